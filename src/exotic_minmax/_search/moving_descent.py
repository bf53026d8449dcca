"""Local steps in x for a set that moves with it.

A worst case is met in one of two ways: the constraint is made to hold along it (a guide), or the part of
Y(x) that it lies in is made to vanish (an escape). Each step takes the nearer way.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._model.program import CONFLICTING, UNDEFINED, Program, descend
from exotic_minmax._model.region import Region
from exotic_minmax._proof.moving import Relaxation
from exotic_minmax._search.followers import Follower

_FIRST_MARGIN, _MOST_MARGIN = 1e-8, 1e-5  # inside the constraints, in widths of X, so that they can be proved
_MARGIN_PRICE, _ACCURACY = 0.15, 1e-4  # shares of the tolerance
_REACH = 1e6  # of one step along an unbounded variable
_DISTINCT_DIGITS = 3


class Guide(NamedTuple):
    function: int  # 0 for the objective, then the constraints
    follower: Follower


class LocalDescent:
    def __init__(self, relaxation: Relaxation, region: Region, deadline: float, may_escape: bool) -> None:
        self.relaxation, self.region, self.deadline = relaxation, region, deadline
        self.graph, self.functions = relaxation.graph, relaxation.functions
        self.guides: list[Guide] = []
        self.escapes: dict[int, Guide] = {}
        self._margin, self.may_escape = _FIRST_MARGIN, may_escape

    def _along(self, guide: Guide) -> int:
        return guide.follower.along(self.functions[guide.function])

    def _value_and_slope(self, node: int, x: Floats) -> tuple[float, float]:
        v = np.concatenate([x, self.relaxation.Y.lower])
        value, slope = self.graph.tape(node, self.region.places).gradient(v)
        return value, float(np.linalg.norm(slope * self.region.scale))

    def keep_escapes(self, x: Floats, worst: float, known: Iterable[Guide]) -> None:
        """Keep away the parts of Y that would hurt this decision, and have vanished at it."""
        for guide in known if self.may_escape else ():
            y, boundary = guide.follower.at(x), guide.follower.boundary
            hurts = self._value_and_slope(self._along(guide), x)[0] > (0 if guide.function else worst)
            if hurts and not boundary.holds(np.concatenate([x, y])):
                escape = boundary.escape(x, y, self.deadline)
                if escape is not None and self._value_and_slope(escape, x)[0] <= 0:
                    self.escapes[escape] = Guide(guide.function, boundary.follower(x, y))

    def move_to(self, x: Floats, peaks: Iterable[Guide]) -> None:
        """Bring the guides up to date, and meet the worst cases of this decision."""
        self.guides = [Guide(k, kept) for k, follower in self.guides if (kept := follower.renewed(x))]
        for guide in peaks:
            violation, falling = self._value_and_slope(self._along(guide), x)
            if self.may_escape and guide.function and violation > 0:
                escape = guide.follower.boundary.escape(x, guide.follower.y, self.deadline)
                depth, shrinking = (0, 0) if escape is None else self._value_and_slope(escape, x)
                if escape is not None and depth * falling < violation * shrinking:
                    self.escapes[escape] = guide
                    continue
            self.guides.append(guide)

    def step(self, x: Floats, y: Floats | None, tolerance: float) -> tuple[Floats, float] | None:
        """A local optimum against the guides and escapes, and its value. y is a start for the witness."""
        region, start, witnesses = self.region, x, self.relaxation.witnesses
        objectives = list(dict.fromkeys(self._along(guide) for guide in self.guides if not guide.function))
        constraints = [
            *dict.fromkeys(self._along(guide) for guide in self.guides if guide.function),
            *self.escapes,
        ]
        if witnesses:
            y = witnesses[0].centre if y is None else y
            witness = next((w for w in witnesses if ((w.lower <= y) & (y <= w.upper)).all()), witnesses[0])
            region, start = Region.product((region, witness)), np.concatenate([x, y])
        elif not (objectives or self.relaxation.is_certain):
            return None
        program = Program(self.graph, region, objectives or self.functions[:1], constraints)
        rows = program.all_rows(np.concatenate([x, self.relaxation.Y.lower]))
        reach = np.where(region.discrete, 0, _REACH * region.scale)
        box = np.maximum(region.lower, start - reach), np.minimum(region.upper, start + reach)
        margin = self._margin
        while True:
            found = descend(
                program.descent(False), rows, start, box, self.deadline, margin, _ACCURACY * tolerance
            )
            if found.outcome in (CONFLICTING, UNDEFINED):
                if not margin:
                    return None
                margin = 0.0
                continue
            if found.pull > 0:
                self._margin = min(_MARGIN_PRICE * tolerance / found.pull, _MOST_MARGIN)
            if not margin > 2 * self._margin:
                return found.x[: len(x)], found.value
            margin = self._margin

    def holding(self, x: Floats, worst: float, tolerance: float) -> list[Guide]:
        """The guides that hold a local optimum in place, the latest of each."""
        found = {}
        for function, follower in self.guides:
            if (renewed := follower.renewed(x)) is not None:
                value, slope = self._value_and_slope(self._along(Guide(function, renewed)), x)
                if value >= (0 if function else worst - tolerance) - 10 * _MOST_MARGIN * slope:
                    y, boundary = renewed.at(x), renewed.boundary
                    place = np.round(y / boundary.box.scale, _DISTINCT_DIGITS).tobytes()
                    found[function, place] = Guide(function, boundary.follower(x, y))
        return list(found.values())
