"""All the local maxima of a function of one variable at once, by its values alone."""

from collections.abc import Callable

import numpy as np

from exotic_minmax._arrays import Floats, Indices

_ZOOM = np.array([-1, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1])
_SAME_HEIGHT = 1e-3
_ZOOMS_AT_AN_END = 3
_MOST_ZOOMS = 32  # each narrows a bracket fourfold, and a cusp needs every digit of its place


def summits(
    height: Callable[[Floats], Floats],
    points: Floats,
    heights: Floats,
    pieces: Indices,
    flat: float,
    most: int,
) -> Floats:
    """The highest local maxima between rising points, each to a share `flat` of its height."""
    differs = np.abs(np.diff(heights)) > min(flat, _SAME_HEIGHT) * np.abs(heights[1:])
    ends = pieces[1:] != pieces[:-1]
    kept = np.append(True, differs | ends) | np.append(ends, True)  # rounding makes false peaks in the rest
    points, heights, pieces = points[kept], heights[kept], pieces[kept]
    joined = pieces[1:] == pieces[:-1]
    left, right = np.append(False, joined), np.append(joined, False)
    places = np.arange(len(points))
    before, after = places - left, places + right
    tops = np.flatnonzero(((heights > heights[before]) | ~left) & (heights >= heights[after]))
    tops = tops[np.argsort(-heights[tops], kind="stable")[:most]]
    low, middle, high = points[before[tops]], points[tops], points[after[tops]]
    active = np.arange(len(tops))
    for zoom in range(_MOST_ZOOMS):
        a, c, b = low[active, None], middle[active, None], high[active, None]
        tried = np.clip(c + _ZOOM * np.where(_ZOOM < 0, c - a, b - c), a, b)
        found = height(tried.ravel()).reshape(tried.shape)
        rows, best = np.arange(len(active)), found.argmax(axis=1)
        middle[active] = top = tried[rows, best]
        low[active] = np.where(tried < top[:, None], tried, a).max(axis=1)
        high[active] = np.where(tried > top[:, None], tried, b).min(axis=1)
        is_at_an_end = ((top == a[:, 0]) | (top == b[:, 0])) & (zoom >= _ZOOMS_AT_AN_END)
        active = active[(np.ptp(found, axis=1) > flat * np.abs(found[rows, best])) & ~is_at_an_end]
        if not len(active):
            break
    return np.unique(middle)
