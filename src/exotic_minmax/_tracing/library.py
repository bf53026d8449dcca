"""Libraries as a twin sees them.

NumPy offers no hook for np.max([a, b]), nor `math` for anything, so each function and object of a library
stands behind a proxy. A call without symbols goes straight through; one with symbols takes its traced form.
"""

import operator
import random
import sys
from collections.abc import Callable, Hashable, Iterator
from contextlib import nullcontext
from functools import partial
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from exotic_minmax._tracing.arrays import Integers, SymbolArray, as_symbols, first_symbol, require_known, wrap
from exotic_minmax._tracing.dispatch import apply_function, keeps_views
from exotic_minmax._tracing.filling import fillable, without_stand_ins
from exotic_minmax._tracing.narrow import require_wide
from exotic_minmax._tracing.origins import Origin, home_of
from exotic_minmax._tracing.recorder import Recorder
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.registry import Form, Registry, call_form, traced_form
from exotic_minmax._tracing.selections import Selection, decided
from exotic_minmax._tracing.symbols import Traced
from exotic_minmax._tracing.unknown import is_rearranging, name_of, out_of_sight, run_on_objects

# By class: form(function, name, arguments, options), for any call with such an object among its arguments.
# For a method, `function` is None and the object comes first.
traced_class = Registry()

WORK_OF_A_CALL = 10  # in arithmetic operations, which take about as long
NUMBERS = (float, int, complex, str, bytes, type(None), np.generic, np.dtype, range, slice)
_BINARY = "add sub mul truediv floordiv mod pow matmul and or xor".split()  # noqa: SIM905
_COMPARISONS = "lt le gt ge eq ne".split()  # noqa: SIM905
_UNARY: dict[str, Any] = {"neg": operator.neg, "pos": operator.pos, "abs": abs, "invert": operator.invert}
_METHODS = "getitem setitem delitem contains len next enter exit round".split()  # noqa: SIM905
_CONVERSIONS = {
    "bool": bool,
    "int": int,
    "float": float,
    "index": operator.index,
    "hash": hash,
    "repr": repr,
    "str": str,
}
_WIDENING = {"interp", "__setitem__", "assign"}  # these compute in doubles, or not at all
_DRAWING = {"rvs", "sample", "resample", "rand", "random", "random_array"}


class Proxy:
    """A library's module, function, class or object."""

    __slots__ = ("_library", "_real")
    __array_ufunc__ = None  # arrays leave their operators to this one's
    _library: "Library"
    _real: Any

    def __init__(self, library: "Library", real: Any) -> None:
        object.__setattr__(self, "_library", library)
        object.__setattr__(self, "_real", real)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__array"):
            raise AttributeError(name)
        if name == "dtype" and isinstance(self._real, type):  # as in A.astype(float)
            return np.dtype(self._real)
        return self._library.twin_of(getattr(self._real, name))

    def __setattr__(self, name: str, value: Any) -> None:
        self._library.call(self._real.__setattr__, (name, value), {})

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self._library.call(self._real, arguments, options)

    def __iter__(self) -> Iterator[Any]:
        return map(self._library.adopt, self._real)

    def __instancecheck__(self, value: Any) -> bool:
        return isinstance(real(value), self._real)

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy() if hasattr(type(self._real), "copy") else self

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        if isinstance(self._real, np.ndarray):
            require_known(self._real)
        self._library.recorder.lost_sight |= first_symbol(self._real) is not None
        return np.array(self._real, dtype, copy=copy)


def _operator(function: Callable[..., Any], reflected: bool = False) -> Callable[..., Any]:
    return lambda self, *rest: self._library.call(function, (*rest, self) if reflected else (self, *rest), {})


def _in_place(function: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: Proxy, other: Any) -> Any:
        result = self._library.call(function, (self, other), {})
        return self._library.replace(self, real(result)) if hasattr(type(self._real), "iloc") else result

    return method


