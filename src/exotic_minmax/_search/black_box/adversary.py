"""The worst y for a given x, by values alone: an optimistic tree over Y, then a climb from each hilltop."""

import math
from dataclasses import dataclass

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._model.options import Options
from exotic_minmax._model.wording import Wording
from exotic_minmax._proof.instance import Instance
from exotic_minmax._search.black_box.descent import Cut, Step, Visit, polish
from exotic_minmax._search.black_box.exploration import explore, hilltops
from exotic_minmax._search.black_box.geometry import Patch, Space
from exotic_minmax._search.black_box.noise import Noise
from exotic_minmax._search.black_box.tasks import (
    GRADIENT,
    VALUES,
    Task,
    pairs,
    questions,
    together,
    values_at,
)

CLIMB_STEPS = 80


@dataclass(eq=False)
class Peak:
    """A scenario for one column: 0 is the objective, the others are for_all constraints."""

    column: int
    y: Floats
    value: float = math.nan
    curvature: Floats | None = None  # of the climb that led here, to start the next one with


class Arena:
    """The two sets and the accuracy that all searches of a run share."""

    def __init__(self, instance: Instance, options: Options, wording: Wording) -> None:
        self.instance, self.options, self.wording, self.noise = instance, options, wording, Noise()
        self.X, self.Y = Space(instance.X), Space(instance.Y)
        self.room = max(len(patch.free) for patch in self.X.patches) + 1  # peaks that can bind together

    @property
    def has_fine_differences(self) -> bool:
        return not self.noise.step and self.options.gradient is None

    def tolerance(self, value: float) -> float:
        rounding = 1e-15 * abs(value) if math.isfinite(value) else 0
        return max(self.options.tolerance(value), 4 * self.noise.level, rounding)

    def tangent(
        self, patch: Patch, x: Floats, y: Floats, column: int, in_x: bool, reach: float
    ) -> Task[tuple[float, Floats]]:
        """One column's value and its slope in x or in y, from one batch."""
        centre = pairs(x, y)
        if self.options.gradient is not None and column == 0:
            values, gradient = yield questions(VALUES, centre) + questions(GRADIENT, centre)
            return float(values[0]), gradient[patch.free + (0 if in_x else len(x))] * patch.scale
        stencil = patch.stencil(x if in_x else y, self.noise.step, reach)
        near = pairs(stencil.points, y) if in_x else pairs(x, stencil.points)
        values = (yield from values_at(np.vstack([centre, near])))[:, column]
        return float(values[0]), stencil.slope(values[0], values[1:])


class Hill:
    """One column at a fixed x, upside down, as a landscape over a region of Y."""

    def __init__(self, arena: Arena, patch: Patch, x: Floats, column: int, accuracy: float) -> None:
        self.arena, self.patch, self.x, self.column, self.accuracy = arena, patch, x, column, accuracy
        self.is_wary = False  # take slopes just beside a point, which may lie on a sharp ridge

    def tolerance(self, value: float) -> float:
        if self.column:  # near 0 a constraint must be known finely
            return max(1e-11, 1e-4 * abs(value))
        return max(self.accuracy, 0.02 * self.arena.tolerance(value), self.arena.noise.level)

    def visit(self, point: Floats, step: Step | None) -> Task[Visit]:
        reach = math.inf if step is None else step.length
        base, reach = (self.patch.beside(point, reach), reach / 100) if self.is_wary else (point, reach)
        value, slope = yield from self.arena.tangent(self.patch, self.x, base, self.column, False, reach)
        height = value + float(slope @ self.patch.offset(point, base))
        if self.is_wary:
            value = float((yield from values_at(pairs(self.x, point)))[0, self.column])
        cut = Cut(self, False, -max(height, value), -slope)
        return Visit(point, -value, cuts=[cut], heirs=dict.fromkeys(() if step is None else step.held, cut))


