"""Scenarios that follow the decision, along the boundary of a moving set.

A worst case on that boundary moves with x, so a fixed scenario is out of date at once. Chord steps on the
conditions that hold it, y <- y - P (h(x, y) - level), keep up to third order, and are expressions of x.
"""

from dataclasses import dataclass, replace

import numpy as np

from exotic_minmax._arrays import Flags, Floats
from exotic_minmax._expression.curvature import degree
from exotic_minmax._expression.operations import ADD, MUL, SUB
from exotic_minmax._kernels.core import cached_property
from exotic_minmax._model.program import UNDEFINED, Program, Solution, descend
from exotic_minmax._rewrite.moving_rows import MovingRegion

# Distances are shares of the width of Y's box.
_ON_BOUNDARY = 1e-6
_LOST = 1e-3  # a follower this far outside has left its boundary
_KEPT_UP = 1e-13
_SINGULAR = 1e-8
_PROBE, _STILL = 1e-4, 1e-9  # a step in x, in widths of X, and a change in y that is noise
_DEPTH_ACCURACY = 1e-14


class Boundary:
    """The conditions of a moving region, on numbers."""

    def __init__(self, region: MovingRegion, x_scale: Floats) -> None:
        self.x_scale = x_scale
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
        return bool((values < -_KEPT_UP * lengths).all())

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

    def _depths(self, x: Floats, y: Floats) -> Program:
        """Minimize the largest condition, each in units of distance near y."""
        graph, weights = self.graph, (1 / self.linearized(np.concatenate([x, y]))[2]).tolist()
        pairs = zip(weights, self.region.conditions, strict=True)
        return Program(graph, self.box, [graph.binary(MUL, graph.constant(w), h) for w, h in pairs])

    def _descend(self, depths: Program, x: Floats, y: Floats, deadline: float) -> Solution | None:
        free, rows = self.region.is_free, depths.all_rows(np.concatenate([x, y]))
        box = np.where(free, self.box.lower, y), np.where(free, self.box.upper, y)
        found = descend(depths.descent(False), rows, y, box, deadline, 0.0, _DEPTH_ACCURACY)
        return None if found.outcome == UNDEFINED or not np.isfinite(found.weights).all() else found

    def escape(self, x: Floats, y: Floats, deadline: float) -> int | None:
        """An expression of x that is below 0 once the part of Y(x) near y is gone, to first order."""
        graph, depths = self.graph, self._depths(x, y)
        if not self.tapes or (found := self._descend(depths, x, y, deadline)) is None:
            return None
        held = zip(found.held, found.weights.tolist(), strict=True)
        mean = graph.fold(ADD, [graph.binary(MUL, graph.constant(-w), depths.nodes[k]) for k, w in held])
        return graph.substitute(mean, self.region.along(found.x, {}))

    def centre(self, x: Floats, y: Floats, deadline: float) -> "Follower":
        """The deepest point near y, as an affine map. It is the last to remain as a set shrinks."""
        depths, slopes = self._depths(x, y), np.zeros((len(y), len(x)))
        if self.tapes and (found := self._descend(depths, x, y, deadline)) is not None:
            y = found.x
            for k, step in enumerate(_PROBE * self.x_scale):
                if (
                    moved := self._descend(depths, x + step * (np.arange(len(x)) == k), y, deadline)
                ) is not None:
                    change = moved.x - y
                    slopes[:, k] = np.where(np.abs(change) > _STILL * self.box.scale, change / step, 0)
        return Follower(self, x, y, [], self.region.is_free, slopes=np.nan_to_num(slopes, posinf=0, neginf=0))


@dataclass(frozen=True, eq=False)
class Follower:
    """A map that is y at x, and keeps the `active` conditions at their values, or at 0 if it `is_flush`."""

    boundary: Boundary
    x: Floats
    y: Floats
    active: list[int]
    movable: Flags
    is_flush: bool = True
    slopes: Floats | None = None  # of a map that is affine instead
    anchor: "Follower | None" = None  # a map inside a convex Y(x), towards which this one is pulled

    @cached_property
    def changes(self) -> dict[int, int]:
        return self.boundary.region.along(self.y, self.moving)

    @cached_property
    def moving(self) -> dict[int, int]:
        """An expression of x for each entry that moves."""
        return self._chord_steps() if self.slopes is None else self._affine(self.slopes)

    def _affine(self, slopes: Floats) -> dict[int, int]:
        graph, found = self.boundary.graph, {}
        moves = [
            graph.binary(SUB, graph.variable(k), graph.constant(entry))
            for k, entry in enumerate(self.x.tolist())
        ]
        for j in np.flatnonzero(slopes.any(axis=1)).tolist():
            parts = [
                graph.binary(MUL, graph.constant(s), move)
                for s, move in zip(slopes[j].tolist(), moves, strict=True)
            ]
            found[j] = graph.fold(ADD, [graph.constant(float(self.y[j])), *parts])
        return found

    def _chord_steps(self) -> dict[int, int]:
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
