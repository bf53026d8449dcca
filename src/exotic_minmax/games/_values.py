"""Security and punishment values, as min-max problems."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from exotic_minmax._api import maximin, minimax
from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._formats.text import quoted
from exotic_minmax._model.result import Result
from exotic_minmax._model.sets import Points, Product, Simplex
from exotic_minmax.games._game import Game, axis_of, game_for, load
from exotic_minmax.games._result import GameResult

_PURE = 1 - 1e-12


@dataclass(frozen=True)
class _Seat:
    """A game as one player sees it: `table` has that player's axis first."""

    game: Game
    axis: int
    table: Floats
    costs: bool

    @property
    def opponents(self) -> list[int]:
        return [i for i in range(self.table.ndim) if i != self.axis]

    def against(self, mixes: Sequence[Any]) -> Any:
        """The expected payoff of each of the player's actions, when the opponents mix independently."""
        expected = self.table
        for mix in reversed(mixes):
            expected = expected @ mix
        return expected

    def tolerances(self, accuracy: float) -> dict[str, Any]:
        """Measured against the spread of the payoffs, so that their unit and origin do not matter."""
        spread, size = float(np.ptp(self.table)), float(np.abs(self.table).max()) or 1.0
        rounding = 2e-15 * (sum(self.table.shape) + 20) * size
        return {
            "rtol": accuracy * min(spread / size, 1),
            "atol": max(min(1e-8, accuracy * spread / 10), rounding),
        }

    def named(self, axes: Sequence[int], mixes: Sequence[Floats]) -> dict[str, Any]:
        """By player: the label of a pure action, or else the probabilities."""
        return {
            self.game.players[i]: self.game.actions[i][mix.argmax()] if mix.max() >= _PURE else mix
            for i, mix in zip(axes, mixes, strict=True)
        }

    def labelled(
        self, result: Result, quantity: str, axes: Sequence[int], scenarios: list[dict[str, Any]]
    ) -> GameResult:
        """`axes` are the players whose strategies make up the decision."""
        players, actions = self.game.players, self.game.actions
        mixes = () if result.x is None else result.x if isinstance(result.x, tuple) else (result.x,)
        details = {
            "quantity": quantity,
            "player": players[self.axis],
            "player_number": self.axis + 1,
            "numbers": "costs" if self.costs else "payoffs",
            "strategies": {
                players[i]: dict(zip(actions[i], mix.tolist(), strict=True))
                for i, mix in zip(axes, mixes, strict=False)
            },
        }
        cases = tuple(replace(case, y=y) for case, y in zip(result.worst_cases, scenarios, strict=True))
        return GameResult(**vars(replace(result, worst_cases=cases, details=details | result.details)))


def _seat(table: Any, player: Any, costs: bool) -> _Seat:
    if costs not in (True, False):
        raise InputError("costs must be true or false.")
    game = load(table) if isinstance(table, str | os.PathLike) else table
    game = game if isinstance(game, Game) else game_for(table, player)
    known = [i for i, payoffs in enumerate(game.payoffs) if payoffs is not None]
    axis = known[0] if player is None else axis_of(player, game.players)
    own = game.payoffs[axis]
    if own is None:
        raise InputError(
            f"The game has no payoffs for {quoted(game.players[axis])}, only for "
            f"{', '.join(quoted(game.players[i]) for i in known)}. Give each player a column of payoffs."
        )
    return _Seat(game, axis, np.moveaxis(own, axis, 0), costs)


def security(
    table: Any, player: int | str | None = None, *, costs: bool = False, **options: Any
) -> GameResult:
    """The most that a player can guarantee whatever the others do, and a mixed strategy `x` that does so.

    `table` holds the player's payoffs, one axis to a player; a DataFrame, a `Game` or a file serves too.
    `player` is an axis from 0, or a name. The options are those of `solve`.

    >>> result = security([[3, 0], [1, 2]], 0)
    >>> round(result.value, 6), result.x.round(6).tolist()
    (1.5, [0.25, 0.75])
    """
    seat = _seat(table, player, costs)
    solve, (count, *others) = minimax if costs else maximin, seat.table.shape
    if others and options.get("method") in ("exotic", "gda", "agp"):
        mixed = Product(*map(Simplex, others))
        options = seat.tolerances(1e-6) | options
        result = solve(lambda x, y: x @ seat.against(y), Simplex(count), mixed, **options)
        scenarios = [seat.named(seat.opponents, case.y) for case in result.worst_cases]
    else:
        # The payoff is linear in each opponent's strategy, so some pure profile is worst: this is one LP.
        rows = seat.table.reshape(count, -1).T
        result = solve(np.dot, Simplex(count), Points(rows), **seat.tolerances(1e-9) | options)
        scenarios = [_profile(seat, rows, case.y) for case in result.worst_cases]
    return seat.labelled(result, "security", [seat.axis], scenarios)


def _profile(seat: _Seat, rows: Floats, row: Floats) -> dict[str, Any]:
    """The first of the opponents' profiles that gives this row of payoffs."""
    alike = np.flatnonzero(rows[:, 0] == row[0])
    place = np.unravel_index(alike[(rows[alike] == row).all(axis=1).argmax()], seat.table.shape[1:])
    return {seat.game.players[i]: seat.game.actions[i][k] for i, k in zip(seat.opponents, place, strict=True)}


def punishment(
    table: Any, player: int | str | None = None, *, costs: bool = False, **options: Any
) -> GameResult:
    """The least to which opponents who mix independently can hold a player's best reply.

    `x` is a tuple with one strategy for each opponent, and `worst_cases` are the player's best replies.
    The arguments are those of `security`.

    >>> round(punishment([[3, 0], [1, 2]], 0).value, 6)
    1.5
    """
    seat = _seat(table, player, costs)
    solve, (count, *others) = maximin if costs else minimax, seat.table.shape
    if not others:
        raise InputError("A punishment value needs opponents, but this game has one player.")
    mixed, options = Product(*map(Simplex, others)), seat.tolerances(5e-7) | options
    result = solve(lambda x, y: y @ seat.against(x), mixed, Simplex(count), **options)
    replies = [seat.named([seat.axis], [case.y]) for case in result.worst_cases]
    return seat.labelled(result, "punishment", seat.opponents, replies)
