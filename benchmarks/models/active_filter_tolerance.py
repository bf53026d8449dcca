"""Nominal capacitors (nF) of a two-stage active RC low-pass with 1 % resistors and 5 % capacitors.

Minimize the worst deviation in dB from a maximally flat 1 kHz response, from 100 Hz to 2 kHz.
"""

import numpy as np

import exotic_minmax as em


def f(nominal, y):
    hertz = y[0]
    R = 10e3 * (1 + y[1:5])
    C = 1e-9 * nominal * (1 + y[5:9])
    s = 2j * np.pi * hertz
    H = 1
    for i in (0, 2):
        H = H / (1 + s * C[i + 1] * (R[i] + R[i + 1]) + s**2 * R[i] * R[i + 1] * C[i] * C[i + 1])
    target = -10 * np.log10(1 + (hertz / 1000) ** 8)
    return abs(20 * np.log10(abs(H)) - target)


X = em.Box([10, 10, 30, 3], [25, 20, 60, 10])
Y = em.Box([100] + [-0.01] * 4 + [-0.05] * 4, [2000] + [0.01] * 4 + [0.05] * 4)
problem = em.Problem(f, X, Y)
