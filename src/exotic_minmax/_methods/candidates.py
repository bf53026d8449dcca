"""Prove what search has found of a decision, and hand back to search what the proof comes across."""

import numpy as np

from exotic_minmax._proof.bound import Bound
from exotic_minmax._proof.decision import MAX_VIOLATION, Guarantee, WorstCaseProver, largest
from exotic_minmax._proof.slices import Resumable, StopRule
from exotic_minmax._search.separation import Candidate, Separation

_CONSTRAINT_GAP = 1e-9  # a constraint with more room than this need not be bounded closer to its peak
_SIZED_SAMPLES = 500
_CUSP = 1e50  # a larger slope stands for an infinite one, and says nothing of size


def prove(
    candidate: Candidate,
    separation: Separation,
    prover: WorstCaseProver,
    stop: StopRule,
    despite_violation: bool = False,
) -> Resumable[None]:
    """Bound the constraints and then, if they hold, the objective. It sets the candidate's guarantee."""
    known, limits = candidate.guarantee or Guarantee(candidate.membership), [""]

    def bound(function: int, stop: StopRule) -> "Resumable[Bound]":
        adversary, peaks = separation.adversaries[function], candidate.peaks[function]
        hints = adversary.hints_from(peaks)
        upper, maxima = yield from prover.maximize(function, candidate.x, hints, stop)
        met = adversary.peaks_met(candidate.x, maxima, hints, stop.deadline)
        peaks[:0] = [p for p in met if p.value > peaks[0].value and p.search.component.admit(p.y)]
        candidate.set_peaks(candidate.peaks)
        limits.extend(maximum.limit for maximum in maxima.values())
        return upper

    violations, is_feasible = [], True
    for function in range(1, len(candidate.peaks)):
        found = candidate.peaks[function][0].value
        gap = (
            min(-found / 2, _CONSTRAINT_GAP)
            if found < 0
            else allowance(candidate, separation, function) / 100
        )
        violations.append((yield from bound(function, stop.aiming_at(0.0, gap, stop.share))))
        if violations[-1].value > 0:
            is_feasible &= violations[-1].value <= allowance(candidate, separation, function)
    worst = (
        known.worst.tighter((yield from bound(0, stop))) if is_feasible or despite_violation else known.worst
    )
    limit = "memory" if "memory" in limits else ""
    candidate.guarantee = Guarantee(
        known.membership, worst, known.violation.tighter(largest(violations)), limit
    )


def allowance(candidate: Candidate, separation: Separation, function: int) -> float:
    """By how much the bound on a constraint that leaves no room may pass 0: little, also against its size.

    Where the constraint is flat, even that may hide a long way to a feasible decision. So if it is surely
    broken, a Newton step in x must mend it within the same share of x.
    """
    instance, peak = separation.instance, candidate.peaks[function][0]
    v, X = np.concatenate([candidate.x, peak.y]), instance.X
    tape = instance.graph.tape(instance.functions[function], X.places)
    reach = np.abs(tape.gradient(v)[1]) @ (np.abs(candidate.x) + np.minimum(X.upper - X.lower, 1))
    if tape.enclosure(v, v)[0] > MAX_VIOLATION * reach:
        return 0.0
    sizes = np.abs([reach, *peak.search.tape.values_at(v, peak.search.samples.points[:_SIZED_SAMPLES])])
    return MAX_VIOLATION * min(sizes[sizes < _CUSP].max(initial=0), 1)
