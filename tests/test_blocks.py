"""Blocks of coefficients against NumPy, and their interval arithmetic against exact fractions."""

import operator
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import exotic_minmax as em
from exotic_minmax._expression.blocks.forms import Forms, Unsuited
from exotic_minmax._expression.blocks.quadratic import as_squares, shortened
from exotic_minmax._expression.blocks.spans import Spans
from exotic_minmax._expression.blocks.terms import Terms
from exotic_minmax._model.blocks import read_model
from exotic_minmax._search.counterpart.estimates import estimates
from exotic_minmax._tracing.blocks.calls import rows_of

RNG = np.random.default_rng(0)
A, T, W = RNG.normal(size=(5, 6)), RNG.normal(size=(4, 6, 6)), RNG.uniform(1, 2, 6)
TALL, SPARSE, TABLE = RNG.normal(size=(300, 6)), scipy.sparse.csr_array(A * (A > 0)), pd.DataFrame(A)
DEFINITE = A.T @ A + np.eye(6)
exact = np.frompyfunc(Fraction, 1, 1)


def written_through_a_view(x, y):
    whole = x + 0
    view = whole[1:4]
    view *= 3
    whole[[0, 5]] = y[:2]
    return whole, view


def item_before_a_write(x, y):
    total = x[:1] + 0
    before = total.item()
    total += y[0]
    return before, total


def filled(x, y):
    gain = np.zeros((6, 6))
    gain[np.triu_indices(6, 4)] = x[:3]
    return gain @ y


SPELLINGS = [
    lambda x, y: (A + T[0, :5] * y) @ x / 3 - 1,
    lambda x, y: (T @ y) @ x.reshape(6, 1) + x @ T[0] @ y,
    lambda x, y: [A.dot(x), np.dot(y, A.T), np.inner(A, x), np.outer(x, y).T],
    lambda x, y: [np.einsum("kij,i,j->k", T, x, y), np.einsum("ij,j", A, x, optimize=True)],
    lambda x, y: [(A * x).sum(axis=0, keepdims=True), np.mean(T * y, axis=(0, 2)), np.average(x)],
    lambda x, y: [np.cumsum(A * x, axis=0), np.diff(x, n=2), np.diff(y, prepend=1.0), np.trace(T[0] * x)],
    lambda x, y: [
        np.concatenate([x, [1, 2], y]),
        np.stack([x, y], axis=1),
        np.append(x, y[0]),
        np.tril(A * x, k=1),
    ],
    lambda x, y: [np.roll(x, shift=2), np.repeat(y, 2), np.diag(x), np.where(W > 1.5, x, y), np.flip(x)],
    lambda x, y: [
        np.abs(A * x - y).max(axis=1),
        np.min(A * x, 0, keepdims=True),
        np.minimum(x, y),
        x.clip(0),
    ],
    lambda x, y: [np.linalg.norm(A * x + y, ord=order, axis=1) for order in (None, 1, 2, np.inf)],
    lambda x, y: [np.linalg.norm(A * x), np.sqrt(2 + W @ (x - y) ** 2), (A @ x) @ (A @ x), np.abs(x) ** 2],
    lambda x, y: [x @ DEFINITE @ x + W @ x, -(y - W) @ DEFINITE @ (y - W), y @ np.abs(x)],
    lambda x, y: [(((TALL + y) @ x - 1) ** 2).mean(), np.linalg.norm((TALL * y) @ x - 1)],
    lambda x, y: [np.sort(x)[-2:].sum(), np.mean(np.sort(x + y)[:4]), np.partition(x, -3)[-3:].sum()],
    lambda x, y: [SPARSE @ x, y[:5] @ SPARSE, SPARSE.dot(x * y), scipy.sparse.coo_matrix(SPARSE) * x],
    lambda x, y: [TABLE @ x, (TABLE * y) @ x - TABLE[0]],
    lambda x, y: [max(x[0], y[1], 0.2), min(x), float(np.asarray(y, dtype=float) @ np.array(x))],
    lambda x, y: [np.size([x[0], y[0]]) * x, np.copy([x[0], y[0]]) * 2, np.power([x[0], y[0]], 1) * 2],
    lambda x, y: [np.inner(x[0], A), np.clip([x[0], y[0]], None, None) * 2],
    item_before_a_write,
    written_through_a_view,
    filled,
]


def flat(returned):
    return (
        np.concatenate([flat(part) for part in returned])
        if isinstance(returned, list | tuple)
        else np.ravel(returned)
    )


def traced(function):
    terms = Terms(6, 6)
    arguments = (lambda v: v, terms.x.start, 6), (lambda v: v, terms.y.start, 6)
    return terms, rows_of(terms, function, *arguments, compares=True)[0]


