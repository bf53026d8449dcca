"""Turn the worst cases on a moving set into rows that the global search can use.

A worst case on the boundary gives a row that holds nowhere else. In a convex set its map is pulled in
towards a deep point. Otherwise it is set back, as in the method of Mitsos and Tsoukalas.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._proof.moving import Relaxation
from exotic_minmax._search.followers import Follower
from exotic_minmax._search.moving_descent import Guide

_KEPT_IF_FIXED, _KEPT_IF_FOLLOWING = 0.3, 0.9  # of its violation, when a scenario is set back
_LATEST_ESCAPES = 2
_LEAST_FIXED_SETBACK = 0.01  # nearer to the boundary, a fixed scenario holds nowhere else
# Shares of the way to a deep point. A scenario that is set back further holds further, but is less sharp.
_SETBACKS, _SETBACKS_AT_AN_OPTIMUM = (0.5 ** np.arange(44)).tolist(), (1e-2, 1e-4, 1e-6, 1e-8)


class Cuts:
    def __init__(self, relaxation: Relaxation, deadline: float) -> None:
        self.relaxation, self.deadline = relaxation, deadline
        self.guides: list[Guide] = []

    def add(self, guide: Guide) -> None:
        before, (function, follower) = self.relaxation.size, guide
        anchor = None if follower.anchor is None else (follower.anchor.y, follower.anchor.moving)
        self.relaxation.add(function, follower.boundary.region, (follower.y, follower.moving), anchor)
        if self.relaxation.size > before:
            self.guides.append(guide)

    def surround(self, x: Floats, guides: list[Guide], escaped: Iterable[Guide]) -> None:
        """Add the scenarios that hold a local optimum in place, and those that have just vanished at it."""
        for function, follower in list(escaped)[-_LATEST_ESCAPES:]:
            self.add(Guide(function, follower.boundary.centre(x, follower.y, self.deadline)))
        for function, follower in guides:
            centre = follower.boundary.centre(x, follower.y, self.deadline)
            if not function:  # where the set shrinks to its centre, the worst case goes there
                self.add(Guide(function, centre))
            if not self._add_pulled_in(Guide(function, follower), centre):
                deep = centre.y
                for share in _SETBACKS_AT_AN_OPTIMUM if follower.active else _SETBACKS_AT_AN_OPTIMUM[-1:]:
                    self.add(Guide(function, follower.inside(deep, share)))

    def cut_off(self, peaks: list[tuple[Guide, float]], level: float) -> None:
        """Add the peaks of a decision that break a constraint, or put the objective above a level."""
        for guide, value in peaks:
            (function, follower), allowed = guide, 0.0 if guide.function else level
            if not value > allowed:
                continue
            centre = follower.boundary.centre(follower.x, follower.y, self.deadline)
            deep = centre.y
            if self._setback(guide, deep, allowed) == 1:
                self.add(Guide(function, centre))
            share = self._setback(guide, deep, allowed + _KEPT_IF_FIXED * (value - allowed))
            if share >= _LEAST_FIXED_SETBACK:
                self.add(Guide(function, replace(follower.inside(deep, share), active=[])))
            if not self._add_pulled_in(guide, centre):
                share = self._setback(guide, deep, allowed + _KEPT_IF_FOLLOWING * (value - allowed))
                self.add(Guide(function, follower.inside(deep, share)))

    def _setback(self, guide: Guide, deep: Floats, least: float) -> float:
        """The largest share of the way to a deep point at which the function is still this high."""
        (function, follower), boundary = guide, guide.follower.boundary
        tape = boundary.graph.tape(boundary.region.reduced(self.relaxation.functions[function]))
        points = (
            (share, np.concatenate([follower.x, follower.y + share * (deep - follower.y)]))
            for share in _SETBACKS
        )
        return next((share for share, v in points if tape.value(v) >= least and boundary.holds(v)), 0.0)

    def _add_pulled_in(self, guide: Guide, centre: Follower) -> bool:
        boundary = guide.follower.boundary
        is_fit = boundary.region in self.relaxation.convex_regions and boundary.is_roomy(centre.x, centre.y)
        if is_fit:
            self.add(Guide(guide.function, replace(guide.follower, anchor=centre)))
        return is_fit
