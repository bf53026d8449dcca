"""Coordinates for the coefficients in which a fit is well conditioned, and the size of its rounding."""

from typing import Any

import numpy as np

from exotic_minmax._approximation.approximants import Series
from exotic_minmax._approximation.bases import Basis, Custom
from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._proof.fits import ROUNDOFF

# Condition numbers. Mixing helps past the first; with many terms it repays its cost only past the second.
_SOUND, _POOR, _DEPENDENT = 1e3, 1e7, 1e14
_MANY_TERMS = 40
_NOISE = 4  # roundings


class Conditioning:
    """The coefficients are M x, for a triangular M that makes the weighted terms orthogonal on samples.

    Where the terms are well conditioned already, or are dependent, M only scales them by powers of 2.
    """

    def __init__(self, basis: Basis, points: Floats, values: Floats, weights: Floats) -> None:
        columns = np.array(basis.columns(points))
        if isinstance(basis, Custom):
            basis.function.require_finite(columns.T, points)
        terms, values = columns.T * weights[:, None], values * weights
        self.size = float(_power_of_two(np.abs(values).max()))
        self.scales = self.size / _power_of_two(np.abs(terms).max(axis=0))
        terms, values = terms * (self.scales / self.size), values / self.size
        if not (np.isfinite(terms).all() and np.isfinite(values).all() and self.scales.all()):
            raise InputError("The fit leaves the range of double precision. Rescale the values or the basis.")

        # The last column of the triangle is the least-squares fit in the orthogonal coordinates.
        for factorize in (_by_gram, _by_qr):
            try:
                triangle = factorize(terms, values) / np.sqrt(len(terms))
                inverse = np.triu(np.linalg.inv(triangle[:, :-1]))
                condition = float(np.abs(inverse).max() * np.abs(triangle[:, :-1]).max())
            except np.linalg.LinAlgError:
                condition = np.inf
            if condition <= _SOUND:
                break
        if condition < _DEPENDENT:
            least_squares = (inverse * triangle[:, -1]).sum(axis=1)
        else:
            least_squares = np.linalg.lstsq(terms, values, rcond=1 / _DEPENDENT)[0]
        limit = _POOR if basis.size > _MANY_TERMS else _SOUND
        self.mixing: Floats | None = inverse if limit < condition < _DEPENDENT else None
        self.start = least_squares if self.mixing is None else triangle[:, -1]

        # One rounding of the numbers that cancel in the error, and the bound on evaluating the fit.
        self.rounding = ROUNDOFF * self.size * max(float(np.abs(terms * least_squares).sum(axis=1).max()), 1)
        self.evaluation = float(
            (weights * Series(basis, self.scales * least_squares).rounding(lambda _: columns)).max()
        )
        self._terms, self._values = terms, values

    def gives_exactly(self, x: Floats, coefficients: Floats) -> bool:
        """Scaling by powers of 2 is exact unless it underflows, and then the way back shows it."""
        there_and_back = (self.scales * x == coefficients) & (coefficients / self.scales == x)
        return self.mixing is None and bool(there_and_back.all())

    def plainest(self) -> Floats:
        """The least-squares coefficients of the terms that stand out of rounding, and 0 for the others."""
        noise = _NOISE * self.rounding / self.size
        frame = np.linalg.qr(self._terms)[0]
        shares = frame * (self._values @ frame)  # what each term adds to those before it
        count = int(np.flatnonzero(np.abs(shares).max(axis=0) > noise).max(initial=-1)) + 1
        found = np.zeros(len(self.scales))
        for _ in range(2):  # the second pass removes the rounding of the first
            left = self._values - self._terms @ found
            found[:count] += np.linalg.lstsq(self._terms[:, :count], left, rcond=1 / _DEPENDENT)[0]
        return self.scales * np.where(np.abs(found) > noise / count if count else 0, found, 0)

    def coefficients(self, x: Any) -> Any:
        return self.scales * (x if self.mixing is None else self.mixing @ x)


def _by_qr(terms: Floats, values: Floats) -> Any:
    return np.linalg.qr(np.column_stack([terms, values]), mode="r")[: terms.shape[1]]


def _by_gram(terms: Floats, values: Floats) -> Any:
    """The same several times sooner, but with the square of the condition number."""
    lower = np.linalg.cholesky(terms.T @ terms)
    return np.column_stack([lower.T, np.linalg.solve(lower, values @ terms)])


def _power_of_two(sizes: Any) -> Any:
    return 2.0 ** np.round(np.log2(np.where(sizes > 0, sizes, 1)))
