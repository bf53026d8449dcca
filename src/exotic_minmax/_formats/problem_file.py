"""Read a problem file (TOML) into a `Problem`."""

import functools
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from exotic_minmax._errors import InputError, printable, shorten, suggestion
from exotic_minmax._formats.formulas import Conditions, Definitions, Expression, Objective
from exotic_minmax._formats.text import Watch, file_name, read_text, unfenced, unwatched
from exotic_minmax._formats.toml_text import parse_toml
from exotic_minmax._formats.variables import parameter_path, read_parameter, read_variable
from exotic_minmax._model.options import Options
from exotic_minmax._model.problem import RULES, Problem
from exotic_minmax._model.sets import Named, Set
from exotic_minmax._tracing.constraint_lines import parse_constraints
from exotic_minmax._tracing.parser import Source, normal_name, parse

_SENSES = {"minimize": False, "maximize": True, "minimise": False, "maximise": True}
_STATEMENTS = ("title", "minimize", "maximize", "constraints", "for_all", "where", "rule")
_VARIABLE_TABLES = ("decision", "uncertain", "recourse")
_TABLES = (*_VARIABLE_TABLES, "parameters", "let", "options")
_MIXED = (
    "this constraint mixes decisions and uncertain variables, which can mean two things. "
    "If the decision must meet it for every uncertain value, move it to for_all. "
    "If it says which uncertain values can occur at a decision, move it to where."
)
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


def load(path: str | os.PathLike[str]) -> Problem:
    """Read a problem file. Its expressions are parsed, never executed."""
    return ProblemFile(path).problem()


