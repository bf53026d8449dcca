"""Each traced form gives what its library gives, with each of its keywords."""

import cmath
import math
import statistics

import numpy as np
import pandas as pd
import pytest
import scipy.fft
import scipy.integrate
import scipy.linalg
import scipy.optimize
from scipy import interpolate, signal, sparse, special, stats
from scipy.spatial import distance
from tracing_checks import assert_same, digest, has_choices, traced

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # of np.matrix

RNG = np.random.default_rng(0)
B, C = RNG.normal(size=(4, 3)), RNG.normal(size=(2, 4, 3))
P = np.polynomial
KNOTS, TABLE = [0.2, 0.3, 0.5, 0.8], [1.0, -1.0, 2.0, 0.5]
SPARSE = sparse.random(5, 3, 0.5, random_state=1, format="csr")
FRAME = pd.DataFrame(B, index=[7, 5, 3, 1], columns=list("bca"))
SERIES = pd.Series([1.0, 2.0, 4.0], index=list("abc"))
SPLINE, PCHIP = interpolate.CubicSpline(KNOTS, TABLE), interpolate.PchipInterpolator(KNOTS, TABLE)
LINES = [
    interpolate.interp1d(KNOTS, TABLE, bounds_error=False, fill_value=fill)
    for fill in ("extrapolate", 3.0, (1, 2))
]
FROZEN = stats.norm(0.3, scale=2)
CLIPPED = np.vectorize(lambda t: max(0, t), otypes=[float])
MASKED = np.ma.masked_array([1.0, 2.0, 3.0], mask=[0, 1, 0])


def z(x, y):
    return x - 0.6 + 1j * (y - 0.4)


def root(y):
    """NaN below 0.5."""
    return np.sqrt(y - 0.5)


