"""The run around every method: the limits, progress, the callback, the checkpoint and the result."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from exotic_minmax._errors import EvaluationError
from exotic_minmax._expression.graph import OutOfTime
from exotic_minmax._kernels.core import clock
from exotic_minmax._methods.reporting import Standing, result_of
from exotic_minmax._model.options import DEFAULT_TIME_LIMIT, Options
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.result import Result
from exotic_minmax._model.status import Stop

WIND_UP_SECONDS = 0.25  # past the time limit, to bound the best decision
_OVERTIME = 0.4  # then whatever work on a graph is under way breaks off
_ANALYSIS_SECONDS = 0.5  # granted under any time limit, since there is no result without the sets
_RUNNING = "Still running; this is the best result so far."
_FAILED = "A call of f failed; this is the best result from before it."


class Method:
    """A way to solve. It calls its run's `pause` between slices of work, which raises `Stop` at a limit."""

    name: str

    def solve(self) -> Stop:
        """Work to the end, and say how that came about."""
        raise NotImplementedError

    def standing(self, is_final: bool) -> Standing:
        raise NotImplementedError

    def wind_up(self, ending: Stop) -> None:
        """After any end, make the best of what there is, within `WIND_UP_SECONDS`."""

    def save(self, now: bool = False) -> None:
        """Write the checkpoint, if there is one and it is due."""


class Run:
    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options, self.started = problem, options, clock()
        limit = DEFAULT_TIME_LIMIT if options.time_limit is None else options.time_limit
        self.deadline = self.started + limit
        self.analysis_deadline = max(self.deadline, self.started + _ANALYSIS_SECONDS)
        self.hard_deadline = self.analysis_deadline + _OVERTIME
        self.is_watched = options.callback is not None or options.progress
        self.direct_calls = 0  # of f, made to trace it and to check the trace
        self._method: Method | None = None
        self._display: Any = None

    def drive(self, method: Method) -> Result:
        """However the method ends, its best is saved and returned."""
        outer, self._method = self._method, method
        try:
            ending = self._ending_of(method)
            with suppress(OutOfTime):
                method.wind_up(ending)
            return self._result(ending, is_final=True)
        finally:
            self._method = outer
            method.save(now=True)
            if self._display is not None:
                self._display.close()

    def _ending_of(self, method: Method) -> Stop:
        try:
            return method.solve()
        except Stop as stop:
            return stop
        except OutOfTime:
            return Stop("time_limit")
        except KeyboardInterrupt:
            return Stop("interrupted")
        except EvaluationError as error:
            error.result = best = self._result(Stop("interrupted", _FAILED), is_final=True)
            if best.x is not None:
                layout = self.problem._x
                so_far = f"{layout.describe(layout.flatten(best.x))}, with value {best.value:.10g}"
                error.args = (f"{error} The best so far is {so_far}; the error's `result` has the rest.",)
            raise

    def _result(self, ending: Stop, is_final: bool) -> Result:
        assert self._method is not None
        standing = self._method.standing(is_final)
        return result_of(self.problem, self.options, self._method.name, standing, ending, self.seconds)

    def _so_far(self) -> Result:
        return self._result(Stop("interrupted", _RUNNING), is_final=False)

    def pause(self, evaluations: int = 0) -> None:
        """Between slices. The result so far is built only if someone looks."""
        if self.options.callback is not None:
            try:
                self.options.callback(self._so_far())
            except StopIteration:
                message = "The callback stopped the run; this is the best result so far."
                raise Stop("interrupted", message) from None
        self.tick(evaluations)

    def tick(self, evaluations: int = 0) -> None:
        """The same without the callback, for the middle of a slice."""
        if self._method is not None:
            self._method.save()
            if self.options.progress:
                self._show()
        self.check(evaluations)

    def _show(self) -> None:
        if self._display is None:
            from exotic_minmax._methods.progress import Display

            self._display = Display()
        self._display.update(self.seconds, self._so_far)

    def check(self, evaluations: int = 0) -> None:
        """The limits alone."""
        if clock() > self.deadline:
            raise Stop("time_limit")
        if self.options.max_evals is not None and evaluations >= self.options.max_evals:
            raise Stop("budget")

    @property
    def seconds(self) -> float:
        return clock() - self.started

    def lift_default_limit(self) -> None:
        """For black boxes, whose calls may take any time."""
        if self.options.time_limit is None:
            self.deadline = math.inf

    @contextmanager
    def without_time_limit(self) -> Iterator[None]:
        deadline, self.deadline = self.deadline, math.inf
        try:
            yield
        finally:
            self.deadline = deadline
