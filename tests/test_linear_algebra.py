"""Each traced form of linear algebra against the library's own result."""

import numpy as np
import pytest
import scipy.linalg as sla
from matrix_models import traced

import exotic_minmax as em

la = np.linalg
RNG = np.random.default_rng(5)
DIRECTIONS = RNG.normal(size=(4, 9, 9))
LARGE = RNG.normal(size=(20, 20))
WEIGHTS = RNG.normal(size=400) + 1j * RNG.normal(size=400)


def general(x, n, m=None):
    return sum(v * d[:n, : m or n] for v, d in zip(x, DIRECTIONS, strict=False)) + DIRECTIONS[3, :n, : m or n]


def complex_(x, n, m=None):
    return general(x, n, m) + 1j * general(x[::-1], m or n, n).T


def dominant(x, n):
    return (general(x, n) + 40 * np.eye(n))[::-1]


def definite(x, n):
    return general(x, n).T @ general(x, n) + np.eye(n)


def hermitian(x, n):
    return complex_(x, n).conj().T @ complex_(x, n) + np.eye(n)


def lopsided(x, n):
    """Its triangles give two different definite matrices."""
    return general(x, n) + 30 * np.eye(n)


def stacked(x, n):
    return np.stack([general(x, n), definite(x, n)])


def load(x, n):
    return general(x, n)[0] ** 2


def rotation(x):
    pauli = np.cos(x[0]) * np.array([[0, 1], [1, 0]]) + np.sin(x[0]) * np.array([[0, -1j], [1j, 0]])
    return -0.5j * np.pi * ((2 + x[1]) * pauli + x[2] * np.diag([1, -1]))


KINDS = {"general": general, "complex": complex_, "dominant": dominant, "definite": definite}
KINDS |= {"hermitian": hermitian, "stacked": stacked}
ON_SQUARES = {
    "solve": lambda a, b: la.solve(a, b),
    "inv": lambda a, b: la.inv(a),
    "det": lambda a, b: la.det(a),
    "slogdet": lambda a, b: np.array([la.slogdet(a).sign, la.slogdet(a)[1]]),
    "eigvalsh": lambda a, b: la.eigvalsh(a),
    "svd": lambda a, b: la.svd(a, compute_uv=False),
    "expm": lambda a, b: sla.expm(a / 40),
}
ASSUMPTIONS = ["gen", "sym", "her", "pos", "diagonal", "tridiagonal", "upper triangular", "lower triangular"]
CALLS = [
    *(
        lambda x, kind=kind, low=low: sla.solve(lopsided(x, 4), load(x, 4), assume_a=kind, lower=low)
        for kind in ASSUMPTIONS
        for low in (True, False)
    ),
    *(
        lambda x, trans=trans, low=low: sla.solve_triangular(
            complex_(x, 3), load(x, 3), trans, low, trans == 1
        )
        for trans in (0, 1, "C")
        for low in (True, False)
    ),
    *(lambda x, p=p: la.cond(general(x, 3), p) for p in (None, -2, 1, np.inf, "fro")),
    *(lambda x, p=p: la.norm(complex_(x, 3, 4), p) for p in (2, -2, "nuc")),
    *(lambda x, n=n: la.matrix_power(general(x, 3), n) for n in (0, 1, 5, -2)),
    lambda x: sla.solve(complex_(x, 3), load(x, 3), assume_a="sym"),
    lambda x: sla.solve(general(x, 3), general(x, 3, 2), transposed=True),
    lambda x: sla.solve(x[0] - 2 + 1j, x[1], assume_a="pos"),
    lambda x: la.solve(DIRECTIONS[0], load(x, 9)),
    lambda x: la.inv(np.eye(8)[::-1] * 3 * x[0] + 0.1 * general(x, 8)),
    lambda x: la.solve(LARGE, np.resize(x, (20, 2))),
    lambda x: [la.solve(LARGE + 1j * LARGE.T, np.resize(x**k, 20)) for k in (1, 2)],
    lambda x: la.solve([[x[0], 1], [2, x[1]]], [1, 1j]),
    lambda x: la.solve(stacked(x, 3), general(x, 3, 2)),
    lambda x: sla.inv(lopsided(x, 3), assume_a="pos", lower=True),
    lambda x: sla.det(general(x, 3), check_finite=False),
    lambda x: la.cholesky(lopsided(x, 4)),
    lambda x: la.cholesky(lopsided(x, 3), upper=True),
    lambda x: sla.cholesky(hermitian(x, 3)),
    lambda x: sla.cho_solve(sla.cho_factor(lopsided(x, 4)), load(x, 4)),
    lambda x: sla.cho_solve(sla.cho_factor(hermitian(x, 3), lower=True), load(x, 3)),
    lambda x: sla.cho_solve((lopsided(x, 3), False), load(x, 3)),
    lambda x: la.eigvalsh(complex_(x, 3), UPLO="U"),
    lambda x: la.eigh(general(x, 4)).eigenvalues.max(),
    lambda x: sla.eigh(general(x, 4), lower=False, subset_by_index=[1, 2])[0],
    lambda x: sla.eigh(complex_(x, 3), hermitian(x, 3), eigvals_only=True),
    lambda x: sla.eigvalsh(general(x, 2), lopsided(x, 2), lower=False),
    lambda x: la.svd(general(x, 3), hermitian=True).S,
    lambda x: sla.svd(general(x, 5, 2), full_matrices=False)[1],
    lambda x: la.svdvals(general(x, 8, 5)),
    lambda x: sla.svdvals(complex_(x, 1, 3)),
    lambda x: la.pinv(lopsided(x, 4)[:, :2]),
    lambda x: sla.pinv(lopsided(x, 4)[:3] * (1 + 2j)),
    lambda x: np.concatenate(la.lstsq(lopsided(x, 5)[:, :2], load(x, 5))[:2]),
    lambda x: la.lstsq(lopsided(x, 3)[:2], general(x, 2), rcond=None)[0],
    lambda x: sla.lstsq(lopsided(x, 4)[:, :3], load(x, 4))[1],
    lambda x: sla.solve_continuous_lyapunov(complex_(x, 2), hermitian(x, 2)),
    lambda x: sla.solve_discrete_lyapunov(complex_(x, 2), hermitian(x, 2)),
    lambda x: sla.solve_sylvester(general(x, 2), definite(x, 3), general(x, 2, 3)),
    lambda x: sla.solve_sylvester(general(x, 2) + 0j, DIRECTIONS[0, :3, :3] + 0j, complex_(x, 2, 3)),
    lambda x: sla.expm(rotation(x)),
    lambda x: sla.expm(np.array([[x[0], 1], [1.5 + x[1], x[2]]])),
    lambda x: sla.expm(np.array([[0, 1], [-2, -0.3]]) * 9 * x[0]),
    lambda x: sla.expm(np.array([[0, x[0], 0], [0, 0, x[1]], [0, 0, 0]])),
    lambda x: sla.expm(np.diag(x * np.array([1, 1j, 0]))),
    lambda x: sla.expm(general(x, 4) * 2),
]


