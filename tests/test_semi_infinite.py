"""Constraints that hold for all y, and problems that have no solution."""

import math

import numpy as np
import pytest

import exotic_minmax as em

TURN = em.Box(0, 2 * np.pi)
ANGLES = np.linspace(0, 2 * np.pi, 10_001)
METHODS = [{"method": "exchange"}, {"method": "exotic", "hmax": 60}]
each_method = pytest.mark.parametrize("options", METHODS, ids=["exchange", "exotic"])


def in_unit_disc(x, t):
    return x[0] * np.cos(t) + x[1] * np.sin(t) - 1


def assert_brackets(result, optimum):
    assert result.status == "optimal"
    assert result.lower <= optimum <= result.upper


@each_method
@pytest.mark.parametrize("X", [em.Box(-5, 5, size=2), em.Reals(2)], ids=["bounded", "free"])
def test_with_room_the_decision_is_proved_feasible(X, options):
    result = em.maximin(lambda x, t: 3 * x[0] + 4 * x[1], X, TURN, for_all=in_unit_disc, **options)
    assert_brackets(result, 5)
    assert in_unit_disc(result.x, ANGLES).max() <= result.violation <= 0
    assert result.details["problem_class"] == "convex semi-infinite"


@each_method
def test_several_constraints_and_an_objective_that_depends_on_y(options):
    constraints = [in_unit_disc, lambda x, t: x[1] <= 1.6 + np.sin(t)]
    result = em.minimax(
        lambda x, t: np.cos(t) - 3 * x[0] - 4 * x[1], em.Reals(2), TURN, for_all=constraints, **options
    )
    assert_brackets(result, 1 - 4.8)
    assert result.x == pytest.approx([0.8, 0.6], abs=1e-4)
    assert result.violation <= 0


def test_a_non_convex_constraint_leaves_only_the_far_side():
    result = em.minimax(lambda x, y: abs(x - 0.2), (-3, 3), (0, 1), for_all=lambda x, y: (x - y) ** 2 >= 1)
    assert_brackets(result, 1.2)
    assert result.violation <= 0
    assert result.details["problem_class"] == "non-convex semi-infinite"


def test_integer_decisions():
    X = em.Box(-9, 9, size=2, integer=True)
    result = em.maximin(
        lambda x, t: 3 * x[0] + 4 * x[1], X, TURN, for_all=lambda x, t: in_unit_disc(x / 2.7, t)
    )
    assert_brackets(result, 11)
    assert result.x.tolist() == [1, 2]


def test_a_constraint_under_a_rising_function_is_proved_to_hold():
    def g(x, y):
        return np.exp(x + np.sin(3 * y * np.roll(y, 1) + 0.3).sum()) - 2

    result = em.maximin(lambda x, y: x, (-5, 5), em.Box(0, 1, size=3), for_all=g)
    assert_brackets(result, math.log(2) - 3)
    assert (result.violation <= 0, result.proof) == (True, "interval")


@pytest.mark.parametrize("scale", [1e-12, 1e-9, 1e9])
@pytest.mark.parametrize("time_limit", [None, 0])
def test_the_scale_of_a_constraint_does_not_move_the_optimum(scale, time_limit):
    result = em.minimax(
        lambda x, y: x, (-5, 5), (0, 1), for_all=lambda x, y: scale * (y - x), time_limit=time_limit
    )
    assert result.lower <= 1 <= result.upper
    assert result.status == "optimal" or time_limit == 0


@pytest.mark.parametrize(
    "g",
    [
        lambda x, y: x[0] * y + x[1] == 0.3 * y + 0.7,
        lambda x, y: (1 + y) * ((x[0] - 0.3) ** 2 + (x[1] - 0.7) ** 2),
    ],
    ids=["equality", "one point"],
)
def test_without_room_the_violation_is_tiny(g):
    result = em.minimax(lambda x, y: x.sum(), em.Box(-3, 3, size=2), (0, 1), for_all=g)
    assert_brackets(result, 1)
    assert result.violation <= 1e-8


def test_a_long_proof_of_a_constraint_without_room_is_seen_through():
    """The inequality of means is tight on the diagonal, where rounding lifts it just past 0."""

    def means(x, y):
        return 4 * y[0] * y[1] * y[2] * y[3] - y[0] ** 4 - y[1] ** 4 - y[2] ** 4 - y[3] ** 4

    result = em.minimax(lambda x, y: (x - y[0]) ** 2, (0, 1), em.Box(0.5, 1, size=4), for_all=means)
    assert_brackets(result, 1 / 16)


@each_method
@pytest.mark.parametrize("X", [em.Box(-5, 5), em.Reals()], ids=["bounded", "free"])
def test_an_infeasible_problem_returns_scenarios_that_conflict(X, options):
    problem = em.Problem(lambda x, y: x, X, (0, 3), for_all=lambda x, y: abs(x - y) <= 1)
    result = em.solve(problem, **options)
    assert (result.status, result.success, result.x) == ("infeasible", False, None)
    assert np.ptp([case.y for case in result.worst_cases]) > 2
    assert em.verify(problem, result)


