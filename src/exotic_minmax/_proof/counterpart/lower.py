"""Bound a program's optimum from below, by affine functions that lie under its rows.

A selection picks a tangent plane for each atom, and a scenario for each worst case. It is repaired here into
one that is valid, so a poor selection weakens the bound and cannot falsify it.
"""

from dataclasses import dataclass

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.blocks.forms import Forms, owners_of, runs_of
from exotic_minmax._expression.blocks.spans import Spans
from exotic_minmax._expression.blocks.terms import Atoms, Kind, Terms
from exotic_minmax._proof.counterpart.members import Members
from exotic_minmax._rewrite.counterpart.program import Program, at_scenarios


@dataclass(frozen=True, eq=False)
class Selection:
    """`slopes` has, for each group, the slope of each atom in each of its arguments."""

    slopes: list[Floats]
    points: Floats  # a column for each scenario, with the set's further coordinates
    scenario: Indices  # for each term that is a worst case


def _shares(group: Atoms, slopes: Floats) -> Spans:
    """Numbers in [0, 1] that add up to exactly k in each run."""
    owners, count, k = group.owners, len(group.ids), float(group.k)
    slopes = slopes.clip(0, 1)
    if group.kind is Kind.MAX:
        slopes[group.starts[:-1][np.bincount(owners, slopes) < 1e-100]] = 1
        return Spans(slopes).totals(owners, count).inverse()[owners] * slopes
    slopes = (
        slopes
        * np.minimum((Spans(slopes).totals(owners, count).inverse() * k).lower * (1 - 1e-15), 1)[owners]
    )
    slopes = np.where((Spans(slopes).totals(owners, count).upper <= k)[owners] & (slopes >= 0), slopes, 0)
    total = Spans(slopes).totals(owners, count)
    filling = (-total + k) * (-total + np.diff(group.starts)).inverse()
    return (-Spans(slopes) + 1) * filling[owners] + slopes


def _planes(terms: Terms, group: Atoms, slopes: Floats) -> tuple[Spans, Spans | None]:
    """Each atom is at least the sum of its arguments times these weights, plus a constant."""
    slopes = np.where(np.isfinite(slopes), slopes, 0)
    if group.kind in (Kind.MAX, Kind.LARGEST):
        return _shares(group, slopes), None
    is_inner = (np.arange(len(terms)) >= terms.first_atom) & ~terms.is_of(Kind.END, np.arange(len(terms)))
    if is_inner[: group.ids[0]].any():  # a plane under an inner atom helps only with a weight of at least 0
        slopes = np.where(
            group.arguments.count(is_inner[group.arguments.first]), np.maximum(slopes, 0), slopes
        )
    squares = (Spans(slopes) * slopes).totals(group.owners, len(group.ids))
    if group.kind is Kind.SQUARES:  # v^2 >= s v - s^2 / 4
        return Spans(slopes), squares * -0.25
    lengths = np.where(squares.upper <= 1, 1, squares.root().upper)
    return Spans(lengths).inverse()[group.owners] * slopes, None


class Minorants:
    def __init__(self, program: Program, members: Members, selection: Selection) -> None:
        self.program, self.selection = program, selection
        self.points = members.near(selection.points)[: program.terms.ny]

    def under(self, forms: Forms) -> Forms:
        """Affine rows that are nowhere above forms that rise with their atoms. Term j + 1 is x[j]."""
        terms = self.program.terms
        while (index := terms.group_of[forms.first.max(initial=0)]) >= 0:
            group = terms.groups[index]
            is_own = forms.first >= group.ids[0]
            used = forms.where(is_own)
            atoms = used.first - group.ids[0]
            if group.kind.is_over_y:
                rows = at_scenarios(
                    terms, group.arguments.take(atoms), self.points, self.selection.scenario[used.first]
                )
                planes = rows.scaled(used.values).summed(used.rows, len(forms))
            else:
                weights, constants = _planes(terms, group, self.selection.slopes[index])
                places, starts = runs_of(group.starts, atoms)
                kept = (weights.mid[places] != 0) | (weights[places].radius != 0)
                places, entries = places[kept], owners_of(starts)[kept]
                weights = weights[places] * used.values[entries]
                planes = group.arguments.weighted(places, weights, used.rows[entries], len(forms))
                if constants is not None:
                    planes = planes + Forms.numbers(
                        (constants[atoms] * used.values).totals(used.rows, len(forms))
                    )
            forms = forms.where(~is_own) + planes
        return self.program.in_x(forms)

    def lagrangian(self, multipliers: Floats) -> Forms:
        """A row under the objective on the feasible set. The inequalities' multipliers come first."""
        program, count = self.program, len(self.program.inequalities)
        weights = np.concatenate([[1.0], np.maximum(multipliers[:count], 0), multipliers[count:]])
        chosen = np.flatnonzero(np.isfinite(weights) & (weights != 0))
        rows = Forms.stacked([program.outputs, program.equalities])
        return self.under(rows.weighted(chosen, Spans(weights[chosen]), np.zeros_like(chosen), 1))
