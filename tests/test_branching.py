"""Branch and bound: its bounds hold against brute force, also when it is cut short or continued."""

import itertools
import math

import mpmath as mp
import numpy as np
import pytest
from random_expressions import (
    ALL,
    EVERYWHERE_DEFINED,
    build,
    in_mpmath,
    in_numpy,
    points_in,
    random_box,
    random_expression,
)

import exotic_minmax as em
from exotic_minmax._expression.graph import Graph
from exotic_minmax._model.program import Program, Rows
from exotic_minmax._model.region import Region
from exotic_minmax._proof import branching
from exotic_minmax._proof.branching import GlobalSolver, Goal

X, Y, Z = ("var", 0), ("var", 1), ("var", 2)
NO_SCIP = 1e12  # any finite amount of work keeps the search in our own hands


def solver_for(region, objective, constraints=(), at_ends=None):
    graph = Graph()
    nodes = [build(graph, constraint) for constraint in constraints]
    return GlobalSolver(Program(graph, region, [build(graph, objective)], nodes), at_ends)


def box(lower, upper, integer=False):
    return Region.box(0, np.array(lower, dtype=float), np.array(upper, dtype=float), integer)


def minimize(solver, gap=1e-6, work=NO_SCIP, threads=True):
    region = solver.program.region
    rows = solver.program.all_rows(np.zeros(region.size))
    return solver.minimize(rows, Goal(math.inf, gap, threads=threads), region.centre, work)


class RandomProgram:
    """An objective, and maybe a constraint, at a few values of one parameter."""

    def __init__(self, rng, names):
        self.rng, self.size = rng, int(rng.integers(1, 4))
        lower, upper = random_box(rng, self.size)
        integer = rng.random(self.size) < 0.2
        lower, upper = (
            np.where(integer, np.floor(lower) - 2, lower),
            np.where(integer, np.ceil(upper) + 2, upper),
        )
        self.region = Region(np.arange(self.size), lower, upper, integer)
        self.functions = [
            ("add", *(random_expression(rng, self.size + 1, 3, names) for _ in range(2)))
            for _ in range(rng.integers(1, 3))
        ]
        self.solver = solver_for(self.region, self.functions[0], self.functions[1:])
        functions = [0, *rng.integers(len(self.functions), size=rng.integers(4)).tolist()]
        self.rows = Rows(functions, np.pad(rng.normal(size=(len(functions), 1)), ((0, 0), (self.size, 0))))

    def least_sample(self, near=None):
        """The objective, in mpmath, at the best feasible one of many points."""
        lower, upper = self.region.lower, self.region.upper
        points = [points_in(self.rng, lower, upper, 2000)]
        if near is not None:
            moves = self.rng.normal(size=(500, self.size)) * 10 ** self.rng.uniform(-9, -1, (500, 1))
            points += [near[None], np.clip(near + moves * (upper - lower), lower, upper)]
        points = np.concatenate(points)
        points = np.where(self.region.integer, np.round(points), points)
        expressions = [self.functions[function] for function in self.rows.functions]
        at_rows = [np.c_[points, np.full(len(points), v[-1])] for v in self.rows.points]
        values, is_objective = (
            np.array(list(map(in_numpy, expressions, at_rows))),
            np.equal(self.rows.functions, 0),
        )
        worst = np.where((values[~is_objective] <= 0).all(axis=0), values[is_objective].max(axis=0), np.nan)
        with mp.workprec(1200):
            for k in np.argsort(worst)[:3]:
                exact = np.array([in_mpmath(e, at[k]) for e, at in zip(expressions, at_rows, strict=True)])
                if None not in exact.tolist() and (exact[~is_objective] <= 0).all():
                    return exact[is_objective].max()
        return math.inf


def check_minimum(rng, names):
    """Returns whether the bound was tight."""
    program = RandomProgram(rng, names)
    goal = Goal(math.inf, rng.choice([1e-2, 1e-7, 1e-12]))
    found = program.solver.minimize(program.rows, goal, program.region.centre, 1e5)
    least = program.least_sample(found.point)
    assert found.bound <= least, (program.functions, program.region, program.rows)
    return found.bound >= least - 0.02


