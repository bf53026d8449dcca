"""Thicknesses (nm) of a four-layer coating on glass, for the least worst s-polarized reflectance in per cent.

Light of 430 to 680 nm arrives at up to 30 degrees. The high index is interpolated from a table.
"""

import numpy as np

import exotic_minmax as em

TABLE_NM, TABLE_INDEX = [400, 450, 500, 600, 700], [2.25, 2.19, 2.15, 2.11, 2.09]


def f(thickness, y):
    wavelength, angle = y
    high = np.interp(wavelength, TABLE_NM, TABLE_INDEX)
    M = np.eye(2)
    for n, d in zip([1.38, high, 1.38, high], thickness):
        eta = np.sqrt(n**2 - np.sin(angle) ** 2)
        phase = 2 * np.pi * eta * d / wavelength
        M = M @ np.array(
            [[np.cos(phase), 1j * np.sin(phase) / eta], [1j * eta * np.sin(phase), np.cos(phase)]]
        )
    B, C = M @ np.array([1, np.sqrt(1.52**2 - np.sin(angle) ** 2)])
    return 100 * abs((np.cos(angle) * B - C) / (np.cos(angle) * B + C)) ** 2


problem = em.Problem(f, em.Box(5, 150, size=4), em.Box([430, 0], [680, np.pi / 6]))
