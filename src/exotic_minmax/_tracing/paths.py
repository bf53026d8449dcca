"""One way through a function's branches: the outcomes that it is told to take, and what they imply."""

from collections.abc import Sequence

from exotic_minmax._expression.operations import MAX, MIN, SUB
from exotic_minmax._tracing.logic import Condition, Join, Test, negation
from exotic_minmax._tracing.ranges import Ranges
from exotic_minmax._tracing.refusal import Untraceable

MOST_FORKS = 128  # on one path: more, and a loop most likely runs until a value settles

Fork = tuple[Condition, bool]
_End = tuple[float, int]  # a number, or with -1 or 1 the place just below or above it
_Spans = list[tuple[_End, _End]]


class TooManyPaths(Untraceable):
    def __init__(self) -> None:
        super().__init__(
            "it branches on values in too many ways",
            "give loops a fixed length, and write independent choices with np.where, max or min",
        )


class Path:
    """Replays `script`, and then takes each condition that is still open as true."""

    def __init__(self, ranges: Ranges, script: Sequence[Fork] = (), can_fork: bool = True) -> None:
        self.ranges, self.script, self._can_fork = ranges, script, can_fork
        self.forks: list[Fork] = []
        self._outcomes: dict[Condition, bool] = {}
        self._spans: dict[int, _Spans] = {}  # the values that a node can still take

    def outcome(self, condition: Condition) -> bool:
        known = self.settled(condition)
        if known is not None:
            return known
        if len(self.forks) >= MOST_FORKS or not self._can_fork:
            raise TooManyPaths
        expected, holds = self.script[len(self.forks)] if len(self.forks) < len(self.script) else (None, True)
        if expected not in (None, condition):
            raise Untraceable("it branches in another way each time, so it has state or randomness")
        self.forks.append((condition, holds))
        self._learn(condition if holds else negation(condition))
        return holds

    def supposing(self, condition: Condition) -> "Path":
        """The path into a branch that is only tried. It cannot fork."""
        path = Path(self.ranges, can_fork=False)
        path._outcomes, path._spans = dict(self._outcomes), dict(self._spans)
        path._learn(condition)
        return path

    def settled(self, condition: Condition) -> bool | None:
        """The outcome, if the sets and the earlier forks leave only one."""
        if condition in self._outcomes:
            return self._outcomes[condition]
        if isinstance(condition, Join):
            parts, decisive = {self.settled(part) for part in condition.parts}, not condition.needs_all
            return decisive if decisive in parts else None if None in parts else not decisive
        if condition.sense == "==" and self._is_last_candidate(condition.left, condition.right):
            return not condition.negated
        node, holds, fails = self._split(condition)
        if (holds and fails) or not self.ranges.is_defined(node):
            return None
        return bool(holds)

    def _is_last_candidate(self, *sides: int) -> bool:
        """A maximum equals one of its entries, as `values.index(max(values))` relies on."""
        graph, (entry, nest) = self.ranges.graph, sorted(sides)
        entries = [nest] if graph.op[nest] in (MAX, MIN) and self.ranges.is_defined(nest) else []
        for node in entries:
            tests = (Test(node, "==", nest), Test(nest, "==", node))
            if node != entry and False not in map(self._outcomes.get, tests):
                if graph.op[node] != graph.op[nest]:
                    return False
                entries += graph.left[node], graph.right[node]
        return entry in entries

    def _learn(self, condition: Condition) -> None:
        self._outcomes |= {condition: True, negation(condition): False}
        if isinstance(condition, Test):
            node, self._spans[node], _ = self._split(condition)
        elif condition.needs_all:
            for part in condition.parts:
                self._learn(part)

    def _split(self, test: Test) -> tuple[int, _Spans, _Spans]:
        """A node that the test compares with a number, and its values at which the test holds and fails."""
        graph, (left, sense, right, negated) = self.ranges.graph, test
        is_flipped = graph.number(right) is None and (graph.number(left) is not None or left > right)
        if is_flipped:
            left, right = right, left
        level = graph.number(right)
        node, level = (graph.binary(SUB, left, right), 0.0) if level is None else (left, level)
        intervals = [(level, level)] if left == right else self.ranges.intervals(node)
        spans = self._spans.get(node) or [((lo, 0), (hi, 0)) for lo, hi in intervals]
        below = [(lo, min(hi, (level, -1))) for lo, hi in spans if lo < (level, 0)]
        at = [((level, 0), (level, 0)) for lo, hi in spans if lo <= (level, 0) <= hi][:1]
        above = [(max(lo, (level, 1)), hi) for lo, hi in spans if hi > (level, 0)]
        if is_flipped:
            below, above = above, below
        parts = {"<": (below, at + above), "<=": (below + at, above), "==": (at, below + above)}[sense]
        return node, parts[negated], parts[not negated]
