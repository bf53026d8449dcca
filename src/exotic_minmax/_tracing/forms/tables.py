"""pandas: it keeps the labels, and the entries go through the traced forms of NumPy."""

import functools
import operator
from typing import Any

import numpy as np

from exotic_minmax._errors import InputError
from exotic_minmax._tracing.arrays import SymbolArray, as_symbols, first_symbol, plain, wrap
from exotic_minmax._tracing.dispatch import apply_function
from exotic_minmax._tracing.forms.primitives import is_defined
from exotic_minmax._tracing.library import traced_class
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.registry import call_form, traced_form

_ARITHMETIC = {
    **{
        name: getattr(operator, name)
        for name in ("add", "sub", "mul", "truediv", "pow", "lt", "le", "gt", "ge")
    },
    **{
        "subtract": operator.sub,
        "multiply": operator.mul,
        "div": operator.truediv,
        "divide": operator.truediv,
    },
}
_REDUCTIONS = {"sum", "prod", "mean", "median", "max", "min", "var", "std", "all", "any", "cumsum", "cumprod"}
_MAKERS = {"Series", "DataFrame", "concat"}
# These drop the labels. Other functions of NumPy may hand a table to its own method, which keeps them.
_GIVE_ARRAYS = frozenset(
    """
    append atleast_1d column_stack concatenate convolve copy diag diff hstack ndim outer ravel shape size
    stack tile trapezoid vstack
    """.split()  # noqa: SIM905
)
_ONLY_LABELS = frozenset(
    """
    __getitem__ __setitem__ __len__ __contains__ apply assign copy drop get head item items iterrows
    itertuples map pipe rename reset_index squeeze tail to_dict to_frame to_list tolist transpose
    """.split()  # noqa: SIM905
)


def _is_table(value: Any) -> bool:
    return hasattr(type(value), "to_numpy") and hasattr(type(value), "iloc")


def _entries(value: Any) -> Any:
    return as_symbols(value.to_numpy()) if hasattr(type(value), "to_numpy") else value


def _labelled(values: Any, *axes: Any) -> Any:
    import pandas as pd

    values = as_symbols(values)
    if not values.ndim:
        return values.item()
    return pd.Series(plain(values), *axes) if values.ndim == 1 else pd.DataFrame(plain(values), *axes)


def _along(table: Any, labels: Any, axis: int) -> Any:
    """With its entries in the order of the labels, which must be the same ones."""
    if table.axes[axis].equals(labels):
        return table
    if not (labels.is_unique and table.axes[axis].is_unique and set(table.axes[axis]) == set(labels)):
        raise Untraceable("it combines tables whose labels differ")
    return table.reindex(**{("index", "columns")[axis]: labels})


def _entry_by_entry(function: Any, operands: tuple[Any, ...], by_rows: bool = False) -> Any:
    """A vector meets a frame's columns, or `by_rows` its rows."""
    tables = sorted(filter(_is_table, operands), key=lambda table: -table.ndim)
    axes, arrays = list(tables[0].axes), []

    def places(table: Any) -> list[int]:
        return list(range(len(axes))) if table.ndim == len(axes) else [0 if by_rows else 1]

    for table in tables[1:]:  # pandas sorts labels that differ in their order
        for k, labels in zip(places(table), table.axes, strict=True):
            axes[k] = axes[k] if axes[k].equals(labels) else axes[k].join(labels, how="outer")
    for operand in operands:
        for own, k in enumerate(places(operand) if _is_table(operand) else []):
            operand = _along(operand, axes[k], own)
        array = as_symbols(_entries(operand))
        arrays.append(array[:, None] if by_rows and array.ndim == 1 < len(axes) else array)
    return _labelled(function(*arrays), *axes)


def _product(a: Any, b: Any) -> Any:
    if _is_table(a) and _is_table(b):
        b = _along(b, a.axes[-1], 0)
    first, second = as_symbols(_entries(a)), as_symbols(_entries(b))
    rows = [a.axes[0] if _is_table(a) else None][: first.ndim - 1]
    columns = [b.axes[-1] if _is_table(b) else None][: second.ndim - 1]
    if any(labels is not None for labels in rows + columns):
        return _labelled(first @ second, *rows, *columns)
    return first @ second


