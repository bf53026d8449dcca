"""Inputs on which a false claim was once made, and the nets that catch what is left."""

import ctypes
import dataclasses
import json
import platform
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import exotic_minmax as em
from exotic_minmax import Box, Reals
from exotic_minmax._proof.bound import INTERVAL, NO_LOWER, SOLVER, Bound
from exotic_minmax._proof.mint import at_least
from exotic_minmax._proof.rules import outer

UNIT = Box(-1, 1)


def assert_proved(result, optimum):
    assert (result.status, result.proof) == ("optimal", "interval")
    assert result.lower - 1e-12 <= optimum <= result.upper + 1e-12


def test_a_bound_cannot_be_made_or_changed_outside_a_proof():
    with pytest.raises(TypeError):
        Bound(1.0, -1, INTERVAL)
    with pytest.raises(AttributeError):
        NO_LOWER.value = 0.0


def test_bounds_combine_without_gaining_strength():
    proved, solved = at_least(1.0), at_least(2.0, SOLVER)
    assert (proved.tighter(solved).value, proved.tighter(solved).basis) == (2, SOLVER)
    assert (proved.either(solved).value, proved.either(solved).basis) == (1, SOLVER)
    assert proved.loosened_to(5).value == 1 and proved.loosened_to(0).value == 0
    assert at_least(np.nan).says_nothing and proved.negated().value == -1


@pytest.mark.parametrize(
    "condition", [lambda y: y >= 1 + 1e-13, lambda y: y == 1 + 1e-13, lambda y: [y >= 0.5 + 1e-13, y <= 0.5]]
)
def test_a_piece_that_is_empty_by_a_hair_holds_no_scenario(condition):
    Y = em.Union(Box(0, 1).where(condition), Box(-6, -5))
    assert_proved(em.minimax(lambda x, y: x * x + y, UNIT, Y), -5)


@pytest.mark.skipif(
    sys.platform != "linux" or platform.machine() != "x86_64", reason="uses glibc's constants"
)
def test_another_rounding_mode_is_set_aside_and_restored():
    libm, toward_zero = ctypes.CDLL("libm.so.6"), 0xC00
    libm.fesetround(toward_zero)
    try:
        result = em.minimax(lambda x, y: x * x + ((y + 1e20) - 1e20), UNIT, Box(0, 1), time_limit=0.1)
        assert libm.fegetround() == toward_zero
    finally:
        libm.fesetround(0)
    assert result.lower <= 1 <= result.upper


# Free variables

DUMMIES = np.column_stack([np.ones(6), np.eye(3)[[0, 0, 1, 1, 2, 2]], [0, 1, 5, 8, 2, 4]])


@pytest.mark.parametrize(
    ("f", "X", "Y", "optimum"),
    [
        (lambda x, y: (x.sum() - y) ** 2, Reals(3), (0, 1), 0.25),
        (lambda x, y: abs(0.3 * x[0] + 0.7 * x[1] + x[2] * y - y * y), Reals(3), (0, 1), 0.125),
        (
            lambda x, y: abs(x @ [1, np.sin(y), 1 + np.sin(y)] - np.sin(y) ** 2),
            Reals(3),
            (0, np.pi / 2),
            0.125,
        ),
        (lambda x, y: abs((x[0] - x[1]) * y + x[2] - x[3] - y * y), Box(0, np.inf, size=4), (0, 1), 0.125),
        (lambda x, row: abs(x @ row[:4] - row[4]), Reals(4), em.Points(DUMMIES), 1.5),
    ],
)
def test_redundant_free_variables_get_an_interval_proof(f, X, Y, optimum):
    assert_proved(em.minimax(f, X, Y), optimum)


@pytest.mark.parametrize("slope", [1e-13, 1e-15, 1e-20])
def test_a_variable_that_is_only_nearly_redundant_is_not_fixed(slope):
    result = em.minimax(lambda x, y: abs(x[0] + x[1] - y) + abs(1 - slope * x[1]) - 0.5, Reals(2), (0, 1))
    assert result.lower <= 0 <= result.upper


