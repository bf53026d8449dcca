"""What is shown of an instance's curvature, and the forms of its functions that show it."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from exotic_minmax._expression.curvature import CONCAVE, CONVEX, Curvature
from exotic_minmax._expression.graph import OutOfTime
from exotic_minmax._expression.hessians import is_small_convex_quadratic
from exotic_minmax._expression.structure import pieces
from exotic_minmax._kernels.core import cached_property, rises_above_a_chord
from exotic_minmax._model.program import Program
from exotic_minmax._proof.bound import ASSUMED, INTERVAL, Basis
from exotic_minmax._proof.branching import GlobalSolver
from exotic_minmax._proof.instance import Instance
from exotic_minmax._proof.membership import Domain
from exotic_minmax._proof.slices import StopRule, finish

Answer = TypeVar("Answer")

_SIGN_WORK = 1e6  # a millisecond for each coefficient whose sign is asked for


class Convexity:
    """`assume` is the option of that name. Answers are found on first use, if time allows."""

    def __init__(self, instance: Instance, assume: str | None, deadline: float) -> None:
        self.instance, self.graph, self.assume, self.deadline = instance, instance.graph, assume, deadline

    @cached_property
    def pieces(self) -> list[list[int]]:
        """For each function, expressions whose largest it is."""
        instance, whole = self.instance, [0] if self.assume == "concave" else []
        return [
            [node]
            if k in whole
            else self._in_time([node], pieces, self.graph, node, instance.lower, instance.upper)
            for k, node in enumerate(instance.functions)
        ]

    def _in_time(self, otherwise: Answer, analysis: Callable[..., Answer], *arguments: Any) -> Answer:
        try:
            with self.graph.until(self.deadline):
                return analysis(*arguments)
        except OutOfTime:
            return otherwise

    @cached_property
    def in_x(self) -> Basis | None:
        """The basis on which all functions are convex in x."""
        return INTERVAL if all(self._convex_forms) else ASSUMED if self.assume == "convex" else None

    @cached_property
    def concave_in_y(self) -> Basis | None:
        """The basis on which the objective is concave in y, over a convex Y."""
        if not self.instance.Y.is_convex:
            return None
        if self._in_time(False, self._shows_concave, self.instance.objective):
            return INTERVAL
        return ASSUMED if self.assume == "concave" else None

    def _shows_concave(self, node: int) -> bool:
        instance, tape = self.instance, self.graph.tape(node, self.instance.Y.places)
        return tape.degree() <= 1 or (
            not rises_above_a_chord(tape, instance.lower, instance.upper, -1)
            and self._curvature(node, instance.Y).shows(CONCAVE)
        )

    @cached_property
    def master_forms(self) -> list[list[int]]:
        """For each function, the expressions that the master problem takes."""
        if self.in_x is None:
            return self.pieces
        return [
            form or [node] for form, node in zip(self._convex_forms, self.instance.functions, strict=True)
        ]

    @cached_property
    def problem_class(self) -> str:
        """Named as for a minimization."""
        convex = self.in_x is not None and self.instance.X.is_convex
        if self.instance.model.for_all:
            return f"{'convex' if convex else 'non-convex'} semi-infinite"
        return ("convex-" if convex else "non-convex-") + ("concave" if self.concave_in_y else "non-concave")

    def obstacle(self) -> tuple[int, int] | None:
        """The first function that is not shown to be convex in x, and the node at which the rules fail."""
        function = next((k for k, form in enumerate(self._convex_forms) if form is None), None)
        if function is None:
            return None
        return function, self._curvature(self.instance.functions[function], self.instance.X).obstacle(CONVEX)

    @cached_property
    def _convex_forms(self) -> list[list[int] | None]:
        """For each function, its pieces or itself, if those are shown to be convex in x."""
        pairs = zip(self.instance.functions, self.pieces, strict=True)
        return [self._in_time(None, self._convex_form, node, split) for node, split in pairs]

    def _convex_form(self, node: int, split: list[int]) -> list[int] | None:
        if all(map(self._shows_convex, split)):
            return split
        return [node] if split != [node] and self._shows_convex(node) else self._convex_minorant(node)

    def _convex_minorant(self, node: int) -> list[int] | None:
        """Where only rounding in a matrix's constants spoils convexity. Its lower bounds carry over."""
        if not self.graph.meanings:
            return None
        from exotic_minmax._rewrite.matrix_minorant import matrix_minorant

        instance = self.instance
        below = matrix_minorant(self.graph, node, instance.X.places, instance.lower, instance.upper)
        return [below] if below != node and self._shows_convex(below) else None

    def _shows_convex(self, node: int) -> bool:
        instance, graph, X = self.instance, self.graph, self.instance.X
        tape = graph.tape(node, X.places)
        if tape.degree() <= 1 or is_small_convex_quadratic(tape, instance.lower, instance.upper):
            return True
        # Off Y a coefficient may have the wrong sign, and off its definite matrices a function any shape.
        box, *others = instance.Y.components
        may_probe = box.region.is_box and not (others or box.region.has_integers or graph.meanings)
        if may_probe and rises_above_a_chord(tape, instance.lower, instance.upper):
            return False
        return self._curvature(node, X).shows(CONVEX)

    def _curvature(self, node: int, domain: Domain) -> Curvature:
        instance = self.instance
        sign_of = self._sign_on_y if domain is instance.X else None
        return Curvature(self.graph, node, domain.places, instance.lower, instance.upper, sign_of)

    def _sign_on_y(self, node: int) -> int:
        """The sign of a coefficient over Y, where a short search proves one."""
        Y, v = self.instance.Y, np.zeros(self.instance.width)
        if not Y.is_bounded or any(component.region.tables for component in Y.components):
            return 0
        stop = StopRule(0.0, 0.0, deadline=self.deadline, work=_SIGN_WORK)
        for sign, signed in ((1, node), (-1, self.graph.negative(node))):
            programs = [Program(self.graph, component.region, [signed]) for component in Y.components]
            minima = (finish(GlobalSolver(p).refute(p.all_rows(v), stop, p.region.centre)) for p in programs)
            if all(found.bound.value >= 0 and found.bound.basis is INTERVAL for found in minima):
                return sign
        return 0
