"""Open some of 18 warehouses to serve 40 customers, when any two may fail.

Each customer uses the nearest working warehouse, or pays a penalty of 150 if there is none.
"""

import numpy as np

import exotic_minmax as em

rng = np.random.default_rng(10)
SITES, CUSTOMERS = rng.uniform(0, 100, (18, 2)), rng.uniform(0, 100, (40, 2))
FIXED, DEMAND = rng.uniform(200, 400, 18), rng.uniform(1, 5, 40)
DISTANCE = np.linalg.norm(CUSTOMERS[:, None] - SITES, axis=2)


def f(opened, failed):
    working = opened * (1 - failed)
    return FIXED @ opened + DEMAND @ np.where(working > 0.5, DISTANCE, 150).min(axis=1)


Y = em.Box(0, 1, size=18, integer=True).where(lambda z: z.sum() <= 2)
problem = em.Problem(f, em.Box(0, 1, size=18, integer=True), Y)
