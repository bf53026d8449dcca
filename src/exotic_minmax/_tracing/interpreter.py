"""Give a parsed expression its meaning, on numbers or on symbols. No text is ever executed."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from exotic_minmax._errors import InputError, shorten, suggestion
from exotic_minmax._tracing import vocabulary
from exotic_minmax._tracing.arrays import wrap
from exotic_minmax._tracing.parser import Source, Syntax
from exotic_minmax._tracing.symbols import Symbol
from exotic_minmax._tracing.vocabulary import CONSTANTS, FUNCTION_NAMES, OPERATORS, REDUCTIONS

MAX_TERMS = 1_000_000  # turns of nested loops, and entries touched by one array operation
MAX_WORK = 20_000_000  # of both, in one problem
_WATCH_EVERY = 10_000  # terms, which take some 50 ms


class TooLarge(InputError):
    """An expression is past a limit on its size."""


def _shape(value: Any) -> tuple[int, ...]:
    return getattr(value, "shape", ())


class Interpreter:
    """Evaluates expressions in one scope. When `traced`, plain numbers are constants and must be finite.

    `watch` is called now and then during long work, and may raise to end it.
    """

    def __init__(
        self, scope: dict[str, Any], traced: bool = True, watch: Callable[[], None] | None = None
    ) -> None:
        self.scope, self.traced, self._watch = scope, traced, watch
        self._source, self._turns, self._work, self._watch_at = Source("", ""), 1, 0, _WATCH_EVERY

    def value(self, source: Source, tree: Syntax) -> Any:
        self._source = source
        with np.errstate(all="ignore"):
            return self._visit(tree)

    def conditions(self, source: Source, tree: Syntax) -> list[tuple[Any, bool]]:
        """The (residual, is an equality) of each link in a chain of comparisons."""
        if tree.kind != "comparison":
            source.fail(tree.at, "a constraint needs <=, >= or ==.")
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
            cause = f"this is too large: the limit is {MAX_TERMS:,} terms at once, and {MAX_WORK:,} in all."
            self._source.fail(at, cause, TooLarge)
        if self._watch is not None and self._work >= self._watch_at:
            self._watch_at = self._work + _WATCH_EVERY
            self._watch()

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
        if name in CONSTANTS:
            return CONSTANTS[name]
        if name in FUNCTION_NAMES:
            self._source.fail(at, f"{name} is a function; write {name}(...).")
        hint = " Write exp(1) for Euler's number." if name == "e" else suggestion(name, [*self.scope, "pi"])
        self._source.fail(at, f"unknown name {shorten(name)!r}.{hint}")

    def _negative(self, at: int, operand: Syntax) -> Any:
        return -self._visit(operand)

    def _transpose(self, at: int, operand: Syntax) -> Any:
        return self._visit(operand).T

    def _comparison(self, at: int, parts: Any) -> Any:
        self._source.fail(
            at, "a comparison is no number. It belongs in `constraints`, `for_all` or where(condition, a, b)."
        )

    _logic = _denial = _comparison

    def _truth(self, tree: Syntax) -> Any:
        """The first argument of `where`."""
        if tree.kind == "denial":
            return np.logical_not(self._truth(tree.parts))
        if tree.kind == "logic":
            total = self._truth(tree.parts[0])
            for sign, at, operand in tree.parts[1]:
                total = self._apply(at, sign, OPERATORS[sign], total, self._truth(operand))
            return total
        if tree.kind != "comparison":
            self._source.fail(tree.at, "this must be a comparison, such as t < 1.")
        left, total = self._visit(tree.parts[0]), None
        for sign, at, operand in tree.parts[1]:
            right = self._visit(operand)
            link = self._apply(at, sign, OPERATORS[sign], left, right)
            left, total = right, link if total is None else self._apply(at, sign, np.logical_and, total, link)
        return total

    def _apply(self, at: int, name: str, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a function that works entry by entry."""
        shapes = [_shape(argument) for argument in arguments]
        try:
            terms = math.prod(np.broadcast_shapes(*shapes) if len(shapes) > 1 else shapes[0])
        except ValueError:
            self._source.fail(at, f"the shapes {' and '.join(map(str, shapes))} do not fit for {name}.")
        self._spend(at, terms)
        return function(*arguments)

    def _axis(self, at: int, parts: Any) -> Any:
        self._source.fail(at, "an axis follows the one array in sum, prod, max, min or mean.")

    def _loop(self, at: int, parts: Any) -> Any:
        self._source.fail(at, "a `for` belongs inside sum, prod, max, min, mean or square brackets.")

    def _chain(self, at: int, parts: Any) -> Any:
        total = self._visit(parts[0])
        self._spend(at, len(parts[1]))
        for sign, place, operand in parts[1]:
            total = self._combine(sign, place, total, self._visit(operand))
        return total

    def _combine(self, sign: str, at: int, a: Any, b: Any) -> Any:
        shape_a, shape_b = _shape(a), _shape(b)
        if shape_a and shape_b and (sign == "·" or (sign == "∘" and shape_a != shape_b)):
            self._source.fail(at, "write @ for the inner or matrix product, or * to multiply entry by entry.")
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
            value = OPERATORS[sign](a, b)
            # Among symbols, numbers are Python's, for which a root of a negative number is complex.
            is_root = sign == "**" and _shape(value) and not (isinstance(b, float) and b.is_integer())
            if is_root and value.dtype == object and any(type(entry) is complex for entry in value.flat):
                raise ArithmeticError
            return self._finite(at, value)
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
            self._source.fail(at, f"these loops make more than the limit of {MAX_TERMS:,} terms.", TooLarge)
        self._turns *= len(steps)
        for step in self._steps(name, steps):
            self._spend(at, 1)
            self.scope[name] = np.float64(step)
            yield from self._turn(body, loops[1:])
        self._turns = outer
        self.scope.pop(name, None)
        if hidden is not None:
            self.scope[name] = hidden

    def _steps(self, name: str, steps: range) -> Iterable[int]:
        return steps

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
        written, trees = parts
        if written in self.scope:
            self._source.fail(
                at, f"{written} is declared in this problem, so it is not a function; is a * missing?"
            )
        name = vocabulary.function_named(written)
        if name is None:
            self._source.fail(at, f"unknown function {shorten(written)!r}. {vocabulary.advice_for(written)}")
        if name in REDUCTIONS:
            return self._finite(at, self._reduce(at, name, trees))
        if len(trees) not in vocabulary.argument_counts(name):
            self._source.fail(at, f"{name} cannot take {len(trees)} argument{'s' * (len(trees) != 1)}.")
        if name == "norm":
            return self._finite(at, self._norm(at, *trees))
        if name == "dot":
            return self._combine("@", at, *map(self._visit, trees))
        if name == "where":
            chosen = self._apply(at, name, np.where, self._truth(trees[0]), *map(self._visit, trees[1:]))
            return np.ravel(chosen)[0] if isinstance(chosen, np.ndarray) and not chosen.ndim else chosen
        return self._finite(at, self._apply(at, name, vocabulary.elementwise(name), *map(self._visit, trees)))

    def _norm(self, at: int, operand: Syntax, stated: Syntax | None = None) -> Any:
        values, order = self._visit(operand), 2.0
        if stated is not None:
            is_infinite = stated.kind == "name" and stated.parts == "inf" and "inf" not in self.scope
            order = np.inf if is_infinite else self._count(stated)
        shape = _shape(values)
        self._spend(at, math.prod(shape))
        if order < 1 or 0 in shape:
            self._source.fail(at, "a norm needs one or more entries, and an order of at least 1.")
        if stated is not None and (len(shape) > 2 or (shape[1:] > (1,) and order not in (1, 2, np.inf))):
            self._source.fail(at, "a norm of a stated order needs a vector, or for 1, 2 and inf a matrix.")
        return vocabulary.norm(values, order, stated is not None)

    def _reduce(self, at: int, name: str, trees: list[Syntax]) -> Any:
        if len(trees) == 2 and trees[1].kind == "axis":
            return self._reduce_along(at, name, self._visit(trees[0]), self._count(trees[1].parts))
        ufunc, items = REDUCTIONS[name], self._items(trees)
        if len(trees) == 1 and trees[0].kind != "loop":
            self._spend(at, math.prod(_shape(items[0])))
            items = list(np.ravel(items[0]))
        elif name not in ("max", "min") and _may_mean_an_axis(trees, items):
            self._source.fail(trees[1].at, "write axis=0 or axis=1 for an axis, or + and * for a number.")
        if not items:
            if name not in ("sum", "prod"):
                self._source.fail(at, f"{name} of nothing.")
            return np.float64(ufunc.identity)
        shapes = {_shape(item) for item in items}
        if len(shapes - {()}) > 1:
            self._source.fail(
                at, f"the shapes {' and '.join(map(str, sorted(shapes)))} do not fit for {name}."
            )
        if shapes == {()}:
            total = ufunc.reduce(wrap(np.array(items)))
            total = np.float64(total) if type(total) is float else total
        else:
            self._spend(at, len(items) * math.prod(max(shapes)))
            total = functools.reduce(ufunc, items)
        return total / len(items) if name == "mean" else total

    def _reduce_along(self, at: int, name: str, values: Any, axis: int) -> Any:
        shape = _shape(values)
        if not -len(shape) <= axis < len(shape) or 0 in shape:
            self._source.fail(at, f"the shape {shape} has no entries along an axis {axis}; axes start at 0.")
        self._spend(at, math.prod(shape))
        total = REDUCTIONS[name].reduce(values, axis=axis)
        total = np.float64(total) if type(total) is float else total
        return total / shape[axis] if name == "mean" else total


def _may_mean_an_axis(trees: list[Syntax], items: list[Any]) -> bool:
    """sum(A, 1) is a sum along an axis to NumPy and MATLAB, and would be A + 1 here."""
    is_pair = len(trees) == 2 and trees[0].kind != "loop" and trees[1].kind == "number"
    return is_pair and bool(_shape(items[0])) and items[1] in (0, 1, 2)
