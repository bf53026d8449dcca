"""Read a problem file (TOML) into a `Problem`."""

import os
import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import numpy as np

from exotic_minmax._errors import InputError, printable, shorten, suggestion
from exotic_minmax._formats.text import file_name, read_text
from exotic_minmax._formats.variables import read_parameter, read_variable
from exotic_minmax._model.options import Options
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.sets import Named, Set
from exotic_minmax._tracing.interpreter import Interpreter
from exotic_minmax._tracing.parser import Source, free_names, normal_name, parse
from exotic_minmax._tracing.symbols import Symbol

MAX_FILE_CHARACTERS = 20_000_000
_STATEMENTS = ("title", "minimize", "maximize", "constraints", "for_all")
_TABLES = ("decision", "uncertain", "parameters", "let", "options")
# A file may tune its solve, but may not write files or start processes.
_FILE_OPTIONS = [
    "method",
    "rtol",
    "atol",
    "time_limit",
    "max_evals",
    "hmax",
    "budget",
    "branching",
    "inner",
    "assume",
    "black_box",
    "step_sizes",
    "x0",
    "y0",
    "seed",
]
_PASTED = str.maketrans({"−": "-", "\u00a0": " "})


def load(path: str | os.PathLike[str]) -> Problem:
    """Read a problem file. Its expressions are parsed, never executed."""
    return _Reader(read_text(path), file_name(path), os.path.dirname(os.fspath(path))).problem()


def _toml(text: str, name: str) -> dict[str, Any]:
    if len(text) > MAX_FILE_CHARACTERS:
        raise InputError(
            f"{name}: longer than the limit of {MAX_FILE_CHARACTERS:,} characters; put data in a CSV file."
        )
    try:
        return tomllib.loads(text.translate(_PASTED))
    except RecursionError:
        raise InputError(f"{name}: its lists or tables are nested too deeply.") from None
    except ValueError as error:
        hint = " Use straight quotes, not curly ones." if re.search("[“”‘’]", text) else ""
        raise InputError(f"{name} is not valid TOML: {printable(shorten(str(error), 200))}.{hint}") from None


