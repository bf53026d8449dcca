"""Try both branches of an `if`, undo each, and leave the choice between them in all that they changed.

A branch is tried only as long as each of its effects can be undone. At the first that cannot, the `if` forks.
"""

import operator
from collections.abc import Callable, Iterator
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, MethodType, SimpleNamespace
from typing import Any

import numpy as np

from exotic_minmax._tracing import logic
from exotic_minmax._tracing.arrays import SymbolArray, as_symbols, each, is_complex, owner_of, plain
from exotic_minmax._tracing.choices import choice
from exotic_minmax._tracing.forms.primitives import as_one_of, as_pythons
from exotic_minmax._tracing.forms.python import BUILTINS
from exotic_minmax._tracing.library import NUMBERS, Proxy, real
from exotic_minmax._tracing.merging.syntax import expose_branches
from exotic_minmax._tracing.narrow import NARROW
from exotic_minmax._tracing.origins import Origin, home_of
from exotic_minmax._tracing.refusal import Untraceable, refusals
from exotic_minmax._tracing.registry import traced_form
from exotic_minmax._tracing.source import nested, recompiled
from exotic_minmax._tracing.symbols import Comparison, Symbol, Traced, condition_of, is_truth
from exotic_minmax._tracing.unknown import is_rearranging

_PURE = (abs, bool, enumerate, int, len, list, pow, range, reversed, sum, tuple, zip, *BUILTINS.values())
_MAKERS = (np.zeros, np.ones, np.eye, np.arange, np.outer, np.cross)
_WRITERS = (np.copyto, np.fill_diagonal, np.put)
_SCALARS = (Traced, float, int, complex, np.number, np.bool_)
_differences = np.frompyfunc(operator.is_not, 2, 1)
_UNSET = object()  # in a variable that has no value yet

_Arm = Callable[[], Any]
_Sources = list[tuple[SymbolArray, Any]]
_States = dict[int, tuple[Any, Any]]  # by id: a cell, list, dictionary or array, and a copy of its contents


class _CannotMerge(Untraceable):
    """A refusal, so that the attempt fails even if the function catches it."""

    def __init__(self) -> None:
        super().__init__("its branches cannot be merged")


def _contents(holder: Any) -> Any:
    if isinstance(holder, CellType):
        return _UNSET if holder == CellType() else holder.cell_contents
    return (plain(holder) if isinstance(holder, np.ndarray) else holder).copy()


def _restore(holder: Any, contents: Any) -> None:
    if isinstance(holder, CellType):
        holder.cell_contents = contents
        if contents is _UNSET:
            del holder.cell_contents
    elif isinstance(holder, dict):
        holder.clear()
        holder.update(contents)
    elif isinstance(holder, list):
        holder[:] = contents
    elif holder.flags.writeable:  # else it cannot have changed
        plain(holder)[...] = contents


def _merged(test: Comparison, a: Any, b: Any, sources: _Sources) -> Any:
    """A merged array is no alias of those that it stands for, so neither it nor they may change."""
    if a is b or (isinstance(a, NUMBERS) and type(a) is type(b) and a == b):
        return a
    if isinstance(a, _SCALARS) and isinstance(b, _SCALARS) and is_truth(a) == is_truth(b):
        if is_complex(a) != is_complex(b) or type(a) in NARROW or type(b) in NARROW:
            raise _CannotMerge
        return as_one_of(choice(test, a, b), [a, b])
    if type(a) is tuple is type(b):
        return tuple(_merged(test, p, q, sources) for p, q in zip(a, b, strict=True))
    if isinstance(a, SymbolArray) and isinstance(b, SymbolArray) and a.shape == b.shape:
        merged = as_symbols(each(lambda p, q: _merged(test, p, q, sources), a, b))
        merged.flags.writeable = False
        sources += [(array, _contents(array)) for array in (a, b)]
        return merged
    raise _CannotMerge


def _merged_contents(test: Comparison, holder: Any, a: Any, b: Any, sources: _Sources) -> Any:
    if isinstance(holder, CellType):  # reading a variable that only the other branch sets is an error anyway
        return b if a is _UNSET else a if b is _UNSET else _merged(test, a, b, sources)
    if isinstance(holder, dict):
        if list(a) != list(b):
            raise _CannotMerge
        return {key: _merged(test, a[key], b[key], sources) for key in a}
    if isinstance(holder, list):
        return [_merged(test, p, q, sources) for p, q in zip(a, b, strict=True)]
    for place in zip(*np.nonzero(_differences(a, b)), strict=True):
        a[place] = _merged(test, a[place], b[place], sources)
    return a


