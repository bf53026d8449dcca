"""The claims of a result, and what `verify` asks of them whichever way they are proved again."""

import math

from exotic_minmax._arrays import Floats
from exotic_minmax._methods.reporting import WORST_CASE, signed_bounds
from exotic_minmax._methods.run import Run
from exotic_minmax._methods.verdict import Verdict
from exotic_minmax._model.result import Result
from exotic_minmax._proof.bound import INTERVAL, SOLVER, Basis, is_at_least

_WEIGHT_SLACK = 1e-6
ROUNDING = 1e-9  # relative; a value in floating point refutes a claim only by more than this
_SHOWN = {
    INTERVAL: "is proved (interval)",
    SOLVER: "holds up to a solver's tolerance (solver)",
    Basis.ASSUMED: "holds if the assumption does (assumed)",
}


def stated_basis(result: Result) -> Basis:
    """A result that states no level is held to the strongest."""
    stated = result.proof or result.details.get("bound_proof") or result.details.get("infeasibility_proof")
    return next((basis for basis in Basis if basis == stated), INTERVAL)


class Claims:
    """`floor` and `ceiling` are the bounds as for a minimization."""

    def __init__(self, run: Run, result: Result) -> None:
        self.run, self.result, self.basis = run, result, stated_basis(result)
        self.sign = -1.0 if run.problem.maximize else 1.0
        self.reasons: list[str] = []
        self.proved: list[str] = []
        self.floor, self.ceiling = signed_bounds(self.sign, result.lower, result.upper)
        floor_name, ceiling_name = ("lower", "upper")[:: int(self.sign)]
        self.floor_claim = f"The {floor_name} bound {self.sign * self.floor:.10g}"
        self.ceiling_claim = f"The {ceiling_name} bound {self.sign * self.ceiling:.10g}"

    def _is_scenario(self, y: Floats) -> bool:
        raise NotImplementedError

    def _is_decision(self, x: Floats) -> bool:
        raise NotImplementedError

    def _check_decision(self, x: Floats, scenarios: list[Floats]) -> None:
        """The ceiling, the violation and the values."""
        raise NotImplementedError

    def _check_optimum(self, x: Floats | None, scenarios: list[Floats]) -> None:
        """The floor, or the status infeasible or unbounded."""
        raise NotImplementedError

    def verdict(self, x: Floats | None, scenarios: list[Floats]) -> Verdict:
        result, reasons = self.result, self.reasons
        is_solve = result.method != WORST_CASE
        if not self.floor <= self.ceiling:
            reasons.append("The lower bound is not at most the upper bound.")
        if not all(map(self._is_scenario, scenarios)):
            reasons.append("A worst case lies outside the uncertain set.")
        weights = [case.weight for case in result.worst_cases if case.weight is not None]
        if weights and not (min(weights) >= 0 and abs(sum(weights) - 1) <= _WEIGHT_SLACK):
            reasons.append("The weights of the worst cases are no probabilities.")
        if not is_solve and result.status in ("infeasible", "unbounded"):
            reasons.append(f"The worst case of one decision cannot be {result.status}.")
        if result.status == "unbounded" and self.floor > -math.inf:
            reasons.append(f"{self.floor_claim} contradicts the status unbounded.")
        if x is None and (self.ceiling < math.inf or result.success):
            reasons.append("There is no decision to support the claims.")
        elif x is not None and is_solve and not self._is_decision(x):
            reasons.append("The decision lies outside its set.")
        elif x is not None:
            self._check_decision(x, scenarios)
        if not reasons and is_solve:
            self._check_optimum(x, scenarios)
        if result.status == "optimal" and not self.ceiling - self.floor <= self._stated_tolerance():
            reasons.append("The status is optimal, but the bounds are further apart than the tolerance.")
        return Verdict(tuple(reasons), tuple(self.proved) or ("The result claims no bound.",))

    def _stated_tolerance(self) -> float:
        return self.result._stated_tolerance(self.run.options)

    def _conclude(self, claim: str, holds: bool, basis: Basis, against: str = "") -> None:
        if holds and not is_at_least(basis, self.basis):
            self.reasons.append(f"{claim} was shown again only with proof '{basis}', not '{self.basis}'.")
        elif holds:
            self.proved.append(f"{claim} {_SHOWN[basis]}.")
        else:
            self.reasons.append(
                f"{claim} is false: {against}." if against else f"{claim} could not be proved again."
            )

    def _check_stated_values(self, values: list[float], worst_found: float) -> None:
        """`values` are the objective at the stated worst cases."""
        result = self.result
        value, slack = (
            self.sign * result.value,
            2 * self._stated_tolerance() + 1e-3 * ROUNDING * abs(result.value),
        )
        least = max([*values, self.floor if result.status == "optimal" else -math.inf])
        if not least - slack <= value <= min(self.ceiling, max([worst_found, *values])) + slack:
            self.reasons.append(f"The value {result.value:.10g} is not the worst objective at the decision.")
        if any(
            math.isfinite(found) and not abs(self.sign * case.value - found) <= slack + ROUNDING * abs(found)
            for case, found in zip(result.worst_cases, values, strict=True)
        ):
            self.reasons.append("A worst case states a value that f does not take there.")
