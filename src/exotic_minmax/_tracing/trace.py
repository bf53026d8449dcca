"""Run a user's function on symbols, and turn what it returns into nodes."""

import linecache
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from exotic_minmax._errors import InputError, printable, shorten
from exotic_minmax._expression.graph import ONE, ZERO
from exotic_minmax._tracing.numpy_view import with_numpy_view
from exotic_minmax._tracing.symbols import Comparison, Complex, Recorder, Untraceable

_PACKAGE = os.path.dirname(os.path.dirname(__file__))


class TraceFailure(Exception):
    """Why a function cannot be traced, with the line and the traceable spelling where they are known."""


def line_of(error: BaseException) -> str:
    """The innermost line of the user's own code that an exception passed through."""
    found, step = "", error.__traceback__
    while step is not None:
        file = step.tb_frame.f_code.co_filename
        if not file.startswith(_PACKAGE) and (
            not found or not ("site-packages" in file or file.startswith(sys.base_prefix))
        ):
            code = linecache.getline(file, step.tb_lineno).strip()
            found = f" at line {step.tb_lineno} of {os.path.basename(file)}" + (
                f" (`{shorten(code)}`)" if code else ""
            )
        step = step.tb_next
    return printable(found)


def _random_states(function: Callable[..., Any]) -> list[str]:
    """The state of the global generators, and of those that the function holds or names."""
    states = [str(hash(sys.modules["random"].getstate()))] if "random" in sys.modules else []
    if "numpy.random" not in sys.modules:
        return states
    held = [
        *getattr(getattr(function, "__self__", function), "__dict__", {}).values(),
        *(getattr(function, "__defaults__", None) or ()),
    ]
    if hasattr(function, "__code__"):
        held += [function.__globals__.get(name) for name in function.__code__.co_names]
        held += [cell.cell_contents for cell in function.__closure__ or () if "empty" not in repr(cell)[-8:]]
    legacy: list[Any] = [np.random, *(value for value in held if isinstance(value, np.random.RandomState))]
    states += [str((state[1][0], state[2:])) for state in (generator.get_state() for generator in legacy)]
    return states + [
        str(value.bit_generator.state) for value in held if isinstance(value, np.random.Generator)
    ]


def _call(recorder: Recorder, function: Callable[..., Any], arguments: list[Any]) -> Any:
    before = _random_states(function)
    try:
        with warnings.catch_warnings(action="ignore"):
            returned = with_numpy_view(function)(*arguments)
        if recorder.refusal is not None:
            raise recorder.refusal
    except InputError:
        raise
    except Exception as error:
        refusal = recorder.refusal or error
        recorder.refusal = None
        if isinstance(refusal, Untraceable):
            advice = f". To trace it, {refusal.advice}" if refusal.advice else ""
            raise TraceFailure(f"{refusal.cause}{line_of(error)}{advice}") from None
        raise TraceFailure(
            f"it raised {type(error).__name__} ({printable(shorten(str(error), 200))}){line_of(error)}"
        ) from None
    after = _random_states(function)
    if len(before) == len(after) and before != after:
        raise TraceFailure("it draws random numbers")
    return returned


def _entries(returned: Any) -> Iterator[Any]:
    if isinstance(returned, list | tuple):
        for item in returned:
            yield from _entries(item)
    elif isinstance(returned, np.ndarray):
        yield from returned.flat
    else:
        yield returned


def _node(recorder: Recorder, value: Any, what: str) -> int:
    try:
        node = recorder.node_of(value)
    except Untraceable as refusal:
        recorder.refusal = None
        raise TraceFailure(refusal.cause) from None
    if node is None:
        kind = (
            "a complex number"
            if isinstance(value, Complex | complex)
            else "a comparison"
            if isinstance(value, Comparison)
            else shorten(repr(value))
        )
        raise InputError(f"{what} must return a real number, but returned {kind}.")
    return node


def trace_value(recorder: Recorder, function: Callable[..., Any], arguments: list[Any]) -> int:
    returned = _call(recorder, function, arguments)
    entries = list(_entries(returned))
    if len(entries) != 1:
        shape = getattr(returned, "shape", (len(entries),))
        raise InputError(
            f"f must return one number, but returned an array of shape {shape}. Is a sum or a max missing?"
        )
    return _node(recorder, entries[0], "f")


def trace_conditions(
    recorder: Recorder, function: Callable[..., Any], arguments: list[Any]
) -> list[tuple[int, bool]]:
    """(node, is an equality) for each comparison, or each number that must be at most 0."""
    found = []
    for entry in _entries(_call(recorder, function, arguments)):
        if isinstance(entry, Comparison):
            found += [(residual.node, equal) for residual, equal in entry.conditions]
        elif isinstance(entry, bool | np.bool_):
            found.append((ZERO if entry else ONE, False))
        else:
            found.append((_node(recorder, entry, "A constraint"), False))
    return found
