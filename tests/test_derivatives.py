"""Floating-point values and derivatives agree with NumPy and with finite differences."""

import mpmath as mp
import numpy as np
import pytest
from random_expressions import BINARY, UNARY, in_mpmath, in_numpy, random_expression, tape_of

X, Y = ("var", 0), ("var", 1)
OPERATIONS = {name: (name, X) for name in UNARY} | {name: (name, X, Y) for name in BINARY}


def finite_differences(expression, point, free):
    """The gradient and the Hessian, or None at a kink. With 400 bits a step of 2^-80 loses nothing."""
    with mp.workprec(400):
        step, axes = mp.mpf(2) ** -80, np.eye(len(point), dtype=int).astype(object)[:free]

        def at(move):
            value = in_mpmath(expression, move * step + point.astype(object))
            return mp.nan if value is None else value

        gradient = np.array([(at(a) - at(-a)) / (2 * step) for a in axes], dtype=float)
        hessian = np.array(
            [[(at(a + b) - at(a - b) - at(b - a) + at(-a - b)) / (4 * step**2) for a in axes] for b in axes],
            dtype=float,
        )
    return (gradient, hessian) if np.abs(hessian).max() < 1e8 else None


def check_derivatives(expression, point, free):
    """Returns whether the expression is smooth at the point."""
    expected = finite_differences(expression, point, free)
    if expected is None or not abs(in_numpy(expression, point)) < 1e6:
        return False
    tape, size = tape_of(expression, free), 1 + max(np.abs(part).max() for part in expected)
    assert tape.gradient(point)[1] == pytest.approx(expected[0], abs=1e-8 * size), (expression, point)
    assert tape.hessian(point) == pytest.approx(expected[1], abs=1e-7 * size), (expression, point)
    return True


@pytest.mark.parametrize("name", OPERATIONS)
def test_each_operation_agrees_with_numpy_and_finite_differences(name):
    points = np.random.default_rng(0).normal(size=(12, 2)) * 2
    tape = tape_of(OPERATIONS[name], 2)
    expected = in_numpy(OPERATIONS[name], points)
    assert [tape.value(point) for point in points] == pytest.approx(expected, rel=1e-14, nan_ok=True)
    assert sum(check_derivatives(OPERATIONS[name], point, 2) for point in points) >= 3


def test_values_agree_with_numpy_singly_and_in_batches():
    rng, compared = np.random.default_rng(1), 0
    for _ in range(200):
        expression, points = random_expression(rng, 3, 3), rng.normal(size=(70, 3))
        points[:, 2] = points[0, 2]  # a parameter
        tape, expected = tape_of(expression, 2), in_numpy(expression, points)
        batch, modest = tape.values_at(points[0], points[:, :2].copy()), np.abs(expected) < 1e6
        singly = np.array([tape.value(point) for point in points])
        np.testing.assert_array_equal(np.isnan(batch), np.isnan(singly))
        for values in (batch, singly):
            np.testing.assert_allclose(values[modest], expected[modest], rtol=1e-8, atol=1e-10)
        compared += modest.sum()
    assert compared > 5000


def test_derivatives_of_random_expressions_agree_with_finite_differences():
    rng = np.random.default_rng(2)
    assert (
        sum(check_derivatives(random_expression(rng, 3, 3), rng.normal(size=3), 2) for _ in range(300)) > 150
    )


@pytest.mark.parametrize(
    "expression",
    [("sqrt", X), ("log", X), ("power", X, 1.5), ("maximum", ("log", X), Y), ("minimum", Y, ("log", X))],
)
def test_a_domain_error_reaches_the_output(expression):
    assert np.isnan(tape_of(expression, 2).value(np.array([-1.0, 1.0])))


def test_the_slope_of_a_norm_at_the_origin_is_a_subgradient():
    norm = ("sqrt", ("add", ("square", X), ("square", Y)))
    assert np.linalg.norm(tape_of(norm, 2).gradient(np.zeros(2))[1]) <= 1


def test_a_point_that_is_too_short_is_refused():
    with pytest.raises(ValueError, match="shorter"):
        tape_of(("add", X, Y), 2).value(np.zeros(1))
