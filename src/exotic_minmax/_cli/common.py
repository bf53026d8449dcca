"""The flags that every solving command takes, and how it presents its result."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import click

from exotic_minmax._cli import outputs
from exotic_minmax._cli.loading import OUT_OF_TIME, OutOfTime, Stopwatch
from exotic_minmax._errors import InputError, printable
from exotic_minmax._methods.reporting import unstarted
from exotic_minmax._model.options import Options
from exotic_minmax._model.result import Result

if TYPE_CHECKING:
    from exotic_minmax._formats.tables import Table

_EXIT_CODES = {"optimal": 0, "converged": 0, "infeasible": 4, "unbounded": 4, "interrupted": 130}
_STOPPED_EARLY = 3

_FLAGS = [
    click.option("--method", metavar="M", help="auto (default), exchange, exotic, gda or agp."),
    click.option("--rtol", type=float, help="Relative tolerance on the gap (1e-6)."),
    click.option("--atol", type=float, help="Absolute tolerance on the gap (1e-8)."),
    click.option(
        "--time-limit", type=float, metavar="S", help="Seconds, reading included (60; none for a black box)."
    ),
    click.option("--hmax", type=int, help="The depth of EXOTIC's tree."),
    click.option(
        "--budget", type=float, metavar="N", help="EXOTIC's inner iterations in all, instead of --hmax."
    ),
    click.option("--branching", type=int, metavar="K", help="Children of a cell in EXOTIC's tree (2)."),
    click.option("--inner", metavar="NAME", help="EXOTIC's inner solver: default or pgd."),
    click.option("--assume", metavar="A", help="convex (in x) or concave (in y), as for a minimization."),
    click.option("--black-box", is_flag=True, default=None, help="Use only values of f."),
    click.option("--max-evals", type=float, metavar="N", help="Stop after so many evaluations."),
    click.option("--seed", type=int, help="Varies the samples (0)."),
    click.option("--workers", type=int, help="Processes for a black box; 1 also keeps proofs on one core."),
    click.option("--checkpoint", metavar="FILE", help="Save progress here, and resume from it."),
    click.option("--json", "as_json", is_flag=True, help="Print the result as JSON, and nothing else."),
    click.option("--output", metavar="FILE", help="Also write the result as JSON; - is --json."),
    click.option("--plot", metavar="FILE", help="Draw the result (needs the plot extra)."),
    click.option("--quiet", is_flag=True, help="No progress, notes or summary."),
]
_TABLE_FLAGS = [
    click.option("--sheet", metavar="NAME|N", help="The sheet of a workbook (the first with numbers)."),
    click.option("--header/--no-header", default=None, help="Whether the first row names the columns."),
]


def _with_flags(flags: list[Any]) -> Callable[[Callable[..., int]], Callable[..., int]]:
    def decorate(command: Callable[..., int]) -> Callable[..., int]:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate


solving_flags, table_flags = _with_flags(_FLAGS), _with_flags(_TABLE_FLAGS)


class Presenter:
    """Takes its own flags out of `flags`. The others are `options`, for `solve`."""

    def __init__(self, flags: dict[str, Any]) -> None:
        self.options = options = {name: value for name, value in flags.items() if value is not None}
        self.as_json, self.quiet = options.pop("as_json"), options.pop("quiet")
        self.output, self.plot = options.pop("output", None), options.pop("plot", None)
        self.sheet, self.header = options.pop("sheet", None), options.pop("header", None)
        if self.output and outputs.is_standard_output(self.output):
            self.as_json, self.output = True, None
        if "checkpoint" in options:
            options["checkpoint"] = os.path.expanduser(options["checkpoint"])
        paths = {"--output": self.output, "--plot": self.plot, "--checkpoint": options.get("checkpoint")}
        self.paths = {flag: path for flag, path in paths.items() if path is not None}
        options["progress"] = sys.stderr is not None and sys.stderr.isatty() and not self.quiet
        self.stopwatch = Stopwatch(options)
        self.silence = ExitStack()  # of standard output, until the result is printed

    def note(self, text: str) -> None:
        if not self.quiet:
            outputs.tell(f"note: {printable(text)}")

    def protect(self, inputs: Iterable[outputs.Path]) -> None:
        outputs.protect(inputs, self.paths)

    def table(self, path: str) -> "Table":
        """Read a table as the flags say, within the time limit."""
        from exotic_minmax._formats.tables import read_table

        table = read_table(path, sheet=self.sheet, header=self.header, watch=self.stopwatch.watch)
        self.stopwatch.charge()
        return table

    def present(
        self, result: Result, summary: str | None = None, draw: Callable[[], Any] | None = None
    ) -> int:
        """Write the file, print, and draw, in that order. Where one fails, the others are still done.

        `draw` returns Matplotlib axes.
        """
        self.silence.close()
        failures: list[str] = []
        steps: list[Callable[[], None]] = [
            lambda: self._save(result),
            lambda: self._print(result, summary, is_unsaved=bool(failures)),
            lambda: self._draw(draw),
        ]
        for step in steps:
            try:
                step()
            except InputError as error:
                failures.append(str(error))
        if failures:
            raise InputError(" ".join(failures))
        return _EXIT_CODES.get(result.status, _STOPPED_EARLY)

    def _save(self, result: Result) -> None:
        if self.output:
            from exotic_minmax._formats.writing import write_whole

            with outputs.writing(self.output):
                write_whole(self.output, (result.to_json() + "\n").encode())

    def _print(self, result: Result, summary: str | None, is_unsaved: bool) -> None:
        """A record that could not be saved is printed whole, whatever the flags."""
        if self.as_json or is_unsaved:
            outputs.emit(result.to_json())
        elif not self.quiet:
            outputs.emit(printable(repr(result) if summary is None else summary))

    def _draw(self, draw: Callable[[], Any] | None) -> None:
        if self.plot and draw:
            from exotic_minmax._cli.pictures import save_picture

            with outputs.standard_output_kept_clear(), outputs.writing(self.plot):
                save_picture(draw, self.plot)


@contextmanager
def warnings_as_notes(note: Callable[[str], None]) -> Iterator[None]:
    """A command owns its process, and so may change how warnings are shown."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: note(str(message))
        yield


@contextmanager
def presenting(flags: dict[str, Any], *inputs: str) -> Iterator[tuple[Presenter, dict[str, Any]]]:
    """Check the flags, and split them into a presenter and the options of `solve`."""
    presenter = Presenter(flags)
    Options.from_keywords(presenter.options)
    presenter.protect(inputs)
    if presenter.plot:
        from exotic_minmax._cli.pictures import check_picture

        check_picture(presenter.plot)
    outputs.check_outputs(presenter.paths)
    with warnings_as_notes(presenter.note), presenter.silence:
        presenter.silence.enter_context(outputs.standard_output_kept_clear())
        try:
            yield presenter, presenter.options
        except OutOfTime:
            method, seconds = presenter.options.get("method", "auto"), presenter.stopwatch.seconds
            nothing = unstarted(method, seconds, OUT_OF_TIME)
            raise click.exceptions.Exit(presenter.present(nothing)) from None
