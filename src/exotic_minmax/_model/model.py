"""A problem as a graph."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from exotic_minmax._errors import InputError
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.operations import ABS
from exotic_minmax._model.region import Region
from exotic_minmax._model.sets import Set
from exotic_minmax._tracing.dispatch import symbols_for
from exotic_minmax._tracing.symbols import Recorder
from exotic_minmax._tracing.trace import TraceFailure, trace_conditions, trace_value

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
    has_complex: bool = False


def build_model(
    X: Set, Y: Set, f: Function | None, for_all: tuple[Function, ...] = (), maximize: bool = False
) -> Model:
    """Trace the sets, and f with its constraints unless it is None."""
    recorder = Recorder(Graph())
    try:
        model = Model(recorder.graph, X._regions(recorder, 0), Y._regions(recorder, X.size))
    except TraceFailure as failure:
        raise InputError(
            f"A where(...) condition must be plain NumPy, but {failure}. Join conditions with &."
        ) from None
    if f is None:
        return model

    def arguments() -> list[Any]:
        x, y = symbols_for(recorder, 0, X.size), symbols_for(recorder, X.size, Y.size)
        return [X._arrange(x), Y._arrange(y)]

    try:
        objective = trace_value(recorder, f, arguments())
        conditions = [condition for g in for_all for condition in trace_conditions(recorder, g, arguments())]
    except TraceFailure as failure:
        return replace(model, untraced_because=str(failure))
    graph = model.graph
    return replace(
        model,
        objective=graph.negative(objective) if maximize else objective,
        for_all=tuple(graph.unary(ABS, node) if equal else node for node, equal in conditions),
        has_complex=recorder.saw_complex,
    )
