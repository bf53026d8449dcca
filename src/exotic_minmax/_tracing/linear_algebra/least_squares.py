"""Least squares and pseudo-inverses, for a matrix that is shown to keep its full rank.

Where the rank drops, the library's answer jumps to another finite one. That is no pole, so it is refused.
"""

from typing import Any

import numpy as np

from exotic_minmax._tracing.linear_algebra.entries import (
    Entries,
    adjoint,
    each_entry,
    identity,
    lift,
    over_stack,
    require_matrices,
    squared_size,
    stays_positive,
)
from exotic_minmax._tracing.linear_algebra.factorizations import orthogonalized
from exotic_minmax._tracing.linear_algebra.spectra import gram_eigenvalues, singular_values
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.registry import traced_form

_DEFAULT_CUTOFF = 1e-10  # of the largest singular value: above every default below which one counts as 0


def _require_full_rank(a: Entries, cutoff: float | None) -> None:
    squares, cutoff = gram_eigenvalues(a), 2 * max(float(cutoff or 0), _DEFAULT_CUTOFF)
    if not stays_positive(squares[0] - cutoff**2 * squares[-1]):
        raise Untraceable(
            "it takes the pseudo-inverse of a matrix that may lose rank",
            "write np.linalg.solve(A.T @ A, A.T @ b) if the columns of A stay independent",
        )


def _pseudo_inverse(a: Entries) -> Entries:
    if len(a) < a.shape[1]:
        return adjoint(_pseudo_inverse(adjoint(a)))
    return orthogonalized(a, identity(a))[0]


def _pinv(a: Any, cutoff: float | None) -> Any:
    def checked(one: Entries) -> Entries:
        _require_full_rank(one, cutoff)
        return _pseudo_inverse(one)

    (a,) = lift(a)
    require_matrices(a, square=False)
    return over_stack(checked, a)


@traced_form("numpy.linalg.pinv")
def _numpy_pinv(a: Any, rcond: float | None = None, *, rtol: float | None = None) -> Any:
    return _pinv(a, rcond or rtol)


@traced_form("scipy.linalg.pinv")
def _scipy_pinv(a: Any, *, rtol: float | None = None, check_finite: bool = True) -> Any:
    return _pinv(a, rtol)


@traced_form("numpy.linalg.lstsq")
def _numpy_lstsq(a: Any, b: Any, rcond: float | None = None) -> tuple[Any, Any, int, Any]:
    a, b = lift(a, b)
    require_matrices(a, square=False)
    if a.ndim != 2 or b.ndim not in (1, 2) or len(a) != len(b):
        raise np.linalg.LinAlgError("incompatible dimensions")
    _require_full_rank(a, rcond)
    columns = b.reshape(len(b), -1)
    if len(a) > a.shape[1]:
        x, rest = orthogonalized(a, columns)
        residuals = each_entry(squared_size, rest).sum(axis=0)
    else:
        x, residuals = _pseudo_inverse(a) @ columns, np.empty(0)
    return x.reshape(-1, *b.shape[1:]), residuals, min(a.shape), singular_values(a)


@traced_form("scipy.linalg.lstsq")
def _scipy_lstsq(
    a: Any,
    b: Any,
    cond: float | None = None,
    overwrite_a: bool = False,
    overwrite_b: bool = False,
    check_finite: bool = True,
) -> tuple[Any, Any, int, Any]:
    x, residuals, rank, values = _numpy_lstsq(a, b, cond)
    return x, residuals[0] if x.ndim == 1 and len(residuals) else residuals, rank, values
