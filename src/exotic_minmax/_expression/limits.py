"""Cancel the common zeros of numerators and denominators, as in sin(t) / t and (1 - cos t) / t**2.

The new expression equals the old one wherever that is defined, and has its limit at the zero.
"""

from collections.abc import Iterator

from exotic_minmax._arrays import Floats
from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.graph import ONE, ZERO, Graph
from exotic_minmax._kernels.core import TAIL_DEPTHS, TAIL_STRIDE

_LARGEST_DENOMINATOR, _LARGEST_NUMERATOR = 64, 300  # nodes; a model's long quotients are left alone
_AS_TAILS = {ops.SINC: (ops.SIN, 1), ops.EXPREL: (ops.EXPM1, 1)}


def with_limits(graph: Graph, node: int, lower: Floats, upper: Floats) -> int:
    """The expression on a box, without the poles that cancel. Tests keep theirs, since 0/0 fails a test."""
    if _is_defined(graph, node, (lower, upper)):
        return node
    ranges, new = graph.tape(node).node_ranges(lower, upper), dict[int, int]()
    for old in graph.timed(list(ranges)):
        op, a, b = graph.op[old], graph.left[old], graph.right[old]
        if op <= ops.UNIT or op in (ops.AT_MOST, ops.BELOW):
            continue
        if op == ops.DIV and all(ranges[side][0] <= 0 <= ranges[side][1] for side in (a, b)):
            top, bottom = _reduced(graph, new.get(a, a), new.get(b, b), (lower, upper))
        else:
            top, bottom = new.get(a, a), new.get(b, b)
        if (top, bottom) != (a, b):
            new[old] = graph.apply(op, top, bottom)
    return new.get(node, node)


def _reduced(graph: Graph, top: int, bottom: int, box: tuple[Floats, Floats]) -> tuple[int, int]:
    if graph.tape(bottom).size > _LARGEST_DENOMINATOR or graph.tape(top).size > _LARGEST_NUMERATOR:
        return top, bottom
    for moving, at in _possible_zeros(graph, bottom, box):
        division = _Division(graph, moving, at, box)
        for _ in range(TAIL_DEPTHS):
            if (under := division.quotient(bottom)) is None or (over := division.quotient(top)) is None:
                break
            top, bottom = over, under
    return top, bottom


def _possible_zeros(graph: Graph, bottom: int, box: tuple[Floats, Floats]) -> Iterator[tuple[int, int]]:
    """Pairs of subexpressions that may be equal, the largest first. To cancel one must widen no domain."""
    for node, (lo, hi) in sorted(graph.tape(bottom).node_ranges(*box).items(), reverse=True):
        op, a, b = graph.op[node], graph.left[node], graph.right[node]
        if lo <= 0 <= hi and op != ops.CONST and _is_defined(graph, node, box):
            yield node, ZERO
            for moving, other in [(a, b), (b, a)] if op in (ops.ADD, ops.SUB) else []:
                if graph.op[moving] != ops.CONST:
                    yield moving, other if op == ops.SUB else graph.negative(other)


def _is_defined(graph: Graph, node: int, box: tuple[Floats, Floats]) -> bool:
    tape = graph.tape(node)
    tape.enclosure(*box)
    return tape.defined


class _NoQuotient(Exception):
    pass


class _Division:
    """Writes expressions as rest + (moving - at) * quotient, where the rest has `at` in place of `moving`."""

    def __init__(self, graph: Graph, moving: int, at: int, box: tuple[Floats, Floats]) -> None:
        self.graph, self.box, self.known = graph, box, {moving: (at, ONE)}
        self.factor = graph.binary(ops.SUB, moving, at)

    def quotient(self, node: int) -> int | None:
        """None unless the rest is exactly 0."""
        try:
            rest, quotient = self._split(node)
            return quotient if quotient != ZERO and self._range(rest) == (0, 0) else None
        except _NoQuotient:
            return None

    def _range(self, node: int) -> tuple[float, float]:
        tape = self.graph.tape(node)
        span = tape.enclosure(*self.box)
        if not tape.defined:
            raise _NoQuotient
        return span

    def _split(self, node: int) -> tuple[int, int]:
        if node not in self.known:
            self.known[node] = (
                (node, ZERO) if self.graph.op[node] <= ops.UNIT else self._split_operation(node)
            )
        return self.known[node]

    def _split_operation(self, node: int) -> tuple[int, int]:
        graph, binary = self.graph, self.graph.binary
        op, a, b = graph.op[node], graph.left[node], graph.right[node]
        (rest_a, over_a), (rest_b, over_b) = self._split(a), self._split(b)
        if (rest_a, over_a, rest_b, over_b) == (a, ZERO, b, ZERO):
            return node, ZERO
        rest = ZERO if op == ops.SUB and rest_a == rest_b else graph.apply(op, rest_a, rest_b)
        if op in (ops.ADD, ops.SUB, ops.NEG):
            return rest, graph.apply(op, over_a, over_b)
        if op in (ops.MUL, ops.SQR):
            return rest, binary(ops.ADD, binary(ops.MUL, over_a, b), binary(ops.MUL, rest_a, over_b))
        if op == ops.DIV:
            self._range(rest)
            return rest, binary(ops.DIV, binary(ops.SUB, over_a, binary(ops.MUL, rest, over_b)), b)
        if op == ops.POW:
            return self._split(self._as_product(a, b))
        return rest, binary(ops.MUL, over_a, self._chord(node, rest, rest_a, over_a))

    def _as_product(self, base: int, exponent: int) -> int:
        graph, count = self.graph, self.graph.number(exponent)
        if count in range(3, TAIL_DEPTHS + 1):
            return graph.fold(ops.MUL, [base] * int(count or 0))
        if not self._range(base)[0] > 0:
            raise _NoQuotient
        return graph.unary(ops.EXP, graph.binary(ops.MUL, exponent, graph.unary(ops.LOG, base)))

    def _chord(self, node: int, rest: int, start: int, over: int) -> int:
        """(f(u) - f(start)) / (u - start), for node = f(u) and rest = f(start)."""
        graph, binary = self.graph, self.graph.binary
        op, step = graph.op[node], graph.binary(ops.MUL, self.factor, over)
        if op == ops.EXP:
            return binary(ops.MUL, rest, graph.unary(ops.EXPREL, step))
        if op == ops.SQRT and self._range(start)[0] > 0:
            return binary(ops.DIV, ONE, binary(ops.ADD, node, rest))
        if op == ops.LOG and self._range(start)[0] > 0:
            return binary(ops.DIV, tail(graph, ops.LOG1P, 1, binary(ops.DIV, step, start)), start)
        if op == ops.TAIL:
            depth, op = divmod(int(graph.constants[graph.left[graph.right[node]]]), TAIL_STRIDE)
        else:
            op, depth = _AS_TAILS.get(op, (op, 0))
        is_smooth = op in ops.FUNCTIONS and op != ops.ABS and ops.FUNCTIONS[op].domain[0] < 0
        if not (is_smooth and depth < TAIL_DEPTHS and self._range(start) == (0, 0)):
            raise _NoQuotient
        self._range(rest)
        return tail(graph, op, depth + 1, graph.left[node])


def tail(graph: Graph, function: int, depth: int, argument: int) -> int:
    """(f(u) - the first `depth` terms of its Taylor series at 0) / u**depth."""
    for op, meaning in _AS_TAILS.items():
        if meaning == (function, depth):
            return graph.unary(op, argument)
    return graph.binary(ops.TAIL, argument, graph.constant(float(function + TAIL_STRIDE * depth)))
