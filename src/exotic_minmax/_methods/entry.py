"""Prepare a problem, and hand it to its method."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from exotic_minmax._errors import InputError, shorten
from exotic_minmax._methods.proved import solve_with_proof
from exotic_minmax._methods.run import Run
from exotic_minmax._methods.screening import require_defined, trace_mismatch
from exotic_minmax._methods.setting import Setting
from exotic_minmax._model.options import Options
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.result import Result

if TYPE_CHECKING:
    from exotic_minmax._methods.assessment import Verdict

_TRACING_CALLS = 5  # one on symbols, and four to check the trace


def solve_problem(problem: Problem, options: dict[str, Any]) -> Result:
    with _prepared(problem, options) as setting:
        method = setting.options.method
        if method in ("gda", "agp"):
            from exotic_minmax._methods.gradient import solve_by_gradients

            if setting.options.checkpoint is not None and setting.model.objective is not None:
                raise InputError(f"method={method!r} keeps a checkpoint only for a black box. Leave it out.")
            result = solve_by_gradients(setting, method)
        elif setting.model.objective is None:
            from exotic_minmax._methods.black_box.driver import solve_black_box

            result = solve_black_box(setting, "exchange" if method == "auto" else method)
        else:
            result = solve_with_proof(setting, "exchange" if method == "auto" else method)
        return _with_tolerance(result, setting.options)


def assess_decision(problem: Problem, x: Any, options: dict[str, Any]) -> Result:
    from exotic_minmax._methods.assessment import assess

    with _prepared(problem, options) as setting:
        point = problem._x.flatten(x.x if isinstance(x, Result) else x)
        if setting.model.objective is None:
            from exotic_minmax._methods.black_box.driver import assess_black_box

            return _with_tolerance(assess_black_box(setting, point), setting.options)
        setting.include(point)
        return _with_tolerance(assess(setting, point), setting.options)


def verify_result(problem: Problem, result: Result, options: dict[str, Any]) -> "Verdict":
    from exotic_minmax._methods.assessment import Audit, Verdict

    if not isinstance(result, Result):
        raise InputError(f"verify needs a Result (see Result.from_json); got {shorten(repr(result))}.")
    assumption = (
        {"assume": result.details.get("assume")}
        if "assumed" in (result.proof, result.details.get("bound_proof"))
        else {}
    )
    with _prepared(problem, {"black_box": False} | assumption | options) as setting:
        if setting.model.objective is None:
            return Verdict(
                (f"Nothing can be proved, since f cannot be traced: {setting.model.untraced_because}.",)
            )
        return Audit(setting, result).verdict()


def _with_tolerance(result: Result, options: Options) -> Result:
    stated: dict[str, Any] = {"tolerance": {"rtol": float(options.rtol), "atol": float(options.atol)}}
    return replace(
        result, details=result.details | stated | ({"assume": options.assume} if options.assume else {})
    )


@contextmanager
def _prepared(problem: Problem, keywords: dict[str, Any]) -> Iterator[Setting]:
    """Check the options, trace f unless it is a black box, and screen the problem."""
    if not isinstance(problem, Problem):
        raise InputError(f"Expected a Problem (see Problem and load); got {shorten(repr(problem))}.")
    given = {name: value for name, value in keywords.items() if value is not None}
    inherited = {
        name: value
        for name, value in problem.options.items()
        if not (name in ("hmax", "budget") and given.keys() & {"hmax", "budget"})
    }
    run = Run(Options.from_keywords(keywords | inherited | given))
    try:
        with np.errstate(all="ignore"):
            setting = _traced(problem, run)
            setting.require_bounded_uncertainty()
            if setting.model.objective is not None:
                require_defined(setting)
            yield setting
    finally:
        run.close()


def _traced(problem: Problem, run: Run) -> Setting:
    """The model has no objective if f is a black box. The run counts the calls of f made here."""
    options = run.options
    if problem._parsed is not None:
        return Setting(problem, problem._model(trace=not options.black_box), run)
    if options.black_box or options.vectorized:
        return Setting(problem, problem._model(trace=False), run)
    if options.max_evals is not None and options.max_evals <= _TRACING_CALLS:
        cause = f"max_evals leaves no room for the {_TRACING_CALLS} calls that trace it and check the trace"
        return Setting(problem, replace(problem._model(trace=False), untraced_because=cause), run)

    def counted(x: Any, y: Any) -> Any:
        run.tracing_calls += 1
        return problem.f(x, y)

    setting, run.tracing_calls = Setting(problem, problem._model(), run), 1
    if setting.model.objective is not None and setting.X.anchor is not None:
        checked = copy.copy(setting)
        checked.problem = copy.copy(problem)
        checked.problem.f = counted
        if mismatch := trace_mismatch(checked):
            setting.model = replace(setting.model, objective=None, for_all=(), untraced_because=mismatch)
    return setting
