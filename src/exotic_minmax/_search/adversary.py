"""Search for the worst y at a given x, for one function."""

import math
import operator
from dataclasses import dataclass
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._kernels.core import clock, joined
from exotic_minmax._model.wording import Wording
from exotic_minmax._proof.decision import Hint
from exotic_minmax._proof.maximum import Maximum
from exotic_minmax._search.peaks import Samples, Search


@dataclass(slots=True)
class Peak:
    value: float
    piece: int
    y: Floats
    search: Search


_VALUE = operator.attrgetter("value")


class Adversary:
    """`pieces` are expressions whose largest is the function. Each has a search on each component of Y."""

    def __init__(
        self, function: int, pieces: list[int], samples: list[Samples], decisions: int, wording: Wording
    ) -> None:
        self.function, self.pieces, self.wording = function, pieces, wording
        graph, self.places = samples[0].component.graph, samples[0].component.region.places
        self.is_certain = not any(graph.tape(piece, self.places).inputs() for piece in pieces)
        self.searches = [
            (k, Search(own, piece, decisions + 3)) for k, piece in enumerate(pieces) for own in samples
        ]
        self.hints: list[Hint] = [(-math.inf, search.component.start) for _, search in self.searches]
        self.evaluations = self._of_pieces = 0  # of the function, and of its pieces
        self.latest_work = 0  # the nodes that the latest search evaluated

    def _checked(self, x: Floats, y: Floats, value: float, search: Search) -> float:
        """NaN is an error, unless it comes from overflow: then it counts as infinite."""
        if not math.isnan(value):
            return value
        v = np.concatenate([x, y])
        search.tape.enclosure(v, v)
        if search.tape.defined:
            return math.inf
        name, place = self.wording.function(self.function), self.wording.point(v)
        raise Undefined(
            f"{name} is undefined at {place}. Tighten the sets, or change it.", Peak(math.inf, 0, y, search)
        )

    def peaks(self, x: Floats, tolerance: float, deadline: float) -> list[Peak]:
        """Local maxima, highest first."""
        v, self.latest_work = joined(x, self.hints[0][1]), 0
        found: list[Peak] = []
        for number, (piece, search) in enumerate(self.searches):
            if search.component.anchor is None or (found and clock() > deadline):
                continue
            if self.is_certain:
                points, values = search.component.anchor[None], [-search.tape.value(v)]
            else:
                before = search.evaluations
                points, values = search.peaks(v, tolerance, deadline)
                self._of_pieces += search.evaluations - before
                self.latest_work += (search.evaluations - before) * search.tape.size
            if values:
                value, y = values[0], points[0]
                value = self._checked(x, y, value, search) if math.isnan(value) else value
                self.hints[number] = value, y
                found.append(Peak(value, piece, y, search))
            for k in range(1, len(values)):
                found.append(Peak(values[k], piece, points[k], search))
        self.evaluations = self._of_pieces // len(self.pieces)
        if len(self.searches) > 1:
            found.sort(key=_VALUE, reverse=True)
        return found

    def hints_from(self, peaks: list[Peak]) -> list[Hint]:
        """For each search, the highest of these peaks; failing that, its latest point."""
        tops = {peak.search: (peak.value, peak.y) for peak in reversed(peaks)}
        pairs = zip(self.searches, self.hints, strict=True)
        return [tops.get(search, (-math.inf, y)) for (_, search), (_, y) in pairs]

    def peaks_met(
        self, x: Floats, maxima: dict[int, Maximum], hints: list[Hint], deadline: float
    ) -> list[Peak]:
        """Climb from the points that a proof came across, and remember them. Highest first."""
        peaks = []
        for number, found in maxima.items():
            (piece, search), y = self.searches[number], found.point[self.places]
            value = self._checked(x, y, found.value, search)
            if value == -math.inf:
                continue
            if not (search.samples.complete or y.tobytes() == hints[number][1].tobytes()):
                top, height = search.climb(found.point, y, deadline)
                if height >= value:
                    y, value = top, height
                search.remember(y)
            peaks.append(Peak(value, piece, y, search))
        return sorted(peaks, key=_VALUE, reverse=True)


class Undefined(InputError):
    """A function has no value at a decision and a scenario."""

    def __init__(self, message: str, peak: Peak | None = None) -> None:
        super().__init__(message)
        self.peak = peak

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args
