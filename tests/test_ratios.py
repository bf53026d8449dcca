"""Linear certificates for ratios in general problems."""

import numpy as np
import pytest
from scipy.optimize import linprog

import exotic_minmax as em
from exotic_minmax._expression.operations import DIV
from exotic_minmax._rewrite.ratios import as_ratio

FORMS = [
    lambda p, q, y: np.exp(y) * (p / q - np.sin(y)),
    lambda p, q, y: 1 - y / (p / q),
    lambda p, q, y: p * (2 / q) + y / q - 3,
    lambda p, q, y: y - p * q**-1,
]
NO_RATIOS = [lambda p, q, y: p / q + p, lambda p, q, y: p / q + 1 / p, lambda p, q, y: p * p / q]


@pytest.mark.parametrize("form", FORMS + NO_RATIOS)
def test_a_ratio_equals_its_expression(form):
    def f(x, y):
        return form(x[0] + x[1] * y + 5, 3 + x[2] * y * y, y)

    model = em.Problem(f, em.Box(-1, 1, size=3), (0.5, 1))._model()
    ratio = as_ratio(model.graph, model.objective, np.arange(3))
    assert (ratio is None) == (form in NO_RATIOS)
    for v in np.random.default_rng(0).uniform(0.5, 1, (5 if ratio else 0, 4)):
        assert model.graph.tape(model.graph.binary(DIV, *ratio)).value(v) == pytest.approx(f(v[:3], v[3]))


@pytest.mark.parametrize("seed", range(12))
def test_the_largest_of_ratios_agrees_with_bisection(seed):
    rng, sign = np.random.default_rng(seed), (-1) ** seed
    rows = np.column_stack([rng.normal(size=(12, 6)), rng.uniform(-1, 1, (12, 5)), np.full(12, 5.5)])
    power = 1 + seed % 3 // 2

    def f(x, row):
        ratio = (row[:5] @ x + row[5]) / (sign * (row[6:11] @ x + row[11]))
        return ratio**2 if power == 2 else abs(ratio)

    result = em.minimax(f, em.Box(-1, 1, size=5), em.Points(rows))
    assert (result.status, result.proof) == ("optimal", "interval")
    for level, status in ((0.9999 * result.lower, 2), (1.0001 * result.upper, 0)):
        table = np.vstack([side * rows[:, :6] - level ** (1 / power) * rows[:, 6:] for side in (1, -1)])
        assert linprog(np.zeros(5), table[:, :5], -table[:, 5], bounds=(-1, 1)).status == status


def assert_proved(result, value):
    assert (result.status, result.proof) == ("optimal", "interval")
    assert result.value == pytest.approx(value, rel=2e-6, abs=1e-8)


def test_a_ratio_in_three_variables():
    result = em.minimax(
        lambda c, t: abs(np.cos(t) - c[0] / (1 + t * np.polyval(c[1:], t))),
        [(-2, 2), (0, 2), (-0.5, 0.5)],
        (-1, 1),
    )
    assert_proved(result, 0.02892822)


def test_a_denominator_that_only_for_all_keeps_positive():
    def below(c, t):
        return 1 + t * np.polyval(c[4:], t)

    result = em.minimax(
        lambda c, t: abs(np.polyval(c[:4], t) / below(c, t) - np.log1p(t)),
        em.Box(-2, 2, size=7),
        (0, 20),
        for_all=lambda c, t: below(c, t) >= 0.1,
    )
    assert_proved(result, 7.74007e-5)
