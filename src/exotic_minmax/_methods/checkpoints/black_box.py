"""A black box's checkpoint: every answer so far. A run resumes by starting again and finding them here."""

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._formats.checkpoint import Checkpoint, Saved
from exotic_minmax._methods.checkpoints.identity import UNKNOWN, function_digests, problem_digest, unchanged
from exotic_minmax._methods.run import Run
from exotic_minmax._proof.instance import Instance
from exotic_minmax._search.black_box.tasks import GRADIENT, VALUES, questions

_TABLES = {"values": VALUES, "gradients": GRADIENT}


class Archive:
    def __init__(self, run: Run, instance: Instance) -> None:
        problem, options = run.problem, run.options
        assert options.checkpoint is not None
        self.file = Checkpoint(options.checkpoint, "black box", problem_digest(problem, instance.model))
        self.width, self.answers = instance.width, dict[bytes, Floats]()
        self._functions = [options.gradient] + ([] if problem._parsed else [problem.f, *problem.for_all])
        self._digests = function_digests(self._functions)
        self._is_settled, self._is_unconfirmed, self._written = False, False, -1
        self.is_in_doubt = False  # the code or the data of f may have changed since the file was written
        saved = self.file.load(may_migrate=problem._parsed is None)
        if saved is not None:
            self._read(saved)

    def _read(self, saved: Saved) -> None:
        digests = saved.notes.get("functions")
        if not isinstance(digests, dict):
            self.file.refuse("is damaged")
        self._is_unconfirmed = self.is_in_doubt = saved.is_unconfirmed
        self.is_in_doubt |= any(d == UNKNOWN or self._digests.get(path) != d for path, d in digests.items())
        for name, kind in _TABLES.items():
            points = self.file.table(saved, f"points of {name}", self.width)
            answers = self.file.table(saved, name, self.width if kind == GRADIENT else None, kind == GRADIENT)
            if len(points) != len(answers):
                self.file.refuse("is damaged")
            if kind == VALUES or not self.is_in_doubt:
                self.answers.update(zip(questions(kind, points), answers, strict=True))
        self._written = len(self.answers)

    def witnesses(self) -> list[bytes]:
        """A few saved questions, which f must answer as before if it is in doubt."""
        saved = list(self.answers) if self.is_in_doubt else []
        return list(dict.fromkeys(saved[k * (len(saved) - 1) // 3] for k in (1, 2, 3))) if saved else []

    def begin(self) -> None:
        """Find out now whether the file can be written."""
        if self._is_unconfirmed:
            self.file.keep_original()
        if self._written < 0:
            self.file.save(self._state())

    def update(self, now: bool = False) -> None:
        if len(self.answers) > self._written:
            self.file.update(self._state, now)

    def _state(self) -> Saved:
        if len(self.answers) > max(self._written, 0) and not self._is_settled:
            # What f itself changes, such as a log of its calls, is not a parameter of the problem.
            self._digests = unchanged(self._digests, function_digests(self._functions))
            self._is_settled = True
        tables, self._written = {}, len(self.answers)
        for name, kind in _TABLES.items():
            own = [question for question in self.answers if question.startswith(kind)]
            points = np.frombuffer(b"".join(question[1:] for question in own))
            tables[f"points of {name}"] = points.reshape(-1, self.width)
            tables[name] = np.array([self.answers[q] for q in own]) if own else np.empty((0, self.width))
        return Saved(tables, {"functions": self._digests})
