"""The sets that decisions and uncertain values range over."""

import itertools
import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, shorten
from exotic_minmax._model.region import Region
from exotic_minmax._tracing.dispatch import symbols_for
from exotic_minmax._tracing.symbols import Recorder
from exotic_minmax._tracing.trace import trace_conditions

MAX_SIZE = 100_000
MAX_REGIONS = 4096


def _numbers(value: Any, what: str, dimensions: Sequence[int], *, infinite: bool = False) -> Floats:
    try:
        if isinstance(value, str | bytes) or np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{what} must be numbers, in rows of one length; got {shorten(repr(value))}."
        ) from None
    if array.ndim not in dimensions or array.size == 0:
        wanted = " or ".join(("a number", "a list of numbers", "a list of rows")[n] for n in dimensions)
        raise InputError(f"{what} must be {wanted}, but has shape {array.shape}.")
    bad = np.isnan(array) if infinite else ~np.isfinite(array)
    if bad.any():
        place = "".join(f"[{k}]" for k in np.argwhere(bad)[0]) if array.ndim else ""
        raise InputError(
            f"{what}{place} is {array[bad].flat[0]}; it must be a {'' if infinite else 'finite '}number."
        )
    return array


def _size(value: Any) -> int:
    try:
        size = operator.index(value)
    except TypeError:
        size = 0
    if isinstance(value, bool) or not 1 <= size <= MAX_SIZE:
        raise InputError(f"size must be a whole number from 1 to {MAX_SIZE:,}; got {shorten(repr(value))}.")
    return size


class Set:
    """A set of values for one variable, or for a tuple of them. `size` counts the numbers in one value."""

    size: int
    _scalar = False

    def where(self, condition: Callable[[Any], Any]) -> "Set":
        """The points of this set at which `condition` holds.

        It returns a comparison, several of them, or numbers that must be at most 0:
        `Box(0, 1, size=3).where(lambda y: y.sum() <= 2)`.
        """
        if not callable(condition):
            raise InputError("where(...) takes a function, such as lambda y: y.sum() <= 1.")
        return _Where(self, condition)

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        raise NotImplementedError

    def _arrange(self, flat: Any) -> Any:
        """A flat vector in the shape that f gets."""
        return flat[0] if self._scalar else flat

    def _leaves(self, name: str) -> Iterator[tuple[str, "Set"]]:
        """The named variables, in order."""
        yield name, self


class Box(Set):
    """lower <= value <= upper. Scalar bounds without `size` give a scalar variable."""

    def __init__(self, lower: Any, upper: Any, size: int | None = None, integer: bool = False) -> None:
        lower = _numbers(-np.inf if lower is None else lower, "lower", (0, 1), infinite=True)
        upper = _numbers(np.inf if upper is None else upper, "upper", (0, 1), infinite=True)
        lengths = {name: len(bound) for name, bound in (("lower", lower), ("upper", upper)) if bound.ndim}
        if size is not None:
            lengths["size"] = _size(size)
        if len(set(lengths.values())) > 1:
            raise InputError(
                "The lengths do not fit: "
                + ", ".join(f"{name} gives {n}" for name, n in lengths.items())
                + "."
            )
        self.size, self._scalar, self.integer = (
            _size(max(lengths.values(), default=1)),
            not lengths,
            bool(integer),
        )
        self.lower, self.upper = np.full(self.size, lower), np.full(self.size, upper)
        self._check("lower > upper", self.lower > self.upper)
        self._check("no finite number fits", (self.lower == np.inf) | (self.upper == -np.inf))
        if integer:
            self._check("no integer fits", np.ceil(self.lower) > self.upper)
            self.lower, self.upper = np.ceil(self.lower), np.floor(self.upper)

    def _check(self, cause: str, bad: Any) -> None:
        if bad.any():
            k = int(bad.argmax())
            place = "" if self._scalar else f" at entry {k}"
            raise InputError(
                f"The set is empty: {cause}{place} (lower = {self.lower[k]:g}, upper = {self.upper[k]:g})."
            )

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        return [Region.box(start, self.lower, self.upper, self.integer)]


