"""Rewrite a region's conditions into the forms that the solvers use best. The set stays the same."""

from dataclasses import replace

import numpy as np

from exotic_minmax._expression.curvature import degree
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.operations import LOG, POW, SQRT
from exotic_minmax._model.region import Region


def with_domains(graph: Graph, region: Region, width: int) -> Region:
    """A condition does not hold where it is undefined: say so, since an enclosure cannot."""
    lower, upper = np.zeros(width), np.zeros(width)
    lower[region.places], upper[region.places] = region.lower, region.upper
    added = []
    for condition, _ in region.conditions:
        ranges = graph.tape(condition).node_ranges(lower, upper)
        for node in ranges:
            op, base = graph.op[node], graph.left[node]
            is_root = op == POW and not (graph.number(graph.right[node]) or 0.0).is_integer()
            if (op in (SQRT, LOG) or is_root) and ranges[base][0] < 0:
                added.append((graph.negative(base), False))
    return replace(region, conditions=tuple(dict.fromkeys([*region.conditions, *added])))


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
