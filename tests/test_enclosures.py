"""Intervals, interval derivatives and Taylor models hold against mpmath."""

import itertools
import math
import sys
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from formulas import formula
from random_expressions import (
    ALL,
    BINARY,
    EXPONENTS,
    UNARY,
    WITH_SPECIAL,
    derivatives_in_mpmath,
    in_mpmath,
    in_numpy,
    points_in,
    random_box,
    random_expression,
    tape_of,
)

from exotic_minmax._kernels.core import Expander, Monomials, differences, inner_product, weighted_sum

X, Y = ("var", 0), ("var", 1)
HUGE = sys.float_info.max
SIZES = (
    0.0,
    5e-324,
    2.3e-308,
    1e-290,
    1e-160,
    1e-17,
    0.5,
    1.0,
    math.pi / 2,
    2.0,
    3.0,
    math.pi,
    1.5 * math.pi,
)
SIZES += (19.1, 709.8, 710.5, 745.2, 1e9, 2.0**53, 1e22, 1.4e154, HUGE)
EDGES = [sign * size for size in SIZES for sign in (1, -1)]
NOISE = mp.mpf(2) ** -200  # the oracle's own rounding, relative


@pytest.fixture(autouse=True)
def high_precision():
    with mp.workprec(300):
        yield


def holds(enclosure, value):
    lo, hi = map(float, enclosure)
    return lo <= value + NOISE * abs(value) and value - NOISE * abs(value) <= hi


def awkward_box(rng, width):
    """Sides whose ends are at, or a few doubles from, zero, underflow, overflow, poles and turning points."""
    ends = rng.choice(EDGES, (2, width))
    ends[1] = np.where(rng.random(width) < 0.5, ends[0], ends[1])
    with np.errstate(over="ignore"):
        ends *= 1 + rng.choice([0, 0, 2.0**-52, -(2.0**-52), 1e-9, -0.1], ends.shape)
    return tuple(np.sort(np.clip(ends, -HUGE, HUGE), axis=0))


def check_intervals(rng, expression, free, lower, upper, count=4):
    """Returns the number of points at which the expression was defined."""
    tape, checked = tape_of(expression, free), 0
    tangent, hessian = tape.tangent(lower, upper), tape.hessian_enclosure(lower, upper)
    assert (tangent[:, 0] <= tangent[:, 1]).all()
    assert (hessian[..., 0] <= hessian[..., 1]).all()
    for point in points_in(rng, np.maximum(lower, -HUGE), np.minimum(upper, HUGE), count):
        value = in_mpmath(expression, point)
        if value is not None:
            checked += 1
            assert holds(tangent[0], value), (expression, lower, upper, point)
            assert holds(tape.enclosures_at(point, point[None, :free])[0], value), (expression, point)
            derivatives = derivatives_in_mpmath(expression, point, free)
            if derivatives is not None:
                assert all(map(holds, tangent[1:], derivatives[0])), (expression, lower, upper, point)
                assert all(map(holds, hessian.reshape(-1, 2), derivatives[1].flat)), (
                    expression,
                    lower,
                    upper,
                    point,
                )
    return checked


def check_taylor_model(rng, expression, free, lower, upper, order, count=4):
    """The variables after the first `free` are parameters, at their lower ends."""
    tape, basis, checked = tape_of(expression, free), Monomials(free, order), 0
    expander = Expander(basis, tape.size)
    coefficients, remainder, span = expander.model(tape, lower, lower[:free], upper[:free])
    sides = [
        expander.model(tape_of(("var", j), free), lower, lower[:free], upper[:free])[0] for j in range(free)
    ]
    for point in points_in(rng, lower, np.concatenate([upper[:free], lower[free:]]), count):
        value = in_mpmath(expression, point)
        if value is not None:
            z = [
                (mp.mpf(point[j]) - side[0]) / side[1 + j] if len(side) > 1 else 0
                for j, side in enumerate(sides)
            ]
            terms = [
                mp.mpf(c) * mp.fprod(z[j] for j in factors)
                for c, factors in zip(coefficients, basis.factors, strict=False)
            ]
            noise = NOISE * mp.fsum(terms, absolute=True)
            assert all(abs(coordinate) <= 1 for coordinate in z)
            assert abs(value - mp.fsum(terms)) <= remainder + noise, (expression, lower, upper, point, order)
            assert holds(span, value), (expression, lower, upper, point, order)
            checked += 1
    return checked


