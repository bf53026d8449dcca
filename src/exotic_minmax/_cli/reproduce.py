"""The command that reruns the paper's experiments."""

import csv
import importlib
import os
import sys
from typing import Any

import click

from exotic_minmax._cli.outputs import writing
from exotic_minmax._cli.pictures import save_picture
from exotic_minmax._errors import InputError
from exotic_minmax._formats.text import file_name
from exotic_minmax._formats.writing import require_writable
from exotic_minmax._model.result import _outward
from exotic_minmax._reproduce.report import Report, Table
from exotic_minmax.plot._style import NEEDS_MATPLOTLIB, can_draw

_MODULES = {
    "table1": "tables",
    "table2": "tables",
    "table3": "tables",
    "figure1": "figures",
    "figure2": "figures",
}
_INTERRUPTED = 130


@click.command()
@click.argument("experiment", type=click.Choice([*_MODULES, "all"], case_sensitive=False), default="all")
@click.option("--out", metavar="FOLDER", help="Also write CSV tables and PNG pictures here.")
def reproduce(experiment: str, out: str | None) -> int:
    """Rerun the paper's experiments, and compare the results with it."""
    from rich.console import Console

    # A log gets whole rows, whatever width a terminal would have.
    console = Console(markup=False, highlight=False, width=None if sys.stdout.isatty() else 110)
    lacks_pictures = False
    try:
        if out is not None:
            os.makedirs(out, exist_ok=True)
            with writing(out):
                require_writable(os.path.join(out, f"{experiment}.png"))
        for name in _MODULES if experiment == "all" else [experiment]:
            with Console(stderr=True).status(f"Computing {name}"):
                report = getattr(
                    importlib.import_module(f"exotic_minmax._reproduce.{_MODULES[name]}"), name
                )()
            _show(report, console)
            if out is not None:
                _write(report, out, name)
                lacks_pictures |= report.draw is not None and not can_draw()
    except OSError as error:
        if error.filename is None:
            raise
        raise InputError(f"Cannot write {file_name(error.filename)}: {error.strerror}.") from None
    except KeyboardInterrupt:
        click.echo("Interrupted. The experiments shown above are complete.", err=True)
        return _INTERRUPTED
    click.echo(
        "Add --out FOLDER for CSV tables and pictures."
        if out is None
        else f"The files are in {file_name(out)}.",
        err=True,
    )
    if lacks_pictures:
        click.echo(f"note: Only the CSV tables were written. {NEEDS_MATPLOTLIB}", err=True)
    return 0


def _cell(value: Any, form: str) -> str:
    if form in ("down", "up"):  # a bound stays a bound when it is rounded
        return _outward(value, 1 if form == "up" else -1, 8)
    return "" if value is None else format(value, form)


def _show(report: Report, console: Any) -> None:
    from rich import box
    from rich.table import Table as Grid

    console.print(report.title, style="bold")
    for table in (table for table in report.tables if table.is_shown):
        grid = Grid(box=box.SIMPLE_HEAD, collapse_padding=True, pad_edge=False)
        for heading, form in table.columns.items():
            stacked = "\n".join(heading.split(" ", 1)) if len(heading) > 8 else heading
            grid.add_column(stacked, justify="right" if form else "left", overflow="fold")
        for row in table.rows:
            grid.add_row(*map(_cell, row, table.columns.values()))
        console.print(grid)
    for finding in report.findings:
        console.print(finding)
    console.print()


def _write(report: Report, folder: str, name: str) -> None:
    for table in report.tables:
        _write_csv(table, os.path.join(folder, f"{table.name}.csv"))
    if report.draw is not None and can_draw():
        save_picture(report.draw, os.path.join(folder, f"{name}.png"))


def _write_csv(table: Table, path: str) -> None:
    with open(path, "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([table.columns, *table.rows])
