"""Uncertain sets that move with the decision."""

import dataclasses
import math

import numpy as np
import pytest

import exotic_minmax as em
from exotic_minmax._expression.operations import MUL
from exotic_minmax._rewrite.moving_rows import MovingRegion

UNIT, SQUARE = em.Box(-1, 1), em.Box(-1, 1, size=2)


def solved(problem, optimum, is_image, slack=1e-9, **options):
    result = em.solve(problem, **options)
    assert result.status == "optimal"
    assert result.lower - slack <= optimum <= result.upper + slack
    assert (result.details["problem_class"] != "moving set") == is_image
    verdict = em.verify(problem, em.Result.from_json(result.to_json()))
    assert verdict, verdict
    return result


# name: (where, Y, the largest 3 y[0] + 4 y[1] in Y(x) at x = 1, where it is least for x in [1, 2])
WIDE, TILT = em.Box(-20, 20, size=2), np.array([[2.0, 1], [0, 1]])
IMAGES = {
    "box": (lambda x, y: abs(y - x) <= 0.5, em.Reals(2), 10.5),
    "clipped box": (lambda x, y: y <= x, em.Box([0, 0], [0.5, 1.5]), 5.5),
    "scaled side": (lambda x, y: y[0] / x <= 2, em.Box(0, [9, 1]), 10),
    "equation": (lambda x, y: y[0] == 2 * x, em.Box(0, [9, 1]), 10),
    "ball": (lambda x, y: ((y - x) ** 2).sum() <= x**2, WIDE, 12),
    "ball by its norm": (lambda x, y: np.linalg.norm(y) <= 2 * x, em.Reals(2), 10),
    "ball by its square": (lambda x, y: y @ y <= 4 * x, WIDE, 10),
    "diamond": (lambda x, y: abs(y - 1).sum() <= x, WIDE, 11),
    "ellipse": (lambda x, y: np.linalg.norm(TILT @ (x - y)) <= 1, WIDE, 7 + math.hypot(1.5, 2.5)),
    "triangle": (lambda x, y: [y / x >= 0, (y / x).sum() <= 1], WIDE, 4),
}
OTHERS = {
    "clipped ball": (lambda x, y: y @ y <= x, em.Box(-0.6, [1, 0.6]), 4.8),
    "lens": (lambda x, y: y[0] ** 2 / 4 + abs(y[1]) <= x, em.Box(-9, 9, size=2), 6.25),
    "budget": (lambda x, y: y.sum() <= 1.5 * x, em.Box(0, 1, size=2), 5.5),
    "slanted equation": (lambda x, y: y[0] + x * y[1] == x * x, em.Box(0, 2, size=2), 4),
    "simplex": (lambda x, y: y[1] <= x / 4, em.Simplex(2), 3.25),
    "integers": (lambda x, y: y.sum() <= x + 1.5, em.Box(0, 5, size=2, integer=True), 8),
    "points": (lambda x, y: y[0] <= x, em.Points([[0, 1], [1.5, 1]]), 4),
    "union": (lambda x, y: y[0] <= x, em.Union(em.Box(0, 0.5, size=2), em.Box([0.8, 0], [3, 1])), 7),
}


@pytest.mark.parametrize("name", IMAGES | OTHERS)
def test_a_set_that_grows_with_x(name):
    where, Y, support = (IMAGES | OTHERS)[name]
    problem = em.Problem(lambda x, y: 3 * y[0] + 4 * y[1] + x, (1, 2), Y, where=where)
    result = solved(problem, support + 1, name in IMAGES)
    assert result.worst_cases[0].y @ [3, 4] == pytest.approx(support, abs=1e-4)
    assert em.worst_case(problem, 1).value == pytest.approx(support + 1, abs=1e-5)


def vanishing():
    """Any x[0] > 0 needs x[1] <= -sqrt(x[0]), and below 0 there is no y. The infimum is at (0, 0)."""
    return em.Problem(
        lambda x, y: (x[0] - 0.25) ** 2 + x[1] ** 2,
        SQUARE,
        UNIT,
        where=lambda x, y: y**2 <= x[0],
        for_all=lambda x, y: y + x[1],
    )


def test_an_infimum_where_the_set_has_just_vanished():
    problem = em.Problem(
        lambda x, y: x, (0, 2), (0, 1), where=lambda x, y: y >= x, for_all=lambda x, y: y + 1
    )
    result = solved(problem, 1, False)
    assert result.x > 1 and result.worst_cases == () and result.violation == 0
    assert not em.verify(problem, dataclasses.replace(result, x=1.0))
    assert em.worst_case(problem, 1).violation >= 2
    assert em.verify(problem, em.worst_case(problem, 1.5))
    solved(vanishing(), 1 / 16, False)


@pytest.mark.parametrize(
    ("where", "is_image"), [(lambda x, y: y <= x, True), (lambda x, y: y**3 <= x**3, False)]
)
def test_a_decision_with_no_worst_case_is_not_allowed(where, is_image):
    problem = em.Problem(lambda x, y: x + y, (-1, 2), (0.5, 1), where=where)
    solved(problem, 1, is_image)
    with pytest.raises(em.InputError, match="no worst case"):
        em.worst_case(problem, 0)
    nowhere = em.Problem(problem.f, (-1, 0), problem.Y, where=where)
    assert (result := em.solve(nowhere)).status == "infeasible" and em.verify(nowhere, result)
    assert not em.verify(problem, result)


def test_f_need_not_be_defined_outside_the_set():
    for where, is_image in ((lambda x, y: y <= x, True), (lambda x, y: np.exp(y) <= np.exp(x), False)):
        problem = em.Problem(lambda x, y: x - np.log(0.5 + x - y), (0, 1), (0, 2), where=where)
        solved(problem, math.log(2), is_image)


