"""Tune a PID for a second-order plant with dead time, whose gain, lag and delay are uncertain.

The objective is the peak over frequency of the weighted sensitivity and complementary sensitivity.
"""

import numpy as np

import exotic_minmax as em


def f(gains, y):
    kp, ki, kd = gains
    log_w, gain, lag, delay = y
    s = 1j * 10**log_w
    plant = gain * np.exp(-delay * s) / ((lag * s + 1) * (0.5 * s + 1))
    loop = plant * (kp + ki / s + kd * s / (0.05 * s + 1))
    S, T = 1 / (1 + loop), loop / (1 + loop)
    w_s, w_t = (s / 2 + 0.3) / (s + 0.003), (s + 1) / (0.1 * s + 2)
    return np.sqrt(abs(w_s * S) ** 2 + abs(w_t * T) ** 2)


X = em.Box([0.5, 0.1, 0.1], [2.5, 1.0, 1.2])
Y = em.Box([-2, 0.8, 1.6, 0.2], [2, 1.2, 2.4, 0.4])
problem = em.Problem(f, X, Y)
