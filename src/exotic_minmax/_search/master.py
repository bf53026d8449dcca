"""The master problem on one region of X: the best decision against the scenarios so far."""

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import Climber, Descent
from exotic_minmax._model.program import (
    CONFLICTING,
    SOLVED,
    Program,
    Rows,
    Solution,
    descend,
    natural_lengths,
)

_FIRST_REACH, _LAST_REACH = 1e6, 1e96  # of the window on unbounded variables, in units of their scale
_LARGE = 200  # variables


class Master:
    def __init__(self, program: Program, origin: Floats, width: int, is_convex: bool) -> None:
        self.program, self.region, self.origin, self.is_convex = program, program.region, origin, is_convex
        self.scale, self.reach = self.region.scale, _FIRST_REACH
        self._own = program.own_rows(np.zeros(width))
        self._room = 1.0  # shrinks as the constraints turn out to leave none
        self._margin = 1e-9
        self._window = self.region.lower, self.region.upper
        self._lengths: Floats | None = None
        self._descent: Descent | None = None
        self._follower: Descent | None = None

    @property
    def evaluations(self) -> int:
        """Of rows, by the local solver."""
        return sum(descent.evaluations for descent in (self._descent, self._follower) if descent is not None)

    def complete(self, rows: Rows) -> Rows:
        return rows.joined(self._own) if self._own.functions else rows

    def window(self, reach: float) -> tuple[Floats, Floats]:
        """The region's box, with far sides where it has none."""
        region, origin, span = self.region, self.origin.round(), np.ceil(reach * self.scale)
        lower = np.where(region.lower == -np.inf, origin - span, region.lower)
        return lower, np.where(region.upper == np.inf, origin + span, region.upper)

    def is_far_out(self, x: Floats) -> bool:
        """Is it the window that stops x?"""
        if self.region.is_bounded or max(map(abs, (x - self.origin).tolist())) < self.reach / 2:
            return False
        open_side = np.where(x > self.origin, self.region.upper == np.inf, self.region.lower == -np.inf)
        return bool((open_side & (np.abs(x - self.origin) > 0.5 * self.reach * self.scale)).any())

    def widen(self) -> bool:
        """False if there is no wider window."""
        if self.region.is_bounded or self.reach > _LAST_REACH / 2:
            return False
        self.reach *= 1e3 if self.reach < 1e11 else self.reach
        self._descent = self._follower = self._lengths = None
        return True

    def _metric(self, rows: Rows) -> Floats:
        """Lengths for the variables. Where all is affine, equal steps along each change the rows alike."""
        if self.reach == _FIRST_REACH and all(self.program.affine) and not self.region.is_bounded:
            slopes = np.array([self.program.tapes[f].gradient(v)[1] for f, v in zip(*rows, strict=True)])
            natural = natural_lengths(rows.functions, slopes)
            self.scale = np.where(
                np.isfinite(self.region.upper - self.region.lower), self.scale, self.scale * natural
            )
        return self.scale * (self.reach / _FIRST_REACH)

    def _box_at(self, start: Floats) -> tuple[Floats, Floats]:
        lower, upper = self._window
        whole = self.region.integer
        return (
            (np.where(whole, start, lower), np.where(whole, start, upper))
            if self.region.has_integers
            else (lower, upper)
        )

    def solve(self, rows: Rows, start: Floats, tolerance: float, deadline: float) -> Solution:
        """A local solution, with the integers as in `start`.

        It keeps a margin inside the inequalities, priced at a small share of the tolerance, so that
        feasibility can be proved.
        """
        rows = self.complete(rows)
        for _ in range(6):
            margin = self._margin * self._room
            solution = self._solve_once(rows, start, margin, tolerance, deadline)
            if solution.outcome == CONFLICTING and margin:
                plain = self._solve_once(rows, start, 0.0, tolerance, deadline)
                if plain.outcome == CONFLICTING:
                    return plain
                self._room = self._room / 100 if self._room > 1e-3 else 0.0
                continue
            if solution.outcome != SOLVED or solution.pull <= 0:
                break
            self._margin = min(0.15 * tolerance / solution.pull, 1e-5)
            if margin * solution.pull <= 0.25 * tolerance:
                break
            start = solution.x
        return solution

    def solve_inside(self, rows: Rows, start: Floats, margin: float, deadline: float) -> Solution:
        """A rough local solution that keeps a given margin inside the inequalities."""
        return self._solve_once(self.complete(rows), start, margin, margin, deadline)

    def _solve_once(
        self, rows: Rows, start: Floats, margin: float, tolerance: float, deadline: float
    ) -> Solution:
        if self._lengths is None:
            self._lengths = self._metric(rows)
            self._window = self.window(self.reach)
        box = self._box_at(start)
        if self.region.size > _LARGE and all(self.program.affine):
            from exotic_minmax._search.highs import solve_linear

            solution = solve_linear(self.program, rows, start, box, self._lengths, margin, deadline)
            if solution is not None:
                return solution
        if self._descent is None:
            self._descent = self.program.descent(self.is_convex, self._lengths)
        return descend(self._descent, rows, start, box, deadline, margin, 1e-4 * tolerance)

    def follow(
        self,
        rows: Rows,
        peaks: Rows,
        climbers: list[Climber | None],
        start: Floats,
        tolerance: float,
        deadline: float,
    ) -> Solution:
        """Newton's method with each peak followed as a function of x. The peaks come first in its rows."""
        if self._follower is None:
            climbers = climbers + [None] * len(self.program.own)
            self._follower = self.program.descent(self.is_convex, self._lengths, climbers)
        rows = peaks.joined(self.complete(rows))
        flags = [k < len(peaks.functions) for k in range(len(rows.functions))]
        return descend(
            self._follower,
            rows,
            start,
            self._box_at(start),
            deadline,
            self._margin * self._room,
            1e-2 * tolerance,
            flags,
        )
