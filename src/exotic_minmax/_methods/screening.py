"""Checks before a solve: that the trace is f, and that f is defined on its sets."""

import math
import warnings
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.printing import describe
from exotic_minmax._methods.setting import Setting
from exotic_minmax._model.program import Program
from exotic_minmax._model.region import Region
from exotic_minmax._proof.branching import GlobalSolver, Goal

_WORK = 2e6
_MOST_CHECKS = 64


def trace_mismatch(setting: Setting) -> str:
    """How f differs from its trace at a few points, the first of them taken twice; empty if it does not."""
    problem, nx = setting.problem, setting.nx
    if problem._parsed is not None:
        return ""
    tapes = [setting.graph.tape(node) for node in setting.functions]
    # NumPy gets .real and .imag wrong on an array of complex symbols that it built unseen: look harder.
    count = max(min(41, (setting.options.max_evals or 99) - 2), 4) if setting.model.has_complex else 4
    points, seen = np.hstack([setting.X.samples(count), setting.Y.samples(count, seed=1)])[1:], []
    for v in [*points, points[0]]:
        try:
            with warnings.catch_warnings(action="ignore"):
                returned = [
                    g(problem._x.arrange(v[:nx]), problem._y.arrange(v[nx:]))
                    for g in (problem.f, *problem.for_all)
                ]
            direct = [float(np.ravel(returned[0])[0]) * setting.sign, *_flattened(returned[1:])]
        except Exception:
            if all(math.isfinite(tape.value(v)) for tape in tapes):
                return f"it fails on plain numbers at {problem._describe(v)}"
            continue
        seen.append(repr(direct))
        wiggle = 1e-12 * np.abs(v)
        for tape, value in zip(tapes, direct, strict=False):
            lo, hi = tape.enclosure(v - wiggle, v + wiggle)
            slack = 1e-12 * abs(tape.value(v)) + hi - lo
            if isinstance(value, bool):
                agrees = (lo <= slack) if value else (hi >= -slack)
            else:
                agrees = lo - slack <= value <= hi + slack or not math.isfinite(slack)
            if not agrees or len(tapes) > len(direct):
                return (
                    f"it gave {value} at {problem._describe(v)}, unlike its trace, "
                    "so it has state or randomness, or tests its argument's type"
                )
    return (
        ""
        if len(seen) <= len(points) or seen[0] == seen[-1]
        else "it gave two values at one point, so it has state or randomness"
    )


def _flattened(returned: Any) -> list[Any]:
    if isinstance(returned, list | tuple):
        return [entry for item in returned for entry in _flattened(item)]
    return list(np.ravel(returned).tolist())


def require_defined(setting: Setting) -> None:
    """Search for a point at which an operation leaves its domain. Intervals rule most of them out at once."""
    graph, everything = setting.graph, np.arange(setting.width)
    for function, root in enumerate(setting.functions):
        tape = graph.tape(root, everything)
        tape.enclosure(setting.lower, setting.upper)
        if tape.defined:
            continue
        ranges = tape.node_ranges(setting.lower, setting.upper)
        risks = dict.fromkeys(risk for node in ranges if (risk := _risk(setting, node, ranges)))
        for argument, is_pole in list(risks)[:_MOST_CHECKS]:
            for x_part in setting.X.parts[:_MOST_CHECKS]:
                for y_part in setting.Y.parts[:_MOST_CHECKS]:
                    if x_part.anchor is not None and y_part.anchor is not None:
                        region = Region.product((x_part.region, y_part.region))
                        _probe(
                            setting,
                            function,
                            argument,
                            is_pole,
                            region,
                            np.concatenate([x_part.anchor, y_part.anchor]),
                        )


def _risk(setting: Setting, node: int, ranges: dict[int, tuple[float, float]]) -> tuple[int, bool] | None:
    """An expression that may be negative, or for a pole 0, where it must not."""
    graph = setting.graph
    op, a, b = graph.op[node], graph.left[node], graph.right[node]
    if op == ops.TAN and ranges[node][1] == math.inf:
        return graph.unary(ops.COS, a), True
    if op == ops.DIV and ranges[b][0] <= 0 <= ranges[b][1]:
        while graph.op[b] in (ops.SQR, ops.ABS):  # these touch 0 where their argument crosses it
            b = graph.left[b]
        return b, True
    if op == ops.POW and (exponent := graph.number(b)) is not None and exponent.is_integer():
        return (a, True) if exponent < 0 and ranges[a][0] <= 0 <= ranges[a][1] else None
    return (a, False) if op in (ops.SQRT, ops.LOG, ops.POW) and ranges[a][0] <= 0 else None


def _probe(
    setting: Setting, function: int, argument: int, is_pole: bool, region: Region, anchor: Floats
) -> None:
    graph, whole = setting.graph, setting.graph.tape(setting.functions[function])
    tape = graph.tape(argument)
    if math.prod(len(rows) for _, rows in region.tables) > _MOST_CHECKS:
        return  # the search meets every listed point
    signed = graph.negative(argument) if is_pole and tape.value(anchor) < 0 else argument
    for piece in region.without_tables():
        program = Program(graph, piece, [signed])
        found = GlobalSolver(program).refute(
            program.all_rows(anchor), Goal(1e-300, 0.0, deadline=setting.run.deadline), anchor, _WORK
        )
        point = anchor if found.point is None else found.point
        if is_pole and found.value < 0 and not piece.discrete.any():
            inside = anchor
            for _ in range(200):
                middle = inside / 2 + point / 2
                inside, point = (
                    (middle, point) if tape.value(middle) * tape.value(anchor) > 0 else (inside, middle)
                )
            nx = setting.nx
            if setting.X.part_holding(point[:nx]) is None or setting.Y.part_holding(point[nx:]) is None:
                continue
            cause = (
                f"{describe(graph, argument, setting.problem._entry_name)} passes through 0 in a denominator"
            )
        elif math.isnan(whole.value(point)) and (
            found.value < -1e-12
            or not (piece.conditions or piece.balls or piece.simplices)
            or found.value == 0
        ):
            cause = (
                f"{describe(graph, argument, setting.problem._entry_name)} is {tape.value(point):.3g} there"
            )
        else:
            continue
        place = setting.problem._describe(np.where(np.abs(point) < 1e-50, 0, point))
        raise InputError(
            f"{setting.name_of(function)} is undefined at {place}: {cause}. "
            "Tighten the sets, or change the expression."
        )
