"""Rules for the outermost operation: the maximum passes through max, abs and rising functions."""

import math
from dataclasses import replace

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.operations import ABS, FUNCTIONS, SQR, SQRT
from exotic_minmax._expression.structure import pieces
from exotic_minmax._kernels.core import apply_to_range
from exotic_minmax._model.region import Region
from exotic_minmax._proof.maximum import Deferred, Maximum, Planner, Prover, combined
from exotic_minmax._proof.mint import at_most
from exotic_minmax._proof.slices import Resumable, StopRule, at_once


def constant(planner: Planner, node: int, region: Region) -> Prover | None:
    return None if planner.graph.tape(node, region.places).inputs() else _Constant(planner, node)


class _Constant:
    def __init__(self, planner: Planner, node: int) -> None:
        self.tape = planner.graph.tape(node)

    def maximize(self, v: Floats, stop: StopRule) -> Resumable[Maximum]:
        return at_once(Maximum(at_most(self.tape.enclosure(v, v)[1]), v, self.tape.value(v)))


def outer_maximum(planner: Planner, node: int, region: Region) -> Prover | None:
    if planner.assume_concave:  # the assumption is about the whole, not about its parts
        return None
    found = pieces(planner.graph, node, *planner.box(region))
    return (
        None
        if len(found) == 1
        else Largest(planner, [Deferred(planner, piece, region, outer_maximum) for piece in found])
    )


class Largest:
    """The largest of several maxima. Each needs bounding only down to the best value so far."""

    def __init__(self, planner: Planner, provers: list[Prover]) -> None:
        self.planner, self.provers = planner, provers

    def maximize(self, v: Floats, stop: StopRule) -> Resumable[Maximum]:
        self.planner.used["outer maximum"] = None
        found = []
        for prover in self.provers:
            found.append((yield from prover.maximize(v, stop)))
            if found[-1].value > stop.target:
                stop = replace(stop, target=found[-1].value)
        return best_of(found)


def best_of(found: list[Maximum]) -> Maximum:
    best = max(found, key=lambda part: math.inf if math.isnan(part.value) else part.value)
    return combined(max(part.bound.value for part in found), best.point, best.value, found)


def outer_monotone(planner: Planner, node: int, region: Region) -> Prover | None:
    """rest + factor * h(inner), with h rising and factor >= 0. A square is h(|inner|)."""
    if region.size < 3 or planner.assume_concave:
        return None
    graph = planner.graph
    weighted, rest = graph.terms(node, region.places)
    if len(weighted) != 1:
        return None
    factor, term = weighted[0]
    op, inner = graph.op[term], graph.left[term]
    if (
        not (op == SQR or (op in FUNCTIONS and FUNCTIONS[op].inverse))
        or graph.tape(factor).enclosure(*planner.box(region))[0] < 0
    ):
        return None
    return _Monotone(planner, op, graph.unary(ABS, inner) if op == SQR else inner, factor, rest, node, region)


class _Monotone:
    def __init__(
        self, planner: Planner, op: int, inner: int, factor: int, rest: int, node: int, region: Region
    ) -> None:
        self.planner, self.op, self.inverse = planner, op, FUNCTIONS[op].inverse or math.sqrt
        self.prover = planner.plan(inner, region)
        self.factor, self.rest, self.whole = (planner.graph.tape(part) for part in (factor, rest, node))

    def maximize(self, v: Floats, stop: StopRule) -> Resumable[Maximum]:
        self.planner.used["outer monotone function"] = None
        (least, most), rest = self.factor.enclosure(v, v), self.rest.enclosure(v, v)[1]

        def inner_level(level: float) -> float:
            try:
                return self.inverse((level - rest) / most)
            except (ValueError, ArithmeticError):
                return -math.inf

        level = max(stop.target, self.whole.value(v))
        gap = inner_level(level + stop.gap) - inner_level(level)
        target = inner_level(stop.target - 1e-14 * (abs(stop.target) + abs(rest)))  # the way back rounds up
        found = yield from self.prover.maximize(
            v,
            replace(
                stop,
                target=-math.inf if math.isnan(target) else target,
                gap=gap if 0 <= gap < math.inf else 0.0,
            ),
        )
        top = apply_to_range(
            self.op,
            min(found.bound.value, 1e300),
            max(found.bound.value, 0) if self.op == SQRT else found.bound.value,
        )[1]
        scaled = math.nextafter(top * (most if top >= 0 else least), math.inf) if top and most else 0.0
        upper = math.nextafter(scaled + rest, math.inf) if rest else scaled
        return combined(upper, found.point, self.whole.value(found.point), [found])
