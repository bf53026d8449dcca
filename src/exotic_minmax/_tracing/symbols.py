"""Stand-ins for numbers and truth values, which record what is done to them in a graph."""

import math
import numbers
import operator
import sys
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from exotic_minmax._expression import operations as ops
from exotic_minmax._tracing import logic
from exotic_minmax._tracing.logic import FALSE, TRUE, Condition, Test
from exotic_minmax._tracing.narrow import NARROW, require_wide
from exotic_minmax._tracing.recorder import Recorded, Recorder
from exotic_minmax._tracing.refusal import NeedsFilling, Untraceable

_Method = Callable[..., Any]


def is_called_by_user() -> bool:
    """Was the function that asks this called from a twin? Their globals are no plain dictionary."""
    return type(sys._getframe(2).f_globals) is not dict


class Traced:
    """What all stand-ins share. `dispatch` gives them NumPy's protocols, and the methods of its scalars."""

    __slots__ = ()
    recorder: Recorder
    shape, ndim, size = (), 0, 1

    def _itself(self, *_: Any) -> Any:
        return self

    __pos__ = __deepcopy__ = copy = squeeze = _itself
    T = property(_itself)

    @property
    def __array_struct__(self) -> NoReturn:
        """NumPy asks for this as it builds an array. If the user's code is the caller, it gets that array."""
        self.recorder.lost_sight |= is_called_by_user()
        raise AttributeError

    def __repr__(self) -> str:
        """Equal only for equal values, since it may be the key of a cache."""
        return f"<traced value {self.node if isinstance(self, Recorded) else (self.real, self.imag)}>"  # type: ignore[attr-defined]

    def __format__(self, _: str) -> str:
        return repr(self)


def defers(operand: Any) -> bool:
    """Does it ask, in NumPy's way, to do the arithmetic with arrays itself?"""
    return getattr(type(operand), "__array_ufunc__", True) is None


def _arithmetic(op: int, ufunc: np.ufunc, python: _Method) -> tuple[_Method, _Method]:
    def method(self: "Symbol", other: Any, reflected: bool = False) -> Any:
        recorder = self.recorder
        if type(other) in NARROW:
            require_wide((self, other))
        node = recorder.node_of(other)
        if node is not None:
            recorder.work += 1
            a, b = (node, self.node) if reflected else (self.node, node)
            return Symbol(recorder, recorder.graph.binary(op, a, b))
        if isinstance(other, complex | np.complexfloating):
            return (
                python(complex(other), Complex(self, 0.0)) if reflected else python(Complex(self, 0.0), other)
            )
        if op == ops.MUL and isinstance(other, list | tuple) and recorder.may_be_integer(self.node):
            raise Untraceable("it repeats a list a number of times that depends on the variables")
        if isinstance(other, list | tuple | np.ndarray):
            return ufunc(other, self) if reflected else ufunc(self, other)
        return NotImplemented

    return method, lambda self, other: method(self, other, True)


def _as_ufunc(ufunc: np.ufunc) -> _Method:
    return lambda self, other: ufunc(self, other)


def _comparison(ufunc: np.ufunc, sense: str, flipped: bool = False, negated: bool = False) -> _Method:
    def method(self: "Symbol", other: Any) -> Any:
        recorder = self.recorder
        if type(other) in NARROW:
            require_wide((self, other))
        if isinstance(other, float | np.floating) and not math.isfinite(other):
            condition = logic.against_infinity(recorder.graph, self.node, sense, float(other), flipped)
        elif (node := recorder.node_of(other)) is not None:
            condition = Test(node, sense, self.node) if flipped else Test(self.node, sense, node)
        elif isinstance(other, list | tuple | range | np.ndarray | np.lib.mixins.NDArrayOperatorsMixin):
            if isinstance(other, list | tuple | range) and not recorder.is_surely_numpy(self.node):
                raise Untraceable("it compares what may be a Python float with a list")
            return ufunc(self, other)
        elif other is None or isinstance(other, str) or defers(other):
            return NotImplemented
        else:  # Python would fall back on comparing identities
            kind = "complex number" if isinstance(other, Complex | complex) else type(other).__name__
            raise Untraceable(f"it compares a value with a {kind}")
        return Comparison(recorder, logic.negation(condition) if negated else condition)

    return method


