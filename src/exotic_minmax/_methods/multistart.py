"""Descents from many starts, each on scenarios of its own, which keeps the common ones few."""

from collections import deque

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._methods.descents import Descents
from exotic_minmax._proof.membership import Component, Member
from exotic_minmax._proof.scenarios import Scenarios
from exotic_minmax._proof.slices import Resumable, Slice
from exotic_minmax._search.local_exchange import LocalExchange
from exotic_minmax._search.ridges import Ridges
from exotic_minmax._search.starts import next_start

_PATIENCE = 5e8  # the work without a better decision, after which a run that can prove nothing more ends
_NEW_BASIN = 0.02  # the progress that a local optimum counts for, if it is unlike those before
_HOPE = 5e8  # that fades once the idle work passes this, plus the work that the best decision took
_SAME_LEVEL = 1e-3  # relative
_START_WORK = 4e5  # what a start costs besides its rounds


class Multistart:
    def __init__(self, descents: Descents, seed: int) -> None:
        self.descents, self.X, self.seed = descents, descents.bracket.X, seed
        nx = len(self.X.places)
        self._most_rounds, self._most_scenarios = 30 + 5 * nx, 8 + 4 * nx
        self._binding: deque[tuple[int, Member]] = deque(maxlen=self._most_scenarios)  # at the latest optima
        self._levels: list[float] = []
        self._idle_work = self._useful_work = 0.0  # since the last better decision, and before it

    @property
    def is_exhausted(self) -> bool:
        return self._idle_work > _PATIENCE or self.X.anchor is None

    def steps(self) -> Resumable[None]:
        descents, random = self.descents, np.random.default_rng(self.seed)
        ridges = Ridges.of(descents.separation)
        components = [key for key, own in descents.bracket.relaxations.items() if own.convexity is None]
        while self.X.anchor is not None and (best := descents.hopeful) is not None:
            start = next_start(self.X, best.x, random)
            component = min(components, key=lambda own: (_distance(own, start), random.random()))
            descent = descents.begin(component, component.nearest(start), self._first_scenarios())
            aim = descents.aim
            for done in ridges.slide(descent, aim) if ridges else descent.settle(aim, self._most_rounds):
                self._idle_work += done.work
                yield done
            self._idle_work += _START_WORK
            yield Slice(_START_WORK, self._progress(descent))

    def _first_scenarios(self) -> Scenarios:
        common = self.descents.scenarios
        scenarios = common.chosen(list(range(len(common)))[-self._most_scenarios :])
        for row in self._binding:
            scenarios.add(*row)
        return scenarios

    def _progress(self, descent: LocalExchange) -> float:
        self._binding.extend(descent.binding_scenarios())
        if self.descents.offer(descent):
            self._idle_work, self._useful_work = 0.0, self._useful_work + self._idle_work
            return 1.0
        if np.isclose(descent.level, self._levels, rtol=_SAME_LEVEL, atol=0).any():
            return 0.0
        self._levels.append(descent.level)
        return _NEW_BASIN / (1 + self._idle_work / (_HOPE + self._useful_work)) ** 2


def _distance(component: Component, point: Floats) -> float:
    region = component.region
    return float((np.abs(np.clip(point, region.lower, region.upper) - point) / region.scale).sum())
