"""The type of a single entry, symbol or number, and conversions between types."""

from typing import Any

import numpy as np

from exotic_minmax._tracing.symbols import Comparison, Complex, Symbol, is_truth


def may_be_integer(entry: Any) -> bool:
    if isinstance(entry, Symbol):
        return entry.recorder.may_be_integer(entry.node)
    return isinstance(entry, int | np.integer) and not isinstance(entry, bool)


def to_number(value: Any) -> Any:
    """Truth values count as 0 and 1."""
    if isinstance(value, Comparison):
        return value.number
    return float(value) if isinstance(value, int | np.bool_ | np.integer | np.floating) else value


def counted(value: Any) -> Any:
    """Truth values beside integers make an array of integers."""
    return int(value) if isinstance(value, int | np.bool_ | np.integer) else to_number(value)


def to_complex(value: Any) -> Any:
    if isinstance(value, Symbol | Comparison):
        return Complex(to_number(value), 0.0)
    return value if isinstance(value, Complex) or value is None else complex(value)


def is_whole(entry: Any) -> bool:
    if isinstance(entry, Symbol):
        return entry.recorder.ranges.is_whole(entry.node)
    return is_truth(entry) or (isinstance(entry, int | float) and entry % 1 == 0)
