"""The enclosures, slopes and Taylor models of eigenvalues and exponentials, against mpmath."""

import mpmath
import numpy as np
import pytest
import scipy.linalg
from matrix_models import traced

from exotic_minmax._kernels.core import Expander, Monomials
from exotic_minmax._tracing.linear_algebra.fixed_inverse import enclose_inverse

FREE = np.arange(2)
DIGITS = 50


def pencil(seed, size, is_complex, spectrum):
    """Hermitian matrices with small dyadic entries, so that mpmath sees the same ones."""
    rng = np.random.default_rng(seed)
    halves = rng.integers(-8, 9, (3, size, size)) / 8
    if is_complex:
        halves = halves + 1j * rng.integers(-8, 9, (3, size, size)) / 8
    parts = halves + halves.conj().transpose(0, 2, 1)
    if spectrum == "tied":  # at the origin
        parts[0] = np.diag(np.arange(size) // 2)
    elif spectrum == "doubled":  # everywhere
        parts = np.array([np.kron(np.eye(2), part[:2, :2]) for part in parts])
    elif spectrum == "graded":
        scales = 32.0 ** np.arange(size)
        parts = parts * np.outer(scales, scales)
    return parts


def affine(parts, x):
    return parts[0] + x[0] * parts[1] + x[1] * parts[2]


def exact_matrix(parts, x):
    return affine([mpmath.matrix(part.tolist()) for part in parts], [mpmath.mpf(v) for v in x])


def exact_slopes(function, x):
    step = mpmath.mpf(10) ** -20
    return [(function([x[0] + step * (k == 0), x[1] + step * (k == 1)]) - function(x)) / step for k in FREE]


def assert_encloses(tape, exact, rng, radii):
    for radius in radii:
        centre = rng.choice([0, 1]) * rng.integers(-16, 16, 2) / 32
        lower, upper, z = centre - radius, centre + radius, rng.choice([-1, -0.25, 0.5, 1], 2)
        x = [mpmath.mpf(v) for v in centre + radius * z]
        value, enclosures = exact(x), tape.tangent(lower, upper).tolist()
        assert enclosures[0][0] <= value <= enclosures[0][1]
        for (lo, hi), slope in zip(enclosures[1:], exact_slopes(exact, x), strict=True):
            assert lo - 1e-17 <= slope <= hi + 1e-17
        for order in (1, 2, 5):
            basis = Monomials(2, order)
            coefficients, remainder, _ = Expander(basis, tape.size).model(tape, centre, lower, upper)
            powers = [float(np.prod(z[list(factors)])) for factors in basis.factors]
            assert abs(mpmath.fdot(coefficients.tolist(), powers[: len(coefficients)]) - value) <= remainder


@pytest.mark.parametrize("spectrum", ["plain", "tied", "doubled", "graded"])
@pytest.mark.parametrize(("size", "is_complex"), [(3, False), (5, False), (3, True)])
def test_eigenvalues_are_enclosed(size, is_complex, spectrum):
    parts, rng = pencil(size, size, is_complex, spectrum), np.random.default_rng(size)
    for rank in (0, 1, -1):

        def exact(x, rank=rank):
            return sorted(mpmath.eigh(exact_matrix(parts, x), eigvals_only=True))[rank]

        graph, node = traced(
            lambda x, rank=rank: np.linalg.eigvalsh(affine(parts, x))[rank], [-2, -2], [2, 2]
        )
        with mpmath.workdps(DIGITS):
            assert_encloses(graph.tape(node, FREE), exact, rng, [1, 2**-3, 2**-6, 2**-12, 2**-40])


@pytest.mark.parametrize(("size", "is_complex", "box"), [(3, False, 2), (2, True, 2), (3, False, 2**-9)])
def test_exponentials_are_enclosed_even_outside_the_box_that_they_were_traced_on(size, is_complex, box):
    parts = pencil(1, size, is_complex, "plain") * np.tri(size, k=1) * np.array([1, 16, 16])[:, None, None]

    def exact(x):
        return mpmath.expm(exact_matrix(parts, x))[0, size - 1].real

    graph, node = traced(lambda x: scipy.linalg.expm(affine(parts, x))[0, -1].real, [-box] * 2, [box] * 2)
    tape, x = graph.tape(node, FREE), np.array([0.5, -0.75])
    with mpmath.workdps(DIGITS):
        assert_encloses(tape, exact, np.random.default_rng(0), [2**-4, 2**-10, 2**-20, 2**-40])
        assert tape.value(x) == pytest.approx(float(exact(x)), rel=1e-9)


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_derivatives_of_an_eigenvalue(is_complex):
    parts = pencil(2, 4, is_complex, "plain")
    graph, node = traced(lambda x: np.linalg.eigvalsh(affine(parts, np.sin(x)))[2] ** 2, [-1, -1], [1, 1])
    tape, x, steps = graph.tape(node, FREE), np.array([0.3, -0.2]), 1e-6 * np.eye(2)
    slopes = [(tape.value(x + step) - tape.value(x - step)) / 2e-6 for step in steps]
    bends = [(tape.gradient(x + step)[1] - tape.gradient(x - step)[1]) / 2e-6 for step in steps]
    assert tape.gradient(x)[1] == pytest.approx(slopes, rel=1e-6)
    assert tape.hessian(x) == pytest.approx(np.array(bends), rel=1e-6)


def test_the_model_of_a_simple_eigenvalue_has_the_order_of_its_basis():
    parts = pencil(2, 4, False, "plain")
    graph, node = traced(lambda x: np.linalg.eigvalsh(affine(parts, x))[-1], [-1, -1], [1, 1])
    tape = graph.tape(node, FREE)
    expander = Expander(Monomials(2, 4), tape.size)
    wide, narrow = (
        expander.model(tape, np.zeros(2), np.full(2, -r), np.full(2, r))[1] for r in (0.02, 0.002)
    )
    assert narrow < 2e-5 * wide


@pytest.mark.parametrize("scale", [1e-320, 1e-160, 1e160, 1e308])
def test_eigenvalues_of_extreme_matrices_are_enclosed(scale):
    ring = np.ones((3, 3)) - np.eye(3)
    graph, node = traced(lambda x: np.linalg.eigvalsh(x[0] * ring)[0], [-1, -1], [1, 1])
    tape, point = graph.tape(node, FREE), np.array([scale, 0])
    lo, hi = tape.enclosure(point, point)
    assert lo <= -scale <= hi
    lo, hi = tape.enclosure(point, np.full(2, np.inf))
    assert lo == -np.inf
    assert hi >= -scale


@pytest.mark.parametrize("spread", [1, 1e3, 1e6])
def test_the_inverse_of_a_fixed_matrix_is_enclosed(spread):
    left, right = np.linalg.qr(np.random.default_rng(0).normal(size=(2, 8, 8))).Q
    matrix = left * np.geomspace(1, spread, 8) @ right
    near, error = enclose_inverse(matrix)
    with mpmath.workdps(DIGITS):
        exact = np.array((mpmath.matrix(matrix.tolist()) ** -1).tolist())
        assert (abs(exact - near) <= error).all()
    assert error.max() < 1e-13 * spread


def test_a_nearly_singular_matrix_gets_no_enclosure():
    assert enclose_inverse(scipy.linalg.hilbert(13)) is None
    assert enclose_inverse(np.ones((3, 3))) is None
