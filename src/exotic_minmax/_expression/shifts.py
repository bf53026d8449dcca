"""Undo the shift that keeps exponentials in range, as in m + log(sum(exp(z - m))) with m = max(z).

Each node is followed as plain + k m or as plain * exp(k m). Where k comes back to 0, the node is `plain`.
"""

from fractions import Fraction
from typing import NamedTuple

from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.graph import ZERO, Graph


class _Shifted(NamedTuple):
    plain: int
    shift: int = ZERO  # m
    weight: Fraction = Fraction(0)  # k
    is_factor: bool = False


def unshifted(graph: Graph, node: int) -> int:
    """An equal expression, without the maxima that cancel."""
    op, left, right, nodes = graph.op, graph.left, graph.right, graph.tape(node).nodes()[0]
    shifts = {right[part] for part in nodes if op[part] == ops.SUB and op[right[part]] == ops.MAX}
    if not shifts or all(op[part] != ops.EXP for part in nodes):
        return node
    forms, plain = {shift: _Shifted(ZERO, shift, Fraction(1)) for shift in shifts}, dict[int, int]()
    for part in graph.timed(nodes):
        a, b = left[part], right[part]
        if op[part] > ops.UNIT and part not in shifts and (a in forms or b in forms):
            form = _combined(graph, op[part], forms.get(a) or _Shifted(a), forms.get(b) or _Shifted(b))
            if form and form.weight:
                forms[part] = form
            elif form:
                plain[part] = form.plain
    return graph.substitute(node, plain)


def _combined(graph: Graph, op: int, a: _Shifted, b: _Shifted) -> _Shifted | None:
    if a.weight and b.weight and (a.shift, a.is_factor) != (b.shift, b.is_factor):
        return None
    shift, is_factor = (a.shift, a.is_factor) if a.weight else (b.shift, b.is_factor)
    first, second = (None if side.weight else graph.number(side.plain) for side in (a, b))
    if is_factor and op in (ops.MUL, ops.DIV):
        weight = a.weight + b.weight if op == ops.MUL else a.weight - b.weight
    elif is_factor and (op in (ops.NEG, ops.LOG) or (op in (ops.ADD, ops.SUB) and a.weight == b.weight)):
        weight, is_factor = a.weight, op != ops.LOG
    elif is_factor:
        return None
    elif op in (ops.ADD, ops.SUB):
        weight = a.weight + b.weight if op == ops.ADD else a.weight - b.weight
    elif op in (ops.NEG, ops.EXP):
        weight, is_factor = -a.weight if op == ops.NEG else a.weight, op == ops.EXP
    elif op == ops.MUL and (number := first or second):
        weight = (a.weight + b.weight) * Fraction(number)
    elif op == ops.DIV and second:
        weight = a.weight / Fraction(second)
    else:
        return None
    return _Shifted(graph.apply(op, a.plain, b.plain), shift, weight, is_factor)
