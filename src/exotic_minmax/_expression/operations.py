"""What the analysis knows of each operation. Its arithmetic is in `_kernels/operations.pxi`."""

import math
from collections.abc import Callable
from typing import NamedTuple

from exotic_minmax._kernels.core import Op

CONST, VAR, UNIT = int(Op.CONST), int(Op.VAR), int(Op.UNIT)
ADD, SUB, MUL, DIV, POW = int(Op.ADD), int(Op.SUB), int(Op.MUL), int(Op.DIV), int(Op.POW)
MAX, MIN, NEG, ABS, SQR = int(Op.MAX), int(Op.MIN), int(Op.NEG), int(Op.ABS), int(Op.SQR)
SQRT, EXP, LOG, TAN = int(Op.SQRT), int(Op.EXP), int(Op.LOG), int(Op.TAN)
SIN, COS, TANH, ATAN = int(Op.SIN), int(Op.COS), int(Op.TANH), int(Op.ATAN)
SINH, COSH = int(Op.SINH), int(Op.COSH)
AT_MOST, BELOW, WHEN, UNLESS = (int(Op[name]) for name in ("AT_MOST", "BELOW", "WHEN", "UNLESS"))
SELECT, PAIR = int(Op["SELECT"]), int(Op["PAIR"])

_HALF_PI = 1.5707963  # rounded down, so that ranges inside it are inside the true one


class Form(NamedTuple):
    """How a function of one argument behaves on a range."""

    convex: bool
    concave: bool
    rising: bool
    falling: bool


class Function(NamedTuple):
    name: str
    ufunc: str
    form: Callable[[float, float], Form]
    inverse: Callable[[float], float] | None = None  # where the function rises on its whole domain


def _bowl(lo: float, hi: float) -> Form:
    return Form(True, False, lo >= 0, hi <= 0)


def _sigmoid(lo: float, hi: float) -> Form:
    return Form(hi <= 0, lo >= 0, True, False)


def _sine(lo: float, hi: float) -> Form:
    half_turn = 2 * _HALF_PI
    convex, concave = -half_turn <= lo <= hi <= 0, 0 <= lo <= hi <= half_turn
    return Form(convex, concave, max(-lo, hi) <= _HALF_PI, False)


def _cosine(lo: float, hi: float) -> Form:
    cap = max(-lo, hi) <= _HALF_PI
    return Form(False, cap, cap and hi <= 0, cap and lo >= 0)


def _tangent(lo: float, hi: float) -> Form:
    branch = max(-lo, hi) <= _HALF_PI
    return Form(branch and lo >= 0, branch and hi <= 0, branch, False)


FUNCTIONS = {
    ABS: Function("abs", "absolute", lambda lo, hi: Form(True, lo >= 0 or hi <= 0, lo >= 0, hi <= 0)),
    SQR: Function("square", "square", _bowl),
    SQRT: Function("sqrt", "sqrt", lambda lo, hi: Form(False, True, True, False), lambda v: v * abs(v)),
    EXP: Function("exp", "exp", lambda lo, hi: Form(True, False, True, False), math.log),
    LOG: Function("log", "log", lambda lo, hi: Form(False, True, True, False), math.exp),
    SIN: Function("sin", "sin", _sine),
    COS: Function("cos", "cos", _cosine),
    TAN: Function("tan", "tan", _tangent),
    TANH: Function("tanh", "tanh", _sigmoid, math.atanh),
    ATAN: Function("atan", "arctan", _sigmoid, math.tan),
    SINH: Function("sinh", "sinh", lambda lo, hi: Form(lo >= 0, hi <= 0, True, False), math.asinh),
    COSH: Function("cosh", "cosh", _bowl),
}

_UNARY = frozenset([NEG, AT_MOST, BELOW, *FUNCTIONS])
PARTIAL = frozenset([DIV, POW, SQRT, LOG, TAN])  # undefined for some operands


def arity(op: int) -> int:
    """A unary node holds its operand on both sides. A longer list of operands is made of PAIR nodes."""
    return 0 if op <= UNIT else 1 if op in _UNARY else 2


def power_form(lo: float, hi: float, least: float, most: float) -> Form:
    """The form of u^p for u in [lo, hi] and each fixed p in [least, most]."""
    whole = least == most and least.is_integer()
    if lo >= 0 or (least == most and not whole):
        # Where u may be negative the domain is cut off, and only an affine u keeps it convex.
        ordered = lo >= 0
        return Form(
            least >= 1 or most <= 0, 0 <= least <= most <= 1, ordered and least >= 0, ordered and most <= 0
        )
    if not whole:
        return Form(False, False, False, False)
    even = least % 2 == 0
    if least > 0:
        return _bowl(lo, hi) if even else Form(False, hi <= 0, True, False)
    return Form(even, not even, even, not even) if hi < 0 else Form(False, False, False, False)
