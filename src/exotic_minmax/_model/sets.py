"""The sets that decisions and uncertain values range over."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, printable, shorten
from exotic_minmax._model.given import (
    as_flags,
    as_floats,
    as_numbers,
    as_shape,
    as_size,
    refuse_misread,
    shape_in_words,
)
from exotic_minmax._model.region import Region
from exotic_minmax._tracing.dispatch import symbols_for
from exotic_minmax._tracing.symbols import Recorder
from exotic_minmax._tracing.trace import trace_conditions

MAX_REGIONS = 4096
_MOST_SHOWN = 12
_ELLIPSOID_MARGIN = 0.01  # of its bounding box, for the rounding in W
_numbers = as_numbers

Condition = Callable[[Any], Any]


def _shown(array: Floats) -> str:
    """As Python, unless it is too long to read."""
    return repr(array.tolist()) if array.size <= _MOST_SHOWN else f"<array of shape {array.shape}>"


class Set:
    """A set of values for one variable, or for a tuple of them. `size` counts the numbers in one value."""

    size: int
    _form: tuple[int, ...]  # the shape of one value

    def _take_form(self, form: tuple[int, ...]) -> None:
        self._form, self.size = form, as_size(math.prod(form))

    @property
    def _scalar(self) -> bool:
        return not self._form

    def where(self, condition: Condition) -> "Set":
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
        """A flat vector in the shape that f gets. Further axes, as of a batch, stay at the end."""
        if len(self._form) > 1:
            return flat.reshape(self._form + flat.shape[1:])
        return flat if self._form else flat[0]

    def _entries(self, value: Any) -> list[Any]:
        """The inverse of `_arrange`, for numbers and for symbols."""
        return list(value.reshape(-1)) if self._form else [value]

    def _conditions(self) -> list[tuple[Condition, "Set", int]] | None:
        """Functions that hold exactly on this set, each with the set and the first place of its argument.

        None if the set makes a discrete choice.
        """
        return None

    def _leaves(self, name: str) -> Iterator[tuple[str, "Set"]]:
        """The named variables, in order."""
        yield name, self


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

    def _check(self, cause: str, bad: Any) -> None:
        if bad.any():
            k = int(bad.argmax())
            place = (
                "" if self._scalar else f" at entry {', '.join(map(str, np.unravel_index(k, self._form)))}"
            )
            raise InputError(
                f"The set is empty: {cause}{place} (lower = {self.lower[k]:g}, upper = {self.upper[k]:g})."
            )

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        return [Region.box(start, self.lower, self.upper, self.integer)]

    def _conditions(self) -> list[tuple[Condition, Set, int]] | None:
        return None if np.any(self.integer) else [(self._holds, self, 0)]

    def _holds(self, value: Any) -> list[Any]:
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

    def __repr__(self) -> str:
        return f"Simplex({self.size})"

    def _conditions(self) -> list[tuple[Condition, Set, int]]:
        return [(self._holds, self, 0)]

    def _holds(self, value: Any) -> list[Any]:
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


class Ball(Set):
    """The points within a Euclidean distance of a centre."""

    def __init__(self, center: Any, radius: float) -> None:
        given = as_numbers(center, "center")
        self._take_form(given.shape)
        self.center = given.ravel()
        self.radius = float(as_numbers(radius, "radius", (0,)))
        if self.radius < 0:
            raise InputError(f"The set is empty: radius is {self.radius:g}, below 0.")

    def __repr__(self) -> str:
        return f"Ball({_shown(self.center.reshape(self._form))}, {self.radius})"

    def _conditions(self) -> list[tuple[Condition, Set, int]]:
        return [(self._holds, self, 0)]

    def _holds(self, value: Any) -> Any:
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
            factor = np.linalg.cholesky(self.shape)
            self._whitener = np.tril(np.linalg.inv(factor))
            scaled = self._whitener * spread
            if np.linalg.cond(scaled) > 1e6 or not _stays_in_margin(factor / spread[:, None], scaled):
                raise np.linalg.LinAlgError
        except np.linalg.LinAlgError:
            raise InputError(
                "shape must be symmetric and clearly positive definite, like a covariance matrix."
            ) from None
        self._reach = (1 + _ELLIPSOID_MARGIN) * spread

    def __repr__(self) -> str:
        return f"Ellipsoid({_shown(self.center)}, {_shown(self.shape)})"

    def _conditions(self) -> list[tuple[Condition, Set, int]]:
        return [(self._holds, self, 0)]

    def _holds(self, value: Any) -> Any:
        return ((self._whitener @ (value - self.center)) ** 2).sum() - 1

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        excess = self._holds(symbols_for(recorder, start, self.size))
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

    def __repr__(self) -> str:
        return f"Polytope({_shown(self.A)}, {_shown(self.b)})"

    def _conditions(self) -> list[tuple[Condition, Set, int]]:
        return [(self._holds, self, 0)]

    def _holds(self, value: Any) -> Any:
        return self.A @ value - self.b

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        return Reals(self.size).where(self._holds)._regions(recorder, start)


class Points(Set):
    """A finite set: a list of numbers, of rows, or of matrices."""

    def __init__(self, rows: Any) -> None:
        given = as_numbers(rows, "points", (1, 2, 3))
        self._take_form(given.shape[1:])
        self.rows = given.reshape(len(given), -1)

    def __repr__(self) -> str:
        return f"Points({_shown(self.rows.reshape(-1, *self._form))})"

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        return [
            replace(
                Region.box(start, self.rows.min(axis=0), self.rows.max(axis=0)), tables=((start, self.rows),)
            )
        ]


class _Derived(Set):
    """A set whose values have the form of another's."""

    def __init__(self, like: Set) -> None:
        self._like, self.size, self._form = like, like.size, like._form

    def _arrange(self, flat: Any) -> Any:
        return self._like._arrange(flat)

    def _entries(self, value: Any) -> list[Any]:
        return self._like._entries(value)

    def _leaves(self, name: str) -> Iterator[tuple[str, Set]]:
        return self._like._leaves(name)


