"""A bound is a number that carries the basis on which it is true.

Only `mint` makes one, and only `_proof` may import that. Anyone may use the methods here: each turns true
bounds into a true bound.
"""

import math
from enum import StrEnum
from typing import Any, NoReturn


class Basis(StrEnum):
    """Strongest first. docs/guarantees.md says what each rests on."""

    INTERVAL = "interval"
    SOLVER = "solver"
    ASSUMED = "assumed"


INTERVAL, SOLVER, ASSUMED = Basis
LOWER, UPPER = -1, 1


def weakest(*bases: Basis) -> Basis:
    return ASSUMED if ASSUMED in bases else SOLVER if SOLVER in bases else INTERVAL


def is_at_least(basis: Basis, required: Basis) -> bool:
    return basis is INTERVAL or basis is required or required is ASSUMED


class Bound:
    """The bounded quantity is at least `value` if `side` is LOWER, and at most `value` if it is UPPER."""

    __slots__ = ("basis", "side", "value")
    value: float
    side: int
    basis: Basis

    def __init__(self, *_: Any) -> None:
        raise TypeError("Only a proof makes a bound.")

    def __setattr__(self, *_: Any) -> NoReturn:
        raise AttributeError("A bound cannot be changed.")

    @staticmethod
    def _of(value: float, side: int, basis: Basis) -> "Bound":
        """NaN says nothing, and what says nothing rests on nothing."""
        bound, value = object.__new__(Bound), side * math.inf if math.isnan(value) else float(value)
        _set_value(bound, value)
        _set_side(bound, side)
        _set_basis(bound, INTERVAL if value == side * math.inf else basis)
        return bound

    def __reduce__(self) -> tuple[Any, ...]:
        return Bound._of, (self.value, self.side, self.basis)

    def __repr__(self) -> str:
        return f"<{'at least' if self.side == LOWER else 'at most'} {self.value!r} ({self.basis})>"

    @property
    def says_nothing(self) -> bool:
        return self.value == self.side * math.inf

    def negated(self) -> "Bound":
        """The bound on minus the quantity."""
        return Bound._of(0.0 - self.value, -self.side, self.basis)

    def resting_on(self, *bases: Basis) -> "Bound":
        if SOLVER not in bases and ASSUMED not in bases:
            return self
        basis = weakest(self.basis, *bases)
        return self if basis is self.basis else Bound._of(self.value, self.side, basis)

    def loosened_to(self, value: float) -> "Bound":
        """The bound at `value`, if that is looser."""
        return Bound._of(value, self.side, self.basis) if self.side * value > self.side * self.value else self

    def tighter(self, other: "Bound") -> "Bound":
        """The better of two bounds on one quantity."""
        assert self.side == other.side
        if other.value == self.value:
            return self if is_at_least(self.basis, other.basis) else other
        return other if self.side * other.value < self.side * self.value else self

    def either(self, other: "Bound") -> "Bound":
        """The bound on a quantity that obeys this bound or the other, as over two parts of a set."""
        assert self.side == other.side
        return self.loosened_to(other.value).resting_on(other.basis)


_set_value, _set_side, _set_basis = (vars(Bound)[name].__set__ for name in ("value", "side", "basis"))
NO_LOWER, NO_UPPER = Bound._of(-math.inf, LOWER, INTERVAL), Bound._of(math.inf, UPPER, INTERVAL)
