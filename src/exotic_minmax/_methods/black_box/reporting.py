"""Where a black-box run stands, from the calls that it has made."""

import math

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._methods.black_box.evaluator import Evaluator, notice
from exotic_minmax._methods.reporting import Case, Standing
from exotic_minmax._search.black_box.adversary import Peak, heights, highest
from exotic_minmax._search.black_box.tasks import VALUES, point_of


def worst_seen(evaluator: Evaluator, x: Floats) -> list[Peak]:
    """The worst objective and the largest constraint among all the calls at x."""
    prefix = VALUES + (x + 0.0).tobytes()
    asked = [question for question in evaluator.answers if question.startswith(prefix)]
    if not asked:
        return []
    table = np.array([evaluator.answers[question] for question in asked])
    tops = enumerate(table.argmax(axis=0).tolist())
    return highest([Peak(c, point_of(asked[k])[len(x) :], float(table[k, c])) for c, k in tops], 1)


def standing_at(
    evaluator: Evaluator, x: Floats, held: list[tuple[Peak, float | None]], tops: list[Peak]
) -> Standing:
    """`tops` are the worst known at x. They join the cases that are `held` unless those are as bad."""
    standing = Standing(
        evaluations=evaluator.calls, details=evaluator.details(), remarks=notice(evaluator.model)
    )
    if not tops:
        return standing
    standing.x, (standing.value, violation) = x, heights(tops + [peak for peak, _ in held])
    listed, tolerance = heights([peak for peak, _ in held]), evaluator.run.options.tolerance(standing.value)
    for peak in tops:
        if peak.value > (max(listed[1], 0) if peak.column else listed[0] + tolerance):
            held = [(peak, None), *held]
    standing.cases = [
        Case(
            peak.y,
            weight,
            float(evaluator.answers[VALUES + (np.concatenate([x, peak.y]) + 0.0).tobytes()][0]),
        )
        for peak, weight in sorted(held, key=lambda case: (case[0].column > 0, case[0].y.tolist()))
    ]
    if violation > -math.inf:
        standing.violation_found = standing.details["violation_found"] = violation
    return standing
