"""Branch and bound over X. It proves the lower bound, or finds a decision that the scenarios let through."""

import math

from exotic_minmax._arrays import Floats
from exotic_minmax._methods.descents import Descents
from exotic_minmax._model.status import Stop
from exotic_minmax._proof.relaxation import Relaxation
from exotic_minmax._proof.slices import Resumable, StopRule
from exotic_minmax._search.local_exchange import CUT_GAP
from exotic_minmax._search.policies import policies_at

OUT_OF_MEMORY = "The queue of boxes reached its memory cap. Loosen rtol and atol, or use fewer variables."
_REPEATS = 20  # rivals that change nothing, before the search has stalled
_STALL_GAP, _WORK_AFTER_A_STALL = 1e-4, 1e8  # past that relative gap, more than rounding stops a certificate
_EASY_WORK = 5e7  # past it, the search for a symmetry costs little
_RIVALS_BEFORE_POLICIES = 12  # so many mean that fixed scenarios leave a wide flat region open
_MOST_POLICIES = 40


class GlobalSearch:
    def __init__(self, descents: Descents) -> None:
        self.descents, self.bracket = descents, descents.bracket
        self._work, self._rivals = 0.0, 0

    def steps(self) -> Resumable[None]:
        for relaxation in self.bracket.relaxations.values():
            work, repeats = self._work_for(relaxation), 0
            while work and relaxation.lower.value < self.descents.aim and repeats <= _REPEATS:
                if not (yield from self._branch(relaxation, work)):
                    continue
                if relaxation.limit == "memory":
                    raise Stop("budget", OUT_OF_MEMORY)
                if relaxation.rival is None:
                    break
                repeats = 0 if (yield from self._answer(relaxation, relaxation.rival)) else repeats + 1

    def _work_for(self, relaxation: Relaxation) -> float:
        """A convex problem gets a little, and only if its certificate has failed badly."""
        if relaxation.convexity is None:
            return math.inf
        upper = self.bracket.upper.value
        has_stalled = relaxation.lower.value < upper - _STALL_GAP * min(abs(upper), 1e300)
        return _WORK_AFTER_A_STALL if has_stalled and relaxation.region.is_bounded else 0

    def _branch(self, relaxation: Relaxation, work: float) -> Resumable[bool]:
        """False if it was broken off, to go on with a lower aim or a tighter form."""
        bracket, descents, aim = self.bracket, self.descents, self.descents.aim
        stop = StopRule(
            aim, CUT_GAP * bracket.tolerance_at(aim), 0.0, bracket.deadline, bracket.workers, work
        )
        best = descents.best_on[relaxation.component].best.x
        for done in relaxation.branch(descents.scenarios, stop, best):
            yield done
            self._work += done.work
            if descents.aim != aim or (self._work > _EASY_WORK and relaxation.try_harder()):
                return False
        return True

    def _answer(self, relaxation: Relaxation, rival: Floats) -> Resumable[bool]:
        """Descend from a decision that beats the aim against the known scenarios. True if anything is new."""
        bracket, descents, scenarios = self.bracket, self.descents, self.descents.scenarios
        before, self._rivals = (len(scenarios), descents.aim), self._rivals + 1
        descent = descents.begin(relaxation.component, rival)
        first = descent.best
        if self._rivals >= _RIVALS_BEFORE_POLICIES and len(relaxation.policies) < _MOST_POLICIES:
            relaxation.add_policies(policies_at(descents.separation, first))
        yield from descent.settle(descents.aim)
        descents.offer(descent)
        if before == (len(scenarios), descents.aim):  # search saw nothing at that point, so a proof decides
            yield from bracket.prove(first, bracket.stop_rule(first.worst, bracket.tolerance_at(first.worst)))
            descents.separation.add_cuts(scenarios, first, -math.inf)
        return before != (len(scenarios), descents.aim)
