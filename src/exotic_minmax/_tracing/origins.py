"""Whose code a function or a class is."""

import enum
import os
import sys
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

_STANDARD_FOLDER = os.path.dirname(os.__file__)
_PACKAGE = __name__.partition(".")[0]
_INNER_LAYERS = tuple(f"{_PACKAGE}.{name}" for name in ("_expression", "_kernels", "_tracing"))
_LEAVES = (float, int, str, type(None), type, ModuleType)
_NUMERIC = ("numpy", "scipy", "pandas")


class Origin(enum.Enum):
    USER = enum.auto()
    INSTALLED = enum.auto()  # a library, unless it is the package that f comes from
    NUMERIC = enum.auto()
    STANDARD = enum.auto()
    OWN = enum.auto()


def home_of(value: Any) -> tuple[Origin, str]:
    """The origin and the top-level package of a module, a function, a class, or an instance's class."""
    if isinstance(value, FunctionType):  # a decorator may have changed its __module__
        name, file = value.__globals__.get("__name__"), value.__globals__.get("__file__")
    else:
        kind = value if isinstance(value, type) else type(value)
        name = value.__name__ if isinstance(value, ModuleType) else kind.__module__
        module = value if isinstance(value, ModuleType) else sys.modules.get(name)
        file = getattr(module, "__dict__", {}).get("__file__")
    package, file = str(name).partition(".")[0], file or ""
    if package == _PACKAGE:
        return Origin.OWN, package
    if package in _NUMERIC:
        return Origin.NUMERIC, package
    if "site-packages" in file or "dist-packages" in file:
        return Origin.INSTALLED, package
    is_standard = package in sys.stdlib_module_names and (not file or file.startswith(_STANDARD_FOLDER))
    return Origin.STANDARD if is_standard else Origin.USER, package


def is_numeric_builtin(function: Any) -> bool:
    """Is it a compiled function or a method from a numeric library? Its type is one of Python's own."""
    package = str(getattr(function, "__module__", "")).partition(".")[0]
    owner = getattr(function, "__self__", None)
    is_method = owner is not None and home_of(owner)[0] != Origin.STANDARD
    return callable(function) and (is_method or package in (*_NUMERIC, "math", "cmath"))


def leads_outside(value: Any, seen: set[int]) -> bool:
    """Does something of the package's own hold a function that is not?"""
    if isinstance(value, _LEAVES) or id(value) in seen:
        return False
    seen.add(id(value))
    kind = type(value)
    if kind.__module__.startswith(_INNER_LAYERS):
        return False
    if kind is MethodType:
        parts: Any = [value.__func__, value.__self__]
    elif isinstance(value, list | tuple | dict):
        parts = value.values() if isinstance(value, dict) else value
    elif home_of(value)[0] != Origin.OWN:
        return callable(value)
    elif kind is FunctionType:
        cells = [cell.cell_contents for cell in value.__closure__ or () if cell != CellType()]
        parts = [*cells, *(value.__defaults__ or ())]
    else:
        parts = getattr(value, "__dict__", {}).values()
    return any(leads_outside(part, seen) for part in parts)
