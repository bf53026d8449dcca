"""Tangent planes far out on all sides, which confine free variables."""

from collections.abc import Iterator

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.blocks.forms import Forms
from exotic_minmax._expression.blocks.spans import Spans
from exotic_minmax._expression.blocks.terms import Atoms, Kind
from exotic_minmax._proof.counterpart.lower import Selection
from exotic_minmax._proof.counterpart.upper import evaluate
from exotic_minmax._rewrite.counterpart.factors import Factors, Shape
from exotic_minmax._rewrite.counterpart.program import Program, y_factors
from exotic_minmax._search.counterpart.working_set import ranks

_FAR = 10.0  # times the size of the decision: so far out, a norm's slopes on opposite sides nearly cancel
_MAX_ROWS = 2000  # of the constraints, for one probe
_FLAT = 1e-3  # a direction is still open if the slopes along it are this small against the largest


def _steepest_slopes(group: Atoms, arguments: Floats) -> Floats:
    if group.kind is Kind.SQUARES:
        return 2 * arguments
    if group.kind is Kind.NORM:
        return np.nan_to_num(arguments / np.sqrt(np.bincount(group.owners, arguments**2))[group.owners])
    return (ranks(arguments, group.owners, group.starts) < group.k).astype(float)


def _uphill(factors: Factors, anchor: Floats, slopes: Floats) -> Floats:
    """Far along each column of slopes. The proof pulls such points back into the set."""
    width = factors.reach.sum(axis=0)[:, None]
    steps = slopes * width / np.abs(slopes * width).max(axis=0).clip(1e-300)
    return anchor[:, None] + width * np.where(factors.shape[:, None] == Shape.INTERVAL, np.sign(steps), steps)


def probe(program: Program, factors: Factors, anchor: Floats, x: Floats) -> tuple[Selection, Indices]:
    """The tangent planes at x, and the outputs to take them of: the objective and the highest constraints."""
    terms, evaluation = program.terms, evaluate(program, factors, Spans(x), {})
    chosen = np.append(0, 1 + np.argsort(-evaluation.outputs[1:])[: min(_MAX_ROWS, 4 * terms.nx)])
    is_reached, scenario = np.zeros(len(terms), dtype=bool), np.zeros(len(terms), dtype=np.intp)
    is_reached[program.outputs.take(chosen).first] = True
    slopes, points = [], anchor[:, None]
    for group, arguments in zip(terms.groups[::-1], evaluation.arguments[::-1], strict=True):
        slopes.append(np.ones(len(arguments)) if group.kind.is_over_y else _steepest_slopes(group, arguments))
        rows = np.flatnonzero(is_reached[group.ids][group.owners] & (slopes[-1] != 0))
        forms = group.arguments.take(rows)
        is_reached[forms.first] = True
        if group.kind.is_over_y:
            (of_y, others), table = y_factors(terms, forms), np.zeros((len(anchor) + 1, len(rows)))
            np.add.at(table, (of_y, forms.rows), forms.values.mid * evaluation.terms.mid[others])
            scenario[group.ids[rows]] = points.shape[1] + np.arange(len(rows))
            points = np.hstack([points, _uphill(factors, anchor, table[1:])])
    return Selection(slopes[::-1], points, scenario), chosen


def far_points(cuts: Forms, x: Floats, is_open: np.ndarray, count: int, seed: int) -> Iterator[Floats]:
    """Pairs of opposite points, along directions in which the cuts so far say little."""
    columns, rng = np.flatnonzero(is_open), np.random.default_rng(seed)
    slopes = cuts.where(np.append(False, is_open)[cuts.first]).dense(columns + 1).mid
    lengths = np.abs(x[columns]) + (np.abs(x[columns]).mean() or 1.0)
    slopes = slopes * lengths / np.linalg.norm(slopes * lengths, axis=1, keepdims=True).clip(1e-300)
    sizes, axes = np.linalg.eigh(slopes.T @ slopes)
    flat = axes[:, sizes <= _FLAT**2 * sizes[-1]]
    basis = flat if flat.shape[1] else axes / np.sqrt(sizes)
    directions = basis @ np.linalg.qr(rng.normal(size=(basis.shape[1], min(count, basis.shape[1]))))[0]
    for direction in directions.T:
        for sign in (_FAR, -_FAR):
            point = x.copy()
            point[columns] += sign * lengths * direction / np.abs(direction).max()
            yield point
