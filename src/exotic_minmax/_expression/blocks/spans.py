"""Arrays of intervals as midpoints and radii, with one rounding-error term for each sum or product.

The terms are twice the classical ones, so they hold in any rounding mode and any order of summation.
Overflow gives an infinite or NaN end, which fails every comparison that a proof needs.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats, Indices

EPS = 2.0**-52
_UNDERFLOW = 1e-280  # more than 10^20 products can lose below the least normal number
_OUTWARD = 1 + 8 * EPS  # covers the rounding in a short formula for a radius


class Spans:
    """Each true number lies within `rad` of `mid`. Without a radius, all are exact."""

    __slots__ = ("mid", "rad")
    __array_ufunc__ = None

    def __init__(self, mid: Any, rad: Any = None) -> None:
        self.mid: Floats = np.asarray(mid, dtype=float)
        if rad is not None and np.shape(rad) != self.mid.shape:
            rad = np.broadcast_to(rad, self.mid.shape)
        self.rad: Floats | None = rad

    @staticmethod
    def between(lower: Floats, upper: Floats) -> "Spans":
        mid = lower / 2 + upper / 2
        return Spans(mid, np.maximum(upper - mid, mid - lower) * _OUTWARD)

    @staticmethod
    def joined(parts: Sequence["Spans"]) -> "Spans":
        mid = np.concatenate([part.mid for part in parts])
        if all(part.rad is None for part in parts):
            return Spans(mid)
        return Spans(mid, np.concatenate([np.zeros_like(p.mid) if p.rad is None else p.rad for p in parts]))

    @property
    def radius(self) -> Any:
        return 0.0 if self.rad is None else self.rad

    @property
    def upper(self) -> Floats:
        if self.rad is None:
            return self.mid
        return np.where(self.rad == 0, self.mid, np.nextafter(self.mid + self.rad, np.inf))

    @property
    def lower(self) -> Floats:
        return -(-self).upper

    @property
    def size(self) -> Floats:
        """At least the absolute value."""
        return abs(self).upper

    @property
    def T(self) -> "Spans":
        return Spans(self.mid.T, None if self.rad is None else self.rad.T)

    def reshaped(self, *shape: int) -> "Spans":
        return Spans(self.mid.reshape(shape), None if self.rad is None else self.rad.reshape(shape))

    def __getitem__(self, key: Any) -> "Spans":
        return Spans(self.mid[key], None if self.rad is None else self.rad[key])

    def __neg__(self) -> "Spans":
        return Spans(-self.mid, self.rad)

    def __abs__(self) -> "Spans":
        return Spans(np.abs(self.mid), self.rad)

    def __add__(self, other: Any) -> "Spans":
        other = as_spans(other)
        mid = self.mid + other.mid
        rounding = EPS * np.abs(mid) * ((self.mid != 0) & (other.mid != 0))
        return Spans(mid, (rounding + (self.radius + other.radius)) * _OUTWARD)

    def __sub__(self, other: Any) -> "Spans":
        return self + -as_spans(other)

    def __mul__(self, other: Any) -> "Spans":
        """A product with an exact 0, 1 or -1 adds no error."""
        other = as_spans(other)
        mid, a, b = self.mid * other.mid, np.abs(self.mid), np.abs(other.mid)
        a_rounds, b_rounds = a != 1, b != 1
        if other.rad is None and not b_rounds.any():
            return Spans(mid, self.rad)
        if self.rad is None and not a_rounds.any():
            return Spans(mid, other.rad)
        is_inexact = a_rounds & b_rounds
        rad = EPS * np.abs(mid) * is_inexact
        if other.rad is not None:
            rad, b, is_inexact = rad + a * other.rad, b + other.rad, is_inexact | (other.rad > 0)
        if self.rad is not None:
            rad, a, is_inexact = rad + self.rad * b, a + self.rad, is_inexact | (self.rad > 0)
        return Spans(mid, rad * _OUTWARD + _UNDERFLOW * (is_inexact & (a > 0) & (b > 0)))

    def __matmul__(self, other: Any) -> "Spans":
        other, count = as_spans(other), self.mid.shape[-1] + 4
        a, b = np.abs(self.mid), np.abs(other.mid)
        rad = a @ (b * (count * EPS) + (other.radius + _UNDERFLOW))
        if self.rad is not None:
            rad = rad + self.rad @ (b + other.radius)
        return Spans(self.mid @ other.mid, rad * (1 + 2 * count * EPS) + _UNDERFLOW)

    def inverse(self) -> "Spans":
        """NaN where 0 is not excluded."""
        mid, least = 1 / self.mid, abs(self).lower
        rounding = (EPS * np.abs(mid) + _UNDERFLOW) * ((np.abs(mid) != 1) | (least != 1))
        rad = (self.radius / least + _UNDERFLOW * (self.radius > 0)) * np.abs(mid) + rounding
        return Spans(mid, np.where(least > 0, rad * _OUTWARD, np.nan))

    def root(self) -> "Spans":
        """The square roots of numbers that are known not to be negative."""
        lower, upper = np.sqrt(np.maximum(self.lower, 0)), np.sqrt(self.upper)
        slack = 2 * EPS * ((self.mid != 1) | (self.radius != 0))
        return Spans.between(lower * (1 - slack), upper * (1 + slack))

    def totals(self, groups: Indices, count: int) -> "Spans":
        """Entry k of a vector is added to total groups[k]. Sums of small integers stay exact."""
        total, size = np.bincount(groups, self.mid, count), np.bincount(groups, np.abs(self.mid), count)
        terms = np.bincount(groups, minlength=count)
        rounding = np.where(terms == 2, np.abs(total), (terms - 1) * size)
        whole = (size == np.rint(size)) & (size < 2.0**52) & (rounding > 0)
        if whole.any():
            rounding[whole & (np.bincount(groups, self.mid != np.rint(self.mid), count) == 0)] = 0
        rad = EPS * rounding + (0.0 if self.rad is None else np.bincount(groups, self.rad, count))
        return Spans(total, rad * (1 + (2 * EPS) * (terms + 2)) if rad.any() else None)

    def sums(self, starts: Indices) -> "Spans":
        """Add up each run of rows, from one start to the next."""
        terms = np.diff(starts)
        filled = np.flatnonzero(terms)
        mid, rad = np.zeros((2, len(terms), *self.mid.shape[1:]))
        if len(filled):
            heads, count = starts[filled], terms[filled].reshape(-1, *[1] * (self.mid.ndim - 1))
            error = (count - 1) * EPS * np.add.reduceat(np.abs(self.mid), heads)
            if self.rad is not None:
                error += np.add.reduceat(self.rad, heads)
            mid[filled], rad[filled] = np.add.reduceat(self.mid, heads), error * (1 + 2 * EPS * (count + 2))
        return Spans(mid, rad)

    def sums_of_squares(self, starts: Indices) -> Floats:
        """Upper bounds, for runs of rows that are not empty."""
        squares = np.square(np.abs(self.mid) + self.radius)
        totals = (
            squares.sum(axis=0, keepdims=True) if len(starts) == 2 else np.add.reduceat(squares, starts[:-1])
        )
        return totals * (1 + 2 * EPS * (np.diff(starts).max() + 4)) + _UNDERFLOW

    def sum(self) -> "Spans":
        """Over the first axis."""
        return self.sums(np.array([0, len(self.mid)]))[0]


def as_spans(value: Any) -> Spans:
    return value if isinstance(value, Spans) else Spans(value)


def distance_from_identity(square: Spans) -> float:
    """At least the norm of the difference, for the 1-, 2- and max-norms."""
    gaps = Spans((square - np.eye(len(square.mid))).size)
    return float(np.maximum(gaps.sum().upper.max(), gaps.T.sum().upper.max()))
