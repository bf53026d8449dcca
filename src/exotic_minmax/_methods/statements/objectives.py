"""Problems without Y. Each worst case names an objective by its index."""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import EvaluationError, InputError, printable, shorten, warn
from exotic_minmax._expression.operations import ABS
from exotic_minmax._methods.entry import new_run
from exotic_minmax._methods.restatement import Keywords, Restatement
from exotic_minmax._methods.run import Run
from exotic_minmax._methods.statements.sets import domain_of
from exotic_minmax._model.given import as_floats, listed
from exotic_minmax._model.model import Model
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.program import MAX_DENSE, SOLVED, Program, descend
from exotic_minmax._model.result import Result, WorstCase
from exotic_minmax._model.status import MESSAGES
from exotic_minmax._proof.membership import Domain
from exotic_minmax._rewrite.objectives import as_indexed, as_one_objective
from exotic_minmax._tracing.trace import line_of

_REMEMBERED = 4096  # decisions; a search asks about one decision's objectives close together
_LEAST_WEIGHT = 1e-8  # below it, a weight is rounding


def restated_objectives(problem: Problem, keywords: Keywords) -> Restatement:
    if keywords.get("y0") is not None:
        raise InputError("Option y0 needs an uncertain set Y.")
    run = new_run(problem, keywords)
    if run.options.black_box:
        return IndexedObjectives(problem, keywords, run)
    model = problem._model(deadline=run.analysis_deadline)
    if not model.untraced_because:
        return TracedObjectives(problem, keywords, run, model)
    return IndexedObjectives(problem, keywords, run, model.untraced_because)


