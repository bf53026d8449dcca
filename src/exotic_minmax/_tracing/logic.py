"""Conditions on nodes: as truth values, for a choice, and as residuals, for a set. Both are NumPy's."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from exotic_minmax._expression.graph import ONE, ZERO, Graph
from exotic_minmax._expression.operations import ABS, ADD, MAX, MIN, SUB
from exotic_minmax._tracing.ranges import Ranges

_LEAST_DOUBLE = math.ulp(0.0)


class Test(NamedTuple):
    """left <= right, < or ==. It fails where a side is NaN, so its negation holds there."""

    left: int
    sense: str
    right: int
    negated: bool = False


class Join(NamedTuple):
    """All of the parts, or any of them."""

    needs_all: bool
    parts: tuple["Condition", ...]


Condition = Test | Join
TRUE, FALSE = Join(True, ()), Join(False, ())


def join(needs_all: bool, conditions: Iterable[Condition]) -> Condition:
    parts: list[Condition] = []
    for condition in conditions:
        if isinstance(condition, Join) and condition.needs_all == needs_all:
            parts += condition.parts
        elif condition in (TRUE, FALSE):
            return condition
        else:
            parts.append(condition)
    return parts[0] if len(parts) == 1 else Join(needs_all, tuple(parts))


def negation(condition: Condition) -> Condition:
    if isinstance(condition, Test):
        return condition._replace(negated=not condition.negated)
    return Join(not condition.needs_all, tuple(map(negation, condition.parts)))


def is_number(graph: Graph, node: int) -> Condition:
    """Where the node is not NaN."""
    if not graph.may_be_undefined(node):
        return TRUE
    return Test(ZERO, "<=", graph.unary(ABS, node))


def is_finite(graph: Graph, node: int) -> Condition:
    return Test(graph.zero_where_defined(node), "<=", ZERO) if graph.may_be_undefined(node) else TRUE


def against_infinity(graph: Graph, node: int, sense: str, other: float, flipped: bool) -> Condition:
    """The node, or if flipped `other`, on the left of the sense. A node is infinite at its poles."""
    if math.isnan(other):
        return FALSE
    has_its_sign = Test(ZERO, "<", node) if other > 0 else Test(node, "<", ZERO)
    equals = join(True, [negation(is_finite(graph, node)), has_its_sign])
    if sense == "==" or (other > 0) == flipped:
        return FALSE if sense == "<" else equals
    return join(True, [is_number(graph, node), TRUE if sense == "<=" else negation(equals)])


def truth(graph: Graph, condition: Condition) -> int:
    """The node that is 1 where the condition holds, and 0 elsewhere."""
    if isinstance(condition, Join):
        parts = [truth(graph, part) for part in condition.parts]
        return graph.fold(MIN if condition.needs_all else MAX, parts or [graph.constant(condition.needs_all)])
    left, sense, right, negated = condition
    gap = graph.binary(SUB, left, right)
    holds = graph.indicator(graph.unary(ABS, gap) if sense == "==" else gap, strict=sense == "<")
    return graph.binary(SUB, ONE, holds) if negated else holds


def residuals(ranges: Ranges, condition: Condition) -> list[tuple[int, bool]]:
    """(node, is an equality): the condition holds where each node is defined and at most 0, or is 0."""
    graph = ranges.graph
    if isinstance(condition, Join):
        if condition.needs_all:
            found = [pair for part in condition.parts for pair in residuals(ranges, part)]
            return found or [(ZERO, False)]
        # A domain belongs to its own branch: a NaN there must not spread to the others.
        branches = [or_where_undefined(ranges, residual(ranges, part), 1.0) for part in condition.parts]
        return [(graph.fold(MIN, branches or [ONE]), False)]
    left, sense, right, negated = condition
    gap = graph.binary(SUB, left, right)
    if not negated:
        return [(_strictly(ranges, gap) if sense == "<" else gap, sense == "==")]
    opposite = graph.negative(graph.unary(ABS, gap)) if sense == "==" else graph.binary(SUB, right, left)
    opposite = opposite if sense == "<" else _strictly(ranges, opposite)
    return [(or_where_undefined(ranges, opposite, -1.0), False)]


def residual(ranges: Ranges, condition: Condition) -> int:
    graph = ranges.graph
    pairs = residuals(ranges, condition)
    return graph.fold(MAX, [graph.unary(ABS, node) if equal else node for node, equal in pairs])


def _strictly(ranges: Ranges, node: int) -> int:
    """A residual for node < 0. No whole number lies between -1 and 0, and no double just below 0."""
    step = 1.0 if ranges.is_whole(node) else _LEAST_DOUBLE
    return ranges.graph.binary(ADD, node, ranges.graph.constant(step))


def or_where_undefined(ranges: Ranges, node: int, otherwise: float) -> int:
    graph = ranges.graph
    if ranges.is_defined(node):
        return node
    return graph.choose(truth(graph, is_number(graph, node)), node, graph.constant(otherwise))
