"""The choice between two traced values."""

import math
from typing import Any

from exotic_minmax._tracing import kinks, logic
from exotic_minmax._tracing.logic import FALSE, TRUE, Condition, Test
from exotic_minmax._tracing.recorder import REAL_NUMBERS, Recorder
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.symbols import (
    Comparison,
    Complex,
    Symbol,
    Traced,
    condition_of,
    is_truth,
    parts_of,
)

_WORK_OF_A_CHOICE = 50  # in arithmetic operations, which take about as long


def choice(test: Any, a: Any, b: Any) -> Any:
    """`a if test else b` on single values, without a fork."""
    condition = condition_of(test)
    if condition in (TRUE, FALSE):
        return a if condition == TRUE else b
    recorder = test.recorder
    recorder.work += _WORK_OF_A_CHOICE
    if is_truth(a) and is_truth(b):
        return Comparison(recorder, _either(recorder, condition, condition_of(a), condition_of(b)))
    if isinstance(a, Complex | complex) or isinstance(b, Complex | complex):
        return Complex(*(choice(test, p, q) for p, q in zip(parts_of(a), parts_of(b), strict=True)))
    for value in (a, b):
        if not (isinstance(value, Traced) or (isinstance(value, REAL_NUMBERS) and math.isfinite(value))):
            raise Untraceable(f"one of its branches gives {value!r:.40}, which is no finite number")
    first, second = recorder.node_of(a), recorder.node_of(b)
    assert first is not None and second is not None
    return Symbol(recorder, kinks.choose(recorder.ranges, condition, first, second))


def _either(recorder: Recorder, test: Condition, a: Condition, b: Condition) -> Condition:
    """Python's `test and a` has the test itself for b, and `test or b` has it for a."""
    if a == b:
        return a
    if b in (FALSE, test) or a == FALSE:
        return logic.join(True, [logic.negation(test), b] if a == FALSE else [test, a])
    if a == test or (a == TRUE and b != FALSE):
        return logic.join(False, [test, b])
    graph, ranges = recorder.graph, recorder.ranges
    nodes = [graph.constant(-1.0) if part == TRUE else logic.residual(ranges, part) for part in (a, b)]
    return Test(graph.choose(logic.truth(graph, test), *nodes), "<=", graph.constant(0.0))
