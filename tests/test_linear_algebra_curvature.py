"""What is proved of matrices: definiteness, curvature, and the optima that follow."""

import mpmath
import numpy as np
import pytest
import scipy.linalg as sla
from matrix_models import traced

import exotic_minmax as em
from exotic_minmax._expression.curvature import CONCAVE, CONVEX, Curvature
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.matrix_definite import Definiteness, Matrix
from exotic_minmax._expression.matrix_energy import with_energies_as_work
from exotic_minmax._expression.matrix_supports import Support
from exotic_minmax._expression.operations import ADD, MUL, SIN
from exotic_minmax._rewrite.matrix_minorant import matrix_minorant

la = np.linalg
RNG = np.random.default_rng(3)
BARS, LOAD, FREE = RNG.normal(size=(5, 4)), RNG.normal(size=4), np.arange(5)
ANY = RNG.normal(size=(5, 4, 4))
LOWER, UPPER = np.array([0.05] * 5 + [0.5]), np.array([1.0] * 5 + [2.0])


def stiffness(v):
    """Rounded outer products, which are not exactly semidefinite."""
    return sum(v[5] * x * np.outer(bar, bar) for x, bar in zip(v, BARS, strict=False))


def information(v):
    """A Gram matrix, whose two triangles are different nodes."""
    times = np.arange(1.0, 6)
    rows = np.column_stack([np.ones(5), np.exp(-v[5] * times) - 0.3, times / (v[5] + times)])
    return rows.T @ (v[:5, None] * rows)


def logistic(v):
    """Each weight holds a difference, and one of them is in a single entry."""
    rows = np.column_stack([np.ones(5), np.arange(5.0)])
    chance = 1 / (1 + np.exp(-v[5] * (rows[:, 1] + 1)))
    return (rows.T * ((v[:5] - LOWER[0]) * chance * (1 - chance))) @ rows / 3


def laplacian(v):
    edges = np.eye(4)[[0, 1, 2, 3, 0]] - np.eye(4)[[1, 2, 3, 0, 2]]
    return edges.T @ np.diag(v[:5]) @ edges


def general(v):
    return np.tensordot(v[:5], ANY, 1) + v[5] * np.eye(4)


def symmetric(v):
    return general(v) + general(v).T


def turning(v):
    return np.array([np.cos(v[5]), np.sin(v[5]), 0, 1])


def compliance(matrix, load):
    return load @ la.solve(matrix, load)


