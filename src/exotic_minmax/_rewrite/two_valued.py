"""Any function of a variable with two values is affine in it: g(b) = g(l) + (g(l + 1) - g(l)) (b - l).

That is exact where b is l or l + 1, if g has a value at both. The affine form is its own relaxation.
"""

from collections.abc import Mapping

from exotic_minmax._arrays import Indices
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.operations import ADD, MUL, PAIR, SUB, UNLESS, VAR, WHEN

_SEVERAL = -1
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
    chosen = [
        part
        for part in (*parts, node)
        if only.get(part, _SEVERAL) != _SEVERAL
        and degrees[part] > 1
        and graph.op[part] not in (WHEN, UNLESS)  # a choice stays in one piece
        and not graph.may_be_undefined(part)
    ]
    changes = {
        part: _secant(graph, part, only[part], lower_values[only[part]]) for part in chosen[:_MOST_PARTS]
    }
    return graph.substitute(node, changes) if changes else node


def _secant(graph: Graph, part: int, place: int, lower: float) -> int:
    variable = graph.variable(place)
    first, second = (
        graph.substitute(part, {variable: graph.constant(value)}) for value in (lower, lower + 1)
    )
    step = graph.binary(SUB, variable, graph.constant(lower))
    return graph.binary(ADD, first, graph.binary(MUL, graph.binary(SUB, second, first), step))
