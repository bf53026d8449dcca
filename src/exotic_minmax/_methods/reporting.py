"""Turn the state of an exchange into a result, in the user's sign and shapes."""

import math
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._methods.duel import MAX_VIOLATION, Candidate
from exotic_minmax._methods.exchange import Exchange
from exotic_minmax._methods.run import MESSAGES
from exotic_minmax._methods.setting import Setting
from exotic_minmax._model.program import Solution
from exotic_minmax._model.result import Result, WorstCase, weaker

# Bounds are reported this share of the tolerance looser than proved, so that `verify` can reach them again.
PADDING = 0.03
_NO_ROOM = (
    "The for_all constraints leave no room, and this nearly feasible decision may beat the optimum. "
    "Relax them slightly."
)


def signed_bounds(setting: Setting, lower: float, upper: float) -> tuple[float, float]:
    return (lower, upper) if setting.sign > 0 else (0.0 - upper, 0.0 - lower)


def reported_violation(candidate: Candidate) -> float | None:
    bound = candidate.violation
    if len(candidate.peaks) == 1 or bound == math.inf:
        return None
    return (
        bound / 2 if bound <= 0 else bound * 1.5 if bound > MAX_VIOLATION else min(2 * bound, MAX_VIOLATION)
    )


def exchange_result(
    exchange: Exchange, method: str, status: str, message: str, details: dict[str, Any]
) -> Result:
    """`status` stands unless the bounds say more."""
    setting, best = exchange.setting, exchange.incumbent or exchange.hopeful
    lower, upper = exchange.lower, exchange.upper
    proofs = [setting.X.proof, *(front.proof for front in exchange.fronts)]
    details = {"problem_class": exchange.problem_class, **details, "rules": list(exchange.duel.used)}
    details["history"] = _history(exchange)
    if lower == math.inf and (exchange.incumbent is None or exchange.incumbent.violation > 0):
        return _infeasible(exchange, method, details | {"infeasibility_proof": weaker(*proofs)})
    if best is not None and not best.is_usable:
        best = None
    cases = () if best is None else _worst_cases(exchange, best)
    value = math.nan if best is None else max(best.worst, *(setting.sign * case.value for case in cases))
    # A decision that is only nearly feasible may beat the optimum, by any amount where constraints touch.
    # Its value stands for an upper bound only if the lower bound confirms it.
    is_nearly_feasible = exchange.incumbent is not None and exchange.incumbent.violation > 0
    if is_nearly_feasible and status != "unbounded" and abs(upper - lower) > setting.options.tolerance(value):
        upper = math.inf
        if status == "stalled":
            message = _NO_ROOM
    if lower > upper:
        if "assumed" in proofs and lower > upper + setting.options.tolerance(value):
            status, message = (
                "converged",
                "assume='convex' is false: a decision beats the bound that it implies. Solve without it.",
            )
            lower = -math.inf
        elif is_nearly_feasible:
            upper = lower
        elif (
            lower > upper + setting.options.tolerance(value)
            or weaker(*proofs, best.proof if best else "interval") == "interval"
        ):
            status, message = (
                "stalled",
                "A decision beats the lower bound, so that bound is withdrawn. Please report this.",
            )
            lower = -math.inf
        else:
            lower = upper
    padding = PADDING * setting.options.tolerance(value)
    lower, upper = lower - padding, upper + padding
    if upper - lower <= setting.options.tolerance(value) and status != "unbounded":
        status, message = "optimal", MESSAGES["optimal"]
    elif (
        lower <= value <= upper and math.isfinite(value) and status in ("stalled", "converged")
    ):  # rounding decided these bounds
        lower, upper = lower - (value - lower) / 2, upper + (upper - value) / 2
    if status == "unbounded":
        step = exchange.ray[-1].x - exchange.ray[0].x
        details["ray"] = {
            "direction": (step / np.abs(step).max()).tolist(),
            "decisions": [candidate.x.tolist() for candidate in exchange.ray],
            "worst_case_bounds": [setting.sign * candidate.upper for candidate in exchange.ray],
        }
    is_bracketed = best is not None and math.isfinite(upper - lower)
    return Result(
        status,
        message,
        method,
        setting.sign * value + 0.0,
        *signed_bounds(setting, lower, upper),
        proof=weaker(*proofs, best.proof) if best and is_bracketed else None,
        x=None if best is None else setting.problem._x.arrange(best.x + 0.0),
        worst_cases=cases,
        violation=None if best is None else reported_violation(best),
        nit=exchange.rounds,
        nfev=exchange.duel.evaluations,
        seconds=setting.run.seconds,
        details=details if is_bracketed else details | _lone_bound(best, lower, upper, proofs),
    )


