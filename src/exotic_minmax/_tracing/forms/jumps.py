"""Truth values, and the functions that choose by them."""

import functools
import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from exotic_minmax._expression import operations as ops
from exotic_minmax._tracing import logic
from exotic_minmax._tracing.arrays import (
    SymbolArray,
    as_doubles,
    as_symbols,
    cast,
    each,
    first_symbol,
    plain,
    rounds_stores,
)
from exotic_minmax._tracing.choices import choice
from exotic_minmax._tracing.dispatch import whole_reduction
from exotic_minmax._tracing.forms.primitives import (
    as_one_of,
    as_pythons,
    exactly,
    extreme,
    is_defined,
    is_number,
    joined,
    keeping_nan,
    or_else,
    range_of,
    real_number,
    total,
)
from exotic_minmax._tracing.narrow import require_wide
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.registry import Form, traced_form
from exotic_minmax._tracing.scalars import to_number
from exotic_minmax._tracing.symbols import Comparison, Complex, Symbol, is_truth

_MOST_STEPS = 64  # of a staircase; each is a jump that branch and bound must resolve


def _not(value: Any) -> Any:
    return joined(True, [value]).negated()


def _on_truth_values(form: Form) -> Form:
    def checked(*values: Any) -> Any:
        if not all(map(is_truth, values)):
            raise Untraceable("it applies &, | or ~ to a number")
        return form(*values)

    return checked


def _is_finite(value: Any) -> Any:
    if isinstance(value, Complex):
        return joined(True, [_is_finite(value.real), _is_finite(value.imag)])
    if not isinstance(value, Symbol) or is_defined(value):
        return np.bool_(isinstance(value, Symbol | Comparison) or math.isfinite(value))
    return Comparison(value.recorder, logic.is_finite(value.recorder.graph, value.node))


def _skipping_nan(op: int, entries: list[Any]) -> Any:
    """The extreme of those that are numbers."""
    entries = [entry for entry in entries if isinstance(entry, Symbol) or is_defined(entry)] or entries
    if all(map(is_defined, entries)):
        return extreme(op, entries)
    return functools.reduce(lambda a, b: extreme(op, [or_else(a, b), or_else(b, a)]), entries)


def _sign(value: Any) -> Any:
    return keeping_nan((real_number(value) > 0).number - (value < 0).number, value)


def _step(value: Any, at_zero: Any) -> Any:
    return keeping_nan(choice(value < 0, 0.0, choice(value > 0, 1.0, at_zero)), value)


def _copysign(size: Any, sign: Any) -> Any:
    if not isinstance(sign, Symbol):
        return abs(size) * math.copysign(1, sign)
    return choice(sign < 0, -abs(size), abs(size))


