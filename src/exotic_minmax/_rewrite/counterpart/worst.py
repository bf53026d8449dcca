"""Replace forms in (x, y) by their largest values over Y, exactly, where that comes down to affine rows in y.

The forms must be convex (see `require_convex`). There are three ways, which are tried in turn:

1. Inward. The largest of a maximum is the maximum of the largest, and that of a sum is the sum of the largest
   if its parts read different factors of Y.
2. A shared term. If y enters only through one number s(x, y), the forms are convex in s, and so are largest
   at an end of its range.
3. Spreading. a + max(b, c) = max(a + b, a + c), until the first way applies.
"""

import numpy as np

from exotic_minmax._arrays import Flags, Indices
from exotic_minmax._expression.blocks.forms import Forms, Unsuited, starts_of
from exotic_minmax._expression.blocks.spans import Spans
from exotic_minmax._expression.blocks.terms import Atoms, Kind, Terms
from exotic_minmax._rewrite.counterpart.factors import Factors
from exotic_minmax._rewrite.counterpart.program import copied, uncertain_atoms, y_factors

_MAX_SPREAD_ENTRIES = 2_000_000
_NEGLIGIBLE = 1e-8  # of a row: what the shared term does not explain is enclosed, so it must be near rounding


def largest_over_y(terms: Terms, forms: Forms, factors: Factors, max_pieces: int) -> Forms:
    """`max_pieces` limits how many times spreading may multiply the rows."""
    if not terms.uncertain_entries(forms).any():
        return forms
    is_tangled = _tangled(terms, forms, factors.label)
    if not is_tangled.any():
        return _inward(terms, forms)
    try:
        return _at_ends(terms, forms, factors)
    except Unsuited:
        pieces, owners = _spread(terms, forms, is_tangled, factors.label, max_pieces)
        return _maxima(terms, _inward(terms, pieces), owners)


def _maxima(terms: Terms, rows: Forms, owners: Indices) -> Forms:
    return terms.add(Kind.MAX, rows.take(owners.argsort(kind="stable")), starts_of(np.bincount(owners)))


def _tangled(terms: Terms, forms: Forms, labels: Indices) -> Flags:
    """The rows in which, at any depth, two parts of a sum read one factor of Y."""
    is_tangled = np.zeros(len(terms), dtype=bool)
    reads: list[Forms] = []  # for the atoms of each part, the labels of the factors that they read
    homes, places = np.zeros((2, len(terms)), dtype=np.intp)

    def once(counts: Forms) -> Forms:
        return Forms(counts.starts, counts.first, counts.second, Spans(np.ones(len(counts.first))))

    def read_by(rows: Forms) -> tuple[Forms, Flags]:
        of_y, _ = y_factors(terms, rows)
        direct = np.flatnonzero(of_y)
        counts = once(Forms.of(len(rows), rows.rows[direct], labels[of_y[direct] - 1], np.ones(len(direct))))
        atoms = rows.where((rows.first >= terms.first_atom) & terms.is_uncertain[rows.first])
        inner = Forms.gathered(reads.__getitem__, homes[atoms.first], places[atoms.first])
        counts = counts + inner.summed(atoms.rows, len(rows))
        return once(counts), counts.count(counts.values.mid > 1) + atoms.count(is_tangled[atoms.first]) > 0

    parts = uncertain_atoms(terms, forms)
    for part in parts:
        counts, flags = read_by(part.arguments)
        counts = counts.summed(part.owners, len(part.ids))
        is_tangled[part.ids] = np.logical_or.reduceat(flags, part.starts[:-1])
        if part.kind is not Kind.MAX:
            is_tangled[part.ids] |= counts.count(counts.values.mid > 1) > 0
        homes[part.ids], places[part.ids] = len(reads), np.arange(len(part.ids))
        reads.append(once(counts))
    return read_by(forms)[1] if parts else np.zeros(len(forms), dtype=bool)


def _inward(terms: Terms, forms: Forms) -> Forms:
    def change(rows: Forms, part: Atoms | None) -> Forms:
        reads_y = rows.count(terms.uncertain_entries(rows)) > 0
        chosen, others = np.flatnonzero(reads_y), np.flatnonzero(~reads_y)
        uncertain = rows.take(chosen)
        largest = terms.add(Kind.WORST, uncertain)
        if part is not None and part.kind in (Kind.NORM, Kind.SQUARES):  # these rise with the absolute value
            largest = _maxima(
                terms,
                Forms.stacked([largest, terms.add(Kind.WORST, -uncertain)]),
                np.tile(np.arange(len(chosen)), 2),
            )
        return Forms.stacked([largest, rows.take(others)]).take(np.concatenate([chosen, others]).argsort())

    return copied(terms, forms, change)


