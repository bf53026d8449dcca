"""An expression as the largest of pieces, and as the sum of its terms. Both are exact."""

import itertools
import math

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.operations import (
    ABS,
    ADD,
    DIV,
    MAX,
    MIN,
    MUL,
    NEG,
    SELECT,
    SUB,
)

MAX_PIECES = 4096


def total(graph: Graph, weighted: list[tuple[int, int]]) -> int:
    return graph.fold(ADD, [graph.binary(MUL, factor, term) for factor, term in weighted])


def pieces(graph: Graph, node: int, lower: Floats, upper: Floats) -> list[int]:
    """Expressions whose largest equals `node` on a box, from its outer abs and max."""
    tape = graph.tape(node)
    if not (kinked := tape.nodes_over((ABS, MAX, MIN))):
        return [node]
    splitter = _Splitter(graph, kinked, tape.node_ranges(lower, upper), (lower, upper))
    return list(dict.fromkeys(splitter.split(node, True, 60) or [node]))


class _Splitter:
    def __init__(
        self,
        graph: Graph,
        kinked: set[int],
        ranges: dict[int, tuple[float, float]],
        box: tuple[Floats, Floats],
    ) -> None:
        self.graph, self.kinked, self.ranges, self.box = graph, kinked, ranges, box
        self.known: dict[tuple[int, bool], list[int] | None] = {}

    def split(self, node: int, largest: bool, depth: int) -> list[int] | None:
        """Nodes whose largest (or least) is `node`; None where kinks multiply, as in a sum of many abs."""
        if node not in self.kinked:
            return [node]
        if (node, largest) not in self.known:
            self.graph.check_time()
            found = self._split(node, largest, depth - 1) if depth else [node]
            self.known[node, largest] = found if found and len(found) <= MAX_PIECES else None
        return self.known[node, largest]

    def _negated(self, node: int, largest: bool, depth: int) -> list[int] | None:
        found = self.split(node, not largest, depth)
        return found and [self.graph.negative(piece) for piece in found]

    def _split(self, node: int, largest: bool, depth: int) -> list[int] | None:
        graph = self.graph
        op, a, b = graph.op[node], graph.left[node], graph.right[node]
        if op == (MAX if largest else MIN):
            return (self.split(a, largest, depth) or [a]) + (self.split(b, largest, depth) or [b])
        if op == ABS and largest:
            above = (self.split(a, True, depth) or [a]) if self.ranges[a][1] > 0 else []
            below = self._negated(a, True, depth) or [graph.negative(a)]
            return above if above and self.ranges[a][0] >= 0 else above + below
        if op == NEG:
            return self._negated(a, largest, depth)
        if op == SELECT:
            truth, *branches = graph.branches(node)
            first, second = (self.split(branch, largest, depth) for branch in branches)
            if not (first and second):
                return None
            pairs = zip(itertools.cycle(first), itertools.cycle(second))
            return [graph.choose(truth, *next(pairs)) for _ in max(first, second, key=len)]
        if op in (ADD, SUB):
            first, second = self.split(a, largest, depth), self.split(b, largest == (op == ADD), depth)
            if not (first and second) or (min(len(first), len(second)) > 1 and len(first) * len(second) > 4):
                return None
            return (
                [node]
                if len(first) == len(second) == 1
                else [graph.binary(op, p, q) for p in first for q in second]
            )
        for inner, factor in [(a, b), (b, a)] if op == MUL else [(a, b)] if op == DIV else []:
            lo, hi = self.ranges[factor]
            if lo >= 0 or hi <= 0:
                found = self.split(inner, largest == (lo >= 0), depth)
                if found is None or (len(found) > 1 and self._distributes(node, factor)):
                    return found and [graph.binary(op, piece, factor) for piece in found]
        return [node]

    def _distributes(self, node: int, factor: int) -> bool:
        """Not where a piece might be 0 times infinity, as at 0 in y * max(log(y), -5), which has a value."""
        if all(0 < abs(end) < math.inf for end in self.ranges[factor]):
            return True
        tape = self.graph.tape(node)
        ranges = tape.node_ranges(*self.box).values()
        return tape.defined or all(math.isfinite(hi - lo) for lo, hi in ranges)
