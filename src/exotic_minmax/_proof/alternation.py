"""No rational function does better: the argument of de la Vallée Poussin, in exact arithmetic.

Let the weighted error of a witness p/q be at least L in size at some points, and let p*/q* of type (m, n)
have a smaller error at each. There p*/q* - p/q has the sign of that error, so the polynomial p* q - p q*
has the sign of error * q * q*. It cannot change sign more often than its degree, which is at most
max(m + deg q, n + deg p). A witness of a lower type therefore needs fewer points: that is its defect.
Having no pole on the domain, q* keeps one sign on each interval, and every choice of signs is covered.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import clock
from exotic_minmax._proof.bound import Bound
from exotic_minmax._proof.mint import at_least

Exact = Sequence[Fraction]  # a polynomial, by rising power


class Witness(NamedTuple):
    """Any rational function, and points at which the values and the sizes of the weights are enclosed."""

    numerator: Exact
    denominator: Exact
    points: Floats
    values: Floats  # (points, 2)
    weights: Floats  # lower bounds, or the nearest doubles


class _Error(NamedTuple):
    point: float
    piece: int
    sign: int  # of error * q
    size: float  # a lower bound


def sign_patterns(pieces: int, degree: int) -> Iterator[Floats]:
    """The signs that a polynomial can keep on intervals in a row, up to one common sign."""
    for count in range(min(degree, pieces - 1) + 1):
        for changes in itertools.combinations(range(pieces - 1), count):
            yield np.where(np.searchsorted(changes, np.arange(pieces)) % 2, -1.0, 1.0)


def least_rational_error(
    witnesses: Sequence[Witness], intervals: Floats, degrees: tuple[int, int], deadline: float
) -> Bound:
    """For all functions of this type that have no pole on `intervals`, which are rising rows (a, b)."""
    m, n = degrees
    known = [
        (_errors(witness, intervals), max(m + _degree(witness.denominator), n + _degree(witness.numerator)))
        for witness in witnesses
    ]
    least = math.inf
    for count, signs in enumerate(sign_patterns(len(intervals), n)):
        if count and (least == 0 or clock() > deadline):
            return at_least(0.0)
        least = min(least, max((_level(errors, signs, degree) for errors, degree in known), default=0.0))
    return at_least(least)


def _degree(polynomial: Exact) -> float:
    return max((k for k, c in enumerate(polynomial) if c), default=-math.inf)


def _value(polynomial: Exact, t: Fraction) -> Fraction:
    total = Fraction(0)
    for c in reversed(polynomial):
        total = total * t + c
    return total


def _errors(witness: Witness, intervals: Floats) -> list[_Error]:
    """In order along the axis, at the points where the sign is certain."""
    found = []
    for t, (low, high), weight in zip(*(part.tolist() for part in witness[2:]), strict=True):
        pieces = np.flatnonzero((intervals[:, 0] <= t) & (t <= intervals[:, 1]))
        if not (len(pieces) and math.isfinite(low + high + weight) and weight > 0):
            continue
        q = _value(witness.denominator, Fraction(t))
        if q:
            ratio = _value(witness.numerator, Fraction(t)) / q
            above, below = Fraction(low) - ratio, ratio - Fraction(high)
            size = min(max(above, below) * Fraction(math.nextafter(weight, 0)), Fraction(1e308))
            if size > 0:
                sign = 1 if (above > 0) == (q > 0) else -1
                found.append(_Error(t, int(pieces[0]), sign, math.nextafter(float(size), 0)))
    return sorted(found)


def _level(errors: list[_Error], signs: Floats, degree: float) -> float:
    """The largest size from which on the errors force more changes of sign than `degree`.

    Or both signs at one point, as repeated measurements can.
    """
    for level in sorted({error.size for error in errors}, reverse=True):
        forced = [(error.point, error.sign * signs[error.piece]) for error in errors if error.size >= level]
        changes = [s == t for (s, a), (t, b) in itertools.pairwise(forced) if a != b]
        if len(changes) > degree or any(changes):
            return level
    return 0.0
