"""Numbers as people and spreadsheets write them in the cells of a table."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

_LONGEST = 400
_RESPELL = str.maketrans({"−": "-", "–": "-", "’": "'", "⁄": "/", "\u200b": None, "\u200e": None})
_CURRENCY = re.compile(r"^([-+(]?) ?[$€£¥] ?| ?[$€£¥]$")
_FRACTION = re.compile(r"([-+]?\d{1,300}) ?/ ?(\d{1,300})")
_MISSING = re.compile(r"|-{1,2}|[–—?.]|n/?a|n\.a\.|null|none|[-+]?(nan|inf|infinity|∞)|#[\w/]+[!?]|#n/a|##+")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d*|[1-9]\d{{0,2}}(?P<group>[{group} '])\d{{3}}(?:(?P=group)\d{{3}})*"
    return re.compile(
        rf"(?P<sign>[-+]?)(?P<whole>{whole})(?:[{decimal}](?P<part>\d*))?"
        r"(?:(?:[eE]|[dD](?=[-+]))(?P<power>[-+]?\d+))?(?P<percent> ?%)?"
    )


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_DIGIT = re.compile(r"\d")


def parse_number(cell: str, decimal: str) -> float | None:
    """Return a cell's value under the given decimal mark, or None if it is not a number.

    Thousands separators, fractions, percentages, currency signs and accountants' negatives are understood.
    """
    if cell[:1].isalpha() or len(cell) > _LONGEST or not _DIGIT.search(cell):
        return None
    if not cell.isascii():
        # Only spaces and full-width forms are folded: the same rule would turn 10² into 102.
        cell = "".join(
            unicodedata.normalize("NFKC", c) if c.isspace() or "\uff01" <= c <= "\uff5e" else c for c in cell
        ).translate(_RESPELL)
    cell = _CURRENCY.sub(r"\1", cell.strip())
    if cell.endswith("-"):
        cell = "-" + cell[:-1]
    elif cell.startswith("(") and cell.endswith(")") and "." in cell:  # "(3,2)" is a pair, "(1)" a label
        cell = "-" + cell[1:-1]
    if fraction := _FRACTION.fullmatch(cell):
        return int(fraction[1]) / int(fraction[2]) if int(fraction[2]) else None
    found = _NUMBER[decimal].fullmatch(cell)
    if found is None or not (found["whole"] or found["part"]):
        return None
    whole = found["whole"].replace(found["group"], "") if found["group"] else found["whole"]
    power = int(found["power"] or 0) - (2 if found["percent"] else 0)
    return float(f"{found['sign']}{whole}.{found['part'] or 0}e{power}")


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, or stands where a number should be: n/a, NaN, #DIV/0! and the like."""
    return _MISSING.fullmatch(cell.strip().lower()) is not None


def marks_shown(cells: Iterable[str]) -> list[str]:
    """Return the decimal mark of each cell that can be read in one way only."""
    readings = ((parse_number(c, "."), parse_number(c, ",")) for c in cells if "." in c or "," in c)
    return ["," if point is None else "." for point, comma in readings if (point is None) != (comma is None)]


def parse_plain(cells: Sequence[str], decimal: str) -> np.ndarray | None:
    """Convert cells quickly if all are plain finite numbers; otherwise return None."""
    joined = "\0".join(cells)
    if "_" in joined or (decimal == "," and "." in joined):
        return None
    if decimal == ",":
        cells = joined.replace(",", ".").split("\0")
    try:
        values = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def parse_each(cells: Sequence[str], decimal: str) -> np.ndarray:
    """Convert cells in any spelling, with NaN for each that is not a number."""
    values = {cell: parse_number(cell, decimal) for cell in set(cells)}
    return np.array([math.nan if values[cell] is None else values[cell] for cell in cells], dtype=float)