def assert_agrees(function):
    def weighed(x):
        values = np.ravel(function(x))
        return (values @ WEIGHTS[: len(values)]).real

    graph, node = traced(weighed, [-1] * 3, [1] * 3)
    tape = graph.tape(node)
    for x in np.random.default_rng(1).uniform(-1, 1, (3, 3)):
        assert tape.value(x) == pytest.approx(weighed(x), rel=1e-9, abs=1e-11)
        assert tape.enclosure(x, x) == pytest.approx((weighed(x),) * 2, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize("name", ON_SQUARES)
@pytest.mark.parametrize("kind", KINDS)
def test_functions_of_square_matrices(kind, name):
    for n in (
        (1, 2, 3)
        + (4,) * (kind != "hermitian")
        + (7,) * (name in ("solve", "slogdet") and kind in ("general", "definite"))
    ):
        assert_agrees(lambda x, n=n: ON_SQUARES[name](KINDS[kind](x, n), load(x, n)))


@pytest.mark.parametrize("number", range(len(CALLS)))
def test_calls_with_their_options(number):
    assert_agrees(CALLS[number])


@pytest.mark.parametrize("n", [2, 4, 8])
def test_a_zero_pivot_of_a_regular_matrix_is_no_pole(n):
    def function(x):
        return la.solve(np.roll(np.eye(n), 1, axis=0) + 3 * x[0] * np.eye(n), np.arange(1.0, n + 1))[0]

    graph, node = traced(function, [-1], [1])
    zero = np.zeros(1)
    assert graph.tape(node).enclosure(zero, zero) == pytest.approx((function(zero),) * 2)


def test_the_determinant_of_a_singular_semidefinite_matrix_is_zero():
    graph, node = traced(lambda x: la.det(np.diag(x) + x[0] * np.ones((5, 5))), [0] * 5, [1] * 5)
    assert graph.tape(node).value(np.zeros(5)) == 0


def test_a_small_singular_value_keeps_its_digits():
    graph, node = traced(lambda x: la.norm(np.array([[1, 1], [1, 1 + x[0]]]), -2), [0], [1])
    point = np.array([2.0**-30])
    assert graph.tape(node).enclosure(point, point) == pytest.approx((2.0**-31,) * 2, rel=1e-4)


def test_slogdet_keeps_its_range():
    graph, node = traced(lambda x: la.slogdet(1e60 * (x[0] * np.eye(8) + 0.1))[1], [1], [2])
    assert graph.tape(node).value(np.ones(1)) == pytest.approx(480 * np.log(10) + np.log(1.8))


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x: la.eigh(definite(x, 3))[1][0, 0], "eigenvectors"),
        (lambda x: (la.svd(general(x, 3))[0] @ x)[0], "singular vectors"),
        (lambda x: la.eigvals(general(x, 3)).real.max(), "no fixed order"),
        (lambda x: sla.eigvalsh(definite(x, 3), subset_by_value=(0, 99))[0], "subset_by_value"),
        (lambda x: sla.eigh(general(x, 3), definite(x, 3), type=2)[0][0], "type"),
        (lambda x: la.pinv(np.diag(x))[0, 0], "lose rank"),
        (lambda x: la.pinv(lopsided(x, 3), rcond=0.9)[0, 0], "lose rank"),
        (lambda x: la.pinv(LARGE, rcond=x[0])[0, 0], "an option"),
        (lambda x: sla.solve_continuous_lyapunov(general(x, 2), hermitian(x, 2))[0, 0].real, "a real coeff"),
        (lambda x: sla.expm(general(x, 3) / x[0])[0, 0], "arbitrarily large"),
        (lambda x: la.solve(x[0] * np.eye(30), np.ones(30))[0], "not shown to stay regular"),
        (lambda x: la.eigvalsh(x[0] * np.ones((40, 40)))[0], "at most 32"),
    ],
)
def test_what_has_no_form_is_refused_with_its_cause(function, cause):
    with pytest.raises(AssertionError, match=cause):
        traced(function, [-1] * 3, [1] * 3)


def test_a_matrix_that_passes_through_a_singular_one_is_a_pole():
    def f(x, y):
        return la.solve(np.array([[y, 1, 0], [1, 1, 0], [0, x, 1]]), np.ones(3) + x * np.arange(3))[0]

    with pytest.raises(em.InputError, match=r"denominator|undefined|infinite"):
        em.minimax(f, em.Box(1, 2), em.Box(0, 3))
