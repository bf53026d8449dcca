"""The operators and functions of expressions, by name. Each is NumPy's, and so takes numbers or symbols."""

import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from exotic_minmax._expression import operations as ops

OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "·": operator.mul,
    "∘": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "@": operator.matmul,
    "<=": operator.le,
    "<": operator.lt,
    ">=": operator.ge,
    ">": operator.gt,
    "==": operator.eq,
    "!=": operator.ne,
    "and": np.logical_and,
    "or": np.logical_or,
}
REDUCTIONS: dict[str, np.ufunc] = {
    "sum": np.add,
    "prod": np.multiply,
    "max": np.maximum,
    "min": np.minimum,
    "mean": np.add,
}
CONSTANTS = dict.fromkeys(["pi", "π", "Pi", "PI"], np.float64(np.pi))

# The table of operations, and the functions that tracing builds from those.
_UFUNC_NAMES = {function.name: function.ufunc for function in ops.FUNCTIONS.values() if function.ufunc} | {
    **{name: name for name in ("log2", "log10", "log1p", "expm1")},
    **{name: "arc" + name[1:] for name in ("asin", "acos", "atan2")},
}
FUNCTION_NAMES = [*_UFUNC_NAMES, *REDUCTIONS, "norm", "dot", "where"]
# Where variables need no declaration, these are none. `gamma` and `mean` are too good as names to give up.
RESERVED_NAMES = {*FUNCTION_NAMES, *CONSTANTS, "inf", "e"} - {"gamma", "mean"}
_SYNONYMS = {ufunc: name for name, ufunc in _UFUNC_NAMES.items()} | {"ln": "log"}
_ARGUMENT_COUNTS = {"atan2": (2,), "dot": (2,), "norm": (1, 2), "where": (3,)}
_ADVICE = {
    "sqr": "Write t**2 for a square, or sqrt(t) for a root.",
    "lg": "Write log10, log2 or ln.",
    **dict.fromkeys(["pow", "power"], "Write a**b."),
    **dict.fromkeys(["if", "ifelse"], "Write where(condition, a, b)."),
    **dict.fromkeys(["maximum", "minimum"], "Write max(a, b) or min(a, b)."),
    "pi": "Write pi, with no brackets.",
}


def function_named(written: str) -> str | None:
    """The plain name of a function in any case or spelling, or None if there is no such function."""
    name = _SYNONYMS.get(written.lower(), written.lower())
    return name if name in FUNCTION_NAMES else None


def argument_counts(name: str) -> tuple[int, ...]:
    return _ARGUMENT_COUNTS.get(name, (1,))


def elementwise(name: str) -> Callable[..., Any]:
    ufunc = getattr(np, _UFUNC_NAMES[name], None)
    if ufunc is None:
        from scipy import special

        ufunc = getattr(special, _UFUNC_NAMES[name])
    return ufunc


def norm(values: Any, order: float = 2, is_stated: bool = False) -> Any:
    """As in NumPy, a matrix has the Frobenius norm unless an order is stated, and then the induced one."""
    is_matrix = is_stated and np.ndim(values) == 2 and values.shape[1] > 1
    return np.linalg.norm(values if is_matrix else np.ravel(values), order)


def advice_for(unknown: str) -> str:
    """What to say of an unknown function.

    A near name is mostly another function (sign and sin, cot and dot, erfc and erf), so the only slips that
    get a suggestion are letters swapped or doubled, or one letter lost from a long name.
    """
    word = unknown.lower()
    if word in _ADVICE:
        return _ADVICE[word]
    letters = sorted(re.sub(r"([a-z])\1", r"\1", word))
    meant = [name for name in FUNCTION_NAMES if sorted(name) == letters and name[0] == word[0]]
    meant += [
        name
        for name in FUNCTION_NAMES
        if name.isalpha()
        and len(name) > 3
        and any(word == name[:k] + name[k + 1 :] for k in range(1, len(name)))
    ]
    return (
        f"Did you mean {meant[0]!r}?"
        if len(meant) == 1
        else f"The functions are {', '.join(FUNCTION_NAMES)}."
    )
