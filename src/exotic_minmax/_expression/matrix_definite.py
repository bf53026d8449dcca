"""Prove that a matrix of expressions is positive definite, or semidefinite, all over a box.

The matrix is written exactly as a sum of monomials times constant matrices. Two arguments then apply:
terms that make up a weighted Gram matrix are semidefinite, whatever their monomials are worth; and what is
left lies above one constant matrix, since each monomial lies in an interval.
"""

import enum
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeVar

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.definite import ROUNDOFF, is_semidefinite
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.matrix_polynomials import Monomial, expand, monomial_node

Index = TypeVar("Index")
Sparse = dict[tuple[Index, Index], Fraction]  # a symmetric matrix, with both of its triangles
Terms = dict[Monomial, Sparse[int]]
Span = tuple[float, float]
_Place = tuple[int, Monomial]  # a row, and the diagonal term of that row which stands for one Gram vector

_ROUNDED_GRAM = Fraction(1, 2**46)  # of the diagonal: covers an outer product whose entries were rounded
_SAFE_RANGE = 1e100  # coefficients within it, and its reciprocal, neither overflow nor underflow
_MOST_ELIMINATION = 200_000  # rational operations: about a second


class Definiteness(enum.IntEnum):
    UNKNOWN, SEMIDEFINITE, DEFINITE = range(3)


@dataclass(frozen=True)
class Matrix:
    """A real square matrix of nodes. It keeps what has been found out about it."""

    rows: tuple[tuple[int, ...], ...]
    _analysis: list[tuple[Terms, bool]] = field(default_factory=list, compare=False)
    _verdicts: dict[bytes, Definiteness] = field(default_factory=dict, compare=False)

    @property
    def nodes(self) -> list[int]:
        return [node for row in self.rows for node in row]

    def is_symmetric(self, graph: Graph) -> bool:
        """As a function, if not node by node."""
        return self.rows == tuple(zip(*self.rows, strict=True)) or self._analysed(graph)[1]

    def definiteness(self, graph: Graph, lower: Floats, upper: Floats, ridge: float = 0.0) -> Definiteness:
        """That of the symmetric part, plus `ridge` times the identity."""
        key = lower.tobytes() + upper.tobytes() + ridge.hex().encode()
        if key not in self._verdicts:
            terms = self._analysed(graph)[0]
            self._verdicts[key] = _definiteness(graph, terms, len(self.rows), ridge, lower, upper)
        return self._verdicts[key]

    def _analysed(self, graph: Graph) -> tuple[Terms, bool]:
        """The terms of the symmetric part, and whether that is all."""
        if not self._analysis:
            size, entries = len(self.rows), expand(graph, self.nodes)
            terms: Terms = defaultdict(dict)
            symmetric = True
            for place, polynomial in enumerate(entries):
                i, j = divmod(place, size)
                mirror = entries[j * size + i]
                symmetric &= polynomial == mirror
                for monomial, coefficient in polynomial.items():
                    other = mirror.get(monomial, 0)
                    if mean := coefficient if other == coefficient else (coefficient + other) / 2:
                        terms[monomial][i, j] = terms[monomial][j, i] = mean
            self._analysis.append((dict(terms), symmetric))
        return self._analysis[0]


def enclosures(graph: Graph, nodes: Sequence[int], lower: Floats, upper: Floats) -> list[Span]:
    """The range of each node over a box, from one pass."""
    ranges = graph.tape(graph.bundle(dict.fromkeys(nodes))).node_ranges(lower, upper)
    return [ranges[node] for node in nodes]


def _definiteness(
    graph: Graph, terms: Terms, size: int, ridge: float, lower: Floats, upper: Floats
) -> Definiteness:
    def spans_of(monomials: Iterable[Monomial]) -> dict[Monomial, Span]:
        nodes = {monomial: monomial_node(graph, monomial) for monomial in monomials}
        return dict(zip(nodes, enclosures(graph, list(nodes.values()), lower, upper), strict=True))

    spans = spans_of(terms)
    if _stays_definite(terms, spans, size, ridge):
        return Definiteness.DEFINITE
    rest = _without_gram_matrices(terms, spans_of({_odd_part(monomial) for monomial in terms}))
    if _stays_definite(rest, spans, size, ridge):
        return Definiteness.DEFINITE
    if ridge >= 0 and rest.keys() <= {()} and _is_exactly_semidefinite(rest.get((), {})):
        return Definiteness.SEMIDEFINITE
    return Definiteness.UNKNOWN


