"""The claims that a counterpart makes."""

import math

import numpy as np

from exotic_minmax._arrays import Flags, Floats, Indices
from exotic_minmax._expression.blocks.forms import Forms
from exotic_minmax._expression.blocks.spans import Spans
from exotic_minmax._expression.blocks.terms import Kind
from exotic_minmax._proof.bound import INTERVAL, NO_LOWER, SOLVER, Basis, Bound
from exotic_minmax._proof.counterpart.confinement import Balance, Box, confined, least_terms
from exotic_minmax._proof.counterpart.lower import Minorants, Uses, lagrangian_of
from exotic_minmax._proof.counterpart.members import Equalities
from exotic_minmax._proof.counterpart.variations import Variation, varied
from exotic_minmax._proof.decision import MAX_VIOLATION, Guarantee
from exotic_minmax._proof.mint import at_least, at_most
from exotic_minmax._rewrite.counterpart.program import Program

NEARLY = 1e-9  # how far a condition of X may be off at the level "solver"
_LARGEST_MOVE = 1e-10  # relative: a decision that must move more to meet its equalities does not meet them


def equalities_at(program: Program, x: Floats) -> Equalities:
    """The entries that may move are those that are clear of their bounds."""
    X, clearance = program.X, 2 * _LARGEST_MOVE * np.abs(x).max()
    may_move = ~X.region.integer & (x - X.lower > clearance) & (X.upper - x > clearance)
    return Equalities(program.in_x(program.equalities), may_move)


def enclosed_decision(program: Program, x: Floats) -> tuple[Spans, Basis | None]:
    """A box round x that holds a point of X's box and equalities, and on what basis."""
    X = program.X
    if not ((X.lower <= x) & (x <= X.upper) & np.isfinite(x) & (~X.region.integer | (x == x.round()))).all():
        return Spans(x), None
    if not len(program.equalities):
        return Spans(x, X.blur), INTERVAL
    equalities = equalities_at(program, x)
    radii = equalities.radii(Spans(x[:, None]))[:, 0]
    if (radii <= _LARGEST_MOVE * np.abs(x).max()).all():
        return Spans(x, radii), INTERVAL
    excess = program.in_x(program.equalities).enclosure(Spans(np.append(1.0, x))).size
    is_near = (excess <= NEARLY).all() and _is_slight(program, program.equalities, excess, x)
    return Spans(x), SOLVER if is_near else None


def _sizes(program: Program, rows: Forms, x: Floats) -> Floats:
    """Roughly how large the parts of each row are at x, leaving out those in y."""
    terms = program.terms
    sizes = np.zeros(len(terms))
    sizes[0], sizes[terms.x] = 1, np.abs(x)

    def of(forms: Forms) -> np.ndarray:
        return np.bincount(
            forms.rows, np.abs(forms.values.mid) * sizes[forms.first] * sizes[forms.second], len(forms)
        )

    for group in terms.groups:
        sizes[group.ids] = np.maximum.reduceat(of(group.arguments), group.starts[:-1]) ** (
            1 + (group.kind is Kind.SQUARES)
        )
    return of(rows)


def _is_slight(program: Program, rows: Forms, excess: Floats, x: Floats) -> bool:
    """A row in tiny units is not nearly met just because it is off by little."""
    return bool((excess <= NEARLY * _sizes(program, rows, np.abs(x) + np.abs(x).mean())).all())


def guarantee_of(program: Program, x: Floats, membership: Basis | None, outputs: Floats) -> Guarantee:
    """From upper bounds on the program's outputs over an enclosed decision."""
    violation, excess = (rows.max(initial=-math.inf) for rows in np.split(outputs[1:], [program.for_all]))
    if not excess <= 0:
        membership = SOLVER if membership and excess <= NEARLY else None
    is_excused = violation <= MAX_VIOLATION and not (violation <= 0 and excess <= 0)
    if is_excused and not _is_slight(program, program.inequalities, outputs[1:], x):
        membership = None
    return Guarantee(membership, at_most(outputs[0]), at_most(violation))


class Floor:
    """A lower bound on the optimum. Only decisions that reach `level` matter; cuts confine them to `box`."""

    def __init__(self, minorants: Minorants, multipliers: Floats, level: float) -> None:
        self.minorants, self.level, program = minorants, level, minorants.program
        self.box: Box = program.X.region.lower, program.X.region.upper
        self._lagrangian = lagrangian_of(program, multipliers)
        self._plane = minorants.under(self._lagrangian)
        self.cuts = self._base = Forms.stacked([])
        self.uses: list[Uses] = []

    def inherit(self, earlier: "Floor") -> None:
        """A box for a level holds for any lower one."""
        if earlier.minorants.program is self.minorants.program:
            self.level, self.box = min(self.level, earlier.level), earlier.box

    def start_cuts(self, inequalities: Indices) -> None:
        """From the objective, the Lagrangian, some inequalities and the equalities."""
        program, self.uses = self.minorants.program, []
        costs = Forms.stacked([program.objective, self._lagrangian]) - Forms.numbers([self.level] * 2)
        rows = [costs, program.inequalities.take(inequalities)]
        self._base = self.minorants.under(
            Forms.stacked([*rows, program.equalities, -program.equalities]), self.uses
        )
        self.cuts = self._base

    def add_cuts(self, variation: Variation) -> None:
        assert any(variation.uses is own for own in self.uses)
        self.cuts = Forms.stacked([self.cuts, varied(self.minorants, self._base, variation)])

    def confine(self, origin: Floats, is_far: Flags, balance: Balance, deadline: float) -> None:
        """`is_far` flags the lower and the upper ends of X's box that are of no use."""
        region = self.minorants.program.X.region
        box = np.where(is_far[0], -np.inf, region.lower), np.where(is_far[1], np.inf, region.upper)
        lower, upper = confined(self.cuts, box, origin, balance, deadline)
        self.box = np.fmax(self.box[0], lower), np.fmin(self.box[1], upper)

    @property
    def bound(self) -> Bound:
        value = float(Spans(least_terms(self._plane, self.box)).sum().lower)
        return at_least(min(value, self.level)) if math.isfinite(value + self.level) else NO_LOWER


def claimed_by_solver(value: float) -> Bound:
    """The bound that HiGHS's branch and bound gives for a relaxation of the program."""
    return at_least(value, SOLVER)


def from_least_violation(violation: Bound) -> Bound:
    """If every decision breaks a constraint, the optimum is infinite."""
    return at_least(math.inf, violation.basis) if violation.value > 0 else NO_LOWER
