"""List the points of a finite region whose conditions leave few of the many in its box."""

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.graph import Graph
from exotic_minmax._model.region import Region

_DEAD_ENDS = 4  # boxes that may be looked at for each point and variable, before the search gives up


def few_points(graph: Graph, region: Region, width: int, most: int) -> Floats | None:
    """Every point that enclosures of the conditions do not exclude; None if there are more than `most`.

    The box is halved depth first, and a half is dropped only if a condition is proved to fail on it.
    """
    if not (
        region.conditions and region.is_bounded and (region.integer | (region.lower == region.upper)).all()
    ):
        return None
    if region.block_runs() or np.abs([region.lower, region.upper]).max() > 2**52:
        return None
    tapes = [(graph.tape(node, region.places), equal) for node, equal in region.conditions]
    lower, upper = np.zeros(width), np.zeros(width)
    lower[region.places], upper[region.places] = region.lower, region.upper
    boxes, points = [(lower, upper)], list[Floats]()
    for _ in range(_DEAD_ENDS * most * region.size):
        if not boxes or len(points) > most:
            break
        lower, upper = boxes.pop()
        spans = ((*tape.enclosure(lower, upper), equal) for tape, equal in tapes)
        if any(lo > 0 or (equal and hi < 0) for lo, hi, equal in spans):
            continue
        side = int((lower < upper).argmax())
        if lower[side] == upper[side]:
            points.append(lower[region.places])
            continue
        below, above = upper.copy(), lower.copy()
        below[side] = (lower[side] + upper[side]) // 2
        above[side] = below[side] + 1
        boxes += [(above, upper), (lower, below)]
    return None if boxes or len(points) > most else np.reshape(points, (-1, region.size))
