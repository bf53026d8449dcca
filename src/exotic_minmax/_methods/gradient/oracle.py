"""Values and gradients of f, from its trace or from a black box, and the worst case of a decision."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Protocol

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import clock
from exotic_minmax._methods.duel import Duel
from exotic_minmax._methods.setting import Setting

_STEEPEST = 1e100


class Oracle(Protocol):
    """f and its gradient at v = (x, y), as a minimization. It raises `Stop` at a limit."""

    @property
    def calls(self) -> int: ...

    def __call__(self, v: Floats) -> tuple[float, Floats]: ...


class TracedOracle:
    def __init__(self, setting: Setting) -> None:
        self.setting, self.calls = setting, 0
        self.tape = setting.graph.tape(setting.objective, np.arange(setting.width))

    def __call__(self, v: Floats) -> tuple[float, Floats]:
        self.setting.run.check(self.calls)
        self.calls += 1
        value, gradient = self.tape.gradient(v)
        if not gradient @ gradient < _STEEPEST**2:  # a cusp, as of sqrt at 0
            gradient = np.clip(np.nan_to_num(gradient), -_STEEPEST, _STEEPEST)
        return value, gradient

    @cached_property
    def duel(self) -> Duel:
        return Duel(self.setting)

    def worst_at(self, x: Floats) -> tuple[float, Floats | None]:
        """The highest peak that a search finds. It may run a moment past the time limit."""
        peak = self.duel.adversaries[0].peaks(x, 0.0, max(self.setting.run.deadline, clock() + 0.2))[0]
        admitted = peak.search.part.admit(peak.y)
        return (-math.inf, None) if admitted is None else (self.setting.value_at(x, admitted[0]), admitted[0])


@contextmanager
def oracle_for(setting: Setting) -> Iterator[Oracle]:
    if setting.model.objective is not None:
        yield TracedOracle(setting)
        return
    from exotic_minmax._methods.black_box.gradients import gradient_oracle

    with gradient_oracle(setting) as oracle:
        yield oracle
