"""Choose the parts of an RC filter, and the widest tolerance at which it still meets its specification.

The tolerance is a decision, so the set of parts that may be delivered moves with it.
"""

import numpy as np

import exotic_minmax as em


def delivered(design, part):
    nominal, tolerance = design
    return abs(part - nominal) <= tolerance * nominal


def specification(design, part):
    kilohms, nanofarads = part
    cutoff = 1e6 / (2 * np.pi * kilohms * nanofarads)  # in Hz
    return [cutoff >= 700, cutoff <= 1100, kilohms >= 10, nanofarads >= 15]


designs = em.Product(em.Box(5, 30, size=2), em.Box(0, 0.2))
result = em.maximin(
    lambda design, part: design[1], designs, em.Reals(2), where=delivered, for_all=specification
)
(kilohms, nanofarads), tolerance = result.x
print(f"R = {kilohms:.2f} kOhm and C = {nanofarads:.2f} nF allow {tolerance:.3%}.")
print(f"No design allows more than {result.upper:.3%}.")
