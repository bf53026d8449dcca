"""The best uniform rational approximation of type (3, 3) to log(1 + t) on [0, 20]."""

import numpy as np

import exotic_minmax as em


def f(c, t):
    return abs(np.polyval(c[:4], t) / (1 + t * np.polyval(c[4:], t)) - np.log1p(t))


problem = em.Problem(f, em.Box([-2] * 4 + [0] * 3, [2] * 7), em.Box(0, 20))