def test_a_non_convex_infeasible_problem_returns_scenarios_that_conflict():
    result = em.minimax(lambda x, y: x, (0, 3), (0, 3), for_all=lambda x, y: (x - y) ** 2 >= 0.25)
    assert result.status == "infeasible"
    scenarios = np.array([case.y for case in result.worst_cases])
    assert (abs(np.linspace(0, 3, 3001)[:, None] - scenarios).min(axis=1) < 0.5).all()


@pytest.mark.parametrize(
    ("X", "for_all"),
    [
        (em.Box(0, 1).where(lambda x: x >= 2), ()),
        (em.Box(0, 9, integer=True).where(lambda x: 2 * x == 5), ()),
        (em.Box(0, 1), lambda x, y: y <= 1.5),
    ],
    ids=["empty", "no integer", "free of x"],
)
def test_other_infeasible_problems(X, for_all):
    assert em.minimax(lambda x, y: x + y, X, (1, 2), for_all=for_all).status == "infeasible"


def test_a_broken_constraint_that_is_free_of_x_on_a_curved_set():
    X = em.Ellipsoid([-0.13], [[0.28]])
    result = em.minimax(lambda x, y: np.maximum(0.1 - 0.7 * x[0], 0), X, (0, 1), for_all=lambda x, y: y - 0.5)
    assert result.status == "infeasible"


def test_a_nearly_feasible_problem_gets_no_upper_bound():
    result = em.minimax(lambda x, y: x + y, (0, 50), (1, 2), for_all=lambda x, y: y * np.exp(-x))
    assert (result.success, result.upper) == (False, math.inf)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_unbounded_problem_returns_its_ray(sign):
    def f(x, y):
        return sign * (y * x[0] + abs(x[1] - y))

    problem = em.Problem(f, em.Reals(2), (1, 2), for_all=lambda x, y: x[0] <= y, maximize=sign < 0)
    result = em.solve(problem)
    assert (result.status, result.success) == ("unbounded", False)
    assert (result.lower if sign > 0 else -result.upper) == -math.inf
    direction = np.array(result.details["ray"]["direction"])
    assert (sign * f(1e9 * direction, np.array([1, 2]))).max() < -1e6
    assert em.verify(problem, result)


def test_a_distant_optimum_is_not_taken_for_unbounded():
    assert_brackets(em.minimax(lambda x, y: x**2 / 2e20 - x + y, em.Reals(), (-1, 0)), -0.5e20)
    capped = em.minimax(lambda x, y: y - x, em.Reals(), (-1, 0), for_all=lambda x, y: x <= 1e100)
    assert capped.status != "unbounded"
    assert capped.lower <= -1e100 <= capped.upper


@pytest.mark.parametrize(
    ("wall", "floor"),
    [
        ([-0.5, -0.6], [-0.6, 1.2]),
        ([1, 1.2], [-0.3, 0.8]),
        ([-1.4, -1.4], [-1.8, -0.1]),
        ([0.9, 1], [0.5, -1.2]),
    ],
)
def test_an_unbounded_valley_gets_no_lower_bound(wall, floor):
    def f(x, y):
        return (np.array(floor) @ x + 0.3) * y + (np.array(wall) @ x + 0.6) ** 2 + y**3

    result = em.minimax(f, em.Reals(2), (1.4, 4.2))
    assert (result.success, result.lower) == (False, -math.inf)


def test_a_long_valley_that_ends_is_not_taken_for_unbounded():
    result = em.minimax(lambda x, y: x.sum() ** 2 - x[0] + x[0] ** 2 / 2e15 + y, em.Reals(2), (-1, 0))
    assert result.status != "unbounded"
    assert result.lower <= -0.5e15 <= result.upper


def test_free_decisions_that_cannot_be_confined_end_converged_with_a_proved_worst_case():
    def f(x, y):
        """It grows in every direction but one, along which it is periodic."""
        u = x[0] - x[1]
        return (np.sin(x[0]) ** 2 - 1) ** 2 + u * u * u * u - u * u * u + np.sin(x[0]) * u * y

    result = em.minimax(f, em.Reals(2), (0, 1))
    assert (result.status, result.success, result.lower, result.proof) == ("converged", True, -math.inf, None)
    assert "bounds" in result.message
    assert max(f(result.x, 0), f(result.x, 1)) <= result.upper <= -27 / 256 + 1e-5


@pytest.mark.parametrize("scale", [1e2, 1e4, 1e6])
def test_a_nearly_feasible_decision_that_beats_the_optimum_gives_no_upper_bound(scale):
    """Each feasible set is the origin, where two boundaries touch, so a violation v gains sqrt(v)."""
    below = em.Box(-3, 3, size=2).where(lambda x: x[1] <= 0)
    parabola = em.minimax(lambda x, y: scale * x[0], below, (1, 2), for_all=lambda x, y: x[0] ** 2 - x[1] * y)
    discs = em.minimax(
        lambda x, y: scale * x[1],
        em.Box(-3, 2, size=2),
        (1, 2),
        for_all=lambda x, y: (x[0] - (2 * y - 3)) ** 2 + x[1] ** 2 - 1,
    )
    for result in (parabola, discs):
        assert result.lower <= 0 <= result.upper
