"""Bounds for a problem whose uncertain set moves with the decision."""

import functools
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.structure import pieces
from exotic_minmax._kernels.core import cached_property
from exotic_minmax._model.model import Model
from exotic_minmax._model.program import Program
from exotic_minmax._model.region import Region
from exotic_minmax._proof.bound import NO_LOWER, Basis, Bound
from exotic_minmax._proof.branching import GlobalSolver, Minimum
from exotic_minmax._proof.decision import Guarantee
from exotic_minmax._proof.membership import Component, Domain
from exotic_minmax._proof.mint import at_least, at_most
from exotic_minmax._proof.slices import Resumable, StopRule
from exotic_minmax._rewrite.moving_rows import MovingRegion

Map = tuple[Floats, dict[int, int]]  # a point, and an expression of x for each entry that moves

_MOST_SIDES = 16
_NO_VALUE = -1e100  # of an objective's row where it says nothing, if f has no lower bound


def is_certain(model: Model) -> bool:
    """Is the objective known not to depend on y? Only then may Y(x) be empty."""
    places = model.y_regions[0].places
    return model.objective is not None and not model.graph.tape(model.objective, places).inputs()


def at_decision(model: Model, x: Floats) -> Model:
    """The ordinary problem at one decision, with Y(x) as its set."""
    graph = model.graph.copy()
    constants = {graph.variable(k): graph.constant(entry) for k, entry in enumerate(x.tolist())}
    where = tuple((graph.substitute(node, constants), equal) for node, equal in model.where)
    regions = [replace(region, conditions=region.conditions + where) for region in model.y_regions]
    return replace(model, graph=graph, x_regions=[Region.box(0, x, x)], y_regions=regions, where=())


def presence(Y: Domain) -> Basis | None:
    """The basis on which a set has a point, or has none; None if neither is known."""
    if not Y.components:
        return Y.basis
    member = None if Y.anchor is None else Y.admit(Y.anchor)
    return member and member.basis


def unopposed(model: Model, x: Floats, Y: Domain, membership: Basis | None) -> Guarantee:
    """For a decision whose Y(x) is empty: every constraint holds."""
    assert model.objective is not None and is_certain(model) and not Y.components
    v, tape = np.concatenate([x, model.y_regions[0].centre]), model.graph.tape(model.objective)
    most = tape.enclosure(v, v)[1]
    violation = at_most(0.0 if model.for_all else -math.inf, Y.basis)
    return Guarantee(membership, at_most(most if tape.defined else math.inf), violation)


class Relaxation:
    """A lower bound on each component of X, from rows along maps y(x). Its graph grows with them.

    Where f depends on y, the x with an empty Y(x) are not allowed, and no row shows that. A witness does:
    a y in Y(x) that is minimized over together with x. It doubles the search, so it is added on demand.
    """

    def __init__(self, model: Model, deadline: float) -> None:
        assert model.objective is not None
        self.graph: Graph = model.graph.copy()
        self.functions, self.is_certain = [model.objective, *model.for_all], is_certain(model)
        self.where, self.nx = model.where, model.x_regions[0].size
        width = self.nx + model.y_regions[0].size
        self.X = Domain(self.graph, model.x_regions, width, deadline)
        self.Y = Domain(self.graph, model.y_regions, width, deadline)
        self.components = [piece for whole in self.X.components for piece in whole.without_tables()]
        self.bounds = dict.fromkeys(self.components, NO_LOWER)
        self.witnesses: list[Region] = []
        self._box = np.concatenate([self.X.lower, self.Y.lower]), np.concatenate([self.X.upper, self.Y.upper])
        self._floor = max(_NO_VALUE, self.graph.tape(model.objective).enclosure(*self._box)[0])
        self._objectives: dict[int, None] = {}
        self._constraints: dict[int, None] = {}

    @cached_property
    def regions(self) -> list[MovingRegion]:
        """One for each component of Y, which must be bounded. A corner is followed by its sides."""
        smooth = []
        for node, equal in self.where:
            sides = [node] if equal else pieces(self.graph, node, *self._box)
            smooth += [(side, equal) for side in (sides if len(sides) <= _MOST_SIDES else [node])]
        return [MovingRegion(self.graph, part.region, smooth) for part in self.Y.components]

    @cached_property
    def convex_regions(self) -> list[MovingRegion]:
        return [region for region in self.regions if region.is_convex(*self._box)]

    @property
    def size(self) -> int:
        return len(self._objectives) + len(self._constraints) + len(self.witnesses)

    @property
    def lower(self) -> Bound:
        least = functools.reduce(Bound.either, self.bounds.values(), at_least(math.inf))
        return least.resting_on(self.X.basis, self.Y.basis)

    def add(self, function: int, region: MovingRegion, scenario: Map, anchor: Map | None) -> None:
        if not region.allows(scenario[0]):
            return
        node, changes = self.functions[function], region.along(*scenario)
        otherwise = -1.0 if function else self._floor
        if anchor is not None and region in self.convex_regions:
            row = region.pulled_in(node, changes, region.along(*anchor), otherwise)
        else:
            row = region.row(node, changes, otherwise)
        (self._constraints if function else self._objectives)[row] = None

    def add_witness(self) -> None:
        if not self.is_certain:
            regions = (region for part in self.Y.components for region in part.region.without_tables())
            self.witnesses = [replace(own, conditions=own.conditions + self.where) for own in regions]

    def refute(self, component: Component, stop: StopRule) -> Resumable[list[Minimum]]:
        """Raise a component's bound to the target, or find decisions that the rows do not rule out."""
        is_direct = self.is_certain or self.witnesses
        objectives = [*self._objectives, self.functions[0] if is_direct else self.graph.constant(self._floor)]
        regions = [Region.product((component.region, witness)) for witness in self.witnesses]
        constraints = sorted(self._constraints, key=lambda row: self.graph.tape(row).size)  # cheap ones first
        programs = [Program(self.graph, r, objectives, constraints) for r in regions or [component.region]]
        solvers, minima = [GlobalSolver(program) for program in programs], []
        v = np.concatenate([component.start, self.Y.lower])
        try:
            for solver, program in zip(solvers, programs, strict=True):
                minima.append((yield from solver.refute(program.all_rows(v), stop, v[: program.region.size])))
        finally:
            self._note(component, [*(m.bound for m in minima), *(s.bound for s in solvers[len(minima) :])])
        return minima

    def _note(self, component: Component, bounds: Iterable[Bound]) -> None:
        bound = functools.reduce(Bound.either, bounds)
        if bound.value > _NO_VALUE:  # so it comes from rows that say something
            self.bounds[component] = self.bounds[component].tighter(bound)
