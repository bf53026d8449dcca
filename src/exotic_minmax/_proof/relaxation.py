"""Lower bounds. Against some of the scenarios, a decision does at least as well as against all of Y."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.matrix_supports import Supports
from exotic_minmax._expression.operations import SUB
from exotic_minmax._kernels.core import cached_property
from exotic_minmax._model.program import OBJECTIVE, UNDEFINED, Program, Solution
from exotic_minmax._model.region import Region
from exotic_minmax._proof.bound import INTERVAL, NO_LOWER, Basis, Bound, is_at_least, weakest
from exotic_minmax._proof.certificate import convex_bound
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.far_field import confined
from exotic_minmax._proof.global_master import GlobalMaster, Policy
from exotic_minmax._proof.instance import Instance
from exotic_minmax._proof.membership import Component, Domain
from exotic_minmax._proof.mint import at_least
from exotic_minmax._proof.ratios import RatioRows, ratio_rows
from exotic_minmax._proof.scenarios import Scenarios
from exotic_minmax._proof.slices import Resumable, Slice, StopRule, after_each
from exotic_minmax._rewrite.symmetry import orderings

_MAX_POLICY_SIZE = 64
_RATIO_WORK = 500  # operations for each node of each row
_WORK_WITHOUT_BOUNDS = 2e8  # branching seldom ends on an unbounded box, unless it ends soon
_SCENARIO_ROUNDING = 2.0**-49  # relative; how far a point that was projected onto an equality stays off it
_MAX_EASING = 1e-10  # well below the violation that a decision is allowed
_OPEN_SIDE = 10.0  # stands for a missing bound, in the size of a constraint's slopes


class Relaxation:
    """The master problem on one component of X, and the best bound proved on it so far.

    A bound on a basis weaker than `required` does not count.
    """

    def __init__(self, convexity: Convexity, component: Component, required: Basis) -> None:
        objectives, *constraints = convexity.master_forms
        self.component, self.region, self.required = component, component.region, required
        eased = [_eased(convexity.instance, node) for form in constraints for node in form]
        self.program = Program(component.graph, self.region, objectives, eased)
        self.convexity = convexity.in_x if component.is_convex else None
        if component.graph.meanings:
            given, instance = [*objectives, *eased], convexity.instance
            box = instance.lower, instance.upper
            self.program.supports = Supports(component.graph, given, self.region.places, *box)
        self.lower = NO_LOWER
        instance = convexity.instance  # splitting |e| into e and -e forgets that it is not negative
        self._raise_to(
            at_least(
                instance.objective_tape.enclosure(instance.lower, instance.upper)[0], instance.Y.anchor_basis
            )
        )
        self.rival: Floats | None = None
        self.limit = ""  # what ended the last branching early, if anything
        self.policies: list[Policy] = []
        self._instance = instance
        self._global: GlobalMaster | None = None
        self._is_symmetric: bool | None = None  # None until it is looked for
        self._outside = math.inf  # bounds the decisions that the queue's region leaves out
        self._target = -math.inf  # the queue has set aside what lies above it
        self._basis = INTERVAL  # of all the scenarios that the queue has used

    @cached_property
    def _ratios(self) -> RatioRows | None:
        return None if self.convexity else ratio_rows(self.program, self.component)

    @cached_property
    def _box_in_y(self) -> Region | None:
        return _box_in_y(self._instance)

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

    def branch(self, scenarios: Scenarios, stop: StopRule, best: Floats) -> Resumable[None]:
        """Prove that no decision beats the target, or find a `rival` that does against these scenarios.

        `lower` rises slice by slice. The queue of boxes is kept for the next call, since more scenarios
        only raise its bounds.
        """
        if self._ratios is not None:
            bound, self.rival = self._ratios.refute(scenarios.rows, stop.target, best, stop.deadline)
            self._raise_to(bound.resting_on(*set(scenarios.bases)))
            yield Slice(_RATIO_WORK * len(scenarios) * self.program.tapes[0].size)
            if self.rival is not None or self.lower.value >= stop.target:
                return
        if self._global is None or stop.target > self._target or not self._global.region.is_bounded:
            self._basis, self._global = INTERVAL, None  # the next step may never be resumed
            self._global = yield from self._global_master(scenarios, stop, best)
        self._target, self._basis = stop.target, weakest(self._basis, *set(scenarios.bases))
        if not self._global.region.is_bounded:
            stop = replace(stop, work=min(stop.work, _WORK_WITHOUT_BOUNDS))
        solver, rows = self._global.solver, self._global.rows(scenarios.rows, self.policies)
        found = yield from after_each(
            solver.refute(rows, stop, self.component.start),
            lambda: self._raise_by_branching(solver.bound),
        )
        self._raise_by_branching(found.bound)
        self.rival, self.limit = None if found.value >= stop.target else found.point, found.limit

    def _raise_by_branching(self, bound: Bound) -> None:
        self._raise_to(bound.loosened_to(self._outside).resting_on(self._basis))

    def _global_master(self, scenarios: Scenarios, stop: StopRule, best: Floats) -> Resumable[GlobalMaster]:
        region, self._outside = self.region, math.inf
        if not region.is_bounded:
            rows = scenarios.rows.joined(self.program.own_rows(np.zeros(self.component.width)))
            if (
                box := (yield from confined(self.program, rows, stop.target, best, stop.deadline))
            ) is not None:
                region, self._outside, self._basis = box, stop.target, weakest(*set(scenarios.bases))
        order = (
            orderings(Program(self.program.graph, region, *self.program.given)) if self._is_symmetric else []
        )
        return GlobalMaster(self.program, region, order, self._box_in_y if self.policies else None)

    def try_harder(self) -> bool:
        """Look for symmetry, which costs more than an easy proof. True if branching must then start anew."""
        if self._is_symmetric is not None:
            return False
        self._is_symmetric = bool(orderings(self.program))
        self._global = None if self._is_symmetric else self._global
        return self._is_symmetric

    def add_policies(self, policies: list[Policy]) -> None:
        if policies and self._box_in_y is not None:
            self._global = self._global if self.policies else None
            self.policies += policies


def _eased(instance: Instance, constraint: int) -> int:
    """Less what rounding in a scenario can add: where there is no room, that cuts off feasible decisions."""
    if not instance.Y.is_thin:
        return constraint
    graph, places = instance.graph, instance.Y.places
    lower, upper = np.nan_to_num([instance.lower, instance.upper], neginf=-_OPEN_SIDE, posinf=_OPEN_SIDE)
    plane = graph.tape(constraint, places).tangent(np.minimum(lower, upper), np.maximum(lower, upper))
    size = np.abs(plane[1:]).max(axis=1).clip(max=1e100) @ np.abs([lower, upper]).max(axis=0)[places]
    return graph.binary(SUB, constraint, graph.constant(min(_MAX_EASING, _SCENARIO_ROUNDING * float(size))))


def _box_in_y(instance: Instance) -> Region | None:
    """Y, if it is a box that policies can be clipped to."""
    region, *others = (component.region for component in instance.Y.components)
    is_plain = region.is_box and region.is_bounded and not (others or region.has_integers)
    return region if is_plain and region.size * instance.nx <= _MAX_POLICY_SIZE else None


def least_over(X: Domain, relaxations: Iterable[Relaxation]) -> Bound:
    """The lower bound on the optimum, from one relaxation for each component of X that may not be empty."""
    least = None
    for own in relaxations:
        least = own.lower if least is None else least.either(own.lower)
    return (least or at_least(math.inf)).resting_on(X.basis)
