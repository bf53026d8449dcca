"""Bounds in SciPy's forms, which serve as a box."""

import warnings
from typing import Any

import numpy as np

from exotic_minmax._errors import InputError, shorten
from exotic_minmax._model.given import (
    as_floats,
    refuse_misread,
)
from exotic_minmax._model.sets.base import Set
from exotic_minmax._model.sets.shapes import Box

_TWO_ARRAYS = "For an array of lower bounds and one of upper bounds, write Box(lower, upper)."


def as_set(value: Any) -> Set:
    """A set, a list of (lower, upper) pairs, one such pair, or a `scipy.optimize.Bounds`."""
    if isinstance(value, Set):
        return value
    if hasattr(value, "lb") and hasattr(value, "ub"):
        return Box(*np.broadcast_arrays(as_floats(value.lb, "lb"), as_floats(value.ub, "ub")))
    hint = ""
    if isinstance(value, list | tuple | np.ndarray):
        refuse_misread(value, "A bound")
        pairs = np.array(value, dtype=object)
        if not any(isinstance(entry, Set) for entry in pairs.flat):
            if pairs.ndim in (1, 2) and pairs.shape[-1] == 2:
                return _box_of_pairs(pairs, value)
            hint = f" {_TWO_ARRAYS}" if pairs.ndim and len(pairs) == 2 else ""
    raise InputError(
        f"Expected a set, such as Box(0, 1), Product(a, b) or a list of (lower, upper) pairs; "
        f"got {shorten(repr(value))}.{hint}"
    )


def _box_of_pairs(pairs: Any, given: Any) -> Box:
    """Two rows of two are read as two pairs, with a warning if they look like (lower, upper)."""
    bounds = np.where(np.equal(pairs, np.array(None)), np.array([-np.inf, np.inf]), pairs)
    try:
        box = Box(bounds[..., 0].tolist(), bounds[..., 1].tolist())
    except InputError as error:
        if pairs.shape != (2, 2):
            raise
        raise InputError(f"{error} Each row was read as one (lower, upper) pair. {_TWO_ARRAYS}") from None
    if pairs.shape == (2, 2) and box.lower[0] <= box.lower[1] and box.upper[0] <= box.upper[1]:
        row = given[0]
        is_two_arrays = not isinstance(given, np.ndarray) and (
            isinstance(row, np.ndarray) or (isinstance(given, tuple) and isinstance(row, list))
        )
        is_one_point = (box.lower == box.upper).all()
        if (is_two_arrays or is_one_point) and box.upper[0] != box.lower[1]:  # else both readings agree
            warnings.warn(
                f"{pairs.tolist()} was read as two (lower, upper) pairs: {box!r}. {_TWO_ARRAYS}",
                stacklevel=4,
            )
    return box
