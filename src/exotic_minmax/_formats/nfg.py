"""Read Gambit's .nfg files: games in strategic form, as a list of payoffs or of outcomes.

    NFG 1 R "title" { "player" ... }
    { 3 2 }  or  { { "action" ... } ... }
    "optional comment"
    each profile's payoffs  or  { { "outcome" payoff ... } ... } and each profile's outcome

Profiles are listed with the first player's action changing fastest. Outcome 0 pays everyone nothing.
"""

import math
import os
import re
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from exotic_minmax._errors import InputError
from exotic_minmax._formats.text import Watch, clean_label, file_name, quoted, read_text, unfenced, unwatched

MAX_PLAYERS = 32
MAX_PAYOFFS = 50_000_000
_BATCH = 1 << 20
_TOKEN = re.compile(r'"(?:[^"\\]++|\\.)*+"|“[^”]*+”|[{}"“]|[^\s,{}"“]+', re.DOTALL)
_GAP = re.compile(r"[\s,]")


@dataclass(frozen=True, eq=False)
class StrategicForm:
    """A finite game. `payoffs[i]` belongs to player i, and has one axis for each player."""

    title: str
    players: tuple[str, ...]
    actions: tuple[tuple[str, ...], ...]
    payoffs: tuple[np.ndarray, ...]
    comment: str


class _Tokens:
    """A cursor over the text. `token` is the next one, or empty at the end."""

    def __init__(self, text: str, source: str, watch: Watch) -> None:
        self.text, self.source, self.watch = text, source, watch
        self.token, self.start, self.end = "", 0, 0
        self.take()

    def take(self) -> str:
        self.watch()
        taken = self.token
        found = _TOKEN.search(self.text, self.end)
        self.token = found[0] if found else ""
        self.start, self.end = found.span() if found else (self.end, self.end)
        return taken

    def fail(self, message: str, at: int | None = None) -> NoReturn:
        line = self.text.count("\n", 0, self.start if at is None else at) + 1
        raise InputError(f"{self.source}, line {line}: {message}.")

    def unexpected(self, wanted: str) -> NoReturn:
        if self.token in ('"', "“"):
            self.fail("a quotation mark opens here and is never closed")
        self.fail(
            f"expected {wanted}, but found {quoted(self.token) if self.token else 'the end of the file'}"
        )

    def expect(self, token: str, purpose: str) -> None:
        if self.token != token:
            self.unexpected(f"'{token}' {purpose}")
        self.take()

    def at_string(self) -> bool:
        return len(self.token) > 1 and self.token[0] in '"“'

    def string(self, what: str) -> str:
        if not self.at_string():
            self.unexpected(f"{what} in quotation marks")
        return clean_label(re.sub(r'\\(["\\])', r"\1", self.take()[1:-1]))

    def strings(self, what: str) -> list[str]:
        self.expect("{", f"before the {what}")
        found = []
        while self.token != "}":
            found.append(self.string(f"'}}' or one of the {what}"))
        self.take()
        return found


def read_nfg(path: str | os.PathLike[str]) -> StrategicForm:
    """Read a game. Players and actions without a name are named by their number, from 1."""
    return parse_nfg(read_text(path), file_name(path))


def parse_nfg(text: str, source: str, watch: Watch = unwatched) -> StrategicForm:
    """Read a game from text. `source` names it in messages."""
    tokens = _Tokens(unfenced(text), source, watch)
    if tokens.token.upper() == "EFG":
        tokens.fail("this game is in extensive form; export it from Gambit as a strategic game (.nfg)")
    for allowed in (("NFG",), ("1",), ("R", "D")):
        if tokens.token.upper() not in allowed:
            tokens.unexpected("the header 'NFG 1 R'")
        tokens.take()
    title = tokens.string("the title")
    players = tuple(name or f"Player {i}" for i, name in enumerate(tokens.strings("players' names"), 1))
    if not 1 <= len(players) <= MAX_PLAYERS:
        tokens.fail(f"a game has from 1 to {MAX_PLAYERS} players, not {len(players):,}")
    shape, labels = _read_actions(tokens, players)
    comment = tokens.string("the comment") if tokens.at_string() else ""

    profiles = math.prod(shape)
    if tokens.token == "{":
        outcomes = _read_outcomes(tokens, len(players))
        chosen = _read_numbers(tokens, profiles, len(outcomes) - 1)
        _check_count(tokens, len(chosen), shape, labels, None)
        flat = outcomes[chosen.astype(np.intp)]
    else:
        listed = _read_numbers(tokens, profiles * len(players), None)
        _check_count(tokens, len(listed), shape, labels, players)
        flat = listed.reshape(profiles, len(players))
    payoffs = tuple(np.ascontiguousarray(column.reshape(shape, order="F")) for column in flat.T)
    actions = tuple(
        tuple(_action(names, k) for k in range(n)) for n, names in zip(shape, labels, strict=True)
    )
    return StrategicForm(title, players, actions, payoffs, comment)


