# The few rows that one box is bounded with. Any choice of rows gives a true bound, so none of this is trusted
# but `is_complete` and `is_enclosed`. A box hands its rows on to its parts, in their notes: how many there are, how
# many of them had weight, and then the rows. Others join when they are violated at the solution of the relaxation.

cdef double WEIGHTLESS = 0.1  # what a row without weight counts for, when violations are ranked
cdef double CLEAR_VIOLATION = 1e-2  # of a row's range on the box


cdef struct Member:
    Enclosure known
    bint is_enclosed  # on the box of the present relaxation
    bint is_wanted  # in that relaxation
    bint is_picked
    double weight
    double value  # at the last point examined


@cython.final
cdef class WorkingRows:
    cdef Arena arena
    cdef RowSet rows
    cdef Member* members
    cdef int count, capacity, noted
    cdef bint is_complete  # a row that is no member is proved not to matter on the box
    cdef int* worst_row  # of each function
    cdef double* worst_value
    cdef double next_scan  # in counted work: scans that are not called for get at most half of it

    def __init__(self, RowSet rows, int noted, bint rows_may_follow):
        cdef int k
        self.arena, self.rows, self.noted = Arena(), rows, noted
        self.capacity, self.is_complete = min(rows.count, 2 * noted), rows.count <= noted and not rows_may_follow
        self.members = <Member*> self.arena.take(self.capacity * sizeof(Member))
        for k in range(self.capacity):
            self.members[k].known.ranges = self.arena.intervals(rows.longest)
        self.worst_row, self.worst_value = self.arena.ints(rows.functions), self.arena.doubles(rows.functions)

    cdef Member* enlist(self, int row, bint is_wanted) noexcept nogil:
        cdef Member* member = self.members + self.count
        member.known.row, member.is_enclosed, member.is_wanted, member.weight, member.value = row, False, is_wanted, 0, -INFINITY
        self.count += 1
        return member

    cdef void dismiss(self, int k) noexcept nogil:
        self.count -= 1
        self.members[k], self.members[self.count] = self.members[self.count], self.members[k]

    cdef void write_first_notes(self, int* notes) noexcept nogil:
        cdef int k
        notes[0] = notes[1] = min(self.rows.count, self.noted)
        for k in range(notes[0]):
            notes[2 + k] = k

    cdef void read(self, const int* notes) noexcept nogil:
        cdef int k
        self.count = 0
        for k in range(min(notes[0], self.noted, self.capacity)):
            if 0 <= notes[2 + k] < self.rows.count:
                self.enlist(notes[2 + k], k < notes[1])

    cdef void write(self, int* notes) noexcept nogil:
        """The wanted rows, then those that came close to it, then the rest."""
        cdef int rank, k
        cdef Member* member
        notes[0] = 0
        for rank in range(3):
            for k in range(self.count):
                member = self.members + k
                if rank == (0 if member.is_wanted else 1 if member.is_enclosed else 2) and notes[0] < self.noted:
                    notes[2 + notes[0]] = member.known.row
                    notes[0] += 1
            if rank == 0:
                notes[1] = notes[0]

    cdef void begin_relaxation(self) noexcept nogil:
        cdef int k
        for k in range(self.count):
            self.members[k].is_enclosed, self.members[k].weight = False, 0
            if self.is_complete and self.count <= 2:
                self.members[k].is_wanted = True

    cdef void weigh(self, Relaxation relaxation) noexcept nogil:
        cdef int k, i
        for k in range(self.count):
            self.members[k].weight = 0
            for i in range(relaxation.count):
                if relaxation.cuts[i].source == self.members[k].known.row:
                    self.members[k].weight += relaxation.cuts[i].weight

    cdef void forget_picks(self) noexcept nogil:
        cdef int k
        for k in range(self.count):
            self.members[k].is_picked = False

    cdef Member* pick_violated(self, double level, bint is_enclosed) noexcept nogil:
        """After `examine`: the most violated member not yet picked, counting in its weight; NULL if there is none."""
        cdef Member* best = NULL
        cdef Member* member
        cdef double most = 0, excess
        cdef int k
        for k in range(self.count):
            member = self.members + k
            excess = self.rows.excess(member.known.row, member.value, level) * (WEIGHTLESS + member.weight)
            if member.is_enclosed == is_enclosed and not (member.is_picked or excess <= most):
                best, most = member, excess if excess == excess else INFINITY
        if best != NULL:
            best.is_picked = True
        return best

    cdef bint explains_gap(self, double threshold) noexcept nogil:
        """After `examine`: does a member rule the point out clearly?"""
        cdef Member* member
        cdef int k
        for k in range(self.count):
            member = self.members + k
            if self.rows.excess(member.known.row, member.value, threshold) > (
                CLEAR_VIOLATION * (member.known.span.hi - member.known.span.lo) if member.is_enclosed else 0
            ):
                return True
        return False

    cdef void examine(self, const double* point) noexcept nogil:
        cdef int k
        for k in range(self.count):
            self.members[k].value = self.rows.value(self.members[k].known.row, point, NULL)

    cdef void scan(self, const double* point, double level) noexcept nogil:
        """After `examine`: enlist the highest row of each function, where that is violated and no member."""
        cdef double began = self.rows.work, value
        cdef int i, k, function
        for function in range(self.rows.functions):
            self.worst_row[function], self.worst_value[function] = -1, -INFINITY
        for i in range(self.rows.count):
            value, function = self.rows.value(i, point, NULL), self.rows.function[i]
            if value != value and self.rows.kind[i] != OBJECTIVE:
                value = INFINITY
            if self.rows.excess(i, value, level) > 0 and value > self.worst_value[function]:
                self.worst_row[function], self.worst_value[function] = i, value
        for k in range(self.count):
            function = self.rows.function[self.members[k].known.row]
            if self.worst_row[function] == self.members[k].known.row:
                self.worst_row[function] = -1
        for function in range(self.rows.functions):
            if self.worst_row[function] >= 0 and self.count < self.capacity:
                self.enlist(self.worst_row[function], False).value = self.worst_value[function]
        self.next_scan = self.rows.work + (self.rows.work - began)
