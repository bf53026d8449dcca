"""A choice is `np.where` in every evaluator, at jumps and where parts are undefined."""

import numpy as np
import pytest
from random_expressions import BINARY, UNARY, points_in, random_box, random_expression

from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.curvature import CONCAVE, CONVEX, Curvature, degree
from exotic_minmax._expression.graph import ONE, ZERO, Graph
from exotic_minmax._expression.printing import describe
from exotic_minmax._expression.structure import pieces
from exotic_minmax._kernels.core import Expander, Monomials

X, Y, P = ("var", 0), ("var", 1), ("var", 2)  # P is a parameter
FREE = np.arange(2)
PARTS = ("add", "subtract", "multiply", "divide", "sqrt", "log", "sin", "absolute", "maximum", "square")


def random_choice(rng, depth):
    if depth == 0:
        return random_expression(rng, 3, rng.integers(3), PARTS)
    if rng.random() < 0.3:
        return rng.choice(["add", "multiply", "maximum"]), *(random_choice(rng, depth - 1) for _ in "ab")
    return rng.choice(["<=", "<"]), *(random_choice(rng, rng.integers(depth)) for _ in "abc")


def build(graph, expression):
    if isinstance(expression, float):
        return graph.constant(expression)
    name, *operands = expression
    if name == "var":
        return graph.variable(*operands)
    nodes = [build(graph, operand) for operand in operands]
    if name in ("<=", "<"):
        return graph.select(*nodes, strict=name == "<")
    return graph.apply((UNARY | BINARY)[name], nodes[0], nodes[-1])


def built(expression):
    graph = Graph()
    graph.keeps_domains = True
    return graph, build(graph, expression)


def in_numpy(expression, points):
    if isinstance(expression, float):
        return np.full(len(points), expression)
    name, *operands = expression
    if name == "var":
        return points[:, operands[0]]
    values = [in_numpy(operand, points) for operand in operands]
    if name in ("<=", "<"):
        return np.where(values[0] < 0 if name == "<" else values[0] <= 0, *values[1:])
    with np.errstate(all="raise", invalid="ignore"):
        return getattr(np, name)(*values)


def test_every_evaluator_agrees_with_numpy():
    rng, basis, checked = np.random.default_rng(0), Monomials(2, 3), 0
    for _ in range(1200):
        expression, (lower, upper) = random_choice(rng, 3), random_box(rng, 3)
        upper[2] = lower[2]
        points = points_in(rng, lower, upper, 12)
        try:
            expected = in_numpy(expression, points)
        except FloatingPointError:  # a pole
            continue
        graph, node = built(expression)
        tape, near = graph.tape(node, FREE), 1e-9 * (1 + np.abs(expected))
        np.testing.assert_allclose(tape.values_at(lower, points[:, :2].copy()), expected, 1e-9, 1e-9)
        for form in ([node], pieces(graph, node, lower, upper)):
            values = np.max([[graph.tape(part).value(point) for point in points] for part in form], axis=0)
            assert not (np.abs(values - expected) > near).any(), expression
        c, remainder, span = Expander(basis, tape.size).model(tape, lower, lower[:2], upper[:2])
        z = ((points - (lower + upper) / 2)[:, :2]) / np.maximum((upper - lower)[:2] / 2, 1e-300)
        polynomial = sum(k * z[:, f].prod(axis=1) for k, f in zip(c, basis.factors, strict=False))
        assert not (np.abs(polynomial - expected) > remainder + 1e-6 * np.abs(c).sum() + near).any(), (
            expression
        )
        tangent = tape.tangent(lower, upper)
        assert not (tape.defined and np.isnan(expected).any()), expression
        for lo, hi in (span, tangent[0]):
            assert not ((expected < lo - near) | (expected > hi + near)).any(), expression
        if np.isfinite(tangent).all():  # the mean value theorem
            reach = np.abs(points - points[0])[:, :2] @ np.abs(tangent[1:]).max(axis=1)
            assert not (np.abs(expected - expected[0]) > reach + near).any(), expression
        checked += np.isfinite(expected).sum()
    assert checked > 7000


def enclosure(expression, lo, hi):
    graph, node = built(expression)
    tape = graph.tape(node, np.arange(1))
    box = np.array([lo]), np.array([hi])
    return tape.enclosure(*box), Expander(Monomials(1, 4), tape.size).model(tape, box[0], *box)[2]


@pytest.mark.parametrize(
    ("expression", "lo", "hi", "expected"),
    [
        (("<=", X, 5.0, 7.0), -1e-9, 1e-9, (5, 7)),
        (("<=", X, 5.0, 7.0), -1.0, 0.0, (5, 5)),
        (("<", X, 5.0, 7.0), 0.0, 1.0, (7, 7)),
        (("<=", X, 5.0, ("log", X)), -2.0, -1.0, (5, 5)),
        (("<=", ("subtract", ("sqrt", X), 9.0), 5.0, 7.0), -1.0, 1.0, (5, 7)),
        (("<=", ("subtract", ("sqrt", X), 9.0), 5.0, 7.0), -2.0, -1.0, (7, 7)),
        (("<=", ("multiply", 0.0, ("log", X)), 5.0, 7.0), -2.0, -1.0, (7, 7)),
        (("<=", ("divide", 1.0, X), 5.0, 7.0), -0.0, 1.0, (5, 7)),
    ],
)
def test_a_box_gives_the_branch_or_the_hull(expression, lo, hi, expected):
    assert enclosure(expression, lo, hi) == (expected, expected)


def test_a_branch_that_is_not_taken_leaves_the_derivatives_alone():
    graph, node = built(("<=", X, ("multiply", X, Y), ("multiply", ("sqrt", X), ("log", X))))
    tape, point = graph.tape(node, FREE), np.array([-2.0, 3.0])
    assert tape.gradient(point)[1].tolist() == [3, -2]
    assert tape.hessian(point).tolist() == [[0, 1], [1, 0]]
    assert tape.hessian_enclosure(point, point)[..., 1].tolist() == [[0, 1], [1, 0]]
    assert tape.defined


@pytest.mark.parametrize(
    ("condition", "convex"), [(P, True), (X, False), (("subtract", X, 3.0), True), (("add", X, 3.0), True)]
)
def test_a_choice_that_the_free_variables_do_not_move_keeps_its_curvature(condition, convex):
    graph, node = built(("<=", condition, ("absolute", X), ("exp", Y)))
    curvature = Curvature(graph, node, FREE, np.full(3, -2.0), np.full(3, 2.0))
    assert (curvature.shows(CONVEX), curvature.shows(CONCAVE)) == (convex, False)


def test_degrees_substitution_and_printing():
    graph, node = built(("<", P, X, ("multiply", X, Y)))
    assert degree(graph, node, FREE) == 2
    assert degree(graph, node, np.array([2])) > 100
    assert graph.substitute(node, {graph.variable(2): graph.constant(-1.0)}) == graph.variable(0)
    assert describe(graph, node, "xyp".__getitem__) == "where(p < 0, x, x*y)"


def test_a_product_with_zero_that_widens_a_domain_is_noticed():
    graph = Graph()
    assert graph.binary(ops.MUL, ZERO, graph.unary(ops.SQRT, graph.variable(0))) == ZERO
    assert graph.has_widened_a_domain(-np.ones(1), np.ones(1))
    assert not graph.has_widened_a_domain(np.zeros(1), np.ones(1))


def test_a_bundle_keeps_its_order_and_its_repeats():
    graph = Graph()
    nodes = [graph.variable(2), ONE, ONE, ZERO, graph.variable(0)]
    assert graph.entries(graph.bundle(nodes)) == nodes
