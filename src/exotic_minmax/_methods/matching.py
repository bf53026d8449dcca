"""Solve with the polynomial equations of for_all turned into equalities of X."""

from collections.abc import Callable

from exotic_minmax._expression.operations import ABS
from exotic_minmax._methods.reporting import Standing
from exotic_minmax._methods.run import Method, Run
from exotic_minmax._model.status import Stop
from exotic_minmax._model.wording import Wording
from exotic_minmax._proof.bound import INTERVAL, NO_UPPER, SOLVER
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.decision import MAX_VIOLATION
from exotic_minmax._proof.instance import Instance
from exotic_minmax._proof.matching import residual_bound


def with_matched_coefficients(
    run: Run, convexity: Convexity, wording: Wording
) -> tuple[Convexity, Wording, Callable[[Method], Method]]:
    """The problem to solve, and a wrapper for its method that reports on the equations too."""
    instance, Y = convexity.instance, convexity.instance.Y
    if any(instance.graph.op[node] == ABS for node in instance.model.for_all) and Y.basis is INTERVAL:
        from exotic_minmax._rewrite.matching import matched

        found = matched(instance.model, [part.region for part in Y.components], Y.components[0].start)
        restated = None if found is None else Instance(found.model, run.analysis_deadline)
        # If no decision meets the equalities, the scenarios of the exchange tell the user why.
        if found is not None and restated is not None and restated.X.components:
            return (
                Convexity(restated, run.options.assume, run.deadline),
                Wording(run.problem, found.model),
                lambda method: _WithEquations(method, instance, found.residuals),
            )
    return convexity, wording, lambda method: method


class _WithEquations(Method):
    def __init__(self, method: Method, instance: Instance, residuals: list[int]) -> None:
        self.method, self.instance, self.residuals, self.name = method, instance, residuals, method.name

    def solve(self) -> Stop:
        return self.method.solve()

    def wind_up(self, ending: Stop) -> None:
        self.method.wind_up(ending)

    def save(self, now: bool = False) -> None:
        self.method.save(now)

    def standing(self, is_final: bool) -> Standing:
        standing = self.method.standing(is_final)
        if standing.x is not None:
            residual = residual_bound(self.instance, self.residuals, standing.x)
            if residual.value > 0:  # rounding decides so small a bound, and falls otherwise in `verify`
                standing.upper = (
                    standing.upper.resting_on(SOLVER) if residual.value <= MAX_VIOLATION else NO_UPPER
                )
                residual = residual.loosened_to(MAX_VIOLATION / 2)
            standing.violation = standing.violation.either(residual)
        return standing