def check_continued_refutation(rng, names):
    """Rows arrive one by one, and the target is out of reach. Returns whether any point was feasible."""
    program = RandomProgram(rng, names)
    least = program.least_sample()
    goal = Goal(float(least) + rng.choice([1e-6, 0.01, 1]), 0.0)
    for count in range(len(program.rows.functions)):
        found = program.solver.refute(
            program.rows.chosen(list(range(count + 1))), goal, program.region.centre, 1e5
        )
        assert found.bound <= least, (program.functions, program.region, program.rows)
    return least < math.inf


@pytest.mark.parametrize("names", [EVERYWHERE_DEFINED, ALL], ids=["defined everywhere", "with poles"])
def test_bounds_hold_against_brute_force(names):
    rng = np.random.default_rng(0)
    assert sum(check_minimum(rng, names) for _ in range(150)) > 75


def test_bounds_hold_when_rows_are_added_to_a_running_search():
    rng = np.random.default_rng(1)
    assert sum(check_continued_refutation(rng, EVERYWHERE_DEFINED) for _ in range(150)) > 75


def test_a_side_on_which_the_first_row_is_monotone_stays_open_to_later_rows():
    """The larger of +-0.1 (x - 1) + sin 9 y has the minimum -1, at x = 1."""
    objective = ("add", ("multiply", Z, ("subtract", X, 1.0)), ("sin", ("multiply", 9.0, Y)))
    solver, rows = (
        solver_for(box([-1, -3], [3, 3]), objective),
        Rows([0, 0], np.array([[0, 0, 0.1], [0, 0, -0.1]])),
    )
    solver.refute(rows.chosen([0]), Goal(-0.9, 0.0), np.zeros(2))
    assert solver.refute(rows, Goal(-0.9, 0.0), np.zeros(2)).bound <= -1


@pytest.mark.parametrize("seed", [8, 20, 30])
def test_constraints_found_late_do_not_lift_the_bound_past_a_feasible_decision(seed):
    slope, waves, phase, pace = np.random.default_rng(seed).uniform([0.05, 2, -3, 0.5], [1, 6, 3, 3])

    def f(x, y):
        return np.sin(waves * x[1]) + slope * x[0] + 0.1 * x[1]

    def bump(x, y):
        return np.exp(-((x[0] + 3) ** 2) - 2 * (x[1] - 3 * np.sin(pace * y[0] + phase)) ** 2) - 0.5

    scenarios, grid = np.linspace(-1, 1, 7)[:, None], np.array(np.meshgrid(*[np.linspace(-3, 3, 401)] * 2))
    least = f(grid, None)[np.max([bump(grid, y) for y in scenarios], axis=0) <= 0].min()
    result = em.minimax(f, em.Box(-3, 3, size=2), em.Points(scenarios), for_all=bump)
    assert result.status == "optimal"
    assert least - 0.02 <= result.lower <= least


def test_integer_programs_match_enumeration():
    rng, grid = (
        np.random.default_rng(2),
        np.array(list(itertools.product(range(-3, 4), repeat=3)), dtype=float),
    )
    for _ in range(60):
        objective, constraint = (random_expression(rng, 3, depth, EVERYWHERE_DEFINED) for depth in (3, 2))
        constraint = ("subtract", constraint, 0.123)  # off the values that rounding could put on either side
        least = np.nanmin(in_numpy(objective, grid)[in_numpy(constraint, grid) <= 0], initial=math.inf)
        found = minimize(solver_for(box([-3] * 3, [3] * 3, integer=True), objective, [constraint]), gap=1e-9)
        assert (found.bound, found.value) == pytest.approx((least, least), rel=1e-8, abs=1e-8)
        assert found.point is None or (found.point == np.round(found.point)).all()


