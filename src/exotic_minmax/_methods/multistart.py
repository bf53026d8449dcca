"""Descents from many starts, each on scenarios of its own, which keeps the common ones few."""

from collections import deque
from typing import Protocol

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._model.options import Options
from exotic_minmax._proof.instance import Instance
from exotic_minmax._proof.membership import Component, Member
from exotic_minmax._proof.relaxation import Relaxation
from exotic_minmax._proof.scenarios import Scenarios
from exotic_minmax._proof.slices import Resumable, Slice
from exotic_minmax._search.local_exchange import LocalExchange
from exotic_minmax._search.ridges import Ridges
from exotic_minmax._search.separation import Candidate, Separation
from exotic_minmax._search.starts import next_start

_PATIENCE = 5e8  # the work without a better decision, after which a run that can prove nothing more ends
_NEW_BASIN = 0.02  # the progress that a local optimum counts for, if it is unlike those before
_SAME_LEVEL = 1e-3  # relative


class Contest(Protocol):
    """What the multistart needs of a run."""

    instance: Instance
    options: Options
    separation: Separation
    scenarios: Scenarios
    relaxations: dict[Component, Relaxation]

    @property
    def aim(self) -> float: ...
    @property
    def hopeful(self) -> Candidate | None: ...
    def descent_from(self, component: Component, start: Floats, scenarios: Scenarios) -> LocalExchange: ...
    def offer(self, descent: LocalExchange) -> bool: ...


class Multistart:
    def __init__(self, contest: Contest) -> None:
        self.contest, self.nx = contest, contest.instance.nx
        self._idle_work = 0.0
        self._levels: list[float] = []
        self._binding: deque[tuple[int, Member]] = deque(maxlen=4 * self.nx + 8)  # at the latest local optima

    @property
    def is_exhausted(self) -> bool:
        return self._idle_work > _PATIENCE or self.contest.instance.X.anchor is None

    def steps(self) -> Resumable[None]:
        contest, random = self.contest, np.random.default_rng(self.contest.options.seed)
        ridges = Ridges.of(contest.separation)
        while contest.instance.X.anchor is not None and (best := contest.hopeful) is not None:
            start = next_start(contest.instance.X, best.x, random)
            components = [c for c, relaxation in contest.relaxations.items() if relaxation.convexity is None]
            component = min(components, key=lambda c: _distance(c, start) + 1e-9 * random.random())
            descent = contest.descent_from(component, component.nearest(start), self._first_scenarios())
            steps = (
                ridges.slide(descent, contest.aim)
                if ridges
                else descent.settle(contest.aim, 30 + 5 * self.nx)
            )
            for done in steps:
                self._idle_work += done.work
                yield done
            yield Slice(0.0, self._progress(descent))

    def _first_scenarios(self) -> Scenarios:
        common = self.contest.scenarios
        scenarios = common.chosen(list(range(len(common)))[-self._binding.maxlen :])  # type: ignore[operator]
        for row in self._binding:
            scenarios.add(*row)
        return scenarios

    def _progress(self, descent: LocalExchange) -> float:
        held = descent.solution.held if descent.solution is not None else []
        self._binding.extend(descent.scenarios[row] for row in held if row < len(descent.scenarios))
        if self.contest.offer(descent):
            self._idle_work = 0.0
            return 1.0
        if np.isclose(descent.level, self._levels, rtol=_SAME_LEVEL, atol=0).any():
            return 0.0
        self._levels.append(descent.level)
        return _NEW_BASIN


def _distance(component: Component, point: Floats) -> float:
    region = component.region
    return float((np.abs(np.clip(point, region.lower, region.upper) - point) / region.scale).sum())
