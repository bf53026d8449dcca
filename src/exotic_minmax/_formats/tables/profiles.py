"""Games with one row for each profile of actions: how to tell one, and how to read it."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._formats.nfg import MAX_PLAYERS
from exotic_minmax._formats.tables.columns import Column
from exotic_minmax._formats.tables.table import Table
from exotic_minmax._formats.text import quoted

_PAYOFF_NAME = re.compile(r"pay-?off|cost|utility|reward|profit|loss|value|^[cu][ _]?\d*(\(.*)?$", re.I)


@dataclass(frozen=True)
class GameTable:
    """`payoffs[i]` is None where the table has no column for player i."""

    players: list[str]
    actions: list[list[str]]
    payoffs: list[Floats | None]
    notes: list[str]
    says_costs: bool = False  # a header calls the numbers costs


def first_repeat(items: Sequence[object]) -> tuple[int, int] | None:
    first: dict[object, int] = {}
    return next(((first[item], k) for k, item in enumerate(items) if first.setdefault(item, k) != k), None)


def action_columns(table: Table, columns: list[Column], is_forced: bool) -> list[Column] | None:
    """The columns that name actions, or None for a matrix.

    Words settle it. Actions that are numbers show by the header, or by running through every combination.
    """
    words = [column for column in columns if not column.is_numeric]
    if len(words) > 1 and len(columns) - len(words) in (1, len(words)):
        return words
    splits = [
        columns[:count]
        for count in dict.fromkeys([len(columns) // 2, len(columns) - 1])
        if 2 <= count <= MAX_PLAYERS
        and len(columns) - count in (1, count)
        and set(words) <= set(columns[:count])
    ]
    best = max(splits, key=coverage_of, default=None)
    coverage = 0.0 if best is None else coverage_of(best)
    if len(words) > 1:
        return best if coverage > 0.5 else words
    if is_forced and best is None:
        raise InputError(
            f"{table.source}: one row for each profile needs a column of actions for each of two or more "
            "players, and then one column of payoffs, or one for each player."
        )
    if best is None or is_forced:
        return best
    if words:
        repeats = coverage > 0.5 and first_repeat(words[0].texts())
        return best if repeats or (coverage > 0.5 and words[0] is not columns[0]) else None
    first, last = (re.sub(r"[\d\W_]+", "", column.name) for column in (columns[0], columns[-1]))
    if _PAYOFF_NAME.search(columns[-1].name) and not _PAYOFF_NAME.search(columns[0].name) and first != last:
        return best if coverage >= 0.5 else None
    if len(columns) < len(table.columns) or coverage < 0.8 or not _is_in_order(best):
        return None
    if coverage == 1 and table.has_header and first != last:
        return best
    raise InputError(
        f"{table.place(0, best[0])}: the first {len(best)} columns may be payoffs of a matrix, or numbered "
        "actions with one row for each profile. Say which with --layout (in Python, layout=): "
        "matrix or profiles."
    )


def coverage_of(columns: list[Column]) -> float:
    """1 if the rows hold each combination once; less for each that is missing or repeated."""
    texts = [column.texts() for column in columns]
    counts = [len(set(cells)) for cells in texts]
    if any(count < 2 and column.is_numeric for count, column in zip(counts, columns, strict=True)):
        return 0.0
    return len(set(zip(*texts, strict=True))) / max(math.prod(counts), len(texts[0]))


def _is_in_order(columns: list[Column]) -> bool:
    """Do the rows count through the combinations, with the first or the last column changing fastest?"""
    rows = np.column_stack([column.values for column in columns])
    return any((np.diff(np.lexsort(keys)) > 0).all() for keys in (rows.T, rows.T[::-1]))


def profile_game(table: Table, columns: list[Column], payoff_columns: list[Column]) -> GameTable:
    if len(columns) > MAX_PLAYERS:
        raise InputError(f"{table.source} has {len(columns)} players; the limit is {MAX_PLAYERS}.")
    players = [column.name or f"Player {i}" for i, column in enumerate(columns, 1)]
    owners, notes = _owners(table, players, payoff_columns)
    cells = [table.labels(column) for column in columns]
    numbers = table.numbers(payoff_columns)
    actions = [list(dict.fromkeys(labels)) for labels in cells]
    _require_each_profile_once(table, players, actions, list(zip(*cells, strict=True)))
    places = tuple(
        np.fromiter(map({name: k for k, name in enumerate(names)}.__getitem__, labels), np.intp)
        for names, labels in zip(actions, cells, strict=True)
    )
    payoffs: list[Floats | None] = [None] * len(players)
    for owner, values in zip(owners, numbers.T, strict=True):
        payoffs[owner] = own = np.empty([len(names) for names in actions])
        own[places] = values
    notes = table.notes_when_using([*columns, *payoff_columns]) + notes
    says_costs = any(re.search("cost|loss", column.name, re.I) for column in payoff_columns)
    return GameTable(players, actions, payoffs, notes, says_costs)


def _require_each_profile_once(
    table: Table, players: list[str], actions: list[list[str]], profiles: list[tuple[str, ...]]
) -> None:
    def spelled(profile: Sequence[str]) -> str:
        return ", ".join(f"{name} = {quoted(action)}" for name, action in zip(players, profile, strict=True))

    present = set(profiles)
    if len(present) < len(profiles) and (repeat := first_repeat(profiles)):
        raise InputError(
            f"{table.place(repeat[1])}: the profile ({spelled(profiles[repeat[1]])}) is repeated; "
            f"it is on line {table.lines[repeat[0]]} too."
        )
    wanted = math.prod(map(len, actions))
    if len(present) == wanted:
        return
    missing = next(profile for profile in itertools.product(*actions) if profile not in present)
    message = (
        f"{table.source}: the payoff at ({spelled(missing)}) is missing; "
        f"there are rows for {len(present):,} of {wanted:,} profiles."
    )
    for i, action in enumerate(missing):
        rows = [k for k, profile in enumerate(profiles) if profile[i] == action]
        if len(rows) == 1 and wanted > 2 * len(actions[i]):
            message += f" Only line {table.lines[rows[0]]} has {quoted(action)}: is it misspelt, or extra?"
    raise InputError(message)


def _owners(table: Table, players: list[str], columns: list[Column]) -> tuple[list[int], list[str]]:
    """The player of each column of payoffs, by its name or else by its place, and a note on any guess."""
    named = [_named_player(column.name, players) for column in columns]
    owners = [owner for owner in named if owner is not None]
    if columns and len(set(owners)) == len(columns):
        return owners, []
    if len(columns) not in (1, len(players)):
        listed = f" ({', '.join(map(str, columns[:12]))})" if columns else ""
        raise InputError(
            f"{table.source} has {len(players)} columns of actions and {len(columns)} of payoffs{listed}. "
            "Give one column of payoffs, or one for each player, or name the player in each header."
        )
    guess = (
        f"{table.source}: took {columns[0]} to belong to {quoted(players[0])}; its header names no player."
    )
    return list(range(len(columns))), [guess] * (len(columns) == 1)


def _named_player(header: str, players: list[str]) -> int | None:
    """As in "payoff of Ann", "u2" or "c1(a1, a2)"."""
    header = re.sub(r"\([^()]*,[^()]*\)", "", header).replace("_", " ")
    found = [
        i
        for i, name in enumerate(players)
        if re.search(rf"(?<!\w){re.escape(name.replace('_', ' '))}(?!\w)", header, re.I)
    ]
    if len(found) == 1:
        return found[0]
    digits = re.findall(r"\d+", header)
    own = [re.findall(r"\d+", name) or [str(i)] for i, name in enumerate(players, 1)]
    return own.index(digits) if own.count(digits) == 1 else None
