"""Numbers, flags and shapes as users give them. What a conversion would misread is refused."""

import inspect
import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from exotic_minmax._arrays import Flags, Floats
from exotic_minmax._errors import InputError, shorten

MAX_SIZE = 100_000
_MAX_AXES = 32  # NumPy's own limit, and so the end of any nest of lists
_PLAIN = {float, int, bool, np.float64, type(None)}
_MISREAD = {
    "M": "holds dates; turn them into numbers in the unit that you mean",
    "m": "holds durations; turn them into numbers in the unit that you mean",
    "c": "must be numbers that are real, not complex",
    "V": "must be numbers, not records",
}


def refuse_masked(value: Any, what: str) -> None:
    if isinstance(value, np.ndarray) and hasattr(value, "mask") and np.ma.is_masked(value):
        raise InputError(f"{what} has masked entries. Leave them out, or fill them in.")


def refuse_misread(value: Any, what: str, depth: int = 0) -> None:
    """NumPy turns masked entries, dates and complex numbers into floats that mean something else."""
    if type(value) in _PLAIN or depth > _MAX_AXES:
        return
    if isinstance(value, list | tuple):
        for entry in () if _PLAIN.issuperset(map(type, value)) else value:
            refuse_misread(entry, what, depth + 1)
        return
    refuse_masked(value, what)
    array = np.asarray(value)
    if array.dtype.kind in _MISREAD:
        raise InputError(f"{what} {_MISREAD[array.dtype.kind]}.")
    if array.dtype == object and array.ndim:
        refuse_misread(array.ravel().tolist(), what, depth + 1)


def as_floats(value: Any, what: str) -> Floats:
    """A plain array that shares nothing with the value."""
    if type(value) in (np.ndarray, np.float64) and value.dtype.char == "d":
        return np.array(value, float, order="C")
    try:
        if isinstance(value, str | bytes):
            raise TypeError
        value = value.toarray() if hasattr(value, "toarray") else value  # a sparse matrix
        refuse_misread(value, what)
        return np.asarray(value).astype(float, order="C")
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{what} must be numbers, in rows of one length; got {shorten(repr(value))}."
        ) from None


def as_numbers(
    value: Any, what: str, dimensions: Sequence[int] | None = None, *, infinite: bool = False
) -> Floats:
    """At least one number and no NaN, with one of these numbers of axes."""
    array = as_floats(value, what)
    if array.size == 0 or not (dimensions is None or array.ndim in dimensions):
        kinds = ("a number", "a list of numbers", "a list of rows", "a list of matrices")
        wanted = " or ".join(kinds[n] for n in dimensions or (0, 1))
        raise InputError(f"{what} must be {wanted}, but has shape {array.shape}.")
    bad = np.isnan(array) if infinite else ~np.isfinite(array)
    if bad.any():
        place = "".join(f"[{k}]" for k in np.argwhere(bad)[0]) if array.ndim else ""
        raise InputError(
            f"{what}{place} is {array[bad].flat[0]}; it must be a {'' if infinite else 'finite '}number."
        )
    return array


def as_flags(value: Any, what: str) -> Flags:
    """True, false, 1 or 0, alone or in an array. An array of one stands for its entry."""
    try:
        refuse_misread(value, what)
        array = np.asarray(False if value is None else value)
        if array.size and array.dtype.kind in "biufO" and ((array == 0) | (array == 1)).all():
            return array.astype(bool).reshape(array.shape if array.size > 1 else ())
    except InputError:
        raise
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{what} must be true or false, or one of those for each entry; got {shorten(repr(value))}."
    )


def as_size(value: Any) -> int:
    try:
        size = operator.index(value)
    except TypeError:
        size = 0
    if isinstance(value, bool) or not 1 <= size <= MAX_SIZE:
        raise InputError(f"size must be a whole number from 1 to {MAX_SIZE:,}; got {shorten(repr(value))}.")
    return size


def as_shape(value: Any) -> tuple[int, ...]:
    """A length, or one for each axis."""
    if not isinstance(value, list | tuple):
        return (as_size(value),)
    if len(value) > _MAX_AXES:
        raise InputError(f"size has {len(value):,} axes; the limit is {_MAX_AXES}.")
    shape = tuple(map(as_size, value))
    as_size(math.prod(shape))
    return shape


def shape_in_words(shape: tuple[int, ...]) -> str:
    return f"shape {shape}" if len(shape) > 1 else f"size {shape[0]}" if shape else "a scalar"


def entry_of(place: int, shape: tuple[int, ...]) -> str:
    """The indices of a place in the flat array."""
    return ", ".join(map(str, np.unravel_index(place, shape)))


def listed(objectives: Any) -> list[Any]:
    """The numbers or symbols that f returns: one, an array, or any nest of lists of those."""
    if isinstance(objectives, list | tuple | Iterator):
        entries = [entry for item in objectives for entry in listed(item)]
    elif isinstance(objectives, Mapping | set | str | None):
        entries = []
    else:
        refuse_masked(objectives, "What f returns")
        entries = list(np.ravel(objectives)) if getattr(objectives, "ndim", 0) else [objectives]
    if not entries:
        raise InputError(f"f must return a number, or a list of them; got {shorten(repr(objectives))}.")
    return entries


def require_arguments(function: Callable[..., Any], name: str, arguments: str, advice: str = "") -> None:
    """`arguments` is a list in words, such as "(x, y)"."""
    try:
        inspect.signature(function, follow_wrapped=False).bind(*arguments.split(","))
    except ValueError:  # it has no signature
        pass
    except TypeError as error:
        raise InputError(f"{name} must be a function of {arguments}: {error}.{advice}") from None
