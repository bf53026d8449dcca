"""What forms are built from. Each takes symbols and plain numbers alike."""

import functools
import math
import operator
from typing import Any

import numpy as np

from exotic_minmax._expression import operations as ops
from exotic_minmax._tracing import logic
from exotic_minmax._tracing.arrays import as_symbols, first_symbol
from exotic_minmax._tracing.choices import choice
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.scalars import may_be_integer, to_number
from exotic_minmax._tracing.symbols import Comparison, Complex, Symbol, condition_of, is_truth, parts_of


def real_number(value: Any) -> Any:
    if isinstance(value, Complex | complex):
        raise Untraceable("it gives a complex number to a function that is traced for real ones only")
    return to_number(value)


def exactly(number: Any, *beside: Any) -> Any:
    """A number as a symbol, so that what is computed from it is enclosed, and not rounded."""
    symbol = first_symbol([number, beside])
    if symbol is None or isinstance(number, Complex | complex):
        return number
    return Symbol(symbol.recorder, symbol.recorder.node_of(number))  # type: ignore[arg-type]


def nodes_of(values: Any) -> tuple[Any, list[int]]:
    """The recorder and the nodes of real numbers, of which one at least is a symbol."""
    recorder = first_symbol(values).recorder  # type: ignore[union-attr]
    node_of = recorder.node_of
    return recorder, [node_of(v if type(v) is Symbol else real_number(v)) for v in values]  # type: ignore[misc]


def operation(op: int, *operands: Any) -> Symbol:
    recorder, nodes = nodes_of(operands)
    return Symbol(recorder, recorder.graph.apply(op, nodes[0], nodes[-1]))


def fold(op: int, entries: list[Any], neutral: float | None = None) -> Symbol:
    """`neutral` is an infinity that leaves the result as it is."""
    recorder, nodes = nodes_of(
        [entry for entry in entries if not (isinstance(entry, float) and entry == neutral)]
    )
    return Symbol(recorder, recorder.graph.fold(op, nodes))


def are_symbols(entries: list[Any]) -> bool:
    """Those are combined in pairs. Plain numbers among them are combined in turn, and so with each other."""
    return set(map(type, entries)) == {Symbol}


def total(entries: list[Any]) -> Any:
    if first_symbol(entries) is None:
        return np.sum(entries).item()
    if any(issubclass(kind, Complex | complex) for kind in set(map(type, entries))):
        return Complex(*(total(list(part)) for part in zip(*map(parts_of, entries), strict=True)))
    return (
        fold(ops.ADD, entries)
        if are_symbols(entries)
        else functools.reduce(operator.add, map(to_number, entries))
    )


def extreme(op: int, entries: list[Any]) -> Any:
    """The largest or the least; NaN if any is."""
    if first_symbol(entries) is None:
        return (np.max if op == ops.MAX else np.min)(entries).item()
    if all(map(is_truth, entries)):
        return joined(op == ops.MIN, entries)
    if len(entries) > 2 and not are_symbols(entries):
        return functools.reduce(lambda a, b: extreme(op, [a, b]), entries)
    entries = entries if isinstance(entries[0], Symbol) else entries[::-1]  # one node for both orders
    return fold(op, entries, -math.inf if op == ops.MAX else math.inf)


def joined(needs_all: bool, values: list[Any]) -> Any:
    """all(values) or any(values), without a fork."""
    symbol, condition = first_symbol(values), logic.join(needs_all, map(condition_of, values))
    return condition == logic.TRUE if symbol is None else Comparison(symbol.recorder, condition)


def range_of(value: Any) -> tuple[float, float]:
    return value.recorder.ranges.of(value.node) if isinstance(value, Symbol) else (value, value)


def is_defined(value: Any) -> bool:
    """Is it shown never to be NaN?"""
    if isinstance(value, Complex):
        return is_defined(value.real) and is_defined(value.imag)
    if isinstance(value, Symbol):
        return value.recorder.ranges.is_defined(value.node)
    return isinstance(value, Comparison) or bool(value == value)


def is_number(value: Any) -> Any:
    """Where it is not NaN."""
    if isinstance(value, Complex):
        return joined(True, [is_number(value.real), is_number(value.imag)])
    if not isinstance(value, Symbol) or is_defined(value):
        return np.bool_(is_defined(value))
    return Comparison(value.recorder, logic.is_number(value.recorder.graph, value.node))


def or_else(value: Any, otherwise: Any) -> Any:
    """`otherwise` where the value is NaN."""
    return choice(is_number(value), value, otherwise)


def undefined(*beside: Any) -> Any:
    return np.sqrt(exactly(-1.0, *beside))


def keeping_nan(value: Any, source: Any) -> Any:
    """NaN where the source is."""
    return value if is_defined(source) else choice(is_number(source), value, undefined(source, value))


def as_pythons(value: Any) -> Any:
    """As Python's own float or bool, whose operators differ from NumPy's."""
    if isinstance(value, Symbol | Comparison):
        value.recorder.python_floats.add(value.node)
    return value.item() if isinstance(value, np.generic | Complex) else value


def as_one_of(value: Any, sources: list[Any]) -> Any:
    """Python hands on one of the sources, with its type: that may be an integer, or not NumPy's."""
    if isinstance(value, Symbol) and any(map(may_be_integer, sources)):
        value.recorder.integers.add(value.node)
    are_numpys = (
        one.recorder.is_surely_numpy(one.node)
        if isinstance(one, Symbol | Comparison)
        else isinstance(one, np.generic)
        for one in sources
    )
    return value if all(are_numpys) else as_pythons(value)


def as_python_float(value: Any) -> Any:
    """What float(value) gives."""
    return as_pythons(real_number(as_symbols(value).item()))
