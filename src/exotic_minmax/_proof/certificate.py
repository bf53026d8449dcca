"""Prove a lower bound on a convex program from the weights of an approximate solution.

Each tangent lies below its row. So their weighted sum, divided by the objective's share of the weights,
lies below the objective at every feasible point, and its least value over the box is a bound. All of it
is evaluated in intervals, so that poor weights give a weak bound and never a false one.
"""

import copy
import itertools
import math
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import (
    clock,
    differences,
    is_finite,
    least_on_plane,
    repeated,
    sum_range,
    weighted_sum,
)
from exotic_minmax._model.program import CONFLICTING, EQUALITY, OBJECTIVE, SOLVED, Program, Solution
from exotic_minmax._proof.bound import Bound
from exotic_minmax._proof.confinement import LevelSet
from exotic_minmax._proof.mint import at_least
from exotic_minmax._proof.tangents import at_the_dual_minimum, enclose_tangents, surrounded
from exotic_minmax._rewrite.redundancy import without_redundancy

# Numbers of variables. Past these, sparse matrices are worth importing where dense ones have failed, and
# then come first; dense ones are not worth a better bound, and then not any.
_SMALL, _LARGE, _DEAR, _HOPELESS = 8, 60, 300, 6000


def convex_bound(
    program: Program, solution: Solution, enough: float = math.inf, deadline: float = math.inf
) -> Bound:
    """A lower bound; infinity where the weights prove that the constraints conflict.

    A first bound of at least `enough` is not refined.
    """
    bound = _refined_bound(program, solution, enough, deadline)
    if bound == -math.inf < enough and solution.outcome in (SOLVED, CONFLICTING):
        # No box holds all the minimizers. Fix the variables that all rows, or the binding ones, can spare.
        binding = solution.rows.chosen(solution.held)
        alone = replace(solution, rows=binding, held=list(range(len(solution.held))))
        for some in (solution, alone):
            if (
                bound < enough
                and clock() < deadline
                and (region := without_redundancy(program, some.rows, some.x)) is not None
            ):
                reduced = copy.copy(program)
                reduced.region = region
                bound = max(bound, _refined_bound(reduced, some, enough, deadline))
    return at_least(bound)


def _refined_bound(program: Program, solution: Solution, enough: float, deadline: float) -> float:
    size = program.region.size
    bound = _bound_from_weights(program, solution, enough, deadline, by_curvature=size > _LARGE)
    if not bound < enough <= solution.value or size > _DEAR:
        return bound
    is_due = size > _LARGE or (size > _SMALL and bound == -math.inf)
    if is_due and (better := at_the_dual_minimum(program, solution)) is not None:
        bound = max(bound, _bound_from_weights(program, better, enough, deadline, by_curvature=True))
        if bound >= enough or size > _LARGE:
            return bound
    better = surrounded(program, solution, enough / 2 + solution.value / 2, deadline)
    return bound if better is None else max(bound, _bound_from_weights(program, better, enough, deadline))


def _bound_from_weights(
    program: Program, solution: Solution, enough: float, deadline: float, by_curvature: bool = False
) -> float:
    rows, region = solution.rows.chosen(solution.held), program.region
    kinds = [program.kinds[function] for function in rows.functions]
    pairs = zip(solution.weights.tolist(), kinds, strict=True)
    signed = [weight if weight > 0 or kind == EQUALITY else 0.0 for weight, kind in pairs]
    if not signed or not is_finite(weights := np.array(signed)):
        return -math.inf
    share = sum_range([weight for weight, kind in zip(signed, kinds, strict=True) if kind == OBJECTIVE])
    tangents = enclose_tangents(program, rows, solution.touching, solution.x)
    plane, moves = weighted_sum(weights, tangents), differences(region.lower, region.upper, solution.x)
    bound = _per_share(least_on_plane(plane, moves), share)
    if bound >= enough or not is_finite(plane) or (region.size > _LARGE and clock() > deadline):
        return bound
    # Points with a value above `level` need no bound. Enclose the others, and bound over them alone.
    level = plane.item(0, 1) / share[0] if share[0] > 0 else math.inf
    level_set = LevelSet(program, solution, rows, weights, tangents, level, share[1], deadline)
    is_dear = region.size > (_DEAR if bound > -math.inf else _HOPELESS)
    sparse_reaches = level_set.curved_reaches(plane, moves) if by_curvature else ()
    for reach in itertools.chain(sparse_reaches, () if is_dear else level_set.reaches(moves)):
        bound = max(bound, min(level, _per_share(least_on_plane(plane, moves, reach), share)))
        if bound >= enough:
            break
    return bound


def _per_share(least: float, share: tuple[float, float]) -> float:
    """The bound on the objective, from one on the weighted rows. Without its share, they may conflict."""
    if share[1] == 0:
        return math.inf if least > 0 else -math.inf
    return -math.inf if share[0] <= 0 else math.nextafter(min(least / share[0], least / share[1]), -math.inf)


def tangent_bound(program: Program, v: Floats) -> Bound:
    """The bound from one tangent of a lone objective, on a region that has no general conditions.

    The multipliers of a simplex and of a ball follow from the slope in closed form.
    """
    region, x = program.region, v[program.region.places]
    slope = program.tapes[0].gradient(v)[1]
    weights = [1.0] + [-slope[region.run(start, size)].min() for start, size in region.simplices]
    for start, centre, radius in region.balls:
        run = region.run(start, len(centre))
        weights.append(max(float(-slope[run] @ (x[run] - centre)), 0) / (2 * radius * radius))
    rows = program.all_rows(v)
    solution = Solution(
        0, x, math.nan, 0, 0, rows.functions, np.array(weights), repeated(x, len(weights)), rows
    )
    return convex_bound(program, solution, -math.inf)
