"""The separation problem: find the scenarios that cut a decision off."""

import itertools
import math
import operator

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._expression.curvature import degree
from exotic_minmax._kernels.core import Climber, cached_property
from exotic_minmax._model.program import Solution
from exotic_minmax._model.wording import Wording
from exotic_minmax._proof.bound import Basis
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.decision import Guarantee
from exotic_minmax._proof.membership import Member
from exotic_minmax._proof.scenarios import Scenarios
from exotic_minmax._search.adversary import Adversary, Peak, Undefined
from exotic_minmax._search.peaks import Samples

_CLIMB_ACCURACY = 1e-3  # of the tolerance
_EVALUATIONS = operator.attrgetter("evaluations")
_GOLDEN_STEP = 0.6180339887  # spreads any number of picks evenly


class Candidate:
    """A decision, with what search has found of it and what has been proved.

    `peaks` holds those of each function, highest first. `membership` is the basis on which x lies in X, if
    it does. `excess` is the largest for_all constraint found. The least `rank` is best, and any feasible
    decision comes before any other.
    """

    def __init__(self, x: Floats, peaks: list[list[Peak]], membership: Basis | None) -> None:
        self.x, self.membership = x, membership
        self.solution: Solution | None = None
        self.guarantee: Guarantee | None = None
        self.set_peaks(peaks)

    def set_peaks(self, peaks: list[list[Peak]]) -> None:
        self.peaks, self.worst = peaks, peaks[0][0].value
        self.excess = peaks[1][0].value if len(peaks) > 1 else -math.inf
        for own in peaks[2:]:
            self.excess = max(self.excess, own[0].value)
        self.is_usable = self.membership is not None and self.worst < math.inf and self.excess < math.inf
        self.rank = not self.is_usable, max(self.excess, 0), self.worst


class Infinite(InputError):
    """A function is infinite at a decision, perhaps by overflow."""

    def __init__(self, message: str, candidate: Candidate | None = None) -> None:
        super().__init__(message)
        self.x = None if candidate is None else candidate.x


