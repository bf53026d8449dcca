"""Sorting. Values in order are nodes; places in an order are Python's integers, and so fork the trace."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from exotic_minmax._expression import operations as ops
from exotic_minmax._tracing.arrays import as_symbols, each, first_symbol, plain, wrap
from exotic_minmax._tracing.forms.primitives import extreme, is_defined, joined, nodes_of, real_number
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.registry import traced_form
from exotic_minmax._tracing.symbols import Symbol


def _require_ordered(entries: list[Any]) -> None:
    """NaN has a place of its own in each order."""
    symbols = [entry for entry in map(real_number, entries) if isinstance(entry, Symbol)]
    if not all(map(is_defined, entries)):
        raise Untraceable("it sorts values that may be NaN" if symbols else "it sorts NaN")


def in_order(entries: list[Any]) -> list[Any]:
    if first_symbol(entries) is None or len(entries) < 2:
        return sorted(entries)
    recorder, nodes = nodes_of(entries)
    if len(entries) == 2:
        return [extreme(ops.MIN, entries), extreme(ops.MAX, entries)]
    return [Symbol(recorder, node) for node in recorder.graph.in_order(nodes)]


def _along(rule: Callable[[list[Any]], Any], a: Any, axis: int | None, dtype: Any = object) -> Any:
    """The rule on each line of an array. Its results lie along the last axis."""
    values = plain(as_symbols(a))
    lines = np.moveaxis(values.ravel() if axis is None else values, axis or 0, -1)
    rows = lines.reshape(-1, lines.shape[-1]).tolist()
    for row in rows:
        _require_ordered(row)
    return np.array([rule(row) for row in rows], dtype=dtype).reshape(*lines.shape[:-1], -1)


@traced_form("numpy.sort")
def _sort(a: Any, axis: int | None = -1, kind: Any = None, *, stable: Any = None) -> Any:
    return np.moveaxis(_along(in_order, a, axis), -1, axis or 0)


@traced_form("numpy.partition")
def _partition(a: Any, kth: Any, axis: int | None = -1) -> Any:
    """NumPy leaves the order on each side of the kth entry open."""
    return _sort(a, axis)


@traced_form("numpy.quantile")
def _quantile(a: Any, q: Any, axis: int | None = None, *, method: str = "linear") -> Any:
    if first_symbol(q) is not None or method not in ("linear", "lower", "higher", "nearest", "midpoint"):
        raise Untraceable("it takes a quantile at a variable level, or by a method that has no traced form")
    ordered = wrap(np.moveaxis(_along(in_order, a, axis), -1, 0))

    def at(place: float) -> Any:
        share, below = place % 1, ordered[int(place)]
        return below if share == 0 else (1 - share) * below + share * ordered[int(place) + 1]

    places = np.quantile(np.arange(len(ordered)), np.asarray(q, dtype=float), method=method)  # type: ignore[call-overload]
    return at(float(places)) if np.ndim(places) == 0 else as_symbols(list(map(at, places.tolist())))


@traced_form("numpy.percentile")
def _percentile(a: Any, q: Any, axis: int | None = None, *, method: str = "linear") -> Any:
    return _quantile(a, np.divide(q, 100), axis, method=method)


@traced_form("numpy.median")
def _median(a: Any, axis: int | None = None) -> Any:
    return _quantile(a, 0.5, axis)


def _first_best(sign: int, row: list[Any]) -> list[int]:
    """One fork for each entry: the first that no later one beats."""
    row = [sign * entry for entry in row]
    return [
        next(k for k, entry in enumerate(row) if joined(True, [entry >= later for later in row[k + 1 :]]))
    ]


def _place_of_best(sign: int, a: Any, axis: int | None = None) -> Any:
    return _along(functools.partial(_first_best, sign), a, axis, np.intp)[..., 0][()]


@traced_form("numpy.argsort")
def _argsort(a: Any, axis: int | None = -1, kind: Any = None, *, stable: Any = None) -> Any:
    places = _along(lambda row: sorted(range(len(row)), key=row.__getitem__), a, axis, np.intp)
    return np.moveaxis(places, -1, axis or 0)


@traced_form("numpy.searchsorted")
def _searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    table, is_left = list(as_symbols(a)), {"left": True, "right": False}[side]
    if first_symbol(table) is not None or table != sorted(table):
        raise Untraceable("it searches a table that is not fixed and sorted")

    def place(value: Any) -> int:
        return next(
            (k for k, end in enumerate(table) if (value <= end if is_left else value < end)), len(table)
        )

    return plain(as_symbols(each(place, v))).astype(np.intp)[()]


traced_form.update(
    {
        "numpy.argmax": functools.partial(_place_of_best, 1),
        "numpy.argmin": functools.partial(_place_of_best, -1),
        "numpy.digitize": lambda x, bins, right=False: _searchsorted(bins, x, "left" if right else "right"),
    }
)
