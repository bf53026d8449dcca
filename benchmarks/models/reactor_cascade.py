"""Temperatures and residence times of two stirred tanks in series, for the best worst yield of B in A -> B -> C.

Both rate constants, the flow and a thermocouple offset are uncertain. Conversion must always reach 80 %.
"""

import numpy as np

import exotic_minmax as em


def outlet(x, y):
    a, b = 1.0, 0.0
    for kelvin, minutes in zip(x[:2] + y[3], x[2:] / y[2]):
        k1 = y[0] * 4e3 * np.exp(-2500 / kelvin)
        k2 = y[1] * 6.2e5 * np.exp(-5000 / kelvin)
        a = a / (1 + k1 * minutes)
        b = (b + k1 * minutes * a) / (1 + k2 * minutes)
    return a, b


X = em.Box([298, 298, 0.1, 0.1], [398, 398, 2, 2]).where(lambda x: x[2] + x[3] <= 2)
Y = em.Box([0.85, 0.8, 0.9, -3], [1.15, 1.2, 1.1, 3])
problem = em.Problem(
    lambda x, y: outlet(x, y)[1], X, Y, for_all=lambda x, y: outlet(x, y)[0] <= 0.2, maximize=True
)
