"""Roots, logarithms, shifts and functions of one form: what is shown is true, and usual forms are shown."""

import mpmath as mp
import numpy as np
import pytest
from formulas import formula
from random_expressions import (
    WITH_SPECIAL,
    build,
    in_mpmath,
    in_numpy,
    points_in,
    random_box,
    random_expression,
)
from test_curvature import check_chords, shown

from exotic_minmax._expression.composition import CONCAVE, CONVEX
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.monotone import outer_functions
from exotic_minmax._expression.piecewise import curvature_on
from exotic_minmax._expression.shifts import unshifted
from exotic_minmax._expression.symbolic import Budget

WORDS = {"z": "p*x + y", "s": "1/(1 + exp(-z))", "m": "max(x, p*y)", "u": "x + 30", "v": "y + 30"}
WIDE = [-30, -30, 0.5], [30, 30, 1]


@pytest.mark.parametrize(
    "text",
    [
        "-log(s)",
        "-log(1 - s)",
        "-0.3*log(s + 1e-300) - 0.7*log(1 - s + 1e-300)",
        "-log(exp(z)/(1 + exp(z)))",
        "-log(0.5 - 0.5*tanh(z/2))",
        "-log(1 - expit(z)) - log(expit(x))",
        "log1p(exp(-z)) + logaddexp(x**2, y)",
        "-log(erfc(z)/2)",
        "-log(exp(x)/(exp(x) + exp(y) + 1))",
        "m + log(exp(x - m) + exp(p*y - m))",
        "m + 0.1*log(exp((x - m)/0.1) + exp((p*y - m)/0.1))",
        "-log(exp(x - m)/(exp(x - m) + exp(p*y - m)))",
        "-(x - m - log(exp(x - m) + exp(p*y - m)))",
        "exp(-z**2/2)/2.5066282746310002 - z*(1 - erfc(-z*0.7071067811865476)/2)",
        "exp(-z**2/2)/sqrt(2*arccos(-1)) - z*(1 - erfc(-z/sqrt(2))/2)",
        "log(cosh(z))",
        "sqrt((x - p)*v + v**2 + (x - p)**2 + 1)",
        "sqrt(max(x, 0)**2 + min(y, 0)**2 + exp(z) + x**4)",
        "sqrt(max(x**2 + y**2, z**2))",
        "(abs(x)**3 + abs(z)**3)**(1/3)",
        "(x**4 + y**4)**0.25",
        "sqrt(x**2 + z**2)**3",
        "-sqrt(u*v)",
        "-u**0.25*v**0.5",
        "-log(u*v)",
        "1/(u*v)",
        "abs(z)**3/v**2",
        "u*log(u/v)",
        "xlogx(u) + gammaln(v)",
        "u*log(u + 1e-12)",
    ],
)
def test_usual_convex_forms_are_shown(text):
    assert shown(formula(text, **WORDS), *WIDE) == (True, False)
    assert shown(formula(f"-({text})", **WORDS), *WIDE) == (False, True)


@pytest.mark.parametrize(
    "text",
    [
        "log(s + 1e-20)",
        "m + log(exp(x - m) + exp(p*y - m)) - 1e-9*m",
        "(sqrt(u) + sqrt(v))**2 + 1e-3*x**2",
        "(abs(x)**3 + abs(y)**3)**0.3333333333333333",
        "u**0.5*v**0.5000000001",
        "abs(x)**3/v**2.0000001",
        "exp(z/20) - 1e-9*sqrt(z**2)",
        "log(1 + z**2)",
        "sqrt((x - p)*(x + 1) + v**2)",
    ],
)
def test_near_misses_are_not_shown(text):
    assert shown(formula(text, **WORDS), *WIDE) == (False, False)


def test_a_curvature_shown_by_roots_and_logarithms_is_never_contradicted():
    rng, count = np.random.default_rng(0), 0
    names = ("add", "multiply", "divide", "power", "sqrt", "log", "exp", "square", "maximum", "minimum")
    names += ("negative", "multiply", "absolute")
    for trial in range(700):
        expression = random_expression(rng, 3, rng.integers(2, 5), names if trial % 3 else WITH_SPECIAL)
        lower = rng.choice([0, 0, 0.1, 1, -1], 3)
        upper = lower + rng.choice([0.5, 3], 3)
        convex, concave = shown(expression, lower, upper)
        for sign in [1] * convex + [-1] * concave:
            check_chords(rng, expression, lower, upper, sign)
        count += convex != concave
    assert count > 150


