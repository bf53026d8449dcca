"""One figure for any result."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from exotic_minmax._model.problem import Problem
from exotic_minmax._model.result import Result
from exotic_minmax.plot._profile import profile
from exotic_minmax.plot._progress import bounds, has_bounds, stationarity
from exotic_minmax.plot._scenarios import scenarios
from exotic_minmax.plot._style import panels, plain
from exotic_minmax.plot._tree import tree
from exotic_minmax.plot._worst_cases import draw_profile

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def summary(problem: Problem, result: Result, ax: Axes | None = None) -> Axes:
    """The worst cases, the progress and the tree side by side, as far as the result has them.

    It returns the first axes; `ax.figure.axes` has them all. Given `ax`, it draws only the first picture.
    """
    drawings: list[Callable[[Axes], Axes]] = []
    if (sampled := profile(problem, result)) is not None:
        drawings.append(partial(draw_profile, sampled))
    elif result.worst_cases:
        drawings.append(partial(scenarios, problem, result))
    elif problem.where and result.x is not None:
        drawings.append(partial(_message, "No worst case was found: the set may be empty at this decision."))
    if "trajectory" in result.details:
        drawings.append(partial(stationarity, result))
    elif "history" in result.details and has_bounds(result) and result.status != "infeasible":
        drawings.append(partial(bounds, result))
    if result.details.get("opened"):
        drawings.append(partial(tree, result))
    drawings = drawings or [partial(_message, result.message)]
    if ax is not None:
        return drawings[0](ax)
    row = panels(len(drawings))
    for draw, panel in zip(drawings, row, strict=True):
        draw(panel)
    status = "a given decision" if result.method == "worst_case" else result.status
    outcome = status if result.x is None else f"{status}, value {result.value:.7g}"
    row[0].figure.suptitle(f"{plain(problem.title, 90)} ({outcome})" if problem.title else outcome, wrap=True)
    return row[0]


def _message(text: str, ax: Axes) -> Axes:
    ax.text(0.5, 0.5, textwrap.fill(plain(text, 400), 60), ha="center", va="center")
    ax.set_axis_off()
    return ax
