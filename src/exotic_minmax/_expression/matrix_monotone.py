"""Lower an expression by replacing the functions of matrices in it with bounds on them."""

from collections.abc import Callable

from exotic_minmax._expression.matrix_meanings import MatrixAnalysis
from exotic_minmax._expression.operations import ADD, DIV, MAX, MIN, MUL, NEG, SUB

_Side = tuple[int, int]  # a node, and 1 if the whole rises with it, -1 if it falls, 0 if that is not known


def lowered(analysis: MatrixAnalysis, root: int, bound: Callable[[int, int], int]) -> int:
    """Replace the parts in which `root` is monotone. `bound(part, 1)` is below a part, and with -1 above."""
    graph, operands, pending = analysis.graph, dict[_Side, list[_Side]](), [(root, 1)]
    for side in pending:
        if side[1] and side[0] in analysis.moves and side not in operands:
            operands[side] = _monotone_operands(analysis, *side)
            pending += operands[side]
    new: dict[_Side, int] = {}
    for (node, sign), below in sorted(operands.items()):
        nodes = [new.get(side, side[0]) for side in below]
        new[node, sign] = graph.apply(graph.op[node], nodes[0], nodes[-1]) if below else bound(node, sign)
    return new.get((root, 1), root)


def _monotone_operands(analysis: MatrixAnalysis, node: int, sign: int) -> list[_Side]:
    graph, moves = analysis.graph, analysis.moves
    op, a, b = graph.op[node], graph.left[node], graph.right[node]
    if node in analysis.families or node in graph.meanings:
        return []
    if op in (ADD, SUB, MAX, MIN):
        return [(a, sign), (b, -sign if op == SUB else sign)]
    if op == NEG:
        return [(a, -sign)]
    if (op in (MUL, DIV) and b not in moves) or (op == MUL and a not in moves):
        passed = sign * analysis.sign_over_box(a if b in moves else b)
        return [(a, passed), (b, passed)]  # the fixed one stays in any case
    return []
