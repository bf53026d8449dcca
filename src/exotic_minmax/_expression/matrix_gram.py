"""Find the Gram matrices in a symmetric matrix of polynomials.

Diagonal terms w p^2 and w q^2, and the term w p q between their rows, belong to one quadratic form: w times
a constant matrix, applied to the entries of a vector times p, q, and so on.
"""

from collections import Counter, defaultdict
from fractions import Fraction
from typing import TypeVar

from exotic_minmax._expression.matrix_polynomials import Monomial, Polynomial

Index = TypeVar("Index")
Sparse = dict[tuple[Index, Index], Fraction]  # a symmetric matrix, with both of its triangles
Terms = dict[Monomial, Sparse[int]]  # the sum of each monomial times its matrix
Place = tuple[int, Monomial]  # a row, and one of its diagonal terms w p^2

_MOST_ELIMINATION = 200_000  # rational operations: about a second


def odd_part(monomial: Monomial) -> Monomial:
    """The w of w p^2."""
    return tuple(atom for atom, power in Counter(monomial).items() if power % 2)


def _root(monomial: Monomial) -> Monomial:
    """The p of w p^2."""
    return tuple(atom for atom, power in Counter(monomial).items() for _ in range(power // 2))


def weight_of(form: Sparse[Place]) -> Monomial:
    (_, monomial), _ = next(iter(form))
    return odd_part(monomial)


def monomial_between(first: Place, second: Place) -> Monomial:
    return _root(tuple(sorted(first[1] + second[1])))


def quadratic_forms(terms: Terms) -> list[Sparse[Place]]:
    """Each entry of each term joins at most one form."""
    links: dict[Place, dict[Place, Fraction]] = {}
    ending_in: dict[Place, list[Monomial]] = defaultdict(list)
    for monomial, entries in terms.items():
        for i in (i for i, j in entries if i == j):
            links[i, monomial] = {(i, monomial): entries[i, i]}
            ending_in[i, monomial[-1:]].append(monomial)
    for monomial, entries in terms.items():
        square, ends = Counter(monomial * 2), [(), *((atom,) for atom in dict.fromkeys(monomial))]
        for i, j in ((i, j) for i, j in entries if i < j):
            for first in [monomial, *(first for end in ends for first in ending_in[i, end])]:
                second = tuple((square - Counter(first)).elements())
                if (i, first) in links and (j, second) in links and Counter(first) <= square:
                    links[i, first][j, second] = links[j, second][i, first] = entries[i, j]
                    break
    forms = []
    while links:
        pending, form = [next(iter(links))], dict[tuple[Place, Place], Fraction]()
        for place in pending:
            for other, coefficient in links.pop(place, {}).items():
                form[place, other] = coefficient
                pending.append(other)
        forms.append(form)
    return forms


def exact_squares(matrix: Sparse[Index]) -> list[tuple[Fraction, dict[Index, Fraction]]] | None:
    """The matrix as a sum of d v v' with d > 0; None if it is not shown to be semidefinite.

    Symmetric elimination in rational arithmetic, emptiest row first.
    """
    rows: dict[Index, dict[Index, Fraction]] = defaultdict(dict)
    for (i, j), entry in matrix.items():
        rows[i][j] = entry
    squares, work = [], 0
    while rows:
        k = min(rows, key=lambda i: len(rows[i]))
        row = rows.pop(k)
        pivot, work = row.pop(k, Fraction(0)), work + len(row) ** 2 + len(rows) // 16
        if pivot < 0 or (pivot == 0 and any(row.values())) or work > _MOST_ELIMINATION:
            return None
        vector = {j: entry / pivot for j, entry in row.items() if entry}
        for i, entry in row.items():
            del rows[i][k]
            for j, share in vector.items():
                rows[i][j] = rows[i].get(j, 0) - entry * share
        if pivot:
            squares.append((pivot, {k: Fraction(1), **vector}))
    return squares


def outer_products(terms: Terms, size: int) -> list[tuple[Polynomial, list[Polynomial]]] | None:
    """The matrix as a sum of w v v', if its forms make up all of it."""
    forms, found = quadratic_forms(terms), []
    if sum(map(len, forms)) != sum(map(len, terms.values())):
        return None
    for form in forms:
        if (squares := exact_squares(form)) is None:
            return None
        for pivot, shares in squares:
            vector: list[Polynomial] = [{} for _ in range(size)]
            for (i, monomial), share in shares.items():
                vector[i][_root(monomial)] = share
            found.append(({weight_of(form): pivot}, vector))
    return found
