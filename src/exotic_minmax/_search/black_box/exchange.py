"""Exchange rounds on values alone.

A round moves x against the worst cases so far, follows them to the new x, and searches Y for more. Once x
rests, a thorough search of Y must find nothing worse. Then X is sampled against the scenarios that have
mattered, and if f shows itself not to be convex, descents from other starts challenge the answer.
"""

import math
from collections.abc import Callable

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._model.status import Stop
from exotic_minmax._search.black_box.adversary import Adversary, Arena, Peak, highest
from exotic_minmax._search.black_box.convexity import ConvexityTests
from exotic_minmax._search.black_box.descent import FAR_OUT, FEASIBLE, Descent, Visit, polish
from exotic_minmax._search.black_box.exploration import explore, hilltops
from exotic_minmax._search.black_box.landscapes import Peaks, Scenarios, revalued
from exotic_minmax._search.black_box.tasks import Task, pairs, together, values_at

_FIRST_RADIUS, _RESTART_RADIUS = 0.2, 0.02
_MAX_REVIEWS = 100
_RUNAWAY = (
    "The worst case keeps improving as the decision grows, so there may be no optimum. Bound the decision."
)


class Exchange:
    def __init__(self, arena: Arena, convexity: ConvexityTests, on_round: Callable[[], Task[None]]) -> None:
        self.arena, self.adversary, self.convexity, self.on_round = (
            arena,
            Adversary(arena),
            convexity,
            on_round,
        )
        self.settled: Visit | None = None  # the best decision that has come to rest
        self.held: list[tuple[Peak, float | None]] = []  # its worst cases, with weights
        self.descent: Descent | None = None  # the one under way
        self.is_steady = True  # no cap on rounds was met
        self.rounds = 0
        self._pool: dict[bytes, Floats] = {}

    @property
    def best(self) -> Visit | None:
        visits = [self.settled, None if self.descent is None else self.descent.centre]
        return min((visit for visit in visits if visit is not None), key=lambda v: v.rank, default=None)

    def solve(self, x: Floats, scenarios: list[Floats]) -> Task[None]:
        table = (yield from values_at(pairs(x, np.array(scenarios)))) if scenarios else np.empty((0, 1))
        rows = zip(scenarios, table, strict=True)
        starts = [Peak(column, y, value) for y, row in rows for column, value in enumerate(row)]
        landscape = Peaks(self.adversary, self.arena.X.patch_at(x))
        yield from self._settle(landscape, (yield from landscape.review(x, highest(starts, 50), False)))
        yield from self._challenge()
        yield from self._retreat(landscape, x)

    def _end_round(self) -> Task[None]:
        self.rounds += 1
        yield from self.on_round()

    def _settle(self, landscape: Peaks, start: Visit) -> Task[None]:
        """Descend until neither a fresh model nor a thorough search of Y changes anything."""
        arena, patch = self.arena, landscape.patch
        self.descent = descent = Descent(landscape, patch, start, _FIRST_RADIUS)
        yield from self._end_round()
        for _ in range(_MAX_REVIEWS):
            yield from self._rest(descent)
            before = descent.centre
            # Old cuts and curvature can make a slope look like a minimum. A fresh model tests that.
            self.descent = descent = Descent(
                landscape, patch, (yield from landscape.warily(before)), _RESTART_RADIUS
            )
            descent.patience = 2 * len(patch.free) - 2  # where many kinks meet, each takes a cut
            yield from self._rest(descent)
            centre, tolerance = descent.centre, arena.tolerance(descent.centre.value)
            if centre.beats(before, tolerance):
                continue
            starts = list(dict.fromkeys(cut.source for cut in (*centre.cuts, *descent.held)))
            descent.move_to((yield from landscape.review(centre.point, starts, thorough=True)))
            yield from self._end_round()
            if not centre.beats(descent.centre, tolerance):
                break
            descent.radius = max(descent.radius, _RESTART_RADIUS)
        else:
            self.is_steady = False
        held = yield from self._weigh(descent)
        self._remember([peak for peak, _ in held])
        if self.settled is None or descent.centre.rank < self.settled.rank:
            self.settled, self.held = descent.centre, held
        self.descent = None

    def _rest(self, descent: Descent) -> Task[None]:
        for _ in range(100 + 30 * self.arena.room):
            if not (yield from descent.advance()):
                break
            yield from self._end_round()
        if descent.radius > FAR_OUT:
            raise Stop("stalled", _RUNAWAY)

    def _weigh(self, descent: Descent) -> Task[list[tuple[Peak, float | None]]]:
        """The scenarios that hold the decision in place. The multipliers of their cuts are their weights."""
        centre, step = descent.centre, descent.plan()
        top = highest([cut.source for cut in centre.cuts], 1)
        if step is None or step.penalty == math.inf:
            return [(peak, None) for peak in top]
        known, weights = [cut.source for cut in centre.cuts], dict[Peak, float]()
        there = yield from revalued(centre.point, [cut.source for cut in step.held] or top)
        for peak, weight in zip(there, step.held.values(), strict=False):
            same = next((p for p in (*weights, *known) if self.adversary.coincide(p, peak)), peak)
            weights[same] = weights.get(same, 0) + weight
        return [(peak, None if peak.column else weight) for peak, weight in weights.items()] or [
            (top[0], None)
        ]

    def _remember(self, peaks: list[Peak]) -> None:
        self._pool |= {peak.y.tobytes(): peak.y for peak in peaks}

    # The global stage

    def _against_pool(self, decisions: Floats) -> Task[Floats]:
        """Minus each decision's worst objective; those that break a constraint come after all others."""
        pool = np.array(list(self._pool.values()))
        points = pairs(np.repeat(decisions, len(pool), axis=0), np.tile(pool, (len(decisions), 1)))
        worst = (yield from values_at(points)).reshape(len(decisions), len(pool), -1).max(axis=1)
        violation = worst[:, 1:].max(axis=1, initial=0)
        return -np.where(violation > FEASIBLE, 1e200 * (1 + np.log1p(violation)), worst[:, 0])[:, None]

    def _challenge(self) -> Task[None]:
        arena, space = self.arena, self.arena.X
        assert self.settled is not None
        size, around, seed = space.dimension, self.settled.point, (arena.options.seed, 0)
        self._remember(highest([cut.source for cut in self.settled.cuts], 1))
        if size == 0:
            return
        if space.domain.is_convex and self.settled.rank[0] == 0 and self.settled.value < math.inf:
            scenarios = [peak.y for peak, _ in self.held]
            if (yield from self.convexity.survives_chords(self.settled.point, scenarios)):
                return
        for _ in range(20 + 10 * size):
            best = self.settled
            points, scores = yield from explore(
                space, self._against_pool, min(20 + 20 * size, 300), seed, around
            )
            most = min(3 + size, 10)
            if space.listed is None:
                tops = hilltops(points / space.scale, scores[:, 0], most)
            else:
                tops = np.argsort(-scores[:, 0], kind="stable")[:most].tolist()
            starts = [*points[tops], *([] if space.domain.is_convex else [best.point])]
            rivals = yield from together(self._answer_pool(x, best) for x in starts)
            rival = min(rivals, key=lambda visit: visit.rank)
            yield from self._end_round()
            if not rival.beats(best, 10 * arena.tolerance(best.value)):
                return
            landscape = Peaks(self.adversary, space.patch_at(rival.point))
            binding = highest([cut.source for cut in rival.cuts], arena.room)
            visit = yield from landscape.review(rival.point, binding, thorough=False)
            self._remember(highest([cut.source for cut in visit.cuts], 1))
            if visit.beats(best, 0) or visit.value - best.value < 0.3 * (best.value - rival.value):
                yield from self._settle(landscape, visit)

    def _retreat(self, landscape: Peaks, start: Floats) -> Task[None]:
        """If the answer breaks a constraint that has no slope, bisect from a start that meets it."""
        assert self.settled is not None
        if self.settled.violation <= FEASIBLE:
            return
        outside, broken = self.settled.point, highest([cut.source for cut in self.settled.cuts], 1)
        point: Floats | None = start
        for _ in range(16):
            if point is None:
                return
            visit = yield from landscape.review(point, broken, thorough=True)
            if visit.violation > FEASIBLE:
                outside, broken = point, highest([cut.source for cut in visit.cuts], 1)
            elif visit.rank < self.settled.rank:
                self.settled, self.held = visit, []
            else:
                return
            yield from self._end_round()
            if self.settled.violation > FEASIBLE:
                return
            point = landscape.patch.admit(self.settled.point / 2 + outside / 2)

    def _answer_pool(self, start: Floats, best: Visit) -> Task[Visit]:
        """A local minimum against the pool of scenarios, which the worst case there can only exceed."""
        arena, patch = self.arena, self.arena.X.patch_at(start)
        pool = Scenarios(arena, patch, np.array(list(self._pool.values())), 10 * arena.tolerance(best.value))
        steps = 0 if arena.X.listed is not None else 15 + 5 * arena.room
        return (yield from polish(pool, patch, start, 0.1, steps)).centre
