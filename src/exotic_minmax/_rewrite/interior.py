"""The inside of a region: which variables are free there, and a box that it is proved to hold."""

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.graph import ONE, Graph
from exotic_minmax._expression.operations import ADD, SUB
from exotic_minmax._model.region import Region

_HALVINGS = 40  # a box that has to be smaller than this is of no use


def implied_variables(graph: Graph, region: Region) -> dict[int, int]:
    """By place, an expression for each variable that the others fix: a constant, or the rest of a simplex."""
    fixed = np.flatnonzero(region.lower == region.upper).tolist()
    implied = {int(region.places[j]): graph.constant(float(region.lower[j])) for j in fixed}
    for start, size in region.simplices:
        others = graph.fold(ADD, map(graph.variable, range(start, start + size - 1)))
        implied[start + size - 1] = graph.binary(SUB, ONE, others)
    return implied


def inner_radii(graph: Graph, region: Region, point: Floats) -> Floats | None:
    """Radii such that the region holds each point within them of this one, if that can be proved.

    The implied variables follow the others, and have radius 0, as have the discrete ones.
    """
    implied = implied_variables(graph, region)
    is_free = ~np.isin(region.places, list(implied))
    if not (region.is_choice(point) and ((region.lower <= point) & (point <= region.upper)).all()):
        return None
    conditions = region.all_conditions(graph)[len(region.simplices) :]
    conditions += [(graph.negative(implied[start + size - 1]), False) for start, size in region.simplices]
    changes = {graph.variable(place): node for place, node in implied.items()}
    tapes = [(graph.tape(graph.substitute(node, changes)), equal) for node, equal in conditions]
    room = np.nextafter(np.minimum(point - region.lower, region.upper - point), 0)
    radii = np.where(is_free & ~region.discrete, np.minimum(room, region.scale), 0)
    lower, upper = np.zeros((2, region.places[-1] + 1))
    for _ in range(_HALVINGS):
        lower[region.places] = np.where(radii > 0, np.nextafter(point - radii, -np.inf), point)
        upper[region.places] = np.where(radii > 0, np.nextafter(point + radii, np.inf), point)
        for tape, equal in tapes:
            least, most = tape.enclosure(lower, upper)
            if not (tape.defined and most <= 0 and (least >= 0 or not equal)):
                break
        else:
            return radii
        radii = radii / 2
    return None