@pytest.mark.parametrize("is_constraint", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_random_problems_against_a_grid(seed, is_constraint):
    a, b = np.random.default_rng(seed).normal(size=(2, 6))

    def g(x, y):
        return a[0] * x * y + a[1] * y + a[2] * np.sin(3 * y + x) + a[3] * x + a[4] * x * x

    def where(x, y):
        return b[0] * x + b[1] * y + seed % 3 * (b[2] * x * y + b[3] * np.cos(2 * y)) + b[4] / 3

    def cost(x, y):
        return (x - a[5] / 2) ** 2

    def worst(x):
        y = np.linspace(-1, 1, 2001)
        most = np.where(where(x, y) <= 0, g(x, y), -np.inf).max()
        return (cost(x, 0) if most <= 0 else np.inf) if is_constraint else most if most > -np.inf else np.inf

    f, for_all = (cost, [g]) if is_constraint else (g, [])
    problem = em.Problem(f, UNIT, UNIT, where=where, for_all=for_all)
    result, on_grid = em.solve(problem, rtol=1e-5, atol=1e-6), min(map(worst, np.linspace(-1, 1, 401)))
    assert result.status == ("optimal" if on_grid < np.inf else "infeasible")
    if result.success:
        assert result.lower <= on_grid + 0.01  # the grid of y misses a little of each worst case
        assert worst(result.x) <= result.upper or not (where(result.x, np.linspace(-1, 1, 2001)) <= 0).any()
        assert all(where(result.x, case.y) <= 1e-9 for case in result.worst_cases)


def test_verify_rejects_false_bounds():
    image = em.Problem(lambda x, y: y - x / 2 + 0.5, (0, 1), (0, 1), where=lambda x, y: y <= x)
    for problem, optimum, is_image in ((image, 0.5, True), (vanishing(), 1 / 16, False)):
        result = solved(problem, optimum, is_image)
        for change in ({"lower": optimum + 1e-9}, {"upper": optimum - 1e-9}, {"x": result.x + 0.5}):
            assert not em.verify(problem, dataclasses.replace(result, **change))


def test_a_stopped_run_keeps_true_bounds_and_resumes(tmp_path):
    seen, file = [], tmp_path / "run.json"

    def stop_soon(result):
        seen.append(result)
        if result.lower > 0:
            raise StopIteration

    em.solve(vanishing(), callback=stop_soon, checkpoint=file)
    assert seen and all(result.lower <= 1 / 16 <= result.upper for result in seen)
    assert solved(vanishing(), 1 / 16, False, checkpoint=file).details["resumed_scenarios"] > 0


def test_a_black_box_on_a_moving_box():
    def f(x, y):
        return (y - 0.3) ** 2

    result = em.minimax(f, UNIT, em.Reals(), where=lambda x, y: abs(y - x) <= 0.1, black_box=True)
    assert (result.x, result.value) == pytest.approx((0.3, 0.01), abs=1e-5)
    with pytest.raises(em.InputError, match="box or a ball"):
        em.minimax(f, UNIT, UNIT, where=lambda x, y: np.sin(y) <= x, black_box=True)


def test_recourse_on_a_moving_set():
    def f(x, y, z):
        return abs(z - y**2) - x / 4

    problem = em.Problem(f, (0.5, 2), (0, 2), where=lambda x, y: y <= x, recourse=(-9, 9))
    result = em.solve(problem, rtol=1e-3)  # the best line misses y^2 on [0, x] by x^2 / 8
    assert result.lower <= -1 / 8 <= result.upper and result.value == pytest.approx(-1 / 8, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_any_map_gives_a_row_at_a_point_of_the_set(seed):
    """With the larger of the conditions as the function, a row shows where its point lies."""
    rng = np.random.default_rng(seed)
    a = rng.normal(size=4)

    def conditions(x, y):
        return [(y[0] - a[0] * x / 2) ** 2 + y[1] ** 2 - 0.6, a[1] * y[0] + x * y[1] - 0.3 - a[2] * x / 3]

    def outside(x, y):
        return np.max(np.stack([*conditions(x, y), y[1] - 1, -1 - y[1], y[0] - 1, -1 - y[0]]))

    model = em.Problem(outside, UNIT, SQUARE, where=conditions)._model()
    graph, region = model.graph, MovingRegion(model.graph, model.y_regions[0], list(model.where))
    assert region.is_convex(-np.ones(3), np.ones(3))
    wild = {j: graph.binary(MUL, graph.constant(3 * rng.normal()), graph.variable(0)) for j in range(2)}
    changes, anchor = region.along(np.zeros(2), wild), region.along(np.zeros(2), {})
    for row in (
        region.row(model.objective, changes, -9),
        region.pulled_in(model.objective, changes, anchor, -9),
    ):
        values = np.array([graph.tape(row).value(np.array([x])) for x in np.linspace(-1, 1, 201)])
        assert values.max() <= 1e-12 and (values > -9).any()


def test_convexity_in_x_is_not_assumed_along_the_set():
    problem = em.Problem(lambda x, y: np.cos(3 * y) + x / 10, (-1, 3), (-9, 9), where=lambda x, y: y == x)
    with pytest.warns(UserWarning, match="is not used"):
        result = solved(problem, math.cos(3) - 0.1, True, assume="convex", x0=3)
    assert result.proof == "interval"
    local = em.minimax(lambda x, y: problem.f(x, x), problem.X, (0, 0), assume="convex", x0=3)
    assert local.lower > result.upper
    assert not em.verify(problem, dataclasses.replace(local, worst_cases=()))
