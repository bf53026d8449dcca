"""Master problems that go to the sparse solvers."""

import numpy as np
import pytest
from scipy.linalg import solve_banded
from scipy.optimize import linprog

import exotic_minmax as em
from exotic_minmax._expression.sparse_hessian import factors_of
from exotic_minmax._proof.strong_convexity import _least_curvature

EXCHANGE = {"method": "exchange"}


def assert_proves(result, value):
    assert (result.status, result.proof) == ("optimal", "interval")
    assert result.lower - 1e-9 * abs(value) <= value <= result.upper + 1e-9 * abs(value)


def test_columns_in_uneven_units():
    units, table = np.resize([1e5, 1e-5], 220), np.random.default_rng(1).normal(size=(8, 220))
    rows = table * units
    result = em.minimax(
        lambda x, y: y @ (rows @ x), em.Box(-1 / units, 1 / units), em.Points(np.eye(8)), **EXCHANGE
    )
    bounds = [(-1, 1)] * 220 + [(None, None)]
    assert_proves(result, linprog(np.eye(221)[-1], np.c_[table, -np.ones(8)], np.zeros(8), bounds=bounds).fun)


def test_more_decisions_than_a_dense_solve_takes():
    def f(x, y):
        return np.sum((x - 0.3) ** 2) + 0.4 * np.sin(2 * y) * x[0] + 0.01

    assert_proves(em.minimax(f, em.Box(-1, 1, size=3001), (-1, 1)), 0.09)


def test_many_free_variables_get_their_proof():
    data = np.random.default_rng(0).normal(size=3200)

    def f(x, y):
        return np.sum((x - data) ** 2) + np.sum(np.diff(x) ** 2) + np.cos(y) * (x[0] - data[0]) ** 2

    diagonal, weights = np.r_[3, np.full(3198, 3.0), 2], np.r_[2, np.ones(3199)]
    x = solve_banded((1, 1), [-np.ones(3200), diagonal, -np.ones(3200)], weights * data)
    assert_proves(em.minimax(f, em.Reals(3200), (-1, 1)), f(x, 0))


def test_a_large_projection_on_a_constraint():
    data = np.random.default_rng(0).uniform(0, 1, 400)
    result = em.minimax(
        lambda x, y: np.sum(np.exp(x) - np.exp(data) * x),
        em.Reals(400),
        (0, 2),
        for_all=lambda x, y: x[0] ** 2 + np.sin(y) <= 1.04,
    )
    x = np.r_[0.2, data[1:]]
    assert_proves(result, np.sum(np.exp(x) - np.exp(data) * x))


@pytest.mark.parametrize("seed", range(10))
def test_sparse_factors_give_the_hessian_and_a_true_curvature(seed):
    rng = np.random.default_rng(seed)
    mixing, shift = rng.normal(size=(9, 6)) * (rng.random((9, 6)) < 0.4), rng.uniform(-0.5, 2)

    def f(x, y):
        return np.sum(np.exp(mixing @ x / 3)) + x[0] * x[1] / (3 + x[2]) + np.log(4 + x @ x) + shift * (x @ x)

    model, v = em.Problem(f, em.Box(-1, 1, size=6), (0, 1))._model(), rng.uniform(-1, 1, 7)
    tape = model.graph.tape(model.objective, np.arange(6))
    at_v, nearby = (factors_of([(2.0, tape, v - width, v + width)], 6) for width in (0, 0.01))
    assert (at_v.J.T @ at_v.B @ at_v.J).toarray() == pytest.approx(2 * tape.hessian(v), abs=1e-12)
    with np.errstate(all="ignore"):
        found = _least_curvature(nearby, np.arange(6))
    assert found is not None or shift < 0.5
    for point in v + rng.uniform(-0.01, 0.01, (20 if found else 0, 7)):
        assert np.linalg.eigvalsh(2 * tape.hessian(point) * np.outer(found[0], found[0]))[0] >= found[1]


@pytest.mark.parametrize(("periods", "optimum"), [(3, 6.78328911), (8, 15.6884654)])
def test_free_variables_that_the_binding_scenarios_leave_flat(periods, optimum):
    size = 2 * periods
    rows, columns = np.nonzero(np.arange(size)[:, None] // 2 > np.arange(size) // 2)

    def cost(v, shocks):
        gain = np.zeros((size, size))
        gain[rows, columns] = v[size:]
        orders = v[:size] + gain @ shocks
        stock = np.cumsum((orders - 1 - shocks).reshape(periods, 2), axis=0)
        return np.sum(stock**2) + np.sum((np.tile([0.5, 1.0], periods) * orders) ** 2)

    result = em.minimax(cost, em.Reals(size + len(rows)), em.Ball(np.zeros(size), 1))
    assert result.status == "optimal" and result.lower - 1e-6 <= optimum <= result.upper + 1e-6


def test_few_scenarios_in_many_variables_take_no_dense_pivots(monkeypatch):
    """Bounds then fill the basis, and each of them would cost a pivot on a matrix of that size."""
    monkeypatch.delattr("exotic_minmax._search.warm_simplex.WarmSimplex._pivot")
    result = em.solve(em.testproblems.cubic(300, 3))
    assert result.status == "optimal" and result.lower <= 27 / 4 <= result.upper
