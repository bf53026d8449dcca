"""The tangents of a large program's rows at one point, as a sparse matrix."""

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._model.program import INEQUALITY, OBJECTIVE, Program, Rows


class Linearization:
    """Entry k of the matrix is `slopes[k]`, at (`rows[k]`, `columns[k]`), by rising row."""

    def __init__(self, program: Program, rows: Rows, x: Floats) -> None:
        self.x, self.kinds = x, np.array([program.kinds[function] for function in rows.functions])
        self.values, columns, slopes = np.empty(len(self.kinds)), [], []
        for k, (function, given) in enumerate(zip(*rows, strict=True)):
            self.values[k], slope = program.tapes[function].gradient(program.at(given, x))
            columns.append(np.flatnonzero(slope))
            slopes.append(slope[columns[-1]])
        self.rows = np.repeat(np.arange(len(columns)), [len(own) for own in columns])
        self.columns, self.slopes = np.concatenate(columns), np.concatenate(slopes)
        self.is_finite = bool(np.isfinite(self.values).all() and np.isfinite(self.slopes).all())

    def _by_row(self, entries: Floats) -> Floats:
        return np.bincount(self.rows, entries, len(self.values)).astype(float)

    def values_at(self, x: Floats) -> Floats:
        return self.values + self._by_row(self.slopes * (x - self.x)[self.columns])

    def margins(self, scale: Floats) -> Floats:
        """How much each inequality changes over a step of length 1, in units of `scale`."""
        return np.sqrt(self._by_row((self.slopes * scale[self.columns]) ** 2)) * (self.kinds == INEQUALITY)

    def row_sizes(self, units: Floats) -> Floats:
        return _largest(self.rows, self.slopes * units[self.columns], len(self.values))

    def even_units(self) -> Floats:
        """For the variables, so that the largest entry of each column is about that of its row."""
        units = np.ones(len(self.x))
        for _ in range(2):
            units = 1 / _largest(self.columns, self.slopes / self.row_sizes(units)[self.rows], len(units))
        return units

    def with_rise(self, entries: Floats) -> tuple[Indices, Indices, Floats]:
        """The matrix with these entries, and a last column that is -1 in the objective's rows."""
        extra = np.flatnonzero(self.kinds == OBJECTIVE)
        rows, columns = np.append(self.rows, extra), np.append(self.columns, np.full(len(extra), len(self.x)))
        order = rows.argsort(kind="stable")
        return rows[order], columns[order], np.append(entries, -np.ones(len(extra)))[order]


def _largest(groups: Indices, entries: Floats, count: int) -> Floats:
    """The largest size in each group; 1 where there is none."""
    sizes = np.zeros(count)
    np.maximum.at(sizes, groups, np.abs(entries))
    return np.where(sizes > 1e-150, sizes, 1)
