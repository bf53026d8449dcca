# Local search on the integers of a point, which rounding alone places badly. It only proposes points.

cdef double MOST_NEIGHBOUR_WORK = 3e7


@cython.final
cdef class Neighbourhood:
    cdef Arena arena
    cdef RowSet rows
    cdef Incumbent incumbent
    cdef Box whole
    cdef double* point
    cdef double value  # at the point; infinite while it is infeasible
    cdef int first_row  # the last to rule a move out

    def __init__(self, RowSet rows, Incumbent incumbent):
        self.arena, self.rows, self.incumbent = Arena(), rows, incumbent
        self.point = self.arena.doubles(rows.d)

    cdef void search(self, const double* near, Box whole) noexcept nogil:
        """Move one integer by 1, or two in opposite ways, while that helps. The end is offered to the incumbent."""
        cdef double limit = self.rows.work + MOST_NEIGHBOUR_WORK, before = NAN
        cdef int d = self.rows.d, i, j
        self.whole, self.value, self.first_row = whole, INFINITY, 0
        for j in range(d):
            self.point[j] = floor(near[j] + 0.5) if self.incumbent.variable[j] == INTEGER else near[j]
        self.is_better()
        while self.value != before:
            before = self.value
            for i in range(d):
                if self.rows.work < limit:
                    self.try_move(i, -1)
                    self.try_move(-1, i)
            for i in range(d if self.value == before else 0):
                for j in range(d):
                    if i != j and self.rows.work < limit:
                        self.try_move(i, j)
        self.incumbent.try_point(self.point)

    cdef inline bint can_move(self, int j, double step) noexcept nogil:
        return j < 0 or (
            self.incumbent.variable[j] == INTEGER
            and fabs(self.point[j]) < LARGEST_WHOLE_CUT
            and self.whole.lower[j] <= self.point[j] + step <= self.whole.upper[j]
        )

    cdef inline void move(self, int up, int down, double step) noexcept nogil:
        if up >= 0:
            self.point[up] += step
        if down >= 0:
            self.point[down] -= step

    cdef void try_move(self, int up, int down) noexcept nogil:
        """-1 stands for no variable."""
        if self.can_move(up, 1) and self.can_move(down, -1):
            self.move(up, down, 1)
            if not self.is_better():
                self.move(up, down, -1)

    cdef bint is_better(self) noexcept nogil:
        """If so, it takes the point's value."""
        cdef double worst = -INFINITY, value
        cdef int k, row
        for k in range(self.rows.count):
            row = (k + self.first_row) % self.rows.count
            value = self.rows.value(row, self.point, NULL)
            if not value < self.value if self.rows.kind[row] == OBJECTIVE else self.incumbent.rejects(row, value):
                self.first_row = row
                return False
            if self.rows.kind[row] == OBJECTIVE:
                worst = larger(worst, value)
        self.value = worst
        return True
