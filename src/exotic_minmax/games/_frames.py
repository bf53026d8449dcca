"""Payoffs and labels from pandas objects, which are known by their attributes: pandas is never imported."""

from typing import Any, NamedTuple

import numpy as np

from exotic_minmax._errors import InputError


class Labels(NamedTuple):
    players: list[Any]
    actions: list[list[Any]]


def _is_pandas(table: Any) -> bool:
    return hasattr(table, "iloc") and hasattr(table, "axes")


def _tidy(table: Any) -> Any:
    """A first column of names, as `read_csv` leaves it, becomes the index."""
    if table.ndim == 2 and table.size and table.shape[1] > 1:
        first, name = table.iloc[:, 0], table.columns[0]
        if name == "Unnamed: 0" or all(isinstance(cell, str) and cell[:1].isalpha() for cell in first):
            return table.iloc[:, 1:].set_axis(first.rename(None if name == "Unnamed: 0" else name), axis=0)
    return table


def _levels(table: Any) -> list[Any]:
    """One player for each level of each axis."""
    return [axis.get_level_values(k) for axis in table.axes for k in range(axis.nlevels)]


def frame_labels(table: Any) -> Labels | None:
    """None for anything but a DataFrame or a Series. pandas' own numbering is no label."""
    if not _is_pandas(table):
        return None
    table = _tidy(table)
    is_nested, players, actions = len(_levels(table)) > table.ndim, [], []
    for i, level in enumerate(_levels(table), 1):
        names = list(level.unique() if is_nested else level)
        players.append(f"Player {i}" if level.name is None else level.name)
        is_default = type(level).__name__ == "RangeIndex" and names == list(range(len(names)))
        actions.append([k + 1 for k in names] if is_default else names)
    return Labels(players, actions)


def frame_numbers(table: Any) -> Any:
    """An array with one axis for each player, and one more if each cell holds a payoff for each."""
    if not _is_pandas(table):
        return table
    table = _tidy(table)
    cells = table.to_numpy()
    if len(_levels(table)) > table.ndim:
        cells = _unfolded(table, cells)
    return cells.tolist() if cells.dtype == object else cells


def _unfolded(table: Any, cells: Any) -> Any:
    orders = []
    shape: list[int] = []
    for axis in table.axes:
        levels = [axis.get_level_values(k).factorize(use_na_sentinel=False) for k in range(axis.nlevels)]
        counts = [len(names) for _, names in levels]
        if not axis.is_unique or len(axis) != np.prod(counts, dtype=float):
            raise InputError("The table's labels must hold each combination of actions once.")
        orders.append(np.lexsort([codes for codes, _ in reversed(levels)]))
        shape += counts
    return cells[np.ix_(*orders)].reshape(shape)
