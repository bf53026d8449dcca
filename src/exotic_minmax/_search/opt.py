"""OPT, the inner solver of the paper's tree: the public protocol, and the projected gradient method."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.operations import ADD, SQR, SUB
from exotic_minmax._model.program import CONFLICTING, OBJECTIVE, Program, Rows, descend
from exotic_minmax._model.region import Region


class InnerSolver(Protocol):
    """OPT(w, start, steps): an estimate of G(w) = min over x of max over i of f(x, w[i]).

    `w` has one scenario to a row. `start` and the returned vector are the paper's points (t, x): the
    value, then the flat decision. `start` comes from the parent cell, with t raised so that it is
    feasible. A maximization is stated for -f. Where the tree runs over X, `w` is one row that holds x,
    and the vector is (t, y) for the least of -f.
    """

    def __call__(self, w: Floats, start: Floats, steps: int) -> Floats: ...


PGD_STEP = 1.0


class ProjectedGradient:
    """z <- the projection of z - step * grad g on phi(w), for exactly the steps given; g(t, x) = t.

    A projection is a small convex program of its own, whose t and target point take places after v.
    """

    def __init__(self, program: Program, rows_at: Callable[[Floats], Rows], width: int) -> None:
        graph, region, count = program.graph, program.region, len(program.nodes) - len(program.own)
        self.rows_at, self.width, self.region = rows_at, width, region
        level = graph.variable(width)
        moving = [level, *map(graph.variable, region.places.tolist())]
        offsets = [graph.binary(SUB, node, graph.variable(width + 1 + k)) for k, node in enumerate(moving)]
        distance = graph.fold(ADD, [graph.unary(SQR, offset) for offset in offsets])
        limits = [
            graph.binary(SUB, node, level) if kind == OBJECTIVE else node
            for node, kind in zip(program.nodes[:count], program.kinds, strict=False)
        ]
        lifted = Region.product((region, Region.box(width, np.array([-np.inf]), np.array([np.inf]))))
        self.descent = Program(graph, lifted, [distance], limits).descent(convex=True)
        self.box = lifted.lower, lifted.upper

    def __call__(self, w: Floats, start: Floats, steps: int) -> Floats:
        rows = self.rows_at(w)
        points = np.zeros((len(rows.functions) + 1, self.width + 1 + len(start)))
        points[1:, : self.width] = rows.points
        rows = Rows([0, *(function + 1 for function in rows.functions)], points)
        best = z = np.array(start)
        for step in range(steps):
            points[0, self.width + 1 :] = z
            points[0, self.width + 1] -= PGD_STEP
            solution = descend(self.descent, rows, np.roll(z, -1), self.box)
            if solution.outcome == CONFLICTING:
                return np.concatenate([[np.inf], start[1:]])
            previous, z = z, np.roll(solution.x, 1)
            best = z if step == 0 or z[0] < best[0] else best
            if np.abs(z - previous).max() <= 1e-14 * (1 + np.abs(z).max()):
                break  # a fixed point: the remaining steps would change nothing
        return best