OPERATIONS = {name: (name, X) for name in UNARY} | {name: (name, X, Y) for name in BINARY}
OPERATIONS |= {f"power {p:.3g}": ("power", X, p) for p in (*EXPONENTS, 1e-20, 65.0, 1e9 + 1)}


@pytest.mark.parametrize("name", OPERATIONS)
def test_each_operation_holds_at_awkward_and_ordinary_numbers(name):
    rng, expression, checked = np.random.default_rng(1), OPERATIONS[name], 0
    free = 1 + (name in BINARY)
    for trial in range(45):
        box = (awkward_box if trial % 3 else random_box)(rng, free)
        checked += check_intervals(rng, expression, free, *box, count=2)
        checked += check_taylor_model(rng, expression, free, *box, order=1 + trial % 8, count=2)
    assert checked >= 5


@pytest.mark.parametrize("name", OPERATIONS)
def test_each_operation_holds_on_unbounded_boxes(name):
    rng = np.random.default_rng(2)
    for lo, hi in [(-np.inf, np.inf), (0, np.inf), (-np.inf, -0.0), (-np.inf, -1), (1, np.inf)]:
        box = np.full(2, lo, dtype=float), np.full(2, hi, dtype=float)
        enclosure = tape_of(OPERATIONS[name], 2).enclosure(*box)
        assert enclosure[0] < np.inf
        assert enclosure[1] > -np.inf
        for point in np.clip(rng.choice(EDGES, (12, 2)), lo, hi):
            value = in_mpmath(OPERATIONS[name], point)
            assert value is None or holds(enclosure, value), (box, point)


@pytest.mark.parametrize("name", ["add", "subtract", "multiply", "divide"])
def test_arithmetic_is_rounded_outward_exactly(name):
    """Rational arithmetic sees even the error in 1e308 + 5e-324."""
    tape = tape_of((name, X, Y), 2)
    pairs = np.array([pair for pair in itertools.product(EDGES, EDGES) if pair[1]])
    for (a, b), (lo, hi) in zip(pairs, tape.enclosures_at(pairs[0], pairs).tolist(), strict=True):
        assert lo <= getattr(np, name)(Fraction(a), Fraction(b)) <= hi, (a, b)


@pytest.mark.parametrize("seed", range(4))
def test_intervals_hold_on_random_expressions(seed):
    rng, names, checked = np.random.default_rng(seed), WITH_SPECIAL if seed % 2 else ALL, 0
    for trial in range(100):
        box = (random_box if trial % 4 else awkward_box)(rng, 3)
        checked += check_intervals(rng, random_expression(rng, 3, 3, names), 2, *box, count=2)
    assert checked > 100


@pytest.mark.parametrize(("free", "order"), [(1, 8), (2, 5), (3, 4), (4, 2), (3, 1)])
def test_taylor_models_hold_on_random_expressions(free, order):
    rng, checked = np.random.default_rng(order), 0
    for trial in range(100):
        box = (random_box if trial % 4 else awkward_box)(rng, free + 1)
        expression = random_expression(rng, free + 1, 4, WITH_SPECIAL if trial % 3 == 0 else ALL)
        checked += check_taylor_model(rng, expression, free, *box, order, count=3)
    assert checked > 100


@pytest.mark.parametrize("name", UNARY)
def test_each_function_is_enclosed_to_nearly_full_accuracy(name):
    rng, tape = np.random.default_rng(0), tape_of((name, X), 1)
    points = rng.normal(size=(60, 1)) * 10.0 ** rng.choice([-200, -12, -1, 0, 0, 0.5, 1], (60, 1))
    for point, (lo, hi) in zip(points, tape.enclosures_at(points[0], points), strict=True):
        value = in_mpmath((name, X), point)
        if value is not None:
            assert holds((lo, hi), value), point
            assert hi - lo <= 1e-11 * (abs(value) + (name == "gammaln")) + 1e-300, point


@pytest.mark.parametrize("name", OPERATIONS)
def test_the_remainder_of_each_smooth_operation_falls_with_the_order(name):
    tape, lower = tape_of(OPERATIONS[name], 2), np.array([0.6, 0.3])
    value = abs(tape.value(lower))
    assert Expander(Monomials(2, 7), tape.size).model(tape, lower, lower, lower + 0.002)[1] < 1e-11 * (
        1 + value
    )


