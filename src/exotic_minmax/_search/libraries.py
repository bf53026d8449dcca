"""The calls of HiGHS and Clarabel that all sparse solves share. Each is imported when it is used."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._kernels.core import clock

SMALLEST_ENTRY = 1e-12  # HiGHS drops smaller ones with a warning, and allows no lower setting
_FINEST_TOLERANCE = 1e-10  # that HiGHS allows


def seconds_until(deadline: float) -> float:
    return min(max(deadline - clock(), 1e-3), 1e9)


def new_highs(tolerance: float, deadline: float) -> Any:
    """A silent, empty model."""
    import highspy

    model = highspy.Highs()
    options = {
        "output_flag": False,
        "time_limit": seconds_until(deadline),
        "small_matrix_value": SMALLEST_ENTRY,
    }
    for side in ("primal", "dual"):
        options[f"{side}_feasibility_tolerance"] = max(tolerance, _FINEST_TOLERANCE)
    for name, value in options.items():
        model.setOptionValue(name, value)
    return model


def by_columns(height: int, width: int, rows: Any, columns: Any, values: Floats) -> Any:
    """What Clarabel reads of a SciPy matrix, from entries by rising row. Importing SciPy takes long."""
    order, starts = (
        columns.argsort(kind="stable"),
        np.append(0, np.bincount(columns, minlength=width).cumsum()),
    )
    fields = {"data": values[order].tolist(), "indices": rows[order].tolist(), "indptr": starts.tolist()}
    return SimpleNamespace(shape=(height, width), has_canonical_format=True, **fields)


def run_clarabel(
    squares: Any,
    costs: Floats,
    matrix: Any,
    limits: Floats,
    cones: Sequence[tuple[str, int]],
    tolerance: float,
    deadline: float,
) -> Any:
    """Minimize x' squares x / 2 + costs . x, with limits - matrix x in the cones.

    `squares` is an upper triangle. A cone is "Zero", "Nonnegative" or "SecondOrder", with its length.
    """
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.time_limit = False, 1, seconds_until(deadline)
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
    kinds = [getattr(clarabel, f"{kind}ConeT")(length) for kind, length in cones if length]
    return clarabel.DefaultSolver(squares, costs.tolist(), matrix, limits.tolist(), kinds, settings).solve()
