"""Functions that catch exceptions. A symbol raises none where a number would, and some where it would not."""

import dis
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType, TracebackType
from typing import Any

from exotic_minmax._expression import operations as ops
from exotic_minmax._tracing.recorder import Recorder
from exotic_minmax._tracing.refusal import NeedsFilling, Untraceable

_OVERFLOWING = {ops.EXP, ops.EXPM1, ops.SINH, ops.COSH, ops.GAMMA, ops.POW}
_OF_ANY_SCALAR = ("has no len()", "is not iterable", "is not subscriptable")


def may_raise(recorder: Recorder) -> bool:
    """May a value be undefined or overflow? Even one that is never used may send the function another way."""
    graph = recorder.graph
    partial = [node for node, op in enumerate(graph.op) if op in ops.PARTIAL]
    if not recorder.ranges.is_defined(graph.bundle([*graph.dropped, *partial])):
        return True
    growing = [node for node, op in enumerate(graph.op) if op in _OVERFLOWING]
    ranges = graph.tape(graph.bundle(growing)).node_ranges(recorder.lower, recorder.upper)
    return any(max(map(abs, ranges[node])) == math.inf for node in growing)


@contextmanager
def watching_handlers() -> Iterator[None]:
    """Note as a refusal each exception in a twin that only the trace may cause. Other threads run on."""

    def on_call(frame: FrameType, *_: Any) -> Any:
        frame.f_trace_lines = False
        return on_event if _is_twin(frame) and frame.f_code.co_exceptiontable else None

    def on_event(frame: FrameType, event: str, details: Any) -> Any:
        if event == "exception" and not _is_genuine(*details[1:]):
            NeedsFilling(f"it catches {details[0].__name__}, which plain numbers may not raise")
        return on_event

    before = sys.gettrace()
    sys.settrace(on_call)
    try:
        yield
    finally:
        sys.settrace(before)


def _is_twin(frame: FrameType) -> bool:
    return type(frame.f_globals) is not dict


def _is_genuine(error: BaseException, step: TracebackType | None) -> bool:
    """Would it be raised on numbers as well? A refusal is noted already."""
    if step is None or isinstance(error, Untraceable | ImportError | OSError | StopIteration | GeneratorExit):
        return True
    while step.tb_next is not None:
        step = step.tb_next
    return _is_twin(step.tb_frame) and (
        dis.opname[step.tb_frame.f_code.co_code[step.tb_lasti]] == "RAISE_VARARGS"
        or isinstance(error, KeyError | IndexError | ArithmeticError)
        or (isinstance(error, TypeError) and str(error).endswith(_OF_ANY_SCALAR))
    )
