"""Choose the other planes that are most likely to confine free variables closely."""

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.blocks.forms import owners_of, runs_of
from exotic_minmax._expression.blocks.terms import Kind
from exotic_minmax._proof.counterpart.lower import Minorants, Uses
from exotic_minmax._proof.counterpart.upper import Evaluation
from exotic_minmax._proof.counterpart.variations import Variation
from exotic_minmax._rewrite.counterpart.factors import Factors, Shape
from exotic_minmax._rewrite.counterpart.program import y_factors

_TURN = 0.1  # over the root of the dimension: a round set's planes must stay near, or a wide cone stays open
_SLIGHT = 1e-7  # of the largest weight
_MAX_POINT_ENTRIES = 10_000_000


def _both_ways(values: np.ndarray, sign: int = 1) -> np.ndarray:
    return np.concatenate([values, sign * values])


def _heavy(uses: Uses) -> np.ndarray:
    """One use of each atom: the last, since a constraint's cuts are sparser than the Lagrangian's."""
    forms, weights = uses.forms, uses.forms.values.mid
    heaviest = np.zeros(len(forms))
    np.maximum.at(heaviest, forms.rows, weights)
    entries = np.flatnonzero(weights > _SLIGHT * heaviest[forms.rows])[::-1]
    return entries[np.unique(forms.first[entries], return_index=True)[1]]


def of_arguments(minorants: Minorants, uses: Uses, evaluation: Evaluation, count: int) -> Variation:
    """Of the arguments that are nearest to a kink."""
    group, values = minorants.program.terms.groups[uses.group], evaluation.arguments[uses.group]
    entries = _heavy(uses)
    places, starts = runs_of(group.starts, uses.forms.first[entries] - group.ids[0])
    entries, atoms = entries[owners_of(starts)], group.owners[places]
    tops, lengths = evaluation.terms.mid[group.ids[atoms]], np.diff(group.starts)[atoms]
    if group.kind is Kind.MAX:
        is_settled = minorants.selection.slopes[uses.group][places] > 1 - _SLIGHT
        kept = np.argsort(np.where(is_settled, np.inf, tops - values[places]))[
            : min(count, (~is_settled).sum())
        ]
        return Variation(uses, entries[kept], places[kept], np.zeros(len(kept)))
    kept = np.argsort(np.where(lengths == 1, tops, 0), kind="stable")[: count // 2]
    if group.kind is Kind.NORM:
        steps = np.where(lengths == 1, 2.0, _TURN / np.sqrt(lengths))
    else:
        steps = np.sqrt(np.where(tops > 0, tops, 1.0) / lengths) * _TURN
    kept, steps = _both_ways(kept), _both_ways(steps[kept], -1)
    slopes = minorants.selection.slopes[uses.group][places[kept]]
    is_new = (group.kind is Kind.SQUARES) | (slopes * np.sign(steps) < 1 - _SLIGHT)
    return Variation(uses, entries[kept[is_new]], places[kept[is_new]], steps[is_new])


def of_scenarios(
    minorants: Minorants, uses: Uses, factors: Factors, is_open: np.ndarray, count: int
) -> Variation:
    """Each worst case moves both ways in each entry of y that multiplies a free variable."""
    terms, selection = minorants.program.terms, minorants.selection
    group, entries = terms.groups[uses.group], _heavy(uses)
    places = uses.forms.first[entries] - group.ids[0]
    rows, matters = group.arguments.take(places), np.arange(len(terms)) >= terms.first_atom
    matters[terms.x] = is_open
    of_y, others = y_factors(terms, rows)
    keys = np.unique((rows.rows * (terms.ny + 1) + of_y)[(of_y > 0) & matters[others]])
    most = min(count, _MAX_POINT_ENTRIES // factors.set.size) // 2
    owners, coordinates = np.divmod(np.random.default_rng(0).permutation(keys)[:most], terms.ny + 1)
    coordinates -= 1
    turn = _TURN / np.sqrt(np.bincount(factors.label)[factors.label[coordinates]])
    steps: Floats = factors.reach.sum(axis=0)[coordinates] * np.where(
        factors.shape[coordinates] == Shape.INTERVAL, 1, turn
    )
    owners, steps = _both_ways(owners), _both_ways(steps, -1)
    points = selection.points[:, selection.scenario[group.ids[places[owners]]]]
    coordinates, each = _both_ways(coordinates), np.arange(len(owners))
    before, (lower, upper) = points[coordinates, each], (end[coordinates] for end in factors.set.inner)
    points[coordinates, each] = (before + steps).clip(lower, upper)
    is_new = np.abs(points[coordinates, each] - before) > _TURN * np.abs(steps)
    return Variation(uses, entries[owners[is_new]], places[owners[is_new]], steps[is_new], points[:, is_new])
