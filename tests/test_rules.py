"""Each structure rule gives the closed-form worst case, and is named in the result."""

import itertools
import math

import numpy as np
import pytest

import exotic_minmax as em

RNG = np.random.default_rng(0)
W = RNG.uniform(0.5, 2, 30)
MATRIX = RNG.normal(size=(30, 30))
SYMMETRIC = MATRIX + MATRIX.T
ROWS = RNG.normal(size=(500, 30))
CUBE, BALL, SIMPLEX = em.Box(-1, 1, size=30), em.Ball(np.zeros(30), 1), em.Simplex(30)
CORNERS = np.array(list(itertools.product([-1.0, 1.0], repeat=6)))


def chain(y):
    return ((y[1:] - y[:-1]) ** 2).sum() + np.cosh(y[0] - 0.5)


# (rule, function of y, Y, its largest value)
CASES = [
    ("outer maximum", lambda y: abs(W @ y - 1), CUBE, W.sum() + 1),
    ("outer maximum", lambda y: np.max(MATRIX[:5] @ y), CUBE, abs(MATRIX[:5]).sum(axis=1).max()),
    ("outer monotone function", lambda y: np.tanh(W @ y / 40), CUBE, math.tanh(W.sum() / 40)),
    ("outer monotone function", lambda y: (W @ y - 1) ** 2, BALL, (math.sqrt(W @ W) + 1) ** 2),
    ("independent blocks", lambda y: (W * np.sin(3 * y + W)).sum(), em.Box(-2, 2, size=30), W.sum()),
    ("finite set", lambda y: np.sin(y @ W), em.Points(ROWS), np.sin(ROWS @ W).max()),
    (
        "finite set",
        lambda y: y[0] * y[1] - (y[1] - 0.5) ** 2,
        em.Product(em.Points([-1, 0.4, 2]), (0, 2)),
        2,
    ),
    ("simplex vertices", lambda y: ((MATRIX @ y) ** 2).sum(), SIMPLEX, (MATRIX**2).sum(axis=0).max()),
    ("simplex vertices", lambda y: y[0] @ MATRIX @ y[1], em.Product(SIMPLEX, SIMPLEX), MATRIX.max()),
    ("linear forms", lambda y: (W @ y) * np.exp(-((W @ y) ** 2)), CUBE, math.exp(-0.5) / math.sqrt(2)),
    ("concave", lambda y: np.sqrt(y + 0.01).sum(), SIMPLEX, 30 * math.sqrt(1 / 30 + 0.01)),
    ("concave", lambda y: W @ y, BALL, math.sqrt(W @ W)),
    ("quadratic on a ball", lambda y: y @ SYMMETRIC @ y, BALL, np.linalg.eigvalsh(SYMMETRIC)[-1]),
    ("box vertices", chain, em.Box(-1, 1, size=6), max(map(chain, CORNERS))),
    ("branch and bound", lambda y: np.sin(3 * y) * np.exp(-((3 * y - np.pi / 2) ** 2)), em.Box(-3, 3), 1),
]


def solve_for(g, Y, **options):
    """The optimum is the largest g, at x = 0."""
    return em.minimax(lambda x, y: x**2 + g(y), (-1, 1), Y, method="exchange", **options)


def assert_brackets(result, optimum):
    assert result.status == "optimal"
    assert result.lower <= optimum <= result.upper


@pytest.mark.parametrize(("rule", "g", "Y", "largest"), CASES, ids=[case[0] for case in CASES])
def test_a_rule_proves_the_closed_form(rule, g, Y, largest):
    result = solve_for(g, Y)
    assert_brackets(result, largest)
    assert result.proof == "interval"
    assert rule in result.details["rules"]


def test_rules_combine():
    def g(y):
        wave = np.sin(W @ y[0]) + 0.5 * np.cos(2 * (W @ y[0]))  # at most 3/4, where the sine is 1/2
        return np.exp(wave + y[1] @ SYMMETRIC @ y[1] / 20 + (W @ y[2]) ** 2)

    result = solve_for(g, em.Product(CUBE, BALL, SIMPLEX))
    assert_brackets(result, math.exp(0.75 + np.linalg.eigvalsh(SYMMETRIC)[-1] / 20 + W.max() ** 2))
    assert {"independent blocks", "linear forms", "quadratic on a ball"} <= set(result.details["rules"])


