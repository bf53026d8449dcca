"""The nearest point of a set, in the Euclidean norm."""

from collections.abc import Callable

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.operations import ADD, SQR, SUB
from exotic_minmax._model.program import Program, descend
from exotic_minmax._proof.membership import Component, Domain

Projection = Callable[[Floats], Floats]


def projection_on(domain: Domain) -> Projection:
    """Exact on convex sets and their unions. Under conditions that are not convex, it is a local search."""
    each = [_on_part(component) for component in domain.components if component.anchor is not None]
    if len(each) == 1:
        return each[0]
    return lambda point: min((project(point) for project in each), key=lambda p: np.linalg.norm(p - point))


def _on_part(component: Component) -> Projection:
    region = component.region

    def on_grid(point: Floats) -> Floats:
        nearest = region.shape.projection(point)
        nearest[region.integer] = nearest[region.integer].round()
        for start, rows in region.tables:
            run = region.run(start, rows.shape[1])
            nearest[run] = rows[((rows - point[run]) ** 2).sum(axis=1).argmin()]
        return nearest

    without_conditions = on_grid if region.has_discrete else region.shape.projection
    return _under_conditions(component, without_conditions) if region.conditions else without_conditions


def _under_conditions(component: Component, without_conditions: Projection) -> Projection:
    """Minimize the distance to a target, which takes new places after v."""
    graph, region, anchor = component.graph, component.region, component.anchor
    assert anchor is not None
    offsets = [
        graph.binary(SUB, graph.variable(place), graph.variable(component.width + k))
        for k, place in enumerate(region.places.tolist())
    ]
    program = Program(graph, region, [graph.fold(ADD, [graph.unary(SQR, offset) for offset in offsets])])
    descent, rows = (
        program.descent(component.is_convex),
        program.all_rows(np.zeros(component.width + region.size)),
    )

    def project(point: Floats) -> Floats:
        start = without_conditions(point)
        if component.excess(start) <= 0:
            return start
        rows.points[:, component.width :] = point
        box = np.where(region.discrete, start, region.lower), np.where(region.discrete, start, region.upper)
        admitted = component.admit(descend(descent, rows, start, box).x)
        return anchor if admitted is None else admitted[0]

    return project
