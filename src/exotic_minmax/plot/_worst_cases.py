"""What the adversary can do to a decision."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.result import Result
from exotic_minmax.plot._profile import Patch, Profile, profile
from exotic_minmax.plot._scenarios import objectives
from exotic_minmax.plot._style import BLUE, GREY, SHADES, VERMILION, WORST, axes, legend, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VISIBLE_BREACH = 1e-8  # a decision that counts as feasible may have this much


def worst_cases(problem: Problem, result: Result, ax: Axes | None = None) -> Axes:
    """f(x, .) at the result's decision, with its worst cases, for one or two uncertain variables.

    Where f does not depend on y, or the decision breaks a `for_all` constraint, the largest of those is
    drawn; for an infeasible problem, at the decision that comes closest. Without Y, the objectives are drawn.
    """
    if problem._is_certain and result.x is not None:
        return objectives(problem, result, axes(ax))
    if (sampled := profile(problem, result)) is not None:
        return draw_profile(sampled, axes(ax))
    if not result.worst_cases:
        raise InputError(f"This result ({result.status}) has no decision, or no worst case, to draw.")
    raise InputError("plot.worst_cases draws one or two uncertain variables. Use plot.scenarios for others.")


def draw_profile(sampled: Profile, ax: Axes) -> Axes:
    result, quantity = sampled.result, "largest for_all constraint" if sampled.of_constraint else "objective"
    sizes, label = _marker_sizes(result)
    if len(sampled.names) == 1:
        _trace(ax, sampled)
        places = sampled.cases[:, 0], sampled.case_values
        ax.set_ylabel(quantity)
    else:
        _shade(ax, sampled, quantity)
        places = sampled.cases[:, 0], sampled.cases[:, 1]
        ax.set_ylabel(plain(sampled.names[1]))
    if len(sizes) and len(sampled.names) == 2 and not any(patch.is_grid for patch in sampled.patches):
        # Rings, so as not to hide the colours of the dots.
        ax.scatter(
            *places, s=sizes + 170, label=label, facecolors="none", edgecolors=VERMILION, lw=2, zorder=5
        )
        ax.margins(0.08)
    elif len(sizes):
        ax.scatter(*places, s=sizes, label=label, **WORST)
    title = f"The {quantity} at this decision"
    if sampled.closest:
        title = (
            f"The closest decision found breaks for_all by {result.value:.4g}\n{plain(sampled.closest, 50)}"
        )
    ax.set(xlabel=plain(sampled.names[0]), title=title)
    legend(ax)
    return ax


def _trace(ax: Axes, sampled: Profile) -> None:
    for patch in sampled.patches:
        ax.plot(patch.coordinates[..., 0], patch.values, "-" if patch.is_grid else ".", color=BLUE)
    if not sampled.of_constraint:
        value = sampled.result.value
        ax.axhline(value, color=GREY, ls="--", lw=1, label=f"value {value:.7g}")
        return
    ax.axhline(0, color=GREY, ls="--", lw=1, label="limit")
    for k, patch in enumerate(filter(_is_broken, sampled.patches)):
        excess, label = np.maximum(patch.values, 0), None if k else "broken"
        ax.fill_between(patch.coordinates[..., 0], excess, color=VERMILION, alpha=0.2, lw=0, label=label)


def _is_broken(patch: Patch) -> bool:
    return patch.is_grid and bool((patch.values > _VISIBLE_BREACH).any())


def _marker_sizes(result: Result) -> tuple[Floats, str]:
    weights = np.array([case.weight for case in result.worst_cases], dtype=float)
    if not (weights > 0).any():
        return np.full(len(weights), 70.0), "worst cases"
    return 35 + 115 * np.nan_to_num(weights) / np.nanmax(weights), "worst cases, sized by weight"


def _shade(ax: Axes, sampled: Profile, quantity: str) -> None:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    values = np.concatenate([sampled.case_values, *(patch.values.ravel() for patch in sampled.patches)])
    values = values[np.isfinite(values)]
    norm = Normalize(values.min(), values.max()) if len(values) else Normalize(0, 1)
    ax.figure.colorbar(ScalarMappable(norm, SHADES), ax=ax, label=quantity)
    for patch in sampled.patches:
        across, up = patch.coordinates[..., 0], patch.coordinates[..., 1]
        if patch.is_grid:
            ax.pcolormesh(
                across, up, patch.values, norm=norm, cmap=SHADES, shading="nearest", rasterized=True
            )
            if sampled.of_constraint and _is_broken(patch) and (patch.values < 0).any():
                ax.contour(across, up, patch.values, [0], colors="black", linestyles="--", linewidths=1)
                ax.plot([], [], "k--", lw=1, label="limit")
        else:
            ax.scatter(across, up, c=patch.values, norm=norm, cmap=SHADES, s=60 if len(across) < 200 else 10)
