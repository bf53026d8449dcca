"""A start for long linear fits and filters, by the multiple exchange of Remez. It proves nothing.

The error a(y) x + b(y) is made level, with alternating signs, at one point more than there are variables.
Its new peaks then replace all of those points. That converges in a few steps if the functions a(y) form a
Haar system, as powers and cosines do. If they turn out not to, there is no start.
"""

import math
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.graph import ZERO
from exotic_minmax._expression.structure import terms
from exotic_minmax._kernels.core import clock, node_values_at
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.membership import Member
from exotic_minmax._search.summits import summits

_FEWEST_VARIABLES = 24  # plain exchange is as quick on fewer
_DENSITY = 10  # points of the grid for each variable
_MOST_STEPS = 60
_LEVEL_ON_THE_GRID, _LEVEL = 1e-2, 1e-8  # shares by which the highest peak may pass the level


class Levelled(NamedTuple):
    x: Floats
    scenarios: list[tuple[int, Member]]  # those that hold x in place, each with its piece of the objective


def remez_start(convexity: Convexity, deadline: float) -> Levelled | None:
    instance = convexity.instance
    regions = [component.region for component in instance.Y.components]
    if instance.nx < _FEWEST_VARIABLES or instance.width != instance.nx + 1 or instance.model.for_all:
        return None
    if not all(region.is_box and not region.has_integers for region in regions) or not instance.Y.is_bounded:
        return None
    if len(convexity.pieces[0]) != 2 or convexity.master_forms != convexity.pieces:
        return None
    error = _Error(convexity, np.array(sorted((region.lower[0], region.upper[0]) for region in regions)))
    try:
        found = _exchange(error, deadline) if error.is_usable() else None
    except np.linalg.LinAlgError:
        return None
    if found is None or instance.X.component_holding(found[0]) is None:
        return None
    members = zip((error(*found) < 0).tolist(), map(instance.Y.admit, found[1][:, None]), strict=True)
    return Levelled(found[0], [(int(piece), member) for piece, member in members if member is not None])


class _Error:
    """The first piece of the objective, on intervals in a row, and on a grid that is denser at their ends."""

    def __init__(self, convexity: Convexity, intervals: Floats) -> None:
        instance, self.intervals = convexity.instance, intervals
        graph, self.size = instance.graph, instance.nx
        self._tape, self._other = (graph.tape(piece, instance.Y.places) for piece in convexity.pieces[0])
        weighted, rest = terms(graph, convexity.pieces[0][0], instance.X.places)
        factors = {term: factor for factor, term in weighted}
        self._nodes = [*(factors.pop(graph.variable(j), ZERO) for j in range(self.size)), rest]
        self._is_affine, self._parts = not factors, graph.tape(graph.bundle(self._nodes), instance.Y.places)
        lengths = np.diff(intervals).ravel()
        counts = np.nan_to_num(_DENSITY * self.size * lengths / lengths.sum()).astype(int) + 17
        shares = [(1 - np.cos(np.linspace(0, np.pi, count))) / 2 for count in counts]
        self.grid = np.unique(
            np.concatenate(
                [(a + (b - a) * own).clip(a, b) for (a, b), own in zip(intervals, shares, strict=True)]
            )
        )

    def __call__(self, x: Floats, points: Floats) -> Floats:
        return self._tape.values_at(np.append(x, 0), points[:, None].copy())

    def parts_at(self, points: Floats) -> Floats:
        """A row for each variable's function, then one for b."""
        return node_values_at(self._parts, self._nodes, np.zeros(self.size + 1), points[:, None].copy())

    def piece_of(self, points: Floats) -> Indices:
        return self.intervals[:, 0].searchsorted(points, side="right") - 1

    def is_usable(self) -> bool:
        """Is the objective the size of an affine error? A wrong yes costs only time."""
        x, points = np.cos(np.arange(self.size)), self.grid[:: self.size]
        mirrored = -self._other.values_at(np.append(x, 0), points[:, None].copy())
        return self._is_affine and np.allclose(self(x, points), mirrored, 1e-9, 0)


