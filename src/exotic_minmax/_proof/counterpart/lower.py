"""Bound a program's optimum from below, by affine functions that lie under its rows.

A selection picks a tangent plane for each atom, and a scenario for each worst case. It is repaired here into
one that is valid, so a poor selection weakens the bound and cannot falsify it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Flags, Floats, Indices
from exotic_minmax._expression.blocks.forms import Forms, owners_of, runs_of
from exotic_minmax._expression.blocks.spans import Spans
from exotic_minmax._expression.blocks.terms import Atoms, Kind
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


class Uses(NamedTuple):
    """The weights that some forms came to put on the atoms of one group."""

    group: int
    forms: Forms


class Minorants:
    def __init__(self, program: Program, members: Members, selection: Selection) -> None:
        self.program, self.members, self.selection = program, members, selection
        self.points = members.near(selection.points)[: program.terms.ny]
        self._planes: dict[int, tuple[Spans, Spans | None]] = {}

    def has_inner_atoms(self, rows: Forms) -> Flags:
        """A plane under such a row serves only with a weight of at least 0. Ends allow either sign."""
        terms = self.program.terms
        is_inner = (np.arange(len(terms)) >= terms.first_atom) & ~terms.is_of(Kind.END, np.arange(len(terms)))
        return rows.count(is_inner[rows.first]) > 0

    def planes(self, index: int) -> tuple[Spans, Spans | None]:
        """Each atom of a group is at least the sum of its arguments times these weights, plus a constant."""
        if index not in self._planes:
            self._planes[index] = self._repaired(
                self.program.terms.groups[index], self.selection.slopes[index]
            )
        return self._planes[index]

    def _repaired(self, group: Atoms, slopes: Floats) -> tuple[Spans, Spans | None]:
        slopes = np.where(np.isfinite(slopes), slopes, 0)
        if group.kind in (Kind.MAX, Kind.LARGEST):
            return _shares(group, slopes), None
        slopes = np.where(self.has_inner_atoms(group.arguments), np.maximum(slopes, 0), slopes)
        squares = (Spans(slopes) * slopes).totals(group.owners, len(group.ids))
        if group.kind is Kind.SQUARES:  # v^2 >= s v - s^2 / 4
            return Spans(slopes), squares * -0.25
        lengths = np.where(squares.upper <= 1, 1, squares.root().upper)
        return Spans(lengths).inverse()[group.owners] * slopes, None

    def _replaced(self, index: int, used: Forms) -> Forms:
        terms = self.program.terms
        group = terms.groups[index]
        atoms = used.first - group.ids[0]
        if group.kind.is_over_y:
            rows = at_scenarios(
                terms, group.arguments.take(atoms), self.points, self.selection.scenario[used.first]
            )
            return rows.scaled(used.values).summed(used.rows, len(used))
        (weights, constants), (places, starts) = self.planes(index), runs_of(group.starts, atoms)
        kept = (weights.mid[places] != 0) | (weights[places].radius != 0)
        places, entries = places[kept], owners_of(starts)[kept]
        planes = group.arguments.weighted(
            places, weights[places] * used.values[entries], used.rows[entries], len(used)
        )
        if constants is None:
            return planes
        return planes + Forms.numbers((constants[atoms] * used.values).totals(used.rows, len(used)))

    def under(self, forms: Forms, uses: list[Uses] | None = None) -> Forms:
        """Put each atom's plane in its place, the outermost first. Term j + 1 of the result is x[j].

        That is nowhere above forms that rise with their atoms. The weights on the way are added to `uses`.
        """
        terms = self.program.terms
        while (index := terms.group_of[forms.first.max(initial=0)]) >= 0:
            is_own = forms.first >= terms.groups[index].ids[0]
            if uses is not None:
                uses.append(Uses(index, forms.where(is_own)))
            forms = forms.where(~is_own) + self._replaced(index, forms.where(is_own))
        return self.program.in_x(forms)


def lagrangian_of(program: Program, multipliers: Floats) -> Forms:
    """A row that is at most the objective on the feasible set. The inequalities' multipliers come first."""
    count = len(program.inequalities)
    weights = np.concatenate([[1.0], np.maximum(multipliers[:count], 0), multipliers[count:]])
    chosen = np.flatnonzero(np.isfinite(weights) & (weights != 0))
    rows = Forms.stacked([program.outputs, program.equalities])
    return rows.weighted(chosen, Spans(weights[chosen]), np.zeros_like(chosen), 1)