@pytest.mark.parametrize(
    ("f", "X", "for_all", "optimum"),
    [
        (
            lambda x, y: 1e-4 * x[0] - 1e4 * np.sqrt(x[0]) + (x[1] - y) ** 2,
            Box([0, -np.inf], np.inf),
            (),
            0.25 - 2.5e11,
        ),
        (
            lambda x, y: -x[0],
            Reals(8),
            lambda x, y: [*(x[:-1] <= 100 * x[1:]), x[-1] <= 100 * (1 + y)],
            -1e16,
        ),
        (lambda x, y: x * x / 2e100 - x + y, Reals(), (), -5e99),
        (lambda x, y: y + 1 / x, Box(1, np.inf), (), 1),
        (lambda x, y: y + np.arctan(x), Reals(), (), 1 - np.pi / 2),
    ],
)
def test_a_far_optimum_is_not_unbounded(f, X, for_all, optimum):
    result = em.minimax(f, X, (0, 1), for_all=for_all, time_limit=1)
    assert result.status != "unbounded"
    assert result.lower <= optimum + 1e-12 * abs(optimum) and optimum - 1e-12 * abs(optimum) <= result.upper


@pytest.mark.parametrize(
    ("f", "X", "for_all"),
    [
        (lambda x, y: x * (1 + y), Reals(), ()),
        (lambda x, y: y - np.log(x), Box(1, np.inf), ()),
        (lambda x, y: y - np.exp(x), Reals(), ()),
        (lambda x, y: y - x, Box(0, np.inf, integer=True), ()),
        (lambda x, y: abs(x[0] - 3 * x[1] - y) - x[0], Reals(2), ()),
        (lambda x, y: -x[0], Reals(2), lambda x, y: x[0] ** 2 + y <= x[1]),
        (lambda x, y: -x.sum(), Box(0, np.inf, size=2), lambda x, y: (0.3 + y) * x[0] - 0.7 * x[1] <= 1),
    ],
)
def test_unbounded_problems_are_proved_so(f, X, for_all):
    problem = em.Problem(f, X, (0, 1), for_all=for_all)
    result = em.solve(problem)
    assert result.status == "unbounded" and em.verify(problem, result)
    ray, grid = result.details["ray"], np.linspace(0, 1, 11)
    for x, bound in zip(ray["decisions"], ray["worst_case_bounds"], strict=True):
        x = np.array(x) if X.size > 1 else np.float64(x[0])
        with np.errstate(over="ignore"):
            assert all(f(x, y) <= bound + 1e-12 * abs(bound) for y in grid)


def test_verify_rejects_unbounded_for_a_far_optimum():
    claimed = em.minimax(lambda x, y: y - x, Reals(), (0, 1))
    problem = em.Problem(lambda x, y: y - x + np.maximum(x - 1e50, 0) ** 2, Reals(), (0, 1))
    assert not em.verify(problem, claimed, time_limit=1)


# verify's levels


@pytest.mark.parametrize(
    ("for_all", "floor"), [(lambda x, y: 1e-9 * y <= 1e-9 * x, 0), (lambda x, y: (y - x) ** 3, 0.998)]
)
@pytest.mark.parametrize("changes", [{}, {"violation": 1e-8}, {"violation": 1e-8, "proof": "solver"}])
def test_verify_rejects_a_decision_that_breaks_a_constraint_by_little(for_all, floor, changes):
    """The optimum is 1."""
    lenient = em.minimax(lambda x, y: x, Box(floor, 2), Box(0, 1))
    lenient = dataclasses.replace(lenient, lower=floor * (1 - 1.1e-7) - 1e-9, **changes)
    assert not em.verify(em.Problem(lambda x, y: x, Box(0, 2), Box(0, 1), for_all=for_all), lenient)


def test_verify_does_not_call_a_tolerance_a_proof():
    problem = em.Problem(lambda x, y: x * x + y[0], UNIT, Box(-1, 1, size=2).where(lambda y: y @ y == 0.7))
    result = em.solve(problem)
    assert result.proof == "solver" and "tolerance" in str(em.verify(problem, result))
    assert not em.verify(problem, dataclasses.replace(result, proof="interval"))


# The last check


def test_a_direct_call_withdraws_a_bound_on_a_trace_that_is_not_f():
    rounds = []  # the function changes once the solve is under way
    result = em.minimax(lambda x, y: x * x + y + len(rounds), UNIT, (0, 1), callback=rounds.append)
    assert (result.status, result.proof, result.lower, result.upper) == ("stalled", None, -np.inf, np.inf)
    assert "withdrawn" in result.message and "y = 1" in result.details["contradiction"]


