"""The user's functions as one object that answers questions, here or in another process."""

import math
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, printable, shorten
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.operations import ABS
from exotic_minmax._kernels.core import Tape, cached_property
from exotic_minmax._model.options import Options
from exotic_minmax._model.problem import Problem
from exotic_minmax._search.black_box.residuals import with_residuals
from exotic_minmax._search.black_box.tasks import GRADIENT, point_of
from exotic_minmax._tracing.arrays import symbols_for
from exotic_minmax._tracing.recorder import Recorder
from exotic_minmax._tracing.symbols import Traced
from exotic_minmax._tracing.trace import TraceFailure, line_of, trace_conditions

YES, NO = -1.0, 1.0  # the residuals of a constraint that tells only whether it holds


class Fault(Exception):
    """A function raised, or returned something unusable."""


@dataclass
class Reply:
    """The answers to the first questions of a chunk. `fault` tells why the next has none."""

    answers: list[Floats] = field(default_factory=list)
    seconds: float = 0.0
    fault: str = ""
    trace: str = ""
    cause: BaseException | None = None
    suspects: int = 1  # the questions that the failed call covered

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"cause": None}  # not every exception survives pickling; `trace` stands in


class Formulas:
    """Nodes of a graph as a function of v. Tapes do not pickle, so each process makes its own."""

    def __init__(self, graph: Graph, nodes: list[int]) -> None:
        self.graph, self.nodes = graph, nodes

    def __reduce__(self) -> tuple[Any, ...]:
        return Formulas, (self.graph, self.nodes)

    @cached_property
    def _tapes(self) -> list[Tape]:
        return [self.graph.tape(node) for node in self.nodes]

    def __call__(self, v: Floats) -> list[float]:
        return [tape.value(v) for tape in self._tapes]


