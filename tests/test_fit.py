import itertools
import json
import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from numpy.polynomial import Chebyshev, polynomial
from scipy.optimize import linprog
from scipy.special import j0

import exotic_minmax as em
from exotic_minmax import _api
from exotic_minmax._expression.graph import OutOfTime


def least_error(terms, values, weights=1.0):
    """The discrete problem, by HiGHS."""
    terms, values = terms * np.reshape(weights, (-1, 1)), values * weights
    rows = np.column_stack([np.vstack([terms, -terms]), np.full(2 * len(terms), -1)])
    return linprog(
        np.eye(rows.shape[1])[-1], rows, np.concatenate([values, -values]), bounds=(None, None)
    ).fun


def assert_brackets(result, value, slack=0.0):
    assert (result.status, result.proof) == ("optimal", "interval")
    assert result.lower - slack <= value <= result.upper + slack


def test_runges_function():
    result = em.fit(lambda t: 1 / (1 + 25 * t**2), (-1, 1), degree=5)
    assert_brackets(result, 0.2171584, 5e-8)
    assert result.details["basis"] == "power"
    signs = [np.sign(1 / (1 + 25 * case.y**2) - result(case.y)) for case in result.worst_cases]
    assert len(signs) == 7 and (np.diff(signs) != 0).all()


@pytest.mark.parametrize(("a", "degree"), [(2, 0), (2, 5), (2, 15), (2, 20), (5, 10), (1.1, 40)])
def test_a_pole_has_chebyshevs_closed_form(a, degree):
    error = (a - math.sqrt(a * a - 1)) ** degree / (a * a - 1)
    result = em.fit(lambda t: 1 / (a - t), (-1, 1), degree)
    assert_brackets(result, error)
    assert result.value == pytest.approx(error, rel=1e-6, abs=2e-15)


def test_abs_at_degree_50_comes_in_chebyshev_coefficients():
    result = em.fit(abs, (-1, 1), degree=50)
    assert result.status == "optimal" and 50 * result.value == pytest.approx(0.28017, abs=1e-4)  # Bernstein
    assert result.details["basis"] == "chebyshev" and "Chebyshev coefficients" in result.message
    t = np.linspace(-1, 1, 20001)
    assert abs(abs(t) - Chebyshev(result.coefficients, result.details["domain"])(t)).max() <= result.upper


@pytest.mark.parametrize(
    ("name", "on", "degree", "basis"),
    [
        ("exp", (0, 1), 5, None),
        ("exp", (0, 1), 10, None),
        ("sqrt", (0, 1), 10, None),
        ("sin", (1000, 1003.1), 6, None),
        ("sin", (1000, 1003.1), 4, "power"),
        ("log", (0.1, 7.3), 30, "chebyshev"),
    ],
)
def test_the_bound_holds_for_the_printed_digits_and_for_the_callable(name, on, degree, basis):
    result = em.fit(getattr(np, name), on, degree, basis=basis)
    lines = repr(result).split("\ncoefficients")[1].splitlines()[: degree + 1]
    printed = [line.split()[0] for line in lines]
    assert [float(text) for text in printed] == json.loads(result.to_json())["x"]["coefficients"]
    with mpmath.workdps(60):
        a, b = map(mpmath.mpf, on)
        for t in [*np.linspace(*on, 60), *(case.y for case in result.worst_cases)]:
            at, exact = mpmath.mpf(t), getattr(mpmath, name)(t)
            if result.details["basis"] == "power":
                terms = [at**k for k in range(degree + 1)]
                assert abs(exact - polynomial.polyval(t, result.coefficients)) <= result.upper
            else:
                terms = [mpmath.chebyt(k, (2 * at - a - b) / (b - a)) for k in range(degree + 1)]
            assert abs(exact - mpmath.fdot(map(mpmath.mpf, printed), terms)) <= result.upper
            assert abs(exact - result(t)) <= result.upper


def test_powers_that_cannot_carry_the_fit_are_not_called_optimal():
    result = em.fit(np.sin, (1000, 1003), 6, basis="power")
    assert result.status == "stalled" and result.upper >= result.value > 100 * result.lower


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_the_tolerance_follows_the_size_of_the_error(scale):
    result = em.fit(lambda t: scale * t**6, (-1, 1), 5)
    assert_brackets(result, scale / 32)
    assert result.upper - result.lower <= 1.1e-6 * scale / 32


