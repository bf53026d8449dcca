"""A finite game with its labels, from arrays or from a file."""

import numbers
import os
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, shorten, suggestion, warn
from exotic_minmax._formats.nfg import MAX_PLAYERS, parse_nfg
from exotic_minmax._formats.tables.content import open_table
from exotic_minmax._formats.tables.games import game_of
from exotic_minmax._formats.text import Watch, clean_label, quoted, unwatched
from exotic_minmax._model.given import as_numbers
from exotic_minmax.games._frames import frame_labels, frame_numbers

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
        labels = [found for table in payoffs if (found := frame_labels(table)) is not None]
        if any(found.actions != labels[0].actions for found in labels):
            raise InputError("The players' tables have different labels, or have them in another order.")
        if labels:
            players = labels[0].players if players is None else players
            actions = labels[0].actions if actions is None else actions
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
    payoffs = as_numbers(frame_numbers(table), "table")
    if not 1 <= payoffs.ndim <= MAX_PLAYERS:
        raise InputError(f"table needs 1 to {MAX_PLAYERS} axes, one for each player, none empty.")
    return payoffs


def game_for(table: Any, player: Any) -> Game:
    """The game in which only this player's payoffs are known, unless a DataFrame's cells hold pairs."""
    payoffs, labels = payoff_table(table), frame_labels(table)
    players, actions = labels or ([f"Player {i + 1}" for i in range(payoffs.ndim)], None)
    if payoffs.ndim > len(players):
        return Game(list(np.moveaxis(payoffs, -1, 0)), players, actions)
    axis = axis_of(0 if player is None else player, players)
    return Game([payoffs if i == axis else None for i in range(payoffs.ndim)], players, actions)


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


def load(
    path: str | os.PathLike[str],
    *,
    layout: str | None = None,
    sheet: str | int | None = None,
    header: bool | None = None,
) -> Game:
    """Read a Gambit .nfg file, or a table as text, a workbook or a .npy file.

    A table is a zero-sum "matrix", a matrix of "pairs", or has one row for each of the "profiles" of actions.
    `layout`, `sheet` and `header` settle what the file leaves open. Warnings say what was skipped or assumed.
    """
    game, notes = read_game(path, layout, sheet, header)
    for note in notes:
        warn(note, UserWarning)
    return game


def read_game(
    path: str | os.PathLike[str],
    layout: str | None,
    sheet: str | int | None,
    header: bool | None,
    watch: Watch = unwatched,
) -> tuple[Game, list[str]]:
    content = open_table(path, sheet, watch)
    if content.array is not None and content.array.ndim > 2:
        return _of_array(as_numbers(content.array, content.source), content.source)
    if os.fspath(path).lower().endswith((".nfg", ".efg")) or _GAMBIT_HEADER.match(content.text):
        form = parse_nfg(content.text, content.source, watch)
        return Game(form.payoffs, form.players, form.actions, form.title), content.notes
    table = game_of(content, layout, header, watch)
    game = Game(table.payoffs, table.players, table.actions)
    game._says_costs = table.says_costs
    return game, table.notes


def _of_array(array: Floats, source: str) -> tuple[Game, list[str]]:
    if len(array) == array.ndim - 1:
        return Game(list(array)), [f"{source}: read one table for each of {len(array)} players."]
    note = f"{source}: read the payoffs of the first of {array.ndim} players, with one axis for each player."
    return Game([array, *[None] * (array.ndim - 1)]), [note]
