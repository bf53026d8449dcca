"""Convexity from enclosures of the Hessian, and the quick looks that spare a hopeless attempt."""

import functools
import math

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.definite import is_semidefinite
from exotic_minmax._expression.graph import Graph
from exotic_minmax._kernels.core import Tape

_HESSIAN_WORK = 3e7  # variables times nodes, over all boxes


@functools.cache
def _shares(size: int) -> Floats:
    """Three points of the unit cube, then five even steps along the chord from each to the next."""
    ends = np.array([np.full(size, 0.97), np.full(size, 0.02), np.arange(1, size + 1) * 0.618 % 1])
    along = np.linspace(0, 1, 5)[:, None]
    return np.vstack([ends, *(ends[k - 1] + along * (ends[k] - ends[k - 1]) for k in range(3))])


def _probes(lower: Floats, upper: Floats) -> Floats:
    if not math.isfinite((upper - lower).sum()):
        lower = np.where(np.isfinite(lower), lower, np.minimum(upper, 3) - 6)
        upper = np.where(np.isfinite(upper), upper, lower + 6)
    return lower + _shares(len(lower)) * (upper - lower)


def _chord_refutes(tape: Tape, free: Indices, points: Floats) -> bool:
    """Does the function rise above one of its chords, by more than rounding explains?"""
    rows = points[3:].take(free, axis=1)
    values = tape.values_at(points[2], rows).tolist()
    for k in (0, 1, 2, 5, 6, 7, 10, 11, 12):
        if _bulges(*values[k : k + 3]):
            (_, first), (middle, _), (_, last) = tape.enclosures_at(points[2], rows[k : k + 3]).tolist()
            if _bulges(first, middle, last):
                return True
    return False


def _bulges(first: float, middle: float, last: float) -> bool:
    return 2 * middle - first - last > 1e-6 * (abs(first) + abs(middle) + abs(last))


def is_plainly_not_convex(graph: Graph, node: int, free: Indices, lower: Floats, upper: Floats) -> bool:
    """A quick look that spares the analysis."""
    return _chord_refutes(graph.tape(node, free), free, _probes(lower, upper))


def is_hessian_semidefinite(graph: Graph, node: int, places: Indices, lower: Floats, upper: Floats) -> bool:
    """Enclose the Hessian on the box, which is halved a few times where that fails."""
    free = np.array(graph.tape(node, places).inputs(), dtype=np.intp)
    tape = graph.tape(node, free)
    read = np.array(graph.tape(node, np.arange(len(lower))).inputs(), dtype=np.intp)
    extent = (upper - lower)[read]
    boxes, allowed = (
        [(lower, upper)],
        int(min(64, _HESSIAN_WORK / max(tape.size * len(free), 1))),
    )
    if not (len(free) and allowed) or _is_refuted(tape, free, lower, upper):
        return not len(free)
    for _ in range(allowed):
        lower, upper = boxes.pop()
        enclosure = tape.hessian_enclosure(lower, upper, graph.deadline)
        graph.check_time()
        if not is_semidefinite(enclosure):
            if not (np.isfinite(extent).all() and extent.any() and np.ptp(enclosure, axis=2).any()):
                return False
            side = read[np.argmax((upper - lower)[read] / np.maximum(extent, 1e-300))]
            left_upper, right_lower = upper.copy(), lower.copy()
            left_upper[side] = right_lower[side] = lower[side] / 2 + upper[side] / 2
            boxes += [(lower, left_upper), (right_lower, upper)]
        if not boxes:
            return True
    return False


def _is_refuted(tape: Tape, free: Indices, lower: Floats, upper: Floats) -> bool:
    """A quick look at a few points spares most hopeless proofs."""
    points = _probes(lower, upper)
    if _chord_refutes(tape, free, points):
        return True
    for point in points[:3] if len(free) <= 100 else ():
        hessian = tape.hessian(point)
        noise = 1e-9 * np.abs(hessian).max()
        if np.isfinite(noise) and (
            hessian.diagonal().min() < -noise or np.linalg.eigvalsh(hessian)[0] < -noise
        ):
            return True
    return False
