"""The bases of a fit. `terms` works alike on symbols and on arrays, so the proof and the callable agree."""

import itertools
import math
import operator
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from exotic_minmax._approximation.functions import UserFunction
from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, shorten
from exotic_minmax._proof.fits import chebyshev_doubt, given_doubt, power_doubt

MAX_TERMS = 1000


def combine(coefficients: Any, terms: Any) -> Any:
    """The sum of products, from the last: those tend to be small, so their rounding is too."""
    return sum(c * term for c, term in zip(coefficients[::-1], terms[::-1], strict=True))


class Basis:
    """`t` holds one entry for each variable."""

    name: str
    size: int

    def terms(self, t: Any) -> list[Any]:
        raise NotImplementedError

    def columns(self, points: Floats) -> Any:
        """The values of each term at rows of points."""
        return [np.broadcast_to(term, len(points)) for term in self.terms(points.T)]

    def details(self) -> dict[str, Any]:
        return {"basis": self.name}

    def doubt(self, k: int, term: Any) -> Any:
        """How far term k of a sum in doubles may be off, in roundoffs of its coefficient."""
        return given_doubt(k, term)


class Custom(Basis):
    name = "custom"

    def __init__(self, function: UserFunction, point: Floats) -> None:
        self.function, self.size = function, function.at_each(point[None]).shape[1]
        _check_size(self.size)

    def terms(self, t: Any) -> list[Any]:
        return self.function(t)

    def columns(self, points: Floats) -> Floats:
        return self.function.table(points).T


class Tabulated(Custom):
    """The doubles that the functions give at rows of data, which those rows then carry."""

    def details(self) -> dict[str, Any]:
        return super().details() | {"tabulated": True}


class Polynomials(Basis):
    """Products of one polynomial in each variable, whose degrees are a row of `exponents`."""

    def __init__(self, exponents: list[tuple[int, ...]]) -> None:
        self.exponents, self.size = exponents, len(exponents)
        self.degrees = [max(column) for column in zip(*exponents, strict=True)]

    def terms(self, t: Any) -> list[Any]:
        factors = [self._factors(j, t[j], degree) for j, degree in enumerate(self.degrees)]
        return [math.prod(factors[j][k] for j, k in enumerate(row) if k) for row in self.exponents]

    def _factors(self, variable: int, t: Any, degree: int) -> list[Any]:
        raise NotImplementedError

    def details(self) -> dict[str, Any]:
        several = {"exponents": [list(row) for row in self.exponents]} if len(self.degrees) > 1 else {}
        return super().details() | several


class Powers(Polynomials):
    """Powers of t - origin."""

    def __init__(self, exponents: list[tuple[int, ...]], origin: float = 0.0) -> None:
        super().__init__(exponents)
        self.origin, self.name = origin, "shifted" if origin else "power"

    def _factors(self, variable: int, t: Any, degree: int) -> list[Any]:
        return _by_halves(t - self.origin if self.origin else t, degree, lambda a, b, is_odd: a * b)

    def doubt(self, k: int, term: Any) -> Any:
        return power_doubt(k, term, self.exponents[k], bool(self.origin))

    def details(self) -> dict[str, Any]:
        return super().details() | ({"origin": self.origin} if self.origin else {})

    def from_powers(self, polynomial: list[Fraction]) -> list[Fraction]:
        """The exact coefficients of a polynomial in one variable, by Horner's rule."""
        origin, zero, series = Fraction(self.origin), Fraction(0), list[Fraction]()
        for c in reversed(polynomial):
            series = [low + origin * same for low, same in zip([c, *series], [*series, zero], strict=True)]
        return series


