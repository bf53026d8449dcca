"""Write a node as text, for messages."""

from collections.abc import Callable

from exotic_minmax._errors import shorten
from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.graph import ZERO, Graph
from exotic_minmax._kernels.core import Op

_INFIX = {ops.ADD: (" + ", 1), ops.SUB: (" - ", 1), ops.MUL: ("*", 2), ops.DIV: ("/", 2), ops.POW: ("**", 4)}


def describe(graph: Graph, node: int, name_of: Callable[[int], str]) -> str:
    def text(node: int, binding: int, depth: int) -> str:
        op, a, b = graph.op[node], graph.left[node], graph.right[node]
        if op == ops.VAR:
            return name_of(a)
        if op == ops.CONST:
            written, strength = f"{graph.constants[a]:g}", 5 if graph.constants[a] >= 0 else 1
        elif depth == 0 or op == ops.UNIT:
            return "..."
        elif op in _INFIX:
            sign, strength = _INFIX[op]
            if op == ops.MUL and graph.op[b] == ops.CONST:
                a, b = b, a
            right = text(b, strength + (op in (ops.SUB, ops.DIV)), depth - 1)
            written = text(a, strength + (op == ops.POW), depth - 1) + sign + right
        elif op == ops.NEG:
            written, strength = "-" + text(a, 2, depth - 1), 1
        elif op == ops.SQR:
            written, strength = text(a, 5, depth - 1) + "**2", 4
        elif op in ops.BINARY_NAMES:
            return f"{ops.BINARY_NAMES[op]}({text(a, 0, depth - 1)}, {text(b, 0, depth - 1)})"
        elif op in (ops.AT_MOST, ops.BELOW):
            written, strength = f"{text(a, 1, depth - 1)} {'<' if op == ops.BELOW else '<='} 0", 0
        elif op in (ops.SELECT, ops.WHEN, ops.UNLESS):
            parts = {ops.WHEN: (a, b, ZERO), ops.UNLESS: (a, ZERO, b)}.get(op) or graph.branches(node)
            return f"where({', '.join(text(part, 0, depth - 1) for part in parts)})"
        elif op == ops.PAIR:
            return f"[{text(graph.entries(node)[0], 0, depth - 1)}, ...]"
        elif op == ops.ORDER_SUM:
            return "sum(sort({})[{}:{}])".format(text(a, 0, depth), *graph.run_of(node))
        elif op not in ops.FUNCTIONS:
            return f"{Op(op).name.lower()}({text(a, 0, depth - 1)}, ...)"
        else:
            return f"{ops.FUNCTIONS[op].name}({text(a, 0, depth - 1)})"
        return f"({written})" if strength < binding else written

    return shorten(text(node, 0, 6), 160)
