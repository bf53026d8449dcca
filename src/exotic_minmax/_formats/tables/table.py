"""Read a table of numbers and labels from a file as a spreadsheet, a script or a person saved it."""

import os
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from exotic_minmax._errors import InputError, suggestion
from exotic_minmax._formats.tables.columns import Column, ColumnBuilder
from exotic_minmax._formats.tables.layout import CORNER, Layout, find_layout, is_count, used_width
from exotic_minmax._formats.tables.numbers import is_missing, is_number, parse_number
from exotic_minmax._formats.tables.rows import Row, find_decimal_mark, find_separator, split_rows
from exotic_minmax._formats.text import clean_label, file_name, quoted, read_text

MAX_CELLS = 50_000_000
_BATCH_CELLS = 10_000
_NOTED_LINES = 10
_TOTAL = re.compile(r"(grand )?totals?:?|sum(me|a)?:?|gesamt:?|totale?:?|totaal:?", re.IGNORECASE)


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
        name = _name(str(key))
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
        left = [str(column) for column in self.columns if column not in kept]
        listed = ", ".join(left[:12]) + (f" and {len(left) - 12} more" if len(left) > 12 else "")
        return [*self.notes, *([f"{self.source}: did not use {listed}."] if left else [])]


def _name(text: str) -> str:
    return unicodedata.normalize("NFC", clean_label(text))


def _fault(column: Column, row: int) -> str:
    cell = column.text(row)
    if not cell:
        return "the number is missing"
    if np.isinf(column.values[row]):
        return f"{quoted(cell)} is too large for double precision"
    if is_number(cell):
        return f"{quoted(cell)} does not use the decimal mark of the rest of the file"
    return f"{quoted(cell)} is not a {'finite ' if is_missing(cell) else ''}number"


def read_array(path: str | os.PathLike[str], notes: list[str] | None = None) -> np.ndarray:
    """Return a file's numbers: a vector for one row or one column, otherwise a matrix.

    What was left out, such as a title or a column of labels, is added to `notes`, or else issued as warnings.
    """
    table = read_table(path)
    matrix = table.numbers()
    for note in table.notes_when_using(table.numeric_columns):
        if notes is None:
            warnings.warn(note, stacklevel=2)
        else:
            notes.append(note)
    return matrix.ravel() if 1 in matrix.shape else matrix


def read_table(
    path: str | os.PathLike[str], *, header: bool | None = None, decimal: str | None = None
) -> Table:
    """Read a table. `header` and `decimal` ("." or ",") are found from the file unless they are given."""
    return parse_table(read_text(path), file_name(path), header=header, decimal=decimal)


