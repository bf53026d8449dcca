"""A parcel is a few boxes and an amount of work. Its outcome is the same wherever it is run."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import BoxQueue, Brancher

_ROUNDING_GAPS = 16  # no bound can be closer to the best value than a few times its rounding error


class Steering(NamedTuple):
    """The fields of the kernel's `Incumbent`."""

    value: float
    threshold: float
    gap: float
    share: float
    target: float


@dataclass(slots=True)
class Parcel:
    boxes: BoxQueue
    steering: Steering
    work: float


@dataclass(slots=True)
class Outcome:
    boxes: BoxQueue  # those that are left, and the floor
    steering: Steering
    point: Floats | None  # a better one
    work: float
    processed: int


def run_in_place(brancher: Brancher, parcel: Parcel, deadline: float, hint: Floats | None = None) -> Outcome:
    """A hint is tried first. Without work, that is all."""
    boxes, steering, work = parcel.boxes, parcel.steering, parcel.work
    best, before = brancher.incumbent, brancher.boxes
    best.value, best.threshold, best.gap, best.share, best.target = steering
    if hint is not None:
        best.offer(hint)
        _allow_for_rounding(brancher, boxes, steering.value)
    value = best.value
    if work or hint is None:
        work = brancher.run(boxes, work, deadline)
        _allow_for_rounding(brancher, boxes, value)
    point = None if best.value >= steering.value else best.point
    steering = Steering(best.value, best.threshold, best.gap, best.share, best.target)
    return Outcome(boxes, steering, point, work, brancher.boxes - before)


def _allow_for_rounding(brancher: Brancher, boxes: BoxQueue, earlier_value: float) -> None:
    best = brancher.incumbent
    if boxes.size and not best.refuting and -math.inf < best.value < earlier_value:
        best.gap = max(best.gap, _ROUNDING_GAPS * brancher.rounding_at_best())


def run(brancher: Brancher, parcel: Parcel, deadline: float = math.inf) -> Outcome:
    """The parcel keeps its boxes, for the case that the outcome is lost or not wanted."""
    boxes = BoxQueue(parcel.boxes.length, parcel.boxes.capacity)
    boxes.add(parcel.boxes)
    return run_in_place(brancher, replace(parcel, boxes=boxes), deadline)
