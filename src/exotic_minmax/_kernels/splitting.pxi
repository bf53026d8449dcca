# Which side of a box to split. Any choice is sound.
#
# The relaxation falls short of the threshold for two reasons: the cuts that have weight lie below their rows,
# and rows that have none are violated at its solution. Each shortfall is blamed on the variables that cause it.

cdef double FARTHEST_CUT = 1e30  # a side without end is not split beyond it
cdef double LARGEST_WHOLE_CUT = 1e15  # cut + 1 is exact, so both parts are smaller
# The rest are empirical.
cdef double BLAMELESS = 1e-2  # the share of the blame that each variable has in any case
cdef double REMAINDER_BLAME = 4  # against a term of the same size
cdef double FRACTION_BLAME = 100  # for an integer's distance from a whole number, in gaps
cdef double ROUNDING_VIOLATION = 1e-10  # of a row's range
cdef double CORE = 0.03  # of a box with a pole: the part on which slopes are compared


cdef inline double cut_of(double lo, double hi) noexcept nogil:
    if lo == -INFINITY:
        return 0 if hi > 0 else 8 * hi - 1
    if hi == INFINITY:
        return 0 if lo < 0 else 8 * lo + 1
    return 0.5 * lo + 0.5 * hi


@cython.final
cdef class Splitter:
    cdef Arena arena
    cdef RowSet rows
    cdef Monomials basis
    cdef int d
    cdef const int* variable
    cdef double* extent  # of the whole box
    cdef double* width  # against that; 0 for a side that cannot be split
    cdef double* score
    cdef double* smear
    cdef double* core
    cdef int* is_read
    cdef Interval* gradient

    def __init__(self, RowSet rows, Monomials basis, variables, ndarray box_lower, ndarray box_upper):
        cdef Arena arena = Arena()
        cdef const double* lower = vector(box_lower, rows.d)
        cdef const double* upper = vector(box_upper, rows.d)
        cdef int d = rows.d, j
        self.arena, self.rows, self.basis, self.d, self.variable = arena, rows, basis, d, arena.ints_of(variables)
        self.extent, self.width, self.score, self.smear = arena.doubles(d), arena.doubles(d), arena.doubles(d), arena.doubles(d)
        self.is_read, self.gradient, self.core = arena.ints(d), arena.intervals(d), arena.doubles(2 * d)
        for j in range(d):
            self.extent[j] = upper[j] - lower[j] if 0 < upper[j] - lower[j] < INFINITY else 1

    cdef int choose(self, Box box, WorkingRows working, Relaxation relaxation, const double* point, double threshold) noexcept nogil:
        """-1 if no side can be split. `point` is the relaxation's solution, at which the members were examined.

        Where blame has long failed to raise the bound, every second split is of the widest side.
        """
        cdef int j, chosen = -1
        cdef double total = 0, merit, most = -1
        self.measure(box)
        if self.d > 1 and not (box.head.idle_splits > self.d + 2 and box.head.idle_splits % 2):
            self.blame_rows(box, working, relaxation, threshold)
            self.blame_fractions(point, threshold - relaxation.level)
        for j in range(self.d):
            total += self.score[j]
        for j in range(self.d):
            merit = (BLAMELESS + (self.score[j] / total if 0 < total < INFINITY else 0)) * sqrt(sqrt(self.width[j]))
            if self.width[j] > 0 and merit > most:
                most, chosen = merit, j
        return chosen

    cdef void measure(self, Box box) noexcept nogil:
        cdef double lo, hi, cut
        cdef bint can_split
        cdef int j
        for j in range(self.d):
            lo, hi = box.lower[j], box.upper[j]
            cut = cut_of(lo, hi)
            can_split = lo < hi and fabs(cut) < LARGEST_WHOLE_CUT if self.variable[j] == INTEGER else lo < cut < hi
            can_split &= fabs(cut) < FARTHEST_CUT or isfinite(hi - lo)
            self.width[j] = larger(smaller((hi - lo) / self.extent[j], FARTHEST_CUT / (1 + fabs(middle(between(lo, hi))))), DBL_MIN) if can_split else 0
            self.score[j] = 0

    cdef void blame_rows(self, Box box, WorkingRows working, Relaxation relaxation, double threshold) noexcept nogil:
        cdef double needed = 0 if relaxation.seeks_conflict else threshold, reached = 0, blamed = TINY
        cdef Member* member
        cdef int k
        for k in range(working.count):
            member = working.members + k
            if member.weight > 0:
                blamed += self.blame_cuts(box, member, relaxation)
                reached += member.weight * self.rows.excess(member.known.row, member.value, 0)
            elif member.is_enclosed and relaxation.seeks_conflict and not isfinite(member.known.span.hi - member.known.span.lo):  # it has no cut
                self.blame_row(box, member, 1)
        member = self.culprit(working, threshold)
        if member != NULL and not reached >= needed:
            self.blame_row(box, member, needed - reached if isfinite(needed - reached) else blamed)

    cdef Member* culprit(self, WorkingRows working, double threshold) noexcept nogil:
        """The member that is violated most, against its range."""
        cdef Member* worst = NULL
        cdef Member* member
        cdef double violation, span, most = 0
        cdef int k
        for k in range(working.count):
            member = working.members + k
            violation, span = self.rows.excess(member.known.row, member.value, threshold), member.known.span.hi - member.known.span.lo
            if member.is_enclosed and not violation <= (ROUNDING_VIOLATION * span if isfinite(span) else 0):
                violation = clamp(violation / span, DBL_MIN, 1) if isfinite(violation) else 1
                if violation > most:
                    most, worst = violation, member
        return worst

    cdef double blame_cuts(self, Box box, const Member* member, Relaxation relaxation) noexcept nogil:
        """Returns the loss that the cuts of this member are blamed for."""
        cdef double loss = 0, shortfall, in_terms = 0
        cdef Cut* cut
        cdef int k
        for k in range(relaxation.count):
            cut = relaxation.cuts + k
            if cut.source == member.known.row and cut.weight > 0:
                in_terms += self.blame_terms(&cut.model, cut.weight)
                shortfall = member.value - cut.height - dot(cut.model.c + 1, relaxation.z, self.d) if cut.model.degree == 1 else 0
                loss += cut.weight * larger(shortfall if isfinite(shortfall) else 0, REMAINDER_BLAME * cut.model.remainder)
        if loss > 0:
            self.blame_row(box, member, loss)
        return loss + in_terms

    cdef double blame_terms(self, const Model* model, double weight) noexcept nogil:
        """Each variable for the nonlinear terms that it is in. Returns their size."""
        cdef double size = 0
        cdef int i, j, k
        for i in range(1 + self.d, self.basis.up_to[model.degree]):
            size += weight * fabs(model.c[i])
            for k in range(self.basis.degree[i] if model.c[i] != 0 else 0):
                j = self.basis.variables[i * self.basis.order + k]
                self.score[j] += weight * fabs(model.c[i]) * (self.width[j] > 0)
        return size

    cdef void blame_fractions(self, const double* point, double gap) noexcept nogil:
        cdef int j
        for j in range(self.d):
            if self.variable[j] == INTEGER and self.width[j] > 0 and isfinite(gap):
                self.score[j] += FRACTION_BLAME * fabs(point[j] - floor(point[j] + 0.5)) * fabs(gap)

    cdef void blame_row(self, Box box, const Member* member, double loss) noexcept nogil:
        """Share a loss by how far each slope of the row varies.

        Where slopes blow up, they are compared on the core of the box. A variable that does nothing there, as in a
        branch that is not taken, and any variable of a row that jumps, is blamed by its width.
        """
        cdef double largest = self.find_smear(box, &member.known), widest = DBL_MIN, centre, reach
        cdef bint has_slopes = 0 < largest < INFINITY
        cdef int j
        if not has_slopes:
            memset(self.is_read, 0, self.d * sizeof(int))
            self.rows.mark_inputs(member.known.row, self.is_read)
            for j in range(self.d):
                centre, reach = middle(between(box.lower[j], box.upper[j])), CORE * 0.5 * (box.upper[j] - box.lower[j])
                self.core[j], self.core[self.d + j] = centre - reach, centre + reach
                widest = larger(widest, self.width[j] * self.is_read[j])
            largest = self.find_smear(box, self.rows.enclose_aside(member.known.row, self.core, self.core + self.d))
        for j in range(self.d):
            if has_slopes or (self.smear[j] > 0 and largest < INFINITY):
                self.score[j] += loss * (self.smear[j] / largest)
            else:
                self.score[j] += loss * (self.width[j] * self.is_read[j] / widest)

    cdef double find_smear(self, Box box, const Enclosure* known) noexcept nogil:
        """The width of each slope times that of its side. Returns the largest."""
        cdef double largest = 0
        cdef int j
        self.rows.enclose_gradient(known, self.gradient)
        for j in range(self.d):
            self.smear[j] = (self.gradient[j].hi - self.gradient[j].lo) * (box.upper[j] - box.lower[j]) if self.width[j] > 0 else 0
            largest = larger(largest, self.smear[j]) if self.smear[j] == self.smear[j] else INFINITY
        return largest
