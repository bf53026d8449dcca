"""NumPy on symbols: object arrays do most of the work, and the tables here do the rest."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from exotic_minmax._expression import operations as ops
from exotic_minmax._tracing.registry import call_form, traced_form
from exotic_minmax._tracing.symbols import Comparison, Complex, Recorder, Symbol, Traced, Untraceable


class SymbolArray(np.ndarray):
    """An array of symbols and numbers."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return apply_function(function, args, kwargs)

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        if np.dtype(dtype) == complex:
            return self + 0j
        if np.dtype(dtype) == float:
            return self.real.copy() if options.get("copy", True) else self.real
        return super().astype(dtype, *args, **options)

    def mean(self, *args: Any, **options: Any) -> Any:
        return _mean(self, *args, **options)

    def var(self, *args: Any, **options: Any) -> Any:
        return _variance(self, *args, **options)

    def std(self, *args: Any, **options: Any) -> Any:
        return np.sqrt(_variance(self, *args, **options))

    def _real(self) -> Any:
        """A real array is its own real part, so that a write to one shows in the other."""
        return each(lambda value: value.real, self) if is_complex(self) else self

    real: Any = property(_real)
    imag: Any = property(lambda self: each(lambda value: value.imag, self))


def symbols_for(recorder: Recorder, start: int, size: int) -> SymbolArray:
    out = np.empty(size, dtype=object)
    out[:] = [Symbol(recorder, recorder.graph.variable(start + k)) for k in range(size)]
    return out.view(SymbolArray)


def plain(value: Any) -> Any:
    """The same data with nothing left in it that NumPy would dispatch on."""
    if isinstance(value, SymbolArray):
        return value.view(np.ndarray)
    if isinstance(value, Traced):
        return np.array(value, dtype=object)
    return type(value)(map(plain, value)) if type(value) in (list, tuple) else value


