"""The exchange method for a set that moves with x.

The upper bound is the proved worst case of one decision, on its own Y(x). The lower bound is a global
search against scenarios that follow x, each of which counts only where it lies in Y(x). A decision that
this search cannot rule out gives new scenarios, and a start for a local descent.
"""

import math
from dataclasses import dataclass, field, replace

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._kernels.core import clock
from exotic_minmax._methods.assessment import Assessment
from exotic_minmax._methods.candidates import prove
from exotic_minmax._methods.moving.snapshots import Snapshot
from exotic_minmax._methods.reporting import Case
from exotic_minmax._methods.run import Run
from exotic_minmax._methods.screening import require_defined
from exotic_minmax._model.model import Model
from exotic_minmax._model.status import Stop
from exotic_minmax._model.wording import Wording
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.decision import MAX_VIOLATION, Guarantee
from exotic_minmax._proof.instance import Instance
from exotic_minmax._proof.membership import Component
from exotic_minmax._proof.moving import Relaxation, presence, unopposed
from exotic_minmax._proof.slices import Resumable, Slice, StopRule
from exotic_minmax._search.followers import Boundary
from exotic_minmax._search.moving_cover import covering
from exotic_minmax._search.moving_cuts import Cuts
from exotic_minmax._search.moving_descent import Guide, LocalDescent

_SEARCH_GAP, _PROOF_GAP, _CLOSED = 0.1, 0.2, 0.92  # shares of the tolerance
_LOCAL_ROUNDS, _IDLE_ROUNDS, _PROGRESS = 40, 4, 0.8  # a round is idle unless it shrinks the gap to this share
_SECONDS_TO_DECIDE = 1.0
_PEAKS = 4  # of each function, from one decision
_WORK_BEFORE_COVER, _WORK_WITHOUT_BOUNDS, _VISIT_WORK = 5e7, 2e8, 1e6
_UNDECIDED = (
    "The lower bound has stopped rising, at a decision whose set Y(x) has no inside that could be proved. "
    "An equality in `where` must be linear in one of the uncertain variables."
)
_NO_BOUNDS = "To prove the optimum too, give every decision variable finite bounds."
_MEMORY = "The queue of boxes reached its memory cap. Loosen rtol and atol, or use fewer variables."


@dataclass(eq=False)
class Visit:
    """A decision. Its value is infinite if it is not known to have a worst case."""

    x: Floats
    guarantee: Guarantee
    value: float = math.inf
    excess: float = -math.inf
    peaks: list[tuple[Guide, float]] = field(default_factory=list)
    cases: list[Case] = field(default_factory=list)
    is_unopposed: bool = False

    @property
    def rank(self) -> tuple[bool, bool, float, float]:
        """Least is best."""
        upper = self.guarantee.upper
        return (
            upper.says_nothing,
            not self.guarantee.is_feasible,
            max(self.excess - MAX_VIOLATION, 0),
            min(upper.value, self.value),
        )


