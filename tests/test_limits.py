"""However a run is cut short, its bounds hold."""

import itertools
import math

import numpy as np
import pytest

import exotic_minmax as em
from exotic_minmax._proof import branching
from exotic_minmax._proof.decision import WorstCaseProver
from exotic_minmax._search.separation import Separation

TS = np.linspace(-1, 1, 2001)
# name: (problem, optimum)
PROBLEMS = {
    "fit": (em.Problem(lambda x, t: abs(t**5 - np.polyval(x, t)), em.Reals(5), (-1, 1)), 1 / 16),
    "maximize": (
        em.Problem(lambda x, t: -abs(t**4 - np.polyval(x, t)), em.Box(-2, 2, size=4), (-1, 1), maximize=True),
        -1 / 8,
    ),
    "non-convex": (em.Problem(lambda x, t: (x**2 - 4) ** 2 + t * (x - 2) - t**2 / 4, (-3, 3), (-1, 1)), 0),
    "for_all": (
        em.Problem(
            lambda x, t: -3 * x[0] - 4 * x[1],
            em.Box(-5, 5, size=2),
            (-1, 1),
            for_all=lambda x, t: x[0] * np.cos(4 * t) + x[1] * np.sin(4 * t) - 1,
        ),
        -5,
    ),
}
each_problem = pytest.mark.parametrize("name", PROBLEMS)
each_method = pytest.mark.parametrize(
    "options", [{}, {"method": "exotic", "hmax": 30}], ids=["auto", "exotic"]
)


def assert_valid(result, name, status):
    problem, optimum = PROBLEMS[name]
    assert result.lower <= optimum <= result.upper
    is_closed = result.upper - result.lower <= 1e-8 + 1e-6 * abs(result.value)
    assert result.status == ("optimal" if is_closed else status)
    assert (result.proof is not None) == math.isfinite(result.upper - result.lower)
    assert em.verify(problem, result)
    sign, ceiling = (-1, -result.lower) if problem.maximize else (1, result.upper)
    if ceiling < math.inf:
        assert np.max(sign * problem.f(result.x, TS)) <= ceiling
        assert all(g(result.x, TS).max() <= result.violation <= 1e-8 for g in problem.for_all)


def raising_at(count, error):
    calls = itertools.count(1)

    def trip(*_):
        if next(calls) == count:
            raise error

    return trip


@each_problem
@each_method
def test_no_time_at_all(name, options):
    assert_valid(em.solve(PROBLEMS[name][0], time_limit=0, **options), name, "time_limit")


@each_problem
@each_method
@pytest.mark.parametrize("max_evals", [20, 400])
def test_a_limit_on_evaluations(name, options, max_evals):
    assert_valid(em.solve(PROBLEMS[name][0], max_evals=max_evals, **options), name, "budget")


@each_problem
@each_method
@pytest.mark.parametrize("error", [StopIteration, KeyboardInterrupt])
@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_stop_from_the_callback(name, options, error, count):
    result = em.solve(PROBLEMS[name][0], callback=raising_at(count, error), **options)
    assert_valid(result, name, "interrupted")


@each_problem
@pytest.mark.parametrize(("step", "count"), [("search", 1), ("search", 2), ("add_cuts", 2), ("maximize", 1)])
def test_an_interrupt_in_the_middle_of_a_round(name, step, count, monkeypatch):
    owner = WorstCaseProver if step == "maximize" else Separation
    original, trip = getattr(owner, step), raising_at(count, KeyboardInterrupt)
    monkeypatch.setattr(owner, step, lambda *args, **named: trip() or original(*args, **named))
    assert_valid(em.solve(PROBLEMS[name][0]), name, "interrupted")


@each_problem
def test_every_result_that_the_callback_sees_holds_the_optimum(name):
    (problem, optimum), seen = PROBLEMS[name], []
    em.solve(problem, callback=seen.append)
    assert seen
    assert all(result.lower <= optimum <= result.upper for result in seen)


def test_the_memory_cap_ends_the_run(monkeypatch):
    monkeypatch.setattr(branching, "QUEUE_BYTES", 4096)

    def ridges(x, y):  # 1/4 wherever the sine is 1/2
        wave = np.sin(9 * y[0] * y[1] + 7 * y[1] * y[2])
        return x**2 + wave - wave**2

    problem = em.Problem(ridges, (-1, 1), em.Box(-1, 1, size=3))
    for result in (em.solve(problem), em.worst_case(problem, 0)):
        assert result.status == "budget"
        assert "cap" in result.message
        assert result.lower <= 0.25 <= result.upper < math.inf


def test_a_tolerance_below_rounding_stalls_with_valid_bounds():
    result = em.minimax(lambda x, y: (x - y) ** 2 / 3, (-3, 3), (0, 1), rtol=0, atol=0)
    assert result.status == "stalled"
    assert 1 / 12 - 1e-12 < result.lower <= 1 / 12 <= result.upper < 1 / 12 + 1e-12


def test_an_early_stop_returns_a_point_of_a_union():
    X = em.Union(em.Box([0, 0], [3, 3], integer=True), em.Box([4, 0], [6, 3]))
    options = {"method": "exotic", "hmax": 100_000, "callback": raising_at(1, StopIteration)}
    result = em.minimax(lambda x, y: (x[0] - 3) ** 2 + 9 * (x[1] - 1.5) ** 2 + y, X, (-1, 0), **options)
    assert result.lower <= 1 <= result.upper
    assert result.x[0] >= 4 or not (result.x % 1).any()


def test_an_early_stop_never_returns_a_fraction_for_an_integer():
    """The weights have an odd sum, so only fractions can split them evenly."""
    weights = 2.0 * np.random.default_rng(0).integers(10**9, 10**10, 30) + (np.arange(30) == 0)
    X = em.Box(0, 1, size=30, integer=True).where(lambda x: weights @ x == weights.sum() / 2)
    result = em.minimax(lambda x, y: ((x - 0.5) ** 2).sum() + y, X, (-1, 0), time_limit=0)
    assert (result.x, result.upper) == (None, math.inf)
