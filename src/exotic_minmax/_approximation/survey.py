"""A first look at a set: a box around it, and points spread over it."""

from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._kernels.core import Atlas, clock
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.sets import Reals, Set
from exotic_minmax._proof.membership import Domain, spread_points

_SECONDS = 5.0


class Survey:
    """It keeps nothing compiled, so that it can be sent to other processes."""

    def __init__(self, points: Set) -> None:
        self._points = points
        domain = self._domain()
        if domain.anchor is None:
            raise InputError("The set is empty: no point that meets its constraints was found.")
        if not domain.is_bounded:
            raise InputError("The set is unbounded: every variable needs a finite lower and upper bound.")
        self.lower, self.upper, self.anchor = domain.lower, domain.upper, domain.anchor

    def _domain(self) -> Domain:
        model = Problem(np.dot, Reals(), self._points)._model(trace=False)
        return Domain(model.graph, model.y_regions, 1 + self._points.size, clock() + _SECONDS)

    def intervals(self) -> Floats:
        """Rising rows (a, b) that do not touch, for a set in one variable that is a union of them."""
        regions = [part.region for part in self._domain().components]
        if not all(region.is_box and not region.has_integers for region in regions):
            raise InputError(
                "A rational fit of a function needs an interval (a, b), or a Union of intervals."
            )
        merged: list[list[float]] = []
        for a, b in sorted((region.lower[0], region.upper[0]) for region in regions):
            if merged and a <= merged[-1][1]:
                merged[-1][1] = max(merged[-1][1], b)
            else:
                merged.append([a, b])
        return np.array(merged)

    def pieces(self, count: int) -> list[Floats]:
        """`count` points of each piece of a union, denser near its edge, and in order along an interval."""
        found = []
        for part in [part for part in self._domain().components if part.anchor is not None]:
            atlas = Atlas([part.chart()])
            if atlas.dimension == 1:
                units = np.linspace(0, 1, count)[:, None]
            else:
                units = spread_points(count, atlas.dimension)
            found.append(atlas.points((1 - np.cos(np.pi * units)) / 2))
        return found


def flattened(value: Any) -> Any:
    """A value of any set as one vector, of numbers or of symbols."""
    if isinstance(value, tuple):
        return np.concatenate([flattened(part) for part in value])
    return np.ravel(value)
