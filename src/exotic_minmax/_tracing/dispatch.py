"""Calls of NumPy on symbols. Object arrays rearrange, add and multiply; the traced forms do the rest."""

from collections.abc import Callable
from typing import Any

import numpy as np

from exotic_minmax._tracing.arrays import (
    Integers,
    SymbolArray,
    as_doubles,
    as_symbols,
    cast,
    each,
    first_symbol,
    plain,
    require_known,
    wrap,
)
from exotic_minmax._tracing.filling import fillable, without_stand_ins
from exotic_minmax._tracing.narrow import require_wide
from exotic_minmax._tracing.refusal import NeedsFilling, Untraceable
from exotic_minmax._tracing.registry import Registry, call_form, traced_form
from exotic_minmax._tracing.scalars import to_number
from exotic_minmax._tracing.selections import Selection
from exotic_minmax._tracing.symbols import Comparison, Symbol, Traced
from exotic_minmax._tracing.unknown import is_rearranging, name_of, run_on_objects

# By ufunc: its reduction of a list of entries at once, which keeps the depth of a long sum small.
whole_reduction = Registry()
_TRUTHS = {Comparison, bool}


def apply_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    require_known(inputs)
    targets, mask = options.pop("out", None), options.pop("where", True)
    if method == "at":
        return _update_at(ufunc, *inputs)
    if mask is not True and (targets is None or method != "__call__"):
        raise Untraceable(f"it calls {name_of(ufunc)} with `where`")
    if first_symbol(inputs) is None:
        result = fillable(getattr(ufunc, method)(*without_stand_ins(inputs), **options))
    else:
        require_wide(inputs)
        result = as_doubles(_on_symbols(ufunc, method, inputs, options), *inputs)
    if targets is None:
        return result
    target = targets[0] if type(targets) is tuple else targets
    result = result if mask is True else np.where(mask, result, target)
    if target.dtype == object:
        as_symbols(target).store(..., result)
    elif first_symbol(result) is None:
        np.copyto(np.asarray(target), without_stand_ins(result))
    else:
        raise NeedsFilling(f"it updates an array of {target.dtype} in place", "make that array with np.zeros")
    return target


