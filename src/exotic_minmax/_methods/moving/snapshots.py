"""A problem with a moving set, at one decision. There it is an ordinary problem, and Y(x) a fixed set."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._kernels.core import cached_property
from exotic_minmax._methods.entry import assess_decision, solving
from exotic_minmax._methods.run import Run
from exotic_minmax._model.model import Model
from exotic_minmax._model.problem import Function, Problem
from exotic_minmax._model.region import Region
from exotic_minmax._model.result import Result, weaker
from exotic_minmax._model.sets import Pinned
from exotic_minmax._proof.membership import Domain
from exotic_minmax._proof.moving import at_decision, is_certain

EMPTY = "No uncertain value meets `where` at this decision."


def moving_model(run: Run, beside: Floats | None = None) -> Model:
    """The conditions that do not move join Y. A problem file keeps its expressions, even as a black box."""
    problem = run.problem
    model = problem._model(
        problem._parsed is not None or not run.options.black_box, beside, run.analysis_deadline
    )
    decisions = np.arange(problem.X.size)
    fixed = tuple(c for c in model.where if not model.graph.tape(c[0], decisions).inputs())
    regions = [replace(region, conditions=region.conditions + fixed) for region in model.y_regions]
    return replace(model, y_regions=regions, where=tuple(c for c in model.where if c not in fixed))


class Snapshot:
    @solving
    def __init__(self, stated: Problem, model: Model, x: Floats, deadline: float) -> None:
        self.stated, self.x, self.model = stated, x, at_decision(model, x)
        self.Y = Domain(self.model.graph, self.model.y_regions, len(x) + stated.Y.size, deadline)
        self.is_empty = not self.Y.components

    @property
    def is_allowed(self) -> bool:
        """Is the decision known to have a worst case?"""
        return self.Y.anchor is not None or (self.is_empty and is_certain(self.model))

    @cached_property
    def problem(self) -> Problem:
        """Where Y(x) is empty, any y will do for the objective, and there are no constraints."""
        stated, model = self.stated, self.model
        if not self.is_allowed:
            state = "No uncertain value meets" if self.is_empty else "No uncertain value was found that meets"
            raise InputError(
                f"{state} `where` at {stated._x.describe(self.x)}, so f has no worst case there."
            )
        fixed = fixed_at(stated, self.x)
        if self.is_empty:
            y = model.y_regions[0].centre
            fixed = Problem(stated.f, fixed.X, Pinned(stated.Y, y), maximize=stated.maximize)
            model = replace(model, y_regions=[Region.box(len(self.x), y, y)], for_all=())
        fixed.title, fixed._parsed = stated.title, model
        return fixed

    def assess(self, keywords: dict[str, Any]) -> Result:
        result = assess_decision(self.problem, self.stated._x.arrange(self.x), keywords | {"x0": None})
        if not self.is_empty:
            return result
        return replace(
            result,
            message=f"{result.message} {EMPTY}",
            proof=result.proof and weaker(result.proof, str(self.Y.basis)),
            worst_cases=(),
            violation=0.0 if self.stated.for_all else None,
        )


def fixed_at(stated: Problem, x: Floats) -> Problem:
    """The user's own functions at one decision, for direct calls."""
    Y = stated.Y
    for condition in stated.where:
        Y = Y.where(functools.partial(_at_decision, condition, stated, x))
    return Problem(stated.f, Pinned(stated.X, x), Y, for_all=stated.for_all, maximize=stated.maximize)


def _at_decision(condition: Function, stated: Problem, x: Floats, y: Any) -> Any:
    return condition(stated._x.arrange(x), y)
