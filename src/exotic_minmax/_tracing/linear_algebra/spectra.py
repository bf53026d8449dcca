"""Eigenvalues of Hermitian matrices, singular values, and the norms that are made of them."""

from typing import Any, NamedTuple

import numpy as np

from exotic_minmax._expression.graph import ZERO
from exotic_minmax._expression.matrix_meanings import SpectralValue, Spectrum
from exotic_minmax._expression.operations import EIGENVALUE, SQRT
from exotic_minmax._kernels.core import LARGEST_EIGENPROBLEM
from exotic_minmax._tracing.arrays import wrap
from exotic_minmax._tracing.linear_algebra.entries import (
    Entries,
    Withheld,
    adjoint,
    as_matrix,
    from_triangle,
    is_zero,
    lift,
    like,
    nodes_of,
    over_stack,
    real_form,
    recorder_of,
    require_matrices,
    squared_size,
    total,
    vector,
)
from exotic_minmax._tracing.linear_algebra.solving import cholesky_factor, inverse, triangular_solution
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.registry import traced_form
from exotic_minmax._tracing.symbols import Symbol

_MOST_ROWS_UNSQUARED = 12  # and columns, together


class EighResult(NamedTuple):
    eigenvalues: Any
    eigenvectors: Any


class SVDResult(NamedTuple):
    U: Any
    S: Any
    Vh: Any


def _rising_eigenvalues(a: Entries) -> list[Symbol]:
    """Of a Hermitian matrix. Two rows have a closed form."""
    if len(a) == 1:
        return [a[0, 0].real]
    if len(a) == 2:
        mean, half = 0.5 * (a[0, 0].real + a[1, 1].real), 0.5 * (a[0, 0].real - a[1, 1].real)
        reach = abs(half) if is_zero(a[1, 0]) else (half * half + squared_size(a[1, 0])).apply(SQRT)
        return [mean - reach, mean + reach]
    recorder, real = recorder_of(a), real_form(a)
    multiplicity, graph = len(real) // len(a), recorder.graph
    if len(real) > LARGEST_EIGENPROBLEM:
        limit = LARGEST_EIGENPROBLEM // multiplicity
        raise Untraceable(f"it takes {len(a)} eigenvalues or singular values, and at most {limit} are traced")
    operands = [graph.constant(float(multiplicity)), *nodes_of(real[np.tril_indices(len(real))])]
    return [
        Symbol(recorder, graph.many(EIGENVALUE, [graph.constant(float(k)), *operands])) for k in range(len(a))
    ]


def _noted(values: list[Symbol], a: Entries, is_singular: bool) -> Entries:
    """Tell the graph what the values are, and that they rise."""
    graph, spectrum = recorder_of(a).graph, Spectrum(as_matrix(a), len(values), is_singular)
    family = graph.bundle([value.node for value in values])
    for rank, value in enumerate(values if len(values) > 1 or is_singular else ()):
        graph.meanings[value.node], graph.ranks[value.node] = SpectralValue(spectrum, rank), (family, rank)
    return vector(values)


def _eigenvalues(a: Entries) -> Entries:
    return _noted(_rising_eigenvalues(a), a, is_singular=False)


def gram_eigenvalues(a: Entries) -> list[Symbol]:
    """The squares of the singular values, rising."""
    rows = a if len(a) <= a.shape[1] else a.T
    gram = np.empty((len(rows), len(rows)), dtype=object)
    for i, j in zip(*np.tril_indices(len(rows)), strict=True):
        pairs = zip(rows[i], rows[j], strict=True)
        terms = (like(a, squared_size(p).node) if i == j else p * q.conjugate() for p, q in pairs)
        gram[i, j] = total(terms, a)
        gram[j, i] = gram[i, j].conjugate()
    return _rising_eigenvalues(gram)


def singular_values(a: Entries) -> Entries:
    """Falling. Squares would lose half the digits of small ones, so where it is cheap those are taken from
    [[0, A'], [A, 0]], whose largest eigenvalues they are. Rounding may take them below 0."""
    (height, width), (*squares, largest) = a.shape, gram_eigenvalues(a)
    if squares and height + width <= _MOST_ROWS_UNSQUARED:
        both = np.full((height + width,) * 2, like(a, ZERO))
        both[width:, :width], both[:width, width:] = a, adjoint(a)
        lesser = [value.maximum(0.0) for value in _rising_eigenvalues(both)[max(a.shape) : -1]]
    else:
        lesser = [square.maximum(0.0).apply(SQRT) for square in squares]
    return _noted([*lesser, largest.apply(SQRT)], a, is_singular=True)[::-1]


