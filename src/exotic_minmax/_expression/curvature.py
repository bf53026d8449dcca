"""Show that an expression is convex, concave or affine in some variables, whatever the others are.

Composition rules come first; an expression of the other variables counts as a constant with a sign.
What they leave open goes to an enclosure of the Hessian.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.definite import is_semidefinite
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.structure import terms, total
from exotic_minmax._kernels.core import Tape

CONVEX, CONCAVE, AFFINE = 1, 2, 3
_ROOT_CONVEX, _LOG_CONVEX = 4, 8  # not negative, with a convex square root; or logarithm
_MIRRORED = (0, CONCAVE, CONVEX, AFFINE)
_HESSIAN_WORK = 3e7  # variables times nodes, over all boxes


def degrees(graph: Graph, node: int, free: Indices) -> dict[int, int]:
    """For each node that the free variables reach, a bound on its degree in them."""
    tape = graph.tape(node, free)
    nodes, first_free = tape.nodes()
    return dict(zip(nodes[first_free:], tape.degrees()[first_free:], strict=True))


def degree(graph: Graph, node: int, free: Indices) -> int:
    return graph.tape(node, free).degrees()[-1]


@functools.cache
def _shares(size: int) -> Floats:
    """Three points of the unit cube, then five even steps along the chord from each to the next."""
    ends = np.array([np.full(size, 0.97), np.full(size, 0.02), np.arange(1, size + 1) * 0.618 % 1])
    along = np.linspace(0, 1, 5)[:, None]
    return np.vstack([ends, *(ends[k - 1] + along * (ends[k] - ends[k - 1]) for k in range(3))])


def _probes(lower: Floats, upper: Floats) -> Floats:
    if not math.isfinite((upper - lower).sum()):
        lower = np.where(np.isfinite(lower), lower, np.minimum(upper, 3) - 6)
        upper = np.where(np.isfinite(upper), upper, lower + 6)
    return lower + _shares(len(lower)) * (upper - lower)


def _chord_refutes(tape: Tape, free: Indices, points: Floats) -> bool:
    """Does the function rise above one of its chords?"""
    values = tape.values_at(points[2], points[3:].take(free, axis=1)).tolist()
    triples = (values[k : k + 3] for start in (0, 5, 10) for k in range(start, start + 3))
    return any(2 * b - a - c > 1e-6 * (abs(a) + abs(b) + abs(c)) for a, b, c in triples)


def is_plainly_not_convex(graph: Graph, node: int, free: Indices, lower: Floats, upper: Floats) -> bool:
    """A quick look that spares the analysis."""
    return _chord_refutes(graph.tape(node, free), free, _probes(lower, upper))


class Curvature:
    """The curvature of one expression on a box of all variables.

    `sign_of`, if given, settles the sign (1, -1, or 0 for unknown) of a constant whose range is too wide.
    """

    def __init__(
        self,
        graph: Graph,
        node: int,
        free: Indices,
        lower: Floats,
        upper: Floats,
        sign_of: Callable[[int], int] | None = None,
    ) -> None:
        self.graph, self.node, self.free, self.lower, self.upper, self.sign_of = (
            graph,
            node,
            free,
            lower,
            upper,
            sign_of,
        )
        tape = graph.tape(node, free)
        nodes, first_free = tape.nodes()
        self.ranges = tape.node_ranges(lower, upper)
        self.flags: dict[int, int] = {}
        for current in nodes[first_free:]:
            if not (tape.has_tests and self._is_fixed(current)):
                self.flags[current] = self._compose(current)

    def shows(self, wanted: int) -> bool:
        if self.flags.get(self.node, AFFINE) & wanted:
            return True
        graph = self.graph
        weighted, _ = terms(graph, self.node, self.free)
        smooth, open_terms = [], []
        for factor, term in weighted:
            shape = self.flags.get(term, AFFINE) & AFFINE
            if shape != AFFINE:
                factor = factor if wanted == CONVEX else graph.negative(factor)
                lo, hi = graph.tape(factor).enclosure(self.lower, self.upper)
                if not ((lo >= 0 and shape == CONVEX) or (hi <= 0 and shape == CONCAVE)):
                    open_terms.append((factor, term))
                elif not graph.tape(term, self.free).kinked:
                    smooth.append((factor, term))
        if self._hessian_shows(total(graph, open_terms + smooth)):
            return True
        return bool(smooth) and self._hessian_shows(total(graph, open_terms))

    def obstacle(self, wanted: int) -> int:
        """The smallest subexpression on which the rules fail."""
        unknown = [node for node, flags in self.flags.items() if not flags & AFFINE]
        graph, node = self.graph, unknown[0] if unknown else self.node
        while graph.op[node] in (ops.ADD, ops.SUB):
            a, b = graph.left[node], graph.right[node]
            if not self.flags.get(a, AFFINE) & wanted:
                node = a
            elif graph.op[node] == ops.ADD:
                node = b
            else:
                return graph.negative(b)
        return node

    def _is_fixed(self, node: int) -> bool:
        """Do the choices that the box decides cut the node off from the free variables?"""
        op, a, b = self.graph.op[node], self.graph.left[node], self.graph.right[node]
        if op in (ops.AT_MOST, ops.BELOW, ops.WHEN, ops.UNLESS) and self.ranges[node] in ((0, 0), (1, 1)):
            return True
        return op != ops.VAR and a not in self.flags and b not in self.flags

    def _sign(self, node: int, matters: bool) -> int:
        lo, hi = self.ranges[node]
        if lo >= 0 or hi <= 0:
            return 1 if lo >= 0 else -1
        return self.sign_of(node) if matters and self.sign_of else 0

    def _flags_of(self, node: int) -> int:
        if node in self.flags:
            return self.flags[node]
        return AFFINE | _ROOT_CONVEX | _LOG_CONVEX if self.ranges[node][0] >= 0 else AFFINE

    def _scaled(self, flags: int, factor: int) -> int:
        sign = self._sign(factor, flags & AFFINE in (CONVEX, CONCAVE))
        if sign > 0:
            return flags
        return _MIRRORED[flags & AFFINE] if sign < 0 or flags & AFFINE == AFFINE else 0

    def _through(self, form: ops.Form, inner: int) -> int:
        """The curvature of h(u), from the form of h and the curvature of u."""
        inner &= AFFINE
        if inner == AFFINE:
            passed = AFFINE
        else:
            passed = (inner if form.rising else 0) | (_MIRRORED[inner] if form.falling else 0)
        return passed & (CONVEX * form.convex | CONCAVE * form.concave)

    def _compose(self, node: int) -> int:
        op, a, b = self.graph.op[node], self.graph.left[node], self.graph.right[node]
        if op == ops.VAR:
            return AFFINE
        first, second = self._flags_of(a), self._flags_of(b)
        if op in (ops.ADD, ops.SELECT, ops.PAIR):
            return first & second
        if op in (ops.AT_MOST, ops.BELOW, ops.WHEN, ops.UNLESS):
            return 0 if a in self.flags else second
        if op in (ops.SUB, ops.NEG):
            return _MIRRORED[second & AFFINE] & (first if op == ops.SUB else AFFINE)
        if op in (ops.MAX, ops.MIN):
            return first & second & (CONVEX if op == ops.MAX else CONCAVE)
        if op in (ops.MUL, ops.DIV) and b not in self.flags:
            return self._scaled(first, b)
        if op == ops.MUL:
            if a not in self.flags:
                return self._scaled(second, a)
            if first & second & _LOG_CONVEX:
                return CONVEX | _LOG_CONVEX
            return self._as_entropy(a, b) or self._as_entropy(b, a)
        if op == ops.DIV:
            if a not in self.flags:
                return self._scaled(self._through(ops.power_form(*self.ranges[b], -1.0, -1.0), second), a)
            positive_concave = second & CONCAVE and self.ranges[b][0] > 0
            return CONVEX if first & _ROOT_CONVEX and positive_concave else 0  # u^2 / v
        if op == ops.POW:
            if b not in self.flags:
                return self._through(ops.power_form(*self.ranges[a], *self.ranges[b]), first)
            lo, hi = self.ranges[a]
            return (
                self._through(ops.Form(True, False, lo >= 1, hi <= 1), second)
                if a not in self.flags and lo > 0
                else 0
            )
        if op == ops.LOGADDEXP:
            return first & second & CONVEX
        if op == ops.ORDER_SUM:
            start, stop = self.graph.run_of(node)
            return first & (CONVEX * (stop == len(self.graph.entries(a))) | CONCAVE * (start == 0))
        if op not in ops.FUNCTIONS:
            return 0
        flags = self._through(ops.FUNCTIONS[op].form(*self.ranges[a]), first)
        if op in (ops.SQR, ops.EXP) and flags & CONVEX:
            return flags | (_ROOT_CONVEX if op == ops.SQR else _LOG_CONVEX)
        if op == ops.SQR and self.graph.op[a] == ops.SQRT:
            return self._flags_of(self.graph.left[a]) if self.ranges[self.graph.left[a]][0] >= 0 else 0
        if (op == ops.SQRT and first & _ROOT_CONVEX) or (op == ops.LOG and first & _LOG_CONVEX):
            return CONVEX
        if op == ops.SQRT and not flags and self._is_squared_norm(a):
            self.ranges[node] = (0.0, self.ranges[node][1])
            return CONVEX
        return flags

    def _as_entropy(self, factor: int, logarithm: int) -> int:
        """The curvature of (c u) * log(k u), for an affine u >= 0 and k >= 0; 0 for anything else."""
        graph = self.graph
        if graph.op[logarithm] != ops.LOG or self.flags[factor] & AFFINE != AFFINE:
            return 0
        (outer, sign), (inner, inner_sign) = self._unscaled(factor), self._unscaled(graph.left[logarithm])
        if (
            outer != inner
            or self.flags[inner] & AFFINE != AFFINE
            or self.ranges[inner][0] < 0
            or inner_sign <= 0
        ):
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

    def _is_squared_norm(self, node: int) -> bool:
        """Is it c + x' Q x, with c >= 0 and Q positive semidefinite?"""
        if degree(self.graph, node, self.free) != 2:
            return False
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[self.free] = upper[self.free] = 0
        at_origin = self.graph.tape(node, self.free).tangent(lower, upper)
        return at_origin[0, 0] >= 0 and not at_origin[1:].any() and self._hessian_shows(node)

    def _hessian_shows(self, node: int) -> bool:
        """Enclose the Hessian on the box, which is halved a few times where that fails."""
        free = np.array(self.graph.tape(node, self.free).inputs(), dtype=np.intp)
        tape = self.graph.tape(node, free)
        read = np.array(self.graph.tape(node, np.arange(len(self.lower))).inputs(), dtype=np.intp)
        extent = (self.upper - self.lower)[read]
        boxes, allowed = (
            [(self.lower, self.upper)],
            int(min(64, _HESSIAN_WORK / max(tape.size * len(free), 1))),
        )
        if not (len(free) and allowed) or self._is_refuted(tape, free):
            return not len(free)
        for _ in range(allowed):
            lower, upper = boxes.pop()
            enclosure = tape.hessian_enclosure(lower, upper)
            if not is_semidefinite(enclosure):
                if not (np.isfinite(extent).all() and extent.any() and np.ptp(enclosure, axis=2).any()):
                    return False
                side = read[np.argmax((upper - lower)[read] / np.maximum(extent, 1e-300))]
                left_upper, right_lower = upper.copy(), lower.copy()
                left_upper[side] = right_lower[side] = lower[side] / 2 + upper[side] / 2
                boxes += [(lower, left_upper), (right_lower, upper)]
            if not boxes:
                return True
        return False

    def _is_refuted(self, tape: Tape, free: Indices) -> bool:
        """A quick look at a few points spares most hopeless proofs."""
        points = _probes(self.lower, self.upper)
        if _chord_refutes(tape, free, points):
            return True
        for point in points[:3] if len(free) <= 100 else ():
            hessian = tape.hessian(point)
            noise = 1e-9 * np.abs(hessian).max()
            if np.isfinite(noise) and (
                hessian.diagonal().min() < -noise or np.linalg.eigvalsh(hessian)[0] < -noise
            ):
                return True
        return False
