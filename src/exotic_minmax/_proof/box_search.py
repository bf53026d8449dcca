"""Our own branch and bound, a slice at a time.

A long search keeps a window of parcels under way. It takes in their outcomes in the order in which it made
them, and sizes them by counted work alone, so its course does not depend on who runs them.

Invariant: no feasible point has a value below the least bound of the queue and of the parcels in the window.
"""

import math
from collections import deque

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import BoxQueue, Tape, clock
from exotic_minmax._model.program import Rows
from exotic_minmax._proof.formulation import Formulation
from exotic_minmax._proof.lanes import Batch, Lanes
from exotic_minmax._proof.parcels import Outcome, Parcel, Steering, run, run_in_place
from exotic_minmax._proof.slices import StopRule

QUEUE_BYTES = 256 * 2**20
_FIRST_WORK = 2e6
_SLICE_WORK = 2e7
_WORK_BEFORE_PARCELS = 3e7
_PARCEL_WORK = 5e7  # at most: long enough to hide the cost of sending one, short enough to keep limits
_PARCELS_SO_FAR = 16  # a parcel is at most this share of this search's work so far
_WORK_AHEAD = 1.0  # the window's work, against that so far; it is lost if a better point ends the search
_WIDEST_WINDOW = 64
_WORK_AFTER_A_MISS = 1e8  # once a provisional target is out of reach
_DESCENDANTS = 4  # a parcel has work for about so many boxes for each that it is given
_MOST_BOXES = 1024  # in a parcel, unless parcels run out of them: cheap boxes are dear to move
_GRACE_SECONDS = 0.1  # out of time, a search still gets a moment, or its bound would be that of the whole box


class BoxSearch:
    """`earlier` is a refutation to go on from, on the same formulation. The first slice tries the `hint`."""

    def __init__(
        self,
        form: Formulation,
        tapes: list[Tape],
        rows: Rows,
        stop: StopRule,
        refuting: bool,
        earlier: "BoxSearch | None",
        hint: Floats | None,
    ) -> None:
        self._form, self._rows, self._stop, self._refuting, self._hint = form, rows, stop, refuting, hint
        self._brancher = form.brancher(tapes, rows, refuting)
        self._window: deque[tuple[Parcel, Batch]] = deque()
        self._lanes: Lanes | None = None
        self._fewest = 1  # boxes in a parcel: it grows while parcels run out of them
        self.steering = Steering(math.inf, math.inf, stop.gap, stop.share, stop.target)
        self.point: Floats | None = None  # the best one found
        self.work, self._patience = 0.0, math.inf  # of this search; and how much it may do
        if earlier is None:
            self._queue: BoxQueue = self._brancher.whole_queue(QUEUE_BYTES)
            self._all_work, self.boxes = 0.0, 0
        else:
            earlier.recall()
            self._queue, self._all_work, self.boxes = earlier._queue, earlier._all_work, earlier.boxes
            earlier._queue = BoxQueue(self._queue.length, 0, floor=self._queue.bound)

    @property
    def bound(self) -> float:
        least = self._queue.bound
        for parcel, _ in self._window:
            least = min(least, parcel.boxes.bound)
        return least

    @property
    def is_full(self) -> bool:
        return self._queue.full

    @property
    def is_refuted(self) -> bool:
        value = self.steering.value
        return math.isnan(value) or (self._refuting and value < self._stop.target)

    @property
    def is_over(self) -> bool:
        has_boxes = self._queue.size or self._window
        return not has_boxes or self.is_refuted or self.is_full or self.work > self._patience

    def offer(self, point: Floats) -> None:
        self._take_in(run_in_place(self._brancher, Parcel(self._queue, self.steering, 0.0), math.inf, point))

    def advance(self) -> float:
        """Returns the work done."""
        before = self.work
        if not self.work or self._all_work < _WORK_BEFORE_PARCELS or self._stop.work < math.inf:
            work = min(max(self.work, _FIRST_WORK), _SLICE_WORK, self._stop.work - self.work)
            deadline = self._stop.deadline + _GRACE_SECONDS * (not self.work)
            parcel, hint, self._hint = Parcel(self._queue, self.steering, work), self._hint, None
            self._take_in(run_in_place(self._brancher, parcel, deadline, hint))
        else:
            while self.work < before + _SLICE_WORK and not self.is_over:
                self._advance_window()
                if clock() > self._stop.deadline:  # from here on, each parcel would do only one box
                    break
        return self.work - before

    def _advance_window(self) -> None:
        if self._lanes is None:
            self._lanes = Lanes(
                self._stop.workers, self._form, self._rows, self._refuting, self._stop.deadline
            )
        work = min(max(self.work / _PARCELS_SO_FAR, _FIRST_WORK), _PARCEL_WORK)
        width = min(max(int(_WORK_AHEAD * self.work / work), 2), _WIDEST_WINDOW)
        most = min(int(work * self.boxes / self._all_work / _DESCENDANTS), _MOST_BOXES)
        while len(self._window) < width and self._queue.size >= (self._fewest if self._window else 1):
            count = max(1 + min(self._queue.size // width, most), self._fewest)
            parcel = Parcel(self._queue.split_off(count), self.steering, work)
            self._window.append((parcel, self._lanes.start(parcel, width)))
        parcel, batch = self._window[0]
        outcome = self._lanes.collect(parcel, batch) or run(self._brancher, parcel, self._stop.deadline)
        self._queue.add(outcome.boxes)
        self._window.popleft()
        self._take_in(outcome)
        was_short = outcome.work < parcel.work / 2
        self._fewest = max(self._fewest, 2 * parcel.boxes.size) if was_short else max(self._fewest // 2, 1)

    def _take_in(self, outcome: Outcome) -> None:
        own, other = self.steering, outcome.steering
        is_better = outcome.point is not None and not other.value >= own.value
        if is_better:
            self.point = outcome.point
        if outcome.boxes is not self._queue:  # others may have come in since it set out
            value, threshold = other.value if is_better else own.value, min(own.threshold, other.threshold)
            other = Steering(value, threshold, max(own.gap, other.gap), own.share, own.target)
        self.steering = other
        self._queue.settle(other.threshold)
        self.work, self._all_work = self.work + outcome.work, self._all_work + outcome.work
        self.boxes += outcome.processed
        if self._stop.is_provisional and other.value < other.target < math.inf and self._patience == math.inf:
            self._patience = 1.25 * self.work + _WORK_AFTER_A_MISS

    def recall(self) -> None:
        """Put the parcels under way back into the queue, and let the workers go."""
        while self._window:
            parcel, batch = self._window[-1]
            self._queue.add(parcel.boxes)
            self._window.pop()
            batch.cancel()
        if self._lanes is not None:
            self._lanes.close()
            self._lanes = None
