"""The exchange method of Blankenship and Falk, with search and proof in turns.

The best decision against the scenarios so far gives a lower bound, and its worst case an upper one. Local
rounds find the scenarios. With convexity their weights prove the lower bound. Without it three engines take
turns: the proof over Y of the leading decision, branch and bound over X, and a multistart.
"""

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import clock
from exotic_minmax._methods.candidates import prove
from exotic_minmax._methods.multistart import Multistart
from exotic_minmax._methods.turns import Turns
from exotic_minmax._model.options import Options
from exotic_minmax._model.status import Stop
from exotic_minmax._model.wording import Wording
from exotic_minmax._proof.bound import ASSUMED, NO_LOWER, NO_UPPER, Basis, Bound
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.decision import MAX_VIOLATION, WorstCaseProver
from exotic_minmax._proof.membership import Component
from exotic_minmax._proof.ray import Ray, proved_ray
from exotic_minmax._proof.relaxation import Relaxation, least_over
from exotic_minmax._proof.scenarios import Scenarios
from exotic_minmax._proof.slices import Resumable, StopRule, at_once, finish
from exotic_minmax._search.local_exchange import CUT_GAP, SEARCH_GAP, LocalExchange, Rest
from exotic_minmax._search.master import Master
from exotic_minmax._search.separation import Candidate, Infinite, Separation

# Shares of the tolerance. The upper bound may lie _PROOF_GAP above the master's value, and the bounds
# _CLOSED apart; the rest is for the master's margin, and for padding.
_PROOF_GAP, _CLOSED = 0.55, 0.92
_OVERSHOOT = 0.25  # a proof that meets a higher peak need only bound it within this share of the surprise
_IDLE_ROUNDS = 3  # without a new scenario, before a convex problem has stalled
_REPEATS = 20  # points from branch and bound that change nothing, before it has stalled
_OPEN_AT_ONCE = 64  # components of X; there may be very many
_SEEDED_FUNCTIONS = 16
_STALL_GAP, _WORK_AFTER_A_STALL = 1e-4, 1e8  # past that relative gap, more than rounding is amiss
_PROOF_SHARE, _SEARCH_SHARE = 0.1, 0.01  # the least shares of the engines, when none makes progress
_HEAD_START = 3e7  # the work within which most proofs end, so that they pay for no multistart
_MEMORY = "The queue of boxes reached its memory cap. Loosen rtol and atol, or use fewer variables."
_UNBOUNDED = (
    "The worst case improves without end as the decision grows; details has the ray. Bound the decision."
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
    "or its optimum is far away or not attained. Give the decision finite bounds, or use a better basis."
)


