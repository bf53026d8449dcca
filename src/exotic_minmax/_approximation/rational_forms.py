"""The forms in which a rational fit's coefficients are given out."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from exotic_minmax._approximation.approximants import Ratio, Series
from exotic_minmax._approximation.bases import Chebyshev, Powers, exponents_for
from exotic_minmax._arrays import Floats
from exotic_minmax._search.rational import Rational

_NEGLIGIBLE = Fraction(1, 10**8)  # a constant term so small beside the others is a pole at the origin


def forms_of(
    r: Rational, degrees: tuple[int, int], intervals: Floats, nearest_pole: float, wanted: str | None
) -> Iterator[Ratio]:
    """Plainest first. Powers about a point carry a cluster of poles near it, which no other basis does."""
    exact, rows = [part.exact() for part in r], [exponents_for(degree, 1) for degree in degrees]
    for origin in {None: [0.0, nearest_pole], "power": [0.0], "chebyshev": []}[wanted]:
        is_inside = ((intervals[:, 0] <= origin) & (origin <= intervals[:, 1])).any()
        reach = 0.0 if is_inside else float(np.abs(intervals - origin).max())
        yield _rounded(exact, [Powers(own, origin) for own in rows], reach)
    if wanted != "power":
        yield _rounded(exact, [Chebyshev(own, intervals[:1, 0], intervals[-1:, 1]) for own in rows], 1.0)


def _rounded(exact: list[list[Fraction]], bases: list[Powers | Chebyshev], reach: float) -> Ratio:
    """The denominator starts with 1, unless that term is negligible where term k has the size reach^k."""
    p, q = (
        (basis.from_powers(part) + [Fraction(0)] * basis.size)[: basis.size]
        for basis, part in zip(bases, exact, strict=True)
    )
    sizes = [abs(c) * Fraction(reach) ** k for k, c in enumerate(q)]
    unit = next(c for c, size in zip(q, sizes, strict=True) if c and size >= _NEGLIGIBLE * max(sizes))
    numerator, denominator = (
        Series(basis, np.array([float(c / unit) if abs(c / unit) < 1e300 else math.inf for c in part]))
        for basis, part in zip(bases, (p, q), strict=True)
    )
    return Ratio(numerator, denominator)
