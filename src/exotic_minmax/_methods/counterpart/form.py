"""Bring a problem into the form of its counterpart, or find that it has none."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.blocks.forms import Forms, Unsuited
from exotic_minmax._expression.blocks.terms import Kind, Terms
from exotic_minmax._kernels.core import cached_property
from exotic_minmax._model.blocks import BlockModel, Domain
from exotic_minmax._model.region import Region
from exotic_minmax._proof.counterpart.confinement import outer_box
from exotic_minmax._proof.counterpart.members import Members
from exotic_minmax._rewrite.counterpart.conic_set import conic_set
from exotic_minmax._rewrite.counterpart.convexity import require_convex
from exotic_minmax._rewrite.counterpart.factors import Factors, Shape, factors_of, require_integral_vertices
from exotic_minmax._rewrite.counterpart.program import Program, program_of, y_factors
from exotic_minmax._rewrite.counterpart.vertices import Vertices, vertices_of
from exotic_minmax._rewrite.counterpart.worst import largest_over_y
from exotic_minmax._search.counterpart.inside import balancing_weights, members_of

_FEW_PIECES, _MAX_PIECES = 64, 1 << 14  # of a row that is spread: before vertices are tried, and at all
_MAX_VERTEX_WORK = 200_000_000  # vertices times rows: about ten seconds for a look at all of them


@dataclass(frozen=True, eq=False)
class Counterpart:
    """With `vertices` the rows still depend on y, and are largest at one of those."""

    model: BlockModel
    factors: Factors
    members: Members
    X: Domain
    objective: Forms
    for_all: Forms
    vertices: Vertices | None = None

    @property
    def terms(self) -> Terms:
        return self.model.terms

    @cached_property
    def program(self) -> Program:
        return program_of(self.terms, self.X, self.objective, self.for_all)

    @property
    def has_closed_forms(self) -> bool:
        return self.vertices is not None or not (self.factors.shape == Shape.GENERAL).any()

    def least_violation(self) -> "Counterpart":
        """Minimize the largest constraint instead."""
        largest = self.terms.add(Kind.MAX, self.for_all, np.array([0, len(self.for_all)]))
        return replace(self, objective=largest, for_all=Forms.stacked([]))

    def at(self, x: Floats, blur: Floats | None = None) -> "Counterpart":
        """With no choice of decision and no constraints, the optimum is the worst case of x."""
        nothing = Forms.stacked([])
        return replace(self, X=Domain(Region.box(0, x, x), x, x, nothing, nothing, blur), for_all=nothing)


def _vertices(model: BlockModel, factors: Factors, anchor: Floats) -> Vertices:
    terms, outputs = model.terms, Forms.stacked([model.objective, model.for_all])
    blocks, is_read = (
        [outputs, *(part.arguments for part in terms.beneath(outputs))],
        np.zeros(1 + terms.ny, dtype=bool),
    )
    for rows in blocks:
        is_read[y_factors(terms, rows)[0]] = True
    vertices = vertices_of(factors, model.Y.region, is_read[1:], anchor)
    if vertices.count * (terms.ny + sum(map(len, blocks))) > _MAX_VERTEX_WORK:
        raise Unsuited("too many vertices")
    return vertices


def counterpart_of(model: BlockModel, deadline: float) -> Counterpart:
    terms, X, Y = model.terms, model.X, model.Y
    if X.region.tables or (X.equalities.first >= terms.first_atom).any():
        raise Unsuited("a set of decisions that is not convex")
    conic = conic_set(terms, Y)
    conic = replace(conic, outer=outer_box(conic, functools.partial(balancing_weights, deadline=deadline)))
    factors = factors_of(conic)
    require_convex(terms, Forms.stacked([model.objective, model.for_all, X.inequalities]), conic.outer)
    if Y.region.has_integers:
        require_integral_vertices(factors, Y.region)
    members = members_of(conic, not (factors.shape == Shape.GENERAL).any(), deadline)
    made = functools.partial(Counterpart, model, factors, members, X)

    def by_duality(max_pieces: int) -> Counterpart:
        if Y.region.tables:
            raise Unsuited("listed points")
        objective = largest_over_y(terms, model.objective, factors, max_pieces)
        return made(objective, largest_over_y(terms, model.for_all, factors, max_pieces))

    try:
        return by_duality(_FEW_PIECES)
    except Unsuited:
        try:
            return made(model.objective, model.for_all, _vertices(model, factors, members.anchor))
        except Unsuited:
            return by_duality(_MAX_PIECES)
