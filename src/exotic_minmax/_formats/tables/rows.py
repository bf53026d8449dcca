"""Split a table's text into rows of cells, and find its separator and decimal mark."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from exotic_minmax._errors import InputError
from exotic_minmax._formats.tables.numbers import is_missing, is_number, marks_shown, parse_number
from exotic_minmax._formats.text import quoted

Row = tuple[int, list[str]]
"""The line on which a row starts, counted from 1, and its cells."""

MAX_CELLS = 50_000_000
MAX_COLUMNS = 100_000
_SAMPLE_LINES = 200
_SEPARATOR_LINE = re.compile(r'"?sep=([^\w"\n])"?[,;\t ]*\n', re.IGNORECASE)
_COMMENTS = ("# ", "```")
COMMENT_SIGN = re.compile(r"//+|(%++|!|#++)(?!\d)")  # "#1" is a label


def _lines(text: str) -> Iterator[str]:
    """Yield the lines, with their ends, without copying the whole text."""
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        yield text[start:end]
        start = end


def _is_comment(line: str, separator: str) -> bool:
    """A sign that starts comments elsewhere may also start a name, as in the header "% load,efficiency"."""
    if line.startswith(_COMMENTS):
        return True
    if line[0] not in "%/!#" or not (sign := COMMENT_SIGN.match(line)):
        return False
    first, *others = line.strip().split(None if separator == " " else separator)
    if is_missing(first):
        return False
    return separator == " " or not any(map(str.strip, others)) or is_number(first[sign.end() :].strip())


def _reader(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def split_rows(text: str, separator: str, source: str, skipped: list[tuple[int, str]]) -> Iterator[Row]:
    """Yield the rows that are not blank. Comments go to `skipped`, with their line numbers."""
    number, start = 0, 0  # the last line read; the first line of the row being read, or 0 between rows

    def lines() -> Iterator[str]:
        nonlocal number, start
        for number, line in enumerate(_lines(text), 1):
            if not start:
                if _is_comment(line, separator):
                    skipped.append((number, line))
                    continue
                if number == 1 and _SEPARATOR_LINE.match(line):
                    continue
                start = number
            yield line
        if start:
            raise InputError(f"{source}, line {start}: a quotation mark opens here and is never closed.")

    try:
        for cells in _reader(lines(), separator):
            line, start = start, 0
            if len(cells) > MAX_COLUMNS:
                raise InputError(f"{source}, line {line}: more than the limit of {MAX_COLUMNS:,} columns.")
            if number > line:
                _refuse_swallowed_rows(cells, separator, f"{source}, line {line}")
            if any(map(str.strip, cells)):
                yield line, cells
    except csv.Error:
        raise InputError(
            f"{source}, line {start}: a cell is longer than {csv.field_size_limit():,} characters. "
            "Is a quotation mark or a separator missing?"
        ) from None


def _refuse_swallowed_rows(cells: list[str], separator: str, place: str) -> None:
    """A cell may hold line breaks, but two stray quotation marks must not hide the rows between them."""
    for cell in cells:
        for hidden in cell.split("\n")[1:]:
            parts = hidden.split(separator)
            if len(parts) >= len(cells) and any(map(is_number, parts)):
                raise InputError(
                    f"{place}: a quoted cell runs on over the row {quoted(hidden)}. Close the quote."
                )


def find_separator(text: str, source: str, decimal: str | None) -> str:
    """Return the separator under which most digits of the first lines fall into numbers."""
    if declared := _SEPARATOR_LINE.match(text):
        return declared[1]
    wanted = (line for line in _lines(text) if line.strip() and not _is_comment(line, " "))
    sample = [line[:1000] for line in islice(wanted, _SAMPLE_LINES)]
    best, most = ",", 0
    for separator in "\t;|, ":
        rows = [[cell for cell in cells if cell.strip()] for cells in _split_each(sample, separator)]
        numeric = [
            (cells, line) for cells, line in zip(rows, sample, strict=True) if any(map(is_number, cells))
        ]
        # Blanks at the end of a line separate nothing.
        split = sum(len(cells) > 1 or separator in line.strip() for cells, line in numeric)
        digits = sum(sum(map(str.isdigit, cell)) for cells, _ in numeric for cell in cells if is_number(cell))
        # Spaces also occur inside labels such as "Plan 2", so they win only outright.
        is_contested = most or (len(sample) == 1 and re.search("[,;]", sample[0]))
        if (
            separator == " "
            and is_contested
            and not all(is_number(cell) for cells, _ in numeric for cell in cells)
        ):
            continue
        if separator == " " and _has_spaced_thousands([line for _, line in numeric]):
            continue
        if digits > most and 2 * split >= len(numeric):
            best, most = separator, digits
    if best == "," and decimal != "." and _is_one_column(text, sample, source, decimal):
        return ";"
    return best


def _has_spaced_thousands(lines: list[str]) -> bool:
    return all(map(is_number, lines)) and any(re.search(r"\d 0\d\d", line) for line in lines)


def _split_each(lines: list[str], separator: str) -> Iterator[list[str]]:
    return (next(_reader([line], separator), []) for line in lines)


def _is_one_column(text: str, sample: list[str], source: str, decimal: str | None) -> bool:
    """Tell one column with decimal commas, which has no separator to show, from two of integers."""
    lines = [line.strip() for line in sample]
    first = next((i for i, line in enumerate(lines) if is_number(line)), len(lines))
    above, data = lines[:first], lines[first:]
    pairs = [line for line in data if "," in line]
    if (
        not pairs
        or not all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in data)
        or "," in "".join(above[-1:])
    ):
        return False
    if decimal == "," or any(re.search(r"^-0,|,0\d", line) for line in pairs):
        return True
    if above and (found := re.search(rf"{re.escape(above[-1])}[ \t]*\n[ \t]*-?\d", text)):
        line = text.count("\n", 0, found.end()) + 1 + data.index(pairs[0])
        raise InputError(
            f"{source}, line {line}, column 1: {quoted(pairs[0])} may be two numbers, or one with a decimal "
            "comma. Give each of two columns a name, or write one column with decimal points."
        )
    return False


def find_decimal_mark(text: str, separator: str, source: str) -> str:
    """Return the file's decimal mark, by a vote among the first cells that can be read in one way only."""
    if (separator == "," and '"' not in text) or (separator != ";" and "," not in text):
        return "."
    votes: list[str] = []
    doubtful: tuple[int, int, str] | None = None
    for count, (line, cells) in enumerate(split_rows(text, separator, source, [])):
        joined = "".join(cells)
        if "." in joined or "," in joined:
            votes += marks_shown(cells)
            for position, cell in enumerate(cells if not votes and doubtful is None else (), 1):
                # Semicolons suggest a locale in which 1.234 is an integer.
                if ("," in cell or separator == ";") and parse_number(cell, ".") != parse_number(cell, ","):
                    doubtful = doubtful or (line, position, cell.strip())
        if len(votes) >= _SAMPLE_LINES or (votes and count >= _SAMPLE_LINES):
            break
    if not votes and doubtful:
        line, position, cell = doubtful
        raise InputError(
            f"{source}, line {line}, column {position}: {quoted(cell)} may be {parse_number(cell, '.'):g} or "
            f"{parse_number(cell, ','):g}, and no other cell shows the decimal mark. "
            "Remove the thousands separators, or add a 0 after the decimals."
        )
    mark = "," if votes.count(",") > votes.count(".") else "."
    if mark == separator:
        _refuse_pairs(text, source)
    return mark


def _refuse_pairs(text: str, source: str) -> None:
    """Where commas separate cells, a table of nothing but "3,1" may well hold two payoffs in each."""
    rows = islice(split_rows(text, ",", source, []), _SAMPLE_LINES)
    found = [(line, j, cell) for line, cells in rows for j, cell in enumerate(cells, 1) if is_number(cell)]
    if found and all(re.fullmatch(r"-?\d+,(0|[1-9]\d?)", cell.strip()) for _, _, cell in found):
        line, position, cell = found[0]
        raise InputError(
            f"{source}, line {line}, column {position}: {quoted(cell)} may be two numbers, or one with a "
            "decimal comma. Put one number in each cell, or save with decimal points or semicolons."
        )
