"""Orders for twelve months, with holding and backlog costs, when demand deviates within a budget of 4 full swings."""

import numpy as np

import exotic_minmax as em

DEMAND = np.array([80, 85, 95, 110, 120, 130, 125, 115, 100, 95, 105, 140.0])


def f(orders, z):
    stock = cost = 0
    for t in range(12):
        stock += orders[t] - DEMAND[t] * (1 + 0.25 * z[t])
        cost += orders[t] + max(0.4 * stock, -1.5 * stock)
    return cost


Y = em.Box(-1, 1, size=12).where(lambda z: np.abs(z).sum() <= 4)
problem = em.Problem(f, em.Box(0, 160, size=12), Y)
