"""Tables of numbers, read between their entries."""

import bisect
import itertools
from fractions import Fraction
from typing import Any

import numpy as np

from exotic_minmax._tracing.arrays import as_numbers, as_symbols, each, first_symbol, is_complex
from exotic_minmax._tracing.choices import choice
from exotic_minmax._tracing.forms.primitives import exactly, range_of, total, undefined
from exotic_minmax._tracing.library import traced_class
from exotic_minmax._tracing.narrow import require_wide
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.registry import traced_form
from exotic_minmax._tracing.scalars import to_number
from exotic_minmax._tracing.symbols import Symbol


def _knots(places: Any) -> list[float]:
    if first_symbol(places) is not None:
        raise Untraceable("it interpolates between places that depend on the variables")
    knots: list[float] = as_numbers(as_symbols(places)).tolist()
    if not all(a < b for a, b in itertools.pairwise(knots)):
        raise Untraceable("it interpolates between places that do not rise")
    return knots


def _reached(x: Any, knots: list[float]) -> range:
    """The segments that x can lie in. The outer ones go on for ever."""
    lo, hi = range_of(x)
    first = min(max(bisect.bisect_right(knots, lo) - 1, 0), len(knots) - 2)
    return range(first, max(min(bisect.bisect_left(knots, hi), len(knots) - 1), first + 1))


def _polyline(x: Any, knots: list[float], values: list[Any]) -> Any:
    """Through the points, and straight on beyond them."""
    segments, symbol = _reached(x, knots), first_symbol([x, values])
    slopes = {
        k: (exactly(values[k + 1], symbol) - values[k]) / (exactly(knots[k + 1], symbol) - knots[k])
        for k in segments
    }
    if first_symbol(values) is None:
        rises = [Fraction(values[k + 1]) - Fraction(values[k]) for k in segments]
        exact = [
            rise / (Fraction(knots[k + 1]) - Fraction(knots[k]))
            for k, rise in zip(segments, rises, strict=True)
        ]
        if exact in (
            sorted(exact),
            sorted(exact, reverse=True),
        ):  # convex or concave: the extreme of its lines
            distinct = dict(zip(exact, segments, strict=True)).values()
            lines = as_symbols([values[k] + slopes[k] * (x - knots[k]) for k in distinct])
            return lines.max() if exact[0] <= exact[-1] else lines.min()
    ends = [None, *knots[segments[0] + 1 : segments[-1] + 1], None]
    runs = [np.clip(x, lo, hi) for lo, hi in itertools.pairwise(ends)] if len(segments) > 1 else [x]
    return total(
        [values[segments[0]], *(slopes[k] * (run - knots[k]) for k, run in zip(segments, runs, strict=True))]
    )


def _held_within(x: Any, lo: float, hi: float) -> Any:
    least, most = range_of(x)
    x = np.maximum(x, lo) if least < lo else x
    return np.minimum(x, hi) if most > hi else x


def _outside(x: Any, knots: list[float], inside: Any, left: Any, right: Any) -> Any:
    """With other values beyond the ends, where they are given."""
    lo, hi = range_of(x)
    inside = inside if left is None or lo >= knots[0] else choice(x < knots[0], left, inside)
    return inside if right is None or hi <= knots[-1] else choice(x > knots[-1], right, inside)


@traced_form("numpy.interp")
def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    knots, values = _knots(xp), list(map(to_number, as_symbols(fp)))
    if len(knots) != len(values) or len(knots) < 2 or is_complex(values):
        raise Untraceable(
            "it interpolates in a table that is not two or more real values, one for each place"
        )

    def at(place: Any) -> Any:
        inside = _polyline(_held_within(place, knots[0], knots[-1]), knots, values)
        return _outside(place, knots, inside, left, right)

    return each(at, x)


def _require_call(function: Any, name: str, arguments: tuple[Any, ...], options: dict[str, Any]) -> None:
    if function is not None or name != "__call__" or len(arguments) != 2 or options:
        raise Untraceable("it builds a spline from the variables, or does more than evaluate one")


@traced_class("scipy.interpolate.interp1d")
def _linear_table(function: Any, name: str, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    _require_call(function, name, arguments, options)
    table, x = arguments
    if getattr(table, "_kind", None) != "linear" or table.y.ndim != 1 or np.iscomplexobj(table.y):
        raise Untraceable(
            "it calls an interp1d that is not linear in one column", "use CubicSpline or np.interp"
        )
    require_wide([table.x])
    require_wide([table.y])
    knots, fill = _knots(table.x), table.fill_value
    ends = [None, None] if isinstance(fill, str) else np.broadcast_to(fill, 2).tolist()

    def at(place: Any) -> Any:
        if not isinstance(place, Symbol):
            return table(place).item()
        beyond = [undefined(place) if table.bounds_error or end != end else end for end in ends]
        return _outside(place, knots, _polyline(place, knots, table.y.tolist()), *beyond)

    return each(at, x)


@traced_class("scipy.interpolate.PPoly")
def _spline(function: Any, name: str, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """CubicSpline, PchipInterpolator and their kin."""
    _require_call(function, name, arguments, options)
    spline, x = arguments
    if spline.c.ndim != 2 or spline.extrapolate == "periodic":
        raise Untraceable("it calls a spline that is periodic, or has several columns")
    knots = _knots(spline.x)

    def on(place: Symbol, segments: range) -> Any:
        if len(segments) == 1:
            return np.polyval(spline.c[:, segments[0]], place - knots[segments[0]])
        half = len(segments) // 2
        return choice(place < knots[segments[half]], on(place, segments[:half]), on(place, segments[half:]))

    def at(place: Any) -> Any:
        if not isinstance(place, Symbol):
            return spline(place).item()
        segments, beyond = _reached(place, knots), None if spline.extrapolate else undefined(place)
        if range_of(place)[1] in knots[segments.stop : -1]:  # a knot belongs to the segment on its right
            segments = range(segments.start, segments.stop + 1)
        return _outside(place, knots, on(place, segments), beyond, beyond)

    return each(at, x)
