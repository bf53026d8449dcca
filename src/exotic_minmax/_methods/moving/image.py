"""A moving set that is the image of a fixed one, solved as an ordinary problem."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.operations import ABS
from exotic_minmax._methods.restatement import Keywords, Restatement
from exotic_minmax._methods.run import Run
from exotic_minmax._model.given import as_numbers
from exotic_minmax._model.model import Model
from exotic_minmax._model.problem import Function, Problem
from exotic_minmax._model.region import Region
from exotic_minmax._model.result import Result
from exotic_minmax._model.sets import Box
from exotic_minmax._proof.moving_image import on_fixed_set
from exotic_minmax._rewrite.moving_image import Image

_PREIMAGES = "worst_case_preimages"


class ImageOfFixedSet(Restatement):
    """The restated problem has t for y. Its model is exact; its functions serve direct calls."""

    def __init__(self, stated: Problem, keywords: Keywords, model: Model, image: Image, run: Run) -> None:
        super().__init__(stated, keywords, run)
        graph, T = model.graph, image.region
        entries = [image.entries.get(place, graph.variable(place)) for place in T.places.tolist()]
        self.y_at = functools.partial(_values, graph, entries)
        excess = [graph.unary(ABS, node) if equal else node for node, equal in T.all_conditions(graph)]
        holds = functools.partial(_values, graph, excess, np.zeros(stated.X.size))
        f, *for_all = (
            functools.partial(_at_image, g, stated.X, stated.Y, self.y_at)
            for g in (stated.f, *stated.for_all)
        )
        has_room = functools.partial(_has_room, graph, image.room, stated.X)
        X = stated.X.where(has_room) if image.room else stated.X
        self.restated = Problem(f, X, _Coordinates(T).where(holds), for_all=for_all, maximize=stated.maximize)
        self.restated._parsed, self.has_room = on_fixed_set(model, image), not image.room
        self.lost_assumptions = {"convex": "y moves with x, and f need not be convex in both together"}

    def changed_keywords(self) -> Keywords:
        self.flat_start("y0")
        return {"y0": None}

    def back(self, result: Result) -> Result:
        if result.x is None:  # a scenario means nothing without a decision
            hint = "" if self.has_room else " A decision at which no y meets `where` is not allowed."
            preimages = [case.y.tolist() for case in result.worst_cases]
            return replace(
                result,
                message=result.message + hint,
                worst_cases=(),
                details=result.details | {_PREIMAGES: preimages},
            )
        x = self.stated._x.flatten(result.x)
        cases = tuple(
            replace(case, y=self.stated._y.arrange(self.y_at(x, case.y) + 0.0)) for case in result.worst_cases
        )
        details = result.details | {_PREIMAGES: [case.y.tolist() for case in result.worst_cases]}
        return replace(result, worst_cases=cases, details=details)

    def forth(self, result: Result) -> Result:
        if result.x is None or not result.worst_cases:
            return replace(result, worst_cases=())
        x, rows = (
            self.stated._x.flatten(result.x),
            as_numbers(result.details.get(_PREIMAGES), _PREIMAGES, (2,)),
        )
        stated = np.array([self.stated._y.flatten(case.y) for case in result.worst_cases])
        if rows.shape != stated.shape or not np.allclose([self.y_at(x, t) for t in rows], stated, 1e-12, 0):
            raise InputError("A worst case is not the image of the point that is recorded for it.")
        cases = (replace(case, y=t) for case, t in zip(result.worst_cases, rows, strict=True))
        return replace(result, worst_cases=tuple(cases))


class _Coordinates(Box):
    """The box of a region, with the region's own discrete choices."""

    def __init__(self, region: Region) -> None:
        super().__init__(region.lower, region.upper, integer=region.integer)
        self.region = region

    def _holds(self, flat: Floats) -> bool:
        return super()._holds(flat) and self.region.is_choice(flat)


def _values(graph: Graph, nodes: list[int], x: Floats, t: Floats) -> Floats:
    v = np.concatenate([x, t])
    return np.array([graph.tape(node).value(v) for node in nodes])


def _has_room(graph: Graph, room: list[int], X: Any, x: Any) -> Floats:
    return _values(graph, room, np.array(X._entries(x)), np.empty(0))


def _at_image(function: Function, X: Any, Y: Any, y_at: Function, x: Any, t: Floats) -> Any:
    return function(x, Y._arrange(y_at(np.array(X._entries(x)), t)))