def _at_ends(terms: Terms, forms: Forms, factors: Factors) -> Forms:
    """Each row's part in y is a multiple of the shared term, up to a rest that joins the radii of the row."""
    blocks = [*(part.arguments for part in uncertain_atoms(terms, forms)), forms]
    direct = next(own for rows in blocks if len((own := rows.where(y_factors(terms, rows)[0] > 0)).first))
    shared = direct.take(direct.rows[[np.abs(direct.values.mid).argmax()]])
    pivot = np.abs(shared.values.mid).argmax()
    shared = Forms(
        shared.starts, shared.first, shared.second, Spans(shared.values.mid / shared.values.mid[pivot])
    )
    if (shared.first >= terms.first_atom).any():
        raise Unsuited("a shared term with atoms")
    extent = np.append(0.0, np.maximum(np.abs(factors.set.outer[0]), np.abs(factors.set.outer[1])))

    def split(rows: Forms) -> tuple[Forms, np.ndarray]:
        multiples = np.zeros(len(rows))
        is_pivot = (rows.first == shared.first[pivot]) & (rows.second == shared.second[pivot])
        multiples[rows.rows[is_pivot]] = rows.values.mid[is_pivot]

        def rest(run: slice) -> Forms:
            own = rows.take(np.arange(run.start, run.stop))
            is_direct = y_factors(terms, own)[0] > 0
            left = own.where(is_direct) - shared.take(np.zeros(len(own), dtype=np.intp)).scaled(
                multiples[run]
            )
            (of_y, others), size = y_factors(terms, left), left.values.size
            if (others >= terms.first_atom).any() or not (
                size <= _NEGLIGIBLE * np.abs(multiples[run])[left.rows]
            ).all():
                raise Unsuited("no shared term")
            errors = Spans(np.zeros(len(size)), (Spans(size) * extent[of_y]).upper)
            return own.where(~is_direct) + Forms.of(len(own), left.rows, others, errors)

        return Forms.in_chunks(len(rows), len(rows.first), rest), multiples

    splits, copies = [split(rows) for rows in blocks], []
    for sign in (1.0, -1.0):
        end, names = terms.add(Kind.END, shared.scaled([sign])), np.arange(len(terms), dtype=np.int32)
        for part, (rest, multiples) in zip([*uncertain_atoms(terms, forms), None], splits, strict=True):
            chosen = np.flatnonzero(multiples)
            added = Forms.of(len(rest), chosen, np.repeat(end.first, len(chosen)), sign * multiples[chosen])
            rows = _added(rest.renamed(names), added)
            if part is not None:
                names[part.ids] = terms.add(part.kind, rows, part.starts, part.k).first
        copies.append(rows)
    return _maxima(terms, Forms.stacked(copies), np.tile(np.arange(len(forms)), 2))


def _added(a: Forms, b: Forms) -> Forms:
    def some(run: slice) -> Forms:
        return a.take(np.arange(run.start, run.stop)) + b.take(np.arange(run.start, run.stop))

    return Forms.in_chunks(len(a), len(a.first), some)


def _spread(
    terms: Terms, forms: Forms, is_tangled: Flags, labels: Indices, max_pieces: int
) -> tuple[Forms, Indices]:
    """Rows that are not tangled, and the form that each is a piece of."""
    done, owners, pending, mine = [], [], forms, np.arange(len(forms))
    while True:
        done.append(pending.take(np.flatnonzero(~is_tangled)))
        owners.append(mine[~is_tangled])
        pending, mine = pending.take(np.flatnonzero(is_tangled)), mine[is_tangled]
        if not len(pending):
            return Forms.stacked(done), np.concatenate(owners)
        terms.check_time()
        is_uncertain = (pending.first >= terms.first_atom) & terms.is_uncertain[pending.first]
        can_spread = is_uncertain & (terms.is_of(Kind.MAX, pending.first) | terms.is_absolute(pending.first))
        choices = pending.count(can_spread)
        if not choices.all() or np.exp2(choices.clip(max=64)).sum() > max_pieces * len(forms):
            raise Unsuited("a sum of too many terms that share y")
        is_chosen = np.zeros(len(can_spread), dtype=bool)
        is_chosen[np.flatnonzero(can_spread)[choices.cumsum() - 1]] = True
        pieces, sources = terms.pieces_of(pending.first[is_chosen])
        if pending.lengths[sources].sum() + len(pieces.first) > _MAX_SPREAD_ENTRIES:
            raise Unsuited("a sum of too many terms that share y")
        pending = pending.where(~is_chosen).take(sources) + pieces.scaled(pending.values[is_chosen][sources])
        mine, is_tangled = mine[sources], _tangled(terms, pending, labels)
