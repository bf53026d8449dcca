"""Conditions in `where` and `for_all` give the set that plain NumPy gives."""

import itertools
import operator

import numpy as np
import pytest

import exotic_minmax as em
from exotic_minmax._rewrite.conditions import with_domains

UNIT = em.Box(-1, 1)
SENSES = [operator.le, operator.lt, operator.ge, operator.gt, operator.eq, operator.ne]
TERMS = [
    lambda v: v[0],
    lambda v: v[0] + v[1],
    lambda v: v[0] * v[1],
    lambda v: np.sqrt(v[1]),
    lambda v: np.log(v[0]),
    lambda v: v[0] / v[1],
    lambda v: np.arcsin(v[1]),
    lambda v: (v[0] + 1) ** 1.5,
    lambda v: np.array([1.0, 0.0]) @ np.sqrt(v),
    lambda v: np.fmax(np.sqrt(v[0]), v[1]),
    lambda v: np.where(v[0] > 0, np.sqrt(v[1]), v[1]),
    lambda v: np.sqrt(np.sqrt(v[0]) - v[1]),
    lambda v: v,
]
JOINS = [
    lambda p, q: lambda v: p(v) & q(v),
    lambda p, q: lambda v: p(v) | q(v),
    lambda p, q: lambda v: ~p(v) | q(v),
    lambda p, q: lambda v: ~(p(v) & q(v)),
    lambda p, q: lambda v: p(v) ^ q(v),
    lambda p, q: lambda v: np.any(p(v)) & np.all(q(v)),
    lambda p, q: lambda v: np.all(p(v)) and np.any(q(v)),
    lambda p, q: lambda v: np.all(p(v)) or np.all(q(v)),
    lambda p, q: lambda v: np.all(p(v)) if v[0] < v[1] else q(v),
    lambda p, q: lambda v: np.where(v[1] >= 0, p(v), q(v)),
]


def random_condition(rng, depth):
    if depth == 0:
        term, sense = TERMS[rng.integers(len(TERMS))], SENSES[rng.integers(len(SENSES))]
        level = rng.choice([-1.0, 0.0, 0.5, 1.0])
        return lambda v: sense(term(v), level)
    return JOINS[rng.integers(len(JOINS))](*(random_condition(rng, rng.integers(depth)) for _ in range(2)))


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_random_conditions_give_numpys_set(seed, integer):
    """The grid has the thresholds, the poles and the edges of the domains on it."""
    rng, base = np.random.default_rng(seed), em.Box(-2, 2, size=2, integer=integer)
    grid = np.array(list(itertools.product(np.arange(-2, 2.1, 1 if integer else 0.5), repeat=2)))
    for _ in range(25):
        condition = random_condition(rng, 3)
        model = em.Problem(lambda x, y: 0, base.where(condition), UNIT)._model()
        stated = model.x_regions[0].conditions
        region = with_domains(model.graph, model.x_regions[0], 3)
        conditions = [(model.graph.tape(node), equal) for node, equal in region.conditions]
        robust = em.Problem(
            lambda x, y: 0, base, UNIT, for_all=lambda x, y, holds=condition: holds(x)
        )._model()
        constraints = [robust.graph.tape(node) for node in robust.for_all]
        assert robust.untraced_because == "" and stated
        for v in np.c_[grid, np.zeros(len(grid))]:
            with np.errstate(all="ignore"):
                expected = bool(np.all(condition(v[:2])))
            values = [abs(tape.value(v)) if equal else tape.value(v) for tape, equal in conditions]
            assert all(value <= 0 for value in values) == expected, v
            assert all(tape.value(v) <= 0 for tape in constraints) == expected, v
            spans = [(*tape.enclosure(v, v), equal) for tape, equal in conditions]
            assert not expected or all(lo <= 0 and (hi >= 0 or not equal) for lo, hi, equal in spans), v


def either(v):
    return (v <= -0.5) | (np.sqrt(v) >= 0.5)


WHOLE = em.Box(0, 5, size=2, integer=True)


@pytest.mark.parametrize(
    ("f", "X", "Y", "for_all", "optimum"),
    [
        (lambda x, y: x * x - y, UNIT, UNIT.where(either), (), 1),
        (lambda x, y: x + y, UNIT.where(either), em.Box(-1, 0), (), -1),
        (lambda x, y: x * x - y, UNIT, UNIT.where(lambda y: ~(np.sqrt(y) < 0.5)), (), 1),
        (lambda x, y: x * x - y, UNIT, UNIT.where(lambda y: np.arccos(2 * y) >= 0), (), 0.5),
        (lambda x, y: x[0] + y, em.Box(0, 1, size=2).where(lambda x: x.sum() == [1]), em.Box(-1, 0), (), 0),
        (lambda x, y: x, em.Box(-5, 5), em.Box(0, 1), lambda x, y: (y <= x) & (x <= y + 3), 1),
        (lambda x, y: x, em.Box(-5, 5), em.Box(0, 1), lambda x, y: y < x < y + 3, 1),
        (lambda x, y: x, em.Box(-5, 5), em.Box(0, 1), lambda x, y: y <= x if y < 0.5 else True, 0.5),
        (lambda x, z: x * x + z.sum(), UNIT, WHOLE.where(lambda z: z.sum() < 4), (), 3),
        (lambda z, y: y - z.sum(), WHOLE.where(lambda z: z != 5), em.Box(-1, 0), (), -8),
        (lambda z, y: z[0], WHOLE, em.Box(0, 2, integer=True), lambda z, y: z[0] > y, 3),
        (lambda x, y: x * x + y, UNIT, UNIT.where(lambda y: (y < 0) | (y > 1)), (), 0),
        (lambda x, y: x * x + y.sum(), UNIT, em.Box(0, 1, size=4).where(lambda y: y.sum() < 2.5), (), 2.5),
        (lambda x, y: (x - y) ** 2, UNIT.where(lambda x: 0.5 < x < 1), em.Box(-1, 0), (), 2.25),
    ],
)
def test_conditions_are_proved(f, X, Y, for_all, optimum):
    result = em.minimax(f, X, Y, for_all=for_all, time_limit=10)
    assert result.status == "optimal" and result.lower <= optimum <= result.upper


def test_a_strict_inequality_can_empty_a_set():
    with pytest.raises(em.InputError, match="empty"):
        em.minimax(lambda x, y: x + y, UNIT, UNIT.where(lambda y: y > 1))
