"""Tune a PID on a saturating servo: least integral cost of a step response, by 100 steps of RK4.

The inertia and the friction are uncertain.
"""

import numpy as np

import exotic_minmax as em

STEPS, H = 100, 0.08


def f(gains, y):
    kp, ki, kd = gains
    inertia, friction = y

    def rate(s):
        u = np.clip(kp * (1 - s[0]) + ki * s[2] - kd * s[1], -3, 3)
        return np.array(
            [s[1], (u - friction * s[1] - 0.5) / inertia, 1 - s[0], (1 - s[0]) ** 2 + 0.05 * u**2]
        )

    states = np.zeros((STEPS + 1, 4))
    for i in range(STEPS):
        s = states[i]
        k1 = rate(s)
        k2 = rate(s + H / 2 * k1)
        k3 = rate(s + H / 2 * k2)
        k4 = rate(s + H * k3)
        states[i + 1] = s + H / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return states[-1, 3]


problem = em.Problem(f, em.Box([1, 0, 1], [8, 2, 5]), em.Box([0.7, 0.1], [1.3, 0.6]))
