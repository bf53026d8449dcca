"""A sparse conic program, built a block at a time and scaled for the solvers."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from exotic_minmax._arrays import Flags, Floats, Indices
from exotic_minmax._expression.blocks.forms import Forms, TooLarge, owners_of, starts_of
from exotic_minmax._expression.blocks.spans import Spans

_MAX_ENTRIES = 20_000_000
_SCALING_PASSES = 4


class Cone(Enum):
    NONNEGATIVE = auto()
    ZERO = auto()
    SECOND_ORDER = auto()  # the first row is at least the norm of the others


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

    def scales(self) -> tuple[Floats, Floats]:
        """Powers of two for the rows and the columns, which bring the entries near 1 in geometric mean."""
        lengths = np.array([1, *(length for _, length in self.cones)])
        heads = np.repeat(starts_of(lengths)[:-1], lengths)
        blocks = np.where(self.rows_of(Cone.SECOND_ORDER), heads, np.arange(len(heads)))
        rows, columns = blocks[self.rows.rows], self.rows.first
        logs, width = np.log2(np.abs(self.rows.values.mid)), len(self.lower)
        in_row = np.bincount(rows, minlength=len(blocks)).clip(1)
        # A variable's bounds count as one more entry, since they are what gives it a unit.
        extent = np.fmax(
            *(
                np.where(np.isfinite(end) & (end != 0), np.abs(end), np.nan)
                for end in (self.lower, self.upper)
            )
        )
        in_column = (np.bincount(columns, minlength=width) + ~np.isnan(extent)).clip(1)
        of_columns = of_bounds = np.nan_to_num(np.log2(extent))
        for _ in range(_SCALING_PASSES):
            of_rows = -np.bincount(rows, logs + of_columns[columns], len(blocks)) / in_row
            of_columns = (of_bounds - np.bincount(columns, logs + of_rows[rows], width)) / in_column
            of_columns[self.integer] = of_columns[0] = 0
        of_rows = -np.bincount(rows, logs + of_columns[columns], len(blocks)) / in_row
        return np.exp2(of_rows[blocks].round()), np.exp2(of_columns.round())

    def scaled(self, of_rows: Floats, of_columns: Floats) -> "Conic":
        rows = self.rows
        values = Spans(rows.values.mid * of_rows[rows.rows] * of_columns[rows.first])
        scaled = Forms(rows.starts, rows.first, rows.second, values)
        return Conic(scaled, self.cones, self.lower / of_columns, self.upper / of_columns, self.integer)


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
        forms, integer = Forms.of(self._height, rows, columns, values), np.zeros(self._width, dtype=bool)
        integer[integers] = True
        bounds = np.concatenate(self._lower), np.concatenate(self._upper)
        return Conic(forms.where(forms.values.mid != 0), self._cones, *bounds, integer)
