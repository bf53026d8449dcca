"""Decisions that are made after y is seen, and equations that must hold for every y."""

import copy
import dataclasses
import itertools
import math
import pickle

import numpy as np
import pytest
from scipy.optimize import linprog

import exotic_minmax as em
from exotic_minmax._expression.graph import OutOfTime
from exotic_minmax._methods.statements.foresight import Foresight
from exotic_minmax._rewrite.matching import expanded

BUILD, FREIGHT, BASE = np.array([3.0, 2]), np.array([[1.0, 4, 6], [5, 3, 2]]), np.array([4.0, 3, 5])


def shipping(rule, exactly=False):
    """Buy capacity, see the demand, then ship. The optima are from linear programs over the corners of Y."""

    def constraints(x, surge, flow):
        delivered, demand = flow.sum(axis=0), BASE + 2 * surge
        return [flow.sum(axis=1) <= x, delivered == demand if exactly else delivered >= demand]

    return em.Problem(
        lambda x, surge, flow: BUILD @ x + np.sum(FREIGHT * flow),
        em.Box(0, 20, size=2),
        em.Box(0, 1, size=3).where(lambda surge: surge.sum() <= 1.5),
        for_all=constraints,
        recourse=em.Box(0, np.inf, size=(2, 3)),
        rule=rule,
    )


def solved(problem, optimum, slack=1e-9, **options):
    result = em.solve(problem, **options)
    assert result.status == "optimal"
    assert result.lower - slack <= optimum <= result.upper + slack
    verdict = em.verify(problem, em.Result.from_json(result.to_json()))
    assert verdict, verdict
    return result


@pytest.mark.parametrize(("rule", "exactly", "optimum"), [(0, False, 77), (1, False, 67), (1, True, 67)])
def test_shipping(rule, exactly, optimum):
    result = solved(shipping(rule, exactly), optimum)
    assert 57 <= result.details["any_rule"] <= 67
    surge = np.array([0.5, 0, 1])
    for twin in (result, em.Result.from_json(result.to_json()), pickle.loads(pickle.dumps(result))):
        flow = twin.recourse(surge)
        assert (flow.sum(axis=0) >= BASE + 2 * surge - 1e-8).all() and flow.min() >= -1e-8
        assert BUILD @ twin.x + np.sum(FREIGHT * flow) <= result.upper


def by_corners(cost, rows, corners, rule):
    """The optimum of a linear problem in (x, y, z, 1), with z = B @ basis(y) and 0 <= z <= 3."""
    bases = {0: np.ones((4, 1)), 1: np.c_[np.ones(4), corners], "any": np.eye(4)}[rule]
    table, limits = [], []
    for y, basis in zip(corners, bases, strict=True):
        own = [(cost, -1), *((row, 0) for row in rows)]
        own += [(np.r_[0, 0, 0, sign * unit, -3 * (sign > 0)], 0) for unit in np.eye(2) for sign in (-1, 1)]
        for row, level in own:
            table.append(np.r_[level, row[0], np.kron(row[3:5], basis)])
            limits.append(-row[1:3] @ y - row[5])
    free = [(None, None)] * (2 * bases.shape[1])
    return linprog(np.eye(len(table[0]))[0], table, limits, bounds=[(None, None), (0, 50), *free]).fun


@pytest.mark.parametrize("rule", [0, 1])
@pytest.mark.parametrize("seed", range(6))
def test_random_linear_problems_against_their_corners(seed, rule):
    rng = np.random.default_rng(seed)
    cost, rows = np.r_[1, rng.normal(size=5)], np.c_[-np.ones(4), rng.normal(size=(4, 5))]
    lower = rng.uniform(-2, 1, 2)
    upper = lower + rng.uniform(0.1, 2, 2)
    corners = np.array(list(itertools.product(*zip(lower, upper, strict=True))))

    def linear(row):
        return lambda x, y, z: row[0] * x + row[1:3] @ y + row[3:5] @ z + row[5]

    problem = em.Problem(
        linear(cost),
        (0, 50),
        em.Box(lower, upper),
        for_all=map(linear, rows),
        recourse=[(0, 3)] * 2,
        rule=rule,
    )
    result = solved(problem, by_corners(cost, rows, corners, rule))
    assert -math.inf < result.details["any_rule"] <= by_corners(cost, rows, corners, "any") + 1e-9


