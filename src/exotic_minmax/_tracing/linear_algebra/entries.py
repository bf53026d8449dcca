"""Matrices whose entries are all symbols, so that no step on plain numbers is rounded."""

import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from exotic_minmax._expression.graph import ONE, ZERO
from exotic_minmax._expression.matrix_definite import Definiteness, Matrix
from exotic_minmax._expression.operations import ADD
from exotic_minmax._tracing.arrays import as_symbols, plain
from exotic_minmax._tracing.recorder import Recorder
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.symbols import Complex, Symbol

Entry = Any  # a Symbol, or a Complex of two
Entries = NDArray[np.object_]

_MOST_ENTRIES = 200 * 200  # of one matrix: tracing it then takes about a second
_MOST_BOXES = 64  # on which one range is enclosed, before a form that does not need it is taken


def lift(*values: Any) -> list[Entries]:
    """The arguments as arrays of symbols: all complex, if one entry is."""
    arrays = [plain(as_symbols(value)) for value in values]
    for shape in (array.shape[-2:] for array in arrays):
        if math.prod(shape) > _MOST_ENTRIES:
            raise Untraceable(f"it does linear algebra on a matrix of shape {shape}, too large to trace")
    entries = [entry for array in arrays for entry in array.flat]
    for entry in entries:
        if not isinstance(entry, Symbol | Complex | numbers.Complex | np.bool_):
            raise Untraceable(f"it does linear algebra on an entry of type {type(entry).__name__}")
    recorder = next((p.recorder for e in entries for p in _both_parts(e) if isinstance(p, Symbol)), None)
    if recorder is None:
        raise Untraceable("it makes an option of a linear algebra routine depend on the variables")
    is_complex = any(map(has_complex, arrays))

    def symbol(part: Any) -> Symbol:
        node = recorder.node_of(part)
        assert node is not None
        return Symbol(recorder, node)

    def lifted(entry: Any) -> Entry:
        real, imag = map(symbol, _both_parts(entry))
        return Complex(real, imag) if is_complex else real

    return [each_entry(lifted, array) for array in arrays]


def has_complex(value: Any) -> bool:
    entries = plain(as_symbols(value)).flat
    return any(isinstance(entry, Complex | complex | np.complexfloating) for entry in entries)


def _both_parts(entry: Any) -> tuple[Any, Any]:
    return entry.real, entry.imag


def each_entry(function: Callable[[Entry], Any], array: Entries) -> Entries:
    return vector(map(function, array.flat)).reshape(array.shape)


def vector(entries: Iterable[Any]) -> Entries:
    return np.fromiter(entries, dtype=object)


def parts(entry: Entry) -> tuple[Symbol, ...]:
    return (entry.real, entry.imag) if isinstance(entry, Complex) else (entry,)


def nodes_of(entries: Iterable[Entry]) -> tuple[int, ...]:
    return tuple(part.node for entry in entries for part in parts(entry))


def recorder_of(array: Entries) -> Recorder:
    return parts(array.flat[0])[0].recorder


def is_real(array: Entries) -> bool:
    return isinstance(array.flat[0], Symbol)


def is_zero(entry: Entry) -> bool:
    return all(part.node == ZERO for part in parts(entry))


def like(array: Entries, node: int) -> Entry:
    """A node as an entry of the array's kind."""
    recorder = recorder_of(array)
    return (
        Symbol(recorder, node) if is_real(array) else Complex(Symbol(recorder, node), Symbol(recorder, ZERO))
    )


def identity(a: Entries) -> Entries:
    """With as many rows as a."""
    return each_entry(lambda is_one: like(a, ONE if is_one else ZERO), np.eye(len(a), dtype=object))


def total(entries: Iterable[Entry], array: Entries) -> Entry:
    """The sum, as an entry of the array's kind."""
    recorder, nodes = recorder_of(array), nodes_of(entries)
    if is_real(array):
        return Symbol(recorder, recorder.graph.fold(ADD, nodes))
    return Complex(*(Symbol(recorder, recorder.graph.fold(ADD, nodes[part::2])) for part in (0, 1)))


def squared_size(entry: Entry) -> Symbol:
    return entry.real * entry.real + entry.imag * entry.imag


