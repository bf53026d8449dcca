"""The state of an exchange between the decision and its adversary, and the moves that change it."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._expression.curvature import degree
from exotic_minmax._kernels.core import Climber
from exotic_minmax._methods.adversary import Adversary, Peak
from exotic_minmax._methods.setting import Setting
from exotic_minmax._model.program import Solution
from exotic_minmax._model.result import weaker
from exotic_minmax._proof.maximum import Aim, Planner
from exotic_minmax._proof.membership import Part
from exotic_minmax._proof.rules import RULES
from exotic_minmax._proof.scenarios import Scenarios
from exotic_minmax._search.peaks import Samples

MAX_VIOLATION = 1e-8


@dataclass(eq=False)
class Candidate:
    """A decision, with what search has found of it and what has been proved."""

    x: Floats
    peaks: list[list[Peak]]  # of each function, highest first
    membership: str | None  # the basis on which x lies in X, if it does
    solution: Solution | None = None
    upper: float = math.inf
    violation: float = math.inf  # a bound
    limit: str = ""
    is_proved: bool = False
    bound_proof: str = "interval"

    @property
    def proof(self) -> str:
        """The basis on which `upper` bounds the optimum."""
        return weaker(
            self.membership or "solver", self.bound_proof, "solver" if self.violation > 0 else "interval"
        )

    @property
    def worst(self) -> float:
        return self.peaks[0][0].value

    @property
    def is_usable(self) -> bool:
        return self.membership is not None and self.worst < math.inf and self.excess < math.inf

    @property
    def rank(self) -> tuple[bool, float, float]:
        return not self.is_usable, max(self.excess, 0), self.worst

    @property
    def excess(self) -> float:
        """The largest for_all constraint found."""
        return max([peaks[0].value for peaks in self.peaks[1:]]) if len(self.peaks) > 1 else -math.inf


class Duel:
    def __init__(self, setting: Setting, weakest: str = "assumed") -> None:
        self.setting, self.run = setting, setting.run
        self.samples = [Samples(part, setting.nx, setting.options.seed) for part in setting.Y.parts]
        self.used: dict[str, None] = {}
        self.adversaries = []
        for k, pieces in enumerate(setting.pieces):
            assumed = k == 0 and setting.options.assume == "concave"
            planner = Planner(setting.graph, setting.lower, setting.upper, RULES, assumed, self.used)
            name = functools.partial(setting.name_of, k)
            self.adversaries.append(
                Adversary(planner, pieces, self.samples, setting.nx, name, setting.problem._describe)
            )
        self.scenarios = Scenarios(setting.nx, setting.width, weakest)
        self.owners = [
            k for k, form in enumerate(setting.master_forms) for _ in form
        ]  # of the master's functions
        self._firsts = [self.owners.index(k) for k in range(len(self.adversaries))]
        self._split = [
            form == pieces for form, pieces in zip(setting.master_forms, setting.pieces, strict=True)
        ]

    @property
    def evaluations(self) -> int:
        return sum(adversary.evaluations for adversary in self.adversaries)

    def master_function(self, function: int, peak: Peak) -> int:
        return self._firsts[function] + peak.piece * self._split[function]

    def climbers(self) -> list[Climber | None]:
        """For each of the master's functions, what follows its peaks on the first region of Y."""
        return [
            None if adversary.is_certain or not split else search.climber
            for adversary, split in zip(self.adversaries, self._split, strict=True)
            for _, search in (adversary.searches[:: len(self.samples)] if split else adversary.searches[:1])
        ]

    def add(self, function: int, peak: Peak) -> bool:
        admitted = peak.search.part.admit(peak.y)
        return admitted is not None and self.scenarios.add(self.master_function(function, peak), *admitted)

    def add_everywhere(self, y: Floats, part: Part | None = None) -> None:
        """One scenario for all of the master's functions that it can change."""
        admitted = self.setting.Y.admit(y) if part is None else part.admit(y)
        for function, owner in enumerate(self.owners if admitted else ()):
            if admitted and not (self.adversaries[owner].is_certain and function in self.scenarios.functions):
                self.scenarios.add(function, *admitted)

    def seed_with_samples(self, count: int) -> None:
        """Scenarios spread over Y, so that the first master problems are bounded."""
        for own in self.samples:
            share = min(max(count // len(self.samples), 2), len(own.points))
            if own.part.anchor is not None and not all(
                adversary.is_certain for adversary in self.adversaries
            ):
                spread = (
                    np.linspace(0, 1, share) if len(own.sides) < 2 else np.arange(share) * 0.6180339887 % 1
                )
                for y in own.points[np.round(spread * (len(own.points) - 1)).astype(int)]:
                    self.add_everywhere(y, own.part)

    def search(self, x: Floats, membership: str | None, tolerance: float) -> Candidate:
        accuracies = [1e-3 * tolerance] + [0.0] * (len(self.adversaries) - 1)
        peaks = [
            a.peaks(x, accuracy, self.run.deadline)
            for a, accuracy in zip(self.adversaries, accuracies, strict=True)
        ]
        return Candidate(x, peaks, membership)

    def search_again(self, candidate: Candidate, solution: Solution, tolerance: float) -> None:
        """Also climb from the scenarios that hold a solution in place."""
        for function, v in zip(*solution.rows.chosen(solution.held), strict=True):
            if function < len(self.owners):
                for _, search in self.adversaries[self.owners[function]].searches:
                    if not search.samples.complete and search.part.holds(v[self.setting.nx :]):
                        search.remember(v[self.setting.nx :])
        found = self.search(candidate.x, candidate.membership, tolerance).peaks
        candidate.peaks = [
            max(pair, key=lambda peaks: peaks[0].value) for pair in zip(found, candidate.peaks, strict=True)
        ]

    def require_finite(self, candidate: Candidate) -> None:
        for function, (peak, *_) in enumerate(candidate.peaks):
            if peak.value == math.inf or (peak.value == -math.inf and function == 0):
                place = self.setting.problem._describe(np.concatenate([candidate.x, peak.y]))
                name = self.setting.name_of(function)
                raise InputError(f"{name} is infinite at {place}. Tighten the sets, or change it.")

    def moving_peaks(self, candidate: Candidate) -> list[tuple[int, Peak]]:
        """(function, peak) for the peaks that a small change of x may move: those that are not at corners."""
        if len(self.samples) > 1 or self.samples[0].complete:
            return []
        region = self.samples[0].part.region
        return [
            (function, peak)
            for function, peaks in enumerate(candidate.peaks)
            for peak in peaks
            if self._may_move[function][peak.piece]
            and ((region.lower < peak.y) & (peak.y < region.upper) & ~region.discrete).any()
        ]

    @functools.cached_property
    def _may_move(self) -> list[list[bool]]:
        graph, region = self.setting.graph, self.samples[0].part.region
        is_round = any(degree(graph, node, region.places) > 1 for node, _ in region.all_conditions(graph))
        return [
            [degree(graph, p, region.places) > (not is_round) for p in own] for own in self.setting.pieces
        ]

    def add_cuts(self, candidate: Candidate, level: float) -> int:
        """Add the objective's peaks above a level, and the constraints' above 0. Returns how many are new."""
        added = 0
        for function, peaks in enumerate(candidate.peaks):
            for peak in peaks[: 2 * self.setting.nx + 6]:
                if peak.value <= (0 if function else level):
                    break
                added += self.add(function, peak)
        return added

    def prove(
        self,
        candidate: Candidate,
        target: float,
        gap: float,
        deadline: float,
        share: float = 0.25,
        despite_violation: bool = False,
    ) -> None:
        """Bound the constraints and then, if they hold, the objective. What turns up joins the peaks."""
        violation, proofs, is_feasible, allowed = -math.inf, [candidate.bound_proof], True, 0.0
        for function in [*range(1, len(self.adversaries)), 0]:
            found = candidate.peaks[function][0].value
            if function:
                allowed = self._allowed_violation(candidate, function)
                gap = min(-found / 2, 1e-9) if found < 0 else allowed / 100
                aim = Aim(0.0, gap, share, deadline, self.run.threads)
            elif not (is_feasible or despite_violation):
                break
            else:
                aim = Aim(target, gap, share, deadline, self.run.threads)
            bound, peaks = self.adversaries[function].prove(candidate.x, aim)
            new = [peak for peak in peaks if peak.value > found and peak.search.part.admit(peak.y)]
            candidate.peaks[function] = new + candidate.peaks[function]
            candidate.limit = candidate.limit or bound.limit
            proofs.append(bound.proof)
            if function:
                violation, is_feasible = max(violation, bound.upper), is_feasible and bound.upper <= allowed
            else:
                # A bound that rests on an assumption or on a solver's tolerance must not contradict a value.
                upper = bound.upper if bound.proof == "interval" else max(bound.upper, candidate.worst)
                candidate.upper = min(candidate.upper, upper)
        candidate.violation, candidate.is_proved = min(candidate.violation, violation), True
        candidate.bound_proof = weaker(*proofs, self.setting.Y.proof)

    def _allowed_violation(self, candidate: Candidate, function: int) -> float:
        """For problems with no room: tiny in itself, and against the size of the constraint."""
        setting, peak = self.setting, candidate.peaks[function][0]
        v, tape = np.concatenate([candidate.x, peak.y]), peak.search.tape
        slope = setting.graph.tape(setting.functions[function], setting.X.places).gradient(v)[1]
        lengths = np.abs(candidate.x) + np.minimum(setting.X.upper - setting.X.lower, 1)
        sizes = np.abs([np.abs(slope) @ lengths, *tape.values_at(v, peak.search.samples.points[:500])])
        return MAX_VIOLATION * min(sizes[sizes < 1e50].max(initial=0), 1)