FORMS = {
    "elementary": lambda x, y: (
        np.cbrt(x - y),
        np.arcsinh(x - y),
        np.arccosh(1 + x),
        np.arctan2(x - 0.4, y - 0.6),
    ),
    "sinc": lambda x, y: (np.sinc(x - y), np.sinc([x[0], 0.5]), special.exprel(x - y)),
    "complex": lambda x, y: tuple(
        g(z(x, y)) for g in (np.sqrt, np.log, np.sin, np.cos, np.tan, np.log10, np.angle)
    ),
    "hyperbolic": lambda x, y: tuple(g(z(x, y)) for g in (np.sinh, np.cosh, np.tanh, np.square, np.expm1)),
    "powers": lambda x, y: (z(x, y) ** 0.7, 2 ** z(x, y), x ** z(x, y), z(x, y) ** -3, (1j * x) ** y),
    "cuts": lambda x, y: (np.sqrt(x - 0.6 + 0j), np.sqrt(np.conj(x - 0.6 + 0j)), np.angle(x - 0.6, deg=True)),
    "mixed entries": lambda x, y: (np.sqrt(np.array([x[0] - 2, 1j])), np.exp([x[0], 1, 2.0])),
    "math": lambda x, y: [
        *(
            g(x[0])
            for g in (math.sin, math.tan, math.acos, math.log1p, math.log2, math.erf, math.erfc, math.gamma)
        ),
        *(
            g(x[0])
            for g in (math.lgamma, math.atanh, math.asinh, math.radians, math.fabs, math.cbrt, math.exp2)
        ),
        *(g(x[0], y[0]) for g in (math.log, math.pow, math.atan2, math.hypot, math.copysign)),
        *(math.dist(x, y), math.fsum(a * a for a in x), math.prod(y, start=2), math.log(8, x[0])),
        *(statistics.fmean(x), statistics.mean(a for a in y), math.isclose(x[0], y[0], abs_tol=0.2)),
    ],
    "cmath": lambda x, y: [
        *(g(complex(x[0], y[0])) for g in (cmath.exp, cmath.sqrt, cmath.log, cmath.phase, cmath.cosh)),
        *(cmath.sqrt(x[0] - 0.6), cmath.rect(x[0], y[0]), *cmath.polar(z(x, y)[0])),
    ],
    "special": lambda x, y: tuple(
        getattr(special, name)(x)
        for name in (
            "erf",
            "erfc",
            "ndtr",
            "log_ndtr",
            "gamma",
            "gammaln",
            "logit",
            "log_expit",
            "entr",
            "exp10",
        )
    ),
    "special pairs": lambda x, y: tuple(
        g(a, b)
        for g in (special.xlogy, special.xlog1py, special.rel_entr, special.kl_div, special.huber)
        for a, b in ((x, y), (x, x), ([0, 1, 2], y), (x, 0.3))
    ),
    "logsumexp": lambda x, y: (
        *(special.logsumexp(900 * x) / 900, special.logsumexp(B * x, axis=0, keepdims=True)),
        *(special.logsumexp(x, b=[0, 1, 2]), special.logsumexp(x, b=y), special.logsumexp([x[0], 1])),
        *(special.softmax(B * x), special.softmax(B * x, axis=1), special.log_softmax(x)),
    ),
    "normal": lambda x, y: (
        *(
            getattr(stats.norm, name)(x, y, scale=y[0])
            for name in ("cdf", "sf", "pdf", "logpdf", "logcdf", "logsf")
        ),
        *(
            stats.norm.ppf(0.9, loc=x, scale=y),
            stats.norm.isf([0.1, 0.2], x[0]),
            stats.norm.pdf([0, 1, 2], x),
        ),
        *(FROZEN.cdf(x), stats.norm(x[0], y[0]).pdf(0.2)),
    ),
    "where": lambda x, y: (
        *(
            np.where(x > y, x, 2),
            np.where(x >= 0.5, B, y),
            np.where(x[0] == y[0], 1, 0),
            np.where(x - y, 1, 2),
        ),
        *(
            np.where(x < y, 1j * x, y),
            np.where([True, False, True], x, y),
            np.where(root(y) > 0.2, root(y), x),
        ),
    ),
    "select": lambda x, y: (np.select([x < 0.3, x < y], [y, x], 7), np.select([x[0] > 0.5], [y[0]])),
    "piecewise": lambda x, y: (
        np.piecewise(x, [x < 0.6, x < 0.3], [np.sin, 2]),
        np.piecewise(y, [y >= 0.5], [root, lambda t: -t]),
        np.piecewise(x[0], [x[0] < 0.5, x[0] >= 0.5], [lambda t, k: k * t, 1], 3),
    ),
    "steps": lambda x, y: (
        np.sign(x - y),
        np.heaviside(x - y, 0.3),
        np.copysign(x, y - 0.6),
        np.copysign(x, -0.0),
    ),
    "truth values": lambda x, y: (
        *((x > y) + (x > 0.4), (x > y) * y, (x > y) ^ (y < 0.5), ~(x <= y), (x > y).sum(), np.cumsum(x > y)),
        *(np.any(B * x > 0.5, axis=1), (x != y).all(), np.logical_xor(x > y, y - 0.5), np.logical_not(x - y)),
        *(
            (x > y).astype(int),
            np.mean(x > y),
            np.count_nonzero(B * x > 0, axis=0),
            np.isclose(x, y, atol=0.1),
        ),
        *(
            1 - (x > y),
            (x > y) @ x,
            np.max(x > y),
            (x > y) == (y > 0.5),
            np.allclose(x, y, 0.5),
            x[0] == [0.5, 0.25],
        ),
    ),
    "NaN": lambda x, y: (
        *(np.fmax(root(y), x), np.fmin(x, root(y)), np.nan_to_num(root(y), nan=3), np.isnan(root(y))),
        *(np.isfinite(root(y)), np.nansum(root(y)), np.nanmax([*root(y), 0.1]), np.nanmean([*root(y), 1])),
        *(root(y) != 0.5, ~(root(y) < 0.3), root(y) < np.inf, x > np.nan, max(x[0], root(y[0]))),
    ),
    "infinities": lambda x, y: tuple(
        sense(value, end)
        for sense in (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)
        for value in (np.log(x - 0.5), 1 / (y - 0.5))
        for end in (np.inf, -np.inf)
    ),
    "truth values among numbers": lambda x, y: (
        np.concatenate([x > y, [1]]) + np.concatenate([x > y, x[:1]]),
        np.square(x > y) + (x > 0.3),
        special.xlogy(0, root(y)) > -1,
    ),
    "interp": lambda x, y: (
        *(
            np.interp(x, KNOTS, TABLE),
            np.interp(x, KNOTS, TABLE, left=5, right=y[0]),
            np.interp(x, [0, 2], [1, 3]),
        ),
        *(
            np.interp([0.1, 0.4, 0.9], KNOTS[1:], y),
            np.interp(x, KNOTS[1:], y),
            np.interp(x + 1, KNOTS, TABLE),
        ),
        *(np.interp(x, KNOTS, [4, 1, 0, 1]), np.interp(x, [0, 0.5, 1], [0, 2, 1])),
    ),
    "splines": lambda x, y: (SPLINE(x), PCHIP(y[0]), *(line(x) for line in LINES)),
    "sort": lambda x, y: (
        *(
            np.sort(x),
            np.sort(B * x, axis=0),
            np.sort(B * x, None),
            np.sort([x[0], 0.5]),
            sorted(x, reverse=True),
        ),
        *(
            np.partition(x, 1)[1],
            np.median(B * x),
            np.median(B * y, axis=1),
            np.quantile(B * x, [0.1, 0.5], axis=0),
        ),
        *(np.percentile(x, 80), np.quantile(x, 0.3, method="higher"), np.sort(np.r_[x, y])[-4:].sum()),
    ),
    "places": lambda x, y: (
        y[np.argmax(x)],
        np.searchsorted(KNOTS, x[0]),
        np.digitize(x[0], KNOTS),
    ),
    "masks": lambda x, y: (x[x > y].sum(), B[:, y > 0.5].sum(), len(np.flatnonzero(x > y))),
    "reductions": lambda x, y: (
        *(np.average(B * x, 1, y), np.average(x, weights=y), np.var(C * x, (0, 2), ddof=1, keepdims=True)),
        *(
            np.sum(C * x, (0, 1)),
            np.prod(C * y, -1),
            np.cumprod(B * x, 1),
            np.cumsum(B * x),
            np.ptp(B * x, 0),
        ),
        *(np.cov(x, y), np.cov(B * x, rowvar=False, bias=True), np.vdot(z(x, y), y + 1j), np.std(z(x, y))),
        *(np.sum(x, dtype=float), np.maximum.accumulate(x), np.subtract.outer(x, y), np.trapezoid(x, y)),
    ),
    "norms": lambda x, y: (
        *(np.linalg.norm(C * x, order, (2, 1), True) for order in (1, -1, np.inf, -np.inf, "fro")),
        *(np.linalg.norm(x - y, 0), scipy.linalg.norm(x, 3), np.linalg.matrix_norm(C * x, ord=1)),
        *(np.linalg.vector_norm(B * x, ord=1, keepdims=True), np.linalg.vector_norm(B * x, axis=0)),
    ),
    "makers": lambda x, y: (
        *(np.linspace(0, x[0], 4), np.linspace(x, 2, 3, endpoint=False), np.full((2, 3), x), np.ones_like(x)),
        *(
            np.full_like(x, y[0]),
            np.array(x[0], ndmin=2),
            np.fromiter((a * a for a in x), float),
            np.c_[x, y],
            np.diag([x[0], 1j * x[1], 0]),
        ),
        *(np.float64(x[0]), np.block([[np.diag(x), np.eye(3)]]), np.kron(x, B), np.pad(x, 1), np.tile(y, 2)),
        *(
            scipy.linalg.toeplitz(x),
            scipy.linalg.block_diag(x, y[0]),
            scipy.integrate.cumulative_trapezoid(x),
        ),
    ),
    "differences": lambda x, y: (
        *(np.gradient(x), np.gradient(B * x, y[0]), np.gradient(B * x, KNOTS, axis=0, edge_order=2)),
        *(
            distance.cdist(B * x, [y], metric)
            for metric in ("euclidean", "sqeuclidean", "cityblock", "chebyshev")
        ),
        distance.pdist(B * x),
    ),
    "selections": lambda x, y: (
        *(
            (r := (C * x).ravel() - y[0] / 9)[r > 0].sum(),
            np.mean(np.sqrt(r[r > 0]) * y[1]),
            (x[0] - r[r < 0]).sum(),
        ),
        *(np.sum(r[r > 0] * r[r > 0]), len(x[x > y]), np.max(x[x > y], initial=0)),
    ),
    "vectorize": lambda x, y: (
        *(
            np.vectorize(lambda a, b: a * b if a > 0.5 else 0.0)(x, 2),
            CLIPPED(x - y),
            CLIPPED(x[0]),
            CLIPPED([1, 2]),
        ),
        np.apply_along_axis(lambda row: max(row @ x, 0.0), 1, B),
    ),
    "freqz": lambda x, y: (
        *(signal.freqz(x, [1, y[0]], 5), signal.freqz(x, worN=y), signal.freqz(B[0], x, [10, 20], fs=100)),
        *(
            signal.freqz(x, 2, 4, True),
            signal.freqz(x, worN=3, include_nyquist=True),
            signal.freqz(2, 1, y[0]),
        ),
        signal.freqs(x, y, [0.5, 2]),
    ),
    "filters": lambda x, y: (
        *(
            signal.lfilter(x, y, B[:, 0]),
            signal.lfilter([1, 2], 2, y),
            np.fft.fft(x, 5),
            np.fft.rfft(B * x, axis=0),
        ),
        *(signal.convolve(x, B[:, 0], mode) for mode in ("full", "same", "valid")),
        scipy.fft.ifft(z(x, y), norm="ortho"),
    ),
    "polynomials": lambda x, y: (
        *(
            P.Polynomial(x)(y),
            P.Chebyshev(x, domain=[0, 2])(y[0]),
            P.legendre.legval(y, x),
            P.Hermite(B[0])(y),
        ),
        *(P.Polynomial(x).deriv()(y), P.polynomial.polyval(z(x, y), x), P.chebyshev.chebvander(y, 2)),
        *(
            np.poly1d(B[0])(x),
            np.poly1d(x)(y[0]),
            np.polyval(np.polymul(x, y), 2),
            np.polyder(x),
            np.polyadd(x, [1]),
        ),
        (P.Polynomial(x) * P.Polynomial(y) + 1)(0.3),
    ),
    "polynomials whose degree may fall": lambda x, y: np.polyval(np.polymul(x - 0.5, y), 2),
    "sparse": lambda x, y: (
        *(SPARSE @ x, SPARSE.dot(y), SPARSE * x, x @ SPARSE.T, sparse.csc_array(SPARSE) @ np.outer(x, y)),
        (SPARSE.T @ SPARSE + sparse.eye(3)) @ z(x, y),
    ),
    "frames": lambda x, y: (
        *((FRAME * x) @ y, x[0] * FRAME - FRAME["a"].mean(), (FRAME * x + SERIES), FRAME.mul(B @ x, axis=0)),
        *(
            FRAME.dot(SERIES * x),
            (B @ y) @ FRAME,
            np.exp(FRAME.a * x[0]),
            FRAME.to_numpy() @ x,
            FRAME.values * y,
        ),
        *(FRAME.assign(d=B @ x)["d"].loc[5], (FRAME * x).T.iloc[1], (SERIES * x).rsub(1).abs(), SERIES / y),
        *(
            np.where(FRAME.b * x[0] > 0, FRAME.c, y[0]),
            (SERIES * x).clip(0.3, 1),
            pd.Series(x, list("cab")) + SERIES,
        ),
        *(stats.norm.cdf(SERIES * x), np.linalg.norm(FRAME * x)),
        *(FRAME.apply(lambda row: row.a * x[0], axis=1), [row.b * y[0] for row in FRAME.itertuples()]),
    ),
    "reductions of frames": lambda x, y: (
        *(
            getattr(FRAME * x, name)(axis=axis)
            for name in ("sum", "mean", "std", "var", "max", "min", "prod", "median", "cumsum")
            for axis in (0, 1)
        ),
        *(
            np.std(SERIES * x),
            (SERIES * x).var(ddof=0),
            np.sum(SERIES * y),
            np.mean(FRAME * x),
            max(SERIES * x),
        ),
        *(
            np.cumsum(FRAME.a * x[0])[3],
            np.linalg.norm(SERIES * x),
            (SERIES * x > 1).sum(),
            (SERIES * x).to_numpy(),
        ),
    ),
    "constants of other kinds": lambda x, y: x * MASKED.mean() + np.asarray(np.matrix(B).sum()) * y,
}


