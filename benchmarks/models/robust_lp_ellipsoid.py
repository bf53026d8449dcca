"""A production plan of 50 goods under 200 resource limits, whose coefficients move with 8 factors in a ball."""

import numpy as np

import exotic_minmax as em

rng = np.random.default_rng(3)
A = rng.uniform(0, 1, (200, 50))
FACTORS = 0.1 * rng.normal(size=(200, 50, 8))
LIMITS, PROFITS = rng.uniform(10, 14, 200), rng.uniform(1, 2, 50)


def profit(x, u):
    return PROFITS @ x


def resources(x, u):
    return (A + FACTORS @ u) @ x <= LIMITS


problem = em.Problem(profit, em.Box(0, 2, size=50), em.Ball(np.zeros(8), 1), for_all=resources, maximize=True)
