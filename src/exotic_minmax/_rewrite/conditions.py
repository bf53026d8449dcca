"""Rewrite a region's conditions into the forms that the solvers use best. The set stays the same."""

import math
from dataclasses import replace

import numpy as np

from exotic_minmax._expression.curvature import degree
from exotic_minmax._expression.graph import ONE, Graph
from exotic_minmax._expression.operations import AT_MOST, BELOW, FUNCTIONS, POW, SELECT, SUB, UNIT
from exotic_minmax._model.region import Region
from exotic_minmax._tracing.logic import is_number, truth


def with_domains(graph: Graph, region: Region, width: int) -> Region:
    """A condition does not hold where it is undefined: say so, since an enclosure cannot."""
    lower, upper = np.zeros(width), np.zeros(width)
    lower[region.places], upper[region.places] = region.lower, region.upper
    added = []
    for condition, _ in region.conditions:
        tape = graph.tape(condition)
        ranges = tape.node_ranges(lower, upper)
        if tape.defined:
            continue
        always, gated = _parts(graph, condition)
        for node in sorted(always):
            base, (least, most) = graph.left[node], _domain(graph, node)
            if least > -math.inf and ranges[base][0] < least:
                added.append((graph.binary(SUB, graph.constant(least), base), False))
            if most < math.inf and ranges[base][1] > most:
                added.append((graph.binary(SUB, base, graph.constant(most)), False))
        for node in gated:
            choice = graph.tape(node)
            choice.enclosure(lower, upper)
            if not choice.defined:
                added.append((graph.binary(SUB, ONE, truth(graph, is_number(graph, node))), False))
    return replace(region, conditions=tuple(dict.fromkeys([*region.conditions, *added])))


def _parts(graph: Graph, root: int) -> tuple[set[int], list[int]]:
    """The nodes whose NaN always reaches the root, and among them the choices, below which it may not."""
    always, pending = {root}, [root]
    for node in pending:
        op = graph.op[node]
        if op > UNIT and op not in (SELECT, AT_MOST, BELOW):
            operands = {graph.left[node], graph.right[node]} - always
            always |= operands
            pending += operands
    return always, [node for node in pending if graph.op[node] == SELECT]


def _domain(graph: Graph, node: int) -> tuple[float, float]:
    """The interval outside which the first operand makes the node NaN."""
    op = graph.op[node]
    if op == POW and not (graph.number(graph.right[node]) or 0.0).is_integer():
        return 0.0, math.inf
    return FUNCTIONS[op].domain if op in FUNCTIONS else (-math.inf, math.inf)


def with_simplices(graph: Graph, region: Region) -> Region:
    """Recognize a simplex that is written as bounds and a sum."""
    for node, equal in region.conditions:
        tape = graph.tape(node, region.places)
        inputs = tape.inputs()
        if (
            not equal
            or len(inputs) < 2
            or inputs[-1] - inputs[0] >= len(inputs)
            or degree(graph, node, region.places) > 1
        ):
            continue
        run, origin = region.run(inputs[0], len(inputs)), np.zeros(tape.width)
        plane = tape.tangent(origin, origin)
        is_sum = plane[0, 0] == plane[0, 1] != 0 and (plane[1:][run] == -plane[0, 0]).all()
        plain = (
            replace(region, conditions=()).unconstrained(graph)[run].all() and not region.integer[run].any()
        )
        if is_sum and plain and (region.lower[run] == 0).all() and (region.upper[run] >= 1).all():
            upper = region.upper.copy()
            upper[run] = 1
            rest = tuple(condition for condition in region.conditions if condition != (node, equal))
            region = replace(
                region, upper=upper, simplices=(*region.simplices, (inputs[0], len(inputs))), conditions=rest
            )
    return region
