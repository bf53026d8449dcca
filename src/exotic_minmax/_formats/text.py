"""Decode a user's file: the one place where bytes become text."""

import codecs
import os
import re
import sys
from collections.abc import Callable
from typing import BinaryIO

from exotic_minmax._errors import InputError, printable, shorten, warn
from exotic_minmax._formats.code_pages import decode_legacy

MAX_BYTES = 1 << 30
STANDARD_STREAM = "-"

Watch = Callable[[], None]
"""Long readers call it now and then. It may raise to end their work, as at a time limit."""

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SIGNATURES = {
    b"PK\x03\x04": "a workbook or zip archive, not plain text",
    b"\xd0\xcf\x11\xe0": "an Office document, not plain text",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"\x93NUMPY": "a NumPy binary file, not plain text",
    b"%PDF-": "a PDF document, not plain text",
    b"{\\rtf": "rich text; save it as plain text",
}
_BINARY = r"[\x00-\x08\x0e-\x19]"
_SAMPLE = 4096
_FENCE = re.compile(r"\A\s*```[^\n]*+(.*)```\s*+\Z", re.DOTALL)


def unwatched() -> None:
    """The `Watch` that lets a reader take its time."""


def file_name(path: str | os.PathLike[str]) -> str:
    """Return a path as messages show it."""
    return "standard input" if path == STANDARD_STREAM else shorten(printable(os.fspath(path)), 300)


def clean_label(text: str) -> str:
    """Return a name from a file on one line, with its control characters spelled out."""
    text = " ".join(text.split())
    return text if text.isprintable() else printable(text)


def quoted(text: str) -> str:
    """Return a piece of a file as messages show it."""
    return f"'{shorten(clean_label(text[:200]), 60)}'"


def unfenced(text: str) -> str:
    """Return a text without the Markdown fence that it was pasted with. Its lines keep their numbers."""
    fenced = _FENCE.match(text)
    return "\n" * text.count("\n", 0, fenced.start(1)) + fenced[1] if fenced else text


def read_text(path: str | os.PathLike[str], max_bytes: int = MAX_BYTES) -> str:
    """Return a file's text, as `decode` gives it. An encoding that had to be guessed is a warning."""
    notes: list[str] = []
    text = decode(read_bytes(path, max_bytes), file_name(path), notes)
    for note in notes:
        warn(note, UserWarning)
    return text


def decode(data: bytes, name: str, notes: list[str]) -> str:
    """Return the text, without byte-order marks and with every line ending as "\\n".

    UTF-8, UTF-16 and UTF-32 are recognised with or without a mark. Any other encoding is added to `notes`.
    """
    text = _characters(data, name, notes)
    if re.search(_BINARY, text[:_SAMPLE]) or "\0" in text:
        found = re.search(_BINARY, text)
        assert found is not None
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"{name} is not a text file: line {line} holds the character {found[0]!a}.")
    if "\r" in text:
        # "\r\r\n" is what Python's csv module writes to a text-mode file on Windows.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Files that were joined have marks in the middle; DOS tools end a file with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a")


def read_bytes(path: str | os.PathLike[str], max_bytes: int = MAX_BYTES) -> bytes:
    """The name "-" stands for standard input."""
    name, data = file_name(path), None
    try:
        if path == STANDARD_STREAM:
            if sys.stdin is None:
                raise FileNotFoundError
            data = _read_within(sys.stdin.buffer, 0, max_bytes)
        elif (size := os.stat(path).st_size) <= max_bytes and not os.path.isdir(path):
            with open(path, "rb") as file:
                data = _read_within(file, size, max_bytes)
    except FileNotFoundError:
        raise InputError(f"{name}: no such file.") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from None
    except ValueError:
        raise InputError(f"{name} is not a valid file name.") from None
    if data is not None:
        return data
    if path != STANDARD_STREAM and os.path.isdir(path):
        raise InputError(f"{name} is a folder, not a file.")
    raise InputError(f"{name} is larger than the limit of {max_bytes:,} bytes.")


def _read_within(file: BinaryIO, size: int, max_bytes: int) -> bytes | None:
    """A pipe reports no size, so the limit is also kept while reading."""
    pieces, total = [], 0
    while total <= max_bytes and (piece := file.read(max(size, 1 << 16))):
        pieces.append(piece)
        total += len(piece)
    return b"".join(pieces) if total <= max_bytes else None


def _characters(data: bytes, name: str, notes: list[str]) -> str:
    for signature, description in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{name} is {description}.")
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    encoding = marked or _wide_encoding(data[:_SAMPLE])
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(
                f"{name} is damaged or is not a text file: it starts as {encoding.upper()}, "
                f"but byte {error.start + 1:,} does not fit that encoding."
            ) from None
    text, assumed = decode_legacy(data)
    notes.append(f"{name} is not UTF-8, and was read as {assumed}. If names look wrong, save it as UTF-8.")
    return text


def _wide_encoding(sample: bytes) -> str | None:
    """Recognise unmarked UTF-16 and UTF-32: the right reading has no control codes, and the most ASCII."""
    if b"\0" not in sample:
        return None
    best, most = None, len(sample) // 32
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        text = sample.decode(encoding, "replace")
        count = sum(character.isascii() for character in text)
        if count > most and not re.search(_BINARY, text):
            best, most = encoding, count
    return best