def _exchange(error: _Error, deadline: float) -> tuple[Floats, Floats] | None:
    grid, parts, pieces = error.grid, error.parts_at(error.grid), error.piece_of(error.grid)
    if not np.isfinite(parts).all():
        return None
    # The error of least squares changes sign often enough, and nearly where the best one does.
    x = _least_squares(parts)
    points, values = grid, x @ parts[:-1] + parts[-1]
    turns = _orientation(error, grid[_run_tops(values, pieces)])
    best, least, is_fine = None, math.inf, False
    for _ in range(_MOST_STEPS):
        chosen = _alternating(values * turns[error.piece_of(points)], error.size + 1)
        if chosen is None or clock() > deadline:
            break
        reference, rows = points[chosen], error.parts_at(points[chosen])
        signs = turns[error.piece_of(reference)] * (-1) ** np.arange(len(reference))
        *entries, level = np.linalg.solve(np.column_stack([rows[:-1].T, signs]), -rows[-1])
        x, level = np.array(entries), abs(level)
        points, values = grid, x @ parts[:-1] + parts[-1]
        if is_fine := is_fine or np.abs(values).max() < (1 + _LEVEL_ON_THE_GRID) * level:
            points = summits(
                lambda y, x=x: np.abs(error(x, y)), grid, np.abs(values), pieces, 1e3 * _LEVEL, len(grid)
            )  # type: ignore[misc]
            values = error(x, points)
            if not np.abs(values).max() < least:  # rounding has the last word
                break
            best, least = (x, reference), np.abs(values).max()
            if least < (1 + _LEVEL) * level:
                break
        order = np.append(points, reference).argsort()
        points, values = (
            np.append(points, reference)[order],
            np.append(values, x @ rows[:-1] + rows[-1])[order],
        )
    return best


def _least_squares(parts: Floats) -> Floats:
    """By the normal equations, with a second pass for their rounding; by QR if that is not enough."""
    gram, x = parts[:-1] @ parts[:-1].T, np.zeros(len(parts) - 1)
    for _ in range(2):
        step = np.linalg.solve(gram, parts[:-1] @ (x @ parts[:-1] + parts[-1]))
        x = x - step
    if np.abs(step).max() < 1e-3 * np.abs(x).max():
        return x
    triangle = np.linalg.qr(parts.T, mode="r")
    return np.asarray(-np.linalg.solve(triangle[:-1, :-1], triangle[:-1, -1]), dtype=float)


def _run_tops(values: Floats, pieces: Indices | None = None) -> Indices:
    """The place of the largest size in each run of one sign."""
    breaks = np.diff(values > 0) if pieces is None else np.diff(values > 0) | (np.diff(pieces) > 0)
    runs = np.append(0, np.cumsum(breaks))
    order = np.lexsort((np.abs(values), runs))
    return order[np.append(np.diff(runs) > 0, True)]


def _orientation(error: _Error, peaks: Floats) -> Floats:
    """A sign for each interval that makes the functions a Haar system: their dependence then alternates."""
    turns = np.ones(len(error.intervals))
    if len(peaks) > error.size:
        points = peaks[np.linspace(0, len(peaks) - 1, error.size + 1).round().astype(int)]
        functions = error.parts_at(points)[:-1]
        dependence = np.append(np.linalg.solve(functions[:, :-1], -functions[:, -1]), 1)
        turns[error.piece_of(points)] = np.sign(dependence) * (-1) ** np.arange(len(points))
    return turns


def _alternating(values: Floats, count: int) -> Indices | None:
    """So many places of alternating sign, with the highest among them. The lowest go, in pairs if inside."""
    tops = _run_tops(values).tolist()
    while len(tops) > count:
        sizes = np.abs(values[tops])
        k = int(sizes.argmin())
        if len(tops) == count + 1 or k in (0, len(tops) - 1):
            del tops[0 if sizes[0] < sizes[-1] else -1]
        else:
            first = k - 1 if sizes[k - 1] < sizes[k + 1] else k
            del tops[first : first + 2]
    return np.array(tops) if len(tops) == count else None
