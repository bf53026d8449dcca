"""Prove a result's claims again, where the set moves: those on its decision, then that none does better."""

import contextlib
import math
from dataclasses import replace

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._kernels.core import clock
from exotic_minmax._methods.claims import stated_basis
from exotic_minmax._methods.entry import verify_result
from exotic_minmax._methods.moving.exchange import MovingExchange
from exotic_minmax._methods.moving.snapshots import Snapshot
from exotic_minmax._methods.reporting import WORST_CASE, signed_bounds
from exotic_minmax._methods.run import Run
from exotic_minmax._methods.verdict import Verdict
from exotic_minmax._model.model import Model
from exotic_minmax._model.result import Result, WorstCase
from exotic_minmax._model.status import Stop
from exotic_minmax._proof.bound import SOLVER, is_at_least
from exotic_minmax._proof.membership import Domain
from exotic_minmax._proof.moving import is_certain, presence

_FINER = 10  # the search works this much more finely than the result's own tolerance


def verify_moving(run: Run, model: Model, result: Result, keywords: dict[str, object]) -> Verdict:
    problem = run.problem
    if model.objective is None:
        return Verdict((f"Nothing can be proved, since f cannot be traced: {model.untraced_because}.",))
    floor, ceiling = signed_bounds(-1 if problem.maximize else 1, result.lower, result.upper)
    x, verdict = None, Verdict(())
    if result.x is not None:
        try:
            x = problem._x.flatten(result.x)
            verdict = _of_decision(run, model, result, x, keywords)
        except InputError as error:
            return Verdict((f"The result does not fit this problem. {error}",))
    elif ceiling < math.inf or result.success:
        return Verdict(("There is no decision to support the claims.",))
    if not verdict or result.method == WORST_CASE:
        return verdict
    tolerance = result._stated_tolerance(run.options)
    if result.status == "unbounded":
        return Verdict(("That the problem is unbounded could not be proved again.",))
    if not floor <= ceiling or (result.status == "optimal" and not ceiling - floor <= tolerance):
        return Verdict(("The bounds cross, or are further apart than the status allows.",))
    if (
        result.status == "optimal"
        and not result.lower - tolerance <= result.value <= result.upper + tolerance
    ):
        return Verdict((f"The value {result.value:.10g} is not the worst objective at the decision.",))
    floor = math.inf if result.status == "infeasible" else floor
    if floor == -math.inf:
        return Verdict((), verdict.proved or ("The result claims no bound.",))
    if math.isfinite(floor) and floor < ceiling:
        run.options = replace(run.options, rtol=0.0, atol=min(tolerance, ceiling - floor) / _FINER)
    optimum = _of_optimum(MovingExchange(run, model, floor), result, x)
    return Verdict(optimum.reasons, verdict.proved + optimum.proved)


def _of_decision(run: Run, model: Model, result: Result, x: Floats, keywords: dict[str, object]) -> Verdict:
    problem, required = run.problem, stated_basis(result)
    snapshot = Snapshot(problem, model, x, run.analysis_deadline)
    fixed, bases = (
        snapshot.problem,
        [presence(snapshot.Y)] if snapshot.is_empty or not is_certain(model) else [],
    )
    if result.method != WORST_CASE:
        member = Domain(model.graph, model.x_regions, len(x) + problem.Y.size, run.analysis_deadline).admit(x)
        if member is None:
            return Verdict(("The decision lies outside its set.",))
        bases.append(member.basis if (member.point == x).all() else SOLVER)
        unclaimed = {"upper": math.inf} if problem.maximize else {"lower": -math.inf}
        result = replace(result, status="stalled", **unclaimed)  # type: ignore[arg-type]
    has_bound = math.isfinite(result.lower) or math.isfinite(result.upper)
    if has_bound and not all(basis and is_at_least(basis, required) for basis in bases):
        return Verdict((f"That the decision is allowed could not be shown again with proof '{required}'.",))
    if snapshot.is_empty:
        if result.worst_cases or not (result.violation is None or result.violation >= 0):
            return Verdict(("No uncertain value meets `where` at the decision, yet the result states one.",))
        any_y = WorstCase(problem._y.arrange(model.y_regions[0].centre), None, result.value)
        result = replace(result, worst_cases=(any_y,))
    return verify_result(fixed, result, keywords | {"time_limit": max(run.deadline - clock(), 0)})


def _of_optimum(exchange: MovingExchange, result: Result, x: Floats | None) -> Verdict:
    with contextlib.suppress(Stop), contextlib.closing(exchange.solve(x)) as steps:
        for _ in steps:
            exchange.run.check()
    problem, lower, best = exchange.run.problem, exchange.relaxation.lower, exchange.best
    sign, name = (-1, "upper") if problem.maximize else (1, "lower")
    assert exchange.claim is not None
    claim = f"The {name} bound {sign * exchange.claim:.10g}"
    claim = "That the problem is infeasible" if exchange.claim == math.inf else claim
    if lower.value >= exchange.claim and is_at_least(lower.basis, stated_basis(result)):
        return Verdict((), (f"{claim} is shown again ({lower.basis}).",))
    if best is not None and exchange.target == -math.inf:
        return Verdict(
            (f"{claim} is false: {problem._x.describe(best.x)} achieves {sign * best.value:.10g}.",)
        )
    return Verdict((f"{claim} could not be proved again.",))
