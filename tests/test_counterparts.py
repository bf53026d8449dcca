"""Robust counterparts: their brackets against an independent solver, and the calls that users make."""

import dataclasses
import itertools

import numpy as np
import pytest
from random_robust import DECISIONS, SETS, boundary, constraints, least_over, objectives
from scipy.optimize import brentq, linprog

import exotic_minmax as em
from exotic_minmax._methods.counterpart import entry
from exotic_minmax._methods.entry import new_run, solving

KINDS = list(objectives(np.random.default_rng(0)))
HAVE_VERTICES = ("box", "budget", "mixed budget", "signed budget", "1-norm", "max-norm", "simplex")


@solving
def by_counterpart(problem, from_graph=False, **options):
    """At any size, and with no second method."""
    run = new_run(problem, options)
    counterpart = entry.from_graph(run, problem._model()) if from_graph else entry.from_arrays(run)
    return run.drive(entry.Solve(run, counterpart))


def check_random_program(seed, name, kind, decisions):
    rng, (Y, _, excess) = np.random.default_rng(seed), SETS[name]
    f, g = objectives(rng)[kind], constraints(rng) if seed % 3 == 0 else None

    def flat(function):
        return lambda x, y: function(x, np.hstack(y) if isinstance(y, tuple) else y)

    problem = em.Problem(flat(f), DECISIONS[decisions], Y, for_all=flat(g) if g else ())
    result = by_counterpart(problem, from_graph=seed % 2)
    assert (result.status, result.proof) == ("optimal", "interval")
    cases = np.array([problem._y.flatten(case.y) for case in result.worst_cases])
    assert excess(cases).max() <= 1e-12
    assert max(f(result.x, y) for y in [*cases, *boundary(name)]) <= result.upper
    assert g is None or max(g(result.x, y).max() for y in [*cases, *boundary(name)]) <= result.violation <= 0
    # The stated worst cases alone hold the optimum in place.
    assert least_over(f, g, cases, decisions, result.x) == pytest.approx(result.lower, rel=1e-4, abs=1e-4)
    weighted = [case for case in result.worst_cases if case.weight is not None]
    assert sum(case.weight * case.value for case in weighted) == pytest.approx(
        result.value, rel=1e-5, abs=1e-6
    )
    return problem, result


def random_programs():
    pairs = [(name, kind) for name in SETS for kind in KINDS if kind != "gains" or name in HAVE_VERTICES]
    pairs.remove(("polytope", "weighted losses"))  # its weights can be negative
    return [
        (seed, *pair, decisions)
        for seed, (pair, decisions) in enumerate(zip(pairs, itertools.cycle(DECISIONS)))
    ]


@pytest.mark.parametrize(("seed", "name", "kind", "decisions"), random_programs()[::5])
def test_random_programs(seed, name, kind, decisions):
    check_random_program(seed, name, kind, decisions)


def portfolio(assets=250, **options):
    rng = np.random.default_rng(1)
    ranges = rng.uniform(0.05, 0.4, assets)
    means = 0.02 + 0.2 * ranges + rng.normal(0, 0.01, assets)
    Y = em.Box(0, 1, size=assets, integer=options.pop("integer", False)).where(lambda z: z.sum() <= 5)
    # By duality the optimum is the least level to which the budget can push all returns down.
    level = brentq(lambda t: np.maximum(means - t, 0) @ (1 / ranges) - 5, 0, 1, xtol=1e-15)
    return em.Problem(
        lambda w, z: (means - ranges * z) @ w, em.Simplex(assets), Y, maximize=True, **options
    ), level


@pytest.mark.parametrize("integer", [False, True])
def test_a_large_problem_goes_to_its_counterpart(integer):
    problem, optimum = portfolio(integer=integer)
    result = em.solve(problem)
    assert (result.status, result.proof, result.method) == ("optimal", "interval", "counterpart")
    assert result.lower <= optimum <= result.upper
    assert em.verify(problem, em.Result.from_json(result.to_json()))
    assert not em.verify(problem, dataclasses.replace(result, upper=optimum - 1e-8))
    assert not em.verify(problem, dataclasses.replace(result, lower=optimum + 1e-8, upper=optimum + 2e-8))
    even = em.worst_case(problem, np.full(250, 1 / 250))
    assert even.status == "optimal" and even.upper < optimum and em.verify(problem, even)


def test_infeasibility_is_proved():
    problem, _ = portfolio(for_all=lambda w, z: z @ w <= 0.019)  # the five largest weights make at least 0.02
    result = em.solve(problem)
    assert (result.status, result.details["infeasibility_proof"]) == ("infeasible", "interval")
    assert em.verify(problem, result)
    assert em.solve(portfolio(for_all=lambda w, z: z @ w <= 0.021)[0]).status == "optimal"


