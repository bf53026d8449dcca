"""The command for best uniform approximations."""

import os
import re
from typing import Any

import click

import exotic_minmax as em
from exotic_minmax._approximation.fit import POLYNOMIAL_BASES
from exotic_minmax._approximation.functions import Formula, constant
from exotic_minmax._cli.common import Presenter, presenting, solving_flags, table_flags
from exotic_minmax._errors import InputError
from exotic_minmax._formats.tables import Column, Table
from exotic_minmax._formats.text import quoted


class _TakesExpressions(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """An expression such as -t**2 is no option. A space in front tells Click so."""
        return super().parse_args(ctx, [f" {arg}" if re.match(r"-(?!-|h$|$)", arg) else arg for arg in args])


@click.command(cls=_TakesExpressions)
@click.argument("source", metavar="EXPRESSION|FILE")
@click.option(
    "--on",
    nargs=2,
    multiple=True,
    metavar="A B",
    help="An interval. Repeat it for a union, or for each variable in alphabetical order.",
)
@click.option("--degree", type=int, help="The degree; with several variables, the total degree.")
@click.option(
    "--denominator", type=int, metavar="N", help="A rational fit, with a denominator of this degree."
)
@click.option(
    "--basis",
    multiple=True,
    metavar="LIST",
    help='Functions, like "1, sin(t), cos(t)". Beside --degree: power or chebyshev.',
)
@click.option("--weight", metavar="EXPRESSION|COLUMN", help="Multiplies the error.")
@click.option("--relative", is_flag=True, help="Divide the error by the value.")
@click.option("--x", multiple=True, metavar="COLUMN", help="A variable, by name or number. May be repeated.")
@click.option("--y", metavar="COLUMN", help="The values to fit.")
@table_flags
@solving_flags
def fit(
    source: str,
    on: tuple[tuple[str, str], ...],
    degree: int | None,
    denominator: int | None,
    basis: tuple[str, ...],
    weight: str | None,
    relative: bool,
    x: tuple[str, ...],
    y: str | None,
    **flags: Any,
) -> int:
    """The fit with the least largest error, to an EXPRESSION or to the data in FILE."""
    source = source[1:] if source.startswith(" -") else source
    is_file = bool(re.search(r"^-$|\.[A-Za-z]{2,4}$", source)) or (not on and os.path.exists(source))
    if is_file and on:
        raise InputError("--on is for an expression. Data are fitted on all their rows.")
    if not is_file and (not on or x or y):
        raise InputError(f"{quoted(source)} is not a file. An expression needs --on A B, and no --x or --y.")
    if degree is None and not basis:
        raise InputError("Give --degree N, or the functions of a --basis.")
    with presenting(flags, source) as (presenter, options):
        if is_file:
            problem = _data(presenter.table(source), x, y, weight, relative, presenter)
        else:
            problem = {"f": source, "on": _domain(source, on), "weight": weight}
        functions = basis[0] if len(basis) == 1 and basis[0] in POLYNOMIAL_BASES else list(basis) or None
        result = em.fit(
            **problem, degree=degree, denominator=denominator, basis=functions, relative=relative, **options
        )
        if result.details["basis"] == "chebyshev" and not basis:
            presenter.note("These are Chebyshev coefficients, not powers.")
        if result.details["basis"] == "shifted":
            presenter.note(
                f"These coefficients are by powers of the distance from {result.details['origin']!r}."
            )
        return presenter.present(result, draw=lambda: em.plot.fit_error(result))


def _domain(expression: str, on: tuple[tuple[str, str], ...]) -> Any:
    names = sorted(Formula(expression, "The function").names)
    pairs = [(constant(a, "--on"), constant(b, "--on")) for a, b in on]
    if len(names) <= 1:
        return em.Union(*pairs)
    if len(pairs) != len(names):
        raise InputError(
            f"The expression has the variables {', '.join(names)}. Give --on once for each, in that order."
        )
    return pairs


def _data(
    table: Table, x: tuple[str, ...], y: str | None, weight: str | None, relative: bool, presenter: Presenter
) -> dict[str, Any]:
    """The arguments of `fit` that come from the table."""
    is_column = weight is not None and any(
        weight.casefold() in (column.name.casefold(), str(column.position)) for column in table.columns
    )
    weights = [table.column(weight)] if weight and is_column else []
    *inputs, output = _chosen_columns(table, x, y, weights)
    numbers = table.numbers([*inputs, *weights, output])
    if relative and not numbers[:, -1].all():
        place = table.place(int(abs(numbers[:, -1]).argmin()), output)
        raise InputError(f"{place}: the value is 0, so a relative error is undefined.")
    if weights and numbers[:, -2].min() < 0:
        raise InputError(f"{table.place(int(numbers[:, -2].argmin()), weights[0])}: the weight is negative.")
    for note in table.notes_when_using([*inputs, *weights, output]):
        presenter.note(note)
    if not x and y is None:
        presenter.note(f"{table.source}: fitted {output} as a function of {inputs[0]}.")
    return {
        "f": numbers[:, : len(inputs)],
        "on": numbers[:, -1],
        "weight": numbers[:, -2] if weights else weight,
        "variables": [c.name or ("t" if len(inputs) == 1 else f"t{c.position}") for c in inputs],
    }


def _chosen_columns(table: Table, x: tuple[str, ...], y: str | None, taken: list[Column]) -> list[Column]:
    """The variables, then the values. A column goes without saying only if there is no other choice."""
    inputs, output = [table.column(key) for key in x], [] if y is None else [table.column(y)]
    named = [*inputs, *output, *taken]
    if len(set(named)) < len(named):
        raise InputError("--x, --y and --weight must name different columns.")
    free = [column for column in table.numeric_columns if column not in named]
    wanted = (not inputs) + (not output)
    if len(free) < wanted and len(table.columns) - len(named) == wanted:
        table.numbers(table.label_columns)  # names the first cell that is not a number
        free = [column for column in table.columns if column not in named]  # an index, as of a saved Series
    if wanted and len(free) != wanted:
        listed = ", ".join(str(column) for column in table.numeric_columns[:12]) or "no column"
        advice = "Choose with --x and --y." if len(free) > wanted else "A fit needs two such columns."
        raise InputError(f"{table.source} has numbers in {listed}. {advice}")
    if wanted == 2 and (free[0].name.lower() == "y" or free[1].name.lower() in ("x", "t", "time")):
        free.reverse()
    return [*(inputs or free[:1]), *(output or free[-1:])]