def _method(name: str) -> Callable[..., Any]:
    return lambda self, *rest: self._library.call(getattr(self._real, name), rest, {})


for _name in _BINARY:
    setattr(Proxy, f"__r{_name}__", _operator(getattr(operator, f"__{_name}__"), reflected=True))
    setattr(Proxy, f"__i{_name}__", _in_place(getattr(operator, f"__i{_name}__")))
for _name in [*_BINARY, *_COMPARISONS, *_UNARY]:
    setattr(Proxy, f"__{_name}__", _operator(_UNARY.get(_name) or getattr(operator, f"__{_name}__")))
for _name in _METHODS:
    setattr(Proxy, f"__{_name}__", _method(f"__{_name}__"))
for _name, _function in _CONVERSIONS.items():
    setattr(Proxy, f"__{_name}__", lambda self, convert=_function: convert(self._real))


def real(value: Any) -> Any:
    """Without proxies, in lists and dictionaries too. What holds none is returned itself."""
    if type(value) is Proxy:
        return value._real
    if type(value) in (list, tuple):
        entries = [entry if type(entry) is float else real(entry) for entry in value]
        return type(value)(entries) if any(map(operator.is_not, entries, value)) else value
    if type(value) is dict:
        values = list(value.values())
        return value if (entries := real(values)) is values else dict(zip(value, entries, strict=True))
    return value


def is_generator(value: Any) -> bool:
    """Of random numbers."""
    return isinstance(value, random.Random) or type(value).__module__.startswith("numpy.random")


def _may_draw(function: Any) -> bool:
    """From the global generators, out of sight."""
    if getattr(function, "__name__", "") in _DRAWING:
        return True
    owner = getattr(function, "__self__", function)
    return home_of(owner)[0] in (Origin.INSTALLED, Origin.USER)


def _global_random_state() -> str:
    state = np.random.get_state(legacy=False)["state"] if "numpy.random" in sys.modules else {}
    return repr([hash(random.getstate()), *(np.asarray(part).tobytes() for part in state.values())])


