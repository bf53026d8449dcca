"""The expert's baseline: exchange rounds, as someone who knows SciPy, HiGHS and SCIP well would write them.

Cuts come from samples and local ascent, several to a round. SCIP is asked for a proof only when none
turns up, and only that no scenario passes the tolerance. Expressions reach it factored. Linear master
problems go to HiGHS, warm-started; the others go to SCIP, loosely while the gap is wide.
"""

import math
from time import perf_counter

import highspy
import numpy as np
import pyscipopt as scip
from pyscipopt.scip import buildGenExprObj

from comparison.formula import ARITHMETIC
from comparison.peaks import PeakFinder
from comparison.statement import MAX_VIOLATION, Answer

_SAMPLES = 512
_REACH = 1e3  # bounds x in a round whose master problem is unbounded; that round proves nothing
_FUNCTIONS = ARITHMETIC | {name: getattr(scip, name) for name in ("sqrt", "exp", "log", "sin", "cos")}
_FUNCTIONS |= {
    "tan": lambda a: scip.sin(a) / scip.cos(a),
    "max": lambda a, b: (a + b + abs(a - b)) / 2,
    "pow": lambda a, b: (
        a**b if isinstance(b, float) else scip.exp(b * (math.log(a) if isinstance(a, float) else scip.log(a)))
    ),
}


class ScipProgram:
    """Minimize `level` over X, or over a piece of Y."""

    def __init__(self, piece, others):
        self.model = model = scip.Model()
        model.hideOutput()
        # Measured to be up to 3 times faster than the defaults. Samples and ascent stand in for the
        # heuristics, except that the master problem needs SCIP's local solver.
        model.setHeuristics(scip.SCIP_PARAMSETTING.OFF)
        model.setSeparating(scip.SCIP_PARAMSETTING.FAST)
        model.setParams({"numerics/feastol": 1e-9, "propagating/obbt/freq": -1})
        model.setParam("heuristics/subnlp/freq", 1 if piece.side == "x" else -1)
        bounds = zip(piece.lower.tolist(), piece.upper.tolist(), piece.region.integer.tolist(), strict=True)
        self.variables = [model.addVar(lb=lo, ub=hi, vtype="I" if whole else "C") for lo, hi, whole in bounds]
        self.side, self.level = piece.side, model.addVar(lb=None, obj=1)
        # PySCIPOpt multiplies polynomials out, but leaves its general expressions as they are written.
        self._symbols = [buildGenExprObj(variable) for variable in self.variables]
        for formula, equal in piece.conditions:
            row = self.row(formula, others)
            model.addCons(row == 0 if equal else row <= 0)

    def row(self, formula, others):
        fixed = others.tolist()
        row = formula.build(self._symbols + fixed if self.side == "x" else fixed + self._symbols, _FUNCTIONS)
        return row + 0 * self.level if isinstance(row, float) else row

    def solve(self, gap, deadline):
        """The best point, if any, and the lower bound."""
        model = self.model
        model.setParams({"limits/absgap": gap, "limits/time": max(deadline - perf_counter(), 0)})
        try:
            model.optimize()
        except Exception:  # PySCIPOpt raises plain exceptions for LP errors
            bound = -math.inf
        else:
            bound = model.getDualbound()
        point = None
        if model.getNSols() and model.getStatus() not in ("unbounded", "inforunbd"):
            point = np.array([model.getVal(variable) for variable in self.variables])
        return point, bound if abs(bound) < 1e19 else math.copysign(math.inf, bound)


class ScipMaster:
    def __init__(self, statement):
        self.statement, self.rows = statement, []

    def add(self, formula, y):
        self.rows.append((formula, y))

    def solve(self, gap, deadline, boxed=False):
        program = ScipProgram(self.statement.X, np.zeros(self.statement.dy))
        for formula, y in self.rows:
            level = program.level if formula in self.statement.objectives else 0
            program.model.addCons(program.row(formula, y) - level <= 0)
        for variable in program.variables if boxed else ():
            program.model.addCons((variable <= _REACH) >= -_REACH)
        return program.solve(gap, deadline)


class HighsMaster:
    def __init__(self, statement):
        self.statement, self.highs = statement, highspy.Highs()
        for option, value in (
            ("output_flag", False),
            ("primal_feasibility_tolerance", 1e-10),
            ("dual_feasibility_tolerance", 1e-10),
            ("small_matrix_value", 1e-12),
        ):
            self.highs.setOptionValue(option, value)
        self.columns = np.arange(statement.dx + 1, dtype=np.int32)
        self.highs.addVars(len(self.columns), *self._bounds(np.inf))
        self.highs.changeColCost(statement.dx, 1.0)
        for formula, equal in statement.X.conditions:
            self.add(formula, np.zeros(statement.dy), equal)

    def _bounds(self, reach):
        X = self.statement.X
        return np.append(np.maximum(X.lower, -reach), -np.inf), np.append(np.minimum(X.upper, reach), np.inf)

    def add(self, formula, y, equal=False):
        offset, slope = formula.with_gradient(np.zeros(self.statement.dx), y, "x")
        row = np.append(slope, -1.0 if formula in self.statement.objectives else 0.0)
        self.highs.addRow(-offset if equal else -np.inf, -offset, len(row), self.columns, row)

    def solve(self, gap, deadline, boxed=False):
        highs = self.highs
        highs.changeColsBounds(len(self.columns), self.columns, *self._bounds(_REACH if boxed else np.inf))
        highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline - perf_counter(), 0))
        for _ in range(2):  # a warm start can fail where a cold one does not
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                *x, level = highs.getSolution().col_value
                return np.array(x), level
            highs.clearSolver()
        return None, -math.inf


