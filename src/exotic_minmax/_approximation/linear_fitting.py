"""A fit that is linear in its coefficients."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from exotic_minmax._api import solve
from exotic_minmax._approximation.approximants import Series
from exotic_minmax._approximation.bases import Basis, Chebyshev, Powers, combine
from exotic_minmax._approximation.conditioning import Conditioning
from exotic_minmax._approximation.fit_result import Fit
from exotic_minmax._approximation.fitting import BELOW_ROUNDING, NEEDLESS_TERMS, Fitting
from exotic_minmax._approximation.targets import Target
from exotic_minmax._errors import InputError
from exotic_minmax._model.result import Result
from exotic_minmax._model.sets import Named, Reals
from exotic_minmax._proof.bound import Bound
from exotic_minmax._proof.fits import least_error

_SOLVER_SHARE = 0.4  # of the tolerance; the rest is for rounding the coefficients
_NO_POWERS = " The coefficients are Chebyshev coefficients: powers in double precision cannot carry this fit."


class LinearFitting(Fitting):
    """Solve in well-conditioned coordinates; then prove the error of the coefficients that the user gets."""

    def __init__(
        self, target: Target, basis: Basis, error: str, options: dict[str, Any], started: float
    ) -> None:
        super().__init__(target, error, options, started)
        self.basis = basis
        self.points, values, self.weights = target.sample(basis.size)
        self.conditioning = conditioning = Conditioning(basis, self.points, values, self.weights)
        # Enclosures are tens of roundings wide, and hundreds where terms cancel (both measured).
        self.rounding = (32 + 2 * basis.size) * conditioning.rounding
        self.aim = max(options.get("atol", 0), self.rounding * (1 if conditioning.mixing is None else 24))
        self.solved = self._solve()
        self.status, self.solver_calls = self.solved.status, self.solved.nfev
        # A proof at the level of rounding ends up to 10 such widths above the error (measured).
        floor = max(12 * self.rounding, self.aim) + 2 * conditioning.evaluation
        self.settle_atol(floor, conditioning.size, self.solved.value)

    def _solve(self) -> Result:
        options, basis, coefficients_of = self.options, self.basis, self.conditioning.coefficients
        own = {
            "rtol": _SOLVER_SHARE * self.rtol,
            "atol": _SOLVER_SHARE * self.aim,
            "x0": self.conditioning.start,
        }
        if "callback" in options:
            own["callback"] = lambda so_far: options["callback"](self._unproved(so_far))
        if "max_evals" in options:
            own["max_evals"] = max(options["max_evals"] - self.target.calls, 1)
        problem = self.target.problem(
            lambda x, value, terms: value - combine(coefficients_of(x["c"]), terms(basis)),
            Named({"c": Reals(basis.size)}),
            basis,
        )
        with self.target.in_own_words():
            return solve(problem, **options | own)

    def _lower(self, solved: Result) -> Bound:
        return least_error(solved, self.conditioning.scales, self.conditioning.mixing)

    def _unproved(self, result: Result) -> Fit:
        """The solver's result in the user's terms, with no claim on the error of these coefficients."""
        x = None if result.x is None else self.conditioning.coefficients(result.x["c"])
        changes: dict[str, Any] = {
            "x": x,
            "lower": self._lower(result).value,
            "upper": math.inf,
            "proof": None,
            "worst_cases": tuple(
                replace(case, y=self.target.shown(self.target.point_of(case.y)))
                for case in result.worst_cases
            ),
            "details": result.details | self.details | self.basis.details(),
        }
        fitted = Series(self.basis, np.zeros(self.basis.size) if x is None else x)
        return Fit(**vars(result) | changes, _fitted=fitted, _target=self.target)

    def finished(self, form: str | None) -> Fit:
        result = self._unproved(self.solved)
        if result.x is None:
            return self.closed_out(result)
        if result.value > self.rounding:
            return self.closed_out(self._in_best_form(result, form))
        # The solver has fitted rounding errors, and any coefficients within their reach would do as well.
        plainest = self.conditioning.plainest()
        plain = self._in_best_form(result._with(Series(self.basis, plainest)), form)
        if plain.status == "optimal" or plain.value <= self.rounding:
            note = BELOW_ROUNDING + NEEDLESS_TERMS * (not plainest[-1])
        else:
            plain, note = self._in_best_form(result, form), BELOW_ROUNDING
        return self.closed_out(replace(plain, message=plain.message + note))

    def _in_best_form(self, result: Fit, form: str | None) -> Fit:
        if not isinstance(self.basis, Chebyshev) or form == "chebyshev":
            return self._proved(result)
        powers = self._in_powers(self.basis, result, form)
        if powers is not None:
            converted = self._proved(result._with(powers))
            is_as_good = converted.upper <= self.solved.upper + self.tolerance(result.value)
            # Below rounding these are not the solver's coefficients, so its gap says nothing of theirs.
            may_close = self.is_closed(self.solved) or result.value <= self.rounding
            if form or converted.status == "optimal" or (is_as_good and not may_close):
                return converted
        elif form:
            raise InputError("The powers or their coefficients are too large for double precision.")
        result = self._proved(result)
        return replace(result, message=result.message + _NO_POWERS)

    def _in_powers(self, basis: Chebyshev, result: Fit, form: str | None) -> Series | None:
        """None where samples already show that rounding would use up the tolerance."""

        def may_carry(series: Series) -> bool:
            rounding = float((self.weights * series.rounding_at(self.points)).max())
            is_finite = math.isfinite(rounding + series.values_at(self.points).sum())  # t^k can overflow
            return is_finite and (bool(form) or rounding <= self.tolerance(result.value))

        powers = Powers(basis.exponents)
        if not may_carry(Series(powers, basis.in_powers(result.x, float))):  # exactly, it is slow
            return None
        series = Series(powers, basis.in_powers(result.x))
        return series if np.isfinite(series.coefficients).all() and may_carry(series) else None

    def _proved(self, result: Fit) -> Fit:
        solved = self.solved
        if solved.upper == math.inf:  # a black box, or a run that ended before any proof
            moved = result._fitted.values_at(self.points) - self._unproved(solved)._fitted.values_at(
                self.points
            )
            return replace(result, value=result.value + float(np.abs(self.weights * moved).max()))
        if result._fitted.basis is self.basis and self.conditioning.gives_exactly(solved.x["c"], result.x):
            return self.bracketed(result, self._lower(solved), replace(solved, status="optimal"))
        return self.bracketed(result, self._lower(solved), self.largest_error(result))
