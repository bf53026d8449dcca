"""Pyomo's PyROS with `scip_direct`, set up for a global answer.

It gets three things that it cannot do without: a box for a free x, an epigraph with an outer abs split
in two, and the size of the optimum, which turns our tolerance into its own.
"""

import logging
from time import perf_counter

import numpy as np
import pyomo.environ as pyo
from pyomo.common import tee
from pyomo.common.enums import CaptureOutputMode
from pyomo.contrib import pyros
from pyomo.contrib.pyros.uncertainty_sets import Geometry, UncertaintyQuantification
from pyomo.core.expr.numeric_expr import UnaryFunctionExpression

from comparison.formula import ARITHMETIC
from comparison.statement import MAX_VIOLATION, Answer, Unsupported

_REACHES = (1e3, 1e7)  # of the box round a free x; the wider is tried if the first binds
_FUNCTIONS = ARITHMETIC | {name: getattr(pyo, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tan")}
# scip_direct knows abs as a function by name, but not the class that Python's abs gives.
_FUNCTIONS["abs"] = lambda a: UnaryFunctionExpression((a,), "abs", abs)
_FUNCTIONS["max"] = lambda a, b: (a + b + _FUNCTIONS["abs"](a - b)) / 2
_OUTCOMES = pyros.pyrosTerminationCondition
logging.getLogger("pyomo").setLevel(logging.CRITICAL)
# SCIP holds the GIL, so the thread that drains its log never runs, and a full pipe would hang it.
tee.OVERRIDE_CAPTURE_OUTPUT = CaptureOutputMode.DISABLE_FD_CAPTURE


class _TimedScip(pyo.SolverFactory.get_class("scip_direct")):
    """PyROS does not pass its time limit on to this interface."""

    deadline = 0.0

    def solve(self, model, **keywords):
        self.options["limits/time"] = max(self.deadline - perf_counter(), 0.01)
        return super().solve(model, **keywords)


class _ConstrainedBox(pyros.UncertaintySet):
    _PARAMETER_BOUNDS_EXACT = True  # or PyROS solves two programs for each entry, to tighten them

    def __init__(self, piece, dx):
        self.piece, self.dx = piece, dx

    @property
    def dim(self):
        return len(self.piece.lower)

    @property
    def geometry(self):
        return Geometry.GENERAL_NONLINEAR

    @property
    def parameter_bounds(self):
        return list(zip(self.piece.lower.tolist(), self.piece.upper.tolist(), strict=True))

    def validate(self, config):
        """The set is known to be bounded and not empty, which spares PyROS the solves that check it."""

    def point_in_set(self, point):
        return self.piece.distance_outside(np.array(point, dtype=float)) <= 1e-8

    def set_as_constraint(self, uncertain_params=None, block=None):
        box = pyros.BoxSet(self.parameter_bounds).set_as_constraint(uncertain_params, block)
        box.block.conditions = rows = pyo.ConstraintList()
        for formula, equal in self.piece.conditions:
            row = formula.build([0.0] * self.dx + list(box.uncertain_param_vars), _FUNCTIONS)
            rows.add(row == 0 if equal else row <= 0)
        constraints = [*box.uncertainty_cons, *rows.values()]
        return UncertaintyQuantification(box.block, constraints, box.uncertain_param_vars, [])


def _uncertainty(statement):
    """The set, and a nominal point in it."""
    if len(statement.Y) > 1:
        raise Unsupported("Y is a union")
    (piece,) = statement.Y
    if piece.points is not None:
        return pyros.DiscreteScenarioSet(piece.points.tolist()), piece.points[0]
    nominal = piece.retract(piece.region.centre)
    if not piece.conditions:
        return pyros.BoxSet(np.column_stack([piece.lower, piece.upper])), nominal
    if len(piece.conditions) == 1 and [len(ball[1]) for ball in piece.region.balls] == [statement.dy]:
        _, centre, radius = piece.region.balls[0]
        return pyros.AxisAlignedEllipsoidalSet(centre, np.full(statement.dy, radius)), centre
    if piece.distance_outside(nominal) > 1e-9:
        nominal = piece.sample(100, np.random.default_rng(0))[0]
    return _ConstrainedBox(piece, statement.dx), nominal


def _as_written(statement, model, v):
    return [formula.build(v, _FUNCTIONS) for formula in statement.objectives]


def _cubic_with_helper(statement, model, v):
    """`scip_direct` multiplies (sum y)^3 out, unless the sum is a variable."""
    model.total = pyo.Var(initialize=0)
    model.definition = pyo.Constraint(expr=model.total == sum(v[statement.dx :]))
    return [sum(v[: statement.dx]) * model.total - model.total**3]


def _solve_in_box(statement, objectives, reach, deadline):
    X = statement.X
    uncertainty, nominal = _uncertainty(statement)
    lower = np.where(np.isfinite(X.lower), X.lower, -reach).tolist()
    upper = np.where(np.isfinite(X.upper), X.upper, reach).tolist()
    start = X.retract(X.region.centre).tolist()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(statement.dx), bounds=lambda _, k: (lower[k], upper[k]), initialize=start)
    model.y = pyo.Param(range(statement.dy), initialize=dict(enumerate(nominal.tolist())), mutable=True)
    model.level = pyo.Var(initialize=0)
    v = [*model.x.values(), *model.y.values()]
    # PyROS has one tolerance, relative to a row's nominal value where that is above 1.
    size = max(1.0, abs(statement.optimum))
    gap = statement.tolerance(statement.optimum) / size
    model.rows = pyo.ConstraintList()
    for row in objectives(statement, model, v):
        model.rows.add(row / size - model.level <= 0)
    for formula, equal in [*X.conditions, *((formula, False) for formula in statement.for_all)]:
        row = formula.build(v, _FUNCTIONS)
        model.rows.add(row == 0 if equal else row <= 0)
    model.objective = pyo.Objective(expr=model.level)
    feasibility = MAX_VIOLATION if statement.for_all else gap / 2
    scip = _TimedScip()
    scip.deadline = deadline
    scip.options["display/verblevel"] = 0
    scip.options.update({"numerics/feastol": 1e-9, "limits/absgap": min(gap / 4, feasibility)})
    result = pyo.SolverFactory("pyros").solve(
        model,
        first_stage_variables=[*model.x.values(), model.level],
        second_stage_variables=[],
        uncertain_params=list(model.y.values()),
        uncertainty_set=uncertainty,
        local_solver=scip,
        global_solver=scip,
        objective_focus="worst_case",
        solve_master_globally=True,
        bypass_local_separation=True,  # the local solver is SCIP too
        robust_feasibility_tolerance=feasibility,
        time_limit=max(deadline - perf_counter(), 0.01),
        progress_logger=logging.getLogger("pyomo"),
    )
    outcome = result.pyros_termination_condition
    if outcome == _OUTCOMES.robust_optimal:
        return Answer("optimal", np.array([entry.value for entry in model.x.values()]), "solver")
    if outcome == _OUTCOMES.robust_infeasible:
        return Answer("infeasible")
    return Answer("time_limit" if perf_counter() >= deadline else outcome.name)


def solve(statement, time_limit, objectives=_as_written):
    deadline, X = perf_counter() + time_limit, statement.X
    is_free = ~np.isfinite(X.upper - X.lower)
    for reach in _REACHES:
        answer = _solve_in_box(statement, objectives, reach, deadline)
        if answer.x is None or (np.abs(answer.x[is_free]) < 0.999 * reach).all():
            return answer
        if perf_counter() >= deadline:
            return Answer("time_limit", answer.x)
    return Answer("stalled", answer.x)  # optimal in the box alone


def solve_with_helper(statement, time_limit):
    return solve(statement, time_limit, _cubic_with_helper)
