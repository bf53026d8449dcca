"""The expression graph. A node is a number; its operands have smaller ones; equal expressions share one."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NoReturn

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._errors import InputError
from exotic_minmax._expression.operations import (
    ADD,
    AT_MOST,
    BELOW,
    DIV,
    MAX,
    MUL,
    ORDER_SUM,
    PAIR,
    PARTIAL,
    POW,
    SELECT,
    UNIT,
    UNLESS,
    WHEN,
    arity,
)
from exotic_minmax._kernels.core import Algebra, clock

MAX_NODES = 3_000_000
ZERO, ONE = 0, 1
_STRIDE = 2048  # nodes between two looks at the clock: a few milliseconds


class OutOfTime(Exception):
    """The deadline of `Graph.until` has passed. The graph is whole, but the analysis at hand is lost."""


class _Deadline:
    def __init__(self, graph: "Graph", deadline: float) -> None:
        self.graph, self.deadline = graph, deadline

    def __enter__(self) -> None:
        self.before, self.graph.deadline = self.graph.deadline, min(self.graph.deadline, self.deadline)

    def __exit__(self, *error: object) -> None:
        self.graph.deadline = self.before


class Graph(Algebra):
    """Only rewrites that are exact in real arithmetic are applied; most are in the kernel `algebra`.

    One of them can widen a domain: 0 * u is 0 even where u is undefined.
    Each such u is noted in `dropped`; with `keeps_domains` set, the product stays.
    """

    def __init__(self) -> None:
        super().__init__(MAX_NODES)
        self.meanings: dict[int, Any] = {}  # what a node is as a function of a matrix
        self.ranks: dict[int, tuple[int, int]] = {}  # family, rank: in a family, values rise with the rank
        self.keeps_domains, self.deadline = False, math.inf
        self.dropped: set[int] = set()
        self._partial = bytearray()  # for the first nodes: is an operation with a limited domain under it?
        self.constant(0.0)
        self.constant(1.0)

    def copy(self) -> "Graph":
        twin = _rebuilt(self.op, self.left, self.right, self.constants)
        twin.keeps_domains, twin.dropped = self.keeps_domains, self.dropped.copy()
        twin.meanings, twin.ranks = self.meanings.copy(), self.ranks.copy()
        twin._partial, twin.deadline = self._partial[:], math.inf
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self.op, self.left, self.right, self.constants), vars(self)

    def until(self, deadline: float) -> "_Deadline":
        """A context in which long work on the graph raises `OutOfTime` once the deadline has passed."""
        return _Deadline(self, deadline)

    def check_time(self) -> None:
        if clock() > self.deadline:
            raise OutOfTime

    def timed(self, nodes: Sequence[int]) -> Iterable[int]:
        """The same nodes, with a look at the clock now and then."""
        if len(nodes) <= _STRIDE:
            return nodes
        starts = range(0, len(nodes), _STRIDE)
        return itertools.chain.from_iterable(self._stride(nodes, start) for start in starts)

    def _stride(self, nodes: Sequence[int], start: int) -> Sequence[int]:
        self.check_time()
        return nodes[start : start + _STRIDE]

    def check_size(self) -> None:
        if len(self.op) >= MAX_NODES:
            raise InputError(f"The problem has more than {MAX_NODES:,} operations, which is the limit.")

    def refuse_number(self, value: float) -> NoReturn:
        raise InputError(f"The expression contains the number {value}; numbers must be finite.")

    def unit(self, name: int = 0) -> int:
        """Some fixed number in [-1, 1]. Those of different names are unrelated."""
        return self._node(UNIT, name, 0)

    def _sum_of_orders(self, a: int, b: int) -> int:
        if self.left[a] == self.left[b]:
            (start, first_stop), (second_start, stop) = sorted(map(self.run_of, (a, b)))
            if first_stop == second_start:
                return self._order_sum(self.left[a], start, stop)
        return self._node(ADD, a, b)

    def _extreme(self, op: int, a: int, b: int) -> int:
        """MAX or MIN. A repeated entry would be a tie everywhere, at which no slope can be enclosed."""
        if self._is_entry(op, a, b) or self._is_entry(op, b, a):
            return max(a, b)
        if a in self.ranks and b in self.ranks and self.ranks[a][0] == self.ranks[b][0]:
            return a if (self.ranks[a] > self.ranks[b]) == (op == MAX) else b
        return self._node(op, a, b)

    def apply(self, op: int, a: int, b: int) -> int:
        """The node with these two sides, whatever the operation's arity."""
        return self.unary(op, a) if arity(op) == 1 else self.binary(op, a, b)

    def _times_zero(self, node: int) -> int:
        if self.keeps_domains:
            return self.zero_where_defined(node)
        if self.op[node] > UNIT:
            self.dropped.add(node)
        return ZERO

    def has_widened_a_domain(self, lower: Floats, upper: Floats) -> bool:
        """May something that was multiplied by 0 be undefined on this box?"""
        if not self.dropped:
            return False
        tape = self.tape(self.bundle(sorted(self.dropped)))
        tape.enclosure(lower, upper)
        return not tape.defined

    def zero_where_defined(self, node: int) -> int:
        return self._node(MUL, ZERO, node) if self.may_be_undefined(node) else ZERO

    def may_be_undefined(self, node: int) -> bool:
        """False if the expression has a value whatever its variables are."""
        partial, op, left, right = self._partial, self.op, self.left, self.right
        for k in self.timed(range(len(partial), node + 1)):
            if op[k] <= UNIT or op[k] in (AT_MOST, BELOW):
                partial.append(False)
            else:
                fixed = self.number(right[k]) or 0.0
                total = (op[k] == DIV and fixed != 0) or (op[k] == POW and fixed > 0 and fixed.is_integer())
                partial.append(partial[left[k]] or partial[right[k]] or (op[k] in PARTIAL and not total))
        return bool(partial[node])

    def indicator(self, condition: int, strict: bool = False) -> int:
        """1 where the condition is at most 0, or if strict below 0. Else 0, also where it is undefined."""
        return self.unary(BELOW if strict else AT_MOST, condition)

    def choose(self, truth: int, if_true: int, if_false: int) -> int:
        """`if_false` where `truth` is 0, else `if_true`. Only the one not taken may be undefined."""
        if if_true == if_false:
            return if_true
        return self.binary(SELECT, self.binary(WHEN, truth, if_true), self.binary(UNLESS, truth, if_false))

    def select(self, condition: int, if_true: int, if_false: int, strict: bool = False) -> int:
        return self.choose(self.indicator(condition, strict), if_true, if_false)

    def branches(self, node: int) -> tuple[int, int, int]:
        """The arguments of `choose` that made a SELECT node."""
        when, unless = self.left[node], self.right[node]
        return self.left[when], self.right[when], self.right[unless]

    def bundle(self, nodes: Iterable[int]) -> int:
        """One operand that stands for a list of nodes. A list of one is that node."""
        return self.fold(PAIR, nodes)

    def many(self, op: int, nodes: Sequence[int]) -> int:
        """An operation on a list of two or more nodes."""
        return self._node(op, self.bundle(nodes[:-1]), nodes[-1])

    def in_order(self, nodes: Sequence[int]) -> list[int]:
        """The entries in rising order. A sum of neighbours becomes one node, whose curvature is known."""
        bundle = self.bundle(nodes)
        return [self._order_sum(bundle, rank, rank + 1) for rank in range(len(nodes))]

    def _order_sum(self, bundle: int, start: int, stop: int) -> int:
        return self._node(
            ORDER_SUM, bundle, self.bundle([self.constant(float(start)), self.constant(float(stop))])
        )

    def run_of(self, node: int) -> tuple[int, int]:
        """An ORDER_SUM node is sum(sorted(entries(left))[start:stop]). Returns start and stop."""
        start, stop = (int(self.constants[self.left[end]]) for end in self.entries(self.right[node]))
        return start, stop

    def entries(self, bundle: int) -> list[int]:
        found, pending = [], [bundle]
        while pending:
            node = pending.pop()
            if self.op[node] == PAIR:
                pending += self.right[node], self.left[node]
            else:
                found.append(node)
        return found

    def _is_entry(self, op: int, entry: int, nest: int) -> bool:
        """Is it among the last few entries of a nest of maxima, or of minima?"""
        pending = [nest]
        for node in itertools.islice(pending, 64):
            if node == entry:
                return True
            if self.op[node] == op and node > entry:
                pending += self.left[node], self.right[node]
        return False

    def varying(self, node: int, free: Indices) -> list[int]:
        """The nodes of an expression that the free variables reach, operands first."""
        nodes, first_free = self.tape(node, free).nodes()
        return nodes[first_free:]

    def substitute(self, node: int, changes: Mapping[int, int]) -> int:
        """The expression with some of its nodes replaced."""
        new = dict(changes)
        op, left, right = self.op, self.left, self.right
        kept, self.keeps_domains = self.keeps_domains, True
        try:
            for old in self.timed(self.tape(node).nodes()[0]):
                a, b = left[old], right[old]
                if op[old] > UNIT and old not in new and (a in new or b in new):
                    new[old] = self.apply(op[old], new.get(a, a), new.get(b, b))
        finally:
            self.keeps_domains = kept
        return new.get(node, node)


def _rebuilt(*columns: Any) -> Graph:
    """A graph that has copies of these nodes, and nothing else yet."""
    graph = Graph.__new__(Graph)
    Algebra.__init__(graph, MAX_NODES, *columns)
    return graph