class Exchange:
    """With a `claim`, it stops as soon as that lower bound is proved or refuted.

    A lower bound on a basis weaker than `required` does not count.
    """

    def __init__(
        self,
        convexity: Convexity,
        wording: Wording,
        options: Options,
        deadline: float,
        claim: float | None = None,
        required: Basis = ASSUMED,
        tolerance_at: Callable[[float], float] | None = None,
    ) -> None:
        self.instance, self.options, self.deadline, self.claim = convexity.instance, options, deadline, claim
        self.tolerance_at = tolerance_at or options.tolerance
        self.separation, self.prover = (
            Separation(convexity, wording, options.seed),
            WorstCaseProver(convexity),
        )
        self.scenarios = Scenarios(self.instance.nx, self.instance.width, required)
        components = (piece for whole in self.instance.X.components for piece in whole.without_tables())
        self._unopened = (Relaxation(convexity, component, required) for component in components)
        self.relaxations = {r.component: r for r in itertools.islice(self._unopened, _OPEN_AT_ONCE)}
        self._all_are_open = len(self.relaxations) < _OPEN_AT_ONCE
        self._masters: dict[Component, Master] = {}
        self.incumbent: Candidate | None = None  # proved feasible, with the least upper bound
        self.latest: LocalExchange | None = None
        self.descents: dict[Component, LocalExchange] = {}  # the best so far on each component
        self._unproved: list[LocalExchange] = []  # at rest, and each the best when it came to rest
        self.ray: Ray | None = None
        self._far_decisions: list[Floats] = []
        self._past_rounds = 0
        self._proof_under_way: Resumable[None] = at_once(None)

    # Where the run stands

    @property
    def lower(self) -> Bound:
        return least_over(self.instance.X, self.relaxations.values()) if self._all_are_open else NO_LOWER

    @property
    def upper(self) -> Bound:
        return self.incumbent.guarantee.upper if self.incumbent and self.incumbent.guarantee else NO_UPPER

    @property
    def hopeful(self) -> Candidate | None:
        """The best decision by search alone."""
        descents = [*self.descents.values(), *filter(None, [self.latest])]
        found = (candidate for d in descents for candidate in (d.best, d.best_feasible) if candidate)
        return min(found, key=_near_feasible_rank, default=None)

    @property
    def best(self) -> Candidate | None:
        """The decision to return: the incumbent, or a better feasible one whose bound is looser."""
        incumbent, hopeful = self.incumbent, self.hopeful
        if hopeful is None or not hopeful.is_usable:
            return incumbent
        if incumbent is None:
            return hopeful
        is_feasible = len(hopeful.peaks) == 1 or (
            hopeful.guarantee is not None and hopeful.guarantee.is_feasible
        )
        is_better = hopeful.worst < incumbent.worst - self.tolerance_at(incumbent.worst)
        return hopeful if is_feasible and is_better and self.lower.value < self.target else incumbent

    @property
    def rounds(self) -> int:
        return self._past_rounds + (self.latest.rounds if self.latest else 0)

    @property
    def target(self) -> float:
        """The lower bound that closes the gap."""
        upper = self.upper.value
        if self.claim is not None:
            return self.claim if upper >= self.claim else -math.inf
        return upper - _CLOSED * self.tolerance_at(self.incumbent.worst) if self.incumbent else math.inf

    @property
    def _leader(self) -> LocalExchange | None:
        """The descent whose decision is most worth a proof."""
        leader = min(self._unproved, key=lambda descent: _near_feasible_rank(descent.best), default=None)
        return leader if leader is not None and leader.level < self.target else None

    @property
    def aim(self) -> float:
        """The target as it will be if the leader's proof succeeds."""
        leader = self._leader
        if leader is None or self.claim is not None or leader.best.excess > MAX_VIOLATION:
            return self.target
        level = max(leader.level, leader.best.worst - SEARCH_GAP * leader.tolerance)
        return min(self.target, level + (_PROOF_GAP - _CLOSED) * leader.tolerance)

    # The method

    def solve(self, scenarios: Iterable[Floats] = (), start: Floats | None = None) -> Resumable[None]:
        """Ends once the gap is closed or the problem is proved infeasible; otherwise raises `Stop`."""
        self._seed(scenarios)
        try:
            yield from self._solve_from(start)
        except Infinite as error:  # the objective may have fallen off the number range
            if error.x is not None and (component := self.instance.X.component_holding(error.x)):
                yield from self._require_no_ray(component, error.x)
            raise

    def _solve_from(self, start: Floats | None) -> Resumable[None]:
        for relaxation in itertools.chain(list(self.relaxations.values()), self._unopened):
            component = relaxation.component
            self.relaxations[component] = relaxation
            is_inside = start is not None and component.holds(start)
            descent = self._first_descent(
                component, start if start is not None and is_inside else component.start
            )
            yield from descent.settle(self.aim)
            self.offer(descent)
            if relaxation.convexity is not None:
                yield from self._close(descent)
        self._all_are_open = True
        if self.lower.value < self.target or self._leader:
            yield from self._take_turns()
        if self.lower.value < self.target:
            raise self._why_not_closed()

    def _take_turns(self) -> Resumable[None]:
        turns, multistart, proving, aimed = Turns(), Multistart(self), None, math.nan
        is_convex = all(relaxation.convexity for relaxation in self.relaxations.values())
        while self.lower.value < self.target:
            if (leader := self._leader) is not None and leader is not proving:
                turns.start("upper", self._close(proving := leader), _PROOF_SHARE)
            if "lower" not in turns and aimed != self.aim:
                aimed = self.aim
                turns.start("lower", self._branch(), _PROOF_SHARE)
            if "upper" not in turns and "lower" not in turns and (is_convex or multistart.is_exhausted):
                return
            if "search" not in turns and not is_convex:
                turns.start("search", multistart.steps(), _SEARCH_SHARE, _HEAD_START)
            if done := turns.take_one():
                yield done

    def _close(self, descent: LocalExchange) -> Resumable[None]:
        """Prove a descent's decision. What the proof comes across goes into more rounds."""
        relaxation, idle = self.relaxations[descent.component], 0
        is_convex = relaxation.convexity is not None
        while idle < (_IDLE_ROUNDS if is_convex else 1):
            if descent.rest is Rest.CONFLICT:
                self._certify(descent, math.inf)
                if not (is_convex and relaxation.lower.value < math.inf and descent.master.widen()):
                    break
            elif descent.rest is Rest.BEATEN:
                self._certify(descent, self.target)
                if not is_convex or relaxation.lower.value >= self.target:
                    break
            elif descent.rest is not None:
                if (yield from self._prove_rest(descent)):
                    break
                level = descent.level + CUT_GAP * descent.tolerance
                has_news = (
                    self.separation.add_cuts(descent.scenarios, descent.best, level) or descent.has_news
                )
                idle = 0 if has_news else idle + 1
            yield from descent.settle(math.inf if descent.rest is Rest.BEATEN else self.target)
        self._unproved = [other for other in self._unproved if other is not descent]
        self._share_scenarios(descent)

    def _prove_rest(self, descent: LocalExchange) -> Resumable[bool]:
        """True if the descent has nothing more to give."""
        relaxation, best = self.relaxations[descent.component], descent.best
        level, tolerance = descent.level, descent.tolerance
        self._proof_under_way = self._prove(best, self._stop_rule(level, tolerance))
        yield from self._proof_under_way
        if best.guarantee is not None and best.guarantee.limit:
            raise Stop("budget", _MEMORY)
        self._certify(descent, self.target if self.target <= level else level - tolerance / 2)
        if relaxation.lower.value >= self.target:
            return True
        if descent.is_far_out and best.worst <= level + tolerance:
            yield from self._require_no_ray(descent.component, best.x)
            descent.has_news = descent.master.widen()
            return not descent.has_news
        is_proved = best.guarantee is not None and best.guarantee.upper.value <= level + _CLOSED * tolerance
        return is_proved and relaxation.convexity is None

    def _branch(self) -> Resumable[None]:
        for relaxation in self.relaxations.values():
            work, upper = math.inf, self.upper.value
            if relaxation.convexity is not None:
                has_stalled = relaxation.lower.value < upper - _STALL_GAP * min(abs(upper), 1e300)
                work = _WORK_AFTER_A_STALL if has_stalled and relaxation.region.is_bounded else 0
            repeats = 0
            while work and relaxation.lower.value < (aim := self.aim) and repeats <= _REPEATS:
                gap = CUT_GAP * self.tolerance_at(aim)
                stop = StopRule(aim, gap, 0.0, self.deadline, self.options.workers, work)
                for done in relaxation.branch(self.scenarios, stop):
                    yield done
                    if self.aim != aim:  # another engine has news
                        break
                else:
                    if relaxation.limit == "memory":
                        raise Stop("budget", _MEMORY)
                    if relaxation.rival is None:
                        break
                    repeats = (
                        0
                        if (yield from self._answer(relaxation.component, relaxation.rival))
                        else repeats + 1
                    )

    def _answer(self, component: Component, rival: Floats) -> Resumable[bool]:
        """Descend from a decision that beats the aim against the known scenarios. True if anything is new."""
        before = len(self.scenarios), self.aim
        descent = self.descent_from(component, rival, self.scenarios)
        first = descent.best
        yield from descent.settle(self.aim)
        self.offer(descent)
        if before == (len(self.scenarios), self.aim):  # search saw nothing at that point, so a proof decides
            yield from self._prove(first, self._stop_rule(first.worst, self.tolerance_at(first.worst)))
            self.separation.add_cuts(self.scenarios, first, -math.inf)
        return before != (len(self.scenarios), self.aim)

    def _require_no_ray(self, component: Component, far: Floats) -> Resumable[None]:
        self._far_decisions = [*(self._far_decisions or [component.start]), far]
        self.ray = yield from proved_ray(self.prover, component, self._far_decisions, self.deadline)
        if self.ray is not None:
            raise Stop("unbounded", _UNBOUNDED)

    def _why_not_closed(self) -> Stop:
        if self.incumbent is None:
            return Stop("stalled", _NO_DECISION)
        if self.lower.value > -math.inf or self.instance.X.is_bounded:
            return Stop("stalled")
        if self._far_decisions or all(relaxation.convexity for relaxation in self.relaxations.values()):
            return Stop("stalled", _NO_CERTIFICATE)
        return Stop("converged", _NO_BOUNDS)

    # Descents

    def _seed(self, scenarios: Iterable[Floats]) -> None:
        for y in scenarios:
            self.separation.add_everywhere(self.scenarios, self.instance.Y.admit(y))
        if not self.instance.X.is_bounded and len(self.separation.owners) <= _SEEDED_FUNCTIONS:
            self.separation.add_samples(self.scenarios, 2 * self.instance.nx + 2)

    def _first_descent(self, component: Component, start: Floats) -> LocalExchange:
        descent = self.descent_from(component, start, self.scenarios)
        if not descent.best.is_usable and self.incumbent is None:
            self.separation.require_finite(descent.best)
        if 0 not in (self.separation.owners[function] for function in self.scenarios.functions):
            raise Stop("stalled", "No scenario could be proved to lie in the uncertain set.")
        return descent

    def descent_from(self, component: Component, start: Floats, scenarios: Scenarios) -> LocalExchange:
        if component not in self._masters:
            relaxation = self.relaxations[component]
            is_convex = relaxation.convexity is not None
            self._masters[component] = Master(relaxation.program, component.start, component.width, is_convex)
        # Branch and bound must not meet again the decisions that its scenarios have cut off.
        may_prune = scenarios is not self.scenarios or all(r.convexity for r in self.relaxations.values())
        master = self._masters[component]
        descent = LocalExchange(
            component, master, self.separation, scenarios, self.tolerance_at, self.deadline, may_prune
        )
        descent.begin(start)
        self._past_rounds, self.latest = self.rounds, descent
        return descent

    def offer(self, descent: LocalExchange) -> bool:
        """Take note of a descent that has come to rest. True if its decision is the best so far."""
        if _near_feasible_rank(descent.best) <= _near_feasible_rank(
            self.descents.get(descent.component, descent).best
        ):
            self.descents[descent.component] = descent
        is_best = descent.rest in (Rest.SETTLED, Rest.TIRED) and descent.best.is_usable
        if is_best := is_best and descent.best.worst < self.aim + SEARCH_GAP * descent.tolerance:
            self._unproved.append(descent)
            self._share_scenarios(descent)
        return is_best

    def _share_scenarios(self, descent: LocalExchange) -> None:
        """Those that hold a descent's decision in place join the common ones."""
        if descent.scenarios is not self.scenarios and descent.solution is not None:
            for row in (row for row in descent.solution.held if row < len(descent.scenarios)):
                self.scenarios.add(*descent.scenarios[row])

    # Proofs

    def _stop_rule(self, level: float, tolerance: float) -> StopRule:
        target, gap = level + _PROOF_GAP * tolerance, (_PROOF_GAP - SEARCH_GAP) * tolerance
        return StopRule(target, gap, _OVERSHOOT, self.deadline, self.options.workers)

    def _prove(self, candidate: Candidate, stop: StopRule) -> Resumable[None]:
        if not candidate.is_usable:
            return
        yield from prove(candidate, self.separation, self.prover, stop)
        new, old = candidate.guarantee, self.incumbent and self.incumbent.guarantee
        assert new is not None
        if new.upper.value < math.inf and (
            not old or (not new.is_feasible, new.upper.value) < (not old.is_feasible, old.upper.value)
        ):
            self.incumbent = candidate

    def _certify(self, descent: LocalExchange, enough: float) -> None:
        if descent.solution is not None:
            self.relaxations[descent.component].certify(
                descent.solution, descent.bases, enough, self.deadline
            )

    def certify_latest(self) -> None:
        """A quick lower bound from the latest round, for those who watch."""
        if self.latest is not None:
            self._certify(self.latest, -math.inf)

    def last_proof(self) -> Resumable[None]:
        """Past the deadline, a proof over Y that was under way ends with the bound that it has reached."""
        return self._proof_under_way

    def prove_briefly(self, deadline: float, work: float = math.inf) -> None:
        """Turn what search has found into bounds, in the middle of a run or after an early end."""
        if self.latest is not None and self.relaxations[self.latest.component].lower.value < self.target:
            self._certify(self.latest, self.latest.level - self.latest.tolerance)
        best = self.hopeful
        if (
            best is not None
            and best.worst < self.upper.value
            and best.excess <= MAX_VIOLATION
            and not best.guarantee
        ):
            stop = self._stop_rule(best.worst, self.tolerance_at(best.worst))
            finish(self._prove(best, replace(stop, work=work, deadline=deadline)))

    def wind_up(self, start: Floats | None, seconds: float) -> None:
        """After an early end, find a feasible decision if that is quick, and bound it."""
        self.deadline = deadline = clock() + seconds / 2
        if self.latest is None and self.relaxations:
            holding = [
                component for component in self.relaxations if start is not None and component.holds(start)
            ]
            component = (holding or list(self.relaxations))[0]
            self.descent_from(
                component, start if holding and start is not None else component.start, self.scenarios
            )
        if (
            self.latest is not None
            and self.incumbent is None
            and (self.hopeful or self.latest.best).excess > 0
        ):
            self.latest.deadline = deadline
            self.latest.step_inside()
        self.prove_briefly(clock() + seconds)


def _near_feasible_rank(candidate: Candidate) -> tuple[bool, float, float]:
    """Where the constraints leave no room, the best decisions break them by a rounding error."""
    is_unusable, excess, worst = candidate.rank
    return is_unusable, excess if excess > MAX_VIOLATION else 0.0, worst
