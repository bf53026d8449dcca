"""What the analysis knows of each operation. Its arithmetic is in `_kernels/operations.pxi`.

A new function of one argument needs a row in FUNCTIONS, and a number and a block in the kernels.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from exotic_minmax._kernels.core import Op


def _numbers(names: str) -> list[int]:
    return [int(Op[name]) for name in names.split()]


CONST, VAR, UNIT, ADD, SUB, MUL, DIV, POW, MAX, MIN = _numbers("CONST VAR UNIT ADD SUB MUL DIV POW MAX MIN")
NEG, ABS, SQR, SQRT, EXP, EXPM1, LOG, LOG1P = _numbers("NEG ABS SQR SQRT EXP EXPM1 LOG LOG1P")
SIN, COS, TAN, ASIN, ACOS, ATAN, SINH, COSH, TANH = _numbers("SIN COS TAN ASIN ACOS ATAN SINH COSH TANH")
SIGMOID, SOFTPLUS, ERF, ERFC, GAMMA, GAMMALN = _numbers("SIGMOID SOFTPLUS ERF ERFC GAMMA GAMMALN")
XLOGX, SINC, EXPREL, ATAN2, LOGADDEXP, TAIL = _numbers("XLOGX SINC EXPREL ATAN2 LOGADDEXP TAIL")
AT_MOST, BELOW, WHEN, UNLESS, SELECT = _numbers("AT_MOST BELOW WHEN UNLESS SELECT")
PAIR, ORDER_SUM, EIGENVALUE, EXP_TAIL = _numbers("PAIR ORDER_SUM EIGENVALUE EXP_TAIL")

_HALF_PI = 1.5707963  # rounded down, so that ranges inside it are inside the true one


class Form(NamedTuple):
    """How a function of one argument behaves on a range."""

    convex: bool
    concave: bool
    rising: bool
    falling: bool


NO_FORM = Form(False, False, False, False)
RISING_CONVEX, RISING_CONCAVE = Form(True, False, True, False), Form(False, True, True, False)


class Function(NamedTuple):
    name: str  # as in `math`, where that has it
    ufunc: str  # its name in NumPy or scipy.special; empty if neither has exactly this function
    form: Callable[[float, float], Form]
    inverse: Callable[[float], float] | None = None  # where the function rises on its whole domain
    domain: tuple[float, float] = (-math.inf, math.inf)  # it is undefined outside, and may be at the ends
    has_poles: bool = False
    log_form: Callable[[float, float], Form] | None = None  # that of its logarithm, where it is positive
    written: Callable[[Any, Any], Any] | None = None  # by the exp, log, sin and cos of the first argument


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


def _odd_bend(lo: float, hi: float) -> Form:
    return Form(lo >= 0, hi <= 0, True, False)


def _mirrored(form: Form) -> Form:
    """The form of -f."""
    return Form(form.concave, form.convex, form.falling, form.rising)


def _arcsine(lo: float, hi: float) -> Form:
    return _odd_bend(lo, hi) if max(-lo, hi) <= 1 else NO_FORM


def _valley(after: float, before: float) -> Callable[[float, float], Form]:
    """A convex function of x >= 0, with its minimum between two numbers."""
    return lambda lo, hi: Form(True, False, lo >= before, hi <= after) if lo >= 0 else NO_FORM


def _always(form: Form) -> Callable[[float, float], Form]:
    return lambda lo, hi: form


_GAMMA_FORM, _ENTROPY_FORM = _valley(1.4616, 1.4617), _valley(0.3678, 0.3679)
_CONVEX, _CONCAVE = _always(RISING_CONVEX), _always(RISING_CONCAVE)
_HALF_LINE = (0.0, math.inf)

FUNCTIONS = {
    ABS: Function("abs", "absolute", lambda lo, hi: Form(True, lo >= 0 or hi <= 0, lo >= 0, hi <= 0)),
    SQR: Function("square", "square", _bowl),
    SQRT: Function("sqrt", "sqrt", _CONCAVE, lambda v: v * abs(v), _HALF_LINE),
    EXP: Function("exp", "exp", _CONVEX, math.log, log_form=_always(Form(True, True, True, False))),
    EXPM1: Function("expm1", "expm1", _CONVEX, math.log1p, written=lambda by, a: by.exp(a) - 1),
    LOG: Function("log", "log", _CONCAVE, math.exp, _HALF_LINE),
    LOG1P: Function(
        "log1p", "log1p", _CONCAVE, math.expm1, (-1.0, math.inf), written=lambda by, a: by.log(1 + a)
    ),
    SIN: Function("sin", "sin", _sine),
    COS: Function("cos", "cos", _cosine),
    TAN: Function("tan", "tan", _tangent, has_poles=True, written=lambda by, a: by.sin(a) / by.cos(a)),
    ASIN: Function("asin", "arcsin", _arcsine, domain=(-1.0, 1.0)),
    ACOS: Function("acos", "arccos", lambda lo, hi: _mirrored(_arcsine(lo, hi)), domain=(-1.0, 1.0)),
    ATAN: Function("atan", "arctan", _sigmoid, math.tan),
    SINH: Function("sinh", "sinh", _odd_bend, math.asinh, written=lambda by, a: (by.exp(a) - by.exp(-a)) / 2),
    COSH: Function("cosh", "cosh", _bowl, log_form=_bowl, written=lambda by, a: (by.exp(a) + by.exp(-a)) / 2),
    TANH: Function("tanh", "tanh", _sigmoid, math.atanh, written=lambda by, a: 1 - 2 / (by.exp(2 * a) + 1)),
    SIGMOID: Function(
        "sigmoid",
        "expit",
        _sigmoid,
        lambda v: math.log(v / (1 - v)),
        log_form=_CONCAVE,
        written=lambda by, a: 1 / (1 + by.exp(-a)),
    ),
    SOFTPLUS: Function(
        "softplus",
        "",
        _CONVEX,
        lambda v: v + math.log(-math.expm1(-v)),
        log_form=_CONCAVE,
        written=lambda by, a: by.log(1 + by.exp(a)),
    ),
    ERF: Function("erf", "erf", _sigmoid),
    ERFC: Function(
        "erfc", "erfc", lambda lo, hi: _mirrored(_sigmoid(lo, hi)), log_form=_always(_mirrored(RISING_CONVEX))
    ),
    GAMMA: Function("gamma", "gamma", _GAMMA_FORM, has_poles=True, log_form=_GAMMA_FORM),
    GAMMALN: Function("lgamma", "gammaln", _GAMMA_FORM, has_poles=True),
    XLOGX: Function("xlogx", "", _ENTROPY_FORM, domain=_HALF_LINE),
    SINC: Function("sinc", "", _always(NO_FORM)),
    EXPREL: Function("exprel", "exprel", _CONVEX, log_form=_CONVEX),
}
BINARY_NAMES = {MAX: "max", MIN: "min", ATAN2: "atan2", LOGADDEXP: "logaddexp"}
_UNARY = frozenset([NEG, AT_MOST, BELOW, *FUNCTIONS])
PARTIAL = frozenset(  # undefined for some operands
    [
        DIV,
        POW,
        TAIL,
        *(op for op, f in FUNCTIONS.items() if f.has_poles or math.isfinite(min(map(abs, f.domain)))),
    ]
)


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
        return NO_FORM
    even = least % 2 == 0
    if least > 0:
        return _bowl(lo, hi) if even else Form(False, hi <= 0, True, False)
    return Form(even, not even, even, not even) if hi < 0 else NO_FORM