def _action(names: list[str], index: int) -> str:
    return (names[index] if names else "") or str(index + 1)


def _read_actions(tokens: _Tokens, players: tuple[str, ...]) -> tuple[list[int], list[list[str]]]:
    """Return each player's number of actions, and their names (none where the file only counts them)."""
    start = tokens.start
    tokens.expect("{", "before the actions")
    shape: list[int] = []
    labels: list[list[str]] = []
    while tokens.token != "}" and len(shape) <= MAX_PLAYERS:
        if tokens.token == "{":
            labels.append(tokens.strings("actions' names"))
            shape.append(len(labels[-1]))
        elif tokens.token.isdecimal() and len(tokens.token) < 100:
            labels.append([])
            shape.append(int(tokens.take()))
        else:
            tokens.unexpected("a number of actions, a list of their names, or '}'")
    if len(shape) != len(players):
        given = len(shape) if tokens.token == "}" else "more"
        tokens.fail(f"the file names {len(players)} players, but gives actions for {given}", start)
    if 0 in shape:
        tokens.fail(f"{quoted(players[shape.index(0)])} has no actions", start)
    if math.prod(shape) * len(players) > MAX_PAYOFFS:
        tokens.fail(f"a game with these actions has more than the limit of {MAX_PAYOFFS:,} payoffs", start)
    tokens.take()
    return shape, labels


def _read_outcomes(tokens: _Tokens, players: int) -> np.ndarray:
    """Return one row of payoffs for each outcome, the null outcome first."""
    tokens.take()
    payoffs = [0.0] * players
    while tokens.token != "}":
        start, before = tokens.start, len(payoffs)
        tokens.expect("{", "before an outcome, or '}' after the last")
        tokens.string("the outcome's name")
        while tokens.token != "}":
            if not math.isfinite(payoff := _number(tokens.token)):
                tokens.unexpected("a finite payoff or '}'")
            payoffs.append(payoff)
            tokens.take()
        if (count := len(payoffs) - before) != players:
            tokens.fail(
                f"outcome {before // players} needs {players} payoffs, one a player, but has {count}", start
            )
        tokens.take()
    tokens.take()
    return np.array(payoffs).reshape(-1, players)


def _number(token: str) -> float:
    """Return a decimal or a fraction, correctly rounded; NaN for anything else."""
    top, slash, bottom = token.replace("−", "-").partition("/")
    try:
        return math.nan if "_" in token else int(top) / int(bottom) if slash else float(top)
    except (ValueError, ArithmeticError):
        return math.nan


def _read_numbers(tokens: _Tokens, wanted: int, outcomes: int | None) -> np.ndarray:
    """Read the rest of the file in batches: payoffs, or else numbers of outcomes from 0 to `outcomes`."""
    text, start = tokens.text, tokens.start
    batches, count = [np.empty(0)], 0
    while tokens.token and start < len(text):
        tokens.watch()
        gap = _GAP.search(text, start + _BATCH)
        end = gap.end() if gap else len(text)
        words = text[start:end].replace(",", " ").split()
        values = np.fromiter(map(_number, words), float, len(words))
        valid = np.isfinite(values)
        if outcomes is not None:
            valid &= (values >= 0) & (values <= outcomes) & (values == np.floor(values))
        valid[wanted - count :] = False
        if not valid.all():
            index = int(valid.argmin())
            at = start + [word.start() for word in re.finditer(r"[^\s,]+", text[start:end])][index]
            word, kind = quoted(words[index]), "payoffs" if outcomes is None else "profiles"
            if count + index == wanted:
                tokens.fail(f"{word} is extra: the game has only {wanted:,} {kind}", at)
            what = "a finite payoff" if outcomes is None else f"an outcome from 0 to {outcomes}"
            tokens.fail(f"expected {what}, but found {word}", at)
        batches.append(values)
        start, count = end, count + len(words)
    return np.concatenate(batches)


def _check_count(
    tokens: _Tokens, count: int, shape: list[int], labels: list[list[str]], players: tuple[str, ...] | None
) -> None:
    """Name the first entry that is missing: a payoff of one of `players`, or else an outcome."""
    each = len(players) if players else 1
    wanted = math.prod(shape) * each
    if count < wanted:
        indices = np.unravel_index(count // each, shape, order="F")
        profile = ", ".join(quoted(_action(names, int(k))) for names, k in zip(labels, indices, strict=True))
        entry = f"payoff of {quoted(players[count % each])}" if players else "outcome"
        tokens.fail(
            f"the file ends after {count:,} of {wanted:,} entries; the {entry} at ({profile}) is missing",
            len(tokens.text.rstrip()),
        )
