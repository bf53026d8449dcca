"""The methods on a black box: exchange, EXOTIC followed by exchange, and the worst case of a decision."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, warn
from exotic_minmax._methods.black_box.evaluator import Evaluator, evaluator_for
from exotic_minmax._methods.black_box.exotic import ExoticTree
from exotic_minmax._methods.black_box.reporting import standing_at, worst_seen
from exotic_minmax._methods.reporting import WORST_CASE, Standing
from exotic_minmax._methods.run import WIND_UP_SECONDS, Method, Run
from exotic_minmax._methods.starts import given_start
from exotic_minmax._model.result import Result
from exotic_minmax._model.status import Stop
from exotic_minmax._model.wording import Wording
from exotic_minmax._proof.decision import value_called
from exotic_minmax._proof.instance import Instance
from exotic_minmax._proof.relaxation import least_over
from exotic_minmax._search.black_box.adversary import Adversary, Arena, Peak, heights, highest
from exotic_minmax._search.black_box.convexity import ConvexityTests
from exotic_minmax._search.black_box.descent import FEASIBLE
from exotic_minmax._search.black_box.exchange import Exchange
from exotic_minmax._search.black_box.noise import measure_noise
from exotic_minmax._search.black_box.simulation import NO, YES
from exotic_minmax._search.black_box.tasks import VALUES, Task, pairs, values_at

_FINISHED = "No search found a better decision, or a worse case for it."
_HISTORY_ROWS = 400
_LISTED_SHARE = 0.25  # of max_evals, at most, is kept for a last pass over a finite Y
_NO_BOUND = " A bound needs a convex X, with finite bounds where f is flat."
_UNSTEADY = "Each search of Y kept finding a worse case. If f is noisy or jumps, loosen rtol and atol."
_NONE_FEASIBLE = "The search has finished, at the decision that breaks the for_all constraints least."
_NONE_FINITE = "No decision was found whose worst case is finite. Give a good one as x0."
_YES_OR_NO = (
    "A for_all constraint tells only whether it holds, so the search cannot follow its boundary and may stop "
    "short of the optimum. Return a number that must be at most 0: a - b for a <= b."
)


class _OnBlackBox(Method):
    def __init__(self, evaluator: Evaluator, instance: Instance, wording: Wording) -> None:
        self.evaluator, self.run, self.instance = evaluator, evaluator.run, instance
        self.arena = Arena(instance, self.run.options, wording)

    def save(self, now: bool = False) -> None:
        self.evaluator.save(now)

    def _start(self, name: str) -> Floats:
        domain = self.instance.X if name == "x0" else self.instance.Y
        given = given_start(self.run, self.instance, name)
        member = None if given is None else domain.admit(given)
        assert domain.anchor is not None
        return domain.anchor if member is None else member.point

    def _first_calls(self, x: Floats, y: Floats, fixed: Floats | None = None) -> None:
        arena = self.arena
        self.evaluator.finish(values_at(pairs(x, y)))
        arena.noise = self.evaluator.finish(
            measure_noise(arena.options, arena.wording, arena.X, arena.Y, fixed)
        )


class _Solve(_OnBlackBox):
    def __init__(self, name: str, evaluator: Evaluator, instance: Instance, wording: Wording) -> None:
        super().__init__(evaluator, instance, wording)
        self.name, self.convexity = name, ConvexityTests(self.arena, evaluator.answers, self.run.check)
        self.exchange = Exchange(self.arena, self.convexity, self._after_round)
        self.x0, self.y0 = self._start("x0"), self._start("y0")
        self.tree = ExoticTree(self.arena, evaluator, self.x0, self.y0) if name == "exotic" else None
        self.history: list[tuple[float, int, float]] = []
        self._has_reserved = False
        if (listed := self.arena.Y.listed) is not None and len(
            listed
        ) <= _LISTED_SHARE * evaluator.calls_left:
            evaluator.reserved = len(listed)

    def solve(self) -> Stop:
        finish, arena, exchange = self.evaluator.finish, self.arena, self.exchange
        self._first_calls(self.x0, self.y0)
        start = self.x0, [] if arena.options.y0 is None else [self.y0]
        if self.tree is not None:
            self.tree.grow(self.run.pause)
            start = self.tree.outcome() or start
        finish(exchange.solve(*start))
        best = exchange.settled
        assert best is not None
        if arena.options.assume == "convex":
            peaks = exchange.adversary.distinct(
                [p for p, _ in exchange.held] + [cut.source for cut in best.cuts]
            )
            finish(self.convexity.bound(exchange.adversary, best.point, peaks, 10 + 6 * arena.room))
        elif arena.options.assume == "concave":
            finish(self.convexity.test_concavity(best.point))
        if best.violation > FEASIBLE:
            return Stop("stalled", _NONE_FEASIBLE)
        if best.value == math.inf:
            return Stop("stalled", _NONE_FINITE)
        if not exchange.is_steady:
            return Stop("stalled", _UNSTEADY)
        lacks_bound = arena.options.assume == "convex" and self.convexity.lower.says_nothing
        return Stop(
            "converged", _FINISHED + _NO_BOUND * (lacks_bound and "convex" not in self.convexity.against)
        )

    def _after_round(self) -> Task[None]:
        """When max_evals is near, the assumed bound gets its calls while there are still some."""
        best, evaluator = self.exchange.best, self.evaluator
        assert best is not None
        spent = evaluator.calls - (self.history[-1][1] if self.history else 0)
        self.history.append((self.run.seconds, evaluator.calls, self.arena.wording.sign * best.value))
        if self.arena.options.assume == "convex" and not self._has_reserved:
            peaks = [cut.source for cut in best.cuts]
            if evaluator.calls_left < 2 * spent + self.convexity.cost(len(peaks)):
                self._has_reserved = True
                yield from self.convexity.bound(self.exchange.adversary, best.point, peaks, 2)
        self.run.pause()

    def wind_up(self, ending: Stop) -> None:
        """The value of a decision on a finite Y is its true worst case, if the limits allow."""
        best, listed, self.evaluator.reserved = self.exchange.best, self.arena.Y.listed, 0
        if best is not None and listed is not None and ending.status in ("budget", "time_limit"):
            self.run.deadline += WIND_UP_SECONDS
            with suppress(Stop):
                self.evaluator.finish(values_at(pairs(best.point, listed)))

    def standing(self, is_final: bool) -> Standing:
        exchange, best = self.exchange, self.exchange.best
        lead = None if self.tree is None else self.tree.outcome()
        x = best.point if best is not None else self.x0 if lead is None else lead[0]
        if is_final or best is None:
            tops = worst_seen(self.evaluator, x)
        else:
            tops = highest([cut.source for cut in best.cuts], 1)
        standing = standing_at(
            self.evaluator, x, exchange.held if best and best is exchange.settled else [], tops
        )
        standing.rounds = exchange.rounds
        standing.details |= self._details()
        assume, lower, remarks = self.arena.options.assume, self.convexity.lower, []
        if assume in self.convexity.against:
            standing.details["contradiction"] = self.convexity.against[assume]
            remarks.append(
                f"assume={assume!r} is false: {self.convexity.against[assume]}. No bound is given."
            )
        elif lower.value <= heights(tops)[0] + self.arena.tolerance(lower.value):  # else one of them is wrong
            standing.lower = lower
        if is_final:
            remarks += [_YES_OR_NO] if self._has_yes_or_no() else []
            for remark in remarks:
                warn(remark)
        standing.remarks = [*remarks, *standing.remarks]
        return standing

    def _details(self) -> dict[str, Any]:
        details: dict[str, Any] = {} if self.tree is None else self.tree.details()
        if self.arena.noise.level:
            details["noise"] = self.arena.noise.level
        shown = self.history[:: len(self.history) // _HISTORY_ROWS + 1]
        history = {name: [row[k] for row in shown] for k, name in enumerate(("seconds", "calls", "value"))}
        return details | {
            "history": history | {"lower": [-math.inf] * len(shown), "upper": [math.inf] * len(shown)}
        }

    def _has_yes_or_no(self) -> bool:
        if not self.run.problem.for_all:
            return False
        rows = [row[1:] for question, row in self.evaluator.answers.items() if question.startswith(VALUES)]
        table = np.array(rows) if rows else np.empty((1, 0))
        return bool((np.isin(table, (YES, NO)).all(axis=0) & (np.ptp(table, axis=0) > 0)).any())


class _Assess(_OnBlackBox):
    """Search Y for the worst cases of x. The worst value found is a bound on one side, since f takes it."""

    name = WORST_CASE

    def __init__(self, evaluator: Evaluator, instance: Instance, wording: Wording, x: Floats) -> None:
        super().__init__(evaluator, instance, wording)
        self.x, self.y0, self.adversary = x, self._start("y0"), Adversary(self.arena)
        self.peaks: list[Peak] = []

    def solve(self) -> Stop:
        self._first_calls(self.x, self.y0, fixed=self.x)
        self.peaks = [self.evaluator.finish(self.adversary.climb(self.x, Peak(0, self.y0)))]
        for _ in range(2):
            self.peaks = self.evaluator.finish(self.adversary.search(self.x, self.peaks, thorough=True))
            self.run.pause()
        return Stop("converged", "No search found a worse case for this decision.")

    def standing(self, is_final: bool) -> Standing:
        tops, arena = worst_seen(self.evaluator, self.x), self.arena
        value = heights(tops)[0]
        near = [
            p for p in self.peaks if p.value >= (-FEASIBLE if p.column else value - arena.tolerance(value))
        ]
        standing = standing_at(self.evaluator, self.x, [(peak, None) for peak in near], tops)
        standing.lower, standing.rounds = value_called(value, arena.noise.level), self.adversary.searches
        return standing


class _EmptyDecisionSet(Method):
    def __init__(self, name: str, run: Run, instance: Instance) -> None:
        self.name, self._standing = (
            name,
            Standing(lower=least_over(instance.X, ()), evaluations=run.direct_calls),
        )

    def solve(self) -> Stop:
        return Stop("stalled")

    def standing(self, is_final: bool) -> Standing:
        return self._standing


def solve_black_box(name: str, run: Run, instance: Instance, wording: Wording) -> Result:
    if not instance.X.components:
        return run.drive(_EmptyDecisionSet(name, run, instance))
    if instance.X.anchor is None:
        raise InputError("The decision set seems empty: no point of it was found.")
    with evaluator_for(run, instance) as evaluator:
        return run.drive(_Solve(name, evaluator, instance, wording))


def assess_black_box(run: Run, instance: Instance, wording: Wording, x: Floats) -> Result:
    with evaluator_for(run, instance) as evaluator:
        return run.drive(_Assess(evaluator, instance, wording, x))
