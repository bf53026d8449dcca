"""The bound on any recourse at all: the optimum with a separate z for each of a few scenarios."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._expression.graph import OutOfTime
from exotic_minmax._kernels.core import clock
from exotic_minmax._methods.claims import stated_basis
from exotic_minmax._methods.entry import solve_problem
from exotic_minmax._methods.reporting import signed_bounds
from exotic_minmax._methods.restatement import Restatement
from exotic_minmax._model.given import MAX_SIZE, as_numbers
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.result import PROOFS, Result, weaker
from exotic_minmax._model.status import MESSAGES
from exotic_minmax._proof.membership import Domain
from exotic_minmax._rewrite.recourse import with_foresight

# The bound on any rule is an extra, so it gets few variables, and about the time of the solve itself.
_MOST_RESPONSES, _MOST_RESPONSES_WITHOUT_CONVEXITY = 1000, 4
_LEAST_SECONDS, _GRACE_SECONDS = 1.0, 0.05
_NO_RULE = (
    "No decision meets the constraints in all these scenarios with a recourse of degree {}. "
    "With a separate recourse for each of them one does, so a higher rule may help."
)
_FINER = 10  # than the tolerance, so that the bound can close the gap of a rule that is as good as any
_DISTINCT_DIGITS = 6


class Foresight:
    """`found` holds the best bound so far, as entries of a result's details."""

    def __init__(self, restatement: Restatement, Y: Domain) -> None:
        self.restatement, self.stated, self.options, self.Y = (
            restatement,
            restatement.stated,
            restatement.options,
            Y,
        )
        self.sign = -1.0 if self.stated.maximize else 1.0
        self.found = self._no_bound = dict[str, Any](any_rule=-self.sign * math.inf)
        self._is_feasible = self._was_interrupted = False
        self._tried_at, self._next_round = math.inf, 1

    @property
    def _floor(self) -> float:
        return self.sign * float(self.found["any_rule"])

    def _is_closed(self, result: Result) -> bool:
        ceiling = signed_bounds(self.sign, result.lower, result.upper)[1]
        return 0 <= ceiling - self._floor <= self.options.tolerance(result.value)

    def closes(self, result: Result) -> bool:
        """During a solve: try again for each better decision, but ever less often."""
        ceiling = signed_bounds(self.sign, result.lower, result.upper)[1]
        is_better = ceiling < self._tried_at - self.options.tolerance(result.value)
        if (
            is_better
            and result.nit >= self._next_round
            and not (_is_convex(result) or self._is_closed(result))
        ):
            self._tried_at, self._next_round = ceiling, 2 * result.nit
            self._raise_bound(result)
            if self._was_interrupted:
                raise KeyboardInterrupt
        return self._is_closed(result)

    def added_to(self, result: Result) -> Result:
        """No rule beats the bound, so it may also tighten the bracket."""
        if result.details.get("black_box") or "contradiction" in result.details:  # no trace can be trusted
            self.found = self._no_bound
        elif not (self._is_closed(result) or result.status == "interrupted"):
            self._raise_bound(result)
        result = replace(result, details=result.details | self.found)
        if result.status == "infeasible" and self._is_feasible:
            return replace(result, message=_NO_RULE.format(self.stated.rule))
        floor, ceiling = signed_bounds(self.sign, result.lower, result.upper)
        if result.status == "optimal" or not floor < self._floor <= ceiling < math.inf:
            return result
        if self._is_closed(result):
            result = replace(result, status="optimal", message=MESSAGES["optimal"])
        lower, upper = signed_bounds(self.sign, self._floor, ceiling)
        proof = weaker(str(stated_basis(result)), self.found["any_rule_proof"])
        details = {key: value for key, value in result.details.items() if key != "bound_proof"}
        return replace(result, lower=lower, upper=upper, proof=proof, details=details)

    def _raise_bound(self, result: Result) -> None:
        """Whatever ends the attempt, such as a limit on time or size, the result must not be lost."""
        try:
            self._solve_relaxed(result)
        except (OutOfTime, InputError):
            pass
        except KeyboardInterrupt:
            self._was_interrupted = True

    def _solve_relaxed(self, result: Result) -> None:
        options, (scenarios, membership) = self.options, self._scenarios(result)
        while scenarios and (problem := self._problem(scenarios))._parsed is None:
            del scenarios[len(scenarios) // 2 :]  # each copy of f multiplies the outcomes of its branches
        if not scenarios:
            return
        left = max(self.restatement.deadline - clock(), _GRACE_SECONDS)
        keywords = {
            "rtol": options.rtol / _FINER,
            "atol": options.atol / _FINER,
            "time_limit": min(max(result.seconds, _LEAST_SECONDS), left),
            "workers": options.workers,
        }
        relaxed = solve_problem(problem, keywords)
        self._was_interrupted = relaxed.status == "interrupted"
        floor, self._is_feasible = signed_bounds(self.sign, relaxed.lower, relaxed.upper)[0], relaxed.success
        if floor > self._floor:
            self.found = {
                "any_rule": self.sign * floor,
                "any_rule_proof": weaker(membership, str(stated_basis(relaxed))),
                "any_rule_scenarios": [y.tolist() for y in scenarios],
            }

    def _problem(self, scenarios: list[Floats]) -> Problem:
        """With its graph, if it can be traced."""
        problem = with_foresight(self.stated, np.array(scenarios))
        model = problem._model(deadline=max(self.restatement.analysis_deadline, clock() + _GRACE_SECONDS))
        problem._parsed = None if model.untraced_because else model
        return problem

    def _scenarios(self, result: Result) -> tuple[list[Floats], str]:
        """The heaviest worst cases, and the basis on which they lie in Y. A moving set has none for all x."""
        stated, Y = self.stated, self.Y
        assert stated.recourse is not None
        cases = [] if stated.where else sorted(result.worst_cases, key=lambda case: -(case.weight or 0))
        members = [member for case in cases if (member := Y.admit(stated._y.flatten(case.y)))]
        scale = Y.components[0].region.scale
        distinct = {(np.round(y / scale, _DISTINCT_DIGITS) + 0.0).tobytes(): y for y, _ in members}
        most = _MOST_RESPONSES if _is_convex(result) else _MOST_RESPONSES_WITHOUT_CONVEXITY
        scenarios = list(distinct.values())[
            : max(min(most // stated.recourse.size, MAX_SIZE // stated.Y.size), 1)
        ]
        return scenarios, weaker(*(str(basis) for _, basis in members))

    def claims(self, result: Result) -> tuple[Result, list[tuple[Problem, Result]]]:
        """What is left of a result to prove, and its bound on any rule as the result of another problem."""
        details, basis = result.details, str(result.details.get("any_rule_proof"))
        given = details.get("any_rule")
        bound = (
            -math.inf
            if given is None
            else self.sign * float(as_numbers(given, "any_rule", (0,), infinite=True))
        )
        if bound == -math.inf:
            return result, []
        rows = as_numbers(details.get("any_rule_scenarios"), "any_rule_scenarios", (2,))
        members = [self.Y.admit(y) for y in rows] if rows.shape[1] == self.stated.Y.size else []
        scenarios = [member.point for member in members if member and weaker(member.basis, basis) == basis]
        if self.stated.where or basis not in PROOFS or len(scenarios) < len(rows):
            raise InputError(
                "The scenarios of its bound on any rule are not proved to lie in the uncertain set."
            )
        tolerance = {key: value / _FINER for key, value in result._stated_tolerances(self.options).items()}
        known = {"tolerance": tolerance, "bound_proof": basis}
        bracket = signed_bounds(self.sign, bound, math.inf)
        claim = Result("stalled", "", "exchange", self.sign * bound, *bracket, None, None, details=known)
        return self._beyond(result, bound, basis), [(self._problem(scenarios), claim)]

    def _beyond(self, result: Result, bound: float, basis: str) -> Result:
        """Without the claim that the bound on any rule covers."""
        floor, ceiling = signed_bounds(self.sign, result.lower, result.upper)
        tolerance, stated = result._stated_tolerance(self.options), str(stated_basis(result))
        is_consistent = floor <= ceiling and (
            result.status != "optimal" or max(ceiling - floor, floor - self.sign * result.value) <= tolerance
        )
        if (
            not (-math.inf < floor <= bound and is_consistent and weaker(basis, stated) == stated)
            or result.method == "worst_case"
            or result.status in ("infeasible", "unbounded")
        ):
            return result
        lower, upper = signed_bounds(self.sign, -math.inf, ceiling)
        return replace(result, status="stalled", lower=lower, upper=upper)


def _is_convex(result: Result) -> bool:
    return str(result.details.get("problem_class")).startswith("convex")
