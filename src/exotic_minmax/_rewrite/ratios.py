"""Write an expression as one ratio of affine functions, which is equal to it wherever it is defined."""

from typing import NamedTuple

from exotic_minmax._arrays import Indices
from exotic_minmax._expression.curvature import degree
from exotic_minmax._expression.graph import ONE, Graph
from exotic_minmax._expression.operations import ADD, DIV, MUL, POW

_DEEPEST = 4  # ratios within ratios


class Ratio(NamedTuple):
    above: int
    below: int


def as_ratio(graph: Graph, node: int, free: Indices, depth: int = _DEEPEST) -> Ratio | None:
    """Both parts are affine in the free variables. An affine expression stands over ONE."""
    if degree(graph, node, free) <= 1:
        return Ratio(node, ONE)
    weighted, rest = graph.terms(node, free)
    whole = Ratio(rest, ONE)
    for factor, term in weighted:
        part = _of_term(graph, term, free, depth - 1) if depth else None
        if part is None or whole.below not in (ONE, part.below) or part.below == ONE:
            return None
        so_far = whole.above if whole.below == part.below else graph.binary(MUL, whole.above, part.below)
        whole = Ratio(graph.binary(ADD, so_far, graph.binary(MUL, factor, part.above)), part.below)
    return whole if all(degree(graph, part, free) <= 1 for part in whole) else None


def _of_term(graph: Graph, term: int, free: Indices, depth: int) -> Ratio | None:
    op, a, b = graph.op[term], graph.left[term], graph.right[term]
    if op == POW and graph.number(b) == -1:
        op, a, b = DIV, ONE, a
    if op not in (MUL, DIV):
        return None
    first, second = as_ratio(graph, a, free, depth), as_ratio(graph, b, free, depth)
    if first is None or second is None:
        return None
    above, below = second if op == MUL else second[::-1]
    return Ratio(graph.binary(MUL, first.above, above), graph.binary(MUL, first.below, below))
