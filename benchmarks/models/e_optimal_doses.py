"""Shares of patients among 15 doses of an Emax model whose half-effect dose is uncertain.

Maximize the worst least eigenvalue of the information matrix.
"""

import numpy as np

import exotic_minmax as em

DOSES = np.concatenate([[0], np.geomspace(0.05, 10, 14)])


def f(shares, half):
    J = np.column_stack([np.ones(15), DOSES / (half + DOSES), -half * DOSES / (half + DOSES) ** 2])
    return np.linalg.eigvalsh(J.T @ (shares[:, None] * J))[0]


problem = em.Problem(f, em.Simplex(15), em.Box(0.3, 3), maximize=True)
