"""Show that an expression is convex, concave or affine in some variables, whatever the others are.

Composition rules come first. What they leave open goes to the exact second derivatives of functions of one
affine form, and then to an enclosure of the Hessian.
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.composition import AFFINE, CONCAVE, CONVEX, Composition
from exotic_minmax._expression.definite import is_semidefinite
from exotic_minmax._expression.graph import ZERO, Graph
from exotic_minmax._expression.shifts import unshifted
from exotic_minmax._expression.structure import terms, total
from exotic_minmax._kernels.core import Tape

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
    """Does the function rise above one of its chords, by more than rounding explains?"""
    rows = points[3:].take(free, axis=1)
    values = tape.values_at(points[2], rows).tolist()
    for k in (0, 1, 2, 5, 6, 7, 10, 11, 12):
        if _bulges(*values[k : k + 3]):
            (_, first), (middle, _), (_, last) = tape.enclosures_at(points[2], rows[k : k + 3]).tolist()
            if _bulges(first, middle, last):
                return True
    return False


def _bulges(first: float, middle: float, last: float) -> bool:
    return 2 * middle - first - last > 1e-6 * (abs(first) + abs(middle) + abs(last))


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
        facts = self._matrix_facts() if graph.meanings else {}
        self.rules = Composition(graph, tape.node_ranges(lower, upper), sign_of, self._is_squared_norm)
        self.rules.compose(nodes[first_free:], facts, tape.has_tests)
        self.flags, self._has_looked_closer = self.rules.flags, False

    def _matrix_facts(self) -> dict[int, int]:
        from exotic_minmax._expression.matrix_curvature import matrix_curvatures

        found = matrix_curvatures(self.graph, self.node, self.free, self.lower, self.upper)
        return {node: CONVEX if sign > 0 else CONCAVE for node, sign in found}

    def shows(self, wanted: int) -> bool:
        if self.flags.get(self.node, AFFINE) & wanted:
            return True
        graph, signed = self.graph, self.node if wanted == CONVEX else self.graph.negative(self.node)
        if not is_plainly_not_convex(graph, signed, self.free, self.lower, self.upper):
            if (plain := unshifted(graph, self.node)) != self.node:
                return Curvature(graph, plain, self.free, self.lower, self.upper, self.sign_of).shows(wanted)
            self._look_closer()
        return bool(self.flags[self.node] & wanted) or self._terms_show(wanted)

    def _look_closer(self) -> None:
        if not self._has_looked_closer:
            from exotic_minmax._expression.univariate import univariate_curvatures

            self._has_looked_closer = True
            if facts := univariate_curvatures(self.rules):
                self.rules.compose([node for node, flags in self.flags.items() if not flags], facts)

    def _terms_show(self, wanted: int) -> bool:
        """Leave out the terms that bend the right way, or let the smooth ones among them help the others."""
        graph, smooth, open_terms = self.graph, [], []
        weighted = terms(graph, self.node, self.free)[0]
        if wanted == CONCAVE:
            weighted = [(graph.negative(factor), term) for factor, term in weighted]
        for factor, term in self._without_rising_orders(weighted):
            shape = self.flags.get(term, AFFINE)
            if shape != AFFINE:
                lo, hi = self._range(factor)
                if not (lo == hi == 0 or (lo >= 0 and shape == CONVEX) or (hi <= 0 and shape == CONCAVE)):
                    open_terms.append((factor, term))
                elif not graph.tape(term, self.free).kinked:
                    smooth.append((factor, term))
        if self._hessian_shows(total(graph, open_terms + smooth)):
            return True
        return bool(smooth) and self._hessian_shows(total(graph, open_terms))

    def _without_rising_orders(self, weighted: list[tuple[int, int]]) -> list[tuple[int, int]]:
        """Sorted entries with rising weights add up to sums of the largest, which are convex."""
        graph, lists = self.graph, defaultdict[int, list[tuple[int, int]]](list)
        for factor, term in weighted:
            lists[graph.left[term] if graph.op[term] == ops.ORDER_SUM else ZERO].append((factor, term))
        others = lists.pop(ZERO, [])
        for bundle, parts in lists.items():
            weights = [ZERO] * len(graph.entries(bundle))
            for factor, term in parts:
                for rank in range(*graph.run_of(term)):
                    weights[rank] = graph.binary(ops.ADD, weights[rank], factor)
            steps = [graph.binary(ops.SUB, b, a) for a, b in itertools.pairwise(weights) if a != b]
            flags = self.flags.get(bundle, AFFINE)
            steps += [] if flags == AFFINE else weights[:1]
            if not (flags & CONVEX and all(self._range(step)[0] >= 0 for step in steps)):
                others += parts
        return others

    def _range(self, node: int) -> tuple[float, float]:
        return self.graph.tape(node).enclosure(self.lower, self.upper)

    def obstacle(self, wanted: int) -> int:
        """The smallest subexpression on which the rules fail."""
        unknown = [node for node, flags in self.flags.items() if not flags]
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
