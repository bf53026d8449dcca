"""Arrays of symbols. NumPy sees object arrays, so whether one is real or complex is told by its entries."""

import itertools
import numbers
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from exotic_minmax._tracing.choices import choice
from exotic_minmax._tracing.recorder import Recorder
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.scalars import counted, is_whole, may_be_integer, to_complex, to_number
from exotic_minmax._tracing.selections import Selection, decided
from exotic_minmax._tracing.symbols import (
    Comparison,
    Complex,
    Symbol,
    Traced,
    defers,
    is_called_by_user,
    is_truth,
)

_COMPLEX = (Complex, complex, np.complexfloating)
_TRUTHS = (Comparison, bool, np.bool_)
_REAL_KINDS = {Symbol, float, int}
_AS_NUMPY = {float: np.float64, complex: np.complex128, bool: np.bool_}  # whose operators differ
_HAVE_ITEM = (Symbol, Comparison, Complex, np.generic)
# By the id of their memory's owner: complex arrays whose .real or .imag is still in use.
_PARTED: "weakref.WeakValueDictionary[int, np.ndarray]" = weakref.WeakValueDictionary()
_SINGLE = (Traced, float, int)
_ENTRIES = (Traced, numbers.Number, np.bool_, type(None))  # np.empty leaves None


def _in_place(name: str) -> Callable[[Any, Any], Any]:
    method = getattr(np.ndarray, name)
    return lambda self, other: method(self, as_symbols(other) if defers(other) else other)


