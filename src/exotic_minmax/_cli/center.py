"""The command for the smallest enclosing ball."""

from dataclasses import replace
from typing import Any

import click

import exotic_minmax as em
from exotic_minmax._cli.common import presenting, solving_flags, table_flags
from exotic_minmax._errors import InputError
from exotic_minmax._formats.tables import Column, Table
from exotic_minmax._formats.tables.doubts import about_an_index

_SHOWN = 20


def _coordinates(table: Table) -> list[Column]:
    numeric = table.numeric_columns
    return [column for column in numeric if not column.is_row_number] or numeric or list(table.columns)


@click.command()
@click.argument("file")
@click.option("--norm", default="2", metavar="1|2|max", help="How distance is measured (2).")
@click.option(
    "--column",
    "chosen",
    multiple=True,
    metavar="COLUMN",
    help="A coordinate, by name or by number from 1. Repeat it (default: every column of numbers).",
)
@table_flags
@solving_flags
def center(file: str, norm: str, chosen: tuple[str, ...], **flags: Any) -> int:
    """The smallest ball around the points in FILE (a table with one point in each row)."""
    with presenting(flags, file) as (presenter, options):
        table = presenter.table(file)
        columns = [table.column(key) for key in chosen] or _coordinates(table)
        if len(set(columns)) < len(columns):
            raise InputError("--column names one column twice.")
        points = em.Points(table.numbers(columns))
        labels = [column for column in table.label_columns if column not in columns][:1]
        # Labels go without saying only where they are plainly words, and lead their rows.
        plain = [c for c in labels if c.position < columns[0].position and not c.looks_numeric]
        notes = table.notes_when_using([*columns, *plain]) + (
            [] if chosen else about_an_index(table, columns)
        )
        for note in notes:
            presenter.note(note)
        ball = em.center(points, norm, **options)

        rows = ball.details.get("touching", [])
        details: dict[str, Any] = {
            "variables": [column.name or f"column {column.position}" for column in columns],
            "touching_lines": table.lines[rows].tolist(),
        }
        names = [f"line {line}" for line in details["touching_lines"]]
        if labels:
            texts = labels[0].texts()
            details["touching_labels"] = [texts[row] for row in rows]
            names = [f"{texts[row]} ({name})".lstrip() for row, name in zip(rows, names, strict=True)]
        ball = replace(ball, details=ball.details | details)
        more = f" and {len(names) - _SHOWN:,} more" if len(names) > _SHOWN else ""
        summary = (
            f"{'coordinates':<12} {', '.join(details['variables'])}\n{ball!r}\n"
            f"{'touching':<12} {', '.join(names[:_SHOWN])}{more}"
        )
        return presenter.present(ball, summary, lambda: em.plot.ball(ball))
