"""HiGHS for linear programs, and Clarabel for cones and for long linear programs."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from exotic_minmax._arrays import Flags
from exotic_minmax._expression.blocks.forms import Forms
from exotic_minmax._search.counterpart.conic import Answer, Cone, Conic, Outcome
from exotic_minmax._search.libraries import by_columns, new_highs, run_clarabel

_LARGEST_ENTRY = 1e19  # both solvers take 1e20 for infinity


class Effort(NamedTuple):
    """`margin` is kept inside the marked rows, in the units of the scaled program."""

    margin: float
    tolerance: float
    simplex_entries: float = 8000  # a linear program with more goes to the interior-point method


def highs_model(conic: Conic, tolerance: float, deadline: float) -> tuple[Any, bool]:
    """The rows outside second-order cones. The flag says that HiGHS took every number as it was given."""
    model = new_highs(tolerance, deadline)
    cost = conic.rows.take(np.zeros(1, dtype=np.intp))
    statuses = [
        model.addVars(len(conic.lower), conic.lower, conic.upper),
        model.changeColsCost(len(cost.first), cost.first, cost.values.mid),
    ]
    chosen = 1 + np.flatnonzero(~conic.rows_of(Cone.SECOND_ORDER)[1:])
    is_faithful = add_rows(model, conic.rows.take(chosen), conic.rows_of(Cone.ZERO)[chosen])
    return model, is_faithful and all(status.name == "kOk" for status in statuses)


def add_rows(model: Any, rows: Forms, is_equal: Flags) -> bool:
    floors, rows = -rows.constants.mid, rows.where(rows.first > 0)
    ceilings, starts = np.where(is_equal, floors, np.inf), rows.starts[:-1].astype(np.int32)
    return (
        model.addRows(len(rows), floors, ceilings, len(rows.first), starts, rows.first, rows.values.mid).name
        == "kOk"
    )


def highs_outcome(model: Any) -> Outcome:
    outcomes = {"kOptimal": Outcome.SOLVED, "kInfeasible": Outcome.INFEASIBLE}
    outcomes |= dict.fromkeys(("kUnbounded", "kUnboundedOrInfeasible"), Outcome.UNBOUNDED)
    return outcomes.get(model.getModelStatus().name, Outcome.FAILED)


def _by_highs(conic: Conic, tolerance: float, deadline: float) -> Answer:
    model, _ = highs_model(conic, tolerance, deadline)
    if model.getNumRow() != len(conic.rows) - 1:  # it refused the rows
        return Answer(Outcome.FAILED)
    model.setOptionValue("presolve", "off")
    model.run()
    if (outcome := highs_outcome(model)) is not Outcome.SOLVED:
        return Answer(outcome)
    solution = model.getSolution()
    return Answer(outcome, np.array(solution.col_value), np.array([1.0, *solution.row_dual]))


def _by_clarabel(conic: Conic, tolerance: float, deadline: float) -> Answer:

    is_free = conic.lower < conic.upper
    values, names, width = np.where(is_free, 0, conic.lower), is_free.cumsum() - 1, int(is_free.sum())
    constants, rows = (
        conic.rows.estimate(np.append(1.0, values[1:])),
        conic.rows.where(is_free[conic.rows.first]),
    )
    floors, ceilings = (np.flatnonzero(is_free & np.isfinite(end)) for end in (conic.lower, conic.upper))
    count, bounds = rows.starts[1], len(floors) + len(ceilings)
    matrix = by_columns(
        len(rows) - 1 + bounds,
        width,
        np.concatenate([rows.rows[count:] - 1, len(rows) - 1 + np.arange(bounds)]),
        names[np.concatenate([rows.first[count:], floors, ceilings])],
        np.concatenate([-rows.values.mid[count:], -np.ones(len(floors)), np.ones(len(ceilings))]),
    )
    nothing = np.zeros(0, dtype=np.intp)
    solution = run_clarabel(
        by_columns(width, width, nothing, nothing, np.zeros(0)),
        np.bincount(names[rows.first[:count]], rows.values.mid[:count], width).astype(float),
        matrix,
        np.concatenate([constants[1:], -conic.lower[floors], conic.upper[ceilings]]),
        [(kind.value, length) for kind, length in (*conic.cones, (Cone.NONNEGATIVE, bounds))],
        tolerance,
        deadline,
    )
    status = str(solution.status)
    if "Infeasible" in status:
        return Answer(Outcome.INFEASIBLE if "Primal" in status else Outcome.UNBOUNDED)
    values[is_free], duals = solution.x, np.append(1.0, solution.z[: len(rows) - 1])
    # The last point of a run that stalled may still be good enough. The proofs decide.
    is_usable = status != "MaxTime" and np.isfinite(values).all() and np.isfinite(duals).all()
    return Answer(Outcome.SOLVED, values, duals) if is_usable else Answer(Outcome.FAILED)


def solve_continuous(conic: Conic, marked: np.ndarray, effort: Effort, deadline: float) -> Answer:
    """Integers are relaxed."""
    of_rows, of_columns = conic.scales()
    scaled = conic.scaled(of_rows, of_columns)
    if not (np.abs(scaled.rows.values.mid) < _LARGEST_ENTRY).all():
        return Answer(Outcome.FAILED)
    if effort.margin and len(marked):
        margins = np.zeros(len(scaled.rows))
        margins[marked] = -effort.margin
        scaled = replace(scaled, rows=scaled.rows + Forms.numbers(margins))
    is_for_highs = conic.is_linear and len(conic.rows.first) <= effort.simplex_entries
    is_for_highs |= bool((conic.lower == conic.upper).all())
    answer = (_by_highs if is_for_highs else _by_clarabel)(scaled, effort.tolerance, deadline)
    if answer.outcome is not Outcome.SOLVED:
        return answer
    return Answer(answer.outcome, answer.values * of_columns, answer.duals * of_rows / of_rows[0])
