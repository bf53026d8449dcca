"""The curvature of any smooth function of one affine form, from the sign of its second derivative.

It finds what the composition rules cannot, such as log(1 - p + 1e-300) for p = 1 / (1 + exp(-z)).
The rows of a data set share one function, and one proof on the hull of their ranges.
"""

import contextlib
import operator
from collections import defaultdict
from fractions import Fraction

from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.composition import AFFINE, CONCAVE, CONVEX, Composition
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.symbolic import Algebra, Sum, Unsuitable

_MOST_NODES, _MOST_FUNCTIONS = 64, 16  # each function costs milliseconds
_ARITHMETIC = {
    ops.ADD: operator.add,
    ops.SUB: operator.sub,
    ops.MUL: operator.mul,
    ops.SQR: operator.mul,
    ops.DIV: operator.truediv,
}


def univariate_curvatures(rules: Composition) -> dict[int, int]:
    """Flags for some of the nodes that the rules left open."""
    graph, templates, mixed = rules.graph, Graph(), set[int]()
    templates.keeps_domains = True
    uses: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for node in [node for node, flags in rules.flags.items() if not flags]:
        if (
            graph.left[node] in mixed
            or graph.right[node] in mixed
            or not (found := _template(rules, node, templates))
        ):
            mixed.add(node)
        else:
            uses[found[0]].append((node, found[1]))
    facts: dict[int, int] = {}
    for template in sorted(uses, key=lambda template: (len(uses[template]), template))[-_MOST_FUNCTIONS:]:
        los, his = zip(*(rules.ranges[form] for _, form in uses[template]), strict=True)
        with contextlib.suppress(Unsuitable):
            if flags := _curvature(templates, template, Algebra(min(los), max(his))):
                facts |= {node: flags for node, _ in uses[template]}
    return facts


def _template(rules: Composition, node: int, templates: Graph) -> tuple[int, int] | None:
    """Write the node as h(z), for the last affine z through which all variables pass. Returns h, and z."""
    graph, flags, pending, parts = rules.graph, rules.flags, {node}, list[int]()
    form = None
    while pending and len(parts) < _MOST_NODES:
        part = max(pending)
        pending.remove(part)
        if form is None and flags.get(part) == AFFINE and not any(other in flags for other in pending):
            form = part
        elif graph.op[part] in (ops.VAR, ops.UNIT):
            return None
        else:
            parts.append(part)
            pending.update(() if graph.op[part] == ops.CONST else (graph.left[part], graph.right[part]))
    if pending or form is None:
        return None
    new = {form: templates.variable(0)}
    for part in reversed(parts):
        op, a, b = graph.op[part], graph.left[part], graph.right[part]
        new[part] = (
            templates.constant(graph.constants[a]) if op == ops.CONST else templates.apply(op, new[a], new[b])
        )
    return new[node], form


def _curvature(graph: Graph, node: int, algebra: Algebra) -> int:
    sums: dict[int, Sum] = {}
    for part in graph.tape(node).nodes()[0]:
        op, a, b = graph.op[part], graph.left[part], graph.right[part]
        if op <= ops.UNIT:
            sums[part] = algebra.lifted(graph.constants[a]) if op == ops.CONST else algebra.power_of(0, 1)
        else:
            sums[part] = _applied(algebra, op, sums[a], sums[b])
    bend = sums[node].derivative().derivative()
    return {1: CONVEX, -1: CONCAVE, 0: 0}[algebra.sign(bend)]


def _applied(algebra: Algebra, op: int, a: Sum, b: Sum) -> Sum:
    if op in _ARITHMETIC:
        return _ARITHMETIC[op](a, b)
    if op in (ops.NEG, ops.SQRT):
        return -a if op == ops.NEG else a ** Fraction(1, 2)
    if op == ops.POW:
        return a ** b.terms[()] if b.terms.keys() == {()} else algebra.exp(b * algebra.log(a))
    if op in ops.FUNCTIONS and (written := ops.FUNCTIONS[op].written):
        return written(algebra, a)
    return algebra.exp(a) if op == ops.EXP else algebra.atom(op, a)
