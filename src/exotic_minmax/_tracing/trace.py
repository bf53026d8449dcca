"""Run a user's function on symbols, once for each way through its branches, and join the runs into nodes."""

import linecache
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import numpy as np

from exotic_minmax._errors import InputError, printable, shorten
from exotic_minmax._tracing import forms, logic  # noqa: F401  (the forms register themselves)
from exotic_minmax._tracing.arrays import SymbolArray, first_symbol, require_known
from exotic_minmax._tracing.choices import choice
from exotic_minmax._tracing.handlers import may_raise, watching_handlers
from exotic_minmax._tracing.library import Proxy, real
from exotic_minmax._tracing.paths import Fork, Path, TooManyPaths
from exotic_minmax._tracing.ranges import Box
from exotic_minmax._tracing.recorder import Recorder
from exotic_minmax._tracing.refusal import NeedsFilling, Untraceable, refusals
from exotic_minmax._tracing.selections import Selection
from exotic_minmax._tracing.symbols import Comparison, Complex, Symbol, condition_of, is_truth
from exotic_minmax._tracing.twin import Twins

if TYPE_CHECKING:
    from exotic_minmax._tracing.merging.merger import Merger

_PACKAGE = os.path.dirname(os.path.dirname(__file__))
_FEW_PATHS, _MOST_PATHS = 4, 512
_MOST_REPEATED_WORK = 1_000_000  # operations in all runs but the first: about two seconds
_HAS_WRONG_PARTS = np.array([1j], dtype=object).imag[0] == 0  # before NumPy 2.5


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


class _Trace:
    """`read` turns what one run returns into a list of values."""

    def __init__(
        self,
        recorder: Recorder,
        function: Callable[..., Any],
        arguments: list[Any],
        read: Callable[[Any], list[Any]],
    ) -> None:
        self.recorder, self.function, self.arguments, self.read = recorder, function, arguments, read
        self.filling = self.catches = False
        self.runs = self.most_paths = self.most_work = 0
        self.merger: Merger | None = None
        self.found: list[Any] = []
        self.place = ""  # of the last failure

    def values(self) -> list[Any]:
        """The plainest way that succeeds: a few forks, then branches that are merged, then many forks."""
        few = _FEW_PATHS if self.recorder.may_branch else 1
        failure = self._attempt(few)
        if isinstance(failure, NeedsFilling) or (failure and not isinstance(failure, Untraceable)):
            self.filling = True
            failure = self._attempt(few)
        if isinstance(failure, TooManyPaths) and self.recorder.may_branch:
            from exotic_minmax._tracing.merging.merger import Merger

            self.filling = True
            failure = self._attempt(_MOST_PATHS, Merger())
            if failure and not isinstance(failure, TooManyPaths):
                failure = self._attempt(_MOST_PATHS)
        if failure:
            raise TraceFailure(_explanation(failure, self.place))
        return self.found

    def _attempt(self, most_paths: int, merger: "Merger | None" = None) -> Exception | None:
        """What made it fail, if anything."""
        noted: list[Untraceable] = []
        token = refusals.set(noted)
        self.runs, self.most_paths, self.merger = 0, most_paths, merger
        try:
            with np.errstate(all="ignore"), watching_handlers() if self.catches else nullcontext():
                self.found = self._explore([])
            return None
        except Exception as error:
            self.recorder.graph.check_time()  # running out of time is no fault of the function's
            cause = noted[0] if noted else error
            if isinstance(cause, InputError) and not (self.runs > 1 or self.recorder.path.forks or merger):
                raise
            self.place = line_of(error) or line_of(cause)
            return cause
        finally:
            refusals.reset(token)
            self.recorder.path = Path(self.recorder.ranges)

    def _explore(self, script: list[Fork]) -> list[Any]:
        """The values on all paths that begin with these forks."""
        values, forks = self._run(script)
        for k in reversed(range(len(script), len(forks))):
            others = self._explore([*forks[:k], (forks[k][0], False)])
            values = _joined(Comparison(self.recorder, forks[k][0]), values, others)
        return values

    def _run(self, script: list[Fork]) -> tuple[list[Any], list[Fork]]:
        recorder, twins = self.recorder, Twins(self.recorder, self.filling, self.merger)
        self.runs += 1
        if self.runs > 1 and (self.runs > self.most_paths or recorder.work > self.most_work):
            raise TooManyPaths
        recorder.path, recorder.lost_sight = Path(recorder.ranges, script), False
        complex_numbers = recorder.complex_numbers
        returned = twins.of(self.function)(*_copied(self.arguments))
        if self.runs > 1 or twins.habits.catches:  # it may have caught OutOfTime
            recorder.graph.check_time()
        if self.merger:
            self.merger.end_run()
        if refusals.get():
            raise refusals.get()[0]
        if len(recorder.path.forks) < len(script):
            raise Untraceable("it branches in another way each time, so it has state or randomness")
        is_complex = recorder.complex_numbers > complex_numbers
        has_objects = twins.habits.makes_objects or (is_complex and recorder.lost_sight)
        if _HAS_WRONG_PARTS and has_objects and twins.habits.takes_parts:
            raise Untraceable(
                "it takes .real or .imag, and makes an array of objects, as by multiplying with a plain list",
                "make each array with np.array, and no dtype=object",
            )
        has_pythons = recorder.python_floats or recorder.has_tables
        if twins.habits.asks_identity and has_pythons and recorder.ranges.is_consulted:
            raise Untraceable("it may apply `is` to a comparison", "write `if a:` for `if a is True:`")
        if self.runs == 1:
            self.most_work = recorder.work + _MOST_REPEATED_WORK
        self.catches |= twins.habits.catches
        return self.read(returned), recorder.path.forks


