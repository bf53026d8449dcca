"""Determinants, and their logarithms."""

import functools
import itertools
import math
import operator
from typing import Any, NamedTuple

import numpy as np

from exotic_minmax._expression.graph import ONE
from exotic_minmax._expression.matrix_definite import Definiteness, Matrix
from exotic_minmax._expression.matrix_gram import outer_products
from exotic_minmax._expression.matrix_meanings import Determinant, LogDeterminant
from exotic_minmax._expression.matrix_polynomials import polynomial_node
from exotic_minmax._expression.operations import LOG
from exotic_minmax._tracing.linear_algebra.entries import (
    Entries,
    Entry,
    as_matrix,
    definiteness,
    each_entry,
    is_real,
    lift,
    like,
    over_stack,
    recorder_of,
    require_matrices,
    squared_size,
    total,
    vector,
)
from exotic_minmax._tracing.linear_algebra.factorizations import Minors, TooManyTerms, safe_elimination
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.registry import traced_form
from exotic_minmax._tracing.symbols import Complex, Symbol

_ALWAYS_BY_MINORS = 3  # rows: a polynomial has no poles for wide boxes to meet, and this one is short
_AT_MOST_BY_SQUARES = 5  # rows: the minors of larger ones are long, and their squares may overflow
_MOST_TERMS = 60_000  # of minors: enough for any matrix of 13 rows
_MOST_SQUARES = 130  # enough for 5 observations of 4 parameters with a prior; more cost more than they save


class SlogdetResult(NamedTuple):
    sign: Any
    logabsdet: Any


def _as_sum_of_squares(a: Entries, matrix: Matrix) -> Symbol | None:
    """Cauchy and Binet: det of the sum of w v v' is a weighted sum of the squared minors of the vectors.

    It cancels far less than any expansion in the entries, which makes its enclosures tight.
    """
    recorder, size = recorder_of(a), len(a)
    graph = recorder.graph
    if not (is_real(a) and 1 < size <= _AT_MOST_BY_SQUARES and matrix.is_symmetric(graph)):
        return None
    products = next(filter(None, (outer_products(terms, size) for terms in matrix.spellings(graph))), [])
    if not 0 < math.comb(len(products), size) <= _MOST_SQUARES:
        return None
    nodes = [[polynomial_node(graph, p) for p in (weight, *entries)] for weight, entries in products]
    if any(None in row for row in nodes):
        return None
    table = each_entry(lambda node: like(a, node), np.array(nodes, dtype=object))
    minors, columns, squares = Minors(table[:, 1:]), tuple(range(size)), []
    for rows in itertools.combinations(range(len(table)), size):
        weight = functools.reduce(operator.mul, table[list(rows), 0])
        squares.append(weight * squared_size(minors.of(rows, columns)))
    return total(squares, a)


def _factors(a: Entries, matrix: Matrix) -> list[Entry]:
    """Numbers whose product is the determinant."""
    if (value := _as_sum_of_squares(a, matrix)) is not None:
        return [value]
    if len(a) > _ALWAYS_BY_MINORS and (elimination := safe_elimination(a, matrix, singular_too=False)):
        *pivots, last = elimination.pivots
        return [*pivots, -last if elimination.is_odd else last]
    try:
        return [Minors(a, _MOST_TERMS).determinant()]
    except (TooManyTerms, RecursionError):
        raise Untraceable(f"it takes the determinant of {len(a)} rows that may be dependent") from None


def _determinant(a: Entries) -> Entry:
    matrix = as_matrix(a)
    value = functools.reduce(operator.mul, _factors(a, matrix))
    if is_real(a):
        recorder_of(a).graph.meanings[value.node] = Determinant(matrix)
    return value


@traced_form("numpy.linalg.det")
def _numpy_det(a: Any) -> Any:
    (a,) = lift(a)
    require_matrices(a)
    return over_stack(_determinant, a)


@traced_form("scipy.linalg.det")
def _scipy_det(a: Any, overwrite_a: bool = False, check_finite: bool = True) -> Any:
    return _numpy_det(a)


def _sign_and_logarithm(a: Entries) -> Entries:
    """A sum of logarithms, where there are pivots, keeps the range that slogdet is used for."""
    matrix = as_matrix(a)
    factors, is_definite = _factors(a, matrix), definiteness(matrix, recorder_of(a)) == Definiteness.DEFINITE
    is_positive = is_definite and (is_real(a) or matrix.is_symmetric(recorder_of(a).graph))
    sign = like(a, ONE) if is_positive else functools.reduce(operator.mul, map(_sign, factors))
    logarithm = functools.reduce(operator.add, (abs(factor).apply(LOG) for factor in factors))
    noted = logarithm if is_real(a) else 2 * logarithm  # the real form has the determinant |det|^2
    recorder_of(a).graph.meanings[noted.node] = LogDeterminant(matrix)
    return vector([sign, noted if is_real(a) else 0.5 * noted])


def _sign(value: Entry) -> Entry:
    return value / abs(value) if isinstance(value, Complex) else np.sign(value)


@traced_form("numpy.linalg.slogdet")
def _slogdet(a: Any) -> SlogdetResult:
    (a,) = lift(a)
    require_matrices(a)
    return SlogdetResult(*np.moveaxis(over_stack(_sign_and_logarithm, a), -1, 0))
