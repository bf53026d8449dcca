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
        self._sizes = [3, problem.X.size, *[problem.Y.size] * 3]
        self._sizes.append(max(len(boundary.tapes) for boundary in exchange.boundaries))
        if (saved := self.file.load()) is None:
            self.file.save(self._state())
        else:
            self._read(saved)

    def _read(self, saved: Saved) -> None:
        exchange = self.exchange
        self.x = next(iter(self.file.table(saved, "x", exchange.relaxation.nx)), None)
        for row in self.file.table(saved, "followers", sum(self._sizes)):
            (function, part, is_pulled), x, y, anchor, movable, active = np.split(
                row.copy(), np.cumsum(self._sizes)[:-1]
            )
            if function not in range(len(exchange.relaxation.functions)) or part not in range(
                len(exchange.boundaries)
            ):
                self.file.refuse("is damaged")
            boundary = exchange.boundaries[int(part)]
            conditions = np.flatnonzero(active[: len(boundary.tapes)]).tolist()
            follower = Follower(
                boundary, x, y, conditions, movable != 0, bool(is_pulled), anchor if is_pulled else None
            )
            exchange.cuts.add(Guide(int(function), follower))

    def _row(self, guide: Guide) -> Floats:
        follower, active = guide.follower, np.isin(np.arange(self._sizes[-1]), guide.follower.active)
        part = self.exchange.boundaries.index(follower.boundary)
        head, anchor = (
            [guide.function, part, follower.anchor is not None],
            follower.y if follower.anchor is None else follower.anchor,
        )
        return np.concatenate([head, follower.x, follower.y, anchor, follower.movable, active])

    def _state(self) -> Saved:
        best = self.exchange.best
        x = self.x if best is None else best.x
        rows = np.reshape([self._row(guide) for guide in self.exchange.cuts.guides], (-1, sum(self._sizes)))
        return Saved({"x": np.empty((0, self._sizes[1])) if x is None else x[None], "followers": rows})

    def update(self, now: bool = False) -> None:
        self.file.update(self._state, now)
