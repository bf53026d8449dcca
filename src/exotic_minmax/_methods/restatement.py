"""A problem restated as another, with the maps between their options and results."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from exotic_minmax._errors import EvaluationError, InputError, warn
from exotic_minmax._kernels.core import clock
from exotic_minmax._methods.entry import new_run
from exotic_minmax._methods.run import Run
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.result import Result

Keywords = dict[str, Any]


class Restatement:
    """`stated` is the user's problem, and `restated` has the same optimum. `keywords` include a file's."""

    restated: Problem
    lost_assumptions: Mapping[str, str] = {}  # each that need not hold of `restated`, with the reason

    def __init__(self, stated: Problem, keywords: Keywords, run: Run | None = None) -> None:
        run = run or new_run(stated, keywords)
        self.stated, self.keywords, self.options, self.started = stated, keywords, run.options, run.started
        self.deadline, self.analysis_deadline = run.deadline, run.analysis_deadline

    def adopt(self, restated: Problem) -> Problem:
        """What comes from a file is traced once, and needs no check against its functions."""
        if self.stated._parsed is not None and restated._parsed is None:
            model = restated._model(deadline=self.analysis_deadline)
            restated._parsed = None if model.untraced_because else model
        return restated

    def back(self, result: Result) -> Result:
        """A result of the restated problem, as one of the user's."""
        raise NotImplementedError

    def forth(self, result: Result) -> Result:
        """The inverse of `back`. Raises `InputError` if the result does not fit."""
        raise NotImplementedError

    def changed_keywords(self) -> Keywords:
        return {}

    def solved(self, solve: Callable[[Problem, Keywords], Result]) -> Result:
        return self.run(solve)

    def claims(self, result: Result) -> list[tuple[Problem, Result]]:
        """All that a result claims, as results of other problems: first of the restated one."""
        return [(self.restated, self.forth(result))]

    def keywords_inside(self) -> Keywords:
        keywords, callback = self.keywords | self.changed_keywords(), self.options.callback
        if callback is not None:
            keywords["callback"] = lambda result: callback(self.back(result))
        if self.options.assume in self.lost_assumptions:
            keywords["assume"] = None
        if self.options.time_limit is not None:
            keywords["time_limit"] = max(self.deadline - clock(), 0.0)
        return keywords

    def run(self, call: Callable[[Problem, Keywords], Result]) -> Result:
        if reason := self.lost_assumptions.get(self.options.assume or ""):
            warn(f"assume={self.options.assume!r} is not used, since {reason}.", UserWarning)
        try:
            return self.timed(self.back(call(self.restated, self.keywords_inside())))
        except EvaluationError as error:
            error.result = error.result and self.back(error.result)
            raise

    def timed(self, result: Result) -> Result:
        return replace(result, seconds=clock() - self.started)

    def flat_start(self, name: str) -> Any:
        """The option x0 or y0 as a flat vector, or None."""
        given = getattr(self.options, name)
        try:
            return (
                None if given is None else (self.stated._x if name == "x0" else self.stated._y).flatten(given)
            )
        except InputError as error:
            raise InputError(f"Option {name}: {error}") from None
