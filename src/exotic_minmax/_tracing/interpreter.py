"""Give a parsed expression its meaning, on numbers or on symbols. No text is ever executed."""

import functools
import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from exotic_minmax._errors import InputError, shorten, suggestion
from exotic_minmax._expression import operations as ops
from exotic_minmax._tracing.dispatch import wrap
from exotic_minmax._tracing.parser import Source, Syntax
from exotic_minmax._tracing.symbols import Symbol

MAX_TERMS = 1_000_000  # turns of nested loops, and entries touched by one array operation
MAX_WORK = 20_000_000  # of both, in one problem

_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
    "@": operator.matmul,
}
_ELEMENTWISE = {
    function.name: getattr(np, function.ufunc) for op, function in ops.FUNCTIONS.items() if op != ops.SQR
}
_REDUCTIONS: dict[str, np.ufunc] = {"sum": np.add, "prod": np.multiply, "max": np.maximum, "min": np.minimum}
FUNCTION_NAMES = [*_ELEMENTWISE, *_REDUCTIONS, "norm", "dot"]


def _shape(value: Any) -> tuple[int, ...]:
    return getattr(value, "shape", ())


class Interpreter:
    """Evaluates expressions in one scope. When `traced`, plain numbers are constants and must be finite."""

    def __init__(self, scope: dict[str, Any], traced: bool = True) -> None:
        self.scope, self.traced = scope, traced
        self._source, self._turns, self._work = Source("", ""), 1, 0

    def value(self, source: Source, tree: Syntax) -> Any:
        self._source = source
        with np.errstate(all="ignore"):
            return self._visit(tree)

    def conditions(self, source: Source, tree: Syntax) -> list[tuple[Any, bool]]:
        """The (residual, is an equality) of each link in a chain of comparisons."""
        if tree.kind != "comparison":
            source.fail(0, "a constraint needs <=, >= or ==.")
        first, links = tree.parts
        left, found = self.value(source, first), []
        for sign, at, operand in links:
            right = self.value(source, operand)
            residual = (
                self._combine("-", at, right, left) if sign == ">=" else self._combine("-", at, left, right)
            )
            found.append((residual, sign == "=="))
            left = right
        return found

    def _visit(self, tree: Syntax) -> Any:
        return getattr(self, "_" + tree.kind)(tree.at, tree.parts)

    def _spend(self, at: int, terms: int) -> None:
        self._work += terms
        if terms > MAX_TERMS or self._work > MAX_WORK or terms * self._turns > MAX_WORK:
            self._source.fail(
                at, f"this is too large: the limit is {MAX_TERMS:,} terms at once, and {MAX_WORK:,} in all."
            )

    def _finite(self, at: int, value: Any) -> Any:
        if (
            self.traced
            and type(value) is not Symbol
            and getattr(value, "dtype", None) != np.dtype(object)
            and not np.isfinite(value).all()
        ):
            self._source.fail(at, "this gives a number that is undefined or too large.")
        return value

    def _number(self, at: int, number: float) -> Any:
        return np.float64(number) if math.isfinite(number) else self._finite(at, number)

    def _name(self, at: int, name: str) -> Any:
        if name in self.scope:
            return self.scope[name]
        if name == "pi":
            return np.float64(np.pi)
        if name in FUNCTION_NAMES:
            self._source.fail(at, f"{name} is a function; write {name}(...).")
        hint = " Write exp(1) for Euler's number." if name == "e" else suggestion(name, [*self.scope, "pi"])
        self._source.fail(at, f"unknown name {shorten(name)!r}.{hint}")

    def _negative(self, at: int, operand: Syntax) -> Any:
        return -self._visit(operand)

    def _transpose(self, at: int, operand: Syntax) -> Any:
        return self._visit(operand).T

    def _comparison(self, at: int, parts: Any) -> Any:
        self._source.fail(parts[1][0][1], "a comparison belongs in `constraints` or `for_all`.")

    def _loop(self, at: int, parts: Any) -> Any:
        self._source.fail(at, "a `for` belongs inside sum, prod, max, min or square brackets.")

    def _chain(self, at: int, parts: Any) -> Any:
        total = self._visit(parts[0])
        self._work += len(parts[1])
        for sign, place, operand in parts[1]:
            total = self._combine(sign, place, total, self._visit(operand))
        return total

    def _combine(self, sign: str, at: int, a: Any, b: Any) -> Any:
        shape_a, shape_b = _shape(a), _shape(b)
        try:
            if sign == "@":
                self._spend(
                    at,
                    math.prod(shape_a)
                    * (math.prod(shape_b) // shape_b[-2] if len(shape_b) > 1 and shape_b[-2] else 1),
                )
                if not (shape_a and shape_b):
                    raise ValueError
            elif shape_a or shape_b:
                self._spend(at, math.prod(np.broadcast_shapes(shape_a, shape_b)))
            elif type(b) is Symbol and type(a) is not Symbol:
                a = float(a)  # spares NumPy's dispatch
            if sign == "/" and self.traced and type(b) is not Symbol and b.dtype != object and not b.all():
                self._source.fail(at, "this divides by zero.")
            return self._finite(at, _OPERATORS[sign](a, b))
        except InputError:
            raise
        except (ValueError, TypeError):
            self._source.fail(at, f"the shapes {shape_a} and {shape_b} do not fit for {sign}.")
        except ArithmeticError:
            self._source.fail(at, "this gives a number that is undefined or too large.")

    def _whole(self, tree: Syntax) -> Any:
        value = self._visit(tree)
        if isinstance(value, float) and value.is_integer() and abs(value) < 1e18:
            return int(value)
        if _shape(value) and value.dtype != object and (value % 1 == 0).all() and (abs(value) < 1e18).all():
            return value.astype(int)
        self._source.fail(tree.at, "this must be a whole number that does not depend on a variable.")

    def _count(self, tree: Syntax) -> int:
        value = self._whole(tree)
        return (
            value if isinstance(value, int) else self._source.fail(tree.at, "this must be a single number.")
        )

    def _index(self, at: int, parts: Any) -> Any:
        array = self._visit(parts[0])
        key = tuple(
            slice(*(limit and self._count(limit) for limit in item.parts))
            if item.kind == "slice"
            else self._whole(item)
            for item in parts[1]
        )
        if not _shape(array):
            self._source.fail(
                at, "this is a single number, and has no entries. A variable needs `size` to be a vector."
            )
        self._spend(at, math.prod(np.size(part) for part in key if isinstance(part, np.ndarray)))
        try:
            entry = array[key]
        except (IndexError, ValueError) as error:
            self._source.fail(at, f"{error} (the shape is {array.shape}; indices start at 0).")
        return np.float64(entry) if type(entry) is float else entry

    def _turn(self, body: Syntax, loops: list[Any]) -> Iterator[Any]:
        if not loops:
            yield self._visit(body)
            return
        name, at, limits = loops[0]
        bounds = [self._count(limit) for limit in limits]
        if not 1 <= len(bounds) <= 3 or bounds[2:] == [0]:
            self._source.fail(at, "write range(stop), range(start, stop) or range(start, stop, step).")
        steps, outer, hidden = range(*bounds), self._turns, self.scope.get(name)
        if len(steps) * outer > MAX_TERMS:
            self._source.fail(at, f"these loops make more than the limit of {MAX_TERMS:,} terms.")
        self._turns *= len(steps)
        for step in steps:
            self._spend(at, 1)
            self.scope[name] = np.float64(step)
            yield from self._turn(body, loops[1:])
        self._turns = outer
        self.scope.pop(name, None)
        if hidden is not None:
            self.scope[name] = hidden

    def _items(self, trees: list[Syntax]) -> list[Any]:
        items: list[Any] = []
        for tree in trees:
            items += self._turn(*tree.parts) if tree.kind == "loop" else [self._visit(tree)]
        return items

    def _list(self, at: int, trees: list[Syntax]) -> Any:
        items = self._items(trees)
        if len({_shape(item) for item in items}) != 1 or len(_shape(items[0])) > 7:
            self._source.fail(at, "a list needs one or more entries, all of one shape.")
        self._spend(at, len(items) * math.prod(_shape(items[0])))
        return wrap(np.array(items))

    def _call(self, at: int, parts: Any) -> Any:
        name, trees = parts
        if name in self.scope:
            self._source.fail(
                at, f"{name} is declared in this problem, so it is not a function; is a * missing?"
            )
        if name in _REDUCTIONS:
            return self._finite(at, self._reduce(at, name, trees))
        if name not in FUNCTION_NAMES:
            hint = suggestion(name, FUNCTION_NAMES) or f" The functions are {', '.join(FUNCTION_NAMES)}."
            self._source.fail(at, f"unknown function {shorten(name)!r}.{hint}")
        if len(trees) not in {"dot": (2,), "norm": (1, 2)}.get(name, (1,)):
            self._source.fail(at, f"{name} cannot take {len(trees)} arguments.")
        first = self._visit(trees[0])
        self._spend(at, math.prod(_shape(first)))
        if name == "dot":
            return self._combine("@", at, first, self._visit(trees[1]))
        if name != "norm":
            return self._finite(at, _ELEMENTWISE[name](first))
        order = (
            np.inf
            if trees[1:] and trees[1][::2] == ("name", "inf")
            else self._count(trees[1])
            if trees[1:]
            else 2
        )
        if order < 1 or 0 in _shape(first):
            self._source.fail(at, "a norm needs one or more entries, and an order of at least 1.")
        return self._finite(at, np.linalg.norm(np.ravel(first), order))

    def _reduce(self, at: int, name: str, trees: list[Syntax]) -> Any:
        ufunc, items = _REDUCTIONS[name], self._items(trees)
        if len(trees) == 1 and trees[0].kind != "loop":
            self._spend(at, math.prod(_shape(items[0])))
            items = list(np.ravel(items[0]))
        if not items:
            return (
                np.float64(ufunc.identity)
                if ufunc.identity is not None
                else self._source.fail(at, f"{name} of nothing.")
            )
        shapes = {_shape(item) for item in items}
        if shapes == {()}:
            return np.float64(total) if type(total := ufunc.reduce(wrap(np.array(items)))) is float else total
        if len(shapes - {()}) > 1:
            self._source.fail(
                at, f"the shapes {' and '.join(map(str, sorted(shapes)))} do not fit for {name}."
            )
        self._spend(at, len(items) * math.prod(max(shapes)))
        return functools.reduce(ufunc, items)
