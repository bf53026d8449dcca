"""The terms that forms are made of: 1, then y, then x, then convex atoms of earlier forms."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from exotic_minmax._arrays import Flags, Indices
from exotic_minmax._expression.blocks.forms import Forms, Unsuited, owners_of, runs_of, starts_of
from exotic_minmax._expression.blocks.quadratic import as_squares, shortened
from exotic_minmax._expression.blocks.spans import Spans
from exotic_minmax._kernels.core import clock

_LONG_SUM = 200  # of squares, from which it pays to look for a shorter one
_MAX_QUADRATIC_ROWS = 2000  # each is factored on its own


class Kind(Enum):
    MAX = auto()
    LARGEST = auto()  # the sum of the k largest
    NORM = auto()  # Euclidean; of one argument, the absolute value
    SQUARES = auto()  # their sum
    WORST = auto()  # of one argument, its largest value over Y
    END = (
        auto()
    )  # the same, as an end of the range of a shared term: any other value in that range may stand in

    @property
    def is_over_y(self) -> bool:
        return self in (Kind.WORST, Kind.END)


@dataclass(frozen=True, eq=False)
class Atoms:
    """The terms `ids`, all of one kind. Each has a run of one or more rows of `arguments`."""

    kind: Kind
    ids: Indices
    arguments: Forms
    starts: Indices
    k: int = 1

    @property
    def owners(self) -> Indices:
        return owners_of(self.starts)

    def part(self, chosen: Indices) -> "Atoms":
        rows, starts = runs_of(self.starts, chosen)
        return Atoms(self.kind, self.ids[chosen], self.arguments.take(rows), starts, self.k)


class Terms:
    """A table that only grows. Its methods take forms, and return forms of the same values or of an atom."""

    def __init__(self, nx: int, ny: int, deadline: float = np.inf) -> None:
        self.deadline = deadline
        self.nx, self.ny, self.first_atom = nx, ny, 1 + ny + nx
        self.y, self.x = slice(1, 1 + ny), slice(1 + ny, self.first_atom)
        self.groups: list[Atoms] = []
        self.group_of = np.full(self.first_atom, -1)
        self.is_uncertain = np.zeros(self.first_atom, dtype=bool)
        self.is_uncertain[self.y] = True
        self.is_nonnegative = np.arange(self.first_atom) == 0

    def __len__(self) -> int:
        return len(self.group_of)

    def add(self, kind: Kind, arguments: Forms, starts: Indices | None = None, k: int = 1) -> Forms:
        """New atoms; without `starts`, one for each row."""
        starts = np.arange(len(arguments) + 1) if starts is None else starts
        count = len(starts) - 1
        group = Atoms(kind, np.arange(len(self), len(self) + count), arguments, starts, k)
        if not count:
            return Forms.terms(group.ids)
        if (starts[1:] == starts[:-1]).any():
            raise Unsuited("an atom of nothing")
        uncertain = np.logical_or.reduceat(arguments.count(self.uncertain_entries(arguments)), starts[:-1])
        nonnegative = np.full(count, kind in (Kind.NORM, Kind.SQUARES))
        if kind is Kind.MAX:
            nonnegative = np.logical_or.reduceat(self.nonnegative_rows(arguments), starts[:-1])
        self.is_uncertain = np.concatenate([self.is_uncertain, uncertain & (not kind.is_over_y)])
        self.is_nonnegative = np.concatenate([self.is_nonnegative, nonnegative])
        self.group_of = np.concatenate([self.group_of, np.full(count, len(self.groups))])
        self.groups.append(group)
        return Forms.terms(group.ids)

    def check_time(self) -> None:
        if clock() > self.deadline:
            raise Unsuited("too little time")

    def uncertain_entries(self, forms: Forms) -> Flags:
        return self.is_uncertain[forms.first] | self.is_uncertain[forms.second]

    def nonnegative_rows(self, forms: Forms) -> Flags:
        """Rows that are never negative, by their signs alone."""
        fine = (
            self.is_nonnegative[forms.first] & (forms.second == 0) & (forms.values.mid >= forms.values.radius)
        )
        return forms.count(~fine) == 0

    def is_absolute(self, ids: Indices) -> Flags:
        flags = [(np.diff(group.starts) == 1) & (group.kind is Kind.NORM) for group in self.groups]
        return np.concatenate([np.zeros(self.first_atom, dtype=bool), *flags])[ids]

    def pieces_of(self, ids: Indices) -> tuple[Forms, Indices]:
        """For maxima and absolute values: rows whose largest is the atom, and the owner of each row."""
        rows, starts = self.arguments_of(ids)
        owners = owners_of(starts)
        mirrored = np.flatnonzero(self.is_absolute(ids)[owners])
        if (rows.take(mirrored).first >= self.first_atom).any():
            raise Unsuited("an absolute value of an atom")
        return Forms.stacked([rows, -rows.take(mirrored)]), np.concatenate([owners, owners[mirrored]])

    def is_of(self, kind: Kind, ids: Indices) -> Flags:
        return np.array([*(group.kind is kind for group in self.groups), False])[self.group_of[ids]]

    def arguments_of(self, ids: Indices) -> tuple[Forms, Indices]:
        """The arguments of some atoms in turn, and the start of each one's run."""
        homes = self.group_of[ids]
        groups = [(self.groups[home], ids[homes == home]) for home in np.unique(homes)]
        parts = [group.part(chosen - group.ids[0]) for group, chosen in groups]
        lengths = np.concatenate([np.zeros(0, dtype=np.intp), *(np.diff(part.starts) for part in parts)])
        rows, starts = runs_of(starts_of(lengths), homes.argsort(kind="stable").argsort())
        return Forms.stacked([part.arguments for part in parts]).take(rows), starts

    def beneath(self, forms: Forms) -> Iterator[Atoms]:
        """The atoms that some forms rest on, the outermost first."""
        is_reached = np.zeros(len(self), dtype=bool)
        is_reached[forms.first] = True
        for group in self.groups[: self.group_of[forms.first.max(initial=0)] + 1][::-1]:
            chosen = np.flatnonzero(is_reached[group.ids])
            if len(chosen):
                part = group if len(chosen) == len(group.ids) else group.part(chosen)
                is_reached[part.arguments.first] = True
                yield part

    def maximum(self, forms: Forms, starts: Indices) -> Forms:
        """The largest row of each run."""
        return self.add(Kind.MAX, self.settled(forms), starts)

    def order_sum(self, forms: Forms, start: int, stop: int) -> Forms:
        """sum(sorted(rows)[start:stop]), which is convex or concave only if it reaches to one end."""
        count, k = len(forms), stop - start
        if k == count:
            return forms.summed(np.zeros(count, dtype=np.intp), 1)
        if start == 0:
            return -self.order_sum(-forms, count - k, count)
        if stop < count:
            raise Unsuited("a sum of middle ranks")
        return self.add(Kind.MAX if k == 1 else Kind.LARGEST, self.settled(forms), np.array([0, count]), k)

    def absolute(self, forms: Forms) -> Forms:
        return forms if self.nonnegative_rows(forms).all() else self.add(Kind.NORM, self.settled(forms))

    def square(self, forms: Forms) -> Forms:
        forms = self.settled(forms)
        if (forms.lengths == 1).all() and not forms.second.any() and self.is_of(Kind.NORM, forms.first).all():
            return self.add(Kind.SQUARES, *self.arguments_of(forms.first)).scaled(forms.values * forms.values)
        return self.add(Kind.SQUARES, forms)

    def root(self, forms: Forms) -> Forms:
        """The square root of a sum of squares and a constant is a norm."""
        forms = self.settled(forms)
        is_square = self.is_of(Kind.SQUARES, forms.first)
        if not (self.nonnegative_rows(forms).all() and (is_square | (forms.first == 0)).all()):
            raise Unsuited("a square root that is no norm")
        rows, owners = self._under_root(forms.where(is_square))
        rest = np.flatnonzero(forms.count(~is_square) | (forms.lengths == 0))
        rows = Forms.stacked([rows, Forms.numbers(forms.constants[rest].root())])
        owners = np.concatenate([owners, rest])
        return self.add(Kind.NORM, rows.take(owners.argsort(kind="stable")), starts_of(np.bincount(owners)))

    def _under_root(self, squares: Forms) -> tuple[Forms, Indices]:
        """Rows whose squares add up to these positive sums of SQUARES, and the sum that each is part of."""
        rows, starts = self.arguments_of(squares.first)
        entries = owners_of(starts)
        return rows.scaled(squares.values.root()[entries]), squares.rows[entries]

    def settled(self, forms: Forms) -> Forms:
        """The same values, with no products but of y with x or an atom of x, and with squares gathered."""
        if not np.isfinite(forms.values.mid + forms.values.radius).all():
            raise Unsuited("a coefficient that is not finite")
        if forms.second.any():
            is_mixed = (forms.second <= self.ny) & ~self.is_uncertain[forms.first]
            is_quadratic = (forms.second > 0) & ~is_mixed
            if is_quadratic.any():
                forms = self._with_squares(forms, is_quadratic)
        if any(group.kind is Kind.SQUARES for group in self.groups):
            forms = -self._gathered(-self._gathered(forms))
        return forms

    def _with_squares(self, forms: Forms, is_quadratic: Flags) -> Forms:
        if (forms.first[is_quadratic] >= self.first_atom).any():
            raise Unsuited("a product of atoms")
        # Linear entries in y join their quadratic form, so that an ellipsoid keeps its centre.
        in_y = (forms.first > 0) & (forms.first <= self.ny)
        chosen = is_quadratic | (in_y & (forms.count(is_quadratic & in_y) > 0)[forms.rows])
        is_coupled = forms.count(chosen & (forms.first != forms.second)) > 0
        if is_coupled.sum() > _MAX_QUADRATIC_ROWS:
            raise Unsuited("too many quadratic forms")
        diagonal, quadratic = forms.where(chosen & ~is_coupled[forms.rows]), forms.where(chosen)
        squares = self.add(Kind.SQUARES, Forms.terms(diagonal.first))
        parts = [squares.scaled(diagonal.values).summed(diagonal.rows, len(forms)), forms.where(~chosen)]
        coupled = np.flatnonzero(is_coupled)
        for row in coupled[:, None]:
            sign, rows, shift = as_squares(quadratic.take(row))
            total = self.add(Kind.SQUARES, rows, np.array([0, len(rows)])) - Forms.numbers([shift])
            parts.append(total.scaled([sign]))
        each = np.arange(len(forms))
        return Forms.stacked(parts).summed(np.concatenate([each, each, coupled]), len(forms))

    def _gathered(self, forms: Forms) -> Forms:
        """Make one atom of the squares that a row adds up."""
        chosen = self.is_of(Kind.SQUARES, forms.first) & (forms.second == 0)
        chosen &= forms.values.mid > forms.values.radius
        has_several = forms.count(chosen) > 1
        if not has_several.any():
            return forms
        chosen &= has_several[forms.rows]
        targets = np.flatnonzero(has_several)
        squares = forms.where(chosen).take(targets)
        unit = np.maximum.reduceat(squares.values.mid, squares.starts[:-1])
        if (squares.values.mid == unit[squares.rows]).all():  # as in a mean: leave the rows exact
            (rows, starts), weights = self.arguments_of(squares.first), squares.values
            spread = np.maximum.reduceat(weights.radius + 0 * weights.mid, squares.starts[:-1])
            starts, factors = starts[squares.starts], Spans(unit, spread)
        else:
            rows, owners = self._under_root(squares)
            starts, factors = starts_of(np.bincount(owners)), Spans(np.ones(len(targets)))
        if len(targets) == 1 and len(rows) >= _LONG_SUM and rows.first.max(initial=0) < self.first_atom:
            rows = shortened(rows)
            starts = np.array([0, len(rows)])
        gathered = self.add(Kind.SQUARES, rows, starts).scaled(factors)
        return forms.where(~chosen) + gathered.summed(targets, len(forms))
