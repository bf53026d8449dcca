"""A private copy of the user's code and of all that it holds, on which a trace runs.

A twin function shares its bytecode with the original. Its globals, closure and defaults hold twins, and
proxies for libraries. So no object of the user's and no module is changed, and all runs start alike.
"""

import abc
import builtins
import collections
import copy
import functools
import importlib
import inspect
import random
import typing
from collections.abc import Callable, Mapping
from types import (
    BuiltinFunctionType,
    CellType,
    FunctionType,
    GetSetDescriptorType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import TYPE_CHECKING, Any

import numpy as np

from exotic_minmax._tracing.arrays import Integers, SymbolArray, first_symbol, wrap
from exotic_minmax._tracing.filling import fillable_copy, read_only
from exotic_minmax._tracing.forms.python import BUILTINS, like, vectorized
from exotic_minmax._tracing.habits import Habits, habits_of
from exotic_minmax._tracing.library import NUMBERS, WORK_OF_A_CALL, Library, Proxy, is_generator
from exotic_minmax._tracing.origins import Origin, home_of, is_numeric_builtin, leads_outside
from exotic_minmax._tracing.recorder import Recorder
from exotic_minmax._tracing.registry import traced_form
from exotic_minmax._tracing.symbols import Traced

if TYPE_CHECKING:
    from exotic_minmax._tracing.merging.merger import Merger

_KEPT = (*NUMBERS, Traced, SymbolArray, Integers, Proxy)
_COLLECTIONS = (list, set, dict, collections.deque, collections.defaultdict, collections.OrderedDict)
_PLAIN_BASES = (object, tuple, abc.ABC, typing.Generic, SimpleNamespace, *_COLLECTIONS)
_NOT_COPIED = {
    "__dict__",
    "__weakref__",
    "__slots__",
    "__init_subclass__",
    "__abstractmethods__",
    "_abc_impl",
}
_CACHE = type(functools.cache(abs))


class _Scope(dict[str, Any]):
    """A module's globals. Each gets its twin when it is first read."""

    def __init__(self, twins: "Twins", original: dict[str, Any]) -> None:
        super().__init__({name: original.get(name) for name in ("__name__", "__package__", "__spec__")})
        self["__builtins__"] = twins.builtins
        self._twins, self._original = twins, original

    def __missing__(self, name: str) -> Any:
        is_global = name in self._original
        self[name] = self._twins.of(self._original[name]) if is_global else self._twins.builtins[name]
        return self[name]


class _Module:
    """One of the user's modules."""

    def __init__(self, scope: _Scope) -> None:
        self.__dict__ = scope

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self)._original:  # type: ignore[attr-defined]
            raise AttributeError(name)
        return vars(self)[name]


