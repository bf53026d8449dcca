"""The facts on which a moving set is the image of a fixed one, and the ordinary model that results."""

import functools
from dataclasses import replace

import numpy as np

from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.operations import SUB
from exotic_minmax._model.model import Model
from exotic_minmax._model.program import Program
from exotic_minmax._model.region import Region
from exotic_minmax._proof.bound import INTERVAL
from exotic_minmax._proof.branching import GlobalSolver
from exotic_minmax._proof.membership import Domain
from exotic_minmax._proof.moving import is_certain
from exotic_minmax._proof.slices import StopRule, finish
from exotic_minmax._rewrite.moving_image import Facts, Image, as_image

_WORK = 1e6  # for each sign; one that needs more is left unproved


def image_of(model: Model, deadline: float) -> Image | None:
    """The image, with only that `room` left in it which a decision must be made to keep."""
    graph, width = model.graph, model.x_regions[0].size + model.y_regions[0].size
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


def on_fixed_set(model: Model, image: Image) -> Model:
    """The same problem with t for y."""
    graph, room = model.graph, tuple((node, False) for node in image.room)
    changes = {graph.variable(place): node for place, node in image.entries.items()}
    return replace(
        model,
        x_regions=[replace(region, conditions=region.conditions + room) for region in model.x_regions],
        y_regions=[image.region],
        objective=None if model.objective is None else graph.substitute(model.objective, changes),
        for_all=tuple(graph.substitute(node, changes) for node in model.for_all),
        as_written=tuple(graph.substitute(node, changes) for node in model.as_written),
        where=(),
    )