class Symbol(Traced, Recorded):
    """A real number that depends on the variables."""

    __slots__ = ("node", "recorder")

    def __init__(self, recorder: Recorder, node: int) -> None:
        self.recorder, self.node = recorder, node

    def apply(self, op: int) -> "Symbol":
        return Symbol(self.recorder, self.recorder.graph.unary(op, self.node))

    __add__, __radd__ = _arithmetic(ops.ADD, np.add, operator.add)
    __sub__, __rsub__ = _arithmetic(ops.SUB, np.subtract, operator.sub)
    __mul__, __rmul__ = _arithmetic(ops.MUL, np.multiply, operator.mul)
    __truediv__, __rtruediv__ = _arithmetic(ops.DIV, np.divide, operator.truediv)
    __pow__, __rpow__ = _arithmetic(ops.POW, np.power, operator.pow)
    maximum, minimum = (
        _arithmetic(ops.MAX, np.maximum, np.maximum)[0],
        _arithmetic(ops.MIN, np.minimum, np.minimum)[0],
    )
    __le__, __ge__ = _comparison(np.less_equal, "<="), _comparison(np.greater_equal, "<=", flipped=True)
    __lt__, __gt__ = _comparison(np.less, "<"), _comparison(np.greater, "<", flipped=True)
    __eq__, __ne__ = _comparison(np.equal, "=="), _comparison(np.not_equal, "==", negated=True)

    def __neg__(self) -> "Symbol":
        return self.apply(ops.NEG)

    def __abs__(self) -> "Symbol":
        return self.apply(ops.ABS)

    conjugate = conj = Traced._itself
    real, imag = property(Traced._itself), 0.0

    def item(self) -> "Symbol":
        """The same number as a Python float."""
        self.recorder.python_floats.add(self.node)
        return self

    tolist = item

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __float__(self) -> NoReturn:
        raise NeedsFilling("it hands a variable to code that needs a plain number")

    def __int__(self) -> int:
        """A fork for each value of an integer variable, so that it can index a table."""
        lo, hi = self.recorder.ranges.of(self.node)
        if not (self.recorder.ranges.is_whole(self.node) and math.isfinite(hi - lo)):
            self._round()
        least, most = math.ceil(lo), math.floor(hi)
        while least < most:
            middle = (least + most) // 2
            least, most = (least, middle) if self <= middle else (middle + 1, most)
        return least

    def __round__(self, digits: int | None = None) -> int:
        return int(self) if digits is None else self._round()

    def _round(self, *_: Any) -> NoReturn:
        raise Untraceable("it rounds a value, or uses one as an index")

    def _as_key(self) -> NoReturn:
        raise Untraceable("it uses a variable as a key, in a dictionary, a set or a cache")

    __floor__ = __ceil__ = __trunc__ = __index__ = __int__
    __mod__, __floordiv__ = _as_ufunc(np.remainder), _as_ufunc(np.floor_divide)
    __rmod__ = __rfloordiv__ = __divmod__ = __rdivmod__ = _round
    __hash__ = _as_key


def condition_of(value: Any) -> Condition:
    """Where the value counts as true."""
    if isinstance(value, Symbol):
        value = value != 0
    return value.condition if isinstance(value, Comparison) else TRUE if value else FALSE


def is_truth(value: Any) -> bool:
    return isinstance(value, Comparison | bool | np.bool_)


def _logical(needs_all: bool) -> _Method:
    def method(self: "Comparison", other: Any) -> Any:
        if not is_truth(other):
            return NotImplemented
        return Comparison(self.recorder, logic.join(needs_all, [self.condition, condition_of(other)]))

    return method


def _as_number(name: str) -> _Method:
    return lambda self, *others: getattr(self.number, name)(*others)


