"""Three exact ways to take a matrix apart without looking at its values.

A graph cannot pivot. So Gauss's elimination is used only where its pivots are shown not to vanish while the
matrix is regular. Minors never divide, and Gram-Schmidt divides by 0 only at a singular matrix.
"""

import functools
import itertools
import math
import operator

import numpy as np

from exotic_minmax._expression.graph import ONE
from exotic_minmax._expression.matrix_definite import Definiteness, Matrix, enclosures
from exotic_minmax._expression.matrix_meanings import Pivot
from exotic_minmax._tracing.linear_algebra.entries import (
    Entries,
    Entry,
    definiteness,
    each_entry,
    is_real,
    is_zero,
    like,
    nodes_of,
    reciprocal,
    recorder_of,
    squared_size,
    stays_positive,
    total,
    vector,
)
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.symbols import Symbol

_MOST_UPDATES = 75_000  # of entries in one elimination: a full matrix of 60 rows, or a far larger sparse one


def back_substitute(upper: Entries, b: Entries) -> Entries:
    """Solve with the upper triangle of a matrix, for each column of b."""
    x = b.copy()
    for k in reversed(range(len(upper))):
        for j in range(k + 1, len(upper)):
            if not is_zero(upper[k, j]):
                x[k] = x[k] - x[j] * upper[k, j : j + 1]
        x[k] = x[k] * vector([reciprocal(upper[k, k])])
    return x


def _require_few_updates(a: Entries, updates: int) -> None:
    if updates > _MOST_UPDATES:
        raise Untraceable(f"it factorizes a matrix of {len(a)} rows that is too full to trace")


class Elimination:
    """a[rows][:, columns] = L U, both held in `factors`. Of a Hermitian matrix, one triangle is worked out.

    The pivots of a `semidefinite` one are kept from the wrong sign that rounding gives them near 0.
    """

    def __init__(
        self,
        a: Entries,
        rows: list[int],
        columns: list[int],
        hermitian: bool = False,
        semidefinite: bool = False,
    ) -> None:
        self.rows, self.columns = rows, columns
        self.factors = factors = a[np.ix_(rows, columns)]
        updates = 0
        for k in range(len(a)):
            if hermitian:
                pivot = abs(factors[k, k].real) if semidefinite and k else factors[k, k].real
                factors[k, k] = like(a, pivot.node)
                factors[k, k + 1 :] = vector(entry.conjugate() for entry in factors[k + 1 :, k])
            used = [j for j in range(k + 1, len(a)) if not is_zero(factors[k, j])]
            _require_few_updates(a, updates := updates + len(used) ** 2)
            for i in range(k + 1, len(a)):
                if not is_zero(factors[i, k]):
                    factors[i, k] = multiplier = factors[i, k] * reciprocal(factors[k, k])
                    for j in used:
                        if j <= i or not hermitian:
                            factors[i, j] = factors[i, j] - multiplier * factors[k, j]
        self.pivots = list(factors.diagonal())

    def note_pivots(self, matrix: Matrix) -> None:
        for pivot in self.pivots:
            pivot.real.recorder.graph.meanings.setdefault(pivot.real.node, Pivot(matrix))

    def solve(self, b: Entries) -> Entries:
        y = b[self.rows]
        for i, k in zip(*np.tril_indices(len(y), -1), strict=True):
            if not is_zero(self.factors[i, k]):
                y[i] = y[i] - y[k] * self.factors[i, k : k + 1]
        return back_substitute(self.factors, y)[np.argsort(self.columns)]

    @property
    def is_odd(self) -> bool:
        """Do the exchanges change the determinant's sign?"""
        pairs = (pair for order in (self.rows, self.columns) for pair in itertools.combinations(order, 2))
        return sum(first > second for first, second in pairs) % 2 == 1


def definite_elimination(a: Entries, hermitian: bool = True, semidefinite: bool = False) -> Elimination:
    """Any order along the diagonal will do. Intervals widen with each step that waits for another, so take
    the row with the shortest such chain, and of those the one that fills in least."""
    used = ~each_entry(is_zero, a).astype(bool)
    neighbours = {i: set(np.flatnonzero(row).tolist()) - {i} for i, row in enumerate(used | used.T)}
    chains, order = [0] * len(a), []
    while neighbours:
        order.append(k := min(neighbours, key=lambda i: (chains[i], len(neighbours[i]))))
        joined = neighbours.pop(k)
        for i in joined:
            neighbours[i], chains[i] = (neighbours[i] | joined) - {i, k}, max(chains[i], chains[k] + 1)
    return Elimination(a, order, order, hermitian, semidefinite)


