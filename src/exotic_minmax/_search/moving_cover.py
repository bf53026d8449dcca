"""Fixed scenarios that rule out much of X at once.

A scenario that follows x is sharp, but its expression is long, and encloses badly on a wide box. Far from
the optimum a few fixed ones, well inside Y(x), do better. They are chosen greedily, to cover samples of X.
"""

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.operations import MAX
from exotic_minmax._proof.membership import Component
from exotic_minmax._proof.moving import Relaxation
from exotic_minmax._search.followers import Boundary, Follower
from exotic_minmax._search.moving_descent import Guide

_DECISIONS, _POINTS, _MOST_CHOSEN = 400, 400, 16
_CLEAR = 0.1  # a scenario covers a decision if it has this share of the typical depth and violation there


def covering(
    relaxation: Relaxation, boundaries: list[Boundary], component: Component, target: float
) -> list[Guide]:
    graph, places, nx = relaxation.graph, component.region.places, relaxation.nx
    decisions = component.samples(_DECISIONS)
    if relaxation.is_certain:
        values = graph.tape(relaxation.functions[0], places).values_at(np.zeros(component.width), decisions)
        decisions = decisions[values < target]
    guides, covers = [], []
    for part, boundary in zip(relaxation.Y.components, boundaries, strict=True):
        points = part.samples(_POINTS // len(boundaries) + 1)

        def table(node: int, points: Floats = points) -> Floats:
            tape = graph.tape(node, places)
            return np.array([tape.values_at(np.concatenate([np.zeros(nx), y]), decisions) for y in points])

        if not len(decisions) or not boundary.tapes:
            continue
        is_inside = _is_clearly_positive(-table(graph.fold(MAX, boundary.region.conditions)))
        for function, node in list(enumerate(relaxation.functions))[relaxation.is_certain :]:
            excess = table(boundary.region.reduced(node)) - (0 if function else target)
            covers.append(is_inside & _is_clearly_positive(np.where(is_inside, excess, 0)))
            guides += [
                Guide(function, Follower(boundary, decisions[0], y, [], part.region.discrete)) for y in points
            ]
    chosen: list[Guide] = []
    left = np.concatenate(covers) if covers else np.zeros((1, 0), dtype=bool)
    while left.any() and len(chosen) < _MOST_CHOSEN:
        best = int(left.sum(axis=1).argmax())
        chosen.append(guides[best])
        left = left[:, ~left[best]]
    return chosen


def _is_clearly_positive(table: Floats) -> np.ndarray:
    positive = table[table > 0]
    return table > (_CLEAR * np.median(positive) if len(positive) else 0)
