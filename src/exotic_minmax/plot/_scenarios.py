"""Worst cases in any dimension, and the objectives of a problem in which nothing is uncertain."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._methods.statements.objectives import objectives_at
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.result import Result
from exotic_minmax.plot._style import BLUE, GREY, SHADES, VERMILION, axes, legend, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 16
_MOST_NUMBERS = 12  # across and down, for which cells have room for their values
_MOST_RULED = 60
_MOST_BARS = 100
_ROUNDING = 1e-12  # of a range; a value so near 0 is written as 0


def scenarios(problem: Problem, result: Result, ax: Axes | None = None) -> Axes:
    """The worst cases as a table: a row for each, and a column for each uncertain variable.

    Variables have units of their own, so a colour shows where a value lies in its variable's range.
    """
    if not result.worst_cases:
        raise InputError(f"This result ({result.status}) has no worst cases to draw.")
    if problem._is_certain:
        return objectives(problem, result, axes(ax))
    ax, cases = axes(ax), result.worst_cases
    table = np.array([problem._y.flatten(case.y) for case in cases])
    lower, width = _ranges(problem, table)
    table[np.abs(table) < _ROUNDING * width] = 0
    shares = np.divide(table - lower, width, out=np.full(table.shape, 0.5), where=width > 0)
    image = ax.imshow(shares, cmap=SHADES, vmin=0, vmax=1, aspect="auto", interpolation="nearest")
    bar = ax.figure.colorbar(image, ax=ax, label="place in the variable's range")
    bar.set_ticks([0, 0.5, 1], labels=["least", "middle", "most"])
    if max(table.shape) <= _MOST_NUMBERS:
        _write_values(ax, table, shares)
    for count, rule in zip(table.shape, (ax.axhline, ax.axvline), strict=True):
        for k in range(1, count if count <= _MOST_RULED else 0):
            rule(k - 0.5, color="white", lw=1)
    rows, columns = (range(0, count, -(-count // _MOST_LABELS)) for count in table.shape)
    weights = ["" if (weight := cases[k].weight) is None else f" ({weight:.2g})" for k in rows]
    ax.set_yticks(rows, [f"{k + 1}{weight}" for k, weight in zip(rows, weights, strict=True)])
    names = [plain(problem._y.entry_name(j), 16) for j in columns]
    ax.set_xticks(columns, names)
    ax.tick_params(axis="x", labelrotation=90 if len(names) * max(map(len, names)) > 32 else 0)
    ax.set(
        xlabel="uncertain variable",
        ylabel="scenario (weight)" if any(weights) else "scenario",
        title="The scenarios that conflict" if result.status == "infeasible" else "The worst cases",
    )
    return ax


def _ranges(problem: Problem, table: Floats) -> tuple[Floats, Floats]:
    """Each variable's lower bound and width. The scenarios stand in for a bound that is missing."""
    regions, count = problem._model(trace=False).y_regions, table.shape[1]
    lower = np.min([region.lower[:count] for region in regions], axis=0)
    upper = np.max([region.upper[:count] for region in regions], axis=0)
    lower = np.where(np.isfinite(lower), lower, table.min())
    upper = np.where(np.isfinite(upper), upper, table.max())
    return lower, upper - lower


def _write_values(ax: Axes, table: Floats, shares: Floats) -> None:
    is_crowded = table.shape[1] > _MOST_NUMBERS // 2
    for (row, column), value in np.ndenumerate(table):
        ax.text(
            column,
            row,
            f"{value + 0:.{3 if is_crowded else 4}g}",
            color="black" if shares[row, column] > 0.6 else "white",
            rotation=90 if is_crowded and len(table) <= _MOST_NUMBERS // 2 else 0,
            fontsize=6 if is_crowded and len(table) > _MOST_NUMBERS // 2 else 9,
            ha="center",
            va="center",
        )


def objectives(problem: Problem, result: Result, ax: Axes) -> Axes:
    """Each objective at the decision. Those that hold the optimum in place stand out."""
    values = objectives_at(problem, problem._x.flatten(result.x))
    places = np.arange(len(values))
    is_worst = np.isin(places, [_index(case.y) for case in result.worst_cases])
    for chosen, colour, label in ((~is_worst, BLUE, "objectives"), (is_worst, VERMILION, "the worst")):
        if chosen.any() and len(values) <= _MOST_BARS:
            ax.bar(places[chosen], values[chosen], color=colour, label=label)
        elif chosen.any():
            ax.plot(places[chosen], values[chosen], ".", color=colour, label=label)
    ax.axhline(result.value, color=GREY, ls="--", lw=1, label=f"value {result.value:.7g}")
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set(xlabel="index of the objective", ylabel="objective", title="The objectives at this decision")
    legend(ax, 3)
    return ax


def _index(y: Any) -> int:
    return int(next(iter(y.values())) if isinstance(y, dict) else y)
