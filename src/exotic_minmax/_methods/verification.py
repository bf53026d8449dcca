"""Prove a result's claims again from its decision and scenarios, trusting nothing else in it."""

import math
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._methods.candidates import allowance
from exotic_minmax._methods.claims import ROUNDING, Claims
from exotic_minmax._methods.exchange import Exchange
from exotic_minmax._methods.matching import Matching
from exotic_minmax._methods.reporting import WORST_CASE
from exotic_minmax._methods.run import Run
from exotic_minmax._model.result import Result
from exotic_minmax._model.status import Stop
from exotic_minmax._model.wording import Wording
from exotic_minmax._proof.bound import INTERVAL, NO_LOWER, SOLVER, Basis, Bound
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.decision import WorstCaseProver, value_reached
from exotic_minmax._proof.outer import Inner
from exotic_minmax._proof.slices import StopRule, finish
from exotic_minmax._search.separation import Candidate, Separation

_ANY_OVERSHOOT = 1e6  # once a claim is refuted, by how much does not matter
_FINER = 50  # the lower bound is sought this much more finely than the claim's own slack


class Verification(Claims):
    def __init__(self, run: Run, convexity: Convexity, wording: Wording, result: Result) -> None:
        super().__init__(run, result)
        self.convexity, self.wording, self.instance = convexity, wording, convexity.instance

    def _is_scenario(self, y: Floats) -> bool:
        return self.instance.Y.component_holding(y) is not None

    def _is_decision(self, x: Floats) -> bool:
        return self.instance.X.admit(x) is not None

    def _check_decision(self, x: Floats, scenarios: list[Floats]) -> None:
        result, separation = self.result, Separation(self.convexity, self.wording, self.run.options.seed + 1)
        prover, candidate = (
            WorstCaseProver(self.convexity),
            separation.search(x, INTERVAL, 0.0, self.run.deadline),
        )
        bounds_optimum, feasibility = self.ceiling < math.inf and result.method != WORST_CASE, [INTERVAL]
        if bounds_optimum and (member := self.instance.X.admit(x)):
            feasibility.append(member.basis if (member.point == x).all() else SOLVER)
        for function in range(1, len(separation.adversaries)):
            limit = math.inf if result.violation is None else result.violation
            if bounds_optimum:  # only the level "solver" lets a decision break a constraint at all
                is_excused = self.basis is not INTERVAL and 0 < limit < math.inf
                limit = min(limit, 2 * allowance(candidate, separation, function) if is_excused else 0.0)
                feasibility.append(SOLVER if limit > 0 else INTERVAL)
            claim = f"The bound {limit:.3g} on for_all"
            self._check_maximum(separation, prover, candidate, function, limit, claim, [])
        self._check_maximum(separation, prover, candidate, 0, self.ceiling, self.ceiling_claim, feasibility)
        self._check_values(x, scenarios, candidate)

    def _check_maximum(
        self,
        separation: Separation,
        prover: WorstCaseProver,
        candidate: Candidate,
        function: int,
        limit: float,
        claim: str,
        bases: list[Basis],
    ) -> None:
        if limit == math.inf:
            return
        peaks, sign = candidate.peaks[function], 1 if function else self.sign
        value, point, holds, basis = (
            peaks[0].value,
            np.concatenate([candidate.x, peaks[0].y]),
            False,
            INTERVAL,
        )
        hints, room = separation.adversaries[function].hints_from(peaks), min(max(limit - value, 0), 1e300)
        # Rules round as they map bounds back, so aim a little inside the claim first.
        for target, gap in ((limit - room / 100, room / 2), (limit, 0.0)):
            if holds or (value > limit + ROUNDING * abs(limit) and self._refutes_at(point)):
                break
            stop = StopRule(target, gap, _ANY_OVERSHOOT, self.run.deadline, self.run.options.workers)
            bound, maxima = finish(prover.maximize(function, candidate.x, hints, stop))
            top = max(maxima.values(), key=lambda found: found.value)
            value, point = (top.value, top.point) if top.value > value else (value, point)
            holds, basis = bound.value <= limit, bound.resting_on(*bases).basis
        is_refuted = value > limit and self._refutes_at(point)
        against = f"it reaches {sign * value:.10g} at {self.wording.point(point)}" if is_refuted else ""
        self._conclude(claim, holds, basis, against)

    def _refutes_at(self, v: Floats) -> bool:
        """Only a point that is proved to lie in Y refutes a claim."""
        y = v[self.instance.nx :]
        member = self.instance.Y.admit(y)
        return member is not None and member.basis is INTERVAL and bool((member.point == y).all())

    def _check_values(self, x: Floats, scenarios: list[Floats], candidate: Candidate) -> None:
        instance, result = self.instance, self.result
        self._check_stated_values([instance.value_at(x, y) for y in scenarios], candidate.worst)
        if result.method == WORST_CASE and self.floor > -math.inf:
            reached = [
                value_reached(instance, x, y) for y in map(instance.Y.admit, scenarios) if y is not None
            ]
            enough = [bound for bound in reached if bound.value >= self.floor]
            best: Bound = min(enough, key=lambda bound: bound.basis is not INTERVAL, default=NO_LOWER)
            self._conclude(self.floor_claim, bool(enough), best.basis)

    def _check_optimum(self, x: Floats | None, scenarios: list[Floats]) -> None:
        status, options = self.result.status, self.run.options
        floor = math.inf if status == "infeasible" else self.floor
        if floor == -math.inf and status != "unbounded":
            return
        if math.isfinite(floor):
            slack = min(self._stated_tolerance(), self.ceiling - floor)
            options = replace(options, rtol=0.0, atol=slack / _FINER if slack > 0 else math.ulp(floor))
        matching = Matching(self.run, self.convexity, self.wording)
        inner = Inner(matching.convexity, whole=self.result.method == "exotic")
        exchange = Exchange(
            inner,
            matching.wording,
            options,
            None if status == "unbounded" else inner.level(floor),
            self.basis,
        )
        try:
            for _ in exchange.solve() if status == "unbounded" else exchange.solve(scenarios, x):
                self.run.check()
        except Stop:
            pass  # what was proved by then decides
        bracket, against = exchange.bracket, ""
        if status == "unbounded":
            self._conclude("That the problem is unbounded", bracket.ray is not None, INTERVAL)
            return
        lower, upper = inner.bound(bracket.lower), inner.bound(bracket.upper)
        if bracket.incumbent is not None and upper.value < floor:
            against = (
                f"{self.run.problem._x.describe(bracket.incumbent.x)} achieves {self.sign * upper.value:.10g}"
            )
        claimed = "That the problem is infeasible" if floor == math.inf else self.floor_claim
        self._conclude(claimed, lower.value >= floor, lower.basis, against)
