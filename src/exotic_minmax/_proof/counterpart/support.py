"""Bound affine rows over Y from above, one factor of Y at a time."""

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.blocks.forms import Forms
from exotic_minmax._expression.blocks.spans import Spans
from exotic_minmax._rewrite.counterpart.factors import Factors, Shape


def largest_values(factors: Factors, rows: Forms, multipliers: Forms | None) -> Floats:
    """`multipliers` has a row for each row, whose terms name the rows of the set. Any will give a bound."""
    total = (rows.values * np.append(1.0, factors.set.centre)[rows.first]).totals(rows.rows, len(rows))
    shapes = np.append(-1, factors.shape)[rows.first]
    for shape, rule in (
        (Shape.INTERVAL, _on_intervals),
        (Shape.BUDGET, _on_budgets),
        (Shape.BALL, _on_balls),
    ):
        if (chosen := shapes == shape).any():
            total = total + rule(factors, rows.where(chosen))
    if (chosen := shapes == Shape.GENERAL).any():
        total = total + _by_duality(factors, rows.where(chosen), multipliers)
    return total.upper


def _gains(factors: Factors, slopes: Forms, side: int, net: Spans) -> Spans:
    """What each row gains by a full move to one side in each coordinate where the net slope is positive."""
    reach = factors.reach[side]
    if not reach.any():
        return Spans(np.zeros(len(slopes)))
    return (Spans(np.maximum(net.upper, 0)) * reach[slopes.first - 1]).totals(slopes.rows, len(slopes))


def _on_intervals(factors: Factors, slopes: Forms) -> Spans:
    return _gains(factors, slopes, 0, -slopes.values) + _gains(factors, slopes, 1, slopes.values)


def pairs_of(factors: Factors, rows: Indices, coordinates: Indices) -> tuple[Indices, Indices, Indices]:
    """The row and the label of each pair of a row and a factor, and the pair of each entry."""
    keys, pairs = np.unique(rows * factors.set.size + factors.label[coordinates], return_inverse=True)
    return *np.divmod(keys, factors.set.size), pairs


def _on_budgets(factors: Factors, slopes: Forms) -> Spans:
    """Any price of at least 0 on the allowance gives a bound. The best is the yield at which it runs out."""
    at, values = slopes.first - 1, slopes.values
    rows, labels, pairs = pairs_of(factors, slopes.rows, at)
    uphill = (values.mid > 0).astype(np.intp)
    cost, allowance = factors.cost[uphill, at], factors.allowance[labels]
    yields = np.where(cost > 0, np.abs(values.mid) / cost, 0)
    order = np.lexsort((-yields, pairs))
    spent, sorted_pairs = (cost * factors.reach[uphill, at])[order], pairs[order]
    spent = np.minimum(spent, 2 * allowance[sorted_pairs] + (allowance[sorted_pairs] == 0) * spent)
    before = np.append(0, np.bincount(sorted_pairs, spent).cumsum())[sorted_pairs]
    is_over = spent.cumsum() - before > allowance[sorted_pairs]
    prices = np.zeros(len(rows))
    np.maximum.at(prices, sorted_pairs[is_over], yields[order][is_over])
    total = (Spans(prices) * allowance).totals(rows, len(slopes))
    for side, slope in enumerate((-values, values)):
        total = total + _gains(factors, slopes, side, slope - Spans(prices[pairs]) * factors.cost[side, at])
    return total


def _on_balls(factors: Factors, slopes: Forms) -> Spans:
    """Cauchy and Schwarz."""
    rows, labels, pairs = pairs_of(factors, slopes.rows, slopes.first - 1)
    scaled = slopes.values * Spans(factors.cost[0, slopes.first - 1]).inverse()
    lengths = (scaled * scaled).totals(pairs, len(rows)).root()
    return (lengths * factors.allowance[labels]).totals(rows, len(slopes))


def _by_duality(factors: Factors, slopes: Forms, multipliers: Forms | None) -> Spans:
    """For z in the dual cone, z (rows(d) - bends(|d|)) is at least 0 on the set. Add it, and use the box."""
    conic = factors.set
    if multipliers is None:
        return _on_intervals(factors, slopes)
    rows, places, z = multipliers.rows, multipliers.first, multipliers.values.mid
    z = np.where(places < conic.inequalities, np.maximum(z, 0), z)
    heads = conic.conditions[places]
    is_tail, is_linear = heads != places, places < conic.cones[0]
    squares = Forms.of(len(slopes), rows[is_tail], heads[is_tail], Spans(z[is_tail]) * z[is_tail])
    kept = is_tail | is_linear
    dual = Forms.of(
        len(slopes),
        np.concatenate([rows[kept], squares.rows]),
        np.concatenate([places[kept], squares.first]),
        np.concatenate([z[kept], squares.values.root().upper]),
    )
    lagrangian, bends = slopes + dual.combined(conic.rows), dual.combined(conic.bends)
    total, linear = lagrangian.constants, lagrangian.where(lagrangian.first > 0)
    for side, net in enumerate((-linear - bends, linear - bends)):
        total = total + _gains(factors, net, side, net.values)
    return total
