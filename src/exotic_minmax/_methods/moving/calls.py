"""Solve, assess and verify with a moving set: as the image of a fixed set if it is one, else in general."""

import copy
from dataclasses import replace

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._methods.entry import new_run, solve_problem, solving, verify_result
from exotic_minmax._methods.last_check import checked, searched
from exotic_minmax._methods.moving.image import ImageOfFixedSet
from exotic_minmax._methods.moving.method import solve_moving
from exotic_minmax._methods.moving.snapshots import Snapshot, fixed_at, moving_model
from exotic_minmax._methods.moving.verification import verify_moving
from exotic_minmax._methods.reporting import WORST_CASE
from exotic_minmax._methods.restatement import Keywords
from exotic_minmax._methods.run import Run
from exotic_minmax._methods.verdict import Verdict
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.result import Result
from exotic_minmax._proof.moving_image import image_of


@solving
def solve(problem: Problem, keywords: Keywords) -> Result:
    run = new_run(problem, keywords)
    model = moving_model(run)
    if (image := image_of(model, run.analysis_deadline)) is None:
        result = solve_moving(run, model)
    else:
        result = ImageOfFixedSet(problem, keywords, model, image, run).run(solve_problem)
    if result.x is None or result.details.get("black_box"):
        return result
    return checked(_at_decision(run, result), result, None)


def _at_decision(run: Run, result: Result) -> Run:
    """For direct calls of the user's own `where`, which the methods know only by its trace."""
    fixed = copy.copy(run)
    fixed.problem = fixed_at(run.problem, run.problem._x.flatten(result.x))
    return fixed


@solving
def assess(problem: Problem, x: Floats, keywords: Keywords) -> Result:
    run = new_run(problem, keywords)
    result = Snapshot(problem, moving_model(run, x), x, run.analysis_deadline).assess(keywords)
    return replace(result, seconds=run.seconds)


@solving
def verify(problem: Problem, result: Result, keywords: Keywords) -> Verdict:
    run = new_run(problem, keywords)
    try:
        x = None if result.x is None else problem._x.flatten(result.x)
    except InputError as error:
        return Verdict((f"The result does not fit this problem. {error}",))
    model = moving_model(run, x if result.method == WORST_CASE else None)
    image = None if result.method == WORST_CASE else image_of(model, run.analysis_deadline)
    if image is None:
        return verify_moving(run, model, result, keywords)
    restatement = ImageOfFixedSet(problem, keywords, model, image, run)
    try:
        restated = restatement.forth(result)
        found = result.x is not None and searched(_at_decision(run, result), result, None)
    except InputError as error:
        return Verdict((f"The result does not fit this problem. {error}",))
    if found:
        return Verdict((f"A direct call shows that a claim is false: {found}.",))
    return verify_result(restatement.restated, restated, restatement.keywords_inside())


def plain_view(problem: Problem, result: Result) -> Problem:
    """With Y(x) at the result's decision; with all of Y if there are no worst cases to show."""
    if result.x is not None and result.worst_cases:
        run, x = new_run(problem, {}), problem._x.flatten(result.x)
        return Snapshot(problem, moving_model(run, x), x, run.deadline).problem
    view = copy.copy(problem)
    view.where = ()
    return view
