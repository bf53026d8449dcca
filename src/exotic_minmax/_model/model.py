"""A problem as a graph."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.limits import with_limits
from exotic_minmax._expression.matrix_energy import with_energies_as_work
from exotic_minmax._expression.operations import ABS, PARTIAL
from exotic_minmax._model.region import Condition, Region
from exotic_minmax._model.sets import Set
from exotic_minmax._tracing.arrays import symbols_for
from exotic_minmax._tracing.logic import or_where_undefined
from exotic_minmax._tracing.recorder import Recorder
from exotic_minmax._tracing.trace import TraceFailure, trace_conditions, trace_membership, trace_value

Function = Callable[[Any, Any], Any]


@dataclass(frozen=True)
class Model:
    """A problem on the point v = (x, y), always as a minimization. A black box has no objective."""

    graph: Graph
    x_regions: list[Region]
    y_regions: list[Region]
    objective: int | None = None
    for_all: tuple[int, ...] = ()
    untraced_because: str = ""
    where: tuple[Condition, ...] = ()  # on x and y together; each is defined on all of their boxes
    as_written: tuple[int, ...] = ()  # the objective and for_all as traced, if their form was changed


def build_model(
    X: Set,
    Y: Set,
    f: Function | None,
    for_all: tuple[Function, ...] = (),
    maximize: bool = False,
    where: tuple[Function, ...] = (),
    *,
    beside: Floats | None = None,
    deadline: float = math.inf,
) -> Model:
    """Trace the sets, and f with its constraints unless it is None.

    The graph is f on the boxes around X and Y, and at the decision `beside`, which may lie outside them.
    Past the deadline, a long trace raises `OutOfTime`.
    """
    recorder = Recorder(Graph())
    graph = recorder.graph

    def arguments() -> list[Any]:
        x, y = symbols_for(recorder, 0, X.size), symbols_for(recorder, X.size, Y.size)
        return [X._arrange(x), Y._arrange(y)]

    with graph.until(deadline):
        try:
            model = Model(graph, X._regions(recorder, 0), Y._regions(recorder, X.size))
            boxes = [*model.x_regions, *_boxes_at(beside)], model.y_regions
            for g in where:
                moving = _defined(recorder, trace_membership(recorder, g, arguments(), *boxes))
                model = replace(model, where=(*model.where, *moving))
        except TraceFailure as failure:
            raise InputError(f"A where(...) condition must be traceable, but {failure}.") from None
        if f is None:
            return model
        recorder.confine(*boxes)
        try:
            value = trace_value(recorder, f, arguments())
            conditions = [pair for g in for_all for pair in trace_conditions(recorder, g, arguments())]
        except TraceFailure as failure:
            return replace(model, untraced_because=str(failure))
        written = [graph.negative(value) if maximize else value]
        written += [graph.unary(ABS, node) if equal else node for node, equal in conditions]
        objective, *constraints = _improved(recorder, written)
    as_written = () if written == [objective, *constraints] else tuple(written)
    return replace(model, objective=objective, for_all=tuple(constraints), as_written=as_written)


def _improved(recorder: Recorder, nodes: list[int]) -> list[int]:
    """Equal to the nodes wherever those are defined, in forms that more can be proved of."""
    graph = recorder.graph
    if graph.meanings:
        nodes = [with_energies_as_work(graph, node) for node in nodes]
    if not PARTIAL.isdisjoint(graph.op):
        nodes = [with_limits(graph, node, recorder.lower, recorder.upper) for node in nodes]
    return nodes


def _boxes_at(point: Floats | None) -> list[Region]:
    return [] if point is None else [Region(np.arange(len(point)), point, point, point % 1 == 0)]


def _defined(recorder: Recorder, conditions: list[Condition]) -> list[Condition]:
    return [(or_where_undefined(recorder.ranges, node, 1.0), equal) for node, equal in conditions]
