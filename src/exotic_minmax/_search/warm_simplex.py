"""The dual simplex method, from the rows that held the last solution of a dense linear master problem.

New scenarios leave that basis dual feasible, so a few pivots replace a solve from nothing. The unknowns are
the step from the start and the objective; every row and bound reads `row . unknowns <= limit`.
"""

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import clock, gradients_at, placed
from exotic_minmax._model.program import EQUALITY, INEQUALITY, OBJECTIVE, SOLVED, Program, Rows, Solution

_PIVOTS_FOR_EACH_VARIABLE = 20
_PIVOTS_BEFORE_INVERTING = 50  # updates of the inverse pile up rounding
_LEAST_PIVOT = 1e-9  # relative to the largest
_ROUNDING = 1e-15


class WarmSimplex:
    """`work` counts arithmetic operations, roughly."""

    def __init__(self, program: Program) -> None:
        self.program, self.work = program, 0.0
        self._lines: dict[tuple[int, bytes], Floats] = {}  # of each row: its slopes, then its value at 0

    def _keys_of(self, rows: Rows) -> tuple[list[tuple[int, bytes]], Floats]:
        """What tells the rows apart; and their points, with the decision at 0."""
        region = self.program.region
        points = placed(rows.points, region.places, np.zeros(region.size))
        return list(zip(rows.functions, map(np.ndarray.tobytes, points), strict=True)), points

    def _lines_of(self, rows: Rows) -> tuple[list[tuple[int, bytes]], Floats]:
        (keys, points), tapes, known = self._keys_of(rows), self.program.tapes, self._lines
        if new := [k for k, key in enumerate(keys) if key not in known]:
            chosen = [tapes[rows.functions[k]] for k in new]
            known |= zip([keys[k] for k in new], gradients_at(chosen, points.take(new, 0)), strict=True)
            self.work += 10 * sum([tape.size for tape in chosen])
        self._lines = {key: known[key] for key in keys}
        return keys, np.array([known[key] for key in keys])

    def slopes(self, rows: Rows) -> Floats:
        return self._lines_of(rows)[1][:, :-1]

    def solve(
        self,
        rows: Rows,
        last: Solution | None,
        start: Floats,
        box: tuple[Floats, Floats],
        scale: Floats,
        margin: float,
        tolerance: float,
        deadline: float,
    ) -> Solution | None:
        """None unless there is a basis to start from: the last solution's, or else the first rows."""
        n, m = len(start), len(rows.functions)
        kinds = np.array([self.program.kinds[function] for function in rows.functions])
        at_bounds = (
            np.flatnonzero(np.append(last.x >= box[1], last.x <= box[0])) if last else np.zeros(0, int)
        )
        if (len(last.held) + len(at_bounds) != n + 1 if last else m <= n) or EQUALITY in kinds:
            return None
        keys, lines = self._lines_of(rows)
        basis = list(range(n + 1))
        if last is not None:
            held, place = (
                self._keys_of(last.rows.chosen(last.held))[0],
                {key: k for k, key in enumerate(keys)},
            )
            basis = [place.get(key, -1) for key in held] + (m + at_bounds).tolist()
        if min(basis) < 0 or not np.isfinite(lines).all():
            return None
        slopes, is_objective = lines[:, :-1], kinds == OBJECTIVE
        lengths = np.linalg.norm(slopes * scale, axis=1) * (kinds == INEQUALITY)
        margins = margin * lengths
        noise = _ROUNDING * (np.abs(slopes) @ np.abs(start) + np.abs(lines[:, -1]))
        found = self._pivot(
            np.column_stack([slopes, -1.0 * is_objective]),
            np.concatenate([-(slopes @ start + lines[:, -1]) - margins, box[1] - start, start - box[0]]),
            np.append(
                noise + tolerance * is_objective + margins / 100, np.tile(_ROUNDING * np.abs(start), 2)
            ),
            np.array(basis),
            deadline,
        )
        if found is None:
            return None
        unknowns, chosen, weights = found
        x = np.clip(start + unknowns[:-1], *box)
        sides = chosen[chosen >= m] - m
        x[sides % n] = np.append(box[1], box[0])[sides]
        chosen, weights = chosen[chosen < m], weights[chosen < m]
        pull = float(weights @ lengths[chosen])
        return Solution(
            SOLVED,
            x,
            float(unknowns[-1]),
            0.0,
            pull,
            chosen.tolist(),
            weights,
            np.tile(x, (len(chosen), 1)),
            rows,
        )

    def _pivot(
        self, matrix: Floats, limits: Floats, slack: Floats, basis: np.ndarray, deadline: float
    ) -> tuple[Floats, np.ndarray, Floats] | None:
        """The unknowns, the basis and its weights. The upper and then the lower bounds follow the rows."""
        (m, size), n = matrix.shape, matrix.shape[1] - 1
        lengths = np.append(np.linalg.norm(matrix, axis=1), np.ones(2 * n)).clip(1e-300)

        def row(k: int) -> Floats:
            return matrix[k] if k < m else (np.arange(size) == (k - m) % n) * (1.0 if k < m + n else -1.0)

        updates = _PIVOTS_BEFORE_INVERTING
        for _ in range(_PIVOTS_FOR_EACH_VARIABLE * size):
            if updates == _PIVOTS_BEFORE_INVERTING:
                square = np.array([row(k) for k in basis.tolist()])
                try:
                    inverse, updates = np.linalg.inv(square), 0
                except np.linalg.LinAlgError:
                    return None
                self.work += size**3
                if not (inverse[-1] <= _LEAST_PIVOT * np.abs(inverse[-1]).max()).all() or clock() > deadline:
                    return None
            unknowns, weights = inverse @ limits[basis], -inverse[-1]
            if not updates:  # a second pass, so that the answer is as exact as its certificate needs
                unknowns += inverse @ (limits[basis] - square @ unknowns)
                weights = weights - (weights @ square + (np.arange(size) == n)) @ inverse
            excess = np.concatenate([matrix @ unknowns, unknowns[:-1], -unknowns[:-1]]) - limits - slack
            excess[basis] = 0
            entering, self.work = int((excess / lengths).argmax()), self.work + 2 * matrix.size
            if not excess[entering] > 0:
                if not updates:
                    return (unknowns, basis, weights.clip(0)) if np.isfinite(excess[:m]).all() else None
                updates = _PIVOTS_BEFORE_INVERTING
                continue
            trade = row(entering) @ inverse
            may_leave = np.flatnonzero(
                trade * lengths[basis] > _LEAST_PIVOT * np.abs(trade * lengths[basis]).max()
            )
            if not len(may_leave):
                return None
            leaving = may_leave[(weights[may_leave].clip(0) / trade[may_leave]).argmin()]
            column = inverse[:, leaving] / trade[leaving]
            inverse -= np.outer(column, trade)
            inverse[:, leaving], basis[leaving], updates = column, entering, updates + 1
        return None
