"""A rational function follows the square root far better than a polynomial with as many coefficients."""

import numpy as np

import exotic_minmax as em

rational = em.fit(np.sqrt, (0, 1), degree=5, denominator=5)
polynomial = em.fit(np.sqrt, (0, 1), degree=10)
print(rational)
print(
    f"\nEvery polynomial of degree 10 has at least {polynomial.lower / rational.upper:.0f} times this error."
)
print("The poles crowd toward the singularity at 0:", *np.roots(rational.denominator[::-1]).real.round(6))
