"""An equation that must hold for every y, and is a polynomial in y, holds just if each coefficient is 0.

That the coefficients suffice needs nothing. That they are needed takes a box inside Y, with room in every
variable of the polynomial: one that is 0 on such a box is 0 everywhere.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.graph import ONE, ZERO, Graph
from exotic_minmax._expression.operations import ABS, ADD, DIV, MUL, NEG, POW, SQR, SUB, VAR
from exotic_minmax._model.model import Model
from exotic_minmax._model.region import Region
from exotic_minmax._rewrite.interior import implied_variables, inner_radii

Polynomial = dict[tuple[int, ...], int]  # the places that a monomial multiplies, in order: its coefficient

_MOST_PRODUCTS, _HIGHEST_POWER = 20_000, 32
_NEGLIGIBLE = 1e-12  # a constant coefficient this small is rounding in the user's data


class Matched(NamedTuple):
    model: Model
    residuals: list[int]  # each is an equation's |h| as a sum of |coefficient| |monomial|, which bounds it


def matched(model: Model, regions: list[Region], point: Floats) -> Matched | None:
    """The equations among for_all as equalities of X. `regions` make up Y, and `point` is in the first."""
    graph, region = model.graph, regions[0]
    equations = [node for node in model.for_all if graph.op[node] == ABS]
    implied = implied_variables(graph, region) if equations else {}
    if not equations or (implied and len(regions) > 1):
        return None
    changes = {graph.variable(place): node for place, node in implied.items()}
    radii = inner_radii(graph, region, point)
    roomy = set() if radii is None else set(region.places[radii > 0].tolist())
    conditions, residuals = [], {}
    for equation in equations:
        polynomial = expanded(graph, graph.substitute(graph.left[equation], changes), region.places)
        if polynomial is None or not all(roomy.issuperset(monomial) for monomial in polynomial):
            continue
        of_x = [node for node in polynomial.values() if graph.tape(node, model.x_regions[0].places).inputs()]
        constants = (graph.tape(node).value(np.zeros(1)) for node in set(polynomial.values()) - set(of_x))
        if all(abs(constant) <= _NEGLIGIBLE for constant in constants):  # else scenarios show why none fits
            conditions += [(node, True) for node in of_x]
            residuals[equation] = _size(graph, polynomial)
    if not residuals:
        return None
    added = tuple(dict.fromkeys(conditions))
    x_regions = [replace(own, conditions=own.conditions + added) for own in model.x_regions]
    for_all = tuple(node for node in model.for_all if node not in residuals)
    return Matched(replace(model, x_regions=x_regions, for_all=for_all), list(residuals.values()))


def _size(graph: Graph, polynomial: Polynomial) -> int:
    products = ([node, *map(graph.variable, monomial)] for monomial, node in polynomial.items())
    return graph.fold(ADD, [graph.unary(ABS, graph.fold(MUL, factors)) for factors in products])


def expanded(graph: Graph, root: int, places: Indices) -> Polynomial | None:
    """An expression as a polynomial in these variables; None if it is none, or too long."""
    known: dict[int, Polynomial] = {}
    for node in graph.varying(root, places):
        op, left, right = graph.op[node], graph.left[node], graph.right[node]
        a, b = known.get(left, {(): left}), known.get(right, {(): right})
        found: Polynomial | None = None
        if op == VAR:
            found = {(left,): ONE}
        elif op in (ADD, SUB):
            found = a | {key: graph.binary(op, a.get(key, ZERO), entry) for key, entry in b.items()}
        elif op == NEG:
            found = {key: graph.negative(entry) for key, entry in a.items()}
        elif op in (MUL, SQR):
            found = _product(graph, a, b)
        elif op == DIV and right not in known:
            found = {key: graph.binary(DIV, entry, right) for key, entry in a.items()}
        elif op == POW and (power := graph.number(right)) in range(1, _HIGHEST_POWER + 1):
            found = a
            for _ in range(round(power or 1) - 1):
                found = found and _product(graph, found, a)
        if found is None:
            return None
        known[node] = found
    return known.get(root, {(): root})


def _product(graph: Graph, a: Polynomial, b: Polynomial) -> Polynomial | None:
    if len(a) * len(b) > _MOST_PRODUCTS:
        return None
    product: Polynomial = {}
    for first, p in a.items():
        for second, q in b.items():
            key = tuple(sorted(first + second))
            product[key] = graph.binary(ADD, product.get(key, ZERO), graph.binary(MUL, p, q))
    return product
