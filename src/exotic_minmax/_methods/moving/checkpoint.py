"""The checkpoint of a run with a moving set: its best decision and its scenarios. Bounds are proved anew."""

import copy
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._formats.checkpoint import Checkpoint, Saved
from exotic_minmax._methods.checkpoints.identity import problem_digest
from exotic_minmax._methods.moving.exchange import MovingExchange
from exotic_minmax._search.followers import Follower
from exotic_minmax._search.moving_descent import Guide

_SET_BACK, _PULLED_IN, _CENTRE = range(3)


class MovingArchive:
    """Making one hands the saved scenarios to the exchange. Any map is a valid one, so none needs a check."""

    def __init__(self, exchange: MovingExchange) -> None:
        self.exchange, run, model = exchange, exchange.run, exchange.model
        assert run.options.checkpoint is not None
        problem = copy.copy(run.problem)
        problem._parsed = None
        regions = [replace(region, conditions=region.conditions + model.where) for region in model.y_regions]
        digest = problem_digest(problem, replace(model, y_regions=regions))
        self.file, self.x = Checkpoint(run.options.checkpoint, "traced", digest), None
        self._sizes = [3, problem.X.size, problem.Y.size, problem.Y.size]
        self._sizes.append(max(len(boundary.tapes) for boundary in exchange.boundaries))
        if (saved := self.file.load()) is None:
            self.file.save(self._state())
        else:
            self._read(saved)

    def _read(self, saved: Saved) -> None:
        exchange = self.exchange
        self.x = next(iter(self.file.table(saved, "x", exchange.relaxation.nx)), None)
        for row in self.file.table(saved, "followers", sum(self._sizes)):
            (function, part, kind), x, y, movable, active = np.split(row.copy(), np.cumsum(self._sizes)[:-1])
            functions, boundaries = exchange.relaxation.functions, exchange.boundaries
            if function not in range(len(functions)) or part not in range(len(boundaries)):
                self.file.refuse("is damaged")
            boundary = boundaries[int(part)]
            conditions = np.flatnonzero(active[: len(boundary.tapes)]).tolist()
            follower = Follower(boundary, x, y, conditions, movable != 0, is_flush=kind == _PULLED_IN)
            if kind != _SET_BACK:
                centre = boundary.centre(x, y, exchange.run.deadline)
                follower = centre if kind == _CENTRE else replace(follower, anchor=centre)
            exchange.cuts.add(Guide(int(function), follower))

    def _row(self, guide: Guide) -> Floats:
        follower, active = guide.follower, np.isin(np.arange(self._sizes[-1]), guide.follower.active)
        kind = _PULLED_IN if follower.anchor else _SET_BACK if follower.slopes is None else _CENTRE
        head = [guide.function, self.exchange.boundaries.index(follower.boundary), kind]
        return np.concatenate([head, follower.x, follower.y, follower.movable, active])

    def _state(self) -> Saved:
        best = self.exchange.best
        x = self.x if best is None else best.x
        rows = np.reshape([self._row(guide) for guide in self.exchange.cuts.guides], (-1, sum(self._sizes)))
        return Saved({"x": np.empty((0, self._sizes[1])) if x is None else x[None], "followers": rows})

    def update(self, now: bool = False) -> None:
        self.file.update(self._state, now)
