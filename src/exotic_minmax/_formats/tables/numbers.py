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
# 11/2023, 2023/11, 2023/24, and anything with a leading zero, such as 01/24. A round 1/2000 is a fraction.
_DATE_LIKE_A_FRACTION = re.compile(
    r"0\d+/\d+|\d+/0\d+|([1-9]|1[0-2])/(?!2000|2048)(19|20)\d\d|(?!2000)(19|20)\d\d/(\d\d?|(19|20)\d\d)"
)
_MONTH = "(jan|feb|m[aä]r|mrz|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*"
_DATE = re.compile(
    rf"\d{{1,4}}([-./])\d\d?\1\d{{1,4}}([ T].*)?|\d{{4}}-\d\d|\d\d?[-./ ]+{_MONTH}.*|{_MONTH}[-./ ]+\d.*",
    re.IGNORECASE,
)
_WITH_UNIT = re.compile(r"[-+−]?[\d.,]*\d\s*(°|[^\W\d])\S{0,7}")
_MISSING = re.compile(r"|-{1,2}|[–—?.]|n/?a|n\.a\.|null|none|[-+]?(nan|inf|infinity|∞)|#[\w/]+[!?]|#n/a|##+")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d*|[1-9]\d{{0,2}}(?P<group>[{group} '])\d{{3}}(?:(?P=group)\d{{3}})*"
    return re.compile(
        rf"(?P<sign>[-+]?)(?P<whole>{whole})(?:[{decimal}](?P<part>\d*))?"
        r"(?:(?:[eE]|[dD])(?P<power>[-+]?\d+))?(?P<percent> ?%)?"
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
        if _DATE_LIKE_A_FRACTION.fullmatch(cell):
            return None
        return int(fraction[1]) / int(fraction[2]) if int(fraction[2]) else None
    found = _NUMBER[decimal].fullmatch(cell)
    if found is None or not (found["whole"] or found["part"]):
        return None
    if found["part"] is None and re.search(r"[dD]\d", cell):  # Fortran writes a point; 2D6 is a label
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


def kind_of_text(cell: str) -> str:
    """For a cell that is no number but looks like one: "a date", "a number with a unit", or nothing."""
    cell = cell.strip()[:_LONGEST]
    if _DATE_LIKE_A_FRACTION.fullmatch(cell) or _DATE.fullmatch(cell):
        return "a date"
    return "a number with a unit" if _WITH_UNIT.fullmatch(cell) else ""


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
