"""The claims that a fit adds to those of the solver: what rounding does, and how bounds carry over.

The formulas for rounding work alike on arrays and on symbols. They count roundoffs to first order, and
`_SLACK` covers the higher orders and their own evaluation.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._model.model import Model
from exotic_minmax._model.result import Result
from exotic_minmax._proof.bound import NO_LOWER, NO_UPPER, Basis, Bound
from exotic_minmax._proof.mint import at_least, at_most

ROUNDOFF = 2.0**-53
_SLACK = 1.01
_UNDERFLOW = 2.0**-1060  # each operation loses at most 2^-1075, and a term takes at most 2^15
_CLEAR_OF_ZERO = 0.25  # see `pole_risk`


def given_doubt(place: int, term: Any) -> Any:
    """The roundoffs in a term of a sum from the last: it is printed, multiplied and added place + 1 times."""
    return (place + 3) * abs(term)


def power_doubt(place: int, term: Any, exponents: Sequence[int], is_shifted: bool) -> Any:
    """Each factor takes a product, and a difference if it is shifted. This covers Horner's rule too."""
    return (place + 3 + (1 + 2 * is_shifted) * sum(exponents)) * abs(term)


def chebyshev_doubt(place: int, exponents: Sequence[int]) -> float:
    """The argument is within 4 roundoffs, and so by induction on the doubling T_n is within 10 n^2 - 6."""
    return place + 3 + 10 * sum(n * n for n in exponents)


def series_rounding(coefficients: Floats, doubts: Sequence[Any]) -> Any:
    """How far printing the coefficients, and summing in doubles, can move a series. It is positive."""
    sizes = np.abs(coefficients)
    weights = np.where(sizes > 0, np.nextafter(_SLACK * ROUNDOFF * sizes, np.inf), 0)
    underflow = _UNDERFLOW * float((1 + sizes).sum())
    return sum((w * doubt for w, doubt in zip(weights.tolist(), doubts, strict=True) if w), underflow)


def pole_risk(denominator: Any, rounding: Any) -> Any:
    """Continuous, and 1 at a pole. Below `_CLEAR_OF_ZERO`, rounding is under a third of the denominator."""
    return rounding / (rounding + abs(denominator))


def ratio_rounding(numerator: Any, denominator: Any, above: Any, below: Any) -> Any:
    """How far p/q moves as p moves by `above` and q by `below`, with one division, clear of poles."""
    ratio = abs(numerator / denominator)
    moved = (above + ratio * below) / abs(denominator) * 1.5  # q keeps two thirds of its size
    return _SLACK * (moved + ROUNDOFF * ratio) + _UNDERFLOW


def largest_of(assessed: Result) -> Bound:
    """The upper bound that the solver proved."""
    basis = assessed.proof or assessed.details.get("bound_proof")
    if assessed.upper == math.inf:
        return NO_UPPER
    return at_most(assessed.upper, Basis(basis or "interval"))


def error_reached(assessed: Result) -> Bound:
    """The lower bound that the solver proved."""
    basis = assessed.proof or assessed.details.get("bound_proof")
    return no_error().tighter(at_least(assessed.lower, Basis(basis or "interval")))


def largest_on_boxes(model: Model) -> Bound:
    """The plain enclosure of an objective that does not read the decision, on the boxes around Y."""
    if model.objective is None:
        return NO_UPPER
    tape, v = model.graph.tape(model.objective), np.zeros(model.x_regions[0].size + model.y_regions[0].size)
    return at_most(max(region.enclosure(tape, v)[1] for region in model.y_regions))


def largest_rounding(weights: Floats, rounding: Floats) -> Bound:
    """On rows of data. Nothing cancels, so `_SLACK` covers these roundoffs."""
    return at_most(float((weights * rounding).max()) + _UNDERFLOW)


def is_clear_of_poles(risk: Bound) -> bool:
    return risk.value <= _CLEAR_OF_ZERO


def error_as_given(exact: Bound, rounding: Bound, risk: Bound | None = None) -> Bound:
    """A bound on the error of coefficients as stored, as printed, and as evaluated in doubles."""
    if risk is not None:
        if not is_clear_of_poles(risk):
            return NO_UPPER
        exact = exact.resting_on(risk.basis)
    return at_most(math.nextafter(exact.value + rounding.value, math.inf)).resting_on(
        exact.basis, rounding.basis
    )


def least_error(solved: Result, scales: Floats, mixing: Floats | None) -> Bound:
    """A lower bound over all x holds for all coefficients `scales * (mixing @ x)`, if that is invertible."""
    is_invertible = scales.all() and (
        mixing is None or (np.diag(mixing).all() and not np.tril(mixing, -1).any())
    )
    if solved.lower == -math.inf:
        return no_error() if solved.upper < math.inf else NO_LOWER
    return error_reached(solved) if is_invertible else no_error()


def no_error() -> Bound:
    """An error is a size."""
    return at_least(0.0)