def _explanation(cause: Exception, place: str) -> str:
    if isinstance(cause, Untraceable):
        return cause.cause + place + (f". To trace it, {cause.advice}" if cause.advice else "")
    return f"it raised {type(cause).__name__} ({printable(shorten(str(cause), 200))}){place}"


def _copied(value: Any) -> Any:
    """A function may write to its arguments."""
    if isinstance(value, dict):
        return {name: _copied(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(_copied, value))
    return value.copy() if isinstance(value, SymbolArray) else value


def _joined(test: Comparison, first: list[Any], second: list[Any]) -> list[Any]:
    if len(first) == len(second) and all(
        is_truth(a) == is_truth(b) for a, b in zip(first, second, strict=True)
    ):
        return [choice(test, a, b) for a, b in zip(first, second, strict=True)]
    recorder = test.recorder
    sides = (Comparison(recorder, logic.join(True, map(_as_condition, side))) for side in (first, second))
    return [choice(test, *sides)]


def _as_condition(value: Any) -> logic.Condition:
    return condition_of(value if is_truth(value) else value <= 0)


def _entries(returned: Any) -> Iterator[Any]:
    if type(returned) is Proxy and hasattr(real(returned), "to_numpy"):
        returned = real(returned).to_numpy()
    if isinstance(returned, list | tuple | Selection):
        for item in returned:
            yield from _entries(item)
    elif isinstance(real(returned), np.ndarray):
        require_known(real(returned))
        yield from returned.flat
    else:
        yield returned


def _require_number(value: Any, what: str) -> Any:
    if isinstance(value, Symbol | float | int | np.floating | np.integer) and not isinstance(value, bool):
        return value
    if isinstance(value, Complex | complex | Comparison):
        kind = "a comparison" if isinstance(value, Comparison) else "a complex number"
    elif first_symbol(value) is None and hasattr(type(real(value)), "__float__"):
        return float(value)
    else:
        kind = shorten(repr(value))
    raise InputError(f"{what} must return a real number, but returned {kind}.")


def _one_number(returned: Any) -> list[Any]:
    entries = list(_entries(returned))
    if len(entries) != 1:
        shape = getattr(returned, "shape", (len(entries),))
        raise InputError(
            f"f must return one number, but returned an array of shape {shape}. Is a sum or a max missing?"
        )
    return [_require_number(entries[0], "f")]


def _constraints(returned: Any) -> list[Any]:
    return [
        entry if is_truth(entry) else _require_number(entry, "A constraint") for entry in _entries(returned)
    ]


def _node(recorder: Recorder, value: Any) -> int:
    try:
        node = recorder.node_of(value)
    except Untraceable as refusal:
        raise TraceFailure(refusal.cause) from None
    assert node is not None
    return node


def _values(recorder: Recorder, *what: Any) -> list[Any]:
    """The values of a `_Trace`.

    0 * u is 0 in the graph, and NaN in NumPy where u is. If a condition could tell them apart, u is kept.
    """
    graph = recorder.graph
    recorder.confine(*recorder.ranges.sets)
    graph.dropped.clear()
    trace = _Trace(recorder, *what)
    values = trace.values()
    if trace.catches:  # once more, now that its handlers are watched
        values = trace.values()
    is_sensitive = trace.read is _constraints or recorder.ranges.is_consulted
    if is_sensitive and graph.dropped and graph.has_widened_a_domain(recorder.lower, recorder.upper):
        graph.keeps_domains = True
        try:
            values = trace.values()
        finally:
            graph.keeps_domains = False
    if trace.catches and may_raise(recorder):
        raise TraceFailure("it catches exceptions, and may meet one where a value is undefined or overflows")
    return values


def trace_value(recorder: Recorder, function: Callable[..., Any], arguments: list[Any]) -> int:
    return _node(recorder, _values(recorder, function, arguments, _one_number)[0])


def trace_conditions(
    recorder: Recorder, function: Callable[..., Any], arguments: list[Any]
) -> list[tuple[int, bool]]:
    """(node, is an equality) for each comparison, or each number that must be at most 0."""
    found = []
    for value in _values(recorder, function, arguments, _constraints):
        if is_truth(value):
            found += logic.residuals(recorder.ranges, condition_of(value))
        else:
            found.append((_node(recorder, value), False))
    return found


def trace_membership(
    recorder: Recorder, function: Callable[..., Any], arguments: list[Any], *sets: Sequence[Box]
) -> list[tuple[int, bool]]:
    """The conditions that narrow these sets."""
    recorder.confine(*sets)
    return trace_conditions(recorder, function, arguments)
