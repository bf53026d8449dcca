"""Whether a problem goes to its counterpart. A small one pays only for a look at its size.

Each call gives None where the general method should go on. That one is faster on small problems, so they
come here only once it has worked for a while.
"""

import functools
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import TYPE_CHECKING, Any

from exotic_minmax._arrays import Floats
from exotic_minmax._methods.counterpart import RULE
from exotic_minmax._methods.run import Run
from exotic_minmax._methods.verdict import Verdict
from exotic_minmax._model.model import Model
from exotic_minmax._model.result import Result

if TYPE_CHECKING:
    from exotic_minmax._methods.counterpart.form import Counterpart


_MANY_VARIABLES, _MANY_NUMBERS, _MANY_NODES = 200, 500, 2000  # each makes a problem large
_MANY_UNCERTAIN = 10  # from which the worst case of a decision is no quick search
_MAX_VISITS = 100


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _held_by(value: Any) -> list[Any]:
    if isinstance(value, FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or () if cell != type(cell)()]
        return [*cells, *(value.__defaults__ or ()), *map(value.__globals__.get, _names(value.__code__))]
    if isinstance(value, functools.partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if type(value) in (list, tuple, dict):
        return list(value.values() if type(value) is dict else value)[:_MAX_VISITS]
    return [] if isinstance(value, ModuleType | type) else list(getattr(value, "__dict__", {}).values())


def _holds_much_data(functions: list[Any]) -> bool:
    """Do the functions, or what they name, hold a large array or a sparse matrix? Only a guess."""
    found = {id(function): function for function in functions}
    pending = list(functions)
    for value in pending:
        library = type(value).__module__.partition(".")[0]
        if library in ("numpy", "pandas", "scipy"):
            if hasattr(value, "nnz") or (
                hasattr(value, "shape") and getattr(value, "size", 0) >= _MANY_NUMBERS
            ):
                return True
        elif len(found) < _MAX_VISITS:
            new = {
                id(part): part
                for part in _held_by(value)
                if id(part) not in found and not isinstance(part, float | int | str | None)
            }
            found |= new
            pending += new.values()
    return False


def _is_large(model: Model) -> bool:
    """The general method searches Y for each constraint in each round, and slowly if Y has conditions."""
    region = model.y_regions[0]
    searches = len(model.for_all) + _MANY_UNCERTAIN * bool(region.conditions)
    return len(model.graph.op) >= _MANY_NODES or (
        region.size > 2 and region.size * searches >= _MANY_VARIABLES
    )


class Route:
    """`traced` gives the scalar model, which is asked for only if the arrays cannot be traced as blocks."""

    def __init__(self, run: Run, traced: Callable[[], Model]) -> None:
        self.run, self.traced, options = run, traced, run.options
        self.is_open = options.method == "auto" and not (options.black_box or options.vectorized)
        self.is_open &= options.max_evals is None
        self._has_tried_arrays = run.problem._parsed is not None

    def _counterpart(self, at_any_size: bool) -> "Counterpart | None":
        """Each way is tried once."""
        problem, found = self.run.problem, None
        if not self.is_open:
            return None
        has_many = problem.X.size + problem.Y.size >= _MANY_VARIABLES
        if not self._has_tried_arrays and (has_many or _holds_much_data([problem.f, *problem.for_all])):
            from exotic_minmax._methods.counterpart.entry import from_arrays

            found = from_arrays(self.run)
        self._has_tried_arrays = True
        if found is None:
            model = self.traced()
            if model.objective is None or not (at_any_size or _is_large(model)):
                return None
            from exotic_minmax._methods.counterpart.entry import from_graph

            found = from_graph(self.run, model)
        self.is_open = False
        return found

    def solve(self, at_any_size: bool = False) -> Result | None:
        if (counterpart := self._counterpart(at_any_size)) is None:
            return None
        from exotic_minmax._methods.counterpart.entry import solved

        return solved(self.run, counterpart)

    def assess(self, x: Floats) -> Result | None:
        if (counterpart := self._counterpart(self.run.problem.Y.size >= _MANY_UNCERTAIN)) is None:
            return None
        from exotic_minmax._methods.counterpart.entry import assessed

        return assessed(self.run, counterpart, x)

    def verify(self, result: Result, x: Floats | None, scenarios: list[Floats]) -> Verdict | None:
        """Only what came from a counterpart: the general method may reach bounds that this one does not."""
        rules = result.details.get("rules")
        if (
            not (isinstance(rules, list) and RULE in rules)
            or (counterpart := self._counterpart(True)) is None
        ):
            return None
        from exotic_minmax._methods.counterpart.entry import verified

        return verified(self.run, counterpart, result, x, scenarios)
