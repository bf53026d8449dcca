"""Phases of a symmetric train of five pi pulses that inverts a spin despite errors of amplitude and detuning.

The objective is the population left in the initial state.
"""

import numpy as np
from scipy.linalg import expm

import exotic_minmax as em

SX, SY, SZ = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.array([[1, 0], [0, -1]])


def f(phases, y):
    amplitude, detuning = y
    U = np.eye(2)
    for phase in [0, phases[0], phases[1], phases[0], 0]:
        H = amplitude * (np.cos(phase) * SX + np.sin(phase) * SY) + detuning * SZ
        U = expm(-0.5j * np.pi * H) @ U
    return abs(U[0, 0]) ** 2


problem = em.Problem(f, em.Box(0, 2 * np.pi, size=2), em.Box([0.8, -0.2], [1.2, 0.2]))
