"""Prove that a problem is unbounded, from the decisions that a search has left its windows by.

Either the worst case falls at a least rate along a whole feasible ray, or it is proved at decisions out to
the edge of the number range, and its drops do not die away.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.operations import ADD, MUL
from exotic_minmax._kernels.core import Tape
from exotic_minmax._proof.bound import INTERVAL
from exotic_minmax._proof.decision import WorstCaseProver
from exotic_minmax._proof.membership import Component
from exotic_minmax._proof.slices import Resumable, StopRule

_EDGE = 1e300
_STAGES = 6  # decisions on the way to the edge, at equal ratios
_LASTING = 0.9  # the last drop is at least this share of the one before
_DENOMINATOR = 1000  # of the simple fractions that a direction is rounded to
_HALVINGS = 64  # of the box around Y, to bound a slope
_WORK = 1e7  # for the worst case of one decision


class Ray(NamedTuple):
    """`bounds` are the proved worst cases of `decisions`, which are proved feasible."""

    direction: Floats
    decisions: list[Floats]
    bounds: list[float]


def proved_ray(
    prover: WorstCaseProver, component: Component, far: list[Floats], deadline: float
) -> Resumable[Ray | None]:
    if len(far) < 2 or not (step := far[-1] - far[-2]).any():
        return None
    step = np.where(np.isinf(np.where(step > 0, component.region.upper, component.region.lower)), step, 0)
    for direction in _directions(step, component.region.integer) if step.any() else ():
        for origin in far[-2:]:
            if _falls_along(prover, component, origin, direction):
                bound = yield from _worst_case(prover, component, origin, deadline)
                if bound < math.inf:
                    return Ray(direction / np.abs(direction).max(), [origin], [bound])
    for path in _paths(far[-2], far[-1]):
        bounds: list[float] = []
        for x in path:
            bounds.append((yield from _worst_case(prover, component, x, deadline)))
            if bounds[-1] <= -_EDGE or not bounds[-1] < min([math.inf, *bounds[:-1]]):
                break
        drops = -np.diff(bounds)
        if bounds[-1] <= -_EDGE or (len(bounds) == _STAGES and drops[-1] >= _LASTING * drops[-2] > 0):
            return Ray(step / np.abs(step).max(), path[: len(bounds)], bounds)
    return None


def _directions(step: Floats, integer: np.ndarray) -> Iterator[Floats]:
    """Guesses. Simple ratios as whole numbers, since only an exact direction runs along a constraint."""
    unit = step / np.abs(step).max()
    simple = [Fraction(entry).limit_denominator(_DENOMINATOR) for entry in unit.tolist()]
    common = math.lcm(*(entry.denominator for entry in simple))
    if common < 2**53:
        yield np.array([float(entry * common) for entry in simple])
    if not unit[integer].any():
        yield unit


def _paths(before: Floats, last: Floats) -> Iterator[list[Floats]]:
    """Guesses: each variable grows as a power of the largest, the slower ones bent a little either way."""
    growth = np.log(np.maximum(np.abs(last), 1) / np.maximum(np.abs(before), 1))
    if not growth.max() > 0 or np.abs(last).max() > math.sqrt(_EDGE):
        return
    powers = np.where(growth > 0.01 * growth.max(), growth / growth.max(), 0)
    factors = np.geomspace(1, 2 * _EDGE / np.abs(last).max(), _STAGES)
    for bent in (powers.round(), *(np.where(powers < 0.99, bend * powers, 1) for bend in (0.95, 1.05))):
        yield [last * factor ** np.minimum(bent, 1) for factor in factors]


def _worst_case(
    prover: WorstCaseProver, component: Component, x: Floats, deadline: float
) -> Resumable[float]:
    """An interval bound on the worst objective at x; infinite unless x is proved feasible."""
    instance, member = prover.instance, component.admit(x)
    if member is None or member.basis is not INTERVAL or (member.point != x).any():
        return math.inf
    stop, upper = StopRule(0.0, 0.0, 1.0, deadline, 1, _WORK), math.inf
    for function in [*range(1, len(instance.functions)), 0]:
        hints = [
            (-math.inf, c.start) for _ in prover.convexity.pieces[function] for c in instance.Y.components
        ]
        if function == 0:
            size = abs(instance.value_at(x, hints[0][1]))
            stop = replace(stop, target=-math.inf, gap=1e-6 * size if size < math.inf else 0.0, share=0.0)
        bound, maxima = yield from prover.maximize(function, x, hints, stop)
        upper = bound.value
        is_undefined = any(math.isnan(found.value) for found in maxima.values())
        if is_undefined or bound.basis is not INTERVAL or (function and upper > 0):
            return math.inf
    return upper


def _falls_along(prover: WorstCaseProver, component: Component, origin: Floats, direction: Floats) -> bool:
    """On origin + t * direction, t >= 0, does the objective fall at a least rate, and no constraint rise?

    The direction points to open sides alone, so simplices, balls and listed values stay as they are. If t
    is whole, so do the integers.
    """
    instance, graph = prover.instance, prover.instance.graph
    place = np.array([instance.width])
    changes = {
        graph.variable(j): graph.binary(
            ADD,
            graph.constant(start),
            graph.binary(MUL, graph.constant(rate), graph.variable(instance.width)),
        )
        for j, (start, rate) in enumerate(zip(origin.tolist(), direction.tolist(), strict=True))
    }
    lower, upper = np.append(instance.lower, 0.0), np.append(instance.upper, math.inf)

    def slope(node: int, is_strict: bool = False) -> bool:
        return _is_falling(
            graph.tape(graph.substitute(node, changes), place), lower, upper, instance.nx, is_strict
        )

    objectives, *constraints = prover.convexity.pieces
    return (
        all(slope(node, is_strict=True) for node in objectives)
        and all(map(slope, itertools.chain(*constraints)))
        and all(
            slope(n) and (not equal or slope(graph.negative(n))) for n, equal in component.region.conditions
        )
    )


def _is_falling(tape: Tape, lower: Floats, upper: Floats, nx: int, is_strict: bool) -> bool:
    """Is the slope in the last variable negative, or at least not positive, on a box that is halved in y?"""
    boxes = [(lower, upper)]
    for _ in range(_HALVINGS):
        lower, upper = boxes.pop()
        steepest = tape.tangent(lower, upper)[1, 1]
        if not (tape.defined and (steepest < 0 if is_strict else steepest <= 0)):
            side = nx + int(np.argmax((upper - lower)[nx:-1]))
            left_upper, right_lower = upper.copy(), lower.copy()
            left_upper[side] = right_lower[side] = lower[side] / 2 + upper[side] / 2
            if not lower[side] < left_upper[side] < upper[side]:
                return False
            boxes += [(lower, left_upper), (right_lower, upper)]
        if not boxes:
            return True
    return False
