"""Boxes, balls and the other sets that are given by numbers."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._kernels.core import count_true
from exotic_minmax._model.given import (
    as_flags,
    as_numbers,
    as_shape,
    as_size,
    entry_of,
)
from exotic_minmax._model.region import Region
from exotic_minmax._model.sets.base import MOST_SHOWN, Condition, Set
from exotic_minmax._tracing.arrays import symbols_for
from exotic_minmax._tracing.recorder import Recorder

_REACH = 3.0  # of a random point, along a side that has no bound
_SUM_ROUNDING = 1e-12
_ELLIPSOID_MARGIN = 0.01  # of its bounding box, for the rounding in W


def _shown(array: Floats) -> str:
    """As Python, unless it is too long to read."""
    return repr(array.tolist()) if array.size <= MOST_SHOWN else f"<array of shape {array.shape}>"


class Box(Set):
    """lower <= value <= upper. The variable has the shape of the bounds, or the one that `size` gives.

    `integer` is one flag for all entries, or one for each.
    """

    def __init__(self, lower: Any, upper: Any, size: Any = None, integer: Any = False) -> None:
        lower = as_numbers(-np.inf if lower is None else lower, "lower", infinite=True)
        upper = as_numbers(np.inf if upper is None else upper, "upper", infinite=True)
        flags = as_flags(integer, "integer")
        shapes = {"lower": lower.shape, "upper": upper.shape, "integer": flags.shape}
        shapes = {name: shape for name, shape in shapes.items() if shape}
        shapes |= {} if size is None else {"size": as_shape(size)}
        if len(set(shapes.values())) > 1:
            given = (
                f"{name} gives {shape if shape[1:] else math.prod(shape)}" for name, shape in shapes.items()
            )
            raise InputError(f"The lengths do not fit: {', '.join(given)}.")
        self._take_form(next(iter(shapes.values()), ()))
        self.integer = flags.ravel() if flags.ndim else bool(flags)
        self.lower, self.upper = np.full(self.size, lower.ravel()), np.full(self.size, upper.ravel())
        self._check("lower > upper", self.lower > self.upper)
        self._check("no finite number fits", (self.lower == np.inf) | (self.upper == -np.inf))
        if flags.any():
            self._check("no integer fits", self.integer & (np.ceil(self.lower) > self.upper))
            self.lower = np.where(self.integer, np.ceil(self.lower), self.lower)
            self.upper = np.where(self.integer, np.floor(self.upper), self.upper)

    def __repr__(self) -> str:
        def shown(array: Any) -> str:
            return _shown(array[0] if (array == array[0]).all() else array.reshape(self._form))

        size = f", size={self._form if self._form[1:] else self.size}" if self._form else ""
        integer = f", integer={shown(np.full(self.size, self.integer))}" if np.any(self.integer) else ""
        return f"Box({shown(self.lower)}, {shown(self.upper)}{size}{integer})"

    def _holds(self, flat: Floats) -> bool:
        is_inside = (self.lower <= flat) & (flat <= self.upper)
        if self.integer is not False:
            is_inside &= ~(self.integer & (flat != flat.round()))
        return count_true(is_inside) == self.size

    def _draw(self, rng: "np.random.Generator") -> Floats:
        lower = np.where(self.lower > -np.inf, self.lower, np.minimum(self.upper, _REACH) - 2 * _REACH)
        upper = np.where(self.upper < np.inf, self.upper, np.maximum(lower, -_REACH) + 2 * _REACH)
        share = (1.5 * rng.random(self.size) - 0.25).clip(0, 1)
        point = (lower * (1 - share) + upper * share).clip(lower, upper)
        return np.where(self.integer, point.round(), point)

    def _check(self, cause: str, bad: Any) -> None:
        if bad.any():
            k = int(bad.argmax())
            place = "" if self._scalar else f" at entry {entry_of(k, self._form)}"
            raise InputError(
                f"The set is empty: {cause}{place} (lower = {self.lower[k]:g}, upper = {self.upper[k]:g})."
            )

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        return [Region.box(start, self.lower, self.upper, self.integer)]

    def _conditions(self) -> list[tuple[Condition, Set, int]] | None:
        return None if np.any(self.integer) else [(self._residuals, self, 0)]

    def _residuals(self, value: Any) -> list[Any]:
        found = []
        for entry, lower, upper in zip(
            self._entries(value), self.lower.tolist(), self.upper.tolist(), strict=True
        ):
            sides = [lower - entry] if lower > -math.inf else []
            sides += [entry - upper] if upper < math.inf else []
            found += [abs(entry - upper)] if lower == upper else sides
        return found


class Reals(Box):
    """All arrays of a size or shape; all numbers, without one."""

    def __init__(self, size: Any = None) -> None:
        super().__init__(-np.inf, np.inf, size)

    def __repr__(self) -> str:
        return f"Reals({self._form if self._form[1:] else self.size if self._form else ''})"


class Simplex(Set):
    """Vectors of entries at least 0 that sum to 1."""

    def __init__(self, size: int) -> None:
        self._take_form((as_size(size),))

    def _holds(self, flat: Floats) -> bool:
        return bool(flat.min() >= 0 and abs(flat.sum() - 1) <= _SUM_ROUNDING)

    def _draw(self, rng: "np.random.Generator") -> Floats:
        weights = rng.exponential(size=self.size) ** rng.choice([1, 8])  # a high power nears a corner
        return weights / weights.sum()

    def __repr__(self) -> str:
        return f"Simplex({self.size})"

    def _conditions(self) -> list[tuple[Condition, Set, int]]:
        return [(self._residuals, self, 0)]

    def _residuals(self, value: Any) -> list[Any]:
        return [-value, abs(value.sum() - 1)]

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        if self.size == 1:
            return [Region.box(start, np.ones(1), np.ones(1))]
        return [
            replace(
                Region.box(start, np.zeros(self.size), np.ones(self.size)), simplices=((start, self.size),)
            )
        ]


def _around(start: int, center: Floats, reach: Any) -> Region:
    """A sum is off by half a step at most, so one step outward covers it."""
    with np.errstate(over="ignore", under="ignore"):
        return Region.box(start, np.nextafter(center - reach, -np.inf), np.nextafter(center + reach, np.inf))


def _in_unit_ball(size: int, rng: "np.random.Generator") -> Floats:
    """Every other point lies just inside the sphere."""
    direction = rng.normal(size=size)
    return direction * (min(2 * rng.random(), 1 - 1e-12) / float(np.linalg.norm(direction)))


class Ball(Set):
    """The points within a Euclidean distance of a centre."""

    def __init__(self, center: Any, radius: float) -> None:
        given = as_numbers(center, "center")
        self._take_form(given.shape)
        self.center = given.ravel()
        self.radius = float(as_numbers(radius, "radius", (0,)))
        if self.radius < 0:
            raise InputError(f"The set is empty: radius is {self.radius:g}, below 0.")

    def _holds(self, flat: Floats) -> bool:
        return bool(np.linalg.norm(flat - self.center) <= self.radius)

    def _draw(self, rng: "np.random.Generator") -> Floats:
        return self.center + self.radius * _in_unit_ball(self.size, rng)

    def __repr__(self) -> str:
        return f"Ball({_shown(self.center.reshape(self._form))}, {self.radius})"

    def _conditions(self) -> list[tuple[Condition, Set, int]]:
        return [(self._residuals, self, 0)]

    def _residuals(self, value: Any) -> Any:
        return np.linalg.norm(np.stack(self._entries(value)) - self.center) - self.radius

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        if self.radius == 0:
            return [Region.box(start, self.center, self.center)]
        return [replace(_around(start, self.center, self.radius), balls=((start, self.center, self.radius),))]


class Ellipsoid(Set):
    """(y - center)' inv(shape) (y - center) <= 1, for a symmetric positive definite `shape`.

    The semi-axes are the square roots of its eigenvalues. Proofs are for |W (y - center)| <= 1, where
    W is the inverse of its Cholesky factor in double precision.
    """

    def __init__(self, center: Any, shape: Any) -> None:
        self.center, self.shape = as_numbers(center, "center", (1,)), as_numbers(shape, "shape", (2,))
        self._take_form(self.center.shape)
        if self.shape.shape != (self.size, self.size):
            raise InputError(
                f"shape must be a {self.size} by {self.size} matrix, to fit center; got {self.shape.shape}."
            )
        spread = np.sqrt(np.abs(self.shape.diagonal()))
        try:
            if (np.abs(self.shape - self.shape.T) > 1e-10 * np.outer(spread, spread)).any():
                raise np.linalg.LinAlgError
            self._factor = factor = np.linalg.cholesky(self.shape)
            self._whitener = np.tril(np.linalg.inv(factor))
            scaled = self._whitener * spread
            if np.linalg.cond(scaled) > 1e6 or not _stays_in_margin(factor / spread[:, None], scaled):
                raise np.linalg.LinAlgError
        except np.linalg.LinAlgError:
            raise InputError(
                "shape must be symmetric and clearly positive definite, like a covariance matrix."
            ) from None
        self._reach = (1 + _ELLIPSOID_MARGIN) * spread

    def _holds(self, flat: Floats) -> bool:
        return bool(self._residuals(flat) <= 0)

    def _draw(self, rng: "np.random.Generator") -> Floats:
        return self.center + self._factor @ _in_unit_ball(self.size, rng)

    def __repr__(self) -> str:
        return f"Ellipsoid({_shown(self.center)}, {_shown(self.shape)})"

    def _conditions(self) -> list[tuple[Condition, Set, int]]:
        return [(self._residuals, self, 0)]

    def _residuals(self, value: Any) -> Any:
        return ((self._whitener @ (value - self.center)) ** 2).sum() - 1

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        excess = self._residuals(symbols_for(recorder, start, self.size))
        return [replace(_around(start, self.center, self._reach), conditions=((excess.node, False),))]


def _stays_in_margin(factor: Floats, whitener: Floats) -> bool:
    """Does |W d| <= 1 keep every entry of d within the margin of 1?

    With L the factor, d = L (W d) + (I - L W) d. So max |d| <= (longest row of L) / (1 - |I - L W|).
    Half of the margin is left for the rounding in these norms.
    """
    size = len(factor)
    rounding = 2 * (size + 4) * np.finfo(float).eps * (np.abs(factor) @ np.abs(whitener))
    defect = (np.abs(np.eye(size) - factor @ whitener) + rounding).sum(axis=1).max()
    return bool(np.linalg.norm(factor, axis=1).max() <= (1 + _ELLIPSOID_MARGIN / 2) * (1 - defect))


class Polytope(Set):
    """The points with A @ y <= b."""

    def __init__(self, A: Any, b: Any) -> None:
        self.A, self.b = as_numbers(A, "A", (2,)), as_numbers(b, "b", (1,))
        self._take_form(self.A.shape[1:])
        if len(self.A) != len(self.b):
            raise InputError(
                f"The shapes do not fit: A has {len(self.A)} rows, and b has {len(self.b)} entries."
            )

    def _holds(self, flat: Floats) -> bool:
        return bool((self._residuals(flat) <= 0).all())

    def _draw(self, rng: "np.random.Generator") -> Floats:
        return rng.uniform(-_REACH, _REACH, self.size)

    def __repr__(self) -> str:
        return f"Polytope({_shown(self.A)}, {_shown(self.b)})"

    def _conditions(self) -> list[tuple[Condition, Set, int]]:
        return [(self._residuals, self, 0)]

    def _residuals(self, value: Any) -> Any:
        return self.A @ value - self.b

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        return Reals(self.size).where(self._residuals)._regions(recorder, start)


class Points(Set):
    """A finite set: a list of numbers, of rows, or of matrices."""

    def __init__(self, rows: Any) -> None:
        given = as_numbers(rows, "points", (1, 2, 3))
        self._take_form(given.shape[1:])
        self.rows = given.reshape(len(given), -1)

    def _holds(self, flat: Floats) -> bool:
        return bool((self.rows == flat).all(axis=1).any())

    def _draw(self, rng: "np.random.Generator") -> Floats:
        return np.array(self.rows[rng.integers(len(self.rows))])

    def __repr__(self) -> str:
        return f"Points({_shown(self.rows.reshape(-1, *self._form))})"

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        return [
            replace(
                Region.box(start, self.rows.min(axis=0), self.rows.max(axis=0)), tables=((start, self.rows),)
            )
        ]
