"""Black boxes: answers against closed forms, honest bounds, limits on calls, and failures of f."""

import functools
import math
import random
import warnings

import numpy as np
import pytest
from scipy.optimize import linprog

import exotic_minmax as em
from exotic_minmax._search.black_box.residuals import with_residuals

UNIT = em.Box(0, 1)


class Counted:
    def __init__(self, f):
        self.f, self.points = f, []

    def __call__(self, x, y):
        self.points.append((x, y))
        return self.f(x, y)


def distance(x, y):
    return math.hypot(*np.ravel(x - y))


def line_fit(c, t):
    """Its output goes through text, as that of an outside program would."""
    return float(f"{abs(math.exp(t) - c[0] - c[1] * t):.17g}")


LINE_ERROR = (2 - math.e + (math.e - 1) * math.log(math.e - 1)) / 2


def solve(f, X, Y, **options):
    return em.minimax(f, X, Y, black_box=True, **options)


@pytest.mark.parametrize("method", ["auto", "exchange", "exotic"])
def test_an_untraceable_function_is_solved_and_announced_once(method):
    f = Counted(line_fit)
    with pytest.warns(em.BlackBoxWarning, match=r"line \d+ of test_blackbox.py") as caught:
        result = em.minimax(f, em.Reals(2), UNIT, method=method, hmax=12 if method == "exotic" else None)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert (result.status, result.proof) == ("converged", None)
    assert (result.lower, result.upper) == (-math.inf, math.inf)
    assert result.value == pytest.approx(LINE_ERROR, rel=1e-5)
    assert result.x[1] == pytest.approx(math.e - 1, rel=1e-4)
    assert "black box" in result.message and ":.17g" in result.details["black_box"]
    assert result.nfev == len(f.points)
    assert len({(*x, y) for x, y in f.points[1:]}) == result.nfev - 1
    assert [case.y for case in result.worst_cases] == pytest.approx([0, math.log(math.e - 1), 1], abs=3e-3)
    assert sum(case.weight for case in result.worst_cases) == pytest.approx(1)
    assert em.Result.from_json(result.to_json()).value == result.value


TRIANGLE = em.Polytope([[-1, 0], [0, -1], [1, 1]], [0, 0, 1])
ENCLOSING_RADII = {
    "box": (em.Box([0, 0], [2, 4]), math.sqrt(5)),
    "ball": (em.Ball([1, 2], 3), 3),
    "ellipsoid": (em.Ellipsoid([1, 0], [[4, 0], [0, 1]]), 2),
    "simplex": (em.Simplex(3), math.sqrt(2 / 3)),
    "polytope": (TRIANGLE, math.sqrt(0.5)),
    "points": (em.Points([[0, 0], [6, 8], [3, 3]]), 5),
    "integers": (em.Box(-0.5, 40.5, size=2, integer=True), 20 * math.sqrt(2)),
    "union": (em.Union(em.Box(0, 1), em.Box(4, 5), em.Box(8, 9)), 4.5),
    "circle": (em.Box(-2, 2, size=2).where(lambda y: y @ y == 1), 1),
    "one point": (em.Box([1, 2], [1, 2]), 0),
}


@pytest.mark.parametrize("name", ENCLOSING_RADII)
def test_every_uncertain_set(name):
    Y, radius = ENCLOSING_RADII[name]
    result = solve(distance, em.Reals(Y.size), Y, rtol=1e-5)
    assert result.success and result.value == pytest.approx(radius, rel=1e-4, abs=1e-6)


NEAREST_TO_TWO_TWO = {
    "ball": (em.Ball([0, 0], 1), [math.sqrt(0.5)] * 2),
    "simplex": (em.Simplex(2), [0.5, 0.5]),
    "polytope": (TRIANGLE, [0.5, 0.5]),
    "points": (em.Points([[0, 0], [2, 3], [5, 5]]), [2, 3]),
    "integers": (em.Box(-1000, 1000, size=2, integer=True), [2, 2]),
    "free integers": (em.Box(None, None, size=2, integer=True), [2, 2]),
    "union": (em.Union(em.Box(-1, 1, size=2), em.Box(2.5, 9, size=2)), [2.5, 2.5]),
    "ring": (em.Box(-9, 9, size=2).where(lambda x: x @ x >= 18), [3, 3]),
    "one point": (em.Points([[1, 1]]), [1, 1]),
}


@pytest.mark.parametrize("method", ["exchange", "exotic"])
@pytest.mark.parametrize("name", NEAREST_TO_TWO_TWO)
def test_every_decision_set(name, method):
    X, nearest = NEAREST_TO_TWO_TWO[name]
    hmax = 3 if method == "exotic" else None
    result = solve(lambda x, y: distance(x, 2) ** 2 + math.sin(y), X, (0, 3), method=method, hmax=hmax)
    assert result.x == pytest.approx(nearest, abs=5e-3)
    assert result.value == pytest.approx(distance(np.array(nearest), 2) ** 2 + 1, rel=1e-5)


