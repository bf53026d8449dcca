"""A problem as blocks of coefficients, traced from arrays or read off its graph."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.blocks.forms import Forms, Unsuited
from exotic_minmax._expression.blocks.terms import Kind, Terms
from exotic_minmax._expression.graph import Graph
from exotic_minmax._model.model import Model
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.region import Region
from exotic_minmax._model.sets import Ball, Box, Ellipsoid, Points, Polytope, Product, Reals, Set, Simplex
from exotic_minmax._model.sets.base import _Where
from exotic_minmax._tracing.blocks.calls import rows_of
from exotic_minmax._tracing.blocks.graph import read_graph

_Condition = tuple[Callable[[Any], Any], Set, int]  # with the set and the first place of its argument


@dataclass(frozen=True, eq=False)
class Domain:
    """The points of a region's box and tables that meet some rows. The rows stand for its other parts.

    They imply the region's box where `lower` or `upper` is infinite.
    """

    region: Region
    lower: Floats
    upper: Floats
    inequalities: Forms
    equalities: Forms
    blur: Floats | None = None  # for a single decision: upper bounds must also hold within these radii of it


@dataclass(frozen=True, eq=False)
class BlockModel:
    """Minimize the largest `objective` over Y, with each row of `for_all` at most 0 on Y."""

    terms: Terms
    X: Domain
    Y: Domain
    objective: Forms
    for_all: Forms


def _domain(terms: Terms, region: Region, rows: Sequence[tuple[Forms, Forms]]) -> Domain:
    inequalities, equalities = [pair[0] for pair in rows], [pair[1] for pair in rows]
    lower, upper = region.lower.copy(), region.upper.copy()
    first = terms.x.start if region.places[0] < terms.nx else terms.y.start

    def entries(run: slice) -> Forms:
        return Forms.terms(first + np.arange(run.start, run.stop))

    for start, size in region.simplices:
        run = region.run(start, size)
        upper[run] = np.inf
        equalities.append(entries(run).summed(np.zeros(size, dtype=np.intp), 1) - Forms.numbers([1.0]))
    for start, centre, radius in region.balls:
        run = region.run(start, len(centre))
        lower[run], upper[run] = -np.inf, np.inf
        length = terms.add(Kind.NORM, entries(run) - Forms.numbers(centre), np.array([0, len(centre)]))
        inequalities.append(length - Forms.numbers([radius]))
    return Domain(region, lower, upper, Forms.stacked(inequalities), Forms.stacked(equalities))


def _read_domain(graph: Graph, terms: Terms, regions: list[Region]) -> Domain:
    if len(regions) != 1:
        raise Unsuited("a union")
    rows = read_graph(graph, terms, [node for node, _ in regions[0].conditions])
    is_equal = np.array([equal for _, equal in regions[0].conditions], dtype=bool)
    return _domain(
        terms, regions[0], [(rows.take(np.flatnonzero(~is_equal)), rows.take(np.flatnonzero(is_equal)))]
    )


def read_model(model: Model, nx: int, ny: int, deadline: float) -> BlockModel:
    assert model.objective is not None
    if model.x_regions[0].has_integers and math.ulp(0.0) in np.abs(model.graph.constants):
        raise Unsuited("a strict inequality, which a solver's tolerance would erase between integers")
    terms = Terms(nx, ny, deadline)
    rows = read_graph(model.graph, terms, [model.objective, *model.for_all])
    X, Y = (_read_domain(model.graph, terms, regions) for regions in (model.x_regions, model.y_regions))
    return BlockModel(terms, X, Y, rows.take(np.arange(1)), rows.take(np.arange(1, len(rows))))


def _parts(values: Set, start: int) -> tuple[Region, list[_Condition]]:
    """A set as a region with no nodes, and the functions that cut it down."""
    if isinstance(values, _Where):
        region, conditions = _parts(values._like, start)
        return region, [*conditions, (values._condition, values, start)]
    if isinstance(values, Product):
        parts = [
            _parts(member, start + offset) for member, offset in zip(values.sets, values._starts, strict=True)
        ]
        return Region.product(tuple(region for region, _ in parts)), [c for _, own in parts for c in own]
    if isinstance(values, Ellipsoid):
        ends = (np.nextafter(values.center + side * values._reach, side * np.inf) for side in (-1, 1))
        return Region.box(start, *ends), [(values._residuals, values, start)]
    if isinstance(values, Polytope):
        return _parts(Reals(values.size), start)[0], [(values._residuals, values, start)]
    if isinstance(values, Box | Simplex | Ball | Points):
        return values._regions(None, start)[0], []  # type: ignore[arg-type]
    raise Unsuited("a union")


def _traced_domain(terms: Terms, values: Set, start: int, first_term: int) -> Domain:
    region, conditions = _parts(values, start)
    rows = []
    for condition, argument, place in conditions:
        value = argument._arrange, first_term + place - start, argument.size
        rows.append(rows_of(terms, condition, value, compares=True))
    domain = _domain(terms, region, rows)
    for _, argument, place in conditions:
        if isinstance(argument, Ellipsoid):
            run = region.run(place, argument.size)
            domain.lower[run], domain.upper[run] = -np.inf, np.inf
    return domain


def trace_model(problem: Problem, deadline: float) -> BlockModel:
    """Call each function once on blocks."""
    X, Y = problem.X, problem.Y
    terms = Terms(X.size, Y.size, deadline)
    x, y = (X._arrange, terms.x.start, X.size), (Y._arrange, terms.y.start, Y.size)
    objective, _ = rows_of(terms, problem.f, x, y, compares=False)
    constraints = [rows_of(terms, g, x, y, compares=True) for g in problem.for_all]
    if len(objective) != 1:
        raise Unsuited("several objectives")
    try:
        domains = _traced_domain(terms, X, 0, terms.x.start), _traced_domain(terms, Y, X.size, terms.y.start)
    except Unsuited:
        sets = problem._model(trace=False)
        domains = (
            _read_domain(sets.graph, terms, sets.x_regions),
            _read_domain(sets.graph, terms, sets.y_regions),
        )
    for_all = Forms.stacked(
        [part for at_most, equal in constraints for part in (at_most, terms.absolute(equal))]
    )
    return BlockModel(terms, *domains, -objective if problem.maximize else objective, for_all)
