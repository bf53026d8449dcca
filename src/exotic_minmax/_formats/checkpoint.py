"""Checkpoint files: JSON with a version and a checksum, holding tables of numbers and nothing that runs."""

import base64
import hashlib
import json
import os
import shutil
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
_DIGEST_VERSION = 2
_KEY = "exotic-minmax checkpoint"
_MAX_BYTES = 2**32


@dataclass
class Saved:
    tables: dict[str, Floats] = field(default_factory=dict)
    notes: dict[str, Any] = field(default_factory=dict)
    is_unconfirmed: bool = False  # version 0.1 wrote it, with a digest that says nothing to this one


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

    def load(self, may_migrate: bool = False) -> Saved | None:
        """None if there is no file yet.

        A digest covers the trace, and version 0.1 traced some functions otherwise. With `may_migrate`, its
        files open whatever their digest, and the caller must see that the contents fit.
        """
        if not os.path.exists(self.path):
            return None
        kind, problem, is_old, saved = self._read()
        if kind != self.kind:
            self.refuse(f"is from another problem, or from a run that was not a {self.kind} run")
        saved.is_unconfirmed = problem != self.problem
        if saved.is_unconfirmed and not (is_old and may_migrate):
            self.refuse("is from another problem")
        return saved

    def is_from_first_release(self) -> bool:
        """Did version 0.1 write it, and for this kind of run?"""
        if not os.path.isfile(self.path):
            return False
        kind, _, is_old, _ = self._read()
        return is_old and kind == self.kind

    def keep_original(self) -> None:
        """Before an unconfirmed file is written over."""
        kept = f"{self.path}.0.1"
        try:
            if not os.path.exists(kept):
                shutil.copyfile(self.path, kept)
        except OSError as error:
            self.refuse(f"is from version 0.1, and no copy of it can be kept ({error.strerror})")
        warn(
            f"The checkpoint {self.name} is from version 0.1, which traced f otherwise. It fits this "
            f"problem and is resumed; the original is kept as {self.name}.0.1.",
            UserWarning,
        )

    def _read(self) -> tuple[str, str, bool, Saved]:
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
        return kind, problem, "digest_version" not in content, saved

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
        content: dict[str, Any] = {
            "kind": self.kind,
            "problem": self.problem,
            "notes": saved.notes,
            "tables": tables,
        }
        content["digest_version"] = _DIGEST_VERSION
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
