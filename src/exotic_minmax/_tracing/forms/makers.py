"""Making arrays from symbols, and casting them."""

from typing import Any

import numpy as np

from exotic_minmax._tracing.arrays import (
    SymbolArray,
    as_symbols,
    cast,
    each,
    first_symbol,
    is_complex,
    is_mask,
    may_be_integers,
    wrap,
)
from exotic_minmax._tracing.filling import fillable
from exotic_minmax._tracing.forms.primitives import as_python_float, as_pythons
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.registry import Form, traced_form
from exotic_minmax._tracing.scalars import to_number
from exotic_minmax._tracing.symbols import Complex, Traced


@traced_form("numpy.array")
def _array(object: Any, dtype: Any = None, *, copy: bool | None = True, ndmin: int = 0) -> Any:
    values: Any = as_symbols(object)
    if not isinstance(object, SymbolArray):
        if not all(isinstance(entry, Traced | float | int | complex | np.generic) for entry in values.flat):
            raise ValueError("the rows of an array must have one length, and hold numbers")
        values = values if is_mask(values) or may_be_integers(values) else as_symbols(each(to_number, values))
    values = values.reshape((1,) * (ndmin - values.ndim) + values.shape)
    return cast(values, dtype, copy) if dtype is not None else values.copy() if copy else values


@traced_form("numpy.asarray", "numpy.asanyarray")
def _as_array(a: Any, dtype: Any = None, *, copy: bool | None = None) -> Any:
    return _array(a, dtype, copy=copy)


@traced_form("numpy.fromiter")
def _from_iterator(iter: Any, dtype: Any, count: int = -1) -> Any:
    return cast(list(iter)[: None if count < 0 else count], dtype)


@traced_form("numpy.full")
def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return _array(np.broadcast_to(as_symbols(fill_value), shape), dtype)


@traced_form("numpy.full_like")
def _full_like(a: Any, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    values = as_symbols(a)
    if dtype is None and not isinstance(a, SymbolArray) and first_symbol(a) is None:
        dtype = np.asarray(a).dtype
    elif dtype is None:
        if may_be_integers(values):
            raise Untraceable("it makes an array like one that may hold integers", "give it dtype=float")
        dtype = complex if is_complex(values) else bool if is_mask(values) else float
    shape = values.shape if shape is None else shape
    if first_symbol(fill_value) is not None:
        return _full(shape, fill_value, dtype)
    made = np.full(shape, fill_value, dtype)
    return made.astype(object) if made.dtype == bool else fillable(made)


def _filled_like(number: float) -> Form:
    return lambda a, dtype=None, *, shape=None: _full_like(a, number, dtype, shape=shape)


@traced_form("numpy.linspace")
def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True, retstep: bool = False) -> Any:
    start, stop = np.broadcast_arrays(as_symbols(start), as_symbols(stop))
    start, stop = wrap(start), wrap(stop)
    step = (stop - start) / max(num - endpoint, 1)
    points = as_symbols([stop if 0 < k == num - endpoint else start + k * step for k in range(num)])
    return (points, step) if retstep else points


@traced_form("numpy.complex128")
def _complex(real: Any = 0.0, imag: Any = None) -> Any:
    if imag is None:
        return cast(real, complex, False)
    return real + 1j * imag if is_complex([real, imag]) else Complex(to_number(real), to_number(imag))


@traced_form("numpy.round", "numpy.around", "numpy.float32", "numpy.float16")
def _rounded(*_: Any, **__: Any) -> Any:
    raise Untraceable("it rounds a value")


traced_form.update(
    {
        "builtins.float": as_python_float,
        "builtins.complex": lambda real=0.0, imag=None: as_pythons(_complex(real, imag)),
        "numpy.float64": lambda value: cast(value, float, False),
        "numpy.astype": lambda x, dtype, *, copy=True: cast(x, dtype, copy),
        "numpy.ascontiguousarray": lambda a, dtype=None: _array(
            a, dtype, copy=not as_symbols(a).flags.c_contiguous, ndmin=1
        ),
        "numpy.zeros_like": _filled_like(0.0),
        "numpy.empty_like": _filled_like(0.0),
        "numpy.ones_like": _filled_like(1.0),
        "numpy.isscalar": lambda element: isinstance(element, Traced),
    }
)
