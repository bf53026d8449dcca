"""Judge a given decision, or a given result, by proof."""

import math
from dataclasses import dataclass, replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._methods.duel import MAX_VIOLATION, Candidate, Duel
from exotic_minmax._methods.exchange import Exchange
from exotic_minmax._methods.reporting import reported_violation, signed_bounds
from exotic_minmax._methods.run import MESSAGES, Stop
from exotic_minmax._methods.setting import Setting
from exotic_minmax._model.result import PROOFS, Result, WorstCase, weaker
from exotic_minmax._proof.maximum import Aim


def assess(setting: Setting, x: Floats) -> Result:
    """Bracket the worst objective at x."""
    run, options, duel = setting.run, setting.options, Duel(setting)
    candidate = duel.search(x, "interval", options.atol)
    duel.require_finite(candidate)
    status, message = "stalled", MESSAGES["stalled"]
    try:
        for _ in range(3):  # the tolerance follows the value, which a proof may raise
            duel.prove(
                candidate,
                -math.inf,
                0.5 * options.tolerance(candidate.worst),
                run.deadline,
                0.0,
                despite_violation=True,
            )
            if candidate.upper - candidate.worst <= 0.9 * options.tolerance(candidate.worst):
                break
            run.check()
    except Stop as stop:
        status, message = stop.status, stop.message
    except KeyboardInterrupt:
        status, message = "interrupted", MESSAGES["interrupted"]
    if candidate.limit == "memory":
        status, message = "budget", "The queue of boxes reached its memory cap. Loosen rtol and atol."
    peak, tolerance = candidate.peaks[0][0], options.tolerance(candidate.worst)
    y, membership = peak.search.part.admit(peak.y) or (peak.y, None)
    v = np.concatenate([x, y])
    lower = setting.graph.tape(setting.objective).enclosure(v, v)[0] if membership else -math.inf
    if candidate.upper - lower <= tolerance:
        status, message = "optimal", "The worst case of this decision is bracketed to the tolerance."
    if candidate.excess > MAX_VIOLATION:
        message += f" The decision breaks a for_all constraint by {candidate.excess:.3g}."
    cases = [y, *(other.y for other in candidate.peaks[0][1:] if other.value >= peak.value - tolerance)]
    cases += [peaks[0].y for peaks in candidate.peaks[1:] if peaks[0].value > -MAX_VIOLATION]
    distinct = {np.round(case / peak.search.part.region.scale, 5).tobytes(): case for case in reversed(cases)}
    return Result(
        status,
        message,
        "worst_case",
        setting.sign * candidate.worst,
        *signed_bounds(setting, lower, candidate.upper),
        proof=weaker(candidate.bound_proof, membership)
        if membership and candidate.upper < math.inf
        else None,
        x=setting.problem._x.arrange(x),
        worst_cases=tuple(
            WorstCase(setting.problem._y.arrange(case), None, setting.sign * setting.value_at(x, case))
            for case in sorted(distinct.values(), key=lambda case: -setting.value_at(x, case))
        ),
        violation=reported_violation(candidate),
        nit=1,
        nfev=duel.evaluations,
        seconds=run.seconds,
        details={"rules": list(duel.used)},
    )


@dataclass(frozen=True)
class Verdict:
    """True if every claim of a result was proved again. `reasons` says which were not."""

    reasons: tuple[str, ...]
    proved: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return not self.reasons

    def __repr__(self) -> str:
        return "\n  ".join(["verified" if self else "rejected", *(self.reasons or self.proved)])


