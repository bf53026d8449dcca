"""Rows that bound a problem with a moving set from below.

Take any map y(x) into the box of Y. Where y(x) lies in Y(x), the worst case of x is at least f(x, y(x)),
and each for_all constraint must hold at y(x). Elsewhere the row says nothing. So the map needs no proof.

If the conditions are convex in y, a map can be pulled into Y(x) towards any point a with h(x, a) < 0. With
H the largest of 0 and all h(x, y) / -h(x, a), the point a + (y - a) / (1 + H) has each h at most
(H h(x, a) + h(x, y)) / (1 + H) <= 0. That row has no jump where the map crosses the boundary.
"""

from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.curvature import CONVEX, Curvature, degree
from exotic_minmax._expression.graph import ONE, ZERO, Graph
from exotic_minmax._expression.operations import ABS, ADD, DIV, MAX, MIN, SUB, VAR
from exotic_minmax._model.region import Condition, Region


class MovingRegion:
    """One bounded region of Y with the conditions that move it, all as `conditions` <= 0.

    A map can hardly meet an equality, so each one that is affine in an entry of y is solved for that entry.
    """

    def __init__(self, graph: Graph, region: Region, where: list[Condition]) -> None:
        self.graph, self.region = graph, region
        self.solved: dict[int, int] = {}
        self.is_free = ~region.discrete & (region.lower < region.upper)
        stated = region.all_conditions(graph) + where
        kept = [
            graph.unary(ABS, node) if equal else node
            for node, equal in stated
            if not (equal and self._solve(node))
        ]
        for variable in self.solved:
            j = graph.left[variable] - region.places[0]
            kept.append(graph.binary(SUB, graph.constant(float(region.lower[j])), variable))
            kept.append(graph.binary(SUB, variable, graph.constant(float(region.upper[j]))))
        self.conditions = [self.reduced(node) for node in kept]
        # An equation holds at its solution only if it is defined there.
        self._domains = [graph.zero_where_defined(self.reduced(node)) for node, equal in stated if equal]
        self.box = replace(region, simplices=(), balls=(), tables=(), conditions=())

    def reduced(self, node: int) -> int:
        return self.graph.substitute(node, self.solved) if self.solved else node

    def _solve(self, equation: int) -> bool:
        """Where the factor is 0 the solution is not finite, and so it breaks the entry's bounds."""
        graph, equation, choices = self.graph, self.reduced(equation), []
        for j in np.flatnonzero(self.is_free).tolist():
            found, rest = graph.terms(equation, self.region.places[j : j + 1])
            if len(found) == 1 and graph.op[found[0][1]] == VAR:
                choices.append((graph.number(found[0][0]) is None, j, *found[0], rest))
        if not choices:
            return False
        _, j, factor, variable, rest = min(choices)
        solution = {variable: graph.binary(DIV, graph.negative(rest), factor)}
        self.solved = {
            known: graph.substitute(node, solution) for known, node in self.solved.items()
        } | solution
        self.is_free[j] = False
        return True

    def allows(self, y: Floats) -> bool:
        """A row may be built on a point only if its discrete entries have values that they may take."""
        return self.region.is_choice(y.clip(self.region.lower, self.region.upper))

    def along(self, y: Floats, moving: dict[int, int]) -> dict[int, int]:
        """The substitution for a map: the point y, with some free entries replaced by expressions of x."""
        graph, region = self.graph, self.region
        entries = [graph.constant(entry) for entry in y.clip(region.lower, region.upper).tolist()]
        for j, node in moving.items():
            if self.is_free[j] and not graph.tape(node, region.places).inputs():
                above = graph.binary(MAX, node, graph.constant(float(region.lower[j])))
                entries[j] = graph.binary(MIN, above, graph.constant(float(region.upper[j])))
        return dict(zip(map(graph.variable, region.places.tolist()), entries, strict=True))

    def pulled_in(
        self, function: int, changes: dict[int, int], anchor: dict[int, int], otherwise: float
    ) -> int:
        """The same for convex conditions, wherever the anchor is inside. Only free entries are pulled."""
        graph = self.graph
        is_pulled = dict(zip(changes, self.is_free.tolist(), strict=True))
        inner = {
            variable: anchor[variable] if is_pulled[variable] else entry
            for variable, entry in changes.items()
        }
        depths = [graph.substitute(node, inner) for node in self.conditions]
        ratios = [
            graph.binary(DIV, graph.substitute(node, changes), graph.negative(depth))
            for node, depth in zip(self.conditions, depths, strict=True)
        ]
        stretch = graph.binary(ADD, ONE, graph.fold(MAX, [ZERO, *ratios]))
        pulled = {
            variable: entry
            if entry == inner[variable]
            else graph.binary(
                ADD, inner[variable], graph.binary(DIV, graph.binary(SUB, entry, inner[variable]), stretch)
            )
            for variable, entry in changes.items()
        }
        defined = [graph.zero_where_defined(entry) for entry in (*changes.values(), *inner.values())]
        defined += [graph.substitute(node, pulled) for node in self._domains]
        tests = [*(graph.indicator(depth, strict=True) for depth in depths), *map(graph.indicator, defined)]
        return graph.choose(
            graph.fold(MIN, tests),
            graph.substitute(self.reduced(function), pulled),
            graph.constant(otherwise),
        )

    def is_convex(self, lower: Floats, upper: Floats) -> bool:
        """Are the conditions defined, and convex in the free entries, on this box of all variables?"""
        graph, places = self.graph, self.region.places[self.is_free]
        for node in self.conditions:
            tape = graph.tape(node)
            tape.enclosure(lower, upper)
            if not (
                tape.defined
                and (
                    degree(graph, node, places) <= 1
                    or Curvature(graph, node, places, lower, upper).shows(CONVEX)
                )
            ):
                return False
        return True

    def row(self, function: int, changes: dict[int, int], otherwise: float) -> int:
        """The function along a map where that lies in Y(x), and `otherwise` elsewhere."""
        graph = self.graph
        defined = [graph.zero_where_defined(entry) for entry in changes.values()]
        tests = [graph.substitute(node, changes) for node in self.conditions + self._domains] + defined
        is_inside = graph.fold(MIN, map(graph.indicator, tests))
        return graph.choose(
            is_inside, graph.substitute(self.reduced(function), changes), graph.constant(otherwise)
        )
