"""Bring infinity within reach: write a function of far points as a power times a function on a compact set.

With x_j = z_j / u^(w_j) for u > 0, each expression equals g(z, u) / u^d, where d is its degree of growth and
g has no negative power of u outside the arguments of other functions. So it has the sign of g.
"""

from fractions import Fraction

from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.graph import Graph

_MAX_DEGREE = 64
_HOMOGENEOUS = (ops.ADD, ops.SUB, ops.MAX, ops.MIN, ops.NEG, ops.ABS)


def scaled_down(graph: Graph, root: int, weights: dict[int, int], u: int) -> tuple[int, Fraction] | None:
    """(g, d), with z in the places of x. `weights` are by place. None for an unknown form."""
    found: dict[int, tuple[int, Fraction]] = {}

    def at_degree(node: int, degree: Fraction) -> int:
        inner, own = found[node]
        power = graph.binary(ops.POW, u, graph.constant(float(abs(degree - own))))
        return graph.binary(ops.MUL if degree >= own else ops.DIV, inner, power)

    for node in sorted(graph.tape(root).nodes()[0]):
        op, a, b = graph.op[node], graph.left[node], graph.right[node]
        if not ops.arity(op):
            found[node] = node, Fraction(weights.get(a, 0) if op == ops.VAR else 0)
            continue
        (first, p), (second, q) = found[a], found[b]
        if (first, second, p, q) == (a, b, 0, 0):
            found[node] = node, p
        elif op in _HOMOGENEOUS:
            found[node] = graph.apply(op, at_degree(a, max(p, q)), at_degree(b, max(p, q))), max(p, q)
        elif op in (ops.MUL, ops.SQR, ops.DIV, ops.SQRT):
            found[node] = (
                graph.apply(op, first, second),
                p - q if op == ops.DIV else p / 2 if op == ops.SQRT else p + q,
            )
        elif (
            op == ops.POW and (exponent := graph.number(b)) is not None and _is_simple(p * Fraction(exponent))
        ):
            found[node] = graph.apply(op, first, b), p * Fraction(exponent)
        elif op in ops.FUNCTIONS or op == ops.POW:
            found[node] = graph.apply(op, at_degree(a, Fraction(0)), at_degree(b, Fraction(0))), Fraction(0)
        else:
            return None
        if not _is_simple(found[node][1]):
            return None
    return found[root]


def _is_simple(degree: Fraction) -> bool:
    """Is it, and its difference from any other such, exactly a double?"""
    return abs(degree) <= _MAX_DEGREE and (degree * 1024).denominator == 1
