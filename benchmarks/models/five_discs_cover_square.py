"""Cover the unit square with five equal discs of the least radius."""

import numpy as np

import exotic_minmax as em


def f(x, point):
    return min(np.linalg.norm(centre - point) for centre in x.reshape(5, 2))


problem = em.Problem(f, em.Box(0, 1, size=10), em.Box(0, 1, size=2))
