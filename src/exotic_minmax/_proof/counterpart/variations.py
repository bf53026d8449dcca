"""More affine rows under a form, each with another plane for one atom. They confine free variables.

If the form holds an atom with weight w > 0, and A is the plane that was chosen for it, then any other plane B
gives the row (minorant) + w (B - A). Near a minimum these rise on all sides, as the minorant itself is flat.
"""

from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.blocks.forms import Forms
from exotic_minmax._expression.blocks.spans import Spans
from exotic_minmax._expression.blocks.terms import Kind
from exotic_minmax._proof.counterpart.lower import Minorants, Uses
from exotic_minmax._rewrite.counterpart.program import at_scenarios


class Variation(NamedTuple):
    """Of some uses of a group's atoms. Each steps in one argument, or goes to a column of `points`."""

    uses: Uses
    entries: Indices  # of uses.forms
    arguments: Indices  # rows of the group
    steps: Floats
    points: Floats | None = None


def _changes(minorants: Minorants, variation: Variation) -> tuple[Forms, np.ndarray]:
    """Forms whose minorants are B - A, and which of them are valid."""
    terms, index = minorants.program.terms, variation.uses.group
    group, places, steps = terms.groups[index], variation.arguments, Spans(variation.steps)
    atoms, rows = Forms.terms(variation.uses.forms.first[variation.entries]), group.arguments.take(places)
    is_valid = group.ids[group.owners[places]] == atoms.first
    if variation.points is not None:
        points = minorants.members.near(variation.points)[: terms.ny]
        return at_scenarios(
            terms, rows, points, np.arange(len(rows))
        ) - atoms, is_valid & group.kind.is_over_y
    if group.kind is Kind.MAX:
        return rows - atoms, is_valid
    slopes = minorants.planes(index)[0]
    is_valid &= (group.kind in (Kind.NORM, Kind.SQUARES)) & (
        (steps.mid > 0) | ~minorants.has_inner_atoms(rows)
    )
    growth = steps * (slopes[places] * 2 + steps)  # of the sum of the squared slopes
    if group.kind is Kind.SQUARES:
        return rows.scaled(steps) - Forms.numbers(growth * 0.25), is_valid
    squares = (slopes * slopes).totals(group.owners, len(group.ids))[group.owners[places]]
    shrink = Spans((squares + growth).root().upper).inverse()
    return (atoms + rows.scaled(steps)).scaled(shrink) - atoms, is_valid & np.isfinite(shrink.size)


def varied(minorants: Minorants, base: Forms, variation: Variation) -> Forms:
    """`base` is what `minorants.under` gave along with the uses. The rows are divided by w."""
    used, (changes, is_valid) = variation.uses.forms, _changes(minorants, variation)
    chosen = np.flatnonzero(is_valid & (used.values[variation.entries].lower > 0))
    entries = variation.entries[chosen]
    return minorants.under(changes.take(chosen)) + base.take(used.rows[entries]).scaled(
        used.values[entries].inverse()
    )
