"""Let a scenario follow the decision: y(x) = b + S x, clipped to a box that lies in Y.

That is a point of Y for any b, S and x, so the worst case is at least f(x, y(x)). Where S is the slope of a
peak that moves, this matches the worst case to second order; no finite set of fixed scenarios does.
"""

from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.operations import ADD, MAX, MIN, MUL
from exotic_minmax._model.region import Region


def following(graph: Graph, node: int, box: Region, nx: int) -> int:
    """The expression at y(x). b takes the places of y, and S follows them in v, row by row."""
    changes, first = {}, nx + box.size
    sides = zip(box.places.tolist(), box.lower.tolist(), box.upper.tolist(), strict=True)
    for k, (place, lower, upper) in enumerate(sides):
        moves = [graph.binary(MUL, graph.variable(first + k * nx + j), graph.variable(j)) for j in range(nx)]
        y = graph.binary(ADD, graph.variable(place), graph.fold(ADD, moves))
        clipped = graph.binary(MIN, graph.binary(MAX, y, graph.constant(lower)), graph.constant(upper))
        changes[graph.variable(place)] = clipped
    return graph.substitute(node, changes)
