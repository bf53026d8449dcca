"""A rational fit in one variable: search, put it in a form that doubles can carry, and prove that."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from exotic_minmax._api import worst_case
from exotic_minmax._approximation.approximants import Ratio
from exotic_minmax._approximation.bases import Powers
from exotic_minmax._approximation.fit_result import Fit
from exotic_minmax._approximation.fitting import BELOW_ROUNDING, CUT_SHORT, NEEDLESS_TERMS, Fitting
from exotic_minmax._approximation.function_target import FunctionTarget
from exotic_minmax._approximation.rational_archive import Archive
from exotic_minmax._approximation.rational_forms import forms_of
from exotic_minmax._approximation.targets import DataTarget, Target
from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._kernels.core import clock
from exotic_minmax._methods.reporting import Standing
from exotic_minmax._methods.run import Method, Run
from exotic_minmax._model.options import Options
from exotic_minmax._model.result import Result, WorstCase
from exotic_minmax._model.sets import Reals
from exotic_minmax._model.status import Stop
from exotic_minmax._proof.alternation import Witness, least_rational_error, sign_patterns
from exotic_minmax._proof.bound import Bound
from exotic_minmax._proof.fits import ROUNDOFF, is_clear_of_poles
from exotic_minmax._search.rational import Grid
from exotic_minmax._search.rational_domains import Domain, Intervals, Rows
from exotic_minmax._search.rational_ladder import Ladder

_SEARCH_SHARE = 0.2  # of the tolerance
_NOISE = 16  # roundoffs of the largest value: what evaluating f and a ratio in doubles leaves (measured)
_MOST_SEARCHES = 8  # each later one has a peak or a pole that only the proof had found
_CALLS_FOR_A_WARNING, _PROBING_CALLS = 8, 5
_NEARLY_LEVEL = 1e-3  # peaks within this share of the highest are stated as worst cases
_UNPROVED = (
    "This function has no pole and its error is proved, but not that none of its type does better. "
    "A better one may have a pole all but on the domain; try a lower type."
)
_NO_POWERS = {
    "shifted": " The coefficients are by powers of t - origin: plain powers cannot carry this fit.",
    "chebyshev": " The coefficients are Chebyshev coefficients: plain powers cannot carry this fit.",
}


class RationalFitting(Fitting, Method):
    name = "differential correction"
    archive: Archive | None

    def __init__(
        self, target: Target, degrees: tuple[int, int], error: str, options: dict[str, Any], started: float
    ) -> None:
        super().__init__(target, error, options, started)
        if options.get("method", "auto") not in ("auto", "exchange") or options.keys() & {"hmax", "budget"}:
            raise InputError("A rational fit has its own method. Leave out method, hmax and budget.")
        self.degrees = degrees
        self._sizes = target.problem(lambda _, value, terms: abs(value) + 1, Reals(), Powers([(0,)]))
        watch = {"callback": lambda so_far: options["callback"](self._unproved(so_far, None))}
        self.run = Run(
            self._sizes, Options.from_keywords(options | watch if "callback" in options else options)
        )
        self.is_traced, self.archive = self._screen(), None
        try:
            self._begin()
        except Stop:
            raise InputError("max_evals leaves no room for the first grid of a rational fit.") from None

    def _begin(self) -> None:
        self.domain = self._domain(sum(self.degrees) + 2)
        self.size = float(np.abs(self.domain.start.weights * self.domain.start.values).max()) or 1.0
        self.noise = _NOISE * ROUNDOFF * self.size
        self.aim = self.atol = self.options.get("atol", 4 * self.noise)
        self.ladder = Ladder(self.domain, self._gap, self.noise, lambda: self.run.pause(self._evaluations()))
        if "checkpoint" in self.options:
            self.archive = Archive(self.options["checkpoint"], self.degrees, self.domain.start)
            self.ladder.offer(self.archive.resumed(self.ladder.best.r))

    def _gap(self, error: float) -> float:
        return max(_SEARCH_SHARE * (self.rtol * error + self.aim), self.noise / 4)

    def finished(self, form: str | None) -> Fit:
        is_traced, ladder = self.is_traced, self.ladder
        for _ in range(_MOST_SEARCHES):
            searched = self.run.drive(self)
            result, missed = self._unproved(searched, form), None
            self.status = result.status
            if is_traced:
                result, missed = self._proved(result)
            if missed is None or result.status in ("optimal", *CUT_SHORT) or not ladder.learn(missed):
                break
        while is_traced and result.upper == math.inf and clock() < self.deadline and ladder.retreat():
            result = self._proved(self._unproved(searched, form))[0]
        notes = _NO_POWERS.get(result._fitted.basis.name, "") * (form is None)
        if ladder.best.error <= self.noise:
            notes += BELOW_ROUNDING + NEEDLESS_TERMS * (ladder.best.degrees != self.degrees)
        return self.closed_out(replace(result, message=result.message + notes))

    def _screen(self) -> bool:
        """Can anything be proved? The solver says where f is undefined, and warns if it is a black box."""
        if not isinstance(self.target, FunctionTarget):
            return True
        self.target.sample(0)  # checks the values and the weights
        options = {name: self.options.get(name) for name in ("black_box", "time_limit")}
        if options["black_box"] or self._sizes._model().objective is None:
            options["max_evals"] = _CALLS_FOR_A_WARNING
            self.run.lift_default_limit()
        with self.target.in_own_words():
            found = worst_case(self._sizes, 0.0, rtol=1.0, **options)
        self.solver_calls += found.nfev
        return found.upper < math.inf

    def _domain(self, unknowns: int) -> Domain:
        if isinstance(self.target, FunctionTarget):
            return Intervals(self.target.intervals(), unknowns, self._measure)
        assert isinstance(self.target, DataTarget)
        points, values, weights = self.target.rows()
        if len(np.unique(points[weights > 0])) < unknowns - 1:
            raise InputError(f"This type needs at least {unknowns - 1} different rows whose weight is not 0.")
        return Rows(Grid(points[:, 0], values, weights), unknowns)

    def _measure(self, points: Floats) -> Grid:
        """By the trace if there is one, which keeps its digits near a 0/0."""
        assert isinstance(self.target, FunctionTarget)
        if self.is_traced and np.isfinite(traced := self.target.traced_at(points)).all():
            self.solver_calls += len(points)
            return Grid(points, *traced)
        if self._evaluations() + len(points) + _PROBING_CALLS > self.options.get("max_evals", math.inf):
            raise Stop("budget")
        _, values, weights = self.target.measured(points[:, None])
        return Grid(points, values, np.abs(weights))

    def _evaluations(self) -> int:
        return self.solver_calls + self.target.calls

    def solve(self) -> Stop:
        for signs in sign_patterns(len(self.domain.intervals), self.degrees[1]):
            self.run.check(self._evaluations())
            self.ladder.climb(signs, self.degrees)
        self.ladder.simplify()
        return Stop("converged")

    def standing(self, is_final: bool) -> Standing:
        return Standing(
            value=self.ladder.best.error, rounds=self.ladder.steps, evaluations=self._evaluations()
        )

    def save(self, now: bool = False) -> None:
        if self.archive is not None:
            self.archive.update(self.ladder.best.r, now)

    def _unproved(self, searched: Result, form: str | None) -> Fit:
        best, fitted = self.ladder.best, self._in_best_form(form)
        points, values, weights = best.peaks
        errors = np.abs(weights * (values - fitted.values_at(points[:, None])))
        held = np.abs(best.r.errors(best.peaks)) >= (1 - _NEARLY_LEVEL) * best.error
        cases = zip(points[held, None], errors[held].tolist(), strict=True)
        changes: dict[str, Any] = {
            "value": float(errors.max()),
            "x": fitted.coefficients,
            "worst_cases": tuple(WorstCase(self.target.shown(t), None, error) for t, error in cases),
            "details": self.details | {"type": list(self.degrees)} | fitted.basis.details(),
        }
        return Fit(**vars(searched) | changes, _fitted=fitted, _target=self.target)

    def _in_best_form(self, form: str | None) -> Ratio:
        """The first whose rounding leaves the tolerance alone, or else the one with the least."""
        best, found = self.ladder.best, []
        points, _, weights = self.domain.start.joined(best.peaks)
        nearest_pole = float(points[np.abs(best.r.q(points)).argmin()])
        for fitted in forms_of(best.r, self.degrees, self.domain.intervals, nearest_pole, form):
            rounding = float((weights * fitted.rounding_at(points[:, None])).max())
            found.append((rounding if rounding < math.inf else math.inf, fitted))
            if rounding <= _SEARCH_SHARE * self.rtol * best.error + 16 * self.noise:
                break
        rounding, fitted = min(found, key=lambda pair: pair[0])
        if not np.isfinite([*fitted.coefficients, *fitted.denominator.coefficients]).all():
            raise InputError("The coefficients are too large for double precision. Rescale the variable.")
        self.settle_atol(32 * (self.noise + rounding), self.size, best.error)
        return fitted

    def _proved(self, result: Fit) -> tuple[Fit, Floats | None]:
        """Also the point at which the proof came nearest to a pole, or met the largest error."""
        fitted, lower, searched = result._fitted, self._lower(), self.ladder.best.error
        assert isinstance(fitted, Ratio)
        risk, nearest = self.pole_risk(fitted)
        if not is_clear_of_poles(risk):
            return self.near_pole(replace(result, lower=lower.value), nearest, " Try a lower type."), nearest
        if self.status not in CUT_SHORT:
            is_level = searched - lower.value <= self.tolerance(searched)
            result = replace(result, status="optimal" if is_level else "stalled", message=_UNPROVED)
        found = self.largest_error(result)
        peak = self.target.point_of(found.worst_cases[0].y) if found.worst_cases else None
        return self.bracketed(result, lower, found, risk), peak

    def _lower(self) -> Bound:
        shown, best = self.ladder.decisive(self.degrees), self.ladder.best
        if isinstance(self.target, DataTarget) and all(r is not best.r for r, _ in shown):
            shown.append((best.r, best.peaks))  # two rows at one place may hold it
        witnesses = [
            Witness(r.p.exact(), r.q.exact(), peaks.points, *self.target.enclosed(*peaks))
            for r, peaks in shown
        ]
        return least_rational_error(witnesses, self.domain.intervals, self.degrees, self.deadline)
