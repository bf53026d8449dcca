"""A moving set that is the image of a fixed one, solved as an ordinary problem."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.operations import ABS, SUB
from exotic_minmax._methods.restatement import Keywords, Restatement
from exotic_minmax._model.given import as_numbers
from exotic_minmax._model.model import Model
from exotic_minmax._model.problem import Function, Problem
from exotic_minmax._model.program import Program
from exotic_minmax._model.region import Region
from exotic_minmax._model.result import Result
from exotic_minmax._model.sets import Box
from exotic_minmax._proof.bound import INTERVAL
from exotic_minmax._proof.branching import GlobalSolver
from exotic_minmax._proof.membership import Domain
from exotic_minmax._proof.moving import is_certain
from exotic_minmax._proof.slices import StopRule, finish
from exotic_minmax._rewrite.moving_image import Facts, Image, as_image

_WORK = 1e6  # for each sign; one that needs more is left unproved
_PREIMAGES = "worst_case_preimages"


def image_of(problem: Problem, model: Model, deadline: float) -> Image | None:
    """The image, with only that `room` left in it which a decision must be made to keep."""
    graph, width = model.graph, problem.X.size + problem.Y.size
    X, (region, *others) = Domain(graph, model.x_regions, width, deadline), model.y_regions
    if others or X.basis is not INTERVAL:
        return None

    @functools.cache
    def never_positive(node: int) -> bool:
        return all(_is_never_positive(graph, node, part.region, width, deadline) for part in X.components)

    def boxed(shape: Region) -> Region | None:
        T = Domain(graph, [shape], width, deadline)
        is_proved = T.is_bounded and T.basis is INTERVAL and T.anchor is not None
        return replace(shape, lower=T.lower, upper=T.upper) if is_proved else None

    box = np.concatenate([X.lower, region.lower]), np.concatenate([X.upper, region.upper])
    image = as_image(graph, region, list(model.where), Facts(*box, never_positive, boxed))
    if image is None:
        return None
    image.room = [node for node in image.room if not never_positive(node)]
    # An empty Y(x) rules x out if f depends on y. If not, it frees x, which no image can show.
    return None if image.room and (model.objective is None or is_certain(model)) else image


def _is_never_positive(graph: Graph, node: int, region: Region, width: int, deadline: float) -> bool:
    v = np.zeros(width)
    if (node, False) in region.conditions or region.enclosure(graph.tape(node), v)[1] <= 0:
        return True
    box, read = replace(region, conditions=()), graph.tape(node, region.places).inputs()
    for condition, _ in region.conditions:  # it may be one of these in another spelling
        if graph.tape(condition, region.places).inputs() == read and _is_never_positive(
            graph, graph.binary(SUB, node, condition), box, width, deadline
        ):
            return True
    program = Program(graph, replace(region, tables=()), [graph.negative(node)])
    stop = StopRule(0.0, 0.0, deadline=deadline, work=_WORK)
    bound = finish(GlobalSolver(program).refute(program.all_rows(v), stop, region.centre)).bound
    return bound.value >= 0 and bound.basis is INTERVAL


class ImageOfFixedSet(Restatement):
    """The restated problem has t for y. Its model is exact; its functions serve direct calls."""

    def __init__(
        self, stated: Problem, keywords: Keywords, model: Model, image: Image, started: float
    ) -> None:
        super().__init__(stated, keywords, started)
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
        changes = {graph.variable(place): node for place, node in image.entries.items()}
        room = tuple((node, False) for node in image.room)
        self.has_room = not room
        self.restated._parsed = replace(
            model,
            x_regions=[replace(region, conditions=region.conditions + room) for region in model.x_regions],
            y_regions=[T],
            objective=None if model.objective is None else graph.substitute(model.objective, changes),
            for_all=tuple(graph.substitute(node, changes) for node in model.for_all),
            where=(),
        )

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
