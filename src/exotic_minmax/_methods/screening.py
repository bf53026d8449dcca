"""Checks before a solve: that Y is bounded, and that f is defined on its sets."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.curvature import degree
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.matrix_curvature import divides_by_barrier
from exotic_minmax._kernels.core import Tape, clock
from exotic_minmax._model.program import Program
from exotic_minmax._model.region import Region
from exotic_minmax._model.wording import Wording
from exotic_minmax._proof.branching import GlobalSolver
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.instance import Instance
from exotic_minmax._proof.slices import StopRule, finish

_WORK = 2e6  # for each operation that may leave its domain
_MOST_CHECKS = 64
_HALVINGS, _SCENARIOS = 200, 200
_EDGE = 1e-12  # so near the edge of a curved set, a point may lie outside by rounding
_NEGLIGIBLE = 1e-50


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
        risky = (
            node for node in ranges if not divides_by_barrier(graph, node, instance.lower, instance.upper)
        )
        risks = dict.fromkeys(risk for node in risky for risk in _risks(graph, node, ranges))
        for risk, (region, anchor) in itertools.product(list(risks)[:_MOST_CHECKS], _pieces(instance)):
            if clock() > deadline:
                return
            point, crosses = _search(graph, risk, region, anchor, deadline) or (None, False)
            if (
                point is not None
                and _is_undefined(tape, point, crosses, region)
                and _may_be_chosen(instance, point)
            ):
                value = graph.tape(risk.argument).value(point)
                cause = "passes through 0 in a denominator" if crosses else f"is {value:.3g} there"
                place = wording.point(np.where(np.abs(point) < _NEGLIGIBLE, 0, point))
                raise InputError(
                    f"{wording.function(function)} is undefined at {place}: "
                    f"{wording.expression(risk.argument)} {cause}. "
                    "Tighten the sets, or change the expression."
                )


class _Risk(NamedTuple):
    argument: int
    margin: int  # an expression that must not be negative; for a pole, 0
    is_pole: bool = False


def _risks(graph: Graph, node: int, ranges: dict[int, tuple[float, float]]) -> Iterator[_Risk]:
    op, a, b = graph.op[node], graph.left[node], graph.right[node]
    if op == ops.TAN and ranges[node][1] == math.inf:
        yield _Risk(graph.unary(ops.COS, a), graph.unary(ops.COS, a), True)
    elif op == ops.DIV and ranges[b][0] <= 0 <= ranges[b][1]:
        while graph.op[b] in (ops.SQR, ops.ABS):  # these touch 0 where their argument crosses it
            b = graph.left[b]
        yield _Risk(b, b, True)
    elif op == ops.POW and (exponent := graph.number(b)) is not None and exponent.is_integer():
        if exponent < 0 and ranges[a][0] <= 0 <= ranges[a][1]:
            yield _Risk(a, a, True)
    elif op == ops.POW or op in ops.FUNCTIONS:
        least, most = (0.0, math.inf) if op == ops.POW else ops.FUNCTIONS[op].domain
        if -math.inf < least >= ranges[a][0]:
            yield _Risk(a, graph.binary(ops.SUB, a, graph.constant(least)))
        if ranges[a][1] > most:
            yield _Risk(a, graph.binary(ops.SUB, graph.constant(most), a))


def _pieces(instance: Instance) -> Iterator[tuple[Region, Floats]]:
    """Regions of (x, y), each with a point. The search meets every point of a long list by itself."""
    for x, y in itertools.product(instance.X.components[:_MOST_CHECKS], instance.Y.components[:_MOST_CHECKS]):
        if x.anchor is not None and y.anchor is not None:
            region = Region.product((x.region, y.region))
            if math.prod(len(rows) for _, rows in region.tables) <= _MOST_CHECKS:
                yield from (
                    (piece, np.concatenate([x.anchor, y.anchor])) for piece in region.without_tables()
                )


def _search(
    graph: Graph, risk: _Risk, region: Region, anchor: Floats, deadline: float
) -> tuple[Floats, bool] | None:
    """A point at which the margin is at most 0; and whether it crosses 0 there, for a pole."""
    tape = graph.tape(risk.margin)
    program = Program(
        graph,
        region,
        [graph.negative(risk.margin) if risk.is_pole and tape.value(anchor) < 0 else risk.margin],
    )
    stop = StopRule(math.ulp(0), 0.0, deadline=deadline, work=_WORK)
    found = finish(GlobalSolver(program).refute(program.all_rows(anchor), stop, anchor))
    if not (risk.is_pole and found.value < 0 and found.point is not None and not region.has_discrete):
        is_sharp = found.value == 0 or found.value < -_EDGE or region.is_box
        return (anchor if found.point is None else found.point, False) if is_sharp else None
    inside, point = anchor, found.point
    for _ in range(_HALVINGS):
        middle = inside / 2 + point / 2
        inside, point = (middle, point) if tape.value(middle) * tape.value(anchor) > 0 else (inside, middle)
    return point, True


def _is_undefined(whole: Tape, point: Floats, crosses: bool, region: Region) -> bool:
    """The operation may lie in a branch that is not taken there.

    A pole on the edge is allowed if floating point gives the limit there; arctan(1/y) at y <= 0 does not.
    """
    if math.isnan(value := whole.value(point)):
        return True
    reach = _EDGE * np.abs(point) + _NEGLIGIBLE
    if crosses:
        whole.enclosure(point - reach, point + reach)
        return not whole.defined
    lo, hi = whole.enclosure(np.maximum(point - reach, region.lower), np.minimum(point + reach, region.upper))
    return math.isfinite(value) and not (whole.defined or lo <= value <= hi)


def _may_be_chosen(instance: Instance, point: Floats) -> bool:
    """False if a set excludes the point, or a for_all constraint its decision."""
    x, y = np.split(point, [instance.nx])
    if instance.X.component_holding(x) is None or instance.Y.component_holding(y) is None:
        return False
    scenarios = np.vstack([y, instance.Y.samples(_SCENARIOS)])
    tapes = (instance.graph.tape(node, instance.Y.places) for node in instance.model.for_all)
    return not any((tape.values_at(point, scenarios) > 0).any() for tape in tapes)
