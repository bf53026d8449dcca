"""Tests of convexity on values, and the lower bound that assume="convex" allows."""

import math
from collections.abc import Callable

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._proof.bound import NO_LOWER
from exotic_minmax._proof.planes import ROUNDING, Plane, Surroundings, least_over_x
from exotic_minmax._search.black_box.adversary import Adversary, Arena, Peak, heights, highest
from exotic_minmax._search.black_box.geometry import Patch
from exotic_minmax._search.black_box.landscapes import revalued
from exotic_minmax._search.black_box.tasks import VALUES, Task, pairs, point_of, together, values_at


class ConvexityTests:
    def __init__(self, arena: Arena, answers: dict[bytes, Floats], check: Callable[[], None]) -> None:
        self.arena, self.answers, self.check = arena, answers, check  # `check` raises at the time limit
        self.against: dict[str, str] = {}  # the evidence against "convex" in x and "concave" in y
        self.lower = NO_LOWER

    def _refute(self, shape: str, column: int, v: Floats, amount: float) -> None:
        wording = self.arena.wording
        side = "above" if (shape == "convex") == (column > 0 or wording.sign > 0) else "below"
        self.against.setdefault(
            shape,
            f"at {wording.point(v)}, {'a for_all constraint' if column else 'f'} is {amount:.3g} "
            f"{side} what its values at other points allow",
        )

    def _chords(self, shape: str, ends: Floats, others: Floats, middles: Floats) -> Task[bool]:
        """Does each middle lie on the right side of its chord?"""
        a, b, middle = np.split((yield from values_at(np.vstack([ends, others, middles]))), 3)
        excess = (middle - a / 2 - b / 2)[:, : None if shape == "convex" else 1] * (
            1 if shape == "convex" else -1
        )
        size = np.maximum(np.abs(a), np.abs(b))[:, : excess.shape[1]]
        beyond = np.nan_to_num(
            excess - 1e-10 * (size + size.mean(axis=0)) - 10 * self.arena.noise.most, nan=0
        )
        if beyond.max() > 0:
            row, column = np.unravel_index(beyond.argmax(), beyond.shape)
            self._refute(shape, int(column), middles[row], float(excess[row, column]))
        return bool(beyond.max() <= 0 and np.isfinite(size).all())

    def survives_chords(self, x: Floats, scenarios: list[Floats]) -> Task[bool]:
        """Test convexity in x on chords from x to points all over a convex X, and between those points."""
        space, count = self.arena.X, min(10 + 4 * self.arena.X.dimension, 60)
        random, patch = np.random.default_rng((self.arena.options.seed, 1, 1)), space.patches[0]
        strata = np.argsort(random.random((count, space.dimension)), axis=0)
        far = space.points((strata + random.random(strata.shape)) / count, x)
        ys = np.array(scenarios)[np.arange(count) % len(scenarios)]
        near = np.where(np.arange(count)[:, None] % 3 > 0, x, np.roll(far, len(scenarios), axis=0))
        middles = _midpoints(patch, near, far)
        if not (yield from self._chords("convex", pairs(near, ys), pairs(far, ys), pairs(middles, ys))):
            return False
        level = (yield from values_at(pairs(x, ys))).max(axis=0)[0]
        sampled = yield from values_at(pairs(far, ys))
        return (
            len(scenarios) > 1 or sampled.shape[1] > 1 or sampled.min() >= level - self.arena.tolerance(level)
        )

    def test_concavity(self, x: Floats) -> Task[None]:
        space = self.arena.Y
        if space.domain.is_convex:
            random = np.random.default_rng((self.arena.options.seed, 1, 2))
            ends = space.points(random.random((8 + 2 * min(space.dimension, 12), space.dimension)))
            others = np.roll(ends, 1, axis=0)
            middles = _midpoints(space.patches[0], ends, others)
            yield from self._chords("concave", pairs(x, ends), pairs(x, others), pairs(x, middles))

    def cost(self, scenarios: int) -> int:
        """The calls that a first bound takes."""
        return 2 * scenarios * (self.arena.room + 1)

    def bound(self, adversary: Adversary, x: Floats, peaks: list[Peak], rounds: int) -> Task[None]:
        """Raise `lower` by planes at x, then by planes a short way towards where the bound is least."""
        arena, patch = self.arena, self.arena.X.patches[0]
        if not arena.X.domain.is_convex:
            return
        planes, point, chosen, radius = list[Plane](), x, peaks, max(1e-4, 10 * arena.noise.step)
        for done in range(rounds):
            peaks = yield from revalued(
                x, list({(p.column, p.y.tobytes()): p for p in peaks + chosen}.values())
            )
            value, violation = heights(peaks)
            if "convex" in self.against or not math.isfinite(value + max(violation, 0)):
                break
            found = yield from together(self._plane(patch, point, peak) for peak in chosen)
            planes += [plane for plane in found if plane is not None]
            origins = patch.offset(np.reshape([plane.point for plane in planes], (-1, len(x))), x)
            around = Surroundings(
                patch.offset(patch.lower, x), patch.offset(patch.upper, x), *patch.limits(x), origins
            )
            bound, target = least_over_x(planes, around, value, max(violation, 0), self.check)
            self.lower = self.lower.tighter(bound)
            if target is None or not len(target) or value - self.lower.value <= 2 * arena.tolerance(value):
                break
            if np.abs(target).max() < 1e-3 * radius:  # the planes are level, and all directions alike
                target[done // 2 % len(target)] = radius * (-1) ** done
            stretch = radius / np.abs(target).max()
            moved = patch.moved(x, target * (stretch if self.lower.says_nothing else min(1, stretch)))
            point = x if moved is None else moved
            chosen = yield from revalued(point, peaks)
            if self.lower.says_nothing:  # the scenarios that bind at x may not hold it in on all sides
                chosen = yield from adversary.search(point, highest(chosen, 1), thorough=False)
            chosen = highest(chosen, 2)
            if done >= arena.room:
                radius = min(radius * (3 if self.lower.says_nothing else 1.5), 5)
        self._test_planes(patch, planes)

    def _plane(self, patch: Patch, near: Floats, peak: Peak) -> Task[Plane | None]:
        noise, basis = self.arena.noise, _directions(patch, near)
        step = max(1e-6, noise.step)
        point = _with_room(patch, near, basis, step)
        if point is None:
            return None
        moves = np.zeros((len(basis), len(point)))
        moves[:, patch.free] = step * basis * patch.scale
        points = pairs(np.vstack([point, point + moves, point - moves]), peak.y)
        values = (yield from values_at(points))[:, peak.column]
        if not np.isfinite(values).all():
            return None
        ahead, behind = np.split(values[1:], 2)
        forward, backward = (ahead - values[0]) / step, (values[0] - behind) / step
        slope = (forward + backward) / 2 @ basis
        terms = np.abs(values).max() + np.abs(slope) @ (1 + np.abs(point[patch.free]) / patch.scale)
        error = ROUNDING * terms + 5 * noise.most
        bend = (forward - backward) * step / 2
        if bend.min(initial=0) < -1e4 * ROUNDING * terms - 10 * noise.most:
            self._refute("convex", peak.column, points[0], -bend.min())
        doubt = (np.abs(bend) + 2 * error) / step @ np.abs(basis)
        return Plane(peak.column, peak.y, point, values[0] - error, slope, doubt)

    def _test_planes(self, patch: Patch, planes: list[Plane]) -> None:
        """Every value so far at a plane's scenario must lie above the plane."""
        nx, asked = self.arena.instance.nx, {(plane.y + 0.0).tobytes(): list[bytes]() for plane in planes}
        for question in self.answers:
            if question.startswith(VALUES) and question[1 + 8 * nx :] in asked:
                asked[question[1 + 8 * nx :]].append(question)
        for plane in planes:
            own = asked[(plane.y + 0.0).tobytes()]
            offsets = patch.offset(np.array([point_of(question)[:nx] for question in own]), plane.point)
            values = np.array([self.answers[question][plane.column] for question in own])
            excess = plane.value + offsets @ plane.slope - np.abs(offsets) @ plane.doubt - values
            size = abs(plane.value) + (1 + np.abs(offsets)) @ np.abs(plane.slope)
            if (excess > 1e-9 * size + 10 * self.arena.noise.most).any():
                self._refute("convex", plane.column, pairs(plane.point, plane.y)[0], excess.max())


def _midpoints(patch: Patch, ends: Floats, others: Floats) -> Floats:
    middles = [(middle, patch.admit(middle)) for middle in ends / 2 + others / 2]
    return np.array([middle if admitted is None else admitted for middle, admitted in middles])


def _directions(patch: Patch, point: Floats) -> Floats:
    """An orthonormal basis, by rows, of the directions that the equalities allow."""
    normals = [
        tape.gradient(patch.component.at(point))[1][patch.free] * patch.scale
        for tape, equal in patch.conditions
        if equal
    ]
    if not normals or not len(patch.free):
        return np.eye(len(patch.free))
    _, sizes, basis = np.linalg.svd(np.array([normal / (np.linalg.norm(normal) or 1) for normal in normals]))
    return basis[int((sizes > 1e-13).sum()) :]


def _with_room(patch: Patch, near: Floats, basis: Floats, step: float) -> Floats | None:
    """A point close by, from which a step either way in each direction stays in the set."""
    assert patch.component.anchor is not None
    moves = np.zeros((2 * len(basis), len(near)))
    moves[:, patch.free] = step * np.vstack([basis, -basis]) * patch.scale
    margin = np.minimum(patch.component.region.scale, patch.upper - patch.lower) / 2
    inside = (
        patch.component.anchor
        if patch.conditions
        else np.clip(near, patch.lower + margin, patch.upper - margin)
    )
    for share in (0, *(step * 4.0 ** np.arange(1, 10))):
        point = near + min(share, 1) * (inside - near)
        around = point + moves
        if (
            (patch.lower <= around).all()
            and (around <= patch.upper).all()
            and all(
                tape.value(patch.component.at(z)) <= 0
                for tape, equal in patch.conditions
                if not equal
                for z in around
            )
        ):
            return point
    return None
