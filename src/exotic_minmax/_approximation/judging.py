"""What `worst_case` and `verify` do with a fit: judge given coefficients on its target, in its basis."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from exotic_minmax._approximation.approximants import Approximant, Ratio, Series
from exotic_minmax._approximation.fit_result import Fit
from exotic_minmax._approximation.fitting import Fitting
from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, shorten
from exotic_minmax._kernels.core import clock
from exotic_minmax._methods.claims import Claims, stated_basis
from exotic_minmax._methods.entry import new_run, solving
from exotic_minmax._methods.reporting import WORST_CASE, unstarted
from exotic_minmax._methods.verdict import Verdict
from exotic_minmax._model.given import as_numbers
from exotic_minmax._model.options import Options
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.result import Result, WorstCase
from exotic_minmax._model.sets import Reals
from exotic_minmax._proof.bound import INTERVAL
from exotic_minmax._proof.fits import error_reached, is_clear_of_poles

_PASSED_ON = ("black_box", "max_evals", "seed", "workers", "progress")
_SHARES = (1.0, 0.1, 1e-2, 1e-5)  # of the tolerances, in the attempts at a claim


@dataclass(frozen=True)
class Judge:
    searched: Callable[[dict[str, Any], float], Fit]  # finds the best fit anew, from options and the time

    @solving
    def worst_case(self, fit: Fit, x: Any, options: dict[str, Any]) -> Fit:
        return _Assessing(fit, options).assessed(_in_form_of(fit, x))

    @solving
    def verify(self, fit: Fit, result: Result, options: dict[str, Any]) -> Verdict:
        if not isinstance(result, Result):
            raise InputError(f"verify needs a Result (see Result.from_json); got {shorten(repr(result))}.")
        try:
            fitted = None if result.x is None else _in_form_of(fit, result)
        except InputError as error:
            return Verdict((f"The result does not belong to this fit. {error}",))
        claims = _FitClaims(self, fit, fitted, result, options)
        return claims.verdict(None if fitted is None else fitted.coefficients, [])


def _in_form_of(fit: Fit, x: Any) -> Approximant:
    """From coefficients, a pair of numerator and denominator, or a result."""
    own = fit._fitted
    if isinstance(x, Result):
        if any(x.details.get(key) != value for key, value in own.basis.details().items()):
            raise InputError("Its coefficients are in another basis.")
        x = x._keyed().x if isinstance(x, Fit) else x.x
    if isinstance(x, Mapping):
        x = x.get("coefficients"), x.get("denominator", 1)
    is_pair = isinstance(x, tuple | list) and len(x) == 2 and not np.isscalar(x[0])
    above, below = x if is_pair else (x, 1)
    numerator = _series(own, above, "coefficients")
    if isinstance(own, Ratio) and own.denominator.basis.size > 1:
        return Ratio(numerator, _series(own.denominator, below, "denominator"))
    if as_numbers(below, "denominator").ravel().tolist() != [1]:
        raise InputError("This fit has no denominator.")
    return numerator


def _series(like: Approximant, given: Any, name: str) -> Series:
    numbers = as_numbers(given, name, (0, 1)).flatten()
    if len(numbers) != like.basis.size:
        raise InputError(f"Expected {like.basis.size} number(s) as the {name}; got {len(numbers)}.")
    return Series(like.basis, numbers)


def _is_same(a: Approximant, b: Approximant) -> bool:
    is_series = isinstance(a, Series) and isinstance(b, Series)
    return is_series and a.basis is b.basis and np.array_equal(a.coefficients, b.coefficients)


class _Assessing(Fitting):
    """The tolerances default to the fit's own."""

    def __init__(self, fit: Fit, options: dict[str, Any]) -> None:
        given = {name: value for name, value in options.items() if value is not None}
        Options.from_keywords(given)
        super().__init__(
            fit._target, fit.details["error"], fit._stated_tolerances(Options()) | given, clock()
        )
        self.fit, self.aim, self.atol = fit, given.get("atol", fit._aim), self.options["atol"]
        self.solver_calls = -fit._target.calls  # those were the search's

    def assessed(self, fitted: Approximant) -> Fit:
        """`lower` and `upper` bracket the error of this very function."""
        blank: dict[str, Any] = vars(unstarted(WORST_CASE, 0.0)) | {"details": self.details}
        result, risk = replace(self.fit, **blank)._with(fitted), None
        if isinstance(fitted, Ratio):
            risk, nearest = self.pole_risk(fitted)
            if not is_clear_of_poles(risk):
                return self.closed_out(self.near_pole(result, nearest))
        with self.target.in_own_words():
            found = self.largest_error(result, **{name: self.options.get(name) for name in _PASSED_ON})
        cases = tuple(
            WorstCase(self.target.shown(self.target.point_of(case.y)), None, case.value)
            for case in found.worst_cases
        )
        result = replace(result, status=found.status, message=found.message, worst_cases=cases)
        if found.upper == math.inf:
            return self.closed_out(replace(result, value=found.value))
        return self.closed_out(self.bracketed(result, error_reached(found), found, risk))


