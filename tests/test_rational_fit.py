import json
import math
from fractions import Fraction

import cloudpickle
import mpmath
import numpy as np
import pytest
from click.testing import CliRunner
from numpy.polynomial import chebyshev, polynomial
from scipy.optimize import linprog

import exotic_minmax as em
from exotic_minmax._cli.fit import fit as fit_command
from exotic_minmax._proof.alternation import Witness, least_rational_error


def assert_brackets(result, value, slack=0.0):
    assert (result.status, result.proof) == ("optimal", "interval")
    assert result.lower - slack <= value <= result.upper + slack


def can_reach(level, t, y, m, n, weights=1.0, signs=1.0):
    """Is there a ratio with so small an error at these points, and a denominator of these signs? By HiGHS."""
    s = (2 * t - t.min() - t.max()) / np.ptp(t)
    P, Q = (chebyshev.chebvander(s, k) * np.reshape(signs, (-1, 1)) for k in (m, n))
    room = level / weights
    rows = [np.hstack([side * P, -(side * y + room)[:, None] * Q]) for side in (1, -1)]
    rows = np.column_stack([np.vstack(rows), -np.ones(2 * len(t))])
    bounds = [(None, None)] * (m + 1) + [(-1, 1)] * (n + 1) + [(None, None)]
    return linprog(np.eye(m + n + 3)[-1], rows, np.zeros(len(rows)), bounds=bounds).fun < -1e-9


@pytest.mark.parametrize(
    ("f", "on", "degrees", "error", "slack"),
    [
        (np.cosh, (-1, 1), (2, 2), 6.5382e-5, 1e-9),
        (np.log1p, (0, 20), (3, 3), 7.74007e-5, 1e-10),
        (np.sqrt, (0, 1), (7, 6), 6.97987e-5, 1e-10),
        (abs, (-1, 1), (8, 8), 7.36564e-4, 1e-9),
        (np.cosh, (-1, 1), (3, 3), 6.5382e-5, 1e-9),  # an even function has a defect at odd types
        (np.sin, (-1, 1), (0, 2), math.sin(1), 1e-15),  # nothing beats 0
    ],
)
def test_known_errors(f, on, degrees, error, slack):
    result = em.fit(f, on, degrees[0], denominator=degrees[1])
    assert_brackets(result, error, slack)
    assert (len(result.coefficients) - 1, len(result.denominator) - 1) == degrees


def test_relative_errors_in_closed_form():
    # The best line for sqrt on [k^4, 1] has the error ((1 - k) / (1 + k))^2, and its reciprocal the same.
    result = em.fit(np.sqrt, (1 / 16, 1), 1, denominator=0, relative=True)
    assert_brackets(result, ((1 - 0.5) / (1 + 0.5)) ** 2)
    assert result.denominator.tolist() == json.loads(result.to_json())["x"]["denominator"] == [1]
    reciprocal = em.fit(lambda t: 1 / np.sqrt(t), (1 / 16, 1), 0, denominator=1, relative=True)
    assert_brackets(reciprocal, 1 / 9)


@pytest.mark.parametrize(
    ("f", "on", "form"),
    [("sqrt", (0, 1), "power"), ("log", (1000, 1003), "shifted"), ("atan", (1, 5), "chebyshev")],
)
def test_the_bound_holds_for_the_printed_digits(f, on, form):
    degree = 1 if form == "shifted" else 3
    result = em.fit(
        f"{f}(t) + sin(t)", on, degree + 1, denominator=3, basis=None if form == "shifted" else form
    )
    assert (result.status, result.details["basis"]) == ("optimal", form)
    lines = repr(result).split("\nnumerator")[1].replace("denominator", "").splitlines()[: degree + 6]
    with mpmath.workdps(60):
        printed = [mpmath.mpf(line.split()[0]) for line in lines]
        for t in [*np.linspace(*on, 50), *(case.y for case in result.worst_cases)]:
            at = mpmath.mpf(t)
            terms = [(at - result.details.get("origin", 0)) ** k for k in range(5)]
            if form == "chebyshev":
                terms = [mpmath.chebyt(k, (2 * at - on[0] - on[1]) / (on[1] - on[0])) for k in range(5)]
            ratio = mpmath.fdot(printed[:-4], terms[: degree + 2]) / mpmath.fdot(printed[-4:], terms[:4])
            exact = getattr(mpmath, f)(at) + mpmath.sin(at)
            assert max(abs(exact - ratio), abs(exact - result(t))) <= result.upper


