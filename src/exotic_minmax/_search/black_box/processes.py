"""Local worker processes.

They are fresh interpreters that are sent the simulation once. Unlike those of `multiprocessing`, they
do not import the user's script again, so it needs no main guard, and they end when this process dies.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from exotic_minmax._errors import InputError, printable, shorten
from exotic_minmax._search.black_box.simulation import Reply

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Processes:
    def __init__(self, count: int, payload: bytes) -> None:
        self._payload, self._closed = payload, False
        self._threads = ThreadPoolExecutor(count)
        self._started: list[subprocess.Popen[bytes]] = []
        self._idle: queue.SimpleQueue[tuple[subprocess.Popen[bytes], bool]] = queue.SimpleQueue()
        for _ in range(count):
            self._idle.put((self._start(), False))

    def _start(self) -> "subprocess.Popen[bytes]":
        command = [sys.executable, "-c", _START, *map(str, sys.path)]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._started.append(process)
        return process

    def submit(self, questions: list[bytes]) -> "Future[Reply]":
        return self._threads.submit(self._answer, questions)

    def _answer(self, questions: list[bytes]) -> Reply:
        """If the process dies, ask again one question at a time, to find out whether a point is to blame."""
        reply = self._ask(questions)
        if isinstance(reply, Reply):
            return reply
        total = Reply()
        for question in questions:
            reply = self._ask([question])
            if not isinstance(reply, Reply):
                reply = Reply(fault=f"f crashed its worker process (exit code {reply})")
            total.answers += reply.answers
            total.fault, total.trace = reply.fault, reply.trace
            if total.fault:
                break
        return total

    def _ask(self, questions: list[bytes]) -> Reply | int:
        """The reply, or the exit code."""
        process, is_ready = self._idle.get()
        assert process.stdin is not None and process.stdout is not None
        try:
            for message in [questions] if is_ready else [self._payload, questions]:
                pickle.dump(message, process.stdin)
            process.stdin.flush()
            reply, is_ready = pickle.load(process.stdout), True
            return reply
        except (EOFError, OSError, pickle.UnpicklingError):
            process.kill()
            code = process.wait()
            if not self._closed:
                process, is_ready = self._start(), False
            return code
        finally:
            self._idle.put((process, is_ready))

    def close(self) -> None:
        self._closed = True
        for process in self._started:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._started:
            process.kill()
            with contextlib.suppress(OSError), process:
                pass  # leaving the block closes the pipes and waits


def pack(simulation: Any) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(simulation)
    except Exception as error:
        raise InputError(
            f"f cannot be sent to a worker: {printable(shorten(str(error), 200))}. Open files, locks and "
            "connections inside f, or pass a ThreadPoolExecutor as workers."
        ) from None


def answer_packed(payload: bytes, questions: list[bytes]) -> Reply:
    """What runs in a worker. It unpacks a run's simulation once."""
    simulation = _unpacked.get(payload)
    if simulation is None:
        try:
            simulation = pickle.loads(payload)
        except Exception as error:
            return Reply(fault=f"A worker could not load f ({printable(shorten(repr(error), 200))})")
        _unpacked.clear()
        _unpacked[payload] = simulation
    return simulation(questions)


_unpacked: dict[bytes, Any] = {}


def serve() -> None:
    """Answer until the pipe closes. What f prints goes to standard error."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    with contextlib.suppress(EOFError, BrokenPipeError), requests, replies:
        payload = pickle.load(requests)
        while True:
            reply = answer_packed(payload, pickle.load(requests))
            sys.stdout.flush()
            pickle.dump(reply, replies)
            replies.flush()
