"""The condition that every counterpart rests on: each form rises with each atom in it."""

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.blocks.forms import Forms, Unsuited
from exotic_minmax._expression.blocks.terms import Kind, Terms


def require_convex(terms: Terms, forms: Forms, box: tuple[Floats, Floats] | None = None) -> None:
    """Then the forms are convex in x for each y in the box, and convex in y for each x."""
    _require_rising(terms, forms, box)
    for group in terms.beneath(forms):
        arguments = group.arguments
        if group.kind not in (Kind.NORM, Kind.SQUARES):
            _require_rising(terms, arguments, box)
        elif (
            arguments.count(arguments.first >= terms.first_atom) * ~terms.nonnegative_rows(arguments)
        ).any():
            raise Unsuited("a norm of an atom that may be negative")


def _require_rising(terms: Terms, forms: Forms, box: tuple[Floats, Floats] | None) -> None:
    atoms = forms.where(forms.first >= terms.first_atom)
    least = atoms.values.lower
    if atoms.second.any():
        assert box is not None
        ends = [(atoms.values * np.append(1.0, end)[atoms.second]).lower for end in box]
        least = Forms.of(len(atoms), atoms.rows, atoms.first, np.minimum(*ends)).values.lower
    if not (least >= 0).all():
        raise Unsuited("a term that is not convex")
