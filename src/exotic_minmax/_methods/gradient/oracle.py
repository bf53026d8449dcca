"""Values and gradients of f, from its trace or from a black box, and the worst case of a decision."""

import math
from typing import Protocol

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import cached_property, clock
from exotic_minmax._methods.run import WIND_UP_SECONDS, Run
from exotic_minmax._model.wording import Wording
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._search.separation import Separation

_STEEPEST = 1e100


class Oracle(Protocol):
    """f and its gradient at v = (x, y), as a minimization. It raises `Stop` at a limit."""

    @property
    def calls(self) -> int: ...

    def __call__(self, v: Floats) -> tuple[float, Floats]: ...


class TracedOracle:
    def __init__(self, run: Run, convexity: Convexity, wording: Wording) -> None:
        self.run, self.convexity, self.wording, self.calls = run, convexity, wording, 0
        self.instance = instance = convexity.instance
        self.tape = instance.graph.tape(instance.objective, np.arange(instance.width))

    def __call__(self, v: Floats) -> tuple[float, Floats]:
        self.run.check(self.calls)
        self.calls += 1
        value, gradient = self.tape.gradient(v)
        if not gradient @ gradient < _STEEPEST**2:  # a cusp, as of sqrt at 0
            gradient = np.clip(np.nan_to_num(gradient), -_STEEPEST, _STEEPEST)
        return value, gradient

    @cached_property
    def separation(self) -> Separation:
        return Separation(self.convexity, self.wording, self.run.options.seed)

    def worst_at(self, x: Floats) -> tuple[float, Floats | None]:
        """The highest peak that a search finds. It may run a moment past the time limit."""
        peak = self.separation.adversaries[0].peaks(
            x, 0.0, max(self.run.deadline, clock() + WIND_UP_SECONDS)
        )[0]
        admitted = peak.search.component.admit(peak.y)
        return (
            (-math.inf, None) if admitted is None else (self.instance.value_at(x, admitted[0]), admitted[0])
        )
