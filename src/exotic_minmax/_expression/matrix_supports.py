"""Convex functions that lie below a function of a matrix everywhere, and touch it at a chosen point.

For any vector u, b' inv(K) b is at least 2 b'u - u'K u, and the largest eigenvalue of A at least u'A u / u'u.
A poor u costs only its error squared. Their tangents stay sharp where the function's own cannot be enclosed:
where eigenvalues tie, and after a long elimination.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.curvature import CONVEX, Curvature
from exotic_minmax._expression.graph import ZERO, Graph
from exotic_minmax._expression.matrix_definite import Matrix
from exotic_minmax._expression.matrix_gram import outer_products
from exotic_minmax._expression.matrix_meanings import MatrixAnalysis, SpectralValue, Spectrum, dot
from exotic_minmax._expression.matrix_monotone import lowered
from exotic_minmax._expression.matrix_polynomials import polynomial_node
from exotic_minmax._expression.operations import ABS, ADD, DIV, MUL, SQRT, SUB
from exotic_minmax._kernels.core import Tape

_Rows = Sequence[Sequence[int]]


class Supports:
    """Those of some functions on a box, each built when it is first asked for."""

    def __init__(
        self, graph: Graph, nodes: Sequence[int], free: Indices, lower: Floats, upper: Floats
    ) -> None:
        self._count = len(nodes)
        self._of = functools.cache(lambda function: Support(graph, nodes[function], free, lower, upper))

    def in_place_of(
        self, functions: list[int], tapes: list[Tape], points: Floats
    ) -> tuple[list[Tape], Floats]:
        """The same rows, but with its support for each function that has one."""
        supports = {
            k: self._of(f) for k, f in enumerate(functions) if f < self._count and self._of(f).is_usable
        }
        width = max((support.width for support in supports.values()), default=points.shape[1])
        tapes, wider = tapes.copy(), np.pad(points, ((0, 0), (0, width - points.shape[1])))
        for k, support in supports.items():
            tapes[k], wider[k, : support.width] = support.tape, support.extended(points[k])
        return tapes, wider


class Support:
    """`tape` reads a point of the box followed by the vectors u, which `extended` finds for it.

    It is convex in the free variables, and for all u at most the function, wherever that is defined.
    """

    def __init__(self, graph: Graph, root: int, free: Indices, lower: Floats, upper: Floats) -> None:
        self.graph, self.width = graph, len(lower)
        self._analysis = MatrixAnalysis(graph, root, free, lower, upper)
        self._finders: list[tuple[Callable[[Floats], Floats], _Rows]] = []
        node = lowered(self._analysis, root, self._bound)
        anywhere = np.full(self.width - len(lower), np.inf)
        box = np.concatenate([lower, -anywhere]), np.concatenate([upper, anywhere])
        self.is_usable = node != root and Curvature(graph, node, free, *box).shows(CONVEX)
        self.tape = graph.tape(node, free)
        read = dict.fromkeys(entry for _, rows in self._finders for row in rows for entry in row)
        self._entries = graph.tape(graph.bundle([ZERO, *read]))

    def extended(self, point: Floats) -> Floats:
        """Where no vector is found, NaN takes its place, and then nothing is enclosed."""
        ranges = self._entries.node_ranges(point, point)
        try:
            with np.errstate(all="ignore"):
                found = [
                    find(np.array([[ranges[e][0] for e in row] for row in rows]))
                    for find, rows in self._finders
                ]
        except np.linalg.LinAlgError:
            found = [np.full(self.width - len(point), np.nan)]
        return np.concatenate([point, *found])

    def _unknowns(self, count: int, find: Callable[[Floats], Floats], rows: _Rows) -> list[int]:
        """New variables, which `find` works out from the values of these nodes."""
        self._finders.append((find, rows))
        self.width += count
        return [self.graph.variable(place) for place in range(self.width - count, self.width)]

    def _bilinear(self, left: list[int], matrix: Matrix, right: list[int]) -> int:
        return dot(self.graph, left, [dot(self.graph, row, right) for row in matrix.rows])

    def _bound(self, node: int, sign: int) -> int:
        graph, analysis, family = self.graph, self._analysis, self._analysis.families.get(node)
        if isinstance(family, Matrix):
            return self._of_compliance(node, sign, family)
        if family is not None:
            factors = analysis.coefficients(node)
            changes = {v: self._of_value(v, sign * analysis.sign_over_box(factors[v])) for v in factors}
            return analysis.with_values(node, changes)
        meaning = graph.meanings.get(graph.left[node]) if graph.op[node] == ABS and sign > 0 else None
        if isinstance(meaning, SpectralValue):  # in a spectral radius, only the two ends count
            if meaning.rank == meaning.spectrum.size - 1:
                return self._of_value(graph.left[node], 1)
            return ZERO if meaning.rank else graph.negative(self._of_value(graph.left[node], -1))
        return node

    def _of_value(self, node: int, sign: int) -> int:
        """Rayleigh's quotient lies between the extreme eigenvalues; u'A v / |u| |v| below the norm."""
        graph, ((matrix, size, is_singular), rank) = self.graph, self.graph.meanings[node]
        if (sign, rank) == (-1, 1) and self._analysis.is_laplacian(Spectrum(matrix, size, is_singular)):
            return self._above_connectivity(matrix)
        if (sign, rank) != (1, size - 1) and ((sign, rank) != (-1, 0) or is_singular):
            return node
        height, width = len(matrix.rows), len(matrix.rows[0])
        if not is_singular:
            u = self._unknowns(height, functools.partial(_eigenvector, -1 if sign > 0 else 0), matrix.rows)
            return graph.binary(DIV, self._bilinear(u, matrix, u), dot(graph, u, u))
        both = self._unknowns(height + width, _singular_vectors, matrix.rows)
        u, v = both[:height], both[height:]
        lengths = graph.unary(SQRT, graph.binary(MUL, dot(graph, u, u), dot(graph, v, v)))
        return graph.binary(DIV, self._bilinear(u, matrix, v), lengths)

    def _above_connectivity(self, laplacian: Matrix) -> int:
        """The quotient of u less its mean, which is orthogonal to the first eigenvector."""
        graph, size = self.graph, len(laplacian.rows)
        u = self._unknowns(size, functools.partial(_eigenvector, 1), laplacian.rows)
        mean = graph.binary(DIV, graph.fold(ADD, u), graph.constant(float(size)))
        u = [graph.binary(SUB, entry, mean) for entry in u]
        return graph.binary(DIV, self._bilinear(u, laplacian, u), dot(graph, u, u))

    def _of_compliance(self, node: int, sign: int, matrix: Matrix) -> int:
        """The node times its sign is a constant plus a sum of w b' inv(K) b, each with w >= 0."""
        graph, analysis, size = self.graph, self._analysis, len(matrix.rows)
        if not (matrix.is_symmetric(graph) and matrix.definiteness(graph, *analysis.box)):
            return node
        spellings = analysis.weights(node, sign).spellings(graph)
        weights, loads = [], []
        for weight, entries in next(filter(None, (outer_products(terms, size) for terms in spellings)), []):
            nodes = [found for p in (weight, *entries) if (found := polynomial_node(graph, p)) is not None]
            if len(nodes) <= size or analysis.sign_over_box(nodes[0]) <= 0:
                return node
            weights.append(nodes[0])
            loads.append(nodes[1:])
        if not loads:
            return node
        unknowns, energies = self._unknowns(size * len(loads), _solutions, [*matrix.rows, *loads]), []
        for k, load in enumerate(loads):
            u = unknowns[k * size : (k + 1) * size]
            work = dot(graph, load, u)
            energies.append(graph.binary(SUB, graph.binary(ADD, work, work), self._bilinear(u, matrix, u)))
        constant = analysis.with_values(node, dict.fromkeys(analysis.coefficients(node), ZERO))
        return graph.binary(ADD if sign > 0 else SUB, constant, dot(graph, weights, energies))


def _eigenvector(rank: int, matrix: Floats) -> Floats:
    return np.linalg.eigh(matrix).eigenvectors[:, rank]


def _singular_vectors(matrix: Floats) -> Floats:
    if not np.isfinite(matrix).all():
        raise np.linalg.LinAlgError  # LAPACK would print a complaint
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return np.concatenate([left[:, 0], right[0]])


def _solutions(rows: Floats) -> Floats:
    """The rows of the matrix, then one for each load."""
    size = rows.shape[1]
    return np.linalg.solve(rows[:size], rows[size:].T).T.ravel().astype(float)
