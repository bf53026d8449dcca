"""Make a set ready for use: bound it, find a point in it, sample it, and prove that points belong to it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Flags, Floats
from exotic_minmax._errors import InputError
from exotic_minmax._expression.graph import ZERO, Graph
from exotic_minmax._kernels.core import Atlas, Chart, Climber, Tape, cached_property, placed
from exotic_minmax._model.program import Program, climber_for, descend
from exotic_minmax._model.region import Region
from exotic_minmax._proof.bound import INTERVAL, SOLVER, Basis, weakest
from exotic_minmax._proof.bounding_box import (
    convex_conditions,
    with_bounds,
)
from exotic_minmax._proof.branching import GlobalSolver
from exotic_minmax._proof.slices import StopRule, finish
from exotic_minmax._rewrite.conditions import with_domains, with_simplices

# Where membership cannot be proved, as with most equalities, a point may be this far off, relatively.
_COMPUTED_SLACK, _GIVEN_SLACK = 1e-12, 1e-9
_NEIGHBOURHOOD, _NEIGHBOURHOOD_WORK = 1e-8, 1e4  # a relative distance, and the work to search within it
_ANCHOR_SAMPLES = 64
_MAX_CHOICES = 100_000
_WORK_WITHOUT_BOUNDS = 1e8  # branching on an unbounded box may never end


def spread_points(count: int, dimension: int, seed: int = 0) -> Floats:
    """Well-spread points of the unit cube: an additive recurrence with steps that look independent."""
    steps = np.sqrt(np.arange(dimension) * 7.0 + 2.718281828) * 1618.033988749895 % 1
    if dimension <= 8:  # powers of the root of g^(d+1) = g + 1
        root = 1.5
        for _ in range(30):
            root = (1 + root) ** (1 / (dimension + 1))
        steps = root ** -np.arange(1.0, dimension + 1)
    return (0.5 + (np.arange(count) + seed % 10007 * 101.0)[:, None] * steps) % 1


class Member(NamedTuple):
    """A point of a set, and the basis on which it lies there."""

    point: Floats
    basis: Basis


class Component:
    """One region of a set. `anchor` is a point of it, if one is known; `empty` is proved."""

    def __init__(self, graph: Graph, region: Region, width: int, deadline: float) -> None:
        self.graph, self.width, self.deadline = graph, width, deadline
        self.region = region
        self.anchor: Floats | None = None
        self.empty, self.basis = False, INTERVAL  # the basis of `empty`
        if region.conditions:
            self.region = with_simplices(graph, with_domains(graph, region, width))
        if self.region.conditions and not self.region.is_bounded:
            bounded = with_bounds(graph, self.region, self.convex_conditions, width, deadline)
            self.region, self.empty = bounded or self.region, bounded is None
        if not self.region.conditions:
            self.anchor = self.region.shape.projection(self.region.centre)
            if self.region.has_discrete:
                self.anchor = self.samples(1)[0]
        elif not self.empty:
            self._find_anchor()

    def without_tables(self) -> "Iterator[Component]":
        """One component for each choice of rows that the conditions do not exclude."""
        if not (self.region.tables or self.empty):
            yield self
            return
        count = math.prod(len(rows) for _, rows in self.region.tables)
        if count > _MAX_CHOICES:
            raise InputError(
                f"The decision has {count:,} combinations of listed points; the limit is {_MAX_CHOICES:,}."
            )
        for region in self.region.without_tables():
            component = (
                self if region is self.region else Component(self.graph, region, self.width, self.deadline)
            )
            if not (component.empty and component.basis is INTERVAL):
                yield component

    @property
    def start(self) -> Floats:
        """The anchor; failing that, a point that at least has proper integers and listed values."""
        return self.samples(1)[0] if self.anchor is None else self.anchor

    def at(self, point: Floats) -> Floats:
        return placed(np.zeros(self.width), self.region.places, point)

    @cached_property
    def tapes(self) -> list[tuple[Tape, bool]]:
        """The balls and the general conditions."""
        conditions = self.region.all_conditions(self.graph)[len(self.region.simplices) :]
        return [(self.graph.tape(node, self.region.places), equal) for node, equal in conditions]

    @cached_property
    def convex_conditions(self) -> tuple[tuple[int, bool], ...]:
        region = self.region
        if not region.conditions:
            return ()
        return convex_conditions(self.graph, region, self.at(region.lower), self.at(region.upper))

    @cached_property
    def is_convex(self) -> bool:
        return not self.region.has_discrete_choice and self.convex_conditions == self.region.conditions

    def chart(self, pull_in: bool = True) -> Chart:
        region = self.region
        tables = [(region.run(start, 0).start, rows) for start, rows in region.tables]
        tapes = [self.graph.tape(node, region.places) for node, _ in region.conditions]
        has_equality = any(equal for _, equal in region.conditions)
        projector = climber_for(self.graph, region, None, self.width) if has_equality and pull_in else None
        return Chart(
            region.shape,
            region.integer,
            tables,
            tapes,
            self.width,
            self.anchor if pull_in else None,
            projector,
        )

    def samples(self, count: int) -> Floats:
        atlas = Atlas([self.chart(pull_in=False)])
        return atlas.points(spread_points(count, atlas.dimension))

    def _find_anchor(self) -> None:
        """Prefer a point deep inside. If samples and local search find none, search globally."""
        graph, region, v = self.graph, self.region, np.zeros(self.width)
        listed = region.listed()
        samples = self.samples(_ANCHOR_SAMPLES) if listed is None else listed
        if listed is None and region.is_bounded and not region.block_runs():  # a budget holds near a corner
            origin = np.clip(0, region.lower, region.upper)
            inward = [self.nearest(origin + share * (region.centre - origin)) for share in (0, 1e-3, 0.03)]
            samples = np.vstack([samples, *inward])
        depth = np.max(
            [
                np.abs(tape.values_at(v, samples)) if equal else tape.values_at(v, samples)
                for tape, equal in self.tapes
            ],
            axis=0,
        )
        for sample in samples[np.argsort(depth, kind="stable")[:6]]:
            admitted = self.admit(sample)
            if admitted is not None:
                self.anchor = admitted.point
                self._deepen()
                return
        if listed is not None:
            self.empty = not may_satisfy(self.tapes, listed, v).any()
            return
        minima = []
        for piece in region.without_tables():
            program = Program(graph, piece, [ZERO])
            work = math.inf if piece.is_bounded else _WORK_WITHOUT_BOUNDS
            stop = StopRule(math.inf, 1.0, deadline=self.deadline, work=work)
            minima.append(finish(GlobalSolver(program).minimize(program.all_rows(v), stop, piece.centre)))
            admitted = None if (point := minima[-1].point) is None else self.admit(point)
            if admitted is not None:
                self.anchor = admitted.point
                return
        self.empty = all(minimum.bound.value == math.inf for minimum in minima)
        self.basis = weakest(*(minimum.bound.basis for minimum in minima if self.empty))

    def _deepen(self) -> None:
        """Move the anchor away from the boundary, so that the rays from it cover the region well."""
        region, anchor = self.region, self.anchor
        inequalities = [node for node, equal in region.conditions if not equal]
        if (
            anchor is None
            or not inequalities
            or region.has_discrete
            or not region.is_bounded
            or region.size > 200
        ):
            return
        program = Program(
            self.graph, replace(region, conditions=tuple(c for c in region.conditions if c[1])), inequalities
        )
        rows = program.all_rows(np.zeros(self.width))
        deep = descend(
            program.descent(convex=False),
            rows,
            anchor,
            (region.lower, region.upper),
            self.deadline,
            tolerance=1e-6,
        )
        admitted = self.admit(deep.x / 2 + anchor / 2)
        self.anchor = anchor if admitted is None else admitted.point

    @cached_property
    def _projectors(self) -> list[Climber]:
        return [climber_for(self.graph, self.region, None, self.width, margin) for margin in (1e-14, 1e-11)]

    def admit(self, point: Floats) -> Member | None:
        """A point of the region at or very near a computed one, and the basis of its membership."""
        region = self.region
        clipped = region.shape.clipped(point)
        if clipped is None:
            return None
        point = np.where(region.integer, clipped.round(), clipped) if region.has_integers else clipped
        if region.is_box or not (region.simplices or self.tapes):
            return Member(point, INTERVAL)
        point = self._snap(point)
        excess = self.excess(point)
        for projector in (
            self._projectors if excess > 0 and region.conditions and not region.discrete.all() else ()
        ):
            moved = self._snap(projector.climb_from(np.zeros(self.width), point[None], 0)[0][0])
            if self.excess(moved) < excess:
                point, excess = moved, self.excess(moved)
            if excess <= 0:
                break
        if excess > _COMPUTED_SLACK or (excess > 0 and self._is_empty_near(point)):
            return None
        return Member(point, INTERVAL if excess <= 0 else SOLVER)

    def _is_empty_near(self, point: Floats) -> bool:
        """A point that nearly meets the conditions stands for a neighbour that does. Is there surely none?

        The conditions are taken together while the set may be empty, or where an inequality is broken.
        """
        region, v = self.region, self.at(point)
        reach = _NEIGHBOURHOOD * (np.abs(point) + region.lengths_at(point)) * ~region.discrete
        lower, upper = np.maximum(region.lower, point - reach), np.minimum(region.upper, point + reach)
        spans = [(*tape.enclosure(self.at(lower), self.at(upper)), equal) for tape, equal in self.tapes]
        if any(lo > 0 or (equal and hi < 0) for lo, hi, equal in spans):
            return True
        if self.anchor is not None and all(
            equal or tape.enclosure(v, v)[0] <= 0 for tape, equal in self.tapes
        ):
            return False
        program = Program(self.graph, replace(region, lower=lower, upper=upper, tables=()), [ZERO])
        stop = StopRule(math.inf, 1.0, work=_NEIGHBOURHOOD_WORK)
        return (
            finish(GlobalSolver(program).minimize(program.all_rows(v), stop, point)).bound.value == math.inf
        )

    def nearest(self, point: Floats) -> Floats:
        """Any point, moved into the region's box, blocks and integers; the conditions may not hold there."""
        point = self.region.shape.projection(point)
        return np.where(self.region.integer, point.round(), point)

    def excess(self, point: Floats) -> float:
        """How far the conditions are from holding, as a relative change of the point; 0 only if proved."""
        region, v, worst = self.region, self.at(point), 0.0
        for tape, equal in self.tapes:
            lo, hi = tape.enclosure(v, v)
            if hi <= 0 and (lo >= 0 or not equal) and tape.defined:
                continue
            value, slope = tape.gradient(v)
            if not math.isfinite(value + lo + hi):
                if value == -math.inf and hi <= 0 and not equal:  # as log(0), and no mere overflow
                    continue
                return math.inf
            lengths = (np.abs(point) + 1e-2 * region.lengths_at(point)) * ~region.discrete
            size = float(np.where(np.abs(slope) < 1e50, np.abs(slope), 0) @ lengths)
            distance = max(lo, -hi if equal else 0)
            worst = max(worst, 1e-300 if distance <= 0 else distance / size if size > 0 else math.inf)
        return worst

    def _snap(self, point: Floats) -> Floats:
        region = self.region
        point = np.minimum(np.maximum(point, region.lower), region.upper)
        for start, size in region.simplices:  # multiples of 2^-52 add up exactly
            run = point[region.run(start, size)]
            run[:] = np.round(run / (run.sum() or 1) * 2.0**52) / 2.0**52
            run[run.argmax()] += 1 - run.sum()
        for (start, centre, radius), (tape, _) in zip(region.balls, self.tapes, strict=False):
            run, shrink = point[region.run(start, len(centre))], 2.0**-51
            while shrink < 4 and tape.enclosure(*[self.at(point)] * 2)[1] > 0:
                length = max(float(np.linalg.norm(run - centre)), radius)
                run[:] = centre + (run - centre) * (radius / length * max(1 - shrink, 0))
                shrink *= 4
        return point

    def holds(self, point: Floats) -> bool:
        """Is a given point in the region, up to a small slack?"""
        region = self.region
        slack = _GIVEN_SLACK * np.minimum(region.scale, 1) * ~region.discrete
        if (
            (point < region.lower - slack).any()
            or (point > region.upper + slack).any()
            or (point % 1)[region.integer].any()
        ):
            return False
        if any(
            abs(point[region.run(start, size)].sum() - 1) > _GIVEN_SLACK for start, size in region.simplices
        ):
            return False
        listed = all(
            (rows == point[region.run(start, rows.shape[1])]).all(axis=1).any()
            for start, rows in region.tables
        )
        return listed and self.excess(point) <= _GIVEN_SLACK


