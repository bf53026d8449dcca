"""Where a table can be read in two ways: the likelier reading, and the note that says which was taken."""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from exotic_minmax._formats.tables.columns import Column
from exotic_minmax._formats.tables.layout import Layout, is_count
from exotic_minmax._formats.tables.numbers import is_missing, is_number, parse_number
from exotic_minmax._formats.tables.rows import Row
from exotic_minmax._formats.tables.table import Table
from exotic_minmax._formats.text import quoted

_AS_DATA = "if it is data, give --no-header (in a problem file or Python, header=false)"
_AS_HEADER = "if it is a header, give --header (in a problem file or Python, header=true)"
_WHOLE_AS_FLOAT = re.compile(r"-?\d+[.,]0")
_SPOILT_NUMBER = re.compile(r"(?!Unnamed).*(?<!\w)\d.*")  # "about 5", but not "level_0"
_DAY_OR_MONTH = re.compile(r"([1-9]|1[0-2])/\d\d?|\d\d/([1-9]|1[0-2])")


def has_default_names(rows: list[Row], layout: Layout, separator: str) -> bool:
    """Is a first row of 0, 1, 2... the header that pandas writes for columns without names?

    It is, unless it fits in with the rows below.
    """
    width = layout.width
    first, *below = ([cell.strip() for cell in cells[:width]] for _, cells in rows[layout.start :])
    lead = next((j for j, cell in enumerate(first) if is_number(cell)), width)  # the names of an index
    names = [str(k) for k in range(width - lead)]
    if not (names and below) or first[lead:] != names or any(len(row) < width for row in below):
        return False
    if any(_SPOILT_NUMBER.fullmatch(cell) for cell in first[:lead]):
        return False
    if any(_WHOLE_AS_FLOAT.fullmatch(cell) for row in below for cell in row[lead:]):
        return True  # whoever writes 10.0 would have written 0.0
    if lead:
        is_name = any(not is_missing(cell) and cell[:1].isalpha() for cell in first[:lead])
        return is_name and len(names) > 1 and all(is_number(row[0]) for row in below)
    if width == 1 or len(below) == 1 or separator == " ":
        return False
    values = np.array([[parse_number(cell.replace(",", "."), ".") for cell in row] for row in below], float)
    with np.errstate(all="ignore"):
        return not _continues(values, is_csv=separator == ",")


def _continues(values: np.ndarray, is_csv: bool) -> bool:
    """Would 0, 1, 2... be a natural first row for these?"""
    count, width = values.shape
    steps, is_whole = np.diff(values[:, 0], prepend=0), values == values.round()
    if steps[0] and np.allclose(steps, steps[0], 1e-9, 0):
        return True  # a grid from 0
    if count == width - 1 and not values[:, 1:].diagonal().any():
        return True  # distances, or a symmetric game
    if count == width - 1 and is_whole.all() and values.min() <= 0 and values.max() >= width - 1:
        return True  # a square matrix of such numbers
    if is_csv and (is_whole.any(axis=0) & ~is_whole.all(axis=0)).any():
        return True  # pandas writes a point in every number of a column, or in none
    is_among = (values.min(axis=0) <= range(width)).all() and (range(width) <= values.max(axis=0)).all()
    return width == 2 and bool((count > 2 and (steps > 0).all()) or (is_whole.all() and is_among))


def about_the_header(header: Row | None, first: Row, columns: list[Column]) -> list[str]:
    """Say how the first line was read, where a header and a row of data look alike."""
    numeric = [column for column in columns if column.is_numeric]
    if header is not None:
        # A name such as "12 kg" may be a spoilt number; "cost of player 1" cannot.
        if numeric and all(re.match(r"\W*(\w+\W+)?\d", column.name) for column in numeric):
            return [f"read line {header[0]} as the header, with the names of the columns; {_AS_DATA}"]
        return []
    cells = [first[1][column.position - 1].strip() for column in numeric]
    has_fractions = any((column.values != column.values.round()).any() for column in numeric)
    if is_count(cells):
        is_doubtful = cells[0] == "0" or has_fractions or len(numeric) < len(columns)
    else:
        is_doubtful = cells == ["0"] and (has_fractions or len(numeric) < len(columns))
    return [f"read line {first[0]} as data; {_AS_HEADER}"] if is_doubtful else []


def about_fractions(columns: list[Column]) -> list[str]:
    """A whole column like 11/23, 12/23, 1/24 may hold dates."""
    for column in columns:
        cells = "\0".join(islice(column.spellings.values(), 2)).split("\0") if column.is_numeric else []
        if len(cells) > 1 and all(_DAY_OR_MONTH.fullmatch(cell.strip()) for cell in cells):
            return [f"read {quoted(cells[0])} and the like in {column} as fractions, not as dates"]
    return []


def about_an_index(table: Table, used: Sequence[Column]) -> list[str]:
    """For readers that take all the numbers: one column of them may only count the rows."""
    if len(used) < 2 or len(table.lines) < 3 or not used[0].counts_rows:
        return []
    if used[0].name and not used[0].is_row_number:
        return []
    return [f"{table.source}: read {used[0]} as numbers, though it may only count the rows."]
