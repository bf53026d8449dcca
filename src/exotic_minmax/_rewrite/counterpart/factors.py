"""Split a bounded conic set into independent factors, and name those whose worst case has a closed form."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.blocks.forms import Forms, Unsuited
from exotic_minmax._expression.blocks.spans import Spans
from exotic_minmax._model.region import Region
from exotic_minmax._rewrite.counterpart.conic_set import ConicSet

_NEGLIGIBLE = 1e-12  # a closed form is used only if it overstates the factor by no more than about this


class Shape(IntEnum):
    INTERVAL = 0
    BUDGET = 1  # a box in which the costs of the moves from the centre add up to at most an allowance
    BALL = 2  # the costs of the moves have a Euclidean norm of at most the allowance
    GENERAL = 3


@dataclass(frozen=True, eq=False)
class Factors:
    """Each array has an entry for each coordinate. Those of two rows are for moves down and up.

    The closed forms are rounded so that they hold the true factor.
    """

    set: ConicSet
    label: Indices  # the first coordinate of the factor
    shape: Indices
    reach: Floats  # finite
    cost: Floats
    allowance: Floats
    row_label: Indices  # for each row of the set; -1 if it has no entries


def _labels(conic: ConicSet) -> tuple[Indices, Indices]:
    forms = Forms.stacked([conic.rows.where(conic.rows.first > 0), conic.bends])
    conditions, coordinates = np.tile(conic.conditions, 2)[forms.rows], forms.first - 1
    label = np.arange(conic.size)
    while True:
        least = np.full(len(conic.rows), conic.size)
        np.minimum.at(least, conditions, label[coordinates])
        if (least[conditions] == label[coordinates]).all():
            return label, np.where(least < conic.size, least, -1)[conic.conditions]
        np.minimum.at(label, label[coordinates], least[conditions])
        while (label != label[label]).any():
            label = label[label]


def _column_totals(forms: Forms, size: int) -> Spans:
    return forms.values.totals(forms.first, size + 1)[1:]


def factors_of(conic: ConicSet) -> Factors:
    size, rows = conic.size, conic.rows
    label, row_label = _labels(conic)
    lower, upper = conic.outer
    reach = np.maximum([(Spans(conic.centre) - lower).upper, (Spans(upper) - conic.centre).upper], 0)
    if not np.isfinite(reach).all():
        raise Unsuited("a set that may be unbounded")

    def in_factor(chosen_rows: np.ndarray) -> Indices:
        return np.bincount(row_label[chosen_rows & (row_label >= 0)], minlength=size)[label]

    def all_of_factor(holds: np.ndarray) -> np.ndarray:
        return np.bincount(label, ~holds, size)[label] == 0

    places = np.arange(len(rows))
    is_first = conic.conditions == places
    conditions, is_cone = in_factor(is_first), in_factor(places >= conic.cones[0]) > 0
    slope, bend = _column_totals(rows, size), _column_totals(conic.bends, size)
    constants, allowance = rows.constants, np.zeros(size + 1)
    allowance[row_label[is_first]] = constants.upper[is_first]
    allowance = allowance[label]
    cost = np.where(reach > 0, [(bend + slope).lower, (bend - slope).lower], 0.0)
    is_budget = (in_factor(places < conic.inequalities) == 1) & all_of_factor(cost.min(axis=0) >= 0)

    is_tail = ~is_first & (row_label >= 0)
    is_ball = is_cone & (in_factor(rows.count(rows.first > 0) != is_tail) == 0)
    if is_ball.any():
        offset = Spans(constants.size[is_tail]).totals(row_label[is_tail], size).upper[label]
        stretch, radius = abs(slope).lower, (Spans(allowance) + offset).upper
        room = np.minimum(conic.inner[1] - conic.centre, conic.centre - conic.inner[0])
        is_plain = (np.bincount(rows.first, minlength=size + 1)[1:] == 1) & (stretch > 0)
        is_ball &= all_of_factor(is_plain & (room * stretch >= allowance * (1 - _NEGLIGIBLE)))
        is_ball &= offset <= _NEGLIGIBLE * allowance
        cost, allowance = np.where(is_ball, stretch, cost), np.where(is_ball, radius, allowance)
    tests = [conditions == 0, (conditions == 1) & is_budget & (allowance >= 0), (conditions == 1) & is_ball]
    shape = np.select(tests, [Shape.INTERVAL, Shape.BUDGET, Shape.BALL], Shape.GENERAL)
    return Factors(conic, label, shape, reach, cost, allowance, row_label)


def require_integral_vertices(factors: Factors, region: Region) -> None:
    """Then the set without its demand for integers is its convex hull, which has the same worst cases.

    That holds for a box with integer ends, cut by one row of 1s and -1s with an integer constant.
    """
    conic = factors.set
    integer = np.append(region.integer, np.zeros(conic.size - region.size, dtype=bool))
    concerned = np.isin(factors.label, factors.label[integer])
    chosen = np.flatnonzero(np.isin(factors.row_label, factors.label[integer]))
    rows, bends = conic.rows.take(chosen), conic.bends.take(chosen)
    weights = Forms.stacked([rows.where(rows.first > 0), bends])
    numbers = np.concatenate([*(end[concerned] for end in (*conic.inner, conic.centre)), rows.constants.mid])
    if not (
        integer[concerned].all()
        and len(np.unique(factors.row_label[chosen])) == len(chosen)
        and (chosen < conic.cones[0]).all()
        and len(np.unique(weights.first)) == len(weights.first)
        and (np.abs(weights.values.mid) == 1).all()
        and not (np.any(weights.values.radius) or np.any(rows.constants.radius))
        and (numbers == np.rint(numbers)).all()
    ):
        raise Unsuited("an integer set whose relaxation may have other vertices")
