"""The expressions of a problem file, as functions of dictionaries of variables: of symbols, or of numbers."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from exotic_minmax._errors import InputError
from exotic_minmax._kernels.core import cached_property
from exotic_minmax._tracing import plain
from exotic_minmax._tracing.constraint_lines import parse_constraints
from exotic_minmax._tracing.interpreter import Interpreter, TooLarge
from exotic_minmax._tracing.parser import Source, Syntax, free_names, parse
from exotic_minmax._tracing.symbols import Symbol


class Expression(NamedTuple):
    source: Source
    tree: Syntax
    line: int | None = None  # which of the text's constraints this is

    def __reduce__(self) -> tuple[Any, ...]:
        """As text, since a tree may be too deep to pickle."""
        return _parsed_again, (self.source, self.line)


def _parsed_again(source: Source, line: int | None) -> Expression:
    return Expression(source, parse(source) if line is None else parse_constraints(source)[line], line)


class Definitions:
    """The parameters and the [let] table. `watch` is for `Interpreter`, and is set only during loading."""

    def __init__(self, parameters: dict[str, Any], lets: dict[str, Expression]) -> None:
        self.parameters, self.lets = parameters, lets
        self.watch: Callable[[], None] | None = None
        self._let_reads: dict[str, set[str]] = {}
        for name, let in lets.items():
            for later in sorted(free_names(let.tree) & lets.keys() - self._let_reads.keys() - {name}):
                let.source.fail(0, f"{later} is used before it is defined; [let] is read from the top.")
            self._let_reads[name] = self.reads(let)

    def reads(self, expression: Expression) -> set[str]:
        """The names that an expression reads, directly or through [let]."""
        names = free_names(expression.tree)
        return names.union(*(self._let_reads.get(name, ()) for name in names))

    def needed_by(self, expressions: Iterable[Expression]) -> dict[str, Expression]:
        names = set().union(*map(self.reads, expressions))
        return {name: let for name, let in self.lets.items() if name in names}

    def require_within_limits(
        self, shapes: dict[str, tuple[int, ...]], expressions: list[Expression], watch: Callable[[], None]
    ) -> None:
        from exotic_minmax._tracing.census import Census

        scope = self.parameters | {name: np.full(shape, np.nan)[()] for name, shape in shapes.items()}
        census = Census(scope, watch)
        try:
            for name, let in self.lets.items():
                scope[name] = census.value(let.source, let.tree)
            for source, tree, line in expressions:
                (census.value if line is None else census.conditions)(source, tree)
        except TooLarge:
            raise
        except InputError:
            return  # tracing reports it, if the fault is real


def _as_value(value: Any) -> Any:
    """Numbers become NumPy's doubles, which give NaN or infinity where Python's would raise."""
    if type(value) is np.float64:
        return value
    is_numbers = _is_numbers(value) or isinstance(value, (int, float, list, tuple, np.number))
    return np.asarray(value, float)[()] if is_numbers else value


def _is_numbers(value: Any) -> bool:
    return type(value) is np.float64 or (type(value) is np.ndarray and not value.dtype.hasobject)


class _Function:
    """Takes one dictionary for each table of variables."""

    def __init__(self, definitions: Definitions, expressions: Sequence[Expression]) -> None:
        self.definitions, self.expressions = definitions, expressions
        self.lets = definitions.needed_by(expressions)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_steps"}

    @cached_property
    def _steps(self) -> tuple[dict[str, plain.Step], list[plain.Step]]:
        return (
            {name: plain.evaluator(let.tree) for name, let in self.lets.items()},
            [
                plain.evaluator(e.tree) if e.line is None else plain.residuals(e.tree)
                for e in self.expressions
            ],
        )

    def __call__(self, *tables: dict[str, Any]) -> Any:
        variables = {name: _as_value(value) for table in tables for name, value in table.items()}
        scope = self.definitions.parameters | variables
        if not all(map(_is_numbers, variables.values())):
            return self._traced(Interpreter(scope, watch=self.definitions.watch))
        lets, steps = self._steps
        with np.errstate(all="ignore"):
            for name, step in lets.items():
                scope[name] = step(scope)
            return self._joined([step(scope) for step in steps])

    def _define(self, interpreter: Interpreter, lets: dict[str, Expression]) -> None:
        for name, let in lets.items():
            interpreter.scope[name] = interpreter.value(let.source, let.tree)

    def _traced(self, interpreter: Interpreter) -> Any:
        raise NotImplementedError

    def _joined(self, values: list[Any]) -> Any:
        raise NotImplementedError


class Objective(_Function):
    """One number, or where nothing is uncertain a list of them if the file gives several."""

    def __init__(self, definitions: Definitions, expressions: Sequence[Expression], several: bool) -> None:
        super().__init__(definitions, expressions)
        self.several = several

    def _traced(self, interpreter: Interpreter) -> Any:
        self._define(interpreter, self.definitions.lets)  # all of them, so that none hides a fault
        values = [interpreter.value(source, tree) for source, tree, _ in self.expressions]
        for (source, _, _), value in zip(self.expressions, values, strict=True):
            if np.size(value) != 1 and not (self.several and np.size(value)):
                source.fail(
                    0, f"the objective must be one number, but has shape {value.shape}. Is a sum missing?"
                )
        return self._joined(values)

    def _joined(self, values: list[Any]) -> Any:
        if len(values) == 1 and isinstance(values[0], float):
            return values[0]
        entries = [entry for value in values for entry in np.ravel(value)]
        return entries[0] if len(entries) == 1 else entries


class Conditions(_Function):
    """A list of numbers that must be at most 0. On symbols, an equality stays a comparison."""

    def _traced(self, interpreter: Interpreter) -> list[Any]:
        self._define(interpreter, self.lets)
        return [
            (entry == 0 if isinstance(entry, Symbol) else abs(entry)) if equal else entry
            for source, tree, _ in self.expressions
            for residual, equal in interpreter.conditions(source, tree)
            for entry in np.ravel(residual)
        ]

    def _joined(self, values: list[Any]) -> list[float]:
        return [entry for entries in values for entry in entries]
