"""The problem files that ship with the package, and what is known of each."""

import functools
import json
from dataclasses import dataclass
from pathlib import Path

from exotic_minmax._errors import InputError, shorten, suggestion
from exotic_minmax._formats import problem_file
from exotic_minmax._model.problem import Problem

_FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Reference:
    """A problem's optimum, which is good to `slack`."""

    name: str
    optimum: float
    slack: float
    basis: str
    """Either "closed form" or "numerical"."""
    source: str
    """The test set or the paper that it is from, or "this collection"."""
    tier: str
    """A "required" problem must get a proof; a "stretch" problem may miss one, but gets no false bound."""
    convex_in_x: bool
    published: float | None = None
    """The source's figure. Where it differs, it is from a grid, is suboptimal, or belongs to a variant."""


@functools.cache
def _references() -> dict[str, Reference]:
    records = json.loads((_FOLDER / "optima.json").read_text(encoding="utf-8"))
    return {name: Reference(name, **record) for name, record in records.items()}


def names() -> list[str]:
    """The names of all the problems, in alphabetical order."""
    return sorted(_references())


def reference(name: str) -> Reference:
    """A problem's optimum, slack, source, tier and convexity."""
    known = _references()
    if not isinstance(name, str) or name not in known:
        hint = suggestion(shorten(str(name)), known) or " testproblems.names() lists them."
        raise InputError(f"There is no test problem {shorten(repr(name))}.{hint}")
    return known[name]


def path(name: str) -> Path:
    """Where a problem's file is, to read it or to pass it to the command."""
    return _FOLDER / "files" / f"{reference(name).name}.toml"


def load(name: str) -> Problem:
    """A problem by its name."""
    return problem_file.load(path(name))
