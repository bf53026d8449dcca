"""A shown curvature is never contradicted, standard forms are shown, and decompositions are exact."""

import itertools
import pickle
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from random_expressions import ALL, build, in_mpmath, in_numpy, points_in, random_box, random_expression

import exotic_minmax as em
from exotic_minmax._expression.curvature import CONCAVE, CONVEX, Curvature, degree, has_curvature
from exotic_minmax._expression.definite import is_semidefinite
from exotic_minmax._expression.graph import Graph, OutOfTime
from exotic_minmax._expression.operations import ADD
from exotic_minmax._expression.structure import pieces, total

X, Y, P = ("var", 0), ("var", 1), ("var", 2)  # P is a parameter
FREE = np.arange(2)
POLYNOMIAL = ("add", "subtract", "multiply", "square", "negative")
BENT = (
    "add",
    "add",
    "subtract",
    "multiply",
    "divide",
    "power",
    "square",
    "sqrt",
    "exp",
    "log",
    "absolute",
    "maximum",
)
KINKED = (
    "add",
    "subtract",
    "multiply",
    "divide",
    "negative",
    "sin",
    "exp",
    *("absolute", "maximum", "minimum") * 2,
)


def shown(expression, lower, upper, order=()):
    """Whether it is shown convex, and concave. The graph makes the variables in `order` first."""
    graph = Graph()
    for place in order:
        graph.variable(int(place))
    lower, upper = np.array(lower, dtype=float), np.array(upper, dtype=float)
    curvature = Curvature(graph, build(graph, expression), np.arange(len(lower) - 1), lower, upper)
    with np.errstate(all="ignore"):  # as during a solve
        return curvature.shows(CONVEX), curvature.shows(CONCAVE)


def check_chords(rng, expression, lower, upper, sign):
    """sign * f lies below its chords. NumPy picks the most suspect ones, and mpmath judges them."""
    first, second = points_in(rng, lower, upper, 400).reshape(2, 200, -1)
    second[:, -1] = first[:, -1]
    second[100:] = np.clip(first + 0.05 * (second - first), lower, upper)[100:]
    with np.errstate(all="ignore"):
        chord = (in_numpy(expression, first) + in_numpy(expression, second)) / 2
        excess = sign * (in_numpy(expression, (first + second) / 2) - chord)
    with mp.workprec(400):
        for k in np.argsort(-excess)[:2]:
            middle = [(mp.mpf(a) + b) / 2 for a, b in zip(first[k], second[k], strict=True)]
            values = [in_mpmath(expression, point) for point in (first[k], middle, second[k])]
            if None not in values:
                bend = sign * (values[0] - 2 * values[1] + values[2])
                assert bend >= -1e-60 * (1 + max(map(abs, values))), (expression, lower, upper, sign)


def check_random_curvature(rng, width):
    """Returns whether a curvature was shown for a function that is not affine."""
    expression = random_expression(rng, width, rng.integers(2, 5), BENT if rng.random() < 0.6 else ALL)
    lower, upper = random_box(rng, width)
    convex, concave = shown(expression, lower, upper, rng.permutation(width))
    for sign in [1] * convex + [-1] * concave:
        check_chords(rng, expression, lower, upper, sign)
    return convex != concave


@pytest.mark.parametrize("width", [2, 3, 4])
def test_a_shown_curvature_is_never_contradicted(width):
    rng = np.random.default_rng(width)
    assert sum(check_random_curvature(rng, width) for _ in range(400)) > 50


NORM = ("sqrt", ("add", ("square", ("subtract", X, P)), ("square", Y)))
QUADRATIC = ("add", ("add", ("square", X), ("multiply", X, Y)), ("square", Y))
CONVEX_FORMS = {
    "norm": NORM,
    "log-sum-exp": ("log", ("add", ("exp", ("multiply", P, X)), ("exp", Y))),
    "square of an affine form": ("square", ("subtract", ("multiply", ("sin", P), X), Y)),
    "largest of affine forms": ("maximum", ("absolute", ("subtract", X, P)), ("multiply", P, Y)),
    "quadratic form": QUADRATIC,
    "singular quadratic form": ("add", QUADRATIC, ("multiply", X, Y)),
    "root of a quadratic form": ("sqrt", QUADRATIC),
    "quadratic over linear": ("divide", ("square", X), ("add", Y, 3.0)),
    "coefficient with a sign": ("multiply", ("exp", P), ("cosh", X)),
    "negative logarithm": ("negative", ("log", ("add", X, 3.0))),
    "reciprocal": ("divide", 1.0, ("add", X, 3.0)),
    "even power": ("power", ("add", X, Y), 4.0),
    "power of a norm": ("power", NORM, 1.5),
    "entropy": ("multiply", ("add", X, 3.0), ("log", ("add", X, 3.0))),
    "square that outweighs a wave": ("add", ("square", X), ("sin", X)),
}


