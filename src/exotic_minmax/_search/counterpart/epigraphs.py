"""The working set of a program as a conic program, and a solver's answer as a selection."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.blocks.forms import Forms, starts_of
from exotic_minmax._expression.blocks.terms import Atoms, Kind
from exotic_minmax._proof.counterpart.confinement import least_terms
from exotic_minmax._proof.counterpart.lower import Selection
from exotic_minmax._proof.counterpart.upper import Evaluation
from exotic_minmax._rewrite.counterpart.factors import Factors
from exotic_minmax._search.counterpart.conic import Answer, Builder, Cone
from exotic_minmax._search.counterpart.duals import WorstRows
from exotic_minmax._search.counterpart.working_set import WorkingSet

_Slopes = Callable[[Floats], Floats]  # gives the slope of each argument


@dataclass(frozen=True, eq=False)
class _Shown:
    """A group as the solver sees it, with columns as `ids`. It stands for the true `rows`."""

    atoms: Atoms
    rows: Indices
    spread: _Slopes  # from the slopes of its own arguments to theirs


class Epigraphs:
    """Each atom is a variable that must be at least the atom."""

    def __init__(self, working: WorkingSet, factors: Factors, last: Evaluation) -> None:
        program, terms, builder = working.program, working.program.terms, Builder()
        self.program, self.builder = program, builder
        self.columns, self.is_reached = np.zeros(len(terms), dtype=np.intp), np.zeros(len(terms), dtype=bool)
        self.x = self.columns[terms.x] = builder.variables(terms.nx, program.X.lower, program.X.upper)
        self.constraints = np.flatnonzero(working.constraints)
        inequalities = program.inequalities.take(self.constraints)
        self.is_reached[program.objective.first] = self.is_reached[inequalities.first] = True
        shown = {}
        for index in reversed(range(len(terms.groups))):
            if self.is_reached[terms.groups[index].ids].any():
                shown[index] = self._shown(working, index)
                self.is_reached[shown[index].atoms.arguments.first] = True
        signs = np.zeros(self.columns.max() + 1)
        signs[self.columns[terms.is_nonnegative & (self.columns > 0)]] = signs[0] = 1
        signs[self.x] = np.where(program.X.lower >= 0, 1, -1.0 * (program.X.upper <= 0))
        builder.put_forms(np.zeros(1, dtype=np.intp), program.objective, self.columns)
        self.inequalities, self.equalities = (
            builder.rows(len(inequalities)),
            builder.rows(len(program.equalities), Cone.ZERO),
        )
        builder.put_forms(self.inequalities, inequalities, self.columns, -1.0)
        builder.put_forms(self.equalities, program.equalities, self.columns, -1.0)
        self._slopes: dict[int, tuple[_Shown, _Slopes]] = {}
        self._worst: dict[int, tuple[_Shown, WorstRows]] = {}
        for index, own in shown.items():
            atoms = own.atoms
            if atoms.kind.is_over_y:
                self._worst[index] = (
                    own,
                    WorstRows(builder, factors, terms, atoms.arguments, atoms.ids, self.columns, signs),
                )
            elif atoms.kind is Kind.SQUARES:
                self._slopes[index] = own, self._squares(atoms, last.arguments[index][own.rows])
            else:
                self._slopes[index] = own, (self._norms if atoms.kind is Kind.NORM else self._largest)(atoms)
        self.conic = builder.built(self.x[program.X.region.integer])

    def _shown(self, working: WorkingSet, index: int) -> _Shown:
        group = self.program.terms.groups[index]
        is_reached, owners = self.is_reached[group.ids], group.owners
        rows = np.flatnonzero(working.shown[index] & is_reached[owners])
        if (bundles := working.bundles.get(index)) is not None:
            sample = bundles.sample(np.flatnonzero(is_reached))
            bounds = self.builder.variables(len(sample.rows) // sample.pieces)
            self.columns[group.ids[is_reached]] = bounds[sample.labels]
            atoms = Atoms(Kind.MAX, bounds, sample.rows, np.arange(len(bounds) + 1) * sample.pieces)
            return _Shown(atoms, rows, lambda slopes: bundles.slopes(slopes, sample))
        bounds = self.columns[group.ids[is_reached]] = self.builder.variables(int(is_reached.sum()))
        starts = starts_of(np.bincount(owners[rows], minlength=len(is_reached))[is_reached])
        return _Shown(
            Atoms(group.kind, bounds, group.arguments.take(rows), starts, group.k), rows, np.asarray
        )

    def _largest(self, atoms: Atoms) -> _Slopes:
        """The sum of the k largest is the least k c + sum(max(row - c, 0)) over c."""
        builder, owners = self.builder, atoms.owners
        rows, levels = builder.rows(len(owners)), atoms.ids
        builder.put_forms(rows, atoms.arguments, self.columns, -1.0)
        if atoms.kind is Kind.LARGEST:
            levels, excess, totals = (
                builder.variables(len(levels)),
                builder.variables(len(rows), 0.0),
                builder.rows(len(levels)),
            )
            builder.put(rows, excess, 1.0)
            builder.put(totals, atoms.ids, 1.0)
            builder.put(totals, levels, -atoms.k)
            builder.put(totals[owners], excess, -1.0)
        builder.put(rows, levels[owners], 1.0)
        return lambda duals: atoms.k * duals[rows] / np.bincount(owners, duals[rows])[owners]

    def _norms(self, atoms: Atoms) -> _Slopes:
        builder, is_single = self.builder, np.diff(atoms.starts) == 1
        singles, others = atoms.part(np.flatnonzero(is_single)), atoms.part(np.flatnonzero(~is_single))
        above, below = builder.rows(len(singles.ids)), builder.rows(len(singles.ids))
        for rows, sign in ((above, -1.0), (below, 1.0)):
            builder.put(rows, singles.ids, 1.0)
            builder.put_forms(rows, singles.arguments, self.columns, sign)
        heads, tails = builder.cones(others.starts)
        builder.put(heads, others.ids, 1.0)
        builder.put_forms(tails, others.arguments, self.columns)

        def slopes(duals: Floats) -> Floats:
            found, of_single = np.zeros(len(atoms.arguments)), is_single[atoms.owners]
            found[of_single] = (duals[above] - duals[below]) / (duals[above] + duals[below])
            found[~of_single] = -duals[tails] / duals[heads][others.owners]
            return found

        return slopes

    def _squares(self, atoms: Atoms, arguments: Floats) -> _Slopes:
        """|v|^2 <= t is |(t / s - s, 2 v)| <= t / s + s, which is best conditioned where s is about |v|."""
        builder, lengths = self.builder, np.sqrt(np.bincount(atoms.owners, arguments**2))
        lengths = np.maximum(lengths, lengths.mean()) if lengths.any() else np.ones(len(lengths))
        heads, tails = builder.cones(atoms.starts, leading=2)
        for rows, sign in ((heads, 1.0), (heads + 1, -1.0)):
            builder.put(rows, atoms.ids, 1 / lengths)
            builder.put(rows, 0, sign * lengths)
        builder.put_forms(tails, atoms.arguments, self.columns, 2.0)
        return lambda duals: -2 * duals[tails] * (lengths / (duals[heads] + duals[heads + 1]))[atoms.owners]

    def roomy_rows(self, lower: Floats, upper: Floats) -> Indices:
        """The inequalities that can keep a margin: those that the box of the columns lets fall below 0."""
        rows = -self.conic.rows.take(self.inequalities)
        least = np.bincount(rows.rows, least_terms(rows, (lower[1:], upper[1:])), len(rows))
        return self.inequalities[least < 0]

    def multipliers(self, answer: Answer) -> dict[int, Forms]:
        groups = self.program.terms.groups
        found = {
            i: rows.multipliers(answer.values, own.rows, len(groups[i].ids))
            for i, (own, rows) in self._worst.items()
        }
        return {index: forms for index, forms in found.items() if forms is not None}

    def selection(self, answer: Answer, anchor: Floats) -> Selection:
        groups, duals = self.program.terms.groups, answer.duals
        slopes = [np.zeros(len(group.arguments)) for group in groups]
        for index, (own, slopes_from) in self._slopes.items():
            slopes[index][own.rows] = own.spread(np.nan_to_num(slopes_from(duals)))
        points, scenario = anchor[:, None], np.zeros(len(self.columns), dtype=np.intp)
        for index, (own, rows) in self._worst.items():
            held, found = rows.scenarios(duals, anchor)
            scenario[groups[index].ids[own.rows[held]]] = points.shape[1] + np.arange(len(held))
            points = np.hstack([points, found])
        return Selection(slopes, points, scenario)

    def weights(self, answer: Answer) -> Floats:
        """Of all inequalities, then of the equalities."""
        weights = np.zeros(len(self.program.inequalities))
        weights[self.constraints] = answer.duals[self.inequalities]
        return np.append(weights, answer.duals[self.equalities])
