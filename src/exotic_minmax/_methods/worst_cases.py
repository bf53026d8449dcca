"""The scenarios that a result states: those that hold an exchange's decision in place, or that conflict."""

import math
import operator
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._methods.exchange import Exchange
from exotic_minmax._methods.reporting import Case
from exotic_minmax._model.program import Solution
from exotic_minmax._model.region import Region
from exotic_minmax._proof.instance import Instance
from exotic_minmax._search.separation import Candidate, Separation

_SAME_POINT = 1e-6  # of a variable's scale
_NO_WEIGHT = 1e-8  # of the heaviest


def _held(separation: Separation, solution: Solution) -> list[tuple[Floats, float, bool]]:
    """(y, weight, belongs to the objective) for the scenarios that carry weight, heaviest first."""
    found, ignores_y = [], separation.adversaries[0].is_certain and len(separation.adversaries) > 1
    for row, weight in zip(solution.held, solution.weights.tolist(), strict=True):
        function = solution.rows.functions[row]
        if function < len(separation.owners) and (separation.owners[function] or not ignores_y):
            found.append(
                (solution.rows.points[row, separation.nx :], weight, separation.owners[function] == 0)
            )
    return sorted(found, key=lambda case: -case[1])


def _merged(region: Region, held: list[tuple[Floats, float, bool]]) -> list[tuple[Floats, float | None]]:
    """Successive rounds find one peak at nearly the same point: the heaviest stands for them all."""
    pairs = zip(region.scale.tolist(), region.discrete.tolist(), strict=True)
    resolution = [0.0 if is_discrete else _SAME_POINT * scale for scale, is_discrete in pairs]
    groups: dict[bool, list[list[Any]]] = {True: [], False: []}
    for y, weight, of_objective in held:
        kept = groups[of_objective]
        if kept and weight < _NO_WEIGHT * kept[0][1]:
            continue
        place = y.tolist()
        for case in kept:
            if all(map(operator.le, map(abs, map(operator.sub, case[0], place)), resolution)):
                case[1] += weight
                break
        else:
            kept.append([place, weight, y])
    total = sum([case[1] for case in groups[True]])
    return [
        (y, weight / total if of_objective else None)
        for of_objective, kept in groups.items()
        for _, weight, y in sorted(kept, key=operator.itemgetter(0))
    ]


def worst_cases(instance: Instance, exchange: Exchange, best: Candidate) -> list[Case]:
    solution = best.solution
    cases = _merged(instance.Y.components[0].region, _held(exchange.separation, solution)) if solution else []
    if (
        not cases
        or solution is None
        or best.worst > solution.value + exchange.bracket.tolerance_at(best.worst)
    ):
        peak = best.peaks[0][0]  # the rounds have not converged, so their weights mean nothing yet
        cases = [(y, None) for y, _ in [peak.search.component.admit(peak.y) or (peak.y, None), *cases]]
    if best.excess > 0:
        peak = max((peaks[0] for peaks in best.peaks[1:]), key=lambda peak: peak.value)
        cases += [] if any(np.array_equal(y, peak.y) for y, _ in cases) else [(peak.y, None)]
    return [Case(y, weight, instance.value_at(best.x, y)) for y, weight in cases]


def constraint_weight(exchange: Exchange, best: Candidate) -> float:
    """The sum of the multipliers of the for_all constraints."""
    held = _held(exchange.separation, best.solution) if best.solution else []
    return sum(abs(weight) for _, weight, of_objective in held if not of_objective)


def conflicting_cases(exchange: Exchange) -> list[Case]:
    separation, found = exchange.separation, list[Floats]()
    for component, relaxation in exchange.bracket.relaxations.items():
        descent = exchange.descents.best_on.get(component)
        if relaxation.convexity and descent and descent.solution:
            found += [y for y, _, _ in _held(separation, descent.solution)]
        else:
            rows = zip(*exchange.scenarios.rows, strict=True)
            found += [v[separation.nx :] for function, v in rows if separation.owners[function]]
    return [Case(y, None, math.nan) for y in {y.tobytes(): y for y in found}.values()]
