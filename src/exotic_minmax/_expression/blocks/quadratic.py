"""Write a definite quadratic form as a short sum of squares.

A factor R is returned as the intervals (1 +- e) R, where the form lies between |(1 - e) R v|^2 and
|(1 + e) R v|^2 for every v. So whatever holds for all matrices in the intervals bounds the form.
"""

from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.blocks.forms import Forms, Unsuited, starts_of
from exotic_minmax._expression.blocks.spans import Spans, distance_from_identity

_MAX_SPREAD = 1e-8  # a larger e would use up the default tolerance
_MAX_ORDER = 3000  # of a dense matrix that is factored
_MAX_DENSE = 20_000_000
_ROWS_AT_ONCE = 512  # short sums, added up afterwards, have a smaller error bound than one long sum


def _enclosed(factor: Any, inverse: Floats, whitened: Spans) -> Spans:
    """`whitened` encloses X' Q X for X = `inverse`. It and R X are near I, so |R v|^2 is near v' Q v."""
    spread = 2 * (distance_from_identity(whitened) + distance_from_identity(Spans(factor) @ inverse))
    if not spread <= _MAX_SPREAD:
        raise np.linalg.LinAlgError
    return Spans(factor) * Spans(1.0, spread)


def _rows_of(matrix: Spans, first: np.ndarray, second: np.ndarray) -> Forms:
    rows, columns = np.nonzero(matrix.mid)
    starts = starts_of(np.bincount(rows, minlength=len(matrix.mid)))
    return Forms(starts, first[columns], second[columns], matrix[rows, columns])


def as_squares(form: Forms) -> tuple[float, Forms, float]:
    """(s, rows, k), where one row of products and linear entries equals s * (sum of squared rows - k)."""
    terms = np.unique(np.concatenate([form.first, form.second]))
    if len(terms) > _MAX_ORDER:
        raise Unsuited("a quadratic form in too many variables")
    places, (mid, rad) = (
        (terms.searchsorted(form.first), terms.searchsorted(form.second)),
        np.zeros((2, len(terms), len(terms))),
    )
    mid[places], rad[places] = form.values.mid, form.values.radius
    sign, shift = float(np.sign(mid[-1, -1])), 0.0
    try:
        if terms[0] == 0:  # complete the square, with room to spare
            inner, slope = sign * (mid[1:, 1:] + mid[1:, 1:].T) / 2, mid[1:, 0] / 2
            shift = 2 * float(slope @ np.linalg.solve(inner, slope))
            mid[0, 0] = sign * shift
        matrix = (Spans(mid, rad) + Spans(mid, rad).T) * (sign / 2)
        factor = np.linalg.cholesky(matrix.mid).T
        inverse = np.linalg.inv(factor)
        enclosed = _enclosed(factor, inverse, Spans(inverse.T) @ (matrix @ inverse))
    except np.linalg.LinAlgError:
        raise Unsuited("a quadratic form that is not clearly definite") from None
    return sign, _rows_of(enclosed, terms, np.zeros_like(terms)), shift


def shortened(rows: Forms) -> Forms:
    """Fewer rows with the same sum of squares, if these share a few columns; otherwise the same rows."""
    depth = int(rows.second.max(initial=0)) + 1
    keys = rows.first.astype(np.int64) * depth + rows.second
    products = np.unique(keys)
    if not 0 < 4 * len(products) <= len(rows) or len(rows) * len(products) > _MAX_DENSE:
        return rows
    matrix = Forms(rows.starts, products.searchsorted(keys), rows.second, rows.values).dense(
        np.arange(len(products))
    )
    # Columns that are exactly equal, as those of a shared bias are, count as one.
    known: dict[bytes | int, int] = {}
    is_exact: Any = np.ones(len(products), dtype=bool) if matrix.rad is None else ~matrix.rad.any(axis=0)
    twins: Any = [
        known.setdefault(matrix.mid[:, j].tobytes() if is_exact[j] else j, j) for j in range(len(products))
    ]
    distinct, twins = np.unique(twins, return_inverse=True)
    matrix = matrix[:, distinct]
    try:
        factor = np.linalg.qr(matrix.mid, mode="r")
        inverse = np.linalg.inv(factor)
        pieces = (matrix[k : k + _ROWS_AT_ONCE] @ inverse for k in range(0, len(rows), _ROWS_AT_ONCE))
        enclosed = _enclosed(
            factor, inverse, Spans.joined([(piece.T @ piece)[None] for piece in pieces]).sum()
        )
    except np.linalg.LinAlgError:
        return rows
    return _rows_of(enclosed[:, twins], products // depth, products % depth)
