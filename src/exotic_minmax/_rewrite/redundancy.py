"""Fix the free variables that others can stand in for, as when x enters only through sum(x).

If every affine form that some rows read is constant along a direction d, so are the rows. Where d moves free
variables alone, any point can slide along it until one of them has a given value: the least value stays the
same. Floating point only suggests the directions. They are confirmed in rational arithmetic, with each
irrational coefficient as a symbol of its own.
"""

from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression import operations as ops
from exotic_minmax._expression.graph import Graph
from exotic_minmax._kernels.core import Tape
from exotic_minmax._model.program import Program, Rows
from exotic_minmax._model.region import Region

Polynomial = dict[tuple[int, ...], Fraction]  # by the symbols that a term multiplies
Equation = dict[int, Fraction]  # by the place of a variable

_MAX_NODES = 300_000  # over all rows; rational arithmetic takes microseconds for each
_MAX_TERMS = 64  # a longer polynomial becomes a symbol
_MAX_SUPPORT = 64  # the variables in one direction
_SEEMS_ZERO = 1e-10


def without_redundancy(program: Program, rows: Rows, x: Floats) -> Region | None:
    """The program's region with the redundant variables fixed at x; None if none is found.

    Where all rows are affine, a variable with one bound may lose it instead, which only lowers the minimum.
    """
    region, tapes = program.region, [program.tapes[function] for function in rows.functions]
    is_open = np.isinf([region.lower, region.upper])
    is_free = is_open.any(axis=0) if all(program.affine[f] for f in rows.functions) else is_open.all(axis=0)
    if is_free.sum() < 2 or sum(tape.size for tape in tapes) > _MAX_NODES:
        return None
    reader, equations = _ExactReader(program.graph), []
    for tape, v in zip(tapes, rows.points, strict=True):
        program.graph.check_time()
        if (found := reader.equations(tape, v)) is None:
            return None
        equations += found
    lower, upper = region.lower.copy(), region.upper.copy()
    places = region.places[is_free].tolist()
    dependent = _dependent_columns(program.graph, equations, places)
    for place, others in dependent.items():
        at = region.places.searchsorted(others)
        lower[at], upper[at] = -np.inf, np.inf
        fixed = region.places.searchsorted(place)
        lower[fixed] = upper[fixed] = x[fixed]
    return replace(region, lower=lower, upper=upper) if dependent else None


def _dependent_columns(graph: Graph, equations: list[Equation], places: list[int]) -> dict[int, list[int]]:
    """For each column that is an exact combination of independent ones, those."""
    equations = list({tuple(sorted(equation.items())): equation for equation in equations}.values())
    matrix = np.zeros((len(equations), len(places)))
    for row, equation in zip(matrix, equations, strict=True):
        size = max(map(abs, equation.values()))
        row[:] = [equation[place] / size if place in equation else 0 for place in places]
    matrix /= np.linalg.norm(matrix, axis=0).clip(1e-300)
    basis, kept, dependent = np.empty((len(matrix), 0)), list[int](), {}
    for j, column in enumerate(matrix.T):
        graph.check_time()
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if (length := np.linalg.norm(rest)) > _SEEMS_ZERO:
            basis, kept = np.column_stack([basis, rest / length]), [*kept, j]
            continue
        shares = np.linalg.lstsq(matrix[:, kept], column)[0] if kept else ()
        others = [places[k] for k, share in zip(kept, shares, strict=True) if abs(share) > _SEEMS_ZERO]
        if len(others) <= _MAX_SUPPORT and _is_combination(equations, others, places[j]):
            dependent[places[j]] = others
    return dependent


def _is_combination(equations: list[Equation], others: list[int], place: int) -> bool:
    """Gaussian elimination: true unless some combination of the rows is zero in all but the last column."""
    pivots: dict[int, list[Fraction]] = {}
    for equation in equations:
        row = [equation.get(column, Fraction(0)) for column in (*others, place)]
        for k in range(len(row)):
            if row[k] and k not in pivots:
                pivots[k] = [entry / row[k] for entry in row]
                break
            if row[k]:
                row = [entry - row[k] * pivot for entry, pivot in zip(row, pivots[k], strict=True)]
        if len(others) in pivots:
            return False
    return True


