"""Library functions that have no traced form. Their own code runs on object arrays, if that is safe."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from types import FunctionType
from typing import Any

import numpy as np

from exotic_minmax._errors import InputError
from exotic_minmax._expression.graph import OutOfTime
from exotic_minmax._tracing.arrays import (
    SymbolArray,
    as_symbols,
    first_symbol,
    is_complex,
    is_mask,
    plain,
    require_no_parts,
    rounds_stores,
    wrap,
)
from exotic_minmax._tracing.recorder import Recorder
from exotic_minmax._tracing.refusal import NeedsFilling, Untraceable, refusals
from exotic_minmax._tracing.scalars import may_be_integer
from exotic_minmax._tracing.symbols import Comparison, Traced

_DISPATCHER = type(np.concatenate)
_FUNCTIONS: Any = (_DISPATCHER, FunctionType, type)

# These move entries without reading them, and may return a view or write in place.
_REARRANGING = frozenset(
    """
    append array_split atleast_1d atleast_2d atleast_3d block block_diag broadcast_arrays broadcast_to
    circulant column_stack concatenate copy copyto delete diag diagflat diagonal dstack expand_dims
    fill_diagonal flip fliplr flipud hankel hsplit hstack insert matrix_transpose meshgrid moveaxis
    ndenumerate ndim pad put ravel repeat reshape resize roll rot90 shape size sliding_window_view split
    squeeze stack swapaxes take take_along_axis tile toeplitz transpose tril triu unstack vsplit vstack
    """.split()  # noqa: SIM905
)
_STORING = {"copyto", "fill_diagonal", "insert", "pad", "put"}  # in the type of their first argument
# These treat complex numbers as they treat real ones. Others may take .real or .imag of an object array,
# which NumPy gets wrong before 2.5.
_ARITHMETIC = frozenset(
    """
    convolve cross cumprod cumsum cumulative_trapezoid diff dot ediff1d inner kron outer simpson tensordot
    trace trapezoid trapz
    """.split()  # noqa: SIM905
)
_MAPPING = {"apply", "apply_along_axis", "assign", "fromfunction", "map", "pipe"}  # these only call back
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


def _is_among(name: str, known: frozenset[str] | set[str]) -> bool:
    return name.startswith(("numpy.", "scipy.")) and name.rpartition(".")[2] in known


def is_rearranging(function: Any) -> bool:
    if isinstance(getattr(function, "__self__", None), type(np.r_) | type(np.c_)):
        return True
    is_function = isinstance(function, _FUNCTIONS) and function.__name__ in _REARRANGING
    return is_function and function.__module__.startswith(("numpy", "scipy.linalg"))


@contextmanager
def out_of_sight(name: str, recorder: Recorder, has_complex: bool = False) -> Iterator[None]:
    """A library's code meets symbols. What fails there is its fault, and it must not take complex parts."""
    earlier, complex_numbers = len(refusals.get([])), recorder.complex_numbers
    is_transparent = name.rpartition(".")[2] in _MAPPING
    try:
        yield
        if refusals.get([])[earlier:]:  # the library has caught it
            raise refusals.get([])[earlier]
    except (InputError, OutOfTime):
        raise
    except Exception as error:
        if is_transparent or not (
            refusals.get([])[earlier:] or isinstance(error, TypeError | AttributeError)
        ):
            raise
        del refusals.get([])[earlier:]
        raise NeedsFilling(f"it calls {name}, which has no traced form") from error
    is_safe = is_transparent or name.startswith(_POLYNOMIALS) or _is_among(name, _ARITHMETIC)
    if (has_complex or recorder.complex_numbers > complex_numbers) and not is_safe:
        raise Untraceable(f"it calls {name}, which has no traced form for complex numbers")


def run_on_objects(
    function: Any, arguments: tuple[Any, ...], options: dict[str, Any], symbol: Traced | None
) -> Any:
    call = functools.partial(_without_dispatch, function) if type(function) is _DISPATCHER else function
    if is_rearranging(function) and getattr(function, "__name__", "") in _STORING:
        target = as_symbols(arguments[0] if arguments else next(iter(options.values())))
        require_no_parts(target)
        if symbol is not None and rounds_stores(target):
            raise Untraceable(
                "it stores a value in what may be an array of integers", "use .astype(float) first"
            )
    if symbol is None or is_rearranging(function):
        return wrap(call(*arguments, **options))
    name = name_of(function)
    path, arrays = symbol.recorder.path, [*map(as_symbols, _arrays_in([*arguments, *options.values()]))]
    if any(map(is_mask, arrays)) and not _is_among(name, {"outer"}):
        raise Untraceable(f"it calls {name} on truth values", "multiply them by 1.0 first")
    forks = len(path.forks)
    with out_of_sight(name, symbol.recorder, any(map(is_complex, arrays))):
        result = call(*arguments, **options)
    # Code that looks at values may treat objects and doubles differently. Polynomials only drop zeros.
    if len(path.forks) > forks and not (name.startswith(_POLYNOMIALS) or _is_among(name, _MAPPING)):
        raise Untraceable(f"it calls {name}, which has no traced form")
    if name == "numpy.apply_along_axis" and np.size(result) > 1:  # its first result gives the type of all
        first = result.flat[0]
        if first_symbol(result) is not None and (may_be_integer(first) or isinstance(first, Comparison)):
            raise Untraceable(f"{name} may round all its results to integers", "use a loop")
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
