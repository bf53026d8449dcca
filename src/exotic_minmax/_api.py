"""The calls that users make."""

from typing import Any

from exotic_minmax._errors import EvaluationError
from exotic_minmax._expression.graph import OutOfTime
from exotic_minmax._kernels.core import clock
from exotic_minmax._methods.entry import assess_decision, solve_problem, verify_result
from exotic_minmax._methods.reporting import NOT_ANALYSED, WORST_CASE, unstarted
from exotic_minmax._methods.verdict import Verdict
from exotic_minmax._model.problem import Function, Functions, Problem
from exotic_minmax._model.result import Result


class Posed:
    """A result that also stands for the problem which it solved, as a fit does."""

    def _worst_case(self, x: Any, options: dict[str, Any]) -> Result:
        raise NotImplementedError

    def _verify(self, result: Result, options: dict[str, Any]) -> Verdict:
        raise NotImplementedError


def minimax(
    f: Function,
    X: Any,
    Y: Any = None,
    *,
    for_all: Functions = (),
    where: Functions = (),
    recourse: Any = None,
    rule: int | None = None,
    **options: Any,
) -> Result:
    """Minimize over x in X the largest f(x, y) over y in Y. See `Problem`, and `solve` for the options.

    >>> result = minimax(lambda x, y: (x - y) ** 2, (-5, 5), (0, 1))
    >>> round(float(result.x), 3), result.lower <= 0.25 <= result.upper
    (0.5, True)
    """
    return solve(Problem(f, X, Y, for_all=for_all, where=where, recourse=recourse, rule=rule), **options)


def maximin(
    f: Function,
    X: Any,
    Y: Any = None,
    *,
    for_all: Functions = (),
    where: Functions = (),
    recourse: Any = None,
    rule: int | None = None,
    **options: Any,
) -> Result:
    """Maximize over x in X the least f(x, y) over y in Y. See `Problem`, and `solve` for the options."""
    problem = Problem(f, X, Y, for_all=for_all, where=where, recourse=recourse, rule=rule, maximize=True)
    return solve(problem, **options)


def solve(problem: Problem, **options: Any) -> Result:
    """Find the best decision, its worst cases, and bounds on the optimum.

    The main options are `method` ("auto", "exchange", "exotic", "gda", "agp"), `rtol` (1e-6), `atol` (1e-8),
    `time_limit` (60 s), `assume`, `black_box`, `x0`, `workers`, `checkpoint`, `progress` and `callback`.
    """
    started = clock()
    try:
        if _needs_restating(problem):
            from exotic_minmax._methods.statements.calls import solve_statement

            return solve_statement(problem, options)
        return solve_problem(problem, options)
    except EvaluationError as error:
        _mention_shapes(error, problem)
        raise
    except OutOfTime:
        return unstarted(options.get("method") or "auto", clock() - started)


def worst_case(problem: Problem | Posed, x: Any, **options: Any) -> Result:
    """How bad can the decision x get? `lower` and `upper` bracket its worst objective over Y.

    With recourse, pass a `Result` to judge its rule; x alone gets the best rule for it. A fit serves as
    `problem`, with coefficients as x.
    """
    if isinstance(problem, Posed):
        return problem._worst_case(x, options)
    started = clock()
    try:
        if _needs_restating(problem):
            from exotic_minmax._methods.statements.calls import assess_statement

            return assess_statement(problem, x, options)
        return assess_decision(problem, x, options)
    except EvaluationError as error:
        _mention_shapes(error, problem)
        raise
    except OutOfTime:
        return unstarted(WORST_CASE, clock() - started)


def verify(problem: Problem | Posed, result: Result, **options: Any) -> Verdict:
    """Prove a result's bounds again from its decision and scenarios: true or false, with `reasons`.

    A fit serves as its own problem: `verify(p, p)`.
    """
    if isinstance(problem, Posed):
        return problem._verify(result, options)
    try:
        if _needs_restating(problem):
            from exotic_minmax._methods.statements.calls import verify_statement

            return verify_statement(problem, result, options)
        return verify_result(problem, result, options)
    except OutOfTime:
        return Verdict((NOT_ANALYSED,))


def _needs_restating(problem: Any) -> bool:
    return isinstance(problem, Problem) and not problem._is_plain


def _mention_shapes(error: EvaluationError, problem: Problem) -> None:
    """A function that fails on its first call, by an index or a shape, was likely given the wrong sets."""
    has_run = error.result is not None and error.result.x is not None
    if isinstance(error.__cause__, IndexError | ValueError | TypeError | AttributeError) and not has_run:
        error.args = (f"{error} {problem._shapes()}",)
