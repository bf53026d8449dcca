"""Find where the title of a table ends, which row is its header, and where its data starts."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from exotic_minmax._errors import InputError
from exotic_minmax._formats.tables.numbers import is_missing, is_number
from exotic_minmax._formats.tables.rows import Row

CORNER = re.compile(r"[\w ]+\\[\w ]+")
_UNIT = re.compile(r"\(\D.*\)|\[.*\]|:?-{3,}:?")


@dataclass(frozen=True)
class Layout:
    """Rows before `start` are not data. `header` is one of them, or None."""

    start: int
    header: Row | None
    width: int
    numeric: list[int]
    """The columns, from 0, in which the first rows hold mostly numbers."""


def used_width(cells: list[str]) -> int:
    """Count the cells up to the last that is not blank."""
    return next((i + 1 for i in reversed(range(len(cells))) if cells[i].strip()), 0)


def find_layout(rows: list[Row], source: str, spaced: bool, header: bool | None) -> Layout:
    """Lay out the first rows. `spaced` says that spaces separate the cells, and so the words of a title."""
    rows = [(line, [cell.strip() for cell in cells]) for line, cells in rows]
    numbers = [{j for j, cell in enumerate(cells) if is_number(cell)} for _, cells in rows]
    if spaced:  # "Results for 2024" is a title where the rows below are all numbers
        for i, (_, cells) in enumerate(rows[:-1]):
            if len(numbers[-1]) < len(rows[-1][1]) or 2 * len(numbers[i]) >= len(cells):
                break
            numbers[i] = set()
            if len(cells) > len(rows[-1][1]):
                rows[i] = rows[i][0], [" ".join(cells)]
    data = [i for i, found in enumerate(numbers) if found]
    if not data:
        what = f"no numbers between lines {rows[0][0]} and {rows[-1][0]}" if len(rows) > 1 else "no numbers"
        raise InputError(f"{source} holds {what}." if rows else f"{source} is empty.")
    widths = Counter(used_width(rows[i][1]) for i in data)
    width = max(widths, key=lambda w: (widths[w], w))
    counts = Counter(j for i in data for j in numbers[i])
    numeric = [j for j in sorted(counts) if 2 * counts[j] >= len(data) and j < width]
    start = _after_export_details(rows, numbers, width, numeric)

    may_be_header = header is not False and _choose_header(rows[:start], width, numeric) is None
    if may_be_header and start + 1 < len(rows) and _has_numbered_header(rows[start:]):
        return _with_header(start + 1, rows[start], width, numeric)
    # A row in which every number is missing is still data.
    while start and _lacks_its_numbers(rows[start - 1][1], width, numeric, has_row_above=start > 1):
        start -= 1
    if header is False:
        return Layout(start, None, width, numeric)
    chosen = _choose_header(rows[:start], width, numeric)
    if chosen is not None:
        below = range(chosen + 1, start)
        start = next((i for i in below if not _is_units(rows[i][1], numeric)), start)
        return _with_header(start, rows[chosen], width, numeric)
    if header:
        return _with_header(start + 1, rows[start], width, numeric)
    if start and rows[start - 1][0] + 1 == rows[start][0]:
        line, names = rows[start - 1]
        if len(names) == width == 2 and numeric == [1]:
            return Layout(start - 1, None, width, numeric)  # a label without its number
        if len(names) == width - 1 >= 2 and all(names) and (0 not in numeric or _counts_up(rows[start:], 0)):
            return Layout(start, (line, ["", *names]), width, numeric)  # R leaves the corner out
        if not spaced and sum(map(bool, names)) > 1:
            raise InputError(
                f"{source}, line {line}: {used_width(names)} names stand above rows of {width} cells. "
                "Name every column, or put a blank line below a title."
            )
    return Layout(start, None, width, numeric)


def _with_header(start: int, header: Row, width: int, numeric: list[int]) -> Layout:
    return Layout(start, header, max(width, used_width(header[1])), numeric)


def _after_export_details(rows: list[Row], numbers: list[set[int]], width: int, numeric: list[int]) -> int:
    """Return the first row of data. Lines such as "Year, 2024" are passed only if a header follows them."""
    start = None
    for i, (_, cells) in enumerate(rows):
        if not numbers[i]:
            if sum(map(bool, cells)) >= max(width - 1, 2) and not any(map(is_missing, filter(None, cells))):
                start = None
            continue
        start = i if start is None else start
        is_named = bool(cells[0]) and 0 not in numbers[i] and not is_missing(cells[0])
        if not (is_named and (used_width(cells) < width or 0 in numeric or cells[0].endswith(":"))):
            break
    return next(i for i, found in enumerate(numbers) if found) if start is None else start


def is_count(cells: list[str]) -> bool:
    """Tell whether cells are two or more integers that rise by one."""
    if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    return all(int(b) == int(a) + 1 for a, b in pairwise(cells))


def _counts_up(rows: list[Row], column: int) -> bool:
    return is_count([cells[column] for _, cells in rows])


def _has_numbered_header(rows: list[Row]) -> bool:
    """A corner that is blank, or like "row\\column", marks a header even when its names are numbers."""
    corner, *names = rows[0][1]
    if corner and not CORNER.fullmatch(corner):
        return False
    if not all(cells[0] and "\\" not in cells[0] for _, cells in rows[1:]):
        return False
    if not any(is_number(cells[0]) for _, cells in rows[1:]):
        return True
    names = names[: used_width(names)]
    if names == [str(k) for k in range(len(names))] and all(cells[0].isdecimal() for _, cells in rows[1:]):
        return True  # pandas' own names, beside its index
    return bool(corner) or (_counts_up(rows[1:], 0) and is_count(names) and names[0] == rows[1][1][0])


def _lacks_its_numbers(cells: list[str], width: int, numeric: list[int], has_row_above: bool) -> bool:
    entries = [cells[j] for j in numeric if j < len(cells)]
    is_units = has_row_above and _is_dashes(cells, numeric)
    return used_width(cells) == width and any(entries) and all(map(is_missing, entries)) and not is_units


def _is_dashes(cells: list[str], numeric: list[int]) -> bool:
    """A dash for "no unit" stands under the labels too, where a row of data would have its label."""
    return set(cells) <= {"-", ""} and any(j not in numeric for j in range(used_width(cells)))


def _choose_header(rows: list[Row], width: int, numeric: list[int]) -> int | None:
    """Among the last unbroken run of wide rows, choose the first with the most different names."""
    run: list[int] = []
    for i in reversed(range(len(rows))):
        line, cells = rows[i]
        names = sum(map(bool, cells))
        is_wide = len(cells) >= width and (names > 1 or width == 1 or (width == 2 and not cells[0]))
        is_wide = is_wide or (
            len(cells) >= width and numeric == [width - 1] and names == 1 and bool(cells[width - 1])
        )
        if run and (not is_wide or rows[run[0]][0] > line + 1):
            break
        if is_wide:
            run.insert(0, i)
    if width == 1 and run and not re.search(r"\d|^[(\[]", rows[run[-1]][1][0]):
        return run[-1]  # in one column, a title looks like a name
    return max(run, key=lambda i: len(set(filter(None, rows[i][1]))), default=None)


def _is_units(cells: list[str], numeric: list[int]) -> bool:
    """Tell a row of units below the header from a first row of data whose numbers are spoilt."""
    if _is_dashes(cells, numeric) or all(_UNIT.fullmatch(cell) for cell in cells if cell):
        return True
    has_label = any(cell and not is_missing(cell) for j, cell in enumerate(cells) if j not in numeric)
    words = [cell for cell in cells if not is_missing(cell)]
    return not has_label and bool(words) and not any(re.search(r"(?<![\w^])\d(?!/)", word) for word in words)
