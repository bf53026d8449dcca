"""Convexity from enclosures of the Hessian, and the quick looks that spare a hopeless attempt."""

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.definite import is_semidefinite
from exotic_minmax._expression.graph import Graph
from exotic_minmax._kernels.core import bends_down_somewhere, is_finite, rises_above_a_chord

_HESSIAN_WORK = 3e7  # variables times nodes, over all boxes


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
    boxes, widths = [(lower, upper)], upper - lower
    for _ in range(allowed):
        lower, upper = boxes.pop()
        enclosure = tape.hessian_enclosure(lower, upper, graph.deadline)
        graph.check_time()
        if not is_semidefinite(enclosure):
            if bends_down_somewhere(tape, lower, upper):
                return False
            read = np.array(graph.tape(node, np.arange(len(lower))).inputs(), dtype=np.intp)
            extent = widths[read]
            if not (is_finite(extent) and extent.any() and np.ptp(enclosure, axis=2).any()):
                return False
            side = read[np.argmax((upper - lower)[read] / np.maximum(extent, 1e-300))]
            left_upper, right_lower = upper.copy(), lower.copy()
            left_upper[side] = right_lower[side] = lower[side] / 2 + upper[side] / 2
            boxes += [(lower, left_upper), (right_lower, upper)]
        if not boxes:
            return True
    return False