SHAPES = [
    (CONVEX, lambda v: compliance(stiffness(v), LOAD)),
    (CONVEX, lambda v: compliance(stiffness(v), turning(v)) + v[:5].sum()),
    (CONVEX, lambda v: compliance(stiffness(v), LOAD + v[:4])),
    (CONVEX, lambda v: compliance(stiffness(v)[:2, :2], LOAD[:2])),
    (CONVEX, lambda v: LOAD @ la.inv(stiffness(v)) @ LOAD),
    (CONVEX, lambda v: 0.5 * np.sum(sla.cho_solve(sla.cho_factor(stiffness(v)), LOAD) * LOAD)),
    (CONVEX, lambda v: LOAD @ sla.solve(stiffness(v), LOAD, assume_a="pos")),
    (CONVEX, lambda v: np.trace(BARS[:2] @ la.solve(stiffness(v), BARS[:2].T))),
    (CONVEX, lambda v: np.trace(la.inv(information(v)))),
    (CONVEX, lambda v: np.diag(la.inv(information(v))).max()),
    (CONCAVE, lambda v: -v[5] * compliance(information(v), turning(v)[:3])),
    (CONCAVE, lambda v: la.slogdet(information(v))[1]),
    (CONCAVE, lambda v: la.slogdet(stiffness(v))[1]),
    (CONCAVE, lambda v: np.log(la.det(information(v)))),
    (CONCAVE, lambda v: la.det(stiffness(v)) ** 0.25),
    (CONVEX, lambda v: 1 / la.det(stiffness(v))),
    (CONCAVE, lambda v: 2 * np.log(np.diag(la.cholesky(stiffness(v)))).sum()),
    (CONVEX, lambda v: la.eigvalsh(general(v))[-1]),
    (CONVEX, lambda v: la.eigvalsh(general(v) + 1j * general(v).T).max()),
    (CONCAVE, lambda v: la.eigvalsh(information(v)).min()),
    (CONCAVE, lambda v: la.eigvalsh(general(v)[:2, :2])[0]),
    (CONVEX, lambda v: la.eigvalsh(general(v))[-2:].sum()),
    (CONVEX, lambda v: np.ptp(la.eigvalsh(general(v)))),
    (CONVEX, lambda v: np.abs(la.eigvalsh(general(v))).max()),
    (CONVEX, lambda v: la.norm(general(v), 2)),
    (CONVEX, lambda v: la.norm(general(v)[:2] + 1j * general(v)[2:], 2)),
    (CONVEX, lambda v: la.svd(general(v), compute_uv=False).sum()),
    (CONCAVE, lambda v: la.eigvalsh(laplacian(v))[1]),
    (CONVEX, lambda v: la.eigvalsh(la.inv(information(v)))[-1]),
    (CONVEX, lambda v: la.eigvalsh(BARS[:3] @ la.solve(stiffness(v), BARS[:3].T), "U")[-1]),
    (CONVEX, lambda v: la.eigvalsh(BARS[:2] @ la.inv(stiffness(v)) @ BARS[:2].T)[-1]),
    (CONCAVE, lambda v: la.slogdet(stiffness(v) + 9 * np.eye(4) + 1j * v[0] * (ANY[0] - ANY[0].T))[1]),
    (CONCAVE, lambda v: la.slogdet(logistic(v))[1]),
    (0, lambda v: la.eigvalsh(laplacian(v - 0.5))[1]),
    (0, lambda v: la.eigvalsh(laplacian(v) + np.diag(v[:4]))[1]),
    (0, lambda v: la.eigvalsh(la.inv(information(v)))[0]),
    (0, lambda v: la.eigvalsh(BARS[:3] @ la.solve(stiffness(v), BARS[1:4].T))[-1]),
    (0, lambda v: compliance(symmetric(v), LOAD)),
    (0, lambda v: compliance(stiffness(v) + np.triu(ANY[0], 1) - np.triu(ANY[0], 1).T, LOAD)),
    (0, lambda v: compliance(stiffness(v**2), LOAD)),
    (0, lambda v: compliance(stiffness(v), LOAD * np.sin(9 * v[0]))),
    (0, lambda v: la.solve(stiffness(v), LOAD)[0]),
    (0, lambda v: (LOAD + v[:4]) @ la.solve(stiffness(v), LOAD)),
    (0, lambda v: v[0] * compliance(stiffness(v), LOAD)),
    (0, lambda v: (v[5] - 1) * compliance(stiffness(v), LOAD)),
    (0, lambda v: la.inv(stiffness(v))[0, 1]),
    (0, lambda v: la.slogdet(symmetric(v))[1]),
    (0, lambda v: la.det(stiffness(v)) ** 0.5),
    (0, lambda v: la.eigvalsh(general(v))[1]),
    (0, lambda v: la.eigvalsh(general(v))[:3].max()),
    (0, lambda v: np.abs(la.eigvalsh(general(v))[1:]).max()),
    (0, lambda v: la.eigvalsh(general(np.sin(5 * v)))[-1]),
    (0, lambda v: la.svd(general(v), compute_uv=False)[-1]),
    (0, lambda v: np.ptp(la.svd(general(v), compute_uv=False))),
]


