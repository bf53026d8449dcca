"""What some nodes are as functions of a matrix, and the expressions that are linear in those.

Tracing notes it in `graph.meanings`. A note holds where the matrix is regular: on the box of the trace, and
on any other box on which the matrix is semidefinite.
"""

from collections.abc import Sequence
from typing import NamedTuple

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.graph import ONE, ZERO, Graph
from exotic_minmax._expression.matrix_definite import Matrix
from exotic_minmax._expression.matrix_polynomials import expand
from exotic_minmax._expression.operations import ADD, DIV, MUL, NEG, SUB


class Solution(NamedTuple):
    """Entry `row` of inv(matrix) @ load."""

    matrix: Matrix
    row: int
    load: tuple[int, ...]


class Spectrum(NamedTuple):
    """The eigenvalues of a Hermitian matrix, or the singular values of any. Its real form may repeat them."""

    matrix: Matrix
    size: int
    is_singular: bool


class SpectralValue(NamedTuple):
    """The value of this rank, counted from the least."""

    spectrum: Spectrum
    rank: int


class Determinant(NamedTuple):
    matrix: Matrix


class LogDeterminant(NamedTuple):
    """Of the determinant's size."""

    matrix: Matrix


class Pivot(NamedTuple):
    """One of those of an elimination without exchanges: a Schur complement, which is concave."""

    matrix: Matrix


def dot(graph: Graph, first: Sequence[int], second: Sequence[int]) -> int:
    products = (graph.binary(MUL, a, b) for a, b in zip(first, second, strict=True))
    return graph.fold(ADD, (product for product in products if product != ZERO))


def _is_value(graph: Graph, node: int) -> bool:
    return isinstance(graph.meanings.get(node), Solution | SpectralValue)


class MatrixAnalysis:
    """The nodes of one expression, as functions of the free variables on a box of all variables."""

    def __init__(self, graph: Graph, root: int, free: Indices, lower: Floats, upper: Floats) -> None:
        self.graph, self.free, self.box = graph, free, (lower, upper)
        self.varying = graph.varying(root, free)
        self.moves = set(self.varying)
        self.families: dict[int, Matrix | Spectrum] = {}  # of the nodes that are linear in one's values
        for node in self.varying:
            if (family := self._family_of(node)) is not None:
                self.families[node] = family

    def _family_of(self, node: int) -> Matrix | Spectrum | None:
        graph, families = self.graph, self.families
        meaning, op, a, b = graph.meanings.get(node), graph.op[node], graph.left[node], graph.right[node]
        if isinstance(meaning, Solution | SpectralValue):
            return meaning[0]
        if op in (ADD, SUB, NEG):
            first, second = (families.get(operand) for operand in (a, b))
            if a in self.moves and b in self.moves:
                return first if first is second or first == second else None
            return first or second
        if op == MUL and (a in families) != (b in families):
            return families.get(a) or families.get(b)
        return families.get(a) if op == DIV and b not in self.moves else None

    def coefficients(self, root: int) -> dict[int, int]:
        """Write a node of a family as a rest plus the sum of coefficient * value. Keyed by value.

        The rest is constant in the free variables if all coefficients are.
        """
        graph, factors, found = self.graph, {root: ONE}, {}
        for node in reversed(self.varying):
            if node not in factors:
                continue
            op, a, b, factor = graph.op[node], graph.left[node], graph.right[node], factors[node]
            if _is_value(graph, node):
                found[node], shares = factor, []
            elif op in (ADD, SUB):
                shares = [(a, factor), (b, factor if op == ADD else graph.negative(factor))]
            elif op == NEG:
                shares = [(a, graph.negative(factor))]
            else:
                a, b = (a, b) if a in self.families else (b, a)
                shares = [(a, graph.binary(op, factor, b))]
            for operand, share in shares:
                if operand in self.families:
                    factors[operand] = graph.binary(ADD, factors.get(operand, ZERO), share)
        return found

    def with_values(self, root: int, changes: dict[int, int]) -> int:
        """A node of a family, with the same coefficients on other values."""
        graph, new = self.graph, dict(changes)
        for node in self.varying:
            if node <= root and node in self.families and not _is_value(graph, node):
                a, b = graph.left[node], graph.right[node]
                new[node] = graph.apply(graph.op[node], new.get(a, a), new.get(b, b))
        return new.get(root, root)

    def sign_over_box(self, node: int) -> int:
        """1 if it is never negative, -1 if never positive, and else 0."""
        lo, hi = self.graph.tape(node).enclosure(*self.box)
        return 1 if lo >= 0 else -1 if hi <= 0 else 0

    def weights(self, node: int, sign: int) -> Matrix:
        """The C for which sign * node is a constant plus trace(C' inv(K))."""
        graph, coefficients = self.graph, self.coefficients(node)
        size = len(graph.meanings[next(iter(coefficients))].load)
        rows = [[ZERO] * size for _ in range(size)]
        for value, factor in coefficients.items():
            (_, i, load), signed = graph.meanings[value], factor if sign > 0 else graph.negative(factor)
            rows[i] = [
                graph.binary(ADD, old, graph.binary(MUL, signed, b))
                for old, b in zip(rows[i], load, strict=True)
            ]
        return Matrix(tuple(map(tuple, rows)))

    def is_laplacian(self, spectrum: Spectrum) -> bool:
        """Is the matrix real and semidefinite, with rows that sum to 0?"""
        graph, (matrix, size, is_singular) = self.graph, spectrum
        if is_singular or len(matrix.rows) != size:
            return False
        sums = expand(graph, [graph.fold(ADD, row) for row in matrix.rows])
        return not any(sums) and bool(matrix.definiteness(graph, *self.box))
