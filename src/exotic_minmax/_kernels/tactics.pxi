# Which tests to try on a box, and in what order. The numbers are empirical. Any order is sound, if a row is
# dismissed only when it cannot matter, and `is_enclosed` is true. As in box_tests, a routine that returns false has
# disposed of the box.

cdef enum:
    MOST_SWEEPS = 3  # of propagation
    MOST_ROUNDS = 14  # of solving the relaxation and adding cuts
    MOST_IDLE_ROUNDS = 3
    CUTS_IN_A_ROUND = 3
    LONGEST_PAUSE = 16  # boxes
    SCAN_DEPTHS = 2  # all rows are looked at in every so many levels of the tree, at least
    INNER_POINT_DEPTHS = 4

cdef double MOST_BOX_WORK = 5e7  # after it, only what is under way is finished, so that a slice stays short
cdef double GOOD_SHRINKING = 0.8  # of a side, for a step to have paid
cdef double GOOD_CLOSING = 0.75  # of the gap to the threshold, likewise
cdef double LEAST_RISE = 0.05  # of the gap, for a round not to be idle
cdef double LEAST_DEPTH_OF_CUT = 0.1  # of the gap
cdef double AT_THE_SIDE = 0.9  # a z beyond it leaves nothing to cut off


cdef struct Habit:  # a costly step is left out for ever longer while it does not pay
    int pause
    int wait


cdef inline bint is_due(Habit* habit) noexcept nogil:
    habit.wait -= habit.wait > 0
    return habit.wait == 0


cdef inline void learn(Habit* habit, bint paid) noexcept nogil:
    habit.pause = habit.pause // 4 if paid else min(habit.pause + habit.pause // 2 + 1, LONGEST_PAUSE)
    habit.wait = 0 if paid else habit.pause


cdef inline bint has_risen(double was, double now, double threshold, double share) noexcept nogil:
    return now > was and not now - was <= share * (threshold - was if threshold < INFINITY else fabs(was)) < INFINITY