class ProblemFile:
    """Opening one is quick, and shows its options and the files that it reads. `problem` does the work."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.text, self.name = unfenced(read_text(path)), file_name(path)
        if not self.text.strip():
            raise InputError(f'{self.name} is empty. It needs minimize = "..." and a table [decision].')
        self.folder = os.path.dirname(os.fspath(path))
        self.data = parse_toml(self.text, self.name)
        self.data = {key: value for key, value in self.data.items() if key not in _TABLES or value != {}}
        self.declared: dict[str, str] = {}
        self.check_keys()

    def parameter_files(self) -> list[os.PathLike[str]]:
        paths = (parameter_path(value, self.folder) for value in self.data.get("parameters", {}).values())
        return [path for path in paths if path is not None]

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
        known = _STATEMENTS + _TABLES
        for key, value in self.data.items():
            if key not in known and key not in _SENSES:
                hint = suggestion(key.lower(), known) or f" The keys are {', '.join(known)}."
                self.fail(key, "", f"unknown key.{hint}")
            if key in _TABLES and not isinstance(value, dict):
                self.fail(key, "", f"this must be a table, headed [{key}].")
            for inner, entry in value.items() if key in _TABLES else ():
                for name, content in [(inner, entry), *(entry.items() if isinstance(entry, dict) else ())]:
                    if self.has_slipped(name, content, key):
                        cure = "Move it above the first table header."
                        self.fail(name, key, f"this has slipped under [{key}]. {cure}")
        if len(self.data.keys() & _SENSES.keys()) != 1:
            raise InputError(f'{self.name}: give exactly one of minimize = "..." and maximize = "...".')
        if "decision" not in self.data:
            raise InputError(f"{self.name}: the table [decision] is missing or empty.")
        for key, needed in (("where", "uncertain"), ("recourse", "uncertain"), ("rule", "recourse")):
            if self.data.get(key, []) != [] and needed not in self.data:
                self.fail(key, "", f"this needs a table [{needed}].")
        if (rule := self.data.get("rule", 1)) not in RULES or type(rule) is not int:
            self.fail("rule", "", "this is the degree of the recourse in the uncertain variables: 0, 1 or 2.")

    def has_slipped(self, name: str, value: Any, table: str) -> bool:
        """Is this a statement that stands below a table header? Some of their names also suit a variable."""
        if name == "rule":
            return "recourse" in self.data and isinstance(value, int)
        if name in ("where", "minimise", "maximise"):
            if isinstance(value, list):
                return any(isinstance(entry, str) for entry in value)
            return isinstance(value, str) and (table != "let" or re.search("[<>=]=|[≤≥]", value) is not None)
        return name in _STATEMENTS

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

    def located(self, table: str, read: Callable[[Any], Any]) -> dict[str, Any]:
        def read_entry(key: str, value: Any) -> Any:
            with self.reading(key, table):
                return read(value)

        return self.entries(table, read_entry)

    def source(self, key: str, table: str, text: Any, number: str = "") -> Source:
        if not isinstance(text, str):
            self.fail(key, table, "an expression must be text in quotes.")
        return Source(text, self.place(key, table) + number)

    def expression(self, key: str, table: str, text: Any, number: str = "") -> Expression:
        source = self.source(key, table, text, number)
        return Expression(source, parse(source))

    def constraints(self, key: str, watch: Watch) -> list[Expression]:
        texts, found = self.data.get(key, []), []
        for k, text in enumerate(texts if isinstance(texts, list) else [texts]):
            watch()
            source = self.source(key, "", text, f"[{k}]")
            found += [Expression(source, tree, line) for line, tree in enumerate(parse_constraints(source))]
        return found

    def objectives(self, key: str) -> list[Expression]:
        texts = self.data[key]
        if not (isinstance(texts, list) and texts):
            return [self.expression(key, "", texts)]
        if len(texts) > 1 and "uncertain" in self.data:
            self.fail(key, "", "beside [uncertain] there is one objective; write the worst with max or min.")
        return [self.expression(key, "", text, f"[{k}]") for k, text in enumerate(texts)]

    def problem(self, watch: Watch = unwatched) -> Problem:
        """`watch` is called now and then, and may raise to end the loading."""
        title, options = self.title(), self.options()
        variables = {table: self.located(table, read_variable) for table in _VARIABLE_TABLES}
        definitions = Definitions(
            self.located("parameters", lambda value: read_parameter(value, self.folder, watch)),
            self.entries("let", lambda key, text: self.expression(key, "let", text)),
        )
        (sense,) = self.data.keys() & _SENSES.keys()
        objectives = self.objectives(sense)
        constraints, for_all, where = (
            self.constraints(key, watch) for key in ("constraints", "for_all", "where")
        )
        for condition in where:
            if "recourse" in self.tables_of(definitions.reads(condition)):
                condition.source.fail(condition.tree.at, "the uncertain set cannot depend on the recourse.")
        sets = self.restricted(variables, constraints, definitions)
        problem = Problem(
            Objective(definitions, objectives, several="uncertain" not in sets),
            sets["decision"],
            sets.get("uncertain"),
            for_all=[Conditions(definitions, for_all)] if for_all else (),
            where=[Conditions(definitions, where)] if where else (),
            recourse=sets.get("recourse"),
            rule=self.data.get("rule"),
            maximize=_SENSES[sense],
        )
        problem.title, problem.options = title, options

        @functools.cache
        def count_once() -> None:
            shapes = {name: s._form for table in variables.values() for name, s in table.items()}
            definitions.require_within_limits(shapes, objectives + constraints + for_all + where, watch)

        def watch_tracing() -> None:
            count_once()  # a small file is traced before this is ever called
            watch()

        definitions.watch = watch_tracing
        problem._parsed = model = problem._model()
        definitions.watch = None
        if model.untraced_because:
            raise InputError(f"{self.name}: the expressions cannot be evaluated: {model.untraced_because}.")
        return problem

    def restricted(
        self, variables: dict[str, dict[str, Set]], constraints: list[Expression], definitions: Definitions
    ) -> dict[str, Set]:
        """The set of each table of variables, with the constraints on that table alone."""
        sides = [self.side_of(constraint, definitions.reads(constraint)) for constraint in constraints]
        sets: dict[str, Set] = {}
        for table in filter(variables.__getitem__, variables):
            with self.reading(table, ""):
                sets[table] = Named(variables[table])
            if own := [each for each, side in zip(constraints, sides, strict=True) if side == table]:
                sets[table] = sets[table].where(Conditions(definitions, own))
        return sets

    def tables_of(self, names: set[str]) -> set[str]:
        return {self.declared.get(name, "") for name in names}.intersection(_VARIABLE_TABLES)

    def side_of(self, constraint: Expression, names: set[str]) -> str:
        tables = self.tables_of(names)
        if len(tables) > 1:
            with_recourse = "this constraint mixes the recourse with other variables; move it to for_all."
            constraint.source.fail(constraint.tree.at, with_recourse if "recourse" in tables else _MIXED)
        return tables.pop() if tables else "decision"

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
