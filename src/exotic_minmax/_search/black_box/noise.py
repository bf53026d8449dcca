"""How rough f is. A simulation that rounds its output, or is random, needs longer differences."""

import math
from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import warn
from exotic_minmax._model.options import Options
from exotic_minmax._model.wording import Wording
from exotic_minmax._search.black_box.geometry import Space
from exotic_minmax._search.black_box.tasks import GRADIENT, Task, pairs, questions, values_at

_POINTS = 8


class Noise(NamedTuple):
    level: float = 0.0  # 0 where only rounding in double precision shows
    step: float = 0.0  # the shortest difference that it does not swamp, in units of the sets' scales
    most: float = 0.0  # the highest level measured, rounding included


def measure_noise(
    options: Options, wording: Wording, X: Space, Y: Space, x: Floats | None = None
) -> Task[Noise]:
    """Third differences along a short line show noise and nothing else. A given x stays fixed."""
    random = np.random.default_rng(options.seed)
    ends = pairs(*(space.points(random.uniform(0.1, 0.9, (4, space.dimension))) for space in (X, Y)))
    if x is not None:
        ends[:, : len(x)] = x
    values = (yield from values_at(ends))[:, 0]
    usable = np.flatnonzero(np.isfinite(values))
    spread = float(np.ptp(values[usable])) if len(usable) else 0.0
    if not spread or not any(len(patch.free) for patch in (*X.patches, *Y.patches)):
        return Noise()
    levels = []
    for k in usable[np.argsort(np.abs(values[usable]), kind="stable")[:2]]:
        levels.append(
            (yield from _along_a_line(options, wording, X if x is None else None, Y, ends[k], random))
        )
        if levels[-1] <= 1e-12 * spread:
            return Noise(most=max(levels))
    return Noise(min(levels), min(math.sqrt(min(levels) / spread), 0.03), max(levels))


def _along_a_line(
    options: Options, wording: Wording, X: Space | None, Y: Space, v: Floats, random: np.random.Generator
) -> Task[float]:
    direction = random.uniform(0.5, 1, len(v)) * random.choice([-1, 1], len(v))
    for spacing in (1e-8, 1e-6, 1e-4, 1e-2):  # widened while f does not change
        moves = np.arange(_POINTS)[:, None] * spacing * direction
        x, y = np.split(v, [len(v) - len(Y.scale)])
        line = pairs(x if X is None else _line(X, x, moves), _line(Y, y, moves[:, ::-1]))
        values = (yield from values_at(line))[:, 0]
        if not np.isfinite(values).all():
            break
        if np.count_nonzero(np.diff(values)) > _POINTS // 2:
            level = math.sqrt(np.mean(np.diff(values, 3) ** 2) / 20)
            if options.gradient is not None:
                yield from _check_gradient(wording, line, values, level)
            return level
    return 0.0


def _line(space: Space, point: Floats, moves: Floats) -> Floats:
    patch = space.patch_at(point)
    moved = (patch.moved(point, move[: len(patch.free)]) for move in moves)
    return np.array([point if near is None else near for near in moved])


def _check_gradient(wording: Wording, line: Floats, values: Floats, level: float) -> Task[None]:
    (gradient,) = yield questions(GRADIENT, line[_POINTS // 2][None])
    terms, rise = gradient * (line[-1] - line[0]), values[-1] - values[0]
    if abs(terms.sum() - rise) > 0.02 * np.abs(terms).sum() + 20 * (level + np.spacing(abs(values[0]))):
        warn(
            f"gradient disagrees with the values of f near {wording.point(line[0])}: it "
            f"predicts a change of {wording.sign * terms.sum():.3g}, against {wording.sign * rise:.3g}."
        )
