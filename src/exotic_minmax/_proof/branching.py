"""The global minimum of a finite program: our branch and bound, then SCIP where that is too slow."""

import functools
import math
import os
from dataclasses import dataclass, replace

import numpy as np

from exotic_minmax._arrays import Flags, Floats
from exotic_minmax._expression.graph import ONE
from exotic_minmax._expression.operations import ADD, SUB
from exotic_minmax._kernels.core import Brancher, Monomials, Variable, clock
from exotic_minmax._model.program import INEQUALITY, Program, Rows
from exotic_minmax._proof.bound import NO_LOWER, Bound
from exotic_minmax._proof.mint import at_least
from exotic_minmax._proof.slices import Resumable, Slice, StopRule

QUEUE_BYTES = 256 * 2**20
_SHARDS = 2  # fixed, so that the answer does not depend on the number of cores
_LOW_DIMENSION = 4
_SLICE_WORK = 2e7  # in arithmetic operations, roughly: some tens of milliseconds
_WORK_BEFORE_SCIP = 1e8
_FIRST_SLICE = 512  # boxes
_GRACE_SECONDS = 0.1
_ORDERS = {1: 8, 2: 5, 3: 4, 4: 3}


@dataclass(frozen=True)
class Minimum:
    bound: Bound
    point: Floats | None  # the best one found, on the region's variables
    value: float  # NaN if the objective is undefined there
    limit: str = ""  # "memory" or "work", if one ended the search


@functools.cache
def _monomials(dimension: int, order: int) -> Monomials:
    return Monomials(dimension, order)


