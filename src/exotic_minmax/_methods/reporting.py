"""From where a method stands to a result, in the user's sign and shapes. Claims come from bounds alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from exotic_minmax._arrays import Floats
from exotic_minmax._model.options import Options
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.result import Result, WorstCase
from exotic_minmax._model.status import Stop
from exotic_minmax._proof.bound import ASSUMED, INTERVAL, NO_LOWER, NO_UPPER, Bound, weakest
from exotic_minmax._proof.decision import MAX_VIOLATION

# Bounds are reported this share of the tolerance looser than proved, so that `verify` can reach them again.
PADDING = 0.03
WORST_CASE = "worst_case"  # the method whose bounds are on the worst case of a given decision
NOT_ANALYSED = "The time limit was reached while f was traced and analysed. Raise time_limit."
_BRACKETED = "The worst case of this decision is bracketed to the tolerance."
_CONFLICT = (
    "No decision meets the for_all constraints in all these scenarios at once. "
    "Relax them, or shrink the uncertain set."
)
_EMPTY = "The decision set is empty: no point meets its constraints."
_NO_ROOM = (
    "The for_all constraints leave no room, and this nearly feasible decision may beat the optimum. "
    "Relax them slightly."
)
_FALSE_ASSUMPTION = "assume='convex' is false: a decision beats the bound that it implies. Solve without it."
_CROSSED = "A decision beats the lower bound, so that bound is withdrawn. Please report this."


class Case(NamedTuple):
    y: Floats
    weight: float | None
    value: float


@dataclass
class Standing:
    """As a minimization. A `lower` of infinity says that the problem is infeasible."""

    x: Floats | None = None
    value: float = math.nan  # the worst objective found at x
    cases: Sequence[Case] = ()
    lower: Bound = NO_LOWER
    upper: Bound = NO_UPPER  # on the optimum, and on the objective at x
    violation: Bound = NO_UPPER  # on the for_all constraints at x
    violation_found: float = -math.inf
    violation_price: float = 0.0  # what the objective gains by a unit of violation
    rounds: int = 0
    evaluations: int = 0
    details: dict[str, Any] = field(default_factory=dict)
    remarks: Sequence[str] = ()  # sentences for the message


def signed_bounds(sign: float, lower: float, upper: float) -> tuple[float, float]:
    return (lower, upper) if sign > 0 else (0.0 - upper, 0.0 - lower)


def unstarted(method: str, seconds: float, message: str = NOT_ANALYSED) -> Result:
    return Result("time_limit", message, method, math.nan, -math.inf, math.inf, None, None, seconds=seconds)


def result_of(
    problem: Problem, options: Options, method: str, standing: Standing, ending: Stop, seconds: float
) -> Result:
    """The ending stands unless the bounds say more."""
    sign, details = -1.0 if problem.maximize else 1.0, dict(standing.details)
    if standing.lower.value == math.inf and not (
        standing.upper.value < math.inf and standing.violation.value <= 0
    ):
        details["infeasibility_proof"] = str(standing.lower.basis)
        ending = Stop("infeasible", _CONFLICT if standing.cases else _EMPTY)
        cases = [Case(case.y, None, math.nan) for case in standing.cases]
        standing = Standing(cases=cases, rounds=standing.rounds, evaluations=standing.evaluations)
    lower, upper, ending = _settled(standing, ending, options.tolerance(standing.value), method)
    sides = [bound.basis for bound in (lower, upper) if not bound.says_nothing]
    if len(sides) == 1:
        details["bound_proof"] = str(sides[0])
    remarks = list(standing.remarks)
    if standing.violation_found > MAX_VIOLATION:
        details["violation_found"] = standing.violation_found
        remarks.insert(0, f"The decision breaks a for_all constraint by {standing.violation_found:.3g}.")
        remarks[:0] = [] if method == WORST_CASE else ["No feasible decision was found."]
    details["tolerance"] = {"rtol": float(options.rtol), "atol": float(options.atol)}
    stated = [
        WorstCase(problem._y.arrange(y + 0.0), weight, sign * f + 0.0) for y, weight, f in standing.cases
    ]
    return Result(
        ending.status,
        " ".join([ending.message, *remarks]),
        method,
        sign * standing.value + 0.0,
        *signed_bounds(sign, lower.value, upper.value),
        proof=str(weakest(*sides)) if len(sides) == 2 else None,
        x=None if standing.x is None else problem._x.arrange(standing.x + 0.0),
        worst_cases=tuple(stated),
        violation=_reported_violation(standing.violation.value),
        nit=standing.rounds,
        nfev=standing.evaluations,
        seconds=seconds,
        details=details | ({"assume": options.assume} if options.assume else {}),
    )


def _settled(standing: Standing, ending: Stop, tolerance: float, method: str) -> tuple[Bound, Bound, Stop]:
    """The bounds to report, and the ending that they allow."""
    lower, upper, value = standing.lower, standing.upper, standing.value
    # A decision that is only nearly feasible may beat the optimum, by any amount where constraints touch.
    # Its value stands for an upper bound only if that gain is small, and the lower bound confirms it.
    if 0 < standing.violation.value < math.inf and method != WORST_CASE and not upper.says_nothing:
        gain = standing.violation_price * standing.violation.value
        if not (gain <= tolerance and abs(upper.value - lower.value) <= tolerance):
            upper, ending = NO_UPPER, Stop("stalled", _NO_ROOM) if ending.status == "stalled" else ending
        upper = upper.loosened_to(lower.value)
    if lower.value > upper.value + tolerance and lower.basis is ASSUMED:
        lower, ending = NO_LOWER, Stop("converged", _FALSE_ASSUMPTION)
    elif lower.value > upper.value + tolerance * (weakest(lower.basis, upper.basis) is not INTERVAL):
        lower, ending = NO_LOWER, Stop("stalled", _CROSSED)
    lower = lower.loosened_to(min(lower.value, upper.value) - PADDING * tolerance)
    upper = upper.loosened_to(upper.value + PADDING * tolerance)
    if upper.value - lower.value <= tolerance:
        return lower, upper, Stop("optimal", _BRACKETED if method == WORST_CASE else "")
    if lower.value <= value <= upper.value < math.inf and ending.status in ("stalled", "converged"):
        # Rounding decided these bounds, and will fall otherwise in `verify`.
        lower = lower.loosened_to(lower.value - (value - lower.value) / 2)
        upper = upper.loosened_to(upper.value + (upper.value - value) / 2)
    return lower, upper, ending


def _reported_violation(bound: float) -> float | None:
    """Looser than proved, again for `verify`, but on the same side of 0 and of what is allowed."""
    if not math.isfinite(bound):
        return None
    return (
        bound / 2 if bound <= 0 else bound * 1.5 if bound > MAX_VIOLATION else min(2 * bound, MAX_VIOLATION)
    )
