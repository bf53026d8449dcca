"""Prove a result's claims again through the counterpart, trusting nothing in it but its decision."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.blocks.forms import Forms
from exotic_minmax._kernels.core import clock
from exotic_minmax._methods.claims import Claims
from exotic_minmax._methods.counterpart.form import Counterpart
from exotic_minmax._methods.counterpart.search import Search
from exotic_minmax._methods.reporting import WORST_CASE
from exotic_minmax._methods.run import Run
from exotic_minmax._model.blocks import Domain
from exotic_minmax._model.result import Result
from exotic_minmax._proof.bound import INTERVAL, SOLVER, Basis
from exotic_minmax._proof.counterpart.bounds import (
    NEARLY,
    enclosed_decision,
    from_least_violation,
    guarantee_of,
)
from exotic_minmax._proof.counterpart.upper import evaluate
from exotic_minmax._proof.decision import MAX_VIOLATION
from exotic_minmax._search.counterpart.estimates import estimates

_FINER = 50  # bounds are sought this much more finely than the claim's own slack


class Verification(Claims):
    def __init__(self, run: Run, counterpart: Counterpart, result: Result) -> None:
        super().__init__(run, result)
        self.counterpart = counterpart

    def _is_scenario(self, y: Floats) -> bool:
        """Up to rounding; the proofs use scenarios of their own."""
        terms, Y = self.counterpart.terms, self.counterpart.model.Y
        rows = Forms.stacked([Y.inequalities, Y.equalities, -Y.equalities])
        is_inside = (estimates(terms, rows, np.zeros(terms.nx), [y]) <= NEARLY * (1 + np.abs(y).max())).all()
        return bool(is_inside) and _fits(Y, y)

    def _membership(self, x: Floats) -> Basis | None:
        program = self.counterpart.program
        box, basis = enclosed_decision(program, x)
        return guarantee_of(
            program, x, basis, evaluate(program, self.counterpart.factors, box, {}).outputs
        ).membership

    def _is_decision(self, x: Floats) -> bool:
        return self._membership(x) is not None

    def _searched(self, counterpart: Counterpart, gap: float, is_enough: Callable[[Search], bool]) -> Search:
        search = Search(
            counterpart, replace(self.run.options, rtol=0.0, atol=max(gap, 1e-300)), self.run.deadline
        )
        for _ in search.steps():
            if is_enough(search) or clock() > self.run.deadline:
                break
        return search

    def _check_maximum(
        self, at_x: Counterpart, limit: float, claim: str, sign: float, *bases: Basis
    ) -> Search:
        search = self._searched(
            at_x, 0.0, lambda search: search.upper.value <= limit or search.lower.value > limit
        )
        against = f"it reaches {sign * search.lower.value:.10g}" if search.lower.value > limit else ""
        self._conclude(claim, search.upper.value <= limit, search.upper.resting_on(*bases).basis, against)
        return search

    def _check_decision(self, x: Floats, scenarios: list[Floats]) -> None:
        counterpart, result = self.counterpart, self.result
        limit, bases, blur = math.inf if result.violation is None else result.violation, [], None
        if self.ceiling < math.inf and result.method != WORST_CASE:
            limit = min(limit, 0.0 if self.basis is INTERVAL else MAX_VIOLATION)
            bases = [
                self._membership(x) or SOLVER,
                SOLVER if limit > 0 and len(counterpart.for_all) else INTERVAL,
            ]
            blur = enclosed_decision(counterpart.program, x)[0].rad
        if len(counterpart.for_all) and limit < math.inf:
            self._check_maximum(
                counterpart.least_violation().at(x, blur), limit, f"The bound {limit:.3g} on for_all", 1.0
            )
        worst = self._check_maximum(
            counterpart.at(x, blur), self.ceiling, self.ceiling_claim, self.sign, *bases
        )
        values = estimates(counterpart.terms, counterpart.model.objective, x, scenarios)[0]
        self._check_stated_values(values.tolist(), worst.upper.value)
        if result.method == WORST_CASE:
            self._check_floor(counterpart.at(x))

    def _check_floor(self, counterpart: Counterpart) -> None:
        if self.floor > -math.inf:
            gap = min(self._stated_tolerance(), self.ceiling - self.floor) / _FINER
            search = self._searched(counterpart, gap, lambda search: search.lower.value >= self.floor)
            reached = search.upper.value
            against = f"a decision achieves {self.sign * reached:.10g}" if reached < self.floor else ""
            self._conclude(self.floor_claim, search.lower.value >= self.floor, search.lower.basis, against)

    def _check_optimum(self, x: Floats | None, scenarios: list[Floats]) -> None:
        counterpart = self.counterpart
        if self.result.status == "unbounded":
            self._conclude("That the problem is unbounded", False, INTERVAL)
        elif self.result.status == "infeasible":
            bound = self._searched(counterpart, self.run.options.atol, lambda search: False).lower
            if bound.value < math.inf and len(counterpart.for_all):
                least = self._searched(
                    counterpart.least_violation(), 0.0, lambda search: search.lower.value > 0
                )
                bound = from_least_violation(least.lower)
            self._conclude("That the problem is infeasible", bound.value == math.inf, bound.basis)
        else:
            self._check_floor(counterpart)


def _fits(Y: Domain, y: Floats) -> bool:
    region = Y.region
    is_listed = all(
        (rows == y[region.run(start, rows.shape[1])]).all(axis=1).any() for start, rows in region.tables
    )
    return is_listed and bool(((Y.lower <= y) & (y <= Y.upper) & (~region.integer | (y == y.round()))).all())
