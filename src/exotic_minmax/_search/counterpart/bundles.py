"""A sum of very many short maxima, as a regression's absolute residuals are, shown by a sample.

The atoms nearest to a kink are shown as they are. Farther ones go in ever larger bundles that agree on their
leading piece. One member stands for each bundle, shifted so that the leading piece is the bundle's mean. That
has about the right curvature everywhere, and is exact as long as no bundled atom changes its leading piece.
"""

from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Flags, Floats, Indices
from exotic_minmax._expression.blocks.forms import Forms
from exotic_minmax._expression.blocks.spans import Spans
from exotic_minmax._expression.blocks.terms import Kind
from exotic_minmax._rewrite.counterpart.program import Program

_NEAR_PER_DECISION, _LEAST_NEAR = (
    10,
    50,
)  # so many are shown singly, and half as many per e-fold in rank
_LEAST_GAIN = 8  # atoms for each one that is shown singly, from which bundles pay
_MOST_PIECES = 4
_STEADY_ROUNDS = 7  # each should cut the error fourfold; after them the sample grows until it is everything


class Sample(NamedTuple):
    """Each bundle is the largest of `pieces` rows. `labels` has the bundle of each atom asked for."""

    rows: Forms
    pieces: int
    labels: Indices


class Bundles:
    def __init__(self, program: Program, index: int, arguments: Floats) -> None:
        """Atoms may share a bundle if their only use is in the same sum."""
        self.group = group = program.terms.groups[index]
        self.near, self.rounds, count = _near(program), 0, len(group.ids)
        users = [program.outputs, *(later.arguments for later in program.terms.groups[index + 1 :])]
        uses = Forms.stacked(
            [rows.where((rows.first >= group.ids[0]) & (rows.first <= group.ids[-1])) for rows in users]
        )
        atoms, self.sums, self.weights = (
            uses.first - group.ids[0],
            len(uses) + np.arange(count),
            np.ones(count),
        )
        is_only = (np.bincount(atoms)[atoms] == 1) & (uses.second == 0) & (uses.values.mid > 0)
        self.sums[atoms[is_only]], self.weights[atoms[is_only]] = uses.rows[is_only], uses.values.mid[is_only]
        self.centre_on(arguments)

    @staticmethod
    def suit(program: Program, index: int) -> bool:
        group = program.terms.groups[index]
        lengths = np.diff(group.starts)
        is_short = lengths[0] <= {Kind.MAX: _MOST_PIECES, Kind.NORM: 1}.get(group.kind, 0)
        return bool(
            is_short and len(lengths) >= _LEAST_GAIN * _near(program) and (lengths == lengths[0]).all()
        )

    def _table(self, arguments: Floats) -> Floats:
        table = arguments.reshape(len(self.sums), -1)
        return np.hstack([table, -table]) if self.group.kind is Kind.NORM else table

    def centre_on(self, arguments: Floats) -> None:
        table = self._table(arguments)
        ordered = np.sort(table, axis=1)
        self.leads, self.rounds = table.argmax(axis=1), self.rounds + 1
        self.near *= 2 if self.rounds > _STEADY_ROUNDS else 1
        ranks = (ordered[:, -1] - ordered[:, -min(2, table.shape[1])]).argsort(kind="stable").argsort()
        bands = np.where(ranks < self.near, ranks, self.near * (1 + np.log(ranks / self.near) / 2)).astype(
            np.intp
        )
        keys = (self.sums * (bands.max() + 1) + bands) * _MOST_PIECES + self.leads
        self.labels: Indices = np.unique(keys, return_inverse=True)[1]

    def are_outdated(self, arguments: Floats, is_reached: Flags) -> bool:
        is_bundled = np.bincount(self.labels)[self.labels] > 1
        return bool((is_reached & is_bundled & (self._table(arguments).argmax(axis=1) != self.leads)).any())

    def widen(self, arguments: Floats) -> bool:
        has_bundles, self.near = self.labels.max() + 1 < len(self.labels), 4 * self.near
        self.centre_on(arguments)
        return bool(has_bundles)

    def _pieces(
        self, atoms: Indices, pieces: Indices, weights: Floats, targets: Indices, count: int
    ) -> Forms:
        if self.group.kind is Kind.NORM:
            return self.group.arguments.weighted(atoms, Spans(weights * (1 - 2 * pieces)), targets, count)
        return self.group.arguments.weighted(
            self.group.starts[atoms] + pieces, Spans(weights), targets, count
        )

    def sample(self, atoms: Indices) -> Sample:
        _, firsts, labels = np.unique(self.labels[atoms], return_index=True, return_inverse=True)
        count, pieces = len(firsts), 2 if self.group.kind is Kind.NORM else int(self.group.starts[1])
        shares = self.weights[atoms] / np.bincount(labels, self.weights[atoms])[labels]
        shares[firsts] -= 1
        order = labels.argsort(kind="stable")
        shifts = self._pieces(atoms[order], self.leads[atoms[order]], shares[order], labels[order], count)
        owners, own = np.divmod(np.arange(count * pieces), pieces)
        rows = self._pieces(atoms[firsts][owners], own, np.ones(len(own)), np.arange(len(own)), len(own))
        return Sample(rows + shifts.take(owners), pieces, labels)

    def slopes(self, of_pieces: Floats, sample: Sample) -> Floats:
        """For the arguments of the atoms that the sample was made for."""
        table = of_pieces.reshape(-1, sample.pieces)[sample.labels]
        return table[:, 0] - table[:, 1] if self.group.kind is Kind.NORM else table.ravel()


def _near(program: Program) -> int:
    return _LEAST_NEAR + _NEAR_PER_DECISION * program.terms.nx
