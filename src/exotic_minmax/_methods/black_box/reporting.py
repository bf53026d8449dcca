"""Turn the state of a black-box run into a result, in the user's sign and shapes."""

import math
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._methods.black_box.evaluator import Evaluator, notice
from exotic_minmax._methods.reporting import signed_bounds
from exotic_minmax._model.result import Result, WorstCase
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


def build_result(
    evaluator: Evaluator,
    outcome: tuple[str, str],
    method: str,
    x: Floats | None,
    cases: list[tuple[Peak, float | None]],
    tops: list[Peak],
    lower: float,
    rounds: int,
    details: dict[str, Any],
) -> Result:
    """`tops` are the worst that is known at x. They join `cases` unless those are as bad."""
    setting, (status, message) = evaluator.setting, outcome
    value, violation = heights(tops + [peak for peak, _ in cases])
    listed, tolerance = heights([peak for peak, _ in cases]), setting.options.tolerance(value)
    for peak in tops:
        if peak.value > (max(listed[1], 0) if peak.column else listed[0] + tolerance):
            cases = [(peak, None), *cases]
    worst_cases = []
    for peak, weight in sorted(cases, key=lambda case: (case[0].column > 0, case[0].y.tolist())):
        assert x is not None
        objective = evaluator.answers[VALUES + (np.concatenate([x, peak.y]) + 0.0).tobytes()][0]
        worst_cases.append(
            WorstCase(setting.problem._y.arrange(peak.y + 0.0), weight, setting.sign * float(objective) + 0.0)
        )
    details = evaluator.details() | details
    if violation > -math.inf:
        details["violation_found"] = violation
    return Result(
        status,
        f"{message} {notice(setting)}".strip(),
        method,
        setting.sign * value + 0.0 if tops else math.nan,
        *signed_bounds(setting, lower, math.inf),
        proof=None,
        x=setting.problem._x.arrange(x + 0.0) if tops and x is not None else None,
        worst_cases=tuple(worst_cases),
        nit=rounds,
        nfev=evaluator.calls,
        seconds=setting.run.seconds,
        details=details,
    )
