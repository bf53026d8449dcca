"""The columns of a table, and how batches of cells become one."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from exotic_minmax._formats.tables.numbers import is_missing, is_number, kind_of_text, parse_each, parse_plain
from exotic_minmax._formats.text import clean_label, quoted

_ROW_NUMBER = re.compile(r"index|idx|level_0|\w*[ _]id|id|row|no\.?|nr\.?|number|#", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Column:
    """One column. A cell that is not a number is an error only once the column is asked for as numbers."""

    position: int
    """The place in the file, from 1."""
    name: str
    """Empty where the file gives none."""
    is_numeric: bool
    """False for a column of labels."""
    values: np.ndarray = field(repr=False)
    """Not finite where a cell is not a number. `Table.numbers` checks that."""
    spellings: dict[int, str] = field(repr=False)
    """Batches of cells joined by NUL, by their first row. Plain numbers in long tables are not kept."""

    def __str__(self) -> str:
        return f"column {self.position}" + (f" ({quoted(self.name)})" if self.name else "")

    @property
    def counts_rows(self) -> bool:
        """Does it hold 0, 1, 2... or 1, 2, 3..., as an index would?"""
        values = self.values
        return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())

    @property
    def is_row_number(self) -> bool:
        """Does its name say so too?"""
        return self.is_numeric and _ROW_NUMBER.fullmatch(self.name) is not None and self.counts_rows

    @property
    def looks_numeric(self) -> bool:
        """Might these labels be meant as numbers: dates, numbers with units, or some plain numbers?"""
        cells = self.spellings.get(0, "").split("\0")
        return any(map(kind_of_text, cells)) or bool(np.isfinite(self.values).any())

    def texts(self) -> list[str]:
        """Return every cell as text."""
        texts: list[str] = []
        for first, joined in [*self.spellings.items(), (len(self.values), None)]:
            texts += (repr(value).removesuffix(".0") for value in self.values[len(texts) : first].tolist())
            if joined is not None:
                cells = joined.split("\0")
                cleaned = {cell: unicodedata.normalize("NFC", clean_label(cell)) for cell in set(cells)}
                texts += map(cleaned.__getitem__, cells)
        return texts

    def text(self, row: int) -> str:
        """Return a cell that is not a plain number, as it was written."""
        if not self.spellings:  # from an array
            return str(self.values[row])
        first = max(first for first in self.spellings if first <= row)
        return self.spellings[first].split("\0")[row - first].strip()


class ColumnBuilder:
    """Collects the cells of one column, batch by batch."""

    def __init__(self, decimal: str) -> None:
        self.decimal = decimal
        self.batches: list[np.ndarray] = []
        self.spellings: dict[int, str] = {}
        self.rows = 0
        self.numbers = 0
        self.words = 0
        self.is_blank = True

    def add(self, cells: Sequence[str]) -> None:
        values = parse_plain(cells, self.decimal)
        if values is None or not self.rows or len(cells) == 1:
            self.spellings[self.rows] = "\0".join(cells)
        words, gaps = 0, 0
        if values is None:
            values = parse_each(cells, self.decimal)
            others = [cells[i] for i in np.flatnonzero(np.isnan(values)).tolist()]
            missing = {cell for cell in set(others) if is_missing(cell)}
            text = {cell for cell in set(others) - missing if not is_number(cell)}
            words, gaps = sum(map(text.__contains__, others)), sum(map(missing.__contains__, others))
        self.is_blank = self.is_blank and not any(map(str.strip, cells))
        self.batches.append(values)
        self.rows += len(cells)
        self.words += words
        self.numbers += len(cells) - words - gaps

    def finish(self, position: int, name: str, is_index: bool) -> Column:
        """Labels are mostly words. A column of n/a alone counts as numbers, so that it is reported."""
        values = np.concatenate(self.batches)
        self.batches.clear()
        is_numeric = self.numbers >= self.words and not self.is_blank and not is_index
        return Column(position, name, is_numeric, values, self.spellings)