def test_a_denominator_may_change_sign_between_intervals():
    result = em.fit(np.tan, em.Union((0, 1.5), (1.7, 3)), 2, denominator=2)
    assert result.status == "optimal"
    assert np.prod(polynomial.polyval([1.5, 1.7], result.denominator)) < 0
    t = np.append(np.linspace(0, 1.5, 300), np.linspace(1.7, 3, 300))
    assert can_reach(1.01 * result.upper, t, np.tan(t), 2, 2, signs=np.sign(1.6 - t))
    assert not any(can_reach(0.99 * result.lower, t, np.tan(t), 2, 2, signs=s) for s in (1, np.sign(1.6 - t)))


def test_alternation_covers_every_choice_of_signs():
    # 1/t is of type (0, 1) on these intervals, though the error of 0 changes sign between them.
    points, zero, one = np.array([-1.0, 1.0]), [Fraction(0)], [Fraction(1)]
    witness = Witness(zero, one, points, np.column_stack([points, points]), np.ones(2))
    apart, joined = np.array([[-2.0, -1], [1, 2]]), np.array([[-2.0, 2]])
    assert least_rational_error([witness], apart, (0, 1), math.inf).value == 0
    assert least_rational_error([witness], joined, (0, 1), math.inf).value == pytest.approx(1)
    assert least_rational_error([witness], joined, (1, 1), math.inf).value == 0


@pytest.mark.parametrize("seed", range(8))
def test_data_agree_with_linear_programs(seed):
    rng = np.random.default_rng(seed)
    t, weights, (m, n) = rng.uniform(0, 3, 60), rng.uniform(0.5, 2, 60), rng.integers(1, 3, 2)
    y = 1 + np.tanh(2 * t - 2) ** 2 + rng.normal(0, 0.02, 60)
    options, weights = ({"relative": True}, 1 / y) if seed % 2 else ({"weight": weights}, weights)
    result = em.fit(t, y, m, denominator=n, **options)
    assert abs(weights * (y - result(t))).max() <= result.upper
    assert (
        abs(np.sign(polynomial.polyval(np.linspace(t.min(), t.max(), 999), result.denominator)).sum()) == 999
    )
    if result.status == "optimal":
        assert can_reach(1.001 * result.upper, t, y, m, n, weights)
    assert result.lower > 0 and not can_reach(0.999 * result.lower, t, y, m, n, weights)


def test_a_needless_type_is_lowered_and_rounding_is_named():
    result = em.fit(lambda t: 1 / (1 + t), (0, 1), 3, denominator=3)
    assert result.status == "optimal" and "rounding" in result.message
    assert [*result.coefficients, *result.denominator] == pytest.approx([1, 0, 0, 0, 1, 1, 0, 0], abs=1e-12)


def test_a_spike_that_only_the_proof_finds():
    result = em.fit(lambda t: np.exp(t) + np.exp(-1e8 * (t - 0.123) ** 2) / 100, (0, 1), 2, denominator=2)
    assert_brackets(result, 0.005, 1e-7)


