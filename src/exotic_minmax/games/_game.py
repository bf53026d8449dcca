"""A finite game with its labels, from arrays or from a file."""

import numbers
import os
import re
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, shorten, suggestion
from exotic_minmax._formats.nfg import MAX_PLAYERS, parse_nfg
from exotic_minmax._formats.tables.games import parse_game_table
from exotic_minmax._formats.text import clean_label, file_name, quoted, read_text
from exotic_minmax._model.sets import _numbers

_GAMBIT_HEADER = re.compile(r"\s*(```.*\s*)?[NE]FG\s+\d", re.IGNORECASE)


class Game:
    """`payoffs[i]` is player i's table, with one axis for each player, or None where it is not known.

    >>> Game([[[3, 0], [5, 1]], [[3, 5], [0, 1]]], ["Ann", "Bo"], [["stay", "defect"]] * 2)
    <Game: Ann (2 actions), Bo (2 actions)>
    """

    def __init__(
        self,
        payoffs: Sequence[Any],
        players: Sequence[str] | None = None,
        actions: Sequence[Sequence[str]] | None = None,
        title: str = "",
    ) -> None:
        self.payoffs = tuple(None if table is None else payoff_table(table) for table in payoffs)
        shapes = [table.shape for table in self.payoffs if table is not None]
        if len(set(shapes)) != 1 or len(shapes[0]) != len(self.payoffs):
            raise InputError(
                "A game needs one table for each player, all of one shape and with one axis for each "
                f"player; got {len(self.payoffs)} with the shapes {shorten(str(shapes))}."
            )
        self.shape: tuple[int, ...] = shapes[0]
        if players is None:
            players = [f"Player {i + 1}" for i in range(len(self.shape))]
        if actions is None:
            actions = [[str(k + 1) for k in range(count)] for count in self.shape]
        self.players, self.actions = _distinct(players), tuple(map(_distinct, actions))
        if len(self.players) != len(self.shape) or tuple(map(len, self.actions)) != self.shape:
            raise InputError(
                f"The names do not fit tables of shape {self.shape}: there are {len(self.players)} players, "
                f"with {tuple(map(len, self.actions))} actions."
            )
        self.title = clean_label(title)
        self._says_costs = False  # the file's header does

    def __repr__(self) -> str:
        sizes = (f"{name} ({count} actions)" for name, count in zip(self.players, self.shape, strict=True))
        return f"<Game: {', '.join(sizes)}>"


def payoff_table(table: Any) -> Floats:
    try:
        return _numbers(table, "table", range(1, MAX_PLAYERS + 1))
    except IndexError:  # the message has no name for so many axes
        raise InputError(f"table needs 1 to {MAX_PLAYERS} axes, one for each player, none empty.") from None


def _distinct(names: Iterable[Any]) -> tuple[str, ...]:
    """Names serve as keys, so a repeated one gets its place added."""
    found: dict[str, None] = {}
    for place, given in enumerate(names, 1):
        name = clean_label(str(given))
        while name in found:
            name += f" ({place})"
        found[name] = None
    return tuple(found)


def axis_of(player: Any, players: Sequence[str], first: int = 0) -> int:
    """Find a player by name, or by a number that counts from `first`."""
    if isinstance(player, str):
        name = clean_label(player)
        found = [i for i, known in enumerate(players) if known == name]
        found = found or [i for i, known in enumerate(players) if known.casefold() == name.casefold()]
        if len(found) == 1:
            return found[0]
    elif isinstance(player, numbers.Integral) and 0 <= int(player) - first < len(players):
        return int(player) - first
    hint = suggestion(player, players) if isinstance(player, str) else ""
    listed = ", ".join(f"{i} ({quoted(name)})" for i, name in enumerate(players, first))
    raise InputError(f"There is no player {shorten(repr(player))}.{hint} The players are {listed}.")


def load(path: str | os.PathLike[str], *, layout: str | None = None) -> Game:
    """Read a Gambit .nfg file, or a table: a zero-sum matrix, or one row for each profile of actions.

    `layout` ("matrix" or "profiles") settles a table that could be either. Warnings say what was skipped.
    """
    text, source = read_text(path), file_name(path)
    if os.fspath(path).lower().endswith((".nfg", ".efg")) or _GAMBIT_HEADER.match(text):
        form = parse_nfg(text, source)
        return Game(form.payoffs, form.players, form.actions, form.title)
    table = parse_game_table(text, source, layout)
    for note in table.notes:
        warnings.warn(note, stacklevel=2)
    game = Game(table.payoffs, table.players, table.actions)
    game._says_costs = table.says_costs
    return game
