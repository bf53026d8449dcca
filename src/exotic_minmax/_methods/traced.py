"""The methods that end in a proof: exchange, and EXOTIC's tree followed by exchange."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import clock
from exotic_minmax._methods.exchange import Exchange
from exotic_minmax._methods.reporting import Standing
from exotic_minmax._methods.run import WIND_UP_SECONDS, Method, Run
from exotic_minmax._methods.starts import given_start
from exotic_minmax._methods.worst_cases import conflicting_cases, constraint_weight, worst_cases
from exotic_minmax._model.model import Model
from exotic_minmax._model.result import Result
from exotic_minmax._model.status import Stop
from exotic_minmax._model.wording import Wording
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.decision import Guarantee
from exotic_minmax._proof.outer import Inner
from exotic_minmax._proof.slices import Resumable
from exotic_minmax._search.separation import Candidate

if TYPE_CHECKING:
    from exotic_minmax._methods.checkpoints.traced import TracedArchive
    from exotic_minmax._methods.exotic import ExoticTree

_RIVAL_WORK = 3e7  # within it the exchange is quicker than setting up another method
_EVERY_SLICE = 200  # so many slices are each reported; after them, one for each _REPORT_WORK
_REPORT_WORK = 5e7
_FIRST_BRIEF_PROOF, _BRIEF_SHARE = 5e8, 0.03  # as its work doubles, a long run bounds its best decision


class Superseded(Exception):
    """Another method has solved the problem."""

    def __init__(self, result: Result) -> None:
        self.result = result


class Traced(Method):
    """`rival` is another method, which is tried once if this one does not end soon. It may decline.

    `stated` is the model before any rewrite, by which a checkpoint knows its problem.
    """

    def __init__(
        self,
        name: str,
        run: Run,
        convexity: Convexity,
        wording: Wording,
        rival: Callable[[], Result | None] = lambda: None,
        stated: Model | None = None,
    ) -> None:
        self.name, self.run, self.convexity, self.wording = name, run, convexity, wording
        self.instance = instance = convexity.instance
        self.inner, self._rivals = Inner(convexity, whole=name == "exotic"), [rival]
        self.details: dict[str, Any] = {"problem_class": self.inner.convexity.problem_class}
        self.exchange = Exchange(self.inner, wording, run.options)
        self.start, first = given_start(run, instance, "x0"), given_start(run, instance, "y0")
        self.scenarios: list[Floats] = [] if first is None else [first]
        self.tree: ExoticTree | None = None
        self.archive: TracedArchive | None = None
        self.history: list[tuple[float, ...]] = []
        self.slices = 0
        self._steps: Resumable[None] | None = None  # kept, so that a proof under way can still be finished
        if run.options.checkpoint is not None:
            from exotic_minmax._methods.checkpoints import traced

            self.archive = traced.TracedArchive(run, stated or instance.model, self.exchange)
            self.start = self.start if self.archive.x is None else self.archive.x
            self.details["resumed_scenarios"] = len(self.exchange.scenarios)

    def solve(self) -> Stop:
        if self.name == "exotic" and self.instance.X.anchor is not None:
            self._grow_tree()
        self._steps = self.exchange.solve(self.scenarios, self.start)
        try:
            with self.instance.graph.until(self.run.hard_deadline):
                self._follow(self._steps)
        except Stop as stop:
            if stop.status in ("stalled", "converged"):
                self.run.check()  # an engine that ran out of time seems to have stalled
                self._try_rival()
            raise
        return Stop("stalled")

    def _grow_tree(self) -> None:
        from exotic_minmax._methods.exotic import ExoticTree

        tree = ExoticTree(self.run, self.convexity, self.wording)
        if self.archive is not None and (grown := self.archive.finished_tree(tree.hmax)):
            self.details |= grown
            return
        self.tree = tree
        tree.grow(self.run.pause)
        self.scenarios, self.start = tree.outcome()
        if self.archive is not None and tree.is_finished:
            self.archive.keep_tree(tree.details(), self.scenarios, self.start)

    def _try_rival(self) -> None:
        if self._rivals and (result := self._rivals.pop()()) is not None:
            raise Superseded(result)

    def _follow(self, steps: Resumable[None]) -> None:
        run, exchange = self.run, self.exchange
        work, next_report, next_proof = 0.0, 0.0, _FIRST_BRIEF_PROOF
        for done in steps:
            self.slices, work = self.slices + 1, work + done.work
            if work > _RIVAL_WORK:
                self._try_rival()
            if work > next_proof:
                exchange.prove_briefly(run.deadline, _BRIEF_SHARE * work)
                next_proof = 2 * work
            if self.slices > _EVERY_SLICE and work < next_report:
                run.tick(exchange.separation.evaluations)
                continue
            next_report = work + _REPORT_WORK
            if run.is_watched and exchange.descents.latest is not None:
                exchange.bracket.certify(exchange.descents.latest, -math.inf)
            self._note_history()
            run.pause(exchange.separation.evaluations)

    def wind_up(self, ending: Stop) -> None:
        if not self.exchange.bracket.is_closed and ending.status != "unbounded":
            start = self.start if self.tree is None else self.tree.outcome()[1]
            with self.instance.graph.until(clock() + 2 * WIND_UP_SECONDS):
                self.exchange.wind_up(start, WIND_UP_SECONDS)

    def save(self, now: bool = False) -> None:
        if self.archive is not None:
            self.archive.update(now)

    def standing(self, is_final: bool) -> Standing:
        exchange, bracket = self.exchange, self.exchange.bracket
        details = self.details | (self.tree.details() if self.tree else {})
        details |= {"rules": list(bracket.prover.rules_used), "history": self._history()}
        standing = Standing(
            lower=self.inner.bound(bracket.lower), rounds=exchange.descents.rounds, details=details
        )
        standing.evaluations = exchange.separation.evaluations
        if bracket.ray is not None:
            details["ray"] = {
                "direction": bracket.ray.direction.tolist(),
                "decisions": [x.tolist() for x in bracket.ray.decisions],
                "worst_case_bounds": [self.wording.sign * bound for bound in bracket.ray.bounds],
            }
        if (best := exchange.best) is not None:
            self._state_decision(standing, best)
        if standing.lower.value == math.inf:
            standing.cases = conflicting_cases(exchange)
        return standing

    def _state_decision(self, standing: Standing, best: Candidate) -> None:
        guarantee = best.guarantee or Guarantee(None)
        standing.x, standing.cases = best.x, worst_cases(self.instance, self.exchange, best)
        standing.value = max(self.inner.value(best.worst), *(case.value for case in standing.cases))
        standing.upper, standing.violation = self.inner.bound(guarantee.upper), guarantee.violation
        standing.violation_found = best.excess
        if guarantee.violation.value > 0:
            standing.violation_price = constraint_weight(self.exchange, best)

    def _note_history(self) -> None:
        bracket, descents = self.exchange.bracket, self.exchange.descents
        best, level = (
            bracket.incumbent or descents.hopeful,
            descents.latest.level if descents.latest else -math.inf,
        )
        values = bracket.lower.value, bracket.upper.value, level, best.worst if best else math.inf
        self.history.append((self.run.seconds, *values))

    def _history(self) -> dict[str, list[float]]:
        """By slice: the proved bounds, the master problem's value, and the best decision's worst case."""
        sign, rows = self.wording.sign, self.history[:: len(self.history) // (2 * _EVERY_SLICE) + 1]
        names = (*("lower", "upper")[:: int(sign)], "master", "value")
        seconds, *columns = zip(*rows, strict=True) if rows else [()] * 5
        history = {"seconds": list(seconds)}
        for name, levels in zip(names, columns, strict=True):
            history[name] = [sign * value for value in self.inner.values(levels)]
        return history
