"""The rule that always applies: branch and bound, on the vertices where the function is convex."""

import numpy as np

from exotic_minmax._arrays import Flags, Floats
from exotic_minmax._expression.curvature import CONVEX, degree
from exotic_minmax._model.program import Program
from exotic_minmax._model.region import Region
from exotic_minmax._proof.bound import INTERVAL
from exotic_minmax._proof.branching import GlobalSolver
from exotic_minmax._proof.maximum import Maximum, Planner, Prover, moved
from exotic_minmax._proof.slices import Resumable, StopRule


def branch_and_bound(planner: Planner, node: int, region: Region) -> Prover:
    return _Branching(planner, node, region)


def _convex_variables(planner: Planner, node: int, region: Region) -> Flags | None:
    least = 1 if planner.graph.meanings else 3  # a few plain variables are quicker branched on than analysed
    if not least <= region.size <= 200 or not region.is_bounded:
        return None
    free = region.unconstrained(planner.graph) & ~region.integer
    if not free.any() or planner.shows(node, region, CONVEX):
        return free
    return free & np.array(
        [degree(planner.graph, node, region.places[j : j + 1]) <= 1 for j in range(region.size)]
    )


class _Branching:
    def __init__(self, planner: Planner, node: int, region: Region) -> None:
        self.planner, self.region, self.at_ends = planner, region, _convex_variables(planner, node, region)
        self.program = Program(planner.graph, region, [planner.graph.negative(node)])
        self.solver = GlobalSolver(self.program, self.at_ends)

    def maximize(self, v: Floats, stop: StopRule) -> Resumable[Maximum]:
        found = yield from self.solver.minimize(
            self.program.all_rows(v), stop.negated(), v[self.region.places]
        )
        if self.at_ends is not None and self.at_ends.any():
            self.planner.used["box vertices"] = None
        self.planner.used["branch and bound" if found.bound.basis is INTERVAL else "SCIP"] = None
        point = v if found.point is None else moved(v, self.region, found.point)
        return Maximum(found.bound.negated(), point, -found.value, found.limit)
