"""A rational fit's checkpoint: the best function so far. It is only a start, and bounds are proved anew."""

import hashlib
import os

import numpy as np

from exotic_minmax._formats.checkpoint import Checkpoint, Saved
from exotic_minmax._search.rational import Grid, Newton, Rational

_PARTS = ("numerator", "denominator")


class Archive:
    def __init__(self, path: str | os.PathLike[str], degrees: tuple[int, int], first: Grid) -> None:
        """The type and the first grid tell fits apart. Ten digits leave out how a machine rounds."""
        rounded = [f"{entry:.10g}" for entry in np.ravel(first).tolist()]
        digest = hashlib.sha256(repr((degrees, rounded)).encode()).hexdigest()
        self._file, self._degrees = Checkpoint(path, "rational fit", digest), degrees

    def resumed(self, start: Rational) -> Rational:
        """The saved function. If there is no file yet, `start`, with which one is made."""
        saved = self._file.load()
        if saved is None:
            self._file.save(_state(start))
            return start
        tables = [self._file.table(saved, name, 3) for name in _PARTS]
        if not all(0 < len(rows) <= degree + 1 for rows, degree in zip(tables, self._degrees, strict=True)):
            self._file.refuse("is damaged")
        return Rational(*(Newton(rows[:, 0], rows[:-1, 1], rows[:-1, 2]) for rows in tables))

    def update(self, best: Rational, now: bool = False) -> None:
        self._file.update(lambda: _state(best), now)


def _state(r: Rational) -> Saved:
    tables = [np.column_stack([part.coefficients, [*part.nodes, 0], [*part.scales, 0]]) for part in r]
    return Saved(dict(zip(_PARTS, tables, strict=True)))
