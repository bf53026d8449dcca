"""The curvature of functions of an affine matrix, which their scalar expansions hide.

Each rule needs the matrix to be affine, and most need it semidefinite. That is proved on the box at hand.
A function with a pole at singular matrices is convex on the regular ones, which are then a convex set.
"""

import itertools
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.graph import ONE, ZERO, Graph
from exotic_minmax._expression.matrix_definite import Definiteness, Matrix, enclosures
from exotic_minmax._expression.matrix_meanings import (
    Determinant,
    LogDeterminant,
    MatrixAnalysis,
    Pivot,
    Solution,
    SpectralValue,
    Spectrum,
)
from exotic_minmax._expression.matrix_polynomials import expand
from exotic_minmax._expression.operations import ABS, ADD, DIV, LOG, MAX, POW, SQRT, SUB, UNIT, VAR


def matrix_curvatures(
    graph: Graph, root: int, free: Indices, lower: Floats, upper: Floats
) -> Iterator[tuple[int, int]]:
    """(node, 1) for subexpressions shown to be convex in the free variables, and (node, -1) for concave."""
    analysis = _Rules(graph, root, free, lower, upper)
    pending, seen = [root], {root}
    for node in pending:
        if node not in analysis.moves or graph.op[node] == VAR:
            continue
        if sign := analysis.curvature_of(node):
            yield node, sign
        elif node not in analysis.families:
            new = {graph.left[node], graph.right[node]} - seen
            seen |= new
            pending += sorted(new)


def divides_by_barrier(graph: Graph, node: int, lower: Floats, upper: Floats) -> bool:
    """Is it a division by a pivot that is never negative, and 0 only where its matrix is singular?

    There is then no pole to cross, but at most one on the edge, as 1 / x has for x >= 0.
    """
    meaning = graph.meanings.get(graph.right[node]) if graph.op[node] == DIV else None
    if not isinstance(meaning, Pivot):
        return False
    known = meaning.matrix.definiteness(graph, lower, upper)
    return known == Definiteness.DEFINITE or bool(known and meaning.matrix.is_symmetric(graph))


def with_determinants_named(graph: Graph, root: int) -> int:
    """For comparing expressions, never for evaluating them: each determinant as the list of its entries."""
    lists = {
        node: graph.bundle(
            [graph.unit(), ONE if isinstance(meaning, Determinant) else ZERO, *meaning.matrix.nodes]
        )
        for node, meaning in graph.meanings.items()
        if isinstance(meaning, Determinant | LogDeterminant) and graph.op[node] > UNIT
    }
    return graph.substitute(root, lists) if lists else root


