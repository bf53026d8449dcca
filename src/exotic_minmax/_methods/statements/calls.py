"""Solve, assess and verify any problem, one restatement at a time."""

import copy
from dataclasses import replace
from typing import Any

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, shorten
from exotic_minmax._methods.claims import stated_basis
from exotic_minmax._methods.entry import assess_decision, solve_problem, verify_result
from exotic_minmax._methods.moving import calls as moving
from exotic_minmax._methods.restatement import Keywords, Restatement
from exotic_minmax._methods.statements.objectives import objectives_at, restated_objectives
from exotic_minmax._methods.statements.recourse import Recourse
from exotic_minmax._methods.verdict import Verdict
from exotic_minmax._model.given import as_numbers
from exotic_minmax._model.options import Options
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.result import Result
from exotic_minmax._model.sets import Pinned
from exotic_minmax._rewrite.objectives import as_indexed

_PINNED = "best_rule_for"  # in details: the bracket is on the best rule for this decision alone


def _keywords(problem: Problem, given: Keywords) -> Keywords:
    keywords = problem._keywords(given)
    for name in ("gradient", "vectorized"):
        if keywords.get(name):
            raise InputError(
                f"Option {name} needs an uncertain set Y, and goes with neither where nor recourse."
            )
    return keywords


def _restatement(problem: Problem, given: Keywords, result: Result | None = None) -> Restatement:
    keywords = _keywords(problem, given)
    if problem._is_certain:
        return restated_objectives(problem, keywords)
    return Recourse(problem, keywords, result and result.details.get("rule"))


def _only_moves(problem: Problem) -> bool:
    """Recourse is restated first, and leaves such a problem."""
    return bool(problem.where) and problem.recourse is None


def solve_statement(problem: Problem, keywords: Keywords) -> Result:
    if problem._is_plain:
        return solve_problem(problem, keywords)
    if _only_moves(problem):
        return moving.solve(problem, _keywords(problem, keywords))
    return _restatement(problem, keywords).solved(solve_statement)


def assess_statement(problem: Problem, x: Any, keywords: Keywords) -> Result:
    if problem._is_plain:
        return assess_decision(problem, x, keywords)
    result = x if isinstance(x, Result) else None
    decision = x if result is None else result.x
    if _only_moves(problem):
        return moving.assess(problem, problem._x.flatten(decision), _keywords(problem, keywords))
    if problem.recourse is not None and (result is None or result.x is None or "rule" not in result.details):
        point = problem._x.flatten(decision)
        best = solve_statement(_at_decision(problem, point), keywords | {"x0": decision})
        return replace(best, method="worst_case", details=best.details | {_PINNED: point.tolist()})
    restatement = _restatement(problem, keywords, result)
    if result is not None and problem.recourse is not None:
        decision = restatement.forth(result).x
    return restatement.run(lambda restated, inside: assess_statement(restated, decision, inside))


def _at_decision(problem: Problem, x: Floats) -> Problem:
    """Only the rule is left to choose."""
    if len(x) != problem.X.size:
        raise InputError(f"The decision must be {problem.X.size} number(s).")
    fixed = copy.copy(problem)
    fixed.X = Pinned(problem.X, x)
    return fixed


def verify_statement(problem: Problem, result: Result, keywords: Keywords) -> Verdict:
    if problem._is_plain:
        return verify_result(problem, result, keywords)
    if not isinstance(result, Result):
        raise InputError(f"verify needs a Result (see Result.from_json); got {shorten(repr(result))}.")
    Options.from_keywords(keywords)
    if stated_basis(result) == "assumed":  # so that a restatement can drop it
        keywords = {"assume": result.details.get("assume")} | keywords
    if _only_moves(problem):
        return moving.verify(problem, result, _keywords(problem, {"black_box": False} | keywords))
    try:
        if _PINNED in result.details and result.method == "worst_case":
            point = as_numbers(result.details[_PINNED], _PINNED, (1,))
            problem, result = _at_decision(problem, point), replace(result, method="exchange")
        restatement = _restatement(problem, {"black_box": False} | keywords, result)
        claims = restatement.claims(result)
    except InputError as error:
        return Verdict((f"The result does not fit this problem. {error}",))
    first, *others = (verify_statement(*claim, restatement.keywords_inside()) for claim in claims)
    for verdict in others:
        reasons, proved = (
            tuple(f"For any rule: {text}" for text in texts) for texts in (verdict.reasons, verdict.proved)
        )
        first = replace(first, reasons=first.reasons + reasons, proved=first.proved + proved)
    return first


def plain_view(problem: Problem, result: Result) -> tuple[Problem, Result]:
    """For pictures: an ordinary problem with the same y at the result's decision, and the result to match."""
    if problem._is_plain:
        return problem, result
    if problem._is_certain:
        count = 1 if result.x is None else len(objectives_at(problem, problem._x.flatten(result.x)))
        view = as_indexed(problem, problem.f, count)
        view.title, view.options = problem.title, {"black_box": True}
        return view, replace(result, details=result.details | {"black_box": True})
    if _only_moves(problem):
        return moving.plain_view(problem, result), result
    restatement = _restatement(problem, {}, result)
    restatement.restated.title = problem.title
    return plain_view(restatement.restated, restatement.forth(result))
