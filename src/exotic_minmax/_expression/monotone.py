"""Monotone functions around an objective, such as decibels, which minima and maxima pass through."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.graph import Graph
from exotic_minmax._kernels.core import Tape

_MOST_LAYERS = 32
_HALVINGS = 200  # enough for 15 digits of any number within 45 powers of ten of the bracket


class Outer(NamedTuple):
    """An expression is h(inner). `span` holds `inner` wherever that is defined, and h never falls on it."""

    inner: int
    span: tuple[float, float]
    function: Tape  # h, of one variable

    def enclosure(self, lo: float, hi: float) -> tuple[float, float]:
        """Bounds on the expression, or on its min-max, from those on `inner`."""
        ends = np.clip([lo, hi], *self.span)
        return self.function.enclosure(ends[:1], ends[1:])

    def level_of(self, value: float) -> float:
        """About the largest level of `inner` at which the expression is at most `value`."""
        lo, hi = (math.asinh(min(max(end, -1e300), 1e300)) for end in self.span)
        for _ in range(_HALVINGS):
            middle = (lo + hi) / 2
            lo, hi = (lo, middle) if self.function.value(np.sinh([middle])) > value else (middle, hi)
        return math.sinh(lo)


def outer_functions(graph: Graph, node: int, lower: Floats, upper: Floats) -> Iterator[Outer]:
    """Take off one nonlinear function of a single argument after another, with the constants around it."""
    ranges = graph.tape(node).node_ranges(lower, upper)
    moves = set(graph.varying(node, np.arange(len(lower))))
    current, rises = node, True
    for _ in range(_MOST_LAYERS):
        op, a, b = graph.op[current], graph.left[current], graph.right[current]
        if op <= ops.UNIT or (a in moves) + (b in moves) != (2 if ops.arity(op) == 1 else 1):
            return
        inner = a if a in moves else b
        form = _form(op, ranges[a], ranges[b], inner == a)
        if not (form.rising or form.falling):
            return
        current, rises = inner, rises == form.rising
        if not (form.convex and form.concave):
            signed = (lambda part: part) if rises else graph.negative
            function = graph.substitute(node, {current: signed(graph.variable(0))})
            lo, hi = ranges[current]
            if op in ops.FUNCTIONS:
                lo, hi = np.clip([lo, hi], *ops.FUNCTIONS[op].domain).tolist()
            yield Outer(signed(current), (lo, hi) if rises else (-hi, -lo), graph.tape(function))


def _form(op: int, a: tuple[float, float], b: tuple[float, float], first_moves: bool) -> ops.Form:
    """The form of an operation in its one operand that moves."""
    least, most = b if first_moves else a
    if op in ops.FUNCTIONS:
        return ops.FUNCTIONS[op].form(*a)
    if op in (ops.ADD, ops.SUB, ops.NEG):
        rises = op == ops.ADD or (op == ops.SUB and first_moves)
        return ops.Form(True, True, rises, not rises)
    if op == ops.MUL or (op == ops.DIV and first_moves):
        return ops.Form(True, True, least > 0, most < 0)
    if op == ops.DIV and not b[0] <= 0 <= b[1]:
        return ops.Form(False, False, most < 0, least > 0)
    if op == ops.POW:
        return (
            ops.power_form(*a, *b) if first_moves else ops.Form(True, False, least > 1, 0 < least <= most < 1)
        )
    return ops.NO_FORM
