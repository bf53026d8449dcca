"""Symmetry, free decisions, scenarios that follow x, poles, thin sets and shared forms."""

import itertools

import numpy as np
import pytest

import exotic_minmax as em
from exotic_minmax import Ball, Box, Reals
from exotic_minmax._model.program import Program
from exotic_minmax._rewrite.enumeration import few_points
from exotic_minmax._rewrite.growth import scaled_down
from exotic_minmax._rewrite.policies import following
from exotic_minmax._rewrite.symmetry import orderings

UNIT = Box(-1, 1)


def assert_proved(result, optimum, slack=1e-9):
    assert (result.status, result.proof) == ("optimal", "interval")
    assert result.lower - slack <= optimum <= result.upper + slack


def order_of(f, X, Y=UNIT):
    model = em.Problem(f, X, Y)._model()
    return orderings(Program(model.graph, model.x_regions[0], [model.objective]))


def exponentials(x, t):
    return abs(x[:3] @ np.exp(x[3:] * t) - 1 / (2 + t))


def nearest(x, t):
    return np.linalg.norm(x.reshape(3, 2) - [t, t * t], axis=1).min()


def ring(x, t):
    return np.sum(x * np.roll(x, 1) ** 2) + t * x.sum()


@pytest.mark.parametrize(
    ("f", "size", "expected"),
    [
        (exponentials, 6, [(0, 1), (0, 2), (1, 2)]),
        (nearest, 6, [(0, 2), (0, 4), (2, 4)]),
        (ring, 4, [(0, 1), (0, 2), (0, 3)]),
    ],
)
def test_every_decision_has_an_equal_that_is_in_order(f, size, expected):
    pairs, rng = order_of(f, Box(-1, 1, size=size)), np.random.default_rng(0)
    assert pairs == expected
    for x in rng.uniform(-1, 1, (5, size)):
        ordered = (x[list(p)] for p in itertools.permutations(range(size)))
        ordered = [z for z in ordered if all(z[i] <= z[j] for i, j in pairs)]
        assert any(all(np.isclose(f(z, t), f(x, t), atol=1e-13) for t in (-0.7, 0.2, 0.9)) for z in ordered)


@pytest.mark.parametrize(
    ("f", "X"),
    [
        (lambda x, t: np.sin(x[0] * t) + (1 + 1e-15) * np.sin(x[1] * t), Box(-1, 1, size=2)),
        (lambda x, t: np.sin(x[0] * t) - np.sin(x[1] * t), Box(-1, 1, size=2)),
        (lambda x, t: np.sin(x * t).sum(), Box([-1, -1], [1, 2])),
        (lambda x, t: np.sin(x * t).sum(), Box(-1, 1, size=2, integer=[True, False])),
        (lambda x, t: np.sin(x * t).sum(), Box(-1, 1, size=2).where(lambda x: x[0] >= 2 * x[1])),
        (lambda x, t: x[0] / x[1] + t, Box(1, 2, size=2)),
    ],
)
def test_variables_that_only_look_alike_are_not_ordered(f, X):
    assert order_of(f, X) == []


GROWING = [
    lambda x, y: x[0] ** 4 - x[0] * x[1] * y + 3 * x[1] ** 2 - 7,
    lambda x, y: np.sqrt(1 + x @ x) - np.sin(x[0] * y) * abs(x[1]),
    lambda x, y: np.maximum(x[0] ** 3, -x[1]) / (1 + x[1] ** 2) + np.exp(-(x[0] ** 2)) + abs(x[1]) ** 1.5,
]


