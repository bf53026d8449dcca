"""Vector loops, sums of waves, the Remez start and warm master problems."""

import math

import mpmath
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.signal import remez

import exotic_minmax as em
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.operations import COS, SIN
from exotic_minmax._kernels.core import wave_polynomials


@pytest.mark.parametrize(("op", "reference"), [(SIN, np.sin), (COS, np.cos)])
def test_waves_in_batches_agree_with_the_library(op, reference):
    rng, graph = np.random.default_rng(0), Graph()
    special = [0, math.inf, math.nan, 1e300, *(np.pi / 2 * np.arange(-9, 9))]
    t = np.append(rng.normal(size=3000) * 10 ** rng.uniform(-9, 8, 3000), special)
    found = graph.tape(graph.unary(op, graph.variable(0)), np.arange(1)).values_at(np.zeros(1), t[:, None])
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(found, reference(t), rtol=5e-16)


@pytest.mark.parametrize("seed", range(5))
def test_a_polynomial_and_its_remainder_enclose_a_sum_of_waves(seed):
    rng = np.random.default_rng(seed)
    waves = rng.normal(size=(6, 4)) * [1, 10 ** rng.uniform(-3, 3), 10.0**seed, 5]
    centre, radius = rng.normal(size=1), np.array([10 ** rng.uniform(-4, 0.5) / 10**seed])
    *coefficients, remainder = wave_polynomials(np.stack([waves, waves], axis=2), centre, radius, 13)[0]
    with mpmath.workdps(50):
        for z in map(mpmath.mpf, (-1, -0.3, 0, 1)):
            t = centre[0] + z * radius[0]
            exact = sum(
                a * mpmath.cos(w * t + p) + b * mpmath.sin(w * t + p) for a, b, w, p in waves.tolist()
            )
            assert abs(exact - mpmath.fdot(coefficients, [z**k for k in range(14)])) <= remainder


FORMS = [
    lambda s, c, t: s,
    lambda s, c, t: abs(s * np.exp(t / 3) - t**2),
    lambda s, c, t: np.hypot(s, c) - 2 * abs(t - 0.3),
    lambda s, c, t: np.where(t < 0.4, s + 3, s - c),
    lambda s, c, t: s / (1 + c * c) + np.sqrt(t + 1),
    lambda s, c, t: -(s * s),
]


@pytest.mark.parametrize("seed", range(12))
def test_the_rule_for_sums_of_waves_against_a_grid(seed):
    rng, form = np.random.default_rng(seed), FORMS[seed % len(FORMS)]
    frequencies, phases, x = rng.uniform(-30, 30, 20), rng.normal(size=20), rng.normal(size=20)

    def f(x, t):
        angles = np.multiply.outer(t, frequencies) + phases
        return form(np.sin(angles) @ x + t / 7, np.cos(angles) @ x / 3, t)

    result = em.worst_case(em.Problem(f, em.Reals(20), (-1, 2)), x)
    assert result.status == "optimal" and "sums of waves" in result.details["rules"]
    largest = f(x, np.append(np.linspace(-1, 2, 30001), [0.3, 0.4 - 1e-12])).max()
    assert result.upper - 1e-3 <= largest <= result.upper


def test_a_long_filter_agrees_with_remez_and_takes_one_round():
    lags = 2 * np.pi * np.arange(101)

    def error(a, w):
        amplitude = a @ np.cos(lags * w)
        return abs(amplitude - 1) if w <= 0.2 else 10 * abs(amplitude)

    result = em.minimax(error, em.Box(-1, 1, size=101), em.Union((0, 0.2), (0.22, 0.5)))
    taps = remez(201, [0, 0.2, 0.22, 0.5], [1, 0], weight=[1, 10], grid_density=128)
    assert (result.status, result.proof, result.nit) == ("optimal", "interval", 1)
    assert result.x == pytest.approx(taps[100:] * np.where(lags, 2, 1), abs=1e-6)


def test_a_band_pass_through_fit():
    bands, lags = em.Union((0, 0.29), (0.301, 0.36), (0.402, 0.5)), 2 * np.pi * (np.arange(100) + 0.5)
    result = em.fit(
        lambda w: np.where((w > 0.295) & (w < 0.38), 1, 0), bands, basis=lambda w: np.cos(lags * w)
    )
    assert result.status == "optimal" and result.lower - 1e-8 <= 0.005585724 <= result.upper + 1e-8


@pytest.mark.parametrize("limit", [0.2, 1.0])
def test_a_filter_under_a_mask_and_bounds_agrees_with_a_linear_program(limit):
    lags = 2 * np.pi * np.arange(30)
    result = em.minimax(
        lambda a, w: abs(a @ np.cos(lags * (0.08 + 0.42 * w))),
        em.Box(-limit, limit, size=30),
        (0, 1),
        for_all=lambda a, w: abs(a @ np.cos(lags * 0.04 * w) - 1) <= 0.001,
    )
    grids = np.linspace(0.08, 0.5, 1500), np.linspace(0, 0.04, 300)
    stop, band = (np.cos(np.outer(w, lags)) for w in grids)
    rows = np.column_stack([np.vstack([stop, -stop, band, -band]), np.repeat([-1, 0], [3000, 600])])
    limits, bounds = np.repeat([0, 1.001, -0.999], [3000, 300, 300]), [(-limit, limit)] * 30 + [(0, None)]
    on_a_grid = linprog(np.eye(31)[-1], rows, limits, bounds=bounds).fun
    assert result.status == "optimal" and on_a_grid <= result.upper <= 1.002 * on_a_grid


def test_bands_that_carry_their_gain_as_a_coordinate():
    bands = em.Union(em.Box([0, 1], [0.2, 1]), em.Box([0.23, 0], [0.5, 0]))
    lags = 2 * np.pi * np.arange(41)
    result = em.minimax(lambda a, y: abs(a @ np.cos(lags * y[0]) - y[1]), em.Reals(41), bands)
    taps = remez(81, [0, 0.2, 0.23, 0.5], [1, 0], grid_density=256)
    assert (result.status, result.nit) == ("optimal", 1) and "sums of waves" in result.details["rules"]
    assert result.x == pytest.approx(taps[40:] * np.where(lags, 2, 1), abs=1e-5)
