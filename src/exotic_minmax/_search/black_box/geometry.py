"""Ways to move about in a set. f is only ever called at points of its sets, even for a difference."""

import itertools
import zlib

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import cached_property
from exotic_minmax._proof.membership import Component, Domain
from exotic_minmax._rewrite.enumeration import few_points

FINE_STEP = 3e-8
_MAX_LISTED_INTEGERS = 1024
_WIDE = 30  # a variable is wide if its range is so many times its least size, or times 1


class Patch:
    """One region. Steps and slopes are in its continuous variables, each divided by its scale."""

    def __init__(self, component: Component) -> None:
        region = component.region
        self.component, self.lower, self.upper = component, region.lower, region.upper
        self.free = np.flatnonzero((region.lower < region.upper) & ~region.discrete)
        self.scale = region.scale[self.free]
        self.integers = np.flatnonzero(region.integer & (region.lower < region.upper))
        self.conditions = [
            (component.graph.tape(node, region.places), equal)
            for node, equal in region.all_conditions(component.graph)
        ]

    def admit(self, point: Floats) -> Floats | None:
        admitted = self.component.admit(point)
        return None if admitted is None else admitted[0]

    def moved(self, point: Floats, step: Floats) -> Floats | None:
        target = point.copy()
        target[self.free] += step * self.scale
        for bound in (self.lower, self.upper):  # a step onto a bound lands on it exactly
            target = np.where(np.abs(target - bound) < 1e-12 * np.abs(target - point), bound, target)
        return self.admit(target)

    def offset(self, point: Floats, origin: Floats) -> Floats:
        return (point - origin)[..., self.free] / self.scale

    def limits(self, point: Floats) -> tuple[Floats, Floats]:
        """The values and slopes of the conditions as rows <= 0. An equality gives two."""
        values, slopes = [], []
        for tape, equal in self.conditions:
            value, gradient = tape.gradient(self.component.at(point))
            slope = np.nan_to_num(gradient[self.free] * self.scale, posinf=0, neginf=0)
            values += [-1e-14 * np.abs(slope).sum()] * 2 if equal else [min(value, 0)]
            slopes += [slope, -slope] if equal else [slope]
        return np.array(values), np.reshape(slopes, (len(values), len(self.free)))

    def lengths(self, point: Floats) -> Floats:
        """Over what distance f is taken to change: in a very wide box, the variable's own size."""
        own = np.maximum(np.abs(point[self.free]), np.maximum(1, 1e-3 * self.scale))
        return np.minimum(own, (self.upper - self.lower)[self.free])

    def stencil(self, point: Floats, noisy_step: float, reach: float) -> "Stencil":
        """After a step of length `reach`, a much shorter one resolves kinks and cusps."""
        steps = np.minimum(FINE_STEP * self.lengths(point), 0.02 * reach * self.scale)
        steps = np.maximum(np.maximum(steps, noisy_step * self.scale), 8 * np.spacing(abs(point[self.free])))
        above, below = (self.upper - point)[self.free], (point - self.lower)[self.free]
        moves = np.zeros((len(steps), len(point)))
        moves[np.arange(len(steps)), self.free] = np.where(above >= np.minimum(steps, below), steps, -steps)
        if not self.conditions:
            points = np.minimum(np.maximum(point + moves, self.lower), self.upper)
            return Stencil(points, np.diag(1 / self.offset(points, point).diagonal()))
        points = self._spanning(point, moves, steps)
        inverse = np.linalg.pinv((points - point)[:, self.free] / steps)
        return Stencil(points, inverse * (self.scale / steps)[:, None])

    def beside(self, point: Floats, reach: float) -> Floats:
        """A point very near, yet many differences away, in a direction that no kink is likely to follow."""
        direction = np.random.default_rng(zlib.crc32(point.tobytes())).uniform(-1, 1, len(self.free))
        lengths = np.minimum(100 * FINE_STEP * self.lengths(point) / self.scale, 0.02 * reach)
        near = self.moved(point, direction * lengths)
        return point if near is None else near

    def _spanning(self, point: Floats, moves: Floats, steps: Floats) -> Floats:
        """Points of the region near the moves, whose directions are independent."""
        chosen, basis = [], np.empty((0, len(steps)))
        for least, move in itertools.product((0.3, 0.01), [*moves, *-moves]):
            near = self.admit(point + move) if len(basis) < len(steps) else None
            if near is not None:
                rest = (near - point)[self.free] / steps
                rest -= basis.T @ (basis @ rest)
                if (length := np.linalg.norm(rest)) > least:
                    chosen.append(near)
                    basis = np.vstack([basis, rest / length])
        return np.reshape(chosen, (-1, len(point)))

    def neighbours(self, point: Floats, stride: int) -> list[Floats]:
        """Move one integer variable, or two where there are few."""
        units = [1.0 * (np.arange(len(point)) == j) for j in self.integers]
        moves = [sign * unit for unit in units for sign in (stride, -stride)]
        if stride == 1 and len(units) <= 6:
            moves += [a + b for a, b in itertools.combinations(moves, 2) if (a + b).any()]
        admitted = (self.admit(point + move) for move in moves)
        found = {near.tobytes(): near for near in admitted if near is not None and (near != point).any()}
        return list(found.values())


