"""Seeded robust programs in three decisions and three uncertain values, and a solver that shares no code."""

import functools
import itertools

import numpy as np
from scipy.optimize import linprog

import exotic_minmax as em

SIDES = np.array([[1.0, 2, 0], [-1, 0.5, 1], [0.3, -1, 0.7], [0, -0.4, -1], [-1, -1, -1], [1, 0, 1.5]])
SHAPE = np.array([[0.5, 0.2, 0], [0.2, 0.4, -0.1], [0, -0.1, 0.3]])
CENTRE, WEIGHTS = np.array([0.3, -0.2, 0.1]), np.array([0.7, 1.1, 0.4])
CUBE, FREE = em.Box(-1, 1, size=3), em.Reals(3)

# Each set, with a point inside it and a convex function of rows of points that is at most 0 on it.
_norm = functools.partial(np.linalg.norm, axis=-1)


def _both(*parts):
    return np.max(parts, axis=0)


def _cube(y):
    return np.abs(y).max(-1) - 1


def _quadratic(y):
    return ((y - CENTRE) @ np.linalg.inv(SHAPE) * (y - CENTRE)).sum(-1) - 1


SETS = {
    "box": (
        em.Box([-1, 0, 0.2], [0.5, 1, 0.4]),
        0.3,
        lambda y: np.maximum([-1, 0, 0.2] - y, y - [0.5, 1, 0.4]).max(-1),
    ),
    "budget": (
        em.Box(0, 1, size=3).where(lambda y: y.sum() <= 1.5),
        0.2,
        lambda y: _both(_cube(2 * y - 1), y.sum(-1) - 1.5),
    ),
    "mixed budget": (
        CUBE.where(lambda y: y[0] - 2 * y[1] <= 0.7),
        0,
        lambda y: _both(_cube(y), y @ [1, -2, 0] - 0.7),
    ),
    "signed budget": (
        CUBE.where(lambda y: WEIGHTS @ abs(y - CENTRE) <= 1),
        CENTRE,
        lambda y: _both(_cube(y), abs(y - CENTRE) @ WEIGHTS - 1),
    ),
    "1-norm": (FREE.where(lambda y: np.linalg.norm(y / 3, 1) <= 0.4), 0, lambda y: _norm(y, 1) - 1.2),
    "max-norm": (
        FREE.where(lambda y: np.abs(y - CENTRE).max() <= 0.7),
        CENTRE,
        lambda y: _cube((y - CENTRE) / 0.7),
    ),
    "turned 1-norm": (
        FREE.where(lambda y: np.abs(SIDES @ y).sum() <= 3),
        0,
        lambda y: _norm(y @ SIDES.T, 1) - 3,
    ),
    "polytope": (em.Polytope(SIDES, np.ones(6)), 0, lambda y: (y @ SIDES.T).max(-1) - 1),
    "ball": (em.Ball(CENTRE, 0.8), CENTRE, lambda y: _norm(y - CENTRE) - 0.8),
    "squares": (
        FREE.where(lambda y: ((y / WEIGHTS) ** 2).sum() <= 0.5),
        0,
        lambda y: _norm(y / WEIGHTS) ** 2 - 0.5,
    ),
    "ellipsoid": (em.Ellipsoid(CENTRE, SHAPE), CENTRE, _quadratic),
    "quadratic": (
        FREE.where(lambda y: (y - CENTRE) @ np.linalg.inv(SHAPE) @ (y - CENTRE) <= 1),
        CENTRE,
        _quadratic,
    ),
    "box and ball": (CUBE.where(lambda y: y @ y <= 1.7), 0, lambda y: _both(_cube(y), _norm(y) ** 2 - 1.7)),
    "paraboloid": (
        CUBE.where(lambda y: y[:2] @ y[:2] <= y[2] + 0.5),
        0,
        lambda y: _both(_cube(y), _norm(y[:, :2]) ** 2 - y[:, 2] - 0.5),
    ),
    "product": (
        em.Product(em.Ball([0, 0], 0.6), em.Box(-1, 1, size=1)),
        0,
        lambda y: _both(_cube(y), _norm(y[:, :2]) - 0.6),
    ),
    "simplex": (em.Simplex(3), 1 / 3, lambda y: (-y).max(-1)),
    "near simplex": (
        em.Simplex(3).where(lambda y: np.linalg.norm(y - 1 / 3) <= 0.5),
        1 / 3,
        lambda y: _both((-y).max(-1), _norm(y - 1 / 3) - 0.5),
    ),
}
DECISIONS = {
    "box": em.Box(-2, 2, size=3),
    "simplex": em.Simplex(3),
    "plane": em.Box(-2, 2, size=3).where(lambda x: WEIGHTS @ x == 0.3),
    "free": FREE,
    "half-lines": em.Box(0, np.inf, size=3),
}