class Twins:
    """With `filling`, arrays of doubles are copies that can take symbols; without, they are read-only views.

    With a `merger`, functions are compiled again so that it sees their branches.
    """

    def __init__(self, recorder: Recorder, filling: bool = False, merger: "Merger | None" = None) -> None:
        self.library, self.habits, self._merger = Library(recorder, self.of, filling), Habits(), merger
        self._known: dict[int, tuple[Any, Any]] = {}  # by id: the original, kept alive, and its twin
        self._home = ""  # the package that the first function comes from

    @functools.cached_property
    def builtins(self) -> dict[str, Any]:
        changes = BUILTINS | {"float": self.library.proxy(float), "complex": self.library.proxy(complex)}
        changes["__import__"] = lambda *given: self.of(__import__(*given))
        changes["type"] = lambda value, *more: type(value, *more) if more else self._type_of(value)
        return vars(builtins) | changes | {"__merger__": self._merger}

    def _type_of(self, value: Any) -> Any:
        """A twin, so that `type(a) is float` holds as it should."""
        kind = type(like(value))
        return kind if home_of(kind)[0] == Origin.USER else self.of(kind)

    def of(self, value: Any) -> Any:
        if isinstance(value, _KEPT):
            return value
        if id(value) not in self._known:
            self.library.recorder.work += WORK_OF_A_CALL
            self._note(value, self._make(value))
        return self._known[id(value)][1]

    def _note(self, value: Any, twin: Any) -> Any:
        """Done before the parts of a twin are made, since they may refer to it."""
        self._known[id(value)] = value, twin
        self._known.setdefault(id(twin), (twin, twin))
        return twin

    def _origin(self, value: Any) -> Origin:
        origin, package = home_of(value)
        if origin in (Origin.USER, Origin.INSTALLED) and not self._home:
            self._home = package
        return Origin.USER if origin == Origin.INSTALLED and package == self._home else origin

    def _make(self, value: Any) -> Any:
        kind, origin = type(value), self._origin(value)
        if kind is np.ndarray:
            return self._array(value)
        if kind in (tuple, frozenset):
            return kind(map(self.of, value))
        if kind in _COLLECTIONS or kind is SimpleNamespace:
            return self._fill(self._note(value, copy.copy(value)), value, self.of)
        if isinstance(value, ModuleType) and origin == Origin.USER:
            return _Module(self._scope(vars(value)))
        if origin == Origin.OWN or (kind is MethodType and home_of(value.__self__)[0] == Origin.OWN):
            return self._through(value)
        if kind is FunctionType and isinstance(value.__globals__, _Scope):  # a twin made it
            return value
        if kind is FunctionType and origin == Origin.USER:
            return self._function(value, self._scope(value.__globals__), self.of)
        if (
            kind is FunctionType
            and hasattr(value, "__wrapped__")
            and self._origin(inspect.unwrap(value)) == Origin.USER
        ):
            return self._function(value, value.__globals__, self._through)  # a library's decorator
        if origin == Origin.USER and self._is_plain(value if isinstance(value, type) else kind):
            return (
                self._class(value)
                if isinstance(value, type)
                else self._instance(value, self.of(kind), self.of)
            )
        return self._wrapper(value) or self._foreign(value, origin)

    def _wrapper(self, value: Any) -> Any:
        """Python's own ways to hold a function."""
        kind = type(value)
        if kind is MethodType and self._origin(value.__func__) == Origin.USER:
            owner = self.of(value.__self__)
            return None if type(owner) is Proxy else MethodType(self.of(value.__func__), owner)
        if kind is BuiltinFunctionType and type(value.__self__) in (*_COLLECTIONS, np.ndarray):
            return getattr(self.of(value.__self__), value.__name__)
        if kind in (functools.partial, functools.partialmethod):
            return kind(self.of(value.func), *self.of(value.args), **self.of(value.keywords))
        if kind in (staticmethod, classmethod):
            return kind(self.of(value.__func__))
        if kind is property:
            return property(*map(self.of, (value.fget, value.fset, value.fdel)))
        if kind is functools.cached_property:
            twin = copy.copy(value)
            twin.func = self.of(value.func)
            return twin
        if kind is _CACHE and self._origin(value.__wrapped__) == Origin.USER:
            return self.of(value.__wrapped__)
        return None

    def _foreign(self, value: Any, origin: Origin) -> Any:
        name = getattr(value, "__name__", None) if callable(value) else None
        if isinstance(name, str) and name in BUILTINS and value is getattr(builtins, name):
            return BUILTINS[name]
        if value is importlib.import_module:
            return lambda *given: self.of(value(*given))
        if isinstance(value, type) and (issubclass(value, BaseException) or value is np.ndarray):
            return value
        if origin == Origin.STANDARD and not isinstance(value, ModuleType):
            is_random = is_generator(getattr(value, "__self__", value)) or value is random.Random
            if not (is_random or is_numeric_builtin(value) or (name and traced_form.get(value))):
                return value
        if value is np.vectorize:
            return vectorized
        if isinstance(value, np.vectorize) and not (value.excluded or value.signature):
            return vectorized(self.of(value.pyfunc), value.otypes)
        is_table = hasattr(type(value), "iloc") and not self.library.is_made_here(value)
        return self.library.proxy(value.copy() if is_table else value)

    def _array(self, array: np.ndarray) -> Any:
        if array.dtype == object:
            if any(isinstance(entry, complex) for entry in array.flat) and first_symbol(array) is None:
                self.habits |= Habits(makes_objects=True)
            return wrap(array if first_symbol(array) is not None else np.frompyfunc(self.of, 1, 1)(array))
        return fillable_copy(array, self.of) if self.library.filling else read_only(array)

    def _scope(self, original: dict[str, Any]) -> _Scope:
        if not isinstance(self._known.get(id(original), (None, None))[1], _Scope):
            self._note(original, _Scope(self, original))
        return self._known[id(original)][1]

    def _function(self, function: FunctionType, scope: dict[str, Any], inner: Callable[[Any], Any]) -> Any:
        code, is_users = function.__code__, isinstance(scope, _Scope)
        originals = function.__closure__ or ()
        fresh = [cell for cell in originals if id(cell) not in self._known]
        for cell in fresh:
            self._note(cell, CellType())
        cells = tuple(self._known[id(cell)][1] for cell in originals)
        run = self._merger.recompile(function) if self._merger and is_users else code
        twin = self._note(function, FunctionType(run, scope, function.__name__, None, cells))
        for cell in fresh:
            if cell != CellType():
                self._known[id(cell)][1].cell_contents = inner(cell.cell_contents)
        twin.__defaults__, twin.__kwdefaults__ = inner(function.__defaults__), inner(function.__kwdefaults__)
        twin.__dict__ = inner(function.__dict__)
        if is_users:
            self.library.recorder.codes.add(run)
            self.habits |= habits_of(code)
            for name in habits_of(code).in_classes & function.__globals__.keys():
                scope[name]  # a class statement reads globals past __missing__
        return twin

    def _is_plain(self, kind: type) -> bool:
        """Is it written in Python, with nothing that a copy could set off?"""
        return type(kind) in (type, abc.ABCMeta) and all(
            base in _PLAIN_BASES
            or (
                self._origin(base) == Origin.USER
                and "__del__" not in vars(base)
                and not isinstance(vars(base).get("__new__"), BuiltinFunctionType)
            )
            for base in kind.__mro__
        )

    def _class(self, kind: type) -> type:
        bases = tuple(
            base if base in _PLAIN_BASES else self.of(base)
            for base in kind.__bases__
            if base is not typing.Generic
        )
        if id(kind) in self._known:  # a base refers to it
            return self._known[id(kind)][1]
        slots = {"__slots__": vars(kind)["__slots__"]} if "__slots__" in vars(kind) else {}
        twin: type = self._note(kind, type(kind)(kind.__name__, bases, slots))
        for name, member in vars(kind).items():
            if name not in _NOT_COPIED and not isinstance(
                member, MemberDescriptorType | GetSetDescriptorType
            ):
                is_record = name.startswith("__") and not callable(member) and not hasattr(member, "__get__")
                setattr(twin, name, member if is_record else self.of(member))
        return twin

    def _instance(self, value: Any, kind: type, inner: Callable[[Any], Any]) -> Any:
        if id(value) in self._known and self._known[id(value)][1] is not value:  # its class refers to it
            return self._known[id(value)][1]
        base: Any = next(
            base for base in kind.__mro__ if base in _PLAIN_BASES and base not in (abc.ABC, typing.Generic)
        )
        twin = tuple.__new__(kind, map(inner, value)) if base is tuple else base.__new__(kind)
        return self._fill(self._note(value, twin), value, inner)

    def _fill(self, twin: Any, value: Any, inner: Callable[[Any], Any]) -> Any:
        base: Any = next((base for base in type(value).__mro__ if base in _COLLECTIONS), None)
        if base is not None:
            base.clear(twin)
            if issubclass(base, Mapping):
                base.update(twin, {inner(key): inner(entry) for key, entry in base.items(value)})
            else:
                (base.update if base is set else base.extend)(twin, map(inner, base.__iter__(value)))
        if base is collections.defaultdict:
            twin.default_factory = inner(value.default_factory)
        state: Any = object.__getstate__(value) if base is None else getattr(value, "__dict__", None)
        for part in state if isinstance(state, tuple) else [state]:  # its attributes, and its slots
            for name, entry in (part or {}).items():
                object.__setattr__(twin, name, inner(entry))
        return twin

    def _through(self, value: Any) -> Any:
        """The package's own wrappers are copied only as far as they lead to code of the user's."""
        if not leads_outside(value, set()):
            return value
        kind = type(value)
        if kind in (list, tuple):
            return kind(map(self._through, value))
        if kind is dict:
            return {key: self._through(entry) for key, entry in value.items()}
        if kind is MethodType and home_of(value.__self__)[0] == Origin.OWN:
            return MethodType(value.__func__, self._through(value.__self__))
        if home_of(value)[0] != Origin.OWN or id(value) in self._known:
            return self.of(value)
        if kind is FunctionType:
            return self._function(value, value.__globals__, self._through)
        return self._instance(value, kind, self._through)
