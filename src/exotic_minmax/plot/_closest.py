"""For an infeasible problem, the decision that breaks its constraints least."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from exotic_minmax._api import solve
from exotic_minmax._expression.operations import MAX
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.result import Result

# Enough for a picture.
_EFFORT: dict[str, Any] = {"rtol": 1e-3, "max_evals": 200_000, "time_limit": 3, "workers": 1}


def closest(problem: Problem) -> Result | None:
    """Minimize the largest `for_all` constraint of an ordinary problem. None if that gives no decision."""
    model = problem._model()
    if model.objective is None or not model.for_all:
        return None
    largest = model.graph.fold(MAX, model.for_all)
    tape = model.graph.tape(largest)
    breach = copy.copy(problem)
    breach.f = lambda x, y: tape.value(np.concatenate([problem._x.flatten(x), problem._y.flatten(y)]))
    breach.for_all, breach.maximize, breach.options = (), False, {}
    breach._parsed = replace(model, objective=largest, for_all=())
    result = solve(breach, **_EFFORT)
    return None if result.x is None else result
