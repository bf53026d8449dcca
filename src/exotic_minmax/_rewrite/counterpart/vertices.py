"""Finitely many points whose convex hull holds Y. What is convex in y is largest at one of them."""

import math
from dataclasses import dataclass

import numpy as np

from exotic_minmax._arrays import Flags, Floats, Indices
from exotic_minmax._expression.blocks.forms import Unsuited
from exotic_minmax._expression.blocks.spans import EPS, Spans
from exotic_minmax._model.region import Region
from exotic_minmax._rewrite.counterpart.factors import Factors, Shape

_MAX_ENTRIES = 10_000_000  # of the vertices of one factor
_GRID = 2.0**50  # whole numbers up to twice this add up exactly


@dataclass(frozen=True, eq=False)
class Vertices:
    """Every choice of one column from each table. The entries of y that are in none stay at `rest`."""

    tables: list[tuple[Indices, Spans]]
    rest: Floats

    @property
    def counts(self) -> list[int]:
        return [table.mid.shape[1] for _, table in self.tables]

    @property
    def count(self) -> int:
        return math.prod(self.counts)

    def points(self, numbers: Indices) -> Spans:
        """A column for each. Vertices are numbered as digits are, with the first table's changing fastest."""
        mid = np.repeat(self.rest[:, None], len(numbers), axis=1)
        rad = None if all(table.rad is None for _, table in self.tables) else np.zeros_like(mid)
        for coordinates, table in self.tables:
            numbers, chosen = np.divmod(numbers, table.mid.shape[1])
            mid[coordinates] = table.mid[:, chosen]
            if rad is not None:
                rad[coordinates] = table[:, chosen].radius
        return Spans(mid, rad)


def _corners(prices: Floats, reach: Floats, allowance: float) -> tuple[Floats, Floats]:
    """The affordable moves by a full reach or none in each coordinate, and the allowance that each leaves."""
    moves, left = np.zeros((1, reach.shape[1])), np.array([allowance])
    for j in range(reach.shape[1]):
        found = [(moves, left)]
        for side in np.flatnonzero(reach[:, j]):
            affords = left >= prices[side, j]
            found.append((moves[affords], left[affords] - prices[side, j]))
            found[-1][0][:, j] = reach[side, j] * (2 * side - 1)
        moves, left = (np.concatenate(parts) for parts in zip(*found, strict=True))
        if moves.size > _MAX_ENTRIES:
            raise Unsuited("too many vertices")
    return moves, left


def _of_budget(cost: Floats, reach: Floats, allowance: float, is_spent: bool) -> Spans:
    """In each orthant the set is a box cut by a plane: a vertex is a corner, or where an edge is cut.

    Prices are rounded down to a grid, and the allowance up, which only enlarges the set.
    """
    unit = 2.0 ** np.frexp(allowance)[1] / _GRID
    exact = Spans(cost) * reach
    prices, rounded = np.floor(np.maximum(exact.lower, 0) / unit), np.ceil(allowance / unit)
    is_exact = not np.any(exact.radius) and (prices * unit == exact.mid).all() and rounded * unit == allowance
    if not (unit > 1e-300 and np.isfinite(prices).all()) or (is_spent and not is_exact):
        raise Unsuited("a budget that does not fit a grid")
    moves, left = _corners(prices, reach, rounded)
    found = [moves[left == 0] if is_spent else moves]
    for side, j in np.argwhere(reach > 0):
        chosen = (moves[:, j] == 0) & (left > 0) & (left < prices[side, j])
        found.append(moves[chosen])
        found[-1][:, j] = reach[side, j] * (2 * side - 1) * (left[chosen] / prices[side, j])
        if sum(part.size for part in found) > _MAX_ENTRIES:
            raise Unsuited("too many vertices")
    moves = np.concatenate(found).T
    return Spans(moves, 4 * EPS * np.abs(moves) + 1e-300)


def _of_factor(factors: Factors, label: int, coordinates: Indices) -> Spans:
    conic, reach = factors.set, factors.reach[:, coordinates]
    if factors.shape[label] == Shape.INTERVAL:
        return Spans(np.unique([end[label] for end in conic.outer])[None])
    cost, allowance = factors.cost[:, coordinates], factors.allowance[label]
    if factors.shape[label] != Shape.BUDGET:
        row = conic.rows.take(places := np.flatnonzero(factors.row_label == label))
        if len(places) != 1 or places[0] not in conic.equalities or np.any(row.values.radius):
            raise Unsuited("a set whose vertices are not known")
        if allowance < 0:
            cost, allowance = -cost, -allowance
        if (cost < 0).any():
            raise Unsuited("a set whose vertices are not known")
    return (
        _of_budget(cost, reach, allowance, factors.shape[label] != Shape.BUDGET)
        + conic.centre[coordinates, None]
    )


def vertices_of(factors: Factors, region: Region, is_read: Flags, member: Floats) -> Vertices:
    """Factors that nothing reads stay at their part of a `member` of the set."""
    tables, is_read, rest = [], is_read.copy(), member[: region.size].copy()
    for start, rows in region.tables:
        coordinates = np.arange(region.size)[region.run(start, rows.shape[1])]
        if (factors.shape[coordinates] != Shape.INTERVAL).any() or not (
            (factors.set.inner[0][coordinates] <= rows) & (rows <= factors.set.inner[1][coordinates])
        ).all():
            raise Unsuited("conditions on listed points")
        tables.append((coordinates, Spans(rows.T)))
        is_read[coordinates] = False
    for label in np.unique(factors.label[: region.size][is_read]):
        coordinates = np.flatnonzero(factors.label == label)
        if coordinates[-1] >= region.size or math.prod(table.mid.shape[1] for _, table in tables) > 2**40:
            raise Unsuited("too many vertices")
        tables.append((coordinates, _of_factor(factors, label, coordinates)))
    return Vertices(tables, rest)
