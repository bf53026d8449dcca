"""The options of a solve, checked once."""

import math
import numbers
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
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
        names = [field.name for field in fields(cls)]
        for name in given:
            if name not in names:
                hint = suggestion(name, names) or f" The options are {', '.join(names)}."
                raise InputError(f"Unknown option {shorten(name)!r}.{hint}")
        return cls(**{name: value for name, value in given.items() if value is not None})

    def __post_init__(self) -> None:
        self._check_choice("method", METHODS)
        self._check_choice("assume", ("convex", "concave"))
        if not callable(self.inner):
            self._check_choice("inner", ("default", "pgd"))
        for name in ("rtol", "atol", "time_limit"):
            value = getattr(self, name)
            if value is not None and not (
                _is_real(value) and value >= 0 and (name == "time_limit" or value < 1e300)
            ):
                self._reject(name, "a number of at least 0")
            if value is not None:
                object.__setattr__(self, name, float(value) if value < 1e300 else math.inf)
        for name, least, most in _WHOLE_NUMBERS:
            value = getattr(self, name)
            if value is not None:
                if not (_is_real(value) and least <= value <= most and value % 1 == 0):
                    self._reject(name, f"a whole number from {least} to {most:,}")
                object.__setattr__(self, name, int(value))
        if self.hmax is not None and self.budget is not None:
            raise InputError("Give hmax or budget, not both: each fixes the other.")
        for name in ("black_box", "vectorized", "progress"):
            if not is_flag(getattr(self, name)):
                self._reject(name, "true or false")
        for name in ("callback", "gradient"):
            if not (getattr(self, name) is None or callable(getattr(self, name))):
                self._reject(name, "a function")
        if not (
            self.workers is None
            or hasattr(self.workers, "submit")
            or (_is_real(self.workers) and self.workers in range(-1, 1025) and self.workers)
        ):
            self._reject("workers", "a number of processes (-1 for all cores), or an executor")
        if not isinstance(self.checkpoint, str | os.PathLike | None):
            self._reject("checkpoint", "a file name")
        steps = self.step_sizes
        if steps is not None and not (
            isinstance(steps, tuple | list)
            and len(steps) == 2
            and all(_is_real(s) and 0 < s < math.inf for s in steps)
        ):
            self._reject("step_sizes", "two positive numbers, for x and for y")
        if steps is not None:
            object.__setattr__(self, "step_sizes", tuple(map(float, steps)))

    def _reject(self, name: str, wanted: str, hint: str = "") -> NoReturn:
        raise InputError(f"Option {name} must be {wanted}; got {shorten(repr(getattr(self, name)))}.{hint}")

    def _check_choice(self, name: str, choices: tuple[str, ...]) -> None:
        value = getattr(self, name)
        if value is not None and not (isinstance(value, str) and value in choices):
            self._reject(
                name, "one of " + ", ".join(map(repr, choices)), suggestion(shorten(str(value)), choices)
            )

    def tolerance(self, value: float) -> float:
        return self.atol + self.rtol * abs(value) if math.isfinite(value) else self.atol


_WHOLE_NUMBERS = (
    ("max_evals", 1, 10**18),
    ("hmax", 1, MAX_HMAX),
    ("budget", 1, 10**11),
    ("branching", 2, 1000),
    ("seed", 0, 2**64 - 1),
)


def _is_real(value: Any) -> bool:
    return isinstance(value, float | int | numbers.Real) and not isinstance(value, bool | np.timedelta64)


def is_flag(value: Any) -> bool:
    return (isinstance(value, bool | np.bool_) or _is_real(value)) and value in (0, 1)
