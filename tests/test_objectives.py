"""Problems with several objectives and no uncertain set; and how problems print, pickle and copy."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest

import exotic_minmax as em


def three(x):
    """All are 2 at (1, 1), where weights of 1/3, 1/2 and 1/6 cancel their slopes."""
    return [x[0] ** 4 + x[1] ** 2, (2 - x[0]) ** 2 + (2 - x[1]) ** 2, 2 * np.exp(x[1] - x[0])]


def weights(result):
    return {case.y: case.weight for case in result.worst_cases}


@pytest.mark.parametrize("sign", [1, -1])
def test_the_worst_objective_counts(sign):
    problem = em.Problem(lambda x: [-9 * sign, sign * np.stack(three(x))], em.Reals(2), maximize=sign < 0)
    result = em.Result.from_json(em.solve(problem).to_json())
    assert (result.status, result.proof) == ("optimal", "interval")
    assert result.lower <= 2 * sign <= result.upper
    assert weights(result) == pytest.approx({1: 1 / 3, 2: 1 / 2, 3: 1 / 6}, abs=1e-4)
    assert em.verify(problem, result)
    wrong = (dataclasses.replace(result.worst_cases[0], y=0), *result.worst_cases[1:])
    assert not em.verify(problem, dataclasses.replace(result, worst_cases=wrong))
    at_origin = em.worst_case(problem, [0, 0])
    assert (at_origin.value, weights(at_origin)) == (8 * sign, {2: None})


def test_one_objective_with_constraints():
    result = em.minimax(lambda x: x @ x, em.Reals(2), for_all=lambda x: [x[0] >= 1, x.sum() == 3])
    assert result.lower <= 4.5 <= result.upper and weights(result) == {0: 1}


@pytest.mark.parametrize("max_evals", [None, 15])
def test_a_black_box_is_called_once_for_all_its_objectives(max_evals):
    calls = []

    def f(x):
        calls.append(x.tobytes())
        return three(x)

    result = em.minimax(f, em.Box(-3, 3, size=2), black_box=True, max_evals=max_evals)
    assert result.nfev == len(calls) == len(set(calls))
    if max_evals:
        assert (result.status, result.nfev) == ("budget", max_evals)
    else:
        assert weights(result) == pytest.approx({0: 1 / 3, 1: 1 / 2, 2: 1 / 6}, abs=1e-3)


def test_what_cannot_be_traced_is_a_black_box():
    with pytest.warns(em.BlackBoxWarning):
        result = em.minimax(lambda x: [float(f"{x:.17g}"), 1 - x], (0, 1))
    assert result.value == pytest.approx(0.5, abs=1e-6)


def test_a_forgotten_set_is_named():
    with pytest.raises(em.InputError, match="No uncertain set Y is given"):
        em.minimax(lambda x, y: x + y, (0, 1))


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))])
def test_problems_and_sets_with_lambdas_pickle_and_copy(duplicate):
    Y = duplicate(em.Product(em.Box(0, 1).where(lambda y: y <= 0.5), em.Simplex(2)))
    problem = duplicate(em.Problem(lambda x, y: x + y[0], (0, 1), Y, for_all=lambda x, y: y[1][0] <= x))
    assert duplicate(em.solve(problem)).value == pytest.approx(1.5, abs=1e-5)
    assert "Product(Box(0.0, 1.0).where(<lambda>), Simplex(2))" in str(problem)


def test_a_result_s_table_keeps_text_as_text():
    result = dataclasses.replace(em.minimax(three, em.Reals(2)), x={"<b>": 1.0}, message="<script>")
    table = result._repr_html_()
    assert "&lt;script&gt;" in table and "&lt;b&gt;" in table and "<script>" not in table


@pytest.mark.filterwarnings("ignore::exotic_minmax.BlackBoxWarning")
def test_swapped_sets_get_a_message_about_shapes():
    with pytest.raises(em.InputError, match=r"x is a scalar, y has size 3\. The decision's set X comes"):
        em.minimax(lambda x, y: x[2] + y, (0, 1), em.Box(0, 1, size=3))


def test_a_set_s_condition_on_both_variables_gets_advice():
    with pytest.raises(em.InputError, match=r"for_all= if .* where= if"):
        em.Box(0, 1).where(lambda x, y: y <= x)


@pytest.mark.parametrize("f", [lambda x: {"cost": x}, lambda x: [], lambda x: None])
def test_objectives_that_are_no_numbers_are_refused(f):
    with pytest.raises(em.InputError, match="f must return a number"):
        em.minimax(f, (0, 1))


def test_an_error_names_no_y_where_there_is_none():
    with pytest.raises(em.InputError, match=r"undefined at x = [-0-9.e]+: "):
        em.minimax(lambda x: [x, np.sqrt(x)], (-1, 1))