def test_mixed_integers_in_a_product():
    X = em.Product(em.Box(0, 50, integer=True), em.Box(-5, 5))
    result = solve(lambda x, y: (x[0] - 17.3) ** 2 + (x[1] - y - x[0] / 10) ** 2, X, UNIT)
    assert result.x == pytest.approx((17, 2.2), abs=1e-4) and result.value == pytest.approx(0.34, rel=1e-5)


def test_f_is_called_only_inside_its_sets():
    def f(p, y):
        assert p.min() >= 0 and p.sum() == 1 and y @ y <= 1
        return p @ [y[0], y[1], 2]

    result = solve(f, em.Simplex(3), em.Ball([0, 0], 1))
    assert result.value == pytest.approx(math.sqrt(0.5), rel=1e-5)


def test_the_global_minimum_is_found_past_a_local_one():
    result = solve(lambda x, y: min((x - 1) ** 2 + 1, 4 * (x - 8) ** 2) + y, (0, 10), UNIT, x0=1)
    assert result.x == pytest.approx(8, abs=1e-2)


@pytest.mark.parametrize("seed", range(6))
def test_a_descent_does_not_stick_where_kinks_meet(seed):
    rng = np.random.default_rng(seed)
    A, centre, shift = rng.normal(size=(5, 5)), 50 * rng.normal(size=5), rng.normal(size=5)
    result = solve(lambda x, y: np.abs(A @ (x - centre) - shift * y).sum(), em.Reals(5), (-1, 1))
    assert result.value == pytest.approx(np.abs(shift).sum(), rel=1e-4)


def test_maximin_mirrors_minimax():
    low = solve(line_fit, em.Box(-5, 5, size=2), UNIT, assume="convex")
    high = em.maximin(lambda c, t: -line_fit(c, t), [(-5, 5)] * 2, UNIT, black_box=True, assume="convex")
    assert (high.value, high.upper, high.lower) == (-low.value, -low.lower, -math.inf)


def test_exotic_reports_its_tree_on_either_side():
    lifted = solve(lambda x, y: x * y - y**3, (-4, 4), (-1, 1), method="exotic")
    assert lifted.details["g_hat"] == pytest.approx(0.25, abs=1e-3) and lifted.details["tree_over"] == "y"
    over_x = solve(
        lambda x, y: math.cos(3 * x) - (y - x) ** 2, (0, 2), (0, 2), method="exotic", assume="concave"
    )
    assert over_x.details["g_hat"] == pytest.approx(-1, abs=1e-4) and over_x.details["tree_over"] == "x"


@pytest.mark.parametrize("method", ["exchange", "exotic", "gda", "agp"])
@pytest.mark.parametrize("limit", [1, 2, 7, 60])
def test_max_evals_counts_every_call(method, limit):
    f = Counted(line_fit)
    with pytest.warns(em.BlackBoxWarning):
        result = em.minimax(f, em.Box(-5, 5, size=2), UNIT, method=method, max_evals=limit)
    assert result.status == "budget" and result.nfev == len(f.points) == limit
    if method in ("exchange", "exotic"):
        at_x = [y for x, y in f.points if x.dtype == float and (x == result.x).all()]
        assert result.value == max(line_fit(result.x, y) for y in at_x)


def test_calls_that_check_a_trace_count_too():
    f = Counted(lambda x, y: (x - y) ** 2 + 1e-3 * len(f.points))
    with pytest.warns(em.BlackBoxWarning, match="state or randomness"):
        result = em.minimax(f, UNIT, UNIT, max_evals=30)
    assert result.nfev == len(f.points) == 30


def test_a_random_function_is_a_noisy_black_box():
    random.seed(0)
    with pytest.warns(em.BlackBoxWarning, match="random"):
        result = em.minimax(lambda x, y: (x - y) ** 2 + random.gauss(0, 1e-5), (-3, 3), UNIT)
    assert result.x == pytest.approx(0.5, abs=2e-3) and 1e-6 < result.details["noise"] < 1e-4


@pytest.mark.parametrize("coarsen", [np.float32, lambda value: round(value, 5)])
def test_rounded_output_is_not_taken_for_a_flat_function(coarsen):
    result = solve(lambda c, t: coarsen(line_fit(c, t)), em.Box(-5, 5, size=2), UNIT, assume="convex")
    assert result.value == pytest.approx(LINE_ERROR, abs=2e-4)
    assert -math.inf < result.lower <= LINE_ERROR