@pytest.mark.parametrize("seed", [22, 27, 97])
def test_an_integer_decision_that_is_refuted_later_does_not_hold_the_bound_down(seed):
    def f(x, y):
        return np.cos(x[0] * y[0] + x[1] * y[1] + y[0])

    scenarios, grid = np.random.default_rng(seed).normal(size=(9, 2)) * 2, np.mgrid[-2:3, -2:3]
    result = em.minimax(f, em.Box(-2, 2, size=2, integer=True), em.Points(scenarios))
    assert result.status == "optimal"
    assert result.lower <= np.max([f(grid, y) for y in scenarios], axis=0).min() <= result.upper


def test_a_concave_objective_is_bounded_at_the_vertices():
    rng, vertices = np.random.default_rng(3), np.array(list(itertools.product([-1.0, 2.0], repeat=5)))
    for _ in range(20):
        objective = 0.0
        for slopes in rng.normal(size=(3, 5)).tolist():
            form = rng.normal()
            for j, slope in enumerate(slopes):
                form = ("add", form, ("multiply", slope, ("var", j)))
            objective = ("subtract", objective, (str(rng.choice(["square", "absolute", "cosh"])), form))
        least = in_numpy(objective, vertices).min()
        found = minimize(solver_for(box([-1] * 5, [2] * 5), objective, at_ends=np.ones(5, dtype=bool)))
        assert least - 1e-5 <= found.bound <= least + 1e-12 * abs(least)


PRODUCT = ("negative", ("multiply", X, ("multiply", Y, Z)))


def test_the_largest_product_on_a_simplex_a_ball_and_a_sphere():
    cube, graph = (np.arange(3), np.zeros(3), np.ones(3), np.zeros(3, dtype=bool)), Graph()
    sphere = build(graph, ("subtract", ("add", ("square", X), ("add", ("square", Y), ("square", Z))), 1.0))
    for region, least in [
        (Region(*cube, simplices=((0, 3),)), -1 / 27),
        (Region(*cube, balls=((0, np.zeros(3), 1.0),)), -(3**-1.5)),
        (Region(*cube, conditions=((sphere, True),)), -(3**-1.5)),
    ]:
        program = Program(graph, region, [build(graph, PRODUCT)])
        goal = Goal(least - 1e-6, 0.0)
        found = GlobalSolver(program).refute(program.all_rows(np.zeros(3)), goal, region.centre, NO_SCIP)
        assert goal.target <= found.bound <= least


def test_an_unbounded_box_is_searched_to_its_ends():
    far_well = ("subtract", ("tanh", ("square", ("subtract", X, 1e6))), 2.0)
    assert -2.001 <= minimize(solver_for(box([-np.inf], [np.inf]), far_well)).bound <= -2
    assert minimize(solver_for(box([-np.inf], [0]), ("power", X, 3.0)), work=1e5).bound == -math.inf


# |sin(x y + z)| - 1 reaches its minimum -1 on whole surfaces; the second copy hides that from intervals.
_WAVE = ("sin", ("add", ("multiply", X, Y), Z))
RIDGES = (
    "subtract",
    ("multiply", _WAVE, ("sin", ("add", Z, ("multiply", ("add", X, X), ("multiply", Y, 0.5))))),
    1.0,
)


def test_the_memory_cap_ends_the_search_with_a_valid_bound(monkeypatch):
    monkeypatch.setattr(branching, "QUEUE_BYTES", 4096)
    found = minimize(solver_for(box([-3] * 3, [3] * 3), RIDGES), gap=1e-9)
    assert found.limit == "memory"
    assert -2.001 < found.bound <= -1 <= found.value + 1e-15


def test_one_thread_and_two_give_the_same_answer(monkeypatch):
    monkeypatch.setattr(branching.os, "cpu_count", lambda: 2)
    answers, shards, advance = [], [], branching._advance

    def counted(searches, *limits):
        shards.append(len(searches))
        advance(searches, *limits)

    monkeypatch.setattr(branching, "_advance", counted)
    for threads in (False, True):
        solver = solver_for(box([-3] * 3, [3] * 3), RIDGES)
        found = minimize(solver, gap=1e-9, work=5e7, threads=threads)
        assert shards[-1] == 2
        answers.append((found.bound, found.value, found.point.tolist(), solver.boxes))
    assert answers[0] == answers[1]
    assert answers[0][0] <= -1
