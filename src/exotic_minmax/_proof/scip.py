"""Hand a finite program to SCIP, factored as it was written, and check what comes back."""

import math
import operator
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyscipopt as scip
from pyscipopt.scip import buildGenExprObj

from exotic_minmax._arrays import Floats
from exotic_minmax._expression import operations as ops
from exotic_minmax._kernels.core import clock
from exotic_minmax._model.program import EQUALITY, OBJECTIVE, Program, Rows, descend
from exotic_minmax._proof.bound import SOLVER
from exotic_minmax._proof.branching import Minimum
from exotic_minmax._proof.mint import at_least
from exotic_minmax._proof.slices import StopRule

_FEASIBILITY = 1e-9
_SMALLEST, _LARGEST = 1e-6, 1e9  # beyond these SCIP rounds parts of a function away, such as a narrow spike
_MEMORY_MB = 2048
_MAX_NODES = 200_000


def _tanh(a: Any) -> Any:
    return 1 - 2 / (scip.exp(2 * a) + 1)


_UNARY: dict[int, Callable[[Any], Any]] = {
    ops.ABS: abs,
    ops.SQR: lambda a: a**2,
    ops.SQRT: scip.sqrt,
    ops.EXP: scip.exp,
    ops.LOG: scip.log,
    ops.SIN: scip.sin,
    ops.COS: scip.cos,
    ops.TAN: lambda a: scip.sin(a) / scip.cos(a),
    ops.TANH: _tanh,
    ops.SINH: lambda a: (scip.exp(a) - scip.exp(-a)) / 2,
    ops.COSH: lambda a: (scip.exp(a) + scip.exp(-a)) / 2,
}
_LINEAR = {ops.ADD: operator.add, ops.SUB: operator.sub, ops.MUL: operator.mul, ops.DIV: operator.truediv}


class _Unsupported(Exception):
    pass


class _Translator:
    """Every nonlinear operation gets a variable of its own, so that nothing is multiplied out."""

    def __init__(self, program: Program, deadline: float) -> None:
        self.program, self.deadline, self.model = program, deadline, scip.Model()
        region = program.region
        bounds = zip(region.lower.tolist(), region.upper.tolist(), region.integer.tolist(), strict=True)
        self.variables = [self._variable(*bound) for bound in bounds]
        self.of_place = dict(zip(region.places.tolist(), self.variables, strict=True))

    def _variable(self, lo: float, hi: float, whole: bool) -> Any:
        if whole or 1e-2 < hi - lo < 1e3:
            return self.model.addVar(lb=lo, ub=hi, vtype="I" if whole else "C")
        return lo / 2 + hi / 2 + (hi / 2 - lo / 2) * self.model.addVar(lb=-1, ub=1)

    def named(self, expression: Any, span: tuple[float, float]) -> Any:
        if isinstance(expression, scip.Variable):
            return expression
        if not _SMALLEST <= max(-span[0], span[1]) <= _LARGEST:
            raise _Unsupported
        variable = self.model.addVar(lb=span[0], ub=span[1])
        self.model.addCons(expression - variable == 0)
        return variable

    def row(self, function: int, point: Floats) -> Any:
        graph, region, tape = self.program.graph, self.program.region, self.program.tapes[function]
        lower, upper = point.copy(), point.copy()
        lower[region.places], upper[region.places] = region.lower, region.upper
        spans, (nodes, first_free) = tape.node_ranges(lower, upper), tape.nodes()
        built: dict[int, Any] = {node: spans[node][0] / 2 + spans[node][1] / 2 for node in nodes[:first_free]}
        names: dict[int, Any] = {}

        def name(node: int) -> Any:
            if node not in names:
                names[node] = self.named(built[node], spans[node])
            return names[node]

        for node in nodes[first_free:]:
            if clock() > self.deadline:
                raise _Unsupported
            op, a, b = graph.op[node], graph.left[node], graph.right[node]
            if op == ops.VAR:
                built[node] = self.of_place[a]
                continue
            fixed_a, fixed_b = isinstance(built[a], float), isinstance(built[b], float)
            if any(fixed and not abs(built[k]) < 1e3 * _LARGEST for fixed, k in ((fixed_a, a), (fixed_b, b))):
                raise _Unsupported
            steep = (
                b if op == ops.DIV else a if op == ops.LOG or (op == ops.POW and spans[b][0] < 0) else None
            )
            if (
                steep is not None
                and not isinstance(built[steep], float)
                and _nearness(spans[steep]) < _SMALLEST
            ):
                raise _Unsupported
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
                built[node] = first * second
            else:
                first, second = (built[k] if isinstance(built[k], float) else name(k) for k in (a, b))
                built[node] = self.named(_nonlinear(op, first, second, spans[a]), spans[node])
        return built[nodes[-1]]


