"""Scenarios that follow the decision, along the boundary of a moving set.

A worst case on that boundary moves with x, so a fixed scenario is out of date at once. Chord steps on the
conditions that hold it, y <- y - P (h(x, y) - level), keep up to third order, and are expressions of x.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from exotic_minmax._arrays import Flags, Floats
from exotic_minmax._expression.curvature import degree
from exotic_minmax._expression.operations import ADD, MUL, SUB
from exotic_minmax._model.program import UNDEFINED, Program, descend
from exotic_minmax._rewrite.moving_rows import MovingRegion

# Distances are shares of the width of Y's box.
_ON_BOUNDARY = 1e-6
_LOST = 1e-3  # a follower this far outside has left its boundary
_KEPT_UP = 1e-13
_SINGULAR = 1e-8


class Boundary:
    """The conditions of a moving region, on numbers."""

    def __init__(self, region: MovingRegion) -> None:
        self.region, self.graph, self.box = region, region.graph, region.box
        self.decisions = np.arange(self.box.places[0])
        self.tapes = [self.graph.tape(node, self.box.places) for node in region.conditions]
        self.moves = np.array(
            [bool(self.graph.tape(h, self.decisions).inputs()) for h in region.conditions], bool
        )

    def linearized(self, v: Floats) -> tuple[Floats, Floats, Floats]:
        """The conditions' values, their slopes in the scaled free entries, and the lengths of those."""
        pairs = [tape.gradient(v) for tape in self.tapes]
        slopes = np.reshape([slope for _, slope in pairs], (len(pairs), self.box.size)) * self.box.scale
        slopes = np.where(np.isfinite(slopes) & self.region.is_free, slopes, 0)
        lengths = np.linalg.norm(slopes, axis=1)
        return np.array([value for value, _ in pairs]), slopes, np.where(lengths > 0, lengths, 1)

    def holds(self, v: Floats) -> bool:
        return all(tape.value(v) <= 0 for tape in self.tapes)

    def is_roomy(self, x: Floats, y: Floats) -> bool:
        values, _, lengths = self.linearized(np.concatenate([x, y]))
        return bool((values < -_LOST * lengths).all())

    def follower(self, x: Floats, y: Floats) -> "Follower":
        """It stays on the conditions and bounds that y is on."""
        values, slopes, lengths = self.linearized(np.concatenate([x, y]))
        active = np.flatnonzero(values >= -_ON_BOUNDARY * lengths).tolist()
        room = np.minimum(y - self.box.lower, self.box.upper - y) / self.box.scale
        movable = self.region.is_free & (room > _ON_BOUNDARY)
        if not self.moves[active].any():
            return Follower(self, x, y, [], movable)
        normals = slopes[active] / lengths[active, None]
        rank, whole = (np.linalg.matrix_rank(rows, _SINGULAR) for rows in (normals * movable, normals))
        return Follower(self, x, y, active, movable if rank == whole else self.region.is_free)

    def deepest(self, x: Floats, y: Floats, deadline: float) -> tuple[Floats, int | None]:
        """A point far inside Y(x) near y, and an expression of x that is below 0 once that part is gone."""
        graph, v, free = self.graph, np.concatenate([x, y]), self.region.is_free
        if not self.tapes:
            return y, None
        weights = (1 / self.linearized(v)[2]).tolist()
        depths = [
            graph.binary(MUL, graph.constant(w), h)
            for w, h in zip(weights, self.region.conditions, strict=True)
        ]
        program = Program(graph, self.box, depths)
        box = np.where(free, self.box.lower, y), np.where(free, self.box.upper, y)
        found = descend(program.descent(False), program.all_rows(v), y, box, deadline, 0.0, 1e-12)
        if found.outcome == UNDEFINED or not np.isfinite(found.weights).all():
            return y, None
        held = zip(found.held, found.weights.tolist(), strict=True)
        mean = graph.fold(ADD, [graph.binary(MUL, graph.constant(-weight), depths[k]) for k, weight in held])
        return found.x, graph.substitute(mean, self.region.along(found.x, {}))


@dataclass(frozen=True, eq=False)
class Follower:
    """A map that is y at x, and keeps the `active` conditions at their values, or at 0 if it `is_flush`."""

    boundary: Boundary
    x: Floats
    y: Floats
    active: list[int]
    movable: Flags
    is_flush: bool = True
    anchor: Floats | None = None  # a point well inside a convex Y(x), towards which the map is pulled in

    @cached_property
    def changes(self) -> dict[int, int]:
        return self.boundary.region.along(self.y, self.moving)

    @cached_property
    def moving(self) -> dict[int, int]:
        """An expression of x for each entry that moves."""
        boundary, graph, region = self.boundary, self.boundary.graph, self.boundary.region
        values, slopes, lengths = (
            part[self.active] for part in boundary.linearized(np.concatenate([self.x, self.y]))
        )
        if not self.active or not np.isfinite(values).all():
            return {}
        inverse = np.linalg.pinv(slopes * self.movable / lengths[:, None], _SINGULAR)
        steps = np.nan_to_num(inverse * boundary.box.scale[:, None] / lengths, posinf=0, neginf=0).tolist()
        conditions = [region.conditions[k] for k in self.active]
        levels = [graph.constant(0.0 if self.is_flush else value) for value in values.tolist()]
        variables = [graph.variable(place) for place in boundary.box.places.tolist()]
        entries = [graph.constant(entry) for entry in self.y.tolist()]
        moving = [j for j, row in enumerate(steps) if self.movable[j] and any(row)]
        for _ in range(1 + any(degree(graph, h, boundary.box.places) > 1 for h in conditions)):
            now = dict(zip(variables, entries, strict=True))
            errors = [
                graph.binary(SUB, graph.substitute(h, now), level)
                for h, level in zip(conditions, levels, strict=True)
            ]
            for j in moving:
                parts = [
                    graph.binary(MUL, graph.constant(p), e)
                    for p, e in zip(steps[j], errors, strict=True)
                    if p
                ]
                entries[j] = graph.binary(SUB, entries[j], graph.fold(ADD, parts))
        return {j: entries[j] for j in moving}

    def along(self, function: int) -> int:
        """The function of x that it takes along this map, whether inside Y(x) or not."""
        return self.boundary.graph.substitute(self.boundary.region.reduced(function), self.changes)

    def at(self, x: Floats) -> Floats:
        graph, v = self.boundary.graph, np.concatenate([x, self.y])
        return np.array([graph.tape(entry).value(v) for entry in self.changes.values()])

    def renewed(self, x: Floats) -> "Follower | None":
        """The same, made exact at another decision; None if it has left the set there."""
        y = self.at(x)
        values, _, lengths = self.boundary.linearized(np.concatenate([x, y]))
        outside, allowed = values / lengths, np.full(len(values), _ON_BOUNDARY)
        allowed[self.active] = _LOST
        if not (np.isfinite(y).all() and (outside <= allowed).all()):
            return None
        return self if (np.abs(outside[self.active]) <= _KEPT_UP).all() else replace(self, x=x, y=y)

    def inside(self, deep: Floats, share: float) -> "Follower":
        """Set back from the boundary by a share of the way to a deep point, which leaves room for a proof."""
        y = np.where(self.boundary.region.is_free, self.y + share * (deep - self.y), self.y)
        values, _, lengths = self.boundary.linearized(np.concatenate([self.x, y]))
        # Along a boundary, rounding would decide whether the map is inside, and no proof could tell.
        has_room = (values / lengths < -_KEPT_UP)[self.active].all()
        return replace(self, y=y, active=self.active if has_room else [], is_flush=False)
