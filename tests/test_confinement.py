"""The kernels under a certificate, against linear programs and rational arithmetic."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

from exotic_minmax._expression.blocks.forms import Forms
from exotic_minmax._kernels import core
from exotic_minmax._model.program import EQUALITY, INEQUALITY, OBJECTIVE
from exotic_minmax._proof.counterpart.confinement import confined


def around(rng, values, doubt):
    reach = np.abs(values) * doubt * rng.random(np.shape(values))
    return np.stack([values - reach, values + reach], axis=-1)


def an_end_of(rng, intervals):
    return np.where(rng.random(intervals.shape[:-1]) < 0.5, intervals[..., 0], intervals[..., 1])


def check_random_cuts(rng):
    """Returns whether a reach was shown. No solution of any system within the intervals may pass it."""
    n = rng.integers(1, 6)
    slopes, units = rng.normal(size=(rng.integers(n, 3 * n + 2), n)), 2.0 ** rng.integers(-8, 8, n)
    weights = rng.random(len(slopes)) + 0.01
    if is_balanced := rng.random() < 0.6:
        slopes[-1] -= weights @ slopes / weights[-1] * (1 + rng.choice([0, 1e-9, 1e-3, 1.0]))
    slopes[:, rng.integers(n)] *= rng.random() < 0.9
    values = -rng.random(len(slopes)) * rng.choice([1, 1, 1, 0, -0.01], len(slopes))
    cuts = around(rng, np.column_stack([values, slopes / units]), rng.choice([0, 1e-12, 1e-7, 1e-5]))
    reach = core.reach_of_cuts(cuts, weights if is_balanced else None, units, math.inf)
    if reach is None:
        return False
    system = an_end_of(rng, cuts)
    for j, sign in itertools.product(np.flatnonzero(reach < np.inf), (1, -1)):
        found = linprog(-sign * np.eye(n)[j], system[:, 1:] * units, -system[:, 0], bounds=(None, None))
        assert found.status in (0, 2), cuts  # solved or infeasible, but never unbounded
        assert found.status == 2 or -found.fun * units[j] <= reach[j] + 1e-12
    return True


def test_no_solution_of_the_cuts_lies_beyond_their_reach():
    rng = np.random.default_rng(0)
    assert sum(check_random_cuts(rng) for _ in range(400)) > 80


@pytest.mark.parametrize("rows", [251, 300])
def test_many_variables_are_confined_too(rows):
    rng, n = np.random.default_rng(rows), 250
    slopes, weights = rng.normal(size=(rows, n)), rng.random(rows) + 0.1
    slopes[-1] -= weights @ slopes / weights[-1]
    cuts = around(rng, np.column_stack([-np.ones(rows), slopes]), 0)
    reach = core.reach_of_cuts(cuts, weights, np.ones(n), math.inf)
    for j in (0, n - 1):
        farthest = -linprog(-np.eye(n)[j], slopes, np.ones(rows), bounds=(None, None)).fun
        assert farthest <= reach[j] < np.inf
    cuts[:, 2] = cuts[:, 1]  # a way out: two variables that move against each other
    assert core.reach_of_cuts(cuts, weights, np.ones(n), math.inf) is None


def test_cuts_that_leave_a_way_out_have_no_reach():
    strip = np.array([[-1.0, 1, 1], [-1, -1, -1], [-1, 2, 2]])
    cuts = np.stack([strip, strip], axis=2)
    assert core.reach_of_cuts(cuts, np.array([1.0, 3, 1]), np.ones(2), math.inf) is None
    assert core.reach_of_cuts(cuts, None, np.ones(2), math.inf) is None


def test_past_the_deadline_no_dense_step_of_a_counterpart_begins():
    a, b, one = Forms.terms(np.array([1])), Forms.terms(np.array([2])), Forms.numbers([1.0])
    diamond = Forms.stacked([a + b - one, a - b - one, b - a - one, -a - b - one])
    given = diamond, (np.full(2, -np.inf), np.full(2, np.inf)), np.zeros(2)
    lower, upper = confined(*given, lambda slopes, room: np.ones(4))
    assert (np.isfinite(upper - lower) & (lower <= -1) & (upper >= 1)).all()
    assert np.isinf(confined(*given, lambda *_: pytest.fail("it began"), deadline=-math.inf)).all()


def test_the_sides_of_a_box_confine_it_and_leave_an_open_variable_free():
    moves = np.array([[-1.0, 3.0], [-np.inf, np.inf]])
    reach = core.reach_of_cuts(core.side_cuts(moves), None, np.ones(2), math.inf)
    assert 3 <= reach[0] < 10 and reach[1] == np.inf


def test_level_cuts_lower_the_objective_and_mirror_an_equality():
    tangents = np.array([[[1.0, 2], [3, 4]], [[5, 6], [7, 8]], [[-1, 0], [2, 3]]])
    cuts = core.level_cuts(tangents, [OBJECTIVE, EQUALITY, INEQUALITY], 0.5)
    assert cuts.tolist() == [[[0.5, 1.5], [3, 4]], *tangents[1:].tolist(), [[-6, -5], [-8, -7]]]


@pytest.mark.parametrize("seed", range(4))
def test_sums_and_planes_enclose_their_exact_values(seed):
    rng = np.random.default_rng(seed)
    for _ in range(200):
        numbers = rng.normal(size=6) * 10.0 ** rng.integers(-20, 20, 6)
        lo, hi = core.sum_range(numbers.tolist())
        assert lo <= sum(map(Fraction, numbers)) <= hi and hi - lo <= 1e-14 * np.abs(numbers).sum()

        plane, moves = (
            around(rng, numbers, 1e-3),
            np.sort(rng.normal(size=(5, 2)) + np.array([-2, 2]), axis=1),
        )
        reach = rng.choice([0.5, 3, np.inf], 5)
        step = np.clip(an_end_of(rng, moves), -reach, reach)
        value, *slope = map(Fraction, an_end_of(rng, plane))
        exact = value + sum(own * Fraction(d) for own, d in zip(slope, step, strict=True))
        assert -np.inf < core.least_on_plane(plane, moves, reach) <= exact

        proportions, slopes = rng.normal(size=6), list(map(Fraction, an_end_of(rng, plane)))
        for (lo, hi), own, share in zip(core.misfit(plane, proportions), slopes, proportions, strict=True):
            assert lo <= own - Fraction(share) * slopes[0] <= hi