@cython.final
cdef class Tactics:
    cdef Arena arena
    cdef BoxTests tests
    cdef RowSet rows
    cdef WorkingRows working
    cdef Relaxation relaxation
    cdef Incumbent incumbent
    cdef int d
    cdef Box box
    cdef bint has_integers
    cdef double deadline
    cdef double work_limit  # of the present box
    cdef double* solution  # of the relaxation
    cdef double* point
    cdef double* widths
    cdef int* reached  # which ends of each side the relaxation is known to reach
    cdef Habit propagating, cutting, pushing

    def __init__(self, BoxTests tests, WorkingRows working):
        cdef Arena arena = Arena()
        cdef int d = tests.d
        self.arena, self.tests, self.working, self.d, self.box = arena, tests, working, d, tests.box
        self.rows, self.relaxation, self.incumbent = tests.rows, tests.relaxation, tests.incumbent
        self.solution, self.point, self.widths, self.reached = arena.doubles(d), arena.doubles(d), arena.doubles(d), arena.ints(d)
        self.has_integers = any([tests.variable[j] == INTEGER for j in range(d)])

    cdef void forget(self) noexcept nogil:
        self.propagating = self.cutting = self.pushing = Habit(0, 0)
        self.working.next_scan, self.incumbent.first_row = 0, 0

    cdef void begin_box(self) noexcept nogil:
        self.working.read(self.box.notes)
        self.work_limit = self.rows.work + MOST_BOX_WORK

    cdef inline bint must_hurry(self) noexcept nogil:
        return self.rows.work > self.work_limit or wall_clock() > self.deadline

    cdef void note_widths(self) noexcept nogil:
        cdef int j
        for j in range(self.d):
            self.widths[j] = self.box.upper[j] - self.box.lower[j]

    cdef bint has_shrunk(self, double share) noexcept nogil:
        """Since `note_widths`."""
        cdef int j
        for j in range(self.d):
            if self.box.upper[j] - self.box.lower[j] < share * self.widths[j]:
                return True
        return False

    cdef void find_centre(self, double* point) noexcept nogil:
        cdef int j
        for j in range(self.d):
            point[j] = middle(between(self.box.lower[j], self.box.upper[j]))

    cdef bint propagate(self) noexcept nogil:
        cdef int sweep
        if self.box.head.depth == 0 or not is_due(&self.propagating):  # a small problem often needs one box only
            return True
        for sweep in range(MOST_SWEEPS):
            self.note_widths()
            if not self.sweep_rows():
                learn(&self.propagating, True)
                return False
            if self.must_hurry() or not self.has_shrunk(GOOD_SHRINKING):
                break
        learn(&self.propagating, sweep > 0)
        return True

    cdef bint sweep_rows(self) noexcept nogil:
        cdef Enclosure* known
        cdef int k = 0
        while k < self.working.count:
            known = &self.working.members[k].known
            self.rows.enclose(known, self.box.lower, self.box.upper, None)
            if not (self.tests.judge(known) and self.tests.narrow(known)):
                return False
            if self.tests.cannot_matter(known):
                self.working.dismiss(k)
            else:
                k += 1
        return True

    cdef bint relax(self) noexcept nogil:
        cdef bint is_finite = True
        cdef int j, k
        self.note_widths()
        self.find_centre(self.solution)
        for j in range(self.d):
            is_finite &= isfinite(self.widths[j]) != 0
            self.box.focus[j] = clamp(self.box.focus[j], self.box.lower[j], self.box.upper[j]) if isfinite(self.box.focus[j]) else self.solution[j]
        self.working.begin_relaxation()
        if not is_finite:
            return self.bound_without_cuts()
        self.tests.begin_relaxation()
        if not (self.add_wanted_rows() and self.cut_in_rounds() and self.push_sides()):
            return False
        for k in range(self.working.count):
            self.working.members[k].is_wanted = self.working.members[k].weight > 0
        if self.relaxation.has_program() and self.rows.objectives < self.rows.count and self.box.head.depth % INNER_POINT_DEPTHS == 0:
            self.try_at(self.relaxation.innermost(self.incumbent.threshold))
        self.find_centre(self.point)
        self.incumbent.try_point(self.point)
        return True

    cdef bint bound_without_cuts(self) noexcept nogil:
        cdef Member* member
        cdef int k
        self.relaxation.empty()
        self.want_violated_rows(True)
        for k in range(self.working.count):
            member = self.working.members + k
            self.rows.enclose(&member.known, self.box.lower, self.box.upper, None)
            member.is_enclosed = True
            if not self.tests.judge(&member.known):
                return False
        return True

    cdef bint cut_in_rounds(self) noexcept nogil:
        """Solve the relaxation, and add the rows and then the planes that its solution violates."""
        cdef bint has_models = self.tests.expander is not None, may_cut = not has_models or is_due(&self.cutting)
        cdef bint has_cut = False, alive = True
        cdef double level = -INFINITY, bound = -INFINITY
        cdef int rounds, count, idle = 0
        for rounds in range(1, MOST_ROUNDS + 1):
            count = self.relaxation.count
            alive = count == 0 or self.solve_relaxation()
            if not alive:
                break
            idle = 0 if rounds == 1 or has_risen(level, self.relaxation.level, self.incumbent.threshold, LEAST_RISE) else idle + 1
            level = self.relaxation.level
            if idle == MOST_IDLE_ROUNDS or rounds == MOST_ROUNDS or (rounds > 1 and self.must_hurry()):
                self.working.examine(self.solution)
                break
            self.want_violated_rows(rounds == 1 and self.box.head.depth % SCAN_DEPTHS == 0)
            alive = self.add_wanted_rows()
            if alive and may_cut and (self.relaxation.count == count or not has_models):
                bound, has_cut = bound if has_cut else self.box.head.bound, True
                alive = self.add_violated_planes()
            if not alive or self.relaxation.count == count:
                break
        if has_cut:
            learn(&self.cutting, not alive or has_risen(bound, self.box.head.bound, self.incumbent.threshold, 1 - GOOD_CLOSING))
        return alive

    cdef bint solve_relaxation(self) noexcept nogil:
        self.relaxation.choose_weights()
        if not self.tests.apply_weights(True):
            return False
        self.relaxation.remember_weights()
        self.working.weigh(self.relaxation)
        if self.relaxation.total.degree > 1 and self.relaxation.count == 1:
            copy(self.relaxation.z, self.relaxation.bounder.minimizer, self.d)
        elif self.relaxation.total.degree > 1 and self.working.is_complete:
            self.try_at(self.relaxation.bounder.minimizer)
        self.relaxation.locate(self.relaxation.z, self.tests.first_lower, self.tests.first_upper, self.solution)
        return True

    cdef void try_at(self, const double* z) noexcept nogil:
        self.relaxation.locate(z, self.tests.first_lower, self.tests.first_upper, self.point)
        self.incumbent.try_point(self.point)

    cdef void want_violated_rows(self, bint must_scan) noexcept nogil:
        """Those that the relaxation lacks and its solution violates. The solution is tried on the way."""
        cdef double level = larger(self.relaxation.level, self.box.head.bound)
        cdef bint is_rejected = False
        cdef Member* member
        cdef int k
        self.working.examine(self.solution)
        for k in range(self.working.count):
            is_rejected |= self.incumbent.rejects(self.working.members[k].known.row, self.working.members[k].value)
        if self.has_integers or not is_rejected:
            self.incumbent.try_point(self.solution)
        if not self.working.is_complete and (
            must_scan or self.rows.work >= self.working.next_scan or not self.working.explains_gap(self.incumbent.threshold)
        ):
            self.working.scan(self.solution, level)
        self.working.forget_picks()
        for k in range(CUTS_IN_A_ROUND):
            member = self.working.pick_violated(level, False)
            if member != NULL:
                member.is_wanted = True

    cdef bint add_wanted_rows(self) noexcept nogil:
        cdef Member* member
        cdef int k = 0
        while k < self.working.count:
            member = self.working.members + k
            if member.is_wanted and not member.is_enclosed and not (self.relaxation.count and self.must_hurry()):
                member.is_enclosed = True
                if not self.tests.add_row(&member.known):
                    return False
                if self.tests.cannot_matter(&member.known):
                    self.working.dismiss(k)
                    continue
            k += 1
        return True

    cdef bint add_violated_planes(self) noexcept nogil:
        """They touch halfway between the last focus and the solution, which leaps from corner to corner."""
        cdef double level = larger(self.relaxation.level, self.box.head.bound)
        cdef Member* member
        cdef int j
        if isfinite(self.incumbent.threshold - level):
            level += LEAST_DEPTH_OF_CUT * (self.incumbent.threshold - level)
        for j in range(self.d):
            self.box.focus[j] = 0.5 * self.box.focus[j] + 0.5 * self.solution[j]
        self.working.forget_picks()
        for j in range(CUTS_IN_A_ROUND):
            member = self.working.pick_violated(level, True)
            if member != NULL and not self.tests.add_plane(&member.known, level if self.rows.kind[member.known.row] == OBJECTIVE else 0):
                return False
        return True

    cdef bint push_sides(self) noexcept nogil:
        """Shrink the box to the hull of the relaxation's points below the threshold."""
        cdef int j, side
        cdef bint alive = True
        if not (self.relaxation.has_program() and is_due(&self.pushing)):
            return True
        for j in range(self.d):
            self.reached[j] = 3 * (self.box.lower[j] == self.box.upper[j])
        self.note_reached(self.relaxation.z)
        for j in range(self.d):
            for side in range(2):
                if alive and not self.reached[j] & (1 + side) and not self.must_hurry():
                    self.relaxation.choose_weights_to_push(j, 2 * side - 1, self.incumbent.threshold)
                    alive = self.tests.apply_weights(False)
                    self.note_reached(self.relaxation.simplex.point)
        learn(&self.pushing, not alive or self.has_shrunk(GOOD_SHRINKING))
        return alive

    cdef void note_reached(self, const double* z) noexcept nogil:
        cdef int j
        for j in range(self.d):
            self.reached[j] |= (z[j] < -AT_THE_SIDE) + 2 * (z[j] > AT_THE_SIDE)
