"""Several objectives and no uncertain set, as an ordinary problem: the worst of them counts."""

import functools
from typing import Any

import numpy as np

from exotic_minmax._model.given import listed
from exotic_minmax._model.problem import Function, Problem, of_x_alone
from exotic_minmax._model.sets import Points


def worst_of(objectives: Any, maximize: bool) -> Any:
    entries = listed(objectives)
    return entries[0] if len(entries) == 1 else (np.min if maximize else np.max)(np.stack(entries))


def as_one_objective(problem: Problem) -> Problem:
    """y has one value. The methods split an outer maximum into its pieces, so each keeps its curvature."""
    restated = _with(problem, functools.partial(_worst, problem.f, problem.maximize), problem.Y)
    restated._hides_y = True
    return restated


def as_indexed(problem: Problem, objectives: Function, count: int) -> Problem:
    """y is the index of an objective, which shows a black box's objectives one by one."""
    return _with(problem, functools.partial(_chosen, objectives), Points(np.arange(count)))


def _with(problem: Problem, f: Function, Y: Any) -> Problem:
    for_all = [functools.partial(of_x_alone, g) for g in problem.for_all]
    return Problem(f, problem.X, Y, for_all=for_all, maximize=problem.maximize)


def _worst(objectives: Function, maximize: bool, x: Any, y: Any) -> Any:
    return worst_of(objectives(x), maximize)


def _chosen(objectives: Function, x: Any, index: Any) -> Any:
    return listed(objectives(x))[round(index)]
