"""What the decision descends on: the worst of fixed scenarios, or of peaks that move with it."""

import math

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._search.black_box.adversary import Adversary, Arena, Peak, heights, highest
from exotic_minmax._search.black_box.descent import Cut, Step, Visit
from exotic_minmax._search.black_box.geometry import Patch
from exotic_minmax._search.black_box.tasks import Task, pairs, together, values_at


def _linearized(
    arena: Arena,
    patch: Patch,
    x: Floats,
    peaks: list[Peak],
    step: Step | None,
    heirs: dict[Cut, Peak],
    is_wary: bool = False,
) -> Task[Visit]:
    """The visit with a cut for each peak, and for each of the peaks that carry on the step's cuts.

    Steps tend to end on kinks of f, where differences mix the slopes of both sides into a plane that is
    no tangent and can block the descent. Wary cuts are taken just beside x, for one more call each.
    """
    peaks, reach = list(dict.fromkeys([*peaks, *heirs.values()])), math.inf if step is None else step.length
    visit = Visit(x, *heights(peaks))
    if visit.value == math.inf:
        visit.cuts = [Cut(peak, peak.column > 0, peak.value, np.zeros(len(patch.free))) for peak in peaks]
        return visit
    base = patch.beside(x, reach) if is_wary else x
    tangents = yield from together(
        arena.tangent(patch, base, peak.y, peak.column, True, reach / 100 if is_wary else reach)
        for peak in peaks
    )
    cuts, back = {}, patch.offset(x, base)
    for peak, (value, slope) in zip(peaks, tangents, strict=True):
        cuts[peak] = Cut(peak, peak.column > 0, min(peak.value, value + float(slope @ back)), slope)
    visit.cuts, visit.heirs = list(cuts.values()), {cut: cuts[peak] for cut, peak in heirs.items()}
    return visit


def revalued(x: Floats, peaks: list[Peak]) -> Task[list[Peak]]:
    """The same scenarios at another decision."""
    table = yield from values_at(pairs(x, np.array([peak.y for peak in peaks])))
    return [
        Peak(p.column, p.y, float(row[p.column]), p.curvature) for p, row in zip(peaks, table, strict=True)
    ]


class Scenarios:
    """The master problem of an exchange, and the problem at a node of EXOTIC's tree."""

    def __init__(self, arena: Arena, patch: Patch, scenarios: Floats, accuracy: float = 0.0) -> None:
        self.arena, self.patch, self.scenarios, self.accuracy = arena, patch, scenarios, accuracy

    def tolerance(self, value: float) -> float:
        return max(self.accuracy, 0.1 * self.arena.tolerance(value))

    def visit(self, point: Floats, step: Step | None) -> Task[Visit]:
        table = yield from values_at(pairs(point, self.scenarios))
        peaks = {
            (column, y.tobytes()): Peak(column, y, value)
            for y, row in zip(self.scenarios, table.tolist(), strict=True)
            for column, value in enumerate(row)
        }
        heirs = {cut: peaks[cut.source.column, cut.source.y.tobytes()] for cut in (step.held if step else ())}
        top = highest(list(peaks.values()), 1 if step else self.arena.room)
        return (yield from _linearized(self.arena, self.patch, point, top, step, heirs))


class Peaks:
    """The worst case as far as search can tell. A step that known scenarios refute costs no search."""

    def __init__(self, adversary: Adversary, patch: Patch) -> None:
        self.adversary, self.arena, self.patch = adversary, adversary.arena, patch
        self.is_wary = False

    def warily(self, centre: Visit) -> Task[Visit]:
        """The same visit with wary cuts, like all from now on."""
        if self.is_wary or not self.arena.has_fine_differences:
            return centre
        self.is_wary = True
        return (yield from self._with_cuts(centre.point, [cut.source for cut in centre.cuts], None, {}))

    def _with_cuts(
        self, x: Floats, peaks: list[Peak], step: Step | None, heirs: dict[Cut, Peak]
    ) -> Task[Visit]:
        return _linearized(self.arena, self.patch, x, peaks, step, heirs, self.is_wary)

    def tolerance(self, value: float) -> float:
        return 0.2 * self.arena.tolerance(value)

    def visit(self, point: Floats, step: Step | None) -> Task[Visit]:
        adversary, room = self.adversary, self.arena.room
        if step is None:
            return (yield from self.review(point, [], thorough=False))
        starts = list(dict.fromkeys(cut.source for cut in (*step.centre.cuts, *step.held)))
        peaks = yield from revalued(point, starts)
        accuracy = 1e-3 * step.gain if step.penalty < math.inf else 0.0
        if was_climbed := step.accepts(*heights(peaks)):
            peaks = yield from together(adversary.climb(point, peak, accuracy) for peak in peaks)
        followed = dict(zip(starts, peaks, strict=True))
        if was_climbed:
            peaks = adversary.distinct(peaks)
        if step.accepts(*heights(peaks)):
            peaks = yield from adversary.search(point, peaks, False, accuracy)
        heirs = {
            cut: next((p for p in peaks if adversary.coincide(p, followed[cut.source])), followed[cut.source])
            for cut in step.held
        }
        if step.accepts(*heights(peaks)):
            top = highest(peaks, room + 1)
        else:
            top = highest(peaks, 1)
            if was_climbed:
                yield from self._correct(step.centre, top)
        return (yield from self._with_cuts(point, top, step, heirs))

    def _correct(self, centre: Visit, peaks: list[Peak]) -> Task[None]:
        """Scenarios found elsewhere may be worse at the centre than any known there."""
        there = yield from revalued(centre.point, peaks)
        if worse := [p for p in there if p.value > (max(centre.violation, 0) if p.column else centre.value)]:
            found = yield from self._with_cuts(centre.point, worse, None, {})
            centre.value, centre.violation = (
                max(centre.value, found.value),
                max(centre.violation, found.violation),
            )
            centre.cuts += found.cuts

    def review(self, x: Floats, starts: list[Peak], thorough: bool) -> Task[Visit]:
        """Climb afresh from some scenarios, and search Y."""
        adversary = self.adversary
        known = yield from together(adversary.climb(x, Peak(peak.column, peak.y)) for peak in starts)
        peaks = yield from adversary.search(x, adversary.distinct(known), thorough)
        return (yield from self._with_cuts(x, highest(peaks, self.arena.room + 2), None, {}))
