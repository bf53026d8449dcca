"""From a selection to whole scenarios: the adversary's mixed strategy, and what holds each constraint."""

import itertools

import numpy as np

from exotic_minmax._arrays import Flags, Floats
from exotic_minmax._expression.blocks.forms import Forms
from exotic_minmax._expression.blocks.terms import Kind
from exotic_minmax._proof.counterpart.lower import Selection
from exotic_minmax._rewrite.counterpart.factors import Factors
from exotic_minmax._rewrite.counterpart.program import Program, y_factors

SLIGHT = 1e-7  # weights below this are an interior-point method's zeros
_MAX_CASES = 500

Mixture = list[tuple[Floats, float]]


class Strategy:
    """One uniform number in [0, 1) picks a row of every maximum on the way down, by their weights."""

    def __init__(self, program: Program, factors: Factors, selection: Selection, points: Floats) -> None:
        self.terms, self.labels, self.selection, self.points = program.terms, factors.label, selection, points
        self.leads_to_y = np.zeros(len(self.terms), dtype=bool)
        self.rows_to_y: list[Flags] = []
        for group in self.terms.groups:
            rows = (group.arguments.count(self.leads_to_y[group.arguments.first]) > 0) | group.kind.is_over_y
            self.leads_to_y[group.ids] = np.logical_or.reduceat(rows, group.starts[:-1])
            self.rows_to_y.append(rows)

    def drawn(self, row: Forms, number: float) -> tuple[Floats, float]:
        """The scenario, and how much the number may grow before that changes."""
        terms, y, step = self.terms, self.points[:, 0].copy(), 1 - number
        position, share = np.zeros((2, len(terms)))
        position[row.first], share[row.first] = number, 1.0
        for group, slopes, to_y in zip(
            terms.groups[::-1], self.selection.slopes[::-1], self.rows_to_y[::-1], strict=True
        ):
            if not (is_reached := (share[group.ids] > 0) & self.leads_to_y[group.ids]).any():
                continue
            owners = group.owners
            rows = np.flatnonzero(is_reached[owners])
            at, width = position[group.ids[owners[rows]]], share[group.ids[owners[rows]]]
            if group.kind is Kind.MAX:
                weights = np.where(slopes[rows] > SLIGHT, slopes[rows], 0)
                weights /= np.bincount(owners[rows], weights)[owners[rows]]
                weights = np.nan_to_num(weights, nan=1.0)
                before = weights.cumsum() - weights
                at = (at - (before - before[np.searchsorted(owners[rows], owners[rows])])) / weights
                is_taken = (at >= 0) & (at < 1)
                rows, at, width = rows[is_taken], at[is_taken], (width * weights)[is_taken]
                step = min(step, ((1 - at) * width).min(initial=1.0))
            forms = group.arguments.take(rows[to_y[rows]])
            position[forms.first], share[forms.first] = (v[to_y[rows]][forms.rows] for v in (at, width))
            if group.kind.is_over_y:
                of_y, _ = y_factors(terms, forms)
                source = np.full(len(self.labels), -1)
                source[self.labels[of_y[of_y > 0] - 1]] = self.selection.scenario[group.ids[rows]][
                    forms.rows[of_y > 0]
                ]
                source = source[self.labels[: len(y)]]
                y = np.where(source < 0, y, self.points[np.arange(len(y)), source])
        return y, step

    def mixture(self, row: Forms) -> Mixture:
        """If there are too many scenarios, the weights add up to less than 1."""
        found: dict[bytes, tuple[Floats, float]] = {}
        number = 0.0
        while number < 1 - SLIGHT and len(found) < _MAX_CASES:
            y, step = self.drawn(row, number + SLIGHT)
            found[y.tobytes()] = y, found.get(y.tobytes(), (y, 0.0))[1] + step + SLIGHT
            number += step + SLIGHT
        return list(found.values())


def roundings(factors: Factors, integer: Flags, y: Floats) -> Mixture:
    """Integer points of the set whose mean is y: one uniform number rounds each factor's running sum."""
    conic, chosen = factors.set, np.flatnonzero(integer & (np.abs(y - y.round()) > SLIGHT))
    rounded = np.where(integer, y.round(), y)
    if not len(chosen):
        return [(rounded, 1.0)]
    chosen = chosen[factors.label[chosen].argsort(kind="stable")]
    slopes = np.bincount(conic.rows.first, conic.rows.values.mid, conic.size + 1)[chosen + 1]
    signs = np.where(
        slopes != 0, -slopes, np.sign(y[chosen] - conic.centre[chosen])
    )  # moves that use up room
    whole, parts = np.divmod(signs * y[chosen], 1)
    labels = factors.label[chosen]
    before = parts.cumsum() - parts
    before -= before[labels.searchsorted(labels)]
    breaks = np.unique(np.concatenate([[0.0, 1.0], -(before + parts) % 1]))
    found: Mixture = []
    for low, high in itertools.pairwise(breaks):
        if high - low > SLIGHT * len(y) and len(found) < _MAX_CASES:
            number = (low + high) / 2
            rounded[chosen] = signs * (whole + np.floor(before + parts + number) - np.floor(before + number))
            found.append((rounded.copy(), float(high - low)))
    return found
