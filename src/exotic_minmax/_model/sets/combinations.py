"""Unions and products."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, printable
from exotic_minmax._model.given import (
    shape_in_words,
)
from exotic_minmax._model.region import Region
from exotic_minmax._model.sets.base import MOST_SHOWN, Condition, Derived, Set
from exotic_minmax._model.sets.bounds import as_set
from exotic_minmax._tracing.recorder import Recorder

MAX_REGIONS = 4096


def _listed(sets: list[Set]) -> str:
    more = [f"<{len(sets) - MOST_SHOWN:,} more>"] if len(sets) > MOST_SHOWN else []
    return ", ".join([*map(repr, sets[:MOST_SHOWN]), *more])


def _check_count(count: int) -> None:
    if count > MAX_REGIONS:
        raise InputError(f"The unions multiply out to more than {MAX_REGIONS:,} pieces, which is the limit.")


class Union(Derived):
    """The points that lie in any of the sets, which all have one shape."""

    def __init__(self, *sets: Any) -> None:
        self.sets = [as_set(member) for member in sets]
        forms = [[leaf._form for _, leaf in member._leaves("")] for member in self.sets]
        if not forms or any(form != forms[0] for form in forms):
            sizes = ", ".join(shape_in_words(member._form) for member in self.sets)
            raise InputError(f"Union needs one or more sets of the same shape; got {sizes or 'none'}.")
        super().__init__(self.sets[0])

    def _holds(self, flat: Floats) -> bool:
        return any(member._holds(flat) for member in self.sets)

    def _draw(self, rng: "np.random.Generator") -> Floats:
        return self.sets[rng.integers(len(self.sets))]._draw(rng)

    def __repr__(self) -> str:
        return f"Union({_listed(self.sets)})"

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        regions = [region for member in self.sets for region in member._regions(recorder, start)]
        _check_count(len(regions))
        return regions


class Pinned(Derived):
    """One point, in the form of a set's values."""

    def __init__(self, like: Set, point: Floats) -> None:
        super().__init__(like)
        self._point = point

    def _holds(self, flat: Floats) -> bool:
        return bool((flat == self._point).all())

    def _draw(self, rng: "np.random.Generator") -> Floats:
        return self._point.copy()

    def _regions(self, recorder: Recorder, start: int) -> list[Region]:
        return [Region.box(start, self._point, self._point)]


class Product(Set):
    """One value from each set. It reaches f as a tuple."""

    def __init__(self, *sets: Any) -> None:
        self.sets = [as_set(member) for member in sets]
        if not self.sets:
            raise InputError("Product needs one or more sets.")
        self._take_form((sum(member.size for member in self.sets),))
        self._starts = list(itertools.accumulate((member.size for member in self.sets[:-1]), initial=0))
        pairs = zip(self.sets, self._starts, strict=True)
        self._runs = [(member, slice(start, start + member.size)) for member, start in pairs]

    def _holds(self, flat: Floats) -> bool:
        return all(member._holds(flat[run]) for member, run in self._runs)

    def _draw(self, rng: "np.random.Generator") -> Floats:
        return np.concatenate([member._draw(rng) for member in self.sets])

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
        choices, count = [], 1
        for member, offset in zip(self.sets, self._starts, strict=True):
            choices.append(member._regions(recorder, start + offset))
            _check_count(count := count * len(choices[-1]))
        return [Region.product(parts) for parts in itertools.product(*choices)]

    def _arrange(self, flat: Any) -> Any:
        return tuple([member._arrange(flat[run]) for member, run in self._runs])

    def _leaves(self, name: str) -> Iterator[tuple[str, Set]]:
        for k, member in enumerate(self.sets):
            yield from member._leaves(f"{name}[{k}]")


class Named(Product):
    """A product whose values are dictionaries, as in a problem file."""

    def __init__(self, sets: Mapping[str, Set]) -> None:
        super().__init__(*sets.values())
        self.names = list(sets)
        self._named_runs = [(name, *part) for name, part in zip(self.names, self._runs, strict=True)]

    def __repr__(self) -> str:
        return ", ".join(f"{printable(name)} in {member!r}" for name, member in self._leaves(""))

    def _entries(self, value: Any) -> list[Any]:
        return super()._entries([value[name] for name in self.names])

    def _arrange(self, flat: Any) -> Any:
        return {name: member._arrange(flat[run]) for name, member, run in self._named_runs}

    def _leaves(self, name: str) -> Iterator[tuple[str, Set]]:
        yield from zip(self.names, self.sets, strict=True)
