"""Stock of six goods under a purchase budget, for normal demands whose means and deviations are known only in ranges."""

import numpy as np
from scipy.stats import norm

import exotic_minmax as em

MEAN = np.array([100, 80, 150, 60, 120, 90.0])
OVER, UNDER = np.array([2, 1, 3, 1.5, 2, 1.0]), np.array([5, 6, 4, 8, 3, 7.0])
PRICE = np.array([4, 3, 5, 6, 2, 3.0])


def f(stock, y):
    mean, deviation = y
    z = (stock - mean) / deviation
    shortage = deviation * (norm.pdf(z) - z * (1 - norm.cdf(z)))
    return np.sum(UNDER * shortage + OVER * (stock - mean + shortage))


X = em.Box(0, 250, size=6).where(lambda q: PRICE @ q <= 2400)
problem = em.Problem(f, X, em.Product(em.Box(0.85 * MEAN, 1.15 * MEAN), em.Box(0.1 * MEAN, 0.25 * MEAN)))
