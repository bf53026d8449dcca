"""Turn one sheet of a workbook (.xlsx, .xlsb, .xls, .ods) into the text that a spreadsheet would save."""

import csv
import io
import re
from typing import Any, NoReturn

from exotic_minmax._errors import InputError, printable, shorten, suggestion
from exotic_minmax._formats.tables.numbers import kind_of_text
from exotic_minmax._formats.tables.rows import MAX_CELLS
from exotic_minmax._formats.text import MAX_BYTES, Watch, quoted

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
SEPARATOR = "\t"
_CORNER = re.compile(rb'<(?:\w+:)?dimension ref="(?:\w+:)?([A-Z]{1,3})(\d{1,9})"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')
_HEAD = 4096
_FIRST_ROWS = 50
_NUMERIC = re.compile(r"\W*\d[\W\de]*")  # also numbers stored as text, and pairs


def sheet_text(
    data: bytes, name: str, sheet: str | int | None, notes: list[str], watch: Watch
) -> tuple[str, str]:
    """Return the text, in which line k is row k, and the sheet's name for messages."""
    from python_calamine import CalamineWorkbook

    _require_modest(data, name)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        chosen = _first_with_numbers(book, name, notes) if sheet is None else _named(book, name, str(sheet))
        source = f"{name}, sheet {quoted(chosen.name)}"
        if (chosen.total_height + 1) * (chosen.total_width + 1) > MAX_CELLS:
            _refuse_size(source)
        rows = chosen.to_python(skip_empty_area=False)
    except InputError:
        raise
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":  # Rust's own
            raise
        cause = printable(shorten(str(error), 200))
        raise InputError(f"{name} is not a workbook that can be read ({cause}); save it as CSV.") from None
    text = io.StringIO()
    writer = csv.writer(text, delimiter=SEPARATOR, lineterminator="\n")
    for row in rows:
        watch()
        writer.writerow(map(_spelled, row))
    return text.getvalue(), source


def _spelled(cell: Any) -> str:
    if not isinstance(cell, float):
        return " ".join(str(cell).replace("\0", "").split())
    text = repr(cell).removesuffix(".0")
    return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 could be read as 1234


def _named(book: Any, name: str, key: str) -> Any:
    names: list[str] = book.sheet_names
    found = [known for known in names if known == key]
    found = found or [known for known in names if known.strip().casefold() == key.strip().casefold()]
    found = found or [known for k, known in enumerate(names, 1) if str(k) == key]
    if not found:
        listed = ", ".join(map(quoted, names[:12]))
        raise InputError(f"{name} has no sheet {quoted(key)}.{suggestion(key, names)} It has {listed}.")
    return book.get_sheet_by_name(found[0])


def _first_with_numbers(book: Any, name: str, notes: list[str]) -> Any:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    names = [
        each.name
        for each in book.sheets_metadata
        if each.typ == SheetTypeEnum.WorkSheet and each.visible == SheetVisibleEnum.Visible
    ]
    filled = [sheet for sheet in map(book.get_sheet_by_name, names) if sheet.height]
    if not filled:
        raise InputError(f"{name} is empty.")
    chosen = next(filter(_has_numbers, filled), filled[0])
    if others := [quoted(other) for other in book.sheet_names if other != chosen.name]:
        notes.append(
            f"{name}: read the sheet {quoted(chosen.name)}, not {', '.join(others[:12])}. "
            "Choose with --sheet (in a problem file or Python, sheet=)."
        )
    return chosen


def _has_numbers(sheet: Any) -> bool:
    """A cover sheet may well hold one, such as a year."""
    cells = (cell for row in sheet.to_python(nrows=_FIRST_ROWS) for cell in row)
    return sum(bool(_NUMERIC.fullmatch(_spelled(cell))) and not kind_of_text(str(cell)) for cell in cells) > 1


def _refuse_size(source: str) -> NoReturn:
    raise InputError(f"{source} spans more than the limit of {MAX_CELLS:,} cells. Is a stray cell far out?")


def _require_modest(data: bytes, name: str) -> None:
    """The library unpacks a sheet whole, and fills the rectangle around its cells."""
    import zipfile

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            is_vast = sum(member.file_size for member in members) > MAX_BYTES
            spans = [] if is_vast else [_span(archive, m) for m in members if "worksheets/" in m.filename]
    except Exception:  # no archive, or a damaged one: the library has the last word
        return
    if is_vast:
        raise InputError(f"{name} unpacks to more than the limit of {MAX_BYTES:,} bytes.")
    if max(spans, default=0) > MAX_CELLS:
        _refuse_size(name)


def _span(archive: Any, member: Any) -> int:
    """The cells of an .xlsx sheet up to its last filled one. The stated corner also counts formatting."""
    with archive.open(member) as file:
        stated = _area(_CORNER.findall(file.read(_HEAD)))
    return stated if 1 < stated <= MAX_CELLS else _area(_FILLED_CELL.findall(archive.read(member)))


def _area(cells: list[tuple[bytes, bytes]]) -> int:
    letters = max({letters for letters, _ in cells}, key=lambda each: (len(each), each), default=b"")
    width = sum((letter - ord("A") + 1) * 26**k for k, letter in enumerate(reversed(letters)))
    return width * max((int(row) for _, row in cells), default=0)
