"""The composition rules of curvature. An expression of the other variables counts as a constant with a sign.

Each rule keeps the domain convex, so a function is convex or concave wherever it is defined.
"""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import NamedTuple

from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.graph import Graph

CONVEX, CONCAVE, AFFINE = 1, 2, 3
MIRRORED = (0, CONCAVE, CONVEX, AFFINE)
_LOGARITHM = math.inf
_CHOICES = (ops.AT_MOST, ops.BELOW, ops.WHEN, ops.UNLESS)


class _Roots(NamedTuple):
    """The largest p with |u|^(1/p) convex, and the least with it concave; inf for the log."""

    convex: Fraction | float = 0  # 0 if there is none
    concave: Fraction | float | None = None
    sign: int = 1  # of u, everywhere

    @property
    def flags(self) -> int:
        size = CONVEX * (self.convex >= 1) | CONCAVE * (self.concave is not None and self.concave <= 1)
        return size if self.sign > 0 else MIRRORED[size]


_NO_ROOTS = _Roots()


class Composition:
    """`flags` holds the curvature of each node that the free variables move on the box of `ranges`.

    `sign_of`, if given, settles the sign (1, -1, or 0 for unknown) of a constant whose range is too wide.
    `is_squared_norm` tells whether a node is c + x' Q x, with c >= 0 and Q positive semidefinite.
    """

    def __init__(
        self,
        graph: Graph,
        ranges: dict[int, tuple[float, float]],
        sign_of: Callable[[int], int] | None,
        is_squared_norm: Callable[[int], bool],
    ) -> None:
        self.graph, self.ranges, self.sign_of, self.is_squared_norm = graph, ranges, sign_of, is_squared_norm
        self.flags: dict[int, int] = {}
        self._signs: dict[int, int] = {}
        self._roots: dict[int, _Roots] = {}  # where they say more than the flags and the sign

    def compose(self, nodes: list[int], facts: Mapping[int, int], has_tests: bool = False) -> None:
        """Go through the nodes, operands first. `facts` are flags that are known by other means."""
        flags, op = self.flags, self.graph.op
        for node in self.graph.timed(nodes):
            if op[node] == ops.VAR:
                flags[node] = AFFINE
            elif has_tests and self._is_fixed(node):
                self._signs[node] = 0  # it is constant on this box only, of which `sign_of` knows nothing
            else:
                found = self._curvature(node)
                if found != AFFINE and (roots := self._new_roots(node))[:2] != (0, None):
                    self._roots[node], found = roots, found | roots.flags
                flags[node] = found | facts.get(node, 0)

    def _is_fixed(self, node: int) -> bool:
        """Do the choices that the box decides cut the node off from the free variables?"""
        if self.graph.op[node] in _CHOICES and self.ranges[node] in ((0, 0), (1, 1)):
            return True
        return self.graph.left[node] not in self.flags and self.graph.right[node] not in self.flags

    def _sign(self, node: int, matters: bool) -> int:
        lo, hi = self.ranges[node]
        if lo >= 0 or hi <= 0:
            return 1 if lo >= 0 else -1
        if matters and self.sign_of and node not in self._signs:
            self._signs[node] = self.sign_of(node)
        return self._signs.get(node, 0)

    def _scaled(self, flags: int, factor: int) -> int:
        sign = 1 if flags in (0, AFFINE) else self._sign(factor, True)
        return flags if sign > 0 else MIRRORED[flags] if sign < 0 else 0

    def _curvature(self, node: int) -> int:
        graph, flags = self.graph, self.flags
        op, a, b = graph.op[node], graph.left[node], graph.right[node]
        first, second = flags.get(a, AFFINE), flags.get(b, AFFINE)
        if op in (ops.ADD, ops.SELECT, ops.PAIR):
            return first & second
        if op in (ops.SUB, ops.NEG):
            return MIRRORED[second] & (first if op == ops.SUB else AFFINE)
        if op in (ops.MUL, ops.DIV) and b not in flags:
            return self._scaled(first, b)
        if op == ops.MUL:
            return (
                self._scaled(second, a)
                if a not in flags
                else self._as_entropy(a, b) or self._as_entropy(b, a)
            )
        if op == ops.DIV and a not in flags:
            inverse = _through(ops.power_form(*self.ranges[b], -1.0, -1.0), second)
            return self._scaled(inverse | CONVEX * (self._roots_of(b).concave is not None), a)
        if op in (ops.MAX, ops.LOGADDEXP, ops.MIN):
            return first & second & (CONCAVE if op == ops.MIN else CONVEX)
        if op in _CHOICES:
            return 0 if a in flags else second
        if op == ops.ORDER_SUM:
            start, stop = graph.run_of(node)
            return first & (CONVEX * (stop == len(graph.entries(a))) | CONCAVE * (start == 0))
        if op == ops.POW and b not in flags:
            return _through(ops.power_form(*self.ranges[a], *self.ranges[b]), first)
        if op not in ops.FUNCTIONS:
            return 0
        found = _through(ops.FUNCTIONS[op].form(*self.ranges[a]), first)
        if op in (ops.LOG, ops.LOG1P):
            convex, concave, _ = self._roots_of(a)
            return found | CONVEX * (convex == _LOGARITHM) | CONCAVE * (op == ops.LOG and concave is not None)
        if op == ops.SQRT and not found and self._roots_of(a).convex < 2 and self.is_squared_norm(a):
            return CONVEX
        return found

    def _signed_roots(self, node: int) -> _Roots:
        (lo, hi), flags = self.ranges[node], self.flags.get(node)
        convex, concave, sign = self._roots.get(node, _NO_ROOTS)
        if node not in self._roots:
            if lo < 0 < hi:
                return _NO_ROOTS
            sign = 1 if lo >= 0 else -1
        if flags is None:
            return _Roots(_LOGARITHM, 0, sign)
        flags = flags if sign > 0 else MIRRORED[flags]
        if flags & CONCAVE and (concave is None or concave > 1):
            concave = 1
        return _Roots(max(convex, flags & CONVEX), concave, sign)

    def _roots_of(self, node: int) -> _Roots:
        """Those of a node that is never negative."""
        roots = self._signed_roots(node)
        return roots if roots.sign > 0 else _NO_ROOTS

    def _new_roots(self, node: int) -> _Roots:
        graph, flags = self.graph, self.flags
        op, a, b = graph.op[node], graph.left[node], graph.right[node]
        if op in ops.FUNCTIONS and (log_form := ops.FUNCTIONS[op].log_form):
            return _logarithmic(_through(log_form(*self.ranges[a]), flags[a]))
        if op == ops.POW and a not in flags:
            lo, hi = self.ranges[a]
            return _logarithmic(_through(ops.Form(True, True, lo >= 1, hi <= 1), flags[b]) * (lo > 0))
        if op in (ops.SQR, ops.SQRT, ops.POW):
            exponent = 2 if op == ops.SQR else Fraction(1, 2) if op == ops.SQRT else self._rational(b)
            if exponent and exponent % 2 == 0:  # a power of the absolute value
                size = self._signed_roots(a)
                return _raised(size._replace(convex=max(size.convex, flags[a] == AFFINE)), exponent)
            return _raised(self._roots_of(a), exponent) if exponent else _NO_ROOTS
        if op in (ops.ADD, ops.MAX):  # a norm of the roots
            convex = min(self._roots_of(a).convex, self._roots_of(b).convex)
            return _Roots(convex) if convex > 1 else _NO_ROOTS
        if op in (ops.MUL, ops.DIV, ops.NEG):
            if op != ops.NEG and b in flags and (a in flags or op == ops.DIV):
                return (_product if op == ops.MUL else _ratio)(self._signed_roots(a), self._signed_roots(b))
            roots = self._signed_roots(a if a in flags else b)
            sign = -1 if op == ops.NEG else self._sign(b if a in flags else a, roots.convex >= 1)
            return roots._replace(sign=roots.sign * sign) if sign else _NO_ROOTS
        if op in (ops.WHEN, ops.UNLESS) and a not in flags:
            return self._roots_of(b)
        if op in (ops.SELECT, ops.MIN):
            (first, low, _), (second, high, _) = self._roots_of(a), self._roots_of(b)
            concave = None if low is None or high is None else max(low, high)
            return _Roots(min(first, second) if op == ops.SELECT else 0, concave)
        return self._signed_roots(a)._replace(sign=1) if op == ops.ABS else _NO_ROOTS

    def _rational(self, node: int) -> Fraction | None:
        """The exact value of a number, or of a quotient of two."""
        graph = self.graph
        is_quotient = graph.op[node] == ops.DIV
        top = graph.number(graph.left[node] if is_quotient else node)
        bottom = graph.number(graph.right[node]) if is_quotient else 1.0
        return Fraction(top) / Fraction(bottom) if top and bottom else None

    def _as_entropy(self, factor: int, logarithm: int) -> int:
        """The curvature of (c u) * log(k u / v), with k >= 0, u >= 0 affine, and v > 0 concave or absent."""
        graph, flags = self.graph, self.flags
        if graph.op[logarithm] != ops.LOG or flags[factor] != AFFINE:
            return 0
        (outer, sign), (inner, inner_sign) = self._unscaled(factor), self._unscaled(graph.left[logarithm])
        if graph.op[inner] == ops.DIV and graph.left[inner] in flags:
            if not (flags[graph.right[inner]] & CONCAVE and self.ranges[graph.right[inner]][0] >= 0):
                return 0
            inner = graph.left[inner]
        if outer != inner or flags[inner] != AFFINE or self.ranges[inner][0] < 0 or inner_sign <= 0:
            return 0
        return {1: CONVEX, -1: CONCAVE, 0: 0}[sign]

    def _unscaled(self, node: int) -> tuple[int, int]:
        """Write the node as c u. Returns u, and the sign of c."""
        graph, sign = self.graph, 1
        while True:
            op, a, b = graph.op[node], graph.left[node], graph.right[node]
            if op == ops.NEG:
                node, sign = a, -sign
            elif op in (ops.MUL, ops.DIV) and b not in self.flags:
                node, sign = a, sign * self._sign(b, False)
            elif op == ops.MUL and a not in self.flags:
                node, sign = b, sign * self._sign(a, False)
            else:
                return node, sign


