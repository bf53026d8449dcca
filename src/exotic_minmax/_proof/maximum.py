"""What every way of bounding the worst case has in common."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.curvature import has_curvature
from exotic_minmax._expression.graph import Graph, OutOfTime
from exotic_minmax._kernels.core import cached_property, clock, placed
from exotic_minmax._model.region import Region
from exotic_minmax._proof.bound import Bound, weakest
from exotic_minmax._proof.bounding_box import convex_conditions
from exotic_minmax._proof.mint import at_most
from exotic_minmax._proof.slices import Resumable, StopRule

_GRACE_SECONDS = 0.1


@dataclass(slots=True)
class Maximum:
    bound: Bound
    point: Floats  # all of v, at the best point found
    value: float
    limit: str = ""


class Prover(Protocol):
    def maximize(self, v: Floats, stop: StopRule) -> Resumable[Maximum]:
        """Bound an expression over a region. v holds the parameters, and a good point of the region."""


Rule = Callable[["Planner", int, Region], Prover | None]


def combined(upper: float, point: Floats, value: float, parts: Sequence[Maximum]) -> Maximum:
    """A maximum whose bound was derived from those of some others."""
    bound = at_most(upper, weakest(*(part.bound.basis for part in parts)))
    return Maximum(bound, point, value, max((part.limit for part in parts), default=""))


@dataclass
class Planner:
    """Chooses a prover by the first rule that applies. `lower` and `upper` box in all of v."""

    graph: Graph
    lower: Floats
    upper: Floats
    rules: Sequence[Rule]
    assume_concave: bool = False
    used: dict[str, None] = field(default_factory=dict)  # the names of the rules that ran, in order

    def plan(self, node: int, region: Region, after: Rule | None = None) -> Prover:
        """With `after`, only the later rules are tried, and the first, which takes constants."""
        rules = [self.rules[0], *self.rules[self.rules.index(after) + 1 :]] if after else self.rules
        for rule in rules:
            if (prover := rule(self, node, region)) is not None:
                return prover
        raise AssertionError("the last rule always applies")

    def box(self, region: Region) -> tuple[Floats, Floats]:
        return placed(self.lower, region.places, region.lower), placed(
            self.upper, region.places, region.upper
        )

    def shows(self, node: int, region: Region, curvature: int) -> bool:
        return has_curvature(self.graph, node, region.places, *self.box(region), curvature)

    def is_convex(self, region: Region) -> bool:
        if region.has_discrete_choice:
            return False
        return (
            not region.conditions
            or convex_conditions(self.graph, region, *self.box(region)) == region.conditions
        )


class Deferred:
    """Plans on first use. Past the deadline it gives the plain enclosure, so that many parts cost little."""

    def __init__(self, planner: Planner, node: int, region: Region, after: Rule | None = None) -> None:
        self.planner, self.node, self.region, self.after = planner, node, region, after

    @cached_property
    def _prover(self) -> Prover:
        return self.planner.plan(self.node, self.region, self.after)

    def _is_planned_by(self, deadline: float) -> bool:
        try:
            with self.planner.graph.until(deadline):
                return self._prover is not None
        except OutOfTime:
            return False

    def maximize(self, v: Floats, stop: StopRule) -> Resumable[Maximum]:
        if clock() <= (latest := stop.deadline + _GRACE_SECONDS) and self._is_planned_by(latest):
            return (yield from self._prover.maximize(v, stop))
        tape = self.planner.graph.tape(self.node)
        return Maximum(at_most(self.region.enclosure(tape, v)[1]), v, tape.value(v))


def moved(v: Floats, region: Region, point: Floats) -> Floats:
    return placed(v, region.places, point)
