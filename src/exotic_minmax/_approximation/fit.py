"""The best uniform approximation of a function or of data."""

import functools
import operator
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from exotic_minmax._approximation.approximants import Ratio, Series
from exotic_minmax._approximation.bases import Basis, Chebyshev, Powers, exponents_for
from exotic_minmax._approximation.fit_result import Fit
from exotic_minmax._approximation.function_target import FunctionTarget
from exotic_minmax._approximation.functions import Formula
from exotic_minmax._approximation.judging import Judge
from exotic_minmax._approximation.linear_fitting import LinearFitting
from exotic_minmax._approximation.targets import DataTarget, Target
from exotic_minmax._errors import InputError, shorten
from exotic_minmax._kernels.core import clock
from exotic_minmax._methods.entry import solving
from exotic_minmax._model.options import Options

POLYNOMIAL_BASES = ("power", "chebyshev")
MAX_RATIONAL_TERMS = 100  # long before this, doubles cannot carry the coefficients


def fit(
    f: Any,
    on: Any,
    degree: int | Sequence[int] | None = None,
    *,
    denominator: int | None = None,
    basis: Any = None,
    weight: Any = None,
    relative: bool = False,
    variables: Sequence[str] | None = None,
    **options: Any,
) -> Fit:
    """Minimize the largest error: `fit(f, (a, b), degree=5)`, or `fit(t, y, degree=5)` for data.

    `f` is a NumPy function or an expression, and `on` an interval, a `Union`, a box or any bounded set.
    With `denominator=n` the fit is the best rational function of type (degree, n) without a pole there.
    `basis` is a list of functions, or one function that returns a list; beside `degree`, "power" or
    "chebyshev" fixes the form of the coefficients. `weight` multiplies the error, and `relative` divides it
    by the value. The options are those of `solve`, but `atol` defaults to the rounding error of the fit.

    >>> line = fit(lambda t: t**2, (0, 1), degree=1)
    >>> line.coefficients.round(6).tolist(), round(line.value, 6), round(float(line(0.5)), 6)
    ([-0.125, 1.0], 0.125, 0.375)
    """
    started = clock()
    options = {name: value for name, value in options.items() if value is not None}
    Options.from_keywords(options)
    if options.keys() & {"x0", "y0", "gradient", "vectorized"}:
        raise InputError(
            "x0, y0, gradient and vectorized do not apply to a fit, which forms its own problem."
        )
    if relative not in (True, False):
        raise InputError("relative must be true or false.")
    f = Formula(f, "The function") if isinstance(f, str) else f
    weight = Formula(weight, "The weight") if isinstance(weight, str) else weight
    kind = FunctionTarget if callable(f) or isinstance(f, Formula) else DataTarget
    target = kind(f, on, weight, relative, variables)
    form = basis if isinstance(basis, str) and basis in POLYNOMIAL_BASES else None
    working = _working_basis(target, degree, None if form else basis)
    error = "weighted " * (weight is not None) + ("relative" if relative else "absolute")
    degrees = (0, 0) if denominator is None else _rational_type(target, working, denominator)
    search = functools.partial(_searched, target, working, degrees, error, form)
    result = replace(search(options, started), _judge=Judge(search))
    if denominator is None or not isinstance(result._fitted, Series):
        return result
    one = Series(Powers(exponents_for(0, len(target.variables))), np.ones(1))
    return replace(result, _fitted=Ratio(result._fitted, one))


@solving
def _searched(
    target: Target,
    basis: Basis,
    degrees: tuple[int, int],
    error: str,
    form: str | None,
    options: dict[str, Any],
    started: float,
) -> Fit:
    if degrees[1]:
        from exotic_minmax._approximation.rational_fitting import RationalFitting

        return RationalFitting(target, degrees, error, options, started).finished(form)
    return LinearFitting(target, basis, error, options, started).finished(form)


def _working_basis(target: Target, degree: Any, functions: Any) -> Basis:
    if (degree is None) == (functions is None):
        raise InputError("Give either a degree or the functions of a basis.")
    if functions is not None:
        parts = functions if isinstance(functions, list | tuple) else [functions]
        parts = [Formula(part, "The basis", True) if isinstance(part, str) else part for part in parts]
        return target.custom_basis(parts)
    basis = Chebyshev(exponents_for(degree, len(target.variables)), target.lower, target.upper)
    for name, highest, count in zip(target.variables, basis.degrees, target.value_counts(), strict=True):
        if highest >= count:
            raise InputError(
                f"Degree {highest} needs at least {highest + 1} different values of {name}, but there "
                f"{'is' if count == 1 else 'are'} only {count:.0f}."
            )
    return basis


def _rational_type(target: Target, basis: Basis, denominator: Any) -> tuple[int, int]:
    try:
        n = -1 if isinstance(denominator, bool) else operator.index(denominator)
    except TypeError:
        n = -1
    if n < 0:
        raise InputError(
            f"denominator must be a whole number of at least 0; got {shorten(repr(denominator))}."
        )
    if not isinstance(basis, Chebyshev):
        raise InputError("A rational fit takes a degree, not the functions of a basis.")
    m = basis.degrees[0]
    if n and len(target.variables) > 1:
        raise InputError("A rational fit takes one variable. For several, state the ratio with minimax.")
    if n and m + n + 1 > MAX_RATIONAL_TERMS:
        raise InputError(f"A rational fit has at most {MAX_RATIONAL_TERMS} free coefficients.")
    if n and m + n >= (count := target.value_counts()[0]):
        raise InputError(
            f"Type ({m}, {n}) needs at least {m + n + 1} different values of {target.variables[0]}, "
            f"but there are only {count:.0f}."
        )
    return m, n
