"""The compiled descent agrees with HiGHS and SciPy, and its certificates never pass their optimum."""

import math
from dataclasses import replace
from functools import reduce

import highspy
import numpy as np
import pytest
from random_expressions import build, in_numpy
from scipy.optimize import minimize

import exotic_minmax as em
from exotic_minmax._expression.graph import Graph
from exotic_minmax._kernels.core import solve_linear_rows
from exotic_minmax._model.program import CONFLICTING, SOLVED, Program, descend
from exotic_minmax._model.region import Region
from exotic_minmax._proof.certificate import convex_bound

WINDOW = 1e6  # on free variables, as in the master problem


def added(expressions):
    return reduce(lambda a, b: ("add", a, b), expressions)


def affine(row):
    """A row holds the slopes, then the constant."""
    return added(
        [float(row[-1]), *(("multiply", float(slope), ("var", j)) for j, slope in enumerate(row[:-1]))]
    )


class Case:
    """Linear constraints that a known point meets. Degenerate cases have whole numbers and many ties."""

    def __init__(self, rng, degenerate, free, constrained):
        self.rng, self.degenerate, self.size = rng, degenerate, int(rng.integers(1, 7))
        self.inside = self.numbers(self.size)
        sides = np.abs(self.numbers(2, self.size)) + (not degenerate)
        sides[rng.random(sides.shape) < (0.8 if free else 0)] = np.inf
        self.lower, self.upper = self.inside - sides[0], self.inside + sides[1]
        self.inequalities = self.rows_through_inside(rng.integers(1, 2 * self.size + 1) * constrained)
        self.inequalities[:, -1] -= np.abs(self.numbers(len(self.inequalities)))
        self.equalities = self.rows_through_inside(rng.integers(min(self.size, 3)) * constrained)

    def numbers(self, *shape):
        return (
            self.rng.integers(-2, 3, shape).astype(float) if self.degenerate else self.rng.normal(size=shape)
        )

    def rows(self, count):
        rows = self.numbers(count, self.size + 1)
        return rows[self.rng.integers(count, size=count)] if self.degenerate and count else rows

    def rows_through_inside(self, count):
        rows = self.rows(count)
        rows[:, -1] = -rows[:, :-1] @ self.inside
        return rows

    def solve(self, objectives):
        graph, size = Graph(), self.size
        conditions = tuple((build(graph, affine(row)), True) for row in self.equalities)
        region = Region(
            np.arange(size), self.lower, self.upper, np.zeros(size, dtype=bool), conditions=conditions
        )
        constraints = [build(graph, affine(row)) for row in self.inequalities]
        program = Program(graph, region, [build(graph, objective) for objective in objectives], constraints)
        box = np.maximum(self.lower, -WINDOW), np.minimum(self.upper, WINDOW)
        start = self.rng.normal(size=size)
        return program, descend(
            program.descent(convex=True), program.all_rows(start), start, box, tolerance=1e-10
        )

    def by_highs(self, groups):
        """The least sum, over the groups, of each one's largest row."""
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("presolve", "off")  # so that it tells unbounded from infeasible
        highs.addVars(self.size, self.lower, self.upper)
        levels = np.eye(len(groups))
        for _ in groups:
            highs.addCol(1, -np.inf, np.inf, 0, [], [])
        blocks = [(rows, -level, False) for rows, level in zip(groups, levels, strict=True)]
        for rows, level, equal in [*blocks, (self.inequalities, [], False), (self.equalities, [], True)]:
            for row in rows:
                entries = np.concatenate([row[:-1], level])
                highs.addRow(
                    -row[-1] if equal else -np.inf, -row[-1], len(entries), np.arange(len(entries)), entries
                )
        highs.run()
        status = highs.modelStatusToString(highs.getModelStatus())
        return {"Optimal": highs.getObjectiveValue(), "Unbounded": -math.inf, "Infeasible": math.inf}[status]

    def by_scipy(self, values):
        """The least largest of values(x), on the epigraph; None if SciPy ends at an infeasible point."""

        def room(z):
            return np.concatenate([z[-1] - values(z[:-1]), -self.inequalities @ np.append(z[:-1], 1)])

        equalities = np.unique(self.equalities[self.equalities.any(axis=1)], axis=0)
        x = minimize(
            lambda z: z[-1],
            np.append(self.inside, values(self.inside).max()),
            method="SLSQP",
            bounds=[*zip(self.lower, self.upper, strict=True), (None, None)],
            constraints=[
                {"type": "ineq", "fun": room},
                {"type": "eq", "fun": lambda z: equalities @ np.append(z[:-1], 1)},
            ],
            options={"ftol": 1e-12},
        ).x[:-1]
        return float(values(x).max()) if self.violation(x) < 1e-10 else None

    def violation(self, x):
        point = np.append(x, 1)
        return max(
            [*self.inequalities @ point, *np.abs(self.equalities @ point), *self.lower - x, *x - self.upper]
        )


