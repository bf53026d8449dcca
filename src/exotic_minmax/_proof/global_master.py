"""The master problem as branch and bound takes it, with what makes its relaxation tighter."""

from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.operations import SUB
from exotic_minmax._model.program import Program, Rows
from exotic_minmax._model.region import Region
from exotic_minmax._proof.branching import GlobalSolver
from exotic_minmax._rewrite.policies import following


class Policy(NamedTuple):
    """A function of the master problem, at the scenario y = offset + slopes @ x."""

    function: int
    offset: Floats
    slopes: Floats


class GlobalMaster:
    """The functions of `master` on a part of its region.

    `orderings` are pairs of places to keep in order. With a `box` inside Y, it takes policies too.
    """

    def __init__(
        self, master: Program, region: Region, orderings: list[tuple[int, int]], box: Region | None
    ) -> None:
        graph, (objectives, constraints) = master.graph, master.given
        self.region, self.box = region, box
        self._copies = 1 if box is None else 2
        objectives, constraints = (
            [
                copy
                for node in nodes
                for copy in [node, *([following(graph, node, box, region.size)] if box else [])]
            ]
            for nodes in (objectives, constraints)
        )
        self._first_own = len(objectives) + len(constraints)
        constraints += [graph.binary(SUB, graph.variable(i), graph.variable(j)) for i, j in orderings]
        is_same = region is master.region and box is None and not orderings
        self.program = master if is_same else Program(graph, region, objectives, constraints)
        self.solver = GlobalSolver(self.program)

    def rows(self, scenarios: Rows, policies: list[Policy]) -> Rows:
        nx, width = self.region.size, scenarios.points.shape[1]
        policies = policies if self.box else []
        functions = [self._copies * function for function in scenarios.functions]
        functions += [2 * policy.function + 1 for policy in policies]
        functions += range(self._first_own, len(self.program.nodes))
        points = np.zeros((len(functions), width + (nx * self.box.size if self.box else 0)))
        points[: len(scenarios.functions), :width] = scenarios.points
        for point, policy in zip(points[len(scenarios.functions) :], policies, strict=False):
            point[nx:width], point[width:] = policy.offset, policy.slopes.ravel()
        return Rows(functions, points)
