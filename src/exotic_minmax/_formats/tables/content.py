"""Open a file that holds a table: text, a workbook or a NumPy array, whatever its name ends in."""

import os
from dataclasses import dataclass, field

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._formats.tables import npy, workbooks
from exotic_minmax._formats.text import Watch, decode, file_name, read_bytes, unwatched

_FIRST_MEMBER = 100  # bytes of a zip archive, in which its first name stands


@dataclass(frozen=True, eq=False)
class Content:
    """Text, or else an array. `source` names it in messages, and `notes` say how it was read."""

    source: str
    text: str = ""
    separator: str | None = None  # where the kind of file settles it
    array: Floats | None = None
    notes: list[str] = field(default_factory=list)


def open_table(
    path: str | os.PathLike[str], sheet: str | int | None = None, watch: Watch = unwatched
) -> Content:
    data, name = read_bytes(path), file_name(path)
    notes: list[str] = []
    if data.startswith(workbooks.SIGNATURES) and b".npy" in data[:_FIRST_MEMBER]:
        raise InputError(f"{name} is an archive of arrays. Save one of them with numpy.save.")
    if data.startswith(workbooks.SIGNATURES):
        text, source = workbooks.sheet_text(data, name, sheet, notes, watch)
        return Content(source, text, workbooks.SEPARATOR, notes=notes)
    if sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheets.")
    if data.startswith(npy.SIGNATURE):
        return Content(name, array=npy.parse_npy(data, name))
    return Content(name, decode(data, name, notes), notes=notes)
