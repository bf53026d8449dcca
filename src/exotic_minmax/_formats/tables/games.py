"""Read a game from a table: a zero-sum matrix, a matrix of pairs, or one row for each profile of actions."""

import re
from dataclasses import replace

from exotic_minmax._errors import InputError
from exotic_minmax._formats.tables.columns import Column
from exotic_minmax._formats.tables.content import Content
from exotic_minmax._formats.tables.numbers import is_missing
from exotic_minmax._formats.tables.pairs import Pairs
from exotic_minmax._formats.tables.profiles import (
    GameTable,
    action_columns,
    coverage_of,
    first_repeat,
    profile_game,
)
from exotic_minmax._formats.tables.reading import table_of
from exotic_minmax._formats.tables.table import Table
from exotic_minmax._formats.text import Watch, quoted, unwatched

LAYOUTS = ("matrix", "pairs", "profiles")
_REMARK_NAME = re.compile(r"remark|comment|\bnotes?\b|descri|bemerk|kommentar", re.IGNORECASE)
_TWO_INTEGERS = re.compile(r"-?\d+,(0|[1-9]\d?)")
_LONE_NUMBER = re.compile(r"(?<![\w.])\d{1,12}(?!\w)")


def game_of(
    content: Content, layout: str | None = None, header: bool | None = None, watch: Watch = unwatched
) -> GameTable:
    if layout not in (None, *LAYOUTS):
        raise InputError(f"The layout must be 'matrix', 'pairs' or 'profiles', not {quoted(str(layout))}.")
    if layout == "pairs":
        return _of_pairs(Pairs(content), header, watch)
    try:
        return _of_numbers(table_of(content, header=header, watch=watch), layout, content.array is not None)
    except InputError:
        # Pairs come second, since they may also be the names of actions.
        pairs = Pairs(content)
        if layout == "profiles" or len(pairs.written) <= len(_LONE_NUMBER.findall(pairs.content.text)) / 2:
            raise
    return _of_pairs(pairs, header, watch)


def _of_numbers(table: Table, layout: str | None, is_array: bool) -> GameTable:
    table = _without_remarks(table)
    columns = _without_row_names(table)
    is_matrix = layout == "matrix" or (is_array and layout is None)
    actions = None if is_matrix else action_columns(table, columns, layout == "profiles")
    if actions is not None:
        return profile_game(table, actions, [column for column in columns if column not in actions])
    players, names, columns = _matrix_labels(table)
    matrix = table.numbers(columns)
    notes = [
        f"{table.source}: read a zero-sum game of {len(matrix)} by {len(columns)} actions; the numbers are "
        f"those of {quoted(players[0])}, and {quoted(players[1])} gets their negatives."
    ]
    if (first := table.columns[0]).is_numeric and first not in columns:
        notes.append(f"{table.source}: took {first} as the names of the rows.")
    cells = [cell for column in columns for cell in column.spellings.get(0, "").split("\0")]
    if all(_TWO_INTEGERS.fullmatch(cell.strip()) for cell in cells):
        notes.append(
            f"{table.source}: read the commas as decimal marks, so that {quoted(cells[0])} is "
            f"{matrix[0, 0]:g}. If each cell holds both players' payoffs, give --layout pairs."
        )
    return GameTable(players, names, [matrix, 0.0 - matrix], [*table.notes, *notes])


def _of_pairs(pairs: Pairs, header: bool | None, watch: Watch) -> GameTable:
    try:
        table = _without_remarks(table_of(pairs.content, header=header, watch=watch))
        players, names, columns = _matrix_labels(table)
        payoffs = pairs.payoffs(table, columns)
    except InputError as error:
        raise InputError(pairs.restored(str(error))) from None
    note = f"{table.source}: read each cell as the payoffs of {quoted(players[0])} and {quoted(players[1])}."
    actions = [list(map(pairs.restored, own)) for own in names]
    return GameTable(players, actions, payoffs, [*map(pairs.restored, table.notes), note])


def _matrix_labels(table: Table) -> tuple[list[str], list[list[str]], list[Column]]:
    """The two players, their actions, and the columns of payoffs."""
    first, *others = table.columns
    labels = table.label_columns[:1] or ([first] if first.is_row_number and others else [])
    columns = [column for column in table.columns if column not in labels]
    if not columns:
        raise InputError(f"{table.source} has labels but no payoffs.")
    table.numbers(columns)  # a fault among these often explains one in the labels
    rows = table.labels(labels[0]) if labels else [str(k + 1) for k in range(len(table.lines))]
    if repeat := first_repeat(rows):
        raise InputError(
            f"{table.place(repeat[1], labels[0])}: the action {quoted(rows[repeat[0]])} already has its "
            f"payoffs on line {table.lines[repeat[0]]}."
        )
    names = [column.name or str(k) for k, column in enumerate(columns, 1)]
    if repeat := first_repeat(names):
        raise InputError(f"{table.source}: {columns[repeat[1]]} repeats the action of {columns[repeat[0]]}.")
    corner = [part.strip() for part in labels[0].name.split("\\")] if labels else []
    return corner if len(corner) == 2 and all(corner) else ["Row", "Column"], [rows, names], columns


def _without_remarks(table: Table) -> Table:
    """Leave out columns of text after the payoffs that cannot name actions."""
    if not table.numeric_columns:
        return table
    words, last = table.label_columns, table.numeric_columns[-1].position
    has_labels = bool(words) and words[0].position < last
    # Actions are never blank, and run through every combination.
    are_actions = len(words) > 1 and coverage_of(words) == 1
    remarks = []
    for column in (column for column in words if column.position > last):
        texts = column.texts()
        filled = set(texts) - {""}
        is_prose = bool(filled) and not any(_looks_numeric(text) for text in filled)
        is_idle = "" in texts or len(filled) == 1 < len(texts)
        is_suspect = _REMARK_NAME.search(column.name) or (is_prose and has_labels)
        if is_suspect and (is_idle or not are_actions):
            remarks.append(column)
    kept = tuple(column for column in table.columns if column not in remarks)
    return replace(table, columns=kept, notes=tuple(table.notes_when_using(kept)))


def _looks_numeric(text: str) -> bool:
    return is_missing(text) or re.match(r"\W*\d", text) is not None


def _without_row_names(table: Table) -> list[Column]:
    first, *others = table.columns
    is_unnamed = not first.name or first.name.startswith("Unnamed: 0") or first.is_row_number
    is_index = table.has_header and is_unnamed and others and not first_repeat(first.texts())
    return others if is_index else [first, *others]
