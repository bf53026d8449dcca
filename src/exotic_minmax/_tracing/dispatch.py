"""Calls of NumPy on symbols. Object arrays rearrange, add and multiply; the traced forms do the rest."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from exotic_minmax._errors import InputError
from exotic_minmax._tracing.arrays import (
    SymbolArray,
    as_numbers,
    as_symbols,
    cast,
    each,
    first_symbol,
    is_complex,
    is_mask,
    plain,
    require_known,
    symbols_for,
    to_number,
    wrap,
)
from exotic_minmax._tracing.refusal import NeedsFilling, Untraceable, refusals
from exotic_minmax._tracing.registry import Registry, call_form, traced_form
from exotic_minmax._tracing.symbols import Comparison, Traced

__all__ = ["SymbolArray", "as_symbols", "each", "is_complex", "plain", "symbols_for", "wrap"]

# By ufunc: its reduction of a list of entries at once, which keeps the depth of a long sum small.
whole_reduction = Registry()

_DISPATCHER = type(np.concatenate)

# These move entries without reading them, and may return a view or write in place.
REARRANGING = frozenset(
    """
    append array_split atleast_1d atleast_2d atleast_3d block block_diag broadcast_arrays broadcast_to
    circulant column_stack concatenate copy copyto delete diag diagflat diagonal dstack expand_dims
    fill_diagonal flip fliplr flipud hankel hsplit hstack insert matrix_transpose meshgrid moveaxis
    ndenumerate ndim pad put ravel repeat reshape resize roll rot90 shape size sliding_window_view split
    squeeze stack swapaxes take take_along_axis tile toeplitz transpose tril triu unstack vsplit vstack
    """.split()  # noqa: SIM905
)
# These treat complex numbers as they treat real ones. Others may take .real or .imag of an object array,
# which NumPy gets wrong before 2.5.
_ARITHMETIC = frozenset(
    """
    convolve cross cumprod cumsum cumulative_trapezoid diff dot ediff1d inner kron outer simpson tensordot
    trace trapezoid trapz
    """.split()  # noqa: SIM905
)
_POLYNOMIALS = (
    "numpy.polynomial",
    "numpy.poly1d",
    *(f"numpy.poly{end}" for end in ("add", "sub", "mul", "der", "int")),
)


def name_of(function: Any) -> str:
    """The name under which a user knows a library's function."""
    owner = getattr(function, "__self__", function)
    if isinstance(function, np.ufunc):
        return f"{'numpy' if hasattr(np, function.__name__) else 'scipy.special'}.{function.__name__}"
    if not hasattr(function, "__name__") or (owner is not function and not hasattr(owner, "__name__")):
        return f"{name_of(type(owner))}.{getattr(function, '__name__', '__call__')}"
    public = [part for part in (getattr(function, "__module__", None) or "").split(".") if part[:1] != "_"]
    return ".".join([*public[:2], function.__name__]).lstrip(".")


def without_stand_ins(value: Any) -> Any:
    """SymbolArrays without symbols, as arrays of numbers. These are copies, so a write must fail."""
    if isinstance(value, SymbolArray):
        numbers = as_numbers(value)
        numbers.flags.writeable = False
        return numbers
    if type(value) is dict:
        return {key: without_stand_ins(entry) for key, entry in value.items()}
    return type(value)(map(without_stand_ins, value)) if type(value) in (list, tuple) else value


def fillable(value: Any) -> Any:
    """Arrays of doubles as arrays that can take symbols."""
    if type(value) is np.ndarray and value.ndim and value.dtype in (float, complex):
        array = value.astype(object).view(SymbolArray)
        array.flags.writeable = value.flags.writeable
        return array
    return tuple(map(fillable, value)) if type(value) is tuple else value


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
        result = _on_symbols(ufunc, method, inputs, options)
    if targets is None:
        return result
    target = targets[0] if type(targets) is tuple else targets
    result = result if mask is True else np.where(mask, result, target)
    if target.dtype == object:
        as_symbols(target)[...] = result
    elif first_symbol(result) is None:
        np.copyto(target, without_stand_ins(result))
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
    """An array may hold plain numbers among its symbols."""

    def rule(*entries: Any) -> Any:
        for entry in entries:
            if isinstance(entry, Traced):
                return form(*entries)
        return ufunc(*entries).item()

    return rule


