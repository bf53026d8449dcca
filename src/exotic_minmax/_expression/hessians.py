"""Convexity from enclosures of the Hessian, and the quick looks that spare a hopeless attempt."""

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.definite import is_semidefinite
from exotic_minmax._expression.graph import Graph
from exotic_minmax._kernels.core import (
    Tape,
    bends_down_somewhere,
    has_cholesky_factor,
    is_finite,
    rises_above_a_chord,
)

_HESSIAN_WORK = 3e7  # variables times nodes, over all boxes
_SMALL_WORK = 2000


def is_plainly_not_convex(graph: Graph, node: int, free: Indices, lower: Floats, upper: Floats) -> bool:
    """A quick look that spares the analysis."""
    return rises_above_a_chord(graph.tape(node, free), lower, upper)


def is_hessian_semidefinite(graph: Graph, node: int, places: Indices, lower: Floats, upper: Floats) -> bool:
    """Enclose the Hessian on the box, which is halved a few times where that fails."""
    free = np.array(graph.tape(node, places).inputs(), dtype=np.intp)
    tape = graph.tape(node, free)
    allowed = int(min(64, _HESSIAN_WORK / max(tape.size * len(free), 1)))
    if not (len(free) and allowed):
        return not len(free)
    if rises_above_a_chord(tape, lower, upper) or bends_down_somewhere(tape, lower, upper):
        return False
    if is_semidefinite(enclosure := tape.hessian_enclosure(lower, upper, graph.deadline)):
        return True
    read = np.array(graph.tape(node, np.arange(len(lower))).inputs(), dtype=np.intp)
    extent = (upper - lower)[read]
    if not (is_finite(extent) and extent.any() and np.ptp(enclosure, axis=2).any()):
        return False
    boxes = _halves(lower, upper, read, extent := np.maximum(extent, 1e-300))
    for _ in range(allowed - 1):
        graph.check_time()
        lower, upper = boxes.pop()
        if not is_semidefinite(tape.hessian_enclosure(lower, upper, graph.deadline)):
            if bends_down_somewhere(tape, lower, upper):
                return False
            boxes += _halves(lower, upper, read, extent)
        if not boxes:
            return True
    return False


def _halves(lower: Floats, upper: Floats, sides: Indices, extent: Floats) -> list[tuple[Floats, Floats]]:
    """Across the side that has the largest share of its first extent left."""
    side = sides.item(((upper - lower).take(sides) / extent).argmax())
    left_upper, right_lower = upper.copy(), lower.copy()
    left_upper[side] = right_lower[side] = lower.item(side) / 2 + upper.item(side) / 2
    return [(lower, left_upper), (right_lower, upper)]


def is_small_convex_quadratic(tape: Tape, lower: Floats, upper: Floats) -> bool:
    """Quicker than the composition rules, where it applies."""
    is_small = tape.dimension * tape.size <= _SMALL_WORK and tape.degree() == 2 and not tape.has_tests
    return is_small and has_cholesky_factor(tape.hessian_enclosure(lower, upper))
