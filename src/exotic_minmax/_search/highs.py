"""Large linear programs go to HiGHS, whose sparse simplex method outruns our dense one there."""

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._model.program import EQUALITY, MAX_DENSE, OBJECTIVE, SOLVED, Program, Rows, Solution
from exotic_minmax._search.libraries import SMALLEST_ENTRY, new_highs
from exotic_minmax._search.linearization import Linearization

_DENSE_SHARE = 0.3  # of entries that are not 0; with as many rows as variables, the dense method then wins


def solve_linear(
    program: Program,
    rows: Rows,
    start: Floats,
    box: tuple[Floats, Floats],
    scale: Floats,
    margin: float,
    deadline: float,
) -> Solution | None:
    """What `descend` gives for an affine program; None unless HiGHS solves it as it was given."""
    start, n = np.clip(start, *box), len(start)
    lines = Linearization(program, rows, start)
    is_dense = len(lines.values) >= n and len(lines.slopes) > _DENSE_SHARE * n * len(lines.values)
    if not lines.is_finite or (is_dense and n <= MAX_DENSE):
        return None
    # The variables are the step from `start`, in units that even out the columns, and the objective's rise.
    units, is_objective = lines.even_units(), lines.kinds == OBJECTIVE
    sizes = lines.row_sizes(units)
    top, unit = lines.values[is_objective].max(), sizes[is_objective].max()
    sizes[is_objective] = unit
    limits = (top * is_objective - lines.values - margin * lines.margins(scale)) / sizes
    row_of, columns, entries = lines.with_rise(lines.slopes * units[lines.columns] / sizes[lines.rows])
    kept = np.abs(entries) > SMALLEST_ENTRY  # the rest are rounding beside both their row and their column
    starts = row_of[kept].searchsorted(np.arange(len(limits))).astype(np.int32)
    floors = np.where(lines.kinds == EQUALITY, limits, -np.inf)
    model = new_highs(0.0, deadline)
    lower, upper = ((side - start) / units for side in box)
    statuses = [
        model.addVars(n + 1, np.append(lower, -np.inf), np.append(upper, np.inf)),
        model.changeColCost(n, 1.0),
        model.addRows(
            len(limits), floors, limits, kept.sum(), starts, columns[kept].astype(np.int32), entries[kept]
        ),
        model.run(),
    ]
    if any(status.name != "kOk" for status in statuses) or model.getModelStatus().name != "kOptimal":
        return None  # a warning says that it changed the program
    answer = model.getSolution()
    x = np.clip(start + units * answer.col_value[:n], *box)
    weights = -np.array(answer.row_dual) * unit / sizes
    held = np.flatnonzero(weights).tolist()
    level, pull = float(lines.values_at(x)[is_objective].max()), float(weights @ lines.margins(scale))
    return Solution(SOLVED, x, level, 0.0, pull, held, weights[held], np.tile(x, (len(held), 1)), rows)