def _as_function(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, *arguments, **options: function(self, *arguments, **options)


class Integers(np.ndarray):
    """Plain integers or truth values, in a run that fills arrays. `dispatch` makes their doubles fillable."""

    def __getitem__(self, key: Any) -> Any:
        return as_symbols(self)[key] if _is_open_mask(key, self) else super().__getitem__(_decided(key))

    def astype(self, dtype: Any, **options: Any) -> Any:  # type: ignore[override]
        is_double = np.dtype(dtype) in (float, complex)
        return self * np.dtype(dtype).type(1) if is_double else super().astype(dtype, **options)


class SymbolArray(np.ndarray):
    """An array of symbols and numbers. `dispatch` gives it NumPy's protocols."""

    __array_priority__ = 1.0  # so that A.dot(x) is one too
    is_double = False  # known not to be of an integer type, whatever its entries look like
    __iadd__, __isub__ = _in_place("__iadd__"), _in_place("__isub__")
    __imul__, __itruediv__ = _in_place("__imul__"), _in_place("__itruediv__")

    def __array_finalize__(self, source: Any) -> None:
        if getattr(source, "is_double", False):
            self.is_double = True

    def __getitem__(self, key: Any) -> Any:
        if type(key) is not int and _is_open_mask(key, self):
            return Selection(self.copy(), key.copy())
        entry: Any = super().__getitem__(key if type(key) is int else _decided(key))
        return _AS_NUMPY[type(entry)](entry) if type(entry) in _AS_NUMPY and is_called_by_user() else entry

    def __setitem__(self, key: Any, value: Any) -> None:
        if _is_open_mask(key, self) and (
            value.is_under(key) if type(value) is Selection else np.ndim(value) == 0
        ):
            key, value = ..., each(choice, key, value.values if type(value) is Selection else value, self)
        if may_be_integers(self) and not all(map(is_whole, as_symbols(value).flat)):
            raise Untraceable(
                "it stores a value in what may be an array of integers", "use .astype(float) first"
            )
        self.store(key, value)

    def store(self, key: Any, value: Any) -> None:
        """Converted to the kind of number that this array holds."""
        values, key = as_symbols(value), _decided(key)
        first = self.flat[0] if self.size else None
        if isinstance(first, _COMPLEX):
            require_no_parts(self)
            values = as_symbols(each(to_complex, values))
        elif is_complex(values) and isinstance(first, Symbol | float) and not is_complex(self):
            raise Untraceable("it stores a complex number in a real array")
        elif is_truth(first):
            values = as_symbols(each(lambda entry: entry if is_truth(entry) else entry != 0, values))
        elif isinstance(first, Symbol | float):
            values = as_symbols(each(to_number, values))
        super().__setitem__(key, values.item() if values.size == 1 else plain(values))

    def view(self, *arguments: Any, **options: Any) -> Any:
        if is_called_by_user() and (symbol := first_symbol(self)) is not None:
            symbol.recorder.lost_sight = True
        return super().view(*arguments, **options)

    def __array__(self, *arguments: Any, **options: Any) -> Any:
        return self if is_called_by_user() else super().__array__(*arguments, **options)

    def item(self, *place: Any) -> Any:
        entry = super().item(*place)
        return entry.item() if isinstance(entry, _HAVE_ITEM) and is_called_by_user() else entry

    def fill(self, value: Any) -> None:
        self[...] = value

    def astype(self, dtype: Any, *, copy: bool = True) -> Any:  # type: ignore[override]
        return cast(self, dtype, copy)

    def tolist(self) -> Any:
        entries = each(lambda entry: entry.item() if isinstance(entry, _HAVE_ITEM) else entry, self)
        return plain(as_symbols(entries)).tolist()

    def tobytes(self, *arguments: Any, **options: Any) -> bytes:
        if first_symbol(self) is not None:
            raise Untraceable("it uses a variable as a key, in a dictionary, a set or a cache")
        return as_numbers(self).tobytes(*arguments, **options)

    def sort(self, *arguments: Any, **options: Any) -> None:
        self[...] = np.sort(self, *arguments, **options)

    def partition(self, *arguments: Any, **options: Any) -> None:
        self[...] = np.partition(self, *arguments, **options)

    def _real(self) -> Any:
        """A real array is its own real part, so that a write to one shows in the other."""
        return _part(self, "real") if is_complex(self) else self

    def _flat(self) -> Any:
        """A write to it is not converted, so it must fail where it would round."""
        array = np.asarray(self)
        if is_called_by_user() and rounds_stores(self):
            array.flags.writeable = False
        return array.flat

    flat: Any = property(_flat)
    real: Any = property(_real)
    imag: Any = property(lambda self: _part(self, "imag"))


for _name in ("mean", "var", "std", "argmax", "argmin", "argsort", "clip", "dot", "round", "searchsorted"):
    setattr(SymbolArray, _name, _as_function(getattr(np, _name)))


_KNOWN_KINDS = {np.ndarray, np.memmap, SymbolArray, Integers, Symbol, Complex, Comparison}


def _part(values: SymbolArray, name: str) -> Any:
    """NumPy gives a view here. This is a copy, so a write to it must fail."""
    part = as_symbols(each(lambda value: getattr(value, name), values))
    part.flags.writeable = False
    if is_complex(values):
        part.whole = _PARTED.setdefault(id(owner_of(values)), plain(values))  # type: ignore[attr-defined]
    return part


def require_no_parts(values: np.ndarray) -> None:
    """Before a write, which would show in NumPy's views and not in these copies."""
    if id(owner_of(values)) in _PARTED:
        raise Untraceable("it changes a complex array while it holds its .real or .imag", "copy that part")


def owner_of(array: Any) -> Any:
    """Of its memory."""
    while getattr(array, "base", None) is not None:
        array = array.base
    return array


def _is_open_mask(key: Any, array: np.ndarray) -> bool:
    return (
        type(key) is SymbolArray
        and key.shape == array.shape
        and is_mask(key)
        and first_symbol(key) is not None
    )


def may_be_integers(values: SymbolArray) -> bool:
    """As np.where(x > 0, 1, 0) is. Without symbols it is the user's own array of objects."""
    return not values.is_double and all(map(may_be_integer, values.flat)) and first_symbol(values) is not None


def rounds_stores(values: SymbolArray) -> bool:
    return is_mask(values) or may_be_integers(values)


def as_doubles(value: Any, *sources: Any) -> Any:
    """Note that an array holds doubles: without sources, or if it was computed from one that does."""
    if isinstance(value, SymbolArray) and (not sources or any(map(_is_double, sources))):
        value.is_double = True
    return value


def _is_double(value: Any) -> bool:
    if isinstance(value, SymbolArray):
        return value.is_double and not is_mask(value)
    return isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype.kind == "f")


def _decided(key: Any) -> Any:
    """An index without symbols. A mask forks the trace at each entry."""
    if type(key) is tuple:
        return tuple(map(_decided, key))
    if isinstance(key, SymbolArray):
        return plain(key).astype(bool if is_mask(key) else np.intp)
    return bool(key) if isinstance(key, Comparison) else key


def symbols_for(recorder: Recorder, start: int, size: int) -> SymbolArray:
    recorder.width = max(recorder.width, start + size)
    entries = (Symbol(recorder, recorder.graph.variable(start + k)) for k in range(size))
    return as_doubles(np.fromiter(entries, object, size).view(SymbolArray))