@pytest.mark.parametrize("order", [1, 2])
def test_integer_decisions(order):
    rng = np.random.default_rng(3)
    values, weights = rng.uniform(1, 5, 10), rng.uniform(2, 3, 10)
    X, Y = em.Box(0, 1, size=10, integer=True), em.Reals(10).where(lambda z: np.linalg.norm(z, order) <= 0.4)
    problem = em.Problem(lambda x, z: -values @ x, X, Y, for_all=lambda x, z: (weights * (1 + z)) @ x <= 13)
    choices = np.array([*itertools.product((0, 1), repeat=10)]) * weights
    fits = choices.sum(axis=1) + 0.4 * np.linalg.norm(choices, {1: np.inf, 2: 2}[order], axis=1) <= 13
    result = by_counterpart(problem)
    assert (result.status, result.proof) == ("optimal", "solver")
    assert result.lower <= -(choices / weights @ values)[fits].max() <= result.upper


def test_a_long_sum_of_residuals_is_solved_by_samples():
    """The data are symmetric about a line, so that line is best, and the bias only moves its residuals."""
    t, noise = np.random.default_rng(4).normal(size=(2, 1500))
    table, target = np.tile(np.column_stack([t, np.ones(1500)]), (2, 1)), np.r_[2 * t + noise, 2 * t - noise]
    result = em.minimax(lambda w, bias: np.abs(table @ w + bias - target).mean(), em.Reals(2), (-0.3, 0.3))
    assert (result.status, result.proof, result.method) == ("optimal", "interval", "counterpart")
    assert result.lower <= np.maximum(np.abs(noise), 0.3).mean() <= result.upper


def test_columns_in_uneven_units():
    units = np.resize([1e5, 1e-5], 40)
    A = np.random.default_rng(1).normal(size=(12, 40))
    optimum = linprog(
        np.eye(41)[40], np.c_[A, -np.ones(12)], np.zeros(12), bounds=[(-1, 1)] * 40 + [(None, None)]
    ).fun
    result = by_counterpart(
        em.Problem(lambda x, y: y @ (A * units) @ x, em.Box(-1 / units, 1 / units), em.Simplex(12))
    )
    assert (result.status, result.proof) == (
        "optimal",
        "interval",
    ) and result.lower <= optimum <= result.upper


def test_an_array_past_the_limit_is_refused():
    wide = np.broadcast_to(1.0, (40_000, 1000))
    with pytest.raises(em.InputError, match="30,000,000 coefficients"):
        em.minimax(lambda x, y: ((wide + y) @ x).max(), em.Simplex(1000), em.Box(0, 1, size=1000))


def test_a_problem_that_is_not_convex_has_no_counterpart():
    box = em.Box(-1, 1, size=3)
    for f in (
        lambda x, y: -np.abs(x - y).sum(),
        lambda x, y: y @ np.abs(x),
        lambda x, y: np.abs(np.abs(x) - 1).sum(),
    ):
        assert entry.from_arrays(new_run(em.Problem(f, box, box), {})) is None


def test_a_constraint_in_tiny_units_is_not_excused():
    """The optimum is -1 / 2; without the constraint it would be -1, at a violation of only 1e-30."""
    problem = em.Problem(lambda x, y: -x, (0, 1), (1, 2), for_all=lambda x, y: 1e-30 * (x * y - 1))
    result = by_counterpart(problem)
    assert result.lower <= -0.5 <= result.upper


@pytest.mark.parametrize("big", [1e4, 1e10, 1e12])
def test_a_big_m_does_not_make_a_problem_infeasible(big):
    X = em.Box(0, 1, size=2, integer=[False, True])
    problem = em.Problem(lambda x, y: x[1] / 2 - x[0], X, (1, 2), for_all=lambda x, y: x[0] * y <= big * x[1])
    result = by_counterpart(problem)
    assert result.status != "infeasible" and result.lower <= -0.5 <= result.upper


def test_integers_beside_a_symmetric_interval():
    """Its middle is 0 only up to rounding, which must leave no tiny coefficient for HiGHS to refuse."""
    X = em.Box(-3, 3, integer=True)
    result = by_counterpart(em.Problem(lambda x, y: abs(x - 1.4) + x * y, X, (-0.01, 0.01)))
    assert result.status == "optimal" and result.lower <= 0.41 <= result.upper


def test_numeric_constraints_are_held_against_direct_calls():
    def g(x, y):
        return x + y - (5 if type(x) is np.ndarray else 6)

    box = em.Box(0, 1, size=2)
    assert entry.from_arrays(new_run(em.Problem(lambda x, y: x @ y, box, box, for_all=g), {})) is None


def test_options_that_a_counterpart_does_not_use(tmp_path):
    problem, path = portfolio()[0], tmp_path / "run.json"
    for _ in range(2):
        assert em.solve(problem, checkpoint=path, x0=np.eye(250)[0]).status == "optimal"
    assert "no checkpoint" in em.solve(problem, checkpoint=path, time_limit=1e-9).message
    path.write_text("notes")
    for options, cause in [
        ({"checkpoint": path}, "is not a checkpoint"),
        ({"checkpoint": tmp_path / "missing" / "run.json"}, "Cannot write the checkpoint"),
        ({"x0": [1, 2]}, "Option x0"),
    ]:
        with pytest.raises(em.InputError, match=cause):
            em.solve(problem, **options)
