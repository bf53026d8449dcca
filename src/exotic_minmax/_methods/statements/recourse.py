"""Problems with recourse: solve for the best rule, then bound what any recourse could reach."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._methods.restatement import Keywords, Restatement
from exotic_minmax._methods.statements.foresight import Foresight
from exotic_minmax._methods.statements.sets import domain_of
from exotic_minmax._model.given import as_numbers
from exotic_minmax._model.layout import Layout
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.result import Result
from exotic_minmax._model.rule import Monomials
from exotic_minmax._model.sets import Set
from exotic_minmax._proof.bound import INTERVAL
from exotic_minmax._rewrite.interior import implied_variables, inner_radii
from exotic_minmax._rewrite.recourse import coefficient_box, terms_of, under_rule


class Recourse(Restatement):
    """With the `record` of a result's rule, the coefficients keep the meaning that they have there."""

    def __init__(self, stated: Problem, keywords: Keywords, record: Any = None) -> None:
        super().__init__(stated, keywords)
        assert stated.recourse is not None
        self.z, self.Y = Layout(stated.recourse, "z"), domain_of(stated.Y, self.analysis_deadline)
        self.Z, self.monomials = domain_of(stated.recourse, self.analysis_deadline), self._monomials(record)
        if not self.Z.components:
            raise InputError("The recourse set is empty: no point meets its constraints.")
        self.coefficients = stated.recourse if self._is_constant else self._coefficient_box()
        self.restated = self.adopt(under_rule(stated, self.monomials, self.coefficients, self._clip()))
        self.foresight, self.is_solving = Foresight(self, self.Y), False
        self.lost_assumptions = {"convex": "it says nothing of how f depends on the recourse"} | (
            {} if self._is_constant else {"concave": "the recourse changes with y"}
        )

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
        Z, part = self.Z, self.Y.component_holding(self.monomials.center)
        # In a union, the last entry of a simplex is among the monomials, and moves with the others.
        is_independent = part is not None and (len(self.Y.components) == 1 or not part.region.simplices)
        radii = None
        if part is not None and is_independent and not self.stated.where and Z.basis is INTERVAL:
            radii = inner_radii(part.graph, part.region, self.monomials.center)
        with np.errstate(all="ignore"):
            return coefficient_box(self.monomials, Z.lower, Z.upper, radii)

    def _clip(self) -> tuple[Floats, Floats] | None:
        """A search also tries rules that leave Z. Clip those if f may fail there, at a cost in convexity."""
        stated, Z = self.stated, self.Z
        if self._is_constant or Z.basis is not INTERVAL or np.isinf([Z.lower, Z.upper]).all():
            return None
        model = stated._model(trace=not self.options.black_box, deadline=self.analysis_deadline)
        if model.objective is None:
            return Z.lower, Z.upper
        graph, X, anywhere = (
            model.graph,
            domain_of(stated.X, self.analysis_deadline),
            np.full(self.z.size, np.inf),
        )
        root = graph.bundle([model.objective, *model.for_all])
        if not graph.may_be_undefined(root):
            return None
        tape = graph.tape(root)
        tape.enclosure(np.r_[X.lower, self.Y.lower, -anywhere], np.r_[X.upper, self.Y.upper, anywhere])
        return None if tape.defined else (Z.lower, Z.upper)

    def changed_keywords(self) -> Keywords:
        x0 = self.flat_start("x0")
        rule = None if x0 is None else domain_of(self.coefficients, self.analysis_deadline).anchor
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

    def keywords_inside(self) -> Keywords:
        """Without convexity the bound on any rule may close the gap long before a search over all rules."""
        keywords = super().keywords_inside()
        if self._is_constant or self.stated.where or not self.is_solving:
            return keywords
        own = keywords.get("callback")

        def callback(result: Result) -> None:
            if own is not None:
                own(result)
            if self.foresight.closes(result):
                raise StopIteration

        return keywords | {"callback": callback}

    def solved(self, solve: Callable[[Problem, Keywords], Result]) -> Result:
        self.is_solving = True
        return self.timed(self.foresight.added_to(self.run(solve)))

    def claims(self, result: Result) -> list[tuple[Problem, Result]]:
        rest, bound = self.foresight.claims(result)
        return [(self.restated, self.forth(rest)), *bound]
