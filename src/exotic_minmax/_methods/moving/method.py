"""A run of the exchange method for moving sets: its reports and its checkpoint."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._methods.moving.exchange import MovingExchange
from exotic_minmax._methods.moving.snapshots import EMPTY
from exotic_minmax._methods.reporting import Standing
from exotic_minmax._methods.run import Method, Run
from exotic_minmax._model.model import Model
from exotic_minmax._model.result import Result
from exotic_minmax._model.status import Stop

_MOST_HISTORY = 400
_INFEASIBLE = (
    "No decision is allowed: each breaks a for_all constraint on its own Y(x), lies outside its set, "
    "or leaves f without a worst case since no y meets `where`."
)


def solve_moving(run: Run, model: Model) -> Result:
    if run.options.black_box or model.objective is None:
        cause = f" f cannot be traced: {model.untraced_because}." if model.untraced_because else ""
        raise InputError(
            f"With a black box, `where` must give a box or a ball in Y that is never empty.{cause}"
        )
    if run.options.method not in ("auto", "exchange"):
        raise InputError(f"With method={run.options.method!r}, `where` must give a box or a ball in Y.")
    result = run.drive(Moving(run, model))
    return replace(result, message=_INFEASIBLE) if result.status == "infeasible" else result


class Moving(Method):
    name = "exchange"

    def __init__(self, run: Run, model: Model) -> None:
        self.run, self.exchange, self.archive = run, MovingExchange(run, model), None
        self.start, self.history = self._given_start(), list[tuple[float, ...]]()
        if run.options.checkpoint is not None:
            from exotic_minmax._methods.moving.checkpoint import MovingArchive

            self.archive = MovingArchive(self.exchange)
            self.start = self.start if self.archive.x is None else self.archive.x
        self.resumed = len(self.exchange.cuts.guides)

    def _given_start(self) -> Floats | None:
        layout, given = self.run.problem._x, self.run.options.x0
        try:
            x = None if given is None else layout.flatten(given)
        except InputError as error:
            raise InputError(f"Option x0: {error}") from None
        if x is not None and self.exchange.relaxation.X.component_holding(x) is None:
            raise InputError(f"Option x0 is outside its set: {layout.describe(x)}.")
        return x

    def solve(self) -> Stop:
        exchange = self.exchange
        with contextlib.closing(exchange.solve(self.start)) as steps:
            for _ in steps:
                self._note_history()
                self.run.pause(exchange.evaluations)
        self._note_history()
        return Stop("stalled")

    def _note_history(self) -> None:
        best, lower = self.exchange.best, self.exchange.relaxation.lower.value
        upper, value = (best.guarantee.upper.value, best.value) if best else (math.inf, math.inf)
        self.history.append((self.run.seconds, lower, upper, lower, value))

    def save(self, now: bool = False) -> None:
        if self.archive is not None:
            self.archive.update(now)

    def standing(self, is_final: bool) -> Standing:
        exchange, sign = self.exchange, -1 if self.run.problem.maximize else 1
        names = ("seconds", *("lower", "upper")[::sign], "master", "value")
        rows = np.reshape(self.history[:: len(self.history) // _MOST_HISTORY + 1], (-1, len(names)))
        history = dict(zip(names, (rows * [1, sign, sign, sign, sign]).T.tolist(), strict=True))
        standing = Standing(
            lower=exchange.relaxation.lower, rounds=exchange.rounds, evaluations=exchange.evaluations
        )
        standing.details = {"problem_class": "moving set", "history": history}
        if self.archive is not None:
            standing.details["resumed_scenarios"] = self.resumed
        if (best := exchange.best) is not None and (
            standing.lower.value < math.inf or best.guarantee.is_feasible
        ):
            standing.x, standing.value, standing.cases = best.x, best.value, best.cases
            standing.upper, standing.violation = best.guarantee.upper, best.guarantee.violation
            standing.violation_found, standing.remarks = best.excess, [EMPTY] * best.is_unopposed
        return standing