def _lone_bound(best: Candidate | None, lower: float, upper: float, proofs: list[str]) -> dict[str, str]:
    if best is not None and upper < math.inf:
        return {"bound_proof": best.proof}
    return {"bound_proof": weaker(*proofs)} if lower > -math.inf else {}


def _history(exchange: Exchange) -> dict[str, list[float]]:
    """By round: the proved bounds, the master problem's value, and the best decision's worst case."""
    sign = exchange.setting.sign
    names = ("seconds", *("lower", "upper")[:: int(sign)], "master", "value")
    return {name: [row[k] * (sign if k else 1) for row in exchange.history] for k, name in enumerate(names)}


def _held(exchange: Exchange, solution: Solution) -> list[tuple[Floats, float, bool]]:
    """(y, weight, belongs to the objective) for the scenarios that carry weight, heaviest first."""
    duel, found = exchange.duel, []
    for row, weight in zip(solution.held, solution.weights.tolist(), strict=True):
        function = solution.rows.functions[row]
        if function < len(duel.owners):
            owner = duel.owners[function]
            if not (owner == 0 and duel.adversaries[0].is_certain and len(duel.adversaries) > 1):
                found.append((solution.rows.points[row, exchange.setting.nx :], weight, owner == 0))
    return sorted(found, key=lambda case: -case[1])


def _merged(setting: Setting, held: list[tuple[Floats, float, bool]]) -> list[tuple[Floats, float | None]]:
    """Successive rounds find one peak at nearly the same point: the heaviest stands for them all."""
    region = setting.Y.parts[0].region
    resolution = 1e-6 * region.scale * ~region.discrete
    groups: dict[bool, list[list[Any]]] = {True: [], False: []}
    for y, weight, of_objective in held:
        kept = groups[of_objective]
        if kept and weight < 1e-8 * kept[0][1]:
            continue
        near = [case for case in kept if abs(case[0][0] - y[0]) <= resolution[0]]
        near = [case for case in near if (np.abs(case[0] - y) <= resolution).all()]
        if near:
            near[0][1] += weight
        else:
            kept.append([y, weight])
    total = sum(weight for _, weight in groups[True])
    return [
        (y, weight / total if of_objective else None)
        for of_objective, kept in groups.items()
        for y, weight in sorted(kept, key=lambda case: case[0].tolist())
    ]


def _worst_cases(exchange: Exchange, best: Candidate) -> tuple[WorstCase, ...]:
    setting, solution = exchange.setting, best.solution
    cases = _merged(setting, _held(exchange, solution)) if solution else []
    if not cases or solution is None or best.worst > solution.value + setting.options.tolerance(best.worst):
        peak = best.peaks[0][0]  # the rounds have not converged, so their weights mean nothing yet
        cases = [(y, None) for y, _ in [peak.search.part.admit(peak.y) or (peak.y, None), *cases]]
    arrange = setting.problem._y.arrange
    return tuple(
        WorstCase(arrange(y + 0.0), weight, setting.sign * setting.value_at(best.x, y) + 0.0)
        for y, weight in cases
    )


def _infeasible(exchange: Exchange, method: str, details: dict[str, Any]) -> Result:
    setting = exchange.setting
    conflicting: dict[bytes, Floats] = {}
    for front in exchange.fronts:
        if front.master.convexity and front.solution:
            conflicting |= {y.tobytes(): y for y, _, _ in _held(exchange, front.solution)}
        else:
            rows = exchange.duel.scenarios.rows
            scenarios = [
                v[setting.nx :] for function, v in zip(*rows, strict=True) if exchange.duel.owners[function]
            ]
            conflicting |= {y.tobytes(): y for y in scenarios}
    message = (
        "No decision meets the for_all constraints in all these scenarios at once. "
        "Relax them, or shrink the uncertain set."
    )
    return Result(
        "infeasible",
        message if conflicting else "The decision set is empty: no point meets its constraints.",
        method,
        math.nan,
        -math.inf,
        math.inf,
        proof=None,
        x=None,
        worst_cases=tuple(
            WorstCase(setting.problem._y.arrange(y), None, math.nan) for y in conflicting.values()
        ),
        nit=exchange.rounds,
        nfev=exchange.duel.evaluations,
        seconds=setting.run.seconds,
        details=details,
    )
