"""The dual of the worst case of affine rows, factor by factor, and the scenarios that its own duals are.

Row r is a(u) + g(u) d, where d is the move from the centre of Y. Its bound t must be at least a(u) plus the
dual of each factor. The multipliers of the rows that hold g(u), over that of the row for t, are a worst d.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.blocks.forms import Forms, owners_of, runs_of, starts_of
from exotic_minmax._expression.blocks.terms import Terms
from exotic_minmax._proof.counterpart.support import pairs_of
from exotic_minmax._rewrite.counterpart.factors import Factors, Shape
from exotic_minmax._rewrite.counterpart.program import y_factors
from exotic_minmax._search.counterpart.conic import Builder, Cone


class _Entries(NamedTuple):
    """Of g(u): value * column, in a cell, which is a row and a coordinate."""

    rows: Indices  # of each cell
    coordinates: Indices
    cells: Indices  # of each entry
    columns: Indices
    values: Floats

    def part(self, chosen: np.ndarray) -> "_Entries":
        kept = chosen[self.cells]
        cells = (chosen.cumsum() - 1)[self.cells[kept]]
        return _Entries(
            self.rows[chosen], self.coordinates[chosen], cells, self.columns[kept], self.values[kept]
        )


class WorstRows:
    """`signs` is 1 or -1 for each column whose sign is known, and otherwise 0."""

    def __init__(
        self,
        builder: Builder,
        factors: Factors,
        terms: Terms,
        forms: Forms,
        bounds: Indices,
        columns: Indices,
        signs: Floats,
    ) -> None:
        self.builder, self.factors, self.signs = builder, factors, signs
        self.main = builder.rows(len(forms))
        self._moves: list[tuple[Indices, Indices, Callable[[Floats], Floats]]] = []
        self._multipliers: tuple[Indices, Indices, Indices] | None = None
        (of_y, others), rows, values = y_factors(terms, forms), forms.rows, forms.values.mid
        builder.put(self.main, bounds, 1.0)
        builder.put(self.main[rows], columns[others], -values * np.append(1.0, factors.set.centre)[of_y])
        moves = of_y > 0
        keys, cells = np.unique(rows[moves] * factors.set.size + of_y[moves] - 1, return_inverse=True)
        entries = _Entries(*np.divmod(keys, factors.set.size), cells, columns[others[moves]], values[moves])
        shapes = factors.shape[entries.coordinates]
        is_single = (shapes == Shape.INTERVAL) & (np.bincount(cells, minlength=len(keys)) == 1)
        for chosen, dualize in (
            (is_single, self._single),
            (~is_single & (shapes <= Shape.BUDGET), self._budgets),
            (shapes == Shape.BALL, self._balls),
            (shapes == Shape.GENERAL, self._general),
        ):
            if chosen.any():
                dualize(entries.part(chosen))

    def _move_by(
        self, rows: Indices, coordinates: Indices, duals_at: Indices, factor: np.ndarray | float
    ) -> None:
        self._moves.append(
            (rows, coordinates, lambda duals: factor * duals[duals_at] / duals[self.main[rows]])
        )

    def _single(self, entries: _Entries) -> None:
        """v u d is at most v u middle + |v| |u| half, and all rows share each |u|."""
        builder, (down, up) = self.builder, self.factors.reach[:, entries.coordinates[entries.cells]]
        rows, columns, values = entries.rows[entries.cells], entries.columns, entries.values
        middle, half, signs = (up - down) / 2, (up + down) / 2, self.signs[columns]
        builder.put(self.main[rows], columns, -values * middle - np.abs(values) * half * signs)
        unsigned, places = np.unique(columns[signs == 0], return_inverse=True)
        sizes, above, below = (
            builder.variables(len(unsigned)),
            builder.rows(len(unsigned)),
            builder.rows(len(unsigned)),
        )
        for side, sign in ((above, -1.0), (below, 1.0)):
            builder.put(side, sizes, 1.0)
            builder.put(side, unsigned, sign)
        builder.put(self.main[rows[signs == 0]], sizes[places], -(np.abs(values) * half)[signs == 0])

        def moves(duals: Floats) -> Floats:
            found = signs.copy()
            found[signs == 0] = np.nan_to_num((duals[above] - duals[below]) / (duals[above] + duals[below]))[
                places
            ]
            return middle + half * np.sign(values) * found

        self._moves.append((rows, entries.coordinates[entries.cells], moves))

    def _budgets(self, entries: _Entries) -> None:
        """A price on each allowance, and for each cell the gain that the price does not cover."""
        builder, factors = self.builder, self.factors
        rows, labels, pairs = pairs_of(factors, entries.rows, entries.coordinates)
        is_priced, prices = factors.shape[labels] == Shape.BUDGET, np.zeros(len(rows), dtype=np.intp)
        prices[is_priced] = builder.variables(int(is_priced.sum()), 0.0)
        builder.put(self.main[rows[is_priced]], prices[is_priced], -factors.allowance[labels[is_priced]])
        for side, sign in enumerate((-1.0, 1.0)):
            may_gain = (
                np.bincount(entries.cells, sign * entries.values * self.signs[entries.columns] >= 0) > 0
            )
            chosen = may_gain & (factors.reach[side, entries.coordinates] > 0)
            own = entries.part(chosen)
            reach, cost = factors.reach[side, own.coordinates], factors.cost[side, own.coordinates]
            covers, is_capped = (
                builder.rows(len(reach)),
                (cost == 0) | (reach * cost < factors.allowance[own.coordinates]),
            )
            gains = builder.variables(int(is_capped.sum()), 0.0)
            builder.put(covers[own.cells], own.columns, -sign * own.values)
            builder.put(covers, prices[pairs[chosen]], cost)
            builder.put(covers[is_capped], gains, 1.0)
            builder.put(self.main[own.rows[is_capped]], gains, -reach[is_capped])
            self._move_by(own.rows, own.coordinates, covers, sign)

    def _balls(self, entries: _Entries) -> None:
        builder, factors = self.builder, self.factors
        rows, _, pairs = pairs_of(factors, entries.rows, entries.coordinates)
        heads, tails = builder.cones(starts_of(np.bincount(pairs)))
        tails = tails[pairs.argsort(kind="stable").argsort()]
        lengths, radii = (
            builder.variables(len(rows)),
            factors.allowance[entries.coordinates] / factors.cost[0, entries.coordinates],
        )
        builder.put(heads, lengths, 1.0)
        builder.put(tails[entries.cells], entries.columns, entries.values * radii[entries.cells])
        builder.put(self.main[rows], lengths, -1.0)
        self._move_by(entries.rows, entries.coordinates, tails, -radii)

    def _general(self, entries: _Entries) -> None:
        """A multiplier z for each row of the factor. What is left of g + z rows is bounded on the box."""
        builder, factors, conic = self.builder, self.factors, self.factors.set
        rows, labels, pairs = pairs_of(factors, entries.rows, entries.coordinates)

        def members(label_of: Indices) -> tuple[Indices, Indices, Indices]:
            """The items of each pair's factor; the starts of those runs; each item's place in its factor."""
            order, starts = (
                label_of.argsort(kind="stable"),
                starts_of(np.bincount(label_of, minlength=conic.size)),
            )
            places, packed = runs_of(starts, labels)
            return order[places], packed, order.argsort() - starts[label_of]

        coordinates, slot_starts, rank = members(factors.label)
        set_rows, z_starts, _ = members(np.where(factors.row_label < 0, conic.size, factors.row_label))
        z_pairs, slot_rows = owners_of(z_starts), rows[owners_of(slot_starts)]
        z = builder.variables(len(set_rows), np.where(set_rows < conic.inequalities, 0, -np.inf))
        self._multipliers = rows[z_pairs], set_rows, z
        in_cone = np.flatnonzero(set_rows >= conic.cones[0])
        is_head = conic.conditions[set_rows[in_cone]] == set_rows[in_cone]
        heads, _ = builder.cones(np.append(np.flatnonzero(is_head), len(in_cone)), leading=0)
        builder.put(heads[:1] + np.arange(len(in_cone)), z[in_cone], 1.0)
        builder.put(self.main[rows[z_pairs]], z, -conic.rows.constants.mid[set_rows])
        slopes, bends = conic.rows.where(conic.rows.first > 0).take(set_rows), conic.bends.take(set_rows)
        reach = np.array([conic.centre - conic.inner[0], conic.inner[1] - conic.centre])[:, coordinates]
        is_free = np.isinf(reach).all(axis=0) & ~np.isin(coordinates + 1, conic.bends.first)
        for sign, chosen, kind in (
            (1.0, is_free, Cone.ZERO),
            (-1.0, ~is_free & (reach[0] > 0), Cone.NONNEGATIVE),
            (1.0, ~is_free & (reach[1] > 0), Cone.NONNEGATIVE),
        ):
            covers, own_reach = np.zeros(len(chosen), dtype=np.intp), reach[int(sign > 0)]
            covers[chosen] = builder.rows(int(chosen.sum()), kind)
            for own_pairs, at, columns, values in (
                (
                    pairs[entries.cells],
                    entries.coordinates[entries.cells],
                    entries.columns,
                    -sign * entries.values,
                ),
                (z_pairs[slopes.rows], slopes.first - 1, z[slopes.rows], -sign * slopes.values.mid),
                (z_pairs[bends.rows], bends.first - 1, z[bends.rows], bends.values.mid),
            ):
                targets = covers[slot_starts[own_pairs] + rank[at]]
                builder.put(targets[targets > 0], columns[targets > 0], values[targets > 0])
            is_capped = chosen & np.isfinite(own_reach)
            gains = builder.variables(int(is_capped.sum()), 0.0)
            builder.put(covers[is_capped], gains, 1.0)
            builder.put(self.main[slot_rows[is_capped]], gains, -own_reach[is_capped])
            self._move_by(slot_rows[chosen], coordinates[chosen], covers[chosen], sign)

    def scenarios(self, duals: Floats, anchor: Floats) -> tuple[Indices, Floats]:
        """The rows that carry weight, and a column for each. Unread factors are at the anchor."""
        held, centre, label = (
            np.flatnonzero(duals[self.main] > 0),
            self.factors.set.centre,
            self.factors.label,
        )
        places = np.full(len(self.main), len(held))
        places[held] = np.arange(len(held))
        points, is_read = (
            np.zeros((len(centre), len(held) + 1)),
            np.zeros((len(centre), len(held) + 1), dtype=bool),
        )
        for rows, coordinates, moves in self._moves:
            points[coordinates, places[rows]] += moves(duals)
            is_read[label[coordinates], places[rows]] = True
        return held, np.where(is_read[label], centre[:, None] + points, anchor[:, None])[:, :-1]

    def multipliers(self, values: Floats, names: Indices, count: int) -> Forms | None:
        """The z of each row, as row names[r] of `count`."""
        if self._multipliers is None:
            return None
        rows, set_rows, z = self._multipliers
        return Forms.of(count, names[rows], set_rows, values[z])
