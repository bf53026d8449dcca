"""Prepare a problem, hand it to its method, and check what comes back."""

import functools
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ParamSpec, TypeVar

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, shorten
from exotic_minmax._expression.arithmetic import standard_arithmetic
from exotic_minmax._methods.counterpart.route import Route
from exotic_minmax._methods.last_check import checked, searched
from exotic_minmax._methods.matching import Matching
from exotic_minmax._methods.reporting import WORST_CASE
from exotic_minmax._methods.run import Run
from exotic_minmax._methods.screening import require_bounded_uncertainty, require_defined
from exotic_minmax._methods.trace_check import trace_mismatch
from exotic_minmax._methods.traced import Superseded, Traced
from exotic_minmax._methods.verdict import Verdict
from exotic_minmax._model.model import Model
from exotic_minmax._model.options import Options
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.result import Result
from exotic_minmax._model.wording import Wording
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.instance import Instance

_CHECKING_CALLS = 4

P = ParamSpec("P")
T = TypeVar("T")


def solving(function: Callable[P, T]) -> Callable[P, T]:
    """Give a function the state of this thread's arithmetic that every solve needs."""

    @functools.wraps(function)
    def with_standard_arithmetic(*arguments: P.args, **keywords: P.kwargs) -> T:
        with standard_arithmetic(), np.errstate(all="ignore"):
            return function(*arguments, **keywords)

    return with_standard_arithmetic


class _Tracing:
    """Makes the model on first use."""

    def __init__(self, run: Run, beside: Floats | None = None) -> None:
        self.run, self.beside = run, beside
        self.model: Model | None = None

    def __call__(self) -> Model:
        self.model = self.model or _model(self.run, self.beside)
        return self.model


@solving
def solve_problem(problem: Problem, options: dict[str, Any]) -> Result:
    run = new_run(problem, options)
    traced = _Tracing(run)
    route = Route(run, traced)
    if result := route.solve():
        return checked(run, result, None)
    convexity, wording = analysed(run, model=traced())
    name = "exchange" if run.options.method == "auto" else run.options.method
    if name in ("gda", "agp"):
        from exotic_minmax._methods.gradient import solve_by_gradients

        return solve_by_gradients(name, run, convexity, wording)
    if not convexity.instance.is_traced:
        from exotic_minmax._methods.black_box.driver import solve_black_box

        return solve_black_box(name, run, convexity.instance, wording)
    with convexity.graph.until(run.hard_deadline):
        matching, rival = Matching(run, convexity, wording), lambda: route.solve(at_any_size=True)
        method = Traced(name, run, matching.convexity, matching.wording, rival, convexity.instance.model)
    try:
        result = run.drive(matching.reporting(method))
    except Superseded as superseded:
        result = superseded.result
    return checked(run, result, convexity.instance)


@solving
def assess_decision(problem: Problem, x: Any, options: dict[str, Any]) -> Result:
    run = new_run(problem, options)
    point = problem._x.flatten(x.x if isinstance(x, Result) else x)
    traced = _Tracing(run, point)
    if result := Route(run, traced).assess(point):
        return checked(run, result, None)
    convexity, wording = analysed(run, point, traced())
    if not convexity.instance.is_traced:
        from exotic_minmax._methods.black_box.driver import assess_black_box

        return assess_black_box(run, convexity.instance, wording, point)
    from exotic_minmax._methods.assessment import Assessment

    return checked(run, run.drive(Assessment(run, convexity, wording, point)), convexity.instance)


@solving
def verify_result(problem: Problem, result: Result, options: dict[str, Any]) -> Verdict:
    from exotic_minmax._methods.claims import stated_basis
    from exotic_minmax._methods.verification import Verification

    if not isinstance(result, Result):
        raise InputError(f"verify needs a Result (see Result.from_json); got {shorten(repr(result))}.")
    assumption = {"assume": result.details.get("assume")} if stated_basis(result) == "assumed" else {}
    run = new_run(problem, {"black_box": False} | assumption | options)
    try:
        x = None if result.x is None else problem._x.flatten(result.x)
        scenarios = [problem._y.flatten(case.y) for case in result.worst_cases]
    except InputError as error:
        return Verdict((f"The result does not fit this problem. {error}",))
    beside, instance = x if result.method == WORST_CASE else None, None
    traced = _Tracing(run, beside)
    if (verdict := Route(run, traced).verify(result, x, scenarios)) is None:
        convexity, wording = analysed(run, beside, traced())
        if not (instance := convexity.instance).is_traced:
            return Verdict(
                (f"Nothing can be proved, since f cannot be traced: {wording.model.untraced_because}.",)
            )
        if x is not None and beside is None and not (result.violation or 0) < 0:
            matching = Matching(run, convexity, wording)
            if matching.is_exact_at(x):
                convexity, wording = matching.convexity, matching.wording
        verdict = Verification(run, convexity, wording, result).verdict(x, scenarios)
    if verdict and (found := searched(run, result, instance)):
        return Verdict((f"A direct call shows that a claim is false: {found}.",))
    return verdict


def new_run(problem: Problem, keywords: dict[str, Any]) -> Run:
    """Start the clock. The options given override those of the problem's file."""
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a Problem (see Problem and load); got {shorten(repr(problem))}.")
    return Run(problem, Options.from_keywords(problem._keywords(keywords)))


def analysed(run: Run, beside: Floats | None = None, model: Model | None = None) -> tuple[Convexity, Wording]:
    """Make the sets ready, check the trace, and screen the problem. A black box's model has no objective."""
    instance = Instance(model or _model(run, beside), run.analysis_deadline, beside)
    needs_check = instance.is_traced and run.problem._parsed is None and instance.X.anchor is not None
    if needs_check and (mismatch := trace_mismatch(run, instance)):
        instance.model = replace(instance.model, objective=None, for_all=(), untraced_because=mismatch)
    convexity, wording = (
        Convexity(instance, run.options.assume, run.analysis_deadline),
        Wording(run.problem, instance.model),
    )
    require_bounded_uncertainty(convexity, wording, run.analysis_deadline)
    if instance.is_traced:
        require_defined(instance, wording, run.analysis_deadline)
    return convexity, wording


def _was_black_box(checkpoint: str | os.PathLike[str]) -> bool:
    from exotic_minmax._formats.checkpoint import Checkpoint

    return Checkpoint(checkpoint, "black box", "").is_from_first_release()


def _model(run: Run, beside: Floats | None = None) -> Model:
    """Trace f, unless it is a black box."""
    problem, options = run.problem, run.options
    if options.black_box or (options.vectorized and problem._parsed is None):
        return problem._model(trace=False)
    if options.checkpoint is not None and problem._parsed is None and _was_black_box(options.checkpoint):
        cause = "its checkpoint is that of a black box, from version 0.1; delete it to have f traced"
        return replace(problem._model(trace=False), untraced_because=cause)
    if options.max_evals is not None and options.max_evals <= _CHECKING_CALLS and problem._parsed is None:
        cause = f"max_evals leaves no room for the {_CHECKING_CALLS} calls that check its trace"
        return replace(problem._model(trace=False), untraced_because=cause)
    return problem._model(beside=beside, deadline=run.analysis_deadline)
