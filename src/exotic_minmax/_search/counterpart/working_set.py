"""The part of a program that a solver is shown. It grows until the solution holds for the whole.

Of many constraints, and of a long maximum, only the rows that have been high are shown. A sum of very many
short maxima is shown in bundles, each as the maximum of its mean rows, and a bundle is split where its atoms
disagree on which row is the largest. Both only relax the program.
"""

import numpy as np

from exotic_minmax._arrays import Flags, Floats, Indices
from exotic_minmax._expression.blocks.forms import Forms
from exotic_minmax._expression.blocks.terms import Atoms, Kind
from exotic_minmax._proof.counterpart.upper import Evaluation
from exotic_minmax._rewrite.counterpart.program import Program

_FEW_ROWS = 20  # with one and a half for each decision, the rows that are added at a time
_MANY_ATOMS = 1000  # and 20 for each decision: from there on, bundles pay
_LONGEST_BUNDLED_RUN = 4
_FIRST_BUNDLES = 4  # for each decision


def ranks(values: Floats, owners: Indices, starts: Indices) -> Indices:
    """The place of each row in its run, from the largest down."""
    found = np.empty(len(values), dtype=np.intp)
    order = np.argsort(-values) if len(starts) == 2 else np.lexsort((-values, owners))
    found[order] = np.arange(len(values)) - starts[owners]
    return found


class WorkingSet:
    """`shown` flags the rows of each group. `bundles` gives a label and a weight to the atoms of some."""

    def __init__(self, program: Program, first: Evaluation, shows_all: bool) -> None:
        self.program, self.batch = program, _FEW_ROWS + 3 * program.terms.nx // 2
        groups = program.terms.groups
        self.shown = [np.ones(len(group.arguments), dtype=bool) for group in groups]
        self.constraints = np.ones(len(program.inequalities), dtype=bool)
        self.bundles: dict[int, tuple[Indices, Floats]] = {}
        if not shows_all:
            self.constraints[: program.for_all] = program.for_all <= 2 * self.batch
            self.constraints[np.argsort(-first.outputs[1:])[: self.batch]] = True
        has_ends = any(group.kind is Kind.END for group in groups)
        for index, group in enumerate(groups):
            if group.kind in (Kind.MAX, Kind.LARGEST) and not shows_all:
                is_long = np.diff(group.starts) > 2 * (self.batch + group.k)
                # Often only one end of a shared term matters, and the objective is the larger of the two.
                is_choice = has_ends & (group.ids == program.objective.first.max(initial=0)) & (group.k == 1)
                count = np.where(is_long, self.batch + 2 * group.k, np.where(is_choice, 1, np.inf))
                if np.isfinite(count).any():
                    self.shown[index] = (
                        ranks(first.arguments[index], group.owners, group.starts) < count[group.owners]
                    )
            if self.shown[index].all():
                self._bundle(index, group, first.arguments[index])

    def _bundle(self, index: int, group: Atoms, arguments: Floats) -> None:
        """Atoms may share a bundle if their only use is in the same sum."""
        terms, count, length = self.program.terms, len(group.ids), group.starts[1]
        is_short = length <= {Kind.MAX: _LONGEST_BUNDLED_RUN, Kind.NORM: 1}.get(group.kind, 0)
        if count < _MANY_ATOMS + 20 * terms.nx or not is_short or (np.diff(group.starts) != length).any():
            return
        users = [self.program.outputs, *(later.arguments for later in terms.groups[index + 1 :])]
        uses = Forms.stacked(
            [rows.where((rows.first >= group.ids[0]) & (rows.first <= group.ids[-1])) for rows in users]
        )
        atoms, parents, weights = uses.first - group.ids[0], -1 - np.arange(count), np.ones(count)
        is_only = (np.bincount(atoms)[atoms] == 1) & (uses.second == 0) & (uses.values.mid > 0)
        parents[atoms[is_only]], weights[atoms[is_only]] = uses.rows[is_only], uses.values.mid[is_only]
        table = arguments.reshape(count, length)
        lead = table[:, 0] - (table[:, 1:].max(axis=1) if length > 1 else 0)
        bands = _FIRST_BUNDLES * terms.nx
        _, labels = np.unique(
            parents * bands + lead.argsort().argsort() * bands // count, return_inverse=True
        )
        self.bundles[index] = labels, weights
        self._split(index, arguments, np.ones(count, dtype=bool))

    def _split(self, index: int, arguments: Floats, is_reached: Flags) -> bool:
        labels, weights = self.bundles[index]
        table = arguments.reshape(len(labels), -1)
        choices = (table.argmax(axis=1) if table.shape[1] > 1 else table[:, 0] > 0) * is_reached
        distinct, finer = np.unique(labels * _LONGEST_BUNDLED_RUN + choices, return_inverse=True)
        self.bundles[index] = finer, weights
        return len(distinct) > labels.max() + 1

    def grow(self, evaluation: Evaluation, is_reached: Flags) -> bool:
        """Add what a solution overlooked. `is_reached` flags the terms that the solver was shown."""
        excess = np.where(self.constraints, -np.inf, evaluation.outputs[1:])
        has_grown = bool((excess > 0).any())
        if has_grown:
            self.constraints[np.argsort(-excess)[: min(self.batch, 2 * int((excess > 0).sum()))]] = True
        for index, group in enumerate(self.program.terms.groups):
            values, shown = evaluation.arguments[index], self.shown[index]
            if index in self.bundles:
                has_grown |= self._split(index, values, is_reached[group.ids])
            elif not shown.all():
                owners = group.owners
                places = ranks(values, owners, group.starts)
                is_missed = np.bincount(owners, (places < group.k) & ~shown) > 0
                shown |= is_missed[owners] & (places < self.batch + 2 * group.k)
                has_grown |= bool((is_missed & is_reached[group.ids]).any())
        return has_grown

    def widen(self) -> bool:
        """Show more, when what is shown has no minimum. False if everything is shown already."""
        has_grown = False
        for flags in (self.constraints, *self.shown):
            hidden = np.flatnonzero(~flags)
            flags[hidden[:: max(len(hidden) // (3 * int(flags.sum()) + 1), 1)]] = True
            has_grown |= bool(len(hidden))
        for index, (labels, weights) in self.bundles.items():
            distinct, finer = np.unique(
                labels * 4 + labels.argsort(kind="stable").argsort() % 4, return_inverse=True
            )
            self.bundles[index], has_grown = (finer, weights), has_grown or len(distinct) > labels.max() + 1
        return has_grown
