"""The command for finite games."""

import json
from dataclasses import replace
from typing import Any

import click

import exotic_minmax as em
from exotic_minmax._cli.common import presenting, solving_flags, table_flags
from exotic_minmax._formats.tables.games import LAYOUTS
from exotic_minmax.games._game import axis_of, read_game


@click.command()
@click.argument("file")
@click.option("--player", metavar="N|NAME", help="A number from 1, or a name (default: every player).")
@click.option(
    "--value", type=click.Choice(["security", "punishment"]), default="security", help="Default: security."
)
@click.option("--costs", is_flag=True, help="The numbers are costs, which players want low.")
@click.option("--layout", type=click.Choice(LAYOUTS), help="For a table that could be read either way.")
@table_flags
@solving_flags
def game(file: str, player: str | None, value: str, costs: bool, layout: str | None, **flags: Any) -> int:
    """Security or punishment values of the game in FILE (.nfg, or a table as text, a workbook or .npy)."""
    with presenting(flags, file) as (presenter, options):
        loaded, notes = read_game(file, layout, presenter.sheet, presenter.header, presenter.stopwatch.watch)
        presenter.stopwatch.charge()
        for note in notes:
            presenter.note(note)
        if loaded._says_costs and not costs:
            presenter.note("The header speaks of costs, but without --costs the numbers are read as payoffs.")
        if player is None:
            axes = [i for i, payoffs in enumerate(loaded.payoffs) if payoffs is not None]
        else:
            is_number = player.isdecimal() and len(player) < 10
            is_number = is_number and (
                player not in loaded.players or 1 <= int(player) <= len(loaded.players)
            )
            axes = [axis_of(int(player) if is_number else player, loaded.players, first=1)]
        results: list[em.Result] = []
        for axis in axes:
            own = dict(options)
            if results and own.get("checkpoint"):  # each player has a problem of their own
                own["checkpoint"] += f".{axis + 1}"
            results.append(getattr(em.games, value)(loaded, axis, costs=costs, **own))
            if results[-1].status == "interrupted":
                break
        summary = "\n\n".join(filter(None, [loaded.title, *map(repr, results)]))
        record = results[0] if len(axes) == 1 else _with_every_player(results)
        return presenter.present(record, summary, lambda: em.plot.strategies(results))


def _with_every_player(results: list[em.Result]) -> em.Result:
    """The first player's record, with all of them in its details. It succeeds only if they all do."""
    records = [json.loads(result.to_json()) for result in results]
    record = replace(results[0], details=results[0].details | {"players": records})
    for result in results:
        if not result.success:
            record = replace(
                record, status=result.status, message=f"{result.details['player']}: {result.message}"
            )
    return record
