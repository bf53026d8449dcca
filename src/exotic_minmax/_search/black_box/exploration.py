"""Global search of a set by an optimistic tree, and the hilltops among its samples."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._search.black_box.geometry import Space
from exotic_minmax._search.black_box.tasks import Task

_EVEN_SHARE = 0.7  # of the samples; the rest go to the most promising cells
_MAX_TOPS = 400


class _Cell(NamedTuple):
    lower: Floats
    upper: Floats
    depth: int
    unit: Floats  # its one sample
    score: float


def explore(
    space: Space,
    measure: Callable[[Floats], Task[Floats]],
    count: int,
    seed: tuple[int, int],
    around: Floats | None = None,
) -> Task[tuple[Floats, Floats]]:
    """About `count` points of the set and some corners, with a row of measures for each, high being sought.

    Cells of the unit cube are halved, at first all alike, and then the best at each depth, as in simultaneous
    optimistic optimization. A cell's sample is a random point of it, so that each search sees new points
    and all coordinates vary. One half inherits it, so a split costs one call.
    """
    if space.listed is not None:
        return space.listed, (yield from measure(space.listed))
    random, size = np.random.default_rng(seed), space.dimension
    cells = [_Cell(np.zeros(size), np.ones(size), 0, random.random(size), 0.0)]
    while len(cells) < _EVEN_SHARE * count:
        cells += _split(cells.pop(0), random)
    points = space.points(np.vstack([[cell.unit for cell in cells], space.corners(count // 2)]), around)
    if space.decades.any():
        points = np.vstack([points, space.on_all_scales(count // 2, random)])
    table = yield from measure(points)
    cells = [cell._replace(score=score) for cell, score in zip(cells, _scores(table, table), strict=False)]
    while len(cells) < count:
        leaders = {cells[k].depth: k for k in sorted(range(len(cells)), key=lambda k: cells[k].score)}
        opened = [leaders[depth] for depth in sorted(leaders)][: count - len(cells)]
        if len(opened) % 2 and len(cells) > len(opened):  # an even batch keeps two workers busy
            rest = (k for k in range(len(cells)) if k not in opened)
            opened.append(max(rest, key=lambda k: (-cells[k].depth, cells[k].score)))
        halves = [_split(cells[k], random) for k in opened]
        fresh = space.points(np.array([new.unit for _, new in halves]), around)
        rows = yield from measure(fresh)
        for k, (heir, new), score in zip(opened, halves, _scores(rows, table), strict=True):
            cells[k] = heir
            cells.append(new._replace(score=score))
        points, table = np.vstack([points, fresh]), np.vstack([table, rows])
    return points, table


def _split(cell: _Cell, random: np.random.Generator) -> tuple[_Cell, _Cell]:
    """The half that holds the cell's sample, and the other with a new one."""
    side = cell.depth % len(cell.unit)
    below, above = cell.upper.copy(), cell.lower.copy()
    below[side] = above[side] = (cell.lower[side] + cell.upper[side]) / 2
    halves = [(cell.lower, below), (above, cell.upper)]
    own, (lower, upper) = halves if cell.unit[side] < below[side] else halves[::-1]
    unit = lower + random.random(len(lower)) * (upper - lower)
    return _Cell(*own, cell.depth + 1, cell.unit, cell.score), _Cell(lower, upper, cell.depth + 1, unit, 0.0)


def _scores(rows: Floats, table: Floats) -> list[float]:
    """How high each row stands in its best column, as a share of that column's range."""
    table = np.clip(table, -1e300, 1e300)
    low, span = table.min(axis=0), np.ptp(table, axis=0)
    return np.where(span > 0, (rows - low) / np.where(span > 0, span, 1), 0).max(axis=1).tolist()


def hilltops(points: Floats, values: Floats, most: int) -> list[int]:
    """The points that a valley parts from their nearest higher ones, highest first; the earlier wins a tie.

    A valley is a lower point inside the ball that has the two as its diameter.
    """
    order = np.argsort(-values, kind="stable")
    points, values, tops = points[order], values[order], [0]
    for k in range(1, min(len(points), _MAX_TOPS)):
        if len(tops) >= most:
            break
        offsets = points - points[k]
        squares = np.einsum("ij,ij->i", offsets, offsets)
        higher, lower = offsets[np.argsort(squares[:k], kind="stable")[:3]], values < values[k]
        if (offsets[lower] @ higher.T > squares[lower, None]).any(axis=0).all():
            tops.append(k)
    return order[tops].tolist()
