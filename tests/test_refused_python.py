"""Python that a trace cannot follow is refused with its cause."""

import importlib
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from tracing_checks import assert_same, traced

import exotic_minmax as em

RNG = np.random.default_rng(0)
A = RNG.normal(size=(12, 3))
SINGLES, BYTES, OBJECTS = np.float32([0.1, 0.7, 0.3]), np.uint8([1, 2, 200]), np.array([1j, 2, 3], object)


def probes(test):
    def f(x, y):
        try:
            test(x[0] + y[0])
        except (ValueError, np.linalg.LinAlgError):
            return 1e10
        return x[0]

    return f


def overflows(x, y):
    try:
        return 1 / (1 + math.exp(1000 * x[0]))
    except OverflowError:
        return 9


def stores_in(make):
    def f(x, y):
        out = make(x, y)
        out[0] = x[0]
        return sum(out)

    return f


def changes_a_viewed_array(x, y):
    z = x + 1j * y
    part = z.real[1:]
    z *= 2
    return part.sum()


def catches(x, y):
    try:
        return math.sqrt(y[0] - 0.11)
    except ValueError:
        return 9


def swallows_the_refusal(x, y):
    try:
        return round(x[0], 2)
    except Exception:
        return y[0]


def never_settles(x, y):
    t = x[0]
    while abs(t - math.cos(t)) > 1e-9 * y[0]:
        t = math.cos(t) + 1e-9 * y[1]
    return t


def stores_a_complex_number(x, y):
    out = np.zeros(1)
    out[0] = 1j * x[0]
    return abs(out[0])


def stores_in_chosen_integers(x, y):
    out = 2 * np.where(x > y, 1, 0)
    out[0] = x[0]
    return out.sum()


def stores_in_integers(x, y):
    out = np.array([0, 0])
    out[0] = x[0]
    return out.sum()


@pytest.mark.parametrize(
    ("f", "words"),
    [
        (catches, "catches exceptions"),
        (probes(lambda t: math.sqrt(t - 1)), "catches exceptions"),
        (probes(lambda t: np.linalg.cholesky([[1, t], [t, 1]])), "catches exceptions"),
        (swallows_the_refusal, "rounds"),
        (overflows, "overflows"),
        (probes(lambda t: t.is_integer()), "AttributeError"),
        (stores_in(lambda x, y: 2 * (x > y)), "array of integers"),
        (stores_in(lambda x, y: np.array([1, x[0] > 0.5])), "array of integers"),
        (stores_in(lambda x, y: np.where(x > y, 1, 0).flat), "read-only"),
        (changes_a_viewed_array, "holds its .real"),
        (lambda x, y: np.piecewise(np.where(x > y, 1, 0), [x > 0.5], [0.5, 1.5]).sum(), "integers"),
        (lambda x, y: np.apply_along_axis(lambda r: max(0, r[0] - 0.5), 0, [x, y]).sum(), "integers"),
        (lambda x, y: np.hstack([SINGLES, x > y]).sum(), "float32"),
        (lambda x, y: np.insert(np.where(x > y, 2, 1), 0, y[0]).sum(), "array of integers"),
        (lambda x, y: np.reciprocal(np.where(x > y, 2, 1)).sum(), "integer"),
        (lambda x, y: np.vectorize(lambda t: max(0, t) ** 3)(x - y).sum(), "integers"),
        (lambda x, y: len([1.0] * sum(x > y)) + y[0], "repeats a list"),
        (lambda x, y: (SINGLES * float(x[0])).sum(), "float32"),
        (lambda x, y: math.sin(x[0]) * SINGLES[0], "float32"),
        (lambda x, y: np.where(x > y, SINGLES, 0.1).sum(), "float32"),
        (lambda x, y: (pd.DataFrame({"a": A[0], "b": SINGLES}) * float(x[0]))["b"].sum(), "float32"),
        (lambda x, y: ((x > y) * BYTES - 3).sum(), "uint8"),
        (lambda x, y: len({(x + 1).tobytes(), (x + 2).tobytes()}), "key"),
        (lambda x, y: (pd.Series(x).tolist()[0] > 0.3) + (pd.Series(y).tolist()[0] > 0.3), "Python bool"),
        (lambda x, y: ~(abs(complex(x[0], y[0])) > 0.5) * y[1], "Python bool"),
        (lambda x, y: ~(sorted([x[0], 0.5, 0.6])[1] > 0.55) * y[1], "Python bool"),
        (lambda x, y: x[0] % y[0], "by a variable"),
        (never_settles, "too many ways"),
        (stores_a_complex_number, "real array"),
        (stores_in_chosen_integers, "array of integers"),
        (stores_in_integers, "out[0] = x[0]"),
        (lambda x, y: math.inf if x[0] > 0.5 else y[0], "inf"),
        (lambda x, y: x[0] if x[0] > 0.5 else 1 / 0, "ZeroDivisionError"),
        (lambda x, y: ~(math.sin(x[0]) > 0.5) * y[0], "Python bool"),
        (lambda x, y: (float(x[0]) > 0.5) + (float(y[0]) > 0.5) + x[1], "Python bool"),
        (lambda x, y: ~(x.item(0) > 0.5) * y[0], "Python bool"),
        (lambda x, y: x[0] + (all(x > 0.3) is True), "`is`"),
        (lambda x, y: {0.5: 1}.get(x[0], 0), "key"),
        (lambda x, y: x[0] + (np.random.default_rng().random() < 1e-9), "random"),
        (lambda x, y: x[0] + (stats.norm.rvs() > 9), "random"),
        (lambda x, y, draw=np.random.normal: x[0] + (draw() > 9), "random"),
        (lambda x, y, draw=RNG.normal: x[0] + (draw() > 9), "random"),
    ],
)
def test_what_cannot_be_followed_is_refused(f, words):
    cause = traced(f).untraced_because
    reason, _, quoted = cause.partition("(`")  # a lambda's line holds the words, so only all of a line counts
    assert words in reason or quoted.startswith(f"{words}`"), cause


class Unplain(metaclass=type("Meta", (type,), {})):
    def part(self, z):
        return np.asarray(z).imag


UNPLAIN = Unplain()


@pytest.mark.parametrize(
    "part",
    [
        lambda z: (A @ list(z)).imag,
        lambda z: z.view(np.ndarray).imag,
        lambda z: importlib.import_module("numpy").asarray(z).imag,
        lambda z: np.r_[z, 1].imag,
        lambda z: z.astype(object).imag,
        lambda z: (OBJECTS * z).imag,
        lambda z: pd.Series(z).to_numpy().imag,
        UNPLAIN.part,
    ],
)
def test_complex_parts_of_an_array_made_out_of_sight_are_right_or_refused(part):
    def f(x, y):
        return part(x + 1j * y)[0]

    cause = traced(f).untraced_because
    assert ".imag" in cause or "complex numbers" in cause or assert_same(f)


def test_a_branch_that_tests_types_is_found_by_direct_calls():
    def f(x, y):
        return x * x + (1 + (y.__class__ is np.float64) if 0.97 < y < 0.99 else 0)

    with pytest.warns(em.BlackBoxWarning, match="unlike its trace"):
        em.minimax(f, (-1, 1), (0, 1), max_evals=40)
