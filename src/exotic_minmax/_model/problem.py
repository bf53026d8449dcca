"""A min-max problem as the user states it."""

import copy
import functools
import math
import numbers
import pickle
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, printable, shorten
from exotic_minmax._model.given import listed, require_arguments
from exotic_minmax._model.layout import Layout
from exotic_minmax._model.model import Model, build_model
from exotic_minmax._model.options import is_flag
from exotic_minmax._model.sets import Box, Product, as_set

Function = Callable[..., Any]
Functions = Function | Iterable[Function]
RULES = (0, 1, 2)
_NO_Y = " No uncertain set Y is given."


class Problem:
    """Minimize over x in X the largest f(x, y) over y in Y. `maximize=True` maximizes the least f instead.

    Each g in `for_all` must have g(x, y) <= 0 on all of Y. Only the y that meet `where(x, y)` count.
    With a set Z as `recourse`, f and `for_all` take (x, y, z), and z is a polynomial in y of degree `rule`.
    Without Y they take x alone, and f may return several objectives, of which the worst counts.
    """

    def __init__(
        self,
        f: Function,
        X: Any,
        Y: Any = None,
        *,
        for_all: Functions = (),
        where: Functions = (),
        recourse: Any = None,
        rule: int | None = None,
        maximize: bool = False,
    ) -> None:
        self._is_certain = self._hides_y = Y is None  # the second is also set where Y only stands in for none
        arguments = "x" if Y is None else "(x, y)" if recourse is None else "(x, y, z)"
        if not callable(f):
            raise InputError(f"f must be a function of {arguments}; got {shorten(repr(f))}.")
        if not (maximize is None or is_flag(maximize)):
            raise InputError(f"maximize must be true or false; got {shorten(repr(maximize))}.")
        self.f, self.maximize = f, bool(maximize)
        self.for_all = _functions(for_all, "for_all", arguments)
        self.where = _functions(where, "where", "(x, y)")
        self.X, self.Y = as_set(X), Box(0, 0) if Y is None else as_set(Y)
        self.recourse, self.rule = None if recourse is None else as_set(recourse), _degree(rule, recourse)
        if Y is None and (self.where or recourse is not None):
            raise InputError(f"{'where' if self.where else 'recourse'} needs an uncertain set Y.")
        if not self._is_plain:
            for name, function in [("f", f), *(("for_all", g) for g in self.for_all)]:
                require_arguments(function, name, arguments, _NO_Y if Y is None else "")
            for function in self.where:
                require_arguments(function, "where", "(x, y)")
        self.title = ""
        self.options: dict[str, Any] = {}  # a problem file's; those given to `solve` override them
        self._x, self._y = Layout(self.X, "x"), Layout(self.Y, "y")
        self._parsed: Model | None = None  # a problem file's graph, which needs no check against f

    def __repr__(self) -> str:
        title = f" {self.title!r}" if self.title else ""
        sense = "max-min" if self.maximize else "min-max"
        sizes = f"dx={self.X.size}" + ("" if self._is_certain else f", dy={self.Y.size}")
        sizes += f", dz={self.recourse.size}" if self.recourse else ""
        return f"<Problem{title}: {sense}, {sizes}>"

    def __str__(self) -> str:
        rows = [("decision", self.X), *([] if self._is_certain else [("uncertain", self.Y)])]
        lines = [repr(self), *(f"{label:<10} {values!r}" for label, values in rows)]
        if self.recourse:
            lines.append(f"{'recourse':<10} {self.recourse!r}, by a rule of degree {self.rule}")
        for label, functions in (("where", self.where), ("for_all", self.for_all)):
            if functions:
                lines.append(f"{label:<10} {len(functions)} function{'s' * (len(functions) > 1)}")
        return printable("\n".join(lines))

    def __reduce__(self) -> tuple[Any, ...]:
        """Through cloudpickle, which also takes lambdas and closures."""
        import cloudpickle

        return _unpickled, (type(self), cloudpickle.dumps(vars(self)))

    def __copy__(self) -> "Problem":
        return _with_state(type(self), vars(self) | {"options": dict(self.options)})

    def __deepcopy__(self, memo: dict[int, Any]) -> "Problem":
        return _with_state(type(self), copy.deepcopy(vars(self), memo))

    @property
    def _is_plain(self) -> bool:
        """Can the methods take it as it is? The others are restated first."""
        return not (self._is_certain or self.where or self.recourse)

    def _keywords(self, given: dict[str, Any]) -> dict[str, Any]:
        """The options given, over those of the problem's file. None stands for the default."""
        chosen = {name: value for name, value in given.items() if value is not None}
        overruled = {"hmax", "budget"} if chosen.keys() & {"hmax", "budget"} else set()
        return given | {name: value for name, value in self.options.items() if name not in overruled} | chosen

    def _shapes(self) -> str:
        layouts = [self._x, *([] if self._is_certain else [self._y])]
        layouts += [Layout(self.recourse, "z")] if self.recourse else []
        order = "" if self._is_certain else " The decision's set X comes before the uncertain set Y."
        return f"Check the shapes: {shorten(', '.join(layout.shapes() for layout in layouts), 300)}.{order}"

    def _describe(self, v: Floats) -> str:
        decision = self._x.describe(v)
        return decision if self._hides_y else f"{decision}, {self._y.describe(v[self.X.size :])}"

    def _entry_name(self, place: int) -> str:
        return self._x.entry_name(place) if place < self.X.size else self._y.entry_name(place - self.X.size)

    def _model(self, trace: bool = True, beside: Floats | None = None, deadline: float = math.inf) -> Model:
        """A fresh graph, which the solve is free to extend. It also holds at the decision `beside`.

        Without Y, the objectives stand before the constraints in for_all. With recourse, z follows y.
        """
        if self._parsed is not None and (beside is None or _covers(self._parsed, beside)):
            model = replace(self._parsed, graph=self._parsed.graph.copy())
            return model if trace else replace(model, objective=None, for_all=())
        Y, f, constraints, where = self.Y, self.f, list(self.for_all), self.where
        if self._is_certain:
            constraints = [functools.partial(of_x_alone, g) for g in constraints]
            f, constraints = _zero, [functools.partial(_objectives, f), *constraints]
        elif self.recourse:
            Y = Product(Y, self.recourse)
            f = functools.partial(_of_y_and_z, f)
            constraints = [functools.partial(_of_y_and_z, g) for g in constraints]
            where = tuple(functools.partial(_without_z, g) for g in where)
        return build_model(
            self.X,
            Y,
            f if trace else None,
            tuple(constraints),
            self.maximize,
            where,
            beside=beside,
            deadline=deadline,
        )