def check_certificates(rng, program, solution, optimum):
    """From the solution as it is, and with ever worse weights and points. Returns the first bound."""
    rows, bounds = len(solution.rows.functions), []
    spoiled = [solution]
    for noise in (1e-12, 1e-6, 1e-2, 1):
        weights = solution.weights * rng.choice([1e-3, 1, 7]) + noise * rng.normal(size=len(solution.held))
        touching = solution.touching + noise * rng.normal(size=solution.touching.shape)
        x = solution.x + noise * rng.normal(size=len(solution.x))
        spoiled += [replace(solution, weights=weights), replace(solution, touching=touching, x=x)]
    anywhere = 3 * rng.normal(size=(rows, len(solution.x)))
    spoiled.append(
        replace(solution, held=list(range(rows)), weights=rng.normal(size=rows) + 1, touching=anywhere)
    )
    for attempt in spoiled:
        with np.errstate(all="ignore"):
            bounds.append(
                convex_bound(program, attempt, solution.value - 1e-7 * (1 + abs(solution.value))).value
            )
    assert max(bounds) <= optimum + 1e-9 * (1 + min(abs(optimum), WINDOW))
    return bounds[0]


def check_against(case, objectives, optimum):
    program, solution = case.solve(objectives)
    bound = check_certificates(case.rng, program, solution, optimum)
    if optimum == -math.inf:
        assert np.abs(solution.x).max() > 0.99 * WINDOW
    else:
        assert solution.outcome == SOLVED
        assert case.violation(solution.x) < 1e-8
        assert max(in_numpy(objective, solution.x) for objective in objectives) == pytest.approx(
            solution.value, abs=1e-8
        )
        assert solution.value == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    return bound >= optimum - 1e-5 * (1 + abs(optimum))


def check_linear(case):
    """Each check returns whether the certificate was tight."""
    rows = case.rows(case.rng.integers(1, 4 * case.size + 2))
    return check_against(case, list(map(affine, rows)), case.by_highs([rows]))


def check_kinked(case):
    """A sum of absolute values and of maxima, as one row."""
    residuals = case.rows(case.size + 3)
    maxima = [np.unique(case.rows(3), axis=0) for _ in range(2)]
    parts = [("absolute", affine(row)) for row in residuals]
    parts += [reduce(lambda a, b: ("maximum", a, b), map(affine, rows)) for rows in maxima]
    return check_against(
        case, [added(parts)], case.by_highs([np.array([row, -row]) for row in residuals] + maxima)
    )


def check_smooth(case):
    """The largest of a few functions |A x + b|^2 + |x|^2 + log-sum-exp + a fourth power."""
    tables = np.array([case.rows(case.size + 3) / 2 for _ in range(case.rng.integers(1, 5))])
    ridge, objectives = [("square", ("var", j)) for j in range(case.size)], []
    for table in tables:
        first, second, third, *others = map(affine, table)
        soft = ("log", ("add", ("exp", first), ("exp", second)))
        objectives.append(
            added([soft, ("power", third, 4.0), *(("square", form) for form in others), *ridge])
        )

    def values(x):
        first, second, third, *others = (tables @ np.append(x, 1)).T
        return np.logaddexp(first, second) + third**4 + np.square(others).sum(axis=0) + x @ x

    optimum = case.by_scipy(values)
    return optimum is not None and check_against(case, objectives, optimum)


