"""A min-max problem as the user states it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, shorten
from exotic_minmax._model.layout import Layout
from exotic_minmax._model.model import Function, Model, build_model
from exotic_minmax._model.sets import as_set


class Problem:
    """Minimize over x in X the largest f(x, y) over y in Y.

    Each g in `for_all` must have g(x, y) <= 0 on all of Y. `maximize=True` maximizes the least f instead.
    """

    def __init__(
        self,
        f: Function,
        X: Any,
        Y: Any,
        *,
        for_all: Function | Iterable[Function] = (),
        maximize: bool = False,
    ) -> None:
        if not callable(f):
            raise InputError(f"f must be a function of (x, y); got {shorten(repr(f))}.")
        for_all = () if for_all is None else for_all
        self.for_all = (
            tuple(for_all) if isinstance(for_all, Iterable) and not callable(for_all) else (for_all,)
        )
        if not all(map(callable, self.for_all)):
            raise InputError("for_all must be a function of (x, y), or a list of them.")
        self.f, self.X, self.Y, self.maximize = f, as_set(X), as_set(Y), bool(maximize)
        self.title = ""
        self.options: dict[str, Any] = {}  # a problem file's; those given to `solve` override them
        self._x, self._y = Layout(self.X, "x"), Layout(self.Y, "y")
        self._parsed: Model | None = None  # a problem file's graph, which needs no check against f

    def __repr__(self) -> str:
        title = f" {self.title!r}" if self.title else ""
        sense = "max-min" if self.maximize else "min-max"
        return f"<Problem{title}: {sense}, dx={self.X.size}, dy={self.Y.size}>"

    def _describe(self, v: Floats) -> str:
        return f"{self._x.describe(v)}, {self._y.describe(v[self.X.size :])}"

    def _entry_name(self, place: int) -> str:
        return self._x.entry_name(place) if place < self.X.size else self._y.entry_name(place - self.X.size)

    def _model(self, trace: bool = True) -> Model:
        """A fresh graph, which the solve is free to extend."""
        if self._parsed is not None:
            model = replace(self._parsed, graph=self._parsed.graph.copy())
            return model if trace else replace(model, objective=None, for_all=())
        return build_model(self.X, self.Y, self.f if trace else None, self.for_all, self.maximize)