@pytest.mark.parametrize("number", range(len(SHAPES)))
def test_curvature_is_shown_where_it_holds(number):
    shape, function = SHAPES[number]
    curvature = Curvature(*traced(function, LOWER, UPPER), FREE, LOWER, UPPER)
    assert [kind for kind in (CONVEX, CONCAVE) if curvature.shows(kind)] == [shape] * bool(shape)
    for first, second in np.random.default_rng(0).uniform(LOWER, UPPER, (20 * bool(shape), 2, 6)):
        second[5] = first[5]
        sag = function(first) + function(second) - 2 * function((first + second) / 2)
        assert (sag if shape == CONVEX else -sag) >= 0


def with_a_wavy_rest(x):
    """The coefficient of u is its load, but what multiplies no u is a wave."""
    u, wave = la.solve([[x + 1, 0.5], [0.5, 9 - x]], [1, 0])[0], np.sin(5 * x) + x / 9
    return (u + 1) * (wave + 1) - u * wave


def with_a_negated_wave(x, diagonal):
    """The closed form uses only the square of the wave."""
    return la.eigvalsh([[diagonal[0], 0], [-(1.2 + np.sin(5 * x)), diagonal[1]]])[-1]


@pytest.mark.parametrize(
    "function",
    [
        with_a_wavy_rest,
        lambda x: with_a_negated_wave(x, [1, 2]),
        lambda x: with_a_negated_wave(x, np.diag(la.inv([[x + 1, 0.5], [0.5, 9 - x]]))),
    ],
)
def test_a_wave_beside_a_matrix_is_not_taken_for_a_constant(function):
    lower, upper = np.zeros(1), np.full(1, 7.0)
    graph, node = traced(lambda v: function(v[0]), lower, upper)
    assert not Curvature(graph, node, FREE[:1], lower, upper).shows(CONVEX)


def test_definiteness_is_proved_again_on_a_wider_box():
    graph, node = traced(lambda v: compliance(stiffness(v), LOAD), LOWER, UPPER)
    assert not Curvature(graph, node, FREE, LOWER - 0.1, UPPER).shows(CONVEX)


def test_rounded_outer_products_are_not_taken_to_be_semidefinite():
    lower = np.array([0.0] * 5 + [0.5])
    graph, node = traced(lambda v: compliance(stiffness(v), LOAD), lower, UPPER)
    assert not Curvature(graph, node, FREE, lower, UPPER).shows(CONVEX)


def random_matrix(graph, rng, size):
    """A few weighted outer products, and a ridge or a fault of any size."""
    atoms = [graph.variable(0), graph.variable(1), graph.unary(SIN, graph.variable(2)), graph.constant(1.0)]
    atoms.append(graph.binary(ADD, atoms[0], atoms[2]))
    rows = np.zeros((size, size), dtype=int)
    for _ in range(rng.integers(1, 6)):
        weight, numbers = rng.choice(atoms), rng.normal(size=size)
        column = [graph.binary(MUL, graph.constant(c), int(rng.choice(atoms))) for c in numbers]
        is_rounded = rng.random() < 0.4
        for i, j in np.ndindex(size, size):
            outer = (
                graph.constant(numbers[i] * numbers[j])
                if is_rounded
                else graph.binary(MUL, column[i], column[j])
            )
            rows[i, j] = graph.binary(ADD, int(rows[i, j]), graph.binary(MUL, int(weight), outer))
    for i in range(size):
        shift = rng.choice([0, 0, 0, 1e-3, 1e-12, 1e-17, -1e-17, -1e-3])
        rows[i, i] = graph.binary(ADD, int(rows[i, i]), graph.constant(shift))
    return Matrix(tuple(map(tuple, rows.tolist())))


