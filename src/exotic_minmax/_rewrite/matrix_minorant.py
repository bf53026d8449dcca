"""A function just below a given one, in which matrices are rid of the rounding in their constants.

B' D B, worked out in floats, is not quite symmetric, and a rounded outer product is not quite semidefinite.
Compliance and -log det are then not quite convex. A lower bound needs only a convex function below them.
"""

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.matrix_definite import ROUNDED_ENTRY, Definiteness, Matrix, enclosures
from exotic_minmax._expression.matrix_meanings import (
    Determinant,
    LogDeterminant,
    MatrixAnalysis,
    Solution,
)
from exotic_minmax._expression.matrix_monotone import lowered
from exotic_minmax._expression.operations import ADD, LOG
from exotic_minmax._tracing.linear_algebra.entries import Entries, as_matrix, each_entry, identity, nodes_of
from exotic_minmax._tracing.linear_algebra.factorizations import definite_elimination
from exotic_minmax._tracing.recorder import Recorder
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.symbols import Symbol

_SKEW = 2.0**-17  # of the symmetric part: far above rounding, while its square is far below any tolerance


def matrix_minorant(graph: Graph, root: int, free: Indices, lower: Floats, upper: Floats) -> int:
    """A node that is at most `root` wherever that is defined on the box. It may be `root`."""
    analysis = MatrixAnalysis(graph, root, free, lower, upper)
    try:
        return lowered(analysis, root, _Bounds(analysis).of)
    except Untraceable:  # a matrix is too full to eliminate
        return root


class _Bounds:
    def __init__(self, analysis: MatrixAnalysis) -> None:
        self.analysis, self.graph, self.box = analysis, analysis.graph, analysis.box
        self.recorder = Recorder(self.graph)
        self._widened: dict[Matrix, Entries | None] = {}

    def of(self, node: int, sign: int) -> int:
        graph, family = self.graph, self.analysis.families.get(node)
        if isinstance(family, Matrix):
            return self._of_compliance(node, sign, family)
        is_logarithm = graph.op[node] == LOG and isinstance(graph.meanings.get(graph.left[node]), Determinant)
        meaning = graph.meanings.get(graph.left[node] if is_logarithm else node)
        if sign < 0 and meaning is not None and (is_logarithm or isinstance(meaning, LogDeterminant)):
            return self._above_log_determinant(node, meaning.matrix)
        return node

    def _entries(self, nodes: object) -> Entries:
        return each_entry(lambda node: Symbol(self.recorder, node), np.array(nodes, dtype=object))

    def _is_definite(self, a: Entries) -> bool:
        return as_matrix(a).definiteness(self.graph, *self.box) == Definiteness.DEFINITE

    def _without_skew(self, matrix: Matrix) -> Entries | None:
        """(1 + e^2) S, for the matrix S + N with N skew, if S^(-1/2) N S^(-1/2) has a norm of at most e.

        Its inverse lies below the symmetric part of the matrix's inverse, and its determinant is no less.
        """
        if matrix not in self._widened:
            a = self._entries(matrix.rows)
            even, odd = 0.5 * (a + a.T), 0.5 * (a - a.T)
            is_slight = self._is_definite(np.block([[_SKEW * even, -odd], [odd, _SKEW * even]]))
            self._widened[matrix] = (1 + _SKEW**2) * even if is_slight else None
        return self._widened[matrix]

    def _of_compliance(self, node: int, sign: int, matrix: Matrix) -> int:
        graph = self.graph
        if matrix.is_symmetric(graph):
            return node
        weights = self.analysis.weights(node, sign)
        is_compliance = weights.is_symmetric(graph) and weights.definiteness(graph, *self.box)
        if not is_compliance or (widened := self._without_skew(matrix)) is None:
            return node
        values = {value: graph.meanings[value] for value in self.analysis.coefficients(node)}
        loads = list(dict.fromkeys(solution.load for solution in values.values()))
        x, twin = definite_elimination(widened).solve(self._entries(loads).T), as_matrix(widened)
        changes = {}
        for value, (_, row, load) in values.items():
            changes[value] = x[row, loads.index(load)].node
            graph.meanings[changes[value]] = Solution(twin, row, load)
        return self.analysis.with_values(node, changes)

    def _above_log_determinant(self, node: int, matrix: Matrix) -> int:
        """If M + D is definite, for a diagonal D > 0, then |det M| <= det(M + 2 D)."""
        if not matrix.is_symmetric(self.graph):
            above = self._without_skew(matrix)
        elif matrix.definiteness(self.graph, *self.box):
            return node
        else:
            a = self._entries(matrix.rows)
            sizes = np.abs(enclosures(self.graph, nodes_of(a.diagonal()), *self.box)).max(axis=1)
            if not np.isfinite(sizes).all():
                return node
            ridge = identity(a) * (2 * len(a) * ROUNDED_ENTRY * sizes).astype(object)
            above = a + 2 * ridge if self._is_definite(a + ridge) else None
        if above is None:
            return node
        pivots = definite_elimination(above).pivots
        logarithm = self.graph.fold(ADD, [pivot.apply(LOG).node for pivot in pivots])
        self.graph.meanings[logarithm] = LogDeterminant(as_matrix(above))
        return logarithm
