"""A long-only portfolio of 1,000 assets with the best worst return, when at most 20 returns fall by their full range."""

import numpy as np

import exotic_minmax as em

rng = np.random.default_rng(1)
RANGES = rng.uniform(0.05, 0.4, 1000)
MEANS = 0.02 + 0.2 * RANGES + rng.normal(0, 0.01, 1000)


def f(weights, shocks):
    return (MEANS - RANGES * shocks) @ weights


Y = em.Box(0, 1, size=1000).where(lambda z: z.sum() <= 20)
problem = em.Problem(f, em.Simplex(1000), Y, maximize=True)