def test_a_direct_call_withdraws_the_bound_of_a_faulty_proof(monkeypatch):
    problem, bound = em.Problem(lambda x, y: x * x + 3 + 0 * y, UNIT, (0, 1)), outer.at_most
    monkeypatch.setattr(outer, "at_most", lambda value: bound(value - 1))
    assert em.worst_case(problem, 0.0).upper == np.inf


def test_verify_searches_with_direct_calls():
    def f(x, y):
        hill = 3 * np.exp(-200 * np.sum((y - 0.41) ** 2)) if y.dtype == float and is_changed else 0
        return x * x + y[0] + hill

    is_changed, problem = False, em.Problem(f, UNIT, Box(0, 1, size=2))
    result = em.solve(problem)
    assert em.verify(problem, result)
    is_changed = True
    assert not em.verify(problem, result)


@pytest.mark.parametrize("max_evals", [5, 6, 20])
def test_the_checks_keep_to_max_evals(max_evals):
    calls = []

    def f(x, y):
        calls.append(isinstance(y, float))
        return abs(np.sin(5 * y) - x)

    em.minimax(f, UNIT, UNIT, max_evals=max_evals)
    assert 0 < sum(calls) <= max_evals


def test_a_list_of_flags_makes_only_those_variables_whole():
    X = Box([0, 0], [3, 3], integer=[True, False])
    result = em.minimax(lambda x, y: (x[0] - 1.2) ** 2 + (x[1] - 0.5) ** 2 + y, X, (-1, 0))
    assert_proved(result, 0.04)


def test_a_matrix_in_a_condition_multiplies_as_a_matrix():
    """y * M is the row (y0 + y1, y1), so y0 reaches 2. Entry by entry, it would stop at 1."""
    Y = Box(-2, 2, size=2).where(lambda y: y * np.eye(2).view(np.matrix) + [[1, 0]] * y[1] <= 1)
    try:
        assert em.minimax(lambda x, y: x * x + y[0], UNIT, Y).upper >= 2
    except em.InputError as refusal:
        assert "matrix" in str(refusal)


@pytest.mark.filterwarnings("ignore::exotic_minmax.BlackBoxWarning")
def test_a_masked_entry_takes_no_part_in_f():
    shifts = np.ma.masked_array([0, 0, -0.95], mask=[0, 0, 1])
    result = em.minimax(lambda x, y: x * x + np.max(y - shifts), UNIT, Box([-1, -1, -9], [0, 0, -0.5]))
    assert result.lower <= 0 <= result.upper and result.value == pytest.approx(0, abs=1e-6)


def test_solves_in_several_threads_leave_the_warning_filters_alone():
    rows = np.cos(np.arange(900.0)).reshape(300, 3)

    def solve(shift):
        return em.minimax(lambda x, y: np.sum((rows @ x - y - shift) ** 2), Box(-4, 4, size=3), UNIT)

    alone = [solve(shift).to_json() for shift in range(8)]
    before = list(warnings.filters)
    with ThreadPoolExecutor(3) as pool:
        together = [result.to_json() for result in pool.map(solve, range(8))]
    assert warnings.filters == before
    for one, other in zip(alone, together, strict=True):
        assert json.loads(one)["status"] == "optimal"
        assert all(json.loads(one)[key] == json.loads(other)[key] for key in ("x", "lower", "upper"))


def test_a_condition_that_overflows_to_minus_infinity_does_not_hold():
    X = Box(0, 2000).where(lambda x: 1.05 * x - 2 * np.log(1 + np.exp(x / 2)) <= 1)  # x <= 20.002
    result = em.minimax(lambda x, y: y - x, X, (-1, 0), time_limit=1)
    assert result.lower <= -20 and result.upper >= -20.002


def test_a_scenario_just_off_an_equality_cuts_off_no_decision():
    Y = Box(0, 2, size=3).where(lambda y: y.sum() == 3.1)
    result = em.minimax(lambda x, y: (x - 1) ** 2, (0, 3), Y, for_all=lambda x, y: x * y.sum() == x * 3.1)
    assert result.lower <= 0 <= result.upper < 1e-6
    Y = Box(0, 1, size=2, integer=[False, True]).where(lambda y: y.sum() == 1)
    X = Box(-3, 3, size=2)
    result = em.minimax(lambda x, y: x @ x, X, Y, for_all=lambda x, y: y[0] ** 2 - y[0] + x[0] == 0)
    assert result.lower <= 0 <= result.upper < 1e-6
