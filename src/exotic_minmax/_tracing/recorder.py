"""The state of one trace."""

import numbers
from collections.abc import Sequence
from types import CodeType
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.operations import UNIT, VAR
from exotic_minmax._tracing.paths import Path
from exotic_minmax._tracing.ranges import Box, Ranges, leaves_under_whole
from exotic_minmax._tracing.refusal import Untraceable

REAL_NUMBERS = (float, int, numbers.Real, np.bool_)


class Recorded:
    """A real number in a recorder's graph."""

    __slots__ = ()
    recorder: "Recorder"
    node: int


class Recorder:
    def __init__(self, graph: Graph, may_branch: bool = True) -> None:
        self.graph, self.may_branch = graph, may_branch
        self.width = 0  # of the variables that have symbols
        self.work = 0  # arithmetic operations recorded
        self.complex_numbers = 0  # made so far
        self.lost_sight = False  # has the user's code made an array of symbols that is no SymbolArray?
        self.python_floats: set[int] = set()  # nodes that stand for a float, and not a np.float64
        self.codes: set[CodeType] = set()  # of the user's functions that have twins
        self.has_tables = False  # of symbols; pandas hands out their entries as Python floats
        self.integers: set[int] = set()  # nodes that stand for an int on some path
        self.confine()

    def confine(self, *sets: Sequence[Box]) -> None:
        """What is traced from now on need be right on these sets only."""
        self.ranges = Ranges(self.graph, self.width, sets)
        self.path = Path(self.ranges)

    def node_of(self, value: Any) -> int | None:
        """None if the value is no real number."""
        if isinstance(value, Recorded):
            if value.recorder is not self:
                raise Untraceable("it kept a value from an earlier call")
            return value.node
        return self.graph.constant(float(value)) if isinstance(value, REAL_NUMBERS) else None

    @property
    def lower(self) -> Floats:
        return self.ranges.hull[0]

    @property
    def upper(self) -> Floats:
        return self.ranges.hull[1]

    def may_be_integer(self, node: int) -> bool:
        """Of an integer type, so that an array of such numbers rounds what is stored in it."""
        is_whole = next(leaves_under_whole(self.graph, node, self.integers), None) is None
        return is_whole and bool(self.graph.tape(node).width)  # 0 * x is a constant, and a float

    def is_surely_numpy(self, *nodes: int) -> bool:
        """A np.float64 in any operand makes the result one, and its comparisons np.bool and not bool."""
        if self.has_tables:
            return False
        graph, pending, seen = self.graph, list(nodes), set(self.python_floats)
        while pending and self.python_floats:
            node = pending.pop()
            if node not in seen:
                seen.add(node)
                if graph.op[node] == VAR:
                    return True
                if graph.op[node] > UNIT:
                    pending += graph.left[node], graph.right[node]
        return not self.python_floats
