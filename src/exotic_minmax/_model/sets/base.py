"""What every set does, and a set cut down by a condition."""

import copy
import math
import pickle
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, printable
from exotic_minmax._model.given import (
    as_size,
    require_arguments,
)
from exotic_minmax._model.region import Region
from exotic_minmax._tracing.arrays import symbols_for
from exotic_minmax._tracing.recorder import Recorder
from exotic_minmax._tracing.trace import trace_membership

MOST_SHOWN = 12
_MIXED = (
    " A condition on both x and y is an argument of the problem: for_all= if the decision must meet it for "
    "every y, or where= if it says which y can occur at a decision."
)

Condition = Callable[[Any], Any]


def is_met(condition: Callable[..., Any], *arguments: Any) -> bool:
    """On plain numbers. A condition that raises or is NaN does not hold."""

    def holds(returned: Any) -> bool:
        if isinstance(returned, list | tuple):
            return all(map(holds, returned))
        array = np.asarray(returned)
        if array.dtype == object and array.ndim:
            return holds(array.tolist())
        return bool((array if array.dtype == bool else array <= 0).all())

    try:
        with np.errstate(all="ignore"):
            return holds(condition(*arguments))
    except Exception:
        return False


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
        if getattr(getattr(condition, "__code__", None), "co_argcount", 1) > 1:
            require_arguments(condition, "A set's where(...)", "that set's variable alone", _MIXED)
        return _Where(self, condition)

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        raise NotImplementedError

    def _holds(self, flat: Floats) -> bool:
        """Is the point in the set, by plain floating-point arithmetic and the user's own conditions?"""
        raise NotImplementedError

    def _draw(self, rng: "np.random.Generator") -> Floats:
        """A random point, often on the boundary. It may break a `where` condition or a polytope's rows."""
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


class Derived(Set):
    """A set whose values have the form of another's."""

    def __init__(self, like: Set) -> None:
        self._like, self.size, self._form = like, like.size, like._form

    def _arrange(self, flat: Any) -> Any:
        return self._like._arrange(flat)

    def _entries(self, value: Any) -> list[Any]:
        return self._like._entries(value)

    def _leaves(self, name: str) -> Iterator[tuple[str, Set]]:
        return self._like._leaves(name)


class _Where(Derived):
    def __init__(self, base: Set, condition: Condition) -> None:
        super().__init__(base)
        self._condition = condition

    def __repr__(self) -> str:
        return f"{self._like!r}.where({printable(getattr(self._condition, '__name__', '...'))})"

    def _holds(self, flat: Floats) -> bool:
        return self._like._holds(flat) and is_met(self._condition, self._arrange(flat.copy()))

    def _draw(self, rng: "np.random.Generator") -> Floats:
        return self._like._draw(rng)

    def __reduce__(self) -> tuple[Any, ...]:
        """Through cloudpickle, which also takes lambdas and closures."""
        import cloudpickle

        return _unpickled, (self._like, cloudpickle.dumps(self._condition))

    def __copy__(self) -> "_Where":
        return _Where(self._like, self._condition)

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Where":
        return _Where(*copy.deepcopy((self._like, self._condition), memo))

    def _conditions(self) -> list[tuple[Condition, Set, int]] | None:
        inherited = self._like._conditions()
        return None if inherited is None else [*inherited, (self._condition, self._like, 0)]

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        value = self._arrange(symbols_for(recorder, start, self.size))
        regions = self._like._regions(recorder, start)
        added = tuple(trace_membership(recorder, self._condition, [value], regions))
        return [replace(region, conditions=region.conditions + added) for region in regions]


def _unpickled(base: Set, condition: bytes) -> Set:
    return _Where(base, pickle.loads(condition))
