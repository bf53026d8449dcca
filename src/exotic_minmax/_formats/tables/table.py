"""A table of numbers and labels, and the messages about its cells."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from exotic_minmax._errors import InputError, suggestion
from exotic_minmax._formats.tables.columns import Column
from exotic_minmax._formats.tables.numbers import is_missing, is_number, kind_of_text
from exotic_minmax._formats.text import clean_label, quoted


@dataclass(frozen=True, eq=False)
class Table:
    """The columns of a file. `lines` holds each row's line number; `notes` tell the user what was skipped."""

    source: str
    columns: tuple[Column, ...]
    has_header: bool
    lines: np.ndarray
    notes: tuple[str, ...]

    @property
    def numeric_columns(self) -> list[Column]:
        return [column for column in self.columns if column.is_numeric]

    @property
    def label_columns(self) -> list[Column]:
        return [column for column in self.columns if not column.is_numeric]

    def column(self, key: str | int) -> Column:
        """Find a column by its name (exactly, then in any case), or by its place in the file, from 1."""
        name = normal_label(str(key))
        found = []
        if isinstance(key, str) and name:
            found = [c for c in self.columns if c.name == name]
            found = found or [c for c in self.columns if c.name.casefold() == name.casefold()]
        found = found or [c for c in self.columns if str(c.position) == name]
        if len(found) > 1:
            raise InputError(
                f"{self.source}: {found[0]} and {found[1]} share a name. Choose one by its number."
            )
        if not found:
            listed = ", ".join(str(c).removeprefix("column ") for c in self.columns[:12])
            hint = suggestion(name, (c.name for c in self.columns))
            raise InputError(
                f"{self.source} has no column {quoted(name)}.{hint} "
                f"Its columns are {listed}{', ...' if len(self.columns) > 12 else '.'}"
            )
        return found[0]

    def numbers(self, columns: Sequence[Column] | None = None) -> np.ndarray:
        """Return the given columns, or all the numeric ones, as a finite array of shape (rows, columns)."""
        columns = (self.numeric_columns or self.columns) if columns is None else columns
        matrix = np.empty((len(self.lines), len(columns)))
        for j, column in enumerate(columns):
            matrix[:, j] = column.values
        finite = np.isfinite(matrix)
        if not finite.all():
            row, j = divmod(int(finite.argmin()), len(columns))
            count = finite.size - int(finite.sum())
            more = f" {count:,} cells in all need mending." if count > 1 else ""
            raise InputError(f"{self.place(row, columns[j])}: {_fault(columns[j], row)}.{more}")
        return matrix

    def labels(self, column: Column) -> list[str]:
        """Return any column as text that is safe to print. An empty cell is an error."""
        texts = column.texts()
        if "" in texts:
            raise InputError(f"{self.place(texts.index(''), column)}: the label is missing.")
        return texts

    def place(self, row: int, column: Column | None = None) -> str:
        """Name a row (from 0), or one of its cells, for a message."""
        return f"{self.source}, line {self.lines[row]}" + (f", {column}" if column else "")

    def notes_when_using(self, used: Iterable[Column]) -> list[str]:
        """Return the notes, with one more that names the columns left out."""
        kept = set(used)
        left = [_with_reason(column) for column in self.columns if column not in kept]
        listed = ", ".join(left[:12]) + (f" and {len(left) - 12} more" if len(left) > 12 else "")
        return [*self.notes, *([f"{self.source}: did not use {listed}."] if left else [])]


def normal_label(text: str) -> str:
    return unicodedata.normalize("NFC", clean_label(text))


def _with_reason(column: Column) -> str:
    if not column.is_numeric and not any(cells.strip("\0 ") for cells in column.spellings.values()):
        return f"{column}, which is empty"
    cell = "" if column.is_numeric else column.text(0)
    return f"{column}, where {quoted(cell)} is {kind}" if (kind := kind_of_text(cell)) else str(column)


def _fault(column: Column, row: int) -> str:
    cell = column.text(row)
    if not cell:
        return "the number is missing"
    if np.isinf(column.values[row]) and not is_missing(cell):
        return f"{quoted(cell)} is too large for double precision"
    if is_number(cell):
        return f"{quoted(cell)} does not use the decimal mark of the rest of the file"
    if (kind := kind_of_text(cell)) == "a date":
        return f"{quoted(cell)} is a date, not a number; write dates as numbers, such as days from the first"
    if kind:
        return f"{quoted(cell)} is not a number; a unit belongs in the header"
    return f"{quoted(cell)} is not a {'finite ' if is_missing(cell) else ''}number"
