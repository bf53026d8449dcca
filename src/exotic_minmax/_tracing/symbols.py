"""Stand-ins for numbers that record what is done to them in a graph."""

import numbers
import operator
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.graph import Graph
from exotic_minmax._tracing.refusal import Untraceable


class Recorder:
    """One trace. It remembers a refusal, since the traced function may catch the exception and go on."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.refusal: Untraceable | None = None
        self.saw_complex = False

    def refuse(self, cause: str, advice: str = "") -> NoReturn:
        error = Untraceable(cause, advice)
        self.refusal = self.refusal or error
        raise error

    def node_of(self, value: Any) -> int | None:
        if type(value) is Symbol:
            if value.recorder is not self:
                self.refuse("it kept a value from an earlier call")
            return value.node
        if isinstance(value, float | int | numbers.Real | np.bool_):
            return self.graph.constant(float(value))
        return None


class Traced:
    """What real and complex symbols share: NumPy's dispatch."""

    __slots__ = ()

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        from exotic_minmax._tracing.dispatch import apply_ufunc

        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        from exotic_minmax._tracing.dispatch import apply_function

        return apply_function(function, args, kwargs)

    def _itself(self, *_: Any, **options: Any) -> Any:
        if options.keys() & {"initial", "where", "dtype", "out"}:
            raise Untraceable("it reduces a single number with options")
        return self

    __pos__ = __deepcopy__ = copy = item = squeeze = sum = mean = prod = max = min = _itself
    shape, ndim, size = (), 0, 1


def _arithmetic(op: int, python: Callable[[Any, Any], Any], reflected: bool) -> Callable[[Any, Any], Any]:
    def method(self: "Symbol", other: Any) -> Any:
        recorder = self.recorder
        node = recorder.node_of(other)
        if node is not None:
            a, b = (node, self.node) if reflected else (self.node, node)
            return Symbol(recorder, recorder.graph.binary(op, a, b))
        if isinstance(other, complex):
            return python(other, Complex(self, 0.0)) if reflected else python(Complex(self, 0.0), other)
        return NotImplemented

    return method


def _comparison(sense: str) -> Callable[[Any, Any], Any]:
    def method(self: "Symbol", other: Any) -> Any:
        if isinstance(other, float) and other == (np.inf if sense == "<=" else -np.inf) and sense != "==":
            other = self
        if isinstance(other, complex):
            self.recorder.refuse("it compares a value with a complex number")
        if self.recorder.node_of(other) is None:
            return NotImplemented
        return Comparison([(other - self if sense == ">=" else self - other, sense == "==")])

    return method


class Symbol(Traced):
    """A real number that depends on the variables."""

    __slots__ = ("node", "recorder")

    def __init__(self, recorder: Recorder, node: int) -> None:
        self.recorder, self.node = recorder, node

    def apply(self, op: int) -> "Symbol":
        return Symbol(self.recorder, self.recorder.graph.unary(op, self.node))

    __add__, __radd__ = _arithmetic(ops.ADD, operator.add, False), _arithmetic(ops.ADD, operator.add, True)
    __sub__, __rsub__ = _arithmetic(ops.SUB, operator.sub, False), _arithmetic(ops.SUB, operator.sub, True)
    __mul__, __rmul__ = _arithmetic(ops.MUL, operator.mul, False), _arithmetic(ops.MUL, operator.mul, True)
    __pow__, __rpow__ = _arithmetic(ops.POW, operator.pow, False), _arithmetic(ops.POW, operator.pow, True)
    __truediv__ = _arithmetic(ops.DIV, operator.truediv, False)
    __rtruediv__ = _arithmetic(ops.DIV, operator.truediv, True)
    maximum, minimum = _arithmetic(ops.MAX, np.maximum, False), _arithmetic(ops.MIN, np.minimum, False)
    __le__ = __lt__ = _comparison("<=")
    __ge__ = __gt__ = _comparison(">=")
    __eq__ = _comparison("==")

    def __neg__(self) -> "Symbol":
        return self.apply(ops.NEG)

    def __abs__(self) -> "Symbol":
        return self.apply(ops.ABS)

    def conjugate(self) -> "Symbol":
        return self

    real, imag, T = property(conjugate), 0.0, property(conjugate)

    def __bool__(self) -> NoReturn:
        self.recorder.refuse("it branches on a value", _BRANCH_ADVICE)

    def __ne__(self, other: object) -> NoReturn:
        self.recorder.refuse("it branches on a value", _BRANCH_ADVICE)

    def __float__(self) -> NoReturn:
        self.recorder.refuse(
            "it turns a variable into a plain number",
            "use NumPy's functions (np.sin for math.sin), and np.stack instead of filling a float array",
        )

    def _round(self, *_: Any) -> NoReturn:
        self.recorder.refuse("it rounds a value, or uses one as an index")

    __int__ = __round__ = __floor__ = __ceil__ = __mod__ = __floordiv__ = _round

    def __repr__(self) -> str:
        return f"<traced value {self.node}>"