def exact_values(graph, nodes, point):
    values = {}
    for node in graph.tape(graph.bundle(nodes)).nodes()[0]:
        op, a, b = graph.op[node], values.get(graph.left[node]), values.get(graph.right[node])
        if node in (variables := [graph.variable(k) for k in range(3)]):
            values[node] = mpmath.mpf(point[variables.index(node)])
        elif graph.number(node) is not None:
            values[node] = mpmath.mpf(graph.number(node))
        else:  # anything else is a product, a square, or the bundle
            values[node] = a + b if op == ADD else mpmath.sin(a) if op == SIN else a * b
    return [values[node] for node in nodes]


def test_no_matrix_is_called_more_definite_than_it_is():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(150):
        graph, size = Graph(), int(rng.integers(2, 4))
        matrix, lower = random_matrix(graph, rng, size), rng.choice([-1e-9, 0, 0, 0.5], 3)
        verdicts.append(matrix.definiteness(graph, lower, lower + 1))
        for corner in np.ndindex(2, 2, 2) if verdicts[-1] else ():
            with mpmath.workdps(90):
                entries = np.reshape(exact_values(graph, matrix.nodes, lower + corner), (size, size))
                least = min(mpmath.eigsy(mpmath.matrix(entries.tolist()), eigvals_only=True))
                assert least > (1e-80 if verdicts[-1] == Definiteness.DEFINITE else -1e-80)
    assert all(verdicts.count(verdict) >= 5 for verdict in Definiteness)


@pytest.mark.parametrize("number", [0, 1, 2, 4, 7, 8, 9, 10, 17, 18, 19, 22, 23, 24, 25, 27])
def test_a_support_touches_its_function_and_stays_below(number):
    shape, function = SHAPES[number]
    graph, node = traced(lambda v: function(v) * (1 if shape == CONVEX else -1), LOWER, UPPER)
    support, tape, rng = Support(graph, node, FREE, LOWER, UPPER), graph.tape(node), np.random.default_rng(0)
    assert support.is_usable
    for first, second in rng.uniform(LOWER, UPPER, (10, 2, 6)):
        touching = support.extended(first)
        assert support.tape.value(touching) == pytest.approx(tape.value(first), rel=1e-9)
        for vectors in (touching[6:], rng.normal(size=len(touching) - 6)):
            assert support.tape.value(np.concatenate([second, vectors])) < tape.value(second)


def lopsided(v, skew):
    return stiffness(v) + skew * v[0] * (ANY[0] - ANY[0].T)


@pytest.mark.parametrize(
    ("least", "function"),
    [
        (0.05, lambda v: compliance(lopsided(v, 1e-11), turning(v))),
        (0.05, lambda v: np.maximum(v[0], -v[5] * la.slogdet(lopsided(v, 1e-11))[1])),
        (0.0, lambda v: -la.slogdet(stiffness(v))[1]),
        (0.0, lambda v: -la.slogdet(stiffness(v) + 0j)[1]),
        (0.0, lambda v: v[1] - np.log(la.det(stiffness(v)))),
    ],
)
def test_a_matrix_that_rounding_has_spoilt_has_a_convex_minorant(least, function):
    lower = np.array([least] * 5 + [0.5])
    graph, node = traced(function, lower, UPPER)
    below = matrix_minorant(graph, node, FREE, lower, UPPER)
    assert not Curvature(graph, node, FREE, lower, UPPER).shows(CONVEX)
    assert Curvature(graph, below, FREE, lower, UPPER).shows(CONVEX)
    for v in np.random.default_rng(0).uniform(LOWER, UPPER, (10, 6)):
        assert graph.tape(below).value(v) == pytest.approx(function(v), rel=1e-8, abs=1e-8)
        assert graph.tape(below).enclosure(v, v)[0] <= graph.tape(node).enclosure(v, v)[1]


@pytest.mark.parametrize(
    "function",
    [
        lambda v: compliance(lopsided(v, 1e-3), LOAD),
        lambda v: -compliance(lopsided(v, 1e-11), LOAD),
        lambda v: la.solve(lopsided(v, 1e-11), LOAD)[0],
        lambda v: la.slogdet(lopsided(v, 1e-11))[1],
        lambda v: -la.slogdet(stiffness(v) - 0.1 * np.eye(4))[1],
    ],
)
def test_no_minorant_is_made_up(function):
    graph, node = traced(function, LOWER, UPPER)
    assert matrix_minorant(graph, node, FREE, LOWER, UPPER) == node


