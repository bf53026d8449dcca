"""A linear-phase low-pass filter of 151 taps: pass band to 0.20, stop band from 0.22, stop-band weight 10."""

import numpy as np

import exotic_minmax as em

ORDERS = np.arange(76)


def f(a, frequency):
    amplitude = a @ np.cos(2 * np.pi * frequency * ORDERS)
    if frequency <= 0.2:
        return abs(amplitude - 1)
    return 10 * abs(amplitude)


problem = em.Problem(f, em.Box(-1, 1, size=76), em.Union(em.Box(0, 0.2), em.Box(0.22, 0.5)))
