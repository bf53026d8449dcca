"""Reach the NumPy calls that dispatch cannot: those on plain lists, and `asarray`, which drops a subclass.

NumPy offers no hook for np.max([a, b]). So the function is traced as a twin that shares its code and
closure, but whose globals name a thin view of NumPy. Neither the function nor NumPy is changed.
"""

import functools
import opcode
from collections.abc import Callable
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from exotic_minmax._tracing.dispatch import SymbolArray, wrap
from exotic_minmax._tracing.registry import call_form, traced_form
from exotic_minmax._tracing.symbols import Traced

_MAKERS = {"array", "asarray", "asanyarray", "ascontiguousarray"}
_ON_LISTS = {"max", "min", "amax", "amin", "ptp", "clip", "polyval", "maximum", "minimum", "hypot"}
_ON_LISTS |= {"sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "arctan", "sinh", "cosh", "real", "imag"}
_WRITES_GLOBAL = {opcode.opmap["STORE_GLOBAL"], opcode.opmap["DELETE_GLOBAL"]}


def _is_traced(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_is_traced, value))
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(isinstance(entry, Traced) for entry in value.flat)
    return isinstance(value, Traced)


def _make(maker: Any, values: Any, dtype: Any = None, **options: Any) -> Any:
    if not (_is_traced(values) and dtype in (None, float, np.float64, complex, np.complex128)):
        return maker(values, dtype, **options)
    made = wrap(maker(values, object, **options))
    return made + 0j if dtype in (complex, np.complex128) else made


class _OnLists:
    def __init__(self, function: Any) -> None:
        self._function = function

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self._function(*map(_as_symbols, arguments), **options)

    def __getattr__(self, name: str) -> Any:
        return _OnLists(self._function.reduce) if name == "reduce" else getattr(self._function, name)


def _as_symbols(value: Any) -> Any:
    if isinstance(value, Traced | SymbolArray) or not _is_traced(value):
        return value
    return wrap(np.asarray(value, dtype=object))


def _by_form(function: Any, form: Any, *arguments: Any, **options: Any) -> Any:
    if not _is_traced([*arguments, *options.values()]):
        return function(*arguments, **options)
    return call_form(function.__name__, form, arguments, options)


class _View:
    def __getattr__(self, name: str) -> Any:
        real = getattr(np, name)
        return (
            functools.partial(_make, real)
            if name in _MAKERS
            else _OnLists(real)
            if name in _ON_LISTS
            else real
        )


def _names(code: CodeType) -> set[str] | None:
    """The names that the code uses; None if it assigns a global, which a twin would hide."""
    inner = [_names(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    if None in inner or not _WRITES_GLOBAL.isdisjoint(code.co_code[::2]):
        return None
    return set(code.co_names).union(*filter(None, inner))


def with_numpy_view(function: Callable[..., Any], depth: int = 3) -> Callable[..., Any]:
    """The twin, in which the functions that it names in its own module are twins too."""
    names = _names(function.__code__) if type(function) is FunctionType else None
    if not names:
        return function
    changes: dict[str, Any] = {}
    for name in names & function.__globals__.keys():
        value = function.__globals__[name]
        if value is np and not names.isdisjoint(_MAKERS | _ON_LISTS):
            changes[name] = _View()
        elif type(value) is FunctionType and (form := traced_form.get(value)):
            changes[name] = functools.partial(_by_form, value, form)
        elif depth and type(value) is FunctionType and value.__globals__ is function.__globals__:
            changes[name] = with_numpy_view(value, depth - 1)
    if all(value is function.__globals__[name] for name, value in changes.items()):
        return function
    scope = function.__globals__ | changes
    twin = FunctionType(
        function.__code__, scope, function.__name__, function.__defaults__, function.__closure__
    )
    twin.__kwdefaults__, twin.__dict__ = function.__kwdefaults__, function.__dict__
    return twin