def _listed(sets: list[Set]) -> str:
    more = [f"<{len(sets) - _MOST_SHOWN:,} more>"] if len(sets) > _MOST_SHOWN else []
    return ", ".join([*map(repr, sets[:_MOST_SHOWN]), *more])


def _check_count(count: int) -> None:
    if count > MAX_REGIONS:
        raise InputError(f"The unions multiply out to {count:,} pieces; the limit is {MAX_REGIONS:,}.")


class Union(_Derived):
    """The points that lie in any of the sets, which all have one shape."""

    def __init__(self, *sets: Any) -> None:
        self.sets = [as_set(member) for member in sets]
        forms = [[leaf._form for _, leaf in member._leaves("")] for member in self.sets]
        if not forms or any(form != forms[0] for form in forms):
            sizes = ", ".join(shape_in_words(member._form) for member in self.sets)
            raise InputError(f"Union needs one or more sets of the same shape; got {sizes or 'none'}.")
        super().__init__(self.sets[0])

    def __repr__(self) -> str:
        return f"Union({_listed(self.sets)})"

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        regions = [region for member in self.sets for region in member._regions(recorder, start)]
        _check_count(len(regions))
        return regions


class _Where(_Derived):
    def __init__(self, base: Set, condition: Condition) -> None:
        super().__init__(base)
        self._condition = condition

    def __repr__(self) -> str:
        return f"{self._like!r}.where({printable(getattr(self._condition, '__name__', '...'))})"

    def _conditions(self) -> list[tuple[Condition, Set, int]] | None:
        inherited = self._like._conditions()
        return None if inherited is None else [*inherited, (self._condition, self._like, 0)]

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
        self._take_form((sum(member.size for member in self.sets),))
        self._starts = list(itertools.accumulate((member.size for member in self.sets[:-1]), initial=0))

    def __repr__(self) -> str:
        return f"Product({_listed(self.sets)})"

    def _entries(self, value: Any) -> list[Any]:
        return [
            entry for member, part in zip(self.sets, value, strict=True) for entry in member._entries(part)
        ]

    def _conditions(self) -> list[tuple[Condition, Set, int]] | None:
        found = []
        for member, offset in zip(self.sets, self._starts, strict=True):
            if (own := member._conditions()) is None:
                return None
            found += [(condition, argument, offset + first) for condition, argument, first in own]
        return found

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

    def __repr__(self) -> str:
        return ", ".join(f"{printable(name)} in {member!r}" for name, member in self._leaves(""))

    def _entries(self, value: Any) -> list[Any]:
        return super()._entries([value[name] for name in self.names])

    def _arrange(self, flat: Any) -> Any:
        return dict(zip(self.names, super()._arrange(flat), strict=True))

    def _leaves(self, name: str) -> Iterator[tuple[str, Set]]:
        yield from zip(self.names, self.sets, strict=True)


def as_set(value: Any) -> Set:
    """A set, a list of (lower, upper) pairs, one such pair, or a `scipy.optimize.Bounds`."""
    if isinstance(value, Set):
        return value
    if hasattr(value, "lb") and hasattr(value, "ub"):
        return Box(*np.broadcast_arrays(as_floats(value.lb, "lb"), as_floats(value.ub, "ub")))
    hint = ""
    if isinstance(value, list | tuple | np.ndarray):
        refuse_misread(value, "A bound")
        pairs = np.array(value, dtype=object)
        if not any(isinstance(entry, Set) for entry in pairs.flat):
            if pairs.ndim in (1, 2) and pairs.shape[-1] == 2:
                return _box_of_pairs(pairs, value)
            hint = f" {_TWO_ARRAYS}" if pairs.ndim and len(pairs) == 2 else ""
    raise InputError(
        f"Expected a set, such as Box(0, 1), Product(a, b) or a list of (lower, upper) pairs; "
        f"got {shorten(repr(value))}.{hint}"
    )


_TWO_ARRAYS = "For an array of lower bounds and one of upper bounds, write Box(lower, upper)."


def _box_of_pairs(pairs: Any, given: Any) -> Box:
    """Two rows of two are read as two pairs, with a warning if they look like (lower, upper)."""
    bounds = np.where(np.equal(pairs, np.array(None)), np.array([-np.inf, np.inf]), pairs)
    try:
        box = Box(bounds[..., 0].tolist(), bounds[..., 1].tolist())
    except InputError as error:
        if pairs.shape != (2, 2):
            raise
        raise InputError(f"{error} Each row was read as one (lower, upper) pair. {_TWO_ARRAYS}") from None
    if pairs.shape == (2, 2) and box.lower[0] <= box.lower[1] and box.upper[0] <= box.upper[1]:
        row = given[0]
        is_two_arrays = not isinstance(given, np.ndarray) and (
            isinstance(row, np.ndarray) or (isinstance(given, tuple) and isinstance(row, list))
        )
        is_one_point = (box.lower == box.upper).all()
        if (is_two_arrays or is_one_point) and box.upper[0] != box.lower[1]:  # else both readings agree
            warnings.warn(
                f"{shorten(repr(pairs.tolist()))} was read as two (lower, upper) pairs: {box!r}. {_TWO_ARRAYS}",
                stacklevel=4,
            )
    return box