def _nearness(span: tuple[float, float]) -> float:
    """How far a range keeps from 0."""
    return max(span[0], -span[1], 0)


def _is_single(expression: Any) -> bool:
    return bool(expression.degree() <= 1 and sum(len(term) for term in expression.terms) <= 1)


def _nonlinear(op: int, a: Any, b: Any, span: tuple[float, float]) -> Any:
    if op in _UNARY:
        return _UNARY[op](buildGenExprObj(a))
    if op == ops.DIV:
        return a / buildGenExprObj(b)
    if op == ops.POW and isinstance(b, float):
        return buildGenExprObj(a) ** b
    if op == ops.POW and span[0] > 0:
        return scip.exp(b * (math.log(a) if isinstance(a, float) else scip.log(a)))
    raise _Unsupported


@contextmanager
def _silenced() -> Iterator[None]:
    """SCIP's LP solver writes warnings past `hideOutput`. SCIP holds the interpreter lock while it runs."""
    with open(os.devnull, "w") as sink:
        saved = os.dup(2)
        os.dup2(sink.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)


def minimize_with_scip(program: Program, rows: Rows, stop: StopRule, known: Minimum) -> Minimum | None:
    """None if SCIP cannot take the program, fails, or contradicts a point that we have evaluated."""
    if sum(program.tapes[function].size for function in rows.functions) > _MAX_NODES:
        return None
    size = next((abs(v) for v in (known.value, stop.target) if math.isfinite(v)), 1.0)
    unit = min(
        max(stop.gap * 1e6, size * 1e-3, 1e-9), max(size, 1.0)
    )  # SCIP's tolerances are absolute near 0
    try:
        translator = _Translator(program, stop.deadline)
        model = translator.model
        level = model.addVar(lb=None, obj=1)
        for function, point in zip(*rows, strict=True):
            row, kind = translator.row(function, point) + 0 * level, program.kinds[function]
            model.addCons(
                row / unit <= level if kind == OBJECTIVE else row == 0 if kind == EQUALITY else row <= 0
            )
        model.hideOutput()
        model.setParams(
            {
                "numerics/feastol": _FEASIBILITY,
                "limits/memory": _MEMORY_MB,
                "limits/absgap": stop.gap / unit / 2,
            }
        )
        model.setParam("limits/time", min(max(stop.deadline - clock(), 0), 1e9))
        if math.isfinite(stop.target):
            model.setParam("limits/dual", stop.target / unit)
        with _silenced():
            model.optimize()
        status, bound = model.getStatus(), model.getDualbound()
        point = (
            np.array([model.getVal(variable) for variable in translator.variables])
            if model.getNSols()
            else None
        )
    except Exception:  # PySCIPOpt raises plain exceptions, for LP errors among others
        return None
    if status == "userinterrupt":
        raise KeyboardInterrupt
    if status in ("unbounded", "inforunbd", "unknown"):
        return None
    bound = (
        math.copysign(math.inf, bound)
        if abs(bound) >= 1e19
        else (bound - _FEASIBILITY * (1 + abs(bound))) * unit
    )
    best = known
    if point is not None:
        region = program.region
        point = np.clip(np.where(region.integer, point.round(), point), region.lower, region.upper)
        box = np.where(region.integer, point, region.lower), np.where(region.integer, point, region.upper)
        polished = descend(program.descent(convex=False), rows, point, box, stop.deadline + 0.1)
        if polished.violation <= 1e-10 and polished.value < known.value:
            best = Minimum(known.bound, polished.x, polished.value)
    if bound > best.value + stop.gap:
        return None
    return Minimum(
        at_least(min(bound, best.value), SOLVER),
        best.point,
        best.value,
        "memory" if status == "memlimit" else "",
    )
