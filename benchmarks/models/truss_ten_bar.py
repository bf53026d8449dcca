"""Share a unit volume among the bars of a ten-bar truss, for the least worst compliance.

A unit tip load may point in any direction, and the moduli of the chords and of the web are uncertain.
"""

import numpy as np

import exotic_minmax as em

NODES = np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]], float)  # the last two are fixed
BARS = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]


def f(volumes, y):
    angle, chords, web = y
    K = np.zeros((12, 12))
    for n, (i, j) in enumerate(BARS):
        d = NODES[j] - NODES[i]
        length = np.linalg.norm(d)
        b = np.concatenate([-d, d]) / length
        dofs = [2 * i, 2 * i + 1, 2 * j, 2 * j + 1]
        K[np.ix_(dofs, dofs)] += (chords if n < 4 else web) * volumes[n] / length**2 * np.outer(b, b)
    load = np.zeros(8)
    load[2], load[3] = np.cos(angle), np.sin(angle)
    return load @ np.linalg.solve(K[:8, :8], load)


X = em.Box(0.005, 1, size=10).where(lambda v: v.sum() <= 1)
problem = em.Problem(f, X, em.Box([0, 0.9, 0.8], [np.pi, 1.1, 1.2]))
