"""Prove that points lie in a set. Where it has equalities, a tiny box round each point holds a member."""

import numpy as np

from exotic_minmax._arrays import Flags, Floats
from exotic_minmax._expression.blocks.forms import Forms, Unsuited
from exotic_minmax._expression.blocks.spans import Spans, distance_from_identity
from exotic_minmax._model.region import Region
from exotic_minmax._rewrite.counterpart.conic_set import ConicSet

_MAX_DENSE = 10_000_000
_SOME_ROOM = 1e-6
_PULLS = (0.0, 1e-14, 1e-12, 1e-9, 1e-5, 1.0, 1.0)  # toward the anchor, beyond what convexity asks for


def _without_repeats(rows: Forms, is_moving: Flags) -> Forms:
    """The same equations. One that is a whole combination of others, as in a network, has that taken off."""
    moving = rows.where(is_moving[rows.first])
    columns = np.unique(moving.first)
    if len(rows) < 2 or len(rows) * max(len(rows), len(columns)) > _MAX_DENSE / 10:
        return rows
    matrix = moving.dense(columns).mid
    gram = matrix @ matrix.T
    try:  # a row that depends on earlier ones leaves a pivot of about the shift
        pivots = np.linalg.cholesky(gram + np.diag(1e-12 * gram.diagonal() + 1e-300)).diagonal()
        is_own = pivots**2 > 1e-7 * gram.diagonal() + 1e-200
        multiples = np.linalg.solve(gram[is_own][:, is_own], gram[is_own][:, ~is_own]).round()
    except np.linalg.LinAlgError:
        return rows
    sources, targets = np.nonzero(np.nan_to_num(multiples))
    own, repeated = np.flatnonzero(is_own), np.flatnonzero(~is_own)
    return rows - rows.weighted(
        own[sources], Spans(multiples[sources, targets]), repeated[targets], len(rows)
    )


class Equalities:
    """Linear rows that must be 0, met by moving some of the coordinates. Term j + 1 is coordinate j."""

    def __init__(self, rows: Forms, may_move: Flags) -> None:
        rows = _without_repeats(rows, np.append(False, may_move))
        is_moving = np.append(False, may_move)[rows.first]
        self.rows, self.is_fixed = rows, rows.count(is_moving) == 0
        self.moving = np.unique(rows.first[is_moving]) - 1
        self.inverse: np.ndarray = np.zeros((len(self.moving), int((~self.is_fixed).sum())))
        self.gain = np.inf
        if 0 < self.inverse.size <= _MAX_DENSE:
            matrix = rows.where(is_moving).take(np.flatnonzero(~self.is_fixed)).dense(self.moving + 1)
            self.inverse = np.linalg.pinv(np.nan_to_num(matrix.mid))
            if distance_from_identity(matrix @ self.inverse) < 0.5:
                # With P this inverse, E P is regular, and the move P (E P)^-1 r is at most 2 |P| |r|.
                self.gain = 2 * Spans(np.abs(self.inverse.T)).sum().upper.max()

    def _residuals(self, points: Spans) -> Spans:
        """By `totals`, under which a row of integers comes out exact."""
        rows, count = self.rows, points.mid.shape[1]
        products = rows.values[:, None] * Spans.joined([Spans(np.ones((1, count))), points])[rows.first]
        places = rows.rows[:, None] * count + np.arange(count)
        return products.reshaped(-1).totals(places.ravel(), len(rows) * count).reshaped(len(rows), count)

    def moves(self, points: Spans) -> Floats:
        """Roughly those that meet the rows."""
        moves = np.zeros(points.mid.shape)
        moves[self.moving] = -self.inverse @ self._residuals(points).mid[~self.is_fixed]
        return moves

    def radii(self, points: Spans) -> Floats:
        """Within these of each column lies an exact solution. NaN if that cannot be shown."""
        residuals, radii = self._residuals(points).size, np.zeros(points.mid.shape)
        largest = residuals.max(axis=0)
        radii[self.moving] = np.where(largest == 0, 0, (Spans(largest) * self.gain).upper)
        is_shown = np.isfinite(radii).all(axis=0) & (residuals[self.is_fixed] == 0).all(axis=0)
        return np.where(is_shown, radii, np.nan)


def slacks(conic: ConicSet, points: Spans) -> Floats:
    """For each column, lower bounds on the room in each end of the box, each inequality and each cone."""
    lower, upper = (end[:, None] for end in conic.inner)
    found = [points.lower - lower, upper - points.upper]  # a difference of doubles has the right sign
    if len(conic.rows):
        moves = Spans.joined([Spans(np.ones((1, points.mid.shape[1]))), points - conic.centre[:, None]])
        rows = conic.rows.evaluator()(moves) - conic.bends.evaluator()(abs(moves))
        found.append(rows[: conic.inequalities].lower)
        heads = conic.cones[:-1]
        if len(heads):
            tails = Spans(rows[heads[0] :].size)
            tails.mid[heads - heads[0]] = 0
            found.append((rows[heads] - Spans(tails.sums_of_squares(conic.cones - heads[0])).root()).lower)
    return np.concatenate(found)


class Members:
    """Moves points toward an anchor until they are proved to be in the set."""

    def __init__(self, conic: ConicSet, anchor: Floats) -> None:
        self.set, self.anchor = conic, anchor
        rows = conic.rows.take(conic.equalities)
        self._equalities = Equalities(rows, conic.inner[0] < conic.inner[1]) if len(rows) else None
        enclosed = self._enclosed(anchor[:, None])
        self.anchor, self._room = enclosed.mid[:, 0], slacks(conic, enclosed)
        if not (self._room >= 0).all():
            raise Unsuited("a set with no clear inside")

    @property
    def is_deep(self) -> bool:
        """Does the anchor leave some room in every row?"""
        return bool((self._room[2 * self.set.size :] > _SOME_ROOM).all())

    def _enclosed(self, points: Floats) -> Spans:
        points, centre = points.clip(*(end[:, None] for end in self.set.inner)), self.set.centre[:, None]
        if self._equalities is None:
            return Spans(points)
        points = points + self._equalities.moves(Spans(points) - centre)
        return Spans(points, self._equalities.radii(Spans(points) - centre))

    def near(self, points: Floats) -> Spans:
        """Each column of the answer holds a member, as near to its point as can be shown."""
        anchor = self.anchor[:, None]
        mid, rad = np.where(np.isfinite(points), points, anchor), np.zeros(points.shape)
        pending = np.arange(points.shape[1])
        for pull in _PULLS:
            enclosed = self._enclosed(mid[:, pending])
            mid[:, pending], rad[:, pending] = enclosed.mid, enclosed.radius
            room = slacks(self.set, enclosed)
            is_out = ~(room >= 0).all(axis=0)
            if not is_out.any():
                return Spans(mid, rad if rad.any() else None)
            pending, room = pending[is_out], room[:, is_out]
            needed = np.where(room >= 0, 0, room / (room - self._room)).max(axis=0)
            mid[:, pending] = anchor + (1 - np.fmin(needed + pull + 1e-15, 1)) * (mid[:, pending] - anchor)
        raise Unsuited("a set with no clear inside")

    def among(self, points: Floats, region: Region) -> Spans:
        """The same for columns of y alone. Entries that belong to a table must be listed, and stay."""
        found = self.near(
            np.vstack([points, np.repeat(self.anchor[region.size :, None], points.shape[1], axis=1)])
        )
        for start, rows in region.tables:
            found.mid[region.run(start, rows.shape[1])] = points[region.run(start, rows.shape[1])]
        return found[: region.size]
