"""Seeded random expressions, which can be built as a graph and evaluated in NumPy and in mpmath.

An expression is a number, `("var", place)`, or `(operation, operand, ...)` with the name of a NumPy ufunc.
"""

import operator

import mpmath as mp
import numpy as np
import scipy.special

from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.graph import Graph

UNARY = {f.ufunc or f.name: code for code, f in ops.FUNCTIONS.items()} | {"negative": ops.NEG}
BINARY = {
    "add": ops.ADD,
    "subtract": ops.SUB,
    "multiply": ops.MUL,
    "divide": ops.DIV,
    "power": ops.POW,
    "maximum": ops.MAX,
    "minimum": ops.MIN,
    "arctan2": ops.ATAN2,
    "logaddexp": ops.LOGADDEXP,
}
ALL = ("absolute", "square", "sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "arctan", "sinh", "cosh")
ALL += ("negative", *list(BINARY)[:7], *("add", "subtract", "multiply") * 3)
WITH_SPECIAL = (*UNARY, *BINARY, *("add", "subtract", "multiply") * 3)
SMOOTH = tuple(name for name in ALL if name not in ("absolute", "maximum", "minimum"))
EVERYWHERE_DEFINED = tuple(name for name in ALL if name not in ("sqrt", "log", "tan", "divide", "power"))
EXPONENTS = (-3.0, -2.0, -1.0, -0.5, 1 / 3, 0.5, 1.5, 2.0, 3.0, 4.0, 5.0)


def random_expression(rng, width, depth, names=ALL):
    """A tree on `width` variables. Some subtrees repeat, so that the graph shares nodes."""
    made = []

    def grow(depth):
        if made and rng.random() < 0.1:
            return made[rng.integers(len(made))]
        if depth == 0 or rng.random() < 0.1:
            if rng.random() < 0.75:
                return "var", int(rng.integers(width))
            return float(rng.integers(-3, 4) if rng.random() < 0.5 else rng.normal())
        name = names[rng.integers(len(names))]
        operands = [grow(depth - 1) for _ in range(1 if name in UNARY else 2)]
        if name == "power" and rng.random() < 0.7:
            operands[1] = float(rng.choice(EXPONENTS))
        made.append((name, *operands))
        return made[-1]

    return grow(depth)


def random_box(rng, width):
    """Wide and narrow sides, many of which touch or cross 0."""
    centre = rng.normal(size=width) * rng.choice([0.0, 0.3, 1.0, 3.0], width)
    radius = rng.random(width) * 10.0 ** rng.choice([-8, -3, -1, 0, 0, 0.5])
    lower, upper = centre - radius, centre + radius
    from_zero = rng.random(width) < 0.15
    return np.where(from_zero, 0.0, lower), np.where(from_zero, 2 * radius, upper)


def points_in(rng, lower, upper, count):
    """Points of a finite box, with many coordinates at an end or at 0."""
    shares = rng.random((count, len(lower)))
    kinds = rng.integers(8, size=shares.shape)
    points = np.select(
        [kinds == 0, kinds == 1, kinds == 2], [lower, upper, 0.0], lower * (1 - shares) + upper * shares
    )
    return np.clip(points, lower, upper)


def build(graph, expression):
    if isinstance(expression, float):
        return graph.constant(expression)
    name, *operands = expression
    if name == "var":
        return graph.variable(operands[0])
    nodes = [build(graph, operand) for operand in operands]
    return graph.unary(UNARY[name], *nodes) if name in UNARY else graph.binary(BINARY[name], *nodes)


def tape_of(expression, free):
    """The tape in which the first `free` variables are free."""
    graph = Graph()
    return graph.tape(build(graph, expression), np.arange(free))


_IN_NUMPY = {
    "softplus": lambda a: np.logaddexp(0, a),
    "xlogx": lambda a: scipy.special.xlogy(a, a),
    "sinc": lambda a: np.where(a == 0, 1, np.sin(a) / a),
    "arctan2": lambda a, b: np.arctan2(a + 0.0, b + 0.0),
}


def in_numpy(expression, points):
    """The value at each row of `points`; NaN wherever any part is not finite."""
    if isinstance(expression, float):
        return np.full(points.shape[:-1], expression)
    name, *operands = expression
    if name == "var":
        return points[..., operands[0]]
    arguments = [in_numpy(operand, points) for operand in operands]
    with np.errstate(all="ignore"):
        values = (_IN_NUMPY.get(name) or getattr(np, name, None) or getattr(scipy.special, name))(*arguments)
    return np.where(np.isfinite([values, *arguments]).all(axis=0), values, np.nan)


def in_mpmath(expression, point):
    """The value at mpmath's working precision, or None where it is undefined or too large to compute."""
    try:
        return _value(expression, point)
    except ArithmeticError:
        return None


def derivatives_in_mpmath(expression, point, free):
    """The gradient and the Hessian in the first `free` variables, or None at a kink or a domain's edge."""
    try:
        return _jet(expression, point, free)[1:]
    except ArithmeticError:
        return None


_EXACT = {
    "absolute": abs,
    "negative": operator.neg,
    "square": lambda a: a * a,
    "arctan": mp.atan,
    "arctan2": mp.atan2,
    "arcsin": mp.asin,
    "arccos": mp.acos,
    "xlogx": lambda a: a and a * mp.log(a),
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "maximum": max,
    "minimum": min,
}
_DEFINITIONS = {
    "expit": lambda a: 1 / (1 + mp.exp(-a)),
    "softplus": lambda a: mp.log1p(mp.exp(a)),
    "logaddexp": lambda a, b: max(a, b) + (mp.log1p(mp.exp(-abs(a - b))) if abs(a - b) < 1e5 else 0),
    "gammaln": lambda a: mp.re(mp.loggamma(a)),
    "exprel": lambda a: mp.expm1(a) / a if a else mp.mpf(1),
}


def _bell(a):
    return 2 / mp.sqrt(mp.pi) * mp.exp(-a * a)


def _logistic(a):
    """The logistic function, and its first two derivatives."""
    slope = mp.sech(a / 2) ** 2 / 4
    return 1 / (1 + mp.exp(-a)), slope, -slope * mp.tanh(a / 2)


def _polygammas(a):
    if a < -200:
        raise OverflowError
    return mp.psi(0, a), mp.psi(1, a)


def _gamma_derivatives(a):
    first, second = _polygammas(a)
    return mp.gamma(a) * first, mp.gamma(a) * (first**2 + second)


_SLOPE_AND_BEND = {
    "expm1": lambda a: (mp.exp(a), mp.exp(a)),
    "log1p": lambda a: (1 / (1 + a), -1 / (1 + a) ** 2),
    "arcsin": lambda a: (1 / mp.sqrt(1 - a * a), a / mp.sqrt(1 - a * a) ** 3),
    "arccos": lambda a: (-1 / mp.sqrt(1 - a * a), -a / mp.sqrt(1 - a * a) ** 3),
    "expit": lambda a: _logistic(a)[1:],
    "softplus": lambda a: _logistic(a)[:2],
    "erf": lambda a: (_bell(a), -2 * a * _bell(a)),
    "erfc": lambda a: (-_bell(a), 2 * a * _bell(a)),
    "gammaln": _polygammas,
    "gamma": _gamma_derivatives,
    "xlogx": lambda a: (1 + mp.log(a), 1 / a),
    "sinc": lambda a: (
        -a / 3 * mp.hyp0f1(2.5, -a * a / 4),
        a * a / 15 * mp.hyp0f1(3.5, -a * a / 4) - mp.hyp0f1(2.5, -a * a / 4) / 3,
    ),
    "exprel": lambda a: (mp.hyp1f1(2, 3, a) / 2, mp.hyp1f1(3, 4, a) / 3),
    "absolute": lambda a: (a / abs(a), 0),
    "negative": lambda a: (-1, 0),
    "square": lambda a: (2 * a, 2),
    "sqrt": lambda a: (0.5 / mp.sqrt(a), -0.25 / (a * mp.sqrt(a))),
    "exp": lambda a: (mp.exp(a), mp.exp(a)),
    "log": lambda a: (1 / a, -1 / a**2),
    "sin": lambda a: (mp.cos(a), -mp.sin(a)),
    "cos": lambda a: (-mp.sin(a), -mp.cos(a)),
    "tan": lambda a: (mp.sec(a) ** 2, 2 * mp.tan(a) * mp.sec(a) ** 2),
    "tanh": lambda a: (mp.sech(a) ** 2, -2 * mp.tanh(a) * mp.sech(a) ** 2),
    "arctan": lambda a: (1 / (1 + a * a), -2 * a / (1 + a * a) ** 2),
    "sinh": lambda a: (mp.cosh(a), mp.sinh(a)),
    "cosh": lambda a: (mp.sinh(a), mp.cosh(a)),
}


def _apply(name, *arguments):
    if (
        name not in _EXACT
        and mp.mag(arguments[-1]) > (1100 if name in ("sin", "cos", "tan") else 64)
        and name not in ("sqrt", "log", "log1p")
    ):
        raise OverflowError
    if name in ("gamma", "gammaln") and mp.isint(arguments[0]) and arguments[0] <= 0:
        raise ArithmeticError
    value = (_EXACT.get(name) or _DEFINITIONS.get(name) or getattr(mp, name))(*arguments)
    if not (isinstance(value, mp.mpf) and mp.isfinite(value)):
        raise ArithmeticError
    if value and abs(mp.mag(value)) > 100_000:
        raise OverflowError
    return value


def _value(expression, point):
    if isinstance(expression, float):
        return mp.mpf(expression)
    name, *operands = expression
    if name == "var":
        return mp.mpf(point[operands[0]])
    return _apply(name, *(_value(operand, point) for operand in operands))


def _jet(expression, point, free):
    """The value, the gradient and the Hessian, by the chain rule."""
    if isinstance(expression, float) or expression[0] == "var":
        gradient = np.array([int(expression == ("var", j)) for j in range(free)], dtype=object)
        return _value(expression, point), gradient, np.zeros((free, free), dtype=object)
    name, *operands = expression
    jets = [_jet(operand, point, free) for operand in operands]
    value = _apply(name, *(jet[0] for jet in jets))
    (a, u, first), (b, v, second) = jets[0], jets[-1]
    if name in UNARY:
        da, daa = _SLOPE_AND_BEND[name](a)
        db = dab = dbb = 0
    else:
        da, db, daa, dab, dbb = _partials(name, a, b, value, isinstance(operands[1], float))
    cross = np.outer(u, v)
    hessian = first * da + second * db + np.outer(u, u) * daa + (cross + cross.T) * dab + np.outer(v, v) * dbb
    return value, u * da + v * db, hessian


def _partials(name, a, b, value, is_fixed):
    """The derivatives in a, b, aa, ab and bb."""
    if name in ("add", "subtract"):
        return 1, 1 if name == "add" else -1, 0, 0, 0
    if name == "multiply":
        return b, a, 0, 1, 0
    if name == "divide":
        return 1 / b, -a / b**2, 0, -1 / b**2, 2 * a / b**3
    if name == "power":
        log = 0 if is_fixed else _apply("log", a)
        return (
            b * value / a,
            value * log,
            b * (b - 1) * value / a**2,
            value / a * (1 + b * log),
            value * log**2,
        )
    if name == "arctan2":
        square = a * a + b * b
        return (
            b / square,
            -a / square,
            -2 * a * b / square**2,
            (a * a - b * b) / square**2,
            2 * a * b / square**2,
        )
    if name == "logaddexp":
        if abs(a - b) > 1e5:
            raise OverflowError
        share, bend, _ = _logistic(a - b)
        return share, _logistic(b - a)[0], bend, -bend, bend
    if a == b:
        raise ArithmeticError
    return int(value == a), int(value == b), 0, 0, 0
