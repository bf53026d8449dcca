"""Find bad scenarios cheaply: a batch of samples, then local ascent from their peaks. It proves nothing."""

import functools
import math

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._kernels.core import Atlas, Climber, PeakFinder, Tape, cached_property
from exotic_minmax._model.program import climber_for
from exotic_minmax._proof.membership import Component, may_satisfy, spread_points
from exotic_minmax._rewrite.enumeration import few_points

_GRID_SIDES = {2: 17, 3: 9}
_RESOLUTION = 1e-5  # of a variable's scale; nearer peaks count as one
_LISTING_STEPS = 10_000  # points times variables: a tenth of a second


@functools.cache
def _grid(dimension: int, side: int) -> Floats:
    """Denser near the faces, where the errors of fits peak."""
    axis = (1 - np.cos(np.linspace(0, np.pi, side))) / 2
    axis[side // 2] = 0.5
    return np.stack(np.meshgrid(*[axis] * dimension, indexing="ij"), axis=-1).reshape(-1, dimension)


class Samples:
    """Points of one region: all of them if it is finite, a grid in low dimension, and otherwise a scatter."""

    def __init__(self, component: Component, decisions: int, seed: int) -> None:
        region = component.region
        self.component, self.sides = component, []
        listed = region.listed()
        if listed is None and region.conditions:  # few may be left of many, as when any two parts can fail
            listed = few_points(component.graph, region, component.width, _LISTING_STEPS // region.size)
        self.complete = listed is not None
        if listed is not None:
            self.points = (
                listed[may_satisfy(component.tapes, listed, np.zeros(component.width))]
                if component.tapes
                else listed
            )
            return
        atlas = Atlas([component.chart()])
        dimension = atlas.dimension
        if 1 <= dimension <= 3:
            side = _GRID_SIDES.get(dimension) or min(max(32, 6 * decisions), 2000) | 1
            units, self.sides = _grid(dimension, side), [side] * dimension
        else:
            units = spread_points(96 if dimension <= 100 else 24, dimension, seed)
            units[1::3] = units[1::3].round()
            units[2:12:3] = np.array([0.0, 1.0, 0.25, 0.75])[:, None]
        self.points = atlas.points(units)


def _promising(values: Floats, count: int) -> Indices:
    """The places of some of the least values, least first."""
    chosen = np.arange(len(values)) if len(values) <= 16 * count else None
    if chosen is None:  # the best of each stretch, since data come in order
        stretch = len(values) // (4 * count)
        within = values[: stretch * 4 * count].reshape(-1, stretch).argmin(axis=1)
        chosen = np.array(sorted({*(within + stretch * np.arange(4 * count)).tolist(), int(values.argmin())}))
    return chosen[values[chosen].argsort(kind="stable")[:count]]


class Search:
    """The peaks of one function on one region."""

    def __init__(self, samples: Samples, node: int, most: int) -> None:
        component = samples.component
        self.samples, self.component, self.most = samples, component, most
        self._negated = component.graph.negative(node)
        self.tape: Tape = component.graph.tape(self._negated, component.region.places)
        self.evaluations = 0

    @cached_property
    def climber(self) -> Climber:
        return climber_for(self.component.graph, self.component.region, self._negated, self.component.width)

    @cached_property
    def _finder(self) -> PeakFinder:
        samples = self.samples
        starts = 2 * self.most if samples.sides else min(self.most, 6)
        return PeakFinder(
            self.climber, samples.points, samples.sides, _RESOLUTION, starts, min(self.most, 256)
        )

    def remember(self, point: Floats) -> None:
        """A peak that the samples miss."""
        self._finder.remember(point)

    def peaks(self, v: Floats, tolerance: float, deadline: float) -> tuple[Floats, list[float]]:
        """Distinct local maxima and their values, highest first. A point where f is NaN comes alone."""
        found = None if self.samples.complete else self._finder.find(v, tolerance, deadline, False)
        if found is None:
            points = self.samples.points
            values = self.tape.values_at(v, points)
            undefined = np.isnan(values)
            for point in points[undefined][:200]:
                if self._is_undefined_at(v, point):
                    return point[None], [math.nan]
            values[undefined] = math.inf
            found = None if self.samples.complete else self._finder.find(v, tolerance, deadline, True)
            if found is None:
                chosen = _promising(values, self.most)
                found = points[chosen], (-values[chosen]).tolist()
        self.evaluations = (
            self.evaluations + len(self.samples.points) if self.samples.complete else self._finder.evaluations
        )
        return self._led_by_a_member(v, *found) if self.component.region.conditions else found

    def _led_by_a_member(self, v: Floats, points: Floats, values: list[float]) -> tuple[Floats, list[float]]:
        """Local search meets conditions only roughly, and the highest peak is reported: it must lie in Y."""
        for k, point in enumerate([*points, self.component.start]):
            admitted = self.component.admit(point)
            if admitted is not None:
                top = -float(self.tape.values_at(v, admitted[0][None])[0])
                lower = [i for i in range(k + 1, len(values)) if values[i] <= top]
                return np.vstack([admitted[0], points[lower]]), [top, *(values[i] for i in lower)]
        return points[:0], []

    def _is_undefined_at(self, v: Floats, point: Floats) -> bool:
        """A NaN may come from rounding alone, where the edge of the set is the edge of f's domain."""
        admitted = self.component.admit(point)
        if admitted is None:
            return False
        row = admitted[0][None]
        is_sharp = self.component.region.is_box or self.samples.complete
        return math.isnan(self.tape.values_at(v, row)[0]) and (
            is_sharp or bool(np.isinf(self.tape.enclosures_at(v, row)).all())
        )

    def climb(self, v: Floats, start: Floats, deadline: float) -> tuple[Floats, float]:
        self.climber.deadline = deadline
        points, values = self.climber.climb_from(v, start[None], 0.0)
        return points[0], -float(values[0])
