"""A fitted function in the form that the user gets: a series, or the ratio of two."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from exotic_minmax._approximation.bases import Basis, combine
from exotic_minmax._arrays import Floats
from exotic_minmax._proof.fits import pole_risk, ratio_rounding, series_rounding

Terms = Callable[[Basis], Any]  # the terms of a basis at a symbol, or at rows of points
_BATCH = 1 << 14


class Approximant:
    basis: Basis
    coefficients: Floats

    def value(self, terms: Terms) -> Any:
        raise NotImplementedError

    def rounding(self, terms: Terms) -> Any:
        """A bound on how far evaluating in doubles, or printing the coefficients, moves the value."""
        raise NotImplementedError

    def values_at(self, points: Floats) -> Floats:
        return _tabulated(self.value, points)

    def rounding_at(self, points: Floats) -> Floats:
        return _tabulated(self.rounding, points)


@dataclass(frozen=True, eq=False)
class Series(Approximant):
    basis: Basis
    coefficients: Floats

    def value(self, terms: Terms) -> Any:
        return combine(self.coefficients.tolist(), terms(self.basis))

    def rounding(self, terms: Terms) -> Any:
        doubts = [self.basis.doubt(k, term) for k, term in enumerate(terms(self.basis))]
        return series_rounding(self.coefficients, doubts)


class Ratio(Approximant):
    def __init__(self, numerator: Series, denominator: Series) -> None:
        self.numerator, self.denominator = numerator, denominator
        self.basis, self.coefficients = numerator.basis, numerator.coefficients

    def value(self, terms: Terms) -> Any:
        return self.numerator.value(terms) / self.denominator.value(terms)

    def rounding(self, terms: Terms) -> Any:
        p, q = self.numerator, self.denominator
        return ratio_rounding(p.value(terms), q.value(terms), p.rounding(terms), q.rounding(terms))

    def pole_risk(self, terms: Terms) -> Any:
        return pole_risk(self.denominator.value(terms), self.denominator.rounding(terms))


def _tabulated(formula: Callable[[Terms], Any], points: Floats) -> Floats:
    found = np.empty(len(points))
    for rows in (slice(start, start + _BATCH) for start in range(0, len(points), _BATCH)):
        found[rows] = formula(lambda basis, rows=rows: basis.columns(points[rows]))  # type: ignore[misc]
    return found