def may_satisfy(conditions: list[tuple[Tape, bool]], rows: Floats, v: Floats) -> Flags:
    """Which rows the conditions are not proved to exclude."""
    possible = np.ones(len(rows), dtype=bool)
    for tape, equal in conditions:
        spans = tape.enclosures_at(v, rows)
        possible &= (spans[:, 0] <= 0) & (spans[:, 1] >= (0 if equal else -math.inf))
    return possible


class Domain:
    """A whole set: its regions that are not proved empty."""

    def __init__(self, graph: Graph, regions: list[Region], width: int, deadline: float) -> None:
        self.components: list[Component] = []
        self.places, self.basis = regions[0].places, INTERVAL
        self.anchor: Floats | None = None
        boxes = []
        for region in regions:
            component = Component(graph, region, width, deadline)
            self.basis = weakest(self.basis, component.basis)
            boxes.append(component.region)
            if not component.empty:
                self.components.append(component)
                self.anchor = component.anchor if self.anchor is None else self.anchor
        first, *others = [component.region for component in self.components] or boxes
        self.lower, self.upper, self.is_bounded = first.lower, first.upper, first.is_bounded
        for box in others:
            self.lower, self.upper = np.minimum(self.lower, box.lower), np.maximum(self.upper, box.upper)
            self.is_bounded &= box.is_bounded

    @cached_property
    def anchor_basis(self) -> Basis:
        """The basis on which the set has a point at all."""
        for own in self.components:
            if own.anchor is not None and (own.region.is_box or not own.tapes or own.excess(own.anchor) <= 0):
                return INTERVAL
        return SOLVER

    @cached_property
    def is_thin(self) -> bool:
        """May it have a part whose points are met only to rounding?"""
        regions = [
            own.region for own in self.components if own.region.conditions and not own.region.discrete.all()
        ]
        has_equality = any(equal for region in regions for _, equal in region.conditions)
        return has_equality or self.anchor_basis is not INTERVAL

    @property
    def is_convex(self) -> bool:
        return len(self.components) == 1 and self.components[0].is_convex

    @cached_property
    def atlas(self) -> Atlas:
        """A map from the unit cube onto the set; onto a window of it, where it is unbounded."""
        return Atlas([component.chart() for component in self.components if component.anchor is not None])

    def samples(self, count: int, seed: int = 0) -> Floats:
        return self.atlas.points(spread_points(count, self.atlas.dimension, seed))

    def component_holding(self, point: Floats) -> Component | None:
        return next((component for component in self.components if component.holds(point)), None)

    def admit(self, point: Floats) -> Member | None:
        component = self.component_holding(point)
        return None if component is None else component.admit(point)