def wrap(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(SymbolArray) if value.ndim else value.item()
    return type(value)(map(wrap, value)) if type(value) in (list, tuple) else value


def each(function: Callable[..., Any], *arrays: Any) -> Any:
    if all(isinstance(value, Traced | float | int) for value in arrays):
        return function(*arrays)
    return wrap(np.frompyfunc(function, len(arrays), 1)(*map(plain, arrays)))


def _elementary(op: int, name: str) -> Callable[[Any], Any]:
    def function(value: Any) -> Any:
        if isinstance(value, Symbol):
            return value.apply(op)
        if isinstance(value, Complex) and op != ops.EXP:
            raise Untraceable(f"it takes np.{name} of a complex number")
        return value.exp() if isinstance(value, Complex) else getattr(np, name)(value)

    return function


def _extreme(name: str, neutral: float) -> Callable[[Any, Any], Any]:
    def function(a: Any, b: Any) -> Any:
        if not isinstance(a, Symbol):
            a, b = b, a
        if not isinstance(a, Symbol):
            return getattr(np, name)(a, b)
        return a if isinstance(b, float) and b == neutral else getattr(a, name)(b)

    return function


def _log_of(base: float, like: Any) -> Any:
    """log(base), as a node where `like` is traced, so that it is enclosed and not rounded."""
    return np.log(like * 0 + base) if isinstance(like, Symbol) else np.log(base)


def _arcsin(a: Any) -> Any:
    return 2 * np.arctan(a / (1 + np.sqrt(1 - a * a)))


_maximum, _minimum = _extreme("maximum", -np.inf), _extreme("minimum", np.inf)
_UFUNCS: dict[str, Callable[..., Any]] = {
    **{function.ufunc: _elementary(op, function.ufunc) for op, function in ops.FUNCTIONS.items()},
    **dict.fromkeys(["absolute", "fabs"], abs),
    **dict.fromkeys(["power", "float_power"], operator.pow),
    **dict.fromkeys(["less", "less_equal"], operator.le),
    **dict.fromkeys(["greater", "greater_equal"], operator.ge),
    **dict.fromkeys(["bitwise_and", "logical_and"], operator.and_),
    **dict.fromkeys(["bitwise_or", "logical_or"], operator.or_),
    **dict.fromkeys(["maximum", "fmax"], _maximum),
    **dict.fromkeys(["minimum", "fmin"], _minimum),
    **dict.fromkeys(["deg2rad", "radians"], lambda a: a * (np.pi / 180)),
    **dict.fromkeys(["rad2deg", "degrees"], lambda a: a * (180 / np.pi)),
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "positive": operator.pos,
    "equal": operator.eq,
    "square": lambda a: a * a,
    "reciprocal": lambda a: 1 / a,
    "conjugate": lambda a: a.conjugate(),
    "clip": lambda a, lo, hi: _minimum(_maximum(a, lo), hi),
    "hypot": lambda a, b: np.sqrt(a * a + b * b),
    "log1p": lambda a: np.log(1 + a),
    "expm1": lambda a: np.exp(a) - 1,
    "exp2": lambda a: 2.0**a,
    "log2": lambda a: np.log(a) / _log_of(2, a),
    "log10": lambda a: np.log(a) / _log_of(10, a),
    "logaddexp": lambda a, b: np.log(np.exp(a) + np.exp(b)),
    "arcsin": _arcsin,
    "arccos": lambda a: np.pi / 2 - _arcsin(a),
    "arcsinh": lambda a: np.log(a + np.sqrt(a * a + 1)),
    "arctanh": lambda a: (np.log(1 + a) - np.log(1 - a)) / 2,
    "expit": lambda a: 1 / (1 + np.exp(-a)),
}
_FOLDED = {"add": ops.ADD, "multiply": ops.MUL, "maximum": ops.MAX, "minimum": ops.MIN}


def apply_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    name, function = ufunc.__name__, _UFUNCS.get(ufunc.__name__)
    targets = options.pop("out", None)
    if options.pop("where", True) is not True or options.pop("dtype", None) not in (None, float, object):
        raise Untraceable(f"it calls np.{name} with `where` or `dtype`")
    if name in ("matmul", "vecdot", "matvec", "vecmat"):
        result = wrap(ufunc(*(np.asarray(plain(value), dtype=object) for value in inputs), **options))
    elif function is None:
        raise Untraceable(f"it calls {name}, which has no traced form")
    elif method == "__call__":
        result = each(
            function, *(value.item() if isinstance(value, np.generic) else value for value in inputs)
        )
    elif method == "reduce" and name in _FOLDED and _is_whole_reduction(inputs[0], options):
        first = inputs[0].flat[0]
        result = Symbol(
            first.recorder,
            first.recorder.graph.fold(_FOLDED[name], map(first.recorder.node_of, inputs[0].flat)),
        )
    else:
        identity = {} if ufunc.identity is None else {"identity": ufunc.identity}
        generic = np.frompyfunc(function, ufunc.nin, 1, **(identity or {"identity": None}))
        result = wrap(getattr(generic, method)(*map(plain, inputs), **options))
    if targets is None:
        return result
    if targets[0].dtype != object:
        raise Untraceable("it updates a float array in place", "write a = a + b for a += b")
    targets[0][...] = result
    return targets[0]


def _is_whole_reduction(values: Any, options: dict[str, Any]) -> bool:
    if not isinstance(values, SymbolArray) or options.get("keepdims") or "initial" in options:
        return False
    whole = options.get("axis", 0) is None or (values.ndim == 1 and options.get("axis", 0) in (0, -1))
    return whole and values.size > 0 and all(type(value) is Symbol for value in values.flat)


def as_symbols(values: Any) -> SymbolArray:
    return np.asarray(plain(values), dtype=object).view(SymbolArray)


def is_complex(values: Any) -> bool:
    return any(isinstance(value, Complex | complex) for value in as_symbols(values).flat)


def _correlate(values: Any, kernel: Any, mode: Any = "valid") -> Any:
    """NumPy conjugates the kernel only if its dtype is complex."""
    return wrap(np.correlate(plain(as_symbols(values)), plain(np.conjugate(as_symbols(kernel))), mode))


def _mean(values: Any, axis: Any = None, keepdims: bool = False) -> Any:
    total = as_symbols(values).sum(axis=axis, keepdims=keepdims)
    return total / (np.size(plain(values)) // np.size(plain(total)))


def _variance(values: Any, axis: Any = None, ddof: int = 0) -> Any:
    total = (abs(values - _mean(values, axis, keepdims=True)) ** 2).sum(axis=axis)
    return total / (np.size(plain(values)) // np.size(plain(total)) - ddof)


def _norm(values: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    sizes = as_symbols(abs(as_symbols(values)))
    is_matrix = sizes.ndim == 2 if axis is None else np.size(axis) == 2
    if is_matrix and ord not in (None, "fro"):
        if ord not in (1, np.inf) or axis is not None:
            raise Untraceable("it takes a matrix norm that has no traced form")
        return sizes.sum(axis=0 if ord == 1 else 1, keepdims=keepdims).max(keepdims=keepdims)
    if ord in (np.inf, -np.inf):
        return (sizes.max if ord > 0 else sizes.min)(axis=axis, keepdims=keepdims)
    if ord == 0:
        raise Untraceable("it counts entries that are not zero")
    order = 2 if ord in (None, "fro") else ord
    return (sizes**order).sum(axis=axis, keepdims=keepdims) ** (1 / order)


def _reduction(ufunc: np.ufunc) -> Callable[..., Any]:
    def reduce(values: Any, axis: Any = None, **options: Any) -> Any:
        if isinstance(values, Traced) and not options:
            return values
        return ufunc.reduce(as_symbols(values), axis=axis, **options)

    return reduce


def _polyval(coefficients: Any, at: Any) -> Any:
    at = at if isinstance(at, Traced) else wrap(as_symbols(at))
    return functools.reduce(lambda total, c: total * at + c, coefficients, 0.0 * at)


def _clip(values: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for limit, ufunc in ((a_min, np.maximum), (min, np.maximum), (a_max, np.minimum), (max, np.minimum)):
        values = values if limit is None else ufunc(values, limit)
    return values


def _all(values: Any) -> Any:
    return functools.reduce(operator.and_, as_symbols(values).flat)


def _where(condition: Any, *choices: Any) -> Any:
    if any(isinstance(entry, Comparison | Traced) for entry in as_symbols(condition).flat):
        raise Untraceable(
            "np.where branches on a value", "write np.maximum, np.minimum, np.abs or np.clip instead"
        )
    return wrap(np.where(condition, *map(plain, choices)))


def _einsum(subscripts: Any, *operands: Any, optimize: Any = False, **options: Any) -> Any:
    if options:
        raise Untraceable(f"it calls np.einsum with `{min(options)}`")
    return wrap(np.einsum(subscripts, *(np.asarray(plain(operand), dtype=object) for operand in operands)))


def _nan_to_num(*_: Any, **__: Any) -> Any:
    raise Untraceable("np.nan_to_num branches on a value", "keep arguments in their domains with np.maximum")


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.sum: _reduction(np.add),
    np.prod: _reduction(np.multiply),
    **dict.fromkeys([np.max, np.amax], _reduction(np.maximum)),
    **dict.fromkeys([np.min, np.amin], _reduction(np.minimum)),
    np.ptp: lambda values, axis=None: np.max(values, axis) - np.min(values, axis),
    np.mean: _mean,
    np.var: _variance,
    np.std: lambda *args, **options: np.sqrt(_variance(*args, **options)),
    np.linalg.norm: _norm,
    np.linalg.vector_norm: lambda values, ord=2, **options: _norm(
        values if options.get("axis") is not None else as_symbols(values).ravel(), ord, **options
    ),
    np.polyval: _polyval,
    np.clip: _clip,
    np.all: _all,
    np.where: _where,
    np.real: lambda values: values.real,
    np.imag: lambda values: values.imag,
    np.iscomplexobj: is_complex,
    np.isrealobj: lambda values: not is_complex(values),
    np.correlate: _correlate,
    np.einsum: _einsum,
    np.nan_to_num: _nan_to_num,
}


def apply_function(function: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if form := traced_form.get(function) or _FUNCTIONS.get(function):
        return call_form(function.__name__, form, args, options)
    return wrap(function(*plain(args), **{key: plain(value) for key, value in options.items()}))
