"""A convex set as a box with linear rows and second-order cones, however its conditions were spelled.

An atom that stands alone in a row becomes linear rows or a cone. The absolute values of single entries stay
in their row, as bends. Any other atom gets a coordinate of its own, which must be at least the atom. The rows
rise with each atom, so the set of y is the projection of the new set.
"""

from dataclasses import dataclass

import numpy as np

from exotic_minmax._arrays import Floats, Indices
from exotic_minmax._expression.blocks.forms import Forms, Unsuited, owners_of, starts_of
from exotic_minmax._expression.blocks.spans import Spans
from exotic_minmax._expression.blocks.terms import Kind, Terms
from exotic_minmax._model.blocks import Domain
from exotic_minmax._rewrite.counterpart.convexity import require_convex


@dataclass(frozen=True, eq=False)
class ConicSet:
    """The points centre + d of a box at which rows(d) - bends(|d|) lies in a cone. y comes first.

    Term j + 1 of the forms is d[j]. The rows are those that must be at least 0, then those that must be 0,
    then second-order cones, each of which begins with the row that bounds the norm of its others.
    """

    inner: tuple[Floats, Floats]  # the box, rounded inward
    outer: tuple[Floats, Floats]  # and outward, cut down to what the rows are known to imply
    centre: Floats
    rows: Forms
    bends: Forms
    inequalities: int
    cones: Indices  # their starts among the rows

    @property
    def size(self) -> int:
        return len(self.centre)

    @property
    def equalities(self) -> Indices:
        return np.arange(self.inequalities, self.cones[0])

    @property
    def conditions(self) -> Indices:
        """For each row, the first row of its condition."""
        return np.concatenate([np.arange(self.cones[0]), self.cones[owners_of(self.cones)]])


class _Lifting:
    def __init__(self, terms: Terms, domain: Domain) -> None:
        self.terms, self.domain = terms, domain
        self.is_coordinate = np.arange(len(terms)) < terms.first_atom
        self.centre = np.full(terms.first_atom, np.nan)  # of the bends, by term
        self.linear: list[Forms] = []  # with the bends added, at most 0
        self.bends: list[Forms] = []
        self.cones: list[Forms] = []
        self.cone_lengths = [np.zeros(0, dtype=np.intp)]
        self.pending = [domain.inequalities]
        while self.pending:
            rows = self.pending.pop()
            is_lone = rows.count(~self.is_coordinate[rows.first]) == 1
            if is_lone.any():
                lone = rows.take(np.flatnonzero(is_lone))
                is_atom = ~self.is_coordinate[lone.first]
                self._bound(lone.first[is_atom], -lone.where(~is_atom).scaled(lone.values[is_atom].inverse()))
            self._keep(rows.take(np.flatnonzero(~is_lone)))

    def _keep(self, rows: Forms) -> None:
        is_bend = self.terms.is_absolute(rows.first) & ~self.is_coordinate[rows.first]
        bends = Forms.numbers(np.zeros(len(rows)))
        if is_bend.any():
            is_bend[is_bend], bends, error = self._as_bends(rows.where(is_bend))
            rows = rows.where(~is_bend) + error
        lifted = np.unique(rows.first[~self.is_coordinate[rows.first]])
        self.linear.append(rows)
        self.bends.append(bends)
        if len(lifted):
            self.is_coordinate[lifted] = True
            self._bound(lifted, Forms.terms(lifted))

    def _as_bends(self, atoms: Forms) -> tuple[np.ndarray, Forms, Forms]:
        """|a y + b| = |a| |y - c| +- |a c + b|. Which atoms are such, their bends, and the rows' errors."""
        arguments, _ = self.terms.arguments_of(atoms.first)
        fits = (arguments.count(arguments.first > 0) == 1) & (
            arguments.count(arguments.first > self.terms.ny) == 0
        )
        single = arguments.take(np.flatnonzero(fits))
        entry, offset = single.where(single.first > 0), single.constants
        zero = -offset.mid / entry.values.mid
        is_new = np.isnan(self.centre[entry.first])
        is_new &= (self.domain.lower[entry.first - 1] <= zero) & (zero <= self.domain.upper[entry.first - 1])
        self.centre[entry.first[is_new]] = zero[is_new]
        agrees = self.centre[entry.first] == zero
        fits[fits] = agrees
        atoms, slope, offset = atoms.where(fits), entry.values[agrees], offset[agrees]
        error = (atoms.values * (slope * zero[agrees] + offset)).size
        bends = Forms.of(len(atoms), atoms.rows, entry.first[agrees], atoms.values * abs(slope))
        return fits, bends, Forms.numbers(Spans(np.zeros_like(error), error).totals(atoms.rows, len(atoms)))

    def _bound(self, atoms: Indices, limits: Forms) -> None:
        """Each atom must be at most its limit."""
        terms = self.terms
        has_pieces = terms.is_of(Kind.MAX, atoms) | terms.is_absolute(atoms)
        if has_pieces.any():
            pieces, owners = terms.pieces_of(atoms[has_pieces])
            self.pending.append(pieces - limits.take(np.flatnonzero(has_pieces)[owners]))
        if terms.is_of(Kind.LARGEST, atoms).any():
            raise Unsuited("a sum of the largest entries of y")
        is_square, varies = terms.is_of(Kind.SQUARES, atoms), limits.count(limits.first > 0) > 0
        is_root = is_square & ~varies & (limits.constants.lower >= 0)
        if len(chosen := np.flatnonzero(~has_pieces & ~is_square)):
            self._cones(atoms[chosen], [limits.take(chosen)])
        if len(chosen := np.flatnonzero(is_root)):
            self._cones(atoms[chosen], [Forms.numbers(limits.constants[chosen].root())])
        if len(chosen := np.flatnonzero(is_square & ~is_root)):  # |v|^2 <= t is |(t - 1/4, v)| <= t + 1/4
            quarter = Forms.numbers(np.full(len(chosen), 0.25))
            self._cones(atoms[chosen], [limits.take(chosen) + quarter, limits.take(chosen) - quarter])

    def _cones(self, atoms: Indices, leading: list[Forms]) -> None:
        arguments, starts = self.terms.arguments_of(atoms)
        if (arguments.first >= self.terms.first_atom).any():
            raise Unsuited("a norm of atoms of y")
        owners = np.concatenate([*[np.arange(len(atoms))] * len(leading), owners_of(starts)])
        self.cones.append(Forms.stacked([*leading, arguments]).take(owners.argsort(kind="stable")))
        self.cone_lengths.append(np.bincount(owners))


