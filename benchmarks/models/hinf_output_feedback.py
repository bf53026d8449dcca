"""H-infinity static output feedback for two masses joined by an uncertain spring.

Collocated position and velocity gains minimize the largest singular value from the two disturbance forces
to the far position and the control force, over frequency, stiffness and load mass.
"""

import numpy as np

import exotic_minmax as em


def f(gains, y):
    w, k, m = y
    c = 0.1
    A = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [-k, k, -c, c], [k / m, -k / m, c / m, -c / m]])
    B = np.array([[0], [0], [1], [0]])
    Bw = np.array([[0, 0], [0, 0], [1, 0], [0, 1 / m]])
    K = np.array([[gains[0], 0, gains[1], 0]])
    C = np.vstack([[0, 1, 0, 0], -0.5 * K])
    G = C @ np.linalg.solve(1j * w * np.eye(4) - (A - B @ K), Bw)
    return np.linalg.norm(G, 2)


problem = em.Problem(f, em.Box([0.2, 0.2], [5, 5]), em.Box([0, 0.8, 0.8], [5, 1.2, 1.2]))
