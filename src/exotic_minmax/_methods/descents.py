"""The local descents of an exchange, their common scenarios, and the best that they have found."""

from exotic_minmax._arrays import Floats
from exotic_minmax._methods.bracket import CLOSED, PROOF_GAP, Bracket
from exotic_minmax._proof.decision import MAX_VIOLATION
from exotic_minmax._proof.membership import Component
from exotic_minmax._proof.scenarios import Scenarios
from exotic_minmax._search.local_exchange import SEARCH_GAP, LocalExchange, Rest
from exotic_minmax._search.master import Master
from exotic_minmax._search.separation import Candidate


class Descents:
    def __init__(self, bracket: Bracket, scenarios: Scenarios) -> None:
        self.bracket, self.separation, self.scenarios = bracket, bracket.separation, scenarios
        self.latest: LocalExchange | None = None
        self.best_on: dict[Component, LocalExchange] = {}
        self._unproved: list[LocalExchange] = []  # each was the best when it came to rest
        self._masters: dict[Component, Master] = {}
        self._past_rounds = 0

    @property
    def rounds(self) -> int:
        return self._past_rounds + (self.latest.rounds if self.latest else 0)

    @property
    def hopeful(self) -> Candidate | None:
        """The best decision by search alone."""
        best = None
        for own in (*self.best_on.values(), self.latest):
            for candidate in (own.best, own.best_feasible) if own else ():
                if candidate and candidate is not best and (best is None or _rank(candidate) < _rank(best)):
                    best = candidate
        return best

    @property
    def leader(self) -> LocalExchange | None:
        """The descent whose decision is most worth a proof."""
        if not self._unproved:
            return None
        leader = min(self._unproved, key=lambda descent: _rank(descent.best))
        return leader if leader.level < self.bracket.target else None

    @property
    def aim(self) -> float:
        """The bracket's target, as it will be if the leader's proof succeeds."""
        leader, target = self.leader, self.bracket.target
        if leader is None or self.bracket.claim is not None or leader.best.excess > MAX_VIOLATION:
            return target
        level = max(leader.level, leader.best.worst - SEARCH_GAP * leader.tolerance)
        return min(target, level + (PROOF_GAP - CLOSED) * leader.tolerance)

    def begin(self, component: Component, start: Floats, scenarios: Scenarios | None = None) -> LocalExchange:
        """A new descent: on scenarios of its own, or else on the common ones."""
        bracket = self.bracket
        if component not in self._masters:
            relaxation = bracket.relaxations[component]
            is_convex = relaxation.convexity is not None
            self._masters[component] = Master(relaxation.program, component.start, component.width, is_convex)
        # Branch and bound must not meet again the decisions that the common scenarios have cut off.
        may_prune = scenarios is not None or bracket.is_convex
        descent = LocalExchange(
            component,
            self._masters[component],
            self.separation,
            self.scenarios if scenarios is None else scenarios,
            bracket.tolerance_at,
            bracket.deadline,
            may_prune,
        )
        descent.begin(start)
        self._past_rounds, self.latest = self.rounds, descent
        return descent

    def offer(self, descent: LocalExchange) -> bool:
        """Take note of a descent that has come to rest. True if its decision is the best so far."""
        best, known = descent.best, self.best_on.get(descent.component, descent)
        if _rank(best) <= _rank(known.best):
            self.best_on[descent.component] = descent
        has_settled = descent.rest in (Rest.SETTLED, Rest.TIRED) and best.is_usable
        if not (has_settled and best.worst < self.aim + SEARCH_GAP * descent.tolerance):
            return False
        self._unproved.append(descent)
        self._share_scenarios(descent)
        return True

    def retire(self, descent: LocalExchange) -> None:
        """Its decision is proved as well as it can be."""
        self._unproved = [other for other in self._unproved if other is not descent]
        self._share_scenarios(descent)

    def _share_scenarios(self, descent: LocalExchange) -> None:
        """Those that hold a descent's decision in place join the common ones."""
        if descent.scenarios is not self.scenarios:
            for row in descent.binding_scenarios():
                self.scenarios.add(*row)


def _rank(candidate: Candidate) -> tuple[bool, float, float]:
    """Where the constraints leave no room, the best decisions break them by a rounding error."""
    is_unusable, excess, worst = candidate.rank
    return is_unusable, excess if excess > MAX_VIOLATION else 0.0, worst
