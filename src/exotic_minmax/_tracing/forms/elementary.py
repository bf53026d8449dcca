"""The ufuncs of arithmetic, those in the table of operations, and formulas in them."""

import math
import operator
from typing import Any

import numpy as np

from exotic_minmax._expression import operations as ops
from exotic_minmax._tracing.arrays import each
from exotic_minmax._tracing.choices import choice
from exotic_minmax._tracing.dispatch import whole_reduction
from exotic_minmax._tracing.forms.complex_numbers import OF_COMPLEX, arctan2
from exotic_minmax._tracing.forms.primitives import (
    are_symbols,
    exactly,
    extreme,
    fold,
    operation,
    range_of,
    real_number,
    total,
)
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.registry import Form, traced_form
from exotic_minmax._tracing.scalars import may_be_integer
from exotic_minmax._tracing.symbols import Comparison, Complex, Symbol


def form_of(op: int) -> Form:
    def form(value: Any) -> Any:
        if isinstance(value, Symbol):
            return value.apply(op)
        if isinstance(value, Complex) and op in OF_COMPLEX:
            return OF_COMPLEX[op](value)
        if op in (ops.ABS, ops.SQR):  # of a truth value; for the others NumPy falls to half precision
            return value if op == ops.ABS else value.number
        kind = "complex number" if isinstance(value, Complex) else "truth value"
        raise Untraceable(f"it takes {ops.FUNCTIONS[op].name} of a {kind}")

    return form


def _product(entries: list[Any]) -> Any:
    return fold(ops.MUL, entries) if are_symbols(entries) else math.prod(entries)


def _arcsinh(a: Any) -> Any:
    """Each side by the formula that does not cancel there."""
    excess = real_number(a) * a / (1 + np.sqrt(1 + a * a))
    right = np.log1p(excess + a)
    return right if range_of(a)[0] >= 0 else choice(a >= 0, right, -np.log1p(excess - a))


def _reciprocal(a: Any) -> Any:
    if may_be_integer(a) or isinstance(a, Comparison):
        raise Untraceable("it takes np.reciprocal of what may be an integer, which rounds", "write 1 / a")
    return 1 / a


def _cube_root(a: Any) -> Any:
    third = 1 / exactly(3.0, a)
    return (
        a**third
        if range_of(real_number(a))[0] >= 0
        else np.maximum(a, 0) ** third - np.maximum(-a, 0) ** third
    )


def length(*sides: Any) -> Any:
    return np.sqrt(total([exactly(real_number(side), sides) ** 2 for side in sides]))


UFUNCS: dict[str, Form] = {
    **{function.ufunc: form_of(op) for op, function in ops.FUNCTIONS.items() if function.ufunc},
    **dict.fromkeys(["power", "float_power"], operator.pow),
    **dict.fromkeys(["radians", "deg2rad"], lambda a: a * (np.pi / 180)),
    **dict.fromkeys(["degrees", "rad2deg"], lambda a: a * (180 / np.pi)),
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "positive": operator.pos,
    "fabs": abs,
    "reciprocal": _reciprocal,
    "conjugate": lambda a: a.conjugate(),
    "maximum": lambda a, b: extreme(ops.MAX, [a, b]),
    "minimum": lambda a, b: extreme(ops.MIN, [a, b]),
    "hypot": length,
    "exp2": lambda a: 2.0**a,
    "log2": lambda a: np.log(a) / np.log(exactly(2.0, a)),
    "log10": lambda a: np.log(a) / np.log(exactly(10.0, a)),
    "logaddexp": lambda a, b: fold(ops.LOGADDEXP, [a, b], -math.inf),
    "arctan2": arctan2,
    "arcsinh": _arcsinh,
    "arccosh": lambda a: np.log1p(real_number(a) - 1 + np.sqrt(a - 1) * np.sqrt(a + 1)),
    "arctanh": lambda a: (np.log1p(a) - np.log1p(-a)) / 2,
    "cbrt": _cube_root,
}
for _name, _form in UFUNCS.items():
    traced_form.update({f"{library}.{_name}": _form for library in ("numpy", "scipy.special")})
    if getattr(getattr(np, _name, None), "nin", 0) == 1:  # NumPy calls these on the entries of object arrays
        for _kind in (Symbol, Complex):
            setattr(_kind, _name, getattr(_kind, _name, _form))
whole_reduction.update(
    {
        "numpy.add": total,
        "numpy.multiply": _product,
        "numpy.maximum": lambda entries: extreme(ops.MAX, entries),
        "numpy.minimum": lambda entries: extreme(ops.MIN, entries),
    }
)


@traced_form("numpy.sinc")
def _sinc(x: Any) -> Any:
    return each(
        lambda a: float(np.sinc(a)) if isinstance(a, float | int) else operation(ops.SINC, np.pi * a), x
    )