@pytest.mark.parametrize("f", GROWING)
@pytest.mark.parametrize("weights", [(1, 1), (1, 2)])
def test_a_scaled_down_function_is_the_same_function(f, weights):
    model, rng = em.Problem(f, Reals(2), UNIT)._model(), np.random.default_rng(1)
    node, degree = scaled_down(
        model.graph, model.objective, dict(enumerate(weights)), model.graph.variable(3)
    )
    for *z, y, u in rng.uniform([-1, -1, -1, 0.01], 1, (20, 4)):
        scaled = model.graph.tape(node).value(np.array([*z, y, u]))
        assert scaled / u ** float(degree) == pytest.approx(f(z / u ** np.array(weights), y), rel=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_free_decisions_of_a_growing_polynomial(seed):
    a, b, c = np.random.default_rng(seed).normal(size=3) * [3, 3, 30]
    x = np.linspace(-10, 10, 2_000_001)
    least = (x**4 + a * x**3 - abs(c) * x**2 + b * x + abs(x)).min()
    result = em.minimax(lambda x, y: x**4 + a * x**3 - abs(c) * x**2 + (b + y) * x, Reals(), UNIT)
    assert_proved(result, least, 1e-7)


def test_free_decisions_that_grow_at_different_rates():
    result = em.minimax(lambda x, y: x[0] ** 4 - 2 * x[0] ** 2 + x[1] ** 2 + x[0] * x[1] + y, Reals(2), UNIT)
    assert_proved(result, 1 - 1.125**2)


def test_a_deep_valley_far_out_is_not_cut_off():
    result = em.minimax(
        lambda x, y: x * x * (x - 3000) ** 2 / 1e6 - 1e-3 * x + y, Reals(), UNIT, time_limit=2
    )
    assert result.lower <= -2


def test_a_following_scenario_stays_in_its_box():
    def f(x, y):
        return np.sin(x @ y) + y[0]

    model, rng = em.Problem(f, Reals(2), Box([0, -1], [1, 3]))._model(), np.random.default_rng(2)
    tape = model.graph.tape(following(model.graph, model.objective, model.y_regions[0], 2))
    for v in rng.normal(size=(30, 8)) * 2:
        assert tape.value(v) == pytest.approx(
            f(v[:2], np.clip(v[2:4] + v[4:].reshape(2, 2) @ v[:2], [0, -1], [1, 3]))
        )


@pytest.mark.parametrize("mixing", [np.eye(2), np.array([[0.5, -0.4], [0.2, 0.6]])])
def test_an_adversary_that_copies_the_decision(mixing):
    assert_proved(
        em.minimax(lambda x, y: -np.sum((mixing @ x - y) ** 2), Box(0, 1, size=2), Box(-1, 1, size=2)), 0
    )


def test_a_pole_that_for_all_excludes():
    result = em.minimax(
        lambda c, t: abs(np.exp(t) - 1 / (1 + c * t)), (-2, 2), (0, 1), for_all=lambda c, t: 1 + c * t >= 0.1
    )
    assert_proved(result, 0.17603569, 1e-8)


def test_a_domain_edge_that_for_all_excludes():
    result = em.minimax(
        lambda x, y: np.sqrt(x - y) + np.log(x), (-2, 3), (0, 1), for_all=lambda x, y: x >= y + 1
    )
    assert_proved(result, np.sqrt(2) + np.log(2))


def test_a_pole_that_for_all_allows_is_still_an_error():
    with pytest.raises(em.InputError, match="undefined"):
        em.minimax(lambda c, t: 1 / (1 + c * t), (-2, 2), (0, 1), for_all=lambda c, t: c <= 1)


@pytest.mark.parametrize("place", [0, 0.5])
def test_a_feasible_set_with_no_interior(place):
    result = em.minimax(
        lambda x, y: (x[1] - 1) ** 2 + x[0] + (x[0] - place) ** 2,
        Box(-3, 3, size=2),
        (0, 1),
        for_all=lambda x, y: (x[0] - place) ** 2 + (x[0] - place) * x[1] * y <= y,
    )
    assert_proved(result, place)


def test_columns_that_are_proportional_at_some_decisions_only():
    problem = em.Problem(lambda x, y: (1 + x @ y[:2]) ** 2 + y[2], Reals(2), Box(1, 2, size=3))
    assert_proved(em.worst_case(problem, [1, 2]), 51)


@pytest.mark.parametrize("seed", range(4))
def test_two_blocks_of_linear_forms(seed):
    """A cubic on [-s, s] has the min-max value s**3 / 4."""
    weights = np.random.default_rng(seed).uniform(-0.8, 0.8, 10).round(3)

    def f(x, y):
        first, total = weights @ y[:10], y[10:].sum()
        return -(first**3) + x[0] * first - (total / 10) ** 3 + x[1] * total / 10

    result = em.minimax(f, Box(-1000, 1000, size=2), Box(-1, 1, size=40))
    assert_proved(result, (np.abs(weights).sum() ** 3 + 27) / 4)


@pytest.mark.parametrize("seed", range(4))
def test_a_term_that_all_rows_share(seed):
    rng = np.random.default_rng(seed)
    A, w = rng.normal(size=(12, 5)), rng.normal(size=5)
    shifts = np.linspace(-1, 1, 200_001) * 0.7 * np.linalg.norm(w)
    problem = em.Problem(lambda w, bias: np.sin(2 * ((A + bias) @ w)).sum(), Reals(5), Ball(np.zeros(5), 0.7))
    result = em.worst_case(problem, w)
    assert_proved(result, np.sin(2 * (A @ w + shifts[:, None])).sum(axis=1).max(), 1e-8)
    assert "shared term" in result.details["rules"]


@pytest.mark.parametrize("outer", [lambda e: 20 * np.log10(e), np.sqrt, np.arctan, lambda e: -1 / (1 + e)])
def test_convexity_under_a_rising_function(outer):
    """The best fit of degree 4 to t**5 on [-1, 1] errs by 1 / 16."""
    problem = em.Problem(lambda c, t: outer(abs(np.polyval(c, t) - t**5)), Box(-2, 2, size=5), UNIT)
    result = em.solve(problem)
    assert_proved(result, outer(1 / 16))
    assert em.verify(problem, result)


@pytest.mark.parametrize("seed", range(5))
def test_few_points_are_those_that_meet_the_conditions(seed):
    a, b = np.random.default_rng(seed).integers(-3, 4, (2, 5))

    def condition(z):
        return (a @ z <= 1) & ((b @ z) ** 2 >= 9)

    model = em.Problem(np.dot, Reals(5), Box(-1, 1, size=5, integer=True).where(condition))._model()
    expected = [z for z in itertools.product([-1, 0, 1], repeat=5) if condition(np.array(z))]
    assert list(map(tuple, few_points(model.graph, model.y_regions[0], 10, 300))) == expected
    assert few_points(model.graph, model.y_regions[0], 10, 3) is None
