"""What a fit approximates: a function on a set, or data."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from exotic_minmax._api import worst_case
from exotic_minmax._approximation.approximants import Approximant, Terms
from exotic_minmax._approximation.bases import Basis, Custom, Powers, Tabulated
from exotic_minmax._approximation.functions import Formula, UserFunction
from exotic_minmax._approximation.survey import Survey, flattened
from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._expression.graph import ZERO
from exotic_minmax._kernels.core import Tape
from exotic_minmax._model.given import as_numbers
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.result import Result
from exotic_minmax._model.sets import Named, Points, Reals, Set, as_set
from exotic_minmax._proof.bound import Bound
from exotic_minmax._proof.fits import largest_of, largest_on_boxes, largest_rounding

Sample = tuple[Floats, Floats, Floats]  # rows of points, the values there, and the weights of their errors
Size = Callable[[Any, Any, Terms], Any]  # something to weigh, from the decision, the value and the terms
_DRAWN = 4000
_BESIDE = 1e-6  # of the way to the next sample: where a 0/0 shows whether it has values around it


class Target:
    """The error at a point is weight * (value - fit), over |value| if it is relative."""

    lower: Floats
    upper: Floats
    anchor: Floats  # one of the points

    def __init__(self, size: int, is_scalar: bool, variables: Sequence[str] | None, relative: bool) -> None:
        default = ["t"] if size == 1 else [f"t[{j}]" for j in range(size)]
        self.variables = default if variables is None else [str(name) for name in variables]
        self.is_scalar, self.relative = is_scalar, relative
        if len(set(self.variables)) != size or len(self.variables) != size:
            raise InputError(
                f"The fit has {size} variable(s) by its ranges or columns, which need as many different "
                f"names; got {', '.join(self.variables) or 'none'}."
            )

    @property
    def calls(self) -> int:
        """Of the function, outside the solver."""
        return 0

    def shown(self, point: Floats) -> Any:
        return point[0] if self.is_scalar else point

    @contextmanager
    def in_own_words(self) -> Iterator[None]:
        """The solver's objective and decision mean nothing to the user."""
        try:
            yield
        except InputError as fault:
            fault.args = (
                re.sub(r"^The objective f (.*?)(c = \[.*?\]|x = 0), ", r"The error \1", str(fault)),
            )
            raise

    def function(self, given: Any, role: str) -> UserFunction:
        return UserFunction(given, role, self.variables, self.is_scalar)

    def custom_basis(self, functions: Any) -> Custom:
        return Custom(self.function(functions, "The basis"), self.anchor)

    def value_counts(self) -> list[float]:
        """How many different values each variable takes, at most."""
        return np.where(self.lower == self.upper, 1, math.inf).tolist()

    def sample(self, count: int) -> Sample:
        """Enough points to show the sizes of things, for a basis of `count` terms."""
        raise NotImplementedError

    def problem(self, size: Size, X: Set, basis: Basis) -> Problem:
        """Minimize the largest weighted `size`."""
        raise NotImplementedError

    def point_of(self, scenario: Any) -> Floats:
        raise NotImplementedError

    def enclosed(self, points: Floats, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """From what was measured at points on one axis: enclosures of the values, and least weights."""
        raise NotImplementedError

    def largest_error(self, fitted: Approximant, **options: Any) -> Result:
        """In exact arithmetic."""
        problem = self.problem(lambda _, value, terms: value - fitted.value(terms), Reals(), fitted.basis)
        return worst_case(problem, 0.0, **options)

    def largest_rounding(self, fitted: Approximant, enough: float, seconds: float) -> Bound:
        """What printing the fit, and evaluating it in doubles, add to its error; roughly, below `enough`."""
        raise NotImplementedError

    def errors(self, fitted: Approximant) -> tuple[Floats, Floats]:
        """Points and their errors, to draw."""
        raise NotImplementedError


def _one_column(function: UserFunction, table: Floats, points: Floats) -> Floats:
    if table.shape[1] != 1:
        raise InputError(
            f"{function.role} must give one number, but gives {table.shape[1]} at "
            f"{function.describe(points[0])}. A list of pairs is a box; for several intervals, use Union."
        )
    return function.require_finite(table, points)[:, 0]


def _require_no_negative(weights: Floats, place: Callable[[int], str]) -> None:
    if weights.min() < 0 or not weights.any():
        k = int(weights.argmin())
        raise InputError(
            f"The weight is {weights[k]:g} at {place(k)}. Weights must be at least 0, and not all 0."
        )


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

    @property
    def calls(self) -> int:
        return self.f.calls

    def sample(self, count: int) -> Sample:
        found = [self.measured(points) for points in self.survey.pieces(4 * count + 17)]
        points, values, weights = map(np.concatenate, zip(*found, strict=True))
        _require_no_negative(weights, lambda k: self.f.describe(points[k]))
        return points, values, weights

    def measured(self, points: Floats) -> Sample:
        """A lone point at which f is NaN moves aside. Whether f has a limit there is for the proof to say."""
        table = self.f.table(points, trusting=True)
        gaps = np.flatnonzero(np.isnan(table).any(axis=1))
        if len(gaps):
            beside = points[gaps] + _BESIDE * (
                points[np.where(gaps, gaps - 1, 1 % len(points))] - points[gaps]
            )
            values = self.f.table(beside)
            if np.isfinite(values).all():
                points = points.copy()
                points[gaps], table[gaps] = beside, values
        values = _one_column(self.f, table, points)
        weights = _one_column(self.weight, self.weight.table(points, trusting=True), points)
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
        for piece in self.survey.pieces(max(_DRAWN // 2, 20 * fitted.basis.size)):
            points, values, weights = self.measured(piece)
            rows.append(np.column_stack([points, weights * (values - fitted.values_at(points))]))
            rows.append(np.full((1, points.shape[1] + 1), np.nan))
        joined = np.concatenate(rows[:-1])
        return joined[:, :-1], joined[:, -1]


def _unmasked(given: Any, name: str, dimensions: Sequence[int]) -> tuple[Floats, Any]:
    """The numbers, and which rows a masked array hides."""
    if not (type(given) is not np.ndarray and isinstance(given, np.ndarray) and np.ma.isMaskedArray(given)):
        return as_numbers(given, name, dimensions), False
    numbers = as_numbers(np.asarray(given.filled(1)), name, dimensions)
    return numbers, np.ma.getmaskarray(given).reshape(len(numbers), -1).any(axis=1)


class DataTarget(Target):
    """The rows are kept in order of the first variable, in which the solver finds peaks soonest."""

    def __init__(self, t: Any, y: Any, weight: Any, relative: bool, variables: Sequence[str] | None) -> None:
        (given, hidden_t), (values, hidden_y) = _unmasked(t, "t", (1, 2)), _unmasked(y, "y", (1,))
        points = given.reshape(len(given), -1)
        super().__init__(points.shape[1], points.shape[1] == 1, variables, relative)
        is_function = weight is None or callable(weight) or isinstance(weight, Formula) or not np.ndim(weight)
        weights, hidden = (np.ones(len(points)), False) if is_function else _unmasked(weight, "weight", (1,))
        for name, column in (("y", values), ("weight", weights)):
            if len(column) != len(points):
                raise InputError(
                    f"The lengths do not fit: t has {len(points):,} rows, and {name} has {len(column):,}."
                )
        rows = np.flatnonzero(~(np.zeros(len(points), bool) | hidden_t | hidden_y | hidden))
        if not len(rows):
            raise InputError("Every row of the data is masked.")
        points, values, weights = points[rows], values[rows], weights[rows]
        if is_function and weight is not None:
            function = self.function(weight, "The weight")
            weights = _one_column(function, function.table(points), points)
        _require_no_negative(weights, lambda k: f"row {rows[k]}")
        if relative and not values.all():
            raise InputError(
                f"A relative error is undefined at y[{rows[np.abs(values).argmin()]}], which is 0."
            )
        order = points[:, 0].argsort()
        self.points, self.values, self.weights = points[order], values[order], weights[order]
        self.lower, self.upper, self.anchor = points.min(axis=0), points.max(axis=0), points[0]

    def custom_basis(self, functions: Any) -> Custom:
        """Rounding can change what a basis spans, so it is tabulated only if it cannot be traced."""
        basis = super().custom_basis(functions)
        basis.function.require_finite(basis.columns(self.points).T, self.points)
        terms = Problem(lambda x, t: x @ np.array(basis.terms(t)), Reals(basis.size), Points(self.points[:2]))
        return basis if terms._model().objective is not None else Tabulated(basis.function, self.anchor)

    def value_counts(self) -> list[float]:
        return [len(np.unique(column)) for column in self.points.T]

    def rows(self, chosen: Any = slice(None)) -> Sample:
        values, weights = self.values[chosen], self.weights[chosen]
        return self.points[chosen], values, weights / np.abs(values) if self.relative else weights

    def sample(self, count: int) -> Sample:
        """Rows spread evenly by rank and by place, so that neither clusters nor outliers are missed."""
        first, shares = self.points[:, 0], np.linspace(0, 1, 2000 + 4 * count)
        by_place = first.searchsorted(first[0] + shares * (first[-1] - first[0])).clip(max=len(first) - 1)
        return self.rows(np.union1d((shares * (len(first) - 1)).round().astype(int), by_place))

    def problem(self, size: Size, X: Set, basis: Basis) -> Problem:
        """A row holds t, the value, the weight, and the terms of a tabulated basis."""
        width, relative = len(self.variables), self.relative
        table = [basis.columns(self.points).T] if isinstance(basis, Tabulated) else []

        def weighted(x: Any, row: Any) -> Any:
            value = row[width]
            error = size(x, value, lambda basis: row[width + 2 :] if table else basis.terms(row[:width]))
            return abs(error * row[width + 1] / value if relative else error * row[width + 1])

        return Problem(weighted, X, Points(np.column_stack([self.points, self.values, self.weights, *table])))

    def point_of(self, scenario: Any) -> Floats:
        return scenario[: len(self.variables)]

    def enclosed(self, points: Floats, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
        return np.column_stack([values, values]), weights

    def largest_rounding(self, fitted: Approximant, enough: float, seconds: float) -> Bound:
        return largest_rounding(self.rows()[2], fitted.rounding_at(self.points))

    def errors(self, fitted: Approximant) -> tuple[Floats, Floats]:
        """Of many rows, the highest and the lowest in each stretch."""
        errors = self.rows()[2] * (self.values - fitted.values_at(self.points))
        step = math.ceil(2 * len(errors) / _DRAWN)
        kept = np.unique(
            [
                start + pick(errors[start : start + step])
                for start in range(0, len(errors), step)
                for pick in (np.argmin, np.argmax)
            ]
            if step > 2
            else np.arange(len(errors))
        )
        return self.points[kept], errors[kept]