class Chebyshev(Polynomials):
    """T_k(s), where s = (2t - a - b) / (b - a) maps each variable's range [a, b] onto [-1, 1]."""

    name = "chebyshev"

    def __init__(self, exponents: list[tuple[int, ...]], lower: Floats, upper: Floats) -> None:
        super().__init__(exponents)
        self.ranges = list(zip(lower.tolist(), upper.tolist(), strict=True))

    def _factors(self, variable: int, t: Any, degree: int) -> list[Any]:
        """By doubling: the three-term recurrence would widen enclosures exponentially."""
        a, b = self.ranges[variable]
        if degree == 0:
            return [1.0]
        s = t / b if a == -b else ((t - a) + (t - b)) / (0 * t + b - a)  # 0 * t has b - a traced, not rounded
        return _by_halves(s, degree, lambda p, q, is_odd: 2 * (p * q) - (s if is_odd else 1))

    def doubt(self, k: int, term: Any) -> float:
        return chebyshev_doubt(k, self.exponents[k])

    def details(self) -> dict[str, Any]:
        ranges = [list(pair) for pair in self.ranges]
        return super().details() | {"domain": ranges if len(ranges) > 1 else ranges[0]}

    def from_powers(self, polynomial: list[Fraction]) -> list[Fraction]:
        """The exact coefficients of a polynomial in one variable: s T_k is the mean of its neighbours."""
        a, b = (Fraction(end) for end in self.ranges[0])
        series = list[Fraction]()
        for c in reversed(polynomial):
            product = [(a + b) / 2 * entry for entry in series] + [Fraction(0)]
            for k, entry in enumerate(series):
                product[k + 1] += (b - a) / 4 * entry
                product[abs(k - 1)] += (b - a) / 4 * entry
            series = [product[0] + c, *product[1:]]
        return series

    def in_powers(self, coefficients: Floats, number: Any = Fraction) -> Floats:
        """The same polynomial by powers, converted exactly and rounded once; with `float`, roughly."""
        series = dict(zip(self.exponents, map(number, coefficients.tolist()), strict=True))
        for j, degree in enumerate(self.degrees):
            a, b = map(number, self.ranges[j])
            for row in [row for row in self.exponents if row[j] == 0 < degree]:
                line = [key for k in range(degree + 1) if (key := (*row[:j], k, *row[j + 1 :])) in series]
                series.update(zip(line, _expanded([series[key] for key in line], a, b), strict=True))
        return np.array([float(value) if abs(value) < 1e300 else math.inf for value in series.values()])


def _by_halves(first: Any, degree: int, join: Any) -> list[Any]:
    found = [1.0, first]
    for k in range(2, degree + 1):
        found.append(join(found[k // 2], found[k - k // 2], k % 2))
    return found


def _expanded(series: list[Any], a: Any, b: Any) -> list[Any]:
    """Clenshaw's recurrence on polynomials in t."""
    slope, shift = 2 / (b - a), -(a + b) / (b - a)
    nearer = further = [0] * len(series)
    for k in reversed(range(len(series))):
        factor, lifted = 2 if k else 1, [0, *nearer[:-1]]
        new = [factor * (slope * p + shift * q) - r for p, q, r in zip(lifted, nearer, further, strict=True)]
        new[0] += series[k]
        nearer, further = new, nearer
    return nearer


def exponents_for(degree: Any, dimension: int) -> list[tuple[int, ...]]:
    """By rising total degree. One number limits the total; one for each variable limits each."""
    is_total = not isinstance(degree, Sequence | np.ndarray)
    try:
        limits = [operator.index(n) for n in ([degree] * dimension if is_total else degree)]
    except TypeError:
        limits = []
    if len(limits) != dimension or min(limits) < 0 or isinstance(degree, bool):
        each = f", or one for each of the {dimension} variables" * (dimension > 1)
        raise InputError(f"degree must be a whole number of at least 0{each}; got {shorten(repr(degree))}.")
    _check_size(math.comb(limits[0] + dimension, dimension) if is_total else math.prod(n + 1 for n in limits))
    if is_total:
        choices = itertools.combinations_with_replacement(range(dimension + 1), limits[0])
        rows = [tuple(map(choice.count, range(dimension))) for choice in choices]
    else:
        rows = list(itertools.product(*(range(n + 1) for n in limits)))
    return sorted(rows, key=lambda row: (sum(row), [-n for n in row]))


def _check_size(count: int) -> None:
    if count > MAX_TERMS:
        raise InputError(f"The fit has more than the limit of {MAX_TERMS:,} coefficients.")
