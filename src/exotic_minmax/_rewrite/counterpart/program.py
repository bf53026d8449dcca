"""A convex program in blocks, and copies of its parts."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from exotic_minmax._expression.blocks.forms import Forms, starts_of
from exotic_minmax._expression.blocks.spans import Spans
from exotic_minmax._expression.blocks.terms import Atoms, Terms
from exotic_minmax._model.blocks import Domain


@dataclass(frozen=True, eq=False)
class Program:
    """Minimize the objective over X's box, with the inequalities at most 0 and the equalities 0.

    The first `for_all` inequalities are those constraints; the others are X's. `terms` has no idle atoms.
    """

    terms: Terms
    X: Domain
    objective: Forms
    inequalities: Forms
    equalities: Forms
    for_all: int

    @property
    def outputs(self) -> Forms:
        return Forms.stacked([self.objective, self.inequalities])

    def in_x(self, forms: Forms) -> Forms:
        """Linear rows in x, with term j + 1 for x[j]."""
        return forms.renamed(np.maximum(np.arange(self.terms.first_atom) - self.terms.ny, 0))


def program_of(terms: Terms, X: Domain, objective: Forms, for_all: Forms) -> Program:
    """Atoms of one kind and depth join one group."""
    outputs = Forms.stacked([objective, for_all, X.inequalities])
    depths, alike = np.zeros(len(terms), dtype=np.intp), defaultdict(list)
    for part in reversed(list(terms.beneath(outputs))):
        depths[part.ids] = depth = 1 + depths[part.arguments.first].max(initial=0)
        alike[depth, part.kind.value, part.k].append(part)
    compact, names = Terms(terms.nx, terms.ny), np.arange(len(terms), dtype=np.int32)
    for key in sorted(alike):
        parts: list[Atoms] = alike[key]
        arguments = Forms.stacked([part.arguments for part in parts]).renamed(names)
        starts = starts_of(np.concatenate([np.diff(part.starts) for part in parts]))
        names[np.concatenate([part.ids for part in parts])] = compact.add(
            parts[0].kind, arguments, starts, parts[0].k
        ).first
    outputs = outputs.renamed(names)
    return Program(
        compact,
        X,
        outputs.take(np.arange(1)),
        outputs.take(np.arange(1, len(outputs))),
        X.equalities,
        len(for_all),
    )


def uncertain_atoms(terms: Terms, forms: Forms) -> list[Atoms]:
    """Those that the forms rest on, the innermost first."""
    parts = [part for part in terms.beneath(forms) if terms.is_uncertain[part.ids].any()]
    return [part.part(np.flatnonzero(terms.is_uncertain[part.ids])) for part in reversed(parts)]


def copied(terms: Terms, forms: Forms, change: Callable[[Forms, Atoms | None], Forms]) -> Forms:
    """Make the uncertain atoms anew, with a change to their arguments and to the forms themselves."""
    names = np.arange(len(terms), dtype=np.int32)
    for part in uncertain_atoms(terms, forms):
        names[part.ids] = terms.add(
            part.kind, change(part.arguments.renamed(names), part), part.starts, part.k
        ).first
    return change(forms.renamed(names), None)


def y_factors(terms: Terms, forms: Forms) -> tuple[np.ndarray, np.ndarray]:
    """For each entry, its term of y and its other term. Either may be 0."""
    is_y = forms.first <= terms.ny
    return np.where(is_y, forms.first, forms.second), np.where(is_y, 0, forms.first)


def at_scenarios(terms: Terms, forms: Forms, points: Spans, chosen: np.ndarray) -> Forms:
    """Put column chosen[r] of the points in the place of y in row r."""
    of_y, others = y_factors(terms, forms)
    rows, table = forms.rows, Spans.joined([Spans(np.ones((1, points.mid.shape[1]))), points])
    return Forms.of(len(forms), rows, others, forms.values * table[of_y, chosen[rows]])


def at_scenario(terms: Terms, forms: Forms, column: Spans) -> Forms:
    """Put one point in the place of y, also inside atoms."""
    return copied(
        terms, forms, lambda rows, _: at_scenarios(terms, rows, column, np.zeros(len(rows), dtype=np.intp))
    )
