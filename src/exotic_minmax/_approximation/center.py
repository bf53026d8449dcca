"""The smallest ball that encloses points or a set."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from exotic_minmax._api import minimax
from exotic_minmax._approximation.survey import Survey, flattened
from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, shorten
from exotic_minmax._model.result import Result
from exotic_minmax._model.sets import Box, Points, Set

_NORMS = {"1": 1, "2": 2, "inf": math.inf, "max": math.inf}
_OUTLINE = 3000
_BATCH = 1 << 15


@dataclass(frozen=True, eq=False, repr=False)
class EnclosingBall(Result):
    """The ball about `center` with radius `upper` is proved to hold every point."""

    _enclosed: Set = field(kw_only=True)

    @property
    def center(self) -> Any:
        return self.x

    @property
    def radius(self) -> float:
        return self.value

    def outline(self) -> Floats:
        """Rows to draw: the points, thinned if they are many, or samples of the set."""
        if isinstance(self._enclosed, Points):
            rows = self._enclosed.rows
            return rows[:: math.ceil(len(rows) / _OUTLINE)]
        points = np.concatenate(Survey(self._enclosed).pieces(_OUTLINE))
        return points[:: math.ceil(len(points) / _OUTLINE)]

    def _keyed(self) -> "EnclosingBall":
        cases = tuple(replace(case, y={"point": case.y}) for case in self.worst_cases)
        return replace(self, x=None if self.x is None else {"center": self.x}, worst_cases=cases)

    def to_json(self) -> str:
        return Result.to_json(self._keyed())

    def _rows(self) -> list[tuple[str, str]]:
        rows = []
        for label, text in Result._rows(self._keyed()):
            if label == "value":
                norm = self.details["norm"]
                rows.append(("radius", f"{text} in the {'max' if norm == 'inf' else norm}-norm"))
            elif label == "decision":  # in full, since the radius holds for this very point
                rows.append(("center", str(self.x.tolist())))
            elif label != "problem":
                rows.append(("held by" if label == "worst cases" else label, text))
        return rows


def center(points: Any, norm: float | str = 2, **options: Any) -> EnclosingBall:
    """The smallest ball in the 1-, 2- or "max" norm around rows of points, or around any bounded set.

    `x` is its centre and `value` its radius; `worst_cases` are the points that hold it in place. For rows,
    `details["touching"]` lists every row on its surface, from 0. The options are those of `solve`.

    >>> ball = center([[0, 0], [6, 8], [3, 5]])
    >>> ball.center.round(6).tolist(), round(ball.radius, 6), ball.details["touching"]
    ([3.0, 4.0], 5.0, [0, 1])
    """
    name = str(norm).lower().removesuffix(".0")
    if name not in _NORMS:
        raise InputError(f"norm must be 1, 2 or 'max' (infinity); got {shorten(repr(norm))}.")
    order = _NORMS[name]
    enclosed = points if isinstance(points, Set) else Points(points)
    if isinstance(enclosed, Points):
        lower, upper, rtol = enclosed.rows.min(axis=0), enclosed.rows.max(axis=0), 1e-9
    else:
        survey = Survey(enclosed)
        lower, upper, rtol = survey.lower, survey.upper, 1e-6
    # A centre is a double, so the radius can be no more exact than the coordinates are.
    rounding = 4e-15 * enclosed.size * float(np.abs([lower, upper]).max())
    options = {"rtol": rtol, "atol": max(rounding, 1e-150)} | options
    result = minimax(
        lambda x, y: np.linalg.norm(x - flattened(y), order),
        Box(lower, upper),  # moving a centre into this box brings it nearer to every point
        enclosed,
        **options,
    )
    details: dict[str, Any] = {"norm": "inf" if order == math.inf else order}
    if isinstance(enclosed, Points) and result.x is not None:
        reach = result.value * (1 - rtol) - rounding
        details["touching"] = _rows_beyond(enclosed.rows, result.x, order, reach)
    cases = tuple(replace(case, y=flattened(case.y)) for case in result.worst_cases)
    result = replace(
        result, worst_cases=cases, lower=max(result.lower, 0.0), details=details | result.details
    )
    return EnclosingBall(**vars(result), _enclosed=enclosed)


def _rows_beyond(rows: Floats, middle: Floats, order: float, reach: float) -> list[int]:
    distances = [
        np.linalg.norm(rows[start : start + _BATCH] - middle, order, axis=1)
        for start in range(0, len(rows), _BATCH)
    ]
    return np.flatnonzero(np.concatenate(distances) >= reach).tolist()
