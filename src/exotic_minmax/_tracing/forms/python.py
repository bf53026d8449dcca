"""Python's builtins, where they would fork on symbols or see that these are no floats."""

import dis
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from types import CodeType
from typing import Any

import numpy as np

from exotic_minmax._expression import operations as ops
from exotic_minmax._tracing.arrays import Integers, SymbolArray, as_symbols, first_symbol, plain, wrap
from exotic_minmax._tracing.forms.ordering import in_order
from exotic_minmax._tracing.forms.primitives import (
    as_one_of,
    as_pythons,
    extreme,
    is_defined,
    joined,
    or_else,
)
from exotic_minmax._tracing.habits import may_write
from exotic_minmax._tracing.library import Proxy, real
from exotic_minmax._tracing.narrow import NARROW
from exotic_minmax._tracing.recorder import REAL_NUMBERS, Recorder
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.scalars import may_be_integer
from exotic_minmax._tracing.selections import Selection
from exotic_minmax._tracing.source import nested
from exotic_minmax._tracing.symbols import Comparison, Complex, Symbol, Traced


def _are_traced_numbers(values: list[Any]) -> bool:
    are_doubles = all(isinstance(v, (Symbol, *REAL_NUMBERS)) and type(v) not in NARROW for v in values)
    return are_doubles and first_symbol(values) is not None


def _extreme(op: int, builtin: Callable[..., Any]) -> Callable[..., Any]:
    def form(*arguments: Any, **options: Any) -> Any:
        values = list(arguments[0] if len(arguments) == 1 else arguments)
        if options.get("key") is not None or not _are_traced_numbers(values):
            return builtin(values, **options)
        # Python keeps the first unless another beats it, which no NaN does.
        result = extreme(op, [values[0], *(or_else(value, values[0]) for value in values[1:])])
        return as_one_of(result, values)

    return form


def _sorted(values: Iterable[Any], *, key: Any = None, reverse: bool = False) -> list[Any]:
    values = list(values)
    if key is None and _are_traced_numbers(values) and all(map(is_defined, values)):
        return [as_one_of(value, values) for value in in_order(values)][:: -1 if reverse else 1]
    return sorted(values, key=key, reverse=reverse)


def _has_effects(values: Iterable[Any], recorder: Recorder) -> bool:
    """May it matter how far they are read? Functions that are running now are not those that yield them."""
    code = getattr(values, "gi_code", None)
    if not isinstance(values, Iterator) or (code and not may_write(code) and not _makes_calls(code)):
        return False
    running = {frame.f_code for frame, _ in traceback.walk_stack(sys._getframe())}
    return any(may_write(own) for outer in recorder.codes for own in nested(outer) if own not in running)


def _makes_calls(code: CodeType) -> bool:
    return any(step.opname in ("CALL", "CALL_KW", "CALL_FUNCTION_EX") for step in dis.get_instructions(code))


def _joined(needs_all: bool) -> Callable[[Iterable[Any]], Any]:
    def form(values: Iterable[Any]) -> Any:
        undecided: list[Traced] = []
        is_decided = False
        for value in values:
            if isinstance(value, Traced) and (undecided or not _has_effects(values, value.recorder)):
                undecided.append(value)
            elif bool(value) != needs_all:
                is_decided = True
                break
        if undecided and _has_effects(values, undecided[0].recorder):
            raise Untraceable("it gives all or any a generator that may change things", "make that a list")
        return not needs_all if is_decided else as_pythons(joined(needs_all, undecided))

    return form


def vectorized(pyfunc: Callable[..., Any], otypes: Any = None) -> Callable[..., Any]:
    """np.vectorize. Without `otypes` it casts all its results to the type of the first."""

    def call(*arguments: Any) -> Any:
        inputs = [
            as_symbols(value) if first_symbol(value) is not None else np.asarray(value) for value in arguments
        ]
        results = as_symbols(np.frompyfunc(pyfunc, len(inputs), 1)(*map(plain, inputs)))
        first = results.flat[0]
        if otypes is not None or not isinstance(first, Traced):
            return results.astype(np.asarray(first).dtype if otypes is None else real(otypes[0]))
        if results.size > 1 and (may_be_integer(first) or isinstance(first, Comparison)):
            raise Untraceable("np.vectorize may round all its results to integers", "give it otypes=[float]")
        return wrap(results)

    return call


def like(value: Any) -> Any:
    """Something of the type that the value has when the function runs on numbers."""
    if isinstance(value, Symbol):
        return 0.0 if value.node in value.recorder.python_floats else np.float64(0)
    if isinstance(value, Complex | Comparison):
        return np.complex128(0) if isinstance(value, Complex) else np.False_
    if isinstance(value, SymbolArray | Integers | Selection):
        return np.empty(0)
    return real(value) if type(value) is Proxy else value


BUILTINS: dict[str, Callable[..., Any]] = {
    "max": _extreme(ops.MAX, max),
    "min": _extreme(ops.MIN, min),
    "sorted": _sorted,
    "all": _joined(True),
    "any": _joined(False),
    "isinstance": lambda value, kinds: isinstance(like(value), real(kinds)),
    "issubclass": lambda kind, kinds: issubclass(real(kind), real(kinds)),
    "callable": lambda value: callable(like(value)),
    "hasattr": lambda value, name: hasattr(like(value), name),
    "print": lambda *_, **__: None,
}