@pytest.mark.parametrize(("rule", "error"), [(0, 2), (1, 0.5), (2, 0)])
def test_a_rule_is_a_best_polynomial(rule, error):
    Y = em.Box(0, 2)
    result = solved(
        em.Problem(lambda x, y, z: x + abs(z - y**2), (0, 1), Y, recourse=(-1, 4.5), rule=rule), error
    )
    assert result.details["any_rule"] == pytest.approx(0, abs=1e-6)
    assert abs(result.recourse(1.3) - 1.69) <= error + 1e-6


@pytest.mark.parametrize(
    ("Y", "Z", "optimum"),
    [
        (em.Simplex(2), em.Simplex(2), 0),
        (em.Ball([0, 0], 2), em.Ball([0, 0], 1), 1),
        (em.Points([[0, 0], [1, 2], [2, 0]]), em.Polytope([[0, 1]], [1]), 1),
        (em.Box([0, 3], [1, 3]), em.Product((0, 1), (0, 1)), 4),
        (em.Box(0, 1, size=2), em.Reals(2).where(lambda z: z[0] + z[1] <= 1), 0.5),
    ],
)
def test_the_recourse_stays_in_its_set(Y, Z, optimum):
    def f(x, y, z):
        return x + (z[0] - y[0]) ** 2 + (z[1] - y[1]) ** 2

    solved(em.Problem(f, (0, 1), Y, recourse=Z), optimum, rtol=1e-4, atol=1e-6)


def test_f_need_not_be_defined_outside_the_recourse_set():
    problem = em.Problem(
        lambda x, y, z: np.log(z) - x - y * z, (0, 1), (0, 0.5), recourse=(1, 2), maximize=True
    )
    solved(problem, math.log(2) - 1)


def test_the_quick_start_model_of_pyros():
    def states(x, y, z):
        first = (x * z - 2) / y[1]
        return first, (first**2 - 15) / 2

    def cost(x, y, z):
        first, second = states(x, y, z)
        return x**2 - first * z + second

    def limits(x, y, z):
        first, second = states(x, y, z)
        return [
            x * first >= 150 * (y[0] + 1) ** 2,
            x + second**2 <= 600,
            abs(first) <= 100,
            abs(second) <= 100,
        ]

    for rule, optimum in enumerate([9661.62153, 6540.31433]):
        Y, Z = em.Box(0.9, 1.1, size=2), em.Box(-100, 100)
        solved(em.Problem(cost, (-100, 100), Y, for_all=limits, recourse=Z, rule=rule), optimum, 1e-4)


def test_worst_case_judges_a_result_s_rule_or_finds_the_best_one():
    problem = em.Problem(
        lambda x, y, z: x + (z - x * y) ** 2 + z, (1, 2), (0, 1), recourse=em.Reals(), rule=0
    )
    result = em.solve(problem)
    assert em.worst_case(problem, result).value == pytest.approx(result.value)
    other = em.worst_case(problem, 2)
    assert other.lower <= 4 <= other.upper and other.recourse(0) == pytest.approx(1, abs=1e-5)
    assert em.verify(problem, other)
    assert not em.verify(problem, dataclasses.replace(other, method="exchange"))


def test_verify_rejects_a_changed_rule_or_bound():
    problem = shipping(0)
    result = em.solve(problem)
    for change in (
        lambda details: details.update(any_rule=68.0),
        lambda details: details.update(any_rule_scenarios=[[1.0, 1.0, 1.0]]),
        lambda details: details["rule"].update(coefficients={"z": np.zeros((2, 3, 1)).tolist()}),
        lambda details: details["rule"].update(terms=[[], [0]]),
        lambda details: details.pop("rule"),
    ):
        change(details := copy.deepcopy(result.details))
        assert not em.verify(problem, dataclasses.replace(result, details=details))
    assert not em.verify(shipping(1), result)


def test_a_callback_and_a_checkpoint_see_the_problem_as_stated(tmp_path):
    seen, options = [], {"checkpoint": tmp_path / "run.json", "x0": [10, 10]}
    em.solve(shipping(1), callback=seen.append, **options)
    assert {(r.x.shape, r.recourse([0, 0, 0]).shape) for r in seen if r.x is not None} == {((2,), (2, 3))}
    assert em.solve(shipping(1), **options).details["resumed_scenarios"] > 0


def test_a_black_box_gets_no_z_outside_its_bounds():
    def f(x, y, z):
        assert 0 <= z <= 1
        return x + (z - y) ** 2

    result = em.minimax(f, (0, 1), (0, 2), recourse=(0, 1), black_box=True)
    assert result.value == pytest.approx(1, abs=1e-4) and result.details["any_rule"] == -math.inf


