"""A finite program in the form that is branched on, as plain data that another process can be sent."""

import functools
import math
from array import array
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Flags, Floats, Indices
from exotic_minmax._expression.graph import ONE
from exotic_minmax._expression.operations import ADD, SUB
from exotic_minmax._kernels.core import Brancher, Monomials, Tape, Variable, count_true
from exotic_minmax._model.program import INEQUALITY, Program, Rows

_ORDERS = {1: 8, 2: 5, 3: 4, 4: 3}  # of the Taylor models, by dimension: high ones pay in few variables
_MOST_QUADRATIC_VARIABLES = 24
_MOST_COEFFICIENTS = 2e7  # in the models of one tape
_LARGEST_TWO_VALUED = 1e15  # the next whole number is a double too


class Code(NamedTuple):
    """What a tape reads of a graph."""

    op: "array[int]"
    left: "array[int]"
    right: "array[int]"
    constants: "array[float]"


@dataclass(slots=True)
class Formulation:
    """Its variables are those of the region that can move and that some function reads."""

    code: Code
    nodes: list[int]
    kinds: list[int]
    moving: Flags
    places: Indices
    lower: Floats
    upper: Floats
    roles: Indices
    is_two_valued: bool  # each variable is; then planes serve as well as Taylor models

    def tapes(self) -> list[Tape]:
        return [Tape(self.code, node, self.places) for node in self.nodes]

    def brancher(self, tapes: list[Tape], rows: Rows, refuting: bool) -> Brancher:
        size = max([tape.size for tape in tapes])
        order = 0 if self.is_two_valued else _order(len(self.places), len(rows.functions), size)
        basis = _monomials(len(self.places), max(order, 1))
        return Brancher(
            tapes, self.kinds, *rows, self.roles, self.lower, self.upper, basis, order > 0, refuting
        )


def formulate(program: Program, at_ends: Flags | None) -> tuple[Formulation, list[Tape]]:
    graph, region = program.graph, program.region
    nodes, kinds = _without_simplex_equations(program)
    if region.has_integers:
        nodes = _affine_in_two_valued(program, nodes)
    tapes = [graph.tape(node, region.places) for node in nodes]
    read = {place for tape in tapes for place in tape.inputs()}
    moving, roles = region.moving, np.zeros(region.size, np.intp)  # Variable.CONTINUOUS
    if len(read) < region.size:
        moving = moving & [place in read for place in region.places.tolist()]
    if at_ends is not None:
        roles[at_ends] = Variable.AT_AN_END
    if region.has_integers:
        roles[region.integer] = Variable.INTEGER
    places, lower, upper, count = region.places, region.lower, region.upper, count_true(moving)
    if count < region.size:
        places, lower, upper, roles = places[moving], lower[moving], upper[moving], roles[moving]
    is_two_valued = not count or (
        region.has_integers and count_true(region.integer[moving] & (upper - lower <= 1)) == count
    )
    code = Code(graph.op, graph.left, graph.right, graph.constants)
    form = Formulation(code, nodes, kinds, moving, places, lower, upper, roles, is_two_valued)
    return form, tapes if count == region.size else form.tapes()


def lifted(program: Program, form: Formulation, point: Floats, hint: Floats) -> Floats:
    """The point on all of the region's variables. Those that nothing reads are as in the hint."""
    whole = hint.copy()
    whole[form.moving] = point
    for start, size in program.region.simplices:
        run = whole[program.region.run(start, size)]
        run[-1] = max(1 - run[:-1].sum(), 0)
    return whole


def _without_simplex_equations(program: Program) -> tuple[list[int], list[int]]:
    """A simplex loses its last variable, which turns its equation into an inequality."""
    graph, nodes, kinds, changes = program.graph, list(program.nodes), list(program.kinds), {}
    for function, (start, size) in zip(program.own, program.region.simplices, strict=False):
        last = graph.binary(SUB, ONE, graph.fold(ADD, map(graph.variable, range(start, start + size - 1))))
        changes[graph.variable(start + size - 1)] = last
        nodes[function], kinds[function] = graph.negative(last), INEQUALITY
    return [graph.substitute(node, changes) for node in nodes] if changes else nodes, kinds


def _affine_in_two_valued(program: Program, nodes: list[int]) -> list[int]:
    from exotic_minmax._rewrite.two_valued import affine_in_two_valued

    region = program.region
    lower, upper = np.ceil(region.lower), np.floor(region.upper)
    chosen = region.integer & (upper == lower + 1) & (np.abs(lower) < _LARGEST_TWO_VALUED)
    values = dict(zip(region.places[chosen].tolist(), lower[chosen].tolist(), strict=True))
    return (
        [affine_in_two_valued(program.graph, node, region.places, values) for node in nodes]
        if values
        else nodes
    )


@functools.cache
def _monomials(dimension: int, order: int) -> Monomials:
    return Monomials(dimension, order)


def _order(dimension: int, rows: int, size: int) -> int:
    order = _ORDERS.get(dimension, 2 if dimension <= _MOST_QUADRATIC_VARIABLES else 1)
    if rows > 8:
        order = min(order, 3)
    while order and math.comb(dimension + order, order) * size > _MOST_COEFFICIENTS:
        order -= 1
    return order
