"""Hold a traced function against direct calls of it."""

import numpy as np
import pytest

import exotic_minmax as em
from exotic_minmax._expression import operations as ops

LOW, HIGH = 0.1, 0.9


def traced(f, low=LOW, high=HIGH):
    return em.Problem(f, em.Box(low, high, size=3), em.Box(low, high, size=3))._model()


def assert_same(f, low=LOW, high=HIGH, count=12):
    """At random points, and at points of a coarse grid, where entries tie and thresholds are met."""
    model, rng = traced(f, low, high), np.random.default_rng(1)
    assert model.untraced_because == ""
    tape = model.graph.tape(model.objective)
    for v in [*rng.uniform(low, high, (count, 6)), *rng.choice([0.25, 0.5, 0.75], (count // 2, 6))]:
        with np.errstate(all="ignore"):
            expected = np.ravel(f(v[:3].copy(), v[3:].copy()))[0]
        assert tape.value(v) == pytest.approx(expected, rel=1e-10, abs=1e-13), v
    return model


def digest(value):
    """One number that changes with the shape of a result, and with each of its entries."""
    if isinstance(value, tuple):
        return sum((k + 1) * digest(part) for k, part in enumerate(value))
    array = np.asarray(value)
    flat = array.ravel() * np.sqrt(np.arange(2, array.size + 2))
    return np.sum(flat.real + 0.7 * flat.imag) + sum(n * 0.01**k for k, n in enumerate(array.shape))


def has_choices(model):
    return any(model.graph.op[node] == ops.SELECT for node in model.graph.tape(model.objective).nodes()[0])