@pytest.mark.parametrize("name", CONVEX_FORMS)
def test_standard_convex_forms_are_shown(name):
    assert shown(CONVEX_FORMS[name], [-2] * 3, [2] * 3) == (True, False)
    assert shown(("negative", CONVEX_FORMS[name]), [-2] * 3, [2] * 3) == (False, True)


@pytest.mark.parametrize(
    "expression",
    [
        ("multiply", X, Y),
        ("multiply", P, ("square", X)),
        ("power", X, 3.0),
        ("divide", 1.0, X),
        ("power", X, -2.0),
        ("sqrt", ("absolute", X)),
        ("square", ("subtract", ("square", X), 1.0)),
        ("sqrt", ("subtract", ("square", X), 1.0)),
        ("subtract", ("square", X), ("multiply", 1e-9, ("absolute", X))),
        ("subtract", ("square", X), ("multiply", 1e-9, ("sqrt", ("square", X)))),
        ("add", QUADRATIC, ("multiply", 1 + 2.0**-40, ("multiply", X, Y))),
    ],
)
def test_near_misses_are_not_shown(expression):
    assert shown(expression, [-2] * 3, [2] * 3) == (False, False)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_the_order_in_which_variables_are_made_does_not_matter(order):
    for steep, wavy, other in itertools.permutations([("var", j) for j in range(3)]):
        bowl = ("add", ("multiply", 5.0, ("square", steep)), ("multiply", 0.01, ("square", other)))
        expression = ("add", bowl, ("multiply", 0.01, ("cos", ("multiply", 3.0, wavy))))
        assert shown(expression, [-1] * 4, [1] * 4, order) == (False, False)


def test_a_condition_on_a_later_factor_does_not_hide_a_narrow_well():
    def f(x, y):
        return 5 * x[2] ** 2 + 0.01 * x[0] ** 2 - 0.01 * np.exp(-400 * (x[0] - 0.5) ** 2) + y

    decisions = em.Product(em.Box(-1, 1), em.Box(-1, 1).where(lambda t: t <= 0.9), em.Box(-1, 1))
    assert em.minimax(f, decisions, (0, 1)).lower <= f((0.5, 0, 0), 1)


def test_a_coefficient_that_the_box_decides_has_the_sign_of_its_own_branch():
    def f(x, y):
        weight = y * y - y + 0.3  # at least 0.05, which its plain enclosure does not show
        return np.where(x >= 1, -weight, weight) * (x - 1.9) ** 2

    result = em.minimax(f, (1.5, 3), (0, 1))
    assert (result.status, result.value) == ("optimal", pytest.approx(-0.05 * 1.1**2))
    assert result.details["problem_class"].startswith("non-convex")


@pytest.mark.parametrize(
    "part", [lambda y: y * np.maximum(np.log(y), -0.5), lambda y: -y * np.minimum(1 / y, 3)]
)
def test_a_pole_that_a_maximum_cuts_off_stays_out_of_the_pieces(part):
    result = em.minimax(lambda x, y: part(y) + x * x - y, (-1, 1), (0, 1))
    assert (result.status, result.value) == ("optimal", pytest.approx(0, abs=1e-7))


def test_a_long_analysis_stops_at_its_deadline_and_leaves_the_graph_whole():
    graph, box = Graph(), (np.zeros(3000), np.ones(3000))
    node = graph.fold(ADD, [build(graph, ("exp", ("var", place))) for place in range(3000)])
    for analysis in (
        lambda: Curvature(graph, node, np.arange(3000), *box).shows(CONVEX),
        lambda: len(graph.terms(node, np.arange(3000))[0]) == 3000,
        lambda: graph.substitute(node, {graph.variable(0): graph.variable(1)}) > node,
    ):
        with pytest.raises(OutOfTime), graph.until(-np.inf), graph.until(np.inf):
            analysis()
        assert analysis()


