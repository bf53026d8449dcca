"""Branch and bound on a product of simplices, for objective rows that are affine on each simplex.

At any point, every row is the same mixture of its values at the tuples of vertices. So a weighted sum of the
rows is least at a tuple, and the best weights solve a matrix game. That is the bound of lifted products with
all their linear identities. A cell is split through an edge of one simplex, where the new values are means.

Invariant: no point has a value below the floor or the least bound of the queued cells.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.curvature import degree
from exotic_minmax._kernels.core import clock, solve_linear_rows
from exotic_minmax._model.program import OBJECTIVE, Program, Rows
from exotic_minmax._proof import box_search
from exotic_minmax._proof.formulation import Formulation
from exotic_minmax._proof.parcels import Steering

_MOST_VALUES = 100_000  # in one cell
_MOST_ROWS = 100
_LARGEST_VALUE = 1e150
_ROUNDOFF = 2.0**-53
_UNDERFLOW = 1e-300
_SLICE_WORK = 2e7
_CELL_WORK, _VALUE_WORK = 2e5, 100
_LEAST_SHARE = 1 / 8  # of an edge, on either side of a cut


class _Cell(NamedTuple):
    bound: float
    number: int  # breaks ties
    values: Floats  # lower bounds: an axis for the rows, and one for the vertices of each simplex
    vertices: tuple[Floats, ...]  # of each simplex; they only locate the points that are tried


def vertex_values(program: Program, rows: Rows) -> Floats | None:
    """Lower bounds on the objective rows at the tuples of vertices. None for another kind of program."""
    region, sizes = program.region, [size for _, size in program.region.simplices]
    objectives = [(f, v) for f, v in zip(*rows, strict=True) if program.kinds[f] == OBJECTIVE]
    runs = [region.run(*simplex) for simplex in region.simplices]
    if (
        len(sizes) < 2
        or sum(sizes) != region.size
        or region.has_integers
        or (region.lower > 0).any()
        or (region.upper < 1).any()
        or len(objectives) + len(sizes) != len(rows.functions)
        or len(program.own) != len(sizes)
        or not 0 < len(objectives) <= min(_MOST_ROWS, _MOST_VALUES / math.prod(sizes))
        or any(
            degree(program.graph, program.nodes[function], region.places[run]) > 1
            for function in {function for function, _ in objectives}
            for run in runs
        )
    ):
        return None
    tuples = np.zeros((math.prod(sizes), region.size))
    for run, chosen in zip(runs, np.indices(sizes).reshape(len(sizes), -1), strict=True):
        tuples[np.arange(len(tuples)), run.start + chosen] = 1
    values = np.array([program.tapes[function].enclosures_at(v, tuples)[:, 0] for function, v in objectives])
    return values.reshape(-1, *sizes) if (np.abs(values) < _LARGEST_VALUE).all() else None


class VertexSearch:
    """It goes on from what a search of boxes has found, and offers the same interface."""

    def __init__(
        self,
        program: Program,
        form: Formulation,
        values: Floats,
        earlier: box_search.BoxSearch,
        deadline: float,
    ) -> None:
        self._program, self._form, self._earlier, self._deadline = program, form, earlier, deadline
        self._values, self._numbers = values, itertools.count()
        vertices = tuple(np.eye(size) for size in values.shape[1:])
        self._queue = [_Cell(earlier.bound, next(self._numbers), values, vertices)]
        self._floor = math.inf
        self.work, self.boxes = earlier.work, earlier.boxes

    @property
    def steering(self) -> Steering:
        return self._earlier.steering

    @property
    def point(self) -> Floats | None:
        return self._earlier.point

    @property
    def bound(self) -> float:
        return min(self._floor, self._queue[0].bound) if self._queue else self._floor

    @property
    def is_full(self) -> bool:
        return len(self._queue) * self._values.nbytes > box_search.QUEUE_BYTES

    @property
    def is_over(self) -> bool:
        return (
            self._earlier.is_refuted
            or self.is_full
            or self.bound >= self.steering.threshold
            or not self._queue
        )

    def offer(self, point: Floats) -> None:
        self._earlier.offer(point)

    def advance(self) -> float:
        before = self.work
        while self.work < before + _SLICE_WORK and not self.is_over and clock() <= self._deadline:
            cells = self._parts_of(self._queue[0])
            heapq.heappop(self._queue)
            for cell in cells:
                heapq.heappush(self._queue, cell)
            self.work, self.boxes = self.work + _CELL_WORK + _VALUE_WORK * self._values.size, self.boxes + 1
        return self.work - before

    def _parts_of(self, cell: _Cell) -> list[_Cell]:
        table = cell.values.reshape(len(cell.values), -1)
        weights, mixture = _solve_game(table)
        bound = max(cell.bound, least_mixture(weights, table))
        if bound < self.steering.threshold:
            joint = mixture.reshape(cell.values.shape[1:])
            axes = range(joint.ndim)
            shares = [joint.sum(axis=tuple(other for other in axes if other != axis)) for axis in axes]
            at_point = _mixed(cell.values, shares)
            if at_point.max() < min(self.steering.value, self.steering.threshold + self.steering.gap):
                self._try([share @ vertices for share, vertices in zip(shares, cell.vertices, strict=True)])
            edge = _edge_to_cut(cell.values[[*np.flatnonzero(weights), at_point.argmax()]], shares)
            if edge is not None:
                return [self._part(cell, bound, *edge, kept) for kept in (0, 1)]
        self._floor = min(self._floor, bound)
        return []

    def _try(self, blocks: list[Floats]) -> None:
        region = self._program.region
        point = np.zeros(region.size)
        for simplex, block in zip(region.simplices, blocks, strict=True):
            point[region.run(*simplex)] = block * (
                1 - 8 * len(block) * _ROUNDOFF
            )  # the last entry takes the rest
        self.offer(point[self._form.moving])

    def _part(
        self, cell: _Cell, bound: float, axis: int, ends: tuple[int, int], share: float, kept: int
    ) -> _Cell:
        """The new vertex has `share` of the first end. It replaces the end that is not kept."""
        values, vertices = cell.values.copy(), cell.vertices[axis].copy()
        along = np.moveaxis(values, 1 + axis, 0)
        first, second = along[ends[0]], along[ends[1]]
        rounding = 4 * _ROUNDOFF * (np.abs(first) + np.abs(second)) + _UNDERFLOW
        along[ends[1 - kept]] = share * first + (1 - share) * second - rounding
        vertices[ends[1 - kept]] = share * vertices[ends[0]] + (1 - share) * vertices[ends[1]]
        return _Cell(
            bound, next(self._numbers), values, (*cell.vertices[:axis], vertices, *cell.vertices[axis + 1 :])
        )


def least_mixture(weights: Floats, table: Floats) -> float:
    """A lower bound on the largest row, at any mixture of the columns, from weights >= 0 on the rows."""
    total = weights.sum()
    if not (0.5 < total < 2 and (weights >= 0).all()):
        return -math.inf
    rounding = 4 * (len(weights) + 2) * _ROUNDOFF * np.abs(table).max() + _UNDERFLOW
    return float((weights @ table).min() / total - rounding)


# The rest only chooses.


def _solve_game(table: Floats) -> tuple[Floats, Floats]:
    """The weights on the rows that make the least column greatest, and the best mixture of columns."""
    rows, columns = table.shape
    level = table.max(axis=0).min()
    slopes = np.empty((columns + 2, rows))
    slopes[:columns] = (level - table.T) / (level - table.min(axis=1).max() or 1.0)
    slopes[columns:] = [[1.0], [-1.0]]
    constants = np.zeros(columns + 2)
    constants[columns:] = -1, 1
    hard = np.arange(columns + 2) >= columns
    found = solve_linear_rows(constants, slopes, hard, np.zeros(rows), np.ones(rows), np.full(rows, 1e-9))
    if found is None or not found[1][:columns].sum() > 0:
        return np.full(rows, 1 / rows), np.full(columns, 1 / columns)
    mixture = np.maximum(found[1][:columns], 0)
    return np.maximum(found[0], 0), mixture / mixture.sum()


def _mixed(values: Floats, shares: list[Floats]) -> Floats:
    for share in reversed(shares):
        values = values @ share
    return values


def _edge_to_cut(values: Floats, shares: list[Floats]) -> tuple[int, tuple[int, int], float] | None:
    """The edge in the mixture along which the rows' slopes depend most on the other simplices."""
    used = [np.flatnonzero(share) for share in shares]
    values = values[np.ix_(np.arange(len(values)), *used)]
    most, chosen = 0.0, None
    for axis, (own, share) in enumerate(zip(used, shares, strict=True)):
        if len(own) > 1:
            along = np.moveaxis(values, 1 + axis, 0).reshape(len(own), len(values), -1)
            slopes, part = along[:, None] - along, share[own]
            scores = (
                (slopes.max(axis=3) - slopes.min(axis=3)).sum(axis=2)
                * part
                * part[:, None]
                / (part + part[:, None])
            )
            a, b = divmod(int(scores.argmax()), len(own))
            if scores[a, b] > most:
                at = min(max(part[a] / (part[a] + part[b]), _LEAST_SHARE), 1 - _LEAST_SHARE)
                most, chosen = scores[a, b], (axis, (int(own[a]), int(own[b])), round(at * 1024) / 1024)
    return chosen
