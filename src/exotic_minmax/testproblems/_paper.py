"""The problems of section 4 of the EXOTIC paper."""

import numbers
import tomllib
from dataclasses import dataclass

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, shorten
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.sets import Box
from exotic_minmax.testproblems._collection import path

TABLE2 = ("leon10", "hettich4", "hettich5")


@dataclass(frozen=True)
class CubicSolution:
    """(x, y) is optimal exactly when x sums to `x_sum`, and y to one of `y_sums` (Proposition 4.1)."""

    value: float
    x_sum: float
    y_sums: tuple[float, float]


def _require_sizes(**sizes: int) -> None:
    for name, size in sizes.items():
        if isinstance(size, bool) or not isinstance(size, numbers.Integral) or size < 1:
            raise InputError(f"{name} must be a whole number of at least 1; got {shorten(repr(size))}.")


def cubic(dx: int, dy: int, c: float | None = None) -> Problem:
    """Problem (20): f = sum(x) sum(y) - sum(y)^3 on [-c, c]^dx and [-1, 1]^dy.

    By default c is the least whole number above 3 dy^2/dx, which the paper asks for. `cubic_solution`
    holds for every c from 0.75 dy^2/dx on, and a smaller one is refused.
    """
    _require_sizes(dx=dx, dy=dy)
    least = 0.75 * dy**2 / dx
    c = 3 * dy**2 // dx + 1 if c is None else c
    if not isinstance(c, numbers.Real) or not c >= least:
        raise InputError(
            f"c must be at least 0.75 dy^2/dx = {least:g}, or X misses the solution; got {shorten(repr(c))}."
        )
    problem = Problem(lambda x, y: x.sum() * y.sum() - y.sum() ** 3, Box(-c, c, size=dx), Box(-1, 1, size=dy))
    problem.title = f"The cubic benchmark, dx={dx}, dy={dy}"
    return problem


def cubic_solution(dy: int) -> CubicSolution:
    """The optimum of `cubic`, and its solution set. Neither depends on dx or c."""
    _require_sizes(dy=dy)
    return CubicSolution(dy**3 / 4, 0.75 * dy**2, (-float(dy), dy / 2))


def game_costs() -> Floats:
    """Table 3: the costs of player 1, with an axis for each player. Its problem is `three_player_game`."""
    record = tomllib.loads(path("three_player_game").read_text(encoding="utf-8"))
    return np.array(record["parameters"]["C"])
