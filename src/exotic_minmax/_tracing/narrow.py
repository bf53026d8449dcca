"""Numbers narrower than a double. NumPy widens them beside a double of its own, and not beside Python's."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from exotic_minmax._tracing.recorder import Recorded
from exotic_minmax._tracing.refusal import Untraceable

_ROUNDING = {np.float16, np.float32, np.complex64}
NARROW = frozenset({*_ROUNDING, *(np.dtype(code).type for code in "bhBHILQ")})  # the integers wrap around


def require_wide(operands: Iterable[Any]) -> None:
    """Refuse an operation that NumPy may do in a narrow type."""
    leaves = list(_leaves(operands))
    for leaf in leaves:
        for kind in () if isinstance(leaf, float | Recorded) else _kinds(leaf) & NARROW:
            if not any(_widens(other, kind) for other in leaves):
                raise Untraceable(
                    f"it may compute in {kind.__name__}", "convert the data with .astype(float)"
                )


def _leaves(operands: Iterable[Any]) -> Iterator[Any]:
    for operand in operands:
        if type(operand) in (list, tuple):
            yield from _leaves(operand)
        else:
            yield operand


def _kinds(value: Any) -> set[type]:
    if hasattr(type(value), "iloc") and value.ndim > 1:
        return {dtype.type for dtype in value.dtypes}
    return {getattr(value.dtype, "type", value.dtype)} if hasattr(type(value), "dtype") else set()


def _widens(value: Any, kind: type) -> bool:
    if isinstance(value, Recorded):
        recorder, node = value.recorder, value.node
        return not recorder.may_be_integer(node) and (kind not in _ROUNDING or recorder.is_surely_numpy(node))
    if hasattr(type(value), "recorder"):  # a complex symbol
        return _widens(value.real, kind) or _widens(value.imag, kind)
    kinds = _kinds(value)
    if np.object_ not in kinds:
        return bool(kinds) and kinds <= {np.float64, np.complex128}
    first = next(np.asarray(value).flat, None)  # symbols in an array are doubles, or all truth values
    return not (type(first) in {bool, np.bool_, *NARROW} or hasattr(first, "condition"))