def plain(value: Any) -> Any:
    """The same data with nothing left in it that NumPy would dispatch on."""
    if isinstance(value, SymbolArray):
        return np.asarray(value)
    if isinstance(value, Traced):
        return np.fromiter([value], object, 1).reshape(())
    return type(value)(map(plain, value)) if type(value) in (list, tuple) else value


def wrap(value: Any) -> Any:
    """Object arrays of numbers become SymbolArrays, with all entries of the widest kind among them."""
    if type(value) in (list, tuple):
        return type(value)(map(wrap, value))
    if not (isinstance(value, np.ndarray) and value.dtype == object):
        return value
    require_known(value)
    if not value.ndim:
        return value.item()
    kinds = set(map(type, value.flat))
    if kinds <= _REAL_KINDS:
        return value.view(SymbolArray)
    if not all(issubclass(kind, _ENTRIES) for kind in kinds):
        return value
    for family, convert in ((_COMPLEX, to_complex), (_TRUTHS, counted)):
        if (
            len({issubclass(kind, family) for kind in set(map(type, value.flat))}) > 1
            and value.flags.writeable
        ):
            plain(value)[...] = np.frompyfunc(convert, 1, 1)(plain(value))
    return value.view(SymbolArray)


def require_known(value: Any) -> None:
    """Other kinds of array give operators and reductions a meaning of their own."""
    if type(value) in (list, tuple):
        for entry in value:
            require_known(entry)
    elif type(value) not in _KNOWN_KINDS and getattr(type(value), "__array_ufunc__", None):
        raise Untraceable(f"it computes with a {type(value).__name__}", "use a plain NumPy array")


def as_symbols(values: Any) -> SymbolArray:
    if isinstance(values, SymbolArray):
        return values
    values = decided(values) if isinstance(values, Selection) else values
    require_known(values)
    array = np.asarray(plain(values) if isinstance(values, Traced) else values, dtype=object)
    return (wrap(array) if array.ndim else array).view(SymbolArray)


def each(function: Callable[..., Any], *arrays: Any) -> Any:
    """The function of single numbers on each entry, with broadcasting."""
    if all(map(isinstance, arrays, itertools.repeat(_SINGLE))):
        return function(*arrays)
    operands = [plain(value if type(value) is np.ndarray else as_symbols(value)) for value in arrays]
    return wrap(np.frompyfunc(function, len(arrays), 1)(*operands))


def first_symbol(value: Any) -> Traced | None:
    """Some symbol in a value, or in its entries at any depth."""
    if isinstance(value, Traced):
        return value
    if isinstance(value, np.ndarray):
        entries: Any = np.asarray(value).flat if value.dtype.kind == "O" else ()
    elif isinstance(value, (list, tuple, dict)):
        entries = value.values() if isinstance(value, dict) else value
    else:
        entries = [value.to_numpy()] if hasattr(type(value), "to_numpy") else ()
    for entry in entries:
        if type(entry) is not float and (found := first_symbol(entry)) is not None:
            return found
    return None


def as_numbers(values: SymbolArray) -> np.ndarray:
    """The array that one without symbols stands for."""
    return plain(values).astype(complex if is_complex(values) else bool if is_mask(values) else float)


def is_complex(values: Any) -> bool:
    return any(issubclass(kind, _COMPLEX) for kind in set(map(type, as_symbols(values).flat)))


def is_mask(values: SymbolArray) -> bool:
    return values.size > 0 and all(map(is_truth, values.flat))


def cast(values: Any, dtype: Any, copy: bool | None = True) -> Any:
    """To the types that lose nothing: doubles, truth values, and integers from whole numbers."""
    array, kind = as_symbols(values), np.dtype(dtype).name
    if first_symbol(array) is None and kind not in ("float64", "complex128", "object"):
        return as_numbers(array).astype(kind)
    is_double = kind == ("complex128" if is_complex(array) else "float64") and not any(
        map(is_truth, array.flat)
    )
    if kind == "object":
        return wrap(array.copy() if copy else array)
    if is_double:
        return as_doubles(wrap(array.copy() if copy else array))
    if kind in ("float64", "complex128"):
        return as_doubles(each(to_complex if kind == "complex128" else lambda v: to_number(v).real, array))
    if kind == "bool":
        return each(lambda entry: entry if is_truth(entry) else entry != 0, array)
    if kind == "int64" and all(is_whole(entry) for entry in array.flat):
        return each(to_number, array)
    raise Untraceable(f"it casts a value to {kind}, which rounds it")
