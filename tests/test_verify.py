"""`worst_case` brackets a decision's worst objective; `verify` accepts true results and no others."""

import math
from dataclasses import replace

import numpy as np
import pytest

import exotic_minmax as em


def distance(x, y):
    return (x - y) ** 2


def wavy(x, y):
    return np.sin(5 * x) + 0.1 * x + y


PROBLEMS = {
    "convex": em.Problem(distance, (-3, 3), (0, 1)),
    "maximize": em.Problem(lambda x, y: -distance(x, y), (-3, 3), (0, 1), maximize=True),
    "free": em.Problem(lambda x, t: abs(np.exp(t) - x[0] - x[1] * t), em.Reals(2), (0, 1)),
    "non-convex": em.Problem(wavy, (-5, 5), (0, 1)),
    "for_all": em.Problem(lambda x, y: x, (-3, 3), (0, 1), for_all=lambda x, y: np.sin(3 * y) <= x),
    "mixed sets": em.Problem(
        lambda x, y: (x[0] - y[0]) ** 2 + x[1] @ y[1],
        em.Product(em.Box(0, 5, integer=True), em.Simplex(2)),
        em.Product(em.Points([1, 4]), em.Ball([0, 0], 1)),
    ),
    "equality": em.Problem(
        lambda x, y: (1.8 * x - 1.2) * (y[1] + 1) + x**2,
        (-1, 2),
        em.Box(-2, 2, size=2).where(lambda y: y @ y == 1),
    ),
}
each_problem = pytest.mark.parametrize("name", PROBLEMS)


def through_json(result):
    return em.Result.from_json(result.to_json())


@pytest.mark.parametrize(("name", "sign"), [("convex", 1), ("maximize", -1)])
@pytest.mark.parametrize(("x", "worst", "y"), [(0.2, 0.64, 1), (2, 4, 0), (10, 100, 0)])
def test_worst_case_brackets_the_closed_form(name, sign, x, worst, y):
    result = em.worst_case(PROBLEMS[name], x)
    assert (result.status, result.proof) == ("optimal", "interval")
    assert result.lower - 1e-15 <= sign * worst <= result.upper + 1e-15
    assert result.worst_cases[0].y == y
    assert em.verify(PROBLEMS[name], through_json(result))


def test_worst_case_reports_a_broken_constraint():
    result = em.worst_case(PROBLEMS["for_all"], 0.25)
    assert result.violation >= 0.75
    assert "breaks a for_all constraint by 0.75" in result.message


@pytest.mark.parametrize("x", [[1, 2], math.nan, "one"])
def test_worst_case_refuses_a_decision_of_the_wrong_form(x):
    with pytest.raises(em.InputError, match="x must be"):
        em.worst_case(PROBLEMS["convex"], x)


@each_problem
@pytest.mark.parametrize("options", [{}, {"rtol": 1e-2}, {"rtol": 1e-9, "atol": 1e-11}, {"time_limit": 0}])
def test_an_honest_result_is_accepted(name, options):
    result = em.solve(PROBLEMS[name], **options)
    for form in (result, through_json(result)):
        verdict = em.verify(PROBLEMS[name], form)
        assert verdict, verdict.reasons


@each_problem
@pytest.mark.parametrize("shift", [1e-5, -1e-5, 1, -1])
def test_a_bracket_that_misses_the_optimum_is_rejected(name, shift):
    result = em.solve(PROBLEMS[name])
    shift *= 1 + abs(result.value)
    forged = replace(result, status="time_limit", lower=result.lower + shift, upper=result.upper + shift)
    verdict = em.verify(PROBLEMS[name], forged, time_limit=5)
    assert not verdict
    assert any(("lower" if shift > 0 else "upper") in reason for reason in verdict.reasons)


def with_cases(result, **changes):
    return replace(result, worst_cases=tuple(replace(case, **changes) for case in result.worst_cases))


FORGERIES = {
    "a worse x": lambda r: replace(r, x=r.x + 1e-3),
    "x outside its set": lambda r: replace(r, x=4.0, status="time_limit", value=16.0, upper=17.0),
    "x of another shape": lambda r: replace(r, x=np.zeros(2)),
    "no x": lambda r: replace(r, x=None),
    "a higher value": lambda r: replace(r, value=0.3),
    "a lower value": lambda r: replace(r, value=0.2),
    "a lower value, converged": lambda r: replace(r, value=0.2, status="converged"),
    "crossed bounds": lambda r: replace(r, lower=r.upper, upper=r.lower),
    "a bound that is no number": lambda r: replace(r, upper=math.nan),
    "optimal with a gap": lambda r: replace(r, lower=0.0),
    "infeasible": lambda r: replace(r, status="infeasible"),
    "unbounded": lambda r: replace(r, status="unbounded", lower=-math.inf),
    "infeasible, as a worst case": lambda r: replace(r, status="infeasible", method="worst_case"),
    "a scenario outside its set": lambda r: with_cases(r, y=2.0, value=2.25),
    "a scenario's value": lambda r: with_cases(r, value=0.1),
    "weights that are no mixture": lambda r: with_cases(r, weight=7.0),
}


@pytest.mark.parametrize("change", FORGERIES)
def test_a_false_change_is_rejected(change):
    problem = PROBLEMS["convex"]
    verdict = em.verify(problem, FORGERIES[change](em.solve(problem)))
    assert not verdict
    assert verdict.reasons


def test_a_local_optimum_passed_off_as_global_is_rejected():
    local = em.minimax(wavy, (0, 2), (0, 1))
    verdict = em.verify(PROBLEMS["non-convex"], local)
    assert not verdict
    assert "is false" in verdict.reasons[0]


def test_a_decision_that_breaks_for_all_is_rejected():
    problem = PROBLEMS["for_all"]
    result = em.solve(problem)
    cheat = replace(
        result, x=0.9, value=0.9, lower=-math.inf, upper=0.91, status="time_limit", worst_cases=()
    )
    assert not em.verify(problem, cheat)
    assert not em.verify(problem, replace(cheat, violation=None))
    assert not em.verify(problem, replace(result, violation=-0.5))


def test_an_assumed_bound_is_not_accepted_as_proved():
    problem = PROBLEMS["non-convex"]
    result = em.solve(problem, assume="convex")
    assert result.proof == "assumed"
    assert not em.verify(problem, replace(result, proof="interval"))


def test_a_decision_just_outside_a_tiny_ball_is_rejected():
    radius = 1e-5
    problem = em.Problem(lambda x, y: x.sum() / radius + y, em.Ball([0, 0], radius), (-1, 0))
    corner = {"x": np.full(2, -radius), "value": -2.0, "lower": -math.inf, "upper": -1.9, "worst_cases": ()}
    assert not em.verify(problem, replace(em.solve(problem), status="time_limit", **corner))


def test_a_result_that_misses_a_spike_is_rejected():
    spiked = em.Problem(lambda x, y: distance(x, y) + np.exp(-(((y - 0.37) / 1e-7) ** 2)), (-3, 3), (0, 1))
    assert not em.verify(spiked, em.solve(PROBLEMS["convex"]))


def test_an_unbounded_result_with_a_lower_bound_is_rejected():
    problem = em.Problem(lambda x, y: x + y, em.Reals(), (0, 1))
    result = em.solve(problem)
    assert result.status == "unbounded" and em.verify(problem, result)
    assert not em.verify(problem, replace(result, lower=-1e308))
