"""Prove that every symmetric matrix in an interval matrix is positive semidefinite."""

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import has_cholesky_factor, has_indefinite_minor

ROUNDOFF = 2.0**-53
_INTERVAL_SIZE = 16  # up to it, elimination in intervals is quickest; but they widen as it goes
_EXACT_SIZE = 25


def is_semidefinite(enclosure: Floats) -> bool:
    """`enclosure` has shape (n, n, 2). False means not shown."""
    enclosure = np.ascontiguousarray(enclosure)
    if len(enclosure) <= _INTERVAL_SIZE and has_cholesky_factor(enclosure):
        return True
    if has_indefinite_minor(enclosure):
        return False
    lo, hi = (
        np.maximum(enclosure[..., 0], enclosure[..., 0].T),
        np.minimum(enclosure[..., 1], enclosure[..., 1].T),
    )
    np.fill_diagonal(hi, lo.diagonal())  # a larger diagonal only helps
    used = np.flatnonzero(((lo != 0) | (hi != 0)).any(axis=0))
    lo, hi = lo[np.ix_(used, used)], hi[np.ix_(used, used)]
    if not (np.isfinite(lo).all() and np.isfinite(hi).all() and (lo.diagonal() > 0).all()):
        return False
    if np.count_nonzero(lo) == np.count_nonzero(hi) == len(used):
        return True
    if not 1e-100 < lo.diagonal().min() <= max(np.abs(lo).max(), np.abs(hi).max()) < 1e100:
        return False
    return _is_definite(lo, hi) or (
        len(used) <= _EXACT_SIZE and np.array_equal(lo, hi) and _is_exactly_semidefinite(lo)
    )


def _is_definite(lo: Floats, hi: Floats) -> bool:
    """Take L L' from the matrix, and see that what is left is diagonally dominant."""
    balance = np.ldexp(1.0, -(np.frexp(lo.diagonal())[1] // 2))
    lo, hi = lo * np.outer(balance, balance), hi * np.outer(balance, balance)
    size, middle = len(lo), (lo + hi) / 2
    try:
        least = np.linalg.eigvalsh(middle)[0]
        factor = np.linalg.cholesky(middle - 0.9 * max(least, 0) * np.eye(size))
    except np.linalg.LinAlgError:
        return False
    rest = middle - factor @ factor.T
    doubt = np.maximum(hi - middle, middle - lo) + 2 * (size + 4) * ROUNDOFF * (
        np.abs(factor) @ np.abs(factor).T + np.abs(middle)
    )
    elsewhere = np.abs(rest - np.diag(rest.diagonal())) + doubt + 1e-200
    return bool((rest.diagonal() > elsewhere.sum(axis=1) * (1 + 1e-9)).all())


def _is_exactly_semidefinite(matrix: Floats) -> bool:
    """Symmetric elimination in rational arithmetic, for singular matrices."""
    from fractions import Fraction

    rows = [[Fraction(entry) for entry in row] for row in matrix.tolist()]
    while rows:
        (pivot, *top), *others = rows
        if pivot < 0 or (pivot == 0 and any(top)):
            return False
        rows = [
            [e - row[0] * t / pivot if pivot else e for e, t in zip(row[1:], top, strict=True)]
            for row in others
        ]
    return True
