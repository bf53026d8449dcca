"""What a fit approximates, and its plainest kind: rows of data."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from exotic_minmax._api import worst_case
from exotic_minmax._approximation.approximants import Approximant, Terms
from exotic_minmax._approximation.bases import Basis, Custom, Tabulated
from exotic_minmax._approximation.functions import Formula, UserFunction
from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._model.given import as_numbers
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.result import Result
from exotic_minmax._model.sets import Points, Reals, Set
from exotic_minmax._proof.bound import Bound
from exotic_minmax._proof.fits import largest_rounding

Sample = tuple[Floats, Floats, Floats]  # rows of points, the values there, and the weights of their errors
Size = Callable[[Any, Any, Terms], Any]  # something to weigh, from the decision, the value and the terms
DRAWN = 4000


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

    def intervals(self) -> Floats:
        """Rising rows (a, b) in one variable, on which a rational fit may have no pole."""
        return np.column_stack([self.lower, self.upper])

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


def one_column(function: UserFunction, table: Floats, points: Floats) -> Floats:
    if table.shape[1] != 1:
        raise InputError(
            f"{function.role} must give one number, but gives {table.shape[1]} at "
            f"{function.describe(points[0])}. A list of pairs is a box; for several intervals, use Union."
        )
    return function.require_finite(table, points)[:, 0]


def require_no_negative(weights: Floats, place: Callable[[int], str]) -> None:
    if weights.min() < 0 or not weights.any():
        k = int(weights.argmin())
        raise InputError(
            f"The weight is {weights[k]:g} at {place(k)}. Weights must be at least 0, and not all 0."
        )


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
            weights = one_column(function, function.table(points), points)
        require_no_negative(weights, lambda k: f"row {rows[k]}")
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
        step = math.ceil(2 * len(errors) / DRAWN)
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