def _on_symbols(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    dtype, form = options.pop("dtype", None), traced_form.get(ufunc)
    unknown = options.keys() - {"axis", "keepdims", "initial"}
    if unknown or (dtype is not None and np.dtype(dtype) not in (float, complex, bool, object)):
        raise Untraceable(f"it calls {name_of(ufunc)} with `{min(unknown, default='dtype')}`")
    if (
        dtype is not None
        and np.dtype(dtype) != object
        and not (np.dtype(dtype) == bool and method == "__call__")
    ):
        inputs = tuple(cast(value, dtype) for value in inputs)
    if ufunc.signature and ufunc.__name__ in ("matmul", "vecdot", "matvec", "vecmat"):
        result = wrap(ufunc(*(plain(as_symbols(value)) for value in inputs), **options))
    elif form is None or method == "reduceat":
        raise Untraceable(f"it calls {name_of(ufunc)}, which has no traced form")
    elif method == "__call__":
        operands = (value.item() if isinstance(value, np.generic) else value for value in inputs)
        result = each(_on_any_entries(ufunc, form), *operands)
    else:
        result = _along_axes(ufunc, form, method, [as_symbols(value) for value in inputs], options)
    return cast(result, bool) if dtype is not None and np.dtype(dtype) == bool else result


def _on_any_entries(ufunc: np.ufunc, form: Callable[..., Any]) -> Callable[..., Any]:
    """An array may hold plain numbers among its symbols. Python subtracts and multiplies as NumPy does."""
    if ufunc is np.subtract:
        return form
    if ufunc is np.multiply:
        return lambda a, b: a and b if type(a) is bool is type(b) else a * b

    def rule(*entries: Any) -> Any:
        for entry in entries:
            if isinstance(entry, Traced):
                return form(*entries)
        return ufunc(*entries).item()

    return rule


def _along_axes(
    ufunc: np.ufunc, form: Callable[..., Any], method: str, inputs: list[Any], options: dict[str, Any]
) -> Any:
    if (
        method != "outer"
        and ufunc in (np.add, np.multiply)
        and not _TRUTHS.isdisjoint(map(type, inputs[0].flat))
    ):
        inputs = [as_symbols(each(to_number, inputs[0]))]  # NumPy counts truth values in integers
    values, axis, reduce = inputs[0], options.get("axis", 0), whole_reduction.get(ufunc)
    if method == "reduce" and reduce and values.size and "initial" not in options:
        if (axis is None or (values.ndim == 1 and axis in (0, -1))) and not options.get("keepdims"):
            return reduce(plain(values).ravel().tolist())
        axes = range(values.ndim) if axis is None or not values.ndim else np.atleast_1d(axis).tolist()
        moved = np.moveaxis(plain(values), axes, range(values.ndim - len(axes), values.ndim))
        shape = moved.shape[: values.ndim - len(axes)]
        rows = moved.reshape(int(np.prod(shape)), -1).tolist()
        result = np.fromiter(map(reduce, rows), object, len(rows)).reshape(shape)
        return wrap(np.expand_dims(result, tuple(axes)) if options.get("keepdims") else result)
    generic = np.frompyfunc(_on_any_entries(ufunc, form), ufunc.nin, 1, identity=ufunc.identity)
    return wrap(getattr(generic, method)(*map(plain, inputs), **options))


def _update_at(ufunc: np.ufunc, target: Any, places: Any, *others: Any) -> None:
    if not isinstance(target, SymbolArray):
        if first_symbol(others) is None:
            return ufunc.at(*without_stand_ins((target, places, *others)))
        raise NeedsFilling(f"it updates an array of {target.dtype} in place", "make that array with np.zeros")
    chosen = np.arange(target.size).reshape(target.shape)[places]
    for place, *operands in np.broadcast(chosen, *(plain(as_symbols(other)) for other in others)):
        index = np.unravel_index(place, target.shape)
        target[index] = ufunc(target[index], *operands)


def apply_function(function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Any library's function, where an argument is a symbol or a SymbolArray."""
    given = [*arguments, *options.values()]
    require_known(given)
    form, symbol = traced_form.get(function), first_symbol(given)
    if symbol is None and not (keeps_views(function) or options.get("out") is not None):
        return fillable(function(*without_stand_ins(arguments), **without_stand_ins(options)))
    require_wide(given if symbol is not None else ())
    if form is not None:
        return wrap(call_form(name_of(function), form, arguments, options))
    return run_on_objects(function, arguments, options, symbol)


def keeps_views(function: Any) -> bool:
    """Then it must get the array itself, and not a copy with plain numbers."""
    return is_rearranging(function) or any(
        function is f for f in (np.real, np.imag, np.asarray, np.asanyarray, np.array)
    )


def _array_ufunc(self: Any, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    if len(inputs) == 1 and type(self) is Symbol and not options and (form := traced_form.get(ufunc)):
        return form(self) if method == "__call__" else apply_ufunc(ufunc, method, inputs, options)
    is_scalar_pair = len(inputs) == 2 and type(inputs[0]) is np.float64 and type(inputs[1]) is Symbol
    if is_scalar_pair and method == "__call__" and not options and (form := traced_form.get(ufunc)):
        return form(float(inputs[0]), inputs[1])  # as in A[i, j] * x[j], which loops are full of
    if Selection in map(type, inputs):
        return NotImplemented
    return apply_ufunc(ufunc, method, inputs, options)


def _array_function(self: Any, function: Any, types: Any, arguments: Any, options: Any) -> Any:
    return NotImplemented if Selection in types else apply_function(function, arguments, options)


def _array_method(name: str) -> Callable[..., Any]:
    return lambda self, *arguments, **options: wrap(getattr(as_symbols(self), name)(*arguments, **options))


for _kind in (Traced, SymbolArray):
    _kind.__array_ufunc__, _kind.__array_function__ = _array_ufunc, _array_function  # type: ignore[union-attr, method-assign]
Integers.__array_ufunc__ = _array_ufunc  # type: ignore[method-assign]
for _name in "all any astype clip flatten max mean min prod ravel reshape sum".split():  # noqa: SIM905
    setattr(Traced, _name, _array_method(_name))  # as a NumPy scalar has them
