"""Whose code a function or a class is."""

import enum
import os
import sys
from types import FunctionType, ModuleType
from typing import Any

_STANDARD_FOLDER = os.path.dirname(os.__file__)
_PACKAGE = __name__.partition(".")[0]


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
    if package in ("numpy", "scipy", "pandas"):
        return Origin.NUMERIC, package
    if "site-packages" in file or "dist-packages" in file:
        return Origin.INSTALLED, package
    is_standard = package in sys.stdlib_module_names and (not file or file.startswith(_STANDARD_FOLDER))
    return Origin.STANDARD if is_standard else Origin.USER, package
