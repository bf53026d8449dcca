"""A portfolio of 30 assets with the least 95 % CVaR over 500 days, when the mean returns may shift within a ball."""

import numpy as np

import exotic_minmax as em

rng = np.random.default_rng(2)
RETURNS = 0.05 + rng.standard_t(5, (500, 3)) @ rng.uniform(0, 0.6, (3, 30)) + rng.normal(0, 1, (500, 30))


def f(weights, shift):
    losses = -(RETURNS + shift) @ weights
    return np.sort(losses)[-25:].mean()


problem = em.Problem(f, em.Simplex(30), em.Ball(np.zeros(30), 0.5))
