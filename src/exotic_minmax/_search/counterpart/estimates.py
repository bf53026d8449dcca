"""A model's rows in plain floating point."""

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.blocks.forms import Forms
from exotic_minmax._expression.blocks.spans import Spans
from exotic_minmax._expression.blocks.terms import Terms
from exotic_minmax._proof.counterpart.upper import atom_bounds


def estimates(terms: Terms, forms: Forms, x: Floats, scenarios: list[Floats]) -> Floats:
    """A column for each scenario."""
    parts, values = list(terms.beneath(forms))[::-1], np.ones(len(terms))
    found, values[terms.x] = np.zeros((len(forms), len(scenarios))), x
    for k, y in enumerate(scenarios):
        values[terms.y] = y
        for part in parts:
            values[part.ids] = atom_bounds(part, Spans(part.arguments.estimate(values)))
        found[:, k] = forms.estimate(values)
    return found
