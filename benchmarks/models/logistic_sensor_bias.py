"""Logistic regression on 2,000 rows and 10 features, when all rows share an unknown sensor bias in a ball."""

import numpy as np

import exotic_minmax as em

rng = np.random.default_rng(5)
FEATURES = rng.normal(size=(2000, 10))
LABELS = (FEATURES @ rng.normal(size=10) + 0.5 + rng.logistic(size=2000) > 0).astype(float)


def f(w, bias):
    p = 1 / (1 + np.exp(-((FEATURES + bias) @ w[:10] + w[10])))
    return -np.mean(LABELS * np.log(p + 1e-300) + (1 - LABELS) * np.log(1 - p + 1e-300))


problem = em.Problem(f, em.Box(-3, 3, size=11), em.Ball(np.zeros(10), 0.3))
