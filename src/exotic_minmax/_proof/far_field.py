"""Prove that every decision outside some box is infeasible or no better than a target.

Outside the box |x_j| <= R^(w_j), put x_j = z_j / u^(w_j) with the largest |z_j| equal to 1, so that u < 1 /
R. On each face of that cube, branch and bound shows that some row, less its limit, is positive.
"""

import math
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.operations import ABS, SUB
from exotic_minmax._model.program import EQUALITY, OBJECTIVE, Program, Rows
from exotic_minmax._model.region import Region
from exotic_minmax._proof.bound import INTERVAL
from exotic_minmax._proof.branching import GlobalSolver
from exotic_minmax._proof.slices import Resumable, Slice, StopRule
from exotic_minmax._rewrite.growth import scaled_down

_RADII = (2, 8, 64, 4096)  # as multiples of the size of the best decision
_FACE_WORK = 5e6
_MAX_FREE, _MAX_WEIGHT = 12, 6
_POSITIVE = 1e-300


def confined(
    program: Program, rows: Rows, target: float, best: Floats, deadline: float
) -> Resumable[Region | None]:
    """A bounded part of the program's region, outside which its value is above the target; or None."""
    region = program.region
    is_free = ~np.isfinite(region.upper - region.lower)
    if not (math.isfinite(target) and is_free.sum() <= _MAX_FREE):
        return None
    width = rows.points.shape[1]
    graph, far_rows = program.graph, Rows(rows.functions, np.pad(rows.points, ((0, 0), (0, 1))))
    signed = [
        graph.binary(SUB, node, graph.constant(target))
        if kind == OBJECTIVE
        else graph.unary(ABS, node)
        if kind == EQUALITY
        else node
        for node, kind in zip(program.nodes, program.kinds, strict=True)
    ]
    for weights in _weightings(program, signed[0], region.places[is_free].tolist(), width):
        scaled = [scaled_down(graph, node, weights, graph.variable(width)) for node in signed]
        nodes = [graph.constant(-1.0) if found is None else found[0] for found in scaled]
        powers = np.array([weights.get(place, 0) for place in region.places.tolist()])
        size = float(np.max(np.maximum(np.abs(best), 1)[is_free] ** (1 / powers[is_free])))
        for multiple in _RADII:
            radius = 2.0 ** math.ceil(math.log2(multiple * size))  # so that scaling by its powers is exact
            reach = np.where(is_free, radius**powers, np.inf)
            lower, upper = np.maximum(region.lower, -reach), np.minimum(region.upper, reach)
            if (lower <= upper).all() and np.isfinite(upper - lower).all():
                faces = [Program(graph, face, nodes) for face in _faces(region, is_free, radius, width)]
                if (yield from _are_positive(faces, far_rows, deadline)):
                    return replace(region, lower=lower, upper=upper)
    return None


def _weightings(program: Program, objective: int, places: list[int], width: int) -> list[dict[int, int]]:
    """Equal weights; then those under which the objective grows alike along each axis."""
    graph, equal = program.graph, dict.fromkeys(places, 1)
    alone = [scaled_down(graph, objective, {place: 1}, graph.variable(width)) for place in places]
    degrees = [max(math.ceil(found[1]), 1) if found else 1 for found in alone]
    balanced = {place: math.lcm(*degrees) // degree for place, degree in zip(places, degrees, strict=True)}
    return [equal, balanced] if 1 < max(balanced.values()) <= _MAX_WEIGHT else [equal]


def _faces(region: Region, is_free: np.ndarray, radius: float, width: int) -> list[Region]:
    """Boxes of (z, u) that hold every far point. z_j has the sign of x_j, and other variables are kept."""
    lower = np.append(np.where(is_free, np.where(region.lower < 0, -1, 0), region.lower), 0)
    upper = np.append(np.where(is_free, np.where(region.upper > 0, 1, 0), region.upper), 1 / radius)
    places, faces = np.append(region.places, width), []
    for j in np.flatnonzero(is_free).tolist():
        for side, end in ((-1, region.lower[j]), (1, region.upper[j])):
            if side * end > radius:
                on_face = np.arange(len(places)) == j
                bounds = np.where(on_face, side, lower), np.where(on_face, side, upper)
                faces.append(Region(places, *bounds, np.zeros(len(places), dtype=bool)))
    return faces


def _are_positive(faces: list[Program], rows: Rows, deadline: float) -> Resumable[bool]:
    stop = StopRule(_POSITIVE, 0.0, deadline=deadline, work=_FACE_WORK)
    for face in faces:
        found = yield from GlobalSolver(face).refute(rows, stop, face.region.centre)
        yield Slice(_FACE_WORK / 10)
        if not (found.bound.value > 0 and found.bound.basis is INTERVAL):
            return False
    return True
