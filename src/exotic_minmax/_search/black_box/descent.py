"""Local minimization of the largest of several functions, subject to others, from few values.

A trust-region bundle method with a quasi-Newton term. Each step solves

    minimize t + d' H d / 2   subject to   cut_i(d) <= t,   hard cuts and the set's conditions <= 0.

Cuts from earlier points resolve the kinks that hide inside a black box, such as an absolute value, and
H (BFGS on the Lagrangian) its curvature. Both players use it: the adversary on the one function -f.
The constants are empirical.
"""

import math
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import solve_linear_rows
from exotic_minmax._search.black_box.geometry import Patch
from exotic_minmax._search.black_box.tasks import Task, together

FEASIBLE = 1e-9
FAR_OUT = 1e15  # in units of the set's scale
_FLAT = 1e-9  # the curvature that picks the shortest of equally good steps


@dataclass(eq=False)
class Cut:
    """A tangent plane of the function that `source` names."""

    source: Any
    is_hard: bool
    value: float
    slope: Floats


@dataclass(eq=False)
class Visit:
    """What is known at a point. `heirs` maps a cut of the last step to that of the same function here."""

    point: Floats
    value: float
    violation: float = -math.inf
    cuts: list[Cut] = field(default_factory=list)
    heirs: dict[Cut, Cut] = field(default_factory=dict)

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation if self.violation > FEASIBLE else 0.0, self.value

    def beats(self, other: "Visit", margin: float) -> bool:
        if max(self.rank[0], other.rank[0]) > 0:
            return self.rank[0] < 0.999 * other.rank[0]
        return self.value < other.value - margin


@dataclass(eq=False)
class Step:
    """A move from `centre` that promises `gain`. The cuts in `held` stop it from going further."""

    centre: Visit
    move: Floats
    gain: float
    held: dict[Cut, float]
    pulls: Floats  # the multipliers of the set's conditions
    penalty: float  # on violation; infinite while the constraints cannot be met within reach

    @property
    def length(self) -> float:
        return float(np.abs(self.move).max(initial=0))

    def achieved(self, value: float, violation: float) -> float:
        """The share of the gain that a trial point has brought."""
        before, after = (v if v > FEASIBLE else 0 for v in (self.centre.violation, violation))
        if value == math.inf or (after > before and not self.penalty):
            return -math.inf
        if self.penalty == math.inf:
            return (before - after) / self.gain
        return (self.centre.value - value + self.penalty * (before - after)) / self.gain

    def accepts(self, value: float, violation: float) -> bool:
        return self.achieved(value, violation) > 0.01


class Landscape(Protocol):
    def visit(self, point: Floats, step: Step | None) -> Task[Visit]: ...

    def tolerance(self, value: float) -> float: ...


