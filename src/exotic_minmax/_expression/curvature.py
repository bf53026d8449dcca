"""Show that an expression is convex, concave or affine in some variables, whatever the others are.

Composition rules come first. What they leave open goes to the exact second derivatives of functions of one
affine form, and then to an enclosure of the Hessian.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.composition import AFFINE, CONCAVE, CONVEX, Composition
from exotic_minmax._expression.graph import ZERO, Graph
from exotic_minmax._expression.hessians import (
    is_hessian_semidefinite,
    is_plainly_not_convex,
    is_small_convex_quadratic,
)
from exotic_minmax._expression.shifts import unshifted
from exotic_minmax._expression.structure import total
from exotic_minmax._kernels.core import rises_above_a_chord


def degrees(graph: Graph, node: int, free: Indices) -> dict[int, int]:
    """For each node that the free variables reach, a bound on its degree in them."""
    return graph.tape(node, free).degrees()


def degree(graph: Graph, node: int, free: Indices) -> int:
    return graph.tape(node, free).degree()


def has_curvature(
    graph: Graph,
    node: int,
    free: Indices,
    lower: Floats,
    upper: Floats,
    wanted: int,
) -> bool:
    """Is it shown to be CONVEX, or CONCAVE, on a box? The quick answers come first."""
    tape = graph.tape(node, free)
    if tape.degree() <= 1:
        return True
    # A function of a matrix may have values beyond the matrices on which it is convex.
    if not graph.meanings and rises_above_a_chord(tape, lower, upper, 1 if wanted == CONVEX else -1):
        return False
    if wanted == CONVEX and is_small_convex_quadratic(tape, lower, upper):
        return True
    return Curvature(graph, node, free, lower, upper).shows(wanted)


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
        is_quadratic = degree(graph, self.node, self.free) == 2  # then the Hessian says all
        if not (is_quadratic or is_plainly_not_convex(graph, signed, self.free, self.lower, self.upper)):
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
        weighted = graph.terms(self.node, self.free)[0]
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

    def _hessian_shows(self, node: int) -> bool:
        return is_hessian_semidefinite(self.graph, node, self.free, self.lower, self.upper)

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
        """Is it c + u' Q u, with u affine, c >= 0 and Q positive semidefinite?"""
        graph, flags, width = self.graph, self.rules.flags, len(self.lower)
        if degree(graph, node, self.free) != 2:
            return False
        shifted = [  # each becomes a variable of its own, so that the origin is the centre
            part
            for part in graph.varying(node, self.free)
            if graph.op[part] in (ops.ADD, ops.SUB)
            and flags.get(part) == AFFINE
            and (graph.left[part] in flags) != (graph.right[part] in flags)
        ]
        centred = graph.substitute(node, {part: graph.variable(width + k) for k, part in enumerate(shifted)})
        free = np.concatenate([self.free, np.arange(width, width + len(shifted))])
        lower, upper = (np.pad(end, (0, len(shifted))) for end in (self.lower, self.upper))
        lower[free] = upper[free] = 0
        at_origin = graph.tape(centred, free).tangent(lower, upper)
        return (
            at_origin[0, 0] >= 0
            and not at_origin[1:].any()
            and is_hessian_semidefinite(graph, centred, free, lower, upper)
        )
