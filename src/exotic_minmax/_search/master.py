"""The master problem on one region of X: the best decision against the scenarios so far."""

import math
from typing import TYPE_CHECKING

import numpy as np

from exotic_minmax._arrays import Flags, Floats
from exotic_minmax._kernels.core import Climber, Descent, gradients_at, natural_lengths, window_around
from exotic_minmax._model.program import (
    CONFLICTING,
    MAX_DENSE,
    SOLVED,
    Program,
    Rows,
    Solution,
    descend,
)
from exotic_minmax._search.warm_simplex import WarmSimplex

if TYPE_CHECKING:
    from exotic_minmax._search.sparse_descent import SparseDescent

_FIRST_REACH, _LAST_REACH = 1e6, 1e96  # of the window on unbounded variables, in units of their scale
_SQUARING_REACH = 1e11
_LARGE = 200  # variables, from which on sparse solvers may win (measured)
_LONG = 24  # variables, from which on a warm start repays its overhead (measured)
_ACCURACY, _WARM_ACCURACY = 1e-4, 0.03  # of the tolerance; the second leaves the value a lower bound
_NEWTON_STEPS = 60  # a smooth convex program that needs more is short of scenarios, which the next round adds
_SIMPLEX_WORK = 50  # operations for each node of the rows


class Master:
    def __init__(self, program: Program, origin: Floats, width: int, is_convex: bool) -> None:
        self.program, self.region, self.origin, self.is_convex = program, program.region, origin, is_convex
        self.scale, self._was_widened = self.region.scale, False
        self.reach: Floats | float = _FIRST_REACH
        self._own = program.own_rows(np.zeros(width)) if program.own else None
        self._room = 1.0  # shrinks as the constraints turn out to leave none
        self._margin = 1e-9
        self._window = self.region.lower, self.region.upper
        self._lengths: Floats | None = None
        self._descent: Descent | None = None
        self._follower: Descent | None = None
        self._sparse: SparseDescent | None = None
        is_long = _LONG <= self.region.size <= MAX_DENSE and not self.region.has_integers
        self._warm = WarmSimplex(program) if is_long and all(program.affine) else None
        self._latest: Solution | None = None
        self._past_work = self._taken_work = 0.0

    def take_work(self) -> float:
        """Arithmetic operations since the last call, roughly."""
        before, self._taken_work = self._taken_work, self._past_work
        for own in (self._descent, self._follower, self._sparse, self._warm):
            if own is not None:
                self._taken_work += own.work
        return self._taken_work - before

    def complete(self, rows: Rows) -> Rows:
        return rows if self._own is None else rows.joined(self._own)

    def _far_window(self) -> tuple[Floats, Floats]:
        """The region's box, with far sides where it has none."""
        return window_around(self.region.lower, self.region.upper, self.origin, self.reach * self.scale)

    def _at_the_window(self, x: Floats) -> Flags:
        open_side = np.where(x > self.origin, self.region.upper == np.inf, self.region.lower == -np.inf)
        return open_side & (np.abs(x - self.origin) > 0.5 * self.reach * self.scale)

    def is_far_out(self, x: Floats) -> bool:
        """Is it the window that stops x?"""
        if self.region.is_bounded or math.dist(x.tolist(), self.origin.tolist()) < _FIRST_REACH / 2:
            return False
        return bool(self._at_the_window(x).any())

    def widen(self) -> bool:
        """For the variables that the window has stopped, or else for all. False if there is no wider one."""
        chosen = ~np.isfinite(self.region.upper - self.region.lower)
        if (
            self._latest is not None
            and self._latest.outcome != CONFLICTING
            and self.is_far_out(self._latest.x)
        ):
            chosen = self._at_the_window(self._latest.x)
        reach = np.full(self.region.size, self.reach)
        if not chosen.any() or reach[chosen].max() > _LAST_REACH / 2:
            return False
        wider = np.where(reach < _SQUARING_REACH, 1e3 * reach, reach**2)
        self.reach, self._was_widened = np.where(chosen, wider, reach), True
        self._past_work += sum(own.work for own in (self._descent, self._follower, self._sparse) if own)
        self._descent = self._follower = self._sparse = self._lengths = None
        return True

    def _metric(self, rows: Rows) -> Floats:
        """Lengths for the variables. Where all is affine, equal steps along each change the rows alike."""
        if self._was_widened:
            return self.scale * (self.reach / _FIRST_REACH)
        if not self.region.is_bounded and all(self.program.affine):
            tapes = [self.program.tapes[function] for function in rows.functions]
            slopes = self._warm.slopes(rows) if self._warm else gradients_at(tapes, rows.points)[:, :-1]
            natural = natural_lengths(rows.functions, slopes)
            natural[np.isfinite(self.region.upper - self.region.lower)] = 1
            self.scale = self.scale * natural
        return self.scale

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
            self._window = self._window if self.region.is_bounded else self._far_window()
        box, solution = self._box_at(start), None
        if (
            self._warm is not None and 2 * len(rows.functions) >= self.region.size
        ):  # else bounds fill its basis
            slack = _WARM_ACCURACY * tolerance
            solution = self._warm.solve(
                rows, self._latest, start, box, self._lengths, margin, slack, deadline
            )
        if solution is None and self.region.size > _LARGE:
            solution = self._solve_sparsely(rows, start, box, margin, _ACCURACY * tolerance, deadline)
        if solution is None:
            self._descent = self._descent or self.program.descent(self.is_convex, self._lengths)
            is_newton = self.region.size >= _LONG and self.is_convex and self._is_smooth
            steps = _NEWTON_STEPS if is_newton else None
            solution = descend(
                self._descent, rows, start, box, deadline, margin, _ACCURACY * tolerance, None, steps
            )
        self._latest = solution
        return solution

    def _solve_sparsely(
        self,
        rows: Rows,
        start: Floats,
        box: tuple[Floats, Floats],
        margin: float,
        tolerance: float,
        deadline: float,
    ) -> Solution | None:
        """None where the dense method is the better one. Beyond its limit, there is always a solution."""
        assert self._lengths is not None
        if all(self.program.affine):
            from exotic_minmax._search.highs import solve_linear

            self._past_work += _SIMPLEX_WORK * sum(self.program.tapes[f].size for f in rows.functions)
            solution = solve_linear(self.program, rows, start, box, self._lengths, margin, deadline)
            if solution is not None or self.region.size <= MAX_DENSE:
                return solution
        elif self.region.size <= MAX_DENSE and not (self.is_convex and self._is_smooth):
            return None
        from exotic_minmax._search.sparse_descent import SparseDescent

        self._sparse = self._sparse or SparseDescent(self.program, self._lengths, self.is_convex)
        return self._sparse.solve(rows, start, box, margin, tolerance, deadline)

    @property
    def _is_smooth(self) -> bool:
        return not any(
            tape.kinked
            for tape, affine in zip(self.program.tapes, self.program.affine, strict=True)
            if not affine
        )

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
        if self._sparse is not None and self._descent is None:  # too large for that: peaks stay as they are
            return self.solve(peaks.joined(rows), start, tolerance, deadline)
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
