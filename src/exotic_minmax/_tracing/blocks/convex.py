"""NumPy's convex and concave operations on blocks."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from exotic_minmax._tracing.blocks.arithmetic import negative, runs, total
from exotic_minmax._tracing.blocks.array import Block, Trace


def _absolute(trace: Trace, a: Block) -> Block:
    return trace.block(trace.terms.absolute(a.forms), a.shape)


def _square(trace: Trace, a: Block) -> Block:
    return trace.block(trace.terms.square(a.forms), a.shape)


def _root(trace: Trace, a: Block) -> Block:
    return trace.block(trace.terms.root(a.forms), a.shape)


def _power(trace: Trace, a: Any, exponent: Any) -> Block:
    a, exponent = trace.operand(a), trace.operand(exponent)
    if type(exponent) is Block or exponent.ndim or exponent not in (0.5, 1, 2):
        trace.refuse("it takes a power that is no square and no root")
    return a.copy() if exponent == 1 else _square(trace, a) if exponent == 2 else _root(trace, a)


def _largest(trace: Trace, a: Any, axis: Any = None, *, keepdims: bool = False) -> Block:
    forms, starts, shape = runs(trace.lifted(a), axis, keepdims)
    return trace.block(trace.terms.maximum(forms, starts), shape)


def _least(trace: Trace, a: Any, axis: Any = None, *, keepdims: bool = False) -> Block:
    return -_largest(trace, negative(trace, a), axis, keepdims=keepdims)


def _paired(trace: Trace, a: Any, b: Any) -> Block:
    a, b = trace.lifted(a), trace.lifted(b)
    shape = np.broadcast_shapes(a.shape, b.shape)
    return trace.apply(np.stack, [Block(trace, c.store, np.broadcast_to(c.index, shape)) for c in (a, b)], -1)


def _clip(
    trace: Trace, a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None
) -> Any:
    a = trace.lifted(a).copy()
    for limit, function in ((a_min, _largest), (min, _largest), (a_max, _least), (max, _least)):
        is_idle = limit is None or (
            type(limit) is float and limit == (np.inf if function is _least else -np.inf)
        )
        a = a if is_idle else function(trace, _paired(trace, a, limit), -1)
    return a


def _norm(trace: Trace, x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Block:
    x = trace.lifted(x)
    is_of_vectors = x.ndim == 1 if axis is None else np.size(axis) == 1
    if ord is None or ord == (2 if is_of_vectors else "fro"):
        return _root(trace, total(trace, _square(trace, x), axis, keepdims=keepdims))
    if not is_of_vectors or ord not in (1, np.inf):
        trace.refuse("it takes a norm that blocks lack")
    return (total if ord == 1 else _largest)(trace, _absolute(trace, x), axis, keepdims=keepdims)


class _Ranked:
    """Some places of a sorted vector. Only sums that reach to one end are convex or concave.

    After `partition`, the entries are in order only across `cuts`.
    """

    __array_ufunc__ = None

    def __init__(self, block: Block, ranks: range, cuts: set[int] | None) -> None:
        self.block, self.ranks, self.cuts = block, ranks, cuts

    def __len__(self) -> int:
        return len(self.ranks)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            return _Ranked(self.block, self.ranks[key], self.cuts)
        return _Ranked(self.block, range(self.ranks[key], self.ranks[key] + 1), self.cuts).sum()

    def __neg__(self) -> "_Ranked":
        last, ranks = len(self.block) - 1, self.ranks
        cuts = None if self.cuts is None else {last + 1 - cut for cut in self.cuts}
        return _Ranked(-self.block, range(last - ranks.start, last - ranks.stop, -ranks.step), cuts)

    def sum(self) -> Block:
        if not len(self) or abs(self.ranks.step) != 1:
            self._refuse()
        trace, start, stop = self.block.trace, min(self.ranks), max(self.ranks) + 1
        if self.cuts is not None and not {start, stop} <= {0, len(self.block), *self.cuts}:
            self._refuse()
        return trace.block(trace.terms.order_sum(self.block.forms, start, stop), ())

    def mean(self) -> Block:
        return self.sum() / len(self)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function not in (np.sum, np.mean) or len(arguments) > 1 or options:
            self._refuse()
        return self.sum() if function is np.sum else self.mean()

    def _refuse(self, *_: Any) -> NoReturn:
        self.block.trace.refuse("it uses the order of values")

    __bool__ = __eq__ = __ne__ = __array__ = __iter__ = _refuse


def _sort(trace: Trace, a: Block) -> _Ranked:
    return _Ranked(a, range(len(a)), None) if a.ndim == 1 else trace.refuse("it sorts a matrix")


def _partition(trace: Trace, a: Block, kth: int) -> _Ranked:
    place = _sort(trace, a).ranks[kth]
    return _Ranked(a, range(len(a)), {place, place + 1})


CONVEX: dict[Any, Callable[..., Any]] = {
    **dict.fromkeys([np.absolute, np.fabs], _absolute),
    **dict.fromkeys([np.max, np.amax], _largest),
    **dict.fromkeys([np.min, np.amin], _least),
    np.square: _square,
    np.sqrt: _root,
    np.power: _power,
    np.maximum: lambda trace, a, b: _largest(trace, _paired(trace, a, b), -1),
    np.minimum: lambda trace, a, b: _least(trace, _paired(trace, a, b), -1),
    np.clip: _clip,
    np.linalg.norm: _norm,
    np.sort: lambda trace, a: _sort(trace, a.copy()),
    np.partition: lambda trace, a, kth: _partition(trace, a.copy(), kth),
}
