"""The one gate to a black box: it counts calls, keeps the limits, and never asks twice."""

import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import EvaluationError, printable, warn
from exotic_minmax._methods.run import Run
from exotic_minmax._model.model import Model
from exotic_minmax._model.status import Stop
from exotic_minmax._proof.instance import Instance
from exotic_minmax._search.black_box.simulation import Reply, Simulation
from exotic_minmax._search.black_box.tasks import VALUES, T, Task, point_of
from exotic_minmax._search.black_box.workers import Workers

if TYPE_CHECKING:
    from exotic_minmax._methods.checkpoints.black_box import Archive


class Evaluator:
    """An answer from a checkpoint counts as a call, so that a resumed run meets the same limits."""

    def __init__(self, run: Run, model: Model, workers: Workers, archive: "Archive | None") -> None:
        self.run, self.model, self.workers, self.archive = run, model, workers, archive
        self.answers: dict[bytes, Floats] = {}
        self.gradient_calls = self.replayed = 0
        self.reserved = 0  # calls kept back from max_evals for the end
        self._calls, self._columns = run.direct_calls, 0

    @property
    def calls(self) -> int:
        return self._calls + sum(question.startswith(VALUES) for question in self.workers.abandoned)

    @property
    def calls_left(self) -> int:
        return (self.run.options.max_evals or sys.maxsize) - self.calls - self.reserved

    def details(self) -> dict[str, Any]:
        details: dict[str, Any] = {"black_box": self.model.untraced_because or "asked for"}
        if self.run.options.gradient is not None:
            details["gradient_calls"] = self.gradient_calls
        return details | ({} if self.archive is None else {"resumed_evaluations": self.replayed})

    def finish(self, task: Task[T]) -> T:
        try:
            asked = next(task)
            while True:
                asked = task.send(self.answer(asked))
        except StopIteration as finished:
            return finished.value

    def answer(self, asked: list[bytes]) -> list[Floats]:
        """Raises `Stop` at a limit, after spending what is left."""
        saved, left, fresh = {} if self.archive is None else self.archive.answers, self.calls_left, []
        for question in dict.fromkeys(asked):
            if question in self.answers:
                continue
            left -= question.startswith(VALUES)
            if left < 0:
                break
            if question in saved:
                self.replayed += question.startswith(VALUES)
                self._count([question])
                self._keep(question, saved[question])
            else:
                fresh.append(question)
        if fresh:
            self._call(fresh, self._keep)
        if left < 0:
            raise Stop("budget")
        return [self.answers[question] for question in asked]

    def _count(self, asked: list[bytes]) -> None:
        values = sum(question.startswith(VALUES) for question in asked)
        self._calls, self.gradient_calls = self._calls + values, self.gradient_calls + len(asked) - values

    def _keep(self, question: bytes, answer: Floats) -> None:
        if question.startswith(VALUES):
            self._columns = self._columns or len(answer)
            if len(answer) != self._columns:
                fault = f"for_all gave {self._columns - 1} number(s) at first, but {len(answer) - 1}"
                raise self._error(question, Reply(fault=fault))
        self.answers[question] = answer
        if self.archive is not None:
            self.archive.answers[question] = answer

    def save(self, now: bool = False) -> None:
        if self.archive is not None:
            self.archive.update(now)

    def _call(self, asked: list[bytes], keep: Callable[[bytes, Floats], None]) -> None:
        faults = []
        with closing(self.workers.answer(asked, self.run.tick)) as replies:
            for chunk, reply in replies:
                done = len(reply.answers)
                self._count(chunk[: done + (reply.suspects if reply.fault else 0)])
                for question, answer in zip(chunk, reply.answers, strict=False):
                    keep(question, answer)
                if reply.fault:
                    faults.append((chunk[done : done + reply.suspects], reply))
        if faults:
            suspects, reply = min(faults, key=lambda fault: asked.index(fault[0][0]))
            if 1 < len(suspects) <= self.calls_left:  # a vectorized call failed: find the point
                for question in suspects:
                    self._call([question], keep)
            raise self._error(suspects[0], reply)

    def _error(self, question: bytes, reply: Reply) -> EvaluationError:
        problem, v = self.run.problem, point_of(question)
        where = f"in a batch of {reply.suspects} points, the first at" if reply.suspects > 1 else "at"
        error = EvaluationError(f"{reply.fault}, {where} {problem._describe(v)}.")
        error.x, error.y = problem._x.arrange(v[: problem.X.size]), problem._y.arrange(v[problem.X.size :])
        error.__cause__ = reply.cause
        if reply.trace and reply.cause is None:
            error.add_note(f"In the worker:\n{printable(reply.trace)}")
        return error

    def confirm_archive(self, archive: "Archive") -> None:
        def compare(question: bytes, answer: Floats) -> None:
            saved = archive.answers[question]
            if saved.shape != answer.shape or not np.allclose(saved, answer, rtol=1e-11, atol=0):
                place = self.run.problem._describe(point_of(question))
                archive.file.refuse(f"is from another problem: the value at {place} has changed")

        if witnesses := archive.witnesses()[: self.calls_left]:
            with self.run.without_time_limit():
                self._call(witnesses, compare)
        archive.begin()


def notice(model: Model) -> list[str]:
    """Why f is a black box, unless the user asked for that."""
    cause = model.untraced_because
    return [f"f is run as a black box, so nothing is proved: {cause}."] if cause else []


@contextmanager
def evaluator_for(run: Run, instance: Instance) -> Iterator[Evaluator]:
    run.lift_default_limit()
    archive = None
    if run.options.checkpoint is not None:
        from exotic_minmax._methods.checkpoints.black_box import Archive

        archive = Archive(run, instance)
    for text in notice(instance.model):
        warn(text)
    with closing(Workers(Simulation(run.problem, run.options), run.options.workers)) as workers:
        evaluator = Evaluator(run, instance.model, workers, archive)
        if archive is not None:
            evaluator.confirm_archive(archive)
        yield evaluator