class _FitClaims(Claims):
    """A rounded fit does not show the lower bound by itself, so that takes a search of its own."""

    def __init__(
        self, judge: Judge, fit: Fit, fitted: Approximant | None, result: Result, options: dict[str, Any]
    ) -> None:
        super().__init__(new_run(Problem(np.dot, Reals(), (0, 1)), options), replace(result, worst_cases=()))
        self.judge, self.fit, self.fitted = judge, fit, fitted
        self.options = {name: value for name, value in options.items() if value is not None}
        self.tolerances = result._stated_tolerances(self.run.options)

    def _attempt(self, **tolerances: float) -> dict[str, Any]:
        return self.options | tolerances | {"time_limit": max(self.run.deadline - clock(), 1e-3)}

    def _searched(self, share: float) -> Fit:
        return self.judge.searched(self._attempt(rtol=share * self.tolerances["rtol"]), clock())

    def _is_decision(self, x: Floats) -> bool:
        return True

    def _check_decision(self, x: Floats, scenarios: list[Floats]) -> None:
        assert self.fitted is not None
        floor = self.floor if self.result.method == WORST_CASE else -math.inf
        for share in _SHARES:
            options = self._attempt(rtol=share * self.tolerances["rtol"], atol=share * self.fit._aim)
            found = _Assessing(self.fit, options).assessed(self.fitted)
            if (found.upper <= self.ceiling and found.lower >= floor) or found.lower > self.ceiling:
                break
        if found.lower <= self.ceiling < found.upper and self.result.method != WORST_CASE:
            # Near rounding, the solver's own proof can be the tighter one. It holds for the same function.
            again = self._searched(1.0)
            found = again if _is_same(again._fitted, self.fitted) else found
        if self.ceiling < math.inf:
            against = f"the error reaches {found.lower:.10g}" * (found.lower > self.ceiling)
            self._conclude(self.ceiling_claim, found.upper <= self.ceiling, stated_basis(found), against)
        if floor > -math.inf:
            self._conclude(self.floor_claim, found.lower >= floor, stated_basis(found))
        self._check_stated_values([], found.upper)

    def _check_optimum(self, x: Floats | None, scenarios: list[Floats]) -> None:
        if self.result.status in ("infeasible", "unbounded"):
            self.reasons.append(f"A fit cannot be {self.result.status}.")
        elif self.floor > 0:
            for share in _SHARES[:2]:
                best = self._searched(share)
                if best.lower >= self.floor or best.upper < self.floor:
                    break
            against = f"a fit has an error of {best.value:.10g}" * (best.upper < self.floor)
            self._conclude(self.floor_claim, best.lower >= self.floor, stated_basis(best), against)
        elif self.floor > -math.inf:
            self._conclude(self.floor_claim, True, INTERVAL)