def objectives_at(problem: Problem, x: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return as_floats(listed(problem.f(problem._x.arrange(x))), "What f returns")


class TracedObjectives(Restatement):
    """`model` has the objectives, and then the constraints, as its for_all."""

    def __init__(self, stated: Problem, keywords: Keywords, run: Run, model: Model) -> None:
        super().__init__(stated, keywords, run)
        self.model, self.restated = model, self.adopt(as_one_objective(stated))
        self.sign = -1.0 if stated.maximize else 1.0

    def back(self, result: Result) -> Result:
        if result.x is None:
            return replace(result, worst_cases=())
        x = self.stated._x.flatten(result.x)
        values, tolerance = objectives_at(self.stated, x), self.options.tolerance(result.value)
        heights = self.sign * values
        weights: dict[int, Any] = {}
        if result.success and result.method != "worst_case":
            weights = self._weights(x, heights, tolerance)
        weights = weights or dict.fromkeys(np.flatnonzero(heights >= heights.max() - tolerance).tolist())
        cases = (WorstCase(k, weights[k], float(values[k])) for k in sorted(weights))
        return replace(result, worst_cases=tuple(cases))

    def _weights(self, x: Floats, heights: Floats, tolerance: float) -> dict[int, float]:
        """The multipliers of a local solve from x; nothing, if that does not come to rest at its value."""
        graph, count, v = self.model.graph, len(heights), np.append(x, 0.0)
        if count == 1:
            return {0: 1.0}
        part = Domain(graph, self.model.x_regions, len(v), self.deadline).component_holding(x)
        if part is None or len(x) > MAX_DENSE:
            return {}
        objectives, constraints = self.model.for_all[:count], self.model.for_all[count:]
        conditions = tuple((graph.left[g], True) if graph.op[g] == ABS else (g, False) for g in constraints)
        region = replace(part.region, conditions=part.region.conditions + conditions)
        program = Program(
            graph, region, [node if self.sign > 0 else graph.negative(node) for node in objectives]
        )
        box = np.where(region.discrete, x, region.lower), np.where(region.discrete, x, region.upper)
        found = descend(
            program.descent(False), program.all_rows(v), x, box, self.deadline, 0.0, tolerance / 1e4
        )
        if found.outcome != SOLVED or not abs(found.value - heights.max()) <= 2 * tolerance:
            return {}
        shares = np.bincount(found.held, found.weights, count)[:count]
        held = np.flatnonzero(shares > _LEAST_WEIGHT * shares.max())
        return dict(zip(held.tolist(), (shares[held] / shares[held].sum()).tolist(), strict=True))

    def forth(self, result: Result) -> Result:
        if result.x is None:
            return replace(result, worst_cases=())
        values = objectives_at(self.stated, self.stated._x.flatten(result.x))
        for case in result.worst_cases:
            (index,) = self.stated._y.flatten(case.y)
            if index not in range(len(values)):
                raise InputError(f"There is no objective {index:g}.")
            if not math.isclose(case.value, values[int(index)], rel_tol=1e-9, abs_tol=self.options.atol):
                raise InputError(f"Objective {index:g} is not {case.value:.10g} at the decision.")
        worst = self.sign * float((self.sign * values).max())
        cases = [WorstCase(0.0, case.weight, worst) for case in result.worst_cases]
        return replace(result, worst_cases=tuple(cases))


class _OutOfCalls(KeyboardInterrupt):
    """Ends a search from inside f, as Ctrl-C does."""


class _Remembered:
    """One call of f serves all the objectives at a decision."""

    def __init__(self, problem: Problem, most_calls: float) -> None:
        self.problem, self.most_calls, self.calls, self.count = copy.copy(problem), most_calls, 0, 0
        self.problem._parsed = None
        self.known: dict[bytes, Floats] = {}

    def __call__(self, x: Any) -> Floats:
        point = np.array(self.problem.X._entries(x))
        values = self.known.get(point.tobytes())
        if values is None:
            if self.calls >= self.most_calls:
                raise _OutOfCalls
            self.calls += 1
            values = objectives_at(self.problem, point)
            if len(values) != (self.count or len(values)):
                raise InputError(f"f returned {len(values)} objectives, and must return {self.count}.")
            if len(self.known) >= _REMEMBERED:
                self.known.clear()
            self.known[point.tobytes()], self.count = values, len(values)
        return values


class IndexedObjectives(Restatement):
    """A black box. `cause` says why, unless the user asked for one."""

    def __init__(self, stated: Problem, keywords: Keywords, run: Run, cause: str = "") -> None:
        super().__init__(stated, keywords, run)
        self.lost_assumptions = {"concave": "nothing is uncertain"}
        self.tracing_calls = int(bool(cause))
        self.is_in_process = self.options.workers in (None, 1)  # else each worker counts for itself
        allowed = max((self.options.max_evals or math.inf) - self.tracing_calls, 1)
        self.objectives = _Remembered(stated, allowed if self.is_in_process else math.inf)
        self._count_objectives()
        self.restated = as_indexed(stated, self.objectives, self.objectives.count)
        if cause:
            text = f"f is run as a black box, so nothing is proved: {cause}. black_box=True silences this."
            warn(text)

    def _count_objectives(self) -> None:
        stated, x = self.stated, self.flat_start("x0")
        x = domain_of(stated.X, self.analysis_deadline).anchor if x is None else x
        if x is None:
            raise InputError("No point of the decision set was found. Give one as x0.")
        try:
            self.objectives(stated._x.arrange(x))
        except InputError:
            raise
        except Exception as cause:
            what = f"{type(cause).__name__} ({printable(shorten(str(cause), 200))}){line_of(cause)}"
            error = EvaluationError(f"f raised {what}, at {stated._x.describe(x)}.")
            error.x = stated._x.arrange(x)
            raise error from cause

    def changed_keywords(self) -> Keywords:
        allowed = self.options.max_evals
        if allowed is not None:  # the search counts each objective as a call
            spare = max(allowed - 1 - self.tracing_calls, 1)
            allowed = allowed * self.objectives.count if self.is_in_process else spare
        return {"black_box": True, "max_evals": allowed and min(allowed, 10**18)}

    def back(self, result: Result) -> Result:
        calls = self.objectives.calls if self.is_in_process else result.nfev + 1
        if result.message == MESSAGES["interrupted"] and calls >= self.objectives.most_calls:
            result = replace(result, status="budget", message=MESSAGES["budget"])
        cases = tuple(replace(case, y=round(case.y)) for case in result.worst_cases)
        return replace(result, worst_cases=cases, nfev=calls + self.tracing_calls)

    def forth(self, result: Result) -> Result:
        return result
