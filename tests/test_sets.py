"""Each set as X and as Y. The largest of c . v over a set, its support, has a closed form."""

import math

import numpy as np
import pytest
from scipy.optimize import Bounds

import exotic_minmax as em

C = np.array([3.0, 4.0])
SQUARE, DISC = em.Box(-1, 1, size=2), em.Ball([0, 0], 1)
SHAPE = np.array([[2.0, 0.5], [0.5, 1.0]])
# name: (set, its support in the direction C)
SETS = {
    "box": (em.Box([-1, 0], [2, 0.5]), 8),
    "box with a fixed side": (em.Box([1, 0], [1, 2]), 11),
    "pairs": ([(0, 1), (-2, -1)], -1),
    "scipy bounds": (Bounds([0, 0], [1, 2]), 11),
    "integers": (em.Box(-0.5, 2.7, size=2, integer=True), 14),
    "simplex": (em.Simplex(2), 4),
    "ball": (em.Ball([1, -1], 2), 9),
    "ball of radius 0": (em.Ball([1, 1], 0), 7),
    "ellipsoid": (em.Ellipsoid([1, 0], SHAPE), 3 + math.sqrt(C @ SHAPE @ C)),
    "polytope": (em.Polytope([[-1, 0], [0, -1], [1, 2], [3, 1]], [0, 0, 4, 7]), 10),
    "points": (em.Points([[0, 0], [1, 1], [2, -1], [-1, 2]]), 7),
    "union": (em.Union(SQUARE, em.Ball([2, 0], 1), em.Points([[0, 2]])), 11),
    "union with an empty member": (em.Union(SQUARE.where(lambda v: v.sum() >= 3), DISC), 5),
    "budget": (SQUARE.where(lambda v: abs(v).sum() <= 1.5), 5.5),
    "two conditions": (SQUARE.where(lambda v: (v[0] <= 0.5) & (v[1] <= v[0])), 3.5),
    "line": (SQUARE.where(lambda v: v[0] + 2 * v[1] == 1), 3),
    "circle": (em.Box(-2, 2, size=2).where(lambda v: v @ v == 1), 5),
    "square with a bite": (SQUARE.where(lambda v: ((v - 1) ** 2).sum() >= 1), 4),
    "cut disc": (DISC.where(lambda v: v[1] <= 0.6), 4.8),
    "cut simplex": (em.Simplex(2).where(lambda v: v[1] <= 0.25), 3.25),
    "free with a condition": (em.Reals(2).where(lambda v: v @ v <= 4), 10),
    "integers in a disc": (em.Box(-3, 3, size=2, integer=True).where(lambda v: v @ v <= 7), 11),
    "points with a condition": (em.Points([[0, 0], [1, 1], [2, 2]]).where(lambda v: v[0] <= 1), 7),
    "union with a condition": (em.Union(SQUARE, em.Box(2, 3, size=2)).where(lambda v: v.sum() <= 5), 18),
    "product": (em.Product(em.Box(0, 1), em.Points([-1, 0.5])), 5),
    "product of unions": (em.Product(em.Union((0, 1), (2, 3)), em.Union((-4, -3), em.Points([1]))), 13),
    "product with a condition": (
        em.Product(em.Box(0, 3, integer=True), em.Box(0, 1)).where(lambda v: v[0] + v[1] <= 2.5),
        8,
    ),
}
METHODS = [{"method": "exchange"}, {"method": "exotic", "hmax": 60}]
each_method = pytest.mark.parametrize("options", METHODS, ids=["exchange", "exotic"])


def along(v):
    return C[0] * v[0] + C[1] * v[1]


def assert_brackets(result, optimum):
    assert result.status == "optimal"
    assert result.lower <= optimum <= result.upper


@each_method
@pytest.mark.parametrize("name", SETS)
def test_a_set_of_scenarios(name, options):
    Y, support = SETS[name]
    result = em.minimax(lambda x, y: x**2 - x + x * along(y) / 20, (0.1, 1), Y, **options)
    slope = 1 - support / 20
    best = max(slope / 2, 0.1)
    assert_brackets(result, best**2 - slope * best)
    assert along(result.worst_cases[0].y) == pytest.approx(support, abs=1e-4)


@each_method
@pytest.mark.parametrize("name", SETS)
def test_a_set_of_decisions(name, options):
    X, support = SETS[name]
    result = em.maximin(lambda x, y: along(x) + (y - 0.3) ** 2, X, (0, 1), **options)
    assert_brackets(result, support)
    assert along(result.x) == pytest.approx(support, abs=1e-4)


@pytest.mark.parametrize("second", ["box", "integers", "simplex", "ball", "points", "union", "budget"])
@pytest.mark.parametrize("first", ["simplex", "ellipsoid", "polytope", "points", "circle"])
def test_a_product_of_two_sets(first, second):
    both, total = em.Product(SETS[first][0], SETS[second][0]), SETS[first][1] + SETS[second][1]
    assert_brackets(em.minimax(lambda x, y: x**2 + along(y[0]) + along(y[1]), (-1, 1), both), total)
    assert_brackets(em.maximin(lambda x, y: along(x[0]) + along(x[1]) + y, both, (0, 1)), total)