def test_infinity_marks_a_decision_as_unusable():
    result = solve(lambda x, y: math.inf if x + y < 7 else (x - 8 - y) ** 2, (0, 10), UNIT)
    assert result.success and result.value == pytest.approx(0.25, rel=1e-5)
    assert solve(lambda x, y: math.inf, UNIT, UNIT).status == "stalled"


def test_a_decision_that_runs_away_is_not_called_converged():
    result = solve(lambda x, y: x + y, em.Reals(), UNIT)
    assert result.status == "stalled" and "Bound the decision" in result.message


def test_an_optimum_far_from_the_start():
    assert solve(lambda x, y: (x - 3e6 - y) ** 2, em.Reals(), UNIT).value == pytest.approx(0.25, rel=1e-5)


def test_an_empty_decision_set():
    assert solve(distance, UNIT.where(lambda x: x >= 2), UNIT).status == "infeasible"


@pytest.mark.parametrize("seed", range(8))
def test_the_assumed_bound_is_true_and_close(seed):
    """Kinks hide inside f, at any scale and offset, and the optimum is often on the boundary."""
    rng, scale = np.random.default_rng(seed), 10.0 ** (seed - 4)
    A, b, offset = rng.normal(size=(4, 3, 3)), rng.normal(size=(4, 3)), 100 * (seed % 2)
    X, bounds, equality = [
        (em.Box(-0.3, 0.3, size=3), (-0.3, 0.3), {}),
        (em.Simplex(3), (0, 1), {"A_eq": [[1, 1, 1, 0]], "b_eq": [1]}),
        (em.Reals(3), (None, None), {}),
    ][seed % 3]
    rows = np.column_stack([A.reshape(12, 3), -np.ones(12)])
    level = linprog([0, 0, 0, 1], rows, -b.ravel(), bounds=[bounds] * 3 + [(None, None)], **equality).fun

    def f(x, k):
        return scale * (offset + max(A[int(k)] @ x + b[int(k)]))

    result = solve(f, X, em.Box(0, 3, integer=True), assume="convex", atol=0)
    assert result.value - 1e-3 * scale <= result.lower <= scale * (offset + level)
    assert (result.status, result.upper, result.proof) == ("converged", math.inf, None)
    assert result.details["bound_proof"] == "assumed"


def test_a_run_that_is_cut_short_keeps_calls_for_the_bound():
    result = solve(line_fit, em.Box(-5, 5, size=2), UNIT, assume="convex", max_evals=150)
    assert result.status == "budget" and -math.inf < result.lower <= LINE_ERROR


@pytest.mark.parametrize("assume", ["convex", "concave"])
def test_a_false_assumption_is_reported_and_gives_no_bound(assume):
    with pytest.warns(em.BlackBoxWarning, match=f"assume='{assume}' is false: at x = "):
        result = solve(lambda x, y: math.sin(3 * x) + x / 5 + y * y, (0, 6), (-1, 1), assume=assume)
    assert result.lower == -math.inf and result.details["contradiction"] in result.message
    assert result.x == pytest.approx((2 * math.pi - math.acos(-1 / 15)) / 3, abs=2e-3)


@pytest.mark.parametrize(
    "constraint",
    [
        lambda x, t: x[0] * math.cos(t) + x[1] * math.sin(t) - 1,
        lambda x, t: x[0] * math.cos(t) + x[1] * math.sin(t) <= 1,
        lambda x, t: (2 >= 1 + x[0] * math.cos(t) + x[1] * math.sin(t) > -9) & (x[0] <= 4),
        functools.partial(lambda x, t, r: x[0] * np.cos(t) + x[1] * np.sin(t) <= r, r=1),
        lambda x, t: [x[0] * math.cos(t) + x[1] * math.sin(t) - 1, x - 4],
    ],
)
def test_for_all(constraint):
    X = em.Box(-5, 5, size=2)
    result = solve(
        lambda x, t: -3 * x[0] - 4 * x[1], X, (0, 6.3), for_all=constraint, x0=[3, 3], assume="convex"
    )
    assert result.value == pytest.approx(-5, rel=1e-5) and -5.01 < result.lower <= -5
    assert math.hypot(*result.x) <= 1 + 1e-8
    assert result.violation is None and result.details["violation_found"] <= 1e-8


def test_a_yes_or_no_constraint_is_kept_and_its_weakness_told():
    with pytest.warns(em.BlackBoxWarning, match="tells only whether it holds"):
        result = solve(lambda x, t: -x, (0, 5), (0, 1), for_all=lambda x, t: bool(x <= math.exp(t)))
    assert 1 - 1e-4 < result.x <= 1


