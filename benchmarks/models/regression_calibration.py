"""Least squares on a table of 1,000 rows, when each of its 8 instruments may be miscalibrated by 5 %."""

import numpy as np
import pandas as pd

import exotic_minmax as em

rng = np.random.default_rng(6)
COLUMNS = list("abcdefgh")
table = pd.DataFrame(rng.normal(size=(1000, 8)) @ (np.eye(8) + 0.3) + 1, columns=COLUMNS)
table["target"] = table[COLUMNS] @ rng.normal(size=8) + rng.normal(0, 0.5, 1000)


def f(beta, gains):
    residuals = (table[COLUMNS] * gains) @ beta - table["target"]
    return (residuals**2).mean()


problem = em.Problem(f, em.Reals(8), em.Box(0.95, 1.05, size=8))
