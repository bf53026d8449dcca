"""A traced function is the function: the graph agrees with direct NumPy calls."""

import math
import random

import numpy as np
import pytest
from scipy import special

import exotic_minmax as em

RNG = np.random.default_rng(0)
A, B = RNG.normal(size=(3, 3)), RNG.normal(size=(4, 3))


def helper(values):
    return np.max([values[0], values[1] ** 2, 0.3])


def with_loop(x, y):
    total = 0.0
    for k, entry in enumerate(x):
        total += entry * y[k] ** k
    return total


def in_place(x, y):
    z = x * 2
    z += y
    z[0] = z[1] * z[2]
    return z.sum()


def through_aliases(x, y):
    for alias in (x.astype(float, copy=False), y.real):
        np.maximum(alias, 0.5, out=alias)
    x.astype(float)[0] = 7
    return x @ y


TRACEABLE = {
    "arithmetic": lambda x, y: (x[0] - 2) / (3 + y[1]) * -x[2] + 2 ** y[0] + x[1] ** y[2] + x[0] ** -2,
    "elementary": lambda x, y: (np.sin(x) * np.cos(y) + np.tan(x) - np.exp(y) * np.log(x) + np.sqrt(y)).sum(),
    "hyperbolic": lambda x, y: np.sum(np.tanh(x) + np.sinh(y) * np.cosh(x) - np.arctan(y)),
    "derived": lambda x, y: np.sum(np.log1p(x) + np.expm1(y) + np.log10(x) + np.log2(y) + np.hypot(x, y)),
    "inverse": lambda x, y: np.sum(np.arcsin(x) + np.arccos(y) + np.arcsinh(-x) + np.arctanh(y)),
    "logistic": lambda x, y: np.sum(special.expit(x) + np.logaddexp(x, y) + np.exp2(y) + np.square(x)),
    "matmul": lambda x, y: x @ A @ y + (B @ x)[1:3].sum() + np.dot(x, y) + x.dot(A.T @ y),
    "reductions": lambda x, y: (
        np.mean(x) + x.mean() * np.prod(y) + y.prod() + np.var(x) + y.std() + np.ptp(y)
    ),
    "axes": lambda x, y: np.outer(x, y).sum(axis=0).max() + np.mean(B * x, axis=1).min() + np.trace(A * y),
    "einsum": lambda x, y: np.einsum("i,ij,j", x, A, y) + np.einsum("ij,j->i", B, x)[2],
    "polyval": lambda x, y: np.polyval(x, y[0]) + np.polyval([1, -2, 3], y).sum(),
    "polynomial": lambda x, y: np.polynomial.polynomial.polyval(y[0], x),
    "norms": lambda x, y: sum(np.linalg.norm(x - y, order) for order in (None, 1, 2, 3, np.inf)),
    "matrix norms": lambda x, y: (
        np.linalg.norm(A * x) + np.linalg.norm(B * y, axis=1).max() + np.linalg.norm(A * y, 1)
    ),
    "extremes": lambda x, y: (
        np.maximum(x, y).sum() + np.max(x) - y.min() + np.minimum(0.5, x[0]) + abs(x - y).max()
    ),
    "clip": lambda x, y: np.clip(x, 0.3, 0.6).sum() + y.clip(None, 0.5).sum() + np.clip(y[0], 0, np.inf),
    "stacking": lambda x, y: (
        np.stack([x, y]).max(axis=0).sum() + np.concatenate([x, [1.0], y[::-1]]).cumsum()[4]
    ),
    "stacked scalars": lambda x, y: np.max(np.stack([x[0], y[1], 0.5])) + np.hstack([x[0], y]).sum(),
    "lists": lambda x, y: np.max([x[0], y[1]]) + np.sum([x[1], 2]) + np.linalg.norm([x[0], y[0]]) + helper(y),
    "asarray": lambda x, y: np.asarray(x, dtype=float).max() + np.sin(np.array([y[0], 1.0])).min(),
    "signals": lambda x, y: np.convolve(x, y)[2] + np.diff(x).sum() + np.cross(x, y)[0] + np.roll(y, 1)[0],
    "complex": lambda x, y: (
        abs(x @ np.exp(-1j * y[0] * np.arange(3)) / (2 + 1j * y[1]) ** 2) + (1j * x).imag.sum()
    ),
    "array result": lambda x, y: x[:1] * y[:1],
    "initial": lambda x, y: np.max(y[0], initial=0.5) + x.min(initial=0.3),
    "complex lists": lambda x, y: np.imag([1j * y[0]])[0] + abs(np.real([x[0] + 1j * y[1]])[0]),
    "complex casts": lambda x, y: abs(np.array([x[0], 1], dtype=complex) + 1j * y.astype(complex)[:2]).sum(),
    "aliases": through_aliases,
    "correlation": lambda x, y: np.correlate(1j * x, x + 1j * y)[0].real + np.correlate(x, [1, 2], "full")[1],
    "kinds": lambda x, y: x[0] * np.iscomplexobj(1j * y) + y[0] * np.isrealobj(1j * x) + np.isrealobj(x),
    "loop": with_loop,
    "in place": in_place,
}


