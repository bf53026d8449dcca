"""Count the size of expressions before they are traced, so that one past a limit is refused at once.

This is the interpreter on numbers, with NaN for whatever depends on a variable. A long loop is cut into a few
strata, and the middle turn of each stands for all of its turns.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from exotic_minmax._expression.graph import MAX_NODES
from exotic_minmax._tracing.interpreter import Interpreter, TooLarge
from exotic_minmax._tracing.parser import Syntax, free_names

_STRATA = 8  # of one loop
_SAMPLED_TURNS = 64  # of a nest of loops


def _form(tree: Any) -> Any:
    """A tree without its places in the text, which are its only integers."""
    if isinstance(tree, list | tuple):
        return tuple(_form(part) for part in tree if type(part) is not int)
    return tree


class Census(Interpreter):
    """Raises `TooLarge`. Any other error may come from the sampling, and means nothing."""

    def __init__(self, scope: dict[str, Any], watch: Callable[[], None]) -> None:
        super().__init__(scope, traced=False, watch=watch)
        self._strata: dict[str, tuple[int, bool]] = {}  # by open loop: the turns at hand; are they first?
        self._weight = self._sampled = 1  # of the open loops together: those turns, and the turns taken
        self._copies = 1  # how many different values the expression at hand has over those turns
        self._weights: list[int] = []  # of the items gathered last
        self._unknowns = 0  # their entries that depend on a variable
        self._operations = 0
        self._forms: dict[int, tuple[int, set[str]]] = {}
        self._seen: set[Any] = set()

    def _spend(self, at: int, terms: int) -> None:
        self._work += terms * (self._weight - 1)
        super()._spend(at, terms)

    def _add(self, at: int, operations: Any) -> None:
        self._operations += self._copies * int(operations)
        if self._operations > MAX_NODES:
            self._source.fail(at, f"this makes more than the limit of {MAX_NODES:,} operations.", TooLarge)

    def _is_new(self, key: Any) -> bool:
        is_new = key not in self._seen
        self._seen.add(key)
        return is_new

    def _described(self, tree: Syntax) -> tuple[int, set[str]]:
        if id(tree) not in self._forms:
            self._forms[id(tree)] = hash(_form(tree)), free_names(tree)
        return self._forms[id(tree)]

    def _copies_of(self, names: set[str]) -> int:
        """The graph holds equal expressions once, so a loop that one does not read adds none."""
        if any(not is_first for name, (_, is_first) in self._strata.items() if name not in names):
            return 0
        return math.prod(turns for name, (turns, _) in self._strata.items() if name in names)

    def _visit(self, tree: Syntax) -> Any:
        if tree.kind not in ("chain", "call"):
            return super()._visit(tree)
        (form, names), outer = self._described(tree), self._copies
        is_new = self._is_new((form, *(self.scope[name] for name in self._strata if name in names)))
        self._copies = is_new * self._copies_of(names)
        value = super()._visit(tree)
        self._copies = outer
        return value

    def _chain(self, at: int, parts: Any) -> Any:
        is_new, total, names = bool(self._copies), self._visit(parts[0]), self._described(parts[0])[1]
        self._spend(at, len(parts[1]))
        for sign, place, operand in parts[1]:
            value, own = self._visit(operand), self._described(operand)[1]
            for constant, reads, other in ((total, names, value), (value, own, total)):
                if np.isnan(other).any():
                    self._copies = self._copies_of(reads)
                    self._add(place, self._new_constants(constant))
            names = names | own
            self._copies = is_new * self._copies_of(names)
            total = self._combine(sign, place, total, value)
        return total

    def _steps(self, name: str, steps: range) -> Iterator[int]:
        strata, weight, sampled = self._strata, self._weight, self._sampled
        count = min(len(steps), _STRATA, max(_SAMPLED_TURNS // sampled, 1))
        for start, stop in pairwise(len(steps) * k // max(count, 1) for k in range(count + 1)):
            self._strata = strata | {name: (stop - start, start == 0)}
            self._weight, self._sampled = weight * (stop - start), sampled * count
            yield steps[(start + stop) // 2]
        self._strata, self._weight, self._sampled = strata, weight, sampled

    def _items(self, trees: list[Syntax]) -> list[Any]:
        outer, items, weights = self._weight, [], []
        for tree in trees:
            for item in self._turn(*tree.parts) if tree.kind == "loop" else [self._visit(tree)]:
                items.append(item)
                weights.append(self._weight // outer)
        self._weights = weights
        self._unknowns = sum(w * int(np.isnan(item).sum()) for w, item in zip(weights, items, strict=True))
        return items

    def _list(self, at: int, trees: list[Syntax]) -> Any:
        sample = super()._list(at, trees)
        self._spend(at, (sum(self._weights) - len(sample)) * sample[0].size)
        return np.repeat(sample, self._weights, axis=0)

    def _reduce(self, at: int, name: str, trees: list[Syntax]) -> Any:
        total = super()._reduce(at, name, trees)
        self._add(at, max(self._unknowns - np.size(total), 0))
        return total

    def _reduce_along(self, at: int, name: str, values: Any, axis: int) -> Any:
        self._unknowns = int(np.isnan(values).sum())
        return super()._reduce_along(at, name, values, axis)

    def _norm(self, at: int, operand: Syntax, stated: Syntax | None = None) -> Any:
        entries = np.isnan(self._visit(operand)).sum()
        self._add(at, 2 * entries)  # a power and a sum for each
        return np.float64(np.nan if entries else 1)

    def _apply(self, at: int, name: str, function: Callable[..., Any], *arguments: Any) -> Any:
        value = super()._apply(at, name, function, *arguments)
        self._add(at, np.isnan(value).sum())
        return value

    def _combine(self, sign: str, at: int, a: Any, b: Any) -> Any:
        value = super()._combine(sign, at, a, b)
        unknown_a, unknown_b = np.isnan(a), np.isnan(b)
        if not (unknown_a.any() or unknown_b.any()):
            return value
        if sign == "@":  # a product and a sum for each pair of entries that are not 0
            count = 2 * np.sum((a != 0).astype(float) @ (b != 0).astype(float))
        else:
            is_idle = (a == 0) | (b == 0)
            count = np.sum((unknown_a | unknown_b) & ~is_idle)
            value = np.where(is_idle, 0.0, value)[()] if sign == "*" else value
        self._add(at, count)
        return value

    def _new_constants(self, operand: Any) -> int:
        if np.isnan(operand).any() or not self._is_new(hash(np.asarray(operand).tobytes())):
            return 0
        return len(np.unique(operand))