class Adversary:
    def __init__(self, arena: Arena) -> None:
        self.arena, self.searches = arena, 0
        size = max(arena.Y.dimension, 1)
        self.quick = min(8 * size, 48)
        self.thorough = min(round(40 * size**1.5), 200 + 30 * size)
        if arena.options.method != "exotic" and arena.options.hmax is not None:
            self.thorough = max(arena.options.hmax, 2)

    def climb(
        self, x: Floats, start: Peak, accuracy: float = 0.0, steps: int = CLIMB_STEPS, is_wary: bool = False
    ) -> Task[Peak]:
        patch = self.arena.Y.patch_at(start.y)
        hill = Hill(self.arena, patch, x, start.column, accuracy)
        hill.is_wary = is_wary and len(patch.free) > 1 and self.arena.has_fine_differences
        if self.arena.Y.listed is not None:
            steps = 0
        local = (self.arena.Y.lengths(start.y) / self.arena.Y.scale)[patch.free].max(initial=0)
        radius = (0.04 if len(patch.free) == 1 else 0.1) * (local or 1)
        descent = yield from polish(hill, patch, start.y, radius, steps, start.curvature)
        return Peak(start.column, descent.centre.point, -descent.centre.value, descent.curvature)

    def search(self, x: Floats, known: list[Peak], thorough: bool, accuracy: float = 0.0) -> Task[list[Peak]]:
        """The peaks at x, highest first. Those in `known` have been climbed already."""
        arena, space = self.arena, self.arena.Y
        if not thorough and known and space.listed is not None and len(space.listed) > 4 * self.quick:
            return known
        self.searches += 1
        points, table = yield from explore(
            space,
            lambda ys: values_at(pairs(x, ys)),
            self.thorough if thorough else self.quick,
            (arena.options.seed, self.searches),
        )
        most, starts = (2 * arena.room + 6 if thorough else arena.room + 2), []
        for column, values in enumerate(table.T):
            own = [peak for peak in known if peak.column == column]
            every = np.vstack([*(peak.y for peak in own), points])
            heights = np.concatenate([[peak.value for peak in own], values])
            if space.listed is None:
                tops = hilltops(every / space.scale, heights, most)
            else:
                tops = np.argsort(-heights, kind="stable")[: most + len(own)].tolist()
            if (
                thorough and space.dimension > 1 and np.ptp(values) > 0
            ):  # valleys show poorly in sparse samples
                tops += (np.argsort(-values, kind="stable")[: 3 * space.dimension : 3] + len(own)).tolist()[
                    :8
                ]
            starts += [Peak(column, every[k], heights[k]) for k in dict.fromkeys(tops) if k >= len(own)]
        starts = highest(starts, 2 * most)
        found = yield from together(self.climb(x, start, accuracy) for start in starts)
        peaks = self.distinct(known + found)
        if thorough:
            again = (
                self.climb(x, Peak(top.column, top.y), is_wary=True) for top in highest(peaks, arena.room)
            )
            peaks = self.distinct(peaks + (yield from together(again)))
        return peaks

    def distinct(self, peaks: list[Peak]) -> list[Peak]:
        """Highest first, without those that have climbed to the same place."""
        kept: list[Peak] = []
        for peak in sorted(peaks, key=lambda peak: -peak.value):
            if not any(self.coincide(peak, other) for other in kept):
                kept.append(peak)
        return kept

    def coincide(self, a: Peak, b: Peak) -> bool:
        space = self.arena.Y
        if a.column != b.column or np.abs((a.y - b.y) / space.lengths(a.y)).max() > 2e-3:
            return False
        return not (a.y != b.y)[space.patch_at(a.y).component.region.discrete].any()


def highest(peaks: list[Peak], count: int) -> list[Peak]:
    """So many of the objective's peaks, then so many of the constraints'."""
    ranked = sorted(peaks, key=lambda peak: -peak.value)
    return [p for p in ranked if not p.column][:count] + [p for p in ranked if p.column][:count]


def heights(peaks: list[Peak]) -> tuple[float, float]:
    """The worst objective, and the largest constraint."""
    return (
        max((peak.value for peak in peaks if not peak.column), default=-math.inf),
        max((peak.value for peak in peaks if peak.column), default=-math.inf),
    )
