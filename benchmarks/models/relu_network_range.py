"""The constant nearest to the output of a 6-24-24-1 ReLU network, over a box of inputs: half the output's range."""

import numpy as np

import exotic_minmax as em

rng = np.random.default_rng(7)
W1, B1 = rng.normal(size=(24, 6)) / np.sqrt(3), rng.normal(0, 0.3, 24)
W2, B2 = rng.normal(size=(24, 24)) / np.sqrt(12), rng.normal(0, 0.3, 24)
W3 = rng.normal(size=24) / np.sqrt(12)


def f(level, inputs):
    hidden = np.maximum(W1 @ inputs + B1, 0)
    return abs(W3 @ np.maximum(W2 @ hidden + B2, 0) - level)


problem = em.Problem(f, em.Box(-10, 10), em.Box(-1, 1, size=6))
