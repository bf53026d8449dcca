"""Search a feasible set that has no interior, such as x[0] = 0 with x[1] free, along its length.

Local solves only come near such a set. Where it lies at round numbers, rounding reaches it exactly.
"""

import math
from dataclasses import replace

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._model.program import Program
from exotic_minmax._proof.slices import finish
from exotic_minmax._search.local_exchange import LocalExchange
from exotic_minmax._search.master import Master
from exotic_minmax._search.separation import Candidate

_DIGITS = (2, 3, 5)  # a violation of 1e-8 allows an error of 1e-4 under a square, and 2e-3 under a cube
_MAX_VARIABLES, _ROUNDS = 30, 30


def along_thin_set(descent: LocalExchange) -> Candidate | None:
    """A decision that meets the constraints exactly, from one that nearly does."""
    near, component = descent.best.x, descent.component

    def is_feasible(x: Floats) -> bool:
        member = component.admit(x)
        return member is not None and descent.separation.search(*member, 0.0, descent.deadline).excess <= 0

    rounded = next((x for digits in _DIGITS if is_feasible(x := near.round(digits))), None)
    if rounded is None or len(near) > _MAX_VARIABLES:
        return None
    # A variable is pinned if moving it either way breaks a constraint.
    steps = np.diag(10.0 ** -_DIGITS[0] * component.region.lengths_at(rounded))
    is_pinned = np.array(
        [
            not any(component.holds(x) and is_feasible(x) for x in (rounded + step, rounded - step))
            for step in steps
        ]
    )
    region, program = component.region, descent.master.program
    part = replace(
        region,
        lower=np.where(is_pinned, rounded, region.lower),
        upper=np.where(is_pinned, rounded, region.upper),
    )
    master = Master(
        Program(program.graph, part, *program.given), rounded, component.width, descent.master.is_convex
    )
    scenarios = descent.scenarios.chosen(list(range(len(descent.scenarios))))
    along = LocalExchange(
        component, master, descent.separation, scenarios, descent.tolerance_at, descent.deadline, True
    )
    along.begin(rounded)
    finish(along.settle(math.inf, _ROUNDS))
    return along.best_feasible