class Library:
    """The calls of one run. With `filling`, each array of doubles that it returns can take symbols."""

    def __init__(self, recorder: Recorder, twin_of: Callable[[Any], Any], filling: bool) -> None:
        self.recorder, self.twin_of, self.filling = recorder, twin_of, filling
        self._proxies: dict[int, Proxy] = {}
        self._made_from: dict[int, Traced] = {}  # objects, such as polynomials, that were made from symbols
        self._seeded: set[int] = set()  # generators that this run made, which give the same numbers each time

    def proxy(self, value: Any) -> Proxy:
        if id(value) not in self._proxies:
            self._proxies[id(value)] = Proxy(self, value)
        return self._proxies[id(value)]

    def replace(self, proxy: Proxy, value: Any) -> Proxy:
        """A table that takes symbols in place is a new one, which all who hold the old must see."""
        del self._proxies[id(proxy._real)]
        object.__setattr__(proxy, "_real", value)
        self._proxies[id(value)] = proxy
        return proxy

    def is_made_here(self, value: Any) -> bool:
        return id(value) in self._proxies

    def adopt(self, value: Any, symbol: Traced | None = None) -> Any:
        """What a library returns, as the twin may see it. `symbol` is one that went into it."""
        if isinstance(value, (*NUMBERS, Traced, SymbolArray, Integers, Proxy)):
            return value
        if type(value) is np.ndarray:
            return fillable(wrap(value)) if self.filling else wrap(value)
        if isinstance(value, list | tuple):
            entries = [self.adopt(entry, symbol) for entry in value]
            if any(map(operator.is_not, entries, value)):
                return getattr(type(value), "_make", type(value))(entries)
            return value
        if home_of(value)[0] not in (Origin.NUMERIC, Origin.INSTALLED) and not is_generator(value):
            return value
        if symbol is not None and not hasattr(value, "to_numpy"):
            self._made_from[id(value)] = symbol
        return self.proxy(value)

    def call(self, function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
        self.recorder.work += WORK_OF_A_CALL
        form = traced_form.get(function) if isinstance(function, Hashable) else None
        if form is not None:  # such as math.fsum of a generator
            arguments = tuple(list(value) if _is_lazy(value) else value for value in arguments)
        arguments, options = real(arguments), real(options)
        if Selection in map(type, arguments):
            if isinstance(function, np.ufunc) or function is np.sum or function is np.mean:
                return function(*arguments, **options)
            arguments = decided(arguments)
        owner = getattr(function, "__self__", None if hasattr(function, "__name__") else function)
        owners = () if owner is None or isinstance(owner, ModuleType | np.ufunc) else (owner,)
        given = [*owners, *arguments, *options.values()]
        self.recorder.lost_sight |= any(value is object for value in given)  # as a dtype
        self._require_repeatable(function, given)
        made = (self._made_from[id(value)] for value in given if id(value) in self._made_from)
        symbol = found if (found := first_symbol(given)) is not None else next(made, None)
        if symbol is None:
            return self.adopt(self._on_numbers(function, arguments, options))
        name = getattr(function, "__name__", "__call__")
        self.recorder.has_tables |= any(hasattr(value, "iloc") for value in (function, *given))
        if name not in _WIDENING:
            require_wide(given)
        if owners and (class_form := _class_form(owner)):
            return self.adopt(class_form(None, name, (owner, *arguments), options))
        if class_form := next(filter(None, map(_class_form, [function, *given])), None):
            return self.adopt(class_form(function, name, arguments, options))
        require_known(given)
        if isinstance(function, np.ufunc) or isinstance(owner, np.ufunc):
            result = function(*map(_dispatching, arguments), **options)
        elif form is not None:
            result = call_form(name_of(function), form, arguments, options)
        elif name in ("__setitem__", "__setattr__"):
            raise Untraceable(f"it stores a variable in a {type(owner).__name__}")
        else:
            result = run_on_objects(function, arguments, options, symbol)
        return self.adopt(result, symbol)

    def _on_numbers(self, function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
        if isinstance(getattr(function, "__self__", function), np.ufunc) or is_rearranging(function):
            return function(*arguments, **options)
        if keeps_views(function) and isinstance(next(iter(arguments), None), SymbolArray):
            return apply_function(function, arguments, options)
        arguments, options = without_stand_ins(arguments), without_stand_ins(options)
        calls_back = any(
            isinstance(v, FunctionType | MethodType | partial) for v in (*arguments, *options.values())
        )
        is_watched = _may_draw(function)  # and only then, since another thread may draw at any time
        before = _global_random_state() if is_watched else ""
        with out_of_sight(name_of(function), self.recorder) if calls_back else nullcontext():
            result = function(*arguments, **options)
        if is_watched and _global_random_state() != before:
            raise Untraceable("it draws random numbers")
        if is_generator(result):
            self._seeded.add(id(result))
        return result

    def _require_repeatable(self, function: Any, given: list[Any]) -> None:
        is_maker = str(getattr(function, "__module__", "")).startswith(("numpy.random", "random"))
        is_seeded = any(value is not None for value in given) and getattr(function, "__name__", "") != "seed"
        if (is_maker and not is_seeded) or any(is_generator(v) and id(v) not in self._seeded for v in given):
            raise Untraceable("it draws random numbers")


def _is_lazy(value: Any) -> bool:
    return isinstance(value, Iterator) and type(value) is not Proxy


def _class_form(value: Any) -> Form | None:
    kinds = (value if isinstance(value, type) else type(value)).__mro__
    return next(filter(None, map(traced_class.get, kinds)), None)


def _dispatching(value: Any) -> Any:
    """NumPy dispatches once a list of symbols is an array."""
    return (
        as_symbols(value)
        if type(value) in (list, tuple, np.ndarray) and first_symbol(value) is not None
        else value
    )