class _ExactReader:
    """Reads the coefficients of affine forms. Equal symbols stand for equal numbers."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._symbols: dict[object, int] = {}

    def equations(self, tape: Tape, v: Floats) -> list[Equation] | None:
        """What a direction must meet to leave the tape's forms alone. None for a form that is not read."""
        graph, (nodes, first_free) = self.graph, tape.nodes()
        values: dict[int, Polynomial] = {}
        for node in nodes[:first_free]:
            values[node] = self._value(node, values, v)
        slopes: dict[int, dict[int, Polynomial]] = {}
        forms = {nodes[-1]}
        for node, power in tape.degrees().items():
            if power != 1:
                forms |= {graph.left[node], graph.right[node]}
            elif (slope := self._slope(node, slopes, values)) is None:
                return None
            else:
                slopes[node] = slope
        found: dict[tuple[int, tuple[int, ...]], Equation] = defaultdict(dict)
        for form in forms & slopes.keys():
            for place, coefficient in slopes[form].items():
                for term, factor in coefficient.items():
                    found[form, term][place] = factor
        return list(found.values())

    def _slope(
        self, node: int, slopes: dict[int, dict[int, Polynomial]], values: dict[int, Polynomial]
    ) -> dict[int, Polynomial] | None:
        op, a, b = self.graph.op[node], self.graph.left[node], self.graph.right[node]
        if op == ops.VAR:
            return {a: _number(1)}
        if op in (ops.ADD, ops.SUB, ops.NEG):
            total = {} if op == ops.NEG else dict(slopes.get(a, {}))
            for place, coefficient in slopes.get(b, {}).items():
                total[place] = _sum(total.get(place, {}), coefficient, 1 if op == ops.ADD else -1)
            return total
        if op == ops.MUL and a in values:
            a, b = b, a
        if op not in (ops.MUL, ops.DIV) or a not in slopes or b not in values:
            return None
        factor = values[b] if op == ops.MUL else self._inverse(values[b])
        return {place: self._product(coefficient, factor) for place, coefficient in slopes[a].items()}

    def _value(self, node: int, values: dict[int, Polynomial], v: Floats) -> Polynomial:
        op, a, b = self.graph.op[node], self.graph.left[node], self.graph.right[node]
        if op in (ops.CONST, ops.VAR):
            return _number(self.graph.constants[a] if op == ops.CONST else v[a])
        if op == ops.UNIT:
            return self._symbol(op, _number(a))
        if op in (ops.ADD, ops.SUB, ops.NEG):
            return _sum({} if op == ops.NEG else values[a], values[b], 1 if op == ops.ADD else -1)
        if op in (ops.MUL, ops.SQR, ops.DIV):
            return self._product(values[a], self._inverse(values[b]) if op == ops.DIV else values[b])
        if op == ops.POW and (exponent := self.graph.number(b)) in range(1, _MAX_TERMS):
            power = _number(1)
            for _ in range(int(exponent or 0)):
                power = self._product(power, values[a])
            return power
        return self._symbol(op, values[a], values[b])

    def _symbol(self, op: int, *arguments: Polynomial) -> Polynomial:
        key = op, *(frozenset(argument.items()) for argument in arguments)
        return {(self._symbols.setdefault(key, len(self._symbols)),): Fraction(1)}

    def _inverse(self, a: Polynomial) -> Polynomial:
        return {(): 1 / a[()]} if a.keys() == {()} else self._symbol(ops.DIV, a)

    def _product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        is_long = any(
            factor.denominator.bit_length() > 100 * _MAX_TERMS for factor in (*a.values(), *b.values())
        )
        if len(a) * len(b) > _MAX_TERMS or is_long:
            return self._symbol(ops.MUL, a, b)
        total: Polynomial = {}
        for term, factor in a.items():
            total = _sum(total, {tuple(sorted(term + other)): factor * c for other, c in b.items()}, 1)
        return total


def _number(value: float) -> Polynomial:
    return {(): Fraction(value)} if value else {}


def _sum(a: Polynomial, b: Polynomial, sign: int) -> Polynomial:
    total = a | {term: a.get(term, 0) + sign * factor for term, factor in b.items()}
    return {term: factor for term, factor in total.items() if factor}
