"""Bound the polyhedron on which linear rows are at most 0. Term j + 1 of the rows is coordinate j."""

import math
from collections.abc import Callable

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.blocks.forms import Forms
from exotic_minmax._expression.blocks.spans import Spans, distance_from_identity
from exotic_minmax._kernels.core import clock
from exotic_minmax._rewrite.counterpart.conic_set import ConicSet

Box = tuple[Floats, Floats]
# For slopes and the room in each row: weights of at least 0 under which the rows nearly cancel, or None.
Balance = Callable[[Forms, Floats], Floats | None]

_MAX_DENSE = 20_000_000
_SWEEPS = 4


def least_terms(rows: Forms, box: Box) -> Floats:
    """A lower bound on each entry over the box."""
    lower, upper = (np.append(1.0, end)[rows.first] for end in box)
    slopes = rows.values
    at_lower = np.where(
        np.isfinite(lower), (slopes * lower).lower, np.where(slopes.upper <= 0, np.inf, -np.inf)
    )
    at_upper = np.where(
        np.isfinite(upper), (slopes * upper).lower, np.where(slopes.lower >= 0, np.inf, -np.inf)
    )
    least = np.minimum(at_lower, at_upper)
    return np.where(least < np.inf, least, -np.inf)


def _tightened(rows: Forms, box: Box) -> Box:
    """An entry is at most minus the least sum of the others in its row."""
    least, owners = least_terms(rows, box), rows.rows
    is_open = np.isinf(least)
    least[is_open] = 0
    others = Spans(least).totals(owners, len(rows))[owners] - least
    limit = -others * rows.values.inverse()
    is_known = (rows.count(is_open)[owners] == is_open) & (rows.first > 0) & np.isfinite(limit.size)
    rises, falls = is_known & (rows.values.mid > 0), is_known & (rows.values.mid < 0)
    lower, upper = box[0].copy(), box[1].copy()
    np.minimum.at(upper, rows.first[rises] - 1, limit.upper[rises])
    np.maximum.at(lower, rows.first[falls] - 1, limit.lower[falls])
    return lower, upper


def is_bounded(box: Box) -> bool:
    return bool(np.isfinite(box[0]).all() and np.isfinite(box[1]).all())


def propagated(rows: Forms, box: Box) -> Box:
    for _ in range(_SWEEPS):
        before, box = np.isinf(box).sum(), _tightened(rows, box)
        if np.isinf(box).sum() in (0, before):
            break
    return box


def _radii(slopes: Spans, room: Floats) -> Floats | None:
    """Bound each |d[j]| on C d <= room, where the rows of C nearly add up to 0 and have full rank.

    The slacks s = room - C d are at least 0, and add up to sum(room) - r d, with r the sum of the rows.
    With P C near I, d = P room - P s + (I - P C) d, in which the last two terms shrink max |d|.
    """
    units = 2.0 ** -np.frexp(np.abs(slopes.mid).max(axis=0))[1]
    slopes = slopes * units
    if not np.isfinite(slopes.size).all():
        return None
    try:
        inverse = np.linalg.solve(slopes.mid.T @ slopes.mid, slopes.mid.T)
    except np.linalg.LinAlgError:
        return None
    steepest = Spans(np.abs(inverse).max(axis=1))
    shrink = steepest * Spans(slopes.sum().size).sum() + distance_from_identity(Spans(inverse) @ slopes)
    if not (shrink.upper <= 0.5).all():
        return None
    base = Spans((Spans(inverse) @ room).size) + steepest * np.maximum(Spans(room).sum().upper, 0)
    return ((base + shrink * (2 * base.upper.max())) * units).upper


def confined(rows: Forms, box: Box, origin: Floats, balance: Balance, deadline: float = math.inf) -> Box:
    """A box that holds the part of `box` where the rows are at most 0; finite, if that is shown in time."""
    box = propagated(rows, box)
    if is_bounded(box) or clock() > deadline:
        return box
    is_open = np.append(False, np.isinf(box).any(axis=0)) & (
        np.bincount(rows.first, minlength=len(origin) + 1) > 0
    )
    columns = np.flatnonzero(is_open)
    for sign, end in zip((-1.0, 1.0), box, strict=True):
        chosen = columns[np.isfinite(end[columns - 1])]
        rows = Forms.stacked(
            [rows, (Forms.terms(chosen) - Forms.numbers(end[chosen - 1])).scaled(np.full(len(chosen), sign))]
        )
    rows = rows.take(np.flatnonzero(rows.count(is_open[rows.first])))
    slopes, pinned = rows.where(is_open[rows.first]), tuple(np.where(is_open[1:], origin, end) for end in box)
    room = -Spans(least_terms(rows, (pinned[0], pinned[1]))).totals(rows.rows, len(rows)).lower
    weights = balance(slopes, room) if len(rows) and np.isfinite(room).all() else None
    if weights is None or not (weights >= 0).all():
        return box
    # With one end each, the weighted sum of the rows, without those of the box, bounds them all.
    if (np.isfinite(box[0]) | np.isfinite(box[1]))[columns - 1].all():
        own = np.arange(len(rows) - len(columns))
        return propagated(rows.take(own).scaled(weights[own]).summed(np.zeros_like(own), 1), box)
    if len(rows) * len(columns) > _MAX_DENSE or clock() > deadline:
        return box
    radii = _radii(slopes.scaled(weights).dense(columns), (Spans(room) * weights).upper)
    if radii is None:
        return box
    around, lower, upper = Spans(origin[columns - 1], radii), box[0].copy(), box[1].copy()
    lower[columns - 1] = np.fmax(lower[columns - 1], around.lower)
    upper[columns - 1] = np.fmin(upper[columns - 1], around.upper)
    return lower, upper


def outer_box(conic: ConicSet, balance: Balance) -> Box:
    """From linear rows that the set implies. Each bend and each tail of a cone gives one for each sign."""
    if is_bounded(conic.outer):
        return conic.outer
    rows, bends = conic.rows, conic.bends
    tails = np.flatnonzero(conic.conditions != np.arange(len(rows)))
    single = Forms.terms(bends.first).scaled(bends.values)
    cuts = [-rows.take(np.arange(conic.cones[0])), rows.take(conic.equalities)]
    for sizes, limits in ((rows.take(tails), conic.conditions[tails]), (single, bends.rows)):
        cuts += [sizes - rows.take(limits), -sizes - rows.take(limits)]
    lower, upper = conic.outer
    moves = (
        np.where(np.isfinite(lower), (Spans(lower) - conic.centre).lower, -np.inf),
        np.where(np.isfinite(upper), (Spans(upper) - conic.centre).upper, np.inf),
    )
    moves = confined(Forms.stacked(cuts), moves, np.zeros(conic.size), balance)
    return np.fmax(lower, (Spans(moves[0]) + conic.centre).lower), np.fmin(
        upper, (Spans(moves[1]) + conic.centre).upper
    )
