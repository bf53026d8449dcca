"""values[mask], for a mask that depends on the variables."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from exotic_minmax._tracing.symbols import Traced, condition_of


class Selection(np.lib.mixins.NDArrayOperatorsMixin):
    """It keeps all the values while they are treated one by one, summed, or stored back under the same mask.

    Anything else needs to know which are selected, and forks the trace at each entry.
    """

    def __init__(self, values: Any, mask: Any) -> None:
        self.values, self.mask = values, mask
        self._chosen: Any = None

    def chosen(self) -> Any:
        if self._chosen is None:
            self._chosen = self.values[np.asarray(self.mask).astype(bool)]
        return self._chosen

    def is_under(self, mask: Any) -> bool:
        same = mask.shape == self.mask.shape and [*map(condition_of, mask.flat)] == [
            *map(condition_of, self.mask.flat)
        ]
        return same and self._chosen is None

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        targets = options.get("out", (self,))
        is_plain = (
            method == "__call__" and not ufunc.signature and options.keys() <= {"out"} and targets[0] is self
        )
        if not (is_plain and all(map(self._fits, inputs))):
            return getattr(ufunc, method)(*decided(inputs), **decided(options))
        result = ufunc(*(value.values if isinstance(value, Selection) else value for value in inputs))
        if not options:
            return Selection(result, self.mask)
        self.values = result
        return self

    def _fits(self, operand: Any) -> bool:
        if isinstance(operand, Selection):
            return operand.is_under(self.mask)
        return isinstance(operand, Traced | float | int | complex | np.number)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function in (np.sum, np.mean) and len(arguments) == 1 and not options:
            return getattr(self, function.__name__)()
        return function(*decided(arguments), **decided(options))

    def sum(self) -> Any:
        return np.where(self.mask, self.values, 0.0).sum() if self._chosen is None else self._chosen.sum()

    def mean(self) -> Any:
        return self.sum() / self.size

    @property
    def size(self) -> Any:
        return self.mask.sum()

    def __len__(self) -> int:
        return int(self.size)

    def __bool__(self) -> bool:
        return bool(self.chosen())

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "to_numpy":
            raise AttributeError(name)
        return getattr(self.chosen(), name)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.chosen())

    def __getitem__(self, key: Any) -> Any:
        return self.chosen()[key]

    def __setitem__(self, key: Any, value: Any) -> None:
        self.chosen()[key] = value


def decided(value: Any) -> Any:
    """With plain arrays for selections, in lists and dictionaries too."""
    if type(value) is dict:
        return {key: decided(entry) for key, entry in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(decided, value))
    return value.chosen() if isinstance(value, Selection) else value
