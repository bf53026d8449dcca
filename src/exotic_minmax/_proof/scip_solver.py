"""What runs in SCIP's process.

SCIP's tolerances are absolute. A reduced cost or a coefficient below them is taken for 0, which misstates the
objective by up to that much times a variable's range. So the objective loses its offset and is never scaled
down, that error is taken off the bound, and a program on which it would matter is refused.
"""

import contextlib
import math
import os
import pickle
import signal
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pyscipopt as scip

from exotic_minmax._model.program import EQUALITY, OBJECTIVE
from exotic_minmax._proof.scip import SLICE_WORK, Job, Report
from exotic_minmax._proof.scip_model import LARGEST, Translator, Unsupported

_TOLERANCE = 1e-9  # for feasibility, and SCIP's own for a coefficient
_DUAL_TOLERANCE = 1e-10  # the least that its LP solver takes
_INFINITY = 1e19
_GAP_IN_UNITS = 1e-6  # the objective is scaled up until the gap is this, if it is less
_MEMORY_MB = 2048
_ITERATION_WORK, _LP_WORK = 50, 1500  # for each row and variable; empirical
_SEARCHES = ("multistart", "alns", "mpec")  # heuristics that repeat what the caller does, with no pause

Exchange = Callable[[Report], Any]  # sends a report, and waits for the next message


def serve() -> None:
    """Ctrl-C is for the parent. This process ends when that closes the pipe, or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    out = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def exchange(report: Report | None) -> Any:
        try:
            pickle.dump(report, out)
            out.flush()
            return pickle.load(sys.stdin.buffer)
        except (EOFError, OSError):
            os._exit(0)

    job = pickle.load(sys.stdin.buffer)
    while True:
        last = Report(-math.inf, None, 0.0, True)
        with contextlib.suppress(Exception):  # PySCIPOpt raises plain exceptions, for LP errors among others
            last = solve(job, exchange)
        job = exchange(last)


def solve(job: Job, exchange: Exchange) -> Report:
    """Returns the last report."""
    aim, translator = job.steering, Translator(job.form)
    model, kinds = translator.model, [job.form.kinds[function] for function in job.rows.functions]
    rows = [translator.row(function, point) for function, point in zip(*job.rows, strict=True)]
    offset = next((value for value in (aim.value, aim.target) if math.isfinite(value)), 0.0)
    gap = aim.gap or _GAP_IN_UNITS
    unit = min(1.0, gap / _GAP_IN_UNITS, gap / (4 * _TOLERANCE * translator.widest))
    level = model.addVar(lb=None, obj=1)
    for kind, (row, (lo, hi)) in zip(kinds, rows, strict=True):
        if kind == OBJECTIVE:
            if not max(hi - offset, offset - lo) < 10 * LARGEST * unit:
                raise Unsupported
            model.addCons((row - offset + 0 * level) / unit <= level)
        else:
            scaled = (row + 0 * level) / min(max(-lo, hi) or 1.0, 1.0)
            model.addCons(scaled == 0 if kind == EQUALITY else scaled <= 0)
    doubt = _TOLERANCE * translator.widest
    model.hideOutput()
    model.setParams(
        {
            "numerics/feastol": _TOLERANCE,
            "numerics/dualfeastol": _DUAL_TOLERANCE,
            "limits/memory": _MEMORY_MB,
            "misc/catchctrlc": False,
        }
        | {f"heuristics/{name}/freq": -1 for name in _SEARCHES}
    )
    if not job.refuting:
        model.setParam("limits/absgap", gap / unit / 2)
    elif math.isfinite(aim.target):
        model.setParam("limits/primal", (aim.target - offset) / unit - gap / unit / 2)
    if math.isfinite(aim.target):
        model.setParam("limits/dual", (aim.target - offset) / unit + 2 * doubt)
    reporter = _Reporter(translator, exchange, offset, unit, doubt)
    model.includeEventhdlr(reporter, "reporter", "pauses after each slice of work")
    model.optimize()
    if model.getStatus() in ("unbounded", "inforunbd", "unknown"):
        raise Unsupported
    return reporter.report(True)


class _Reporter(scip.Eventhdlr):
    def __init__(
        self, translator: Translator, exchange: Exchange, offset: float, unit: float, doubt: float
    ) -> None:
        self._translator, self._exchange = translator, exchange
        self._offset, self._unit, self._doubt = offset, unit, doubt
        self._reported_work, self._reported_value = 0.0, math.inf

    def eventinit(self) -> None:
        self.model.catchEvent(scip.SCIP_EVENTTYPE.LPEVENT | scip.SCIP_EVENTTYPE.NODESOLVED, self)

    def eventexec(self, event: Any) -> None:
        if self._work() >= self._reported_work + SLICE_WORK:
            self._exchange(self.report(False))

    def _work(self) -> float:
        model = self._translator.model
        if model.getStage() not in (scip.SCIP_STAGE.SOLVING, scip.SCIP_STAGE.SOLVED):
            return self._reported_work
        steps = _ITERATION_WORK * model.getNLPIterations() + _LP_WORK * (model.getNLPs() + model.getNNodes())
        return float(steps * self._translator.size)

    def report(self, is_last: bool) -> Report:
        model, point = self._translator.model, None
        bound, work = model.getDualbound(), self._work() - self._reported_work
        if abs(bound) >= _INFINITY:
            bound = math.copysign(math.inf, bound)
        else:
            bound = self._offset + (bound - self._doubt - _TOLERANCE * abs(bound)) * self._unit
        if model.getNSols() and model.getPrimalbound() < self._reported_value:
            solution, self._reported_value = model.getBestSol(), model.getPrimalbound()
            point = np.array([model.getSolVal(solution, variable) for variable in self._translator.variables])
        self._reported_work += work
        return Report(bound, point, work, is_last)