def _reduced(table: Any, name: str, axis: Any = 0, *, skipna: bool = True, ddof: int = 1) -> Any:
    values, axis = _entries(table), {"index": 0, "rows": 0, "columns": 1}.get(axis, axis)
    if skipna and not all(map(is_defined, values.flat)):
        raise Untraceable(f"it takes the {name} of a table with values that may be NaN, which pandas skips")
    if axis is None and table.ndim == 2 and name not in ("mean", "median", "max", "min", "all", "any"):
        raise Untraceable(f"it takes the {name} of a whole frame, which changes with the release of pandas")
    result = getattr(np, name)(values, axis=axis, **({"ddof": ddof} if name in ("var", "std") else {}))
    return _labelled(
        result, *(labels for k, labels in enumerate(table.axes) if k != axis or name[:3] == "cum")
    )


def _method(table: Any, name: str, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    def arithmetic(other: Any, axis: Any = "columns") -> Any:
        operands = (table, other) if name in _ARITHMETIC else (other, table)
        return _entry_by_entry(_ARITHMETIC.get(name) or _ARITHMETIC[name[1:]], operands, axis in (0, "index"))

    def clip(lower: Any = None, upper: Any = None) -> Any:
        limits = (-np.inf if lower is None else lower, np.inf if upper is None else upper)
        if (
            any(np.ndim(limit) for limit in limits)
            or not all(map(is_defined, limits))
            or limits[0] > limits[1]
        ):
            raise Untraceable("it clips a table to limits that are not two numbers in order")
        return _entry_by_entry(np.clip, (table, *limits))

    forms: dict[str, Any] = {
        **dict.fromkeys([*_ARITHMETIC, *(f"r{name}" for name in _ARITHMETIC)], arithmetic),
        **dict.fromkeys(_REDUCTIONS, functools.partial(_reduced, table, name)),
        "abs": lambda: _entry_by_entry(abs, (table,)),
        "dot": lambda other: _product(table, other),
        "clip": clip,
        "to_numpy": lambda dtype=object, copy=False: _entries(table).astype(dtype),
        "astype": lambda dtype: _labelled(_entries(table).astype(dtype), *table.axes),
    }
    if name not in forms:
        raise Untraceable(f"it calls {type(table).__name__}.{name}, which has no traced form")
    return call_form(f"{type(table).__name__}.{name}", forms[name], arguments, options)


def _function(function: Any, name: str, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    def reduced(a: Any, axis: Any = None, *, ddof: int = 0) -> Any:
        return _reduced(a, name, 0 if a.ndim == 1 else axis, ddof=ddof)

    name = {"amax": "max", "amin": "min"}.get(name, name)
    is_operator = getattr(function, "__module__", None) == "_operator" or function is abs
    if name in ("matmul", "imatmul"):
        return _product(*arguments)
    if is_operator and name.startswith("i") and name != "invert":  # as in table += ...
        return _entry_by_entry(getattr(operator, f"__{name[1:]}__"), arguments)
    if (is_operator or isinstance(function, np.ufunc)) and not options:
        return _entry_by_entry(function, arguments)
    if _is_table(arguments[0]) and name in _REDUCTIONS - {"median"}:
        return call_form(f"numpy.{name}", reduced, arguments, options)  # NumPy hands these to the method
    if name == "argsort" or not (traced_form.get(function) or name in _GIVE_ARRAYS):
        raise Untraceable(f"it gives a table to {name}", "pass its .to_numpy()")
    values = [
        [*map(_entries, value)] if type(value) in (list, tuple) else _entries(value) for value in arguments
    ]
    result = apply_function(function, tuple(values), {key: _entries(value) for key, value in options.items()})
    return _labelled(result, *arguments[0].axes) if name == "clip" and _is_table(arguments[0]) else result


def _unwrapped(value: Any) -> Any:
    """pandas must not keep a SymbolArray."""
    if isinstance(value, dict):
        return {key: _unwrapped(entry) for key, entry in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_unwrapped, value))
    return plain(value) if isinstance(value, SymbolArray) else value


@traced_class("pandas.Series", "pandas.DataFrame")
def _table(function: Any, name: str, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    try:
        if function is not None and name in _MAKERS:
            return function(*_unwrapped(arguments), **_unwrapped(options))
        if function is not None:
            return wrap(_function(function, name, arguments, options))
        if name not in _ONLY_LABELS:
            return _method(arguments[0], name, arguments[1:], options)
        if name.endswith("etitem__") and first_symbol(arguments[1]) is not None:
            raise Untraceable("it picks rows of a table by a condition on the variables", "use np.where")
        return getattr(arguments[0], name)(*_unwrapped(arguments[1:]), **_unwrapped(options))
    except InputError:
        raise Untraceable("it computes with a table that has missing values") from None
