"""A stand-in for an array of variables: an array of row numbers, beside the forms that they name.

Indexing, views and writes act on the row numbers, so they behave exactly as NumPy's do.
"""

import math
import sys
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np

from exotic_minmax._arrays import Indices
from exotic_minmax._expression.blocks.forms import MAX_ENTRIES, Forms, TooLarge, Unsuited
from exotic_minmax._expression.blocks.spans import Spans
from exotic_minmax._expression.blocks.terms import Terms
from exotic_minmax._tracing.library import real

_PATIENCE = 300.0  # steps, beyond those that pay
_ENTRIES_PER_STEP = 20  # a step costs about as much as tracing that many entries one by one


class NeedsFilling(Unsuited):
    """A variable met a plain array, which may be one that the function made in order to fill it."""


class Data(np.ndarray):
    """A plain array whose `dot` dispatches, as np.dot does."""

    def dot(self, other: Any, out: Any = None) -> Any:
        return np.dot(self, other) if out is None else np.dot(self, other, out)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if not array.ndim else array.view(Data)


class Trace:
    """One run on blocks. It gives up after many steps that are too small to pay."""

    def __init__(self, terms: Terms, functions: dict[Any, Callable[..., Any]], fills: bool) -> None:
        self.fills = fills  # are new arrays, as from np.zeros, blocks that can take variables?
        self.terms, self.patience, self.functions = terms, _PATIENCE, functions
        self.longest = 0  # the most entries in one array so far
        self.failure: Unsuited | None = None  # kept, since the traced function may catch it and go on

        self.labels: dict[int, Any] = {}  # of the pandas axes met so far, by their length

    def refuse(self, cause: str, kind: type[Unsuited] = Unsuited) -> NoReturn:
        self.failure = self.failure or kind(cause)
        raise self.failure

    def step(self, entries: int) -> None:
        self.terms.check_time()
        self.patience += entries / _ENTRIES_PER_STEP - 1
        if self.patience < 0:
            self.refuse("it works on single numbers")

    def block(self, forms: Forms, shape: tuple[int, ...]) -> "Block":
        self.step(len(forms.first))
        self.longest = max(self.longest, len(forms))
        return Block(self, [forms], np.arange(len(forms)).reshape(shape))

    def operand(self, value: Any) -> Any:
        """A block, or a plain array of floats. Only types whose arithmetic is known are taken."""
        if type(value := real(value)) is Block:
            return value if value.trace is self else self.refuse("it kept a value from an earlier call")
        if type(value) in (list, tuple) and holds_blocks(value):
            return self.functions[np.stack](self, value)
        if _is_pandas(value):
            # pandas pairs entries by label. That is by position, if all axes of one length are the same.
            if not all(self.labels.setdefault(len(axis), axis).equals(axis) for axis in value.axes):
                self.refuse("it combines tables with different labels")
        elif type(value) not in (np.ndarray, Data, list, tuple, float, int, bool) and not isinstance(
            value, np.generic
        ):
            self.refuse(f"it uses a {type(value).__name__}")
        array = np.asarray(value)
        if array.dtype.kind not in "fiub" or array.dtype.itemsize > 8:
            self.refuse(f"it uses an array of {array.dtype}")
        array, self.longest = array.astype(float, copy=False), max(self.longest, array.size)
        return array if np.isfinite(array).all() else self.refuse("it uses a number that is not finite")

    def lifted(self, value: Any) -> "Block":
        value = self.operand(value)
        return value if type(value) is Block else self.block(Forms.numbers(value.ravel()), value.shape)

    def apply(self, function: Any, *arguments: Any, **options: Any) -> Any:
        if function not in self.functions:
            self.refuse(f"it calls {getattr(function, '__name__', function)}")
        try:
            return self.functions[function](self, *real(arguments), **real(options))
        except Exception as error:
            self.failure = self.failure or (error if isinstance(error, Unsuited) else Unsuited(str(error)))
            raise


def holds_blocks(value: Any) -> bool:
    return any(map(holds_blocks, value)) if type(value) in (list, tuple) else type(value) is Block


def _is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and type(value) in (pandas.Series, pandas.DataFrame)


def is_sparse(value: Any) -> bool:
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(value)


def _method(function: Any) -> Any:
    return lambda self, *arguments, **options: self.trace.apply(function, self, *arguments, **options)


def _operators(function: Any) -> Any:
    def in_place(self: "Block", other: Any) -> "Block":
        result = self.trace.apply(function, self, other)
        if not self.shape:  # a number is replaced, not changed
            return result
        self[...] = result
        return self

    return _method(function), lambda self, other: self.trace.apply(function, other, self), in_place