class Merger:
    """Its methods are the hooks that `syntax` writes into a function."""

    def __init__(self) -> None:
        self._codes: dict[CodeType, CodeType] = {}
        self._watched: set[CodeType] = set()  # code that has the hooks
        self._trials: list[_States] = []  # for each branch being tried, what it has changed, as it was before
        self._sources: _Sources = []  # arrays that were merged, with their contents then

    def end_run(self) -> None:
        sources, self._sources = self._sources, []
        if any(map(np.any, (_differences(plain(array), contents) for array, contents in sources))):
            raise _CannotMerge

    def recompile(self, function: FunctionType) -> CodeType:
        code = function.__code__
        if code not in self._codes:
            self._codes[code] = (changed := recompiled(function, expose_branches)) or code
            self._watched.update(nested(changed) if changed else ())
        return self._codes[code]

    def branch(self, test: Any, if_true: _Arm, if_false: _Arm) -> Any:
        if isinstance(test, Symbol | Comparison):
            test = Comparison(test.recorder, condition_of(test))
            if test.recorder.path.settled(test.condition) is None:
                earlier = len(refusals.get())
                try:
                    return self._both_ways(test, if_true, if_false)
                except Exception:  # a true fault shows again on the fork
                    self.require_no_trial()
                    del refusals.get()[earlier:]
        return if_true() if test else if_false()

    def _both_ways(self, test: Comparison, if_true: Any, if_false: Any) -> Any:
        cells = [*(if_true.__closure__ or ()), *(if_false.__closure__ or ())]
        if any(isinstance(_contents(cell), Iterator) for cell in cells):
            raise _CannotMerge
        first, after_first = self._try(test, if_true, cells)
        second, after_second = self._try(test.negated(), if_false, cells)
        holders = [holder for holder, _ in (after_first | after_second).values()]
        before = [(holder, _contents(holder)) for holder in holders]
        try:
            # Arrays first, since merging a variable may read them.
            for holder in sorted(holders, key=lambda holder: not isinstance(holder, np.ndarray)):
                a, b = (
                    after.get(id(holder), (holder, _contents(holder)))[1]
                    for after in (after_first, after_second)
                )
                _restore(holder, _merged_contents(test, holder, a, b, self._sources))
            return _merged(test, first, second, self._sources)
        except Exception:
            for holder, old in before:
                _restore(holder, old)
            raise

    def _try(self, test: Comparison, arm: _Arm, cells: list[CellType]) -> tuple[Any, _States]:
        """What the branch returns, and the contents that it leaves in what it changes."""
        recorder, path = test.recorder, test.recorder.path
        recorder.path, before = path.supposing(test.condition), {}  # type: ignore[var-annotated]
        self._trials.append(before)
        try:
            for cell in cells:
                self._note(cell)
            return arm(), {key: (holder, _contents(holder)) for key, (holder, _) in before.items()}
        finally:
            self._trials.pop()
            recorder.path = path
            for holder, contents in before.values():
                _restore(holder, contents)

    def _note(self, holder: Any) -> None:
        for before in self._trials[-1:] if isinstance(holder, CellType) else self._trials:
            if id(holder) not in before:
                before[id(holder)] = holder, _contents(holder)

    def both(self, first: Any, second: _Arm) -> Any:
        return self.branch(first, second, lambda: first)

    def either(self, first: Any, second: _Arm) -> Any:
        return self.branch(first, lambda: first, second)

    def negation(self, value: Any) -> Any:
        if not isinstance(value, Symbol | Comparison):
            return not value
        return as_pythons(Comparison(value.recorder, logic.negation(condition_of(value))))

    def require_no_trial(self) -> None:
        if self._trials:
            raise _CannotMerge

    def entries(self, holder: Any) -> Any:
        """They are about to change."""
        if self._trials and not isinstance(holder, (*_SCALARS, tuple, str)):
            if isinstance(holder, SymbolArray):
                self._note(owner_of(holder))
            elif type(holder) in (list, dict):
                self._note(holder)
            else:
                raise _CannotMerge
        return holder

    def attributes(self, holder: Any) -> Any:
        if self._trials:
            is_plain = home_of(holder)[0] == Origin.USER or type(holder) is SimpleNamespace
            if not is_plain or hasattr(holder, "__slots__"):
                raise _CannotMerge
            self.entries(vars(holder))
        return holder

    def callee(self, function: Any) -> Any:
        if not self._trials or any(function is pure for pure in _PURE):
            return function
        owner = (
            getattr(function, "__self__", None)
            if type(function) in (MethodType, BuiltinFunctionType)
            else None
        )
        if isinstance(owner, Traced | SymbolArray) or type(owner) in (list, dict):
            self.entries(owner)
            return _without_output(function)
        if type(function) is Proxy:
            known = real(function)
            is_pure = known in _MAKERS or (is_rearranging(known) and known not in _WRITERS)
            if is_pure or isinstance(known, np.ufunc) or traced_form.get(known):
                return _without_output(function)
        elif getattr(function, "__code__", None) in self._watched:
            return function
        raise _CannotMerge


def _without_output(function: Any) -> Any:
    def call(*arguments: Any, **options: Any) -> Any:
        most = getattr(real(function), "nin", 3)  # no other takes its output sooner
        if "out" in options or len(arguments) > most:
            raise _CannotMerge
        return function(*arguments, **options)

    return call
