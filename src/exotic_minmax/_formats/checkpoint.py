"""Checkpoint files: JSON with a version and a checksum, holding tables of numbers and nothing that runs."""

import base64
import hashlib
import json
import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError, printable, shorten, warn
from exotic_minmax._formats.text import file_name, read_text
from exotic_minmax._formats.writing import write_whole

FORMAT = 1
SAVE_SECONDS = 1.0
_KEY = "exotic-minmax checkpoint"
_MAX_BYTES = 2**32


@dataclass
class Saved:
    tables: dict[str, Floats] = field(default_factory=dict)
    notes: dict[str, Any] = field(default_factory=dict)


def checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def is_checkpoint(path: str) -> bool:
    try:
        if not os.path.isfile(path):
            return False
        with open(path, "rb") as file:
            return f'"{_KEY}"'.encode() in file.read(200).replace(b"\0", b"")
    except OSError:
        return False


class Checkpoint:
    """The file of one problem. `kind` is "traced" or "black box"; `problem` is a digest."""

    def __init__(self, path: str | os.PathLike[str], kind: str, problem: str) -> None:
        if not os.fspath(path) or "\0" in os.fspath(path):
            raise InputError(f"Option checkpoint must be a file name; got {shorten(repr(path))}.")
        self.name, self.kind, self.problem = file_name(path), kind, problem
        self.path = os.path.realpath(os.path.expanduser(path))  # f may change the working folder
        self._due = 0.0

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(
            f"The checkpoint {self.name} {cause}. It was left as it is; delete it, or name another file."
        ) from None

    def load(self) -> Saved | None:
        """None if there is no file yet."""
        if not os.path.exists(self.path):
            return None
        if not os.path.isfile(self.path):
            self.refuse("is not a file")
        try:
            record = json.loads(read_text(self.path, _MAX_BYTES))
            version = record[_KEY]
        except InputError as error:
            self.refuse(f"is damaged or cannot be read ({str(error).rstrip('.')})")
        except json.JSONDecodeError as error:
            self.refuse(f"is damaged, or is not a checkpoint: line {error.lineno} is not JSON")
        except (ValueError, TypeError, KeyError, RecursionError):
            self.refuse("is damaged, or is not a checkpoint")
        if version != FORMAT:
            self.refuse(f"has format {printable(shorten(repr(version)))}; this version reads format {FORMAT}")
        try:
            content = record["content"]
            if record["sha256"] != checksum(content) or not isinstance(content["notes"], dict):
                raise ValueError
            kind, problem = content["kind"], content["problem"]
            saved = Saved({name: _table(**t) for name, t in content["tables"].items()}, content["notes"])
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
            self.refuse("is damaged: it was changed after it was saved")
        if kind != self.kind:
            self.refuse(f"is from another problem, or from a run that was not a {self.kind} run")
        if problem != self.problem:
            self.refuse("is from another problem")
        return saved

    def table(self, saved: Saved, name: str, columns: int | None = None, finite: bool = True) -> Floats:
        """A table that must be there, with so many columns."""
        table = saved.tables.get(name)
        if table is None or columns not in (None, table.shape[1]):
            self.refuse("is damaged")
        if np.isnan(table).any() or (finite and np.isinf(table).any()):
            self.refuse("is damaged")
        return table

    def save(self, saved: Saved) -> None:
        started = time.monotonic()
        tables = {
            name: {
                "columns": table.shape[1],
                "data": base64.b64encode(table.astype("<f8").tobytes()).decode(),
            }
            for name, table in saved.tables.items()
        }
        content = {"kind": self.kind, "problem": self.problem, "notes": saved.notes, "tables": tables}
        try:
            record = {_KEY: FORMAT, "sha256": checksum(content), "content": content}
            write_whole(self.path, (json.dumps(record) + "\n").encode())
        except OSError as error:
            raise InputError(f"Cannot write the checkpoint {self.name}: {error.strerror}.") from None
        finally:
            now = time.monotonic()
            self._due = now + max(SAVE_SECONDS, 10 * (now - started))

    def update(self, state: Callable[[], Saved], now: bool = False) -> None:
        """Save if it is time to. A full disk must not end a run that is under way, so failure only warns."""
        if now or time.monotonic() >= self._due:
            try:
                self.save(state())
            except InputError as error:
                warn(f"{error} The run goes on.", RuntimeWarning)


def _table(columns: int, data: str) -> Floats:
    if columns < 1:
        raise ValueError
    return np.frombuffer(base64.b64decode(data, validate=True), "<f8").astype(float).reshape(-1, columns)
