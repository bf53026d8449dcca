"""Where a multistart begins its descents, for traced functions and black boxes alike."""

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._proof.membership import Domain

_DECADES = 4  # by which a start may be nearer to 0, or further out, than the set's own scale


def next_start(X: Domain, best: Floats, random: np.random.Generator) -> Floats:
    """A random point of X, or one that keeps something of the best decision. It may need pulling into X.

    Centres of boxes are symmetric points that descent cannot leave, so every kind of start is irregular.
    """
    point = X.atlas.points(random.random((1, X.atlas.dimension)))[0]
    kind, size = random.integers(6), len(point)
    if not X.is_bounded:
        is_open = ~np.isfinite(X.upper - X.lower)
        point = np.where(is_open, point * 10 ** random.uniform(0, _DECADES * random.random(), size), point)
    if kind == 0:  # a neighbouring basin
        return best + 10 ** random.uniform(-1.5, -0.3) * (point - best)
    if kind == 1:  # one run of variables afresh, such as one of several discs
        first = random.integers(size)
        return np.where((np.arange(size) - first) % size <= random.integers(3), point, best)
    if kind == 2:  # in a wide box, small numbers are likely too
        origin = np.clip(0.0, X.lower, X.upper)
        return origin + (point - origin) * 10 ** -random.uniform(0, _DECADES * random.random(), size)
    return point