def parse_table(text: str, source: str, *, header: bool | None = None, decimal: str | None = None) -> Table:
    """Read a table from text whose lines end in "\\n". `source` names it in messages."""
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {quoted(str(decimal))}.")
    separator = find_separator(text, source, decimal)
    mark = decimal or find_decimal_mark(text, separator, source)
    skipped: list[tuple[int, str]] = []
    rows = split_rows(text, separator, source, skipped)
    head = list(islice(rows, 30))
    if not head:
        raise InputError(f"{source} is empty.")
    head += islice(rows, min(170, _BATCH_CELLS // max(len(cells) for _, cells in head)))
    layout = find_layout(head, source, separator == " ", header)
    header_row = layout.header
    if header_row is None and header is not False:
        header_row = _commented_header(skipped, head[layout.start][0], separator, layout.width)
    skipped += ((line, " ".join(cells)) for line, cells in head[: layout.start])
    names = [_name(cell) for cell in header_row[1]] if header_row else []
    names = (names + [""] * layout.width)[: layout.width]

    body = _without_footnotes(chain(head[layout.start :], rows), layout, skipped)
    builders, lines, last = _collect(body, layout.width, mark, source)
    notes = []
    if _is_total(last, builders):
        skipped.append((last[0], " ".join(last[1])))
        notes.append(f"line {last[0]} holds the sums of the rows above it")
    else:
        for builder, cell in zip(builders, last[1], strict=True):
            builder.add([cell])
        lines = np.append(lines, last[0])
        if any(_TOTAL.fullmatch(cell.strip()) for cell in last[1]):
            notes.append(f"read line {last[0]} as data, since it does not hold the sums of the rows above it")

    columns: list[Column] = []
    for j, (builder, name) in enumerate(zip(builders, names, strict=True)):
        if name or not builder.is_blank:
            # pandas and R write the row names as a first column with no name.
            is_index = (
                not columns and any(names[j + 1 :]) and (not name or CORNER.fullmatch(name) is not None)
            )
            columns.append(builder.finish(j + 1, name, is_index))
        elif columns:
            notes.append(f"skipped column {j + 1}, which is empty")
    if len(columns) == 1 and (gaps := np.flatnonzero(np.diff(lines) > 1)).size:
        notes.append(
            f"skipped line {lines[gaps[0]] + 1}; in a single column, a blank may be a missing number"
        )
    if mark == "," and decimal is None and separator != ";":
        notes.append("read the commas inside numbers as decimal marks")
    if header is None:
        notes += _doubts(header_row, head[layout.start], columns)
    skipped = sorted(entry for entry in skipped if header_row is None or entry[0] != header_row[0])
    listed = [f"skipped line {line}, {quoted(content)}" for line, content in skipped[:_NOTED_LINES]]
    if len(skipped) > _NOTED_LINES:
        listed.append(f"skipped {len(skipped) - _NOTED_LINES:,} more lines, up to line {skipped[-1][0]}")
    worded = tuple(f"{source}: {note}." for note in listed + notes)
    return Table(source, tuple(columns), header_row is not None, lines, worded)


def _commented_header(comments: list[tuple[int, str]], first: int, separator: str, width: int) -> Row | None:
    """numpy.savetxt writes the header as a comment just above the data."""
    for line, comment in comments:
        names = comment[2:].split(None if separator == " " else separator)
        if line == first - 1 and comment[0] == "#" and len(names) == width and not any(map(is_number, names)):
            return line, names
    return None


def _without_footnotes(rows: Iterator[Row], layout: Layout, skipped: list[tuple[int, str]]) -> Iterator[Row]:
    """Leave out lines of one text cell that a blank line parts from the end of a table of several columns."""
    held: list[Row] = []
    previous = 0
    for row in rows:
        line, cells = row
        is_apart = held or 0 < previous < line - 1
        if is_apart and layout.width > 1 and used_width(cells) == 1 and _is_sentence(cells[0]):
            held.append(row)
            continue
        if held:
            yield from held
            held = []
        previous = line
        yield row
    skipped += ((line, cells[0]) for line, cells in held)


def _is_sentence(cell: str) -> bool:
    return len(cell.split()) > 1 and not any(map(is_number, cell.split()[:1]))


def _collect(
    rows: Iterator[Row], width: int, decimal: str, source: str
) -> tuple[list[ColumnBuilder], np.ndarray, Row]:
    """Feed all rows but the last to one builder for each column. Return these, the lines and the last row."""
    builders = [ColumnBuilder(decimal) for _ in range(width)]
    lines = [np.empty(0, dtype=np.int64)]
    batch: list[Row] = []
    while fresh := list(islice(rows, max(100, _BATCH_CELLS // width))):
        if (builders[0].rows + len(batch) + len(fresh)) * width > MAX_CELLS:
            raise InputError(f"{source} has more than the limit of {MAX_CELLS:,} cells.")
        for line, cells in fresh:
            if len(cells) != width:
                if (used := used_width(cells)) > width:
                    raise InputError(
                        f"{source}, line {line}, column {used}: {quoted(cells[used - 1])} lies beyond the "
                        f"{width} column{'s' * (width > 1)} of the other rows."
                    )
                cells[:] = cells[:width] + [""] * (width - len(cells))
        batch += fresh
        if len(batch) > 1:
            numbers, table = zip(*batch[:-1], strict=True)
            lines.append(np.array(numbers))
            for builder, column in zip(builders, zip(*table, strict=True), strict=True):
                builder.add(column)
        batch = batch[-1:]
    if not batch:
        raise InputError(f"{source} has a header but no rows.")
    return builders, np.concatenate(lines), batch[0]


def _is_total(row: Row, builders: list[ColumnBuilder]) -> bool:
    """A row of totals says so, and adds up to within the rounding of displayed figures."""
    if builders[0].rows < 2 or not any(_TOTAL.fullmatch(cell.strip()) for cell in row[1]):
        return False
    matches = []
    for builder, cell in zip(builders, row[1], strict=True):
        if (total := parse_number(cell, builder.decimal)) is not None:
            values = np.concatenate(builder.batches)
            with np.errstate(all="ignore"):
                matches.append(abs(np.nansum(values) - total) <= 1e-3 * np.nansum(abs(values)))
    return bool(matches) and all(matches)


def _doubts(header: Row | None, first: Row, columns: list[Column]) -> list[str]:
    """Say how the first line was read, where a header and a row of data look alike."""
    numeric = [column for column in columns if column.is_numeric]
    if header is not None:
        # A name such as "12 kg" may be a spoilt number; "cost of player 1" cannot.
        if numeric and all(re.match(r"\W*(\w+\W+)?\d", column.name) for column in numeric):
            return [f"read line {header[0]} as the names of the columns"]
    elif is_count([first[1][column.position - 1].strip() for column in numeric]) and (
        len(numeric) < len(columns)
        or any((column.values != column.values.round()).any() for column in numeric)
    ):
        return [
            f"read line {first[0]} as data; if it is a header, give the columns names that are not numbers"
        ]
    return []