class Separation:
    """An adversary for each function. `owners` says whose each function of the master problem is."""

    def __init__(self, convexity: Convexity, wording: Wording, seed: int) -> None:
        self.instance, self.wording, self.pieces = convexity.instance, wording, convexity.pieces
        self.nx, forms = self.instance.nx, convexity.master_forms
        self.samples = [Samples(component, self.nx, seed) for component in self.instance.Y.components]
        self.adversaries = [
            Adversary(k, own, self.samples, self.nx, wording) for k, own in enumerate(self.pieces)
        ]
        self.owners = [k for k, form in enumerate(forms) for _ in form]
        self._firsts = list(itertools.accumulate(map(len, forms), initial=0))
        self._split = [form == pieces for form, pieces in zip(forms, self.pieces, strict=True)]
        self.latest_work = 0  # the nodes that the latest search evaluated

    @property
    def evaluations(self) -> int:
        return sum(map(_EVALUATIONS, self.adversaries))

    def search(self, x: Floats, membership: Basis | None, tolerance: float, deadline: float) -> Candidate:
        """A function may be undefined at a decision that a constraint excludes; it counts as infinite."""
        peaks, errors, self.latest_work = [], [], 0
        for k, adversary in enumerate(self.adversaries):
            try:
                peaks.append(adversary.peaks(x, 0.0 if k else _CLIMB_ACCURACY * tolerance, deadline))
            except Undefined as error:
                assert error.peak is not None
                peaks.append([error.peak])
                errors.append((k, error))
            self.latest_work += adversary.latest_work
        defined = set(range(1, len(peaks))).difference(k for k, _ in errors) if errors else ()
        if errors and membership is not None and not any(peaks[k][0].value > 0 for k in defined):
            raise errors[0][1]
        return Candidate(x, peaks, membership)

    def search_again(
        self, candidate: Candidate, solution: Solution, tolerance: float, deadline: float
    ) -> None:
        """Also climb from the scenarios that hold a solution in place."""
        for function, v in zip(*solution.rows.chosen(solution.held), strict=True):
            if function < len(self.owners):
                for _, search in self.adversaries[self.owners[function]].searches:
                    if not search.samples.complete and search.component.holds(v[self.nx :]):
                        search.remember(v[self.nx :])
        found = self.search(candidate.x, candidate.membership, tolerance, deadline).peaks
        pairs = zip(found, candidate.peaks, strict=True)
        candidate.set_peaks([max(pair, key=lambda peaks: peaks[0].value) for pair in pairs])

    def require_finite(self, candidate: Candidate) -> None:
        for function, (peak, *_) in enumerate(candidate.peaks):
            if peak.value == math.inf or (peak.value == -math.inf and function == 0):
                name, place = self.wording.function(function), self.wording.point(np.r_[candidate.x, peak.y])
                raise Infinite(f"{name} is infinite at {place}. Tighten the sets, or change it.", candidate)

    # From peaks to rows of the master problem

    def master_function(self, function: int, peak: Peak) -> int:
        return self._firsts[function] + peak.piece * self._split[function]

    def add(self, scenarios: Scenarios, function: int, peak: Peak) -> bool:
        return scenarios.add_near(self.master_function(function, peak), peak.search.component, peak.y)

    def add_cuts(self, scenarios: Scenarios, candidate: Candidate, level: float) -> int:
        """Add the objective's peaks above a level, and the constraints' above 0. Returns how many are new."""
        added = 0
        for function, peaks in enumerate(candidate.peaks):
            first, is_split, floor = self._firsts[function], self._split[function], 0 if function else level
            for peak in peaks[: 2 * self.nx + 6]:
                if peak.value <= floor:
                    break
                added += scenarios.add_near(first + peak.piece * is_split, peak.search.component, peak.y)
        return added

    def add_everywhere(self, scenarios: Scenarios, y: Member | None) -> None:
        """One scenario for all of the master's functions that it can change."""
        for function, owner in enumerate(self.owners):
            if y is not None and not (self.adversaries[owner].is_certain and function in scenarios.functions):
                scenarios.add(function, y)

    def add_samples(self, scenarios: Scenarios, count: int) -> None:
        """Scenarios spread over Y, so that the first master problems are bounded."""
        if all(adversary.is_certain for adversary in self.adversaries):
            return
        for own in (own for own in self.samples if own.component.anchor is not None):
            share = min(max(count // len(self.samples), 2), len(own.points))
            for k in range(share):
                spread = k / max(share - 1, 1) if len(own.sides) < 2 else k * _GOLDEN_STEP % 1
                y = own.points[round(spread * (len(own.points) - 1))]
                self.add_everywhere(scenarios, own.component.admit(y))

    # Peaks that move with x

    def climbers(self) -> list[Climber | None]:
        """For each of the master's functions, what follows its peaks on the first component of Y."""
        return [
            None if adversary.is_certain or not split else search.climber
            for adversary, split in zip(self.adversaries, self._split, strict=True)
            for _, search in (adversary.searches[:: len(self.samples)] if split else adversary.searches[:1])
        ]

    def moving_peaks(self, candidate: Candidate) -> list[tuple[int, Peak]]:
        """(function, peak) for the peaks that a small change of x may move: those that are not at corners."""
        if len(self.samples) > 1 or self.samples[0].complete:
            return []
        region = self.samples[0].component.region
        return [
            (function, peak)
            for function, peaks in enumerate(candidate.peaks)
            for peak in peaks
            if self._may_move[function][peak.piece] and region.shape.has_room_at(peak.y)
        ]

    @cached_property
    def _may_move(self) -> list[list[bool]]:
        graph, region = self.instance.graph, self.samples[0].component.region
        is_round = any(degree(graph, node, region.places) > 1 for node, _ in region.all_conditions(graph))
        return [[degree(graph, p, region.places) > (not is_round) for p in own] for own in self.pieces]
