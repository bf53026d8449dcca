"""The commands on problem files: solve, worst-case and verify."""

import gc
import os
import re
from typing import Any

import click

import exotic_minmax as em
from exotic_minmax._cli.common import Presenter, presenting, solving_flags, warnings_as_notes
from exotic_minmax._cli.loading import OUT_OF_TIME, OutOfTime, Stopwatch
from exotic_minmax._cli.outputs import emit, standard_output_kept_clear, tell
from exotic_minmax._errors import InputError, printable, shorten
from exotic_minmax._formats.problem_file import ProblemFile
from exotic_minmax._formats.text import file_name, read_text, unfenced
from exotic_minmax._model.options import Options


def _load(file: ProblemFile, stopwatch: Stopwatch) -> em.Problem:
    stopwatch.inherited = file.options()
    problem = file.problem(stopwatch.watch)
    stopwatch.charge()
    gc.freeze()  # one collection of what the imports made would take as long as a small solve
    return problem


def _problem(path: str, presenter: Presenter) -> em.Problem:
    file = ProblemFile(path)
    presenter.protect(file.parameter_files())
    return _load(file, presenter.stopwatch)


def _read_result(path: str) -> em.Result:
    text = unfenced(read_text(path))
    if not text.strip():
        raise InputError(f"{file_name(path)} is empty.")
    try:
        return em.Result.from_json(text)
    except InputError as error:
        raise InputError(f"{file_name(path)}: {error}") from None


def _summary(problem: em.Problem, result: em.Result) -> str:
    return f"{' '.join(problem.title.split())}\n{result!r}".lstrip()


@click.command()
@click.argument("file")
@solving_flags
def solve(file: str, **flags: Any) -> int:
    """Solve the problem in FILE (TOML, or - for standard input)."""
    with presenting(flags, file) as (presenter, options):
        problem = _problem(file, presenter)
        result = em.solve(problem, **options)
        return presenter.present(result, _summary(problem, result), lambda: em.plot.summary(problem, result))


def _decision(arguments: tuple[str, ...]) -> Any:
    if len(arguments) == 1 and ("=" not in arguments[0] or os.path.exists(arguments[0])):
        result = _read_result(arguments[0])
        if result.x is None:
            raise InputError(f"{file_name(arguments[0])} holds no decision.")
        return result
    lead, *parts = re.split(r"([^\W\d]\w*)\s*=", " ".join(arguments).replace("−", "-"))
    decision = {}
    for name, values in zip(parts[::2], parts[1::2], strict=True):
        try:
            if lead.strip() or name in decision:
                raise ValueError
            decision[name] = [float(value) for value in re.split(r"[\s,;\[\]]+", values) if value]
        except ValueError:
            raise InputError(
                f"--at takes each variable once, like x=1,2.5; got {shorten(' '.join(arguments))!r}."
            ) from None
    return decision


@click.command()
@click.argument("file")
@click.option(
    "--at",
    required=True,
    multiple=True,
    metavar="RESULT.json|NAME=VALUES",
    help="The decision, like x=1,2.5. Repeat it for each variable.",
)
@solving_flags
def worst_case(file: str, at: tuple[str, ...], **flags: Any) -> int:
    """How bad can a given decision get?"""
    with presenting(flags, file, *at) as (presenter, options):
        problem = _problem(file, presenter)
        result = em.worst_case(problem, _decision(at), **options)
        return presenter.present(result, _summary(problem, result), lambda: em.plot.summary(problem, result))


@click.command()
@click.argument("file")
@click.argument("result")
@click.option("--time-limit", type=float, metavar="S", help="Seconds (60).")
@click.option("--json", "as_json", is_flag=True, help="Print the verdict as JSON.")
@click.option("--quiet", is_flag=True, help="Only set the exit code.")
def verify(file: str, result: str, time_limit: float | None, as_json: bool, quiet: bool) -> int:
    """Prove the bounds in RESULT (JSON) again. Exit code 1 rejects them."""
    options = {} if time_limit is None else {"time_limit": time_limit}
    Options.from_keywords(options)
    with warnings_as_notes(lambda text: None if quiet else tell(f"note: {printable(text)}")):
        try:
            with standard_output_kept_clear():
                claims = _read_result(result)
                verdict = em.verify(_load(ProblemFile(file), Stopwatch(options)), claims, **options)
        except OutOfTime:
            record, summary = {"verified": False, "reasons": [OUT_OF_TIME], "proved": []}, OUT_OF_TIME
        else:
            record = {"verified": bool(verdict), "reasons": verdict.reasons, "proved": verdict.proved}
            summary = repr(verdict)
    if as_json:
        import json

        emit(json.dumps(record))
    elif not quiet:
        emit(printable(summary))
    return 0 if record["verified"] else 1
