"""A production plan of 60 goods under 300 sparse resource limits, when up to 6 goods use 20 % more than planned."""

import numpy as np

import exotic_minmax as em

rng = np.random.default_rng(4)
A = rng.uniform(0.2, 1, (300, 60)) * (rng.random((300, 60)) < 0.25)
LIMITS, PROFITS = rng.uniform(5, 8, 300), rng.uniform(1, 2, 60)


def profit(x, z):
    return PROFITS @ x


def resources(x, z):
    return A @ (x * (1 + 0.2 * z)) <= LIMITS


Y = em.Box(0, 1, size=60).where(lambda z: z.sum() <= 6)
problem = em.Problem(profit, em.Box(0, 2, size=60), Y, for_all=resources, maximize=True)
