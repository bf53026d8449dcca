"""Prove that a matrix of expressions is positive definite, or semidefinite, all over a box.

The matrix is written exactly as a sum of monomials times constant matrices. Two arguments then apply:
terms that make up a weighted Gram matrix are semidefinite, whatever their monomials are worth; and what is
left lies above one constant matrix, since each monomial lies in an interval.
"""

import enum
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.definite import ROUNDOFF, is_semidefinite
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.matrix_gram import (
    Terms,
    exact_squares,
    monomial_between,
    odd_part,
    quadratic_forms,
    weight_of,
)
from exotic_minmax._expression.matrix_polynomials import Monomial, expand, monomial_node, shared_factors

Span = tuple[float, float]

ROUNDED_ENTRY = 4 * ROUNDOFF  # times the rows, of the diagonal: makes a rounded outer product semidefinite
_SAFE_RANGE = 1e100  # coefficients within it, and its reciprocal, neither overflow nor underflow


class Definiteness(enum.IntEnum):
    UNKNOWN, SEMIDEFINITE, DEFINITE = range(3)


@dataclass(frozen=True)
class Matrix:
    """A real matrix of nodes. It keeps what has been found out about it."""

    rows: tuple[tuple[int, ...], ...]
    _expansions: dict[frozenset[int], tuple[Terms, bool]] = field(default_factory=dict, compare=False)
    _verdicts: dict[bytes, Definiteness] = field(default_factory=dict, compare=False)

    @property
    def nodes(self) -> list[int]:
        return [node for row in self.rows for node in row]

    def is_symmetric(self, graph: Graph) -> bool:
        """As a function, if not node by node."""
        return self.rows == tuple(zip(*self.rows, strict=True)) or self._expanded(graph, frozenset())[1]

    def spellings(self, graph: Graph) -> Iterator[Terms]:
        """The symmetric part, multiplied out; then with weights such as 1 - p left whole."""
        yield self._expanded(graph, frozenset())[0]
        rows, pairs = self.rows, itertools.combinations_with_replacement(range(len(self.rows)), 2)
        if weights := shared_factors(graph, [(rows[i][j], rows[j][i]) for i, j in pairs]):
            yield self._expanded(graph, frozenset(weights))[0]

    def definiteness(self, graph: Graph, lower: Floats, upper: Floats) -> Definiteness:
        """That of the symmetric part."""
        key = lower.tobytes() + upper.tobytes()
        if key not in self._verdicts:
            verdicts = (_definiteness(graph, t, len(self.rows), lower, upper) for t in self.spellings(graph))
            self._verdicts[key] = next(filter(None, verdicts), Definiteness.UNKNOWN)
        return self._verdicts[key]

    def _expanded(self, graph: Graph, kept: frozenset[int]) -> tuple[Terms, bool]:
        """The terms of the symmetric part, and whether that is all."""
        if kept not in self._expansions:
            size, entries = len(self.rows), expand(graph, self.nodes, kept)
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
            self._expansions[kept] = dict(terms), symmetric
        return self._expansions[kept]


def enclosures(graph: Graph, nodes: Sequence[int], lower: Floats, upper: Floats) -> list[Span]:
    """The range of each node over a box, from one pass."""
    ranges = graph.tape(graph.bundle(dict.fromkeys(nodes))).node_ranges(lower, upper)
    return [ranges[node] for node in nodes]


def _definiteness(graph: Graph, terms: Terms, size: int, lower: Floats, upper: Floats) -> Definiteness:
    def spans_of(monomials: Iterable[Monomial]) -> dict[Monomial, Span]:
        nodes = {monomial: monomial_node(graph, monomial) for monomial in monomials}
        return dict(zip(nodes, enclosures(graph, list(nodes.values()), lower, upper), strict=True))

    spans = spans_of(terms)
    if _stays_definite(terms, spans, size):
        return Definiteness.DEFINITE
    rest = _without_gram_matrices(terms, spans_of({odd_part(monomial) for monomial in terms}))
    if _stays_definite(rest, spans, size):
        return Definiteness.DEFINITE
    if rest.keys() <= {()} and exact_squares(rest.get((), {})) is not None:
        return Definiteness.SEMIDEFINITE
    return Definiteness.UNKNOWN


def _stays_definite(terms: Terms, spans: dict[Monomial, Span], size: int) -> bool:
    """For w in [lo, hi], w c v v' lies above min(lo c, hi c) v v'. Any vectors v will do: what they
    leave of a term's matrix joins the doubt, as does all rounding."""
    floor, doubt = np.zeros((2, size, size))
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


def _without_gram_matrices(terms: Terms, weights: dict[Monomial, Span]) -> Terms:
    """Take away each form whose weight has a sign, and whose constant matrix has the same.

    One that needs a slightly larger diagonal for that leaves the difference behind.
    """
    rest = {monomial: dict(entries) for monomial, entries in terms.items()}
    for form in quadratic_forms(terms):
        lo, hi = weights[weight_of(form)]
        is_constant = not any(monomial for (_, monomial), _ in form)  # it may make the whole definite
        if is_constant or lo < 0 < hi:
            continue
        sign = 1 if lo >= 0 else -1
        for padding in (0, Fraction(ROUNDED_ENTRY) * len({i for (i, _), _ in form})):
            padded = {(p, q): sign * c * (1 + padding * (p == q)) for (p, q), c in form.items()}
            if exact_squares(padded) is not None:
                for (p, q), coefficient in form.items():
                    entries = rest[monomial_between(p, q)]
                    del entries[p[0], q[0]]
                    if p == q and padding:
                        entries[p[0], q[0]] = -padding * coefficient
                break
    return {monomial: entries for monomial, entries in rest.items() if entries}