def _covers(model: Model, x: Floats) -> bool:
    return any(
        ((own.lower <= x) & (x <= own.upper) & ~(own.integer & (x % 1 != 0))).all() for own in model.x_regions
    )


def _functions(given: Functions | None, name: str, arguments: str) -> tuple[Function, ...]:
    given = () if given is None else given
    functions = tuple(given) if isinstance(given, Iterable) and not callable(given) else (given,)
    if not all(map(callable, functions)):
        raise InputError(f"{name} must be a function of {arguments}, or a list of them.")
    return functions


def _degree(rule: Any, recourse: Any) -> int:
    if rule is None:
        return 1
    if isinstance(rule, bool) or not isinstance(rule, numbers.Real) or rule not in RULES:
        raise InputError(f"rule is the degree of z in y: 0, 1 or 2; got {shorten(repr(rule))}.")
    if recourse is None and rule != 1:
        raise InputError("rule is the degree of the recourse in y, but no recourse is given.")
    return RULES.index(rule)


def _with_state(kind: type[Problem], state: dict[str, Any]) -> Problem:
    problem = object.__new__(kind)
    vars(problem).update(state)
    return problem


def _unpickled(kind: type[Problem], state: bytes) -> Problem:
    return _with_state(kind, pickle.loads(state))


def _zero(x: Any, y: Any) -> float:
    return 0.0


def _objectives(function: Function, x: Any, y: Any) -> list[Any]:
    return listed(function(x))


def of_x_alone(function: Function, x: Any, y: Any) -> Any:
    return function(x)


def _of_y_and_z(function: Function, x: Any, both: Any) -> Any:
    return function(x, *both)


def _without_z(function: Function, x: Any, both: Any) -> Any:
    return function(x, both[0])
