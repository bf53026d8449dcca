"""A moving set as the image of a fixed one: Y(x) = {image(x, t) : t in T}, with the image affine in t.

Two forms are recognized, on groups of entries of y that share no condition:
- an interval, lower(x) <= y[j] <= upper(x), which is lower + t (upper - lower) for t in [0, 1];
- conditions on u alone, or N(u) <= level(x), where u[j] is affine in y[j] and N(r u) = r^k N(u) for r >= 0.
The rewrite is exact where Y(x) is not empty, and the second form must lie within the bounds of Y.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.graph import ONE, ZERO, Graph
from exotic_minmax._expression.operations import ABS, ADD, DIV, MAX, MIN, MUL, NEG, POW, SQR, SQRT, SUB, VAR
from exotic_minmax._expression.structure import pieces, total
from exotic_minmax._model.region import Condition, Region


class _NoImage(Exception):
    pass


@dataclass
class Image:
    """t takes the places of y. `entries` gives each y that moves; Y(x) is empty unless `room` <= 0."""

    region: Region
    entries: dict[int, int] = field(default_factory=dict)
    room: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Facts:
    """What may be relied on. `lower` and `upper` box in all of v."""

    lower: Floats
    upper: Floats
    never_positive: Callable[[int], bool]  # is an expression of x proved to be at most 0 on X?
    boxed: Callable[[Region], Region | None]  # a region with proved finite bounds, if they can be found


def as_image(graph: Graph, region: Region, moving: list[Condition], facts: Facts) -> Image | None:
    """The points of the region that meet the conditions, as an image; None if they have neither form."""
    builder = _Builder(graph, region, facts)
    try:
        for places, conditions in _groups(graph, region.places, moving):
            builder.add(places, conditions)
    except _NoImage:
        return None
    return builder.image


def _groups(
    graph: Graph, places: Indices, conditions: list[Condition]
) -> list[tuple[Indices, list[Condition]]]:
    groups: list[tuple[set[int], list[Condition]]] = []
    for condition in conditions:
        read = set(graph.tape(condition[0], places).inputs())
        joined = [group for group in groups if group[0] & read]
        groups = [group for group in groups if not group[0] & read]
        groups.append(
            (read.union(*(own for own, _ in joined)), [*(c for _, own in joined for c in own), condition])
        )
    return [(np.array(sorted(read), dtype=np.intp), own) for read, own in groups]


class _Builder:
    def __init__(self, graph: Graph, region: Region, facts: Facts) -> None:
        self.graph, self.region, self.facts = graph, region, facts
        self.image = Image(replace(region, lower=region.lower.copy(), upper=region.upper.copy()))
        self.is_free = region.unconstrained(graph) & ~region.discrete
        self.decisions = np.arange(region.places[0])

    def add(self, places: Indices, conditions: list[Condition]) -> None:
        graph = self.graph
        for node, _ in conditions:  # where one is undefined, the set has a hole
            _require(self._enclosure(node) is not None)
        _require(self.is_free[places - self.region.places[0]].all())
        sides = [side for node, equal in conditions for side in [node, graph.negative(node)][: 1 + equal]]
        split = [piece for side in sides for piece in pieces(graph, side, self.facts.lower, self.facts.upper)]
        ends = [self._end(piece, places) for piece in split]
        if None in ends:
            self._add_shape(places, conditions)
            return
        self.image.room += [node for _, side, node in filter(None, ends) if side == 0]
        for place in places.tolist():
            lows, highs = (
                [n for p, s, n in filter(None, ends) if (p, s) == (place, side)] for side in (-1, 1)
            )
            self._add_interval(place, lows, highs)

    def _enclosure(self, node: int) -> tuple[float, float] | None:
        tape = self.graph.tape(node)
        span = tape.enclosure(self.facts.lower, self.facts.upper)
        return span if tape.defined else None

    def _sign(self, node: int) -> int:
        least, most = self._enclosure(node) or (0, 0)
        return 1 if least > 0 else -1 if most < 0 else 0

    def _difference(self, a: int, b: int) -> int:
        """a - b without the terms that cancel, as a centre does between the two ends of an interval."""
        graph = self.graph
        found, rest = graph.terms(graph.binary(SUB, a, b), self.decisions)
        kept = [(factor, term) for factor, term in found if self._enclosure(factor) != (0, 0)]
        return graph.binary(SUB, a, b) if kept == found else graph.binary(ADD, total(graph, kept), rest)

    def _is_at_most(self, a: int, b: int) -> bool:
        return a == b or self.facts.never_positive(self._difference(a, b))

    def _own_bounds(self, place: int) -> tuple[list[int], list[int]]:
        j = place - self.region.places[0]
        low, high = (
            [self.graph.constant(float(end))] if np.isfinite(end) else []
            for end in (self.region.lower[j], self.region.upper[j])
        )
        return low, high

    def _set_bounds(self, places: Indices | int, lower: Floats | float, upper: Floats | float) -> None:
        region = self.image.region
        region.lower[places - region.places[0]], region.upper[places - region.places[0]] = lower, upper

    # Intervals

    def _end(self, node: int, places: Indices) -> tuple[int, int, int] | None:
        """(place, 1, b) if node <= 0 says y[place] <= b(x); with -1 for >=; (0, 0, node) if it has no y."""
        graph = self.graph
        found, rest = graph.terms(node, places)
        if not found:
            return 0, 0, node
        (factor, term), *others = found
        if others or graph.op[term] != VAR or not (side := self._sign(factor)):
            return None
        if side < 0:
            return graph.left[term], side, graph.binary(DIV, rest, graph.negative(factor))
        return graph.left[term], side, graph.binary(DIV, _negated(graph, rest), factor)

    def _add_interval(self, place: int, lows: list[int], highs: list[int]) -> None:
        graph, (low, high) = self.graph, self._own_bounds(place)
        lows = _unbeaten(lows + low, self._is_at_most)
        highs = _unbeaten(highs + high, lambda a, b: self._is_at_most(b, a))
        _require(lows and highs)
        self.image.room += [self._difference(a, b) for a in lows for b in highs if a != b]
        start, end = graph.fold(MAX, lows), graph.fold(MIN, highs)
        step = (
            ZERO if start == end else graph.binary(MUL, graph.variable(place), self._difference(end, start))
        )
        self.image.entries[place] = graph.binary(ADD, start, step)
        self._set_bounds(place, 0.0, float(start != end))

    # Shapes that are moved and scaled

    def _add_shape(self, places: Indices, conditions: list[Condition]) -> None:
        graph = self.graph
        _require(len(places))
        chains = self._chains(places, [node for node, _ in conditions])
        changes = {chain[-1]: chain[0] for chain in chains}
        conditions = [(graph.substitute(node, changes), equal) for node, equal in conditions]
        radius = ONE
        if (
            len(conditions) == 1
            and not conditions[0][1]
            and (scaled := self._scaled(conditions[0][0], places))
        ):
            norm, radius = scaled
            conditions = [(graph.binary(SUB, norm, ONE), False)]
        _require(not any(graph.tape(node, self.decisions).inputs() for node, _ in conditions))
        shape = self._fixed_shape(places, conditions)
        for chain, least, most in zip(chains, shape.lower.tolist(), shape.upper.tolist(), strict=True):
            place = graph.left[chain[0]]
            self.image.entries[place] = self._inverse(chain, graph.binary(MUL, radius, chain[0]))
            low, high = self._own_bounds(place)
            for extreme in (least, most):
                y = self._inverse(chain, graph.binary(MUL, radius, graph.constant(extreme)))
                _require(all(self._is_at_most(end, y) for end in low))
                _require(all(self._is_at_most(y, end) for end in high))
        self._set_bounds(places, shape.lower, shape.upper)
        region = self.image.region
        self.image.region = replace(
            region, balls=region.balls + shape.balls, conditions=region.conditions + shape.conditions
        )

    def _chains(self, places: Indices, roots: list[int]) -> list[list[int]]:
        """For each entry of y, the affine steps through which every use of it passes."""
        graph, users = self.graph, defaultdict(set)
        varying = {node for root in roots for node in graph.varying(root, places)}
        for node in varying:
            for operand in () if graph.op[node] == VAR else (graph.left[node], graph.right[node]):
                users[operand].add(node)
        chains = [[graph.variable(place)] for place in places.tolist()]
        for chain in chains:
            while chain[-1] not in roots and len(users[chain[-1]]) == 1:
                (user,) = users[chain[-1]]
                op, a, b = graph.op[user], graph.left[user], graph.right[user]
                other = b if a == chain[-1] else a
                is_scaling = (op == MUL or (op == DIV and other == b)) and self._sign(other)
                if not (op == NEG or (other not in varying and (op in (ADD, SUB) or is_scaling))):
                    break
                chain.append(user)
        return chains

    def _inverse(self, chain: list[int], value: int) -> int:
        """The y at which a chain ends in this value."""
        graph = self.graph
        for inner, outer in zip(chain[-2::-1], chain[::-1], strict=False):
            op, a, b = graph.op[outer], graph.left[outer], graph.right[outer]
            if op == NEG:
                value = graph.negative(value)
            elif op == SUB and inner == b:
                value = graph.binary(SUB, a, value)
            else:
                undo = {ADD: SUB, SUB: ADD, MUL: DIV, DIV: MUL}[op]
                value = graph.binary(undo, value, b if inner == a else a)
        return value

    def _scaled(self, node: int, places: Indices) -> tuple[int, int] | None:
        """(N, r) if the condition is N(u) <= r(x)^k. Then u = r t with N(t) <= 1.

        That is so at r = 0 too, once those t are bounded: a u other than 0 with N(u) <= 0 would give a ray.
        """
        graph = self.graph
        found, rest = graph.terms(node, places)
        norm, level = total(graph, found), _negated(graph, rest)
        order = None if graph.tape(norm, self.decisions).inputs() else _order(graph, norm, places)
        if order not in (1, 2):
            return None
        if order == 2 and graph.op[level] == SQR:
            root = graph.left[level]
            return norm, root if self._is_at_most(ZERO, root) else graph.unary(ABS, root)
        self.image.room.append(rest)
        if order == 1:
            return norm, level
        is_defined = self._is_at_most(ZERO, level)
        return norm, graph.unary(SQRT, level if is_defined else graph.binary(MAX, level, ZERO))

    def _fixed_shape(self, places: Indices, conditions: list[Condition]) -> Region:
        graph, size, start = self.graph, len(places), int(places[0])
        box = Region(places, -np.ones(size), np.ones(size), np.zeros(size, dtype=bool))
        found, rest = graph.terms(conditions[0][0], places)
        if len(found) == 1 and found[0][0] == ONE and graph.op[found[0][1]] == SQRT:
            found, inner_rest = graph.terms(graph.left[found[0][1]], places)
            rest = rest if inner_rest == ZERO else ZERO
        squares = {(ONE, graph.unary(SQR, graph.variable(place))) for place in places.tolist()}
        is_ball = set(found) == squares and graph.number(rest) == -1 and [c[1] for c in conditions] == [False]
        if is_ball and places[-1] - start == size - 1:
            return box if size == 1 else replace(box, balls=((start, np.zeros(size), 1.0),))
        if is_ball:
            return replace(box, conditions=tuple(conditions))
        everywhere = replace(
            box, lower=box.lower * np.inf, upper=box.upper * np.inf, conditions=tuple(conditions)
        )
        if (boxed := self.facts.boxed(everywhere)) is None:
            raise _NoImage
        return boxed


def _require(condition: object) -> None:
    if not condition:
        raise _NoImage


def _negated(graph: Graph, node: int) -> int:
    """With the sign moved into a constant factor, so that -(-1 * r) is r again."""
    sides = graph.left[node], graph.right[node]
    for factor, other in (sides, sides[::-1]) if graph.op[node] == MUL else ():
        if graph.number(factor) is not None:
            return graph.binary(MUL, graph.negative(factor), other)
    return graph.negative(node)


def _unbeaten(ends: list[int], is_beaten: Callable[[int, int], bool]) -> list[int]:
    kept: list[int] = []
    for end in ends:
        if not any(is_beaten(end, other) for other in kept):
            kept = [*(other for other in kept if not is_beaten(other, end)), end]
    return kept


def _order(graph: Graph, root: int, places: Indices) -> float | None:
    """The k with N(r u) = r^k N(u) for all r > 0, if the form of N shows one."""
    orders: dict[int, float] = {}
    for node in graph.varying(root, places):
        op, left, right = graph.op[node], graph.left[node], graph.right[node]
        a, b = orders.get(left, 0.0), orders.get(right, 0.0)
        if op == VAR:
            orders[node] = 1.0
        elif op in (NEG, ABS, SQR, SQRT):
            orders[node] = a * {SQR: 2, SQRT: 0.5}.get(op, 1)
        elif op in (ADD, SUB, MAX, MIN) and (a == b or ZERO in (left, right)):
            orders[node] = max(a, b)
        elif op == MUL or (op == DIV and right not in orders):
            orders[node] = a + b
        elif op == POW and (exponent := graph.number(right)) in (0.25, 3, 4):
            orders[node] = a * exponent
        else:
            return None
    return orders.get(root)
