"""What the boxes around the sets tell of a node. A trace that asks is the function on those boxes only."""

import math
from collections.abc import Container, Iterator, Sequence
from typing import Protocol

import numpy as np

from exotic_minmax._arrays import Flags, Floats, Indices
from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.graph import Graph
from exotic_minmax._kernels.core import cached_property

_MOST_WORK = 20_000_000  # nodes enclosed; asking at each step of a long recurrence is quadratic
_TESTS = {ops.AT_MOST, ops.BELOW}
_KEEP_WHOLE = {ops.ADD, ops.SUB, ops.MUL, ops.NEG, ops.ABS, ops.SQR, ops.MAX, ops.MIN}
_KEEP_WHOLE |= {ops.WHEN, ops.UNLESS, ops.SELECT}


class Box(Protocol):
    @property
    def places(self) -> Indices: ...
    @property
    def lower(self) -> Floats: ...
    @property
    def upper(self) -> Floats: ...
    @property
    def integer(self) -> Flags: ...
    @property
    def tables(self) -> tuple[tuple[int, Floats], ...]: ...


class Ranges:
    """Each of `sets` is a union of boxes on some of the variables. The other variables are free."""

    def __init__(self, graph: Graph, width: int, sets: Sequence[Sequence[Box]] = ()) -> None:
        self.graph, self.sets = graph, [boxes for boxes in sets if len(boxes) and len(boxes[0].places)]
        self._width = max([width, *(int(boxes[0].places[-1]) + 1 for boxes in self.sets)])
        self._known: dict[int, tuple[float, float, bool]] = {}
        self._work = 0
        self.is_consulted = False  # has anything hung on where a value is NaN?

    @cached_property
    def hull(self) -> tuple[Floats, Floats]:
        lower, upper = np.full(self._width, -math.inf), np.full(self._width, math.inf)
        for boxes in self.sets:
            lower[boxes[0].places] = np.min([box.lower for box in boxes], axis=0)
            upper[boxes[0].places] = np.max([box.upper for box in boxes], axis=0)
        return lower, upper

    @cached_property
    def _integer(self) -> Flags:
        integer = np.zeros(self._width, dtype=bool)
        for boxes in self.sets:
            integer[boxes[0].places] = np.all([_whole_places(box) for box in boxes], axis=0)
        return integer

    def _enclose(self, node: int) -> tuple[float, float, bool]:
        if node not in self._known:
            if self._work > _MOST_WORK and self.graph.op[node] > ops.UNIT:
                return -math.inf, math.inf, False
            tape = self.graph.tape(node)
            self._work += tape.size
            self._known[node] = *tape.enclosure(*self.hull), tape.defined
        return self._known[node]

    def of(self, node: int) -> tuple[float, float]:
        """Bounds on the node where it is defined."""
        return self._enclose(node)[:2]

    def is_defined(self, node: int) -> bool:
        """Is it shown to be a finite number everywhere?"""
        self.is_consulted = True
        return not self.graph.may_be_undefined(node) or self._enclose(node)[2]

    def intervals(self, node: int) -> list[tuple[float, float]]:
        """Intervals that cover its values. Those of a variable leave out the gaps in a union."""
        if self.graph.op[node] == ops.VAR:
            for boxes in self.sets:
                for k in np.flatnonzero(boxes[0].places == self.graph.left[node]):
                    return list({(float(box.lower[k]), float(box.upper[k])) for box in boxes})
        return [self.of(node) if self.is_defined(node) else (-math.inf, math.inf)]

    def is_whole(self, node: int) -> bool:
        """Is it shown to take whole values only?"""
        graph = self.graph
        return all(
            graph.op[leaf] == ops.VAR and self._integer[graph.left[leaf]]
            for leaf in leaves_under_whole(graph, node)
        )


def leaves_under_whole(graph: Graph, node: int, stops: Container[int] = ()) -> Iterator[int]:
    """The node is a whole number wherever these are, and the `stops`."""
    pending, seen = [node], {node}
    for current in pending:
        op, number = graph.op[current], graph.number(current)
        if current in stops or op in _TESTS or (number is not None and number.is_integer()):
            continue
        exponent = graph.number(graph.right[current]) if op == ops.POW else None
        if op in _KEEP_WHOLE or (exponent is not None and exponent > 0):
            operands = {graph.left[current], graph.right[current]} - seen
            pending += operands
            seen |= operands
        else:
            yield current


def _whole_places(box: Box) -> Flags:
    whole = box.integer.copy()
    for start, rows in box.tables:
        whole[box.places.searchsorted(start) + np.arange(rows.shape[1])] = (rows % 1 == 0).all(axis=0)
    return whole