def safe_elimination(a: Entries, matrix: Matrix, singular_too: bool) -> Elimination | None:
    """An elimination whose pivots do not vanish on the box, unless `singular_too` and a is singular there.

    The leading blocks of a matrix whose symmetric part is definite are regular. So are those of a symmetric
    semidefinite matrix that is regular itself.
    """
    recorder = recorder_of(a)
    filled = sum(not is_zero(entry) for entry in a.flat)
    _require_few_updates(a, filled**2 // (4 * len(a)))  # those of a band that holds so many entries
    known, symmetric = definiteness(matrix, recorder), matrix.is_symmetric(recorder.graph)
    if known == Definiteness.DEFINITE or (known and symmetric and singular_too):
        elimination = definite_elimination(a, symmetric, semidefinite=known != Definiteness.DEFINITE)
        elimination.note_pivots(matrix)
        return elimination
    order = _pivoting_order(a)
    if order is None:
        return None
    elimination = Elimination(a, order, list(range(len(a))))
    least = functools.reduce(Symbol.minimum, map(squared_size, elimination.pivots))
    return elimination if stays_positive(least) else None


def _pivoting_order(a: Entries) -> list[int] | None:
    """The rows that partial pivoting takes at the centre of the box; None if it fails there."""
    recorder = recorder_of(a)
    bounded = np.isfinite(recorder.lower) & np.isfinite(recorder.upper)
    centre = np.clip(0.0, recorder.lower, recorder.upper)
    centre[bounded] = recorder.lower[bounded] / 2 + recorder.upper[bounded] / 2
    values = np.array(enclosures(recorder.graph, nodes_of(a.flat), centre, centre))[:, 0]
    rest, order = (values if is_real(a) else values.copy().view(complex)).reshape(a.shape), list[int]()
    with np.errstate(all="ignore"):
        for k in range(len(a)):
            row = int(np.argmax(np.abs(rest[:, k])))
            if not 0 < abs(rest[row, k]) < np.inf:
                return None
            rest = rest - np.outer(rest[:, k] / rest[row, k], rest[row])
            rest[row] = 0
            order.append(row)
    return order


class TooManyTerms(Exception):
    """An expansion in minors has outgrown its limit."""


class Minors:
    """Determinants of submatrices by Laplace's expansion. Each is built once, and zeros cost nothing."""

    def __init__(self, a: Entries, most_terms: float = math.inf) -> None:
        self.a, self.all, self._terms_left = a, tuple(range(len(a))), most_terms
        self._known: dict[tuple[tuple[int, ...], tuple[int, ...]], Entry] = {((), ()): like(a, ONE)}

    def of(self, rows: tuple[int, ...], columns: tuple[int, ...]) -> Entry:
        if (rows, columns) not in self._known:
            terms = []
            for k, column in enumerate(columns):
                if not is_zero(self.a[rows[0], column]):
                    term = self.a[rows[0], column] * self.of(rows[1:], columns[:k] + columns[k + 1 :])
                    terms.append(-term if k % 2 else term)
            self._terms_left -= len(terms)
            if self._terms_left < 0:
                raise TooManyTerms
            self._known[rows, columns] = total(terms, self.a)
        return self._known[rows, columns]

    def determinant(self) -> Entry:
        return self.of(self.all, self.all)

    def solve(self, b: Entries) -> Entries:
        """By Cramer's rule."""
        x, scale = b.copy(), reciprocal(self.determinant())
        for i, column in np.ndindex(b.shape):
            terms = [self._cofactor(j, i) * e for j, e in enumerate(b[:, column]) if not is_zero(e)]
            x[i, column] = total(terms, b) * scale
        return x

    def _cofactor(self, i: int, j: int) -> Entry:
        minor = self.of(self.all[:i] + self.all[i + 1 :], self.all[:j] + self.all[j + 1 :])
        return -minor if (i + j) % 2 else minor


def orthogonalized(a: Entries, b: Entries) -> tuple[Entries, Entries]:
    """The least-squares solution for independent columns, and what it leaves of b.

    Modified Gram-Schmidt on [a, b], which is backward stable, and here takes no square roots.
    """
    size, columns = a.shape[1], np.hstack([a, b]).T.copy()
    triangle = np.empty((size, len(columns)), dtype=object)
    for k in range(size):
        triangle[k, k] = like(a, ONE)
        scale = 1 / functools.reduce(operator.add, map(squared_size, columns[k]))
        for j in range(k + 1, len(columns)):
            products = (p.conjugate() * q for p, q in zip(columns[k], columns[j], strict=True))
            triangle[k, j] = total(products, a) * scale
            columns[j] = columns[j] - columns[k] * triangle[k, j : j + 1]
    return back_substitute(triangle[:, :size], triangle[:, size:]), columns[size:].T
