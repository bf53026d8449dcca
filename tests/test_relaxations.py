"""Each technique of branch and bound by itself, against NumPy and mpmath."""

import itertools
import math

import mpmath as mp
import numpy as np
import pytest
from random_expressions import (
    ALL,
    EVERYWHERE_DEFINED,
    WITH_SPECIAL,
    build,
    in_mpmath,
    in_numpy,
    points_in,
    random_box,
    random_expression,
    tape_of,
)

import exotic_minmax as em
from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.graph import Graph
from exotic_minmax._kernels.core import LinearBound, Propagator
from exotic_minmax._model.program import Program
from exotic_minmax._model.region import Region
from exotic_minmax._proof import branching
from exotic_minmax._proof.slices import StopRule, finish
from exotic_minmax._proof.vertex_search import vertex_values
from exotic_minmax._rewrite.two_valued import affine_in_two_valued

X, Y, Z = ("var", 0), ("var", 1), ("var", 2)
OPERATIONS = pytest.mark.parametrize("names", [ALL, WITH_SPECIAL], ids=["elementary", "special"])


def random_cases(names, count):
    rng = np.random.default_rng(len(names))
    for _ in range(count):
        expression, (lower, upper) = (
            random_expression(rng, 3, int(rng.integers(1, 5)), names),
            random_box(rng, 3),
        )
        points = points_in(rng, lower, upper, 200)
        yield rng, expression, lower, upper, points, in_numpy(expression, points)


@OPERATIONS
def test_propagation_keeps_every_point_whose_value_is_allowed(names):
    shrunk = 0
    for rng, expression, lower, upper, points, values in random_cases(names, 400):
        ends = np.sort(np.nan_to_num(rng.choice(values, 2)))
        least, most = np.where(rng.random(2) < 0.3, [-np.inf, np.inf], ends)
        tape = tape_of(expression, 3)
        box = Propagator(tape.size).narrowed_box(tape, lower, upper, least, most)
        is_kept = (
            np.zeros(len(points), bool)
            if box is None
            else ((box[0] <= points) & (points <= box[1])).all(axis=1)
        )
        shrunk += not is_kept.all()
        with mp.workprec(1200):
            for point in points[~is_kept & (least <= values) & (values <= most)][:3]:
                exact = in_mpmath(expression, point)
                assert exact is None or not least <= exact <= most, (expression, lower, upper, least, most)
    assert shrunk > 120


@OPERATIONS
def test_a_backward_plane_lies_below_its_function(names):
    sloping = 0
    for rng, expression, lower, upper, points, values in random_cases(names, 400):
        tape, sign = tape_of(expression, 3), rng.choice([-1.0, 1.0])
        plane = LinearBound(tape.size).plane(tape, lower, upper, points[0], sign)
        if plane is not None:
            constant, slope, remainder = plane
            sloping += slope.any()
            with mp.workprec(1200):
                for point in points[np.argsort(sign * values - points @ slope)[:2]]:
                    exact = in_mpmath(expression, point)
                    below = mp.mpf(constant) - remainder + mp.fdot(slope, point)
                    assert exact is None or below <= sign * exact, (expression, lower, upper, points[0], sign)
    assert sloping > 200


def test_a_convex_function_gets_its_tangent_on_a_wide_box():
    expression = ("add", ("exp", ("subtract", X, Y)), ("logaddexp", ("square", X), ("absolute", Y)))
    tape, focus = tape_of(expression, 2), np.array([0.3, -0.7])
    constant, slope, _ = LinearBound(tape.size).plane(tape, np.full(2, -9.0), np.full(2, 9.0), focus, 1)
    assert constant + slope @ focus == pytest.approx(in_numpy(expression, focus))


def test_a_nest_of_minima_gets_its_convex_envelope():
    """On the unit cube, that of min(x, y, z) is max(x + y + z - 2, 0)."""
    tape = tape_of(("minimum", X, ("minimum", Y, Z)), 3)
    for focus in np.random.default_rng(0).uniform(0.3, 1, (20, 3)):
        constant, slope, _ = LinearBound(tape.size).plane(tape, np.zeros(3), np.ones(3), focus, 1)
        assert constant + slope @ focus == pytest.approx(max(focus.sum() - 2, 0))


