"""The options of a solve, checked once."""

import math
import numbers
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, NoReturn

import numpy as np

from exotic_minmax._errors import InputError, shorten, suggestion

METHODS = ("auto", "exotic", "exchange", "gda", "agp")
DEFAULT_TIME_LIMIT = 60.0
MAX_HMAX = 10**7


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    rtol: float = 1e-6
    atol: float = 1e-8
    time_limit: float | None = None  # None: 60 s, or no limit for a black box
    max_evals: int | None = None
    hmax: int | None = None
    budget: int | None = None
    branching: int = 2
    inner: Any = None
    assume: str | None = None
    black_box: bool = False
    gradient: Callable[..., Any] | None = None
    vectorized: bool = False
    step_sizes: tuple[float, float] | None = None
    x0: Any = None
    y0: Any = None
    seed: int = 0
    workers: Any = None
    checkpoint: str | os.PathLike[str] | None = None
    progress: bool = False
    callback: Callable[..., Any] | None = None

    @classmethod
    def from_keywords(cls, given: Mapping[str, Any]) -> "Options":
        """None stands for the default."""
        for name in given:
            if name not in _DEFAULTS:
                hint = suggestion(name, _DEFAULTS) or f" The options are {', '.join(_DEFAULTS)}."
                raise InputError(f"Unknown option {shorten(name)!r}.{hint}")
        return cls(**{name: value for name, value in given.items() if value is not None})

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not _DEFAULTS[name] and value is not None and name in _CHECKS:
                object.__setattr__(self, name, _CHECKS[name](name, value))
        if self.hmax is not None and self.budget is not None:
            raise InputError("Give hmax or budget, not both: each fixes the other.")

    def tolerance(self, value: float) -> float:
        return self.atol + self.rtol * abs(value) if math.isfinite(value) else self.atol


def _reject(name: str, value: Any, wanted: str, hint: str = "") -> NoReturn:
    raise InputError(f"Option {name} must be {wanted}; got {shorten(repr(value))}.{hint}")


def _is_real(value: Any) -> bool:
    return type(value) in (float, int) or (
        isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64)
    )


def is_flag(value: Any) -> bool:
    return (isinstance(value, bool | np.bool_) or _is_real(value)) and value in (0, 1)


def _choice(choices: tuple[str, ...], name: str, value: Any) -> Any:
    if not ((isinstance(value, str) and value in choices) or (name == "inner" and callable(value))):
        wanted = "one of " + ", ".join(map(repr, choices))
        _reject(name, value, wanted, suggestion(shorten(str(value)), choices))
    return value


def _amount(name: str, value: Any) -> float:
    if not (_is_real(value) and value >= 0 and (name == "time_limit" or value < 1e300)):
        _reject(name, value, "a number of at least 0")
    return float(value) if value < 1e300 else math.inf


def _whole(least: int, most: int, name: str, value: Any) -> int:
    if not (_is_real(value) and least <= value <= most and value % 1 == 0):
        _reject(name, value, f"a whole number from {least} to {most:,}")
    return int(value)


def _such_that(test: Callable[[Any], Any], wanted: str, name: str, value: Any) -> Any:
    return value if test(value) else _reject(name, value, wanted)


def _are_workers(value: Any) -> bool:
    return hasattr(value, "submit") or (_is_real(value) and value in range(-1, 1025) and value != 0)


def _step_sizes(name: str, value: Any) -> tuple[float, ...]:
    is_pair = isinstance(value, tuple | list) and len(value) == 2
    if not (is_pair and all(_is_real(size) and 0 < size < math.inf for size in value)):
        _reject(name, value, "two positive numbers, for x and for y")
    return tuple(map(float, value))


_DEFAULTS = {field.name: field.default for field in fields(Options)}
# Each takes a name and a value, and gives the value to keep.
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "method": partial(_choice, METHODS),
    "assume": partial(_choice, ("convex", "concave")),
    "inner": partial(_choice, ("default", "pgd")),
    **dict.fromkeys(("rtol", "atol", "time_limit"), _amount),
    "max_evals": partial(_whole, 1, 10**18),
    "hmax": partial(_whole, 1, MAX_HMAX),
    "budget": partial(_whole, 1, 10**11),
    "branching": partial(_whole, 2, 1000),
    "seed": partial(_whole, 0, 2**64 - 1),
    **dict.fromkeys(("black_box", "vectorized", "progress"), partial(_such_that, is_flag, "true or false")),
    **dict.fromkeys(("callback", "gradient"), partial(_such_that, callable, "a function")),
    "workers": partial(_such_that, _are_workers, "a number of processes (-1 for all cores), or an executor"),
    "checkpoint": partial(_such_that, lambda value: isinstance(value, str | os.PathLike), "a file name"),
    "step_sizes": _step_sizes,
}