@pytest.mark.parametrize("constrained", [False, True], ids=["box", "constraints"])
@pytest.mark.parametrize("free", [False, True], ids=["bounded", "free"])
@pytest.mark.parametrize("degenerate", [False, True], ids=["random", "degenerate"])
@pytest.mark.parametrize(("check", "count"), [(check_linear, 15), (check_kinked, 6), (check_smooth, 4)])
def test_descent_agrees_with_independent_solvers(check, count, degenerate, free, constrained):
    tight = [check(Case(np.random.default_rng(seed), degenerate, free, constrained)) for seed in range(count)]
    assert sum(tight) >= count / 2


@pytest.mark.parametrize("free", [False, True], ids=["bounded", "free"])
def test_conflicting_constraints_are_found_and_proved(free):
    proved = 0
    for seed in range(20):
        case = Case(np.random.default_rng(seed), False, free, True)
        extra = case.rows(case.size + 1)
        opposite = -extra.sum(axis=0) + np.eye(case.size + 1)[-1] * 0.01  # the new rows add up to 0.01 <= 0
        case.inequalities = np.vstack([case.inequalities, extra, opposite])
        rows = case.rows(3)
        program, solution = case.solve(list(map(affine, rows)))
        assert case.by_highs([rows]) == math.inf
        assert solution.outcome == CONFLICTING
        proved += convex_bound(program, solution).value == math.inf
    assert proved >= (10 if free else 20)


@pytest.mark.parametrize("size", [1, 2, 5, 12])
def test_a_linear_objective_on_a_ball_has_its_closed_form(size):
    rng, graph = np.random.default_rng(size), Graph()
    row, centre = rng.normal(size=size + 1), rng.normal(size=size)
    region = replace(Region.box(0, centre - 2, centre + 2), balls=((0, centre, 1.5),))
    program = Program(graph, region, [build(graph, affine(row))])
    solution = descend(
        program.descent(convex=True), program.all_rows(centre), centre, (region.lower, region.upper)
    )
    optimum = row @ np.append(centre, 1) - 1.5 * np.linalg.norm(row[:-1])
    assert solution.value == pytest.approx(optimum, abs=1e-8)
    assert check_certificates(rng, program, solution, optimum) == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize("free", [False, True], ids=["bounded", "free"])
def test_a_sum_of_norms_that_is_least_at_a_kink(free):
    """A site whose weight passes the sum of the others' is the weighted median."""
    for seed in range(8):
        case = Case(np.random.default_rng(seed), False, free, False)
        sites = np.vstack([case.inside, case.numbers(3, case.size)])
        norms = [
            ("sqrt", added(("square", ("subtract", ("var", j), c)) for j, c in enumerate(site)))
            for site in sites.tolist()
        ]
        optimum = np.linalg.norm(sites - case.inside, axis=1).sum()
        assert check_against(case, [added([("multiply", 3.5, norms[0]), *norms[1:]])], optimum)


@pytest.mark.parametrize("seed", range(4))
def test_a_repeated_entry_in_a_maximum_does_not_weaken_the_certificate(seed):
    case = Case(np.random.default_rng(seed), False, False, False)
    residuals, rows = case.rows(case.size + 3), case.rows(3)[[0, 0, 1, 2, 1]]

    def f(x, y):
        return (
            np.max(rows[:, :-1] @ x + rows[:, -1])
            + np.abs(residuals[:, :-1] @ x + residuals[:, -1]).sum()
            + y
        )

    result = em.minimax(f, em.Box(case.lower, case.upper), (-1, 0))
    assert result.status == "optimal"
    assert (
        result.lower <= case.by_highs([rows, *(np.array([row, -row]) for row in residuals)]) <= result.upper
    )


def test_a_hard_row_with_a_slope_near_underflow_is_no_pivot():
    """1e-290 + 5e-324 d <= 0 needs a step far outside the box, and a multiplier that overflows."""
    values, hard = [-1.1, -0.2, 1e-290, 1.2], [False, False, True, False]
    slopes = np.array([[-0.7, -1.0], [0.7, 0.0], [5e-324, 0.0], [-1.0, 0.9]])
    assert solve_linear_rows(values, slopes, hard, [-0.9, -0.2], [1e308, 1.0], [0.4, 1.7]) is None
