"""A sparse conic program, built a block at a time and scaled for the solvers."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from exotic_minmax._arrays import Flags, Floats, Indices
from exotic_minmax._expression.blocks.forms import Forms, TooLarge, owners_of, starts_of
from exotic_minmax._expression.blocks.spans import Spans

_MAX_ENTRIES = 20_000_000
_SCALING_PASSES = 8
_NOISE = 1e-14  # of its parts: a smaller sum is what rounding left of 0, and HiGHS would balk at it


class Cone(Enum):
    NONNEGATIVE = "Nonnegative"
    ZERO = "Zero"
    SECOND_ORDER = "SecondOrder"  # the first row is at least the norm of the others


class Outcome(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    FAILED = auto()


class Answer(NamedTuple):
    outcome: Outcome
    values: Floats = np.zeros(0)
    duals: Floats = np.zeros(0)
    bound: float = -np.inf  # on the cost with integers, as the solver claims it


@dataclass(frozen=True, eq=False)
class Conic:
    """Minimize row 0, with the other rows in their cones. Column 0 is the number 1.

    `cones` has the kind and the length of each run of rows after the first.
    """

    rows: Forms
    cones: list[tuple[Cone, int]]
    lower: Floats
    upper: Floats
    integer: Flags

    @property
    def is_linear(self) -> bool:
        return all(kind is not Cone.SECOND_ORDER for kind, _ in self.cones)

    def rows_of(self, wanted: Cone) -> Flags:
        flags, lengths = [kind is wanted for kind, _ in self.cones], [length for _, length in self.cones]
        return np.repeat([False, *flags], [1, *lengths])

    @property
    def heads(self) -> Indices:
        """For each row of a second-order cone its first row, and for any other row itself."""
        lengths = np.array([1, *(length for _, length in self.cones)])
        return np.where(
            self.rows_of(Cone.SECOND_ORDER),
            np.repeat(starts_of(lengths)[:-1], lengths),
            np.arange(len(self.rows)),
        )

    def scales(self) -> tuple[Floats, Floats]:
        """Powers of two that bring the largest entry of each row and column, and most constants, near 1."""
        heads, rows, sizes = self.heads, self.rows.rows, np.abs(self.rows.values.mid)
        is_constant, is_cost = self.rows.first == 0, rows == 0
        inner = ~is_constant & ~is_cost
        blocks, columns, entries = heads[rows[inner]], self.rows.first[inner], sizes[inner]
        of_rows, of_columns = np.ones(len(heads)), np.ones(len(self.lower))
        for _ in range(_SCALING_PASSES):
            row_steps, column_steps = (
                _evening(blocks, entries, len(heads)),
                _evening(columns, entries, len(of_columns)),
            )
            column_steps[self.integer] = 1
            if (row_steps == 1).all() and (column_steps == 1).all():
                break
            of_rows, of_columns = of_rows * row_steps, of_columns * column_steps
            entries = entries * row_steps[blocks] * column_steps[columns]
        of_rows = of_rows[heads]
        constants = (sizes * of_rows[rows])[is_constant & ~is_cost]
        bounds = np.abs([self.lower, self.upper])[:, 1:] / of_columns[1:]
        typical = constants if len(constants) else bounds[np.isfinite(bounds) & (bounds > 0)]
        if len(typical) and not self.integer.any():
            unit = np.exp2(np.log2(np.quantile(typical, 0.75)).round())
            of_rows, of_columns[1:] = of_rows / unit, of_columns[1:] * unit
        cost = (sizes * of_columns[self.rows.first])[is_cost & ~is_constant]
        of_rows[0] = np.exp2(-np.log2(cost.max()).round()) if len(cost) else 1
        return of_rows, of_columns

    def scaled(self, of_rows: Floats, of_columns: Floats) -> "Conic":
        rows = self.rows
        values = Spans(rows.values.mid * of_rows[rows.rows] * of_columns[rows.first])
        scaled = Forms(rows.starts, rows.first, rows.second, values)
        return Conic(scaled, self.cones, self.lower / of_columns, self.upper / of_columns, self.integer)


def _evening(owners: Indices, entries: Floats, count: int) -> Floats:
    """For each owner, the power of two that takes its largest entry half of the way to 1."""
    largest = np.zeros(count)
    np.maximum.at(largest, owners, entries)
    return np.exp2(-np.trunc(np.log2(np.where(largest > 0, largest, 1)) / 2))


class Builder:
    def __init__(self) -> None:
        self._lower, self._upper = [np.ones(1)], [np.ones(1)]
        self._entries: list[Any] = []
        self._cones: list[tuple[Cone, int]] = []
        self._height, self._width, self._size = 1, 1, 0

    def variables(self, count: int, lower: Any = -np.inf, upper: Any = np.inf) -> Indices:
        self._lower.append(np.full(count, lower))
        self._upper.append(np.full(count, upper))
        self._width += count
        return np.arange(self._width - count, self._width)

    def rows(self, count: int, kind: Cone = Cone.NONNEGATIVE) -> Indices:
        self._cones += [(kind, count)] if count else []
        self._height += count
        return np.arange(self._height - count, self._height)

    def cones(self, starts: Indices, leading: int = 1) -> tuple[Indices, Indices]:
        """One cone for each run, with more rows in front. Returns the cones' first rows, and the runs'."""
        first, lengths = self._height, np.diff(starts) + leading
        self._cones += [(Cone.SECOND_ORDER, length) for length in lengths.tolist()]
        self._height += int(lengths.sum())
        return first + starts_of(lengths)[:-1], first + np.arange(starts[-1]) + leading * (
            owners_of(starts) + 1
        )

    def put(self, rows: Any, columns: Any, values: Any) -> None:
        self._entries.append(
            np.broadcast_arrays(np.atleast_1d(rows), columns, np.asarray(values, dtype=float))
        )
        self._size += len(self._entries[-1][0])
        if self._size > _MAX_ENTRIES:
            raise TooLarge

    def put_forms(self, rows: Indices, forms: Forms, columns: Indices, factor: float = 1.0) -> None:
        self.put(rows[forms.rows], columns[forms.first], factor * forms.values.mid)

    def built(self, integers: Indices = np.zeros(0, dtype=np.intp)) -> Conic:  # noqa: B008
        rows, columns, values = (np.concatenate(parts) for parts in zip(*self._entries, strict=True))
        forms = Forms.of(self._height, rows, columns, Spans(values, _NOISE * np.abs(values)))
        integer = np.zeros(self._width, dtype=bool)
        integer[integers] = True
        bounds = np.concatenate(self._lower), np.concatenate(self._upper)
        forms = forms.where(~(np.abs(forms.values.mid) <= forms.values.radius))
        exact = Forms(forms.starts, forms.first, forms.second, Spans(forms.values.mid))
        return Conic(exact, self._cones, *bounds, integer)
