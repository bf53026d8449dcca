"""Where y enters many terms through one and the same affine form, as in (A + y) @ w, only that form matters.

On a convex set it takes every value between its least and its largest, so one variable stands for all of y.
"""

import math
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.curvature import degrees
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.operations import ADD, MUL, VAR
from exotic_minmax._expression.structure import total
from exotic_minmax._model.region import Region
from exotic_minmax._proof.bound import NO_UPPER
from exotic_minmax._proof.maximum import Maximum, Planner, Prover, combined, moved
from exotic_minmax._proof.slices import Resumable, StopRule

_FORM_GAP = 1e-13  # relative; the ends of a linear form are found to rounding


def shared_term(planner: Planner, node: int, region: Region) -> Prover | None:
    if region.size < 3 or planner.assume_concave or not region.is_bounded:
        return None
    graph, degree_of = planner.graph, degrees(planner.graph, node, region.places)
    if degree_of[node] <= 1:
        return None
    read = (
        k for user, power in degree_of.items() if power > 1 for k in (graph.left[user], graph.right[user])
    )
    shared, rests = None, {}
    for form in dict.fromkeys(_core(graph, k, degree_of) for k in read if degree_of.get(k) == 1):
        if graph.op[form] == VAR:
            return None
        weighted, rests[form] = graph.terms(form, region.places)
        shared = shared or sorted(weighted)
        if sorted(weighted) != shared:
            return None
    if shared is None or not planner.is_convex(region):
        return None
    return _Shared(planner, node, region, total(graph, shared), rests)


def _core(graph: Graph, form: int, degree_of: dict[int, int]) -> int:
    """Go down through shifts and factors that do not depend on y, to the sum in which it enters."""
    while graph.op[form] != VAR:
        varying = {operand for operand in (graph.left[form], graph.right[form]) if operand in degree_of}
        if len(varying) > 1:
            break
        form = varying.pop()
    return form


class _Shared:
    """The form is least + span * t, for a new variable t in [0, 1] and two new parameters."""

    def __init__(self, planner: Planner, node: int, region: Region, form: int, rests: dict[int, int]) -> None:
        graph, width = planner.graph, len(planner.lower)
        self.planner, self.region, self.whole, self.form = planner, region, graph.tape(node), graph.tape(form)
        self.ends = [planner.plan(signed, region) for signed in (graph.negative(form), form)]
        t, least, span = (graph.variable(width + k) for k in range(3))
        value = graph.binary(ADD, least, graph.binary(MUL, span, t))
        reduced = graph.substitute(node, {old: graph.binary(ADD, rest, value) for old, rest in rests.items()})
        inner = replace(
            planner,
            lower=np.append(planner.lower, [0, -np.inf, 0]),
            upper=np.append(planner.upper, [1, np.inf, np.inf]),
        )
        assert not graph.tape(reduced, region.places).inputs()
        self.prover = inner.plan(reduced, Region.box(width, np.zeros(1), np.ones(1)))

    def maximize(self, v: Floats, stop: StopRule) -> Resumable[Maximum]:
        self.planner.used["shared term"] = None
        lo, hi = self.region.enclosure(self.form, v)
        exact, ends = replace(stop, target=-math.inf, gap=_FORM_GAP * max(-lo, hi), share=0.0), []
        for prover in self.ends:
            ends.append((yield from prover.maximize(v, exact)))
        least = -ends[0].bound.value
        span = math.nextafter(ends[1].bound.value - least, math.inf)
        if not 0 <= span < math.inf:
            return Maximum(NO_UPPER, v, self.whole.value(v))
        start = (self.form.value(v) - least) / span if span else 0.0
        found = yield from self.prover.maximize(np.append(v, [min(max(start, 0), 1), least, span]), stop)
        share, (first, last) = found.point[len(v)], (end.point[self.region.places] for end in ends)
        point = moved(v, self.region, (1 - share) * first + share * last)
        return combined(found.bound.value, point, self.whole.value(point), [found, *ends])
