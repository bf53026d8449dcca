"""A function on a set, as what a fit approximates."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from exotic_minmax._api import worst_case
from exotic_minmax._approximation.approximants import Approximant
from exotic_minmax._approximation.bases import Basis, Powers
from exotic_minmax._approximation.functions import Formula
from exotic_minmax._approximation.survey import Survey, flattened
from exotic_minmax._approximation.targets import DRAWN, Sample, Size, Target, one_column, require_no_negative
from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._expression.graph import ZERO
from exotic_minmax._kernels.core import Tape, cached_property
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.sets import Named, Reals, Set, as_set
from exotic_minmax._proof.bound import Bound
from exotic_minmax._proof.fits import largest_of, largest_on_boxes

_BESIDE = 1e-6  # of the way to the next sample: where a 0/0 shows whether it has values around it


class FunctionTarget(Target):
    def __init__(self, f: Any, on: Any, weight: Any, relative: bool, variables: Sequence[str] | None) -> None:
        self.set: Set = as_set(on)
        if variables is None and isinstance(f, Formula):
            variables = sorted(f.names) or None
        super().__init__(self.set.size, self.set._scalar, variables, relative)
        self.survey = Survey(self.set)
        self.lower, self.upper, self.anchor = self.survey.lower, self.survey.upper, self.survey.anchor
        self.f = self.function(f, "The function")
        self.weight = self.function(1.0 if weight is None else weight, "The weight")
        self._name = self.variables[0] if self.set.size == 1 else "t"

    def __getstate__(self) -> dict[str, Any]:
        """Tapes cannot be sent to another process."""
        return {name: value for name, value in vars(self).items() if name != "_tapes"}

    @property
    def calls(self) -> int:
        return self.f.calls

    def intervals(self) -> Floats:
        return self.survey.intervals()

    def sample(self, count: int) -> Sample:
        found = [self.measured(points) for points in self.survey.pieces(4 * count + 17)]
        points, values, weights = map(np.concatenate, zip(*found, strict=True))
        require_no_negative(weights, lambda k: self.f.describe(points[k]))
        return points, values, weights

    def measured(self, points: Floats) -> Sample:
        """A lone point at which f is NaN moves aside. Whether f has a limit there is for the proof to say."""
        table = self.f.table(points)
        gaps = np.flatnonzero(np.isnan(table).any(axis=1))
        if 0 < len(gaps) < len(points):
            others = np.delete(np.arange(len(points)), gaps)
            neighbours = others[others.searchsorted(gaps).clip(max=len(others) - 1)]
            beside = points[gaps] + _BESIDE * (points[neighbours] - points[gaps])
            values = self.f.table(beside)
            if np.isfinite(values).all():
                points = points.copy()
                points[gaps], table[gaps] = beside, values
        values = one_column(self.f, table, points)
        weights = one_column(self.weight, self.weight.table(points), points)
        if self.relative and not values.all():
            place = self.f.describe(points[np.abs(values).argmin()])
            raise InputError(f"A relative error is undefined at {place}, where the function is 0.")
        return points, values, weights / np.abs(values) if self.relative else weights

    def problem(self, size: Size, X: Set, basis: Basis) -> Problem:
        def weighted(x: Any, y: dict[str, Any]) -> Any:
            t = self.point_of(y)
            value = self.f(t)[0]
            error = size(x, value, lambda basis: basis.terms(t)) * self.weight(t)[0]
            return abs(error / value if self.relative else error)

        return Problem(weighted, X, Named({self._name: self.set}))

    def point_of(self, scenario: Any) -> Floats:
        return flattened(scenario[self._name])

    @cached_property
    def _tapes(self) -> list[Tape]:
        """Of the value, and of the weight of its error."""
        value = Problem(lambda _, y: self.f(flattened(y))[0], Reals(), self.set)
        weight = self.problem(lambda *_: 1.0, Reals(), Powers([(0,)]))
        models = [problem._model() for problem in (value, weight)]
        if (failed := next((model for model in models if model.objective is None), None)) is not None:
            raise InputError(f"The function cannot be traced alone: {failed.untraced_because}.")
        return [model.graph.tape(model.objective or ZERO, np.array([1])) for model in models]

    def traced_at(self, points: Floats) -> Floats:
        """The values and the weights at points on one axis."""
        return np.array([tape.values_at(np.zeros(2), points[:, None].copy()) for tape in self._tapes])

    def enclosed(self, points: Floats, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
        values, weights = (tape.enclosures_at(np.zeros(2), points[:, None].copy()) for tape in self._tapes)
        return values, weights[:, 0]

    def largest_rounding(self, fitted: Approximant, enough: float, seconds: float) -> Bound:
        problem = self.problem(lambda _, value, terms: fitted.rounding(terms), Reals(), fitted.basis)
        if (plain := largest_on_boxes(problem._model())).value <= enough:
            return plain
        return largest_of(worst_case(problem, 0.0, rtol=1.0, atol=1e-300, time_limit=seconds))

    def errors(self, fitted: Approximant) -> tuple[Floats, Floats]:
        rows = []
        for piece in self.survey.pieces(max(DRAWN // 2, 20 * fitted.basis.size)):
            points, values, weights = self.measured(piece)
            rows.append(np.column_stack([points, weights * (values - fitted.values_at(points))]))
            rows.append(np.full((1, points.shape[1] + 1), np.nan))
        joined = np.concatenate(rows[:-1])
        return joined[:, :-1], joined[:, -1]
