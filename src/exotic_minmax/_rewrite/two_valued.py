"""Any function of a variable with two values is affine in it: g(b) = g(l) + (g(l + 1) - g(l)) (b - l).

That is exact where b is l or l + 1, if g has a value at both. The affine form is its own relaxation.
"""

from collections.abc import Mapping

from exotic_minmax._arrays import Indices
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.operations import ADD, MUL, PAIR, SUB, UNIT, UNLESS, VAR, WHEN

_SEVERAL = -1
_LARGEST_CONSTANT = 1e6  # the rounding of a larger g(l) would swamp a small g(l + 1)
_MOST_PARTS = 20_000  # each takes two substitutions


def affine_in_two_valued(graph: Graph, node: int, free: Indices, lower_values: Mapping[int, float]) -> int:
    """Rewrite each largest part that reads one two-valued variable, and no other free one.

    `lower_values` has the lower of the two values, by place.
    """
    tape = graph.tape(node, free)
    nodes, first_free = tape.nodes()
    degrees = dict(zip(nodes, tape.degrees(), strict=True))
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
    changes = {
        part: _secant(graph, part, only[part], lower_values[only[part]]) for part in chosen[:_MOST_PARTS]
    }
    return graph.substitute(node, changes) if changes else node


def _over_large_constants(graph: Graph, nodes: list[int]) -> set[int]:
    large: set[int] = set()
    for node in nodes:
        if graph.op[node] > UNIT:
            if graph.left[node] in large or graph.right[node] in large:
                large.add(node)
        elif abs(graph.number(node) or 0.0) > _LARGEST_CONSTANT:
            large.add(node)
    return large


def _secant(graph: Graph, part: int, place: int, lower: float) -> int:
    variable = graph.variable(place)
    first, second = (
        graph.substitute(part, {variable: graph.constant(value)}) for value in (lower, lower + 1)
    )
    step = graph.binary(SUB, variable, graph.constant(lower))
    return graph.binary(ADD, first, graph.binary(MUL, graph.binary(SUB, second, first), step))