def test_the_sign_of_an_exact_second_derivative_is_never_contradicted():
    rng, count = np.random.default_rng(1), 0
    for _ in range(400):
        expression, (lower, upper) = random_expression(rng, 1, 3, WITH_SPECIAL), random_box(rng, 2)
        graph = Graph()
        flags = curvature_on(graph, build(graph, expression), lower[0], upper[0], Budget())
        for sign in [1] * (flags & CONVEX) + [-1] * bool(flags & CONCAVE):
            check_chords(rng, expression, lower, upper, sign)
        count += flags in (CONVEX, CONCAVE)
    assert count > 40


@pytest.mark.parametrize(
    ("parts", "strict", "lo", "flags"),
    [
        (("abs(x) - 1.345", "0.5*x**2", "1.345*(abs(x) - 0.6725)"), False, -np.inf, CONVEX),
        (("abs(x) - 1.345", "0.5*x**2", "1.345*(abs(x) - 0.6726)"), False, -3, 0),
        (("3*x - 1", "-(3*x - 1)**2", "1 - 3*x"), True, -3, CONCAVE),
        (("3*x - 1", "(3*x - 1)**2 + 3*x", "1"), True, -3, 0),
        (("abs(x)", "-1", "x**2"), False, -3, 0),
        (("x", "-1", "x**2"), False, 0, 0),
        (("x", "-1", "x**2"), True, 0, CONVEX),
    ],
)
def test_pieces_must_meet_and_turn_one_way(parts, strict, lo, flags):
    graph = Graph()
    node = graph.select(*(build(graph, formula(part)) for part in parts), strict=strict)
    assert curvature_on(graph, node, lo, 3.0, Budget()) == flags


@pytest.mark.parametrize("step", ["0.9*({})**3", "({})**3"])
def test_nested_powers_are_given_up_before_their_numbers_grow_huge(step):
    text, graph = "x", Graph()
    for _ in range(25):
        text = step.format(text)
    assert curvature_on(graph, build(graph, formula(f"abs(x - 0.3) + {text}")), 0.0, 1.0, Budget()) == 0


def test_undoing_a_shift_changes_no_value():
    rng, changed = np.random.default_rng(2), 0
    pool = [
        "x",
        "m",
        "x - m",
        "(p*y - m)/2",
        "exp(x - m)",
        "exp(p*y - m)",
        "exp(2*(x - m))",
        "y - max(x, y)",
        "2",
    ]
    for _ in range(1500):
        a, b, c = (f"({part})" for part in rng.choice(pool, 3))
        outer, (first, second) = rng.choice(["", "log", "exp", "-"]), rng.choice(list("+-*/"), 2)
        text = f"{outer}({a}{first}{b}){second}{c}"
        expression, graph, point = formula(text, **WORDS), Graph(), rng.random(3)
        node = build(graph, expression)
        plain, expected = unshifted(graph, node), in_numpy(expression, point)
        assert not abs(graph.tape(plain).value(point) - expected) > 1e-9 * (1 + abs(expected)), text
        changed += plain != node
    assert changed > 30


def test_an_outer_function_rises_and_gives_the_expression_back():
    rng, count = np.random.default_rng(3), 0
    for _ in range(400):
        expression, (lower, upper), graph = (
            random_expression(rng, 2, 3, WITH_SPECIAL),
            random_box(rng, 2),
            Graph(),
        )
        points = points_in(rng, lower, upper, 4)
        for outer in outer_functions(graph, build(graph, expression), lower, upper):
            with mp.workprec(200):
                found = [(graph.tape(outer.inner).enclosure(v, v), in_mpmath(expression, v)) for v in points]
            found = sorted(pair for pair in found if pair[1] is not None)
            for (lo, hi), value in found:
                least, most = outer.enclosure(lo, hi)
                assert least - 1e-40 * abs(value) <= value <= most + 1e-40 * abs(value), expression
                assert all(other >= value - 1e-40 * abs(value) for span, other in found if span[0] > hi), (
                    expression
                )
            count += 1
    assert count > 150


@pytest.mark.parametrize("sign", [1, -1])
def test_decibels_come_off_layer_by_layer(sign):
    graph, box = Graph(), (np.zeros(2), np.full(2, 100.0))
    node = build(graph, formula(f"{sign}*20*(log(sqrt(x**2 + y**2))/log(10))"))
    size, square = outer_functions(graph, node, *box)
    assert [graph.tape(outer.inner).value(np.array([6.0, 8.0])) * sign for outer in (size, square)] == [
        10,
        100,
    ]
    assert square.enclosure(100 * sign, 100 * sign) == pytest.approx((20 * sign, 20 * sign), rel=1e-13)
    assert size.level_of(20 * sign) == pytest.approx(10 * sign, rel=1e-13)
