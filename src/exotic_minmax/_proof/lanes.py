"""Run parcels ahead of need, on threads or on the user's executor. Where they run changes no outcome."""

import copy
import os
import pickle
import threading
from contextlib import suppress
from dataclasses import dataclass, field, replace
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any

from exotic_minmax._expression.arithmetic import standard_arithmetic
from exotic_minmax._kernels.core import Brancher, clock
from exotic_minmax._model.program import Rows
from exotic_minmax._proof.formulation import Formulation
from exotic_minmax._proof.parcels import Outcome, Parcel, run

if TYPE_CHECKING:
    from concurrent.futures import Future

_PATIENCE = 0.6  # seconds to wait for a worker, for each parcel of its task, before the parcel is run here
_LAST_WAIT = 0.05  # past the deadline
# A Dask task costs about 10 ms, as much as this work. So lesser parcels stay here, and others go in batches.
_WORTH_A_TASK, _LARGEST_BATCH = 5e6, 8

_latest = threading.local()  # on a worker: the search that it served last


def _run_on_worker(search: bytes, parcels: list[Parcel]) -> list[Outcome]:
    with standard_arithmetic():
        if getattr(_latest, "search", None) != search:
            form, rows, refuting = pickle.loads(search)
            _latest.brancher, _latest.search = form.brancher(form.tapes(), rows, refuting), search
        return [run(_latest.brancher, parcel) for parcel in parcels]


def cores_for(workers: Any) -> int:
    """How many threads of this process the option allows."""
    if workers is None or workers == -1:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(workers)


def _cluster_threads(executor: Any) -> int:
    """Of a Dask cluster; 0 for any other executor."""
    try:
        return max(sum(executor._client.nthreads().values()), 1)
    except Exception:
        return 0


@dataclass
class Batch:
    """The parcels of one task."""

    parcels: list[Parcel] = field(default_factory=list)
    future: "Future[list[Outcome]] | None" = None

    def cancel(self) -> None:
        if self.future is not None:
            self.future.cancel()
        self.future = None


class Lanes:
    """With one core it runs nothing."""

    def __init__(self, workers: Any, form: Formulation, rows: Rows, refuting: bool, deadline: float) -> None:
        self._search, self._deadline = (form, rows, refuting), deadline
        self._executor: Any = None
        self._packed: bytes | None = None
        self._idle: SimpleQueue[Brancher] = SimpleQueue()
        self._patience, self._cluster_threads, self._open = _PATIENCE, 0, Batch()
        if hasattr(workers, "submit"):
            self._executor = workers.get_executor(pure=False) if hasattr(workers, "get_executor") else workers
            self._packed, self._cluster_threads = pickle.dumps(self._search), _cluster_threads(self._executor)
        elif cores_for(workers) > 1:
            from concurrent.futures import ThreadPoolExecutor

            code = copy.deepcopy(form.code)  # the graph's own arrays move as it grows
            self._search = replace(form, code=code), rows, refuting
            self._executor = ThreadPoolExecutor(cores_for(workers))

    def start(self, parcel: Parcel, width: int) -> Batch:
        """`width` parcels are under way at once. They should make two batches for each worker."""
        if self._executor is None or (self._cluster_threads and parcel.work < _WORTH_A_TASK):
            return Batch()
        batch = self._open
        batch.parcels.append(parcel)
        size = min(width // (2 * self._cluster_threads), _LARGEST_BATCH) if self._cluster_threads else 1
        if len(batch.parcels) >= size:
            self._send()
        return batch

    def _send(self) -> None:
        batch, self._open = self._open, Batch()
        with suppress(Exception):  # a broken or closed executor, or no thread to be had
            if self._packed is None:
                batch.future = self._executor.submit(self._run_on_thread, batch.parcels)
            else:
                batch.future = self._executor.submit(_run_on_worker, self._packed, batch.parcels)

    def _run_on_thread(self, parcels: list[Parcel]) -> list[Outcome]:
        form, rows, refuting = self._search
        with standard_arithmetic():
            try:
                brancher = self._idle.get_nowait()
            except Empty:
                brancher = form.brancher(form.tapes(), rows, refuting)
            outcomes = [run(brancher, parcel, self._deadline) for parcel in parcels]
        self._idle.put(brancher)
        return outcomes

    def collect(self, parcel: Parcel, batch: Batch) -> Outcome | None:
        """None if the caller must run the parcel. Silent workers are not waited for until one answers."""
        if batch is self._open:
            self._send()
        if batch.future is None:
            return None
        from concurrent.futures import CancelledError

        wait = min(self._patience * len(batch.parcels), max(self._deadline + _LAST_WAIT - clock(), 0))
        try:
            outcomes, self._patience = batch.future.result(wait), _PATIENCE
        except (Exception, CancelledError):
            self._patience = 0.0 if self._packed is not None else _PATIENCE
            batch.cancel()
            return None
        return next(outcome for own, outcome in zip(batch.parcels, outcomes, strict=True) if own is parcel)

    def close(self) -> None:
        """The user's own executor stays open."""
        if self._executor is not None and self._packed is None:
            self._executor.shutdown(wait=False, cancel_futures=True)
