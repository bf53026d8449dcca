"""Confine the near-optimal points of a convex program to a box, so that free variables need no bounds."""

import math
from collections.abc import Iterator

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import (
    cached_property,
    clock,
    level_cuts,
    natural_lengths,
    powers_of_two,
    reach_of_cuts,
    side_cuts,
    weighted_sum,
)
from exotic_minmax._model.program import OBJECTIVE, Program, Rows, Solution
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

    def reaches(self, moves: Floats) -> Iterator[Floats | None]:
        """Valid reaches, the cheap one first; None for an attempt that failed."""
        x, rows, cuts = self.solution.x, self.solution.rows, self._cuts(self.held, self.tangents)
        if len(x) < len(self.weights) == len(cuts):
            yield reach_of_cuts(cuts, self.weights, self._lengths(self.held, self.tangents), self.deadline)
        tangents = enclose_tangents(self.program, rows, x, x)
        lengths, more = self._lengths(rows, tangents), [cuts, self._cuts(rows, tangents), side_cuts(moves)]
        more += [] if self.is_affine else [self._probes(lengths)]
        yield reach_of_cuts(np.concatenate(more), None, lengths, self.deadline)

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

    def _lengths(self, rows: Rows, tangents: Floats) -> Floats:
        if self.is_affine:
            return powers_of_two(natural_lengths(rows.functions, tangents[:, 1:, 0]))
        return powers_of_two(self.program.region.lengths_at(self.solution.x))

    def _cuts(self, rows: Rows, tangents: Floats) -> Floats:
        """Each as value + slope . d <= 0."""
        return level_cuts(tangents, [self.program.kinds[function] for function in rows.functions], self.level)

    def _probes(self, lengths: Floats) -> Floats:
        """Tangents of the Lagrangian a little way along each axis, where its curvature shows."""
        x, cuts = self.solution.x, []
        for step in np.concatenate([np.diag(lengths), -np.diag(lengths)]) / 64:
            cut = weighted_sum(self.weights, enclose_tangents(self.program, self.held, x + step, x))
            if self.share:
                cut[0, 0] = math.nextafter(cut[0, 0] - self._ceiling, -math.inf)
            cuts.append(cut)
            if clock() > self.deadline:
                break
        return np.array(cuts)
