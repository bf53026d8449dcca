"""Large linear programs go to HiGHS, whose sparse simplex method outruns our dense one there."""

import highspy
import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import clock
from exotic_minmax._model.program import EQUALITY, INEQUALITY, OBJECTIVE, SOLVED, Program, Rows, Solution


def solve_linear(
    program: Program,
    rows: Rows,
    start: Floats,
    box: tuple[Floats, Floats],
    scale: Floats,
    margin: float,
    deadline: float,
) -> Solution | None:
    """What `descend` gives for an affine program, or None unless HiGHS finds an optimum."""
    points, n = rows.points.copy(), len(start)
    points[:, program.region.places] = start = np.clip(start, *box)
    tangents = [
        program.tapes[function].gradient(v) for function, v in zip(rows.functions, points, strict=True)
    ]
    values, slopes = np.array([value for value, _ in tangents]), np.array([slope for _, slope in tangents])
    kinds = np.array([program.kinds[function] for function in rows.functions])
    if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
        return None
    lengths = np.linalg.norm(slopes * scale, axis=1) * (kinds == INEQUALITY)
    # The variables are the step from `start` and the rise of the objective. Rows are scaled to size 1.
    is_objective = kinds == OBJECTIVE
    top, unit = values[is_objective].max(), np.abs(slopes[is_objective]).max() or 1.0
    matrix = np.column_stack([slopes, -unit * is_objective])
    sizes = np.abs(matrix).max(axis=1).clip(1e-100)
    matrix, limits = matrix / sizes[:, None], (top * is_objective - values - margin * lengths) / sizes
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("time_limit", min(max(deadline - clock(), 0.01), 1e9))
    for name in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
        model.setOptionValue(name, 1e-10)
    model.addVars(n + 1, np.append(box[0] - start, -np.inf), np.append(box[1] - start, np.inf))
    model.changeColCost(n, 1.0)
    row_of, columns = np.nonzero(matrix)
    starts = row_of.searchsorted(np.arange(len(matrix))).astype(np.int32)
    floors = np.where(kinds == EQUALITY, limits, -np.inf)
    model.addRows(
        len(matrix), floors, limits, len(columns), starts, columns.astype(np.int32), matrix[row_of, columns]
    )
    model.run()
    if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    answer = model.getSolution()
    x = np.clip(start + answer.col_value[:n], *box)
    weights = -np.array(answer.row_dual) * unit / sizes
    held = np.flatnonzero(weights).tolist()
    level = float((values + slopes @ (x - start))[is_objective].max())
    touching = np.tile(x, (len(held), 1))
    return Solution(SOLVED, x, level, 0.0, float(weights @ lengths), held, weights[held], touching, rows)
