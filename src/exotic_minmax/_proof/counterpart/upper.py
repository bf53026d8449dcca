"""Bound a program's rows from above at one decision.

Each atom is given an upper bound as its value, from the inside out. The forms rise with their atoms, and an
end of a shared term may move outward, so the rows that result are upper bounds too.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.blocks.forms import Forms
from exotic_minmax._expression.blocks.spans import Spans
from exotic_minmax._expression.blocks.terms import Atoms, Kind, Terms
from exotic_minmax._proof.counterpart.support import largest_values
from exotic_minmax._rewrite.counterpart.factors import Factors
from exotic_minmax._rewrite.counterpart.program import Program, uncertain_atoms
from exotic_minmax._rewrite.counterpart.vertices import Vertices

_ENTRIES_AT_ONCE = 1 << 16


@dataclass(frozen=True, eq=False)
class Evaluation:
    """`outputs` bounds the objective, then the inequalities. The rest shows a search what is active."""

    outputs: Floats
    terms: Spans
    arguments: list[Floats]  # of each group, roughly


def atom_bounds(group: Atoms, arguments: Spans) -> Floats:
    """For each column of the arguments."""
    if group.kind is Kind.MAX:
        return np.maximum.reduceat(arguments.upper, group.starts[:-1])
    if group.kind is Kind.LARGEST:
        runs = np.split(arguments.upper, group.starts[1:-1])  # NaN sorts last, and so is kept
        return np.array([Spans(np.sort(run, axis=0)[-group.k :]).sum().upper for run in runs])
    if group.kind is Kind.NORM and len(group.ids) == len(arguments.mid):
        return arguments.size
    squares = arguments.sums_of_squares(group.starts)
    return Spans(squares).root().upper if group.kind is Kind.NORM else squares


def _with_values(terms: Terms, forms: Forms, values: Spans) -> Forms:
    """Linear rows in the uncertain terms. The values of those must be 1."""
    names = np.where(terms.is_uncertain[forms.first], forms.first, forms.second)
    return Forms.of(len(forms), forms.rows, names, forms.values * values[forms.first])


def evaluate(program: Program, factors: Factors, x: Spans, multipliers: Mapping[int, Forms]) -> Evaluation:
    """For all decisions in `x`. Atoms that depend on y are skipped. `multipliers` is by group."""
    terms = program.terms
    mid, rad = np.ones(len(terms)), None if x.rad is None else np.zeros(len(terms))
    mid[terms.x] = x.mid
    if rad is not None:
        rad[terms.x] = x.rad
    values, seen = Spans(mid, rad), []
    for index, group in enumerate(terms.groups):
        if group.kind.is_over_y:
            rows = _with_values(terms, group.arguments, values)
            mid[group.ids] = largest_values(factors, rows, multipliers.get(index))
            seen.append(mid[group.ids])
        else:
            arguments = group.arguments.enclosure(values)
            mid[group.ids] = np.where(terms.is_uncertain[group.ids], 1, atom_bounds(group, arguments))
            seen.append(arguments.mid)
    return Evaluation(program.outputs.enclosure(values).upper, values, seen)


def at_points(program: Program, factors: Factors, x: Spans) -> tuple[Callable[[Spans], Floats], int]:
    """For a program in (x, y): a function that bounds its outputs at columns of y, and its work for each."""
    terms, values = program.terms, evaluate(program, factors, x, {}).terms
    parts = uncertain_atoms(terms, program.outputs)
    slots = (terms.is_uncertain | (np.arange(len(terms)) == 0)).cumsum() - 1
    *arguments, outputs = (
        _with_values(terms, rows, values).renamed(slots).evaluator()
        for rows in (*(part.arguments for part in parts), program.outputs)
    )

    def bounds(y: Spans) -> Floats:
        mid = np.ones((slots[-1] + 1, y.mid.shape[1]))
        rad = None if y.rad is None else np.zeros_like(mid)
        mid[terms.y] = y.mid
        if rad is not None:
            rad[terms.y] = y.rad
        for part, rows in zip(parts, arguments, strict=True):
            mid[slots[part.ids]] = atom_bounds(part, rows(Spans(mid, rad)))
        return outputs(Spans(mid, rad)).upper

    return bounds, int(slots[-1]) + len(program.outputs) + sum(len(part.arguments) for part in parts)


def at_vertices(
    bounds: Callable[[Spans], Floats], work: int, vertices: Vertices
) -> Iterator[tuple[int, Floats]]:
    """The bounds at all vertices, a few columns at a time, each with the number of its first vertex."""
    step = max(_ENTRIES_AT_ONCE // work, 4)
    for first in range(0, vertices.count, step):
        yield first, bounds(vertices.points(np.arange(first, min(first + step, vertices.count))))
