"""Functions of a complex number, on their principal branches."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.graph import ZERO
from exotic_minmax._tracing.arrays import each, first_symbol
from exotic_minmax._tracing.forms.primitives import operation, range_of
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.registry import traced_form
from exotic_minmax._tracing.symbols import Complex, Symbol, parts_of


def arctan2(a: Any, b: Any) -> Any:
    """On the negative axis the sign of a zero picks the branch. A product with 0 has lost that sign."""
    if first_symbol([a, b]) is None:
        return math.atan2(a, b)
    if isinstance(a, Symbol) and range_of(a) == (0, 0) and range_of(b)[0] < 0:
        raise Untraceable(
            "it may meet a branch cut with a zero of unknown sign", "add 0j to the real number last"
        )
    if isinstance(a, float) and a == 0 and math.copysign(1, a) < 0:
        return -operation(ops.ATAN2, 0.0, b)
    return operation(ops.ATAN2, a, b)


def phase(z: Any) -> Any:
    return arctan2(*reversed(parts_of(z)))


def _exp(z: Complex) -> Complex:
    size = 1.0 if isinstance(z.real, Symbol) and z.real.node == ZERO else np.exp(z.real)
    return Complex(size * np.cos(z.imag), size * np.sin(z.imag))


def _sqrt(z: Complex) -> Complex:
    if isinstance(z.imag, float) and z.imag == 0:
        if range_of(z.real)[0] >= 0:
            return Complex(np.sqrt(z.real), z.imag)
        return Complex(
            np.sqrt(np.maximum(z.real, 0)), math.copysign(1, z.imag) * np.sqrt(np.maximum(-z.real, 0))
        )
    size, half = np.sqrt(abs(z)), phase(z) / 2
    return Complex(size * np.cos(half), size * np.sin(half))


def _sin(z: Complex) -> Complex:
    return Complex(np.sin(z.real) * np.cosh(z.imag), np.cos(z.real) * np.sinh(z.imag))


def _cos(z: Complex) -> Complex:
    return Complex(np.cos(z.real) * np.cosh(z.imag), -np.sin(z.real) * np.sinh(z.imag))


OF_COMPLEX: dict[int, Callable[[Any], Any]] = {
    ops.ABS: abs,
    ops.SQR: lambda z: z * z,
    ops.SQRT: _sqrt,
    ops.EXP: _exp,
    ops.EXPM1: lambda z: _exp(z) - 1,
    ops.LOG: lambda z: Complex(np.log(abs(z)), phase(z)),
    ops.SIN: _sin,
    ops.COS: _cos,
    ops.TAN: lambda z: _sin(z) / _cos(z),
    ops.SINH: lambda z: -1j * _sin(1j * z),
    ops.COSH: lambda z: _cos(1j * z),
    ops.TANH: lambda z: -1j * _sin(1j * z) / _cos(1j * z),
}


@traced_form("numpy.angle")
def _angle(z: Any, deg: bool = False) -> Any:
    return each(phase, z) * (180 / np.pi if deg else 1)
