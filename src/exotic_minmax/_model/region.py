"""A set in the form that solvers use: a box of variables, with blocks and constraints on it."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from exotic_minmax._arrays import Flags, Floats, Indices
from exotic_minmax._expression.graph import ONE, Graph
from exotic_minmax._expression.operations import ADD, SQR, SUB
from exotic_minmax._kernels.core import (
    Shape,
    Tape,
    cached_property,
    centre_and_scale,
    count_true,
    is_finite,
    placed,
)

MAX_LISTED_ENTRIES = 20_000_000
_MAX_LISTED_INTEGERS = 1 << 16

Condition = tuple[int, bool]  # node <= 0, or node == 0 if the flag is set


@dataclass(frozen=True, eq=False)
class Region:
    """One piece of a union. Blocks sit on runs of variables, and are given by their first place in v."""

    places: Indices
    lower: Floats
    upper: Floats
    integer: Flags
    simplices: tuple[tuple[int, int], ...] = ()  # start, size
    balls: tuple[tuple[int, Floats, float], ...] = ()  # start, centre, radius
    tables: tuple[tuple[int, Floats], ...] = ()  # start, rows
    conditions: tuple[Condition, ...] = ()

    @staticmethod
    def box(start: int, lower: Floats, upper: Floats, integer: bool | Flags = False) -> "Region":
        return Region(np.arange(start, start + len(lower)), lower, upper, np.full(len(lower), integer))

    @staticmethod
    def product(parts: "tuple[Region, ...]") -> "Region":
        arrays = [np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS]
        blocks = [tuple(block for part in parts for block in getattr(part, name)) for name in _BLOCKS]
        return parts[0] if len(parts) == 1 else Region(*arrays, *blocks)  # type: ignore[arg-type]

    def __getstate__(self) -> dict[str, Any]:
        """Without what was computed from it, which may be compiled."""
        return {name: getattr(self, name) for name in (*_ARRAYS, *_BLOCKS)}

    @cached_property
    def size(self) -> int:
        return len(self.places)

    @cached_property
    def is_bounded(self) -> bool:
        return is_finite(self.lower) and is_finite(self.upper)

    @cached_property
    def has_integers(self) -> bool:
        return count_true(self.integer) > 0

    @cached_property
    def has_discrete(self) -> bool:
        return self.has_integers or bool(self.tables)

    @cached_property
    def is_box(self) -> bool:
        return not (self.simplices or self.balls or self.tables or self.conditions)

    def enclosure(self, tape: Tape, v: Floats) -> tuple[float, float]:
        """The plain enclosure over this region's box, with the other variables as in v."""
        return tape.enclosure(placed(v, self.places, self.lower), placed(v, self.places, self.upper))

    def run(self, start: int, size: int) -> slice:
        """Where a block lies among this region's variables."""
        first = int(self.places.searchsorted(start))
        return slice(first, first + size)

    def block_runs(self) -> list[tuple[int, int]]:
        balls = [(start, len(centre)) for start, centre, _ in self.balls]
        return [*self.simplices, *balls, *((start, rows.shape[1]) for start, rows in self.tables)]

    def unconstrained(self, graph: Graph) -> Flags:
        """Which variables only their bounds restrict."""
        free = np.ones(self.size, dtype=bool)
        for start, size in self.block_runs():
            free[self.run(start, size)] = False
        for node, _ in self.conditions:
            free[self.places.searchsorted(graph.tape(node, self.places).inputs())] = False
        return free

    @cached_property
    def discrete(self) -> Flags:
        discrete = self.integer.copy() if self.tables else self.integer
        for start, rows in self.tables:
            discrete[self.run(start, rows.shape[1])] = True
        return discrete

    @cached_property
    def has_discrete_choice(self) -> bool:
        return self.has_discrete and count_true(self.discrete & self.moving) > 0

    @cached_property
    def moving(self) -> Flags:
        """Which variables their bounds do not fix."""
        return self.lower < self.upper

    @property
    def has_continuous_choice(self) -> bool:
        return count_true(self.moving & ~self.discrete if self.has_discrete else self.moving) > 0

    def is_choice(self, point: Floats) -> bool:
        """Are the discrete variables at values that they may take, bounds aside?"""
        return not (point % 1)[self.integer].any() and all(
            (rows == point[self.run(start, rows.shape[1])]).all(axis=1).any() for start, rows in self.tables
        )

    @cached_property
    def scale(self) -> Floats:
        """A typical length for each variable."""
        return centre_and_scale(self.lower, self.upper)[1]

    def lengths_at(self, point: Floats) -> Floats:
        """A length for each variable over which things may change, near a point."""
        return np.minimum(self._widths, 1 + np.abs(point))

    @cached_property
    def _widths(self) -> Floats:
        return np.where(self.moving, self.upper - self.lower, 1)

    @cached_property
    def centre(self) -> Floats:
        return centre_and_scale(self.lower, self.upper)[0]

    @cached_property
    def shape(self) -> Shape:
        simplices = [(self.run(start, size).start, size) for start, size in self.simplices]
        balls = [(self.run(start, 0).start, centre, radius) for start, centre, radius in self.balls]
        return Shape(self.places, self.lower, self.upper, self.scale, self.discrete, simplices, balls)

    def all_conditions(self, graph: Graph) -> list[Condition]:
        """The simplices, then the balls, then the rest."""
        found = []
        for start, size in self.simplices:
            found.append(
                (
                    graph.binary(SUB, graph.fold(ADD, map(graph.variable, range(start, start + size))), ONE),
                    True,
                )
            )
        for start, centre, radius in self.balls:
            offsets = [
                graph.binary(SUB, graph.variable(start + k), graph.constant(c))
                for k, c in enumerate(centre.tolist())
            ]
            length = graph.fold(ADD, [graph.unary(SQR, offset) for offset in offsets])
            found.append((graph.binary(SUB, length, graph.unary(SQR, graph.constant(radius))), False))
        return found + list(self.conditions)

    def part(self, chosen: Flags | Indices, conditions: tuple[Condition, ...]) -> "Region":
        """The region of some of the variables, which must not cut through a block."""
        places = self.places[chosen]
        inside = set(places.tolist()) if self.simplices or self.balls or self.tables else set()
        return Region(
            places,
            self.lower[chosen],
            self.upper[chosen],
            self.integer[chosen],
            tuple(block for block in self.simplices if block[0] in inside),
            tuple(block for block in self.balls if block[0] in inside),
            tuple(block for block in self.tables if block[0] in inside),
            conditions,
        )

    def listed(self) -> Floats | None:
        """Every point that the box and the tables allow, conditions aside, if there are few enough."""
        if self.simplices or self.balls or not self.is_bounded or self.has_continuous_choice:
            return None
        if len(self.tables) == 1 and self.tables[0][1].shape[1] == self.size:
            return self.tables[0][1]
        factors = {self.run(start, 0).start: rows for start, rows in self.tables}
        plain = np.flatnonzero(self.integer | ~self.discrete).tolist()
        if math.prod((self.upper - self.lower + 1)[plain].tolist()) > _MAX_LISTED_INTEGERS:
            return None
        factors |= {j: self.lower[j] + np.arange(self.upper[j] - self.lower[j] + 1)[:, None] for j in plain}
        count = math.prod(map(len, factors.values()))
        if count * self.size > MAX_LISTED_ENTRIES:
            return None
        rows, stride = np.empty((count, self.size)), 1
        for first, choices in factors.items():
            rows.reshape(-1, len(choices), stride, self.size)[..., first : first + choices.shape[1]] = (
                choices[:, None]
            )
            stride *= len(choices)
        return rows

    def without_tables(self) -> "Iterator[Region]":
        """One region for each choice of rows."""
        if not self.tables:
            yield self
            return
        for choice in itertools.product(*(rows for _, rows in self.tables)):
            lower, upper = self.lower.copy(), self.upper.copy()
            for (start, _), row in zip(self.tables, choice, strict=True):
                lower[self.run(start, len(row))] = upper[self.run(start, len(row))] = row
            yield replace(self, lower=lower, upper=upper, tables=())


_ARRAYS = ("places", "lower", "upper", "integer")
_BLOCKS = ("simplices", "balls", "tables", "conditions")
