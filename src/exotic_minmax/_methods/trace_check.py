"""Check a trace against direct calls of the function, on each side of each of its branches."""

import math
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.operations import AT_MOST, BELOW
from exotic_minmax._kernels.core import Tape
from exotic_minmax._methods.run import Run
from exotic_minmax._proof.instance import Instance

_FIRST_POINTS = 3
_MOST_POINTS = 24  # with those that reach other branches
_CANDIDATES, _MOST_TESTS = 256, 64  # the points and the conditions among which those are sought
_WIGGLE = 1e-12  # relative: far above the rounding in a direct call, which it stands for


def trace_mismatch(run: Run, instance: Instance) -> str:
    """How f differs from its trace at a few points, the first of them taken twice; empty if it does not."""
    problem, nx, sign = run.problem, instance.nx, -1.0 if run.problem.maximize else 1.0
    tapes = [instance.graph.tape(node) for node in instance.model.as_written or instance.functions]
    room = max(_FIRST_POINTS, min(_MOST_POINTS, (run.options.max_evals or 99) // 4))
    points, seen = _points(instance, tapes)[:room], []
    for v in [*points, points[0]]:
        run.direct_calls += 1
        try:
            returned = [
                g(problem._x.arrange(v[:nx]), problem._y.arrange(v[nx:]))
                for g in (problem.f, *problem.for_all)
            ]
            direct = [float(np.ravel(returned[0])[0]) * sign, *_flattened(returned[1:])]
        except Exception:
            if all(math.isfinite(tape.value(v)) for tape in tapes):
                return f"it fails on plain numbers at {problem._describe(v)}"
            continue
        seen.append(repr(direct))
        if (value := _contradiction(tapes, v, direct)) is not None:
            return (
                f"it gave {value} at {problem._describe(v)}, unlike its trace, "
                "so it has state or randomness, or tests its argument's type"
            )
    is_steady = len(seen) <= len(points) or seen[0] == seen[-1]
    return "" if is_steady else "it gave two values at one point, so it has state or randomness"


def _points(instance: Instance, tapes: list[Tape]) -> list[Floats]:
    """A few points, then one for each other outcome of a condition, then one for each other path."""
    graph = instance.graph
    nodes = (node for tape in tapes if tape.has_tests for node in tape.nodes()[0])
    tests = list(dict.fromkeys(node for node in nodes if graph.op[node] in (AT_MOST, BELOW)))[:_MOST_TESTS]
    count = 1 + (_CANDIDATES if tests else _FIRST_POINTS)
    points = np.hstack([instance.X.samples(count), instance.Y.samples(count, seed=1)])[1:]
    chosen, everything = list(range(_FIRST_POINTS)), np.arange(points.shape[1])
    table = [graph.tape(test, everything).values_at(points[0], points) for test in tests]
    for outcomes in table:
        if len(set(outcomes[chosen])) == 1:
            chosen += np.flatnonzero(outcomes != outcomes[0])[:1].tolist()
    paths = np.unique(table, axis=1, return_index=True)[1].tolist() if tests else []
    return list(points[list(dict.fromkeys(chosen + paths))])


def _contradiction(tapes: list[Tape], v: Floats, direct: list[Any]) -> Any:
    """A value that the trace rules out, if there is one."""
    spans = [_span(tape, v) for tape in tapes]
    if len(direct) != len(tapes) or any(tape.has_tests for tape in tapes[1:]):
        # Conditions joined by & or by branches have no node each: compare whether all of them hold.
        direct = [direct[0], all(value if isinstance(value, bool) else value <= 0 for value in direct[1:])]
        spans[1:] = [tuple(np.max([(-1.0, -1.0), *spans[1:]], axis=0))]
    for (lo, hi), value in zip(spans, direct, strict=True):
        if not (
            (lo <= 0 if value else hi >= 0)
            if isinstance(value, bool)
            else lo <= value <= hi or hi == math.inf
        ):
            return value
    return None


def _span(tape: Tape, v: Floats) -> tuple[float, float]:
    wiggle = _WIGGLE * np.abs(v)
    lo, hi = tape.enclosure(v - wiggle, v + wiggle)
    slack = _WIGGLE * abs(tape.value(v)) + hi - lo
    return (lo - slack, hi + slack) if math.isfinite(slack) else (-math.inf, math.inf)


def _flattened(returned: Any) -> list[Any]:
    if isinstance(returned, list | tuple):
        return [entry for item in returned for entry in _flattened(item)]
    return list(np.ravel(returned).tolist())