class Descent:
    def __init__(
        self,
        landscape: Landscape,
        patch: Patch,
        centre: Visit,
        radius: float,
        curvature: Floats | None = None,
    ) -> None:
        self.landscape, self.patch, self.centre = landscape, patch, centre
        self.radius, self.curvature = radius, curvature
        self.patience = 0  # failed steps that only add cuts, and leave the radius as it is
        self.held: dict[Cut, float] = {}
        self._old: dict[Cut, Visit] = {}
        self._penalty, self._has_failed = 0.0, False

    def run(self, iterations: int) -> Task[Visit]:
        for _ in range(iterations):
            if not (yield from self.advance()):
                break
        return self.centre

    def advance(self) -> Task[bool]:
        """Try one step. False if there is nothing more to gain."""
        centre, step = self.centre, self.plan()
        if step is None or self.radius < 1e-17 or self.radius > FAR_OUT:
            return False
        if step.penalty == math.inf:
            enough = 1e-6 * centre.violation
        else:
            enough = 0 if centre.violation > FEASIBLE else self.landscape.tolerance(centre.value)
        is_reined_in = step.length > 0.99 * self.radius and not self._has_failed  # more may lie further on
        if not step.gain > enough * (1e-4 if is_reined_in else 1):
            return False
        point = self.patch.moved(centre.point, step.move)
        if point is None:
            self.radius = step.length / 4
            return True
        if (point == centre.point).all():
            return False
        trial = yield from self.landscape.visit(point, step)
        achieved = step.achieved(trial.value, trial.violation)
        if self.curvature is not None and achieved > 1.2:  # on a parabola, true / assumed = 2 - achieved
            self.curvature = max(2 - achieved, 0.15) * self.curvature
        self._learn_curvature(step, trial)
        if step.accepts(trial.value, trial.violation):
            self.move_to(trial)
            if achieved > 0.5:
                self.radius = max(self.radius, 3 * step.length)
            elif achieved < 0.2:
                self.radius = 0.7 * step.length
        else:
            self._old |= dict.fromkeys(trial.cuts, trial)
            self._has_failed = True
            if self.patience > 0:
                self.patience -= 1
            else:
                self.radius = step.length * (0.5 if achieved > -10 else 0.25)
        return True

    def move_to(self, visit: Visit) -> None:
        self._old |= dict.fromkeys(self.centre.cuts, self.centre)
        self.centre = visit

    def _rows(self) -> list[tuple[Cut, float]]:
        """Each cut with its height at the centre.

        Without convexity an old cut may pass above the centre, or through it by chance. It is lowered, by
        at least a share of how different its own point was, so that it cannot fake a minimum.
        """
        centre, most = self.centre, 10 + 8 * len(self.patch.free)
        recent = len(self._old) - most
        self._old = {c: at for k, (c, at) in enumerate(self._old.items()) if k >= recent or c in self.held}
        rows = [(cut, cut.value) for cut in centre.cuts]
        for cut, origin in self._old.items():
            height = cut.value + float(cut.slope @ self.patch.offset(centre.point, origin.point))
            if not cut.is_hard:
                error = max(abs(centre.value - height), 0.002 * abs(origin.value - centre.value))
                rows.append((cut, centre.value - error))
            elif height <= max(centre.violation, 0):
                rows.append((cut, height))
        return [row for row in rows if math.isfinite(row[1])]

    def plan(self) -> Step | None:
        centre, patch = self.centre, self.patch
        rows = self._rows() if math.isfinite(centre.value) and centre.violation < math.inf else []
        if not rows or not len(patch.free):
            return None
        cuts = [cut for cut, _ in rows]
        heights, slopes = np.array([height for _, height in rows]), np.array([cut.slope for cut in cuts])
        hard = np.array([cut.is_hard for cut in cuts])
        allowed = centre.violation if 0 < centre.violation <= FEASIBLE else 0
        heights -= np.where(hard, allowed, centre.value)
        found, penalty = self._solve(heights, slopes, hard, self.curvature), math.inf
        if found is not None:
            move, weights, pulls = found
            gain = -float((heights + slopes @ move)[~hard].max(initial=-math.inf))
            gain -= 0 if self.curvature is None else float(move @ self.curvature @ move) / 2
            needed = 2 * float(weights[hard].sum())
            if centre.violation > FEASIBLE:
                needed = max(
                    needed, (1e-3 * self.landscape.tolerance(centre.value) - 2 * gain) / centre.violation
                )
            penalty = self._penalty = max(needed, (self._penalty + needed) / 2) if needed else 0.0
            gain += penalty * centre.rank[0]
        else:  # only reduce the violation
            found = self._solve(heights[hard], slopes[hard], ~hard[hard], None) if centre.rank[0] else None
            if found is None:
                return None
            (move, weights, pulls), cuts = found, [cut for cut in cuts if cut.is_hard]
            gain = centre.violation - max(float((heights + slopes @ move)[hard].max()), 0)
        self.held = {
            cut: weight for cut, weight in zip(cuts, weights.tolist(), strict=True) if weight > 1e-12
        }
        return Step(centre, move, gain, self.held, pulls, penalty) if math.isfinite(gain) else None

    def _solve(
        self, heights: Floats, slopes: Floats, hard: Any, curvature: Floats | None
    ) -> tuple[Floats, Floats, Floats] | None:
        """The move, the cuts' weights and the conditions'. It is solved for z = L' move, where H = L L'."""
        patch, point, size = self.patch, self.centre.point, len(self.patch.free)
        limits, normals = patch.limits(point)
        lower = np.maximum(patch.offset(patch.lower, point), -self.radius)
        upper = np.minimum(patch.offset(patch.upper, point), self.radius)
        flat = _FLAT * (float(np.abs(slopes[~hard]).max(initial=0)) or 1) / self.radius
        hessian = flat * np.eye(size)
        if curvature is not None:
            hessian += curvature + 1e-12 * np.trace(curvature) * np.eye(size)
        try:
            back = np.linalg.inv(np.linalg.cholesky(hessian)).T
        except np.linalg.LinAlgError:
            return None if curvature is None else self._solve(heights, slopes, hard, None)
        found = solve_linear_rows(
            np.concatenate([heights, limits, lower, -upper]),
            np.concatenate([slopes @ back, normals @ back, -back, back]),
            [*hard, *[True] * (len(limits) + 2 * size)],
            np.full(size, -np.inf),
            np.full(size, np.inf),
            np.ones(size),
        )
        if found is None or not np.isfinite(found[0]).all():
            return None
        count = len(heights)
        return np.clip(back @ found[0], lower, upper), found[1][:count], found[1][count : count + len(limits)]

    def _learn_curvature(self, step: Step, trial: Visit) -> None:
        """Damped BFGS, unless the values show that a kink lies between the two points."""
        if step.penalty == math.inf or not all(cut in trial.heirs for cut in step.held):
            return
        patch, centre = self.patch, step.centre
        own = {id(cut.source): cut for cut in centre.cuts}
        if not all(id(cut.source) in own for cut in step.held):
            return
        pairs = [(own[id(cut.source)], trial.heirs[cut], weight) for cut, weight in step.held.items()]
        move = patch.offset(trial.point, centre.point)
        turn = sum((weight * (new.slope - old.slope) for old, new, weight in pairs), 0 * move)
        bulge = sum(w * (new.value - old.value - (new.slope + old.slope) @ move / 2) for old, new, w in pairs)
        if not np.abs(bulge) <= 0.15 * abs(float(turn @ move)) + 1e-3 * step.gain:
            return
        if step.pulls.any():
            turn += step.pulls @ (patch.limits(trial.point)[1] - patch.limits(centre.point)[1])
        bend = float(turn @ move)
        if self.curvature is None:
            if bend <= 1e-3 * step.gain:
                return
            self.curvature = np.eye(len(move)) * (bend / float(move @ move))
        pushed = self.curvature @ move
        expected = float(pushed @ move)
        if bend > 1e-3 * expected > 0:
            if bend < 0.2 * expected:
                share = 0.8 * expected / (expected - bend)
                turn, bend = share * turn + (1 - share) * pushed, 0.2 * expected
            self.curvature = (
                self.curvature - np.outer(pushed, pushed) / expected + np.outer(turn, turn) / bend
            )


def polish(
    landscape: Landscape,
    patch: Patch,
    start: Floats,
    radius: float,
    iterations: int,
    curvature: Floats | None = None,
) -> Task[Descent]:
    """Descend from a point, then try other values of its integer variables, in strides that adapt."""

    def descend(point: Floats) -> Task[Descent]:
        descent = Descent(landscape, patch, (yield from landscape.visit(point, None)), radius, curvature)
        yield from descent.run(iterations)
        return descent

    best, stride = (yield from descend(start)), 1
    for _ in range(iterations if len(patch.integers) else 0):
        tried = yield from together(map(descend, patch.neighbours(best.centre.point, stride)))
        rival = min(tried, key=lambda descent: descent.centre.rank, default=best)
        if rival.centre.beats(best.centre, landscape.tolerance(best.centre.value)):
            best, stride = rival, 2 * stride
        elif not (stride := stride // 2):
            break
    return best