def refute(piece, formula, x, target, margin, deadline):
    """Whether SCIP proves formula <= target on the piece and, if it does not, its best point."""
    program = ScipProgram(piece, x)
    program.model.addCons(-program.row(formula, x) - program.level <= 0)
    program.model.setObjlimit(-target)
    program.model.setParam("limits/primal", -target - margin)
    y, bound = program.solve(0.0, deadline)
    return bound >= -target, y


class Exchange:
    def __init__(self, statement, deadline):
        self.statement, self.deadline = statement, deadline
        self.formulas = statement.objectives + statement.for_all
        on_x = self.formulas + [formula for formula, _ in statement.X.conditions]
        is_linear = all(formula.is_linear_in_x for formula in on_x) and not statement.X.region.discrete.any()
        self.master = (HighsMaster if is_linear else ScipMaster)(statement)
        self.seen, rng = set(), np.random.default_rng(0)
        self.finders = [PeakFinder(piece, _SAMPLES, rng) for piece in statement.Y]
        self.lower, self.best_value, self.best_x = -math.inf, math.inf, None
        # Rows cost HiGHS little, and enough of them bound a free x.
        count = 4 * statement.dx + 8 if is_linear else 2
        for finder in self.finders:
            for y in rng.permutation(finder.rows)[:count]:
                for formula in self.formulas:
                    self.add(formula, y)

    def add(self, formula, y):
        key = (formula, y.tobytes() if formula.is_uncertain else None)
        if key in self.seen:
            return False
        self.seen.add(key)
        self.master.add(formula, y)
        return True

    def ceiling(self, formula, share):
        """A share of the way from what the master problem allows to what the tolerance does."""
        if formula in self.statement.for_all:
            return share * MAX_VIOLATION
        return self.lower + share * self.statement.tolerance(self.lower)

    def cut_cheaply(self, x):
        """Whether a new cut was found, and how far x seems to be from the optimum."""
        is_cut, value, violation = False, -math.inf, 0.0
        for formula in self.formulas:
            for finder in self.finders:
                peaks = finder.peaks(formula, x, min(self.statement.dx + 2, 8))
                if formula in self.statement.objectives:
                    value = max(value, peaks[0][0])
                else:
                    violation = max(violation, peaks[0][0])
                for height, y in peaks:
                    is_cut |= height > self.ceiling(formula, 0.5) and self.add(formula, y)
        if violation <= MAX_VIOLATION and value < self.best_value:
            self.best_value, self.best_x = value, x
        return is_cut, value, violation

    def prove(self, x):
        """The outcome: optimal, cut or stalled."""
        for formula in self.formulas:
            for piece in self.statement.Y:
                if piece.points is not None or not formula.is_uncertain:
                    continue  # the search has seen every case
                target = self.ceiling(formula, 1)
                margin = target - self.ceiling(formula, 0)
                holds, y = refute(piece, formula, x, target, margin, self.deadline)
                if holds:
                    continue
                if y is None:
                    return "stalled"
                height, y = piece.ascend(formula, x, piece.retract(y))
                if height <= self.ceiling(formula, 0.5) or not self.add(formula, y):
                    return "stalled"
                self.best_value = math.inf  # the search was wrong about it
                return "cut"
        return "optimal"

    def run(self):
        statement, status, gap, x = self.statement, "cut", 1e-2, None
        while status == "cut" and perf_counter() < self.deadline:
            point, bound = self.master.solve(gap, self.deadline)
            if point is None:
                point, bound = self.master.solve(gap, self.deadline, boxed=True)[0], -math.inf
            if point is None:
                status = "stalled"
                break
            x, self.lower = statement.X.retract(point), max(self.lower, bound)
            is_cut, value, violation = self.cut_cheaply(x)
            tightest = 0.2 * statement.tolerance(value)
            if violation <= 0 and not is_cut and value < self.ceiling(statement.objectives[0], -1):
                status, self.lower = "stalled", -math.inf  # x beats SCIP's bound, which is therefore false
            elif value <= self.ceiling(statement.objectives[0], 0.9) and violation <= 0.9 * MAX_VIOLATION:
                status = self.prove(x)
            elif is_cut:
                gap = max(tightest, min(gap, 0.05 * max(value - self.lower, violation)))
            elif gap > tightest:
                gap = tightest
            else:
                status = "stalled"
        if status == "optimal":
            return Answer(status, x, "solver", self.lower, self.ceiling(statement.objectives[0], 1))
        status = status if perf_counter() < self.deadline else "time_limit"
        return Answer(status, x if self.best_x is None else self.best_x, lower=self.lower)


def solve(statement, time_limit):
    return Exchange(statement, perf_counter() + time_limit).run()
