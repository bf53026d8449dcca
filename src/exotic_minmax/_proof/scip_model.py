"""Write a formulation as a model of SCIP's, factored as it was written."""

import math
import operator
from collections.abc import Callable
from typing import Any

import pyscipopt as scip
from pyscipopt.scip import buildGenExprObj

from exotic_minmax._arrays import Floats
from exotic_minmax._expression import operations as ops
from exotic_minmax._kernels.core import Variable
from exotic_minmax._proof.formulation import Formulation

Span = tuple[float, float]

_SMALLEST, LARGEST = 1e-6, 1e9  # beyond these SCIP rounds parts of a function away, such as a narrow spike
_MOST_OPERATIONS = 200_000
_SHARP = 1e-10  # the widest enclosure that passes for a number, far below SCIP's tolerance


_UNARY: dict[int, Callable[[Any], Any]] = {
    ops.ABS: abs,
    ops.SQR: lambda a: a**2,
    ops.SQRT: scip.sqrt,
    ops.EXP: scip.exp,
    ops.LOG: scip.log,
    ops.SIN: scip.sin,
    ops.COS: scip.cos,
}
_LINEAR = {ops.ADD: operator.add, ops.SUB: operator.sub, ops.MUL: operator.mul, ops.DIV: operator.truediv}


class Unsupported(Exception):
    """SCIP lacks an operation, or its tolerances would round part of a function away."""


class Translator:
    """Every nonlinear operation gets a variable of its own, so that nothing is multiplied out."""

    def __init__(self, form: Formulation) -> None:
        self.form, self.tapes, self.model = form, form.tapes(), scip.Model()
        self.widest = 1.0  # the longest range of a variable, SCIP's own for a product included
        self.size = 0  # the operations so far
        is_whole = (form.roles == int(Variable.INTEGER)).tolist()
        self.variables = list(map(self._variable, form.lower.tolist(), form.upper.tolist(), is_whole))
        self.of_place = dict(zip(form.places.tolist(), self.variables, strict=True))

    def _variable(self, lo: float, hi: float, whole: bool) -> Any:
        if whole or (hi - lo > 1e-2 and max(-lo, hi) < 1e3):
            self.widest = max(self.widest, hi - lo)
            return self.model.addVar(lb=lo, ub=hi, vtype="I" if whole else "C")
        return lo / 2 + hi / 2 + (hi / 2 - lo / 2) * self.model.addVar(lb=-1, ub=1)

    def named(self, expression: Any, span: Span) -> Any:
        if isinstance(expression, scip.Variable):
            return expression
        self._admit(span)
        variable = self.model.addVar(lb=span[0], ub=span[1])
        self.model.addCons(expression - variable == 0)
        return variable

    def _admit(self, span: Span) -> None:
        size, width = max(-span[0], span[1]), span[1] - span[0]
        if not (_SMALLEST <= size <= LARGEST and width >= _SMALLEST * size):
            raise Unsupported
        self.widest = max(self.widest, width)

    def row(self, function: int, point: Floats) -> tuple[Any, Span]:
        """The row, and its range."""
        graph, region, tape = self.form.code, self.form, self.tapes[function]
        lower, upper = point.copy(), point.copy()
        lower[region.places], upper[region.places] = region.lower, region.upper
        spans, (nodes, first_free) = tape.node_ranges(lower, upper), tape.nodes()
        self.size += len(nodes) - first_free
        if self.size > _MOST_OPERATIONS or not tape.defined:
            raise Unsupported
        built: dict[int, Any] = {node: _number(*spans[node]) for node in nodes[:first_free]}
        names: dict[int, Any] = {}

        def name(node: int) -> Any:
            if node not in names:
                names[node] = self.named(built[node], spans[node])
            return names[node]

        for node in nodes[first_free:]:
            op, a, b = graph.op[node], graph.left[node], graph.right[node]
            if op == ops.VAR:
                built[node] = self.of_place[a]
                continue
            fixed_a, fixed_b = isinstance(built[a], float), isinstance(built[b], float)
            if any(fixed and not abs(built[k]) < 1e3 * LARGEST for fixed, k in ((fixed_a, a), (fixed_b, b))):
                raise Unsupported
            steep = (
                b if op == ops.DIV else a if op == ops.LOG or (op == ops.POW and spans[b][0] < 0) else None
            )
            if (
                steep is not None
                and not isinstance(built[steep], float)
                and _nearness(spans[steep]) < _SMALLEST
            ):
                raise Unsupported
            if op == ops.NEG:
                built[node] = -built[a]
            elif op in (ops.ADD, ops.SUB) or (op in _LINEAR and fixed_b) or (op == ops.MUL and fixed_a):
                built[node] = _LINEAR[op](built[a], built[b])
            elif op in (ops.MAX, ops.MIN):
                gap = self.named(built[a] - built[b], (spans[a][0] - spans[b][1], spans[a][1] - spans[b][0]))
                size = self.named(abs(gap), (0, max(spans[a][1] - spans[b][0], spans[b][1] - spans[a][0])))
                built[node] = (built[a] + built[b] + (size if op == ops.MAX else -size)) / 2
            elif op in (ops.MUL, ops.SQR):
                # Quadratic terms stay in their sum, where SCIP sees its curvature. Only a product with
                # a single variable is multiplied out, since that adds no terms.
                expands = _is_single(built[a]) or _is_single(built[b])
                first, second = (built[k] if expands and built[k].degree() <= 1 else name(k) for k in (a, b))
                built[node], self.widest = first * second, max(self.widest, spans[node][1] - spans[node][0])
            else:
                first, second = (built[k] if isinstance(built[k], float) else name(k) for k in (a, b))
                built[node] = self.named(_nonlinear(op, first, second, spans[a]), spans[node])
        if first_free == len(nodes) and math.isnan(built[nodes[-1]]):
            raise Unsupported
        return built[nodes[-1]], spans[nodes[-1]]


def _number(lo: float, hi: float) -> float:
    """NaN if the enclosure leaves it open, as that of a choice at a tie does."""
    middle = lo / 2 + hi / 2
    return middle if hi - lo <= _SHARP * max(1, 1e-3 * abs(middle)) else math.nan


def _nearness(span: Span) -> float:
    """How far a range keeps from 0."""
    return max(span[0], -span[1], 0)


def _is_single(expression: Any) -> bool:
    return bool(expression.degree() <= 1 and sum(len(term) for term in expression.terms) <= 1)


def _nonlinear(op: int, a: Any, b: Any, span: Span) -> Any:
    if op in _UNARY:
        return _UNARY[op](buildGenExprObj(a))
    if op in ops.FUNCTIONS and (written := ops.FUNCTIONS[op].written):
        return written(scip, buildGenExprObj(a))
    if op == ops.DIV:
        return a / buildGenExprObj(b)
    if op == ops.POW and isinstance(b, float):
        return buildGenExprObj(a) ** b
    if op == ops.POW and span[0] > 0:
        return scip.exp(b * (math.log(a) if isinstance(a, float) else scip.log(a)))
    raise Unsupported