@pytest.mark.parametrize("size", [1e-60, 1.0, 1e60])
@pytest.mark.parametrize("outer", [("divide", 1.0), ("sqrt",), ("log",)])
def test_a_taylor_model_is_as_good_at_any_scale(outer, size):
    tape, lower = tape_of((*outer, ("multiply", size, ("exp", X))), 1), np.array([0.5])
    remainder = Expander(Monomials(1, 8), tape.size).model(tape, lower, lower, lower + 0.05)[1]
    assert remainder < 1e-12 * abs(tape.value(lower))


@pytest.mark.parametrize("name", OPERATIONS)
def test_a_taylor_model_holds_where_its_centre_is_at_an_end_of_the_range(name):
    rng, checked = np.random.default_rng(4), 0
    for level, side in itertools.product([0.0, 1.0, -1.0], ["add", "subtract"]):
        expression = (OPERATIONS[name][0], (side, level, ("square", X)), *OPERATIONS[name][2:])
        for order, reach in ((2, 1e-3), (3, 0.9)):
            box = np.array([-reach, 0.5]), np.array([reach, 0.5 + reach])
            checked += check_taylor_model(rng, expression, 2, *box, order, count=2)
    assert checked > 5


@pytest.mark.parametrize(
    "text", ["x", "-x", "2*x", "x*y", "x*y + x*x", "x*y - x", "sin(x)", "x*(y - 1)", "y"]
)
def test_an_angle_holds_numpys_value_at_zeros_of_either_sign(text):
    corners = np.array([[0.0, -1.0], [0.0, 0.0], [0.0, 1.0]])
    for other in ("x", "y", "x*y", "-x"):
        sides = formula(text), formula(other)
        angles = np.arctan2(*(in_numpy(side, corners) for side in sides))
        lo, hi = tape_of(("arctan2", *sides), 2).enclosures_at(corners[0], corners).T
        assert ((lo <= angles) & (angles <= hi)).all(), other


def test_an_angle_in_the_upper_half_plane_is_not_negative():
    tape = tape_of(formula("arctan2(2*x, y)"), 2)
    assert tape.enclosure(np.array([0.0, -1.0]), np.ones(2)) == pytest.approx((0, math.pi))


def test_a_taylor_model_sees_a_tiny_difference_between_large_terms():
    identity = ("subtract", ("add", ("square", ("sin", X)), ("square", ("cos", X))), 1.0)
    tape, lower, upper = tape_of(identity, 1), np.array([0.5]), np.array([0.6])
    lo, hi = Expander(Monomials(1, 8), tape.size).model(tape, lower, lower, upper)[2]
    assert -1e-12 < lo <= 0 <= hi < 1e-12


@pytest.mark.parametrize(
    ("expression", "lo", "hi"),
    [
        (("divide", 1.0, X), 0.0, 1.0),
        (("divide", 1.0, X), -1.0, -0.0),
        (("power", X, -2.0), -1.0, 1.0),
        (("power", X, 1.5), -1e-300, 1.0),
        (("log", X), 0.0, 1.0),
        (("sqrt", X), -5e-324, 1.0),
        (("tan", X), math.pi / 2, math.nextafter(math.pi / 2, 2)),
        (("arctan", ("divide", 1.0, X)), -1.0, 1.0),
    ],
)
def test_no_slope_is_claimed_across_a_pole_or_the_edge_of_a_domain(expression, lo, hi):
    tape = tape_of(expression, 1)
    assert tape.tangent(np.array([lo]), np.array([hi]))[1].tolist() == [-np.inf, np.inf]
    assert not tape.defined


def test_sums_and_products_of_interval_vectors_hold():
    rng = np.random.default_rng(3)
    for _ in range(100):
        a, b = rng.normal(size=(2, 6)) * 10.0 ** rng.choice([-170, -20, 0, 0, 20, 170], (2, 6))
        exact = sum(Fraction(p) * Fraction(q) for p, q in zip(a, b, strict=True))
        left, right = np.stack([a, a], axis=1), np.stack([b, b], axis=1)
        for lo, hi in (inner_product(left, right), weighted_sum(a, right[:, None])[0].tolist()):
            assert lo <= exact <= hi
        for (lo, hi), p, q in zip(differences(a, a, b).tolist(), a, b, strict=True):
            assert lo <= Fraction(p) - Fraction(q) <= hi
