"""A finite program: minimize the largest objective row over a region, subject to constraint rows.

A row is one of the program's functions at one scenario. Both players solve such programs: the master
problem has a row for each scenario, and the adversary has the single row -f.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.matrix_supports import Supports
from exotic_minmax._kernels.core import (
    Climber,
    Descent,
    Kind,
    Outcome,
    Tape,
    cached_property,
    placed,
    repeated,
)
from exotic_minmax._model.region import Region

OBJECTIVE, INEQUALITY, EQUALITY = int(Kind.OBJECTIVE), int(Kind.INEQUALITY), int(Kind.EQUALITY)
SOLVED, CONFLICTING, UNDEFINED = int(Outcome.SOLVED), int(Outcome.CONFLICTING), int(Outcome.UNDEFINED)
MAX_DENSE = 3000


class Rows(NamedTuple):
    """Row k is function `functions[k]`, with its parameters taken from `points[k]`."""

    functions: list[int]
    points: Floats

    def joined(self, other: "Rows") -> "Rows":
        return Rows(self.functions + other.functions, np.concatenate([self.points, other.points]))

    def chosen(self, indices: list[int]) -> "Rows":
        return Rows([self.functions[k] for k in indices], self.points.take(indices, 0))


@dataclass(slots=True)
class Solution:
    """A local solution. The tangents of rows `held` at `touching`, with `weights`, hold it in place."""

    outcome: int
    x: Floats
    value: float
    violation: float
    pull: float
    held: list[int]
    weights: Floats
    touching: Floats
    rows: Rows


class Program:
    """`nodes` lists the objectives, the scenario constraints, and then the region's own conditions."""

    def __init__(
        self, graph: Graph, region: Region, objectives: Sequence[int], constraints: Sequence[int] = ()
    ) -> None:
        conditions = region.all_conditions(graph)
        self.graph, self.region, self.given = graph, region, (objectives, constraints)
        self.nodes, self.own = [*objectives, *constraints], []
        self.kinds = [OBJECTIVE] * len(objectives) + [INEQUALITY] * len(constraints)
        for node, equal in conditions:
            self.own.append(len(self.nodes))
            self.nodes.append(node)
            self.kinds.append(EQUALITY if equal else INEQUALITY)
        self.supports: Supports | None = None  # of the first functions: their tangents serve in place

    @cached_property
    def tapes(self) -> list[Tape]:
        return [self.graph.tape(node, self.region.places) for node in self.nodes]

    @cached_property
    def affine(self) -> list[bool]:
        return [tape.degree() <= 1 for tape in self.tapes]

    def at(self, v: Floats, x: Floats) -> Floats:
        """A row's point, with the region's variables at x."""
        return placed(v, self.region.places, x)

    def own_rows(self, v: Floats) -> Rows:
        return Rows(self.own, repeated(v, len(self.own)))

    def all_rows(self, v: Floats) -> Rows:
        return Rows(list(range(len(self.nodes))), repeated(v, len(self.nodes)))

    def descent(
        self, convex: bool, scale: Floats | None = None, climbers: list[Climber | None] | None = None
    ) -> Descent:
        if self.region.size > MAX_DENSE:
            raise InputError(
                f"This needs a dense solve in {self.region.size:,} variables; the limit is {MAX_DENSE:,}."
            )
        scale = self.region.scale if scale is None else scale
        return Descent(self.tapes, self.kinds, self.affine, self.region.places, scale, convex, climbers)


def descend(
    descent: Descent,
    rows: Rows,
    start: Floats,
    box: tuple[Floats, Floats],
    deadline: float = math.inf,
    margin: float = 0.0,
    tolerance: float = 0.0,
    follow: list[bool] | None = None,
    iterations: int | None = None,
) -> Solution:
    iterations = iterations or (15 if follow else 200 + 20 * len(start))
    found = descent.solve(*rows, start, *box, margin, tolerance, iterations, deadline, follow)
    return Solution(*found, rows)


def climber_for(
    graph: Graph, region: Region, objective: int | None, width: int, margin: float = 1e-13
) -> Climber:
    """Local search on a region; with no objective, the projection on it."""
    tape = None if objective is None else graph.tape(objective, region.places)
    if tape is not None and not region.conditions:
        return Climber(tape, region.shape, width)
    program = Program(graph, region, [] if objective is None else [objective])
    return Climber(tape, region.shape, width, program.descent(convex=False), margin)