def test_only_the_comparisons_that_a_constraint_returns_become_residuals():
    limit = 2

    def constraint(x, y, shift=1):
        def is_small(a):
            return a < 1

        if is_small(x) and y >= 0:
            return math.sqrt(x) + shift <= limit
        return [y > x]

    rewritten = with_residuals(constraint)
    assert (rewritten(0.25, 0), rewritten(3, 10)) == ([-0.5], [[-7]])
    first, second = map(with_residuals, (lambda x, y: x <= y, lambda x, y: (lambda: x >= 9)() + x >= y))
    assert (first(1, 5), second(1, 5)) == ([-4], [4])
    without_source = eval("lambda x, y: x <= y")
    assert with_residuals(without_source) is without_source


def test_conflicting_constraints_are_not_called_infeasible_or_solved():
    result = solve(lambda x, t: x, UNIT, UNIT, for_all=lambda x, t: abs(x - t) - 0.1)
    assert result.status == "stalled" and result.details["violation_found"] == pytest.approx(0.4, abs=1e-3)


def fails(*_):
    raise RuntimeError("the mesh broke \x1b[31m")


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (fails, r"f raised RuntimeError \(the mesh broke \\x1b"),
        (lambda: math.nan, "f returned NaN"),
        (lambda: np.ones(2), r"one number, but returned an array of shape \(2,\)"),
        (lambda: None, "real numbers, but returned None"),
        (lambda: 1j, "real numbers, but returned 1j"),
    ],
)
def test_a_failure_names_the_point_and_keeps_the_best_result(fault, words):
    f = Counted(lambda c, t: fault() if len(f.points) == 120 else line_fit(c, t))
    with pytest.raises(em.EvaluationError, match=words) as caught:
        solve(f, em.Box(-5, 5, size=2), UNIT)
    error, (x, y) = caught.value, f.points[-1]
    assert (error.x == x).all() and error.y == y and f"y = {y:.10g}" in str(error)
    assert error.result.nfev == 120 and LINE_ERROR <= error.result.value < math.e


def test_a_function_that_never_works_is_bad_input():
    with (
        warnings.catch_warnings(action="ignore"),
        pytest.raises(em.InputError, match=r"ValueError.*at x = \["),
    ):
        em.minimax(lambda x, y: x @ y, em.Box(0, 1, size=2), em.Box(0, 1, size=3))


def test_an_interrupt_returns_the_best_so_far():
    def interrupt():
        raise KeyboardInterrupt

    f = Counted(lambda c, t: interrupt() if len(f.points) == 120 else line_fit(c, t))
    result = solve(f, em.Box(-5, 5, size=2), UNIT)
    assert (result.status, result.nfev) == ("interrupted", 120) and result.value < math.e


def test_no_time_at_all():
    result = solve(line_fit, em.Reals(2), UNIT, time_limit=0)
    assert (result.status, result.x, result.nfev) == ("time_limit", None, 0)


def saddle(x, y):
    return (x - 1) @ (x - 1) + x @ y - y @ y


def test_a_gradient_saves_calls_and_a_wrong_one_is_reported():
    sets = em.Box(-5, 5, size=4), em.Box(-5, 5, size=4)
    plain = solve(saddle, *sets)
    helped = solve(saddle, *sets, gradient=lambda x, y: (2 * (x - 1) + y, x - 2 * y))
    assert [plain.value, helped.value] == pytest.approx([0.8, 0.8], rel=1e-5)
    assert helped.nfev < plain.nfev and helped.details["gradient_calls"] > 0
    with pytest.warns(em.BlackBoxWarning, match="gradient disagrees"):
        solve(saddle, *sets, gradient=lambda x, y: (x, y), max_evals=20)
    with pytest.raises(em.EvaluationError, match=r"the pair \(df/dx, df/dy\)"):
        solve(saddle, *sets, gradient=lambda x, y: x)


def test_a_vectorized_function_gets_points_along_its_last_axis():
    def one(x, y):
        return np.abs(y * y * y - x[0][0] - x[0][1] * y) + x[1] * x[1]

    f, X = Counted(one), em.Product(em.Box(-5, 5, size=2), em.Box(-1, 2))
    batched, single = em.minimax(f, X, UNIT, vectorized=True), solve(one, X, UNIT)
    assert (batched.value, batched.nfev) == (single.value, single.nfev)
    assert sum(len(y) for _, y in f.points) == batched.nfev > 3 * len(f.points)
    with pytest.raises(em.EvaluationError, match="NaN, at x") as caught:
        em.minimax(lambda x, y: np.sqrt(0.9 - y) + x, UNIT, UNIT, vectorized=True)
    assert caught.value.y > 0.9


def test_worst_case_gives_only_the_bound_that_a_value_shows():
    problem = em.Problem(lambda x, y: x * y * math.sin(5 * y), UNIT, (0, 3))
    result = em.worst_case(problem, 2, black_box=True)
    grid = np.linspace(0, 3, 10**6)
    assert result.value == pytest.approx((2 * grid * np.sin(5 * grid)).max(), rel=1e-6)
    assert result.status == "converged" and result.lower <= result.value and result.upper == math.inf