def test_a_rule_that_is_too_low_is_named_as_the_cause():
    def constraint(x, y, z):
        return abs(z - y) <= 0.1

    result = em.minimax(lambda x, y, z: x, (0, 1), (0, 1), for_all=constraint, recourse=(0, 1), rule=0)
    assert result.status == "infeasible" and "higher rule" in result.message


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"recourse": (0, 1), "rule": 3}, "0, 1 or 2"),
        ({"recourse": em.Box(0, 3, integer=True)}, "rule=0"),
        ({"rule": 2}, "no recourse"),
        ({"recourse": (0, 1), "for_all": lambda x, y: x}, r"function of \(x, y, z\)"),
        ({"recourse": em.Box(0, 1).where(lambda z: z >= 2)}, "recourse set is empty"),
    ],
)
def test_bad_recourse_is_refused(arguments, cause):
    with pytest.raises(em.InputError, match=cause):
        em.minimax(lambda x, y, z: x + z, (0, 1), (0, 1), **arguments)


@pytest.mark.parametrize(
    ("Y", "optimum"),
    [
        (em.Box(0, 1, size=2), 14),  # x = (1, 2, 3)
        (em.Simplex(2), 25 / 3 + 1 / 3),  # x[0] + x[1] = 3 and x[0] + x[2] = 4
        (em.Box([0, 0], [1, 0]), 5),
        (em.Points([[1, 1]]), 12),
        (em.Box(0, 1, size=2).where(lambda y: y[0] == y[1]), 13.5),
    ],
)
def test_coefficients_are_matched_only_as_far_as_the_set_requires(Y, optimum):
    def equation(x, y):
        return x[0] + x[1:] @ y == 1 + 2 * y[0] + 3 * y[1]

    result = solved(em.Problem(lambda x, y: x @ x, em.Box(-9, 9, size=3), Y, for_all=equation), optimum, 1e-7)
    assert 0 <= result.violation <= 1e-8


def test_an_equation_of_degree_two_with_curved_coefficients():
    def constraints(x, y):
        cubic = y**2 * (x[1] - 1) + y * (x[0] ** 3 + 0.5) - 5 * y * x[0] * x[1] + y * (x[0] + 2)
        return [np.exp(y - 1) <= x[0] + x[1] * y + x[2] * y**2, cubic == 0]

    X = em.Box(-1000, 1000, size=3)
    result = solved(
        em.Problem(lambda x, y: x @ [1, 1 / 2, 1 / 3], X, (0, 1), for_all=constraints), 0.9781632784
    )
    assert result.nit < 30


@pytest.mark.parametrize("seed", range(5))
def test_an_expansion_has_the_value_of_its_expression(seed):
    rng = np.random.default_rng(seed)
    a, v = rng.normal(size=4), rng.uniform(1, 2, 4)

    def h(x, y):
        return (a[0] * y[0] - np.sin(x[0])) ** 3 / x[1] - (y @ x + a[1]) ** 2 * -(y[1] - a[2]) + a[3]

    model = em.Problem(h, em.Box(1, 2, size=2), em.Box(1, 2, size=2))._model()
    polynomial = expanded(model.graph, model.objective, model.y_regions[0].places)
    terms = [model.graph.tape(node).value(v) * v[list(places)].prod() for places, node in polynomial.items()]
    assert sum(terms) == pytest.approx(h(v[:2], v[2:]))


@pytest.mark.parametrize(("assume", "rule"), [("convex", 0), ("concave", 1)])
def test_an_assumption_on_x_or_y_is_not_taken_for_one_on_z(assume, rule):
    problem = em.Problem(
        lambda x, y, z: x + y + np.cos(z) - z / 10, (0, 1), (0, 1), recourse=(-4, 3), rule=rule
    )
    with pytest.warns(UserWarning, match="is not used"):
        assert solved(problem, 0.7 + math.cos(3), assume=assume).proof == "interval"


@pytest.mark.parametrize("ending", [OutOfTime, KeyboardInterrupt])
def test_the_result_outlasts_the_bound_on_any_rule(monkeypatch, ending):
    def cut_short(*_):
        raise ending

    monkeypatch.setattr(Foresight, "_problem", cut_short)
    assert solved(shipping(0), 77).details["any_rule"] == -math.inf


def test_a_bound_on_any_rule_that_is_too_large_is_left_out():
    Z = em.Union(*[(k, k + 0.1) for k in range(65)])
    solved(em.Problem(lambda x, y, z: x + abs(z - y), (0, 1), (0, 2), recourse=Z, rule=0), 1)
