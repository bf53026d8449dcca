"""Tangent planes of a convex program's rows, and better weights for them."""

from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import clipped, clock, placed, solve_linear_rows, tangents_at
from exotic_minmax._model.program import EQUALITY, OBJECTIVE, Program, Rows, Solution

_NEWTON_STEPS = 2
_MOST_WORK = 2e8  # in the linear programs around one solution


def enclose_tangents(program: Program, rows: Rows, touching: Floats, x: Floats) -> Floats:
    """Enclose, for each row, its tangent at `touching`: the value at x, then the slope."""
    region, tapes = program.region, program.tapes
    points = placed(rows.points, region.places, clipped(touching, region.lower, region.upper))
    chosen = [tapes[function] for function in rows.functions]
    if program.supports is not None:
        chosen, points = program.supports.in_place_of(rows.functions, chosen, points)
    return tangents_at(chosen, points, region.places, region.lower, region.upper, x)


def at_the_dual_minimum(program: Program, solution: Solution) -> Solution | None:
    """The same weights, touching where Newton's method leaves their smooth Lagrangian no slope."""
    region, rows = program.region, solution.rows.chosen(solution.held)
    tapes = [program.tapes[function] for function in rows.functions]
    if all(program.affine[function] for function in rows.functions) or any(tape.kinked for tape in tapes):
        return None
    x, is_free = solution.x.copy(), (region.lower < solution.x) & (solution.x < region.upper)
    for _ in range(_NEWTON_STEPS):
        slope, hessian = np.zeros(len(x)), np.zeros((len(x), len(x)))
        for tape, given, weight in zip(tapes, rows.points, solution.weights.tolist(), strict=True):
            slope += weight * tape.gradient(program.at(given, x))[1]
            hessian += weight * tape.hessian(program.at(given, x))
        if not (np.isfinite(slope).all() and np.isfinite(hessian).all() and is_free.any()):
            return None
        x[is_free] -= np.linalg.lstsq(hessian[np.ix_(is_free, is_free)], slope[is_free], rcond=1e-13)[0]
        x = x.clip(region.lower, region.upper)
    return replace(solution, x=x, touching=np.tile(x, (len(tapes), 1)))


def surrounded(program: Program, solution: Solution, enough: float, deadline: float) -> Solution | None:
    """Weights that cancel the slopes to rounding, from tangents on all sides of the solution.

    An inexact minimizer leaves a slope, which a wide box multiplies. Cutting planes on a small box
    around it soon hold their linear program's minimum inside that box, and its multipliers leave none.
    """
    region, x, rows = program.region, solution.x, solution.rows
    kinds = np.array([program.kinds[function] for function in rows.functions])
    curved = [k for k, function in enumerate(rows.functions) if not program.affine[function]]
    if not curved:
        return None
    reach = 1e-5 * region.lengths_at(x)
    cuts: list[tuple[int, float, Floats]] = []  # row, sign, where it touches
    planes: list[Floats] = []

    def add(chosen: list[int], touching: Floats) -> None:
        touching = np.broadcast_to(np.clip(touching, region.lower, region.upper), (len(chosen), len(x)))
        tangents = enclose_tangents(program, rows.chosen(chosen), touching, x)
        for k, point, tangent in zip(chosen, touching, tangents, strict=True):
            if np.ptp(tangent[1:], axis=1).max() <= 1e-9 * np.abs(tangent).max() < np.inf:  # not on a kink
                for sign in (1.0, -1.0) if kinds[k] == EQUALITY else (1.0,):
                    cuts.append((k, sign, point))
                    planes.append(sign * tangent.mean(axis=1))

    add(list(range(len(kinds))), x)
    bent = [place for place, k in enumerate(solution.held) if k in curved]  # an affine row has one plane
    add([solution.held[place] for place in bent], solution.touching[bent])
    for step in np.concatenate([np.diag(reach), -np.diag(reach)]) if len(x) <= 30 else ():
        add(sorted(set(solution.held).intersection(curved)), x + step + 0.01 * reach * _wobble(0, len(x)))
    best, work = None, 0
    for turn in range(40 + 8 * len(x)):
        hard = [kinds[k] != OBJECTIVE for k, _, _ in cuts]
        work += len(cuts) * len(x) ** 2
        if all(hard) or work > _MOST_WORK or clock() > deadline:
            break
        table = np.array(planes)
        lower, upper = np.maximum(region.lower - x, -reach), np.minimum(region.upper - x, reach)
        stiffness = 1e-13 * (np.abs(table[:, 1:] * reach).max() + 1e-200) / reach**2
        found = solve_linear_rows(table[:, 0], table[:, 1:], hard, lower, upper, stiffness)
        if found is None:
            break
        step, weights = found
        heights = table[:, 0] + table[:, 1:] @ step
        level, held = heights[~np.array(hard)].max(), np.flatnonzero(weights).tolist()
        if (np.abs(step) < 0.999 * reach).all():
            best = replace(
                solution,
                held=[cuts[c][0] for c in held],
                weights=np.array([cuts[c][1] * weights[c] for c in held]),
                touching=np.array([cuts[c][2] for c in held]),
            )
            if level >= enough:
                break
        elif turn % (10 + 2 * len(x)) == 9 + 2 * len(x):
            reach = reach * 10  # the minimizer seems to lie further off
        point = x + step * (1 - 1e-5) + 1e-6 * 30 ** (turn % 4) * reach * _wobble(turn + 1, len(x))
        add(sorted({cuts[c][0] for c in held}.intersection(curved)) or curved, point)
    return best


def _wobble(turn: int, size: int) -> Floats:
    """Irrational nudges, which keep tangents off the kinks that a step lies on."""
    return np.sin((turn + 1) * np.arange(1.0, size + 1) ** 1.5)