def test_a_matrix_too_full_to_eliminate_has_no_minorant():
    matrix = 1 + 70 * np.eye(70) + 1e-13 * np.tri(70)
    graph, node = traced(lambda v: compliance(matrix, v[0] * np.eye(70)[0]), LOWER, UPPER)
    assert matrix_minorant(graph, node, FREE, LOWER, UPPER) == node


def energy(v, matrix, scale=1.0):
    u = la.solve(stiffness(v), turning(v))
    return scale * (u @ matrix @ u) + v[0]


def energy_by_bars(v):
    u = la.solve(stiffness(v), turning(v))
    return sum(0.5 * v[5] * x * (u @ np.outer(bar, bar) @ u) for x, bar in zip(v, BARS, strict=False))


@pytest.mark.parametrize(
    ("is_work", "function"),
    [
        (True, lambda v: energy(v, stiffness(v))),
        (True, lambda v: energy(v, stiffness(v) / 3, v[5])),
        (True, energy_by_bars),
        (False, lambda v: energy(v, stiffness(v) + 1e-9 * np.eye(4))),
        (False, lambda v: energy(v, stiffness(v[::-1]))),
    ],
)
def test_a_strain_energy_is_the_work_of_its_load(is_work, function):
    graph, node = traced(function, LOWER, UPPER)
    node = with_energies_as_work(graph, node)
    assert Curvature(graph, node, FREE, LOWER, UPPER).shows(CONVEX) == is_work
    for v in np.random.default_rng(0).uniform(LOWER, UPPER, (3, 6)):
        assert graph.tape(node).value(v) == pytest.approx(function(v), rel=1e-10)


def test_the_least_largest_eigenvalue_is_proved_where_all_of_them_tie():
    basis = np.array([m - np.trace(m) / 4 * np.eye(4) for m in ANY + ANY.transpose(0, 2, 1)])

    def f(x, y):
        return la.eigvalsh(np.tensordot(x - 0.25, basis, 1) + np.sin(y) * np.eye(4))[-1]

    result = em.minimax(f, em.Box(-1, 1, size=5), em.Box(0, 3))
    assert result.status == "optimal"
    assert result.lower <= 1 + 1e-14
    assert result.upper >= 1 - 1e-14


@pytest.mark.parametrize(
    ("criterion", "optimum"),
    [
        (lambda m: -la.slogdet(m)[1], np.log(27 / 4)),
        (lambda m: np.trace(la.inv(m)), 8),
        (lambda m: -la.eigvalsh(m)[0], -0.2),
    ],
)
def test_the_optimal_designs_of_a_parabola(criterion, optimum):
    rows = np.vander(np.linspace(-1, 1, 5))[:, 2:]
    result = em.minimax(lambda w, y: criterion(rows.T @ np.diag(y * w) @ rows), em.Simplex(5), em.Box(1, 2))
    assert result.status == "optimal"
    assert result.lower - 1e-14 <= optimum <= result.upper + 1e-14


def test_a_long_chain_of_springs_gets_the_shares_that_lagrange_gives():
    size = 30
    stretches = np.eye(size) - np.eye(size, k=-1)

    def f(k, y):
        stiff = stretches.T @ np.diag(k) @ stretches
        u = la.solve(stiff, np.full(size, y))
        return u @ stiff @ u

    result = em.minimax(f, em.Box(1e-3, 1, size=size).where(lambda k: k.sum() <= 1), em.Box(0.5, 1))
    assert result.status == "optimal"
    assert result.lower <= (size * (size + 1) / 2) ** 2 <= result.upper
