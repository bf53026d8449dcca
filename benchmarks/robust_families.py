"""Robust programs, each as its user would write it and as CVXPY takes its counterpart, derived by hand.

A family makes its data, and returns two functions that build and solve: ours, and one given the cvxpy module.
"""

import numpy as np

import exotic_minmax as em


def budgeted_portfolio(assets=1000):
    rng = np.random.default_rng(1)
    ranges = rng.uniform(0.05, 0.4, assets)
    means, budget = 0.02 + 0.2 * ranges + rng.normal(0, 0.01, assets), assets / 50

    def ours():
        Y = em.Box(0, 1, size=assets).where(lambda z: z.sum() <= budget)
        return em.maximin(lambda w, z: (means - ranges * z) @ w, em.Simplex(assets), Y)

    def peer(cp):
        w, gains, price = (
            cp.Variable(assets, nonneg=True),
            cp.Variable(assets, nonneg=True),
            cp.Variable(nonneg=True),
        )
        rows = [cp.sum(w) == 1, gains + price >= cp.multiply(ranges, w)]
        return cp.Problem(cp.Maximize(means @ w - budget * price - cp.sum(gains)), rows).solve()

    return ours, peer


def ellipsoidal_markowitz(assets=200):
    rng = np.random.default_rng(2)
    loadings, means = rng.normal(0, 0.1, (assets, 10)), rng.uniform(0.02, 0.12, assets)
    covariance = loadings @ loadings.T + np.diag(rng.uniform(0.01, 0.05, assets))

    def ours():
        Y = em.Ellipsoid(means, covariance / 10)
        return em.maximin(lambda w, mean: mean @ w - 2 * w @ covariance @ w, em.Simplex(assets), Y)

    def peer(cp):
        w, root = cp.Variable(assets, nonneg=True), np.linalg.cholesky(covariance).T
        gain = means @ w - cp.norm(root @ w) / np.sqrt(10) - 2 * cp.quad_form(w, cp.psd_wrap(covariance))
        return cp.Problem(cp.Maximize(gain), [cp.sum(w) == 1]).solve()

    return ours, peer


def shifted_cvar(days=2000, assets=30):
    rng, tail = np.random.default_rng(3), days // 20
    returns = (
        0.05
        + rng.standard_t(5, (days, 3)) @ rng.uniform(0, 0.6, (3, assets))
        + rng.normal(size=(days, assets))
    )

    def ours():
        Y = em.Ball(np.zeros(assets), 0.5)
        return em.minimax(
            lambda w, shift: np.sort(-(returns + shift) @ w)[-tail:].mean(), em.Simplex(assets), Y
        )

    def peer(cp):
        w, level = cp.Variable(assets, nonneg=True), cp.Variable()
        risk = level + cp.sum(cp.pos(-returns @ w - level)) / tail + 0.5 * cp.norm(w)
        return cp.Problem(cp.Minimize(risk), [cp.sum(w) == 1]).solve()

    return ours, peer


def budgeted_production(rows=300, goods=60):
    rng = np.random.default_rng(4)
    A = rng.uniform(0.2, 1, (rows, goods)) * (rng.random((rows, goods)) < 15 / goods)
    limits, profits = rng.uniform(5, 8, rows), rng.uniform(1, 2, goods)

    def ours():
        X, Y = em.Box(0, 2, size=goods), em.Box(0, 1, size=goods).where(lambda z: z.sum() <= 6)
        return em.maximin(
            lambda x, z: profits @ x, X, Y, for_all=lambda x, z: A @ (x * (1 + 0.2 * z)) <= limits
        )

    def peer(cp):
        from scipy.sparse import csr_array

        i, j = np.nonzero(A)
        x, gains, prices = (
            cp.Variable(goods, bounds=[0, 2]),
            cp.Variable(len(i), nonneg=True),
            cp.Variable(rows, nonneg=True),
        )
        by_row = csr_array((np.ones(len(i)), (i, np.arange(len(i)))), (rows, len(i)))
        held = [
            csr_array(A) @ x + 6 * prices + by_row @ gains <= limits,
            gains + prices[i] >= cp.multiply(0.2 * A[i, j], x[j]),
        ]
        return cp.Problem(cp.Maximize(profits @ x), held).solve()

    return ours, peer


def _factor_data(rows, goods, factors):
    rng = np.random.default_rng(5)
    A, moves = rng.uniform(0, 1, (rows, goods)), 0.1 * rng.normal(size=(rows, goods, factors))
    limits, profits = rng.uniform(10, 14, rows), rng.uniform(1, 2, goods)

    def ours(Y):
        X = em.Box(0, 2, size=goods)
        return em.maximin(lambda x, u: profits @ x, X, Y, for_all=lambda x, u: (A + moves @ u) @ x <= limits)

    def parts(cp):
        x = cp.Variable(goods, bounds=[0, 2])
        slopes = cp.reshape(moves.transpose(0, 2, 1).reshape(-1, goods) @ x, (rows, factors), order="C")
        return cp.Maximize(profits @ x), limits - A @ x, slopes

    return ours, parts


def ellipsoidal_production(rows=200, goods=50, factors=8):
    ours, parts = _factor_data(rows, goods, factors)

    def peer(cp):
        objective, room, slopes = parts(cp)
        return cp.Problem(objective, [cp.norm(slopes, axis=1) <= room]).solve()

    return lambda: ours(em.Ball(np.zeros(factors), 1)), peer