def objectives(rng):
    """Convex in x and in y; with the term in `pull`, they have a least value on any set of decisions."""
    A, B, b, c = (
        rng.normal(size=(7, 3)),
        0.3 * rng.normal(size=(7, 3)),
        rng.normal(size=7),
        rng.normal(size=3),
    )

    def pull(x):
        return 4 * np.abs(x - c).sum()

    return {
        "affine": lambda x, y: (c + y) @ x + pull(x),
        "maximum": lambda x, y: (A @ x + (B * y) @ x + B @ y - b).max() + pull(x),
        "largest residual": lambda x, y: np.abs((A + 0.3 * y) @ x + B @ y - b).max(),
        "shared squares": lambda x, y: (((A + 0.2 * y) @ x - b) ** 2).mean(),
        "shared ranks": lambda x, y: np.sort((A - y / 3) @ x + b)[-3:].mean() + pull(x),
        "spread": lambda x, y: np.maximum(A[:3] @ x - y, 2 * (B[:3] @ y - x)).sum() + y[0] * x[1] + pull(x),
        "quadratic": lambda x, y: x @ SHAPE @ x + y @ x + np.linalg.norm(A @ x - b),
        "weighted losses": lambda x, y: (y + 2) @ np.abs(A[:3] @ x - b[:3]) + 0.1 * pull(x),
        "gains": lambda x, y: np.linalg.norm((A * (1 + 0.3 * y)) @ x - b),
    }


def constraints(rng):
    """They hold at the points of the simplex, and at others of every set of decisions."""
    A, B = 0.4 * rng.normal(size=(4, 3)), 0.2 * rng.normal(size=(4, 3, 3))
    limits = np.abs(A).max(axis=1) + np.abs(B).sum(axis=2).max(axis=1)
    return lambda x, y: (A + B @ y) @ x - limits


@functools.cache
def boundary(name):
    """Points on the edge of a set, by bisection along rays from inside."""
    _, inside, excess = SETS[name]
    rays = np.vstack(
        [np.random.default_rng(0).normal(size=(150, 3)), [*itertools.product((-1, 0.01, 1), repeat=3)]]
    )
    rays -= rays.mean(axis=1, keepdims=True) * ("simplex" in name)
    low, high = np.zeros((len(rays), 1)), np.full((len(rays), 1), 1e3)
    for _ in range(60):
        is_in = excess(inside + (low + high) / 2 * rays)[:, None] <= 0
        low, high = np.where(is_in, (low + high) / 2, low), np.where(is_in, high, (low + high) / 2)
    return inside + low * rays


def least_over(f, g, scenarios, decisions, start):
    """A lower bound on the optimum against some scenarios, by Kelley's cutting planes."""
    rng, rows, limits = np.random.default_rng(0), [], []
    bounds = {"simplex": (0, 1), "free": (-30, 30), "half-lines": (0, 30)}.get(decisions, (-2, 2))
    equality = {"simplex": ([[1, 1, 1, 0]], [1]), "plane": ([[*WEIGHTS, 0]], [0.3])}.get(
        decisions, (None, None)
    )

    def cut(function, x, weight):
        y = max(scenarios, key=lambda y: function(x, y))
        slope = [(function(x + step, y) - function(x - step, y)) / 2e-7 for step in 1e-7 * np.eye(3)]
        if abs(function(x + 1e-7, y) - function(x, y) - 1e-7 * sum(slope)) < 1e-12:  # no kink in between
            rows.append([*slope, -weight])
            limits.append(slope @ x - function(x, y))

    points = start + rng.normal(size=(40, 3)) * np.geomspace(1e-4, 1, 40)[:, None]
    for _ in range(12):
        for x in points:
            cut(f, x, 1)
            if g is not None:
                cut(lambda x, y: g(x, y).max(), x, 0)
        found = linprog([0, 0, 0, 1], rows, limits, *equality, bounds=[bounds] * 3 + [(-1e3, None)])
        points = (
            start + (found.x[:3] - start) * np.array([[1], [0.3], [0.03]]) + 1e-4 * rng.normal(size=(3, 3))
        )
    return found.fun
