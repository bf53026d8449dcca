"""The exchange method of Blankenship and Falk.

Solve against the scenarios so far, which gives a lower bound; find the worst scenarios for that decision,
which gives an upper one; add them; repeat. Search does the finding, and a proof is tried only when search
finds nothing more. Without convexity the rounds are local, and a global search then either proves the
lower bound or finds a decision from which to start again.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from typing import NoReturn

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import clock
from exotic_minmax._methods.duel import MAX_VIOLATION, Candidate, Duel
from exotic_minmax._methods.front import Front
from exotic_minmax._methods.run import Stop
from exotic_minmax._methods.setting import Setting
from exotic_minmax._model.program import CONFLICTING, SOLVED, UNDEFINED, Rows, Solution
from exotic_minmax._model.result import weaker
from exotic_minmax._proof.branching import QUEUE_BYTES, Goal
from exotic_minmax._search.master import Master

# Shares of the tolerance, measured from the master's value. Its margin takes up to a quarter more.
_SEARCH_GAP, _PROOF_GAP, _CLOSED = 0.25, 0.55, 0.92
_PLAIN_ROUNDS, _FAST_RATE = 3, 0.1  # empirical: later rounds that shrink the gap less get Newton steps
_WORK_AFTER_A_STALL = 1e8
_LAST_PROOF_SECONDS = 0.2
_MEMORY = (
    f"The queue of boxes reached its cap of {QUEUE_BYTES >> 20} MB. "
    "Loosen rtol and atol, or use fewer variables."
)
_NO_DECISION = (
    "No decision could be proved feasible with a finite worst case, nor the problem infeasible. "
    "Give the decision finite bounds, and check the constraints and the poles of f."
)
_NO_BOUNDS = (
    "This is the best decision found, with its worst case proved. "
    "To prove the optimum too, give every decision variable finite bounds."
)
_NO_CERTIFICATE = (
    "This decision's worst case is proved, but not that none is better: the problem is ill conditioned, "
    "or its optimum is not attained. Give the decision finite bounds, or use a better basis."
)


class Exchange:
    """With a `claim`, it stops as soon as that lower bound is proved or refuted.

    A lower bound on a basis weaker than `weakest` does not count.
    """

    def __init__(
        self,
        setting: Setting,
        on_round: Callable[[], None] = lambda: None,
        claim: float | None = None,
        weakest: str = "assumed",
    ) -> None:
        self.claim = claim
        self.setting, self.run, self.options, self.on_round = setting, setting.run, setting.options, on_round
        self.duel = Duel(setting, weakest)
        parts = (piece for part in setting.X.parts for piece in part.without_tables())
        self._unopened = (Front(setting, part, weakest) for part in parts)  # there may be very many
        self.fronts = list(itertools.islice(self._unopened, 64))
        self._all_are_open = len(self.fronts) < 64
        self.incumbent: Candidate | None = None  # proved feasible, with the least upper bound
        self.hopeful: Candidate | None = None  # the best of the present descent, by search alone
        self.rounds = 0
        self.problem_class = setting.problem_class  # analysed now, while there is time
        self.history: list[tuple[float, float, float, float, float]] = []
        self.ray: list[Candidate] = []
        self._estimate, self._came_to_rest = -math.inf, False
        self._next_proof, self._failed_follows = 1.0, 0

    @property
    def lower(self) -> float:
        return (
            min((front.lower for front in self.fronts), default=math.inf) if self._all_are_open else -math.inf
        )

    @property
    def upper(self) -> float:
        return math.inf if self.incumbent is None else self.incumbent.upper

    @property
    def target(self) -> float:
        """The lower bound that closes the gap."""
        if self.claim is not None:
            return self.claim if self.upper >= self.claim else -math.inf
        if self.incumbent is None:
            return math.inf
        return self.upper - _CLOSED * self.options.tolerance(self.incumbent.worst)

    def solve(self, scenarios: Iterable[Floats] = (), start: Floats | None = None) -> None:
        """Returns once the gap is closed or the problem is proved infeasible; otherwise raises `Stop`."""
        for y in scenarios:
            self.duel.add_everywhere(y)
        if not self.setting.X.is_bounded and len(self.duel.owners) <= 16:
            self.duel.seed_with_samples(2 * self.setting.nx + 2)
        for front in self.fronts:
            self.fronts += itertools.islice(self._unopened, 1)
            part = front.master.part
            self._descend(front, start if start is not None and part.holds(start) else front.master.origin)
        self._all_are_open = True
        for front in self.fronts:
            if front.master.convexity is None:
                self._search_globally(front)
            elif front.master.region.is_bounded and front.lower < self._clearly_below_upper:
                self._search_globally(front, _WORK_AFTER_A_STALL)  # more than rounding is amiss
        if self.lower < self.target:
            self._give_up()

    @property
    def _clearly_below_upper(self) -> float:
        return self.upper - 1e-4 * min(abs(self.upper), 1e300)

    def _give_up(self) -> NoReturn:
        if self.ray and not self._came_to_rest:
            # Rounding has ended the way out early. Only extreme constants would put an optimum beyond.
            sizes = np.abs(self.setting.graph.constants)
            if not ((sizes > 1e6) | ((sizes > 0) & (sizes < 1e-6))).any():
                self._conclude_unbounded()
        if self.incumbent is None:
            raise Stop("stalled", _NO_DECISION)
        if self.lower > -math.inf or self.setting.X.is_bounded:
            raise Stop("stalled")
        if all(front.master.convexity for front in self.fronts):
            raise Stop("stalled", _NO_CERTIFICATE)
        raise Stop("converged", _NO_BOUNDS)

    # Local rounds

    def _descend(self, front: Front, start: Floats) -> None:
        """Exchange rounds from a decision, until the master problem has nothing better to offer."""
        master, scenarios, convex = front.master, self.duel.scenarios, front.master.convexity is not None
        latest = self._begin(front, start)
        if 0 not in (self.duel.owners[function] for function in scenarios.functions):
            raise Stop("stalled", "No scenario could be proved to lie in the uncertain set.")
        tolerance, gap, idle, steps = self.options.tolerance(latest.worst), math.inf, 0, 0
        while idle < 3:
            self._end_round(front)
            steps += 1
            assert self.hopeful is not None
            start = latest.x if latest.is_usable and not master.is_far_out(latest.x) else self.hopeful.x
            solution = master.solve(scenarios.rows, start, tolerance, self.run.deadline)
            front.solution, front.scenario_proofs = solution, scenarios.proofs.copy()
            if solution.outcome in (CONFLICTING, UNDEFINED):
                front.certify(math.inf)
                if not (convex and front.lower < math.inf and master.widen()):
                    return
                continue
            level, size, far_out = solution.value, len(scenarios), master.is_far_out(solution.x)
            earlier, tolerance = tolerance, max(self.options.tolerance(level), 1e-9 * abs(level) * far_out)
            self._estimate, self._came_to_rest = level, solution.outcome == SOLVED and not far_out
            if level >= self.target and not far_out and solution.outcome == SOLVED:
                front.certify(self.target)
                if not convex or front.lower >= self.target:
                    return
            latest = self._visit(front, solution.x, level + 0.1 * tolerance, solution)
            was, gap = gap, max(latest.worst - level, 0) + max(latest.excess, 0)
            crawls = steps >= _PLAIN_ROUNDS + self.setting.nx // 50 and gap > _FAST_RATE * was
            if crawls and not self._is_near(level, tolerance):
                self._accelerate(front, solution, latest, tolerance)
            added = len(scenarios) > size
            was_too_coarse = earlier > (2 if solution.pull > 0 else 100) * tolerance  # margin or accuracy
            if (added and not self._is_near(level, tolerance)) or was_too_coarse:
                idle = 0
                self._prune(front, solution)
                continue
            best = self.hopeful
            best.solution = solution
            if best.worst < level - 0.01 * tolerance:  # search has missed a peak that a scenario holds
                self.duel.search_again(best, solution, tolerance)
            self._prove(best, level, tolerance)
            front.certify(self.target if self.target <= level else level - 0.5 * tolerance)
            if far_out and front.lower < self.target and best.upper <= level + tolerance:
                self._go_further(master, best)
                continue
            if front.lower >= self.target or (not convex and best.upper <= level + _CLOSED * tolerance):
                return
            progress = self.duel.add_cuts(best, level + 0.1 * tolerance) or added
            idle = 0 if progress else idle + 1 if convex else 3

    def _begin(self, front: Front, start: Floats) -> Candidate:
        """Visit a first decision; another one if f is infinite there, as at a pole or by overflow."""
        self.hopeful = None
        first = candidate = self._visit(front, start, -math.inf, None)
        for other in front.master.part.samples(30) if not first.is_usable else ():
            candidate = self._visit(front, other, -math.inf, None)
            if candidate.is_usable:
                break
        if not candidate.is_usable and self.incumbent is None:
            self.duel.require_finite(first)
        return candidate

    def _is_near(self, level: float, tolerance: float) -> bool:
        best = self.hopeful
        return best is not None and best.worst <= level + _SEARCH_GAP * tolerance and best.excess <= 0

    def _visit(self, front: Front, x: Floats, level: float, solution: Solution | None) -> Candidate:
        """Search for the worst cases of a decision, and add those that the master problem does not know."""
        x, membership = front.master.part.admit(x) or (x, None)
        candidate = self.duel.search(x, membership, self.options.tolerance(level))
        candidate.solution = solution
        self.duel.add_cuts(candidate, level)
        if candidate.worst == -math.inf:
            self.duel.require_finite(candidate)
        best = self.hopeful
        if best is None or candidate.rank <= best.rank or (best.excess > 0 and candidate.is_usable):
            self.hopeful = candidate
        return candidate

    def _accelerate(self, front: Front, solution: Solution, latest: Candidate, tolerance: float) -> None:
        """Plain exchange crawls when the worst cases move with x, or X is large: try better decisions too."""
        duel, best, level = self.duel, self.hopeful, solution.value + 0.1 * tolerance
        assert best is not None
        peaks = duel.moving_peaks(best) if self.rounds % (1 + self._failed_follows) == 0 else []
        if peaks:
            points = np.array([np.concatenate([best.x, peak.y]) for _, peak in peaks])
            rows = Rows([duel.master_function(*pair) for pair in peaks], points)
            followed = front.master.follow(
                duel.scenarios.rows, rows, duel.climbers(), best.x, tolerance, self.run.deadline
            )
            if followed.outcome not in (CONFLICTING, UNDEFINED):
                for k in set(followed.held) & set(range(len(peaks))):
                    duel.add(peaks[k][0], peaks[k][1]._replace(y=followed.rows.points[k, self.setting.nx :]))
                self._visit(front, followed.x, level, None)
            self._failed_follows = 0 if followed.outcome == SOLVED else 2 * self._failed_follows + 3
        if self.hopeful is best and best is not latest and front.master.convexity is not None:
            self._visit(front, 0.7 * best.x + 0.3 * latest.x, level, None)

    def _prune(self, front: Front, solution: Solution) -> None:
        """Keep the master problem small. A global search needs all its rows to stay."""
        scenarios, cap = self.duel.scenarios, 300 + 30 * self.setting.nx
        if len(scenarios) > cap and all(other.master.convexity for other in self.fronts):
            count = len(scenarios)
            kept = {
                *range(cap // 8),
                *range(count - cap // 2, count),
                *(k for k in solution.held if k < len(front.scenario_proofs)),
            }
            scenarios.keep(sorted(kept))

    def _go_further(self, master: Master, best: Candidate) -> None:
        """The optimum lies beyond the window. If it falls ever faster out to the last one, there is none."""
        self.ray.append(best)
        if not master.widen():
            self._conclude_unbounded()
            raise Stop("converged", _NO_BOUNDS)

    def _conclude_unbounded(self) -> None:
        drops = -np.diff([candidate.upper for candidate in self.ray[-3:]])
        if self.lower == -math.inf and len(drops) == 2 and drops[1] >= 1.5 * drops[0] > 0:
            size = np.abs(self.ray[-1].x).max()
            raise Stop(
                "unbounded",
                f"The worst case keeps improving as the decision grows to {size:.0e}; "
                "details has the ray. Bound the decision.",
            )

    # Proofs

    def _prove(
        self, candidate: Candidate, level: float, tolerance: float, deadline: float | None = None
    ) -> None:
        if not candidate.is_usable:
            return
        target, gap = level + _PROOF_GAP * tolerance, (_PROOF_GAP - _SEARCH_GAP) * tolerance
        self.duel.prove(candidate, target, gap, deadline or self.run.deadline)
        if candidate.upper < self.upper or (
            candidate.violation <= 0 and self.incumbent and self.incumbent.violation > 0
        ):
            self.incumbent = candidate
        if candidate.limit == "memory" and deadline is None:
            raise Stop("budget", _MEMORY)

    def _search_globally(self, front: Front, work: float = math.inf) -> None:
        scenarios, repeats = self.duel.scenarios, 0
        while front.lower < self.target:
            gap = 0.1 * self.options.tolerance(self.upper)
            found = front.master.refute(
                scenarios.rows, Goal(self.target, gap, 0.0, self.run.deadline, self.run.threads), work
            )
            front.raise_to(found.bound, weaker(found.proof, *set(scenarios.proofs)))
            if front.lower >= self.target:
                return
            if found.limit == "memory":
                raise Stop("budget", _MEMORY)
            self._end_round(front)
            if found.point is None or found.value >= self.target:
                return
            before = len(scenarios), self.upper
            self._descend(front, found.point)
            # If search saw nothing at that point, a proof must decide.
            if before == (len(scenarios), self.upper):
                candidate = self._visit(front, found.point, found.value, None)
                self._prove(candidate, found.value, self.options.tolerance(found.value))
                self.duel.add_cuts(candidate, found.value)
            repeats = repeats + 1 if before == (len(scenarios), self.upper) else 0
            if repeats > 20:
                return

    def _end_round(self, front: Front) -> None:
        self.rounds += 1
        seconds = self.run.seconds
        if self.run.is_watched and seconds > self._next_proof:  # show true bounds as a long run goes
            self._next_proof = 2 * seconds
            self._prove_briefly(min(seconds / 20, _LAST_PROOF_SECONDS))
        elif self.run.is_watched:
            front.certify(-math.inf)
        best = self.incumbent or self.hopeful
        if len(self.history) < 200 or self.rounds % 50 == 0:
            self.history.append(
                (seconds, self.lower, self.upper, self._estimate, best.worst if best else math.inf)
            )
        self.on_round()
        self.run.check(self.duel.evaluations)

    def wind_up(self, start: Floats | None) -> None:
        """After an early stop, make the best of what there is."""
        if self.hopeful is None and self.incumbent is None and self.fronts:
            holding = [front for front in self.fronts if start is not None and front.master.part.holds(start)]
            front = (holding or self.fronts)[0]
            self._visit(
                front, start if holding and start is not None else front.master.origin, -math.inf, None
            )
        self._prove_briefly(_LAST_PROOF_SECONDS)

    def _prove_briefly(self, seconds: float) -> None:
        """Turn what search has found into bounds."""
        for front in self.fronts:
            if front.solution is not None and front.lower < self.target:
                front.certify(front.solution.value - self.options.tolerance(front.solution.value))
        best = self.hopeful
        if (
            best is not None
            and best.worst < self.upper
            and best.excess <= MAX_VIOLATION
            and not best.is_proved
        ):
            self._prove(best, best.worst, self.options.tolerance(best.worst), clock() + seconds)