@pytest.mark.parametrize("name", FORMS)
def test_a_form_is_its_function(name):
    assert_same(lambda x, y: digest(FORMS[name](x, y)), count=6)


@pytest.mark.parametrize(
    "f",
    [
        lambda x, y: np.where(x > y, x, y).sum(),
        lambda x, y: np.where(x - y < 0, -2 * (x - y), 3 * (x - y)).sum(),
        lambda x, y: np.where(x < 0.3, 0.3, np.where(x > 0.6, 0.6, x)).sum(),
        lambda x, y: np.interp(x, KNOTS, [4, 1, 0, 1]).sum() + np.fmax(x, np.log(y)).sum(),
    ],
)
def test_kinks_stay_kinks(f):
    assert not has_choices(assert_same(f))


@pytest.mark.parametrize(
    ("f", "words"),
    [
        (lambda x, y: np.sort(x, order="a"), "`order`"),
        (lambda x, y: np.sum(x, where=[True, False, True]), "`where`"),
        (lambda x, y: np.interp(x, KNOTS, TABLE, period=1), "`period`"),
        (lambda x, y: special.logsumexp(x, return_sign=True), "`return_sign`"),
        (lambda x, y: signal.lfilter(x, y, x, zi=[0, 0]), "`zi`"),
        (lambda x, y: (SERIES * x).sum(min_count=1), "`min_count`"),
        (lambda x, y: np.add(x, y, dtype=np.float32), "`dtype`"),
        (lambda x, y: x.astype(np.float32), "float32"),
        (lambda x, y: np.array([x[0], 1], dtype=int), "int64"),
        (lambda x, y: np.float32(x[0]), "rounds"),
        (lambda x, y: x - MASKED, "MaskedArray"),
        (lambda x, y: MASKED - x, "MaskedArray"),
        (lambda x, y: np.concatenate([x, MASKED]), "MaskedArray"),
        (lambda x, y: np.ma.masked_less(x, 0.5), "masked_less"),
        (lambda x, y: np.matrix(B) * x[:, None], "matrix"),
        (lambda x, y: x.dot(np.matrix(B).T), "matrix"),
        (lambda x, y: np.matrix(x), "matrix"),
        (lambda x, y: np.sort(root(y)), "may be NaN"),
        (lambda x, y: root(SERIES * y).sum(), "pandas skips"),
        (lambda x, y: FRAME.a * x[0] + SERIES, "labels differ"),
        (lambda x, y: (FRAME.a * x[0]).rolling(2).mean(), "rolling"),
        (lambda x, y: np.diff(x > y), "truth values"),
        (lambda x, y: np.real_if_close(z(x, y)), "real_if_close"),
        (lambda x, y: np.piecewise(x, [x > 0.5], [lambda t: t - t.mean()]), "mixes"),
        (lambda x, y: np.sqrt((x - 0.5) * (1 + 0j)), "branch cut"),
        (lambda x, y: np.vectorize(lambda t: max(0, t))(x - y), "otypes"),
        (lambda x, y: np.zeros_like(np.where(x > y, 1, 0)), "integers"),
        (lambda x, y: scipy.integrate.solve_ivp(lambda t, s: -x[0] * s, (0, 1), [1.0]).y, "solve_ivp"),
        (lambda x, y: np.sqrt((x + 0j) / -2), "branch cut"),
        (lambda x, y: np.transpose(FRAME * x)[7], "table"),
        (lambda x, y: scipy.optimize.brentq(lambda t: t**3 + t - x[0], -2, 2), "scipy.optimize.brentq"),
        (lambda x, y: special.j0(x), "scipy.special.j0"),
        (lambda x, y: scipy.integrate.quad(math.sin, 0, x[0])[0], "scipy.integrate.quad"),
        (lambda x, y: stats.gamma(2).cdf(x), "distribution"),
        (lambda x, y: SPARSE * x[0], "sparse"),
    ],
)
def test_what_has_no_form_is_refused_by_name(f, words):
    cause = traced(lambda x, y: digest(f(x, y))).untraced_because
    assert words in cause and "test_traced_forms.py" in cause, cause
