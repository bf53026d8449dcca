"""The curvature of any function of one affine form.

It finds what the composition rules cannot, such as log(1 - p + 1e-300) for p = 1 / (1 + exp(-z)),
or the Huber loss. The rows of a data set share one function, and one proof on the hull of their ranges.
"""

from collections import defaultdict

from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.composition import AFFINE, Composition
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.piecewise import curvature_on
from exotic_minmax._expression.symbolic import Budget

_MOST_NODES, _MOST_FUNCTIONS = 64, 64


def univariate_curvatures(rules: Composition) -> dict[int, int]:
    """Flags for some of the nodes that the rules left open."""
    graph, templates, mixed = rules.graph, Graph(), set[int]()
    templates.keeps_domains = True
    known: dict[int, tuple[int, int]] = {}
    uses: dict[int, list[int]] = defaultdict(list)
    for node in graph.timed([node for node, flags in rules.flags.items() if not flags]):
        is_mixed = graph.left[node] in mixed or graph.right[node] in mixed
        if not is_mixed and (
            found := _extended(graph, node, known, templates) or _template(rules, node, templates)
        ):
            known[node] = found
            uses[found[0]].append(node)
        else:
            mixed.add(node)
    facts: dict[int, int] = {}
    budget = Budget()
    for template in sorted(uses, key=lambda template: (-len(uses[template]), template))[:_MOST_FUNCTIONS]:
        los, his = zip(*(rules.ranges[known[node][1]] for node in uses[template]), strict=True)
        if flags := curvature_on(templates, template, min(los), max(his), budget):
            facts |= dict.fromkeys(uses[template], flags)
    return facts


def _extended(
    graph: Graph, node: int, known: dict[int, tuple[int, int]], templates: Graph
) -> tuple[int, int] | None:
    """A short cut to the template of an operation on a known function and a number."""
    a, b = graph.left[node], graph.right[node]
    inner, number = (a, graph.number(b)) if a in known else (b, graph.number(a))
    if inner not in known or (number is None and a != b):
        return None
    template, form = known[inner]
    other = template if number is None else templates.constant(number)
    return templates.apply(graph.op[node], *((template, other) if inner == a else (other, template))), form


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