class Block:
    __slots__ = ("index", "store", "trace")
    __pandas_priority__ = 5000  # a table leaves `table * block` to the block
    dtype = np.dtype(float)

    def __init__(self, trace: Trace, store: list[Forms], index: Any) -> None:
        self.trace, self.index = trace, np.asarray(index)
        self.store = store  # one element, shared with all views; writes append rows to it

    shape = property(lambda self: self.index.shape)
    ndim = property(lambda self: self.index.ndim)
    size = property(lambda self: self.index.size)

    @property
    def forms(self) -> Forms:
        return self.rows(self.index)

    def rows(self, index: Indices) -> Forms:
        return self.store[0].take(index.ravel())

    def rearranged(self, index: Any) -> "Block":
        self.trace.step(0)
        if self.trace.labels.keys() & self.shape:
            self.trace.refuse("it rearranges what may be a table")
        return Block(self.trace, self.store, index)

    def __len__(self) -> int:
        return len(self.index)

    def __iter__(self) -> Iterator["Block"]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, key: Any) -> "Block":
        return self.rearranged(self.index[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        value, old = self.trace.lifted(value), self.store[0]
        self.index[key] = len(old) + np.arange(value.size).reshape(value.shape)
        self.store[0] = Forms.stacked([old, value.forms])

    def reshape(self, *shape: Any) -> "Block":
        return self.rearranged(self.index.reshape(*shape))

    def transpose(self, *axes: Any) -> "Block":
        return self.rearranged(self.index.transpose(*axes))

    def copy(self) -> "Block":
        return Block(self.trace, self.store, self.index.copy())

    def flatten(self) -> "Block":
        return self.rearranged(self.index.flatten())

    def astype(self, dtype: Any) -> "Block":
        return self.trace.apply(np.array, self, dtype)

    def item(self) -> "Block":
        return self.reshape(()).copy()

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if "out" in options:
            self._refuse_plain()
        return self.trace.apply(ufunc if method == "__call__" else (ufunc, method), *inputs, **options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return self.trace.apply(function, *arguments, **options)

    def _refuse_plain(self, *_: Any, **__: Any) -> NoReturn:
        self.trace.refuse("it puts a variable into a plain array", NeedsFilling)

    def _refuse(self, *_: Any) -> NoReturn:
        self.trace.refuse("it branches on a value")

    def __getattr__(self, name: str) -> NoReturn:
        if not name.startswith("_") and hasattr(np.ndarray, name):
            self.trace.refuse(f"it uses .{name}")
        raise AttributeError(name)

    __array__ = __float__ = _refuse_plain
    __bool__ = __int__ = __lt__ = __gt__ = __ne__ = __contains__ = _refuse
    __add__, __radd__, __iadd__ = _operators(np.add)
    __sub__, __rsub__, __isub__ = _operators(np.subtract)
    __mul__, __rmul__, __imul__ = _operators(np.multiply)
    __truediv__, __rtruediv__, __itruediv__ = _operators(np.divide)
    __pow__, __rpow__, __ipow__ = _operators(np.power)
    __matmul__, __rmatmul__, __imatmul__ = _operators(np.matmul)
    __neg__, __abs__, __pos__ = _method(np.negative), _method(np.absolute), copy
    __le__ = _method(np.less_equal)
    __ge__ = _method(np.greater_equal)
    __eq__ = _method(np.equal)
    sum, mean, max, min, dot = map(_method, (np.sum, np.mean, np.max, np.min, np.dot))
    ravel, squeeze, cumsum, clip = map(_method, (np.ravel, np.squeeze, np.cumsum, np.clip))
    T = property(transpose)


class Conditions:
    """Rows that must be at most 0, and rows that must be 0."""

    def __init__(self, trace: Trace, inequalities: list[Forms], equalities: list[Forms]) -> None:
        self.trace, self.inequalities, self.equalities = trace, inequalities, equalities

    def __and__(self, other: Any) -> "Conditions":
        if type(other) is not Conditions:
            self._refuse()
        return Conditions(
            self.trace, self.inequalities + other.inequalities, self.equalities + other.equalities
        )

    def all(self) -> "Conditions":
        return self

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return self if function is np.all and len(arguments) == 1 and not options else self._refuse()

    def _refuse(self, *_: Any) -> NoReturn:
        self.trace.refuse("it branches on a value")

    __bool__ = __eq__ = __ne__ = __array__ = _refuse


def contracted(trace: Trace, a: Any, b: Any, places_a: Any, places_b: Any) -> Block:
    """Multiply entries of two operands and sum over the last axis of the places, which broadcast.

    The places of a block are its row numbers, and those of a plain array are its values.
    """
    if type(a) is not Block:
        a, b, places_a, places_b = b, a, places_b, places_a
    places_a, places_b = np.broadcast_arrays(places_a, places_b)
    shape, length = places_a.shape[:-1], places_a.shape[-1]
    if places_a.size > 10 * MAX_ENTRIES:
        raise TooLarge

    def some(run: slice) -> Forms:
        count = run.stop - run.start
        key = np.unravel_index(np.arange(run.start, run.stop), shape) if shape else ()
        mine, theirs, targets = (
            places_a[key].ravel(),
            places_b[key].ravel(),
            np.repeat(np.arange(count), length),
        )
        if type(b) is Block:
            return a.rows(mine).times(b.rows(theirs), targets, count)
        if not theirs.all():
            kept = np.flatnonzero(theirs)
            mine, theirs, targets = mine[kept], theirs[kept], targets[kept]
        products = a.rows(mine).scaled(Spans(theirs))
        return products if length == 1 and len(products) == count else products.summed(targets, count)

    return trace.block(Forms.in_chunks(math.prod(shape), places_a.size * width(a) * width(b), some), shape)


def width(operand: Any) -> float:
    """The entries in a typical row."""
    return len(operand.store[0].first) / max(len(operand.store[0]), 1) if type(operand) is Block else 1.0


def places(operand: Any) -> Any:
    return operand.index if type(operand) is Block else operand
