"""Linear systems and inverses. Each is exact where the matrix is regular, and has a pole where it is not."""

import functools
import operator
from typing import Any, NamedTuple

import numpy as np

from exotic_minmax._expression.graph import ZERO
from exotic_minmax._expression.matrix_definite import Definiteness, Matrix
from exotic_minmax._expression.matrix_meanings import Solution
from exotic_minmax._expression.operations import LOG, SQRT
from exotic_minmax._tracing.linear_algebra.entries import (
    Entries,
    adjoint,
    as_matrix,
    definiteness,
    each_entry,
    from_triangle,
    identity,
    is_real,
    lift,
    like,
    nodes_of,
    over_stack,
    recorder_of,
    require_matrices,
    total,
    vector,
)
from exotic_minmax._tracing.linear_algebra.factorizations import (
    Elimination,
    Minors,
    TooManyTerms,
    back_substitute,
    orthogonalized,
    safe_elimination,
)
from exotic_minmax._tracing.linear_algebra.fixed_inverse import fixed_inverse
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.registry import traced_form

_RATHER_BY_MINORS = 2  # rows: up to here Cramer's rule is as accurate as elimination
_FEW_TERMS = 1500  # of minors: enough to invert any matrix of 6 rows
_TERMS_FOR_TIGHTNESS = 3  # times the n^3 of Gram-Schmidt: minors divide only once, so boxes can be wider
_AT_MOST_ORTHOGONALIZED = 25  # rows: beyond, its intervals are too wide for any proof
_FIXED_BY_ELIMINATION = 12  # rows: up to here, plain numbers are eliminated like any others


def solution(a: Entries, b: Entries) -> Entries:
    """For one square matrix, and each column of b."""
    if len(a) != len(b):
        raise ValueError(f"a matrix of {len(a)} rows does not fit a right-hand side of {len(b)}")
    matrix = as_matrix(a)
    x = _solved(a, b, matrix)
    for column in range(b.shape[1] if is_real(a) else 0):
        load = nodes_of(b[:, column])
        for row, node in enumerate(nodes_of(x[:, column])):
            recorder_of(a).graph.meanings[node] = Solution(matrix, row, load)
    return x


def _solved(a: Entries, b: Entries, matrix: Matrix) -> Entries:
    if len(a) > _FIXED_BY_ELIMINATION and (inverted := fixed_inverse(a)) is not None:
        sums = (total(row * column, b) for row in inverted for column in b.T)
        return vector(sums).reshape(b.shape)
    is_barrier = definiteness(matrix, recorder_of(a)) == Definiteness.SEMIDEFINITE
    if (len(a) > _RATHER_BY_MINORS or is_barrier) and (
        elimination := safe_elimination(a, matrix, singular_too=True)
    ):
        return elimination.solve(b)
    if len(a) > _AT_MOST_ORTHOGONALIZED:
        raise Untraceable(f"it solves a system of {len(a)} rows whose matrix is not shown to stay regular")
    try:
        return Minors(a, max(_FEW_TERMS, _TERMS_FOR_TIGHTNESS * len(a) ** 3)).solve(b)
    except TooManyTerms:
        return orthogonalized(a, b)[0]


def inverse(a: Entries) -> Entries:
    return solution(a, identity(a))


def _solve_each(solver: Any, a: Any, b: Any) -> Any:
    """b is one vector, or a stack of matrices."""
    a, b = lift(a, b)
    require_matrices(a)
    return over_stack(solver, a, b[:, None])[..., 0] if b.ndim == 1 else over_stack(solver, a, b)


@traced_form("numpy.linalg.solve")
def _numpy_solve(a: Any, b: Any) -> Any:
    return _solve_each(solution, a, b)


def _band(a: Entries, below: int, above: int) -> Entries:
    offsets = np.subtract.outer(np.arange(len(a)), np.arange(len(a)))
    return np.where((-above <= offsets) & (offsets <= below), a, np.full((1, 1), like(a, ZERO)))


def _as_assumed(a: Entries, assume_a: str | None, lower: bool) -> Entries:
    """The matrix that SciPy takes a to be."""
    if assume_a in (None, "gen", "general", "banded"):
        return a
    if assume_a in ("sym", "symmetric", "her", "hermitian", "pos", "positive definite"):
        return from_triangle(a, lower, conjugated=not assume_a.startswith("sym"))
    size = len(a)
    bands = {
        "diagonal": (0, 0),
        "tridiagonal": (1, 1),
        "upper triangular": (0, size),
        "lower triangular": (size, 0),
    }
    if assume_a not in bands:
        raise ValueError(f"{assume_a} is not a recognized matrix structure")
    return _band(a, *bands[assume_a])


def _assumed_solution(assume_a: str | None, lower: bool, transposed: bool, a: Entries, b: Entries) -> Entries:
    if transposed and not (is_real(a) and assume_a in (None, "gen", "general")):
        raise Untraceable("it calls scipy.linalg.solve with `transposed`, for a special or complex matrix")
    a = _as_assumed(a.T if transposed else a, assume_a, lower)
    return _definite_solution(a, b) if assume_a in ("pos", "positive definite") else solution(a, b)


