"""The methods that a run drives: a solve, and the worst case of one decision."""

import math
from collections.abc import Iterator

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._methods.counterpart import RULE
from exotic_minmax._methods.counterpart.form import Counterpart
from exotic_minmax._methods.counterpart.search import Search
from exotic_minmax._methods.reporting import WORST_CASE, Case, Standing
from exotic_minmax._methods.run import Method, Run
from exotic_minmax._model.status import Stop
from exotic_minmax._proof.bound import NO_UPPER, Bound
from exotic_minmax._proof.counterpart.bounds import from_least_violation
from exotic_minmax._proof.decision import MAX_VIOLATION
from exotic_minmax._search.counterpart.estimates import estimates

_NO_PROOF = "The counterpart was solved, but no lower bound could be proved. Give the decision finite bounds."


def _standing(search: Search, cases: list[tuple[Floats, float | None]]) -> Standing:
    counterpart = search.counterpart
    details: dict[str, object] = {"problem_class": "convex in x, with a robust counterpart"}
    details |= {"rules": [RULE, *(["vertices"] if counterpart.vertices else [])]}
    standing = Standing(lower=search.lower, rounds=search.count, evaluations=search.count, details=details)
    values = np.full(len(cases), math.nan)
    if search.best is not None:
        standing.x, guarantee = search.best
        standing.value, standing.upper, standing.violation = (
            guarantee.worst.value,
            guarantee.upper,
            guarantee.violation,
        )
        standing.violation_found = guarantee.violation.value if counterpart.has_closed_forms else -math.inf
        values = estimates(counterpart.terms, counterpart.model.objective, standing.x, [y for y, _ in cases])[
            0
        ]
    standing.cases = [
        Case(y, weight, value) for (y, weight), value in zip(cases, values.tolist(), strict=True)
    ]
    return standing


class Solve(Method):
    name = "counterpart"

    def __init__(self, run: Run, counterpart: Counterpart) -> None:
        self.run, self.search = run, Search(counterpart, run.options, run.deadline)
        self.conflict: Search | None = None

    def steps(self) -> Iterator[None]:
        search = self.search
        yield from search.steps()
        if search.seems_infeasible and search.upper.says_nothing and len(search.counterpart.for_all):
            self.conflict = Search(search.counterpart.least_violation(), self.run.options, self.run.deadline)
            yield from self.conflict.steps()
            search.lower = search.lower.tighter(from_least_violation(self.conflict.lower))

    def solve(self) -> Stop:
        count = 0
        for _ in self.steps():
            self.run.pause() if self.search.count > count else self.run.tick()
            count = self.search.count
        if not self.search.is_closed:
            self.run.check()
        has_only_upper = self.search.lower.says_nothing and not self.search.upper.says_nothing
        return Stop("converged", _NO_PROOF) if has_only_upper else Stop("stalled")

    def standing(self, is_final: bool) -> Standing:
        is_infeasible = self.conflict is not None and self.search.lower.value == math.inf
        source = self.conflict if is_infeasible and self.conflict else self.search
        return _standing(self.search, source.cases() if is_final else [])


class Assess(Method):
    name = WORST_CASE

    def __init__(self, run: Run, counterpart: Counterpart, x: Floats) -> None:
        self.run, self.search = run, Search(counterpart.at(x), run.options, run.deadline)
        self.constraints: Search | None = None
        if len(counterpart.for_all):
            self.constraints = Search(counterpart.least_violation().at(x), run.options, run.deadline)

    def solve(self) -> Stop:
        for search in filter(None, (self.search, self.constraints)):
            for _ in search.steps():
                self.run.tick()
        return Stop("stalled")

    @property
    def violation(self) -> Bound:
        return self.constraints.upper if self.constraints else NO_UPPER

    def standing(self, is_final: bool) -> Standing:
        cases = self.search.cases()
        if self.constraints and self.violation.value > -MAX_VIOLATION:
            cases += self.constraints.cases()[:1]
        standing = _standing(self.search, [(y, None) for y, _ in cases])
        standing.violation = self.violation
        standing.violation_found = self.constraints.lower.value if self.constraints else -math.inf
        return standing