@each_method
def test_free_decisions(options):
    result = em.minimax(lambda x, y: ((x - 100 * y) ** 2).sum(), em.Reals(2), em.Box(1, 2, size=2), **options)
    assert_brackets(result, 5000)


def test_values_reach_f_and_the_result_in_the_shape_of_their_set():
    X = em.Product(em.Box(0, 1), em.Product(em.Simplex(3), em.Box(0, 1, size=1)))
    result = em.minimax(lambda x, y: x[0] + x[1][0] @ [2, 1, 3] + x[1][1][0] + y, X, (0, 1))
    scalar, (mixture, vector) = result.x
    assert (np.shape(scalar), mixture.shape, vector.shape) == ((), (3,), (1,))
    assert_brackets(result, 2)


@pytest.mark.parametrize("radius", [1e-9, 1e-7, 1e-5, 1e5, 1e9])
def test_a_circle_of_any_size_excludes_its_centre(radius):
    circle = em.Box(-2 * radius, 2 * radius, size=2).where(lambda y: y @ y == radius**2)
    assert_brackets(em.minimax(lambda x, y: x**2 - y @ y / radius**2, (-1, 1), circle), -1)


@pytest.mark.parametrize("size", [1e-9, 1e9, 1e12])
def test_a_polytope_of_any_size(size):
    triangle = em.Polytope([[1, 1], [-1, 0], [0, -1]], [size, 0, 0])
    assert_brackets(em.minimax(lambda x, y: x**2 + y.sum() / size, (-1, 1), triangle), 1)


def test_an_equality_on_integers_survives_rounding():
    Y = em.Box(0, 9, size=2, integer=True).where(lambda y: 100.1 * y[0] + 100.1 * y[1] == 100.1 * 7)
    assert_brackets(em.minimax(lambda x, y: x + y[0], (0, 1), Y), 7)


@pytest.mark.parametrize(("base", "least"), [(em.Box(-1, 2), 0), (em.Points([-2, 1, 3]), 1)])
def test_points_where_a_condition_is_undefined_are_outside_the_set(base, least):
    result = em.minimax(lambda x, y: x - y, (0, 1), base.where(lambda y: np.sqrt(y) <= 1.2))
    assert_brackets(result, -least)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: em.Box([0, 2], [1, 1]), "lower > upper at entry 1"),
        (lambda: em.Box([0, 0], [1, 1, 1]), "lengths do not fit"),
        (lambda: em.Box(0, np.nan), "upper is nan"),
        (lambda: em.Box("a", 1), "lower must be numbers"),
        (lambda: em.Box(0.2, 0.8, integer=True), "no integer fits"),
        (lambda: em.Simplex(0), "size must be a whole number"),
        (lambda: em.Simplex(2.5), "size must be a whole number"),
        (lambda: em.Ball([0, 0], -1), "radius"),
        (lambda: em.Ellipsoid([0, 0], [[1, 2], [2, 1]]), "positive definite"),
        (lambda: em.Ellipsoid([0, 0], np.eye(3)), "2 by 2"),
        (lambda: em.Polytope([[1, 0]], [1, 2]), "A has 1 row"),
        (lambda: em.Points([]), "points must be"),
        (lambda: em.Points([[1, 2], [3]]), "rows of one length"),
        (lambda: em.Union(SQUARE, em.Simplex(3)), "same shape"),
        (em.Product, "one or more sets"),
        (lambda: SQUARE.where(3), "takes a function"),
        (lambda: "square", "Expected a set"),
        (lambda: em.Reals(2), r"unbounded: y\[0\]"),
        (lambda: em.Polytope([[-1, 0], [1, 0], [0, -1]], [1, 1, 0]), r"unbounded: y\[1\]"),
        (lambda: em.Polytope([[1, 1], [-1, -1]], [0, -1]), "empty"),
        (lambda: SQUARE.where(lambda y: y @ y >= 3), "empty"),
        (lambda: SQUARE.where(lambda y: np.floor(y[0]) <= 0), "floor"),
    ],
)
def test_a_bad_set_is_refused_with_its_cause(build, cause):
    with pytest.raises(em.InputError, match=cause):
        em.minimax(lambda x, y: x + along(y), (0, 1), build())


def test_each_entry_has_its_own_integer_flag():
    X = em.Box([0, 0.2], [3, 0.8], integer=[True, False])
    result = em.minimax(lambda x, y: (x[0] - 1.2) ** 2 + (x[1] - 0.5) ** 2 + y, X, (-1, 0))
    assert_brackets(result, 0.04)


