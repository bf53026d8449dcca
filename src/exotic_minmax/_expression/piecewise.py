"""The curvature of a function of one variable, smooth or in polynomial pieces, from exact derivatives."""

import itertools
import math
import operator
from fractions import Fraction

from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.composition import AFFINE, CONCAVE, CONVEX
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.symbolic import Algebra, Budget, Sum, Unsuitable

_MOST_NODES, _MOST_KNOTS = 100, 12  # more would take long
_MOST_BITS, _MOST_DEGREE = 20_000, 400  # nested powers multiply both, at a cost that the budget does not see
_FLAGS = {1: CONVEX, -1: CONCAVE, 0: 0}
_ARITHMETIC = {
    ops.ADD: operator.add,
    ops.SELECT: operator.add,
    ops.SUB: operator.sub,
    ops.MUL: operator.mul,
    ops.SQR: operator.mul,
    ops.DIV: operator.truediv,
}


def curvature_on(graph: Graph, node: int, lo: float, hi: float, budget: Budget) -> int:
    """The flags of an expression of variable 0 on [lo, hi]."""
    if lo == hi or graph.tape(node).size > _MOST_NODES:
        return 0
    try:
        ends = [Fraction(end) if math.isfinite(end) else end for end in (lo, hi)]
        pieces, knots = _pieces(graph, node, ends, budget)
        flags = AFFINE
        for piece in pieces:
            bend = piece.derivative().derivative()
            flags &= _FLAGS[piece.algebra.sign(bend)] if bend.terms else AFFINE
        for knot in knots:
            sides = [
                piece for piece, span in zip(pieces, itertools.pairwise(ends), strict=True) if knot in span
            ]
            value = _at(_Reader(graph, knot, knot, budget).read(node), knot)
            if any(_at(side, knot) != value for side in sides):
                return 0
            turn = _at(sides[-1].derivative(), knot) - _at(sides[0].derivative(), knot)
            flags &= CONVEX * (turn >= 0) | CONCAVE * (turn <= 0)
    except Unsuitable:
        return 0
    return flags


def _pieces(
    graph: Graph, node: int, ends: list[Fraction | float], budget: Budget
) -> tuple[list[Sum], set[Fraction]]:
    """Put the knots, where a choice changes, into `ends`. Returns the pieces between, and the knots."""
    pieces: list[Sum] = []
    knots: set[Fraction] = set()
    while len(pieces) + 1 < len(ends):
        lo, hi = ends[len(pieces) : len(pieces) + 2]
        reader = _Reader(graph, lo, hi, budget)
        piece = reader.read(node)
        knots |= {root for root in reader.roots if lo <= root <= hi}
        if len(knots) > _MOST_KNOTS:
            raise Unsuitable
        if inside := sorted(root for root in reader.roots if lo < root < hi):
            ends[len(pieces) + 1 : len(pieces) + 1] = inside
        else:
            pieces.append(piece)
    return pieces, knots


def _at(function: Sum, point: Fraction) -> Fraction:
    polynomial = function.as_polynomial()
    if max(polynomial, default=0) > _MOST_DEGREE:
        raise Unsuitable
    return sum((c * point**power for power, c in polynomial.items()), Fraction(0))


class _Reader:
    """Reads an expression with the choices that it makes just above `lo`, or at `lo` if that is `hi`.

    They hold up to the next of the `roots`.
    """

    def __init__(self, graph: Graph, lo: Fraction | float, hi: Fraction | float, budget: Budget) -> None:
        self.graph, self.lo, self.is_point = graph, lo, lo == hi
        self.algebra = Algebra(_outward(lo, -math.inf), _outward(hi, math.inf), budget)
        self.roots: set[Fraction] = set()
        self._sums: dict[int, Sum] = {}

    def read(self, node: int) -> Sum:
        if node not in self._sums:
            found = self._sums[node] = self._operation(node)
            if any((c.numerator * c.denominator).bit_length() > _MOST_BITS for c in found.terms.values()):
                raise Unsuitable
        return self._sums[node]

    def _sign(self, function: Sum) -> int:
        line = function.as_polynomial()
        if line.keys() - {0, 1}:
            raise Unsuitable
        if 1 not in line:
            return (line.get(0, 0) > 0) - (line.get(0, 0) < 0)
        root = -line.get(0, Fraction(0)) / line[1]
        self.roots.add(root)
        return 0 if self.is_point and root == self.lo else 1 if (self.lo >= root) == (line[1] > 0) else -1

    def _operation(self, node: int) -> Sum:
        graph, algebra, op = self.graph, self.algebra, self.graph.op[node]
        if op in (ops.CONST, ops.VAR):
            return (
                algebra.lifted(graph.constants[graph.left[node]])
                if op == ops.CONST
                else algebra.power_of(0, 1)
            )
        a = self.read(graph.left[node])
        if op in (ops.WHEN, ops.UNLESS) and (self._sign(a) != 0) != (op == ops.WHEN):
            return algebra.lifted(0)
        b = self.read(graph.right[node])
        if op in _ARITHMETIC:
            return _ARITHMETIC[op](a, b)
        if op in (ops.WHEN, ops.UNLESS):
            return b
        if op in (ops.AT_MOST, ops.BELOW):
            return algebra.lifted(self._sign(a) < (op == ops.AT_MOST))
        if op in (ops.MAX, ops.MIN):
            return a if (self._sign(a - b) > 0) == (op == ops.MAX) else b
        if op in (ops.NEG, ops.ABS):
            return -a if op == ops.NEG or self._sign(a) < 0 else a
        if op == ops.SQRT:
            return a ** Fraction(1, 2)
        if op == ops.POW:
            return a ** b.terms[()] if b.terms.keys() == {()} else algebra.exp(b * algebra.log(a))
        if op in ops.FUNCTIONS and (written := ops.FUNCTIONS[op].written):
            return written(algebra, a)
        return algebra.exp(a) if op == ops.EXP else algebra.atom(op, a)


def _outward(value: Fraction | float, direction: float) -> float:
    if not -1e300 <= value <= 1e300:
        return direction
    return float(value) if float(value) == value else math.nextafter(float(value), direction)
