"""The nearest point of a set, in the Euclidean norm."""

from collections.abc import Callable

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.operations import ADD, SQR, SUB
from exotic_minmax._model.program import Program, descend
from exotic_minmax._proof.membership import Domain, Part

Projection = Callable[[Floats], Floats]


def projection_on(domain: Domain) -> Projection:
    """Exact on convex sets and their unions. Under conditions that are not convex, it is a local search."""
    each = [_on_part(part) for part in domain.parts if part.anchor is not None]
    if len(each) == 1:
        return each[0]
    return lambda point: min((project(point) for project in each), key=lambda p: np.linalg.norm(p - point))


def _on_part(part: Part) -> Projection:
    region = part.region

    def on_grid(point: Floats) -> Floats:
        nearest = region.shape.projection(point)
        nearest[region.integer] = nearest[region.integer].round()
        for start, rows in region.tables:
            run = region.run(start, rows.shape[1])
            nearest[run] = rows[((rows - point[run]) ** 2).sum(axis=1).argmin()]
        return nearest

    without_conditions = on_grid if region.discrete.any() else region.shape.projection
    return _under_conditions(part, without_conditions) if region.conditions else without_conditions


def _under_conditions(part: Part, without_conditions: Projection) -> Projection:
    """Minimize the distance to a target, which takes new places after v."""
    graph, region, anchor = part.graph, part.region, part.anchor
    assert anchor is not None
    offsets = [
        graph.binary(SUB, graph.variable(place), graph.variable(part.width + k))
        for k, place in enumerate(region.places.tolist())
    ]
    program = Program(graph, region, [graph.fold(ADD, [graph.unary(SQR, offset) for offset in offsets])])
    descent, rows = program.descent(part.is_convex), program.all_rows(np.zeros(part.width + region.size))

    def project(point: Floats) -> Floats:
        start = without_conditions(point)
        if part.excess(start) <= 0:
            return start
        rows.points[:, part.width :] = point
        box = np.where(region.discrete, start, region.lower), np.where(region.discrete, start, region.upper)
        admitted = part.admit(descend(descent, rows, start, box).x)
        return anchor if admitted is None else admitted[0]

    return project
