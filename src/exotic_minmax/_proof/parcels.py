"""A parcel is a few boxes and an amount of work. Its outcome is the same wherever it is run."""

import copy
import math
import os
import pickle
import threading
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, NamedTuple

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.arithmetic import standard_arithmetic
from exotic_minmax._kernels.core import BoxQueue, Brancher
from exotic_minmax._model.program import Rows
from exotic_minmax._proof.formulation import Formulation

if TYPE_CHECKING:
    from concurrent.futures import Future

_PATIENCE = 0.4  # seconds to wait for a worker, before the parcel is run here
_ROUNDING_GAPS = 16  # no bound can be closer to the best value than a few times its rounding error


class Steering(NamedTuple):
    """The fields of the kernel's `Incumbent`."""

    value: float
    threshold: float
    gap: float
    share: float
    target: float


class Parcel(NamedTuple):
    boxes: BoxQueue
    steering: Steering
    work: float


class Outcome(NamedTuple):
    boxes: BoxQueue  # those that are left, and the floor
    steering: Steering
    point: Floats | None  # a better one
    work: float
    processed: int


def run_in_place(brancher: Brancher, parcel: Parcel, deadline: float) -> Outcome:
    best, before = brancher.incumbent, brancher.boxes
    best.value, best.threshold, best.gap, best.share, best.target = parcel.steering
    work = brancher.run(parcel.boxes, parcel.work, deadline)
    return _outcome(brancher, parcel.boxes, parcel.steering.value, work, brancher.boxes - before)


def try_point(brancher: Brancher, boxes: BoxQueue, steering: Steering, point: Floats) -> Outcome:
    best = brancher.incumbent
    best.value, best.threshold, best.gap, best.share, best.target = steering
    best.offer(point)
    return _outcome(brancher, boxes, steering.value, 0.0, 0)


def _outcome(
    brancher: Brancher, boxes: BoxQueue, earlier_value: float, work: float, processed: int
) -> Outcome:
    best = brancher.incumbent
    if boxes.size and not best.refuting and -math.inf < best.value < earlier_value:
        best.gap = max(best.gap, _ROUNDING_GAPS * brancher.rounding_at_best())
    steering = Steering(best.value, best.threshold, best.gap, best.share, best.target)
    return Outcome(boxes, steering, None if best.value >= earlier_value else best.point, work, processed)


def run(brancher: Brancher, parcel: Parcel, deadline: float = math.inf) -> Outcome:
    """The parcel keeps its boxes, for the case that the outcome is lost or not wanted."""
    boxes = BoxQueue(parcel.boxes.length, parcel.boxes.capacity)
    boxes.add(parcel.boxes)
    return run_in_place(brancher, parcel._replace(boxes=boxes), deadline)


_latest = threading.local()  # on a worker: the search that it served last


def _run_on_worker(search: bytes, parcel: Parcel) -> Outcome:
    with standard_arithmetic():
        if getattr(_latest, "search", None) != search:
            form, rows, refuting = pickle.loads(search)
            _latest.brancher, _latest.search = form.brancher(form.tapes(), rows, refuting), search
        return run(_latest.brancher, parcel)


def cores_for(workers: Any) -> int:
    """How many threads of this process the option allows."""
    if workers is None or workers == -1:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return 1 if hasattr(workers, "submit") else int(workers)


class Lanes:
    """Runs parcels ahead of need, on threads or on the user's executor. With one core it runs none."""

    def __init__(self, workers: Any, form: Formulation, rows: Rows, refuting: bool, deadline: float) -> None:
        self._search, self._deadline = (form, rows, refuting), deadline
        self._executor: Any = None
        self._packed: bytes | None = None
        self._idle: SimpleQueue[Brancher] = SimpleQueue()
        self._patience = _PATIENCE
        if hasattr(workers, "submit"):
            self._executor = workers.get_executor(pure=False) if hasattr(workers, "get_executor") else workers
            self._packed = pickle.dumps(self._search)
        elif cores_for(workers) > 1:
            from concurrent.futures import ThreadPoolExecutor

            code = copy.deepcopy(form.code)  # the graph's own arrays move as it grows
            self._search = replace(form, code=code), rows, refuting
            self._executor = ThreadPoolExecutor(cores_for(workers))

    def start(self, parcel: Parcel) -> "Future[Outcome] | None":
        if self._executor is None:
            return None
        try:
            if self._packed is None:
                return self._executor.submit(self._run_on_thread, parcel)
            return self._executor.submit(_run_on_worker, self._packed, parcel)
        except Exception:  # a broken or closed executor, or no thread to be had
            return None

    def _run_on_thread(self, parcel: Parcel) -> Outcome:
        form, rows, refuting = self._search
        with standard_arithmetic():
            try:
                brancher = self._idle.get_nowait()
            except Empty:
                brancher = form.brancher(form.tapes(), rows, refuting)
            outcome = run(brancher, parcel, self._deadline)
        self._idle.put(brancher)
        return outcome

    def collect(self, started: "Future[Outcome] | None") -> Outcome | None:
        """None if the caller must run the parcel. Silent workers are not waited for until one answers."""
        if started is None:
            return None
        from concurrent.futures import CancelledError

        try:
            outcome, self._patience = started.result(self._patience), _PATIENCE
        except (Exception, CancelledError):
            self._patience = 0.0 if self._packed is not None else _PATIENCE
            started.cancel()
            return None
        return outcome

    def close(self) -> None:
        """The user's own executor stays open."""
        if self._executor is not None and self._packed is None:
            self._executor.shutdown(wait=False, cancel_futures=True)
