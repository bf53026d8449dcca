"""Values and gradients of a black box, for the gradient methods."""

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._methods.black_box.evaluator import Evaluator
from exotic_minmax._proof.instance import Instance
from exotic_minmax._search.black_box.tasks import GRADIENT, VALUES, questions

_STEP = 1e-8  # near the square root of the rounding error, which is best for one-sided differences


class BlackBoxOracle:
    """v -> the objective to minimize and its gradient: the user's, or differences inside the box."""

    def __init__(self, evaluator: Evaluator, instance: Instance) -> None:
        self.evaluator, self.instance = evaluator, instance

    @property
    def calls(self) -> int:
        return self.evaluator.calls

    def __call__(self, v: Floats) -> tuple[float, Floats]:
        run, answer = self.evaluator.run, self.evaluator.answer
        run.check()
        if run.options.gradient is not None:
            values, gradient = answer(questions(VALUES, v[None]) + questions(GRADIENT, v[None]))
            return float(values[0]), gradient.copy()
        lower, upper = self.instance.lower, self.instance.upper
        step = np.maximum(
            _STEP * np.minimum(upper - lower, np.maximum(1, np.abs(v))), 64 * np.spacing(abs(v))
        )
        moved = np.clip(np.where(upper - v >= np.minimum(step, v - lower), v + step, v - step), lower, upper)
        free = np.flatnonzero(moved != v)
        points = np.tile(v, (len(free) + 1, 1))
        points[np.arange(len(free)) + 1, free] = moved[free]
        values, gradient = np.array(answer(questions(VALUES, points)))[:, 0], np.zeros(len(v))
        gradient[free] = (values[1:] - values[0]) / (moved - v)[free]
        return float(values[0]), gradient
