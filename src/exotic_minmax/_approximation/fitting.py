"""What linear and rational fits share: the tolerance, the clock, and the way from bounds to a status."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from exotic_minmax._api import worst_case
from exotic_minmax._approximation.approximants import Ratio
from exotic_minmax._approximation.fit_result import Fit
from exotic_minmax._approximation.targets import Target
from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import clock
from exotic_minmax._model.options import DEFAULT_TIME_LIMIT, Options
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.result import Result
from exotic_minmax._model.sets import Box, Reals, Union
from exotic_minmax._model.status import MESSAGES
from exotic_minmax._proof.bound import Bound, weakest
from exotic_minmax._proof.fits import error_as_given, largest_of

CUT_SHORT = ("time_limit", "interrupted", "budget")
_LAST_PROOF_SECONDS = 0.25
_ROUNDING_SHARE = 0.01  # of the tolerance; a bound on rounding below it needs no refining
_ROUNDING = (
    "Rounding in double precision keeps the bounds apart. Use fewer terms or another basis, or raise rtol."
)
BELOW_ROUNDING = " The error is no more than rounding in double precision, which hides any better fit."
NEEDLESS_TERMS = " The terms that this leaves undetermined are 0."


class Fitting:
    """`aim` is the absolute accuracy to work to, and `atol` the one by which the result is judged."""

    aim: float
    atol: float

    def __init__(self, target: Target, error: str, options: dict[str, Any], started: float) -> None:
        self.target, self.options, self.started = target, options, started
        self.deadline = started + options.get("time_limit", DEFAULT_TIME_LIMIT)
        self.rtol = options.get("rtol", Options.rtol)
        self.details = {"variables": target.variables, "error": error}
        self.status = "optimal"  # of the search
        self.solver_calls = 0

    def settle_atol(self, rounding: float, size: float, error: float) -> None:
        """Rounding excuses a gap only if that is negligible beside the values, or small beside the error."""
        self.atol = self.options.get("atol", min(rounding, max(1e-10 * size, 1e-3 * error)))

    def tolerance(self, value: float) -> float:
        return self.atol + self.rtol * abs(value)

    def is_closed(self, result: Result) -> bool:
        return result.upper - max(result.lower, 0) <= self.tolerance(result.value) < math.inf

    def seconds_left(self) -> float:
        return max(0 if self.status == "interrupted" else self.deadline - clock(), _LAST_PROOF_SECONDS)

    def largest_error(self, result: Fit, **options: Any) -> Result:
        rtol = 1e-3 if self.status in CUT_SHORT else 0.2 * self.rtol
        found = self.target.largest_error(
            result._fitted, rtol=rtol, atol=0.25 * self.aim, time_limit=self.seconds_left(), **options
        )
        self.solver_calls += found.nfev
        return found

    def pole_risk(self, fitted: Ratio) -> tuple[Bound, Floats | None]:
        """Also the point that comes nearest to a pole, unless time ran out first."""
        intervals = Union(*(Box(a, b) for a, b in self.target.intervals().tolist()))
        problem = Problem(lambda _, t: fitted.pole_risk(lambda basis: basis.terms([t])), Reals(), intervals)
        risk = worst_case(problem, 0.0, rtol=0.0, atol=0.1, time_limit=self.seconds_left())
        return largest_of(risk), np.ravel(risk.worst_cases[0].y) if risk.worst_cases else None

    def near_pole(self, result: Fit, t: Floats | None, advice: str = "") -> Fit:
        if t is None:
            return replace(result, status="time_limit", message=MESSAGES["time_limit"])
        message = f"Rounding may give these coefficients a pole near {t[0]:.10g}.{advice}"
        return replace(result, status=self.status if self.status in CUT_SHORT else "stalled", message=message)

    def bracketed(self, result: Fit, lower: Bound, found: Result, risk: Bound | None = None) -> Fit:
        """`found` has the exact error of the result's own coefficients."""
        value = result.value if found.x is None else abs(found.value)  # time can end before the first point
        enough = _ROUNDING_SHARE * self.rtol * value
        rounding = self.target.largest_rounding(result._fitted, enough, self.seconds_left())
        upper = error_as_given(largest_of(found), rounding, risk)
        proof = None if upper.says_nothing else str(weakest(lower.basis, upper.basis))
        result = replace(result, value=value, lower=lower.value, upper=upper.value, proof=proof)
        if self.is_closed(result):
            return replace(result, status="optimal", message=MESSAGES["optimal"])
        if found.status in CUT_SHORT:
            return replace(result, status=found.status, message=found.message)
        return replace(result, status="stalled", message=_ROUNDING) if result.status == "optimal" else result

    def closed_out(self, result: Fit) -> Fit:
        return replace(
            result,
            nfev=self.solver_calls + self.target.calls,
            seconds=clock() - self.started,
            _aim=self.aim,
            details=result.details | {"tolerance": {"rtol": float(self.rtol), "atol": float(self.atol)}},
        )
