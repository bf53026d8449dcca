"""A problem's counterpart, and the three calls on it. None leaves the work to the general method."""

import os
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._expression.blocks.forms import Forms, TooLarge, Unsuited
from exotic_minmax._methods.counterpart.form import Counterpart, counterpart_of
from exotic_minmax._methods.counterpart.method import Assess, Solve
from exotic_minmax._methods.counterpart.verification import Verification
from exotic_minmax._methods.run import Run
from exotic_minmax._methods.verdict import Verdict
from exotic_minmax._model.blocks import BlockModel, read_model, trace_model
from exotic_minmax._model.model import Model
from exotic_minmax._model.result import Result
from exotic_minmax._search.counterpart.estimates import estimates

_GIVING_UP = (Unsuited, np.linalg.LinAlgError)
_NO_CHECKPOINT = "A robust counterpart saves no checkpoint, so the next call starts anew."
_CHECKS = 2  # direct calls, at random points
_ROUNDING = 1e-7  # relative to the largest row: only a trace that is not the function differs by more
_NEAR_ZERO = 1e-10  # the same in absolute terms, for values that cancel
_MAX_GENERAL_ENTRIES = 300_000  # the general method is no second chance for a larger problem


def from_arrays(run: Run) -> Counterpart | None:
    return _checked(run, lambda: trace_model(run.problem, run.analysis_deadline))


def from_graph(run: Run, model: Model) -> Counterpart | None:
    return _checked(
        run, lambda: read_model(model, run.problem.X.size, run.problem.Y.size, run.analysis_deadline)
    )


def _checked(run: Run, blocks: Callable[[], BlockModel]) -> Counterpart | None:
    try:
        counterpart = counterpart_of(blocks(), run.analysis_deadline)
    except _GIVING_UP:
        return None
    return counterpart if run.problem._parsed is not None or _agrees(run, counterpart) else None


def _flattened(returned: object) -> list[np.ndarray]:
    if isinstance(returned, list | tuple):
        return [entries for item in returned for entries in _flattened(item)]
    return [np.ravel(np.asarray(returned))]


def _agrees(run: Run, counterpart: Counterpart) -> bool:
    """With direct calls. Truth values are compared by whether all hold, since `&` merges rows."""
    problem, model, random = run.problem, counterpart.model, np.random.default_rng(0)
    box, (lower, upper) = model.X.region, (end[: problem.Y.size] for end in counterpart.factors.set.outer)
    for _ in range(_CHECKS):
        x = (box.centre + box.lengths_at(box.centre) * random.uniform(-0.5, 0.5, box.size)).clip(
            box.lower, box.upper
        )
        y = lower + (upper - lower) * random.random(len(lower))
        x, y = np.where(box.integer, x.round(), x), np.where(model.Y.region.integer, y.round(), y)
        traced, run.direct_calls = (
            estimates(model.terms, Forms.stacked([model.objective, model.for_all]), x, [y])[:, 0],
            run.direct_calls + 1,
        )
        try:
            (value,), *rows = _flattened(
                [g(problem._x.arrange(x), problem._y.arrange(y)) for g in (problem.f, *problem.for_all)]
            )
        except Exception:
            return False
        if (
            not abs((-value if problem.maximize else value) - traced[0])
            <= _ROUNDING * abs(traced[0]) + _NEAR_ZERO
        ):
            return False
        excess, slack = traced[1:].max(initial=-np.inf), _ROUNDING * np.abs(traced[1:]).max(initial=0)
        if abs(excess) > slack and all((row if row.dtype == bool else row <= 0).all() for row in rows) != (
            excess < 0
        ):
            return False
        if all(row.dtype != bool for row in rows):
            direct = np.concatenate([np.zeros(0), *rows])
            if (
                len(direct) != len(traced) - 1
                or not (np.abs(direct - traced[1:]) <= slack + _NEAR_ZERO).all()
            ):
                return False
    return True


def _entries(model: BlockModel) -> int:
    return (
        len(model.objective.first)
        + len(model.for_all.first)
        + sum(len(g.arguments.first) for g in model.terms.groups)
    )


def _check_unused_options(run: Run) -> None:
    """A counterpart takes no start and saves nothing, but a mistake must not depend on the method to show."""
    for name, layout in (("x0", run.problem._x), ("y0", run.problem._y)):
        if (given := getattr(run.options, name)) is not None:
            try:
                layout.flatten(given)
            except InputError as error:
                raise InputError(f"Option {name}: {error}") from None
    if run.options.checkpoint is not None:
        from exotic_minmax._formats.checkpoint import Checkpoint, is_checkpoint
        from exotic_minmax._formats.writing import require_writable

        file = Checkpoint(run.options.checkpoint, "traced", "")
        try:
            require_writable(file.path)
        except OSError as error:
            raise InputError(f"Cannot write the checkpoint {file.name}: {error.strerror}.") from None
        if os.path.exists(file.path) and not is_checkpoint(file.path):
            file.refuse("is damaged, or is not a checkpoint")


def solved(run: Run, counterpart: Counterpart) -> Result | None:
    """None if it ended without an answer that the general method may still find."""
    _check_unused_options(run)
    is_large = _entries(counterpart.model) > _MAX_GENERAL_ENTRIES
    try:
        result = run.drive(Solve(run, counterpart))
    except _GIVING_UP as error:
        if is_large and isinstance(error, TooLarge):
            raise InputError(str(error)) from None
        return None
    if run.options.checkpoint is not None and result.status in ("time_limit", "interrupted"):
        result = replace(result, message=f"{result.message} {_NO_CHECKPOINT}")
    return None if result.status in ("stalled", "converged") and not is_large else result


def assessed(run: Run, counterpart: Counterpart, x: Floats) -> Result | None:
    try:
        result = run.drive(Assess(run, counterpart, x))
    except _GIVING_UP:
        return None
    return None if result.status == "stalled" and result.proof is None else result


def verified(
    run: Run, counterpart: Counterpart, result: Result, x: Floats | None, scenarios: list[Floats]
) -> Verdict:
    try:
        return Verification(run, counterpart, result).verdict(x, scenarios)
    except _GIVING_UP as error:
        return Verdict((f"The claims could not be proved again: {error}.",))