def reciprocal(entry: Entry) -> Entry:
    """Dividing once, and multiplying from then on, keeps Taylor models cheap."""
    if isinstance(entry, Symbol):
        return 1 / entry
    if is_zero(entry.imag):
        return Complex(1 / entry.real, entry.imag)
    return entry.conjugate() * (1 / squared_size(entry))


def adjoint(a: Entries) -> Entries:
    return each_entry(lambda entry: entry.conjugate(), a.T)


def from_triangle(a: Entries, lower: bool, conjugated: bool = True) -> Entries:
    """The Hermitian (or symmetric) matrix that LAPACK reads from one triangle."""
    out = np.where(np.tri(len(a), dtype=bool) == bool(lower), a, adjoint(a) if conjugated else a.T)
    np.fill_diagonal(out, vector(like(a, e.real.node) if conjugated else e for e in a.diagonal()))
    return out


def real_form(a: Entries) -> Entries:
    """A + iB as [[A, -B], [B, A]], which has the same products, and each eigenvalue and its conjugate."""
    if is_real(a):
        return a
    real, imag = each_entry(lambda entry: entry.real, a), each_entry(lambda entry: entry.imag, a)
    return np.block([[real, -imag], [imag, real]])


def as_matrix(a: Entries) -> Matrix:
    return Matrix(tuple(nodes_of(row) for row in real_form(a)))


def definiteness(matrix: Matrix, recorder: Recorder) -> Definiteness:
    return matrix.definiteness(recorder.graph, recorder.lower, recorder.upper)


def stays_positive(value: Symbol) -> bool:
    """Is it shown to be positive all over the box of the variables? The box is halved a few times."""
    recorder = value.recorder
    tape = recorder.graph.tape(value.node, np.arange(len(recorder.lower)))
    read = np.array(tape.inputs(), dtype=np.intp)
    extent = (recorder.upper - recorder.lower)[read]
    boxes = [(recorder.lower, recorder.upper)]
    for _ in range(_MOST_BOXES):
        lower, upper = boxes.pop()
        if not (tape.enclosure(lower, upper)[0] > 0 and tape.defined):
            if not (np.isfinite(extent).all() and extent.any()):
                return False
            side = read[np.argmax((upper - lower)[read] / np.where(extent > 0, extent, 1))]
            left_upper, right_lower = upper.copy(), lower.copy()
            left_upper[side] = right_lower[side] = lower[side] / 2 + upper[side] / 2
            boxes += [(lower, left_upper), (right_lower, upper)]
        if not boxes:
            return True
    return False


def require_matrices(a: Entries, square: bool = True) -> None:
    """Raise what NumPy would."""
    if a.ndim < 2:
        raise np.linalg.LinAlgError(f"{a.ndim}-dimensional array given; it must be at least two-dimensional")
    if square and a.shape[-1] != a.shape[-2]:
        raise np.linalg.LinAlgError("the last 2 dimensions of the array must be square")
    if not a.size:
        raise Untraceable("it does linear algebra on an empty matrix")


def over_stack(function: Callable[..., Any], *stacks: Entries) -> Any:
    """Apply a function of matrices along the leading axes, which broadcast."""
    shape = np.broadcast_shapes(*(stack.shape[:-2] for stack in stacks))
    if not shape:
        return function(*stacks)
    spread = [np.broadcast_to(stack, shape + stack.shape[-2:]) for stack in stacks]
    results = [np.array(function(*(s[place] for s in spread)), dtype=object) for place in np.ndindex(shape)]
    return np.stack(results).reshape(shape + results[0].shape)


class Withheld:
    """A part of a result that has no traced form. It may be ignored, and any use of it ends the trace."""

    def __init__(self, what: str) -> None:
        self._what = what

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise Untraceable(f"it uses {self._what}, for which there is no traced form")

    __getattr__ = __getitem__ = __iter__ = __len__ = __bool__ = __eq__ = __ne__ = __array__ = _refuse
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __matmul__ = __rmatmul__ = _refuse
    __truediv__ = __rtruediv__ = __pow__ = __neg__ = __abs__ = _refuse