class MovingExchange:
    """With a `claim`, it stops as soon as that lower bound is proved or refuted."""

    def __init__(self, run: Run, model: Model, claim: float | None = None) -> None:
        self.run, self.model, self.claim, self.tolerance = run, model, claim, run.options.tolerance
        self.relaxation = Relaxation(model, run.analysis_deadline)
        if not self.relaxation.Y.components:
            raise InputError("The uncertain set is empty: no point meets its constraints.")
        if not self.relaxation.Y.is_bounded:
            raise InputError("The uncertain set is unbounded. Give Y finite bounds that hold every Y(x).")
        self.boundaries = [Boundary(region, model.x_regions[0].scale) for region in self.relaxation.regions]
        self.cuts = Cuts(self.relaxation, run.deadline)
        self.best: Visit | None = None
        self.rounds = self.evaluations = 0

    @property
    def target(self) -> float:
        """The lower bound that closes the gap."""
        best = self.best
        if best is None or best.guarantee.upper.says_nothing:
            return math.inf if self.claim is None else self.claim
        if self.claim is None:
            return best.guarantee.upper.value - _CLOSED * self.tolerance(best.value)
        return (
            -math.inf
            if best.guarantee.is_feasible and best.guarantee.upper.value < self.claim
            else self.claim
        )

    def solve(self, start: Floats | None) -> Resumable[None]:
        """Ends once the gap is closed or the problem is proved infeasible; otherwise raises `Stop`."""
        for component in self.relaxation.components:
            x = start if start is not None and component.holds(start) else component.start
            yield from self._descend(component, (yield from self._visit(component, x)))
        for component in self.relaxation.components:
            yield from self._search_globally(component)

    def _visit(self, component: Component, x: Floats) -> Resumable[Visit]:
        """Search for the worst cases of a decision, and prove it if it may be the best."""
        x, membership = component.admit(x) or (x, None)
        # It may be undecidable whether a thin set is empty, and that must not take the whole run.
        seconds = max(_SECONDS_TO_DECIDE, self.run.seconds)
        deadline = min(self.run.analysis_deadline, clock() + seconds)
        visit, snapshot = Visit(x, Guarantee(membership)), Snapshot(self.run.problem, self.model, x, deadline)
        if not snapshot.is_allowed:
            self.relaxation.add_witness()
        elif snapshot.is_empty:
            visit.guarantee, visit.is_unopposed = unopposed(self.model, x, snapshot.Y, membership), True
            visit.value = visit.guarantee.worst.value
        else:
            yield from self._oppose(visit, snapshot.model, clock() + seconds)
        self._offer(visit)
        self.rounds += 1
        yield Slice(_VISIT_WORK)
        return visit

    def _offer(self, visit: Visit) -> None:
        is_usable = visit.guarantee.membership is not None and visit.value < math.inf
        if is_usable and (self.best is None or visit.rank < self.best.rank):
            self.best = visit

    def _oppose(self, visit: Visit, model: Model, deadline: float) -> Resumable[None]:
        run, instance = self.run, Instance(model, deadline)
        wording = Wording(run.problem, model)
        assessment = Assessment(run, Convexity(instance, None, run.deadline), wording, visit.x)
        candidate, witness = assessment.candidate, presence(instance.Y)
        is_promising = candidate.excess <= MAX_VIOLATION and (
            self.best is None or self.best.rank[1] or candidate.worst < self.best.value
        )
        if is_promising and witness is not None:
            if self.best is None:  # so that a limit that falls inside this proof leaves a decision
                self._offer(replace(visit, value=candidate.worst, excess=candidate.excess))
            require_defined(instance, wording, run.deadline)
            stop = StopRule(
                -math.inf, _PROOF_GAP * self.tolerance(candidate.worst), 0, run.deadline, run.options.workers
            )
            yield from prove(candidate, assessment.separation, assessment.prover, stop)
            proved = candidate.guarantee or visit.guarantee
            worst = proved.worst if self.relaxation.is_certain else proved.worst.resting_on(witness)
            visit.guarantee = replace(proved, membership=visit.guarantee.membership, worst=worst)
        standing = assessment.standing(True)
        visit.value, visit.excess, visit.cases = candidate.worst, candidate.excess, list(standing.cases)
        self.evaluations += standing.evaluations
        for function, peaks in list(enumerate(candidate.peaks))[self.relaxation.is_certain :]:
            for peak in peaks[:_PEAKS]:
                if (part := self.relaxation.Y.component_holding(peak.y)) is not None:
                    boundary = self.boundaries[self.relaxation.Y.components.index(part)]
                    visit.peaks.append((Guide(function, boundary.follower(visit.x, peak.y)), peak.value))

    def _descend(self, component: Component, start: Visit) -> Resumable[None]:
        """To escape a worst case may be a dead end, so a descent that does is run again without."""
        for may_escape in (True, False):
            descent = LocalDescent(self.relaxation, component.region, self.run.deadline, may_escape)
            descent.keep_escapes(start.x, start.value, self.cuts.guides)
            end = yield from self._rounds(component, descent, start)
            if self.best is not None and end.value <= self.best.value + self.tolerance(end.value):
                holding = descent.holding(end.x, end.value, self.tolerance(end.value))
                self.cuts.surround(end.x, holding, descent.escapes.values())
            if not descent.escapes:
                return

    def _rounds(self, component: Component, descent: LocalDescent, visit: Visit) -> Resumable[Visit]:
        """Exchange rounds with followers on the boundary, until they have nothing better to offer."""
        tolerance, least_gap, idle = self.tolerance(visit.value), math.inf, 0
        for _ in range(_LOCAL_ROUNDS):
            descent.move_to(visit.x, [guide for guide, _ in visit.peaks])
            found = descent.step(visit.x, visit.cases[0].y if visit.cases else None, tolerance)
            if found is None:
                break
            (x, level), before, had_witness = found, visit, bool(self.relaxation.witnesses)
            visit = yield from self._visit(component, x)
            was_too_coarse, tolerance = tolerance > 2 * self.tolerance(level), self.tolerance(level)
            is_settled = visit.excess <= 0 and visit.value <= level + _SEARCH_GAP * tolerance
            # Where Y(x) is about to vanish, the worst case falls like a root, further than a step foresees.
            if (
                self.relaxation.witnesses
                and visit.excess <= 0
                and visit.value < before.value - _SEARCH_GAP * tolerance
            ):
                is_settled, least_gap = False, math.inf
            gap = max(visit.excess, 0) + max(visit.value - level, 0)
            least_gap, idle = min(gap, least_gap), 0 if gap < _PROGRESS * least_gap else idle + 1
            if self.relaxation.witnesses and not had_witness:
                visit = before  # the witness now keeps x where Y(x) has points
            elif (is_settled and not was_too_coarse) or idle >= _IDLE_ROUNDS or (visit.x == before.x).all():
                break
        return visit

    def _level(self, visit: Visit) -> float:
        """The value that a scenario must show a decision to exceed."""
        return self.target if self.target < math.inf else visit.value - abs(visit.value)

    def _search_globally(self, component: Component) -> Resumable[None]:
        relaxation, is_bounded, points, next_descent = self.relaxation, component.region.is_bounded, 0, 1
        work = _WORK_BEFORE_COVER
        while relaxation.bounds[component].value < (target := self.target):
            gap = _SEARCH_GAP * self.tolerance(target)
            stop = StopRule(target, gap, 0.0, self.run.deadline, self.run.options.workers, work)
            minima = yield from relaxation.refute(component, stop)
            if relaxation.bounds[component].value >= target:
                return
            self.run.check()
            found = [
                m.point[: relaxation.nx] for m in minima if m.point is not None and not m.value >= target
            ]
            if not found and work == _WORK_BEFORE_COVER:
                work = math.inf if is_bounded else _WORK_WITHOUT_BOUNDS
                for guide in covering(relaxation, self.boundaries, component, target):
                    self.cuts.add(guide)
                continue
            if not found and any(minimum.limit == "memory" for minimum in minima):
                raise Stop("budget", _MEMORY)
            before, points = (relaxation.size, target), points + 1
            if found:
                visit = yield from self._visit(component, found[0])
                self.cuts.cut_off(visit.peaks, self._level(visit))
                if visit is self.best or points >= next_descent or before == (relaxation.size, self.target):
                    next_descent = 2 * points
                    yield from self._descend(component, visit)
            if before == (relaxation.size, self.target):
                relaxation.add_witness()  # which also bounds f where Y(x) has shrunk to a point
            if before == (relaxation.size, self.target):
                raise Stop("stalled", _UNDECIDED) if is_bounded or found else Stop("converged", _NO_BOUNDS)