class Audit:
    """Proves a result's claims from its decision and scenarios, trusting nothing else in it."""

    def __init__(self, setting: Setting, result: Result) -> None:
        self.setting, self.result = setting, result
        self.reasons: list[str] = []
        self.proved: list[str] = []
        self.floor, self.ceiling = signed_bounds(setting, result.lower, result.upper)
        self.floor_name, self.ceiling_name = ("lower", "upper")[:: int(setting.sign)]

    def verdict(self) -> Verdict:
        setting, result = self.setting, self.result
        try:
            x = None if result.x is None else setting.problem._x.flatten(result.x)
            scenarios = [setting.problem._y.flatten(case.y) for case in result.worst_cases]
        except InputError as error:
            return Verdict((f"The result does not fit this problem. {error}",))
        if not self.floor <= self.ceiling:
            self.reasons.append("The lower bound is not at most the upper bound.")
        if any(setting.Y.part_holding(y) is None for y in scenarios):
            self.reasons.append("A worst case lies outside the uncertain set.")
        weights = [case.weight for case in result.worst_cases if case.weight is not None]
        if weights and not (min(weights) >= 0 and abs(sum(weights) - 1) <= 1e-6):
            self.reasons.append("The weights of the worst cases are no probabilities.")
        if result.method == "worst_case" and result.status in ("infeasible", "unbounded"):
            self.reasons.append(f"The worst case of one decision cannot be {result.status}.")
        if x is None and (self.ceiling < math.inf or result.success):
            self.reasons.append("There is no decision to support the claims.")
        elif x is not None and result.method != "worst_case" and setting.X.part_holding(x) is None:
            self.reasons.append("The decision lies outside its set.")
        elif x is not None:
            self._check_decision(x, scenarios)
        if not self.reasons and result.method != "worst_case":
            self._check_optimum(x, scenarios)
        if result.status == "optimal" and not self.ceiling - self.floor <= self._stated_tolerance():
            self.reasons.append("The status is optimal, but the bounds are further apart than the tolerance.")
        return Verdict(tuple(self.reasons), tuple(self.proved) or ("The result claims no bound.",))

    def _stated_tolerance(self) -> float:
        stated = self.result.details.get("tolerance")
        known = isinstance(stated, dict) and all(
            isinstance(stated.get(key), float | int) for key in ("rtol", "atol")
        )
        options = self.setting.options
        return (
            (stated["atol"] + stated["rtol"] * abs(self.result.value))
            if stated and known
            else options.tolerance(self.result.value)
        )

    def _conclude(self, claim: str, holds: bool, proof: str, against: str = "") -> None:
        stated = self.result.proof or self.result.details.get("bound_proof")
        if holds and stated in PROOFS and PROOFS.index(proof) > PROOFS.index(stated):
            self.reasons.append(f"{claim} was shown again only with proof '{proof}', not '{stated}'.")
        elif holds:
            self.proved.append(f"{claim} is proved ({proof}).")
        else:
            self.reasons.append(
                f"{claim} is false: {against}." if against else f"{claim} could not be proved again."
            )

    def _check_decision(self, x: Floats, scenarios: list[Floats]) -> None:
        self.setting.include(x)
        setting, result, duel = self.setting, self.result, Duel(self.setting)
        candidate = duel.search(x, "interval", 0.0)
        admitted = setting.X.admit(x)
        is_inside = result.method == "worst_case" or (
            admitted and admitted[1] == "interval" and (admitted[0] == x).all()
        )
        claims = {0: (self.ceiling, f"The {self.ceiling_name} bound {setting.sign * self.ceiling:.10g}")}
        limit = math.inf if result.violation is None else result.violation
        if self.ceiling < math.inf and result.method != "worst_case":
            limit = min(limit, MAX_VIOLATION)
        claims |= dict.fromkeys(range(1, len(duel.adversaries)), (limit, f"The bound {limit:.3g} on for_all"))
        for function, (bound, claim) in claims.items():
            if bound == math.inf:
                continue
            peak, sign = candidate.peaks[function][0], 1 if function else setting.sign
            if peak.value > bound + 1e-9 * abs(bound):
                place = setting.problem._describe(np.concatenate([x, peak.y]))
                self._conclude(claim, False, "interval", f"it reaches {sign * peak.value:.10g} at {place}")
                continue
            # Rules round as they map bounds back, so aim a little inside the claim first.
            room = min(max(bound - peak.value, 0), 1e300)
            for target, gap in ((bound - room / 100, room / 2), (bound, 0.0)):
                aim = Aim(target, gap, 1e6, setting.run.deadline, setting.run.threads)
                found, _ = duel.adversaries[function].prove(x, aim)
                if found.upper <= bound or found.value > bound:
                    break
            where = f"it reaches {sign * found.value:.10g} at {setting.problem._describe(found.point)}"
            proof = found.proof if is_inside else weaker(found.proof, "solver")
            self._conclude(claim, found.upper <= bound, proof, where if found.value > bound else "")
        self._check_values(x, scenarios, candidate)

    def _check_values(self, x: Floats, scenarios: list[Floats], candidate: Candidate) -> None:
        setting, result = self.setting, self.result
        value, slack = setting.sign * result.value, 2 * self._stated_tolerance() + 1e-12 * abs(result.value)
        values = [setting.value_at(x, y) for y in scenarios]
        least = max([*values, self.floor if result.status == "optimal" else -math.inf])
        if not least - slack <= value <= min(self.ceiling, max([candidate.worst, *values])) + slack:
            self.reasons.append(f"The value {result.value:.10g} is not the worst objective at the decision.")
        if any(
            math.isfinite(found) and not abs(setting.sign * case.value - found) <= slack + 1e-9 * abs(found)
            for case, found in zip(result.worst_cases, values, strict=True)
        ):
            self.reasons.append("A worst case states a value that f does not take there.")
        if result.method == "worst_case" and self.floor > -math.inf:
            tape, points = setting.graph.tape(setting.objective), [np.concatenate([x, y]) for y in scenarios]
            reached = max((tape.enclosure(v, v)[0] for v in points), default=-math.inf)
            self._conclude(
                f"The {self.floor_name} bound {setting.sign * self.floor:.10g}",
                reached >= self.floor,
                "interval",
            )

    def _check_optimum(self, x: Floats | None, scenarios: list[Floats]) -> None:
        setting, status = self.setting, self.result.status
        floor = math.inf if status == "infeasible" else self.floor
        if floor == -math.inf and status != "unbounded":
            return
        if math.isfinite(floor):  # work to a tolerance finer than the claim's own slack
            slack = min(self._stated_tolerance(), self.ceiling - floor)
            setting.options = replace(
                setting.options, rtol=0.0, atol=slack / 50 if slack > 0 else 1e-15 * abs(floor)
            )
        wanted = floor if floor > -math.inf else None
        exchange, ended = Exchange(setting, claim=wanted, weakest=self.result.proof or "assumed"), ""
        try:
            exchange.solve(*(() if status == "unbounded" else (scenarios, x)))
        except Stop as stop:
            ended = stop.status
        if status == "unbounded":
            self._conclude("That the problem is unbounded", ended == "unbounded", "interval")
            return
        proof = weaker("interval", *(front.proof for front in exchange.fronts))
        claim = (
            "That the problem is infeasible"
            if floor == math.inf
            else f"The {self.floor_name} bound {setting.sign * floor:.10g}"
        )
        better = exchange.incumbent if exchange.upper < floor else None
        against = (
            f"{setting.problem._x.describe(better.x)} achieves {setting.sign * better.upper:.10g}"
            if better
            else ""
        )
        self._conclude(claim, exchange.lower >= floor, proof, against)
