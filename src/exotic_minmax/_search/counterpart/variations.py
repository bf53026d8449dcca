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
    weights = uses.forms.values.mid
    return np.flatnonzero(weights > _SLIGHT * weights.max(initial=0))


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
    return Variation(uses, _both_ways(entries[kept]), _both_ways(places[kept]), _both_ways(steps[kept], -1))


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
    points[_both_ways(coordinates), np.arange(len(owners))] += steps
    return Variation(uses, entries[owners], places[owners], steps, points)
