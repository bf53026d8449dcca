"""Sums of sorted entries agree with NumPy in every evaluator, and keep their curvature."""

import numpy as np
import pytest
from random_expressions import EVERYWHERE_DEFINED, build, in_numpy, points_in, random_box, random_expression

from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.curvature import CONCAVE, CONVEX, Curvature, degrees
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.structure import total
from exotic_minmax._kernels.core import Expander, Monomials

FREE = np.arange(2)


def test_every_evaluator_agrees_with_numpy():
    rng, basis = np.random.default_rng(0), Monomials(2, 3)
    for _ in range(300):
        entries = [random_expression(rng, 2, 2, EVERYWHERE_DEFINED) for _ in range(rng.integers(2, 8))]
        start, stop = np.sort(rng.choice(len(entries) + 1, 2, replace=False))
        graph, (lower, upper) = Graph(), random_box(rng, 2)
        node = graph.fold(ops.ADD, graph.in_order([build(graph, entry) for entry in entries])[start:stop])
        assert graph.run_of(node) == (start, stop)
        tape, points = graph.tape(node, FREE), points_in(rng, lower, upper, 12)
        table = np.array([in_numpy(entry, points) for entry in entries])
        expected, near = np.sort(table, axis=0)[start:stop].sum(axis=0), 1e-9 * (1 + np.abs(table).max())
        assert [tape.value(point) for point in points] == pytest.approx(expected, abs=near)
        c, remainder, span = Expander(basis, tape.size).model(tape, lower, lower, upper)
        z = (points - (lower + upper) / 2) / np.maximum((upper - lower) / 2, 1e-300)
        polynomial = sum(k * z[:, f].prod(axis=1) for k, f in zip(c, basis.factors, strict=False))
        assert (np.abs(polynomial - expected) <= remainder + 1e-6 * np.abs(c).sum() + near).all()
        tangent = tape.tangent(lower, upper)
        for lo, hi in (span, tangent[0]):
            assert lo - near <= expected.min() <= expected.max() <= hi + near
        steps = (points - points[0])[:, :, None] * tangent[1:]  # the mean value theorem
        assert (expected - expected[0] <= steps.max(axis=2).sum(axis=1) + near).all()
        gradient = tape.gradient(points[0])[1]
        assert (np.abs(gradient - np.clip(gradient, *tangent[1:].T)) <= 1e3 * near).all()


@pytest.mark.parametrize(
    ("weights", "shown"),
    [([0, 1, 1, 3], (True, False)), ([2, 1, 0, -1], (False, True)), ([0, 1, 3, 2], (False, False))],
)
def test_sorted_entries_with_rising_weights_are_convex(weights, shown):
    graph = Graph()
    ranked = graph.in_order([graph.variable(place) for place in range(4)])
    node = total(graph, [(graph.constant(float(w)), entry) for w, entry in zip(weights, ranked, strict=True)])
    curvature = Curvature(graph, node, np.arange(4), -np.ones(4), np.ones(4))
    assert (curvature.shows(CONVEX), curvature.shows(CONCAVE)) == shown


def test_a_list_is_no_affine_form_and_cannot_be_replaced_by_one():
    graph = Graph()
    entries = [graph.variable(place) for place in range(4)]
    node = graph.in_order(entries)[2]
    assert [part for part, power in degrees(graph, node, np.arange(4)).items() if power == 1] == entries
    with pytest.raises(ValueError, match="does not fit"):
        graph.tape(graph.substitute(node, {graph.bundle(entries): entries[0]}))


def test_derivatives_come_from_the_entries_in_the_run():
    graph = Graph()
    x, y = graph.variable(0), graph.variable(1)
    entries = [graph.binary(ops.MUL, x, y), graph.unary(ops.SQR, x), y, graph.unary(ops.SQR, y)]
    tape = graph.tape(graph.unary(ops.SQR, graph.fold(ops.ADD, graph.in_order(entries)[1:3])), FREE)
    plain, point = (
        graph.tape(graph.unary(ops.SQR, graph.fold(ops.ADD, entries[:2])), FREE),
        np.array([2.0, 3.0]),
    )
    assert tape.gradient(point)[1].tolist() == plain.gradient(point)[1].tolist()
    assert tape.hessian(point).tolist() == plain.hessian(point).tolist()


@pytest.mark.parametrize(
    ("run", "shown"),
    [(slice(2, 4), (True, False)), (slice(0, 3), (False, True)), (slice(1, 3), (False, False))],
)
def test_the_largest_entries_are_convex_and_the_least_concave(run, shown):
    graph = Graph()
    node = graph.fold(ops.ADD, graph.in_order([graph.variable(place) for place in range(4)])[run])
    curvature = Curvature(graph, node, np.arange(4), -np.ones(4), np.ones(4))
    assert (curvature.shows(CONVEX), curvature.shows(CONCAVE)) == shown
