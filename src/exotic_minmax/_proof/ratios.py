"""Lower bounds where each row is a ratio N/D of affine functions of x, and D keeps its sign s.

The row is then at most a level exactly where s (N - level D) <= 0, which is linear. If a certificate shows
that the largest of these is positive for every feasible x, no decision reaches the level. If not, their
minimizer is a step of differential correction. Rows that are left out only weaken the bound.
"""

import math
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.graph import ONE
from exotic_minmax._expression.operations import MUL, SQR, SUB
from exotic_minmax._model.program import INEQUALITY, MAX_DENSE, OBJECTIVE, Program, Rows, Solution, descend
from exotic_minmax._proof.bound import NO_LOWER, Bound
from exotic_minmax._proof.certificate import convex_bound
from exotic_minmax._proof.membership import Component
from exotic_minmax._proof.mint import at_least
from exotic_minmax._rewrite.ratios import Ratio, as_ratio

_REACH = 1e6  # of the search on free variables, in units of their scale
_POSITIVE = 1e-300
_ROUNDING = 1e-9


def ratio_rows(program: Program, component: Component) -> "RatioRows | None":
    """None unless the objective is made of ratios, or of their squares, and some denominator varies."""
    graph, places, forms = program.graph, program.region.places, []
    if len(places) > MAX_DENSE:
        return None
    for node, kind in zip(
        program.nodes[: len(program.nodes) - len(program.own)], program.kinds, strict=False
    ):
        is_square = kind == OBJECTIVE and graph.op[node] == SQR
        forms.append((as_ratio(graph, graph.left[node] if is_square else node, places), is_square))
        if forms[-1][0] is None and kind == OBJECTIVE:
            return None
    return RatioRows(program, component, forms) if any(r and r.below != ONE for r, _ in forms) else None


class RatioRows:
    """`forms` has each function's ratio, if it has one, and whether the function is its square."""

    def __init__(
        self, program: Program, component: Component, forms: list[tuple[Ratio | None, bool]]
    ) -> None:
        self.program, self.graph, self.component, self.forms = program, program.graph, component, forms
        region = program.region
        continuous = np.zeros(region.size, dtype=bool)
        self.region = replace(region, conditions=component.convex_conditions, tables=(), integer=continuous)
        self._affine = [
            function
            for function, (ratio, _) in enumerate(forms)
            if ratio and ratio.below == ONE and program.kinds[function] == INEQUALITY
        ]
        self._signs: dict[tuple[int, bytes], int] = {}

    def refute(self, rows: Rows, level: float, start: Floats, deadline: float) -> tuple[Bound, Floats | None]:
        """The level as a bound, if these scenarios prove it; or else a decision that beats it on them."""
        if not math.isfinite(level):
            return NO_LOWER, None
        graph, objectives, constraints = self.graph, [], []
        for function, v in zip(*rows, strict=True):
            ratio, is_square = self.forms[function]
            if ratio is None or not (sign := self._sign_of(ratio.below, v, start, deadline)):
                continue
            if self.program.kinds[function] != OBJECTIVE:
                constraints.append((ratio.above if sign > 0 else graph.negative(ratio.above), v))
                continue
            height = math.nextafter(math.sqrt(max(level, 0)), math.inf) if is_square else level
            for above in (ratio.above, graph.negative(ratio.above))[: 1 + is_square]:
                excess = graph.binary(SUB, above, graph.binary(MUL, graph.constant(height), ratio.below))
                objectives.append((excess if sign > 0 else graph.negative(excess), v))
            constraints += self._constraints_at(v)
        if not objectives:
            return NO_LOWER, None
        is_positive, solution = self._is_positive(objectives, constraints, start, deadline)
        if is_positive:
            return at_least(level), None
        return NO_LOWER, solution.x if self._beats(rows, solution.x, level) else None

    def _constraints_at(self, v: Floats) -> list[tuple[int, Floats]]:
        """They hold in every scenario, and may be what keeps a denominator from 0."""
        return [(self.program.nodes[function], v) for function in self._affine]

    def _sign_of(self, node: int, v: Floats, start: Floats, deadline: float) -> int:
        """For every feasible decision, in one scenario; 0 if none is shown."""
        key = node, v.tobytes()
        if key not in self._signs:
            lo, hi = self.region.enclosure(self.graph.tape(node), v)
            self._signs[key] = 1 if lo > 0 else -1 if hi < 0 else 0
            if not self._signs[key] and (self._affine or not self.region.is_box):
                sign = 1 if self.graph.tape(node).value(self.program.at(v, start)) > 0 else -1
                signed = [(node if sign > 0 else self.graph.negative(node), v)]
                self._signs[key] = (
                    sign * self._is_positive(signed, self._constraints_at(v), start, deadline)[0]
                )
        return self._signs[key]

    def _is_positive(
        self,
        objectives: list[tuple[int, Floats]],
        constraints: list[tuple[int, Floats]],
        start: Floats,
        deadline: float,
    ) -> tuple[bool, Solution]:
        """Is the largest of some affine rows above 0 wherever the others are at most 0?"""
        given = [list(dict.fromkeys(node for node, _ in part)) for part in (objectives, constraints)]
        program, region = Program(self.graph, self.region, *given), self.region
        functions = [given[0].index(node) for node, _ in objectives]
        functions += [len(given[0]) + given[1].index(node) for node, _ in constraints]
        rows = Rows(functions, np.array([v for _, v in objectives + constraints]))
        rows, span = rows.joined(program.own_rows(rows.points[0])), _REACH * region.scale
        window = np.maximum(region.lower, start - span), np.minimum(region.upper, start + span)
        solution = descend(program.descent(convex=True), rows, start, window, deadline)
        if not (solution.value > 0 or solution.violation > 0):
            return False, solution
        return convex_bound(program, solution, _POSITIVE, deadline).value > 0, solution

    def _beats(self, rows: Rows, x: Floats, level: float) -> bool:
        """Constraints may be broken by rounding: the descent from x meets them."""
        program = self.program
        return self.component.holds(x) and all(
            program.tapes[function].value(program.at(v, x))
            < (level if program.kinds[function] == OBJECTIVE else _ROUNDING)
            for function, v in zip(*rows, strict=True)
        )
