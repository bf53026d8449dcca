"""Run a method on a black box, and make a result of however it ends."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import EvaluationError, InputError
from exotic_minmax._methods.black_box.evaluator import Evaluator, evaluator_for, warn
from exotic_minmax._methods.black_box.exotic import ExoticTree
from exotic_minmax._methods.black_box.reporting import build_result, worst_seen
from exotic_minmax._methods.run import MESSAGES, RUNNING, Stop
from exotic_minmax._methods.setting import Setting
from exotic_minmax._model.result import Result
from exotic_minmax._search.black_box.adversary import Adversary, Arena, Peak, heights, highest
from exotic_minmax._search.black_box.convexity import Convexity
from exotic_minmax._search.black_box.descent import FEASIBLE
from exotic_minmax._search.black_box.exchange import Exchange
from exotic_minmax._search.black_box.noise import measure_noise
from exotic_minmax._search.black_box.simulation import NO, YES
from exotic_minmax._search.black_box.tasks import VALUES, Task, pairs, values_at

_FINISHED = "No search found a better decision, or a worse case for it."
_FAILED = "A call of f failed; this is the best result from before it."
_UNSTEADY = "Each search of Y kept finding a worse case. If f is noisy or jumps, loosen rtol and atol."
_NONE_FEASIBLE = "No decision was found that meets the for_all constraints; this one breaks them least."
_NONE_FINITE = "No decision was found whose worst case is finite. Give a good one as x0."
_YES_OR_NO = (
    "A for_all constraint tells only whether it holds, so the search cannot follow its boundary and may stop "
    "short of the optimum. Return a number that must be at most 0: a - b for a <= b."
)


def _guarded(
    setting: Setting, work: Callable[[], tuple[str, str]], result: Callable[[tuple[str, str]], Result]
) -> Result:
    try:
        outcome = work()
    except Stop as stop:
        outcome = stop.status, stop.message
    except KeyboardInterrupt:
        outcome = "interrupted", MESSAGES["interrupted"]
    except EvaluationError as error:
        error.result = best = result(("interrupted", _FAILED))
        if best.x is not None:
            layout = setting.problem._x
            so_far = f"{layout.describe(layout.flatten(best.x))}, with value {best.value:.10g}"
            error.args = (f"{error} The best so far is {so_far}; the error's `result` has the rest.",)
        raise
    return result(outcome)


class _Solve:
    def __init__(self, setting: Setting, evaluator: Evaluator, method: str) -> None:
        self.setting, self.evaluator, self.method = setting, evaluator, method
        self.arena = Arena(setting)
        self.convexity = Convexity(self.arena, evaluator.answers)
        self.exchange = Exchange(self.arena, self.convexity, self._after_round)
        self.x0, self.y0 = _start(setting, "x0"), _start(setting, "y0")
        self.tree = ExoticTree(self.arena, evaluator, self.x0, self.y0) if method == "exotic" else None
        self.history: list[tuple[float, int, float]] = []
        self.remarks: list[str] = []
        self._has_reserved = False
        evaluator.on_wait = lambda: setting.run.show(self._so_far)

    def work(self) -> tuple[str, str]:
        run, arena, exchange = self.evaluator.run, self.arena, self.exchange
        run(values_at(pairs(self.x0, self.y0)))
        arena.noise = run(measure_noise(self.setting, arena.X, arena.Y))
        start = self.x0, [] if arena.options.y0 is None else [self.y0]
        if self.tree is not None:
            self.tree.grow(self._report)
            start = self.tree.outcome() or start
        run(exchange.solve(*start))
        best = exchange.settled
        assert best is not None
        if arena.options.assume == "convex":
            peaks = [peak for peak, _ in exchange.held] + [cut.source for cut in best.cuts]
            run(
                self.convexity.bound(
                    exchange.adversary, best.point, exchange.adversary.distinct(peaks), 10 + 6 * arena.room
                )
            )
        elif arena.options.assume == "concave":
            run(self.convexity.test_concavity(best.point))
        if best.violation > FEASIBLE:
            return "stalled", _NONE_FEASIBLE
        if best.value == math.inf:
            return "stalled", _NONE_FINITE
        return ("converged", _FINISHED) if exchange.is_steady else ("stalled", _UNSTEADY)

    def _after_round(self) -> Task[None]:
        """When max_evals is near, the assumed bound gets its calls while there are still some."""
        best, evaluator = self.exchange.best, self.evaluator
        assert best is not None
        spent = evaluator.calls - (self.history[-1][1] if self.history else 0)
        self.history.append((self.setting.run.seconds, evaluator.calls, self.setting.sign * best.value))
        if self.arena.options.assume == "convex" and not self._has_reserved:
            peaks = [cut.source for cut in best.cuts]
            if evaluator.calls_left < 2 * spent + self.convexity.cost(len(peaks)):
                self._has_reserved = True
                yield from self.convexity.bound(self.exchange.adversary, best.point, peaks, 2)
        self._report()

    def _report(self) -> None:
        self.setting.run.report(self._so_far)
        self.setting.run.check()

    def _so_far(self) -> Result:
        return self.result(("interrupted", RUNNING), is_final=False)

    def result(self, outcome: tuple[str, str], is_final: bool = True) -> Result:
        exchange, best = self.exchange, self.exchange.best
        lead = None if self.tree is None else self.tree.outcome()
        x = best.point if best is not None else self.x0 if lead is None else lead[0]
        if is_final or best is None:
            tops = worst_seen(self.evaluator, x)
        else:
            tops = highest([cut.source for cut in best.cuts], 1)
        cases = exchange.held if best is not None and best is exchange.settled else []
        details: dict[str, Any] = {} if self.tree is None else self.tree.details()
        if self.arena.noise.level:
            details["noise"] = self.arena.noise.level
        shown = self.history[:: len(self.history) // 400 + 1]
        details["history"] = {
            n: [row[k] for row in shown] for k, n in enumerate(("seconds", "calls", "value"))
        }
        details["history"] |= {"lower": [-math.inf] * len(shown), "upper": [math.inf] * len(shown)}
        assume, lower, remarks = self.arena.options.assume, self.convexity.lower, []
        if assume in self.convexity.against:
            details["contradiction"], lower = self.convexity.against[assume], -math.inf
            remarks.append(f"assume={assume!r} is false: {details['contradiction']}. No bound is given.")
        elif assume == "convex" and lower == -math.inf and outcome[0] == "converged":
            outcome = (
                outcome[0],
                f"{outcome[1]} A bound needs a convex X, with finite bounds where f is flat.",
            )
        if lower > heights(tops)[0] + self.arena.tolerance(lower):  # one of the two is wrong
            lower = -math.inf
        if lower > -math.inf:
            details["bound_proof"] = "assumed"
        if is_final:
            remarks += [_YES_OR_NO] if self._has_yes_or_no() else []
            for remark in remarks:
                warn(remark)
        outcome = outcome[0], " ".join([outcome[1], *remarks])
        return build_result(
            self.evaluator, outcome, self.method, x, cases, tops, lower, exchange.rounds, details
        )

    def _has_yes_or_no(self) -> bool:
        if not self.setting.problem.for_all:
            return False
        rows = [row[1:] for question, row in self.evaluator.answers.items() if question.startswith(VALUES)]
        table = np.array(rows) if rows else np.empty((1, 0))
        return bool((np.isin(table, (YES, NO)).all(axis=0) & (np.ptp(table, axis=0) > 0)).any())


def _start(setting: Setting, name: str) -> Floats:
    domain, given = setting.X if name == "x0" else setting.Y, setting.start(name)
    admitted = None if given is None else domain.admit(given)
    assert domain.anchor is not None
    return domain.anchor if admitted is None else admitted[0]


def solve_black_box(setting: Setting, method: str) -> Result:
    if not setting.X.parts:
        message, details = (
            "The decision set is empty: no point meets its constraints.",
            {"infeasibility_proof": setting.X.proof},
        )
        return Result(
            "infeasible",
            message,
            method,
            math.nan,
            -math.inf,
            math.inf,
            None,
            None,
            nfev=setting.run.tracing_calls,
            seconds=setting.run.seconds,
            details=details,
        )
    if setting.X.anchor is None:
        raise InputError("The decision set seems empty: no point of it was found.")
    with evaluator_for(setting) as evaluator:
        solve = _Solve(setting, evaluator, method)
        return _guarded(setting, solve.work, solve.result)


def assess_black_box(setting: Setting, x: Floats) -> Result:
    """Search Y for the worst cases of x. The worst value found is a bound on one side, since f takes it."""
    arena, peaks = Arena(setting), list[Peak]()
    adversary, y0 = Adversary(arena), _start(setting, "y0")

    def work() -> tuple[str, str]:
        evaluator.run(values_at(pairs(x, y0)))
        arena.noise = evaluator.run(measure_noise(setting, arena.X, arena.Y, x))
        peaks.append(evaluator.run(adversary.climb(x, Peak(0, y0))))
        for _ in range(2):
            peaks[:] = evaluator.run(adversary.search(x, peaks, thorough=True))
            setting.run.report(so_far)
        excess = heights(peaks)[1]
        breach = (
            f" The decision breaks a for_all constraint by {excess:.3g}." if excess > 10 * FEASIBLE else ""
        )
        return "converged", f"No search found a worse case for this decision.{breach}"

    def result(outcome: tuple[str, str]) -> Result:
        tops = worst_seen(evaluator, x)
        value = heights(tops)[0]
        near = [p for p in peaks if p.value >= (-FEASIBLE if p.column else value - arena.tolerance(value))]
        reached = value - 5 * arena.noise.level - 1e-14 * abs(value) if math.isfinite(value) else -math.inf
        details = {"bound_proof": "solver"} if reached > -math.inf else {}
        cases: list[tuple[Peak, float | None]] = [(peak, None) for peak in near]
        return build_result(
            evaluator, outcome, "worst_case", x, cases, tops, reached, adversary.searches, details
        )

    def so_far() -> Result:
        return result(("interrupted", RUNNING))

    with evaluator_for(setting) as evaluator:
        evaluator.on_wait = lambda: setting.run.show(so_far)
        return _guarded(setting, work, result)
