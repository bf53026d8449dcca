"""The errors that users meet, and helpers to word them."""

import os
import sys
import warnings
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """A problem, file or option is unusable. The message names the cause and the place."""


class EvaluationError(InputError):
    """A black box failed at the point (`x`, `y`). `result` is the best `Result` from before that."""

    x: Any = None
    y: Any = None
    result: Any = None


class BlackBoxWarning(UserWarning):
    """f is run as a black box, or its values contradict what was said of it."""


def warn(text: str, category: type[Warning] = BlackBoxWarning) -> None:
    """The warning points at the user's own call."""
    frame, level, package = sys._getframe(), 1, os.path.dirname(__file__)
    while frame.f_back and (
        frame.f_code.co_filename.startswith(package) or "contextlib" in frame.f_code.co_filename
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean 'name'?" for the nearest known name, or nothing."""
    import difflib

    nearest = difflib.get_close_matches(word, list(known), n=1, cutoff=0.6)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def printable(text: str) -> str:
    """Spell out control characters, so that a user's text cannot steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def shorten(text: str, limit: int = 80) -> str:
    """Cut a long text for a message."""
    return text if len(text) <= limit else text[: limit - 3] + "..."
