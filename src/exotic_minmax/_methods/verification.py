"""Prove a result's claims again from its decision and scenarios, trusting nothing else in it."""

import math
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._methods.candidates import allowance
from exotic_minmax._methods.exchange import Exchange
from exotic_minmax._methods.reporting import WORST_CASE, signed_bounds
from exotic_minmax._methods.run import Run
from exotic_minmax._methods.verdict import Verdict
from exotic_minmax._model.result import Result
from exotic_minmax._model.status import Stop
from exotic_minmax._model.wording import Wording
from exotic_minmax._proof.bound import INTERVAL, NO_LOWER, SOLVER, Basis, Bound, is_at_least
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.decision import WorstCaseProver, value_reached
from exotic_minmax._proof.slices import StopRule, finish
from exotic_minmax._search.separation import Candidate, Separation

_WEIGHT_SLACK = 1e-6
_ROUNDING = 1e-9  # relative; a value in floating point refutes a claim only by more than this
_ANY_OVERSHOOT = 1e6  # once a claim is refuted, by how much does not matter
_FINER = 50  # the lower bound is sought this much more finely than the claim's own slack


def stated_basis(result: Result) -> Basis:
    """A result that states no level is held to the strongest."""
    stated = result.proof or result.details.get("bound_proof") or result.details.get("infeasibility_proof")
    return next((basis for basis in Basis if basis == stated), INTERVAL)


class Verification:
    def __init__(self, run: Run, convexity: Convexity, wording: Wording, result: Result) -> None:
        self.run, self.convexity, self.wording, self.result = run, convexity, wording, result
        self.instance, self.sign, self.basis = convexity.instance, wording.sign, stated_basis(result)
        self.reasons: list[str] = []
        self.proved: list[str] = []
        self.floor, self.ceiling = signed_bounds(self.sign, result.lower, result.upper)
        floor_name, ceiling_name = ("lower", "upper")[:: int(self.sign)]
        self.floor_claim = f"The {floor_name} bound {self.sign * self.floor:.10g}"
        self.ceiling_claim = f"The {ceiling_name} bound {self.sign * self.ceiling:.10g}"

    def verdict(self, x: Floats | None, scenarios: list[Floats]) -> Verdict:
        instance, result, reasons = self.instance, self.result, self.reasons
        is_solve = result.method != WORST_CASE
        if not self.floor <= self.ceiling:
            reasons.append("The lower bound is not at most the upper bound.")
        if any(instance.Y.component_holding(y) is None for y in scenarios):
            reasons.append("A worst case lies outside the uncertain set.")
        weights = [case.weight for case in result.worst_cases if case.weight is not None]
        if weights and not (min(weights) >= 0 and abs(sum(weights) - 1) <= _WEIGHT_SLACK):
            reasons.append("The weights of the worst cases are no probabilities.")
        if not is_solve and result.status in ("infeasible", "unbounded"):
            reasons.append(f"The worst case of one decision cannot be {result.status}.")
        if x is None and (self.ceiling < math.inf or result.success):
            reasons.append("There is no decision to support the claims.")
        elif x is not None and is_solve and instance.X.admit(x) is None:
            reasons.append("The decision lies outside its set.")
        elif x is not None:
            self._check_decision(x, scenarios)
        if not reasons and is_solve:
            self._check_optimum(x, scenarios)
        if result.status == "optimal" and not self.ceiling - self.floor <= self._stated_tolerance():
            reasons.append("The status is optimal, but the bounds are further apart than the tolerance.")
        return Verdict(tuple(reasons), tuple(self.proved) or ("The result claims no bound.",))

    def _stated_tolerance(self) -> float:
        stated = self.result.details.get("tolerance")
        if isinstance(stated, dict) and all(
            isinstance(stated.get(key), float | int) for key in ("rtol", "atol")
        ):
            return float(stated["atol"] + stated["rtol"] * abs(self.result.value))
        return self.run.options.tolerance(self.result.value)

    def _conclude(self, claim: str, holds: bool, basis: Basis, against: str = "") -> None:
        if holds and not is_at_least(basis, self.basis):
            self.reasons.append(f"{claim} was shown again only with proof '{basis}', not '{self.basis}'.")
        elif holds:
            self.proved.append(f"{claim} {_SHOWN[basis]}.")
        else:
            self.reasons.append(
                f"{claim} is false: {against}." if against else f"{claim} could not be proved again."
            )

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
            if holds or value > limit + _ROUNDING * abs(limit):
                break
            stop = StopRule(target, gap, _ANY_OVERSHOOT, self.run.deadline, self.run.options.workers)
            bound, maxima = finish(prover.maximize(function, candidate.x, hints, stop))
            top = max(maxima.values(), key=lambda found: found.value)
            value, point = (top.value, top.point) if top.value > value else (value, point)
            holds, basis = bound.value <= limit, bound.resting_on(*bases).basis
        against = f"it reaches {sign * value:.10g} at {self.wording.point(point)}" if value > limit else ""
        self._conclude(claim, holds, basis, against)

    def _check_values(self, x: Floats, scenarios: list[Floats], candidate: Candidate) -> None:
        instance, result = self.instance, self.result
        value, slack = (
            self.sign * result.value,
            2 * self._stated_tolerance() + 1e-3 * _ROUNDING * abs(result.value),
        )
        values = [instance.value_at(x, y) for y in scenarios]
        least = max([*values, self.floor if result.status == "optimal" else -math.inf])
        if not least - slack <= value <= min(self.ceiling, max([candidate.worst, *values])) + slack:
            self.reasons.append(f"The value {result.value:.10g} is not the worst objective at the decision.")
        if any(
            math.isfinite(found) and not abs(self.sign * case.value - found) <= slack + _ROUNDING * abs(found)
            for case, found in zip(result.worst_cases, values, strict=True)
        ):
            self.reasons.append("A worst case states a value that f does not take there.")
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
        claim = None if status == "unbounded" else floor
        exchange = Exchange(self.convexity, self.wording, options, self.run.deadline, claim, self.basis)
        try:
            for _ in exchange.solve() if status == "unbounded" else exchange.solve(scenarios, x):
                self.run.check()
        except Stop:
            pass  # what was proved by then decides
        if status == "unbounded":
            self._conclude("That the problem is unbounded", exchange.ray is not None, INTERVAL)
            return
        better, against = exchange.incumbent if exchange.upper.value < floor else None, ""
        if better is not None:
            against = (
                f"{self.run.problem._x.describe(better.x)} achieves {self.sign * exchange.upper.value:.10g}"
            )
        claimed = "That the problem is infeasible" if floor == math.inf else self.floor_claim
        self._conclude(claimed, exchange.lower.value >= floor, exchange.lower.basis, against)


_SHOWN = {
    INTERVAL: "is proved (interval)",
    SOLVER: "holds up to a solver's tolerance (solver)",
    Basis.ASSUMED: "holds if the assumption does (assumed)",
}
