"""Solve a program without y, showing the solver more of it each round, and prove what comes back."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from exotic_minmax._arrays import Flags, Floats
from exotic_minmax._expression.blocks.forms import Forms
from exotic_minmax._expression.blocks.spans import Spans
from exotic_minmax._expression.blocks.terms import Kind
from exotic_minmax._kernels.core import cached_property, clock
from exotic_minmax._methods.counterpart.form import Counterpart
from exotic_minmax._model.options import Options
from exotic_minmax._proof.bound import NO_LOWER
from exotic_minmax._proof.counterpart.bounds import (
    Floor,
    claimed_by_solver,
    enclosed_decision,
    equalities_at,
    guarantee_of,
)
from exotic_minmax._proof.counterpart.lower import Minorants
from exotic_minmax._proof.counterpart.members import Members
from exotic_minmax._proof.counterpart.upper import Evaluation, evaluate
from exotic_minmax._proof.decision import Guarantee
from exotic_minmax._rewrite.counterpart.program import Program
from exotic_minmax._search.counterpart.conic import Answer, Conic, Outcome
from exotic_minmax._search.counterpart.epigraphs import Epigraphs
from exotic_minmax._search.counterpart.inside import balancing_weights
from exotic_minmax._search.counterpart.integers import integer_answers, with_integers_at
from exotic_minmax._search.counterpart.solvers import Effort, solve_continuous
from exotic_minmax._search.counterpart.variations import of_arguments, of_scenarios
from exotic_minmax._search.counterpart.working_set import WorkingSet

_CLOSE = 0.1  # of the tolerance: the working set is complete if it overlooks no more than this
_LOSS = 0.4  # of the tolerance: what the lower bound may lose to the width of the box
_FAR = 100  # times the size of the decision: such a bound is as good as none
_CUTS_PER_VARIABLE = 4, 40  # from each group of atoms, at the first try and at the second
_FEW_OPEN = 100  # with more free variables a second try takes too long
_MAX_CUT_ENTRIES = 10_000_000
_GRACE_SECONDS = 0.2  # a late solution still gets a moment for its proof
_LAST_STEP_SECONDS = 0.15  # past the deadline, to complete the integers that the search ended on


@dataclass(frozen=True, eq=False)
class Solution:
    """A decision, what is proved of it, and the solver's answer behind it."""

    x: Floats
    guarantee: Guarantee
    evaluation: Evaluation
    epigraphs: Epigraphs
    answer: Answer
    members: Members
    cost: float  # as the solver saw it

    @cached_property
    def minorants(self) -> Minorants:
        return Minorants(
            self.epigraphs.program, self.members, self.epigraphs.selection(self.answer, self.members.anchor)
        )

    @property
    def weights(self) -> Floats:
        return self.epigraphs.weights(self.answer)


def _tidied(program: Program, x: Floats) -> Floats:
    """Into the box, onto the equalities, and with simplices in multiples of 2^-52, which add up exactly."""
    X, region = program.X, program.X.region
    x = np.where(region.integer, x.round(), x).clip(X.lower, X.upper)
    if len(program.equalities):
        x = (x + equalities_at(program, x).moves(Spans(x[:, None]))[:, 0]).clip(X.lower, X.upper)
    for start, size in region.simplices:
        run = x[region.run(start, size)]
        run[:] = np.round(run * 2.0**52) / 2.0**52
        run[run.argmax()] += 1 - run.sum()
    return x


