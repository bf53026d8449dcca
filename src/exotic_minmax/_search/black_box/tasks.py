"""Searches as generators, so that independent ones share a batch of calls.

A task yields questions and is sent their answers. The order of the questions depends on the answers
alone, which makes a run the same for any number of workers, and lets a checkpoint replay it.
"""

from collections.abc import Generator, Iterable
from typing import TypeAlias, TypeVar

import numpy as np

from exotic_minmax._arrays import Floats

T = TypeVar("T")
Task: TypeAlias = Generator[list[bytes], list[Floats], T]

# A question is one of these bytes, then the point v = (x, y).
VALUES, GRADIENT = b"v", b"g"


def questions(kind: bytes, points: Floats) -> list[bytes]:
    return [kind + v.tobytes() for v in points + 0.0]  # -0.0 and 0.0 are one point


def point_of(question: bytes) -> Floats:
    return np.frombuffer(question[1:])


def pairs(x: Floats, y: Floats) -> Floats:
    """Rows (x, y). A single x or y goes with each row of the other."""
    points = np.empty((len(x) if x.ndim > 1 else len(y) if y.ndim > 1 else 1, x.shape[-1] + y.shape[-1]))
    points[:, : x.shape[-1]], points[:, x.shape[-1] :] = x, y
    return points


def values_at(points: Floats) -> Task[Floats]:
    """A row for each point: the objective to minimize, then each for_all constraint."""
    return np.array((yield questions(VALUES, points)))


def together(tasks: Iterable[Task[T]]) -> Task[list[T]]:
    """Run tasks side by side."""
    running = dict(enumerate(tasks))
    replies: dict[int, list[Floats]] = {}
    results: dict[int, T] = {}
    while True:
        asked = {}
        for k, task in running.items():
            try:
                asked[k] = task.send(replies[k]) if replies else next(task)
            except StopIteration as finished:
                results[k] = finished.value
        if not asked:
            return [results[k] for k in sorted(results)]
        running = {k: running[k] for k in asked}
        answers = iter((yield [question for own in asked.values() for question in own]))
        replies = {k: [next(answers) for _ in own] for k, own in asked.items()}
