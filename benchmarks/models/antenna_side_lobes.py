"""Weights of a 40-element half-wavelength array, for the lowest side lobe in dB beyond 5 degrees from broadside."""

import numpy as np

import exotic_minmax as em

POSITIONS = 0.5 * np.arange(40)


def f(weights, angle):
    steering = np.exp(2j * np.pi * POSITIONS * np.sin(angle))
    return 20 * np.log10(abs(weights @ steering))


problem = em.Problem(f, em.Simplex(40), em.Box(np.radians(5), np.pi / 2))
