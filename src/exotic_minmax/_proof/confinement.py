"""Confine the near-optimal points of a convex program to a box, so that free variables need no bounds."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from exotic_minmax._arrays import Flags, Floats
from exotic_minmax._expression.definite import ROUNDOFF
from exotic_minmax._kernels.core import clock, differences, solve_linear_rows, weighted_sum
from exotic_minmax._model.program import EQUALITY, OBJECTIVE, Program, Rows, Solution, natural_lengths
from exotic_minmax._proof.tangents import enclose_tangents

_MOST_CURVED_ROWS = 64


class LevelSet:
    """Bounds |x' - x| for the feasible x' whose objective is at most `level`."""

    def __init__(
        self,
        program: Program,
        solution: Solution,
        held: Rows,
        weights: Floats,
        tangents: Floats,
        level: float,
        share: float,
        deadline: float,
    ) -> None:
        self.program, self.solution, self.held, self.weights = program, solution, held, weights
        self.tangents, self.level, self.share = tangents, level, share
        self.deadline = deadline + 0.2  # a late certificate still gets a moment
        self.is_affine = all(program.affine[function] for function in held.functions)
        self.scale = _powers_of_two(program.region.lengths_at(solution.x))

    def reaches(self) -> Iterator[Floats]:
        """Valid reaches, the cheap one first."""
        program, x = self.program, self.solution.x
        cuts = self._cuts(self.held, self.tangents)
        if len(self.weights) > len(x) and len(cuts) == len(self.weights):
            self._adopt_scale(self.held, self.tangents)
            yield from self._reach(cuts, self.weights)
        rows = self.solution.rows
        tangents = enclose_tangents(program, rows, x, x)
        self._adopt_scale(rows, tangents)
        more = [cuts, self._cuts(rows, tangents), self._sides()]
        yield from self._reach(np.concatenate(more if self.is_affine else [*more, self._probes]), None)

    def curved_reaches(self, plane: Floats, moves: Floats) -> Iterator[Floats]:
        """By the curvature of the Lagrangian, whose tangent is `plane`; then by that of many rows alike."""
        program, x, rows = self.program, self.solution.x, self.solution.rows
        if self.is_affine or not 0 < self.share < math.inf or not (moves * [-1, 1] >= 0).all():
            return
        from exotic_minmax._proof.strong_convexity import curved_reach

        if (self.solution.touching == x).all():
            yield from curved_reach(program, self.held, self.weights, x, plane, moves, self._ceiling)
        curved = [k for k, function in enumerate(rows.functions) if not program.affine[function]]
        rows = rows.chosen(curved[:: len(curved) // _MOST_CURVED_ROWS + 1])
        alike = np.ones(len(rows.functions))
        plane = weighted_sum(alike, enclose_tangents(program, rows, x, x))
        yield from curved_reach(program, rows, alike, x, plane, moves, self._ceiling_of(rows, alike))

    def _ceiling_of(self, rows: Rows, weights: Floats) -> float:
        """Of a weighted sum of rows on the level set: the level times the weights of the objective's."""
        of_objective = np.array([self.program.kinds[function] == OBJECTIVE for function in rows.functions])
        levels = np.full((of_objective.sum(), 1, 2), self.level)
        return float(weighted_sum(weights[of_objective], levels)[0, 1])

    @cached_property
    def _ceiling(self) -> float:
        return self._ceiling_of(self.held, self.weights)

    def _adopt_scale(self, rows: Rows, tangents: Floats) -> None:
        if self.is_affine:
            self.scale = _powers_of_two(natural_lengths(rows.functions, tangents[:, 1:, 0]))

    def _cuts(self, rows: Rows, tangents: Floats) -> Floats:
        """Each as value + slope . d <= 0."""
        kinds = [self.program.kinds[function] for function in rows.functions]
        cuts, levels = tangents.copy(), [self.level if kind == OBJECTIVE else 0.0 for kind in kinds]
        cuts[:, 0, 0] = np.nextafter(cuts[:, 0, 0] - levels, -np.inf)
        if EQUALITY not in kinds:
            return cuts
        return np.concatenate([cuts, -cuts[np.equal(kinds, EQUALITY), :, ::-1]])

    def _sides(self) -> Floats:
        region, n = self.program.region, self.program.region.size
        moves = differences(region.lower, region.upper, self.solution.x)
        cuts = np.zeros((2 * n, n + 1, 2))
        cuts[:, 0, 0] = np.concatenate([moves[:, 0], -moves[:, 1]])
        cuts[:, 1:] = np.concatenate([-np.eye(n), np.eye(n)])[:, :, None]
        return cuts

    @cached_property
    def _probes(self) -> Floats:
        """Tangents of the Lagrangian a little way along each axis, where its curvature shows."""
        x, cuts = self.solution.x, []
        for step in np.concatenate([np.diag(self.scale), -np.diag(self.scale)]) / 64:
            cut = weighted_sum(self.weights, enclose_tangents(self.program, self.held, x + step, x))
            if self.share:
                cut[0, 0] = math.nextafter(cut[0, 0] - self._ceiling, -math.inf)
            cuts.append(cut)
            if clock() > self.deadline:
                break
        return np.array(cuts)

    def _reach(self, cuts: Floats, weights: Floats | None) -> Iterator[Floats]:
        """Take A d <= b with b >= 0, and weights w >= 0 such that r = w'A is tiny.

        The weighted slacks s = W (b - A d) are at least 0, and sum to w'b - r d. For a near inverse P,
        d = P (W b - s) + (I - P W A) d then bounds |d| by a constant plus a small multiple of itself.
        """
        lo, hi = cuts[:, 1:, 0] * self.scale, cuts[:, 1:, 1] * self.scale
        sizes = np.maximum(-lo, hi)
        # A row whose slope is mostly rounding is of no use.
        usable: Flags = np.isfinite(cuts[:, 0, 0]) & ((hi - lo).max(axis=1) < 1e-6 * sizes.max(axis=1))
        moving = sizes[usable].any(axis=0)
        if not (usable.all() and moving.all()):
            cuts, lo, hi = cuts[usable], lo[usable][:, moving], hi[usable][:, moving]
        if not lo.size or clock() > self.deadline:
            return
        slopes, room = lo / 2 + hi / 2, np.maximum(-cuts[:, 0, 0], 0)
        weights = _spanning_weights(slopes) if weights is None else weights[usable]
        if weights is None or not (weights >= 0).all():
            return
        rounding = 2 * (len(slopes) + slopes.shape[1] + 4) * ROUNDOFF
        scaled = weights[:, None] * slopes
        doubt = weights[:, None] * (hi - lo) + rounding * np.abs(scaled) + 1e-300
        try:
            inverse = _left_inverse(scaled)
        except np.linalg.LinAlgError:
            return
        gains, limits = np.abs(inverse), weights * room + 1e-300
        leak = (np.abs(np.eye(len(inverse)) - inverse @ scaled) + gains @ doubt).sum(axis=1).max()
        leak += gains.max() * (np.abs(scaled.sum(axis=0)).sum() + doubt.sum())
        if leak < 0.9:
            reach = 1.01 * ((gains @ limits).max() + gains.max() * limits.sum()) / (1 - leak)
            yield np.where(moving, reach * self.scale, np.inf)


def _left_inverse(matrix: Floats) -> Floats:
    if len(matrix) != matrix.shape[1] + 1:
        return np.asarray(np.linalg.pinv(matrix), dtype=float)
    inverse = np.zeros(matrix.shape[::-1])  # the rows sum to about 0, so the last adds nothing
    inverse[:, :-1] = np.linalg.inv(matrix[:-1])
    return inverse


def _powers_of_two(lengths: Floats) -> Floats:
    """Scaling by these is exact."""
    return np.ldexp(0.5, np.frexp(np.minimum(np.maximum(lengths, 1e-100), 1e100))[1])


def _spanning_weights(slopes: Floats) -> Floats | None:
    """Positive weights that cancel the slopes: the multipliers of projecting minus their sum on A d <= 0."""
    lengths = np.linalg.norm(slopes, axis=1)
    if not (lengths > 0).all():
        return None
    units, n = slopes / lengths[:, None], slopes.shape[1]
    rows, hard, free = (
        np.vstack([units, units.sum(axis=0)]),
        [True] * len(units) + [False],
        np.full(n, np.inf),
    )
    found = solve_linear_rows(np.zeros(len(rows)), rows, hard, -free, free, np.ones(n))
    return None if found is None else (1 + found[1][:-1]) / lengths
