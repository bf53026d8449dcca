"""A fourth-order all-pass filter that delays by 3.6 samples, with the least phase error up to 0.4 of the sampling rate."""

import numpy as np

import exotic_minmax as em


def f(coefficients, w):
    a = np.concatenate([[1], coefficients])
    z = np.exp(1j * w)
    response = np.polyval(a[::-1], z) / np.polyval(a, z)
    return abs(np.angle(response * np.exp(3.6j * w)))


X = em.Box([-0.5, -0.2, -0.1, -0.1], [0.5, 0.2, 0.1, 0.1])
problem = em.Problem(f, X, em.Box(0, 0.8 * np.pi))
