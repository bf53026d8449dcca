"""A model whose sets are ready for use: a minimization on the vector v = (x, y)."""

import math

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._kernels.core import Tape, cached_property, is_finite, joined
from exotic_minmax._model.model import Model
from exotic_minmax._proof.membership import Domain


class Instance:
    """`lower` and `upper` box in v. They also cover the decision `beside`, which may lie outside X."""

    def __init__(self, model: Model, deadline: float, beside: Floats | None = None) -> None:
        self.model, self.graph = model, model.graph
        self.nx = model.x_regions[0].size
        self.width = self.nx + model.y_regions[0].size
        self.X = Domain(model.graph, model.x_regions, self.width, deadline)
        self.Y = Domain(model.graph, model.y_regions, self.width, deadline)
        lower, upper = self.X.lower, self.X.upper
        if beside is not None:
            lower, upper = np.minimum(lower, beside), np.maximum(upper, beside)
        self.lower, self.upper = joined(lower, self.Y.lower), joined(upper, self.Y.upper)
        if not self.Y.components:
            raise InputError("The uncertain set is empty: no point meets its constraints.")
        if self.Y.anchor is None:
            raise InputError("The uncertain set seems empty: no point of it was found in the time allowed.")

    @property
    def is_traced(self) -> bool:
        return self.model.objective is not None

    @property
    def objective(self) -> int:
        assert self.model.objective is not None
        return self.model.objective

    @property
    def functions(self) -> list[int]:
        """The objective, then each for_all constraint."""
        return [self.objective, *self.model.for_all]

    def value_at(self, x: Floats, y: Floats) -> float:
        return self.objective_tape.value(joined(x, y)) if is_finite(x) else math.nan

    @cached_property
    def objective_tape(self) -> Tape:
        return self.graph.tape(self.objective)
