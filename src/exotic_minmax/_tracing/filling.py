"""Arrays of numbers that can take symbols, for functions that fill arrays in place."""

from collections.abc import Callable
from typing import Any

import numpy as np

from exotic_minmax._tracing.arrays import Integers, SymbolArray, as_doubles, as_numbers, wrap


def fillable(value: Any) -> Any:
    """An array of doubles as a SymbolArray. One of integers stays that, but leads to such arrays."""
    if type(value) is tuple:
        return tuple(map(fillable, value))
    if type(value) is not np.ndarray or not value.ndim:
        return value
    if value.dtype not in (float, complex):
        return value.view(Integers) if value.dtype.kind in "iub" else value
    array = as_doubles(value.astype(object).view(SymbolArray))
    array.flags.writeable = value.flags.writeable
    return array


def without_stand_ins(value: Any) -> Any:
    """The inverse. The doubles are copies, so a write to them must fail."""
    if isinstance(value, SymbolArray):
        numbers = as_numbers(value)
        numbers.flags.writeable = False
        return numbers
    if type(value) is dict:
        return {key: without_stand_ins(entry) for key, entry in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(without_stand_ins, value))
    return value.view(np.ndarray) if isinstance(value, Integers) else value


def read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


def fillable_copy(array: np.ndarray, copy_of: Callable[[Any], Any]) -> Any:
    """Views of one array stay views of one array, which `copy_of` gives."""
    base = array.base
    if not isinstance(base, np.ndarray):
        return fillable(array.copy("K"))
    is_forward = min(array.strides, default=0) >= 0
    if not (
        type(base) is np.ndarray and base.dtype == array.dtype and base.flags.c_contiguous and is_forward
    ):
        return fillable(read_only(array))
    whole = np.asarray(copy_of(base))
    start = (array.ctypes.data - base.ctypes.data) // array.itemsize
    strides = [stride // array.itemsize * whole.itemsize for stride in array.strides]
    return as_doubles(
        fillable(wrap(np.lib.stride_tricks.as_strided(whole.reshape(-1)[start:], array.shape, strides)))
    )
