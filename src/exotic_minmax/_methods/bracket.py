"""What an exchange has proved: a lower bound on each component of X, and its best decision with a proof."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

from exotic_minmax._arrays import Floats
from exotic_minmax._methods.candidates import prove
from exotic_minmax._model.status import Stop
from exotic_minmax._proof.bound import NO_LOWER, NO_UPPER, Basis, Bound
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.decision import WorstCaseProver
from exotic_minmax._proof.membership import Component
from exotic_minmax._proof.ray import Ray, proved_ray
from exotic_minmax._proof.relaxation import Relaxation, least_over
from exotic_minmax._proof.slices import Resumable, StopRule
from exotic_minmax._search.local_exchange import SEARCH_GAP, LocalExchange
from exotic_minmax._search.separation import Candidate, Separation

# Shares of the tolerance. The upper bound may lie PROOF_GAP above the master's value, and the bounds CLOSED
# apart; the rest is for the master's margin, and for padding.
PROOF_GAP, CLOSED = 0.55, 0.92
_OVERSHOOT = 0.25  # a proof that meets a higher peak need only bound it within this share of the surprise
_OPEN_AT_ONCE = 64  # components of X; there may be very many
_UNBOUNDED = (
    "The worst case improves without end as the decision grows; details has the ray. Bound the decision."
)


class Bracket:
    """With a `claim`, it is closed as soon as that lower bound is proved or refuted.

    A lower bound on a basis weaker than `required` does not count.
    """

    def __init__(
        self,
        convexity: Convexity,
        separation: Separation,
        tolerance_at: Callable[[float], float],
        workers: Any,
        claim: float | None,
        required: Basis,
    ) -> None:
        self.X, self.separation, self.prover = convexity.instance.X, separation, WorstCaseProver(convexity)
        self.tolerance_at, self.workers, self.claim, self.deadline = (
            tolerance_at,
            workers,
            claim,
            convexity.deadline,
        )
        components = (piece for whole in self.X.components for piece in whole.without_tables())
        self._unopened = (Relaxation(convexity, component, required) for component in components)
        self.relaxations = {own.component: own for own in itertools.islice(self._unopened, _OPEN_AT_ONCE)}
        self._all_are_open = len(self.relaxations) < _OPEN_AT_ONCE
        self.incumbent: Candidate | None = None  # proved feasible, with the least upper bound
        self.upper = NO_UPPER
        self.target = math.inf if claim is None else claim  # the lower bound that closes the gap
        self.ray: Ray | None = None
        self.far_decisions: list[Floats] = []

    def each_relaxation(self) -> Iterator[Relaxation]:
        yield from list(self.relaxations.values())
        for relaxation in self._unopened:
            self.relaxations[relaxation.component] = relaxation
            yield relaxation
        self._all_are_open = True

    @property
    def is_convex(self) -> bool:
        return all(relaxation.convexity for relaxation in self.relaxations.values())

    @property
    def lower(self) -> Bound:
        return least_over(self.X, self.relaxations.values()) if self._all_are_open else NO_LOWER

    @property
    def is_closed(self) -> bool:
        return self.lower.value >= self.target

    def stop_rule(self, level: float, tolerance: float) -> StopRule:
        """For the worst case of a decision at which the master problem has this value."""
        target, gap = level + PROOF_GAP * tolerance, (PROOF_GAP - SEARCH_GAP) * tolerance
        return StopRule(target, gap, _OVERSHOOT, self.deadline, self.workers, is_provisional=True)

    def prove(self, candidate: Candidate, stop: StopRule) -> Resumable[None]:
        """The upper side. A feasible decision comes before one that is only nearly so."""
        if not candidate.is_usable:
            return
        yield from prove(candidate, self.separation, self.prover, stop)
        new, old = candidate.guarantee, self.incumbent.guarantee if self.incumbent else None
        assert new is not None
        if new.upper.value < math.inf and (
            old is None or (not new.is_feasible, new.upper.value) < (not old.is_feasible, old.upper.value)
        ):
            self.incumbent = candidate
        if self.incumbent is candidate:
            self.upper = new.upper
            if self.claim is None:
                self.target = new.upper.value - CLOSED * self.tolerance_at(candidate.worst)
            else:
                self.target = self.claim if new.upper.value >= self.claim else -math.inf

    def certify(self, descent: LocalExchange, enough: float) -> None:
        """The lower side, from the weights of a descent's latest round. It needs convexity."""
        if descent.solution is not None:
            self.relaxations[descent.component].certify(
                descent.solution, descent.bases, enough, self.deadline
            )

    def require_no_ray(self, component: Component, far: Floats) -> Resumable[None]:
        """Ends the run if the way to this far decision is proved to lead down without end."""
        self.far_decisions = [*(self.far_decisions or [component.start]), far]
        self.ray = yield from proved_ray(self.prover, component, self.far_decisions, self.deadline)
        if self.ray is not None:
            raise Stop("unbounded", _UNBOUNDED)
