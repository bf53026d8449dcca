"""Search for the best rational function in one variable, by differential correction. It proves nothing.

From p/q with largest error E on a grid, a linear program finds P/Q with the least

    max (w |f Q - P| - E Q) / q,

which converges from any start and in the end quadratically (Barrodale, Powell and Roberts, 1972). Where
poles cluster, q spans many orders of magnitude, so each step takes new Newton bases, whose nodes keep
P/q and Q/q of size 1 on the whole grid. The grid follows the peaks of the error.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._kernels.core import solve_linear_rows

_LEAST_SHARE = 0.02  # a step keeps so much of q at each point, so that no pole jumps onto the domain
_STIFFNESS = 1e-10  # of the steps that are equally good, the linear program takes the shortest
_DEPENDENT = 1e-13  # directions of the denominator that change the error less than this are noise


class Grid(NamedTuple):
    """Rising points. A weight of 0 asks only that the denominator keep its sign."""

    points: Floats
    values: Floats
    weights: Floats

    def chosen(self, rows: Indices) -> "Grid":
        return Grid(*(part[rows] for part in self))

    def joined(self, *others: "Grid") -> "Grid":
        rows = np.concatenate([np.column_stack(grid) for grid in (self, *others)])
        rows = rows[np.lexsort(rows.T[::-1])]
        return Grid(*rows[np.append(True, (rows[1:] != rows[:-1]).any(axis=1))].T.copy())


@dataclass(frozen=True, eq=False)
class Newton:
    """The sum of coefficients[k] * prod_{j < k} scales[j] * (t - nodes[j])."""

    coefficients: Floats
    nodes: Floats
    scales: Floats

    @staticmethod
    def with_roots(roots: Floats, length: float, size: float = 1.0) -> "Newton":
        return Newton(np.append(np.zeros(len(roots)), size), roots, np.full(len(roots), 1 / length))

    def __call__(self, t: Floats) -> Floats:
        total = np.full(t.shape, self.coefficients[-1])
        for k in reversed(range(len(self.nodes))):
            total = total * ((t - self.nodes[k]) * self.scales[k]) + self.coefficients[k]
        return total

    def exact(self) -> list[Fraction]:
        """By rising power."""
        total, zero = [Fraction(self.coefficients[-1])], [Fraction(0)]
        for k in reversed(range(len(self.nodes))):
            node, scale = Fraction(self.nodes[k]), Fraction(self.scales[k])
            total = [
                scale * (low - node * same) for low, same in zip(zero + total, total + zero, strict=True)
            ]
            total[0] += Fraction(self.coefficients[k])
        return total


class Rational(NamedTuple):
    p: Newton
    q: Newton

    def errors(self, grid: Grid) -> Floats:
        return grid.weights * (grid.values - self.p(grid.points) / self.q(grid.points))


class _Basis:
    """Newton polynomials times an envelope. Each is largest, at 1, on its node: Leja's choice."""

    def __init__(self, points: Floats, envelope: Floats, degree: int) -> None:
        self.columns, self.pivots = np.empty((len(points), degree + 1)), np.empty(degree + 1, dtype=np.intp)
        scales, column = np.empty(degree + 1), envelope
        for k in range(degree + 1):
            self.pivots[k] = pivot = np.abs(column).argmax()
            scales[k] = 1 / column[pivot]
            self.columns[:, k] = column = column * scales[k]
            column = column * (points - points[pivot])
        self._size, self._nodes, self._scales = scales[0], points[self.pivots[:-1]], scales[1:]

    def through(self, values: Floats) -> Floats:
        """The coefficients that meet these values at the nodes."""
        return np.asarray(np.linalg.solve(self.columns[self.pivots], values[self.pivots]), dtype=float)

    def polynomial(self, coefficients: Floats) -> Newton:
        return Newton(self._size * coefficients, self._nodes, self._scales)


def corrected(r: Rational, grid: Grid, degrees: tuple[int, int]) -> tuple[Rational, float] | None:
    """One step, and the share of the error that it promises to save. The signs of q on the grid stay."""
    t, f, w = grid
    q = r.q(t)
    ratio = r.p(t) / q
    errors = w * (f - ratio)
    level = np.abs(errors).max()
    above, below = _Basis(t, w / q, degrees[0]), _Basis(t, 1 / q, degrees[1])
    if not (np.isfinite(above.columns).all() and np.isfinite(below.columns).all() and level > 0):
        return None
    # The unknowns are changes. Those of Q/q have mean 0, and P takes up whatever of them it can.
    moves = np.linalg.svd(below.columns.mean(axis=0)[None])[2][1:].T
    shares = below.columns @ moves
    frame, triangle = np.linalg.qr(above.columns)
    pushes = (w * f)[:, None] * shares
    absorbed = frame.T @ pushes
    absorbed += frame.T @ (pushes - frame @ absorbed)
    pushes = (pushes - frame @ absorbed) / level
    _, sizes, axes = np.linalg.svd(np.vstack([pushes, shares]), full_matrices=False)
    whitening = axes.T / np.maximum(sizes, _DEPENDENT * sizes.max(initial=0))
    change, growth = np.hstack([-frame, pushes @ whitening]), np.hstack([0 * frame, shares @ whitening])

    values, slopes = np.append(errors, -errors) / level - 1, np.vstack([change - growth, -change - growth])
    free = np.full(slopes.shape[1], np.inf)
    stiffness = np.full(len(free), _STIFFNESS / len(t))
    found = solve_linear_rows(values, slopes, [False] * len(values), -free, free, stiffness)
    if found is None:
        return None
    step, gain = found[0], -float((values + slopes @ found[0]).max())
    step = step * min(1, (1 - _LEAST_SHARE) / max(-(growth @ step).min(), _LEAST_SHARE))
    own, move = step[: degrees[0] + 1], whitening @ step[degrees[0] + 1 :]
    numerator = above.through(w * ratio) + np.linalg.solve(triangle, level * own + absorbed @ move)
    denominator = below.through(np.ones(len(t))) + moves @ move
    new = Rational(above.polynomial(numerator), below.polynomial(denominator))
    return (new, gain) if np.isfinite([*new.p.coefficients, *new.q.coefficients]).all() else None
