"""Quotients whose zeros cancel keep their values, gain their limits, and are enclosed tightly there."""

import mpmath as mp
import numpy as np
import pytest
from formulas import formula
from random_expressions import WITH_SPECIAL, build, in_mpmath, random_expression

import exotic_minmax as em
from exotic_minmax._expression.graph import ONE, ZERO, Graph
from exotic_minmax._expression.limits import with_limits
from exotic_minmax._kernels.core import Expander, Monomials

BOX = np.array([-0.9, 0.5]), np.array([0.9, 2.0])


def cancelled(expression):
    graph = Graph()
    return graph.tape(with_limits(graph, build(graph, expression), *BOX), np.arange(1))


@pytest.mark.parametrize(
    ("text", "zero"),
    [
        ("expm1(t)/t", 0),
        ("t/(exp(t) - 1)", 0),
        ("sin(3*t)/(3*t)", 0),
        ("sin(p*t)/sin(t)", 0),
        ("(1 - cos(t))/t**2", 0),
        ("(1 - cos(t))/t/t", 0),
        ("(t - sin(t))/t**3", 0),
        ("(exp(t) - 1 - t)/t**2", 0),
        ("log1p(t)/t", 0),
        ("(log(1 + t) - t)/t**2", 0),
        ("(sqrt(1 + t) - 1)/t", 0),
        ("(tan(t) - arctan(t))/t**3", 0),
        ("(arcsin(t) + erf(t) + tanh(t) + sinh(t))/t", 0),
        ("(p**t - 1)/t", 0),
        ("(1/(2 + t) - 0.5)/t", 0),
        ("(1 - sinc(t))/t**2", 0),
        ("log(t/2 + 0.75)/(t - 0.5)", 0.5),
        ("(t**3 - 0.125)/(t - 0.5)", 0.5),
        ("(exp(t) - exp(p))/(t - p)", 0.75),
    ],
)
def test_a_quotient_has_its_limit(text, zero):
    expression, basis = formula(text, "tp"), Monomials(1, 8)
    tape = cancelled(expression)
    for step in (0, 1e-200, -1e-9, 1e-3, -0.1, 0.13, -0.6):
        point = np.array([zero + step, 0.75])
        with mp.workprec(4000):
            near = [point[0] + mp.mpf(2) ** -200 * k for k in (1, 2)]
            value, beside = (in_mpmath(expression, [t, point[1]]) for t in near)
            slope = (beside - value) / (near[1] - near[0])
        (lo, hi), (least, most) = tape.tangent(point, point)
        assert max(lo - value, value - hi, least - slope, slope - most) < 1e-50
        assert hi - lo < 1e-11
        assert tape.gradient(point)[0] == pytest.approx(float(value), abs=1e-11)
        assert tape.gradient(point)[1] == pytest.approx(float(slope), abs=1e-9)
        c, remainder, _ = Expander(basis, tape.size).model(tape, point, point[:1] - 2**-7, point[:1] + 2**-7)
        with mp.workprec(400):
            assert abs(in_mpmath(expression, point + np.array([2**-8, 0])) - np.polyval(c[::-1], 0.5)) < 1e-10
        assert remainder < 1e-8


@pytest.mark.parametrize("text", ["sin(t)/t**2", "(cos(t) - 0.9999999999)/t", "abs(t)/t", "(t + 1e-300)/t"])
def test_a_pole_or_a_jump_stays(text):
    assert not np.isfinite(cancelled(formula(text, "tp")).value(np.array([0.0, 1.0])))


def test_a_test_still_fails_at_zero_over_zero():
    graph = Graph()
    node = graph.select(build(graph, formula("sin(t)/t - 2", "t")), ONE, ZERO)
    assert graph.tape(with_limits(graph, node, *BOX)).value(np.zeros(2)) == 0


def test_random_quotients_keep_their_values():
    rng, gained = np.random.default_rng(0), 0
    for _ in range(500):
        parts = [random_expression(rng, 2, 2, WITH_SPECIAL) for _ in range(2)]
        top = parts[0] if rng.random() < 0.5 else ("multiply", ("sin", ("var", 0)), parts[0])
        expression = ("divide", top, parts[1] if rng.random() < 0.5 else ("var", 0))
        tape = cancelled(expression)
        for point in rng.uniform(*BOX, (3, 2)):
            with mp.workprec(300):
                value = in_mpmath(expression, point)
            lo, hi = tape.enclosure(point, point)
            assert value is None or max(lo - value, value - hi) < 1e-50, expression
        origin = np.array([0.0, 1.0])
        gained += np.isfinite(tape.value(origin)) and in_mpmath(expression, origin) is None
    assert gained > 80


@pytest.mark.parametrize(
    ("f", "Y"),
    [
        (lambda x, y: x * x + np.arctan(1 / y), (-1, 0)),  # NumPy gives pi/2 at 0, far from the limit
        (lambda x, y: y - np.arctan(1 / (x - 1)), (0, 1)),
        (lambda x, y: x * x - y * np.sqrt(y) / np.sqrt(y), (-1, 1)),
    ],
)
def test_a_point_that_no_limit_covers_is_refused(f, Y):
    with pytest.raises(em.InputError, match="undefined at"):
        em.minimax(f, (0, 1), Y)


def test_a_pole_on_the_edge_at_which_numpy_gives_the_limit():
    result = em.minimax(lambda x, y: x * x - np.exp(-1 / y), (0, 1), (0, 1), time_limit=1)
    assert result.lower <= 0 <= result.upper
