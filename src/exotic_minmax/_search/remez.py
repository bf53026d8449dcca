"""A start for long linear fits and filters, by the multiple exchange of Remez. It proves nothing.

The error a(y) x + b(y) is made level, with alternating signs, at one point more than there are variables.
Its new peaks then replace all of those points. That converges in a few steps if the functions a(y) form a
Haar system, as powers and cosines do. If they turn out not to, there is no start.
"""

import math
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.curvature import degree
from exotic_minmax._expression.graph import ONE, ZERO, Graph
from exotic_minmax._expression.operations import ADD, MUL, SELECT
from exotic_minmax._kernels.core import PeakFinder, clock, node_values_at
from exotic_minmax._model.program import climber_for
from exotic_minmax._model.region import Region
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.membership import Member

_FEWEST_VARIABLES = 24  # plain exchange is as quick on fewer
_DENSITY, _LEAST_POINTS = 8, 17  # of the grid: for each variable, and on each band
_MOST_STEPS = 60
_LEVEL = 1e-9  # the share by which the highest peak may pass the level
_FIT_TO_START = 0.05  # above it the points are likely to be ill placed
_NEARLY_LEVEL = 1e-3  # below it convergence is quadratic, so a step that gains nothing has met rounding


class Levelled(NamedTuple):
    x: Floats
    scenarios: list[tuple[int, Member]]  # those that hold x in place, each with its piece of the objective


def remez_start(convexity: Convexity) -> Levelled | None:
    instance, pieces = convexity.instance, convexity.master_forms[0]
    if instance.nx < _FEWEST_VARIABLES or instance.model.for_all or not instance.Y.is_bounded:
        return None
    regions = [component.region for component in instance.Y.components]
    axes = np.flatnonzero(np.any([region.lower < region.upper for region in regions], axis=0))
    if len(axes) != 1 or not all(region.is_box and not region.has_integers for region in regions):
        return None
    if len(pieces) != 2 or any(degree(instance.graph, piece, instance.X.places) != 1 for piece in pieces):
        return None
    bands = sorted(instance.Y.components, key=lambda band: band.region.lower[axes[0]])
    error = _Error(convexity, [band.region for band in bands], int(axes[0]))
    try:
        found = _exchange(error, convexity.deadline) if error.is_usable() else None
    except np.linalg.LinAlgError:
        return None
    if found is None or instance.X.component_holding(found[0]) is None:
        return None
    places = zip(error.band_of(found[1]).tolist(), error.scenarios(found[1]), strict=True)
    members = zip((error(*found) < 0).tolist(), (bands[k].admit(y) for k, y in places), strict=True)
    return Levelled(found[0], [(int(piece), member) for piece, member in members if member is not None])


def _affine_parts(graph: Graph, node: int, places: Indices) -> dict[int, int]:
    """The factor of each variable, and of ONE, also through choices."""
    weighted, rest = graph.terms(node, places)
    parts = {ONE: rest}
    for factor, term in weighted:
        inner = {term: ONE}
        if graph.op[term] == SELECT:
            truth, *branches = graph.branches(term)
            a, b = (_affine_parts(graph, branch, places) for branch in branches)
            inner = {key: graph.choose(truth, a.get(key, ZERO), b.get(key, ZERO)) for key in a | b}
        for key, part in inner.items():
            parts[key] = graph.binary(ADD, parts.get(key, ZERO), graph.binary(MUL, factor, part))
    return parts


class _Error:
    """The first piece of the objective, along one axis of Y. The others may differ from band to band."""

    def __init__(self, convexity: Convexity, bands: list[Region], axis: int) -> None:
        instance, graph, self.axis = convexity.instance, convexity.graph, axis
        self.size, self._corners = instance.nx, np.array([band.lower for band in bands])
        self._tape, self._other = (
            graph.tape(piece, instance.Y.places) for piece in convexity.master_forms[0]
        )
        parts = _affine_parts(graph, convexity.master_forms[0][0], instance.X.places)
        self._nodes = [parts.get(key, ZERO) for key in (*map(graph.variable, range(self.size)), ONE)]
        self._parts = graph.tape(graph.bundle(self._nodes), instance.Y.places)
        self.bands, self._finders, grids = len(bands), [], []
        length = sum(band.upper[axis] - band.lower[axis] for band in bands)
        for band in bands:
            line = band.part(np.array([axis]), ())
            count = int(_DENSITY * self.size * (line.upper - line.lower)[0] / length) + _LEAST_POINTS
            shares = (1 - np.cos(np.linspace(0, np.pi, count)[:, None])) / 2  # peaks crowd at the ends
            grids.append((line.lower + (line.upper - line.lower) * shares).clip(line.lower, line.upper))
            climber = climber_for(graph, line, graph.negative(instance.objective), instance.width)
            self._finders.append(PeakFinder(climber, grids[-1], [count], 1e-9, count, count))
        self.grid = np.concatenate(grids).ravel()

    def __call__(self, x: Floats, points: Floats) -> Floats:
        return self._tape.values_at(np.append(x, self._corners[0]), self.scenarios(points))

    def band_of(self, points: Floats) -> Indices:
        return self._corners[:, self.axis].searchsorted(points, side="right") - 1

    def scenarios(self, points: Floats) -> Floats:
        rows = self._corners[self.band_of(points)]
        rows[:, self.axis] = points
        return rows

    def parts_at(self, points: Floats) -> Floats:
        """A row for each variable's function, then one for b."""
        v = np.append(np.zeros(self.size), self._corners[0])
        return node_values_at(self._parts, self._nodes, v, self.scenarios(points))

    def peaks(self, x: Floats, tolerance: float) -> Floats:
        pairs = zip(self._finders, self._corners, strict=True)
        found = (finder.find(np.append(x, corner), tolerance, math.inf, True) for finder, corner in pairs)
        return np.concatenate([own[0].ravel() for own in found if own is not None])

    def is_usable(self) -> bool:
        """Are the two pieces opposite? A wrong yes costs only time."""
        x, points = np.cos(np.arange(self.size)), self.grid[:: self.size]
        mirrored = -self._other.values_at(np.append(x, self._corners[0]), self.scenarios(points))
        return np.allclose(self(x, points), mirrored, 1e-9, 0)