class Simulation:
    def __init__(self, problem: Problem, options: Options) -> None:
        self.x, self.y, self.sign = problem._x, problem._y, -1.0 if problem.maximize else 1.0
        self.gradient, self.vectorized = options.gradient, options.vectorized and problem._parsed is None
        self.formulas: Formulas | None = None
        self.functions: list[Callable[..., Any]] = []
        self._residuals: dict[int, Formulas | None] = {}
        if (model := problem._parsed) is not None and model.objective is not None:
            self.formulas = Formulas(model.graph, [model.objective, *model.for_all])
        else:
            self.functions = [problem.f, *map(with_residuals, problem.for_all)]

    def __call__(self, questions: list[bytes]) -> Reply:
        """Never raises an `Exception`. With a vectorized f, the questions are all of one kind."""
        reply, started = Reply(), time.perf_counter()
        whole = self.vectorized and not questions[0].startswith(GRADIENT)
        try:
            with np.errstate(all="ignore"):
                for chunk in [questions] if whole else ([question] for question in questions):
                    reply.suspects = len(chunk)
                    if chunk[0].startswith(GRADIENT):
                        reply.answers.append(self._gradient_at(point_of(chunk[0])))
                    else:
                        reply.answers += self._values_at(np.array([point_of(question) for question in chunk]))
        except Fault as fault:
            reply.fault, reply.cause = str(fault), fault.__cause__
            reply.trace = "".join(traceback.format_exception(reply.cause)) if reply.cause else ""
        reply.seconds = time.perf_counter() - started
        return reply

    def _call(self, name: str, function: Callable[..., Any], v: Floats) -> Any:
        try:
            return function(self.x.arrange(v[: self.x.size]), self.y.arrange(v[self.x.size :]))
        except (Exception, SystemExit) as error:
            text = printable(shorten(str(error), 200))
            raise Fault(f"{name} raised {type(error).__name__} ({text}){line_of(error)}") from error

    def _values_at(self, points: Floats) -> list[Floats]:
        if self.formulas is not None:
            row = self.formulas(points[0])
            if any(map(math.isnan, row)):
                raise Fault(f"{'f' if math.isnan(row[0]) else 'A for_all constraint'} is undefined")
            return [np.array(row)]
        count, columns = len(points), []
        for k, function in enumerate(self.functions):
            name = f"for_all[{k - 1}]" if k else "f"
            returned = self._call(name, function, points.T if self.vectorized else points[0])
            if k:
                columns.append(self._constraint(name, k, returned, points))
                continue
            values = _numbers(name, returned)
            if values.size != count:
                wanted = f"one number for each of {count} point(s)" if self.vectorized else "one number"
                raise Fault(f"f must return {wanted}, but returned an array of shape {values.shape}")
            columns.append(self.sign * values.reshape(count, 1))
        return list(np.hstack(columns))

    def _constraint(self, name: str, k: int, returned: Any, points: Floats) -> Floats:
        """A column for each entry. A comparison that is left gives its residual if it can be traced."""
        blocks, answered = [np.empty((0, len(points)))], []
        for entry in _leaves(returned):
            values = _numbers(name, entry)
            if self.vectorized and values.ndim == 0:
                values = np.full(len(points), values)
            if self.vectorized and values.shape[-1:] != (len(points),):
                raise Fault(f"{name} must have a last axis of {len(points)}, but has shape {values.shape}")
            blocks.append(values.reshape(-1, len(points)))
            answered += [np.asarray(entry).dtype == bool] * len(blocks[-1])
        table = np.concatenate(blocks).T
        if not any(answered):
            return table
        table[:, answered] = np.where(table[:, answered] != 0, YES, NO)
        if k not in self._residuals:
            self._residuals[k] = self._traced(self.functions[k])
        if (formulas := self._residuals[k]) is None:
            return table
        residuals = np.array([formulas(v) for v in points])
        if residuals.shape != table.shape:  # conditions joined with &
            residuals, table = residuals.max(axis=1, keepdims=True), table.max(axis=1, keepdims=True)
        return np.where(((residuals > 0) == (table > 0)) | (np.abs(residuals) < 1e-9), residuals, table)

    def _traced(self, constraint: Callable[..., Any]) -> Formulas | None:
        recorder = Recorder(Graph(), may_branch=False)  # a black box may be too slow to run many times
        x, y = symbols_for(recorder, 0, self.x.size), symbols_for(recorder, self.x.size, self.y.size)
        try:
            found = trace_conditions(recorder, constraint, [self.x.set._arrange(x), self.y.set._arrange(y)])
        except (TraceFailure, InputError):
            return None
        graph = recorder.graph
        return Formulas(graph, [graph.unary(ABS, node) if equal else node for node, equal in found])

    def _gradient_at(self, v: Floats) -> Floats:
        assert self.gradient is not None
        returned = self._call("gradient", self.gradient, v)
        try:
            if not (isinstance(returned, tuple | list | np.ndarray) and np.iterable(returned)):
                raise InputError(f"got {shorten(repr(returned))}")
            if len(returned) != 2:
                raise InputError(f"got {len(returned)} entries")
            return self.sign * np.concatenate([self.x.flatten(returned[0]), self.y.flatten(returned[1])])
        except InputError as error:
            cause = printable(str(error).rstrip("."))
            raise Fault(f"gradient must return the pair (df/dx, df/dy), shaped as x and y: {cause}") from None


def _leaves(returned: Any) -> list[Any]:
    is_nested = isinstance(returned, list | tuple)
    return [leaf for entry in returned for leaf in _leaves(entry)] if is_nested else [returned]


def _numbers(name: str, returned: Any) -> Floats:
    try:
        if returned is None or isinstance(returned, str | bytes) or np.iscomplexobj(returned):
            raise TypeError
        values = np.array(returned, dtype=float)
    except Exception:
        hint = " (it kept a value from the attempt to trace it; pass black_box=True)"
        raise Fault(
            f"{name} must return real numbers, but returned {printable(shorten(repr(returned)))}"
            + (hint if isinstance(returned, Traced) else "")
        ) from None
    if np.isnan(values).any():
        raise Fault(f"{name} returned NaN")
    return values
