"""Solve with the polynomial equations of for_all turned into equalities of X."""

from exotic_minmax._arrays import Floats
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


class Matching:
    """`convexity` and `wording` are those of the problem to solve; without such equations, the given ones."""

    def __init__(self, run: Run, convexity: Convexity, wording: Wording) -> None:
        self.convexity, self.wording, self.stated = convexity, wording, convexity.instance
        self.residuals: list[int] = []
        model, Y = self.stated.model, self.stated.Y
        if not any(model.graph.op[node] == ABS for node in model.for_all) or Y.basis is not INTERVAL:
            return
        from exotic_minmax._rewrite.matching import matched

        found = matched(model, [part.region for part in Y.components], Y.components[0].start)
        # If no decision meets the equalities, the scenarios of the exchange tell the user why.
        if found is not None and (instance := Instance(found.model, run.analysis_deadline)).X.components:
            self.convexity = Convexity(instance, run.options.assume, run.analysis_deadline)
            self.wording, self.residuals = Wording(run.problem, found.model), found.residuals

    def reporting(self, method: Method) -> Method:
        """The method, with the equations among the constraints that it reports on."""
        return _WithEquations(method, self.stated, self.residuals) if self.residuals else method

    def is_exact_at(self, x: Floats) -> bool:
        """Then the equations hold with no rounding, which no search over Y could show."""
        bound = residual_bound(self.stated, self.residuals, x)
        return bool(self.residuals) and bound.value == 0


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