def test_functions_of_a_two_valued_variable_keep_their_values_and_domains():
    rng, rewritten = np.random.default_rng(1), 0
    for names in [EVERYWHERE_DEFINED, ALL] * 100:
        graph, first = Graph(), float(rng.integers(-1, 2))
        graph.keeps_domains = True
        condition, *branches = (build(graph, random_expression(rng, 4, 2, names)) for _ in range(3))
        node = graph.binary(
            ops.ADD, graph.select(condition, *branches), build(graph, random_expression(rng, 4, 3, names))
        )
        affine = affine_in_two_valued(graph, node, np.arange(3), {0: first, 1: 0.0})
        rewritten += affine != node
        for a, b in itertools.product([first, first + 1], [0, 1]):
            v = np.array([a, b, *rng.normal(size=2)])
            if np.isfinite(value := graph.tape(node).value(v)):
                lo, hi = graph.tape(affine).enclosure(v, v)
                assert lo - 1e-9 * (1 + abs(value)) <= value <= hi + 1e-9 * (1 + abs(value))
                assert not math.isnan(graph.tape(affine).value(v))
    assert rewritten > 50


def test_binary_decisions_under_minima_match_enumeration():
    rng = np.random.default_rng(2)
    distance, fixed = rng.uniform(0, 100, (12, 9)), rng.uniform(20, 60, 9)

    def f(opened, failed):
        return fixed @ opened + np.where(opened * (1 - failed) > 0.5, distance, 150).min(axis=1).sum()

    least = min(max(f(np.array(x), y) for y in np.eye(9)) for x in itertools.product([0, 1], repeat=9))
    result = em.minimax(f, em.Box(0, 1, size=9, integer=True), em.Points(np.eye(9)))
    assert (result.status, result.proof) == ("optimal", "interval")
    assert result.lower <= least + 1e-9
    assert result.value == pytest.approx(least)


def team_program(payoffs, squared=False):
    """The largest of several multilinear forms, on simplices."""
    graph, sizes = Graph(), payoffs.shape[1:]
    starts = np.cumsum([0, *sizes]).tolist()

    def form(table):
        factors = [
            [
                graph.constant(float(table[k])),
                *(graph.variable(s + i) for s, i in zip(starts, k, strict=False)),
            ]
            for k in np.ndindex(sizes)
        ]
        total = graph.fold(ops.ADD, [graph.fold(ops.MUL, own) for own in factors])
        return graph.unary(ops.SQR, total) if squared else total

    size = starts[-1]
    simplices = tuple(zip(starts, sizes, strict=False))
    region = Region(np.arange(size), np.zeros(size), np.ones(size), np.zeros(size, bool), simplices=simplices)
    return Program(graph, region, [form(table) for table in payoffs])


@pytest.mark.parametrize("sizes", [(4, 4), (3, 3, 3), (2, 3, 2, 3)])
def test_products_on_simplices_are_bounded_at_their_vertices(sizes, monkeypatch):
    """The reference is the search of boxes, which shares no bound with it, and many samples."""
    monkeypatch.setattr(branching, "_WORK_BEFORE_OTHERS", 0)
    rng = np.random.default_rng(sum(sizes))
    payoffs = rng.normal(size=(4, *sizes))
    program = team_program(payoffs)
    rows, centre = program.all_rows(np.zeros(sum(sizes))), program.region.centre
    assert vertex_values(program, rows) == pytest.approx(payoffs)
    assert vertex_values(team_program(payoffs, squared=True), rows) is None
    found = finish(branching.GlobalSolver(program).minimize(rows, StopRule(math.inf, 1e-6), centre))
    by_boxes = finish(
        branching.GlobalSolver(program).minimize(rows, StopRule(math.inf, 1e-6, work=5e7), centre)
    )
    samples = payoffs[None]
    for size in sizes[::-1]:
        samples = np.einsum("n...i,ni->n...", samples, rng.dirichlet(np.full(size, 0.3), 5000))
    assert (
        found.value - 2e-6 <= found.bound.value <= min(found.value, by_boxes.value, samples.max(axis=1).min())
    )
    assert by_boxes.bound.value <= found.value
