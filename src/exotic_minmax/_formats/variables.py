"""The declarations in a problem file: variables and parameters."""

import os
from typing import Any

import numpy as np

from exotic_minmax._errors import InputError, shorten, suggestion
from exotic_minmax._formats.text import Watch
from exotic_minmax._model.given import as_shape, shape_in_words
from exotic_minmax._model.sets import Ball, Box, Points, Product, Set, Simplex, Union
from exotic_minmax._model.sets.combinations import MAX_REGIONS

_KEYS = {
    "box": ("size", "lower", "upper", "integer", "set"),
    "simplex": ("size", "set"),
    "ball": ("size", "set", "radius", "center"),
    "intervals": ("intervals", "integer", "size"),
    "points": ("points", "size"),
}
_MEANT = {"min": "lower", "lb": "lower", "max": "upper", "ub": "upper", "shape": "size", "centre": "center"}
_FILE_KEYS: dict[str, Any] = {"file": str, "sheet": str | int, "column": str | int, "header": bool}


def _check_numbers(value: Any, what: str, depth: int = 0) -> None:
    if isinstance(value, list) and depth < 8:
        for entry in value:
            _check_numbers(entry, what, depth + 1)
    elif isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(
            f"{what} must be a number or a list of numbers, with no quotes; found {shorten(repr(value))}."
        )


def _is_flags(value: Any, depth: int = 0) -> bool:
    if isinstance(value, list) and depth < 8:
        return all(_is_flags(entry, depth + 1) for entry in value)
    return isinstance(value, bool)


def _kind_of(spec: dict[str, Any]) -> str:
    known = sorted({key for keys in _KEYS.values() for key in keys})
    for key in spec:
        if key not in known:
            raise InputError(
                f"unknown key {shorten(key)!r}."
                + (suggestion(_MEANT.get(key, key.lower()), known) or f" The keys are {', '.join(known)}.")
            )
    sets = ("box", "simplex", "ball")
    if spec.get("set", "box") not in sets:
        hint = suggestion(shorten(str(spec["set"])), sets)
        raise InputError(f'set must be "simplex" or "ball"; got {shorten(repr(spec["set"]))}.{hint}')
    kind: str = spec.get("set") or next((key for key in ("intervals", "points") if key in spec), "box")
    for key in spec:
        if key not in _KEYS[kind]:
            raise InputError(
                f"{key} does not go with a variable of kind {kind}; use `constraints` to restrict it further."
            )
        if key not in ("set", "integer"):
            _check_numbers(spec[key], key)
    if not _is_flags(spec.get("integer", False)):
        raise InputError("integer must be true or false, or a list with one of those for each entry.")
    return kind


class _Array(Product):
    """Scalars that form one array."""

    def __init__(self, entries: list[Set], form: tuple[int, ...]) -> None:
        super().__init__(*entries)
        self._take_form(form)

    _arrange, _entries = Set._arrange, Set._entries


def read_variable(spec: Any) -> Set:
    if not isinstance(spec, dict):
        raise InputError("a variable is declared like { size = 2, lower = 0, upper = 1 }.")
    spec = {"center" if key == "centre" and "center" not in spec else key: spec[key] for key in spec}
    kind, size, integer = _kind_of(spec), spec.get("size"), spec.get("integer", False)
    if kind == "box":
        return Box(spec.get("lower"), spec.get("upper"), size, integer)
    if kind == "intervals":
        return _intervals(spec["intervals"], Box(0, 0, size, integer))
    form = None if size is None else as_shape(size)
    if kind == "simplex":
        if form is None or len(form) != 1:
            raise InputError("a simplex needs a size that is one number.")
        return Simplex(form[0])
    if kind == "ball":
        ball = Ball(spec.get("center", 0), spec.get("radius", 1))
        if form is not None and ball._form not in ((), form):
            raise InputError(f"size is {size}, but center has {shape_in_words(ball._form)}.")
        return ball if form is None else Ball(np.zeros(form) + spec.get("center", 0), ball.radius)
    points = Points(spec["points"])
    if form is not None and form != (points._form or (1,)):
        raise InputError(f"size is {size}, but each point has {shape_in_words(points._form or (1,))}.")
    return Points(points.rows) if form == (1,) else points


def _intervals(pairs: Any, like: Box) -> Set:
    """Each entry of a variable with the shape and the integer flags of `like` lies in one of the pairs."""
    if not (
        isinstance(pairs, list) and pairs and all(isinstance(pair, list) and len(pair) == 2 for pair in pairs)
    ):
        raise InputError("intervals must be a list of pairs, like [[0, 1], [2, 3]].")
    flags = np.full(like.size, like.integer).tolist()
    unions = {flag: Union(*(Box(a, b, integer=flag) for a, b in pairs)) for flag in set(flags)}
    if like._scalar:
        return unions[flags[0]]
    if not unions[flags[0]]._scalar:
        raise InputError("beside a size, the ends of the intervals must be single numbers.")
    if len(pairs) ** like.size > MAX_REGIONS:
        raise InputError(
            f"the intervals multiply out to {len(pairs)}**{like.size} pieces; the limit is {MAX_REGIONS:,}."
        )
    return _Array([unions[flag] for flag in flags], like._form)


def parameter_path(value: Any, folder: str) -> os.PathLike[str] | None:
    """The file of a parameter, if it names one."""
    if not (isinstance(value, dict) and isinstance(value.get("file"), str)):
        return None
    from pathlib import Path

    return Path(folder, value["file"])


def read_parameter(value: Any, folder: str, watch: Watch) -> Any:
    if isinstance(value, dict):
        path = parameter_path(value, folder)
        if path is None or not all(
            isinstance(entry, _FILE_KEYS.get(key, ())) for key, entry in value.items()
        ):
            raise InputError(
                'a parameter from a file is written { file = "data.csv" }. It may add a sheet and a column, '
                "each by name or number, and header = true or false."
            )
        if any(character < " " for character in value["file"]):
            raise InputError("a backslash escapes in double quotes: write / in the name of the file.")
        from exotic_minmax._formats.tables import read_array

        return read_array(path, watch=watch, **{key: value[key] for key in value if key != "file"})
    _check_numbers(value, "a parameter")
    try:
        array = np.array(value, dtype=float)
    except (ValueError, OverflowError):
        raise InputError("its rows differ in length, or a number is too large.") from None
    if not np.isfinite(array).all():
        raise InputError("a parameter must be finite.")
    return array[()]