class Comparison(Traced, Recorded):
    """A truth value that depends on the variables. Asking for it as a bool forks the trace."""

    __slots__ = ("condition", "recorder")

    def __init__(self, recorder: Recorder, condition: Condition) -> None:
        self.recorder, self.condition = recorder, condition
        recorder.ranges.is_consulted = True

    @property
    def node(self) -> int:  # type: ignore[override]
        return logic.truth(self.recorder.graph, self.condition)

    @property
    def number(self) -> Symbol:
        return Symbol(self.recorder, self.node)

    def __bool__(self) -> bool:
        return self.recorder.path.outcome(self.condition)

    def __int__(self) -> int:
        return int(bool(self))

    def negated(self) -> "Comparison":
        return Comparison(self.recorder, logic.negation(self.condition))

    def _require_numpy(self, sign: str) -> None:
        """~True is -2 and True + True is 2, unlike with np.True_."""
        if not self.recorder.is_surely_numpy(self.node):
            raise Untraceable(f"it applies {sign} to what may be a Python bool", "write `not` and `or`")

    def __invert__(self) -> "Comparison":
        self._require_numpy("~")
        return self.negated()

    __and__ = __rand__ = _logical(True)
    __or__ = __ror__ = _logical(False)

    def __xor__(self, other: Any) -> Any:
        return self.number != other if is_truth(other) else NotImplemented

    def __add__(self, other: Any) -> Any:
        if not is_truth(other):
            return self.number + other
        self._require_numpy("+")
        return self | other

    def __mul__(self, other: Any) -> Any:
        return self & other if is_truth(other) else self.number * other

    __rxor__, __radd__, __rmul__, __index__ = __xor__, __add__, __mul__, __int__
    __abs__ = conjugate = conj = Traced._itself
    item = tolist = __bool__
    real, imag = property(Traced._itself), 0.0


for _name in "sub rsub truediv rtruediv pow rpow neg float le lt ge gt eq ne hash".split():  # noqa: SIM905
    setattr(Comparison, f"__{_name}__", _as_number(f"__{_name}__"))


def _complex_arithmetic(rule: Callable[..., "Complex"], ufunc: np.ufunc) -> tuple[_Method, _Method]:
    def method(self: "Complex", other: Any, reflected: bool = False) -> Any:
        if isinstance(other, list | tuple):
            return ufunc(other, self) if reflected else ufunc(self, other)
        if not isinstance(other, Traced | numbers.Complex):
            return NotImplemented
        if type(other) in NARROW:
            require_wide((self, other))
        first, second = (other, self) if reflected else (self, other)
        return rule(*parts_of(first), *parts_of(second))

    return method, lambda self, other: method(self, other, True)


def parts_of(value: Any) -> tuple[Any, Any]:
    if isinstance(value, Traced):
        return (value.number, 0.0) if isinstance(value, Comparison) else (value.real, value.imag)  # type: ignore[attr-defined]
    return float(value.real), float(value.imag)


def _quotient(a: Any, b: Any, c: Any, d: Any) -> "Complex":
    if isinstance(d, float) and d == 0:
        return Complex(a / c, (0 * a if isinstance(b, float) and b == 0 else b) / c)  # a zero loses its sign
    return Complex((a * c + b * d) / (c * c + d * d), (b * c - a * d) / (c * c + d * d))


class Complex(Traced):
    """A complex number as two real ones, for frequency responses."""

    __slots__ = ("imag", "real", "recorder")

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = real, imag
        for part in (real, imag):
            if isinstance(part, Symbol):
                self.recorder = part.recorder
                part.recorder.complex_numbers += 1

    __add__, __radd__ = _complex_arithmetic(lambda a, b, c, d: Complex(a + c, b + d), np.add)
    __sub__, __rsub__ = _complex_arithmetic(lambda a, b, c, d: Complex(a - c, b - d), np.subtract)
    __mul__, __rmul__ = _complex_arithmetic(
        lambda a, b, c, d: Complex(a * c - b * d, a * d + b * c), np.multiply
    )
    __truediv__, __rtruediv__ = _complex_arithmetic(_quotient, np.divide)

    def __pow__(self, exponent: Any) -> Any:
        if isinstance(exponent, list | tuple | np.ndarray):
            return np.power(self, exponent)  # type: ignore[call-overload]
        if not isinstance(exponent, numbers.Real) or exponent % 1:
            return np.exp(exponent * np.log(self))  # type: ignore[call-overload]
        if exponent < 0:
            return 1 / self**-exponent
        if exponent < 2:
            return self if exponent else 1 + 0j
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def __rpow__(self, base: Any) -> Any:
        return np.exp(self * np.log(base + 0j))

    def _compare(self, *_: Any) -> NoReturn:
        raise Untraceable("it compares complex numbers")

    __bool__ = __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _compare

    def __complex__(self) -> NoReturn:
        raise NeedsFilling("it hands a variable to code that needs a plain number")

    __float__ = __complex__

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag)

    def __abs__(self) -> Any:
        return np.sqrt(self.real * self.real + self.imag * self.imag)

    def conjugate(self) -> "Complex":
        return Complex(self.real, -self.imag)

    def item(self) -> "Complex":
        """The same number as a Python complex."""
        return Complex(*(part.item() if isinstance(part, Symbol) else part for part in parts_of(self)))

    conj = conjugate