class Rounds:
    """`last` is the latest solution. Its methods yield between steps, where the caller may stop."""

    def __init__(
        self, counterpart: Counterpart, program: Program, start: Floats, options: Options, deadline: float
    ) -> None:
        self.counterpart, self.program, self.options, self.deadline = counterpart, program, options, deadline
        self.evaluation = evaluate(program, counterpart.factors, Spans(start), {})
        self.working = WorkingSet(program, self.evaluation, not counterpart.has_closed_forms)
        self.lower, self.outcome = NO_LOWER, Outcome.FAILED
        self.last: Solution | None = None
        self._floor: Floor | None = None

    def _solution(
        self, epigraphs: Epigraphs, conic: Conic, effort: Effort, deadline: float
    ) -> Solution | None:
        answer = solve_continuous(conic, epigraphs.roomy_rows(conic.lower, conic.upper), effort, deadline)
        self.outcome = answer.outcome
        if answer.outcome is not Outcome.SOLVED:
            return None
        x, multipliers = _tidied(self.program, answer.values[epigraphs.x]), epigraphs.multipliers(answer)
        guarantee, self.evaluation = self._judged(x, multipliers)
        if (inside := self._pulled_in(x, self.evaluation)) is not None:
            x, (guarantee, self.evaluation) = inside, self._judged(inside, multipliers)
        cost = conic.rows.estimate(answer.values)[0]
        self.last = Solution(x, guarantee, self.evaluation, epigraphs, answer, self.counterpart.members, cost)
        return self.last

    def _judged(self, x: Floats, multipliers: dict[int, Forms]) -> tuple[Guarantee, Evaluation]:
        box, membership = enclosed_decision(self.program, x)
        evaluation = evaluate(self.program, self.counterpart.factors, box, multipliers)
        return guarantee_of(self.program, x, membership, evaluation.outputs), evaluation

    def _pulled_in(self, x: Floats, evaluation: Evaluation) -> Floats | None:
        """A decision that the solver left just outside moves toward the least one, if that is well inside."""
        program, excess = self.program, evaluation.outputs[1:]
        if (
            (excess <= 0).all()
            or (excess[~self.working.constraints] > 0).any()
            or program.X.region.has_integers
        ):
            return None
        least = np.zeros(len(x)).clip(program.X.lower, program.X.upper)
        guarantee, there = self._judged(least, {})
        share = 2 * np.max(excess / (excess - there.outputs[1:]), initial=0, where=excess > 0)
        return (
            x + (share + 1e-15) * (least - x) if guarantee.is_feasible and share < self.options.rtol else None
        )

    def _is_complete(self, solution: Solution) -> bool:
        overlooked = abs(solution.guarantee.worst.value - solution.cost)
        is_close = solution.guarantee.is_feasible and overlooked <= _CLOSE * self.options.tolerance(
            solution.cost
        )
        # Outdated bundles can have the right value and the wrong slope.
        return (is_close and not self.working.bundles) or not self.working.grow(
            solution.evaluation, solution.epigraphs.is_reached
        )

    def relaxed(self, effort: Effort) -> Iterator[Solution | None]:
        """Without the demand for integers; a solution has them rounded."""
        while True:
            epigraphs = Epigraphs(self.working, self.counterpart.factors, self.evaluation)
            solution = self._solution(epigraphs, epigraphs.conic, effort, self.deadline)
            yield solution
            may_miss_rows = self.outcome is Outcome.UNBOUNDED or (
                self.outcome is Outcome.INFEASIBLE and self.working.bundles
            )
            if (
                self._is_complete(solution)
                if solution
                else not (may_miss_rows and self.working.widen(self.evaluation))
            ):
                return

    def with_integers(self, efforts: tuple[Effort, ...]) -> Iterator[Solution | None]:
        """After `relaxed`. HiGHS chooses the integers, and the other entries are then solved for."""
        while (relaxed := self.last) is not None:
            epigraphs, has_grown = Epigraphs(self.working, self.counterpart.factors, self.evaluation), False
            conic, gap = epigraphs.conic, self.options.tolerance(relaxed.cost) / 2
            start = solve_continuous(conic, np.zeros(0), efforts[0], self.deadline)
            for answer in (
                integer_answers(conic, start.values, gap, self.deadline) if len(start.values) else ()
            ):
                self.lower, solution = self.lower.tighter(claimed_by_solver(answer.bound)), None
                for effort in efforts if answer.outcome is Outcome.SOLVED else ():
                    fixed = with_integers_at(conic, answer.values)
                    solution = self._solution(epigraphs, fixed, effort, self.deadline + _LAST_STEP_SECONDS)
                    if solution and (
                        solution.guarantee.is_feasible
                        or self.evaluation.outputs[1:][~self.working.constraints].max(initial=0) > 0
                    ):
                        break
                yield solution
                if has_grown := solution is not None and not self._is_complete(solution):
                    break
            if not has_grown:
                return

    def prove_lower(self, solution: Solution) -> Iterator[None]:
        """From the duals of a relaxed solution. Free variables are confined first, if they need it."""
        x, tolerance = solution.x, self.options.tolerance(solution.cost)
        floor = Floor(solution.minorants, solution.weights, solution.cost + tolerance)
        is_far = np.abs(np.array(floor.box) - x) > _FAR * (np.abs(x) + np.abs(x).mean() + tolerance)
        if self._floor is not None and not self._floor.bound.says_nothing:
            floor.inherit(self._floor)
        elif is_far.any():
            balance = functools.partial(balancing_weights, deadline=self.deadline)
            more = self._more_cuts(floor, solution, is_far[0] | is_far[1])
            while not floor.bound.value >= solution.cost - _LOSS * tolerance and next(more, False):
                floor.confine(x, is_far, balance, self.deadline + _GRACE_SECONDS)
                yield
        self._floor = floor
        self.lower = self.lower.tighter(floor.bound)

    def _more_cuts(self, floor: Floor, solution: Solution, is_open: Flags) -> Iterator[bool]:
        groups, minorants = self.program.terms.groups, solution.minorants
        for share in _CUTS_PER_VARIABLE[: 1 + (is_open.sum() <= _FEW_OPEN)]:
            floor.start_cuts(np.flatnonzero(self.working.constraints | (share > _CUTS_PER_VARIABLE[0])))
            if len(floor.cuts) > 2:
                yield True
            count = min(share * (int(is_open.sum()) + 5), _MAX_CUT_ENTRIES // len(is_open))
            for is_over_y in (False, True):
                known = len(floor.cuts)
                for uses in floor.uses:
                    if is_over_y and groups[uses.group].kind.is_over_y:
                        floor.add_cuts(
                            of_scenarios(minorants, uses, self.counterpart.factors, is_open, count)
                        )
                    elif not is_over_y and groups[uses.group].kind in (Kind.MAX, Kind.NORM, Kind.SQUARES):
                        floor.add_cuts(of_arguments(minorants, uses, solution.evaluation, count))
                    if clock() > self.deadline + _GRACE_SECONDS:
                        return
                if len(floor.cuts) > known:
                    yield True