class Reals(Box):
    """All vectors of a size; all numbers, without one."""

    def __init__(self, size: int | None = None) -> None:
        super().__init__(-np.inf, np.inf, size)


class Simplex(Set):
    """Vectors of entries at least 0 that sum to 1."""

    def __init__(self, size: int) -> None:
        self.size = _size(size)

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        if self.size == 1:
            return [Region.box(start, np.ones(1), np.ones(1))]
        return [
            replace(
                Region.box(start, np.zeros(self.size), np.ones(self.size)), simplices=((start, self.size),)
            )
        ]


def _around(start: int, center: Floats, reach: Any) -> Region:
    return Region.box(start, np.nextafter(center - reach, -np.inf), np.nextafter(center + reach, np.inf))


class Ball(Set):
    """The points within a Euclidean distance of a centre."""

    def __init__(self, center: Any, radius: float) -> None:
        given = _numbers(center, "center", (0, 1))
        self.center, self._scalar, self.size = np.atleast_1d(given), given.ndim == 0, _size(given.size)
        self.radius = float(_numbers(radius, "radius", (0,)))
        if self.radius < 0:
            raise InputError(f"The set is empty: radius is {self.radius:g}, below 0.")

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
        self.center, self.shape = _numbers(center, "center", (1,)), _numbers(shape, "shape", (2,))
        self.size = _size(len(self.center))
        if self.shape.shape != (self.size, self.size):
            raise InputError(
                f"shape must be a {self.size} by {self.size} matrix, to fit center; got {self.shape.shape}."
            )
        spread = np.sqrt(np.abs(self.shape.diagonal()))
        try:
            if (np.abs(self.shape - self.shape.T) > 1e-10 * np.outer(spread, spread)).any():
                raise np.linalg.LinAlgError
            self._whitener = np.tril(np.linalg.inv(np.linalg.cholesky(self.shape)))
            if np.linalg.cond(self._whitener * spread) > 1e6:
                raise np.linalg.LinAlgError
        except np.linalg.LinAlgError:
            raise InputError(
                "shape must be symmetric and clearly positive definite, like a covariance matrix."
            ) from None
        self._reach = 1.01 * spread  # the margin covers the rounding in W, at that condition number

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        length = ((self._whitener @ (symbols_for(recorder, start, self.size) - self.center)) ** 2).sum()
        return [replace(_around(start, self.center, self._reach), conditions=(((length - 1).node, False),))]


class Polytope(Set):
    """The points with A @ y <= b."""

    def __init__(self, A: Any, b: Any) -> None:
        self.A, self.b = _numbers(A, "A", (2,)), _numbers(b, "b", (1,))
        self.size = _size(self.A.shape[1])
        if len(self.A) != len(self.b):
            raise InputError(
                f"The shapes do not fit: A has {len(self.A)} rows, and b has {len(self.b)} entries."
            )

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        return Reals(self.size).where(lambda y: self.A @ y - self.b)._regions(recorder, start)


class Points(Set):
    """A finite set: a list of numbers, or of rows."""

    def __init__(self, rows: Any) -> None:
        given = _numbers(rows, "points", (1, 2))
        self.rows, self._scalar = np.ascontiguousarray(given.reshape(len(given), -1)), given.ndim == 1
        self.size = _size(self.rows.shape[1])

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        return [
            replace(
                Region.box(start, self.rows.min(axis=0), self.rows.max(axis=0)), tables=((start, self.rows),)
            )
        ]


class _Derived(Set):
    """A set whose values have the form of another's."""

    def __init__(self, like: Set) -> None:
        self._like, self.size, self._scalar = like, like.size, like._scalar

    def _arrange(self, flat: Any) -> Any:
        return self._like._arrange(flat)

    def _leaves(self, name: str) -> Iterator[tuple[str, Set]]:
        return self._like._leaves(name)


