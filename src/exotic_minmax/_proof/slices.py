"""Long computations pause after each slice of work, so that a run can let others take a turn."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

T = TypeVar("T")


@dataclass(slots=True)
class Slice:
    """Work is counted and not timed, so that the same call takes the same turns on any machine."""

    work: float  # in arithmetic operations, roughly; a core does about 1e9 a second
    progress: float = 0.0  # the share of what was left to do that this slice did


Resumable: TypeAlias = Generator[Slice, None, T]


def finish(steps: Resumable[T]) -> T:
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value


def after_each(steps: Resumable[T], action: Callable[[], None]) -> Resumable[T]:
    """The same computation, with an action before each of its pauses."""
    while True:
        try:
            done = next(steps)
        except StopIteration as end:
            return end.value
        action()
        yield done


def at_once(value: T) -> Resumable[T]:
    yield from ()
    return value


@dataclass(slots=True)
class StopRule:
    """When a bound is good enough: once it reaches `target`, or lies within `gap` of the best value found.

    If that value is already past the target, the gap grows by `share` of the overshoot; and a long search
    soon gives up if the target `is_provisional`: the caller will then come again with another. It also stops
    at the deadline, and after so much work. `workers` is the option of that name.
    """

    target: float
    gap: float
    share: float = 0.0
    deadline: float = math.inf
    workers: Any = None
    work: float = math.inf
    is_provisional: bool = False

    def negated(self) -> "StopRule":
        """The same rule for minus the function."""
        return StopRule(
            -self.target, self.gap, self.share, self.deadline, self.workers, self.work, self.is_provisional
        )

    def aiming_at(self, target: float, gap: float, share: float) -> "StopRule":
        """The same limits, with another goal, which is final."""
        return StopRule(target, gap, share, self.deadline, self.workers, self.work)

    def accepts_maximum(self, upper: float, value: float) -> bool:
        overshoot = self.share * (value - self.target) if -math.inf < self.target < value else 0
        return upper <= max(self.target, value + self.gap + overshoot)