def check_quick_answers(rng):
    """Returns whether a curvature was shown. The quick answers must lose none, and add no false one."""
    expression = random_expression(rng, 3, rng.integers(2, 5), BENT if rng.random() < 0.5 else POLYNOMIAL)
    (lower, upper), graph = random_box(rng, 3), Graph()
    node = build(graph, expression)
    with np.errstate(all="ignore"):
        quick = [has_curvature(graph, node, FREE, lower, upper, wanted) for wanted in (CONVEX, CONCAVE)]
    for sign, is_shown, by_rules in zip((1, -1), quick, shown(expression, lower, upper), strict=True):
        assert is_shown or not by_rules, (expression, lower, upper)
        if is_shown:
            check_chords(rng, expression, lower, upper, sign)
    return quick[0] != quick[1]


def test_quick_answers_agree_with_the_rules_and_with_chords():
    rng = np.random.default_rng(0)
    assert sum(check_quick_answers(rng) for _ in range(600)) > 80


@pytest.mark.parametrize("ratio", [3.0, 0.1, 7.3, 1 / 3])
def test_rounding_along_a_flat_chord_does_not_refute_convexity(ratio):
    graph = Graph()
    node = build(graph, ("absolute", ("subtract", X, ("multiply", ratio, Y))))
    assert has_curvature(graph, node, FREE, np.zeros(3), np.array([ratio, 1, 1]), CONVEX)


def test_equal_nodes_are_one_in_a_graph_and_in_its_copies():
    rng, graph = np.random.default_rng(0), Graph()
    expressions = [random_expression(rng, 3, 5) for _ in range(400)]
    nodes, size = [build(graph, expression) for expression in expressions], len(graph.op)
    assert len(set(zip(graph.op, graph.left, graph.right, strict=True))) == size > 1000
    for twin in (graph, graph.copy(), pickle.loads(pickle.dumps(graph))):
        assert [build(twin, expression) for expression in expressions] == nodes and len(twin.op) == size


def check_decompositions(rng):
    """Returns the number of pieces."""
    expression, (lower, upper), graph = random_expression(rng, 3, 4, KINKED), random_box(rng, 3), Graph()
    node, everything = build(graph, expression), np.arange(3)
    weighted, rest = graph.terms(node, FREE)
    assert not any(degree(graph, constant, FREE) for constant in [rest, *(factor for factor, _ in weighted)])
    split = pieces(graph, node, lower, upper)
    points = points_in(rng, lower, upper, 10)
    with mp.workprec(300):
        values = [in_mpmath(expression, point) for point in points]
        for form in (split, [graph.binary(ADD, rest, total(graph, weighted))]):
            largest = np.max(
                [graph.tape(part, everything).enclosures_at(lower, points) for part in form], axis=0
            )
            for value, (lo, hi) in zip(values, largest.tolist(), strict=True):
                assert value is None or lo - 1e-60 * abs(value) <= value <= hi + 1e-60 * abs(value), (
                    expression,
                    lower,
                    upper,
                )
    return len(split)


def test_pieces_and_terms_equal_the_original():
    rng = np.random.default_rng(0)
    assert sum(check_decompositions(rng) > 1 for _ in range(400)) > 80


def has_no_negative_minor(matrix):
    def determinant(rows, columns):
        cofactors = (
            (-1) ** k
            * Fraction(matrix[rows[0], column])
            * determinant(rows[1:], columns[:k] + columns[k + 1 :])
            for k, column in enumerate(columns)
        )
        return sum(cofactors) if rows else 1

    subsets = (itertools.combinations(range(len(matrix)), size + 1) for size in range(len(matrix)))
    return all(determinant(subset, subset) >= 0 for subset in itertools.chain(*subsets))


def check_nearly_singular_matrix(rng):
    """Returns whether it was shown semidefinite."""
    size = rng.integers(2, 5)
    factor, scale = rng.normal(size=(size, size - 1)), 10.0 ** rng.integers(-20, 20, size)
    matrix = (factor @ factor.T + rng.normal() * 10.0 ** rng.integers(-17, -11) * np.eye(size)) * np.outer(
        scale, scale
    )
    doubt = np.abs(matrix) * rng.choice([0, 1e-15, 1e-13])
    lo, hi = matrix - doubt, matrix + doubt
    if not is_semidefinite(np.stack([lo, hi], axis=2)):
        return False
    for signs in itertools.product([1, -1], repeat=size - 1):  # the extreme matrices (Rohn)
        assert has_no_negative_minor(np.where(np.outer([1, *signs], [1, *signs]) > 0, lo, hi))
    return True


def test_a_matrix_shown_semidefinite_is_so_in_rational_arithmetic():
    rng = np.random.default_rng(0)
    assert sum(check_nearly_singular_matrix(rng) for _ in range(300)) > 30
