"""The exchange method of Blankenship and Falk, with search and proof in turns.

The best decision against the scenarios so far gives a lower bound, and its worst case an upper one. Local
rounds find the scenarios. With convexity their weights prove the lower bound. Without it three engines take
turns: the proof over Y of the leading decision, branch and bound over X, and a multistart.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import clock
from exotic_minmax._methods.bracket import CLOSED, Bracket
from exotic_minmax._methods.descents import Descents
from exotic_minmax._methods.global_search import OUT_OF_MEMORY, GlobalSearch
from exotic_minmax._methods.multistart import Multistart
from exotic_minmax._methods.turns import Turns
from exotic_minmax._model.options import Options
from exotic_minmax._model.status import Stop
from exotic_minmax._model.wording import Wording
from exotic_minmax._proof.bound import ASSUMED, Basis
from exotic_minmax._proof.decision import MAX_VIOLATION
from exotic_minmax._proof.membership import Component
from exotic_minmax._proof.outer import Inner
from exotic_minmax._proof.scenarios import Scenarios
from exotic_minmax._proof.slices import Resumable, at_once, finish
from exotic_minmax._search.local_exchange import CUT_GAP, LocalExchange, Rest
from exotic_minmax._search.remez import remez_start
from exotic_minmax._search.separation import Candidate, Infinite, Separation
from exotic_minmax._search.thin_sets import along_thin_set

_IDLE_ROUNDS = 3  # without a new scenario, before a convex problem has stalled
_CURVED_SEEDS = 32
_SEEDED_FUNCTIONS = 16
_PROOF_SHARE, _SEARCH_SHARE = 0.1, 0.01  # the least shares of the engines, when none makes progress
_HEAD_START = 3e7  # the work within which most proofs end, so that they pay for no multistart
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
    """All values here are those of the inner objective. `claim` and `required` are as for a `Bracket`."""

    def __init__(
        self,
        inner: Inner,
        wording: Wording,
        options: Options,
        claim: float | None = None,
        required: Basis = ASSUMED,
    ) -> None:
        convexity, self.instance, self.seed = inner.convexity, inner.convexity.instance, options.seed
        self.separation = Separation(convexity, wording, options.seed)
        self.scenarios = Scenarios(self.instance.nx, self.instance.width, required)
        tolerance_at = inner.tolerance_from(options.tolerance)
        self.bracket = Bracket(convexity, self.separation, tolerance_at, options.workers, claim, required)
        self.descents = Descents(self.bracket, self.scenarios)
        self._proof_under_way: Resumable[None] = at_once(None)

    def solve(self, scenarios: Iterable[Floats] = (), start: Floats | None = None) -> Resumable[None]:
        """Ends once the gap is closed or the problem is proved infeasible; otherwise raises `Stop`."""
        start = self._seed(scenarios, start)
        try:
            for relaxation in self.bracket.each_relaxation():
                descent = self._first_descent(relaxation.component, start)
                yield from descent.settle(self.descents.aim)
                self.descents.offer(descent)
                if relaxation.convexity is not None:
                    yield from self._close(descent)
            if not self.bracket.is_closed:
                yield from self._take_turns()
        except Infinite as error:  # the objective may have fallen off the number range
            if error.x is not None and (component := self.instance.X.component_holding(error.x)):
                yield from self.bracket.require_no_ray(component, error.x)
            raise
        if not self.bracket.is_closed:
            raise self._why_not_closed()

    def _take_turns(self) -> Resumable[None]:
        bracket, descents, turns, proving, aimed = self.bracket, self.descents, Turns(), None, math.nan
        over_x, multistart, is_convex = (
            GlobalSearch(descents),
            Multistart(descents, self.seed),
            bracket.is_convex,
        )
        while not bracket.is_closed:
            if (leader := descents.leader) is not None and leader is not proving:
                turns.start("upper", self._close(proving := leader), _PROOF_SHARE)
            if "lower" not in turns and aimed != descents.aim:
                aimed = descents.aim
                turns.start("lower", over_x.steps(), _PROOF_SHARE)
            if "upper" not in turns and "lower" not in turns and (is_convex or multistart.is_exhausted):
                return
            if "search" not in turns and not is_convex:
                turns.start("search", multistart.steps(), _SEARCH_SHARE, _HEAD_START)
            if done := turns.take_one():
                yield done

    def _close(self, descent: LocalExchange) -> Resumable[None]:
        """Prove a descent's decision. What the proof comes across goes into more rounds."""
        bracket, relaxation, idle = self.bracket, self.bracket.relaxations[descent.component], 0
        is_convex = relaxation.convexity is not None
        while idle < (_IDLE_ROUNDS if is_convex else 1):
            if descent.rest is Rest.CONFLICT:
                bracket.certify(descent, math.inf)
                if not (is_convex and relaxation.lower.value < math.inf and descent.master.widen()):
                    break
            elif descent.rest is Rest.BEATEN:
                bracket.certify(descent, bracket.target)
                if not is_convex or relaxation.lower.value >= bracket.target:
                    break
            elif descent.rest is not None:
                if (yield from self._prove_at_rest(descent)):
                    break
                level = descent.level + CUT_GAP * descent.tolerance
                cuts = self.separation.add_cuts(descent.scenarios, descent.best, level)
                idle = 0 if cuts or descent.has_news else idle + 1
            yield from descent.settle(math.inf if descent.rest is Rest.BEATEN else bracket.target)
        self.descents.retire(descent)

    def _prove_at_rest(self, descent: LocalExchange) -> Resumable[bool]:
        """True if the descent has nothing more to give."""
        bracket, relaxation = self.bracket, self.bracket.relaxations[descent.component]
        best, level, tolerance = descent.best, descent.level, descent.tolerance
        self._proof_under_way = bracket.prove(best, bracket.stop_rule(level, tolerance))
        yield from self._proof_under_way
        if best.guarantee is not None and best.guarantee.limit:
            raise Stop("budget", OUT_OF_MEMORY)
        bracket.certify(descent, bracket.target if bracket.target <= level else level - tolerance / 2)
        if relaxation.lower.value >= bracket.target:
            return True
        if best.excess > 0 and (feasible := along_thin_set(descent)) is not None:
            yield from bracket.prove(feasible, bracket.stop_rule(feasible.worst, tolerance))
        if descent.is_far_out and best.worst <= level + tolerance:
            yield from bracket.require_no_ray(descent.component, best.x)
            descent.has_news = descent.master.widen()
            return not descent.has_news
        is_proved = best.guarantee is not None and best.guarantee.upper.value <= level + CLOSED * tolerance
        return is_proved and relaxation.convexity is None

    def _seed(self, scenarios: Iterable[Floats], start: Floats | None) -> Floats | None:
        """Gather the first scenarios, and return the decision to start from."""
        for y in scenarios:
            self.separation.add_everywhere(self.scenarios, self.instance.Y.admit(y))
        if not self.scenarios and (levelled := remez_start(self.bracket.prover.convexity)):
            for piece, member in levelled.scenarios:
                self.scenarios.add(piece, member)
            return levelled.x
        if not self.instance.X.is_bounded and len(self.separation.owners) <= _SEEDED_FUNCTIONS:
            # Only scenarios can bound a linear program. Curvature does most of that for any other.
            is_linear = all(all(own.program.affine) for own in self.bracket.relaxations.values())
            count = 2 * self.instance.nx + 2
            self.separation.add_samples(self.scenarios, count if is_linear else min(count, _CURVED_SEEDS))
        return start

    def _first_descent(self, component: Component, start: Floats | None) -> LocalExchange:
        is_inside = start is not None and component.holds(start)
        descent = self.descents.begin(
            component, start if start is not None and is_inside else component.start
        )
        if not descent.best.is_usable and self.bracket.incumbent is None and descent.best.excess <= 0:
            self.separation.require_finite(descent.best)
        if 0 not in (self.separation.owners[function] for function in self.scenarios.functions):
            raise Stop("stalled", "No scenario could be proved to lie in the uncertain set.")
        return descent

    def _why_not_closed(self) -> Stop:
        bracket = self.bracket
        if bracket.incumbent is None:
            return Stop("stalled", _NO_DECISION)
        if bracket.lower.value > -math.inf or self.instance.X.is_bounded:
            return Stop("stalled")
        if bracket.far_decisions or bracket.is_convex:
            return Stop("stalled", _NO_CERTIFICATE)
        return Stop("converged", _NO_BOUNDS)

    # In the middle of a run, and after an early end

    @property
    def best(self) -> Candidate | None:
        """The decision to return: the incumbent, or a better feasible one whose bound is looser."""
        bracket, incumbent = self.bracket, self.bracket.incumbent
        hopeful = None if incumbent is not None and bracket.is_closed else self.descents.hopeful
        if hopeful is None or not hopeful.is_usable:
            return incumbent
        if incumbent is None:
            return hopeful
        is_feasible = len(hopeful.peaks) == 1 or (
            hopeful.guarantee is not None and hopeful.guarantee.is_feasible
        )
        is_better = hopeful.worst < incumbent.worst - bracket.tolerance_at(incumbent.worst)
        return hopeful if is_feasible and is_better else incumbent

    def prove_briefly(self, deadline: float, work: float = math.inf) -> None:
        """Turn what search has found into bounds."""
        bracket, latest, best = self.bracket, self.descents.latest, self.descents.hopeful
        if latest is not None and bracket.relaxations[latest.component].lower.value < bracket.target:
            bracket.certify(latest, latest.level - latest.tolerance)
        if best and best.worst < bracket.upper.value and best.excess <= MAX_VIOLATION and not best.guarantee:
            stop = bracket.stop_rule(best.worst, bracket.tolerance_at(best.worst))
            finish(bracket.prove(best, replace(stop, work=work, deadline=deadline)))

    def wind_up(self, start: Floats | None, seconds: float) -> None:
        """Find a feasible decision if that is quick, and bound it."""
        bracket, descents = self.bracket, self.descents
        if clock() > bracket.deadline:  # a proof that was under way ends with the bound that it has reached
            finish(self._proof_under_way)
        bracket.deadline = clock() + seconds / 2
        if descents.latest is None and bracket.relaxations:
            holding = [own for own in bracket.relaxations if start is not None and own.holds(start)]
            component = (holding or list(bracket.relaxations))[0]
            descents.begin(component, start if holding and start is not None else component.start)
        if descents.latest is not None and bracket.incumbent is None:
            descents.latest.step_inside(bracket.deadline)
        self.prove_briefly(clock() + seconds)
