"""Climb through the types (m - d, n - d) to (m, n), for each choice of the denominator's signs.

Each best function starts the search for the next. The climb ends early where a lower type is already the
best, which is how a degenerate type shows, or where its error is down to rounding.
"""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._search.rational import Grid, Newton, Rational, corrected
from exotic_minmax._search.rational_domains import Domain

_MOST_STEPS = 150  # for one type
_PATIENCE = 12  # steps without a better error; a finer grid makes it rise at times
_NO_GAIN = 1e-12
_ROUGHLY_LEVEL = 0.5


@dataclass(frozen=True, eq=False)
class Attempt:
    """A function without poles, as far as search can tell, with the peaks of its error."""

    r: Rational
    peaks: Grid
    error: float

    @property
    def degrees(self) -> tuple[float, float]:
        p, q = (np.flatnonzero(part.coefficients) for part in self.r)
        return p[-1] if len(p) else -math.inf, q[-1]


class Ladder:
    """`gap` gives the distance to the optimum that will do for an error; errors below `noise` are all alike.

    `on_step` may raise to end the search.
    """

    def __init__(
        self, domain: Domain, gap: Callable[[float], float], noise: float, on_step: Callable[[], None]
    ) -> None:
        self.domain, self.gap, self.noise, self.on_step = domain, gap, noise, on_step
        self.grid = domain.start  # and the points that were missed
        self.steps = 0
        self._former: list[Attempt] = []
        self._patterns: dict[bytes, Floats] = {}  # the choices of signs so far
        self.witnesses: list[Attempt] = []  # the best of each type and choice of signs
        self.best = self.attempt(self._zero(np.ones(len(domain.intervals))), self.grid)

    def _zero(self, signs: Floats) -> Rational:
        """With a denominator that changes sign in the middle of gaps."""
        ends = self.domain.intervals
        roots = ((ends[:-1, 1] + ends[1:, 0]) / 2)[signs[1:] != signs[:-1]]
        length = float(ends[-1, 1] - ends[0, 0])
        return Rational(
            Newton.with_roots(roots[:0], length, 0.0), Newton.with_roots(roots, length, signs[-1])
        )

    def attempt(self, r: Rational, grid: Grid) -> Attempt:
        rough = float(np.abs(r.errors(grid)).max())
        peaks = self.domain.peaks(r, grid, max(self.gap(rough), self.noise) / max(rough, self.noise, 1e-300))
        return Attempt(r, peaks, float(np.nan_to_num(np.abs(r.errors(peaks)).max(), nan=math.inf)))

    def _signs_of(self, r: Rational) -> Floats:
        return np.sign(r.q(self.domain.intervals[:, 0]))

    def _has_pole(self, r: Rational, grid: Grid) -> bool:
        return bool(len(self.domain.poles(r, grid, self._signs_of(r))))

    def offer(self, r: Rational) -> None:
        if not self._has_pole(r, self.grid):
            self._keep(self.attempt(r, self.grid))

    def learn(self, points: Floats) -> bool:
        """Look at these points from now on. True if the best function is worse there than was thought."""
        before, self.grid = self.best, self.grid.joined(self.domain.at(points), self.best.peaks)
        known = (attempt.r for attempt in (before, *self.witnesses))
        attempts = [self.attempt(r, self.grid) for r in known if not self._has_pole(r, self.grid)]
        self.best = min(attempts, key=lambda attempt: attempt.error)
        return self.best.error > before.error + self.gap(before.error)

    def decisive(self, degrees: tuple[int, int]) -> list[tuple[Rational, Grid]]:
        """For each choice of signs, the function and the points that show the most."""
        chosen = dict.fromkeys(
            max([self.best, *self.witnesses], key=functools.partial(self.level, signs=signs, degrees=degrees))
            for signs in self._patterns.values()
        )
        return [(attempt.r, attempt.peaks) for attempt in chosen]

    def level(self, attempt: Attempt, signs: Floats, degrees: tuple[int, int]) -> float:
        """What alternation will show of every function of this type with these signs."""
        (p, q), peaks = attempt.degrees, attempt.peaks
        errors = attempt.r.errors(peaks) * np.sign(attempt.r.q(peaks.points))
        errors *= signs[self.domain.piece_of(peaks.points)]
        for level in np.sort(np.abs(errors))[::-1].tolist():
            if np.count_nonzero(np.diff(errors[np.abs(errors) >= level] > 0)) > max(
                degrees[0] + q, degrees[1] + p
            ):
                return float(level)
        return 0.0

    def _is_settled(
        self, error: float, known: Iterable[Attempt], signs: Floats, degrees: tuple[int, int]
    ) -> bool:
        """Can this type, with these signs, do no better than `error`?"""
        floor = error - self.gap(error)
        return error <= self.noise or any(self.level(attempt, signs, degrees) >= floor for attempt in known)

    def climb(self, signs: Floats, degrees: tuple[int, int]) -> None:
        m, n = degrees
        self._patterns[signs.tobytes()] = signs
        if self._is_settled(self.best.error, self.witnesses, signs, degrees):
            return
        own = self._signs_of(self.best.r)
        latest = self.best if (own == own[0] * signs).all() else self.attempt(self._zero(signs), self.grid)
        signs = self._signs_of(latest.r)
        self._keep(latest)
        p, q = latest.degrees
        for defect in range(int(min(m - max(p, 0), n - q)), -1, -1):
            if self._is_settled(self.best.error, [latest], signs, degrees):
                break
            latest = self._best_of_type(latest, signs, (m - defect, n - defect), not defect)
            self._keep(latest)

    def _keep(self, attempt: Attempt) -> None:
        self.witnesses.append(attempt)
        self._consider(attempt)

    def _consider(self, attempt: Attempt) -> None:
        if attempt.error < self.best.error:
            self._former.append(self.best)
            self.best = attempt

    def retreat(self) -> bool:
        """Go back to the best function before this one, whose poles are further off, if there is one."""
        if has_former := bool(self._former):
            self.best = self._former.pop()
        return has_former

    def _is_a_good_start(self, attempt: Attempt, signs: Floats, degrees: tuple[int, int]) -> bool:
        """Is it nearly the best of its type, and plainly not of the next?"""
        own, higher = (self.level(attempt, signs, (degrees[0] + k, degrees[1] + k)) for k in (0, 1))
        return higher < _ROUGHLY_LEVEL * attempt.error / 2 and own > _ROUGHLY_LEVEL * attempt.error

    def _best_of_type(self, best: Attempt, signs: Floats, degrees: tuple[int, int], is_last: bool) -> Attempt:
        latest, seen, idle = best, self.grid.joined(best.peaks), 0
        for _ in range(_MOST_STEPS):
            to_beat = self.best.error if is_last else best.error
            if idle > _PATIENCE or self._is_settled(to_beat, [latest], signs, degrees):
                break
            if not is_last and self._is_a_good_start(best, signs, degrees):
                break
            self.steps, idle = self.steps + 1, idle + 1
            fresh = self.grid.joined(self.domain.around(latest.peaks))
            grid = seen.joined(fresh)
            if (signs[self.domain.piece_of(grid.points)] * latest.r.q(grid.points) <= 0).any():
                break  # a pole that only this finer grid shows
            step = corrected(latest.r, grid, degrees)
            if step is None:
                break
            r, gain = step
            if len(poles := self.domain.poles(r, grid, signs)):
                seen = seen.joined(self.domain.at(poles))
            else:
                highest = grid.chosen(np.array([np.abs(r.errors(grid)).argmax()]))
                latest = self.attempt(r, fresh.joined(highest))
                seen = seen.joined(latest.peaks)
                if latest.error < best.error:
                    best, idle = latest, 0 if latest.error < best.error - self.gap(best.error) else idle
                    self._consider(best)
                if gain < _NO_GAIN:
                    break
            self.on_step()
        if latest is not best:
            self.witnesses.append(latest)
        return best

    def simplify(self) -> None:
        """Where the error is rounding, lower each degree as long as it stays so."""
        signs = self._signs_of(self.best.r)
        for lowered in ((1, 0), (0, 1)):
            while self.best.error <= self.noise:
                m, n = (np.subtract(self.best.degrees, lowered)).tolist()
                if m < 0 or n < np.count_nonzero(np.diff(signs)):
                    break
                trial = Ladder(self.domain, self.gap, self.noise, self.on_step)
                trial.grid = self.grid
                trial.climb(signs, (int(m), int(n)))
                if trial.best.error > self.noise:
                    break
                self.best = trial.best