@traced_form("scipy.linalg.solve")
def _scipy_solve(
    a: Any,
    b: Any,
    lower: bool = False,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    assume_a: str | None = None,
    transposed: bool = False,
) -> Any:
    a, b = lift(a, b)
    assume_a = None if a.size == 1 else assume_a  # SciPy then just divides
    solver = functools.partial(_assumed_solution, assume_a, lower, transposed)
    return _solve_each(solver, np.atleast_2d(a), np.atleast_1d(b))


@traced_form("numpy.linalg.inv")
def _numpy_inv(a: Any) -> Any:
    return _scipy_inv(a)


@traced_form("scipy.linalg.inv")
def _scipy_inv(
    a: Any,
    overwrite_a: bool = False,
    check_finite: bool = True,
    *,
    assume_a: str | None = None,
    lower: bool = False,
) -> Any:
    (a,) = lift(a)
    require_matrices(a)
    return over_stack(lambda one: _assumed_solution(assume_a, lower, False, one, identity(one)), a)


@traced_form("numpy.linalg.matrix_power")
def _matrix_power(a: Any, n: Any) -> Any:
    def power(base: Entries) -> Entries:
        out, base = identity(base), inverse(base) if exponent < 0 else base
        for bit in f"{abs(exponent):b}":
            out = out @ out @ base if bit == "1" else out @ out
        return out

    (a,), exponent = lift(a), operator.index(n)
    require_matrices(a)
    return over_stack(power, a)


def triangular_solution(a: Entries, b: Entries, lower: bool) -> Entries:
    if len(a) != len(b):
        raise ValueError(f"a matrix of {len(a)} rows does not fit a right-hand side of {len(b)}")
    return back_substitute(a[::-1, ::-1], b[::-1])[::-1] if lower else back_substitute(a, b)


@traced_form("scipy.linalg.solve_triangular")
def _solve_triangular(
    a: Any,
    b: Any,
    trans: Any = 0,
    lower: bool = False,
    unit_diagonal: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
) -> Any:
    def solver(a: Entries, b: Entries) -> Entries:
        a = np.where(np.eye(len(a), dtype=bool), identity(a), a) if unit_diagonal else a
        return triangular_solution((a, a.T, adjoint(a))[turn], b, bool(lower) == (turn == 0))

    turn = {0: 0, "N": 0, 1: 1, "T": 1, 2: 2, "C": 2}[trans]
    return _solve_each(solver, a, b)


class _Factor(NamedTuple):
    """What the last diagonal entry of a Cholesky factor remembers."""

    nodes: tuple[int, ...]
    matrix: tuple[int, ...]


def cholesky_factor(a: Entries) -> Entries:
    """The lower factor of a Hermitian matrix. It is undefined unless the matrix is semidefinite."""
    order, graph = list(range(len(a))), recorder_of(a).graph
    elimination = Elimination(a, order, order, hermitian=True)
    elimination.note_pivots(as_matrix(a))
    roots = np.array([[pivot.real.apply(SQRT) for pivot in elimination.pivots]], dtype=object)
    factor = (_band(elimination.factors, len(a), -1) + identity(a)) * roots
    # LAPACK raises unless all pivots are positive, even if the factor is then never used.
    graph.dropped.update(pivot.real.apply(LOG).node for pivot in elimination.pivots)
    graph.meanings[factor[-1, -1].real.node] = _Factor(nodes_of(factor.flat), nodes_of(a.flat))
    return factor


def _definite_solution(a: Entries, b: Entries) -> Entries:
    """Where a is not definite LAPACK fails, so there the solution must be undefined."""
    if definiteness(as_matrix(a), recorder_of(a)):
        return solution(a, b)
    return _factored_solution(cholesky_factor(a), b)


def _factored_solution(factor: Entries, b: Entries) -> Entries:
    return triangular_solution(adjoint(factor), triangular_solution(factor, b, lower=True), lower=False)


@traced_form("numpy.linalg.cholesky")
def _numpy_cholesky(a: Any, /, *, upper: bool = False) -> Any:
    return _scipy_cholesky(a, lower=not upper)


@traced_form("scipy.linalg.cholesky")
def _scipy_cholesky(a: Any, lower: bool = False, overwrite_a: bool = False, check_finite: bool = True) -> Any:
    def factorize(one: Entries) -> Entries:
        factor = cholesky_factor(from_triangle(one, lower))
        return factor if lower else adjoint(factor)

    (a,) = lift(a)
    require_matrices(a)
    return over_stack(factorize, a)


@traced_form("scipy.linalg.cho_factor")
def _cho_factor(a: Any, lower: bool = False, overwrite_a: bool = False, check_finite: bool = True) -> Any:
    """SciPy leaves the other triangle unspecified."""
    return _scipy_cholesky(a, lower), lower


@traced_form("scipy.linalg.cho_solve")
def _cho_solve(c_and_lower: Any, b: Any, overwrite_b: bool = False, check_finite: bool = True) -> Any:
    def solver(c: Entries, b: Entries) -> Entries:
        factor = _band(c if lower else adjoint(c), len(c), 0)
        known = recorder_of(c).graph.meanings.get(factor[-1, -1].real.node)
        if is_real(c) and isinstance(known, _Factor) and known.nodes == nodes_of(factor.flat):
            nodes = np.array(known.matrix, dtype=object).reshape(c.shape)
            return _definite_solution(each_entry(lambda node: like(c, node), nodes), b)
        return _factored_solution(factor, b)

    c, lower = c_and_lower
    return _solve_each(solver, c, b)