def polyhedral_production(rows=100, goods=40, factors=6):
    ours, parts = _factor_data(rows, goods, factors)
    sides = np.random.default_rng(6).normal(size=(5 * factors, factors))

    def peer(cp):
        objective, room, slopes = parts(cp)
        z = cp.Variable((rows, len(sides)), nonneg=True)
        return cp.Problem(objective, [z @ sides == slopes, cp.sum(z, axis=1) <= room]).solve()

    return lambda: ours(em.Polytope(sides, np.ones(len(sides)))), peer


def _table(rows, columns):
    rng = np.random.default_rng(7)
    A = rng.normal(size=(rows, columns)) + 0.5
    return A, A @ rng.normal(size=columns) + rng.normal(0, 0.5, rows)


def squares_with_bias(rows=10_000, columns=20):
    A, b = _table(rows, columns)

    def ours():
        Y = em.Ball(np.zeros(columns), 0.1)
        return em.minimax(lambda w, bias: (((A + bias) @ w - b) ** 2).mean(), em.Reals(columns), Y)

    def peer(cp):
        """The mean square is the variance of the residuals plus the square of their shifted mean."""
        w = cp.Variable(columns)
        shift = cp.abs(A.mean(axis=0) @ w - b.mean()) + 0.1 * cp.norm(w)
        spread = cp.sum_squares((A - A.mean(axis=0)) @ w - (b - b.mean())) / rows
        return cp.Problem(cp.Minimize(spread + cp.square(shift))).solve()

    return ours, peer


def deviations_with_bias(rows=10_000, columns=20):
    A, b = _table(rows, columns)

    def ours():
        Y = em.Box(-0.02, 0.02, size=columns)
        return em.minimax(lambda w, bias: np.abs((A + bias) @ w - b).mean(), em.Reals(columns), Y)

    def peer(cp):
        w, shift = cp.Variable(columns), cp.Variable()
        worst = cp.maximum(cp.norm1(A @ w - b + shift), cp.norm1(A @ w - b - shift)) / rows
        return cp.Problem(cp.Minimize(worst), [0.02 * cp.norm1(w) <= shift]).solve()

    return ours, peer


def largest_with_gains(rows=10_000, columns=20):
    A, b = _table(rows, columns)

    def ours():
        Y = em.Box(0.98, 1.02, size=columns)
        return em.minimax(lambda w, gains: np.abs((A * gains) @ w - b).max(), em.Reals(columns), Y)

    def peer(cp):
        w = cp.Variable(columns)
        return cp.Problem(cp.Minimize(cp.max(cp.abs(A @ w - b) + 0.02 * np.abs(A) @ cp.abs(w)))).solve()

    return ours, peer


def ambiguous_newsvendor(scenarios=200, goods=10):
    """The probabilities of the scenarios lie within a total variation of the observed ones."""
    demand = np.random.default_rng(8).gamma(4, 25, (scenarios, goods))

    def ours():
        def cost(x, p):
            return p @ np.maximum(x - demand, 3 * (demand - x)).sum(axis=1)

        Y = em.Simplex(scenarios).where(lambda p: np.abs(p - 1 / scenarios).sum() <= 0.3)
        return em.minimax(cost, em.Box(0, 400, size=goods), Y)

    def peer(cp):
        x, top, level = cp.Variable((1, goods), bounds=[0, 400]), cp.Variable(), cp.Variable()
        gaps = np.ones((scenarios, 1)) @ x - demand
        costs = cp.sum(cp.maximum(gaps, -3 * gaps), axis=1)
        worst = 0.15 * top + 0.85 * level + cp.sum(cp.pos(costs - level)) / scenarios
        return cp.Problem(cp.Minimize(worst), [costs <= top]).solve()

    return ours, peer


def budgeted_knapsack(items=100):
    rng = np.random.default_rng(9)
    weights, values = rng.uniform(20, 30, items), rng.uniform(16, 77, items)

    def ours():
        X, Y = em.Box(0, 1, size=items, integer=True), em.Box(0, 1, size=items).where(lambda z: z.sum() <= 10)
        return em.maximin(
            lambda x, z: values @ x, X, Y, for_all=lambda x, z: (weights * (1 + 0.1 * z)) @ x <= 10 * items
        )

    def peer(cp):
        x, gains, price = (
            cp.Variable(items, boolean=True),
            cp.Variable(items, nonneg=True),
            cp.Variable(nonneg=True),
        )
        rows = [
            weights @ x + 10 * price + cp.sum(gains) <= 10 * items,
            gains + price >= cp.multiply(0.1 * weights, x),
        ]
        return cp.Problem(cp.Maximize(values @ x), rows).solve(solver="HIGHS", mip_rel_gap=1e-6)

    return ours, peer


FAMILIES = [
    budgeted_portfolio,
    ellipsoidal_markowitz,
    shifted_cvar,
    budgeted_production,
    ellipsoidal_production,
    polyhedral_production,
    squares_with_bias,
    deviations_with_bias,
    largest_with_gains,
    ambiguous_newsvendor,
    budgeted_knapsack,
]
# Each at the size of its first argument, and at a tenth of it.
GROWING = {
    budgeted_portfolio: 10_000,
    squares_with_bias: 100_000,
    deviations_with_bias: 100_000,
    largest_with_gains: 100_000,
}