DATES = np.array(["2020-01-01", "2020-01-03"], dtype="datetime64[ns]")
MASKED = np.ma.masked_array([0.0, 1.0], mask=[False, True])
MISREAD = {
    "masked": [MASKED, list(MASKED)],
    "dates": [DATES, list(DATES), np.array(list(DATES), dtype=object)],
    "durations": [DATES - DATES[0]],
    "complex": [np.array([0, 1j]), np.array([0, np.complex128(1j)], dtype=object)],
}
PLAIN = em.Problem(lambda x, y: x.sum() + y, SQUARE, (0, 1))


@pytest.mark.parametrize("cause", MISREAD)
@pytest.mark.parametrize(
    "use",
    [
        lambda v: em.Box(v, 1e30),
        lambda v: em.Ball(v, 1),
        lambda v: em.Points([v, v]),
        lambda v: em.Polytope([[1], [-1]], v),
        lambda v: em.Product(v),
        lambda v: em.Product([v, v]),
        lambda v: em.worst_case(PLAIN, v),
        lambda v: em.solve(PLAIN, x0=v),
    ],
)
def test_what_a_conversion_would_misread_is_refused(use, cause):
    for value in MISREAD[cause]:
        with pytest.raises(em.InputError, match=cause):
            use(value)


@pytest.mark.parametrize("flags", ["no", [0, 2], [True] * 3, ["False", "True"], [], [[True], [True, False]]])
def test_integer_flags_that_are_none_are_refused(flags):
    with pytest.raises(em.InputError, match="integer"):
        em.Box(0, 3, size=2, integer=flags)


def test_a_set_keeps_nothing_of_its_arguments():
    upper, flags, rows = np.array([1.5, 1.5]), np.array([True, False]), np.eye(2)
    Y = em.Product(em.Box(0, upper, integer=flags), em.Points(rows))
    upper[:], flags[:], rows[:] = 9, False, 9
    assert_brackets(em.minimax(lambda x, y: x + along(y[0]) + along(y[1]), (0, 1), Y), 13)


def test_a_pair_of_arrays_says_how_it_was_read():
    with pytest.warns(UserWarning, match=r"two \(lower, upper\) pairs"):
        assert em.Product((np.array([0, 1]), np.array([2, 3]))).sets[0].upper.tolist() == [1, 3]
    with pytest.warns(UserWarning, match=r"Box\(lower, upper\)"):
        em.Product([[0, 0], [1, 1]])
    for given in ([1, 0], [2, 3]), (np.zeros(3), np.ones(3)):
        with pytest.raises(em.InputError, match=r"Box\(lower, upper\)"):
            em.Product(given)


@pytest.mark.parametrize("seed", range(5))
def test_the_box_around_an_ellipsoid_holds_its_extreme_points(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(4, 4)) * 10.0 ** rng.uniform(-4, 0, 4) * 10.0 ** rng.uniform(-50, 50, (4, 1))
    ellipsoid = em.Ellipsoid(np.zeros(4), root @ root.T)
    (region,) = em.Problem(np.dot, (0, 1), ellipsoid)._model(trace=False).y_regions
    assert (np.linalg.norm(root, axis=1) <= region.upper).all()


@pytest.mark.parametrize("black_box", [False, True])
def test_a_matrix_keeps_its_shape_in_f_in_the_result_and_in_json(black_box):
    target = np.arange(6.0).reshape(2, 3) / 10
    Y = em.Box(np.zeros((3, 2)), [[1, 0], [0, 0], [0, 2]])
    problem = em.Problem(lambda K, D: ((K - target) ** 2).sum() + np.trace(D.T @ D), em.Box(-1, 1, (2, 3)), Y)
    result = em.Result.from_json(em.solve(problem, black_box=black_box).to_json())
    assert result.x == pytest.approx(target, abs=1e-2)
    assert result.worst_cases[0].y.tolist() == [[1, 0], [0, 0], [0, 2]]
    assert em.worst_case(problem, target).value == pytest.approx(5)
    with pytest.raises(em.InputError, match=r"shape \(2, 3\)"):
        em.worst_case(problem, target.T)


@pytest.mark.parametrize(
    "text",
    [
        "Box(0.0, 1.0)",
        "Box([0.0, 1.0], 2.0, size=2, integer=[True, False])",
        "Product(Reals((2, 3)), Simplex(3), Reals())",
        "Union(Ball([0.0, 1.0], 2.0), Points([[1.0, 2.0]]), Polytope([[1.0, 1.0]], [1.0]))",
        "Ellipsoid([0.0], [[2.0]])",
    ],
)
def test_a_set_prints_as_it_is_written(text):
    assert repr(eval(text, {name: getattr(em, name) for name in em.__all__ if name[0].isupper()})) == text


@pytest.mark.parametrize("name", SETS)
def test_the_random_points_that_a_set_holds_stay_within_its_support(name):
    values, rng = em.Product(SETS[name][0]), np.random.default_rng(0)
    held = [point for _ in range(200) if values._holds(point := values._draw(rng))]
    assert held or name in ("line", "circle")
    assert all(along(point) <= SETS[name][1] + 1e-9 for point in held)
    assert not values._holds(C * (SETS[name][1] + 1e-6) / 25)
