"""Everything that is learned about a problem before a method starts."""

import math
from functools import cached_property

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._expression.curvature import CONCAVE, CONVEX, Curvature, degree, is_plainly_not_convex
from exotic_minmax._expression.graph import Graph
from exotic_minmax._expression.printing import describe
from exotic_minmax._expression.structure import pieces
from exotic_minmax._kernels.core import Tape, clock
from exotic_minmax._methods.run import Run
from exotic_minmax._model.model import Model
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.program import Program
from exotic_minmax._proof.branching import GlobalSolver, Goal
from exotic_minmax._proof.membership import Domain


class Setting:
    """A problem as a minimization on v = (x, y). `sign` turns its values back into the user's."""

    def __init__(self, problem: Problem, model: Model, run: Run) -> None:
        self.problem, self.model, self.run, self.options = problem, model, run, run.options
        self.graph: Graph = model.graph
        self.sign = -1.0 if problem.maximize else 1.0
        self.nx, self.width = problem.X.size, problem.X.size + problem.Y.size
        self._analysis_deadline = deadline = max(run.deadline, run.started + 0.5)
        self.X = Domain(model.graph, model.x_regions, self.width, deadline)
        self.Y = Domain(model.graph, model.y_regions, self.width, deadline)
        self.lower, self.upper = (
            np.concatenate([self.X.lower, self.Y.lower]),
            np.concatenate([self.X.upper, self.Y.upper]),
        )
        if self.Y.anchor is None:
            state = (
                "is empty: no point meets its constraints"
                if not self.Y.parts
                else "seems empty: no point of it was found in the time allowed"
            )
            raise InputError(f"The uncertain set {state}.")

    @property
    def objective(self) -> int:
        assert self.model.objective is not None
        return self.model.objective

    @property
    def functions(self) -> list[int]:
        """The objective, then each for_all constraint."""
        return [self.objective, *self.model.for_all]

    def name_of(self, function: int) -> str:
        if function == 0:
            return "The objective f"
        return f"The for_all constraint {self._text(self.functions[function])} <= 0"

    def _text(self, node: int) -> str:
        return describe(self.graph, node, self.problem._entry_name)

    def start(self, name: str) -> Floats | None:
        """The option x0 or y0 as a flat vector, which must lie in its set."""
        given = getattr(self.options, name)
        if given is None:
            return None
        layout, domain = (self.problem._x, self.X) if name == "x0" else (self.problem._y, self.Y)
        try:
            point = layout.flatten(given)
        except InputError as error:
            raise InputError(f"Option {name}: {error}") from None
        if domain.part_holding(point) is None:
            raise InputError(f"Option {name} is outside its set: {layout.describe(point)}.")
        return point

    def include(self, x: Floats) -> None:
        """Let the analysis cover a decision that may lie outside X. Call it before any other."""
        self.lower[: self.nx], self.upper[: self.nx] = (
            np.minimum(self.X.lower, x),
            np.maximum(self.X.upper, x),
        )

    def require_bounded_uncertainty(self) -> None:
        """Only a concave objective that bends down can have its worst case on an unbounded set."""
        if self.Y.is_bounded:
            return
        if self.model.objective is not None:
            if (
                self.concavity
                and not self.model.for_all
                and degree(self.graph, self.objective, self.Y.places) > 1
            ):
                return
        elif self.options.assume == "concave":
            return
        if clock() > self._analysis_deadline:
            raise InputError("Time ran out while bounding the uncertain set. Raise time_limit, or bound it.")
        place = int(np.flatnonzero(~np.isfinite(self.Y.upper - self.Y.lower))[0])
        raise InputError(
            f"The uncertain set is unbounded: {self.problem._y.entry_name(place)} "
            "needs a finite lower and upper bound."
        )

    @cached_property
    def pieces(self) -> list[list[int]]:
        """For each function, expressions whose largest it is."""
        whole = [0] if self.options.assume == "concave" else []
        return [
            [node] if k in whole else pieces(self.graph, node, self.lower, self.upper)
            for k, node in enumerate(self.functions)
        ]

    def _curvature(self, node: int, domain: Domain) -> Curvature:
        return Curvature(
            self.graph,
            node,
            domain.places,
            self.lower,
            self.upper,
            self._sign_on_y if domain is self.X else None,
        )

    def _sign_on_y(self, node: int) -> int:
        """The sign of a coefficient over Y, where a short search proves one."""
        if not self.Y.is_bounded or any(part.region.tables for part in self.Y.parts):
            return 0
        for sign, signed in ((1, node), (-1, self.graph.negative(node))):
            programs = [Program(self.graph, part.region, [signed]) for part in self.Y.parts]
            goal, v = Goal(0.0, 0.0, deadline=self.run.deadline), np.zeros(self.width)
            if all(
                GlobalSolver(p).refute(p.all_rows(v), goal, p.region.centre, 1e6).bound >= 0 for p in programs
            ):
                return sign
        return 0

    def _shows_convex(self, node: int) -> bool:
        return degree(self.graph, node, self.X.places) <= 1 or self._curvature(node, self.X).shows(CONVEX)

    @cached_property
    def _convex_forms(self) -> list[list[int] | None]:
        """For each function, its pieces or itself, if those are shown to be convex in x."""
        forms: list[list[int] | None] = []
        for node, split in zip(self.functions, self.pieces, strict=True):
            if all(map(self._shows_convex, split)):
                forms.append(split)
            else:
                forms.append([node] if split != [node] and self._shows_convex(node) else None)
        return forms

    @cached_property
    def convexity(self) -> str | None:
        """The basis on which all functions are convex in x."""
        return (
            "interval" if all(self._convex_forms) else "assumed" if self.options.assume == "convex" else None
        )

    @cached_property
    def master_forms(self) -> list[list[int]]:
        """For each function, the expressions that the master problem takes."""
        if self.convexity is None:
            return self.pieces
        return [form or [node] for form, node in zip(self._convex_forms, self.functions, strict=True)]

    @cached_property
    def concavity(self) -> str | None:
        """The basis on which the objective is concave in y, over a convex Y."""
        if not self.Y.is_convex:
            return None
        graph, places = self.graph, self.Y.places
        if degree(graph, self.objective, places) <= 1 or (
            not is_plainly_not_convex(graph, graph.negative(self.objective), places, self.lower, self.upper)
            and self._curvature(self.objective, self.Y).shows(CONCAVE)
        ):
            return "interval"
        return "assumed" if self.options.assume == "concave" else None

    def obstacle(self) -> str:
        """Why convexity in x could not be shown."""
        function = next((k for k, form in enumerate(self._convex_forms) if form is None), None)
        if function is None:
            return "the decision set is not convex"
        node = self._curvature(self.functions[function], self.X).obstacle(CONVEX)
        if function == 0 and self.sign < 0 and node == self.objective:
            node = self.graph.negative(node)
        shape = "concave" if function == 0 and self.sign < 0 else "convex"
        return f"{self._text(node)} could not be shown to be {shape} in the decision"

    @cached_property
    def problem_class(self) -> str:
        """Named as for a minimization."""
        convex = self.convexity is not None and self.X.is_convex
        if self.model.for_all:
            return f"{'convex' if convex else 'non-convex'} semi-infinite"
        concave = self.concavity is not None
        if convex:
            return "convex-concave" if concave else "convex-non-concave"
        return "non-convex-concave" if concave else "non-convex-non-concave"

    def value_at(self, x: Floats, y: Floats) -> float:
        return self._objective_tape.value(np.concatenate([x, y])) if np.isfinite(x).all() else math.nan

    @cached_property
    def _objective_tape(self) -> Tape:
        return self.graph.tape(self.objective)
