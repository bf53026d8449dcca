"""Python's `math`, `cmath` and `statistics`."""

import math
import operator
from typing import Any

import numpy as np

from exotic_minmax._expression import operations as ops
from exotic_minmax._tracing.arrays import as_symbols
from exotic_minmax._tracing.forms.complex_numbers import OF_COMPLEX, phase
from exotic_minmax._tracing.forms.elementary import UFUNCS, form_of, length
from exotic_minmax._tracing.forms.primitives import (
    as_python_float,
    as_pythons,
    exactly,
    extreme,
    real_number,
    total,
)
from exotic_minmax._tracing.registry import Form, traced_form
from exotic_minmax._tracing.symbols import Complex, parts_of


def _in_math(form: Form) -> Form:
    return lambda *values: as_python_float(form(*(real_number(as_symbols(value).item()) for value in values)))


def _in_cmath(form: Form) -> Form:
    return lambda z: as_pythons(form(Complex(*parts_of(z))))


def _log(a: Any, base: Any = None) -> Any:
    return np.log(a) if base is None else np.log(exactly(a, base)) / np.log(exactly(base, a))


@traced_form("math.isclose")
def _is_close(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    return as_pythons(abs(a - b) <= extreme(ops.MAX, [rel_tol * abs(a), rel_tol * abs(b), abs_tol]))


_MATH: dict[str, Form] = {
    **{function.name: form_of(op) for op, function in ops.FUNCTIONS.items()},
    **{
        name: UFUNCS[name]
        for name in ("fabs", "radians", "degrees", "exp2", "log2", "log10", "cbrt", "hypot")
    },
    **{f"a{name}": UFUNCS[f"arc{name}"] for name in ("tan2", "sinh", "cosh", "tanh")},
    "pow": operator.pow,
    "log": _log,
}
traced_form.update({f"math.{name}": _in_math(form) for name, form in _MATH.items()})
traced_form.update({f"cmath.{ops.FUNCTIONS[op].name}": _in_cmath(form) for op, form in OF_COMPLEX.items()})
traced_form.update(
    {
        "math.fsum": lambda values: as_python_float(total(list(values))),
        "math.prod": lambda values, *, start=1: math.prod(values, start=start),
        "math.dist": lambda p, q: as_python_float(length(*(a - b for a, b in zip(p, q, strict=True)))),
        "math.floor": math.floor,
        "math.ceil": math.ceil,
        "cmath.phase": lambda z: as_python_float(phase(z)),
        "cmath.polar": lambda z: (as_python_float(abs(z)), as_python_float(phase(z))),
        "cmath.rect": lambda size, angle: Complex(size * np.cos(angle), size * np.sin(angle)).item(),
        "statistics.mean": lambda values: np.mean(as_symbols(values)),
        "statistics.fmean": lambda values: as_python_float(np.mean(as_symbols(values))),
    }
)
