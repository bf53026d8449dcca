"""Problems with recourse: solve for the best rule, then bound what any recourse could reach."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._kernels.core import clock
from exotic_minmax._methods.entry import solve_problem
from exotic_minmax._methods.restatement import Keywords, Restatement
from exotic_minmax._methods.statements.sets import domain_of
from exotic_minmax._model.given import as_numbers
from exotic_minmax._model.layout import Layout
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.result import PROOFS, Result, weaker
from exotic_minmax._model.rule import Monomials
from exotic_minmax._model.sets import Set
from exotic_minmax._proof.bound import INTERVAL
from exotic_minmax._rewrite.interior import implied_variables, inner_radii
from exotic_minmax._rewrite.recourse import coefficient_box, terms_of, under_rule, with_foresight

# The bound on any rule is an extra, so it gets few variables, and about the time of the solve itself.
_MOST_RESPONSES, _MOST_RESPONSES_WITHOUT_CONVEXITY = 1000, 4
_LEAST_SECONDS, _GRACE_SECONDS = 1.0, 0.05
_NO_RULE = (
    "No decision meets the constraints in all these scenarios with a recourse of degree {}. "
    "With a separate recourse for each of them one does, so a higher rule may help."
)


class Recourse(Restatement):
    """With the `record` of a result's rule, the coefficients keep the meaning that they have there."""

    def __init__(self, stated: Problem, keywords: Keywords, record: Any = None) -> None:
        super().__init__(stated, keywords)
        assert stated.recourse is not None
        self.z, self.Y = Layout(stated.recourse, "z"), domain_of(stated.Y, self.deadline)
        self.monomials = self._monomials(record)
        self.coefficients = stated.recourse if self._is_constant else self._coefficient_box()
        self.restated = self.adopt(under_rule(stated, self.monomials, self.coefficients))

    @property
    def _is_constant(self) -> bool:
        return len(self.monomials.terms) == 1

    def _monomials(self, record: Any) -> Monomials:
        Y, is_free = self.Y, self.Y.lower < self.Y.upper
        if len(Y.components) == 1:
            is_free[list(implied_variables(Y.components[0].graph, Y.components[0].region))] = False
        terms = terms_of(self.stated.rule, is_free, self.z.size)
        if record is None:
            half = Y.upper / 2 - Y.lower / 2
            scale = np.exp2(np.log2(np.where((half > 1e-300) & (half < 1e300), half, 1)).round())
            return Monomials(np.zeros(len(scale)) if Y.anchor is None else Y.anchor, scale, terms)
        try:
            monomials = Monomials.from_record(record)
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError("The record of its rule is damaged.") from None
        if monomials.terms != terms or len(monomials.center) != len(is_free):
            raise InputError(f"Its rule is not one of degree {self.stated.rule} on this uncertain set.")
        return monomials

    def _coefficient_box(self) -> Set:
        Z, part = domain_of(self.z.set, self.deadline), self.Y.component_holding(self.monomials.center)
        # In a union, the last entry of a simplex is among the monomials, and moves with the others.
        is_independent = part is not None and (len(self.Y.components) == 1 or not part.region.simplices)
        radii = None
        if part is not None and is_independent and not self.stated.where and Z.basis is INTERVAL:
            radii = inner_radii(part.graph, part.region, self.monomials.center)
        with np.errstate(all="ignore"):
            return coefficient_box(self.monomials, Z.lower, Z.upper, radii)

    def changed_keywords(self) -> Keywords:
        x0 = self.flat_start("x0")
        rule = None if x0 is None else domain_of(self.coefficients, self.deadline).anchor
        return {"x0": None if rule is None else self.restated._x.arrange(np.concatenate([x0, rule]))}

    def back(self, result: Result) -> Result:
        if result.x is None:
            return result
        x, rule = result.x
        table = np.reshape(self.coefficients._entries(rule), (self.z.size, -1))
        record = {"degree": self.stated.rule, "y": list(self.stated._y.leaves), **self.monomials.record()}
        record |= {"coefficients": {name: part.tolist() for name, part in self.z.by_name(table).items()}}
        record |= {"named": isinstance(self.z.arrange(table[:, 0]), dict), "maximize": self.stated.maximize}
        return replace(result, x=x, details=result.details | {"rule": record})

    def forth(self, result: Result) -> Result:
        if result.x is None:
            return result
        try:
            parts = [result.details["rule"]["coefficients"][name] for name in self.z.leaves]
        except (KeyError, TypeError):
            raise InputError("It has no rule for this recourse.") from None
        rule = np.concatenate([as_numbers(part, "The rule's coefficients").ravel() for part in parts])
        if len(rule) != self.coefficients.size:
            raise InputError(f"Its rule has {len(rule)} coefficients, not {self.coefficients.size}.")
        flat = np.concatenate([self.stated._x.flatten(result.x), rule])
        return replace(result, x=self.restated._x.arrange(flat))

    def completed(self, result: Result) -> Result:
        sign = -1 if self.stated.maximize else 1
        found: dict[str, Any] = {"any_rule": -sign * math.inf}
        scenarios, membership = self._scenarios(result)
        if scenarios and not (result.details.get("black_box") or result.status == "interrupted"):
            seconds = min(max(result.seconds, _LEAST_SECONDS), max(self.deadline - clock(), _GRACE_SECONDS))
            relaxed = solve_problem(self._foresight(scenarios), self._keywords_of_bound(seconds))
            bound = relaxed.upper if sign < 0 else relaxed.lower
            if math.isfinite(bound):
                basis = weaker(membership, relaxed.proof or relaxed.details["bound_proof"])
                found = {"any_rule": bound, "any_rule_proof": basis}
                found["any_rule_scenarios"] = [y.tolist() for y in scenarios]
            if result.status == "infeasible" and relaxed.success:
                result = replace(result, message=_NO_RULE.format(self.stated.rule))
        return self.timed(replace(result, details=result.details | found))

    def _keywords_of_bound(self, seconds: float) -> Keywords:
        keywords = {name: getattr(self.options, name) for name in ("rtol", "atol", "workers", "seed")}
        return keywords | {
            "time_limit": seconds,
            "assume": "convex" if self.options.assume == "convex" else None,
        }

    def _foresight(self, scenarios: list[Floats]) -> Problem:
        return self.adopt(with_foresight(self.stated, np.array(scenarios)))

    def _scenarios(self, result: Result) -> tuple[list[Floats], str]:
        """The heaviest worst cases, and the basis on which they lie in Y. A moving set has none for all x."""
        cases = [] if self.stated.where else sorted(result.worst_cases, key=lambda case: -(case.weight or 0))
        admitted = [found for case in cases if (found := self.Y.admit(self.stated._y.flatten(case.y)))]
        is_convex = str(result.details.get("problem_class")).startswith("convex")
        most = _MOST_RESPONSES if is_convex else _MOST_RESPONSES_WITHOUT_CONVEXITY
        distinct = {np.round(y / self.monomials.scale, 6).tobytes(): y for y, _ in admitted}
        scenarios = list(distinct.values())[: max(most // self.z.size, 1)]
        return scenarios, weaker("interval", *(basis for _, basis in admitted))

    def further_claims(self, result: Result) -> list[tuple[Problem, Result]]:
        bound, basis = result.details.get("any_rule"), result.details.get("any_rule_proof")
        if bound is None or bound == (math.inf if self.stated.maximize else -math.inf):
            return []
        bound = float(as_numbers(bound, "any_rule", (0,)))
        rows = as_numbers(result.details.get("any_rule_scenarios"), "any_rule_scenarios", (2,))
        admitted = [self.Y.admit(y) for y in rows] if rows.shape[1] == self.stated.Y.size else [None]
        scenarios = [found[0] for found in admitted if found and weaker(found[1], str(basis)) == basis]
        if self.stated.where or basis not in PROOFS or len(scenarios) < len(rows):
            raise InputError(
                "The scenarios of its bound on any rule are not proved to lie in the uncertain set."
            )
        bracket = (-math.inf, bound) if self.stated.maximize else (bound, math.inf)
        details = {key: result.details[key] for key in ("tolerance", "assume") if key in result.details}
        claim = Result(
            "stalled", "", "exchange", bound, *bracket, None, None, details=details | {"bound_proof": basis}
        )
        return [(self._foresight(scenarios), claim)]
