"""Read a game of two players whose cells hold both payoffs, as in (3, 1)."""

import re
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._formats.tables.columns import Column
from exotic_minmax._formats.tables.content import Content
from exotic_minmax._formats.tables.numbers import parse_number
from exotic_minmax._formats.tables.table import Table
from exotic_minmax._formats.text import quoted

_NUMBER = r"[-+−]?[\d./]{1,40}(?:[eE][-+]?\d{1,3})?"
_WITH_COMMA = r"[-+−]?[\d.,/]{1,40}"
_BRACKETED = rf"[(\[] ?(?:{_NUMBER} ?, ?{_NUMBER}|{_WITH_COMMA} ?; ?{_WITH_COMMA}) ?[)\]]"
# A pair without brackets must fill a cell that something other than a comma marks off.
_BARE = rf'(?:(?<=[;\t|"])|^(?=[^;\t|\n]*[;\t|])) ?{_NUMBER} ?, ?{_NUMBER} ?(?=[;\t|"]|$)'
_PAIR = re.compile(f"{_BRACKETED}|{_BARE}", re.MULTILINE)
_FIRST_TICKET = 7_000_000_000_000  # far from any payoff that stands alone


class Pairs:
    """Each pair is swapped for a ticket, a number of its own, so that the text reads as any table does."""

    def __init__(self, content: Content) -> None:
        self.written: list[str] = []
        self.content = replace(content, text=_PAIR.sub(self._ticket, content.text))

    def _ticket(self, found: re.Match[str]) -> str:
        self.written.append(found[0].strip())
        return str(
            _FIRST_TICKET + 2 * len(self.written) - 2
        )  # in steps of 2, so as not to look like an index

    def restored(self, text: str) -> str:
        """A label or a message, with its tickets swapped back."""

        def written(found: re.Match[str]) -> str:
            place = (int(found[0]) - _FIRST_TICKET) // 2
            return self.written[place] if place < len(self.written) else found[0]

        return re.sub(r"\b7\d{12}\b", written, text)

    def payoffs(self, table: Table, columns: list[Column]) -> list[Floats | None]:
        places = (table.numbers(columns) - _FIRST_TICKET) / 2
        both = np.empty((2, *places.shape))
        for (row, j), place in np.ndenumerate(places):
            if not (0 <= place < len(self.written) and place.is_integer()):
                raise InputError(
                    f"{table.place(row, columns[j])}: this is one number, not a pair like (3, 1)."
                )
            text = self.written[int(place)]
            parts = text.strip("()[]").split(";" if ";" in text else ",")
            numbers = [parse_number(part.strip(), "," if "," in part else ".") for part in parts]
            if not all(number is not None and np.isfinite(number) for number in numbers):
                raise InputError(f"{table.place(row, columns[j])}: {quoted(text)} is not a pair of numbers.")
            both[:, row, j] = numbers
        return list(both)