def traced(f):
    problem = em.Problem(f, em.Box(0.1, 0.9, size=3), em.Box(0.1, 0.9, size=3))
    return problem._model()


@pytest.mark.parametrize("name", TRACEABLE)
def test_trace_agrees_with_numpy(name):
    f = TRACEABLE[name]
    model = traced(f)
    assert model.untraced_because == ""
    tape = model.graph.tape(model.objective)
    for v in np.random.default_rng(1).uniform(0.1, 0.9, (10, 6)):
        assert tape.value(v) == pytest.approx(np.ravel(f(v[:3], v[3:]))[0], rel=1e-12)


def swallows_the_refusal(x, y):
    try:
        return float(x[0]) * y[0]
    except Exception:
        return y[0]


def fills_a_float_array(x, y):
    out = np.zeros(2)
    out[0] = x[0]
    return out.sum() + y[0]


@pytest.mark.parametrize(
    ("f", "words"),
    [
        (lambda x, y: np.floor(x).sum(), ["floor"]),
        (lambda x, y: x[0] + 1e-30 * np.random.rand(), ["random"]),
        (lambda x, y: x[0] + (random.random() < 1e-9), ["random"]),
        (lambda x, y: x[0] + (RNG.random() < 1e-9), ["random"]),
        (lambda x, y: 5 if 1j * y[0] == 0 else x[0], ["branches"]),
        (lambda x, y: x[0] if 1j * y[0] else 5, ["branches"]),
        (lambda x, y: 5 if y[0] == 0j else x[0], ["complex"]),
        (lambda x, y: np.einsum("i,i->i", x, y, out=np.zeros_like(y))[0], ["einsum", "out"]),
    ],
)
def test_untraceable_functions_say_why(f, words):
    model = traced(f)
    assert model.objective is None
    assert all(word in model.untraced_because for word in words), model.untraced_because


@pytest.mark.parametrize(
    ("f", "words"),
    [
        (lambda x, y: x * y, "one number"),
        (lambda x, y: None, "real number"),
        (lambda x, y: x[0] <= y[0], "comparison"),
        (lambda x, y: 1j * x[0], "complex"),
        (lambda x, y: x[0] * np.nan, "finite"),
    ],
)
def test_results_that_are_no_number_are_refused(f, words):
    with pytest.raises(em.InputError, match=words):
        traced(f)


def test_products_reach_f_as_tuples_and_come_back_so():
    X = em.Product(em.Box(-5, 5), em.Product(em.Box(-5, 5, size=2), em.Box(-5, 5)))
    result = em.minimax(
        lambda x, y: (x[0] - y) ** 2 + ((x[1][0] - [1, 2]) ** 2).sum() + (x[1][1] + 3) ** 2, X, (0, 1)
    )
    for found in (result, em.Result.from_json(result.to_json())):
        first, (second, third) = found.x
        assert [first, *second, third] == pytest.approx([0.5, 1, 2, -3], abs=1e-3)


def test_none_stands_for_no_constraints():
    result = em.minimax(lambda x, y: (x - y) ** 2, (0, 1), (0, 1), for_all=None)
    assert result.lower <= 0.25 <= result.upper and result.violation is None


def test_an_unknown_option_suggests_the_nearest():
    with pytest.raises(em.InputError, match="Did you mean 'time_limit'"):
        em.minimax(lambda x, y: x * y, (0, 1), (0, 1), timelimit=3)


@pytest.mark.parametrize(
    "options",
    [
        {"rtol": -1},
        {"rtol": math.nan},
        {"hmax": 0},
        {"branching": 1},
        {"method": "exotik"},
        {"hmax": 5, "budget": 900},
    ],
)
def test_bad_option_values_are_named(options):
    with pytest.raises(em.InputError, match=next(iter(options))):
        em.minimax(lambda x, y: x * y, (0, 1), (0, 1), **options)


@pytest.mark.filterwarnings("ignore::exotic_minmax.BlackBoxWarning")
def test_complex_parts_that_numpy_gets_wrong_do_not_pass_for_f():
    class Model:
        def response(self, x, y):  # before NumPy 2.5 this .imag is 0, which the kink hides below 0.8
            return x * x + np.maximum(np.array([1j * y]).imag[0], 0.8)

    result = em.minimax(Model().response, (-1, 1), (0, 1))
    assert result.value == pytest.approx(1, abs=1e-6)
    assert result.lower <= 1 <= result.upper
