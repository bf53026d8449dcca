"""NumPy's affine and bilinear operations on blocks. A keyword that a signature lacks ends the trace."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from exotic_minmax._expression.blocks.forms import MAX_ENTRIES, Forms, TooLarge
from exotic_minmax._expression.blocks.spans import Spans
from exotic_minmax._tracing.blocks.array import (
    Block,
    Conditions,
    Trace,
    contracted,
    is_sparse,
    places,
    width,
)

_ZERO = Forms.numbers(np.zeros(1))


def add(trace: Trace, a: Any, b: Any) -> Block:
    a, b = trace.lifted(a), trace.lifted(b)
    shape = np.broadcast_shapes(a.shape, b.shape)
    if math.prod(shape) > MAX_ENTRIES:
        raise TooLarge
    mine, theirs = (np.broadcast_to(block.index, shape).ravel() for block in (a, b))
    entries = len(mine) * (width(a) + width(b))
    return trace.block(
        Forms.in_chunks(len(mine), entries, lambda run: a.rows(mine[run]) + b.rows(theirs[run])), shape
    )


def negative(trace: Trace, a: Any) -> Any:
    a = trace.operand(a)
    return Block(trace, [-a.store[0]], a.index.copy()) if type(a) is Block else -a


def subtract(trace: Trace, a: Any, b: Any) -> Block:
    return add(trace, a, negative(trace, b))


def _are_one(a: Any, b: Any) -> bool:
    """The same array, or one that was computed again without rounding."""
    if not (type(a) is type(b) is Block and a.shape == b.shape):
        return False
    if a.store is b.store:
        return np.array_equal(a.index, b.index)
    mine, theirs = a.forms, b.forms
    fields = ((forms.starts, forms.first, forms.second, forms.values.mid) for forms in (mine, theirs))
    return all(map(np.array_equal, *fields)) and not (
        np.any(mine.values.radius) or np.any(theirs.values.radius)
    )


def multiply(trace: Trace, a: Any, b: Any) -> Block:
    if any(is_sparse(value) and type(value).__name__.endswith("_matrix") for value in (a, b)):
        return _matmul(trace, a, b)
    if _are_one(a, b):
        return trace.apply(np.square, a)
    a, b = trace.operand(a), trace.operand(b)
    return contracted(trace, a, b, places(a)[..., None], places(b)[..., None])


def divide(trace: Trace, a: Any, b: Any) -> Block:
    a, b = trace.operand(a), trace.operand(b)
    if type(b) is Block or not b.all():
        trace.refuse("it divides by a variable, or by 0")
    index, divisors = np.broadcast_arrays(a.index, b)
    return trace.block(a.rows(index).scaled(Spans(divisors.ravel()).inverse()), index.shape)


def _sparse_product(trace: Trace, matrix: Any, b: Block) -> Block:
    """With a vector or a matrix on the right."""

    if matrix.ndim != 2 or b.ndim not in (1, 2) or matrix.shape[1] != len(b):
        trace.refuse("the shapes do not fit")
    entries, count = matrix.tocoo(), b.size // len(b)
    targets = (entries.row.astype(np.intp)[:, None] * count + np.arange(count)).ravel()
    products = b.rows(b.index[entries.col]).scaled(np.repeat(trace.operand(entries.data), count))
    return trace.block(products.summed(targets, matrix.shape[0] * count), (matrix.shape[0], *b.shape[1:]))


def _matmul(trace: Trace, a: Any, b: Any) -> Block:
    if is_sparse(a):
        return _sparse_product(trace, a, b)
    if is_sparse(b):
        return _sparse_product(trace, b.T, a.T).T
    if _are_one(a, b) and a.ndim == 1:
        return total(trace, trace.apply(np.square, a))
    a, b = trace.operand(a), trace.operand(b)
    left, right = places(a), places(b)
    if b.ndim > 1:
        right = right.swapaxes(-1, -2)
        left, right = (left[..., None, :], right[..., None, :, :]) if a.ndim > 1 else (left, right)
    if left.shape[-1] != right.shape[-1]:
        trace.refuse("the shapes do not fit")
    return contracted(trace, a, b, left, right)


def _dot(trace: Trace, a: Any, b: Any) -> Block:
    a, b = trace.operand(a), trace.operand(b)
    if b.ndim > 2:
        trace.refuse("it calls dot on a stack of matrices")
    return _matmul(trace, a, b) if a.ndim and b.ndim else multiply(trace, a, b)


def _inner(trace: Trace, a: Any, b: Any) -> Block:
    return _dot(trace, a, b if np.ndim(b) < 2 or not np.ndim(a) else trace.operand(b).T)


def _outer(trace: Trace, a: Any, b: Any) -> Block:
    return multiply(trace, trace.operand(a).reshape(-1, 1), trace.operand(b).ravel())


def _einsum(trace: Trace, subscripts: str, *given: Any, optimize: Any = False) -> Block:
    """From left to right, summing over each letter once nothing later needs it."""
    inputs, arrow, output = subscripts.replace(" ", "").partition("->")
    if "." in subscripts:
        trace.refuse("it calls einsum with an ellipsis")
    output = output if arrow else "".join(sorted(c for c in inputs if c != "," and inputs.count(c) == 1))
    pairs = list(zip(inputs.split(","), map(trace.operand, given), strict=True))
    pairs.sort(key=lambda pair: type(pair[1]) is not Block)
    pairs[1:] = sorted(pairs[1:], key=lambda pair: type(pair[1]) is Block) or [("", np.ones(()))]
    letters, result = pairs[0]
    for k, (theirs, operand) in enumerate(pairs[1:], start=2):
        later = output + "".join(name for name, _ in pairs[k:])
        kept = [c for c in dict.fromkeys(later) if c in letters + theirs]
        order = kept + [c for c in dict.fromkeys(letters + theirs) if c not in kept]

        def spread(own: str, value: Any, order: list[str] = order) -> Any:
            ordered = np.einsum(f"{own}->{''.join(c for c in order if c in own)}", places(value))
            return np.expand_dims(ordered, [axis for axis, c in enumerate(order) if c not in own])

        left, right = np.broadcast_arrays(spread(letters, result), spread(theirs, operand))
        shape = (*left.shape[: len(kept)], -1)
        letters, result = (
            "".join(kept),
            contracted(trace, result, operand, left.reshape(shape), right.reshape(shape)),
        )
    return result


def runs(block: Block, axis: Any, keepdims: bool) -> tuple[Forms, np.ndarray, tuple[int, ...]]:
    """The rows in the order of a reduction, the start of each run, and the shape of the result."""
    if axis is None and block.ndim > 1 and block.trace.labels:
        block.trace.refuse("it reduces what may be a table")
    axes = normalize_axis_tuple(range(block.ndim) if axis is None else axis, block.ndim)
    index = np.moveaxis(block.index, axes, range(block.ndim - len(axes), block.ndim))
    shape = tuple(1 if k in axes else n for k, n in enumerate(block.shape) if keepdims or k not in axes)
    length = math.prod(block.shape[k] for k in axes)
    return block.rows(index), np.arange(math.prod(shape) + 1) * length, shape


def total(trace: Trace, a: Any, axis: Any = None, *, keepdims: bool = False) -> Block:
    forms, starts, shape = runs(trace.lifted(a), axis, keepdims)
    count = len(starts) - 1
    return trace.block(forms.summed(np.repeat(np.arange(count), np.diff(starts)), count), shape)


def _mean(trace: Trace, a: Any, axis: Any = None, *, keepdims: bool = False) -> Block:
    a = trace.lifted(a)
    summed = total(trace, a, axis, keepdims=keepdims)
    return divide(trace, summed, a.size // summed.size)


def _cumsum(trace: Trace, a: Any, axis: Any = None) -> Any:
    a = a.ravel() if axis is None else np.moveaxis(a, axis, -1)
    if a.size * a.shape[-1] > 2 * MAX_ENTRIES:
        raise TooLarge
    sums: Any = _matmul(trace, a, np.tri(a.shape[-1]).T)
    return sums if axis is None else np.moveaxis(sums, -1, axis)


def _diff(trace: Trace, a: Any, n: int = 1, axis: int = -1, **ends: Any) -> Block:
    a = trace.lifted(a)
    if ends.keys() - {"prepend", "append"} or (ends and (a.ndim != 1 or n < 1)):
        trace.refuse("it calls diff with ends")
    if ends:
        a = trace.apply(np.hstack, [ends.get("prepend", []), a, ends.get("append", [])])
    for _ in range(n):
        a = subtract(
            trace, a.rearranged(np.delete(a.index, 0, axis)), a.rearranged(np.delete(a.index, -1, axis))
        )
    return a


def _moving(function: Callable[..., Any]) -> Callable[..., Block]:
    """A function that only moves the entries of one array."""

    def move(trace: Trace, a: Block, *arguments: Any, **options: Any) -> Block:
        if options.keys() & {"order", "out"} or any(isinstance(entry, str) for entry in arguments):
            trace.refuse("it depends on the order in memory")
        return a.rearranged(function(a.index, *arguments, **options))

    return move


def _pooled(trace: Trace, operands: Any, function: Callable[[list[Any]], Any]) -> Block:
    """Move the entries of several arrays. Row 0 is zero, for functions that fill in zeros."""
    blocks = [trace.lifted(operand) for operand in operands]
    firsts = np.cumsum([1, *(block.size for block in blocks)])
    index = function(
        [first + np.arange(b.size).reshape(b.shape) for first, b in zip(firsts, blocks, strict=False)]
    )
    trace.step(index.size)
    return Block(trace, [Forms.stacked([_ZERO, *(block.forms for block in blocks)])], index)


def _joining(function: Callable[..., Any]) -> Callable[..., Block]:
    def join(trace: Trace, parts: Any, *axis: Any, **options: Any) -> Block:
        if options.keys() - {"axis"} or axis[1:]:
            trace.refuse("it joins arrays with options")
        return _pooled(trace, parts, lambda indices: function(indices, *axis, **options))

    return join


def _filling(function: Callable[..., Any]) -> Callable[..., Block]:
    return lambda trace, a, k=0: _pooled(trace, [a], lambda indices: function(indices[0], k))


def _append(trace: Trace, a: Any, b: Any, axis: Any = None) -> Block:
    return _pooled(trace, [a, b], lambda indices: np.append(indices[0], indices[1], axis))


def _where(trace: Trace, condition: Any, a: Any, b: Any) -> Block:
    if type(condition := trace.operand(condition)) is Block:
        trace.refuse("it branches on a value")
    return _pooled(trace, [a, b], lambda indices: np.where(condition, *indices))


def _as_array(trace: Trace, a: Any, dtype: Any = None) -> Block:
    return (
        trace.lifted(a)
        if dtype in (None, float, np.float64)
        else trace.refuse("it changes the type of numbers")
    )


def _at_most(trace: Trace, a: Any, b: Any) -> Conditions:
    return Conditions(trace, [subtract(trace, a, b).forms], [])


_MOVING: list[Any] = [
    np.reshape,
    np.ravel,
    np.transpose,
    np.squeeze,
    np.expand_dims,
    np.moveaxis,
    np.swapaxes,
    np.flip,
]
_MOVING += [np.roll, np.tile, np.repeat, np.take, np.delete, np.broadcast_to, np.diagonal]
ARITHMETIC: dict[Any, Callable[..., Any]] = {
    np.add: add,
    np.subtract: subtract,
    np.negative: negative,
    np.multiply: multiply,
    np.divide: divide,
    np.matmul: _matmul,
    np.dot: _dot,
    np.inner: _inner,
    np.outer: _outer,
    np.einsum: _einsum,
    np.sum: total,
    np.mean: _mean,
    np.cumsum: _cumsum,
    np.diff: _diff,
    np.append: _append,
    np.where: _where,
    np.trace: lambda trace, a: total(trace, a.rearranged(a.index.diagonal()), -1),
    np.asarray: _as_array,
    np.asanyarray: _as_array,
    np.array: lambda trace, a, dtype=None: _as_array(trace, a, dtype).copy(),
    np.copy: lambda trace, a: trace.lifted(a).copy(),
    **dict.fromkeys([float, np.float64], lambda trace, a: a.item()),
    np.atleast_1d: lambda trace, a: a if a.ndim else a.reshape(1),
    np.average: lambda trace, a, axis=None: _mean(trace, a, axis),
    np.zeros_like: lambda trace, a: trace.lifted(np.zeros(a.shape)),
    np.equal: lambda trace, a, b: Conditions(trace, [], [subtract(trace, a, b).forms]),
    np.less_equal: _at_most,
    np.greater_equal: lambda trace, a, b: _at_most(trace, b, a),
    **{
        function: functools.partial(lambda f, trace, a: f(trace.lifted(a).index), function)
        for function in (np.shape, np.ndim, np.size)
    },
    **{function: _moving(function) for function in _MOVING},
    **{
        function: _joining(function)
        for function in (np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack)
    },
    **{function: _filling(function) for function in (np.diag, np.tril, np.triu)},
}
