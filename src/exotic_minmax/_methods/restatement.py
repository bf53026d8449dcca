"""A problem restated as another, with the maps between their options and results."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from exotic_minmax._errors import EvaluationError, InputError
from exotic_minmax._kernels.core import clock
from exotic_minmax._model.options import DEFAULT_TIME_LIMIT, Options
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.result import Result

Keywords = dict[str, Any]


class Restatement:
    """`stated` is the user's problem, and `restated` has the same optimum. `keywords` include a file's."""

    restated: Problem

    def __init__(self, stated: Problem, keywords: Keywords, started: float | None = None) -> None:
        self.stated, self.keywords, self.started = stated, keywords, started or clock()
        self.options = Options.from_keywords(keywords)
        limit = self.options.time_limit
        self.deadline = self.started + (DEFAULT_TIME_LIMIT if limit is None else limit)

    def adopt(self, restated: Problem) -> Problem:
        """What comes from a file is traced once, and needs no check against its functions."""
        if self.stated._parsed is not None and restated._parsed is None:
            model = restated._model()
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
        if self.options.time_limit is not None:
            keywords["time_limit"] = max(self.deadline - clock(), 0.0)
        return keywords

    def run(self, call: Callable[[Problem, Keywords], Result]) -> Result:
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
