"""Checks before a solve: that Y is bounded, and that f is defined on its sets."""

import math

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.curvature import degree
from exotic_minmax._kernels.core import clock
from exotic_minmax._model.program import Program
from exotic_minmax._model.region import Region
from exotic_minmax._model.wording import Wording
from exotic_minmax._proof.branching import GlobalSolver
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.instance import Instance
from exotic_minmax._proof.slices import StopRule, finish

_WORK = 2e6
_MOST_CHECKS = 64


def require_bounded_uncertainty(convexity: Convexity, wording: Wording, deadline: float) -> None:
    """Only a concave objective that bends down can have its worst case on an unbounded set."""
    instance, Y = convexity.instance, convexity.instance.Y
    if Y.is_bounded or (not instance.is_traced and convexity.assume == "concave"):
        return
    if (
        instance.is_traced
        and convexity.concave_in_y
        and not instance.model.for_all
        and degree(instance.graph, instance.objective, Y.places) > 1
    ):
        return
    if clock() > deadline:
        raise InputError("Time ran out while bounding the uncertain set. Raise time_limit, or bound it.")
    name = wording.problem._y.entry_name(int(np.flatnonzero(~np.isfinite(Y.upper - Y.lower))[0]))
    raise InputError(f"The uncertain set is unbounded: {name} needs a finite lower and upper bound.")


def require_defined(instance: Instance, wording: Wording, deadline: float) -> None:
    """Search for a point at which an operation leaves its domain. Intervals rule most of them out at once."""
    graph, everything = instance.graph, np.arange(instance.width)
    for function, root in enumerate(instance.functions):
        tape = graph.tape(root, everything)
        tape.enclosure(instance.lower, instance.upper)
        if tape.defined:
            continue
        ranges = tape.node_ranges(instance.lower, instance.upper)
        risks = dict.fromkeys(risk for node in ranges if (risk := _risk(instance, node, ranges)))
        for argument, is_pole in list(risks)[:_MOST_CHECKS]:
            for x_part in instance.X.components[:_MOST_CHECKS]:
                for y_part in instance.Y.components[:_MOST_CHECKS]:
                    if x_part.anchor is not None and y_part.anchor is not None:
                        region = Region.product((x_part.region, y_part.region))
                        _probe(
                            instance,
                            wording,
                            deadline,
                            function,
                            argument,
                            is_pole,
                            region,
                            np.concatenate([x_part.anchor, y_part.anchor]),
                        )


def _risk(instance: Instance, node: int, ranges: dict[int, tuple[float, float]]) -> tuple[int, bool] | None:
    """An expression that may be negative, or for a pole 0, where it must not."""
    graph = instance.graph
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
    instance: Instance,
    wording: Wording,
    deadline: float,
    function: int,
    argument: int,
    is_pole: bool,
    region: Region,
    anchor: Floats,
) -> None:
    graph, whole = instance.graph, instance.graph.tape(instance.functions[function])
    tape = graph.tape(argument)
    if math.prod(len(rows) for _, rows in region.tables) > _MOST_CHECKS:
        return  # the search meets every listed point
    signed = graph.negative(argument) if is_pole and tape.value(anchor) < 0 else argument
    for piece in region.without_tables():
        program = Program(graph, piece, [signed])
        found = finish(
            GlobalSolver(program).refute(
                program.all_rows(anchor), StopRule(1e-300, 0.0, deadline=deadline, work=_WORK), anchor
            )
        )
        point = anchor if found.point is None else found.point
        if is_pole and found.value < 0 and not piece.discrete.any():
            inside = anchor
            for _ in range(200):
                middle = inside / 2 + point / 2
                inside, point = (
                    (middle, point) if tape.value(middle) * tape.value(anchor) > 0 else (inside, middle)
                )
            nx = instance.nx
            if (
                instance.X.component_holding(point[:nx]) is None
                or instance.Y.component_holding(point[nx:]) is None
            ):
                continue
            cause = f"{wording.expression(argument)} passes through 0 in a denominator"
        elif math.isnan(whole.value(point)) and (
            found.value < -1e-12
            or not (piece.conditions or piece.balls or piece.simplices)
            or found.value == 0
        ):
            cause = f"{wording.expression(argument)} is {tape.value(point):.3g} there"
        else:
            continue
        place = wording.point(np.where(np.abs(point) < 1e-50, 0, point))
        raise InputError(
            f"{wording.function(function)} is undefined at {place}: {cause}. "
            "Tighten the sets, or change the expression."
        )
