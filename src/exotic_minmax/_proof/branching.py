"""The global minimum of a finite program: our branch and bound, in turns with SCIP where that is slow."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from exotic_minmax._arrays import Flags, Floats
from exotic_minmax._kernels.core import clipped, clock, placed
from exotic_minmax._model.program import Program, Rows, descend
from exotic_minmax._proof.bound import NO_LOWER, SOLVER, Bound
from exotic_minmax._proof.box_search import BoxSearch
from exotic_minmax._proof.formulation import formulate, lifted
from exotic_minmax._proof.mint import at_least
from exotic_minmax._proof.slices import Resumable, Slice, StopRule

if TYPE_CHECKING:
    from exotic_minmax._proof.scip import Scip
    from exotic_minmax._proof.vertex_search import VertexSearch

    Search = BoxSearch | VertexSearch

_LOW_DIMENSION = 4  # up to it, SCIP has not been seen to do better
_WORK_BEFORE_OTHERS = 1e7  # small programs end before it
_WORK_BEFORE_SCIP = 2e8
_HEAD_START_GROWTH = 2  # times the work of a search that SCIP did not win: the next one is likely to be alike
_MARGIN = 1e-12  # inside the constraints, for a point of SCIP's
_LEAST_PROGRESS = 0.02  # counted for each engine on top of its own, so that neither starves
_MOST_UNEVEN = 4  # the ratio of the two engines' work in one turn
_LAST_SECONDS = (
    0.3  # an unfinished bound from SCIP goes out only so near to the deadline: it may yet be contradicted
)


@dataclass(slots=True)
class Minimum:
    bound: Bound
    point: Floats | None  # the best one found, on the region's variables
    value: float  # NaN if the objective is undefined there
    limit: str = ""  # "memory" or "work", if one ended the search


class GlobalSolver:
    """`at_ends` marks the variables in which the objective is concave and which nothing constrains.

    Several calls of `minimize` may be under way in turns, so none rests its result on a field of this.
    """

    def __init__(self, program: Program, at_ends: Flags | None = None) -> None:
        self.program = program
        self.form, self._tapes = formulate(program, at_ends)
        self.bound = NO_LOWER  # of the latest search, as of its last slice
        self.boxes = 0  # that it processed, with the refutations that it continued
        self._refutation: BoxSearch | None = None
        self._idle_scip: Scip | None = None
        self._head_start = _WORK_BEFORE_SCIP  # none after SCIP has won; more after it has lost

    def minimize(self, rows: Rows, stop: StopRule, hint: Floats) -> Resumable[Minimum]:
        return self._search(rows, stop, hint, refuting=False)

    def refute(self, rows: Rows, stop: StopRule, hint: Floats) -> Resumable[Minimum]:
        """Prove the target, or stop at the first point below it.

        Each call continues the last, finished or not. So its target must be no higher, and the bound is on
        the rows of all calls together.
        """
        return self._search(rows, stop, hint, refuting=True)

    def _search(self, rows: Rows, stop: StopRule, hint: Floats, refuting: bool) -> Resumable[Minimum]:
        region = self.program.region
        hint = clipped(hint, region.lower, region.upper)
        rows = Rows(rows.functions, placed(rows.points, region.places, hint))
        if refuting and self.program.own:  # boxes note rows by number, and scenarios come later
            rows = rows.chosen(
                np.argsort(np.less(rows.functions, self.program.own[0]), kind="stable").tolist()
            )
        earlier, first = (self._refutation, None) if refuting else (None, hint[self.form.moving])
        boxes = BoxSearch(self.form, self._tapes, rows, stop, refuting, earlier, first)
        if refuting:
            self._refutation = boxes
        search: Search = boxes
        self.bound = by_scip = NO_LOWER
        try:
            yield from self._advance(search, stop, _WORK_BEFORE_OTHERS)
            is_hard = len(self.form.places) > _LOW_DIMENSION and stop.work == math.inf and region.is_bounded
            if is_hard and not _has_ended(search, stop):
                search = self._best_search(boxes, rows, stop)
                if self._head_start:
                    yield from self._advance(search, stop, self._head_start)
                by_scip = yield from self._take_turns(search, rows, stop, hint, refuting)
            if not (_has_ended(search, stop) or _settles(by_scip, search)):
                yield from self._advance(search, stop, math.inf)
        except (Exception, KeyboardInterrupt):
            self._refutation = None  # boxes may have been on their way from one queue to another
            raise
        finally:
            boxes.recall()
        limit = (
            "memory" if search.is_full else "work" if search.work >= stop.work and not search.is_over else ""
        )
        point = None if search.point is None else lifted(self.program, self.form, search.point, hint)
        return Minimum(self._publish(search, by_scip), point, search.steering.value, limit)

    def _best_search(self, boxes: BoxSearch, rows: Rows, stop: StopRule) -> "Search":
        from exotic_minmax._proof.vertex_search import VertexSearch, vertex_values

        values = vertex_values(self.program, rows)
        if values is None:
            return boxes
        boxes.recall()
        return VertexSearch(self.program, self.form, values, boxes, stop.deadline)

    def _publish(self, search: "Search", by_scip: Bound = NO_LOWER) -> Bound:
        bound, is_contradicted = at_least(search.bound), by_scip.value > search.steering.value
        if bound.value < search.steering.threshold and not is_contradicted:
            bound = bound.tighter(by_scip)
        self.bound, self.boxes = bound, search.boxes
        return bound

    def _advance(self, search: "Search", stop: StopRule, work: float) -> Resumable[None]:
        """Our own search: one slice, and more until it has done so much work."""
        until = search.work + work
        while True:
            was, done = search.bound, search.advance()
            if _has_ended(search, stop):
                return
            self._publish(search)
            yield Slice(done, _share_closed(was, search.bound, search.steering.threshold))
            if search.work >= until:
                return

    def _take_turns(
        self, search: "Search", rows: Rows, stop: StopRule, hint: Floats, refuting: bool
    ) -> Resumable[Bound]:
        """Until the search ends, or SCIP drops out. Returns SCIP's bound, if that may go out.

        Each engine is credited for raising the better bound.
        """
        from exotic_minmax._proof.scip import Job, Scip

        by_scip = NO_LOWER
        if _has_ended(search, stop):
            return by_scip
        scip, self._idle_scip = self._idle_scip or Scip(), None
        theirs, our_progress, their_progress, has_won = -math.inf, 0.0, 0.0, False
        work = scip.begin(Job(self.form, rows, search.steering, refuting), stop)
        try:
            while not (_has_ended(search, stop) or _settles(by_scip, search)):
                was = max(search.bound, theirs)
                ratio = (_LEAST_PROGRESS + our_progress) / (_LEAST_PROGRESS + their_progress)
                yield from self._advance(search, stop, work * min(max(ratio, 1 / _MOST_UNEVEN), _MOST_UNEVEN))
                our_progress = our_progress / 2 + _share_closed(was, search.bound, search.steering.threshold)
                report = None if search.is_over else (yield from scip.report())
                if report is None:
                    break
                if report.point is not None:
                    search.offer(self._polished(rows, report.point, hint, stop.deadline))
                closed = _share_closed(max(was, search.bound), report.bound, search.steering.threshold)
                theirs, their_progress, work = report.bound, their_progress / 2 + closed, report.work
                has_won = search.steering.value >= theirs >= search.steering.threshold
                if has_won or clock() > stop.deadline - _LAST_SECONDS:
                    by_scip = at_least(theirs, SOLVER)
                self._publish(search, by_scip)
                if report.is_last or theirs > search.steering.value:
                    break
                yield Slice(work, closed)
        finally:
            scip.end()
            self._idle_scip = scip
            self._head_start = 0.0 if has_won else max(_WORK_BEFORE_SCIP, _HEAD_START_GROWTH * search.work)
        return at_least(theirs, SOLVER) if clock() > stop.deadline else by_scip

    def _polished(self, rows: Rows, point: Floats, hint: Floats, deadline: float) -> Floats:
        """SCIP's points may be a tolerance outside."""
        region, start = self.program.region, lifted(self.program, self.form, point, hint)
        start = np.clip(np.where(region.integer, start.round(), start), region.lower, region.upper)
        box = np.where(region.integer, start, region.lower), np.where(region.integer, start, region.upper)
        solution = descend(self.program.descent(convex=False), rows, start, box, deadline, _MARGIN)
        return solution.x[self.form.moving]


def _has_ended(search: "Search", stop: StopRule) -> bool:
    return search.is_over or search.work >= stop.work or clock() > stop.deadline


def _settles(bound: Bound, search: "Search") -> bool:
    return not bound.says_nothing and search.steering.threshold <= bound.value <= search.steering.value


def _share_closed(was: float, now: float, aim: float) -> float:
    share = (now - was) / max(aim - was, 1e-300)
    return min(share, 1.0) if share > 0 else 0.0
