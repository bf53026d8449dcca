"""Sample f(x, .) over an uncertain set of one or two dimensions."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from exotic_minmax._arrays import Flags, Floats, Indices
from exotic_minmax._kernels.core import Atlas
from exotic_minmax._methods.entry import analysed, new_run
from exotic_minmax._methods.statements.calls import plain_view
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.region import Region
from exotic_minmax._model.result import Result
from exotic_minmax._proof.instance import Instance
from exotic_minmax._proof.membership import Component, may_satisfy, spread_points
from exotic_minmax.plot._closest import closest

_TRACED_SIDES, _BLACK_BOX_SIDES = {1: 1001, 2: 161}, {1: 61, 2: 15}
_MOST_DOTS, _MOST_PARTS = 20_000, 200


@dataclass(frozen=True)
class Patch:
    """Points of one region, on a grid or as a plain list. `values` is NaN outside the region."""

    coordinates: Floats  # the last axis runs over the drawn variables
    values: Floats
    is_grid: bool


@dataclass(frozen=True)
class Profile:
    names: list[str]  # of the drawn variables
    patches: list[Patch]
    cases: Floats  # the drawn variables of each worst case
    case_values: Floats
    of_constraint: bool  # this is the largest for_all constraint, since it is broken or f ignores y
    result: Result  # whose decision this is: for an infeasible problem, the closest
    closest: str = ""  # that decision, in words


def profile(problem: Problem, result: Result) -> Profile | None:
    """None where there is no decision or no y to draw, or Y does not have one or two dimensions."""
    if problem._is_certain or (problem.where and not (result.worst_cases and result.x is not None)):
        return None
    if result.x is None and not (result.status == "infeasible" and result.worst_cases):
        return None
    return _sampled(*plain_view(problem, result))


def _sampled(problem: Problem, result: Result) -> Profile | None:
    black_box = {"black_box": True} if result.details.get("black_box") and problem._parsed is None else {}
    with np.errstate(all="ignore"):
        instance = analysed(new_run(problem, black_box))[0].instance
        drawn = _free_variables(instance)
        if len(drawn) not in (1, 2) or len(instance.Y.components) > _MOST_PARTS:
            return None
        is_infeasible = result.x is None
        if (shown := closest(problem) if is_infeasible else result) is None:
            return None
        x = problem._x.flatten(shown.x)
        cases = np.reshape([problem._y.flatten(case.y) for case in shown.worst_cases], (-1, problem.Y.size))
        evaluate, of_constraint = _function(
            problem, instance, x, is_infeasible or "violation_found" in result.details
        )
        side = (_BLACK_BOX_SIDES if instance.model.objective is None else _TRACED_SIDES)[len(drawn)]
        patches = [
            _patch(component, drawn, side, cases, evaluate)
            for component in instance.Y.components
            if component.anchor is not None
        ]
        names = [problem._y.entry_name(int(place)) for place in drawn]
        words = problem._x.describe(np.array([float(f"{entry:.4g}") for entry in x])) if is_infeasible else ""
        return Profile(names, patches, cases[:, drawn], evaluate(cases), of_constraint, shown, words)


def _free_variables(instance: Instance) -> Indices:
    """Those that vary, but for the last of each simplex, which the others fix."""
    free = instance.Y.lower < instance.Y.upper
    for start, size in set.intersection(
        *(set(component.region.simplices) for component in instance.Y.components)
    ):
        free[start + size - 1 - instance.nx] = False
    return np.flatnonzero(free)


def _function(
    problem: Problem, instance: Instance, x: Floats, is_broken: bool
) -> tuple[Callable[[Floats], Floats], bool]:
    if instance.model.objective is None:

        def call(y: Floats) -> float:
            return float(np.ravel(problem.f(problem._x.arrange(x), problem._y.arrange(y)))[0])

        return lambda rows: np.array([call(y) for y in rows]), False
    v = np.concatenate([x, np.zeros(problem.Y.size)])
    objective, *constraints = (instance.graph.tape(node, instance.Y.places) for node in instance.functions)
    if not constraints or (objective.inputs() and not is_broken):
        return lambda rows: (-1 if problem.maximize else 1) * objective.values_at(v, rows), False
    return lambda rows: np.max([tape.values_at(v, rows) for tape in constraints], axis=0), True


def _patch(
    component: Component, drawn: Indices, side: int, cases: Floats, evaluate: Callable[[Floats], Floats]
) -> Patch:
    region = component.region
    is_thin = (region.lower == region.upper)[drawn].any() or any(equal for _, equal in region.conditions)
    is_thin |= any(region.run(start, size).stop - 1 in drawn for start, size in region.simplices)
    if is_thin or region.discrete[drawn].any():
        rows = _dots(component, side ** len(drawn))
        return Patch(rows[:, drawn], evaluate(rows), False)
    if region.conditions and region.is_bounded:  # they may leave only a corner of the box
        rows, inside = _grid(component, region, drawn, _TRACED_SIDES[len(drawn)], cases)
        held, cell = (
            np.vstack([rows[inside], region.centre if component.anchor is None else component.anchor]),
            region.scale / 80,
        )
        lower, upper = held.min(axis=0) - cell, held.max(axis=0) + cell
        region = replace(region, lower=np.maximum(region.lower, lower), upper=np.minimum(region.upper, upper))
    rows, inside = _grid(component, region, drawn, side, cases)
    values = np.full(inside.shape, np.nan)
    values[inside] = evaluate(np.maximum(rows[inside], component.region.lower))
    return Patch(rows[..., drawn], values, True)


def _grid(
    component: Component, window: Region, drawn: Indices, side: int, cases: Floats
) -> tuple[Floats, Flags]:
    """Whole points on a grid over the drawn variables, and which of them lie in the component."""
    mesh = np.stack(np.meshgrid(*(_ticks(window, j, side, cases[:, j]) for j in drawn)), axis=-1)
    region, shape = component.region, mesh.shape[:-1]
    rows = np.tile(region.lower, (mesh[..., 0].size, 1))
    rows[:, drawn] = mesh.reshape(-1, len(drawn))
    for start, size in region.simplices:
        run = rows[:, region.run(start, size)]
        run[:, -1] = 1 - run[:, :-1].sum(axis=1)
    inside = (rows >= region.lower - 1e-12).all(axis=1) & may_satisfy(
        component.tapes, rows, np.zeros(component.width)
    )
    return rows.reshape(*shape, -1), inside.reshape(shape)


def _ticks(region: Region, j: int, side: int, cases: Floats) -> Floats:
    """An even grid and the worst cases, so that a narrow peak shows. An open end stops past them."""
    lower, upper = region.lower[j], region.upper[j]
    marks = np.append(cases, region.centre[j])
    reach = max(1.0, float(np.ptp(marks)))
    lower = lower if np.isfinite(lower) else marks.min() - reach
    upper = upper if np.isfinite(upper) else marks.max() + reach
    return np.union1d(np.linspace(lower, upper, side), cases[(lower <= cases) & (cases <= upper)][:side])


def _dots(component: Component, count: int) -> Floats:
    rows = component.region.listed()
    if rows is None:
        atlas = Atlas([component.chart()])
        return atlas.points(spread_points(min(count, 2000), atlas.dimension))
    rows = np.ascontiguousarray(rows[:: -(-len(rows) // _MOST_DOTS)])
    return rows[may_satisfy(component.tapes, rows, np.zeros(component.width))]
