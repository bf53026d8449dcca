"""Share a run's work among its engines, by their recent progress. No engine is always the right one."""

import math
from dataclasses import dataclass

from exotic_minmax._proof.slices import Resumable, Slice

_MEMORY = 3e8  # the work after which an engine's progress has faded by a factor e
_FIRST_PROGRESS = 0.5


@dataclass
class _Engine:
    steps: Resumable[None]
    least_share: float
    waits_until: float  # in stride scheduling, the engine that is due first runs
    progress: float = _FIRST_PROGRESS


class Turns:
    def __init__(self) -> None:
        self._engines: dict[str, _Engine] = {}
        self._now = 0.0

    def __contains__(self, name: str) -> bool:
        return name in self._engines

    def start(self, name: str, steps: Resumable[None], least_share: float, delay: float = 0.0) -> None:
        """It replaces any engine of that name. Its share is `least_share` plus its recent progress."""
        self._engines[name] = _Engine(steps, least_share, self._now + delay)

    def take_one(self) -> Slice | None:
        """None if the engine whose turn it was has finished."""
        name, engine = min(self._engines.items(), key=lambda item: item[1].waits_until)
        self._now, done = engine.waits_until, next(engine.steps, None)
        if done is None:
            del self._engines[name]
            return None
        engine.progress = min(engine.progress * math.exp(-done.work / _MEMORY) + done.progress, 1)
        engine.waits_until += done.work / (engine.least_share + engine.progress)
        return done