class _Rules(MatrixAnalysis):
    def curvature_of(self, node: int) -> int:
        graph, family = self.graph, self.families.get(node)
        meaning, op = graph.meanings.get(node), graph.op[node]
        if isinstance(family, Matrix):
            return self._curvature_of_compliance(node, family)
        if family is not None:
            return self._curvature_of_spectral_sum(node, family)
        if isinstance(meaning, LogDeterminant | Pivot):
            return -self._is_affine_and_definite(meaning.matrix)
        if op == MAX:
            return self._is_spectral_radius(node)
        return self._curvature_of_determinant(node) if op in (LOG, SQRT, POW, DIV) else 0

    def _degree(self, nodes: list[int]) -> int:
        return self.graph.tape(self.graph.bundle(dict.fromkeys(nodes)), self.free).degree()

    def _is_affine_and_definite(
        self, matrix: Matrix, at_least: Definiteness = Definiteness.SEMIDEFINITE
    ) -> bool:
        return (
            self._degree(matrix.nodes) <= 1
            and matrix.is_symmetric(self.graph)
            and matrix.definiteness(self.graph, *self.box) >= at_least
        )

    def _curvature_of_compliance(self, node: int, matrix: Matrix) -> int:
        """trace(C inv(K)) is convex in K where C is semidefinite; and b' inv(K) b in b and K together."""
        if not self._is_affine_and_definite(matrix):
            return 0
        graph = self.graph
        parts = [(graph.meanings[value], factor) for value, factor in self.coefficients(node).items()]
        if self._degree([entry for solution, factor in parts for entry in (factor, *solution.load)]):
            rest = self.with_values(node, dict.fromkeys(self.coefficients(node), ZERO))
            return self._curvature_with_moving_load(parts, matrix) if self._degree([rest]) <= 1 else 0
        return next((s for s in (1, -1) if self.weights(node, s).definiteness(graph, *self.box)), 0)

    def _curvature_with_moving_load(self, parts: list[tuple[Solution, int]], matrix: Matrix) -> int:
        """The coefficients must be one multiple of the load. At a singular matrix it could be 0 / 0."""
        graph, load = self.graph, parts[0][0].load
        if any(solution.load != load for solution, _ in parts) or self._degree(list(load)) > 1:
            return 0
        factors = [graph.fold(ADD, [f for s, f in parts if s.row == row]) for row in range(len(load))]
        polynomials, ratios = expand(graph, [*factors, *load]), set[Fraction]()
        for factor, entry in zip(polynomials, polynomials[len(load) :], strict=False):
            if factor.keys() != entry.keys():
                return 0
            ratios.update(factor[monomial] / entry[monomial] for monomial in entry)
        if len(ratios) != 1 or not self._is_affine_and_definite(matrix, Definiteness.DEFINITE):
            return 0
        return 1 if ratios.pop() > 0 else -1

    def _curvature_of_spectral_sum(self, node: int, spectrum: Spectrum) -> int:
        """The sum of the k largest values is convex; so is any sum whose weights rise with the rank.

        For singular values the weights must rise from 0, since their whole sum is not affine.
        """
        graph, weights = self.graph, [ZERO] * spectrum.size
        for value, factor in self.coefficients(node).items():
            rank = graph.meanings[value].rank
            weights[rank] = graph.binary(ADD, weights[rank], factor)
        if self._degree(weights):
            return 0
        if self._degree(spectrum.matrix.nodes) > 1:
            is_largest = not spectrum.is_singular and set(weights[:-1]) == {ZERO}
            return (
                self.sign_over_box(weights[-1]) if is_largest and self._is_flexibility(spectrum.matrix) else 0
            )
        if self.is_laplacian(spectrum):
            weights[0] = weights[1]  # the least eigenvalue is 0, so its weight is free
        pairs = itertools.pairwise([ZERO] * spectrum.is_singular + weights)
        steps = enclosures(graph, [graph.binary(SUB, b, a) for a, b in pairs if a != b], *self.box)
        return 1 if all(lo >= 0 for lo, _ in steps) else -1 if all(hi <= 0 for _, hi in steps) else 0

    def _is_flexibility(self, a: Matrix) -> bool:
        """Is A_ij a constant plus trace(C_ij' inv(K)), with blocks C_ij that make up a semidefinite matrix?

        Then u'A u is convex for each u, and so is the largest eigenvalue. B' inv(K) B is of this kind.
        """
        graph = self.graph  # a closed form may use an entry's square only, so `moves` need not hold it
        moving = set(graph.varying(graph.bundle(a.nodes), self.free)).intersection(a.nodes)
        matrix, *others = {self.families.get(node) for node in moving}
        if others or not isinstance(matrix, Matrix) or not self._is_affine_and_definite(matrix):
            return False
        zero = np.full((len(matrix.rows),) * 2, ZERO)
        blocks = {node: np.array(self.weights(node, 1).rows) for node in moving}
        if self._degree([entry for block in blocks.values() for entry in block.ravel().tolist()]):
            return False
        for is_lower in (True, False):  # one triangle of A was read, and it stands for the other too
            table = [
                [
                    blocks.get(node, zero) if (i > j) == is_lower else blocks.get(node, zero).T
                    for j, node in enumerate(row)
                ]
                for i, row in enumerate(a.rows)
            ]
            if Matrix(tuple(map(tuple, np.block(table).tolist()))).definiteness(graph, *self.box):
                return True
        return False

    def _is_spectral_radius(self, node: int) -> bool:
        """Is it the largest of sizes of eigenvalues, among them those of the least and of the largest?"""
        graph, pending, values = self.graph, [node], set[SpectralValue]()
        for entry in pending:
            if graph.op[entry] == MAX:
                pending += {graph.left[entry], graph.right[entry]}.difference(pending)
            elif graph.op[entry] == ABS and isinstance(graph.meanings.get(graph.left[entry]), SpectralValue):
                values.add(graph.meanings[graph.left[entry]])
            else:
                return False
        spectrum, *others = {value.spectrum for value in values}
        has_ends = {0, spectrum.size - 1} <= {value.rank for value in values}
        return has_ends and not others and self._degree(spectrum.matrix.nodes) <= 1

    def _curvature_of_determinant(self, node: int) -> int:
        """log det is concave, and so is det^p for p in [0, 1/n]; negative powers are convex."""
        graph = self.graph
        op, a, b = graph.op[node], graph.left[node], graph.right[node]
        argument = b if op == DIV else a
        meaning = graph.meanings.get(graph.left[argument] if graph.op[argument] == ABS else argument)
        if not isinstance(meaning, Determinant):
            return 0
        if op == DIV:
            power = -1.0 if (graph.number(a) or 0) > 0 else None
        else:
            power = 0.0 if op == LOG else 0.5 if op == SQRT else graph.number(b)
        if power is None or Fraction(power) * len(meaning.matrix.rows) > 1:
            return 0
        return (1 if power < 0 else -1) * self._is_affine_and_definite(meaning.matrix)
