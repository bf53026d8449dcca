"""Variables that enter only through proportional columns of a few linear forms merge into one.

If y_j has a_j times the coefficient of y_lead in every form, only u = sum of a_j y_j matters. So y_lead
ranges over all values of u, and the others are set to 0. The columns must be proportional term by term in x,
up to the rounding of their constants: what that misses is enclosed at each proof and added to each form.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.curvature import degrees
from exotic_minmax._expression.graph import ZERO, Graph
from exotic_minmax._expression.operations import ADD, CONST, DIV, MUL, NEG, SUB, VAR
from exotic_minmax._expression.structure import total
from exotic_minmax._kernels.core import clipped, inner_product, joined, misfit, repeated
from exotic_minmax._model.region import Region
from exotic_minmax._proof.maximum import Maximum, Planner, Prover, combined, moved
from exotic_minmax._proof.slices import Resumable, StopRule

_MAX_FORMS = 64
_MAX_DEPTH = 16  # to which a coefficient is multiplied out

Column = tuple[tuple[int, float], ...]  # row, entry
Polynomial = dict[tuple[int, ...], float]  # by the nodes that a term multiplies


def linear_forms(planner: Planner, node: int, region: Region) -> Prover | None:
    if region.size < 2 or planner.assume_concave or not region.is_bounded:
        return None
    graph, places = planner.graph, region.places
    degree_of = degrees(graph, node, places)
    if degree_of[node] <= 1:
        return None
    weighted, rest = graph.terms(node, places)
    if sum(degree_of[term] <= 1 for _, term in weighted) > 1:  # the affine terms of a sum make one form
        affine = total(graph, [pair for pair in weighted if degree_of[pair[1]] <= 1])
        curved = total(graph, [pair for pair in weighted if degree_of[pair[1]] > 1])
        node = graph.fold(ADD, [affine, rest, curved])
        degree_of = degrees(graph, node, places)
    forms = _forms(planner, node, degree_of)
    mergeable = region.unconstrained(graph) & ~region.integer
    mergeable[places.searchsorted([graph.left[form] for form in forms if graph.op[form] == VAR])] = False
    forms = [form for form in forms if graph.op[form] != VAR]
    if mergeable.sum() < 2 or not 0 < len(forms) <= _MAX_FORMS:
        return None
    groups = _proportional_columns(planner, forms, places, np.flatnonzero(mergeable))
    return _Merged(planner, node, region, forms, groups) if groups else None


def _forms(planner: Planner, node: int, degree_of: dict[int, int]) -> list[int]:
    """The affine subexpressions that something not affine reads."""
    graph = planner.graph
    operands = (
        operand
        for user, power in degree_of.items()
        if power > 1
        for operand in (graph.left[user], graph.right[user])
    )
    return sorted({operand for operand in operands if degree_of.get(operand) == 1})


def _proportional_columns(
    planner: Planner, forms: list[int], places: Indices, columns: Indices
) -> list[tuple[Indices, Floats]]:
    """(variables, proportions) of each group, its leader first.

    Each coefficient is a polynomial in what is fixed, and each of its terms gives the matrix a row.
    """
    graph, column_of = planner.graph, dict(zip(places[columns].tolist(), columns.tolist(), strict=True))
    rows: dict[tuple[int, tuple[int, ...]], dict[int, float]] = defaultdict(dict)
    expanded: dict[int, Polynomial] = {}
    for form in forms:
        for factor, term in graph.terms(form, places)[0]:
            if graph.op[term] != VAR:
                return []
            if (j := column_of.get(graph.left[term])) is not None:
                for symbols, size in _expanded(graph, factor, expanded).items():
                    rows[form, symbols][j] = size
    entries: dict[int, list[tuple[int, float]]] = {j: [] for j in column_of.values()}
    for k, row in enumerate(rows.values()):
        if not all(map(math.isfinite, row.values())):
            return []
        largest = max(1e-300, *map(abs, row.values()))
        for j, size in row.items():
            entries[j].append((k, size / largest))
    alike: dict[Column, list[tuple[float, int]]] = defaultdict(list)
    known: dict[Column, tuple[float, Column]] = {}
    for j, column in entries.items():
        if (key := tuple(column)) not in known:
            known[key] = _direction(key)
        size, direction = known[key]
        alike[direction].append((size, j))
    groups = [
        sorted(group, key=lambda member: -abs(member[0])) for key, group in alike.items() if key and group[1:]
    ]
    return [
        (np.array([j for _, j in group]), np.array([size / group[0][0] for size, _ in group]))
        for group in groups
    ]


def _direction(column: Column) -> tuple[float, Column]:
    """A sparse column's largest entry, and the column divided by that, without its last digits."""
    size = max((entry for _, entry in column), key=lambda entry: round(abs(entry), 9), default=0.0)
    rounded = ((k, round(entry / size, 11)) for k, entry in column) if size else ()
    return size, tuple(pair for pair in rounded if pair[1])


