"""The methods that end in a proof: exchange, and EXOTIC's tree followed by exchange."""

import math
from typing import TYPE_CHECKING, Any

from exotic_minmax._arrays import Floats
from exotic_minmax._methods.exchange import Exchange
from exotic_minmax._methods.reporting import Standing
from exotic_minmax._methods.run import WIND_UP_SECONDS, Method, Run
from exotic_minmax._methods.starts import given_start
from exotic_minmax._methods.worst_cases import conflicting_cases, worst_cases
from exotic_minmax._model.status import Stop
from exotic_minmax._model.wording import Wording
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.decision import Guarantee
from exotic_minmax._proof.slices import Resumable, finish
from exotic_minmax._search.separation import Candidate

if TYPE_CHECKING:
    from exotic_minmax._methods.checkpoints.traced import TracedArchive
    from exotic_minmax._methods.exotic import ExoticTree

_EVERY_SLICE = 200  # so many slices are each reported; after them, one for each _REPORT_WORK
_REPORT_WORK = 5e7
_FIRST_BRIEF_PROOF, _BRIEF_SHARE = 5e8, 0.03  # as its work doubles, a long run bounds its best decision


class Traced(Method):
    def __init__(self, name: str, run: Run, convexity: Convexity, wording: Wording) -> None:
        self.name, self.run, self.convexity, self.wording = name, run, convexity, wording
        self.instance = instance = convexity.instance
        self.details: dict[str, Any] = {"problem_class": convexity.problem_class}
        self.exchange = Exchange(convexity, wording, run.options, run.deadline)
        self.start, first = given_start(run, instance, "x0"), given_start(run, instance, "y0")
        self.scenarios: list[Floats] = [] if first is None else [first]
        self.tree: ExoticTree | None = None
        self.archive: TracedArchive | None = None
        self.history: list[tuple[float, ...]] = []
        self.slices = 0
        self._steps: Resumable[None] | None = None  # kept, so that a proof under way can still be finished
        if run.options.checkpoint is not None:
            from exotic_minmax._methods.checkpoints import traced

            self.archive = traced.TracedArchive(run.problem, self.exchange)
            self.start = self.start if self.archive.x is None else self.archive.x
            self.details["resumed_scenarios"] = len(self.exchange.scenarios)

    def solve(self) -> Stop:
        if self.name == "exotic" and self.instance.X.anchor is not None:
            self._grow_tree()
        self._steps = self.exchange.solve(self.scenarios, self.start)
        try:
            self._follow(self._steps)
        except Stop as stop:
            if stop.status in (
                "stalled",
                "converged",
            ):  # an engine that ran out of time seems to have stalled
                self.run.check()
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

    def _follow(self, steps: Resumable[None]) -> None:
        run, exchange = self.run, self.exchange
        work, next_report, next_proof = 0.0, 0.0, _FIRST_BRIEF_PROOF
        for done in steps:
            self.slices, work = self.slices + 1, work + done.work
            if work > next_proof:
                exchange.prove_briefly(run.deadline, _BRIEF_SHARE * work)
                next_proof = 2 * work
            if self.slices > _EVERY_SLICE and work < next_report:
                run.tick(exchange.separation.evaluations)
                continue
            next_report = work + _REPORT_WORK
            if run.is_watched:
                exchange.certify_latest()
            self._note_history()
            run.pause(exchange.separation.evaluations)

    def wind_up(self, ending: Stop) -> None:
        exchange = self.exchange
        if exchange.lower.value < exchange.target and ending.status != "unbounded":
            if ending.status == "time_limit":
                finish(exchange.last_proof())
            exchange.wind_up(self.start if self.tree is None else self.tree.outcome()[1], WIND_UP_SECONDS)

    def save(self, now: bool = False) -> None:
        if self.archive is not None:
            self.archive.update(now)

    def standing(self, is_final: bool) -> Standing:
        exchange, sign = self.exchange, self.wording.sign
        details = self.details | (self.tree.details() if self.tree else {})
        details |= {"rules": list(exchange.prover.rules_used), "history": self._history()}
        standing = Standing(lower=exchange.lower, rounds=exchange.rounds, details=details)
        standing.evaluations = exchange.separation.evaluations
        if exchange.ray is not None:
            details["ray"] = {
                "direction": exchange.ray.direction.tolist(),
                "decisions": [x.tolist() for x in exchange.ray.decisions],
                "worst_case_bounds": [sign * bound for bound in exchange.ray.bounds],
            }
        if (best := exchange.best) is not None:
            self._state_decision(standing, best)
        if standing.lower.value == math.inf:
            standing.cases = conflicting_cases(exchange)
        return standing

    def _state_decision(self, standing: Standing, best: Candidate) -> None:
        guarantee = best.guarantee or Guarantee(None)
        standing.x, standing.cases = best.x, worst_cases(self.exchange, best)
        standing.value = max(best.worst, *(case.value for case in standing.cases))
        standing.upper, standing.violation = guarantee.upper, guarantee.violation
        standing.violation_found = best.excess

    def _note_history(self) -> None:
        exchange = self.exchange
        best, level = (
            exchange.incumbent or exchange.hopeful,
            exchange.latest.level if exchange.latest else -math.inf,
        )
        bounds = exchange.lower.value, exchange.upper.value
        self.history.append((self.run.seconds, *bounds, level, best.worst if best else math.inf))

    def _history(self) -> dict[str, list[float]]:
        """By slice: the proved bounds, the master problem's value, and the best decision's worst case."""
        sign, rows = self.wording.sign, self.history[:: len(self.history) // (2 * _EVERY_SLICE) + 1]
        names = ("seconds", *("lower", "upper")[:: int(sign)], "master", "value")
        return {name: [row[k] * (sign if k else 1) for row in rows] for k, name in enumerate(names)}
