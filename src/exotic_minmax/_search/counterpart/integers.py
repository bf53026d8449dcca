"""Conic programs with integers, by HiGHS on an outer polyhedron of the cones.

A cone |v| <= t is written as sum(s) <= t with v[i]^2 <= s[i] t, whose tangents 2 r v[i] - r^2 t <= s[i] close
in far faster than those of the cone itself.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.blocks.forms import Forms
from exotic_minmax._expression.blocks.spans import Spans
from exotic_minmax._search.counterpart.conic import Answer, Conic, Outcome
from exotic_minmax._search.counterpart.solvers import (
    Effort,
    add_rows,
    highs_model,
    highs_outcome,
    solve_continuous,
)
from exotic_minmax._search.libraries import seconds_until

_TOLERANCE = 1e-9
_SLIGHT = 1e-5  # a tangent at a smaller ratio says next to nothing, and has entries that HiGHS would drop
_SQUEEZED = 1e-6  # a range or a constant that comes nearer to the tolerance may be taken for 0
_MAX_ROUNDS = 200
_MAX_VISITS = 4  # to one choice of integers, which its first tangents should already have settled


def with_integers_at(conic: Conic, values: Floats) -> Conic:
    lower, upper = (np.where(conic.integer, values.round(), end) for end in (conic.lower, conic.upper))
    return replace(conic, lower=lower, upper=upper, integer=np.zeros_like(conic.integer))


class _Polyhedron:
    def __init__(self, conic: Conic, deadline: float) -> None:
        self.conic, (self.model, self.is_faithful) = conic, highs_model(conic, _TOLERANCE, deadline)
        heads = conic.heads
        self.tails: Indices = np.flatnonzero(heads != np.arange(len(heads)))
        self.heads, count = heads[self.tails], len(self.tails)
        self.shares = Forms.terms(len(conic.lower) + np.arange(count))
        self.model.addVars(count, np.zeros(count), np.full(count, np.inf))
        distinct, cones = np.unique(self.heads, return_inverse=True)
        self._add(conic.rows.take(distinct) - self.shares.summed(cones, len(distinct)))
        for ratio in (-1.0, 1.0):
            self._add_tangents(np.full(count, ratio))
        integers = np.flatnonzero(conic.integer).astype(np.int32)
        self.model.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))

    def _add(self, rows: Forms) -> None:
        self.is_faithful &= add_rows(self.model, rows, np.zeros(len(rows), dtype=bool))

    def _add_tangents(self, ratios: Floats) -> None:
        chosen = np.flatnonzero(np.abs(ratios) > _SLIGHT)
        rows, ratios = self.conic.rows, ratios[chosen]
        heads, tails = rows.take(self.heads[chosen]), rows.take(self.tails[chosen])
        cuts = self.shares.take(chosen) + heads.scaled(ratios**2) - tails.scaled(2 * ratios)
        self._add(cuts.scaled(Spans(1 / np.abs(ratios))))

    def cut_at(self, values: Floats) -> None:
        rows = self.conic.rows.estimate(values)
        lengths = np.sqrt(np.bincount(self.heads, rows[self.tails] ** 2, len(rows)))
        self._add_tangents(rows[self.tails] / lengths[self.heads])


def _scales(conic: Conic) -> tuple[Floats, Floats]:
    """Integers keep their units, so a big M squeezes the rest of its row. Then it is safer not to scale."""
    of_rows, of_columns = conic.scales()
    sizes = np.concatenate([np.abs(conic.rows.constants.mid[1:]), conic.upper - conic.lower])
    factors = np.concatenate([of_rows[1:], 1 / of_columns])
    if ((sizes * factors < _SQUEEZED) & (factors < _SQUEEZED**0.5) & (sizes > 0)).any():
        return np.ones_like(of_rows), np.ones_like(of_columns)
    return of_rows, of_columns


def integer_answers(conic: Conic, relaxed: Floats, gap: float, deadline: float) -> Iterator[Answer]:
    """Ever better integer points, each with a bound, until the two are within `gap`."""
    of_rows, of_columns = _scales(conic)
    of_rows[0] = 2.0 ** np.ceil(
        np.log2(max(of_rows[0], 1e3 * _TOLERANCE / gap))
    )  # HiGHS's tolerances are absolute
    scaled, gap = conic.scaled(of_rows, of_columns), gap * of_rows[0]
    outer, best = _Polyhedron(scaled, deadline), np.inf
    outer.cut_at(relaxed / of_columns)
    for name, value in {
        "mip_rel_gap": 0.0,
        "mip_abs_gap": gap / 2,
        "mip_feasibility_tolerance": _TOLERANCE,
    }.items():
        outer.model.setOptionValue(name, value)
    visits: Counter[bytes] = Counter()
    for _ in range(_MAX_ROUNDS):
        outer.model.setOptionValue("time_limit", seconds_until(deadline))
        outer.model.run()
        outcome, info = highs_outcome(outer.model), outer.model.getInfo()
        if not np.isfinite(info.objective_function_value) or outcome in (
            Outcome.INFEASIBLE,
            Outcome.UNBOUNDED,
        ):
            yield Answer(
                outcome, bound=np.inf if outcome is Outcome.INFEASIBLE and outer.is_faithful else -np.inf
            )
            return
        values = np.array(outer.model.getSolution().col_value[: len(of_columns)])
        has_bound = outer.is_faithful and outer.model.getModelStatus().name in ("kOptimal", "kTimeLimit")
        bound = min(info.mip_dual_bound, info.objective_function_value) if has_bound else -np.inf
        bound -= _TOLERANCE * (1 + abs(bound))
        yield Answer(Outcome.SOLVED, values * of_columns, bound=bound / of_rows[0])
        visits[choice := (values[conic.integer].round() + 0.0).tobytes()] += 1
        if outcome is not Outcome.SOLVED or conic.is_linear or visits[choice] >= _MAX_VISITS:
            return
        inner = solve_continuous(
            with_integers_at(scaled, values), np.zeros(0), Effort(0, _TOLERANCE), deadline
        )
        outer.cut_at(values)
        if inner.outcome is Outcome.SOLVED:
            outer.cut_at(inner.values)
            best = min(best, scaled.rows.estimate(inner.values)[0])
        if best - bound <= gap:
            return