def _exchange(error: _Error, deadline: float) -> tuple[Floats, Floats] | None:
    parts = error.parts_at(error.grid)
    if not np.isfinite(parts).all():
        return None
    # The error of least squares changes sign often enough, and nearly where the best one does.
    x = _least_squares(parts)
    points, values = error.grid, x @ parts[:-1] + parts[-1]
    turns = _orientation(error, points[_run_tops(values, error.band_of(points))])
    best, least, gap = None, math.inf, 1.0
    for _ in range(_MOST_STEPS):
        chosen = _alternating(values * turns[error.band_of(points)], error.size + 1)
        if chosen is None or clock() > deadline:
            break
        reference, rows = points[chosen], error.parts_at(points[chosen])
        signs = turns[error.band_of(reference)] * (-1) ** np.arange(len(reference))
        solved = np.linalg.solve(np.column_stack([rows[:-1].T, signs]), -rows[-1])
        x, level = solved[:-1], abs(solved[-1])
        points = np.union1d(error.peaks(x, level * max(min(gap, 1) ** 2 / 1e3, _LEVEL)), reference)
        values = error(x, points)
        highest = np.abs(values).max()
        if highest >= least and gap < _NEARLY_LEVEL:
            break
        if highest < least:
            best, least, gap = (x, reference), highest, highest / level - 1
        if gap < _LEVEL:
            break
    return best if gap < _FIT_TO_START else None


def _least_squares(parts: Floats) -> Floats:
    """By the normal equations, with a second pass for their rounding; by QR if that is not enough."""
    gram, x = parts[:-1] @ parts[:-1].T, np.zeros(len(parts) - 1)
    for _ in range(2):
        step = np.linalg.solve(gram, parts[:-1] @ (x @ parts[:-1] + parts[-1]))
        x = x - step
    if np.abs(step).max() < 1e-3 * np.abs(x).max():
        return x
    triangle = np.asarray(np.linalg.qr(parts.T, mode="r"))
    return np.asarray(-np.linalg.solve(triangle[:-1, :-1], triangle[:-1, -1]), dtype=float)


def _run_tops(values: Floats, bands: Indices | None = None) -> Indices:
    """The place of the largest size in each run of one sign."""
    breaks = np.diff(values > 0) if bands is None else np.diff(values > 0) | (np.diff(bands) > 0)
    runs = np.append(0, np.cumsum(breaks))
    order = np.lexsort((np.abs(values), runs))
    return order[np.append(np.diff(runs) > 0, True)]


def _orientation(error: _Error, peaks: Floats) -> Floats:
    """A sign for each band that makes the functions a Haar system: their dependence then alternates."""
    turns = np.ones(error.bands)
    if len(peaks) > error.size:
        points = peaks[np.linspace(0, len(peaks) - 1, error.size + 1).round().astype(int)]
        functions = error.parts_at(points)[:-1]
        dependence = np.append(np.linalg.solve(functions[:, :-1], -functions[:, -1]), 1)
        turns[error.band_of(points)] = np.sign(dependence) * (-1) ** np.arange(len(points))
    return turns


def _alternating(values: Floats, count: int) -> Indices | None:
    """So many places of alternating sign, with the highest among them. The lowest go, in pairs if inside."""
    tops = _run_tops(values).tolist()
    while len(tops) > count:
        sizes = np.abs(values[tops])
        k = int(sizes.argmin())
        if len(tops) == count + 1 or k in (0, len(tops) - 1):
            del tops[0 if sizes[0] < sizes[-1] else -1]
        else:
            first = k - 1 if sizes[k - 1] < sizes[k + 1] else k
            del tops[first : first + 2]
    return np.array(tops) if len(tops) == count else None