def test_a_piece_of_a_maximum_may_be_free_of_y():
    result = em.minimax(lambda x, y: np.exp(np.maximum(x * y.sum(), x**2)), (-1, 1), em.Box(0, 1, size=3))
    assert_brackets(result, 1)


def test_forms_that_are_nearly_proportional_keep_their_difference():
    nudge = np.resize([1e-13, -1e-13], 30)
    result = solve_for(
        lambda y: np.sin(1e9 * ((W + nudge) @ y - W @ y)) + np.cos(W @ y), CUBE, time_limit=0.3
    )
    y = np.sign(nudge) - np.sign(nudge) @ W / W.sum()
    y /= abs(y).max()
    assert result.upper >= math.sin(1e9 * ((W + nudge) - W) @ y) + 1 > 1.001


@pytest.mark.parametrize("dy", [1, 5, 100, 1000])
@pytest.mark.parametrize("variant", ["plain", "weights", "shift", "reordered"])
def test_the_cubic_is_one_dimensional_at_any_size(variant, dy):
    """With u in [-r, r], the least over s of the largest s u - u^3 is r^3 / 4."""
    rng = np.random.default_rng(dy)
    weights = rng.uniform(0.5, 2, dy) * rng.choice([-1, 1], dy) if variant == "weights" else np.ones(dy)
    shift = rng.integers(-3, 4, dy) if variant == "shift" else np.zeros(dy)
    order = rng.permutation(dy) if variant == "reordered" else np.arange(dy)
    reach = abs(weights).sum()

    def f(x, y):
        return -((weights @ (y - shift)) ** 3) + x.sum() * (weights[order] @ (y - shift)[order])

    result = em.minimax(f, em.Box(-(reach**2), reach**2, size=3), em.Box(shift - 1, shift + 1))
    assert_brackets(result, reach**3 / 4)
    assert result.proof == "interval"
    assert dy == 1 or "linear forms" in result.details["rules"]


@pytest.mark.parametrize(
    ("f", "Y", "optimum"),
    [
        (lambda x, t: abs(np.sqrt(abs(t)) - x), (-1, 1), 0.5),
        (lambda x, t: x**2 - np.sqrt(abs(t - 0.25)), (-1, 1), 0),
        (lambda x, t: abs(np.sqrt(t) - t - x), (0, 1), 0.125),
        (lambda x, t: x**2 + np.log(t) - 2 * t, (0, 1), -math.log(2) - 1),
        (lambda x, t: x**2 - t * np.log(t), (1e-300, 1), 1 / math.e),
        (lambda x, t: abs(np.sqrt(1 - t**2) - x), (-1, 1), 0.5),
        (lambda x, y: abs(y[0] ** y[1] - x), [(0, 1), (0.5, 2)], 0.5),
        (lambda x, y: x**2 + np.sqrt(1 - y @ y), em.Ball([0, 0], 1), 1),
    ],
)
def test_cusps_and_the_edges_of_domains(f, Y, optimum):
    result = em.minimax(f, (-2, 2), Y)
    assert_brackets(result, optimum)
    assert result.proof == "interval"


@pytest.mark.parametrize(
    ("f", "X", "Y"),
    [
        (lambda x, y: x + np.sqrt(y), (0, 1), (-1, 1)),
        (lambda x, y: x + np.tan(y), (0, 1), (0, 2)),
        (lambda x, y: y + np.log(x), (0, 1), (0, 1)),
        (lambda x, y: x + 1 / (y - 0.3), (0, 1), (0, 1)),
        (lambda x, y: x + 1 / (y - 0.3), (0, 1), em.Box(0, 1).where(lambda y: y**2 <= 0.8)),
    ],
)
def test_a_function_that_leaves_its_domain_is_refused(f, X, Y):
    with pytest.raises(em.InputError, match=r"(undefined|infinite) at x = .*, y = "):
        em.minimax(f, X, Y)
