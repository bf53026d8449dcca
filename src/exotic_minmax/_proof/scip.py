"""SCIP, in a process of its own.

Its LP solver writes to standard error past every setting, and a step of it cannot be cut short. A child
process leaves this one's streams, signals and interpreter lock alone, and can be ended at any moment.
It pauses after each slice of counted work, so its reports do not depend on the clock.
"""

import contextlib
import pickle
import subprocess
import sys
import threading
import weakref
from queue import Empty, SimpleQueue
from typing import IO, Any, NamedTuple

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import clock
from exotic_minmax._model.program import Rows
from exotic_minmax._proof.formulation import Formulation
from exotic_minmax._proof.lanes import cores_for
from exotic_minmax._proof.parcels import Steering
from exotic_minmax._proof.slices import Resumable, Slice, StopRule

SLICE_WORK = 1e8
_START_WORK = 7e8  # what a new interpreter, its imports and a root node cost
_PAUSE_SECONDS = 0.1
_START = "import sys; sys.path[:] = sys.argv[1:]; from exotic_minmax._proof.scip_solver import serve; serve()"


class Job(NamedTuple):
    form: Formulation
    rows: Rows
    steering: Steering
    refuting: bool


class Report(NamedTuple):
    bound: float  # up to SCIP's tolerances
    point: Floats | None  # a new best one
    work: float
    is_last: bool


class Scip:
    """The process is sent a job, then True for each further slice. If it finishes, it stays for the next."""

    def __init__(self) -> None:
        self._messages: SimpleQueue[Any] = SimpleQueue()
        self._reports: SimpleQueue[Report | None] = SimpleQueue()
        self._finalizer: weakref.finalize[Any, Any] | None = None
        self._is_busy = self._runs_ahead = False
        self._due: Any = None  # the message that starts the next slice, if it is yet to be sent
        self._deadline = 0.0

    def begin(self, job: Job, stop: StopRule) -> float:
        """Returns the work until the first report."""
        self._deadline = stop.deadline
        self._runs_ahead = hasattr(stop.workers, "submit") or cores_for(stop.workers) > 1
        work = SLICE_WORK if self._finalizer else _START_WORK
        self._is_busy = True
        self._ask(pickle.dumps(job))
        return work

    def _ask(self, message: bytes) -> None:
        self._due = message
        if self._runs_ahead:
            self._send()

    def _send(self) -> None:
        if self._finalizer is None:
            self._start()
        self._messages.put(self._due)
        self._due = None

    def _start(self) -> None:
        self._messages, self._reports = SimpleQueue(), SimpleQueue()
        try:
            if not sys.executable or getattr(sys, "frozen", False):
                raise OSError("there is no interpreter to start")
            process = subprocess.Popen(
                [sys.executable, "-c", _START, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            )
        except OSError:
            self._reports.put(None)
            return
        threading.Thread(target=_converse, args=(process, self._messages, self._reports), daemon=True).start()
        self._finalizer = weakref.finalize(self, _dismiss, process, self._messages)

    def report(self) -> Resumable[Report | None]:
        """None if the process fails, or at the deadline. The pauses while it waits count for nothing."""
        if self._due is not None:
            self._send()
        while clock() <= self._deadline:
            try:
                report = self._reports.get(timeout=min(_PAUSE_SECONDS, max(self._deadline - clock(), 0)))
            except Empty:
                yield Slice(0.0)
                continue
            if report is not None and report.is_last:
                self._is_busy = False
            elif report is not None:
                self._ask(pickle.dumps(True))
            return report
        return None

    def end(self) -> None:
        if self._is_busy and self._finalizer is not None:
            self._finalizer()
            self._finalizer = None


def _converse(
    process: "subprocess.Popen[bytes]",
    messages: "SimpleQueue[bytes | None]",
    reports: "SimpleQueue[Report | None]",
) -> None:
    pipes: tuple[IO[bytes], IO[bytes]] = process.stdin, process.stdout  # type: ignore[assignment]
    with contextlib.suppress(Exception), pipes[0], pipes[1]:
        while (message := messages.get()) is not None:
            pipes[0].write(message)
            pipes[0].flush()
            reports.put(pickle.load(pipes[1]))
    reports.put(None)


def _dismiss(process: "subprocess.Popen[bytes]", messages: "SimpleQueue[bytes | None]") -> None:
    messages.put(None)
    process.kill()
    process.wait()
