"""Solve for the argument of a rising function, such as decibels, where that argument is convex in x.

Minima and maxima pass through the function, so it maps a bracket on the one optimum to one on the other.
"""

import copy
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from exotic_minmax._expression.monotone import Outer, outer_functions
from exotic_minmax._kernels.core import clock
from exotic_minmax._proof.bound import LOWER, Bound
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.mint import at_least, at_most

_SHARE = 0.9  # of the tolerance; the function's slope changes across the bracket


class Inner:
    """The instance to solve. Without an outer function to take off, or with `whole`, it is the given one."""

    def __init__(self, convexity: Convexity, whole: bool = False) -> None:
        self.convexity, self._outer = (convexity, None) if whole else _convex_inner(convexity)

    def value(self, level: float) -> float:
        """The objective, where the inner one has this level."""
        if self._outer is None or not math.isfinite(level):
            return level
        return self._outer.function.value(np.clip([level], *self._outer.span))

    def values(self, levels: Iterable[float]) -> Iterable[float]:
        return levels if self._outer is None else map(self.value, levels)

    def level(self, value: float) -> float:
        """An inner level a little past that of this value."""
        if self._outer is None or not math.isfinite(value):
            return value
        return self._outer.level_of(value + 1e-13 * abs(value))

    def bound(self, bound: Bound) -> Bound:
        if self._outer is None or not math.isfinite(bound.value):
            return bound
        if bound.side == LOWER:
            return at_least(self._outer.enclosure(bound.value, math.inf)[0], bound.basis)
        return at_most(self._outer.enclosure(-math.inf, bound.value)[1], bound.basis)

    def tolerance_from(self, tolerance_at: Callable[[float], float]) -> Callable[[float], float]:
        if (outer := self._outer) is None:
            return tolerance_at

        def inner_tolerance(level: float) -> float:
            value = self.value(level)
            if not math.isfinite(value):
                return tolerance_at(math.inf) ** 2
            return max(outer.level_of(value + _SHARE * tolerance_at(value)) - max(level, outer.span[0]), 0.0)

        return inner_tolerance


def _convex_inner(convexity: Convexity) -> tuple[Convexity, Outer | None]:
    """The inner objective must be bounded below, or it might fall without end while the whole does not."""
    instance = convexity.instance
    if convexity.in_x is None and convexity.assume is None and clock() < convexity.deadline:
        for outer in outer_functions(instance.graph, instance.objective, instance.lower, instance.upper):
            part = copy.copy(instance)
            part.model = replace(instance.model, objective=outer.inner)
            vars(part).pop("objective_tape", None)
            inner = Convexity(part, None, convexity.deadline)
            if outer.span[0] > -math.inf and inner.in_x is not None:
                return inner, outer
    return convexity, None
