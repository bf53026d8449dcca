"""Confine the near-optimal points of a large program by the curvature of a weighted sum L of its rows.

Let S H S be at least c I on a box around x, for the Hessian H in the variables that bend and a diagonal S.
With steps S z in them, L rises by at least c |z|^2 / 2 - |S g| |z| there, where g is its slope; the other
variables change it linearly. If that passes the level well inside the box, then by convexity it does so
outside too. All matrices stay sparse.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.definite import ROUNDOFF
from exotic_minmax._expression.sparse_hessian import Factors, factors_of
from exotic_minmax._kernels.core import inner_product
from exotic_minmax._model.program import Program, Rows

_FIRST_WIDTH, _BOXES = (
    1e-6,
    3,
)  # relative to the variables' lengths; the next is as wide as that one asked for
_MOST_PRODUCTS = 2e7
_SLACK = 1 + 1e-6  # covers the rounding of sums and products of positive numbers


def curved_reach(
    program: Program, rows: Rows, weights: Floats, x: Floats, plane: Floats, moves: Floats, ceiling: float
) -> Iterator[Floats]:
    """At most one bound on |x' - x| where L is at most `ceiling`. `plane` encloses L's tangent at x."""
    region = program.region
    half = _FIRST_WIDTH * region.lengths_at(x) + 1e-12 * np.abs(x)  # the box's own rounding is within that
    for _ in range(_BOXES):
        box = np.maximum(x - 2 * half, region.lower), np.minimum(x + 2 * half, region.upper)
        terms = [
            (weight, program.tapes[function], program.at(v, box[0]), program.at(v, box[1]))
            for function, v, weight in zip(*rows, weights.tolist(), strict=True)
            if weight and not program.affine[function]
        ]
        if (factors := factors_of(terms, len(x))) is None:
            return
        bent = np.flatnonzero(factors.J_doubt.sum(axis=0))
        if (found := _least_curvature(factors, bent)) is None:
            return
        scales, curvature = found
        # A slope that points into a near bound costs less by its move than by the curvature.
        slopes, is_free = plane[1:], np.zeros(len(x), dtype=bool)
        near = _FIRST_WIDTH * region.lengths_at(x)
        is_held = (slopes[:, 0] > 0) & (moves[:, 0] > -near) | (slopes[:, 1] < 0) & (moves[:, 1] < near)
        is_free[bent] = ~is_held[bent]
        loss = -inner_product(slopes[~is_free], moves[~is_free])[0]
        steep = math.hypot(*(np.abs(slopes[bent]).max(axis=1) * is_free[bent] * scales).tolist(), 1e-150)
        room = (max(ceiling, plane[0, 1]) - plane[0, 0] + max(loss, 0)) * _SLACK + 1e-300
        reach = np.full(len(x), np.inf)
        reach[bent] = _SLACK * scales * (2 * steep / curvature + math.sqrt(2 * room / curvature))
        if (reach[bent] < half[bent]).all():
            yield reach
            return
        if not np.isfinite(reach[bent]).all():
            return
        half[bent] = np.maximum(half, 2 * reach)[bent]


def _least_curvature(factors: Factors, bent: np.ndarray) -> tuple[Floats, float] | None:
    """The diagonal of S, and c > 0. Squares that are left out could only add to it."""
    factors = factors.without(factors.long_squares() & (factors.B.diagonal() > factors.B_doubt.diagonal()))
    if not len(bent) or factors.products > _MOST_PRODUCTS:
        return None
    J, B, J_doubt = factors.J[:, bent], factors.B, factors.J_doubt[:, bent]
    diagonal = (J * (B @ J)).sum(axis=0)
    if not ((diagonal > 1e-100) & (diagonal < 1e100)).all():
        return None
    scales = 2.0 ** -np.round(np.log2(diagonal) / 2)
    J, J_doubt = (part @ sparse.diags_array(scales) for part in (J, J_doubt))
    hessian = sparse.triu(J.T @ (B @ J))
    hessian = (hessian + sparse.triu(hessian, 1).T).tocsc()
    # The error of H is at most |J'| |B| |J| with the doubts less the same without, and rounding.
    sizes, doubts, ones = abs(J) + J_doubt, factors.B_doubt + _rounding(J.T, B) * abs(B), np.ones(len(bent))
    bends = abs(B) + doubts
    error = J_doubt.T @ (bends @ (sizes @ ones)) + sizes.T @ (
        doubts @ (sizes @ ones) + bends @ (J_doubt @ ones)
    )
    curvature = _least_eigenvalue(hessian) - _SLACK * 2 * error.max() - 1e-100
    return (scales, curvature / _SLACK) if curvature > 0 else None


def _rounding(*matrices: sparse.sparray) -> float:
    """The relative error of a product of these and another matrix, by the lengths of their rows."""
    return 2 * ROUNDOFF * sum(float((matrix != 0).sum(axis=1).max(initial=0)) + 2 for matrix in matrices)


def _least_eigenvalue(matrix: sparse.csc_array) -> float:
    """A lower bound: a shift of the matrix is F F' and a rest, whose rows are small."""
    identity, probe = (
        sparse.eye_array(matrix.shape[0], format="csc"),
        np.sin(np.arange(1.0, matrix.shape[0] + 1)),
    )
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    try:
        whole = splu(matrix, **options)
        for _ in range(8):  # inverse iteration
            probe = whole.solve(probe / np.linalg.norm(probe))
        shift = 0.25 / float(np.linalg.norm(probe))
        shifted = splu(matrix - shift * identity, **options)
    except RuntimeError:  # singular
        return 0.0
    factor = sparse.csr_array(shifted.L @ sparse.diags_array(np.sqrt(shifted.U.diagonal())))[shifted.perm_c]
    if not np.isfinite(factor.data).all() or (np.diff(shifted.L.indptr) ** 2.0).sum() > 100 * _MOST_PRODUCTS:
        return 0.0
    sizes = abs(factor) @ (abs(factor).T @ np.ones(len(probe))) + abs(matrix).sum(axis=1) + shift
    rest = abs(matrix - shift * identity - factor @ factor.T).sum(axis=1) + _rounding(factor) * sizes
    return float(shift / _SLACK - _SLACK * rest.max())