def _method_for(op: int) -> Callable[[Symbol], Symbol]:
    return lambda self: self.apply(op)


# NumPy calls these by name on the entries of a plain object array, such as np.array([x[0], x[1]]).
for _op, _function in ops.FUNCTIONS.items():
    setattr(Symbol, _function.ufunc, _method_for(_op))

_BRANCH_ADVICE = "write np.maximum(a, b), np.max(np.stack([a, b])), np.abs or np.clip instead"


class Comparison:
    """Conditions that hold together. Each is (residual, is an equality), met where the residual is <= 0."""

    def __init__(self, conditions: list[tuple[Symbol, bool]]) -> None:
        self.conditions = conditions

    def __and__(self, other: "Comparison") -> "Comparison":
        return Comparison(self.conditions + other.conditions)

    def __or__(self, other: "Comparison") -> "Comparison":
        return Comparison([(self._residual().minimum(other._residual()), False)])

    def _residual(self) -> Symbol:
        total, *others = [abs(residual) if equal else residual for residual, equal in self.conditions]
        for residual in others:
            total = total.maximum(residual)
        return total

    def _branch(self, *_: Any) -> NoReturn:
        self.conditions[0][0].recorder.refuse("it branches on a value", _BRANCH_ADVICE)

    __bool__ = __eq__ = __ne__ = _branch  # Python's own == would compare identities


def _parts(value: Any) -> tuple[Any, Any] | None:
    return (value.real, value.imag) if isinstance(value, Traced | numbers.Complex) else None  # type: ignore[union-attr]


def _complex_arithmetic(rule: Callable[..., "Complex"], reflected: bool = False) -> Callable[[Any, Any], Any]:
    def method(self: "Complex", other: Any) -> Any:
        parts = _parts(other)
        if parts is None:
            return NotImplemented
        return rule(*parts, self.real, self.imag) if reflected else rule(self.real, self.imag, *parts)

    return method


def _difference(a: Any, b: Any, c: Any, d: Any) -> "Complex":
    return Complex(a - c, b - d)


def _quotient(a: Any, b: Any, c: Any, d: Any) -> "Complex":
    if isinstance(d, float | int) and d == 0:
        return Complex(a / c, b / c)
    return Complex((a * c + b * d) / (c * c + d * d), (b * c - a * d) / (c * c + d * d))


class Complex(Traced):
    """A complex number as two real ones, for frequency responses."""

    __slots__ = ("imag", "real")

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = real, imag
        for part in (real, imag):
            if isinstance(part, Symbol):
                part.recorder.saw_complex = True

    __add__ = __radd__ = _complex_arithmetic(lambda a, b, c, d: Complex(a + c, b + d))
    __mul__ = __rmul__ = _complex_arithmetic(lambda a, b, c, d: Complex(a * c - b * d, a * d + b * c))
    __sub__, __rsub__ = _complex_arithmetic(_difference), _complex_arithmetic(_difference, True)
    __truediv__, __rtruediv__ = _complex_arithmetic(_quotient), _complex_arithmetic(_quotient, True)

    def __pow__(self, exponent: Any) -> Any:
        if not isinstance(exponent, numbers.Real) or exponent % 1:
            raise Untraceable("it raises a complex number to a power that is not a whole number")
        if exponent < 0:
            return 1 / self**-exponent
        if exponent < 2:
            return self if exponent else 1.0
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def _branch(self, *_: Any) -> NoReturn:
        for part in (self.real, self.imag):
            if isinstance(part, Symbol):
                part.recorder.refuse("it branches on a value", _BRANCH_ADVICE)
        raise Untraceable("it branches on a value", _BRANCH_ADVICE)

    __bool__ = __eq__ = __ne__ = _branch

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag)

    def __abs__(self) -> Any:
        return np.sqrt(self.real * self.real + self.imag * self.imag)

    def conjugate(self) -> "Complex":
        return Complex(self.real, -self.imag)

    def exp(self) -> "Complex":
        real = self.real
        if isinstance(real, Symbol) and real.recorder.graph.number(real.node) == 0:
            real = 0.0
        return Complex(np.exp(real) * np.cos(self.imag), np.exp(real) * np.sin(self.imag))
