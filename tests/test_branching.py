"""Branch and bound: its bounds hold against brute force, also when it is cut short or continued."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from audit import RandomProgram, audit
from random_expressions import ALL, EVERYWHERE_DEFINED, WITH_SPECIAL, build, in_numpy, random_expression

import exotic_minmax as em
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.operations import SUB
from exotic_minmax._model.program import Program, Rows
from exotic_minmax._model.region import Region
from exotic_minmax._proof import box_search
from exotic_minmax._proof.branching import GlobalSolver
from exotic_minmax._proof.slices import StopRule, finish

X, Y, Z = ("var", 0), ("var", 1), ("var", 2)
NO_SCIP = 1e12  # any finite amount of work keeps the search in our own hands


def solver_for(region, objective, constraints=(), at_ends=None):
    graph = Graph()
    nodes = [build(graph, constraint) for constraint in constraints]
    return GlobalSolver(Program(graph, region, [build(graph, objective)], nodes), at_ends)


def box(lower, upper, integer=False):
    return Region.box(0, np.array(lower, dtype=float), np.array(upper, dtype=float), integer)


def minimize(solver, gap=1e-6, work=NO_SCIP):
    region = solver.program.region
    rows = solver.program.all_rows(np.zeros(region.size))
    return finish(solver.minimize(rows, StopRule(math.inf, gap, work=work), region.centre))


def refute(solver, rows, target, work=NO_SCIP):
    return finish(solver.refute(rows, StopRule(target, 0.0, work=work), solver.program.region.centre))


def check_minimum(rng, names):
    """Returns whether the bound was tight."""
    case = RandomProgram(rng, names)
    stop = StopRule(math.inf, rng.choice([1e-2, 1e-7, 1e-12]), work=1e5)
    found = finish(GlobalSolver(case.program).minimize(case.rows, stop, case.region.centre))
    least = case.least_sample(found.point)
    assert found.bound.value <= least, case
    return found.bound.value >= least - 0.02


def check_continued_refutation(rng, names):
    """Rows arrive a few at a time, and the target is out of reach. Returns whether any point was feasible."""
    case = RandomProgram(rng, names, most_rows=30)
    solver, least = GlobalSolver(case.program), case.least_sample()
    target = float(least) + rng.choice([1e-6, 0.01, 1])
    for count in range(1, len(case.rows.functions) + 1, 3):
        assert refute(solver, case.rows.chosen(list(range(count))), target, 1e5).bound.value <= least, case
    return least < math.inf


def check_audit(rng, names):
    """Returns how many of the points that it sampled were discarded."""
    case = RandomProgram(rng, names, most_rows=rng.choice([3, 16]))
    values = case.in_numpy(case.samples(case.region.lower, case.region.upper, 50))
    target = rng.choice(values) if rng.random() < 0.7 else math.inf
    return audit(case, refuting=rng.random() < 0.4, target=target if math.isfinite(target) else math.inf)


@pytest.mark.parametrize("names", [EVERYWHERE_DEFINED, ALL], ids=["defined everywhere", "with poles"])
def test_bounds_hold_against_brute_force(names):
    rng = np.random.default_rng(0)
    assert sum(check_minimum(rng, names) for _ in range(100)) > 50


def test_bounds_hold_when_rows_are_added_to_a_running_search():
    rng = np.random.default_rng(1)
    assert sum(check_continued_refutation(rng, EVERYWHERE_DEFINED) for _ in range(50)) > 18


@pytest.mark.parametrize("names", [EVERYWHERE_DEFINED, ALL, WITH_SPECIAL], ids=["plain", "poles", "special"])
def test_nothing_that_is_discarded_could_have_been_better(names):
    rng = np.random.default_rng(len(names))
    assert sum(check_audit(rng, names) for _ in range(100)) > 5000


@pytest.mark.parametrize("names", [EVERYWHERE_DEFINED, WITH_SPECIAL], ids=["plain", "special"])
def test_a_point_that_meets_equations_exactly_is_not_lost(names):
    """No sample meets an equation, so each is planted: g(x) = g(p). A few of them isolate p."""
    rng, tight = np.random.default_rng(4), 0
    for trial in range(100):
        case = RandomProgram(rng, names)
        graph, point = case.program.graph, case.samples(case.region.lower, case.region.upper, 1)[0]
        at_point = {graph.variable(j): graph.constant(entry) for j, entry in enumerate(point.tolist())}
        sides = [
            side.node(graph)
            for side in (case.random_function(False) for _ in range(rng.integers(1, case.size + 2)))
            if side.in_mpmath(np.r_[point, case.rows.points[0, -1]]) is not None
        ]
        equations = tuple((graph.binary(SUB, side, graph.substitute(side, at_point)), True) for side in sides)
        program = Program(graph, replace(case.region, conditions=equations), *case.program.given)
        solver, rows = GlobalSolver(program), case.rows.joined(program.own_rows(case.rows.points[0]))
        value = case.in_mpmath(point)
        if value is not None and abs(value) < 1e100:
            search = solver.refute if trial % 2 else solver.minimize
            bound = finish(search(rows, StopRule(float(value) + 1e-6, 1e-9, work=4e5), point)).bound.value
            assert bound <= value, case
            tight += bound > value - 1e-5
    assert tight > 15


def test_overflow_at_a_tried_point_leaves_the_ranges_of_the_box_alone():
    def f(x, y):
        e = np.exp(2000 * y[0])
        return x * x + y[1] / 10 * (1 + y[0]) - 2 * y[0] + 5 * np.exp(-1e4 * (y[1] - 0.27) ** 2) - e / (1 + e)

    result = em.minimax(f, em.Box(-1, 1), em.Box(0, 1, size=2).where(lambda y: y[0] <= 0.9), time_limit=1)
    assert result.upper >= f(0, [0, 0.27]) > 4.5


def test_a_concave_objective_is_not_taken_to_the_ends_of_a_box_that_leaves_its_domain():
    """sqrt(1 - x^2) - x / 10 is least at the edge of its domain."""
    objective = ("subtract", ("sqrt", ("subtract", 1.0, ("square", X))), ("multiply", 0.1, X))
    assert (
        minimize(solver_for(box([-1.5], [4]), objective, at_ends=np.ones(1, dtype=bool))).bound.value <= -0.1
    )


def test_a_side_on_which_the_first_row_is_monotone_stays_open_to_later_rows():
    """The larger of +-0.1 (x - 1) + sin 9 y has the minimum -1, at x = 1."""
    objective = ("add", ("multiply", Z, ("subtract", X, 1.0)), ("sin", ("multiply", 9.0, Y)))
    solver, rows = (
        solver_for(box([-1, -3], [3, 3]), objective),
        Rows([0, 0], np.array([[0, 0, 0.1], [0, 0, -0.1]])),
    )
    refute(solver, rows.chosen([0]), -0.9)
    assert refute(solver, rows, -0.9).bound.value <= -1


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
        assert (found.bound.value, found.value) == pytest.approx((least, least), rel=1e-8, abs=1e-8)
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
        assert least - 1e-5 <= found.bound.value <= least + 1e-12 * abs(least)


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
        found = refute(GlobalSolver(program), program.all_rows(np.zeros(3)), least - 1e-6)
        assert least - 1e-6 <= found.bound.value <= least


def test_an_unbounded_box_is_searched_to_its_ends():
    far_well = ("subtract", ("tanh", ("square", ("subtract", X, 1e6))), 2.0)
    assert -2.001 <= minimize(solver_for(box([-np.inf], [np.inf]), far_well)).bound.value <= -2
    assert minimize(solver_for(box([-np.inf], [0]), ("power", X, 3.0)), work=1e5).bound.value == -math.inf


# |sin(x y + z)| - 1 reaches its minimum -1 on whole surfaces; the second copy hides that from intervals.
_WAVE = ("sin", ("add", ("multiply", X, Y), Z))
RIDGES = (
    "subtract",
    ("multiply", _WAVE, ("sin", ("add", Z, ("multiply", ("add", X, X), ("multiply", Y, 0.5))))),
    1.0,
)


def test_the_memory_cap_ends_the_search_with_a_valid_bound(monkeypatch):
    monkeypatch.setattr(box_search, "QUEUE_BYTES", 4096)
    found = minimize(solver_for(box([-3] * 3, [3] * 3), RIDGES), gap=1e-9)
    assert found.limit == "memory"
    assert -2.001 < found.bound.value <= -1 <= found.value + 1e-15