class _Reader:
    def __init__(self, text: str, name: str, folder: str) -> None:
        self.text, self.name, self.folder = text, name, folder
        self.data = _toml(text, name)
        self.declared: dict[str, str] = {}

    def place(self, key: str, table: str = "") -> str:
        header = re.search(rf"^[ \t]*\[[ \t]*{table}\b", self.text, re.MULTILINE) if table else None
        line = re.compile(
            rf"^[ \t]*(?:\[\w+\.)?[\"']?{re.escape(key[:200])}[\"']?[ \t]*[=\].]|^\[{re.escape(key[:200])}\]",
            re.MULTILINE,
        )
        match = line.search(self.text, header.start() if header else 0)
        number = ", line " + str(self.text.count("\n", 0, match.start()) + 1) if match else ""
        return f"{self.name}{number}, {f'[{table}] ' if table else ''}{printable(shorten(key))}"

    def fail(self, key: str, table: str, cause: str) -> NoReturn:
        raise InputError(f"{self.place(key, table)}: {cause}")

    @contextmanager
    def reading(self, key: str, table: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.place(key, table)}: {error}") from None

    def check_keys(self) -> None:
        for key, value in self.data.items():
            if key not in _STATEMENTS + _TABLES:
                known = _STATEMENTS + _TABLES
                self.fail(
                    key, "", "unknown key." + (suggestion(key, known) or f" The keys are {', '.join(known)}.")
                )
            if key in _TABLES and not isinstance(value, dict):
                self.fail(key, "", f"this must be a table, headed [{key}].")
            for inner in value if key in _TABLES else ():
                nested = value[inner] if isinstance(value[inner], dict) else {}
                for slipped in [name for name in (inner, *nested) if name in _STATEMENTS]:
                    self.fail(
                        slipped, key, f"this has slipped under [{key}]. Move it above the first table header."
                    )
        if ("minimize" in self.data) == ("maximize" in self.data):
            raise InputError(f'{self.name}: give exactly one of minimize = "..." and maximize = "...".')
        for table in ("decision", "uncertain"):
            if not self.data.get(table):
                raise InputError(f"{self.name}: the table [{table}] is missing or empty.")

    def entries(self, table: str, read: Callable[[str, Any], Any]) -> dict[str, Any]:
        found = {}
        for key, value in self.data.get(table, {}).items():
            name = normal_name(key)
            if not name.isidentifier() or name in ("for", "in"):
                self.fail(key, table, "a name is made of letters, digits and _, and starts with no digit.")
            if name in self.declared:
                self.fail(key, table, f"this name is already declared in [{self.declared[name]}].")
            self.declared[name] = table
            found[name] = read(key, value)
        return found

    def expression(self, key: str, table: str, text: Any, number: str = "") -> tuple[Source, Any]:
        if not isinstance(text, str):
            self.fail(key, table, "an expression must be text in quotes.")
        source = Source(text, self.place(key, table) + number)
        return source, parse(source)

    def expressions(self, key: str) -> list[tuple[Source, Any]]:
        texts = self.data.get(key, [])
        texts = texts if isinstance(texts, list) else [texts]
        return [self.expression(key, "", text, f"[{k}]") for k, text in enumerate(texts)]

    def located(self, table: str, read: Callable[[Any], Any]) -> dict[str, Any]:
        def read_entry(key: str, value: Any) -> Any:
            with self.reading(key, table):
                return read(value)

        return self.entries(table, read_entry)

    def problem(self) -> Problem:
        self.check_keys()
        decision, uncertain = (
            self.located("decision", read_variable),
            self.located("uncertain", read_variable),
        )
        parameters = self.located("parameters", lambda value: read_parameter(value, self.folder))
        lets = self.entries("let", lambda key, text: self.expression(key, "let", text))
        formulas = _Formulas(parameters, lets)
        sets: dict[str, Set] = {"decision": Named(decision), "uncertain": Named(uncertain)}
        constraints = self.expressions("constraints")
        sides = [self.side_of(source, formulas.reads(tree)) for source, tree in constraints]
        for table in set(sides):
            chosen = [
                constraint for constraint, side in zip(constraints, sides, strict=True) if side == table
            ]
            sets[table] = sets[table].where(formulas.conditions(chosen))
        key = "minimize" if "minimize" in self.data else "maximize"
        objective, for_all = self.expression(key, "", self.data[key]), self.expressions("for_all")
        problem = Problem(
            formulas.objective(*objective),
            sets["decision"],
            sets["uncertain"],
            for_all=[formulas.conditions(for_all)] if for_all else (),
            maximize=key == "maximize",
        )
        problem.title, problem.options = self.title(), self.options()
        problem._parsed = model = problem._model()
        if model.untraced_because:
            raise InputError(f"{self.name}: the expressions cannot be evaluated: {model.untraced_because}.")
        return problem

    def side_of(self, source: Source, names: set[str]) -> str:
        tables = {self.declared.get(name) for name in names}
        if {"decision", "uncertain"} <= tables:
            source.fail(
                0,
                "this constraint mixes decisions and uncertain variables. "
                "If it must hold for every uncertain value, move it to for_all.",
            )
        return "uncertain" if "uncertain" in tables else "decision"

    def title(self) -> str:
        title = self.data.get("title", "")
        return title if isinstance(title, str) else self.fail("title", "", "this must be text in quotes.")

    def options(self) -> dict[str, Any]:
        options: dict[str, Any] = self.data.get("options", {})
        for key, value in options.items():
            if key not in _FILE_OPTIONS:
                hint = suggestion(key, _FILE_OPTIONS) or f" A file may set {', '.join(_FILE_OPTIONS)}."
                self.fail(key, "options", f"unknown option.{hint}")
            with self.reading(key, "options"):
                Options.from_keywords({key: value})
        return options


class _Formulas:
    """Turns parsed expressions into functions of the variables' dictionaries."""

    def __init__(self, parameters: dict[str, Any], lets: dict[str, tuple[Source, Any]]) -> None:
        self.parameters, self.lets = parameters, lets
        self.let_reads: dict[str, set[str]] = {}
        for name, (_, tree) in lets.items():
            self.let_reads[name] = self.reads(tree)

    def reads(self, tree: Any) -> set[str]:
        """The names that an expression reads, directly or through [let]."""
        names = free_names(tree)
        return names.union(*(self.let_reads.get(name, ()) for name in names))

    def interpreter(self, values: tuple[dict[str, Any], ...], needed: set[str] | None) -> Interpreter:
        scope = dict(self.parameters)
        for variables in values:
            scope |= {
                name: value if isinstance(value, Symbol | np.ndarray) else np.array(value, float)[()]
                for name, value in variables.items()
            }
        interpreter = Interpreter(
            scope, traced=any(isinstance(np.ravel(value)[0], Symbol) for value in values[0].values())
        )
        for name, let in self.lets.items():
            if needed is None or name in needed:
                scope[name] = interpreter.value(*let)
        return interpreter

    def objective(self, source: Source, tree: Any) -> Callable[..., Any]:
        def f(*values: dict[str, Any]) -> Any:
            value = self.interpreter(values, None).value(source, tree)
            if np.size(value) != 1:
                source.fail(
                    0, f"the objective must be one number, but has shape {value.shape}. Is a sum missing?"
                )
            return np.ravel(value)[0]

        return f

    def conditions(self, constraints: list[tuple[Source, Any]]) -> Callable[..., Any]:
        needed = set().union(*(self.reads(tree) for _, tree in constraints))

        def g(*values: dict[str, Any]) -> list[Any]:
            interpreter = self.interpreter(values, needed)
            return [
                (entry == 0 if isinstance(entry, Symbol) else abs(entry)) if equal else entry
                for constraint in constraints
                for residual, equal in interpreter.conditions(*constraint)
                for entry in np.ravel(residual)
            ]

        return g
