"""Four blood-sampling times (hours) for a one-compartment model, with uncertain rates of absorption and elimination.

Maximize the worst log-determinant of the information on the logarithms of the three parameters.
"""

import numpy as np

import exotic_minmax as em


def f(times, rates):
    ka, ke = rates
    fast, slow = np.exp(-ka * times), np.exp(-ke * times)
    J = np.column_stack([slow - fast, ka * times * fast, -ke * times * slow])
    return np.linalg.slogdet(J.T @ J + 1e-6 * np.eye(3))[1]


problem = em.Problem(f, em.Box(0.1, 24, size=4), em.Box([1, 0.08], [3, 0.3]), maximize=True)
