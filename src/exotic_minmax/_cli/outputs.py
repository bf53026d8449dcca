"""The places that a command writes to. Each is checked before the solve, and none may hold an input."""

import contextlib
import itertools
import os
import re
import sys
from collections.abc import Iterable, Iterator

import click

from exotic_minmax._errors import InputError
from exotic_minmax._formats.text import STANDARD_STREAM, file_name

Path = str | os.PathLike[str]


def check_outputs(outputs: dict[str, str]) -> None:
    """`outputs` has a path for each flag that was given."""
    if not outputs:
        return
    from exotic_minmax._formats.checkpoint import is_checkpoint
    from exotic_minmax._formats.writing import require_writable

    for (flag, path), (other_flag, other) in itertools.combinations(outputs.items(), 2):
        if _is_same(path, other):
            raise InputError(f"{flag} and {other_flag} both name {file_name(path)}. Give each its own file.")
    for flag, path in outputs.items():
        if path == STANDARD_STREAM or not path or "\0" in path:
            raise InputError(f"{flag} needs the name of a file.")
        # A game keeps the checkpoints of its later players in FILE.2, FILE.3 and so on.
        is_later = "--checkpoint" in outputs and _is_same(
            re.sub(r"\.\d+$", "", path), outputs["--checkpoint"]
        )
        if flag != "--checkpoint" and (is_later or is_checkpoint(path)):
            raise InputError(f"Cannot write {file_name(path)}: it is a checkpoint.")
        with writing(path):
            require_writable(path)


def protect(inputs: Iterable[Path], outputs: dict[str, str]) -> None:
    for read, path in itertools.product(inputs, outputs.values()):
        if _is_stream(path, 0) and os.path.isfile(path) if read == STANDARD_STREAM else _is_same(read, path):
            raise InputError(f"Cannot write {file_name(path)}: it is an input file.")


def is_standard_output(path: str) -> bool:
    return path == STANDARD_STREAM or (path != os.devnull and _is_stream(path, 1))


def _is_stream(path: str, descriptor: int) -> bool:
    try:
        return os.path.samestat(os.stat(path), os.fstat(descriptor))
    except (OSError, ValueError):
        return False


def _is_same(a: Path, b: Path) -> bool:
    """Through links and other spellings, whether the file exists yet or not."""
    try:
        if os.path.exists(a) and os.path.exists(b):
            return os.path.isfile(a) and os.path.samefile(a, b)
        return os.path.normcase(os.path.realpath(a)) == os.path.normcase(os.path.realpath(b))
    except (OSError, ValueError):
        return False


@contextlib.contextmanager
def writing(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {file_name(path)}: {error.strerror}.") from None


def emit(text: str) -> None:
    """Print on standard output. A reader that has left, like `head`, is no error."""
    try:
        click.echo(text)
    except OSError as error:
        with open(os.devnull, "wb") as nowhere:  # or else Python fails again as it exits
            os.dup2(nowhere.fileno(), 1)
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"Cannot write to standard output: {error.strerror}.") from None


def tell(text: str) -> None:
    """Print on standard error, if that is possible."""
    with contextlib.suppress(OSError):
        click.echo(text, err=True)


@contextlib.contextmanager
def standard_output_kept_clear() -> Iterator[None]:
    """Send to standard error whatever a library prints, in Python or in C."""
    try:
        kept = os.dup(1)
        os.dup2(2, 1)
    except OSError:  # one of them is closed
        yield
        return
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        import ctypes

        with contextlib.suppress(OSError, TypeError, AttributeError):
            ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
