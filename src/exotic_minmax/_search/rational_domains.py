"""Where a rational fit looks for its largest errors and for poles: on intervals, or on rows of data."""

from collections.abc import Callable

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._search.rational import Grid, Rational
from exotic_minmax._search.summits import summits

_BETWEEN = np.arange(1, 6) / 6  # where the grid gets points between two peaks
_NEAR_AN_END = 10.0 ** -np.arange(3, 16, 2)  # singularities tend to lie at ends and at 0
_POLE_ACCURACY = 0.1  # the sign of a denominator's dip is clear long before its depth


class Domain:
    """`intervals` are rising rows (a, b), on which no pole may lie. `start` is a first grid."""

    start: Grid

    def __init__(self, intervals: Floats, unknowns: int) -> None:
        self.intervals, self.unknowns = intervals, unknowns
        shares = (1 - np.cos(np.linspace(0, np.pi, 4 * unknowns + 17)))[:, None] / 2
        self._spread = self.inside((intervals[:, 0] * (1 - shares) + intervals[:, 1] * shares).ravel())

    def piece_of(self, points: Floats) -> Indices:
        return (self.intervals[:, 0].searchsorted(points, side="right") - 1).clip(0)

    def inside(self, points: Floats) -> Floats:
        """The distinct points that lie on the intervals, with the ends of those."""
        low, high = self.intervals[self.piece_of(points)].T
        return np.union1d(points[(low <= points) & (points <= high)], self.intervals)

    def _between(self, points: Floats) -> Floats:
        points = self.inside(points)
        return self.inside(np.append(points[:-1, None] + np.diff(points)[:, None] * _BETWEEN, points))

    def poles(self, r: Rational, grid: Grid, signs: Floats) -> Floats:
        """The points at which the denominator dips to the wrong sign."""

        def depth(points: Floats) -> Floats:
            return -signs[self.piece_of(points)] * r.q(points)

        points = self._between(np.append(grid.points, self._spread))
        dips = summits(depth, points, depth(points), self.piece_of(points), _POLE_ACCURACY, self.unknowns)
        return dips[depth(dips) >= 0]

    def peaks(self, r: Rational, grid: Grid, accuracy: float) -> Grid:
        """The local maxima of the size of the error."""
        raise NotImplementedError

    def around(self, peaks: Grid) -> Grid:
        """A grid that resolves an error with these peaks."""
        raise NotImplementedError

    def at(self, points: Floats) -> Grid:
        """A grid on which the denominator must keep its sign, with the values that there are."""
        raise NotImplementedError


class Intervals(Domain):
    def __init__(self, intervals: Floats, unknowns: int, measure: Callable[[Floats], Grid]) -> None:
        super().__init__(intervals, unknowns)
        self._measure = measure
        lengths = np.diff(intervals) * _NEAR_AN_END
        near = [intervals[:, :1] + lengths, intervals[:, 1:] - lengths, lengths, -lengths, np.zeros(1)]
        self._probes = np.concatenate([*map(np.ravel, near), self._between(self._spread)])
        self.start = measure(self.inside(np.append(self._spread, 0.0)))

    def at(self, points: Floats) -> Grid:
        return self._measure(points)

    def peaks(self, r: Rational, grid: Grid, accuracy: float) -> Grid:
        points = self.inside(np.append(grid.points, self._probes))
        errors = r.errors(self.at(points))
        # Each sign has its own peaks: a change of sign may fall between two points.
        found = [
            summits(
                lambda t, sign=sign: sign * r.errors(self.at(t)),  # type: ignore[misc]
                points,
                sign * errors,
                self.piece_of(points),
                accuracy,
                2 * self.unknowns + len(self.intervals),
            )
            for sign in (1, -1)
        ]
        return self.at(np.union1d(*found))

    def around(self, peaks: Grid) -> Grid:
        return self.at(self._between(peaks.points))


class Rows(Domain):
    """A fit to data has no pole between the first row and the last."""

    def __init__(self, rows: Grid, unknowns: int) -> None:
        super().__init__(rows.points[None, [0, -1]], unknowns)
        self._rows = rows = rows.chosen(np.flatnonzero(rows.weights))
        last = len(rows.points) - 1
        by_rank = np.linspace(0, last, len(self._spread)).round().astype(np.intp)
        chosen = np.union1d(by_rank, rows.points.searchsorted(self._spread).clip(max=last))
        self.start = rows.chosen(chosen).joined(self.at(self._spread))

    def at(self, points: Floats) -> Grid:
        return Grid(points, 0 * points, 0 * points)

    def peaks(self, r: Rational, grid: Grid, accuracy: float) -> Grid:
        """The extreme of each run of one sign; of many runs, the highest and the lowest of each stretch."""
        errors = np.nan_to_num(r.errors(self._rows))
        starts = np.flatnonzero(np.diff(errors > 0, prepend=errors[0] <= 0))
        starts = starts[:: 1 + len(starts) // (8 * self.unknowns)]
        spans = zip(starts.tolist(), [*starts[1:].tolist(), len(errors)], strict=True)
        chosen = [a + pick(errors[a:b]) for a, b in spans for pick in (np.argmax, np.argmin)]
        return self._rows.chosen(np.unique(chosen))

    def around(self, peaks: Grid) -> Grid:
        points = self._rows.points
        return self._rows.chosen(
            np.unique(points.searchsorted(self._between(peaks.points)).clip(max=len(points) - 1))
        )
