"""Upper bounds: the worst case of one decision, for the objective and for each constraint."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import cached_property, joined
from exotic_minmax._proof.bound import INTERVAL, NO_LOWER, NO_UPPER, SOLVER, Basis, Bound
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.instance import Instance
from exotic_minmax._proof.maximum import Deferred, Maximum, Planner
from exotic_minmax._proof.membership import Member
from exotic_minmax._proof.mint import at_least, at_most
from exotic_minmax._proof.rules import RULES
from exotic_minmax._proof.rules.outer import outer_maximum
from exotic_minmax._proof.slices import Resumable, StopRule

MAX_VIOLATION = 1e-8  # what the interface allows a decision where the constraints leave no room

Hint = tuple[float, Floats]  # the highest value that search found, and its y


@dataclass(frozen=True)
class Guarantee:
    """What is proved of one decision. `membership` is the basis on which it lies in X, if it does."""

    membership: Basis | None
    worst: Bound = NO_UPPER  # of the objective over Y
    violation: Bound = NO_UPPER  # of all constraints over Y
    limit: str = ""

    @cached_property
    def is_feasible(self) -> bool:
        return self.membership is not None and self.violation.value <= 0

    @cached_property
    def upper(self) -> Bound:
        """On the optimum. A decision that is only nearly feasible bounds it up to that tolerance."""
        if self.membership is None or self.violation.value > MAX_VIOLATION:
            return NO_UPPER
        tolerance = INTERVAL if self.is_feasible else SOLVER
        return self.worst.resting_on(self.membership, self.violation.basis, tolerance)


class WorstCaseProver:
    """Function k has one maximum to bound for each of its pieces on each component of Y, in that order."""

    def __init__(self, convexity: Convexity) -> None:
        self.instance, self.convexity = convexity.instance, convexity
        self.rules_used: dict[str, None] = {}
        self._provers: dict[int, list[Deferred]] = {}

    def _provers_of(self, function: int) -> list[Deferred]:
        if function not in self._provers:
            instance, pieces = self.instance, self.convexity.pieces[function]
            assumed = function == 0 and self.convexity.assume == "concave"
            planner = Planner(instance.graph, instance.lower, instance.upper, RULES, assumed, self.rules_used)
            if len(pieces) > 1:
                self.rules_used["outer maximum"] = None
            self._provers[function] = [
                Deferred(planner, piece, component.region, outer_maximum)
                for piece in pieces
                for component in instance.Y.components
            ]
        return self._provers[function]

    def maximize(
        self, function: int, x: Floats, hints: Sequence[Hint], stop: StopRule
    ) -> Resumable[tuple[Bound, dict[int, Maximum]]]:
        """Bound one function over all of Y. Also returns each maximum, by the place of its hint."""
        provers, found = self._provers_of(function), {}
        for k in sorted(range(len(provers)), key=lambda k: -hints[k][0]):
            found[k] = yield from provers[k].maximize(joined(x, hints[k][1]), stop)
            if stop.target < found[k].value:
                stop = stop.aiming_at(found[k].value, stop.gap, stop.share)
        bound = functools.reduce(Bound.either, [maximum.bound for maximum in found.values()])
        if bound.basis is not INTERVAL:  # an assumption or a tolerance must not contradict a value
            bound = bound.loosened_to(max(value for value, _ in hints))
        return bound.resting_on(self.instance.Y.basis), found


def largest(bounds: Sequence[Bound]) -> Bound:
    """The upper bound on the largest of some quantities, from one on each."""
    return functools.reduce(Bound.either, bounds) if bounds else at_most(-math.inf)


def value_reached(instance: Instance, x: Floats, y: Member) -> Bound:
    """The worst case of x is at least the objective at any scenario."""
    v, tape = np.concatenate([x, y.point]), instance.objective_tape
    least = tape.enclosure(v, v)[0]
    return at_least(least, y.basis) if tape.defined or math.isfinite(tape.value(v)) else NO_LOWER


def value_called(value: float, noise: float) -> Bound:
    """The same for a black box, up to five times its measured noise, and rounding."""
    return at_least(value - 5 * noise - 1e-14 * abs(value), SOLVER) if math.isfinite(value) else NO_LOWER