class GlobalSolver:
    """`at_ends` marks the variables in which the objective is concave and which nothing constrains."""

    def __init__(self, program: Program, at_ends: Flags | None = None) -> None:
        graph, region = program.graph, program.region
        self.program, self.boxes = program, 0
        self.nodes, self.kinds = list(program.nodes), list(program.kinds)
        # A simplex loses its last variable, which turns its equality into an inequality.
        changes = {}
        for function, (start, size) in zip(program.own, region.simplices, strict=False):
            last = graph.binary(
                SUB, ONE, graph.fold(ADD, map(graph.variable, range(start, start + size - 1)))
            )
            changes[graph.variable(start + size - 1)] = last
            self.nodes[function], self.kinds[function] = graph.negative(last), INEQUALITY
        if changes:
            self.nodes = [graph.substitute(node, changes) for node in self.nodes]
        tapes = [graph.tape(node, region.places) for node in self.nodes]
        read = {place for tape in tapes for place in tape.inputs()}
        self.moving = region.lower < region.upper
        if len(read) < region.size:
            self.moving &= [place in read for place in region.places.tolist()]
        self.places = region.places[self.moving]
        roles = region.integer * int(Variable.INTEGER)  # the others are continuous
        roles = roles if at_ends is None else np.where(at_ends, int(Variable.AT_AN_END), roles)
        self.roles = roles[self.moving]
        all_move = len(self.places) == region.size
        self.tapes = tapes if all_move else [graph.tape(node, self.places) for node in self.nodes]
        self._searches: list[Brancher] = []
        self._prefers_scip = False
        self.bound = NO_LOWER  # of the latest search, as of its last slice

    def minimize(self, rows: Rows, stop: StopRule, hint: Floats) -> Resumable[Minimum]:
        return self._search(rows, stop, hint, refuting=False)

    def refute(self, rows: Rows, stop: StopRule, hint: Floats) -> Resumable[Minimum]:
        """Prove the target, or stop at the first point below it.

        Each call continues the last, finished or not. So its target must be no higher, and the bound is on
        the rows of all calls together.
        """
        return self._search(rows, stop, hint, refuting=True)

    def _search(self, rows: Rows, stop: StopRule, hint: Floats, refuting: bool) -> Resumable[Minimum]:
        earlier_searches, work = self._searches if refuting else [], stop.work
        region, points = self.program.region, rows.points.copy()
        points[:, region.places] = hint = np.minimum(np.maximum(hint, region.lower), region.upper)
        rows = Rows(rows.functions, points)
        sizes = [self.tapes[function].size for function in rows.functions]
        basis = _monomials(len(self.places), _order(len(self.places), len(sizes), max(sizes)))
        cost = sum(sizes) * (20 + basis.count)

        def new_search(tapes_in_use: bool) -> Brancher:
            tapes = [tape.clone() for tape in self.tapes] if tapes_in_use else self.tapes
            search = Brancher(tapes, self.kinds, *rows, self.roles, basis, QUEUE_BYTES // _SHARDS)
            search.begin(
                region.lower[self.moving], region.upper[self.moving], not (earlier_searches or searches)
            )
            search.target, search.gap, search.share, search.refuting = (
                stop.target,
                stop.gap,
                stop.share,
                refuting,
            )
            return search

        searches: list[Brancher] = []
        searches += [new_search(k > 0) for k in range(len(earlier_searches) or 1)]
        for search, earlier in zip(searches, earlier_searches, strict=False):
            search.take_over(earlier)
        first = searches[0]
        if refuting:
            self._searches = searches
        else:
            first.offer(hint[self.moving])
        may_hand_over = len(self.places) > _LOW_DIMENSION and work == math.inf and region.is_bounded
        step, spent, limit = _FIRST_SLICE, 0, ""
        while True:
            if not refuting and math.isfinite(first.best):  # no bound can be closer than rounding allows
                first.gap = max(first.gap, 16 * first.rounding_at_best())
            before, was = sum(search.boxes for search in searches), min(search.bound for search in searches)
            # Out of time, a search still gets a moment, or its bound would be that of the whole box.
            deadline = stop.deadline + _GRACE_SECONDS * (step == _FIRST_SLICE)
            _advance(searches, min(step, int(_SLICE_WORK / cost) + 1), deadline, stop.workers != 1)
            done = sum(search.boxes for search in searches) - before
            self.boxes, spent, step = self.boxes + done, spent + cost * done, min(2 * step, 1 << 20)
            leader = min(searches, key=lambda search: -math.inf if math.isnan(search.best) else search.best)
            limit = "memory" if any(search.full for search in searches) else "work" if spent > work else ""
            queued = sum(search.queued for search in searches)
            self.bound = at_least(min(search.bound for search in searches))
            found = Minimum(self.bound, self._lift(leader, hint), leader.best, limit)
            if (
                not queued
                or limit
                or math.isnan(leader.best)
                or (refuting and leader.best < stop.target)
                or clock() > stop.deadline
            ):
                return found
            closed = (found.bound.value - was) / max(first.threshold - was, 1e-300)
            yield Slice(cost * done, closed if 0 <= closed <= 1 else 0.0)
            if may_hand_over and (spent > _WORK_BEFORE_SCIP or self._prefers_scip):
                may_hand_over, answer = False, self._ask_scip(rows, stop, found)
                if answer is not None:
                    return answer
            if len(searches) < _SHARDS and spent > _SLICE_WORK / 4:
                searches += [new_search(True) for _ in range(_SHARDS - 1)]
            _synchronize(searches, leader)

    def _lift(self, search: Brancher, hint: Floats) -> Floats | None:
        if search.best == math.inf:
            return None
        region, point = self.program.region, hint.copy()
        point[self.moving] = search.minimizer
        for start, size in region.simplices:
            run = point[region.run(start, size)]
            run[-1] = max(1 - run[:-1].sum(), 0)
        return point

    def _ask_scip(self, rows: Rows, stop: StopRule, found: Minimum) -> Minimum | None:
        from exotic_minmax._proof.scip import minimize_with_scip

        answer = minimize_with_scip(self.program, rows, stop, found)
        self._prefers_scip = answer is not None
        return answer and replace(answer, bound=answer.bound.tighter(found.bound))


def _order(dimension: int, rows: int, size: int) -> int:
    """High orders pay where one function must be bounded tightly in few variables."""
    order = _ORDERS.get(dimension, 2 if dimension <= 24 else 1)
    if rows > 8:
        order = min(order, 3 if dimension <= 2 else 2)
    while order and math.comb(dimension + order, order) * size > 2e7:
        order -= 1
    return order


def _advance(searches: list[Brancher], boxes: int, deadline: float, threaded: bool) -> None:
    if len(searches) == 1 or not threaded or (os.cpu_count() or 1) < 2:
        for search in searches:
            search.run(boxes, deadline)
        return
    import threading

    threads = [threading.Thread(target=search.run, args=(boxes, deadline)) for search in searches[1:]]
    for thread in threads:
        thread.start()
    try:
        searches[0].run(boxes, deadline)
    finally:
        for thread in threads:
            thread.join()


def _synchronize(searches: list[Brancher], leader: Brancher) -> None:
    """Between slices, share the best point and even out the most promising boxes."""
    fullest = max(searches, key=lambda search: search.queued)
    for search in searches:
        search.gap = searches[0].gap
        if search is not leader and math.isfinite(leader.best):
            search.offer(leader.minimizer)
        if 2 * search.queued < min(fullest.queued, 4096):
            fullest.share_with(search)