def _expanded(graph: Graph, node: int, known: dict[int, Polynomial], depth: int = _MAX_DEPTH) -> Polynomial:
    if node not in known:
        known[node] = (
            _expansion(graph, node, lambda part: _expanded(graph, part, known, depth - 1))
            if depth
            else {(node,): 1.0}
        )
    return known[node]


def _expansion(graph: Graph, node: int, expanded: Callable[[int], Polynomial]) -> Polynomial:
    """What is no sum, product or number stands for itself."""
    op, a, b = graph.op[node], graph.left[node], graph.right[node]
    if op == CONST:
        return {(): graph.constants[a]}
    if op == NEG:
        return {symbols: -size for symbols, size in expanded(a).items()}
    if op == DIV:
        divisor = graph.number(b)
        return {
            tuple(sorted(s + (() if divisor else (-b,)))): size / (divisor or 1)
            for s, size in expanded(a).items()
        }
    if op not in (ADD, SUB, MUL):
        return {(node,): 1.0}
    if op == MUL:
        products = itertools.product(expanded(a).items(), expanded(b).items())
        parts = [(tuple(sorted(s + t)), c * d) for (s, c), (t, d) in products]
    else:
        parts = [*expanded(a).items(), *((s, -c if op == SUB else c) for s, c in expanded(b).items())]
    polynomial: Polynomial = defaultdict(float)
    for symbols, size in parts:
        polynomial[symbols] += size
    return polynomial if len(polynomial) <= _MAX_FORMS else {(node,): 1.0}


class _Merged:
    def __init__(
        self,
        planner: Planner,
        node: int,
        region: Region,
        forms: list[int],
        groups: list[tuple[Indices, Floats]],
    ) -> None:
        graph, width = planner.graph, len(planner.lower)
        self.planner, self.region, self.groups, self.whole = planner, region, groups, graph.tape(node)
        self.tapes = [graph.tape(form, region.places) for form in forms]
        self.spans = np.array([region.lower, region.upper]).T
        lower, upper, kept = region.lower.copy(), region.upper.copy(), np.ones(region.size, dtype=bool)
        for members, proportions in groups:
            lower[members[0]], upper[members[0]] = inner_product(
                repeated(proportions, 2).T, self.spans[members]
            )
            kept[members[1:]] = False
        zeros = dict.fromkeys(map(graph.variable, region.places[~kept].tolist()), ZERO)
        # What form k misses is at most a new parameter, at place width + k.
        errors = [
            graph.binary(MUL, graph.variable(width + k), graph.unit(len(graph.op) + k))
            for k in range(len(forms))
        ]
        changes = {
            form: graph.binary(ADD, graph.substitute(form, zeros), error)
            for form, error in zip(forms, errors, strict=True)
        }
        self.reduced = replace(region, lower=lower, upper=upper).part(kept, region.conditions)
        extra = np.zeros(len(forms))
        inner = replace(
            planner, lower=joined(planner.lower, extra), upper=joined(planner.upper, extra + np.inf)
        )
        self.prover = inner.plan(graph.substitute(node, changes), self.reduced, after=linear_forms)

    def maximize(self, v: Floats, stop: StopRule) -> Resumable[Maximum]:
        self.planner.used["linear forms"] = None
        region, y = self.region, v[self.region.places]
        merged, errors = y.copy(), np.zeros(len(self.tapes))
        slopes = [tape.tangent(v, v)[1:] for tape in self.tapes]
        for members, proportions in self.groups:
            merged[members[0]] = proportions.dot(y[members])
            for k, slope in enumerate(slopes):
                errors[k] += max(
                    map(abs, inner_product(misfit(slope[members], proportions), self.spans[members]))
                )
        found = yield from self.prover.maximize(joined(moved(v, region, merged), errors * (1 + 1e-9)), stop)
        y = found.point[region.places]
        for members, proportions in self.groups:  # back along the diagonal on which u runs through its range
            spans = self.spans[members]
            ends = np.where((proportions > 0)[:, None], spans, spans[:, ::-1])
            least, most = proportions.dot(ends).tolist()
            share = min(max((y.item(members[0]) - least) / (most - least), 0), 1) if most > least else 0
            y[members] = clipped(ends.dot([1 - share, share]), *spans.T)
        point = moved(v, region, y)
        return combined(found.bound.value, point, self.whole.value(point), [found])
