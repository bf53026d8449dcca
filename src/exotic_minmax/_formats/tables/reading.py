"""Read a table from a file as a spreadsheet, a script or a person saved it."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, warn
from exotic_minmax._formats.tables import doubts
from exotic_minmax._formats.tables.columns import Column, ColumnBuilder
from exotic_minmax._formats.tables.content import Content, open_table
from exotic_minmax._formats.tables.layout import CORNER, Layout, find_layout, used_width
from exotic_minmax._formats.tables.numbers import is_number, parse_number
from exotic_minmax._formats.tables.rows import (
    COMMENT_SIGN,
    MAX_CELLS,
    MAX_COLUMNS,
    Row,
    find_decimal_mark,
    find_separator,
    split_rows,
)
from exotic_minmax._formats.tables.table import Table, normal_label
from exotic_minmax._formats.text import Watch, quoted, unwatched
from exotic_minmax._model.given import as_numbers

_BATCH_CELLS = 10_000
_NOTED_LINES = 10
_TOTAL = re.compile(r"(grand )?totals?:?|sum(me|a)?:?|gesamt:?|totale?:?|totaal:?", re.IGNORECASE)
_INDEX_NAME = re.compile(r"Unnamed: 0(\.\d+)*|\.\.\.1")  # what pandas and R call one that they read as data


def read_array(
    path: str | os.PathLike[str],
    notes: list[str] | None = None,
    *,
    sheet: str | int | None = None,
    column: str | int | None = None,
    header: bool | None = None,
    watch: Watch = unwatched,
) -> Floats:
    """Return a file's numbers: a vector for one row or column, otherwise a matrix. An array keeps its shape.

    What was left out, such as a title or a column of labels, is added to `notes`, or else issued as warnings.
    """
    content = open_table(path, sheet, watch)
    if content.array is not None and column is None:
        return as_numbers(content.array, content.source)[()]
    table = table_of(content, header=header, watch=watch)
    if column is not None:
        matrix, found = table.numbers([table.column(column)]), list(table.notes)
    else:
        matrix, used = table.numbers(), table.numeric_columns
        found = table.notes_when_using(used) + doubts.about_an_index(table, used)
    for note in found:
        if notes is None:
            warn(note, UserWarning)
        else:
            notes.append(note)
    return matrix.ravel() if 1 in matrix.shape else matrix


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    watch: Watch = unwatched,
) -> Table:
    """Read a table. `header` and `decimal` ("." or ",") are found from the file unless they are given."""
    return table_of(open_table(path, sheet, watch), header=header, decimal=decimal, watch=watch)


def parse_table(text: str, source: str, *, header: bool | None = None, decimal: str | None = None) -> Table:
    """Read a table from text whose lines end in "\\n". `source` names it in messages."""
    return table_of(Content(source, text), header=header, decimal=decimal)


def table_of(
    content: Content, *, header: bool | None = None, decimal: str | None = None, watch: Watch = unwatched
) -> Table:
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {quoted(str(decimal))}.")
    if content.array is not None:
        return _of_array(content.array, content.source)
    table = _of_text(content, header, decimal, watch)
    return replace(table, notes=(*content.notes, *table.notes))


def _of_array(array: Floats, source: str) -> Table:
    if array.ndim > 2 or array.shape[1:] > (MAX_COLUMNS,):
        raise InputError(
            f"{source} has the shape {array.shape}; a table has 2 axes, and up to {MAX_COLUMNS:,} columns."
        )
    matrix = array if array.ndim == 2 else array.reshape(-1, 1)
    columns = tuple(Column(j, "", True, values, {}) for j, values in enumerate(matrix.T, 1))
    return Table(source, columns, False, np.arange(1, len(matrix) + 1), ())


def _of_text(content: Content, header: bool | None, decimal: str | None, watch: Watch) -> Table:
    text, source = content.text, content.source
    separator = content.separator or find_separator(text, source, decimal)
    mark = decimal or find_decimal_mark(text, separator, source)
    skipped: list[tuple[int, str]] = []
    rows = split_rows(text, separator, source, skipped)
    head = list(islice(rows, 30))
    if not head:
        raise InputError(f"{source} is empty.")
    head += islice(rows, min(170, _BATCH_CELLS // max(len(cells) for _, cells in head)))
    layout = find_layout(head, source, separator == " ", header)
    _require_few_cells(text, separator, layout.width, source)
    notes = []
    if header is None and layout.header is None and doubts.has_default_names(head, layout, separator):
        layout = replace(layout, start=layout.start + 1, header=head[layout.start])
    header_row = layout.header
    if header_row is None and header is not False:
        header_row = _commented_header(skipped, head[layout.start][0], separator, layout.width)
    skipped += ((line, " ".join(cells)) for line, cells in head[: layout.start])
    names = [normal_label(cell) for cell in header_row[1]] if header_row else []
    names = (names + [""] * layout.width)[: layout.width]

    body = _without_footnotes(chain(head[layout.start :], rows), layout, skipped)
    builders, lines, last = _collect(body, layout.width, mark, source, watch)
    if _is_total(last, builders):
        skipped.append((last[0], " ".join(last[1])))
        notes.append(f"line {last[0]} holds the sums of the rows above it")
    else:
        for builder, cell in zip(builders, last[1], strict=True):
            builder.add([cell])
        lines = np.append(lines, last[0])
        if any(_TOTAL.fullmatch(cell.strip()) for cell in last[1]):
            notes.append(f"read line {last[0]} as data, since it does not hold the sums of the rows above it")

    columns = _finished(builders, names, notes)
    if len(columns) == 1 and (gaps := np.flatnonzero(np.diff(lines) > 1)).size:
        notes.append(
            f"skipped line {lines[gaps[0]] + 1}; in a single column, a blank may be a missing number"
        )
    if mark == "," and decimal is None and separator != ";":
        notes.append("read the commas inside numbers as decimal marks")
    if header is None:
        notes += doubts.about_the_header(header_row, head[layout.start], columns)
    notes += doubts.about_fractions(columns)
    skipped = sorted(entry for entry in skipped if header_row is None or entry[0] != header_row[0])
    listed = [f"skipped line {line}, {quoted(content)}" for line, content in skipped[:_NOTED_LINES]]
    if len(skipped) > _NOTED_LINES:
        listed.append(f"skipped {len(skipped) - _NOTED_LINES:,} more lines, up to line {skipped[-1][0]}")
    worded = tuple(f"{source}: {note}." for note in listed + notes)
    return Table(source, tuple(columns), header_row is not None, lines, worded)


def _finished(builders: list[ColumnBuilder], names: list[str], notes: list[str]) -> list[Column]:
    columns: list[Column] = []
    for j, (builder, name) in enumerate(zip(builders, names, strict=True)):
        if name or not builder.is_blank:
            columns.append(builder.finish(j + 1, name, _is_index(names, j, is_first=not columns)))
        elif columns:
            notes.append(f"skipped column {j + 1}, which is empty")
    return columns


def _is_index(names: list[str], j: int, is_first: bool) -> bool:
    """pandas and R write the row names as a first column with no name, or before columns with none."""
    if len(names) > 1 and _INDEX_NAME.fullmatch(names[j]):
        return True
    others = names[j + 1 :] if is_first else []
    if not any(others):
        return False
    are_unnamed = others == list(map(str, range(len(others)))) and not is_number(names[j])
    return not names[j] or bool(CORNER.fullmatch(names[j])) or are_unnamed


def _too_many_cells(source: str) -> InputError:
    return InputError(f"{source} has more than the limit of {MAX_CELLS:,} cells.")


def _require_few_cells(text: str, separator: str, width: int, source: str) -> None:
    """A quick count from the lines and the separators. `_collect` makes the exact one."""
    if len(text) > MAX_CELLS:
        lines = text.count("\n") - text.count("\n\n") - _NOTED_LINES
        if min(lines * width, lines + text.count(separator)) > MAX_CELLS:
            raise _too_many_cells(source)


def _commented_header(comments: list[tuple[int, str]], first: int, separator: str, width: int) -> Row | None:
    """numpy.savetxt writes the header as a comment just above the data."""
    for line, comment in comments:
        if line == first - 1 and (sign := COMMENT_SIGN.match(comment)):
            names = comment[sign.end() :].split(None if separator == " " else separator)
            if len(names) == width and not any(map(is_number, names)):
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
    rows: Iterator[Row], width: int, decimal: str, source: str, watch: Watch
) -> tuple[list[ColumnBuilder], np.ndarray, Row]:
    """Feed all rows but the last to one builder for each column. Return these, the lines and the last row."""
    builders = [ColumnBuilder(decimal) for _ in range(width)]
    lines = [np.empty(0, dtype=np.int64)]
    batch: list[Row] = []
    while fresh := list(islice(rows, max(100, _BATCH_CELLS // width))):
        watch()
        if (builders[0].rows + len(batch) + len(fresh)) * width > MAX_CELLS:
            raise _too_many_cells(source)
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
