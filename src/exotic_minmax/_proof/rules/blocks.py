"""A sum whose terms share no variables is maximized block by block."""

import math
from collections import defaultdict

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.curvature import degrees
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.operations import VAR
from exotic_minmax._expression.structure import total
from exotic_minmax._kernels.core import clock, sum_range
from exotic_minmax._model.region import Region
from exotic_minmax._proof.maximum import Deferred, Maximum, Planner, Prover, combined
from exotic_minmax._proof.slices import Resumable, StopRule


class _Groups:
    """Union-find on the graph's nodes."""

    def __init__(self) -> None:
        self.parent: dict[int, int] = {}

    def find(self, node: int) -> int:
        parent = self.parent
        while (above := parent.get(node, node)) != node:
            parent[node] = node = parent.get(above, above)
        return node

    def join(self, a: int, b: int) -> None:
        self.parent[self.find(a)] = self.find(b)

    def join_expressions(self, graph: Graph, roots: list[int], varying: list[int]) -> None:
        """Join each root with everything under it."""
        moves, reached = set(varying), set(roots)
        for node in reversed(varying):
            if node in reached and graph.op[node] != VAR:
                for operand in moves.intersection((graph.left[node], graph.right[node])):
                    reached.add(operand)
                    self.join(operand, node)


def independent_blocks(planner: Planner, node: int, region: Region) -> Prover | None:
    if (
        region.size < 2
        or planner.assume_concave
        or region.block_runs()[:1] == [(region.places[0], region.size)]
    ):
        return None
    graph, groups = planner.graph, _Groups()
    weighted, rest = graph.terms(node, region.places)
    degree_of = degrees(graph, node, region.places)
    if degree_of[node] <= 1 and region.is_box:
        return None  # one tangent bounds it exactly
    groups.join_expressions(graph, [term for _, term in weighted], list(degree_of))
    for condition, _ in region.conditions:
        groups.join_expressions(graph, [condition], graph.varying(condition, region.places))
    for start, size in region.block_runs():
        for place in range(start + 1, start + size):
            groups.join(graph.variable(place), graph.variable(start))
    members, summands = defaultdict(list), defaultdict(list)
    for j, place in enumerate(region.places.tolist()):
        members[groups.find(graph.variable(place))].append(j)
    if len(members) == 1:
        return None
    for factor, term in weighted:
        summands[groups.find(term)].append((factor, term))
    blocks = []
    for group, summed in summands.items():
        conditions = tuple(condition for condition in region.conditions if groups.find(condition[0]) == group)
        blocks.append((total(graph, summed), region.part(np.array(members[group]), conditions)))
    return _Blocks(planner, blocks, rest, node)


class _Blocks:
    def __init__(self, planner: Planner, blocks: list[tuple[int, Region]], rest: int, node: int) -> None:
        graph = planner.graph
        self.planner, self.rest, self.whole = planner, graph.tape(rest), graph.tape(node)
        self.blocks = [
            (Deferred(planner, part, region), graph.tape(part), region.places) for part, region in blocks
        ]

    def maximize(self, v: Floats, stop: StopRule) -> Resumable[Maximum]:
        self.planner.used["independent blocks"] = None
        # Each block may rise above its value at v by an equal share of the slack. If the sum then misses
        # the target, the blocks that are not yet within their share of the gap go again.
        count, value = len(self.blocks), self.whole.value(v)
        slack = min(max(stop.target - value, stop.gap) if math.isfinite(value) else stop.gap, 1e300) / count
        point, found = v.copy(), []
        for prover, tape, places in self.blocks:
            target = tape.value(v) + slack
            own = stop.aiming_at(target if math.isfinite(target) else -math.inf, stop.gap / count, 0.0)
            found.append(_merged_into(point, places, (yield from prover.maximize(v, own))))
        result = self._sum(point, found)
        if (
            stop.accepts_maximum(result.bound.value, result.value)
            or stop.target == -math.inf
            or math.isnan(result.value)
            or clock() > stop.deadline
        ):
            return result
        overshoot = min(stop.share, 0.25) * max(result.value - stop.target, 0) if stop.share else 0.0
        own = stop.aiming_at(-math.inf, max(stop.gap, overshoot) / count, 0.0)
        for k, (prover, _, places) in enumerate(self.blocks):
            if not own.accepts_maximum(found[k].bound.value, found[k].value):
                found[k] = _merged_into(point, places, (yield from prover.maximize(point.copy(), own)))
        return self._sum(point, found)

    def _sum(self, point: Floats, found: list[Maximum]) -> Maximum:
        uppers = [self.rest.enclosure(point, point)[1], *[part.bound.value for part in found]]
        upper = sum_range([max(upper, -1e300) for upper in uppers])[1]
        return combined(upper, point, self.whole.value(point), found)


def _merged_into(point: Floats, places: Indices, part: Maximum) -> Maximum:
    """All blocks share one point, since a copy for each would grow quadratically."""
    point[places] = part.point[places]
    return Maximum(part.bound, point, part.value, part.limit)