def _through(form: ops.Form, inner: int) -> int:
    """The curvature of h(u), from the form of h and the curvature of u."""
    if inner != AFFINE:
        inner = (inner if form.rising else 0) | (MIRRORED[inner] if form.falling else 0)
    return inner & (CONVEX * form.convex | CONCAVE * form.concave)


def _logarithmic(flags: int) -> _Roots:
    """The roots of a function whose logarithm has these flags."""
    return _Roots(_LOGARITHM if flags & CONVEX else 0, _LOGARITHM if flags & CONCAVE else None)


def _raised(roots: _Roots, exponent: Fraction | int) -> _Roots:
    """The roots of |u| ** exponent."""
    convex, concave, _ = roots
    if exponent > 0:
        return _Roots(convex * exponent, None if concave is None else concave * exponent)
    return _logarithmic(CONVEX * (concave is not None) | CONCAVE * (convex == _LOGARITHM))


def _product(a: _Roots, b: _Roots) -> _Roots:
    """A geometric mean of concave functions is concave."""
    concave = None if a.concave is None or b.concave is None else a.concave + b.concave
    return _Roots(_LOGARITHM if a.convex == b.convex == _LOGARITHM else 0, concave, a.sign * b.sign)


def _ratio(a: _Roots, b: _Roots) -> _Roots:
    """u^(1 + r) / v^r is convex for a convex u and a concave v, as the perspective of a power."""
    roots = _product(a, _raised(b, -1)._replace(sign=b.sign))
    if b.concave is not None and b.concave < a.convex < _LOGARITHM:
        return roots._replace(convex=a.convex - b.concave)
    return roots