@traced_form("numpy.linalg.eigvalsh")
def _numpy_eigvalsh(a: Any, UPLO: str = "L") -> Any:
    if UPLO.upper() not in ("L", "U"):
        raise ValueError("UPLO argument must be 'L' or 'U'")
    return _scipy_eigvalsh(a, lower=UPLO.upper() == "L")


@traced_form("numpy.linalg.eigh")
def _numpy_eigh(a: Any, UPLO: str = "L") -> EighResult:
    return EighResult(wrap(_numpy_eigvalsh(a, UPLO)), Withheld("eigenvectors"))


@traced_form("scipy.linalg.eigvalsh")
def _scipy_eigvalsh(
    a: Any,
    b: Any = None,
    *,
    lower: bool = True,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    subset_by_index: Any = None,
    driver: str | None = None,
) -> Any:
    def values(a: Entries, b: Entries | None = None) -> Entries:
        a = from_triangle(a, lower)
        if b is not None:  # with b = L L', those of inv(L) a inv(L)'
            factor = cholesky_factor(from_triangle(b, lower))
            half = adjoint(triangular_solution(factor, a, lower=True))
            a = from_triangle(triangular_solution(factor, half, lower=True), lower=True)
        first, last = (0, len(a) - 1) if subset_by_index is None else map(int, subset_by_index)
        if not 0 <= first <= last < len(a):
            raise ValueError("the requested eigenvalue indices are not valid")
        return _eigenvalues(a)[first : last + 1]

    stacks = lift(a) if b is None else lift(a, b)
    for stack in stacks:
        require_matrices(stack)
    return over_stack(values, *stacks)


@traced_form("scipy.linalg.eigh")
def _scipy_eigh(
    a: Any,
    b: Any = None,
    *,
    lower: bool = True,
    eigvals_only: bool = False,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
    subset_by_index: Any = None,
    driver: str | None = None,
) -> Any:
    values = _scipy_eigvalsh(a, b, lower=lower, subset_by_index=subset_by_index)
    return values if eigvals_only else (values, Withheld("eigenvectors"))


@traced_form("numpy.linalg.eig", "numpy.linalg.eigvals", "scipy.linalg.eig", "scipy.linalg.eigvals")
def _unordered_eigenvalues(*_: Any, **__: Any) -> Any:
    raise Untraceable(
        "it takes the eigenvalues of a general matrix, which come in no fixed order",
        "call eigvalsh if the matrix is symmetric or Hermitian",
    )


@traced_form("numpy.linalg.svdvals")
def _numpy_svdvals(x: Any, /) -> Any:
    (a,) = lift(x)
    require_matrices(a, square=False)
    return over_stack(singular_values, a)


@traced_form("scipy.linalg.svdvals")
def _scipy_svdvals(a: Any, overwrite_a: bool = False, check_finite: bool = True) -> Any:
    return _numpy_svdvals(a)


@traced_form("numpy.linalg.svd")
def _numpy_svd(a: Any, full_matrices: bool = True, compute_uv: bool = True, hermitian: bool = False) -> Any:
    if hermitian:
        (a,) = lift(a)
        require_matrices(a)
        a = over_stack(lambda one: from_triangle(one, lower=True), a)
    values, vectors = wrap(_numpy_svdvals(a)), Withheld("singular vectors")
    return SVDResult(vectors, values, vectors) if compute_uv else values


@traced_form("scipy.linalg.svd")
def _scipy_svd(
    a: Any,
    full_matrices: bool = True,
    compute_uv: bool = True,
    overwrite_a: bool = False,
    check_finite: bool = True,
    lapack_driver: str = "gesdd",
) -> Any:
    return _numpy_svd(a, compute_uv=compute_uv)


@traced_form("numpy.linalg.cond")
def _cond(x: Any, p: Any = None) -> Any:
    def condition(a: Entries) -> Any:
        if p in (None, 2, -2):
            values = singular_values(a)
            return values[-1] / values[0] if p == -2 else values[0] / values[-1]
        return np.linalg.norm(wrap(a), p) * np.linalg.norm(wrap(inverse(a)), p)

    (a,) = lift(x)
    require_matrices(a, square=p not in (None, 2, -2))
    return over_stack(condition, a)