def _boxes(domain: Domain, size: int, bounds: Forms) -> list[tuple[Floats, Floats]]:
    """The inner and the outer box, with rows of one entry taken in."""
    entry = bounds.where(bounds.first > 0)
    limit, is_upper = -bounds.constants * entry.values.inverse(), entry.values.mid > 0
    stated, known = (domain.lower, domain.upper), (domain.region.lower, domain.region.upper)
    boxes = []
    for (lower, upper), least, most in (
        (stated, limit.upper, limit.lower),
        (known, limit.lower, limit.upper),
    ):
        unbounded = np.full(size - len(lower), np.inf)
        lower, upper = np.append(lower, -unbounded), np.append(upper, unbounded)
        np.maximum.at(lower, entry.first[~is_upper] - 1, least[~is_upper])
        np.minimum.at(upper, entry.first[is_upper] - 1, most[is_upper])
        if not (lower <= upper).all():
            raise Unsuited("a set that may be empty")
        boxes.append((lower, upper))
    return boxes


def _centre(bent: Floats, box: tuple[Floats, Floats], linear: Forms, cones: Forms) -> Floats:
    """The corner of the bends, else the middle of a ball, else the end of the box that the rows like best."""
    lower, upper = box
    falls = np.bincount(linear.first, linear.values.mid, len(lower) + 1)[1:] < 0
    centre = np.where(
        np.isfinite(upper) & (falls | np.isinf(lower)), upper, np.where(np.isfinite(lower), lower, 0)
    )
    single = cones.take(np.flatnonzero(cones.count(cones.first > 0) == 1))
    entry = single.where(single.first > 0)
    centre[entry.first - 1] = -single.constants.mid / entry.values.mid
    centre[: len(bent)] = np.where(
        np.isnan(bent), centre[: len(bent)].clip(lower[: len(bent)], upper[: len(bent)]), bent
    )
    return centre


def conic_set(terms: Terms, domain: Domain) -> ConicSet:
    """Tables and integers are left aside."""
    require_convex(terms, domain.inequalities)
    if (domain.equalities.first > terms.ny).any():
        raise Unsuited("an equality that is not linear")
    lifting = _Lifting(terms, domain)
    lifting.is_coordinate[terms.x] = False
    names = lifting.is_coordinate.cumsum() - 1
    linear, cones = (Forms.stacked(parts).renamed(names) for parts in (lifting.linear, lifting.cones))
    bends = Forms.stacked(lifting.bends)
    is_bound = (linear.count(linear.first > 0) == 1) & (bends.lengths == 0)
    inner, outer = _boxes(domain, names[-1], linear.take(np.flatnonzero(is_bound)))
    linear, bends = linear.take(np.flatnonzero(~is_bound)), bends.take(np.flatnonzero(~is_bound))
    centre = _centre(lifting.centre[terms.y], inner, linear, cones)
    if not ((inner[0] <= centre) & (centre <= inner[1])).all():
        raise Unsuited("a bend outside the box")
    rows = Forms.stacked([-linear, domain.equalities, cones])
    at_centre = (rows.values * np.append(1.0, centre)[rows.first]).totals(rows.rows, len(rows))
    return ConicSet(
        inner,
        outer,
        centre,
        rows.where(rows.first > 0) + Forms.numbers(at_centre),
        Forms.stacked([bends, Forms.numbers(np.zeros(len(rows) - len(bends)))]),
        len(linear),
        len(rows) - len(cones) + starts_of(np.concatenate(lifting.cone_lengths)),
    )
