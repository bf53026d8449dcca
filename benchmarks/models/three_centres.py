"""Place three depots so that the farthest of 60 towns from its nearest depot is as near as possible."""

import numpy as np

import exotic_minmax as em

TOWNS = np.random.default_rng(9).uniform(0, 100, (60, 2))


def f(x, town):
    return np.linalg.norm(x.reshape(3, 2) - town, axis=1).min()


problem = em.Problem(f, em.Box(0, 100, size=6), em.Points(TOWNS))
