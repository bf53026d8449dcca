"""Between a variable's flat vector and the forms that users see."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, shorten, suggestion
from exotic_minmax._kernels.core import is_finite
from exotic_minmax._model.given import as_floats, entry_of, shape_in_words
from exotic_minmax._model.sets import Set


def _flat_values(value: Any) -> list[Any]:
    parts = tuple(value.values()) if isinstance(value, dict) else value
    return [leaf for part in parts for leaf in _flat_values(part)] if isinstance(parts, tuple) else [value]


class Layout:
    """The decision ("x") or the uncertain value ("y")."""

    def __init__(self, values: Set, name: str) -> None:
        self.set, self.name, self.size = values, name, values.size
        self.leaves = dict(values._leaves(name))

    def arrange(self, flat: Floats) -> Any:
        """A copy in the shape that f gets."""
        return self.set._arrange(np.array(flat, dtype=float))

    def by_name(self, flat: Floats) -> dict[str, Floats]:
        """Each variable in its shape. Further axes stay at the end."""
        parts = np.split(flat, np.cumsum([leaf.size for leaf in self.leaves.values()])[:-1])
        pairs = zip(self.leaves.items(), parts, strict=True)
        return {name: part.reshape(leaf._form + flat.shape[1:]) for (name, leaf), part in pairs}

    def flatten(self, value: Any) -> Floats:
        """The inverse of `arrange`; a dictionary keyed by variable name serves too."""
        if isinstance(value, (dict, Mapping)):
            for key in value:
                if key not in self.leaves:
                    raise InputError(
                        f"Unknown variable {shorten(repr(key))}.{suggestion(str(key), self.leaves)}"
                    )
            missing = [name for name in self.leaves if name not in value]
            if missing:
                raise InputError(f"No value is given for {', '.join(missing)}.")
            parts = [value[name] for name in self.leaves]
        elif len(self.leaves) == 1:
            parts = [value]
        else:
            parts = list(value) if isinstance(value, list | tuple) else []
            if len(parts) != len(self.leaves) or any(isinstance(part, dict) for part in parts):
                parts = _flat_values(tuple(parts))
        if len(parts) != len(self.leaves):
            raise InputError(f"Expected one value for each of {', '.join(self.leaves)}.")
        arrays = list(map(self._leaf, self.leaves, parts))
        return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)

    def _leaf(self, name: str, value: Any) -> Floats:
        array, leaf = as_floats(value, name), self.leaves[name]
        if array.size != leaf.size or not is_finite(array):
            raise InputError(f"{name} must be {leaf.size} finite number(s); got {shorten(repr(value))}.")
        if len(leaf._form) > 1 and array.ndim > 1 and array.shape != leaf._form:
            raise InputError(f"{name} must have shape {leaf._form}, but has shape {array.shape}.")
        return array.ravel()

    def entry_name(self, place: int) -> str:
        for name, leaf in self.leaves.items():
            if place < leaf.size:
                return f"{name}[{entry_of(place, leaf._form)}]" if leaf._form else name
            place -= leaf.size
        raise IndexError(place)

    def shapes(self) -> str:
        """What f gets, for a message."""
        return ", ".join(
            f"{name} {'has' if leaf._form else 'is'} {shape_in_words(leaf._form)}"
            for name, leaf in self.leaves.items()
        )

    def describe(self, flat: Floats) -> str:
        """A point, for a message."""
        parts, start = [], 0
        for name, leaf in self.leaves.items():
            text = shorten(
                ", ".join(f"{entry:.10g}" for entry in flat[start : start + min(leaf.size, 40)]), 200
            )
            parts.append(f"{name} = {text}" if leaf._scalar else f"{name} = [{text}]")
            start += leaf.size
        return ", ".join(parts)
