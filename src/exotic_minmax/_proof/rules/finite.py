"""Finite sets are enumerated; so are the vertices of a simplex on which the function is convex."""

import math
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.curvature import CONVEX, has_curvature
from exotic_minmax._kernels.core import clock
from exotic_minmax._model.region import Region
from exotic_minmax._proof.maximum import Maximum, Planner, Prover, moved
from exotic_minmax._proof.membership import may_satisfy
from exotic_minmax._proof.mint import at_most
from exotic_minmax._proof.rules.outer import best_of
from exotic_minmax._proof.slices import Resumable, Slice, StopRule

_CHUNK_NODES = 4_000_000  # evaluated in one slice
_ENCLOSURE_WORK = 10  # operations for one node


def finite_set(planner: Planner, node: int, region: Region) -> Prover | None:
    rows = region.listed() if region.has_discrete else None
    if rows is not None:
        return _Listed(planner, node, region, rows)
    return _EachRow(planner, node, region) if region.tables else None


class _Finite:
    def __init__(self, planner: Planner, node: int, region: Region) -> None:
        self.planner, self.region, self.tape = planner, region, planner.graph.tape(node, region.places)

    def cut_short(self, v: Floats, found: list[Maximum]) -> Maximum:
        """Out of time, the rows that are left lie in the region's box."""
        return best_of([*found, Maximum(at_most(self.region.enclosure(self.tape, v)[1]), v, -math.inf)])


class _Listed(_Finite):
    def __init__(self, planner: Planner, node: int, region: Region, rows: Floats) -> None:
        super().__init__(planner, node, region)
        self.rows = rows
        self.conditions = [
            (planner.graph.tape(node, region.places), equal) for node, equal in region.conditions
        ]

    def maximize(self, v: Floats, stop: StopRule) -> Resumable[Maximum]:
        self.planner.used["finite set"] = None
        found, step = [Maximum(at_most(-math.inf), v, -math.inf)], _CHUNK_NODES // self.tape.size + 1
        for start in range(0, len(self.rows), step):
            if start:
                yield Slice(_ENCLOSURE_WORK * _CHUNK_NODES, step / (len(self.rows) - start + step))
                if clock() > stop.deadline or _ENCLOSURE_WORK * start * self.tape.size > stop.work:
                    return self.cut_short(v, found)
            rows = self.rows[start : start + step]
            rows = rows[may_satisfy(self.conditions, rows, v)] if self.conditions else rows
            if len(rows):
                uppers = self.tape.enclosures_at(v, rows)[:, 1]
                point = moved(v, self.region, rows[uppers.argmax()])
                found.append(Maximum(at_most(uppers.max()), point, self.tape.value(point)))
        return best_of(found)


class _EachRow(_Finite):
    """The rows of the smallest table become parameters of a problem in the other variables."""

    def __init__(self, planner: Planner, node: int, region: Region) -> None:
        super().__init__(planner, node, region)
        start, self.rows = min(region.tables, key=lambda table: len(table[1]))
        self.run = slice(start, start + self.rows.shape[1])
        others = (region.places < self.run.start) | (region.places >= self.run.stop)
        rest = region.part(others, region.conditions)
        inner = replace(planner, lower=planner.box(region)[0], upper=planner.box(region)[1])
        # With its conditions the rest may be empty for some rows, which only branching finds out.
        self.prover = (
            inner.plan(node, rest)
            if rest.tables or not rest.conditions
            else inner.rules[-1](inner, node, rest)
        )

    def maximize(self, v: Floats, stop: StopRule) -> Resumable[Maximum]:
        assert self.prover is not None
        self.planner.used["finite set"] = None
        found: list[Maximum] = []
        for row in self.rows:
            if found and clock() > stop.deadline:
                return self.cut_short(v, found)
            point = v.copy()
            point[self.run] = row
            found = [best_of([*found, (yield from self.prover.maximize(point, stop))])]
            stop = replace(stop, target=max(stop.target, found[0].value))
        return found[0]


def simplex_vertices(planner: Planner, node: int, region: Region) -> Prover | None:
    if not region.simplices:
        return None
    graph = planner.graph
    unconditioned = replace(region, simplices=()).unconstrained(graph)
    cornered = []
    for start, size in region.simplices:
        places = np.arange(start, start + size)
        if (
            unconditioned[region.run(start, size)].all()
            and size <= 2000
            and has_curvature(graph, node, places, *planner.box(region), CONVEX)
        ):
            cornered.append((start, size))
    if not cornered:
        return None
    planner.used["simplex vertices"] = None
    tables = (*region.tables, *((start, np.eye(size)) for start, size in cornered))
    simplices = tuple(block for block in region.simplices if block not in cornered)
    return finite_set(planner, node, replace(region, simplices=simplices, tables=tables))