def test_an_exact_fit_is_optimal():
    result = em.fit("t^3 - 2*t", (0, 2), 4)
    assert_brackets(result, 0)
    assert result.coefficients == pytest.approx([0, -2, 0, 1, 0], abs=1e-12)


def test_relative_and_weighted_errors():
    # The residual 1 - t p(t) of 1/t on [a, b] is a Chebyshev polynomial.
    error = 1 / math.cosh(5 * math.acosh(5 / 3))
    assert_brackets(em.fit(lambda t: 1 / t, (1, 4), 4, relative=True), error)
    assert_brackets(em.fit(lambda t: 1 / t, (1, 4), 4, weight=lambda t: 3 * t), 3 * error)


def test_a_union_of_intervals():
    result = em.fit(lambda t: t / abs(t), em.Union((-1, -0.2), (0.2, 1)), 1)
    assert_brackets(result, 0.8 / 1.2)
    points, errors = result.error_samples()
    assert np.isnan(errors).sum() == 1 and np.nanmin(abs(points)) == pytest.approx(0.2)
    assert np.nanmax(abs(errors)) == pytest.approx(result.value)


@pytest.mark.parametrize(
    "basis",
    [[1, lambda t: t, np.square], lambda t: t ** np.arange(3), "1, t, t^2", "t^k for k in range(3)"],
)
def test_any_basis(basis):
    result = em.fit(lambda t: t**3, (-1, 1), basis=basis)
    assert_brackets(result, 0.25)
    assert result(np.full((4, 5), 0.5)) == pytest.approx(np.full((4, 5), 0.375))


def test_an_ill_conditioned_basis():
    result = em.fit(lambda t: t**9, (0, 1), basis=lambda t: t ** np.arange(9))
    assert_brackets(result, 2.0**-17)
    assert result.upper - result.lower < 1e-10


@pytest.mark.parametrize("f", [lambda s, t: s * t, lambda t: t[0] * t[1], "u * v"])
def test_several_variables(f):
    result = em.fit(f, [(0, 1), (0, 2)], 1)
    assert_brackets(result, 0.5)
    assert result.coefficients == pytest.approx([-0.5, 1, 0.5], abs=1e-6)
    assert result.details["exponents"] == [[0, 0], [1, 0], [0, 1]]
    assert result(1, 2) == result([1, 2]) == pytest.approx(1.5)
    assert em.fit(f, [(0, 1), (0, 2)], (1, 1)).upper < 1e-13


@pytest.mark.parametrize("seed", range(6))
def test_data_agree_with_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    t, weights = rng.uniform(-1, 2, 300), rng.uniform(0, 2, 300)
    y, terms = 2 + np.sin(3 * t) + rng.normal(0, 0.1, 300), polynomial.polyvander(t, seed)
    for options, factors in [({}, 1.0), ({"weight": weights}, weights), ({"relative": True}, 1 / y)]:
        result = em.fit(t, y, degree=seed, **options)
        assert_brackets(result, least_error(terms, y, factors), 1e-9)
        assert abs(factors * (y - result(t))).max() <= result.upper


def test_data_in_two_variables_and_a_basis_that_cannot_be_traced():
    points = np.random.default_rng(0).random((100, 2))
    y, terms = np.hypot(*points.T), np.column_stack([np.ones(100), j0(points[:, 0]), points.sum(axis=1)])
    result = em.fit(points, y, basis=[1, lambda t: j0(t[0]), lambda t: t.sum()])
    assert_brackets(result, least_error(terms, y), 1e-9)
    assert result(points) == pytest.approx(terms @ result.coefficients) and result.details["tabulated"]


def test_error_samples_of_many_rows_keep_the_extremes():
    rng = np.random.default_rng(0)
    result = em.fit(rng.random(30000), rng.normal(size=30000), 2)
    points, errors = result.error_samples()
    assert points.shape == (len(errors), 1) and len(errors) <= 4000
    assert (errors.min(), errors.max()) == pytest.approx((-result.value, result.value))


