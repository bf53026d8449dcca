"""The worst y for a given x, for one function: found by search, and bounded by proof."""

import math
import operator
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._kernels.core import clock
from exotic_minmax._proof.maximum import Aim, Deferred, Maximum, Planner, Prover
from exotic_minmax._proof.rules.outer import best_of, outer_maximum
from exotic_minmax._search.peaks import Samples, Search


class Peak(NamedTuple):
    value: float
    piece: int
    y: Floats
    search: Search


_VALUE = operator.attrgetter("value")


class Adversary:
    """`pieces` are expressions whose largest is the function. `describe` words a point for a message."""

    def __init__(
        self,
        planner: Planner,
        pieces: list[int],
        samples: list[Samples],
        decisions: int,
        name: Callable[[], str],
        describe: Callable[[Floats], str],
    ) -> None:
        self.planner, self.pieces, self.name, self.describe = planner, pieces, name, describe
        self.places = samples[0].part.region.places
        self.is_certain = not any(planner.graph.tape(piece, self.places).inputs() for piece in pieces)
        self.searches = [
            (k, Search(own, piece, decisions + 3)) for k, piece in enumerate(pieces) for own in samples
        ]
        self._hints = [search.part.start for _, search in self.searches]
        self._values = [-math.inf] * len(self.searches)

    @property
    def evaluations(self) -> int:
        return sum(search.evaluations for _, search in self.searches) // len(self.pieces)

    @cached_property
    def _provers(self) -> list[Prover]:
        if len(self.pieces) > 1:
            self.planner.used["outer maximum"] = None
        return [
            Deferred(self.planner, self.pieces[k], search.part.region, outer_maximum)
            for k, search in self.searches
        ]

    def _checked(self, x: Floats, y: Floats, value: float, search: Search) -> float:
        """NaN is an error, unless it comes from overflow: then it counts as infinite."""
        if not math.isnan(value):
            return value
        v = np.concatenate([x, y])
        search.tape.enclosure(v, v)
        if search.tape.defined:
            return math.inf
        raise InputError(f"{self.name()} is undefined at {self.describe(v)}. Tighten the sets, or change it.")

    def peaks(self, x: Floats, tolerance: float, deadline: float) -> list[Peak]:
        """Local maxima, highest first."""
        v = np.concatenate([x, self._hints[0]])
        found: list[Peak] = []
        for number, (piece, search) in enumerate(self.searches):
            if search.part.anchor is None or (found and clock() > deadline):
                continue
            if self.is_certain:
                points, values = search.part.anchor[None], [-search.tape.value(v)]
            else:
                points, values = search.peaks(v, tolerance, deadline)
            if values:
                values[0] = self._checked(x, points[0], values[0], search)
                self._hints[number], self._values[number] = points[0], values[0]
            found += [Peak(value, piece, points[k], search) for k, value in enumerate(values)]
        return found if len(self.searches) == 1 else sorted(found, key=_VALUE, reverse=True)

    def prove(self, x: Floats, aim: Aim) -> tuple[Maximum, list[Peak]]:
        """Bound the function over all of Y. Also returns the peaks met on the way, highest first."""
        bounds, peaks = [], []
        for number in sorted(range(len(self.searches)), key=lambda k: -self._values[k]):
            (piece, search), hint = self.searches[number], self._hints[number]
            v = np.concatenate([x, hint])
            found = self._provers[number].maximize(v, aim)
            y = found.point[self.places]
            if math.isnan(found.value):
                found = replace(found, value=self._checked(x, y, found.value, search))
            bounds.append(found)
            if found.value > -math.inf:
                if not (search.samples.complete or y.tobytes() == hint.tobytes()):
                    top, value = search.climb(v, y, aim.deadline)
                    if value >= found.value:
                        y, found = top, replace(found, value=value)
                    search.remember(y)
                peaks.append(Peak(found.value, piece, y, search))
                aim = replace(aim, target=found.value) if found.value > aim.target else aim
        return best_of(bounds), sorted(peaks, key=_VALUE, reverse=True)