@pytest.mark.parametrize("function", SPELLINGS)
def test_blocks_agree_with_numpy(function):
    terms, rows = traced(function)
    for x, y in np.random.default_rng(1).normal(size=(3, 2, 6)):
        assert estimates(terms, rows, x, [y])[:, 0] == pytest.approx(
            flat(function(x, y)), rel=1e-9, abs=1e-11
        )


def test_loops_are_read_off_the_graph():
    def f(x, y):
        stock = cost = 0
        for t in range(6):
            stock = 0.9 * stock + x[t] - W[t] * y[t] / 3
            cost += max(stock, -2 * stock, 0.1) - min(x[t], 0.5) + x[t] * y[t - 1] + abs(-stock)
        return cost + (x[0] ** 2 + 2 * y[1] ** 2) ** 0.5 + sum(sorted(x)[-2:])

    box = em.Box(-5, 5, size=6)
    model, (x, y) = read_model(em.Problem(f, box, box)._model(), 6, 6, np.inf), RNG.normal(size=(2, 6))
    assert estimates(model.terms, model.objective, x, [y])[0, 0] == pytest.approx(f(x, y), rel=1e-12)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: np.sum(x, where=W > 1.5),
        lambda x, y: x.astype(np.float32),
        lambda x, y: np.ma.masked_less(W, 1.5) * x,
        lambda x, y: x if x[0] >= 0 else y,
        lambda x, y: x < y,
        lambda x, y: x * y * y,
        lambda x, y: x[0] * x[1],
        lambda x, y: np.sqrt(x),
        lambda x, y: np.sort(x)[2:4].sum(),
        lambda x, y: np.partition(x, 1)[-2:].sum(),
        lambda x, y: (TABLE @ x) - TABLE[0][::-1],
        lambda x, y: np.ravel(A * x, order="F"),
    ],
)
def test_what_blocks_cannot_say_is_left_to_the_graph(function):
    with pytest.raises(Unsuited):
        traced(function)


def holds(spans, values):
    return ((exact(spans.lower) <= values) & (values <= exact(spans.upper))).all()


@pytest.mark.parametrize("scale", [1.0, 1e-160, 1e140])
def test_spans_enclose_exact_arithmetic(scale):
    rng = np.random.default_rng(2)
    mid = rng.choice([0, 1, -1, 3, 0.1, 1 / 3, -1e8 / 7], size=(2, 8, 8)) * rng.choice(
        [1, scale], size=(2, 8, 8)
    )
    rad = np.abs(mid) * rng.choice([0, 1e-17, 1e-3], size=mid.shape)
    (a, b), (p, q) = map(Spans, mid, rad), exact(mid) + exact(rad) * rng.choice([-1, 1], size=mid.shape)
    with np.errstate(all="ignore"):
        for function in (operator.add, operator.sub, operator.mul, operator.matmul):
            assert holds(function(a, b), function(p, q))
        assert holds(a.sum(), p.sum(axis=0))
        assert holds(a.reshaped(-1).totals(np.arange(64) % 8, 8), p.sum(axis=0))
        assert holds(a[a.mid != 0].inverse(), 1 / p[a.mid != 0])
        assert (exact(a.sums_of_squares(np.array([0, 8]))) >= (p * p).sum(axis=0)).all()
        roots = abs(a).root()
    assert ((exact(roots.lower.clip(0)) ** 2 <= abs(p)) & (abs(p) <= exact(roots.upper) ** 2)).all()


def squares_range(rows, v):
    """Of the least and the greatest multiple of the factor."""
    matrix = rows.dense(np.arange(1, 7))
    spread = Fraction((matrix.rad / np.abs(matrix.mid).clip(1e-300))[matrix.mid != 0].min())
    return [((exact(matrix.mid) @ v * (1 + side * spread)) ** 2).sum() for side in (-1, 1)]


def test_short_sums_of_squares_bracket_the_long_ones():
    v, (i, j) = exact(RNG.normal(size=6)), np.indices((6, 6)).reshape(2, -1)
    rows = shortened(Forms.of(300, np.arange(1800) // 6, 1 + np.arange(1800) % 6, TALL.ravel()))
    low, high = squares_range(rows, v)
    assert len(rows) == 6 and low <= ((exact(TALL) @ v) ** 2).sum() <= high <= low * (1 + 1e-9)
    sign, rows, _ = as_squares(
        Forms.of(1, 0 * i, 1 + np.maximum(i, j), -DEFINITE.ravel(), 1 + np.minimum(i, j))
    )
    low, high = squares_range(rows, v)
    assert sign == -1 and low <= v @ exact(DEFINITE) @ v <= high <= low * (1 + 1e-9)
