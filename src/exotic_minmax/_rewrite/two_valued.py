"""Any function of a variable with two values is affine in it: g(b) = g(l) + (g(l + 1) - g(l)) (b - l).

That is exact where b is l or l + 1, if g has a value at both. The affine form is its own relaxation.
"""

from collections.abc import Mapping

from exotic_minmax._arrays import Indices
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.operations import ADD, MUL, PAIR, SUB, UNIT, UNLESS, VAR, WHEN

_SEVERAL = -1
_LARGEST_CONSTANT = 1e6  # the rounding of a larger g(l) would swamp a small g(l + 1)


def affine_in_two_valued(graph: Graph, node: int, free: Indices, lower_values: Mapping[int, float]) -> int:
    """Rewrite each largest part that reads one two-valued variable, and no other free one.

    `lower_values` has the lower of the two values, by place.
    """
    tape = graph.tape(node, free)
    nodes, first_free = tape.nodes()
    degrees = tape.degrees()
    only: dict[int, int] = {}  # the one variable under each node
    parts: dict[int, None] = {}
    for own in nodes[first_free:]:
        if graph.op[own] == VAR:
            only[own] = graph.left[own] if graph.left[own] in lower_values else _SEVERAL
            continue
        operands = [operand for operand in (graph.left[own], graph.right[own]) if operand in only]
        places = {only[operand] for operand in operands}
        only[own] = places.pop() if len(places) == 1 and graph.op[own] != PAIR else _SEVERAL
        if only[own] == _SEVERAL:
            parts |= dict.fromkeys(operands)
    large = _over_large_constants(graph, nodes)
    chosen = [
        part
        for part in (*parts, node)
        if only.get(part, _SEVERAL) != _SEVERAL
        and degrees[part] > 1
        and graph.op[part] not in (WHEN, UNLESS)  # a choice stays in one piece
        and not graph.may_be_undefined(part)
        and part not in large
    ]
    if not chosen:
        return node
    first, second = (_values_at(graph, chosen, lower_values, step) for step in (0, 1))
    changes = {}
    for part, at_first, at_second in zip(chosen, first, second, strict=True):
        step = graph.binary(SUB, graph.variable(only[part]), graph.constant(lower_values[only[part]]))
        changes[part] = graph.binary(
            ADD, at_first, graph.binary(MUL, graph.binary(SUB, at_second, at_first), step)
        )
    return graph.substitute(node, changes)


def _values_at(graph: Graph, parts: list[int], lower_values: Mapping[int, float], step: int) -> list[int]:
    values = {graph.variable(place): graph.constant(lower + step) for place, lower in lower_values.items()}
    return graph.entries(graph.substitute(graph.bundle(parts), values))


def _over_large_constants(graph: Graph, nodes: list[int]) -> set[int]:
    large: set[int] = set()
    for node in nodes:
        if graph.op[node] > UNIT:
            if graph.left[node] in large or graph.right[node] in large:
                large.add(node)
        elif abs(graph.number(node) or 0.0) > _LARGEST_CONSTANT:
            large.add(node)
    return large
