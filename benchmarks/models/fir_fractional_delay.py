"""A filter of 32 taps that delays by 9.3 samples, with the least complex error up to 0.45 of the sampling rate."""

import numpy as np
from scipy import signal

import exotic_minmax as em


def f(taps, w):
    _, response = signal.freqz(taps, worN=[w])
    return abs(response[0] - np.exp(-9.3j * w))


problem = em.Problem(f, em.Box(-1, 1, size=32), em.Box(0, 0.9 * np.pi))