def _floor_quotient(a: Any, b: Any) -> Any:
    """A step at each multiple of b that a can reach."""
    lo, hi = range_of(real_number(a))
    if not (isinstance(b, int | float) and 0 < abs(b) < math.inf and hi - lo <= _MOST_STEPS * abs(b)):
        raise Untraceable(f"it rounds, with % or // by a variable or over more than {_MOST_STEPS} periods")
    a = real_number(a)
    least, most = sorted(Fraction(end) // Fraction(b) for end in (lo, hi))
    ends = [exactly(k, a) * b for k in range(least + 1, most + 1)]
    steps = [to_number(a >= end if b > 0 else a <= end) for end in ends]
    return as_one_of(keeping_nan(total([exactly(least, a), *steps]), a), [a])


_UFUNCS: dict[str, Form] = {
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "logical_and": lambda a, b: joined(True, [a, b]),
    "logical_or": lambda a, b: joined(False, [a, b]),
    "logical_xor": lambda a, b: joined(True, [a]) ^ joined(True, [b]),
    "logical_not": _not,
    "bitwise_and": _on_truth_values(operator.and_),
    "bitwise_or": _on_truth_values(operator.or_),
    "bitwise_xor": _on_truth_values(operator.xor),
    "invert": _on_truth_values(_not),
    "isnan": lambda value: np.logical_not(is_number(value)),
    "isfinite": _is_finite,
    "isinf": lambda value: is_number(value) & np.logical_not(_is_finite(value)),
    "fmax": lambda a, b: _skipping_nan(ops.MAX, [a, b]),
    "fmin": lambda a, b: _skipping_nan(ops.MIN, [a, b]),
    "floor_divide": _floor_quotient,
    "remainder": lambda a, b: a - _floor_quotient(a, b) * b,
    "sign": _sign,
    "heaviside": _step,
    "copysign": _copysign,
}
traced_form.update({f"numpy.{name}": form for name, form in _UFUNCS.items()})
for _name in ("isnan", "isfinite", "isinf", "copysign"):
    traced_form(f"math.{_name}")(lambda *values, form=_UFUNCS[_name]: as_pythons(form(*values)))
whole_reduction.update(
    {
        "numpy.logical_and": functools.partial(joined, True),
        "numpy.logical_or": functools.partial(joined, False),
        "numpy.fmax": functools.partial(_skipping_nan, ops.MAX),
        "numpy.fmin": functools.partial(_skipping_nan, ops.MIN),
    }
)


@traced_form("numpy.where", "numpy.nonzero")
def where(condition: Any, *choices: Any) -> Any:
    if not choices:
        return np.nonzero(plain(as_symbols(condition)).astype(bool))
    if first_symbol(condition) is None:
        return np.where(
            plain(as_symbols(condition)).astype(bool), *(plain(as_symbols(part)) for part in choices)
        )
    require_wide(choices)
    return as_doubles(each(choice, condition, *choices), *choices)


@traced_form("numpy.select")
def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    """The first condition that holds counts."""
    for condition, chosen in reversed(list(zip(condlist, choicelist, strict=True))):
        default = where(condition, chosen, default)
    return default


@traced_form("numpy.piecewise")
def _piecewise(x: Any, condlist: Any, funclist: Any, *arguments: Any, **options: Any) -> Any:
    """The last condition that holds counts."""
    if rounds_stores(x) if isinstance(x, SymbolArray) else np.asarray(x).dtype.kind in "iub":
        raise Untraceable("np.piecewise rounds its result to the integers that it was given")
    x, conditions = as_symbols(x), as_symbols(condlist)
    if conditions.ndim == x.ndim:
        conditions = conditions[None]
    if len(funclist) - len(conditions) not in (0, 1):
        raise ValueError("np.piecewise needs one function for each condition, and at most one more")
    pieces = [_piece(x, piece, arguments, options) if callable(piece) else piece for piece in funclist]
    result = pieces[-1] if len(pieces) > len(conditions) else 0.0
    for condition, piece in zip(conditions, pieces, strict=False):
        result = where(condition, piece, result)
    return each(to_number, result)


def _piece(x: SymbolArray, function: Callable[..., Any], arguments: Any, options: Any) -> Any:
    """NumPy gives the function only some entries of x, so it must treat each alone."""

    def on(values: Any) -> list[Any]:
        return list(np.broadcast_to(as_symbols(function(values.copy(), *arguments, **options)), values.shape))

    flat = x.reshape(-1)
    together = on(flat)
    alone = [on(flat[k : k + 1])[0] for k in range(flat.size)] if flat.size > 1 else together
    if any(getattr(a, "node", [a]) != getattr(b, "node", [b]) for a, b in zip(together, alone, strict=True)):
        raise Untraceable("a function in np.piecewise mixes the entries that it is given")
    return as_symbols(together).reshape(x.shape)


@traced_form("numpy.clip")
def _clip(
    a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, *, min: Any = None, max: Any = None
) -> Any:
    for limit, ufunc in ((a_min, np.maximum), (min, np.maximum), (a_max, np.minimum), (max, np.minimum)):
        a = a if limit is None else ufunc(as_symbols(a), as_symbols(limit))
    return a if out is None else np.positive(a, out=out)


@traced_form("numpy.nan_to_num")
def _nan_to_num(x: Any, *, nan: float = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    def replaced(value: Any) -> Any:
        if isinstance(value, Complex):
            return Complex(replaced(value.real), replaced(value.imag))
        if not isinstance(value, Symbol):
            return value if is_truth(value) else np.nan_to_num(value, True, nan, posinf, neginf).item()
        if is_defined(value) or math.isfinite(operator.sub(*range_of(value))):
            return or_else(value, nan)
        ends = np.nan_to_num([math.inf, -math.inf], posinf=posinf, neginf=neginf).tolist()
        return choice(_is_finite(value), value, choice(value > 0, ends[0], choice(value < 0, ends[1], nan)))

    return each(replaced, x)


@traced_form("numpy.isclose")
def _is_close(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return each(lambda p, q: abs(p - q) <= atol + rtol * abs(q), a, b)


@traced_form("numpy.count_nonzero")
def _count(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return np.sum(cast(a, bool), axis, keepdims=keepdims)


traced_form.update(
    {
        "numpy.allclose": lambda a, b, rtol=1e-5, atol=1e-8: np.all(_is_close(a, b, rtol, atol)),
        "numpy.flatnonzero": lambda a: where(as_symbols(a).ravel())[0],
    }
)