class Stencil:
    """Slopes = `inverse` @ (the values at `points` - the value at the centre)."""

    def __init__(self, points: Floats, inverse: Floats) -> None:
        self.points, self.inverse = points, inverse

    def slope(self, centre: float, values: Floats) -> Floats:
        rises = values - centre
        is_jump = ~np.isfinite(rises) | ((abs(centre) == 1) & (values == -centre))  # as from yes to no
        return self.inverse @ np.where(is_jump, 0, rises)


class Space:
    """A whole set."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.dimension = domain, domain.atlas.dimension
        self.patches = [Patch(component) for component in domain.components if component.anchor is not None]
        width = domain.upper - domain.lower
        self.scale = np.where((width > 0) & np.isfinite(width), width, 1)
        self.origin = np.clip(0.0, domain.lower, domain.upper)
        least = np.maximum(np.abs(self.origin), 1)
        self.decades = np.where(self.scale > _WIDE * least, np.log10(self.scale / least) + 1, 0)
        self._is_plain = not any(patch.conditions for patch in self.patches)

    def patch_at(self, point: Floats) -> Patch:
        if len(self.patches) == 1:
            return self.patches[0]
        return next((patch for patch in self.patches if patch.component.holds(point)), self.patches[0])

    def points(self, units: Floats, around: Floats | None = None) -> Floats:
        """From the unit cube into the set. Where it is unbounded, the window covers the point `around`."""
        points = self.domain.atlas.points(units)
        if self._is_plain and self.domain.is_bounded:
            return points
        for point in points:
            patch, wide = self.patch_at(point), point
            if around is not None:
                region = patch.component.region
                factor = np.ceil(3 * np.maximum(1, np.abs(around - region.centre) / region.scale))
                stretched = region.centre + factor * (point - region.centre)
                wide = np.where(np.isfinite(region.upper - region.lower), point, stretched)
            admitted = patch.admit(wide)
            point[:] = patch.component.anchor if admitted is None else admitted
        return points

    def on_all_scales(self, count: int, random: np.random.Generator) -> Floats:
        """Points whose wide variables are spread evenly in the logarithm, small values too."""
        strata = np.argsort(random.random((count, len(self.scale))), axis=0)
        shrink = 10 ** -(self.decades * (strata + random.random(strata.shape)) / count)
        points = self.points(random.random((count, self.dimension)))
        ends = np.where(points > self.origin, self.domain.upper, self.domain.lower)
        points = np.where(self.decades > 0, self.origin + (ends - self.origin) * shrink, points)
        admitted = (self.patch_at(point).admit(point) for point in points)
        return np.reshape([point for point in admitted if point is not None], (-1, len(self.scale)))

    def lengths(self, point: Floats) -> Floats:
        """The scale of each variable; of a wide one, its scale near this point."""
        return np.where(self.decades > 0, np.clip(3 * np.abs(point), 1, self.scale), self.scale)

    def corners(self, most: int) -> Floats:
        """The images of the cube's corners in each region, if there are few; worst cases are often there."""
        count = len(self.patches)
        sides = self.dimension - (count > 1)
        if count << sides > most:
            return np.empty((0, self.dimension))
        picks = [((np.arange(count) + 0.5) / count).tolist()] if count > 1 else []
        return np.array(list(itertools.product(*picks, *[(0.0, 1.0)] * sides)))

    @cached_property
    def listed(self) -> Floats | None:
        """All its points, if they are few or were given as a list, in which no order can guide a search."""
        tables = []
        for patch in self.patches:
            rows = patch.component.region.listed()
            if rows is None or (len(patch.integers) and len(rows) > _MAX_LISTED_INTEGERS):
                own = patch.component
                rows = few_points(own.graph, own.region, own.width, _MAX_LISTED_INTEGERS)
            if rows is None:
                return None
            tables.append(rows[[patch.admit(row) is not None for row in rows]] if patch.conditions else rows)
        return np.concatenate(tables)
