"""A lower bound on a convex problem from planes that lie below its functions.

The bound uses no derivative. If f(., y) is convex, then along each direction of an orthonormal basis the
slope of any of its subgradients at p lies between the backward and the forward difference, whatever the step.
So a plane through f(p, y) lies below f(., y) once it is lowered by the width of those ranges, and any mixture
of such planes bounds the optimum over a box. Only the error in the values themselves must be allowed for.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import solve_linear_rows
from exotic_minmax._proof.bound import ASSUMED, NO_LOWER, Bound
from exotic_minmax._proof.mint import at_least

ROUNDING = 32 * 2.0**-53


class Plane(NamedTuple):
    """column(z, y) >= value + slope . d - doubt . |d|, for d = the scaled offset of z from `point`."""

    column: int  # 0 is the objective, the others are constraints
    y: Floats
    point: Floats
    value: float
    slope: Floats
    doubt: Floats


class Surroundings(NamedTuple):
    """X and the planes' points in scaled offsets d from x. The conditions give limits + normals . d <= 0."""

    below: Floats
    above: Floats
    limits: Floats
    normals: Floats
    origins: Floats


def least_over_x(
    planes: list[Plane], around: Surroundings, value: float, violation: float, check: Callable[[], None]
) -> tuple[Bound, Floats | None]:
    """A bound over all of X, and the offset from x at which the planes most need help.

    The planes are minimized over a window around x. A convex function that is nowhere lower on the window's
    open sides than at x is no lower beyond them; with constraints, that function has a penalty on them.
    `check` raises at the time limit.
    """
    if all(plane.column for plane in planes):
        return NO_LOWER, None
    below, above, limits, normals, origins = around
    slopes, doubts = np.array([p.slope for p in planes]), np.array([p.doubt for p in planes])
    heights = np.array([plane.value for plane in planes]) - (slopes * origins).sum(axis=1)
    hard = np.array([plane.column > 0 for plane in planes] + [True] * len(limits))
    slopes = np.vstack([slopes, normals])

    def least(lower: Floats, upper: Floats) -> tuple[float, float, Floats]:
        """Any weights give a bound, so the accuracy of the linear program does not matter."""
        check()
        reach = np.maximum(np.abs(lower - origins), np.abs(upper - origins))
        rows = np.concatenate([heights - (doubts * reach).sum(axis=1), limits])
        flat = 1e-10 * (np.abs(slopes[~hard]).max(initial=0) or 1) / (reach.max(initial=0) or 1)
        found = solve_linear_rows(rows, slopes, hard.tolist(), lower, upper, np.full(len(lower), flat))
        if found is None:  # the constraints conflict here, so a large enough penalty on them is a bound
            found = solve_linear_rows(
                rows[hard], slopes[hard], (~hard[hard]).tolist(), lower, upper, np.full(len(lower), flat)
            )
            weights = 1.0 * (np.arange(len(rows)) == hard.argmin())
            weights[hard] = 0 if found is None else found[1] * 1e6 * (1 + abs(value))
        else:
            weights = found[1]
        weights = np.maximum(weights, 0)
        if found is None or not weights[~hard].sum() > 0:
            return -math.inf, 0.0, lower
        weights /= weights[~hard].sum()
        slope, size = weights @ slopes, weights @ (np.abs(rows) + np.abs(slopes) @ np.maximum(-lower, upper))
        bound = weights @ rows + np.minimum(slope * lower, slope * upper).sum() - ROUNDING * len(rows) * size
        return float(bound), float(weights[: len(planes)] @ hard[: len(planes)]), found[0]

    best, target = -math.inf, None
    for width in (math.inf, 1.0, 1e-2) if np.isfinite(above - below).all() else (1e3, 1.0, 1e-2):
        lower, upper = np.maximum(below, -width), np.minimum(above, width)
        bound, penalty, step = least(lower, upper)
        target, sides = step if target is None or width == 1 else target, []
        cuts = [
            (edge, j) for edge, end in ((lower, below), (upper, above)) for j in np.flatnonzero(edge != end)
        ]
        for edge, j in cuts if bound > best else ():
            on_side = np.arange(len(edge)) == j
            sides.append(least(np.where(on_side, edge, lower), np.where(on_side, edge, upper)))
            if sides[-1][0] < value and (width != 1 or len(sides) > 20):
                break
        penalty = max([penalty, *(side[1] for side in sides)])
        open_sides = [side for side in sides if side[0] < value + penalty * violation]
        if not open_sides:
            best = max(best, bound)
        elif best == -math.inf and width == 1:
            target = min(open_sides, key=lambda side: side[0])[2]
    return at_least(best, ASSUMED), target
