"""The user's functions of the fit's variables: given as Python or as text, on symbols or on many points."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, printable, shorten
from exotic_minmax._tracing.interpreter import Interpreter
from exotic_minmax._tracing.parser import Source, free_names, parse
from exotic_minmax._tracing.vocabulary import RESERVED_NAMES

_BATCH = 1 << 14


class Formula:
    """An expression in the language of problem files. Commas separate several."""

    def __init__(self, text: str, role: str, several: bool = False) -> None:
        is_bare = several and not text.lstrip().startswith("[")
        self.source = Source(f"[{text}]" if is_bare else text, role)
        tree = parse(self.source)
        is_plain_list = tree.kind == "list" and all(part.kind != "loop" for part in tree.parts)
        self._trees = tree.parts if is_plain_list else [tree]
        self.names = free_names(tree) - RESERVED_NAMES

    def entries(self, scope: dict[str, Any]) -> list[Any]:
        interpreter = Interpreter(scope, traced=False)
        return [interpreter.value(self.source, tree) for tree in self._trees]


def constant(text: str, role: str) -> float:
    """The value of a text such as "-pi/2"."""
    source = Source(text.strip(), role)
    value = Interpreter({}).value(source, parse(source))
    if np.ndim(value):
        source.fail(0, "this must be a single number.")
    return float(value)


class UserFunction:
    """Gives a list of numbers at a point. `role` names it in messages.

    A Python function gets a number, a vector, or one argument for each variable if it asks for that.
    """

    def __init__(self, given: Any, role: str, variables: Sequence[str], is_scalar: bool) -> None:
        self.role, self.variables, self._is_scalar = role, variables, is_scalar
        self._constant = float(given) if isinstance(given, int | float) else None
        self.calls = 0  # at points, made here
        parts = given if isinstance(given, list | tuple) else [given]
        self._parts = [self._on_vector(part) for part in parts]

    def _on_vector(self, part: Any) -> Callable[[Any], Any]:
        variables = self.variables
        if isinstance(part, Formula):
            # A lone variable also answers to t and x.
            aliases = ("t", "x") if len(variables) == 1 else ()
            return lambda t: part.entries(dict.fromkeys(aliases, t[0]) | dict(zip(variables, t, strict=True)))
        if isinstance(part, int | float | np.number):
            return lambda t: part
        if not callable(part):
            raise InputError(f"{self.role} must be a function; got {shorten(repr(part))}.")
        if self._is_scalar or _required_arguments(part) == len(variables) > 1:
            return lambda t: part(*t)
        return part

    def __call__(self, point: Any) -> list[Any]:
        return [entry for part in self._parts for entry in _flat(part(point), 0)]

    def describe(self, point: Floats) -> str:
        return ", ".join(f"{name} = {value:.10g}" for name, value in zip(self.variables, point, strict=True))

    def at_each(self, points: Floats) -> Floats:
        """One call for each row of points, and one row of the answer."""
        rows = []
        for point in points:
            self.calls += 1
            try:
                with np.errstate(all="ignore"):
                    entries = self(point.copy())
                if np.iscomplexobj(entries):
                    raise TypeError("it gave a complex number")
                rows.append([float(entry) for entry in entries])
            except InputError:
                raise
            except Exception as error:
                cause = printable(shorten(f"{type(error).__name__}: {error}", 200))
                raise InputError(f"{self.role} fails at {self.describe(point)} ({cause}).") from error
            if len(rows[-1]) != len(rows[0]) or not rows[0]:
                raise InputError(f"{self.role} gives {len(rows[-1])} numbers at {self.describe(point)}.")
        return np.array(rows)

    def table(self, points: Floats) -> Floats:
        """The same, from calls on whole arrays where those agree with single calls."""
        if self._constant is not None:
            return np.full((len(points), 1), self._constant)
        batches = (points[start : start + _BATCH] for start in range(0, len(points), _BATCH))
        return np.concatenate([self._batch(batch) for batch in batches])

    def _batch(self, points: Floats) -> Floats:
        if len(points) > 8:
            probes = [0, len(points) // 3, -1]
            expected = self.at_each(points[probes])
            for is_column in (False, True):
                table = self._on_arrays(points, is_column)
                if (
                    table is not None
                    and table.shape[1] == expected.shape[1]
                    and _agree(table[probes], expected)
                ):
                    self.calls += len(points)
                    return table
        return self.at_each(points)

    def _on_arrays(self, points: Floats, is_column: bool) -> Floats | None:
        """Each variable as a vector; or as a column, which suits cos(k * t) for a vector k."""
        given = points.T[..., None] if is_column else points.T
        try:
            with np.errstate(all="ignore"):
                entries = [
                    entry for part in self._parts for entry in _flat(part(given.copy()), 1 + is_column)
                ]
            columns = [np.broadcast_arrays(entry, given[0])[0] for entry in entries]
            return np.column_stack(columns).astype(float, casting="same_kind").reshape(len(points), -1)
        except Exception:  # it takes one point at a time; `at_each` reports any other fault
            return None

    def require_finite(self, table: Floats, points: Floats) -> Floats:
        bad = ~np.isfinite(table)
        if bad.any():
            place = self.describe(points[bad.any(axis=1).argmax()])
            raise InputError(f"{self.role} is undefined at {place}: it gives {table[bad][0]}.")
        return table


def _agree(found: Floats, expected: Floats) -> bool:
    """Array loops may round otherwise than single calls."""
    is_close = np.abs(found - expected) <= 1e-12 * np.abs(expected)
    return bool((is_close | (found == expected) | (np.isnan(found) & np.isnan(expected))).all())


def _flat(value: Any, depth: int) -> list[Any]:
    """The entries of nested lists and arrays, down to arrays of `depth` axes."""
    if isinstance(value, np.ndarray) and not depth and value.dtype == float:
        return list(value.flat)
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > depth):
        return [entry for item in value for entry in _flat(item, depth)]
    return [value]


def _required_arguments(function: Callable[..., Any]) -> int:
    if isinstance(function, np.ufunc):
        return function.nin
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return 1
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in parameters)
