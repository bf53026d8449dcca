"""Make a bound. Each call is a claim, so the code around it must be its proof."""

from exotic_minmax._proof.bound import INTERVAL, LOWER, UPPER, Basis, Bound


def at_least(value: float, basis: Basis = INTERVAL) -> Bound:
    return Bound._of(value, LOWER, basis)


def at_most(value: float, basis: Basis = INTERVAL) -> Bound:
    return Bound._of(value, UPPER, basis)
