"""Exchange rounds by search alone, on one component of X. They end at a local optimum, and prove nothing."""

import enum
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import clock
from exotic_minmax._model.program import CONFLICTING, SOLVED, UNDEFINED, Rows, Solution
from exotic_minmax._proof.bound import Basis
from exotic_minmax._proof.membership import Component, Member
from exotic_minmax._proof.scenarios import Scenarios
from exotic_minmax._proof.slices import Resumable, Slice
from exotic_minmax._search.master import Master
from exotic_minmax._search.separation import Candidate, Separation

# Shares of the tolerance, above the master's value: a peak counts as a cut, and a decision as settled.
CUT_GAP, SEARCH_GAP = 0.1, 0.25
_MISSED_PEAK = 0.01  # a decision that far below the master's value has a peak that search missed
_PLAIN_ROUNDS, _FAST_RATE = 3, 0.1  # empirical: later rounds that shrink the gap less get Newton steps
_STEP_FROM_BEST = 0.3  # empirical: the share of the way to the master's decision that in-out steps go
_FAR_TOLERANCE = 1e-9  # relative; far out, rounding allows no less
_OTHER_STARTS = 30  # tried where f is infinite at the first
_INSIDE_MARGINS = (1e-6, 1e-4, 1e-3, 3e-3, 1e-2, 3e-2, 0.1, 0.1)  # in units of the variables' scales
_ROUND_WORK, _NODE_WORK = 3e5, 6  # operations that a round costs in itself, and for each node evaluated


class Rest(enum.Enum):
    SETTLED = "search finds nothing worse at the best decision"
    BEATEN = "the master problem cannot beat the target"
    CONFLICT = "the master problem has no solution"
    TIRED = "the rounds that were allowed are spent"