@pytest.mark.parametrize("workers", [None, 2])
def test_a_black_box_is_fitted_without_a_bound(workers):
    with pytest.warns(UserWarning, match="black box"):
        result = em.fit(lambda t: t**3 + np.floor(t * t / 2), (-1, 1), 2, workers=workers)
    assert (result.status, result.proof, result.upper) == ("converged", None, math.inf)
    assert result.value == pytest.approx(0.25, rel=1e-4)
    assert result.coefficients == pytest.approx([0, 0.75, 0], abs=1e-4)


def test_a_callback_sees_fits_and_may_stop_the_run():
    seen = []

    def callback(so_far):
        seen.append(so_far(0.5))
        if len(seen) == 2:
            raise StopIteration

    result = em.fit(abs, (-1, 1), 8, callback=callback)
    assert result.status == "interrupted" and seen == pytest.approx([0.5, 0.5], abs=0.1)
    t = np.linspace(-1, 1, 1001)
    assert abs(abs(t) - result(t)).max() <= result.upper


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((np.exp, (0, 1)), {}, "either a degree"),
        ((np.exp, (0, 1), 2), {"basis": [np.sin]}, "either a degree"),
        ((np.exp, (0, 1), -1), {}, "whole number"),
        ((np.exp, (0, 1), 2.5), {}, "whole number"),
        ((np.exp, (0, 1), 10**12), {}, "limit"),
        ((np.exp, (1, 0), 2), {}, "empty"),
        ((np.exp, (0, math.inf), 2), {}, "unbounded"),
        ((np.exp, [(0, 1), (2, 3)], 2), {}, "use Union"),
        ((np.log, (0, 1), 2), {}, "undefined at t = 0"),
        ((math.log, (0, 1), 2), {}, "fails at t = 0"),
        (("1/(t - 0.3)", (0, 1), 2), {}, "The error is undefined at t = 0.3"),
        (("a*t", (0, 1), 2), {}, "got a, t"),
        ((np.sin, (0, 1), 2), {"relative": True}, "undefined at t = 0"),
        ((np.exp, (0, 1), 2), {"weight": lambda t: t - 0.5}, "weight is -0.5 at t = 0"),
        ((np.exp, (0, 1), 2), {"rtoll": 1}, "Did you mean 'rtol'"),
        (([1, 2, 3], [1, 2], 1), {}, "lengths do not fit"),
        (([1, 2, 3], [1, math.nan, 3], 1), {}, r"y\[1\] is nan"),
        (([1, 2, 2], [1, 2, 3], 2), {}, "at least 3 different values"),
        (([1, 2, 3], [1, 0, 3], 1), {"relative": True}, r"y\[1\]"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(em.InputError, match=message):
        em.fit(*arguments, **options)


def test_masked_rows_are_left_out():
    values = np.ma.masked_equal([0, 1, -999, 3, 4], -999)
    assert_brackets(em.fit([0, 1, 2, 3, 4], values, degree=1), 0)
    t, weights = np.ma.masked_invalid([0, 1, 2, math.nan, 4]), np.ma.masked_less([1, 1, -1, 1, 1], 0)
    assert_brackets(em.fit(t, [0, 1, 50, 50, 4], degree=1, weight=weights), 0)
    with pytest.raises(em.InputError, match="Every row"):
        em.fit([0, 1], np.ma.masked_all(2), degree=0)


def test_a_nearly_singular_basis_gets_no_false_lower_bound():
    assert em.fit(1.7e18 + 256.0 * np.arange(5), np.arange(5.0), basis=[1, lambda t: t]).lower <= 0


def test_the_lower_bound_is_on_the_basis_and_not_on_its_rounded_values():
    t = np.linspace(0, 1, 9)  # in doubles, the second function is 1 at every row
    assert em.fit(t, t, basis=[1, lambda t: 1 + 1e-20 * t]).lower <= 0


def test_an_error_below_rounding_is_said_and_leaves_no_noise():
    result = em.fit(np.cos, (-1 / 512, 1 / 512), degree=6, basis="power")
    assert result.status == "optimal" and "rounding" in result.message
    assert result.coefficients == pytest.approx([1, 0, -1 / 2, 0, 1 / 24, 0, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "keywords"),
    [
        ((np.exp, (0, 1), 5), {}),
        ((np.exp, (0, 1), 2), {"denominator": 2}),
        ((np.exp, (0, 1), 2), {"denominator": 0}),
        ((np.arange(9.0), np.sqrt(np.arange(9.0)), 1), {"denominator": 1}),
        ((np.sqrt, (1, 4)), {"basis": [1, np.log], "relative": True}),
    ],
)
def test_verify_takes_a_fit_and_rejects_false_claims(arguments, keywords):
    p = em.fit(*arguments, **keywords)
    record = em.Result.from_json(p.to_json())
    assert em.verify(p, p) and em.verify(p, record) and em.verify(p, em.worst_case(p, record))
    for false in (
        {"upper": 0.99 * p.lower, "lower": 0.0},
        {"lower": 1.01 * p.upper, "upper": math.inf},
        {"x": record.x | {"coefficients": 1.01 * p.coefficients}},
    ):
        verdict = em.verify(p, replace(record, status="stalled", **false))
        assert not verdict and "is false" in verdict.reasons[0]
    assert not em.verify(p, replace(record, details=record.details | {"basis": "another"}))


@pytest.mark.parametrize(
    ("f", "on", "degree"), [(np.cos, (-1 / 512, 1 / 512), 6), ("1/(1+25*t**2)", (-1, -0.7), 11)]
)
def test_verify_reaches_a_bound_near_rounding(f, on, degree):
    p = em.fit(f, on, degree=degree)
    assert em.verify(p, p)


def test_worst_case_of_other_coefficients():
    line = em.fit(lambda t: t**2, (0, 1), degree=1)
    chord = em.worst_case(line, [0, 1])
    assert chord.status == "optimal" and chord.lower <= 0.25 <= chord.upper and chord(0.5) == 0.5
    with pytest.raises(em.InputError, match="Expected 2 number"):
        em.worst_case(line, [0, 1, 2])
    ratio = em.fit(np.exp, (0, 1), degree=1, denominator=1)
    pade = em.worst_case(ratio, ([2, 1], [2, -1]))
    assert pade.status == "optimal" and pade.lower <= 3 - math.e <= pade.upper
    pole = em.worst_case(ratio, ([1, 1], [1, -2]))
    assert pole.upper == math.inf and "pole near 0.5" in pole.message


@pytest.mark.parametrize("degree", [9, 10, 12])
@pytest.mark.parametrize(
    ("f", "ends"), [("cos(t) + 2", (3, 3.3)), ("sin(t)", (3, 3.3)), ("log(t + 2)", (1, 1.25))]
)
def test_a_fit_below_rounding_takes_the_form_that_closes(f, ends, degree):
    fitted = em.fit(f, ends, degree=degree)
    assert fitted.status == "optimal" and fitted.upper < 1e-13


def test_powers_that_overflow_are_not_given_out():
    p = em.fit(lambda t: t / 1e9, (0, 1e9), degree=40)
    assert p.details["basis"] == "chebyshev" and abs(p(1e9) - 1) <= p.upper < 1e-13
    with pytest.raises(em.InputError, match="too large for double"):
        em.fit(lambda t: np.sin(t / 1e200), (0, 1e200), degree=3, basis="power")
    with pytest.raises(em.InputError, match="range of double"):
        em.fit([0, 1, 2], [0, 1e308, 1.7e308], degree=1)


@pytest.mark.parametrize("in_time", [0, 1])
def test_time_can_run_out_while_a_problem_is_traced(monkeypatch, in_time):
    def late(call):
        def run(*arguments):
            if next(calls) >= in_time:
                raise OutOfTime
            return call(*arguments)

        return run

    for name in ("solve_problem", "assess_decision"):
        monkeypatch.setattr(_api, name, late(getattr(_api, name)))
    t = np.linspace(0, 1, 9)
    for call in (
        lambda: em.fit(np.cos, (-0.002, 0.002), degree=6),
        lambda: em.fit(t, np.exp(t), degree=1, denominator=1),
        lambda: em.center([[0, 0], [1, 2]]),
    )[: 3 - in_time]:
        calls = itertools.count()
        result = call()
        assert (result.status, result.upper) == ("time_limit", math.inf)
        assert "time_limit" in repr(result) and json.loads(result.to_json())["upper"] is None
