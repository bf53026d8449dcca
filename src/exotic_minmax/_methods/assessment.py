"""Bracket the worst case of a given decision."""

import math

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._methods.candidates import prove
from exotic_minmax._methods.reporting import WORST_CASE, Case, Standing
from exotic_minmax._methods.run import Method, Run
from exotic_minmax._model.status import Stop
from exotic_minmax._model.wording import Wording
from exotic_minmax._proof.bound import INTERVAL, NO_LOWER
from exotic_minmax._proof.convexity import Convexity
from exotic_minmax._proof.decision import MAX_VIOLATION, Guarantee, WorstCaseProver, value_reached
from exotic_minmax._proof.slices import StopRule
from exotic_minmax._search.separation import Separation

_ATTEMPTS = 3  # the tolerance follows the value, which a proof may raise
_PROOF_GAP, _CLOSED = 0.5, 0.9  # shares of the tolerance
_DISTINCT_DIGITS = 5


class Assessment(Method):
    name = WORST_CASE

    def __init__(self, run: Run, convexity: Convexity, wording: Wording, x: Floats) -> None:
        self.run, self.instance = run, convexity.instance
        self.separation, self.prover = (
            Separation(convexity, wording, run.options.seed),
            WorstCaseProver(convexity),
        )
        self.candidate = self.separation.search(x, INTERVAL, run.options.atol, run.deadline)
        self.separation.require_finite(self.candidate)

    def solve(self) -> Stop:
        run, candidate, tolerance_at = self.run, self.candidate, self.run.options.tolerance
        for _ in range(_ATTEMPTS):
            stop = StopRule(
                -math.inf, _PROOF_GAP * tolerance_at(candidate.worst), 0, run.deadline, run.options.workers
            )
            with run.without_time_limit():  # the proof keeps the deadline itself, and ends with a bound
                for _ in prove(candidate, self.separation, self.prover, stop, despite_violation=True):
                    run.pause()
            assert candidate.guarantee is not None
            if candidate.guarantee.limit:
                return Stop("budget", "The queue of boxes reached its memory cap. Loosen rtol and atol.")
            if candidate.guarantee.worst.value - candidate.worst <= _CLOSED * tolerance_at(candidate.worst):
                break
            run.check()
        return Stop("stalled")

    def standing(self, is_final: bool) -> Standing:
        candidate, instance = self.candidate, self.instance
        x, (peak, *others), guarantee = (
            candidate.x,
            candidate.peaks[0],
            candidate.guarantee or Guarantee(None),
        )
        member, level = (
            peak.search.component.admit(peak.y),
            peak.value - self.run.options.tolerance(peak.value),
        )
        ys = [member.point if member else peak.y, *(other.y for other in others if other.value >= level)]
        ys += [peaks[0].y for peaks in candidate.peaks[1:] if peaks[0].value > -MAX_VIOLATION]
        scale = peak.search.component.region.scale
        distinct = {np.round(y / scale, _DISTINCT_DIGITS).tobytes(): y for y in reversed(ys)}
        cases = [Case(y, None, instance.value_at(x, y)) for y in distinct.values()]
        return Standing(
            x,
            candidate.worst,
            sorted(cases, key=lambda case: -case.value),
            lower=value_reached(instance, x, member) if member else NO_LOWER,
            upper=guarantee.worst,
            violation=guarantee.violation,
            violation_found=candidate.excess,
            rounds=1,
            evaluations=self.separation.evaluations,
            details={"rules": list(self.prover.rules_used)},
        )