def _along_axes(
    ufunc: np.ufunc, form: Callable[..., Any], method: str, inputs: list[Any], options: dict[str, Any]
) -> Any:
    if method != "outer" and ufunc in (np.add, np.multiply) and any(map(_is_comparison, inputs[0].flat)):
        inputs = [as_symbols(each(to_number, inputs[0]))]  # NumPy counts truth values in integers
    values, axis, reduce = inputs[0], options.get("axis", 0), whole_reduction.get(ufunc)
    if method == "reduce" and reduce and values.size and "initial" not in options:
        axes = range(values.ndim) if axis is None or not values.ndim else np.atleast_1d(axis).tolist()
        moved = np.moveaxis(plain(values), axes, range(values.ndim - len(axes), values.ndim))
        shape = moved.shape[: values.ndim - len(axes)]
        rows = moved.reshape(int(np.prod(shape)), -1).tolist()
        result = np.fromiter(map(reduce, rows), object, len(rows)).reshape(shape)
        return wrap(np.expand_dims(result, tuple(axes)) if options.get("keepdims") else result)
    generic = np.frompyfunc(_on_any_entries(ufunc, form), ufunc.nin, 1, identity=ufunc.identity)
    return wrap(getattr(generic, method)(*map(plain, inputs), **options))


def _is_comparison(entry: Any) -> bool:
    return isinstance(entry, Comparison | bool)


def _update_at(ufunc: np.ufunc, target: Any, places: Any, *others: Any) -> None:
    if not isinstance(target, SymbolArray):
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
    is_rearranging = getattr(function, "__name__", "") in REARRANGING
    if symbol is None and not is_rearranging and options.get("out") is None and not keeps_views(function):
        return fillable(function(*without_stand_ins(arguments), **without_stand_ins(options)))
    if form is not None:
        return wrap(call_form(name_of(function), form, arguments, options))
    return run_on_objects(function, arguments, options, symbol)


def keeps_views(function: Any) -> bool:
    return function in (np.real, np.asarray, np.asanyarray, np.ascontiguousarray, np.array)


def run_on_objects(
    function: Any, arguments: tuple[Any, ...], options: dict[str, Any], symbol: Traced | None
) -> Any:
    """Run the library's own code on object arrays. It must not look at values, or take complex parts."""
    name, earlier = name_of(function), len(refusals.get([]))
    function = functools.partial(_without_dispatch, function) if type(function) is _DISPATCHER else function
    if symbol is None:
        return wrap(function(*arguments, **options))
    recorder, last = symbol.recorder, name.rpartition(".")[2]
    forks, complex_numbers = len(recorder.path.forks), recorder.complex_numbers
    arrays = [as_symbols(first) for first in _arrays_in([*arguments, *options.values()])]
    try:
        result = function(*arguments, **options)
    except InputError:
        raise
    except (Untraceable, TypeError, AttributeError, ValueError) as error:
        if isinstance(error, ValueError) and not refusals.get([])[earlier:]:
            raise
        del refusals.get([])[earlier:]
        kind = NeedsFilling if last in REARRANGING else Untraceable
        raise kind(f"it calls {name}, which has no traced form") from error
    is_polynomial = name.startswith(_POLYNOMIALS)  # these fork only to drop leading zeros
    if len(recorder.path.forks) > forks and not is_polynomial:
        raise Untraceable(f"it calls {name}, which has no traced form")
    if last not in REARRANGING and last not in ("dot", "outer") and any(map(is_mask, arrays)):
        raise Untraceable(f"it calls {name} on truth values", "multiply them by 1.0 first")
    meets_complex = recorder.complex_numbers > complex_numbers or any(map(is_complex, arrays))
    if meets_complex and not (is_polynomial or last in REARRANGING or last in _ARITHMETIC):
        raise Untraceable(f"it calls {name}, which has no traced form for complex numbers")
    return wrap(result)


def _without_dispatch(function: Any, /, *arguments: Any, **options: Any) -> Any:
    def bare(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(bare, value))
        return plain(value) if isinstance(value, SymbolArray) else value

    options = {key: bare(value) for key, value in options.items()}
    return np.empty(0).__array_function__(function, (np.ndarray,), bare(arguments), options)


def _arrays_in(values: Any) -> list[Any]:
    """Those that hold symbols."""
    if isinstance(values, list | tuple | dict):
        entries = values.values() if isinstance(values, dict) else values
        return [array for entry in entries for array in _arrays_in(entry)]
    return [values] if isinstance(values, Traced | np.ndarray) and first_symbol(values) is not None else []


def _array_ufunc(self: Any, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    return apply_ufunc(ufunc, method, inputs, options)


def _array_function(self: Any, function: Any, types: Any, arguments: Any, options: Any) -> Any:
    return apply_function(function, arguments, options)


def _array_method(name: str) -> Callable[..., Any]:
    return lambda self, *arguments, **options: wrap(getattr(as_symbols(self), name)(*arguments, **options))


for _kind in (Traced, SymbolArray):
    _kind.__array_ufunc__, _kind.__array_function__ = _array_ufunc, _array_function  # type: ignore[union-attr, method-assign]
for _name in "all any astype clip flatten max mean min prod ravel reshape sum".split():  # noqa: SIM905
    setattr(Traced, _name, _array_method(_name))  # as a NumPy scalar has them
