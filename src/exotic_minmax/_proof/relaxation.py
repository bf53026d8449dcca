"""Lower bounds. Against some of the scenarios, a decision does at least as well as against all of Y."""

import functools
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._model.program import OBJECTIVE, UNDEFINED, Program, Solution
from exotic_minmax._proof.bound import INTERVAL, NO_LOWER, Basis, Bound, is_at_least, weakest
from exotic_minmax._proof.branching import GlobalSolver
from exotic_minmax._proof.certificate import convex_bound
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.membership import Component, Domain
from exotic_minmax._proof.mint import at_least
from exotic_minmax._proof.scenarios import Scenarios
from exotic_minmax._proof.slices import Resumable, StopRule, after_each

_WORK_WITHOUT_BOUNDS = 2e8  # branching seldom ends on an unbounded box, unless it ends soon


class Relaxation:
    """The master problem on one component of X, and the best bound proved on it so far.

    A bound on a basis weaker than `required` does not count.
    """

    def __init__(self, convexity: Convexity, component: Component, required: Basis) -> None:
        objectives, *constraints = convexity.master_forms
        self.component, self.region, self.required = component, component.region, required
        self.program = Program(component.graph, self.region, objectives, [n for c in constraints for n in c])
        self.convexity = convexity.in_x if component.is_convex else None
        self.lower = NO_LOWER
        self.rival: Floats | None = None
        self.limit = ""  # what ended the last branching early, if anything
        self._own = self.program.own_rows(np.zeros(component.width))
        self._solver: GlobalSolver | None = None
        self._target = -math.inf  # the queue has set aside what lies above it
        self._basis = INTERVAL  # of all the scenarios that the queue has used

    def _raise_to(self, bound: Bound) -> None:
        bound = bound.resting_on(self.component.basis)
        if is_at_least(bound.basis, self.required):
            self.lower = self.lower.tighter(bound)

    def certify(self, solution: Solution, bases: list[Basis], enough: float, deadline: float) -> None:
        """From the weights of a solution, if the program is convex. `bases` are its scenarios'."""
        if self.convexity is None or solution.outcome == UNDEFINED:
            return
        memberships = [bases[k] for k in solution.held if k < len(bases)]
        bound = convex_bound(self.program, solution, enough, deadline)
        self._raise_to(bound.resting_on(self.convexity, *memberships))
        if bound.value < enough or solution.violation > 0:  # a plain enclosure may do better, as of exp(-x)
            for function, v in zip(*solution.rows.chosen(solution.held), strict=True):
                least = self.region.enclosure(self.program.tapes[function], v)[0]
                if self.program.kinds[function] != OBJECTIVE:
                    least = math.inf if least > 0 else -math.inf
                self._raise_to(at_least(least, weakest(*memberships)))

    def branch(self, scenarios: Scenarios, stop: StopRule) -> Resumable[None]:
        """Prove that no decision beats the target, or find a `rival` that does against these scenarios.

        `lower` rises slice by slice. The queue of boxes is kept for the next call, since more scenarios
        only raise its bounds.
        """
        if self._solver is None or stop.target > self._target:
            self._solver, self._basis = GlobalSolver(self.program), INTERVAL
        self._target, self._basis = stop.target, weakest(self._basis, *set(scenarios.bases))
        if not self.region.is_bounded:
            stop = replace(stop, work=min(stop.work, _WORK_WITHOUT_BOUNDS))
        solver, rows = self._solver, scenarios.rows.joined(self._own)
        found = yield from after_each(
            solver.refute(rows, stop, self.component.start),
            lambda: self._raise_to(solver.bound.resting_on(self._basis)),
        )
        self._raise_to(found.bound.resting_on(self._basis))
        self.rival, self.limit = found.point if found.value < stop.target else None, found.limit


def least_over(X: Domain, relaxations: Iterable[Relaxation]) -> Bound:
    """The lower bound on the optimum, from one relaxation for each component of X that may not be empty."""
    return functools.reduce(Bound.either, (own.lower for own in relaxations), at_least(math.inf, X.basis))