class LocalExchange:
    """`level` is the master problem's value, and `best` the best decision by search.

    With `may_prune`, scenarios that no longer matter are dropped.
    """

    def __init__(
        self,
        component: Component,
        master: Master,
        separation: Separation,
        scenarios: Scenarios,
        tolerance_at: Callable[[float], float],
        deadline: float,
        may_prune: bool,
    ) -> None:
        self.component, self.master, self.separation, self.scenarios = (
            component,
            master,
            separation,
            scenarios,
        )
        self.tolerance_at, self.deadline, self.may_prune = tolerance_at, deadline, may_prune
        self.best: Candidate
        self.latest: Candidate
        self.best_feasible: Candidate | None = None
        self.solution: Solution | None = None
        self.bases: list[Basis] = []  # of the solution's scenarios
        self.rest: Rest | None = None
        self.rounds, self.level, self.tolerance = 0, -math.inf, math.inf
        self.is_far_out = self.has_news = self._was_too_coarse = False
        self._gap, self._failed_follows = math.inf, 0
        self._work = 0.0  # its own since its last pause; others use the master and the separation too

    def begin(self, start: Floats) -> None:
        """Visit a first decision; another one if f is infinite there, as at a pole or by overflow."""
        self.best = self.latest = self._search(start, -math.inf)
        for other in () if self.best.is_usable else self.component.samples(_OTHER_STARTS):
            if (candidate := self._search(other, -math.inf)).is_usable:
                self.best = self.latest = candidate
                break
        self.tolerance = self.tolerance_at(self.best.worst)

    def settle(self, target: float, rounds: float = math.inf) -> Resumable[None]:
        """Blankenship and Falk's loop, with a pause before each round. It sets `rest`."""
        self.rest = None
        while self.rest is None:
            work, self._work = self._work, 0.0
            yield Slice(_ROUND_WORK + work)
            known, solution = len(self.scenarios), self._solve_master()
            if solution.outcome in (CONFLICTING, UNDEFINED):
                self.rest = Rest.CONFLICT
            elif self.level >= target and solution.outcome == SOLVED and not self.is_far_out:
                self.rest = Rest.BEATEN
            else:
                self.latest = self.visit(solution.x, solution)
                if self._crawls():
                    self._accelerate()
                self.has_news = len(self.scenarios) > known
                if (self._is_near or not self.has_news) and not self._was_too_coarse:
                    self._come_to_rest(solution)
                elif self.rounds >= rounds:
                    self.rest = Rest.TIRED
                else:
                    self._prune(solution)

    def visit(self, x: Floats, solution: Solution | None = None) -> Candidate:
        """Search for the worst cases of a decision, and add those that the master problem does not know."""
        candidate = self._search(x, self.level + CUT_GAP * self.tolerance)
        candidate.solution = solution
        if candidate.rank <= self.best.rank or (self.best.excess > 0 and candidate.is_usable):
            self.best = candidate
        return candidate

    def _search(self, x: Floats, level: float) -> Candidate:
        x, membership = self.component.admit(x) or (x, None)
        candidate = self.separation.search(x, membership, self.tolerance_at(level), self.deadline)
        self._work += _NODE_WORK * self.separation.latest_work
        self.separation.add_cuts(self.scenarios, candidate, level)
        if candidate.worst == -math.inf:
            self.separation.require_finite(candidate)
        if candidate.excess <= 0 and candidate.rank <= (self.best_feasible or candidate).rank:
            self.best_feasible = candidate
        return candidate

    def _solve_master(self) -> Solution:
        master, latest, earlier = self.master, self.latest, self.tolerance
        start = latest.x if latest.is_usable and not master.is_far_out(latest.x) else self.best.x
        self.solution = solution = master.solve(self.scenarios.rows, start, self.tolerance, self.deadline)
        self.bases, self.rounds = self.scenarios.bases.copy(), self.rounds + 1
        self._work += master.take_work()
        if solution.outcome not in (CONFLICTING, UNDEFINED):
            self.level, self.is_far_out = solution.value, master.is_far_out(solution.x)
            self.tolerance = max(
                self.tolerance_at(self.level), _FAR_TOLERANCE * abs(self.level) * self.is_far_out
            )
            # The master's margin follows the tolerance closely, and its accuracy loosely.
            self._was_too_coarse = earlier > (2 if solution.pull > 0 else 100) * self.tolerance
        return solution

    @property
    def _is_near(self) -> bool:
        return self.best.worst <= self.level + SEARCH_GAP * self.tolerance and self.best.excess <= 0

    def _come_to_rest(self, solution: Solution) -> None:
        self.rest, self.best.solution = Rest.SETTLED, solution
        if self.best.worst < self.level - _MISSED_PEAK * self.tolerance:
            self.separation.search_again(self.best, solution, self.tolerance, self.deadline)

    def rest_at(self, solution: Solution) -> None:
        """End at a local optimum that other steps have found, against this descent's scenarios."""
        self.solution, self.bases, self.level = solution, self.scenarios.bases.copy(), solution.value
        self.tolerance = self.tolerance_at(self.level)
        self.best = self.latest = self._search(solution.x, math.inf)
        self.rest, self.best.solution = Rest.SETTLED, solution

    def _crawls(self) -> bool:
        was, self._gap = self._gap, max(self.latest.worst - self.level, 0) + max(self.latest.excess, 0)
        is_late = self.rounds >= _PLAIN_ROUNDS + self.separation.nx // 50
        return is_late and self._gap > _FAST_RATE * was and not self._is_near

    def _accelerate(self) -> None:
        """Plain exchange crawls when the worst cases move with x, or X is large: try better decisions too."""
        best = self.best
        if self.rounds % (1 + self._failed_follows) == 0:
            self._follow_peaks()
        if self.best is best and best is not self.latest and self.master.is_convex:
            self.visit(best.x + _STEP_FROM_BEST * (self.latest.x - best.x))

    def _follow_peaks(self) -> None:
        """Newton steps, with each worst case followed as a function of x."""
        separation, x = self.separation, self.best.x
        if not (peaks := separation.moving_peaks(self.best)):
            return
        points = np.array([np.concatenate([x, peak.y]) for _, peak in peaks])
        rows = Rows([separation.master_function(*pair) for pair in peaks], points)
        followed = self.master.follow(
            self.scenarios.rows, rows, separation.climbers(), x, self.tolerance, self.deadline
        )
        self._work += self.master.take_work()
        if followed.outcome not in (CONFLICTING, UNDEFINED):
            for k in set(followed.held) & set(range(len(peaks))):
                function, peak = peaks[k]
                separation.add(self.scenarios, function, replace(peak, y=followed.rows.points[k, len(x) :]))
            self.visit(followed.x)
        self._failed_follows = 0 if followed.outcome == SOLVED else 2 * self._failed_follows + 3

    def _prune(self, solution: Solution) -> None:
        """Keep the oldest scenarios, which are spread out, the newest, and those that bind."""
        count, cap = len(self.scenarios), 300 + 30 * self.separation.nx
        if count > cap and self.may_prune:
            binding = (k for k in solution.held if k < len(self.bases))
            self.scenarios.keep(sorted({*range(cap // 8), *range(count - cap // 2, count), *binding}))

    def binding_scenarios(self) -> list[tuple[int, Member]]:
        """Those that held the latest solution in place."""
        if self.solution is None:
            return []
        rows, nx = self.solution.rows, self.separation.nx
        held = (k for k in self.solution.held if k < len(self.bases))
        return [(rows.functions[k], Member(rows.points[k, nx:], self.bases[k])) for k in held]

    def step_inside(self, deadline: float) -> None:
        """Look for a feasible decision near the latest, by keeping ever further inside the constraints."""
        self.deadline = deadline
        for margin in _INSIDE_MARGINS if self.best.excess > 0 else ():
            inside = self.master.solve_inside(self.scenarios.rows, self.latest.x, margin, deadline)
            if inside.outcome in (CONFLICTING, UNDEFINED) or clock() > deadline:
                return
            if self._search(inside.x, math.inf).excess <= 0:
                return
