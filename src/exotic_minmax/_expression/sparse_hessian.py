"""The Hessian of a weighted sum of long expressions, as sparse factors J' B J with a bound on each error."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from exotic_minmax._arrays import Flags, Floats
from exotic_minmax._kernels.core import Tape, hessian_factors

_MOST_STEPS = 2e7  # through the nodes of one tape; more means that J is not sparse
LONG_ROW = 100  # entries of J; the square of a longer row fills a Hessian


class Factors(NamedTuple):
    """Each true entry lies within its doubt of the one given. B is symmetric."""

    J: Any
    B: Any
    J_doubt: Any
    B_doubt: Any

    def long_squares(self) -> Flags:
        """The long rows of J that B only squares."""
        sizes = abs(self.B) + self.B_doubt
        is_crossed = np.diff((sizes - sparse.diags_array(sizes.diagonal()) != 0).indptr) > 0
        return (np.diff(self.J.indptr) > LONG_ROW) & ~is_crossed

    def without(self, rows: Flags) -> "Factors":
        kept = np.flatnonzero(~rows)
        return Factors(self.J[kept], self.B[kept][:, kept], self.J_doubt[kept], self.B_doubt[kept][:, kept])

    @property
    def products(self) -> float:
        """About how many entries the whole Hessian takes to form."""
        lengths = np.diff(self.J.indptr).astype(float)
        return float(lengths @ ((self.B != 0) @ lengths))


def factors_of(terms: Iterable[tuple[float, Tape, Floats, Floats]], size: int) -> Factors | None:
    """From each term's weight, its tape, and a box. None unless all are smooth there, and sparse."""
    slopes, bends, height = [np.zeros((0, 4))], [np.zeros((0, 4))], 0
    for weight, tape, lower, upper in terms:
        if (found := hessian_factors(tape, lower, upper, _MOST_STEPS)) is None:
            return None
        slopes.append(found[0] + [height, 0, 0, 0])
        bends.append((found[1] + [height, height, 0, 0]) * [1, 1, weight, weight])
        height += tape.size
    slope, bend = np.concatenate(slopes), np.concatenate(bends)
    bend = np.concatenate([bend, bend[bend[:, 0] != bend[:, 1]][:, [1, 0, 2, 3]]])
    used = np.unique(bend[:, 0])
    slope[:, 0], bend[:, :2] = used.searchsorted(slope[:, 0]), used.searchsorted(bend[:, :2])
    (J, J_doubt), (B, B_doubt) = _matrix(slope, (len(used), size)), _matrix(bend, (len(used), len(used)))
    is_finite = all(np.isfinite(part.data).all() for part in (J, B, J_doubt, B_doubt))
    return Factors(J, B, J_doubt, B_doubt) if is_finite else None


def _matrix(entries: Floats, shape: tuple[int, int]) -> tuple[Any, Any]:
    """The doubt covers the weight's product, the midpoint, and the sum of entries that share a place."""
    places, first, second = tuple(entries[:, :2].T.astype(np.intp)), entries[:, 2], entries[:, 3]
    repeats = sparse.csr_array((np.ones(len(entries)), places), shape).data.max(initial=0)
    doubts = np.abs(second - first) / 2 + (repeats + 8) * 2.0**-52 * (np.abs(first) + np.abs(second)) + 1e-300
    return sparse.csr_array((first / 2 + second / 2, places), shape), sparse.csr_array(
        (doubts, places), shape
    )
