"""Prove a box around a region from its convex conditions."""

import math
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.curvature import CONVEX, degree, has_curvature
from exotic_minmax._expression.graph import Graph
from exotic_minmax._kernels.core import clock
from exotic_minmax._model.program import CONFLICTING, Program, descend
from exotic_minmax._model.region import Condition, Region
from exotic_minmax._proof.certificate import convex_bound


def with_bounds(
    graph: Graph, region: Region, convex: tuple[Condition, ...], width: int, deadline: float
) -> Region | None:
    """Minimize and maximize each unbounded variable over the convex conditions.

    Returns the region in the box so proved; or None if it is proved empty.
    """
    bounds, relaxed = np.array([region.lower, region.upper]), replace(region, conditions=convex)
    for side, j in np.argwhere(~np.isfinite(bounds)).tolist() if convex else ():
        variable = graph.variable(int(region.places[j]))
        program = Program(graph, relaxed, [graph.negative(variable) if side else variable])
        for growth in (1.0, 1e9, 1e18) if clock() < deadline else ():
            reach = 1e9 * growth * region.scale
            window = (
                np.maximum(bounds[0], region.centre - reach),
                np.minimum(bounds[1], region.centre + reach),
            )
            descent = program.descent(True, growth * region.scale)
            solution = descend(descent, program.all_rows(np.zeros(width)), region.centre, window, deadline)
            if solution.outcome != CONFLICTING and abs(solution.x - region.centre)[j] > reach[j] / 2:
                continue
            enough = solution.value - 1e-6 * (1 + abs(solution.value))
            bound = convex_bound(program, solution, enough, deadline).value
            if bound == math.inf:
                return None
            if bound > -math.inf:
                bounds[side, j] = -bound if side else bound
                relaxed = replace(relaxed, lower=bounds[0].copy(), upper=bounds[1].copy())
                break
    lower, upper = np.where(region.integer, [np.ceil(bounds[0]), np.floor(bounds[1])], bounds)
    return None if (lower > upper).any() else replace(region, lower=lower, upper=upper)


def convex_conditions(graph: Graph, region: Region, lower: Floats, upper: Floats) -> tuple[Condition, ...]:
    """Those that are shown to describe convex sets, on a box of all variables."""
    return tuple(
        (node, equal)
        for node, equal in region.conditions
        if (
            degree(graph, node, region.places) <= 1
            if equal
            else has_curvature(graph, node, region.places, lower, upper, CONVEX)
        )
    )