def _check_count(count: int) -> None:
    if count > MAX_REGIONS:
        raise InputError(f"The unions multiply out to {count:,} pieces; the limit is {MAX_REGIONS:,}.")


class Union(_Derived):
    """The points that lie in any of the sets, which all have one shape."""

    def __init__(self, *sets: Any) -> None:
        self.sets = [as_set(member) for member in sets]
        forms = [[(leaf.size, leaf._scalar) for _, leaf in member._leaves("")] for member in self.sets]
        if not forms or any(form != forms[0] for form in forms):
            sizes = ", ".join("a scalar" if member._scalar else f"size {member.size}" for member in self.sets)
            raise InputError(f"Union needs one or more sets of the same shape; got {sizes or 'none'}.")
        super().__init__(self.sets[0])

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        regions = [region for member in self.sets for region in member._regions(recorder, start)]
        _check_count(len(regions))
        return regions


class _Where(_Derived):
    def __init__(self, base: Set, condition: Callable[[Any], Any]) -> None:
        super().__init__(base)
        self._condition = condition

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        value = self._arrange(symbols_for(recorder, start, self.size))
        added = tuple(trace_conditions(recorder, self._condition, [value]))
        return [
            replace(region, conditions=region.conditions + added)
            for region in self._like._regions(recorder, start)
        ]


class Product(Set):
    """One value from each set. It reaches f as a tuple."""

    def __init__(self, *sets: Any) -> None:
        self.sets = [as_set(member) for member in sets]
        if not self.sets:
            raise InputError("Product needs one or more sets.")
        self.size = _size(sum(member.size for member in self.sets))
        self._starts = list(itertools.accumulate((member.size for member in self.sets[:-1]), initial=0))

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        choices = [
            member._regions(recorder, start + offset)
            for member, offset in zip(self.sets, self._starts, strict=True)
        ]
        _check_count(math.prod(map(len, choices)))
        return [Region.product(parts) for parts in itertools.product(*choices)]

    def _arrange(self, flat: Any) -> Any:
        pairs = zip(self.sets, self._starts, strict=True)
        return tuple(member._arrange(flat[offset : offset + member.size]) for member, offset in pairs)

    def _leaves(self, name: str) -> Iterator[tuple[str, Set]]:
        for k, member in enumerate(self.sets):
            yield from member._leaves(f"{name}[{k}]")


class Named(Product):
    """A product whose values are dictionaries, as in a problem file."""

    def __init__(self, sets: Mapping[str, Set]) -> None:
        super().__init__(*sets.values())
        self.names = list(sets)

    def _arrange(self, flat: Any) -> Any:
        return dict(zip(self.names, super()._arrange(flat), strict=True))

    def _leaves(self, name: str) -> Iterator[tuple[str, Set]]:
        yield from zip(self.names, self.sets, strict=True)


def as_set(value: Any) -> Set:
    """A set, a list of (lower, upper) pairs, one such pair, or a `scipy.optimize.Bounds`."""
    if isinstance(value, Set):
        return value
    if hasattr(value, "lb") and hasattr(value, "ub"):
        lower, upper = np.broadcast_arrays(value.lb, value.ub)
        return Box(lower, upper)
    if isinstance(value, list | tuple | np.ndarray):
        pairs = np.array(value, dtype=object)
        if (
            pairs.ndim in (1, 2)
            and pairs.shape[-1] == 2
            and not any(isinstance(entry, Set) for entry in pairs.flat)
        ):
            bounds = np.where(np.equal(pairs, np.array(None)), np.array([-np.inf, np.inf]), pairs)
            return Box(bounds[..., 0].tolist(), bounds[..., 1].tolist())
    raise InputError(
        f"Expected a set, such as Box(0, 1), Product(a, b) or a list of (lower, upper) pairs; "
        f"got {shorten(repr(value))}."
    )