def _stays_definite(terms: Terms, spans: dict[Monomial, Span], size: int, ridge: float) -> bool:
    """For w in [lo, hi], w c v v' lies above min(lo c, hi c) v v'. Any vectors v will do: what they
    leave of a term's matrix joins the doubt, as does all rounding."""
    floor, doubt = ridge * np.eye(size), np.zeros((size, size))
    rounding = 4 * (len(terms) + size + 8) * ROUNDOFF
    for monomial, entries in terms.items():
        (lo, hi), used = spans[monomial], sorted({i for i, _ in entries})
        most = max(-lo, hi, 1 / _SAFE_RANGE)
        if most > _SAFE_RANGE or not all(1 / _SAFE_RANGE < abs(c) < _SAFE_RANGE for c in entries.values()):
            return False
        matrix = np.array([[float(entries.get((i, j), 0)) for j in used] for i in used])
        # Balanced, so that the rounding of a large row does not swamp a small one.
        balance = np.sqrt(np.abs(matrix).max(axis=1))
        values, vectors = np.linalg.eigh(matrix / np.outer(balance, balance))
        vectors *= balance[:, None]
        sizes = np.abs(vectors * values) @ np.abs(vectors).T + np.abs(matrix)
        block = np.ix_(used, used)
        floor[block] += (vectors * np.minimum(lo * values, hi * values)) @ vectors.T
        doubt[block] += most * (np.abs(matrix - (vectors * values) @ vectors.T) + rounding * sizes)
    doubt = 2 * (doubt + rounding * np.abs(floor))  # twice, so that semidefinite ends leave it definite
    floor, doubt = np.tril(floor) + np.tril(floor, -1).T, np.tril(doubt) + np.tril(doubt, -1).T
    return bool((floor.diagonal() > 0).all()) and is_semidefinite(np.stack([floor - doubt, floor + doubt], 2))


def _odd_part(monomial: Monomial) -> Monomial:
    return tuple(atom for atom, power in Counter(monomial).items() if power % 2)


def _without_gram_matrices(terms: Terms, weights: dict[Monomial, Span]) -> Terms:
    """Take semidefinite parts away.

    Diagonal terms w p^2 and w q^2 and the term w p q between them belong to one quadratic form, in the
    entries of a vector times p, q, ... If w has a sign, and the form's constant matrix has the same, it goes.
    """
    rest = {monomial: dict(entries) for monomial, entries in terms.items()}
    for form in _quadratic_forms(terms):
        if not any(monomial for (_, monomial), _ in form):
            continue  # a constant matrix may be what makes the whole definite
        lo, hi = weights[_odd_part(next(iter(form))[0][1])]
        if lo < 0 < hi:
            continue
        signed = form if lo >= 0 else {pair: -c for pair, c in form.items()}
        for padding in (0, _ROUNDED_GRAM):
            if _is_exactly_semidefinite({(p, q): c + c * padding * (p == q) for (p, q), c in signed.items()}):
                for ((i, first), (j, second)), coefficient in form.items():
                    entries = rest[tuple(sorted(first + second))[::2]]
                    del entries[i, j]
                    if i == j and padding:
                        entries[i, j] = -padding * coefficient
                break
    return {monomial: entries for monomial, entries in rest.items() if entries}


def _quadratic_forms(terms: Terms) -> list[Sparse[_Place]]:
    """Each term joins at most one form, at two places whose monomials multiply to its square."""
    diagonal = {(i, monomial) for monomial, entries in terms.items() for i, j in entries if i == j}
    by_atom: dict[tuple[int, Monomial], list[Monomial]] = defaultdict(list)
    for i, monomial in sorted(diagonal):
        by_atom[i, monomial[-1:]].append(monomial)
    links: dict[_Place, dict[_Place, Fraction]] = {
        (i, monomial): {(i, monomial): terms[monomial][i, i]} for i, monomial in sorted(diagonal)
    }
    for monomial, entries in terms.items():
        square, keys = Counter(monomial * 2), [(), *((atom,) for atom in sorted(set(monomial)))]
        for (i, j), coefficient in entries.items():
            candidates = (first for key in keys for first in by_atom[i, key]) if i < j else ()
            for first in [monomial, *candidates] if i < j else ():
                second = tuple((square - Counter(first)).elements())
                if (i, first) in diagonal and (j, second) in diagonal and Counter(first) <= square:
                    links[i, first][j, second] = links[j, second][i, first] = coefficient
                    break
    forms = []
    while links:
        pending, form = [next(iter(links))], dict[tuple[_Place, _Place], Fraction]()
        for place in pending:
            for other, coefficient in links.pop(place, {}).items():
                form[place, other] = coefficient
                pending.append(other)
        forms.append(form)
    return forms


def _is_exactly_semidefinite(matrix: Sparse[Index]) -> bool:
    """Symmetric elimination in rational arithmetic, emptiest row first."""
    rows: dict[Index, dict[Index, Fraction]] = defaultdict(dict)
    for (i, j), entry in matrix.items():
        rows[i][j] = entry
    work = 0
    while rows:
        k = min(rows, key=lambda i: len(rows[i]))
        row = rows.pop(k)
        pivot, work = row.pop(k, Fraction(0)), work + len(row) ** 2 + len(rows) // 16
        if pivot < 0 or (pivot == 0 and any(row.values())) or work > _MOST_ELIMINATION:
            return False
        for i, left in row.items():
            del rows[i][k]
            for j, right in row.items() if pivot else ():
                rows[i][j] = rows[i].get(j, 0) - left * right / pivot
    return True
