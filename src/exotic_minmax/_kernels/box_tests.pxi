# The steps that raise a box's bound, shrink it or dispose of it. A step that returns false has disposed of it.
#
# A part of the box goes only when it is proved infeasible, when a point that stays is proved no worse, or when
# its proved bound goes into `floor`. A step that assumes the objective to be at most the threshold first puts the
# threshold there, so what follows from it need hold only for the points below the floor.

@cython.final
cdef class BoxTests:
    cdef Arena arena
    cdef RowSet rows
    cdef Incumbent incumbent
    cdef Relaxation relaxation
    cdef Expander expander  # None: no Taylor models
    cdef Propagator propagator
    cdef LinearBound planes
    cdef int d
    cdef const int* variable
    cdef Box box
    cdef double floor
    cdef double* first_lower  # the box as the relaxation began, on which its rows are enclosed
    cdef double* first_upper
    cdef Interval* gradient
    cdef int* blocked
    cdef Model plane

    def __init__(self, RowSet rows, Incumbent incumbent, Relaxation relaxation, Expander expander, variables, int length):
        cdef Arena arena = Arena()
        cdef int d = rows.d
        self.arena, self.rows, self.incumbent, self.relaxation, self.expander, self.d = arena, rows, incumbent, relaxation, expander, d
        self.propagator, self.planes = Propagator(rows.longest), LinearBound(rows.longest)
        self.variable, self.box = arena.ints_of(variables), box_at(arena.doubles(length), d)
        self.first_lower, self.first_upper, self.plane.c = arena.doubles(d), arena.doubles(d), arena.doubles(d + 1)
        self.gradient, self.blocked = arena.intervals(d), arena.ints(d)

    cdef inline void set_aside(self, double bound) noexcept nogil:
        self.floor = smaller(self.floor, bound)

    cdef bint round_integers(self) noexcept nogil:
        cdef int j
        for j in range(self.d):
            if self.variable[j] == INTEGER:
                self.box.lower[j], self.box.upper[j] = ceil(self.box.lower[j]), floor(self.box.upper[j])
            if self.box.lower[j] > self.box.upper[j]:
                return False
        return True

    cdef bint raise_bound(self, double bound) noexcept nogil:
        if bound > self.box.head.bound:
            self.box.head.bound = bound
        if self.box.head.bound < self.incumbent.threshold:
            return True
        self.set_aside(self.box.head.bound)
        return False

    # Each enclosure below is on this box, or on one that holds it.

    cdef bint judge(self, const Enclosure* known) noexcept nogil:
        """By one row's range."""
        if self.rows.kind[known.row] == OBJECTIVE:
            return self.raise_bound(known.span.lo)
        return not (known.span.lo > 0 or (self.rows.kind[known.row] == EQUALITY and known.span.hi < 0))

    cdef bint cannot_matter(self, const Enclosure* known) noexcept nogil:
        if self.rows.kind[known.row] == OBJECTIVE:
            return known.span.hi < self.box.head.bound and self.rows.objectives > 1
        return self.rows.kind[known.row] == INEQUALITY and known.span.hi <= 0 and known.continuous

    cdef bint narrow(self, const Enclosure* known) noexcept nogil:
        """Cut the box down to where a row is allowed. The propagator is left with that row's narrowed ranges."""
        cdef int kind = self.rows.kind[known.row]
        cdef Interval allowed = between(0 if kind == EQUALITY else -INFINITY, self.incumbent.threshold if kind == OBJECTIVE else 0)
        if kind == OBJECTIVE and known.span.hi > allowed.hi:
            self.set_aside(allowed.hi)
        self.rows.count_pass(known.row, RANGE_WORK // 2)
        return self.propagator.narrow(<Tape> self.rows.tapes[known.row], known.ranges, allowed, self.box.lower, self.box.upper) and self.round_integers()

    cdef void begin_relaxation(self) noexcept nogil:
        """The box must be finite."""
        copy(self.first_lower, self.box.lower, self.d)
        copy(self.first_upper, self.box.upper, self.d)
        self.relaxation.begin(self.first_lower, self.first_upper)

    cdef bint add_row(self, Enclosure* known) noexcept nogil:
        """Enclose a row, and unless it cannot matter give the relaxation a first cut of it."""
        cdef Model* model = self.rows.enclose(known, self.first_lower, self.first_upper, self.expander)
        cdef int kind = self.rows.kind[known.row]
        if not self.judge(known):
            return False
        if self.cannot_matter(known):
            return True
        if model == NULL:
            return self.add_plane(known, -INFINITY)
        self.relaxation.add(model, 1, kind == OBJECTIVE, known.row)
        if kind == EQUALITY:
            self.relaxation.add(model, -1, False, known.row)
        return True

    cdef bint add_plane(self, const Enclosure* known, double least) noexcept nogil:
        """The backward linear bound at the box's focus, if it is above `least` at the relaxation's solution."""
        cdef int kind = self.rows.kind[known.row]
        if not self.narrow(known):
            return False
        cdef double value = self.rows.value(known.row, self.box.focus, self.planes.reference)
        self.rows.count_pass(known.row, RANGE_WORK)
        if self.planes.find(
            <Tape> self.rows.tapes[known.row], self.propagator.ranges, -1 if kind == EQUALITY and value < 0 else 1,
            self.relaxation.centre, self.relaxation.reach, &self.plane,
        ) and self.plane.c[0] - self.plane.remainder + dot(self.plane.c + 1, self.relaxation.z, self.d) > least + 1e-6 * self.plane.spread:
            self.relaxation.add(&self.plane, 1, kind == OBJECTIVE, known.row)
        return True

    cdef bint apply_weights(self, bint thorough) noexcept nogil:
        """Use what the relaxation's present weights prove."""
        self.rows.work += self.relaxation.take_work()
        if not self.raise_bound(self.relaxation.bound_by_weights(self.incumbent.threshold, thorough)):
            return False
        if self.relaxation.contract(self.incumbent.threshold, self.box.lower, self.box.upper) and self.relaxation.total_bounds_objective:
            self.set_aside(self.incumbent.threshold)
        return self.round_integers()

    cdef const Enclosure* only_objective(self, WorkingRows working) noexcept nogil:
        """NULL unless the program has one objective row, will get no other rows, and that row is continuous here."""
        cdef Member* member
        cdef int k
        for k in range(working.count if working.is_complete and self.rows.objectives == 1 else 0):
            member = working.members + k
            if self.rows.kind[member.known.row] == OBJECTIVE and member.is_enclosed and member.known.continuous:
                return &member.known
        return NULL

    cdef bint keep_better_faces(self, WorkingRows working) noexcept nogil:
        """The monotonicity test, on the variables that no undecided constraint reads. True if the box changed."""
        cdef const Enclosure* objective = self.only_objective(working)
        cdef bint changed = False
        cdef int j, k
        if objective == NULL:
            return False
        memset(self.blocked, 0, self.d * sizeof(int))
        for k in range(working.count):
            if working.members[k].known.row != objective.row:
                self.rows.mark_inputs(working.members[k].known.row, self.blocked)
        self.rows.enclose_gradient(objective, self.gradient)
        for j in range(self.d):
            if self.box.lower[j] < self.box.upper[j] and not self.blocked[j]:
                if self.gradient[j].lo >= 0 and self.box.lower[j] > -INFINITY:
                    self.box.upper[j], changed = self.box.lower[j], True
                elif self.gradient[j].hi <= 0 and self.box.upper[j] < INFINITY:
                    self.box.lower[j], changed = self.box.upper[j], True
        return changed

    cdef void split(self, int j, WorkingRows working, Box other) noexcept nogil:
        """`other` is a copy of the box. It becomes the lower part, and the box the upper."""
        cdef double lo = self.box.lower[j], hi = self.box.upper[j], cut = cut_of(lo, hi)
        if self.variable[j] == AT_AN_END and isfinite(hi - lo) and self.only_objective(working) != NULL:
            other.upper[j], self.box.lower[j] = lo, hi
        elif self.variable[j] == INTEGER:
            cut = smaller(floor(cut), hi - 1)
            other.upper[j], self.box.lower[j] = cut, add_down(cut, 1)
        else:
            other.upper[j] = self.box.lower[j] = cut
