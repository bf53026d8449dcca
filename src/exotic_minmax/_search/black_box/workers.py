"""Share a batch of questions among the workers that the user chose."""

import math
import os
from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import Any

from exotic_minmax._search.black_box.simulation import Reply, Simulation
from exotic_minmax._search.black_box.tasks import GRADIENT

_CHUNK_SECONDS = 0.05  # long enough to hide the cost of sending a chunk, short enough to keep limits
_PATIENCE = 0.1


class Workers:
    def __init__(self, simulation: Simulation, choice: Any) -> None:
        self.simulation, self.lanes = simulation, 1
        self.abandoned: list[bytes] = []  # asked, and never waited for
        self._submit: Callable[[list[bytes]], Any] | None = None
        self._processes: Any = None
        self._seconds_each = _CHUNK_SECONDS
        if hasattr(choice, "submit"):
            self._use_executor(choice.get_executor(pure=False) if hasattr(choice, "get_executor") else choice)
        elif choice is not None and choice != 1:
            from exotic_minmax._search.black_box.processes import Processes, pack

            cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
            self.lanes = int(choice) if choice > 0 else cores or 1
            self._processes = Processes(self.lanes, pack(simulation))
            self._submit = self._processes.submit

    def _use_executor(self, executor: Any) -> None:
        from concurrent.futures import ThreadPoolExecutor

        from exotic_minmax._search.black_box.processes import answer_packed, pack

        self.lanes = getattr(executor, "_max_workers", 2)
        if isinstance(executor, ThreadPoolExecutor):
            self._submit = lambda chunk: executor.submit(self.simulation, chunk)
        else:
            self._submit = partial(executor.submit, answer_packed, pack(self.simulation))

    def _chunks(self, questions: list[bytes]) -> list[list[bytes]]:
        if self.simulation.vectorized:
            values = [question for question in questions if not question.startswith(GRADIENT)]
            gradients = [question for question in questions if question.startswith(GRADIENT)]
            return _split(values, self.lanes) + _split(gradients, len(gradients))
        if self._submit is None:
            return [[question] for question in questions]
        turns = math.ceil(len(questions) * self._seconds_each / (_CHUNK_SECONDS * self.lanes))
        return _split(questions, self.lanes * max(turns, 1))

    def answer(
        self, questions: list[bytes], between: Callable[[], None]
    ) -> Generator[tuple[list[bytes], Reply], None, None]:
        """Chunks with their replies, as they finish. `between` is called often, and may raise to stop."""
        if self._submit is not None:
            yield from self._gather({self._submit(c): c for c in self._chunks(questions)}, between)
            return
        for chunk in self._chunks(questions):
            between()
            self.abandoned += chunk
            reply = self.simulation(chunk)
            del self.abandoned[-len(chunk) :]
            yield chunk, reply
            if reply.fault:
                return

    def _gather(
        self, pending: dict[Any, list[bytes]], between: Callable[[], None]
    ) -> Iterator[tuple[list[bytes], Reply]]:
        from concurrent.futures import FIRST_COMPLETED, wait

        try:
            while pending:
                between()
                for future in wait(pending, _PATIENCE, FIRST_COMPLETED).done:
                    chunk = pending.pop(future)
                    try:
                        reply = future.result()
                    except Exception as error:
                        reply = Reply(fault=f"The executor failed with {type(error).__name__}", cause=error)
                    if reply.answers:
                        self._seconds_each = reply.seconds / len(reply.answers)
                    yield chunk, reply
        finally:
            for future, chunk in pending.items():
                self.abandoned += [] if future.cancel() else chunk

    def close(self) -> None:
        """The user's own executor stays open."""
        if self._processes is not None:
            self._processes.close()


def _split(questions: list[bytes], most: int) -> list[list[bytes]]:
    """The longer chunks come first, so that the workers finish together."""
    count = min(most, len(questions))
    size, longer = divmod(len(questions), count or 1)
    return [questions[k * size + min(k, longer) : (k + 1) * size + min(k + 1, longer)] for k in range(count)]
