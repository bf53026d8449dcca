"""Bracket the optimum of a counterpart, trying harder until the bounds meet."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._methods.counterpart.form import Counterpart
from exotic_minmax._methods.counterpart.rounds import Rounds, Solution
from exotic_minmax._methods.counterpart.scenarios import Scenarios
from exotic_minmax._model.options import Options
from exotic_minmax._proof.bound import INTERVAL, NO_LOWER, NO_UPPER, Bound
from exotic_minmax._proof.decision import Guarantee
from exotic_minmax._search.counterpart.conic import Outcome
from exotic_minmax._search.counterpart.solvers import Effort
from exotic_minmax._search.counterpart.strategy import SLIGHT, Mixture, Strategy, roundings

# In turn: the fastest; finer, with the exact duals of the simplex method; from inside; with more margin; and
# with none, for constraints that leave no room.
_EFFORTS = (
    Effort(2e-9, 1e-9),
    Effort(1e-9, 1e-12, simplex_entries=150_000),
    Effort(1e-10, 1e-11, simplex_entries=0),
    Effort(1e-7, 1e-10),
    Effort(0.0, 1e-11),
)
_CLOSED = 0.9  # of the tolerance; the rest is for the padding of the report
_MAX_CASE_ENTRIES = 2_000_000


class Incumbent(NamedTuple):
    x: Floats
    guarantee: Guarantee

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """Proved feasible comes before nearly feasible, and that before the least infeasible."""
        upper = self.guarantee.upper
        return (
            upper.says_nothing,
            upper.basis is not INTERVAL,
            self.guarantee.violation.value if upper.says_nothing else upper.value,
        )


class Search:
    def __init__(self, counterpart: Counterpart, options: Options, deadline: float) -> None:
        self.counterpart, self.options, self.deadline = counterpart, options, deadline
        self.scenarios = (
            None if counterpart.vertices is None else Scenarios(counterpart, counterpart.vertices)
        )
        self.best: Incumbent | None = None
        self.lower, self.count, self.seems_infeasible = NO_LOWER, 0, False
        self._held: Solution | None = None  # whose duals are the worst cases
        self._rounds = self._new_rounds(counterpart.X.region.centre)

    def _new_rounds(self, start: Floats) -> Rounds:
        program = self.counterpart.program if self.scenarios is None else self.scenarios.program()
        return Rounds(self.counterpart, program, start, self.options, self.deadline)

    @property
    def upper(self) -> Bound:
        return self.best.guarantee.upper if self.best else NO_UPPER

    @property
    def is_closed(self) -> bool:
        gap = self.upper.value - self.lower.value
        return self.lower.value == math.inf or gap <= _CLOSED * self.options.tolerance(self.upper.value)

    def _offer(self, x: Floats, guarantee: Guarantee) -> None:
        if guarantee.membership and (self.best is None or Incumbent(x, guarantee).rank < self.best.rank):
            self.best = Incumbent(x, guarantee)

    def _take(self, solutions: Iterator[Solution | None]) -> Iterator[None]:
        for solution in solutions:
            self.count, self._held = self.count + 1, solution or self._held
            self.lower = self.lower.tighter(self._rounds.lower)
            if solution and self.scenarios is None:
                self._offer(solution.x, solution.guarantee)
            yield

    def _until_complete(self, effort: Effort, has_integers: bool) -> Iterator[None]:
        """With vertices, start again on more of them until none is worse than the solution says."""
        while True:
            rounds = self._rounds
            yield from self._take(rounds.relaxed(effort))
            if has_integers and rounds.outcome is Outcome.SOLVED:
                yield from self._take(rounds.with_integers((effort, _EFFORTS[-1])))
            if self.scenarios is None or rounds.last is None:
                return
            known, worst = len(self.scenarios.numbers), rounds.last.guarantee.worst.value
            for guarantee in self.scenarios.examine(
                rounds.last.x, worst + 0.1 * self.options.tolerance(worst)
            ):
                if guarantee:
                    self._offer(rounds.last.x, guarantee)
                yield
            if len(self.scenarios.numbers) == known:
                return
            self._rounds = self._new_rounds(rounds.last.x)

    def steps(self) -> Iterator[None]:
        for effort in _EFFORTS:
            if self.seems_infeasible and effort.margin:
                continue
            yield from self._until_complete(effort, has_integers=False)
            rounds = self._rounds
            self.seems_infeasible = rounds.outcome is Outcome.INFEASIBLE
            if rounds.outcome is Outcome.SOLVED and rounds.last:
                yield from rounds.prove_lower(rounds.last)
                self.lower = self.lower.tighter(rounds.lower)
                if self.counterpart.X.region.has_discrete_choice and not self.is_closed:
                    yield from self._until_complete(effort, has_integers=True)
                    return
            is_unconfined = rounds.last is not None and self.lower.says_nothing
            if (
                rounds.outcome is Outcome.UNBOUNDED
                or (is_unconfined and not self.upper.says_nothing)
                or (self.is_closed and self.upper.basis is INTERVAL)
            ):
                return

    def cases(self) -> list[tuple[Floats, float | None]]:
        """The objective's scenarios with their weights, then those of the constraints that bind."""
        if self._held is None:
            return []
        counterpart, held = self.counterpart, self._held
        program, region = held.epigraphs.program, counterpart.model.Y.region
        pulls = held.weights[: program.for_all]
        binding = np.argsort(-pulls, kind="stable")[
            : min(int((pulls > SLIGHT * pulls.max(initial=0)).sum()), _MAX_CASE_ENTRIES // region.size)
        ]
        if self.scenarios is None:
            strategy = Strategy(
                program, counterpart.factors, held.minorants.selection, held.minorants.points.mid
            )
            mixture = strategy.mixture(program.objective)
            others = [strategy.drawn(program.inequalities.take(row), 0.5)[0] for row in binding[:, None]]
        else:
            top = program.terms.group_of[program.objective.first[0]]
            group, slopes = program.terms.groups[top], held.minorants.selection.slopes[top]
            shares = slopes[group.ids[group.owners] == program.objective.first[0]]
            mixture = [
                (y, share)
                for y, share in zip(self.scenarios.points, shares.tolist(), strict=False)
                if share > SLIGHT
            ]
            others = [self.scenarios.points[row // len(counterpart.for_all)] for row in binding]
        if region.has_integers:
            mixture = [
                (z, share * part)
                for y, share in mixture
                for z, part in roundings(counterpart.factors, region.integer, y)
            ]
            others = [
                max(roundings(counterpart.factors, region.integer, y), key=lambda case: case[1])[0]
                for y in others
            ]
        is_certain = not counterpart.terms.uncertain_entries(counterpart.model.objective).any()
        return _listed([] if is_certain and others else mixture, others)


def _listed(mixture: Mixture, others: list[Floats]) -> list[tuple[Floats, float | None]]:
    total = sum(share for _, share in mixture)
    weighted = [(y, share / total if total > 0.99 else None) for y, share in mixture]
    distinct = {y.round(9).tobytes(): y for y in others}
    return [*weighted, *((y, None) for y in distinct.values())]
