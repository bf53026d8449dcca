"""Small linear and conic programs that propose a point inside a set, or weights that balance some rows."""

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.blocks.forms import Forms, Unsuited
from exotic_minmax._kernels.core import clock
from exotic_minmax._proof.counterpart.members import Members
from exotic_minmax._rewrite.counterpart.conic_set import ConicSet
from exotic_minmax._search.counterpart.conic import Builder, Cone, Outcome
from exotic_minmax._search.counterpart.solvers import Effort, solve_continuous

_EFFORT = Effort(0.0, 1e-9)
_LEAST_ROOM = 1e-3  # of a row's length: a row that is tight still gets a finite weight
_MAX_DENSE_WORK, _SPARSE = 1e9, 0.01  # a larger system that is this sparse is left to a linear program
_NEWTON_STEPS, _LEAST_FACTOR = 30, 0.1
_RECEDING = 1e-6  # a step that shortens no slack by more, against the one that it lengthens most, never ends
_SHIFT = 1e-13  # keeps the normal equations regular


def _centred(matrix: Floats, deadline: float) -> Floats | None:
    """Newton's method toward the analytic centre of matrix @ d <= 1, until its own weights are positive."""
    slacks = np.ones(len(matrix))
    for _ in range(_NEWTON_STEPS):
        rows, factors = matrix / slacks[:, None], np.ones(len(matrix))
        gram = rows.T @ rows
        inverse = np.linalg.inv(gram + np.diag(_SHIFT * gram.diagonal() + 1e-300))
        for _ in range(2):  # the second pass makes up for the shift, and for rounding
            factors -= rows @ (inverse @ (factors @ rows))
        if factors.min() > _LEAST_FACTOR:
            return factors / slacks
        growth = 1 - factors  # of each slack, relatively, in a full step
        if not growth.min() < -_RECEDING * growth.max() or clock() > deadline:
            return None
        trials = 1 - np.outer(np.linspace(0.05, 0.95, 19), growth / growth.min())
        trials = np.vstack([trials, 1 + growth / (1 + np.abs(growth).max())])
        slacks = slacks * trials[np.log(trials).sum(axis=1).argmax()]
    return None


def balancing_weights(slopes: Forms, room: Floats, deadline: float) -> Floats | None:
    """Positive weights that cancel the slopes, near the inverses of the rows' rooms."""
    rows, values = slopes.rows, slopes.values.mid
    columns, places = np.unique(slopes.first, return_inverse=True)
    units = np.sqrt(np.bincount(places, values**2) / np.bincount(places))
    lengths = np.sqrt(np.bincount(rows, (values / units[places]) ** 2, len(slopes)))
    is_roomy = (room > 0) & (lengths > 0)
    typical = np.median(room[is_roomy] / lengths[is_roomy]) if is_roomy.any() else 1.0
    least = np.where(lengths > 0, 1 / np.maximum(room, _LEAST_ROOM * typical * lengths), 0)
    values = values * least[rows] * typical / units[places]
    if len(slopes) <= len(columns) or not (np.abs(values) < 1e100).all():
        return None
    if len(slopes) * len(columns) ** 2 <= _MAX_DENSE_WORK or len(values) > _SPARSE * len(slopes) * len(
        columns
    ):
        matrix = np.zeros((len(slopes), len(columns)))
        matrix[rows, places] = values
        found = _centred(matrix, deadline)
        return None if found is None else least * found
    builder = Builder()
    factors, totals = builder.variables(len(slopes), 1.0), builder.rows(len(columns), Cone.ZERO)
    builder.put(0, factors, 1.0)
    builder.put(totals[places], factors[rows], values)
    answer = solve_continuous(builder.built(), np.zeros(0), _EFFORT, deadline)
    return least * answer.values[factors] if answer.outcome is Outcome.SOLVED else None


def _deepest(conic: ConicSet, deadline: float) -> Floats:
    """The point with the most room in the box and in every row, each measured against the outer box."""
    builder, width = Builder(), conic.outer[1] - conic.outer[0]
    lower, upper = (end - conic.centre for end in conic.inner)
    moves, sizes, depth = (
        builder.variables(conic.size, lower, upper),
        builder.variables(conic.size),
        builder.variables(1, 0.0, 1.0),
    )
    builder.put(0, depth, -1.0)
    for sign, end in ((1.0, lower), (-1.0, upper)):
        chosen = np.flatnonzero(np.isfinite(end))
        inside, covers = builder.rows(len(chosen)), builder.rows(conic.size)
        builder.put(inside, moves[chosen], sign)
        builder.put(inside, 0, -sign * end[chosen])
        builder.put(inside, depth, -width[chosen])
        builder.put(covers, sizes, 1.0)
        builder.put(covers, moves, sign)
    linear = [builder.rows(conic.inequalities), builder.rows(len(conic.equalities), Cone.ZERO)]
    _, cones = builder.cones(conic.cones - conic.cones[0], leading=0)
    rows = np.concatenate([*linear, cones])
    builder.put_forms(rows, conic.rows, np.append(0, moves))
    builder.put_forms(rows, conic.bends, np.append(0, sizes), -1.0)
    both = Forms.stacked([conic.rows, conic.bends])
    swings = np.abs(both.values.mid) * np.append(0, width)[both.first]
    swings = np.bincount(np.tile(conic.conditions, 2)[both.rows], swings, len(rows))
    chosen = np.concatenate([np.arange(conic.inequalities), conic.cones[:-1]])
    builder.put(rows[chosen], depth, -swings[chosen])
    answer = solve_continuous(builder.built(), np.zeros(0), _EFFORT, deadline)
    if answer.outcome is not Outcome.SOLVED:
        raise Unsuited("a set that may be empty")
    return conic.centre + answer.values[moves]


def members_of(conic: ConicSet, is_plain: bool, deadline: float) -> Members:
    """The centre is the anchor of a set that has closed forms: scenarios then keep their exact zeros."""
    if not is_plain and not len(conic.equalities):
        try:
            members = Members(conic, conic.centre)
            if members.is_deep:
                return members
        except Unsuited:
            pass
    return Members(conic, conic.centre if is_plain else _deepest(conic, deadline))
