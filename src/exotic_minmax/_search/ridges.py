"""Local descent where the objective is the least of several branches, as in covering by nearest sites.

Its worst cases lie where branches meet, and move as x does. At a fixed scenario there, each branch alone
seems to hold x in place, so exchange rounds stop short. The true slope of such a peak is the mixture of the
branches' slopes whose weights cancel their slopes in y (Danskin's theorem, for a max-min).
"""

import math
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.structure import pieces
from exotic_minmax._kernels.core import solve_linear_rows
from exotic_minmax._model.program import EQUALITY, SOLVED, Program, Rows, Solution, descend
from exotic_minmax._proof.slices import Resumable, Slice
from exotic_minmax._search.local_exchange import LocalExchange, Rest
from exotic_minmax._search.separation import Separation

_STEPS = 150
_FIRST_STIFFNESS = 10.0  # the first step goes a tenth of the way across X
_HOPE = 30  # a descent goes on while so many of its next gains would beat the aim
_SAME_PEAK = 1e-5  # of a variable's scale
_CLIMB_WORK = 4e4  # in itself, besides the nodes evaluated


class _Summit(NamedTuple):
    value: float
    y: Floats
    slope: Floats  # in x


class Ridges:
    @staticmethod
    def of(separation: Separation) -> "Ridges | None":
        """None unless there is one function, a least of branches, on one continuous component of Y."""
        instance, (samples, *more) = separation.instance, separation.samples
        if more or len(separation.owners) > 1 or samples.component.region.has_discrete:
            return None
        branches = pieces(
            instance.graph, instance.graph.negative(instance.objective), instance.lower, instance.upper
        )
        return Ridges(separation, branches) if len(branches) > 1 else None

    def __init__(self, separation: Separation, negated_branches: list[int]) -> None:
        instance = separation.instance
        self.adversary, self.nx, self.component = (
            separation.adversaries[0],
            instance.nx,
            instance.Y.components[0],
        )
        self.program = Program(instance.graph, self.component.region, negated_branches)
        self.climber = self.program.descent(convex=False)
        self.tapes = [instance.graph.tape(node, instance.X.places) for node in negated_branches]

    def _summits(self, x: Floats, known: list[_Summit], deadline: float) -> list[_Summit]:
        """The distinct peaks, highest first: the known ones, followed to x, and those that search adds."""
        region, found = self.program.region, list[_Summit]()
        rough = [peak.y for peak in self.adversary.peaks(x, 0.0, deadline)]
        rows = self.program.all_rows(np.concatenate([x, region.centre]))
        for start in [*(summit.y for summit in known), *rough]:
            top = descend(self.climber, rows, start, (region.lower, region.upper), deadline)
            is_known = any((np.abs(top.x - summit.y) <= _SAME_PEAK * region.scale).all() for summit in found)
            if top.violation < _SAME_PEAK and math.isfinite(top.value) and not is_known:
                slope = np.zeros(self.nx)
                for row, weight, y in zip(top.held, top.weights.tolist(), top.touching, strict=True):
                    if row < len(self.tapes):
                        slope -= weight * self.tapes[row].gradient(np.concatenate([x, y]))[1]
                found.append(_Summit(-top.value, top.x, slope))
        return sorted(found, key=lambda summit: -summit.value)[: 3 * self.nx]

    def slide(self, descent: LocalExchange, aim: float) -> Resumable[None]:
        """Proximal linear steps on the summits. If they beat the aim, the descent comes to rest there."""
        x, stiffness = descent.best.x, _FIRST_STIFFNESS
        summits, weights = self._summits(x, [], descent.deadline), np.zeros(0)
        for _ in range(_STEPS if summits else 0):
            if (planned := _step(descent, x, summits, stiffness)) is None:
                break
            step, weights = planned
            value = summits[0].value
            gain = value - max(summit.value + summit.slope @ step for summit in summits)
            if gain < 0.01 * descent.tolerance_at(value) or (
                value - _HOPE * gain > aim and stiffness <= _FIRST_STIFFNESS
            ):
                break
            member, before = descent.component.admit(x + step), self.climber.work
            there = [] if member is None else self._summits(member.point, summits, descent.deadline)
            achieved = (value - there[0].value) / gain if there else -1
            stiffness *= 0.4 if achieved > 0.7 else 1 if achieved > 0.2 else 4
            if achieved > 0 and member is not None:
                x, summits, weights = member.point, there, np.zeros(0)
            yield Slice(_CLIMB_WORK * 2 * len(summits) + (self.climber.work - before))
        descent.rest, descent.level = Rest.BEATEN, summits[0].value if summits else math.inf
        if descent.level < aim:
            self._come_to_rest(descent, x, summits, weights)

    def _come_to_rest(
        self, descent: LocalExchange, x: Floats, summits: list[_Summit], weights: Floats
    ) -> None:
        scenarios, held, shares = descent.scenarios, list[int](), list[float]()
        scenarios.keep([])
        for summit, weight in zip(
            summits[::-1], weights[::-1] if len(weights) else np.zeros(len(summits)), strict=True
        ):
            self.adversary.searches[0][1].remember(summit.y)
            if (member := self.component.admit(summit.y)) and scenarios.add(0, member) and weight > 0:
                held, shares = [*held, len(scenarios) - 1], [*shares, weight]
        rows: Rows = scenarios.rows
        solution = Solution(
            SOLVED, x, descent.level, 0, 0, held, np.array(shares), np.tile(x, (len(held), 1)), rows
        )
        descent.rest_at(solution)


def _step(
    descent: LocalExchange, x: Floats, summits: list[_Summit], stiffness: float
) -> tuple[Floats, Floats] | None:
    """The step, within the linearized conditions of X, and the weights of the summits."""
    program, region = descent.master.program, descent.master.region
    values, slopes = [summit.value for summit in summits], [summit.slope for summit in summits]
    steepest = max(float(np.linalg.norm(slope * region.scale)) for slope in slopes)
    for row in program.own:
        value, slope = program.tapes[row].gradient(descent.component.at(x))
        for sign in (1, -1) if program.kinds[row] == EQUALITY else (1,):
            values, slopes = [*values, sign * value], [*slopes, sign * slope]
    hard = [k >= len(summits) for k in range(len(values))]
    lower, upper = (np.where(region.discrete, 0, side - x) for side in (region.lower, region.upper))
    found = solve_linear_rows(
        np.array(values), np.array(slopes), hard, lower, upper, stiffness * (steepest or 1) / region.scale**2
    )
    return found and (found[0], found[1][: len(summits)])
