"""The node for `a if condition else b`. A kink is spelled as one, to keep its convexity."""

import heapq
from fractions import Fraction

from exotic_minmax._expression.graph import ONE, ZERO, Graph
from exotic_minmax._expression.operations import ABS, ADD, CONST, DIV, MAX, MIN, MUL, NEG, SUB
from exotic_minmax._tracing.logic import Condition, Test, is_number, join, negation, truth
from exotic_minmax._tracing.ranges import Ranges

_MOST_STEPS = 24  # of multiplying out; both branches of a kink are a few steps from its condition
_MOST_SEGMENTS = 4  # in a nest of kinks, each level doubles the search

_Exact = Fraction | int
_Pair = tuple[_Exact, _Exact]


def choose(ranges: Ranges, condition: Condition, a: int, b: int) -> int:
    graph = ranges.graph
    if isinstance(condition, Test) and condition.negated:
        condition, a, b = negation(condition), b, a
    shared = []
    while a != b and (split := _shared_term(graph, a, b)):
        shared.append(split[0])
        a, b = split[1:]
    chosen = None
    if a != b and isinstance(condition, Test) and condition.sense != "==":
        gap = graph.binary(SUB, condition.left, condition.right)
        chosen = _as_kink(graph, gap, a, b, _MOST_SEGMENTS)
        doubts = [is_number(graph, node) for node in (gap, a, b) if chosen and not ranges.is_defined(node)]
        if chosen and doubts:  # a kink is NaN where either side is
            otherwise = graph.choose(truth(graph, condition), a, b)
            chosen = graph.choose(truth(graph, join(True, doubts)), chosen, otherwise)
    elif isinstance(condition, Test) and _is_special_case(ranges, condition, a, b):
        chosen = b
    if chosen is None:
        chosen = graph.choose(truth(graph, condition), a, b)
    for term in reversed(shared):
        chosen = graph.binary(ADD, term, chosen)
    return chosen


def _is_special_case(ranges: Ranges, equality: Test, a: int, b: int) -> bool:
    """Is a just b with one side of the equality put for the other, as when zero terms are skipped?"""
    return ranges.is_defined(b) and ranges.graph.substitute(b, {equality.left: equality.right}) == a


def _shared_term(graph: Graph, a: int, b: int) -> tuple[int, int, int] | None:
    """(s, p, q) with a = s + p and b = s + q, as when both branches add to a running total."""

    def splits(node: int) -> dict[int, int]:
        op, left, right = graph.op[node], graph.left[node], graph.right[node]
        found = {left: right, right: left} if op == ADD else {left: right} if op == SUB else {}
        return {term: rest for term, rest in {node: ZERO, **found}.items() if graph.op[term] != CONST}

    def rest(node: int, term: int) -> int:
        other = splits(node)[term]
        return graph.negative(other) if graph.op[node] == SUB and term != node else other

    term = max(splits(a).keys() & splits(b).keys(), default=None)
    return None if term is None else (term, rest(a, term), rest(b, term))


def _as_kink(graph: Graph, gap: int, a: int, b: int, depth: int) -> int | None:
    """Maxima and minima that equal a where gap <= 0, and b where gap >= 0."""
    if graph.op[a] == CONST == graph.op[b]:
        return None
    slope, offset = _relation(graph, a, b, gap) or (0, 1)
    if offset == 0:
        is_mirrored = slope < 0 and any(
            graph.op[p] == NEG and graph.left[p] == q for p, q in ((a, b), (b, a))
        )
        return graph.unary(ABS, b) if is_mirrored else graph.binary(MIN if slope > 0 else MAX, a, b)
    # Where one branch is max(p, q), and q lies below the other branch on that one's side, q can come last.
    for nest, other, side in ((b, a, 1), (a, b, -1)):
        op = graph.op[nest]
        operands = (graph.left[nest], graph.right[nest]) if depth and op in (MAX, MIN) else ()
        for p, q in zip(operands, operands[::-1], strict=True):
            relation = _relation(graph, q, other, gap) if op == MAX else _relation(graph, other, q, gap)
            if relation is not None and side * relation[0] >= 0 >= relation[1]:
                inner = _as_kink(graph, gap, *((other, p) if side > 0 else (p, other)), depth - 1)
                if inner is not None:
                    return graph.binary(op, inner, q)
    return None


def _relation(graph: Graph, a: int, b: int, gap: int) -> tuple[Fraction, Fraction] | None:
    """(slope, offset) with a - b = slope * gap + offset exactly, found by multiplying out from the top."""
    weights: dict[int, _Pair] = {ONE: (0, 0)}  # of each node, in a - b and in gap
    waiting: list[int] = []
    final: list[_Pair] = []  # of the nodes that cannot be multiplied out

    def add(node: int, first: _Exact, second: _Exact) -> None:
        if (number := graph.number(node)) is not None:
            node, first, second = (
                ONE,
                first and first * Fraction(number),
                second and second * Fraction(number),
            )
        elif node not in weights:
            heapq.heappush(waiting, -node)
        old = weights.get(node, (0, 0))
        weights[node] = old[0] + first, old[1] + second

    add(a, 1, 0)
    add(b, -1, 0)
    add(gap, 0, 1)
    for _ in range(_MOST_STEPS):
        slope = _common_ratio(
            [*final, *(pair for node, pair in weights.items() if node != ONE and any(pair))]
        )
        if slope is not None:
            return slope, weights[ONE][0] - slope * weights[ONE][1]
        if not waiting or (final and _common_ratio(final) is None):
            break
        node = -heapq.heappop(waiting)
        (first, second), terms = weights.pop(node), _linear_terms(graph, node)
        if first or second:
            final += [] if terms else [(first, second)]
            for operand, factor in terms:
                add(operand, first and first * factor, second and second * factor)
    return None


def _common_ratio(pairs: list[_Pair]) -> Fraction | None:
    if not pairs or not all(second for _, second in pairs):
        return None
    ratio = Fraction(pairs[0][0]) / pairs[0][1]
    return ratio if all(first == ratio * second for first, second in reversed(pairs)) else None


def _linear_terms(graph: Graph, node: int) -> list[tuple[int, _Exact]]:
    """The node as a weighted sum of its operands; empty if it is none."""
    op, left, right = graph.op[node], graph.left[node], graph.right[node]
    if op in (ADD, SUB):
        return [(left, 1), (right, 1 if op == ADD else -1)]
    if op == NEG:
        return [(left, -1)]
    if op in (MUL, DIV) and (number := graph.number(right)):
        return [(left, Fraction(number) if op == MUL else 1 / Fraction(number))]
    if op == MUL and (number := graph.number(left)):
        return [(right, Fraction(number))]
    return []