def test_callbacks_checkpoints_and_samples(tmp_path):
    seen, options = [], {"denominator": 4, "checkpoint": tmp_path / "fit.json"}

    def stop(so_far):
        seen.append(so_far(0.25))
        if so_far.value < 1e-3:
            raise StopIteration

    early = em.fit(np.sqrt, (0, 1), 4, callback=stop, **options)
    assert early.status == "interrupted" and early.value <= early.upper < 1.1e-3
    assert seen[-1] == pytest.approx(0.5, abs=1e-3)
    resumed = em.fit(np.sqrt, (0, 1), 4, **options)
    assert_brackets(resumed, 7.36564e-4, 1e-9)
    assert resumed.nit < early.nit / 2
    assert abs(resumed.error_samples()[1]).max() == pytest.approx(resumed.value)
    with pytest.raises(em.InputError, match="another problem"):
        em.fit(np.exp, (0, 1), 4, **options)


def test_a_black_box_gets_no_bounds():
    result = em.fit(np.cosh, (-1, 1), 2, denominator=2, black_box=True)
    assert (result.status, result.lower, result.upper) == ("converged", -math.inf, math.inf)
    assert result.value == pytest.approx(6.5382e-5, rel=1e-4)


def test_the_command():
    ran = CliRunner().invoke(fit_command, "cosh(t) --on -1 1 --degree 2 --denominator 2 --json")
    x = json.loads(ran.stdout)["x"]
    assert polynomial.polyval(1, x["coefficients"]) / sum(x["denominator"]) == pytest.approx(
        math.cosh(1), 1e-4
    )


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((np.exp, (0, 1), 2), {"denominator": -1}, "whole number"),
        ((np.exp, (0, 1), 2), {"denominator": 1.5}, "whole number"),
        ((np.exp, (0, 1), 2), {"denominator": 500}, "at most 100"),
        ((np.exp, (0, 1)), {"denominator": 1, "basis": [1, np.sin]}, "takes a degree"),
        (("u*v", [(0, 1), (0, 1)], 1), {"denominator": 1}, "one variable"),
        ((np.exp, em.Box(0, 9, integer=True), 1), {"denominator": 1}, "Union of intervals"),
        (("1/(t - 0.3)", (0, 1), 1), {"denominator": 1}, "undefined at t = 0.3"),
        (([1, 2, 3], [1, 2, 5], 2), {"denominator": 1}, "at least 4 different values"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(em.InputError, match=message):
        em.fit(*arguments, **options)


def test_noise_that_draws_a_pole_still_gets_a_proved_fit():
    rng = np.random.default_rng(5)
    t = np.sort(rng.uniform(0, 3, 100))
    for _ in range(4):
        y = np.log1p(t) + rng.normal(0, 0.1, 100)
        result = em.fit(t, y, 4, denominator=4)
        assert result.lower <= abs(y - result(t)).max() <= result.upper < 0.4


def test_a_limit_at_zero_over_zero():
    result = em.fit(lambda t: (1 - math.cos(t)) / t**2, (0, 2), 2, denominator=2)
    t = np.linspace(0.01, 2, 200)
    assert (
        result.status == "optimal"
        and 0 < abs((1 - np.cos(t)) / t**2 - result(t)).max() <= result.upper < 1e-4
    )


def test_a_black_box_keeps_to_max_evals():
    calls = []
    result = em.fit(
        lambda t: calls.append(float(t)) or math.exp(t),
        (0, 1),
        2,
        denominator=2,
        black_box=True,
        max_evals=2000,
    )
    assert result.status == "budget" and len(calls) <= 2000


def test_repeated_measurements_can_hold_the_optimum():
    t = np.repeat(np.linspace(0, 1, 20), 3)
    y = np.exp(t) + np.tile([-0.1, 0, 0.1], 20) * (t == t[5])
    assert_brackets(em.fit(t, y, degree=2, denominator=2), 0.1, slack=1e-15)


def test_a_rational_fit_can_be_sent_to_another_process():
    r = em.fit(np.exp, (0, 1), degree=1, denominator=1)
    assert cloudpickle.loads(cloudpickle.dumps(r))(0.3) == r(0.3)
