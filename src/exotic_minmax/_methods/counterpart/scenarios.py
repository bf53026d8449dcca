"""For a counterpart by vertices: the program on the few vertices that have been worst so far."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.blocks.forms import Forms
from exotic_minmax._expression.blocks.terms import Kind
from exotic_minmax._methods.counterpart.form import Counterpart
from exotic_minmax._proof.counterpart.bounds import enclosed_decision, guarantee_of
from exotic_minmax._proof.counterpart.upper import at_points, at_vertices
from exotic_minmax._proof.decision import Guarantee
from exotic_minmax._rewrite.counterpart.program import Program, at_scenario, program_of
from exotic_minmax._rewrite.counterpart.vertices import Vertices

_QUICK_WORK = 2_000_000  # vertices times rows; beyond it, a climb comes before each look at all vertices
_ROWS_PER_ROUND = 400  # of new copies, as far as there are high vertices
_MAX_PER_ROUND = 12


class Scenarios:
    def __init__(self, counterpart: Counterpart, vertices: Vertices) -> None:
        self.counterpart, self.vertices = counterpart, vertices
        self.numbers: list[int] = []
        self.points: list[Floats] = []
        self._copies: list[Forms] = []
        # Copies are made from a compact program of their own, with few groups to go through.
        self._source = program_of(
            counterpart.terms, counterpart.X, counterpart.objective, counterpart.for_all
        )
        self._add(np.array([0, vertices.count - 1]))

    def _add(self, numbers: Indices) -> bool:
        counterpart, terms = self.counterpart, self._source.terms
        new = [number for number in dict.fromkeys(numbers.tolist()) if number not in self.numbers]
        points = counterpart.members.among(
            self.vertices.points(np.array(new, dtype=np.intp)).mid, counterpart.model.Y.region
        )
        outputs = self._source.outputs.take(np.arange(1 + self._source.for_all))
        for k, number in enumerate(new):
            self.numbers.append(number)
            self.points.append(points.mid[:, k])
            self._copies.append(at_scenario(terms, outputs, points[:, [k]]))
        return bool(new)

    def program(self) -> Program:
        """The objective is the largest of its copies. The constraints follow scenario by scenario."""
        rows, source, terms = Forms.stacked(self._copies), self._source, self._source.terms
        X = replace(
            source.X,
            inequalities=source.inequalities.take(np.arange(source.for_all, len(source.inequalities))),
        )
        is_objective = np.arange(len(rows)) % len(self._copies[0]) == 0
        objective = terms.add(
            Kind.MAX, rows.take(np.flatnonzero(is_objective)), np.array([0, len(self._copies)])
        )
        return program_of(terms, X, objective, rows.take(np.flatnonzero(~is_objective)))

    def _climbed(self, heights: Callable[[Indices], Floats]) -> Indices:
        """From the latest scenarios, change one factor at a time while that helps."""
        counts = np.array(self.vertices.counts)
        units = np.repeat(np.cumprod(counts) // counts, counts.clip(max=_ROWS_PER_ROUND))
        digits = np.concatenate(
            [np.linspace(0, n - 1, min(n, _ROWS_PER_ROUND)).astype(np.intp) for n in counts]
        )
        sizes, numbers = (
            np.repeat(counts, counts.clip(max=_ROWS_PER_ROUND)),
            np.array(self.numbers[-_MAX_PER_ROUND:]),
        )
        for _ in range(2 * len(counts)):
            near = np.column_stack(
                [numbers, numbers[:, None] + (digits - numbers[:, None] // units % sizes) * units]
            )
            found = heights(near.ravel()).reshape(near.shape)

            higher = near[np.arange(len(near)), found.argmax(axis=1)]
            if (higher == numbers).all():
                break
            numbers = higher
        return numbers

    def examine(self, x: Floats, level: float) -> Iterator[Guarantee | None]:
        """Add vertices at which x is worse than `level`, or infeasible. A look at all gives a guarantee."""
        program, vertices = self.counterpart.program, self.vertices
        box, membership = enclosed_decision(program, x)
        bounds, work = at_points(program, self.counterpart.factors, box)
        batch = int(np.clip(_ROWS_PER_ROUND // work, 2, _MAX_PER_ROUND))

        def excess(outputs: Floats) -> Floats:
            return np.maximum(
                outputs[0] - level, outputs[1 : 1 + program.for_all].max(axis=0, initial=-np.inf)
            )

        if vertices.count * work > _QUICK_WORK:
            numbers = self._climbed(lambda numbers: excess(bounds(vertices.points(numbers))))
            if self._add(numbers[excess(bounds(vertices.points(numbers))) > 0]):
                return
        largest, numbers, heights = (
            np.full(len(program.outputs), -np.inf),
            np.zeros(0, dtype=np.intp),
            np.zeros(0),
        )
        for first, outputs in at_vertices(bounds, work, vertices):
            largest, own = np.maximum(largest, outputs.max(axis=1)), excess(outputs)
            high = np.flatnonzero(own > 0)
            numbers, heights = np.append(numbers, first + high), np.append(heights, own[high])
            kept = np.argsort(-heights, kind="stable")[:batch]
            numbers, heights = numbers[kept], heights[kept]
            yield None
        yield guarantee_of(program, x, membership, largest)
        self._add(numbers)
