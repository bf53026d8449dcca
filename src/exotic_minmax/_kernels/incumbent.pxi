# The best point of a search, and the threshold that follows from it. They steer how long the search goes
# on; no bound rests on them.

cdef double EDGE_OF_CONSTRAINT = 1e-12  # a NaN this near to one may be rounding at the edge of a domain
cdef double EQUALITY_SLACK = 1e-12  # of the size of the row, at a point that is tried


@cython.final
cdef class Incumbent:
    cdef Arena arena
    cdef RowSet rows
    cdef double* slack
    cdef double* best_point
    cdef double* tried
    cdef const int* variable
    cdef int first_row  # the last to reject a point
    cdef public double value  # the least seen at a feasible point; NaN once a row is undefined at one
    cdef public double threshold  # boxes whose bound reaches it are set aside
    cdef public double gap, share, target  # threshold = min(target, value - gap - share * (target - value)+)
    cdef readonly bint refuting  # keep the threshold at the target, and stop at the first point below it

    def __init__(self, RowSet rows, variables, bint refuting, ndarray lower, ndarray upper):
        cdef int i
        self.arena, self.rows, self.refuting = Arena(), rows, refuting
        self.slack, self.best_point = self.arena.doubles(rows.count), self.arena.doubles(rows.d)
        self.tried, self.variable = self.arena.doubles(rows.d), self.arena.ints_of(variables)
        self.value = self.threshold = self.target = INFINITY
        for i in range(rows.count):
            if rows.kind[i] == EQUALITY:
                self.slack[i] = EQUALITY_SLACK * smaller(magnitude(rows.enclose_aside(i, vector(lower, rows.d), vector(upper, rows.d)).span), 1e6)

    cdef inline bint ends_search(self) noexcept nogil:
        return self.value != self.value or (self.refuting and self.value < self.target)

    cdef void update_threshold(self) noexcept nogil:
        cdef double shortfall = self.target - self.value if self.value < self.target < INFINITY else 0
        if self.refuting:
            self.threshold = smaller(self.threshold, self.target)
        elif self.value == self.value:
            self.threshold = smaller(self.threshold, smaller(self.target, self.value - self.gap - self.share * shortfall))

    cdef inline bint rejects(self, int row, double value) noexcept nogil:
        """Does this value of a row keep a point from being the best?"""
        if self.rows.kind[row] == OBJECTIVE:
            return value >= self.value or (self.refuting and value >= self.target)
        return not (value <= 0 if self.rows.kind[row] == INEQUALITY else fabs(value) <= self.slack[row])

    cdef void try_point(self, const double* near) noexcept nogil:
        """With its integers rounded."""
        cdef double* point = self.tried
        cdef double worst = -INFINITY, value
        cdef bint undefined = False, borderline = False
        cdef int k, i
        if self.value != self.value:
            return
        for k in range(self.rows.d):
            point[k] = floor(near[k] + 0.5) if self.variable[k] == INTEGER else near[k]
        for k in range(self.rows.count):
            i = (k + self.first_row) % self.rows.count
            value = self.rows.value(i, point, NULL)
            if self.rejects(i, value):
                self.first_row = i
                return
            if self.rows.kind[i] != OBJECTIVE:
                borderline |= value > -EDGE_OF_CONSTRAINT
            elif value != value:
                undefined = True
            else:
                worst = larger(worst, value)
        if undefined and (borderline or not self.is_undefined_at(point)):
            return
        self.value = NAN if undefined else worst
        copy(self.best_point, point, self.rows.d)
        self.update_threshold()

    cdef bint is_undefined_at(self, const double* point) noexcept nogil:
        """Is a NaN there more than overflow, or rounding at the edge of a domain?"""
        cdef Interval span
        cdef int i
        for i in range(self.rows.count):
            span = self.rows.enclose_aside(i, point, point).span
            if span.lo == -INFINITY and span.hi == INFINITY:
                return True
        return False

    cdef double rounding_at(self, int row, const double* point, Expander expander, double* scratch) noexcept nogil:
        """How far rounding alone keeps a bound from a row. `scratch` holds a box."""
        cdef Interval span = self.rows.enclose_aside(row, point, point).span
        cdef double noise = span.hi - span.lo
        cdef int d = self.rows.d, j
        if expander is not None and (<Tape> self.rows.tapes[row]).is_recurrence:  # the plain enclosure is far too wide
            noise = 2 * self.rows.enclose(&self.rows.aside, point, point, expander).remainder
        elif expander is not None and not (<Tape> self.rows.tapes[row]).kinked:
            for j in range(d):
                scratch[j], scratch[d + j] = below(point[j]), -below(-point[j])
            noise = larger(noise, self.rows.enclose(&self.rows.aside, scratch, scratch + d, expander).remainder)
        return noise if isfinite(noise) else 0

    cdef void yield_to_rounding(self, int row, const double* point, Expander expander, double* scratch) noexcept nogil:
        """Where rounding alone spans the threshold, no splitting reaches it: ask for less."""
        cdef double noise = self.rounding_at(row, point, expander, scratch)
        cdef Interval span = self.rows.enclose_aside(row, point, point).span
        if expander is not None and (<Tape> self.rows.tapes[row]).is_recurrence:
            self.rows.enclose(&self.rows.aside, point, point, expander)
            span = self.rows.aside.span
        if noise > 0 and span.hi + noise >= self.threshold and isfinite(span.lo):
            self.threshold = smaller(self.threshold, span.lo - 4 * noise)

    def offer(self, ndarray point):
        self.try_point(vector(point, self.rows.d))

    @property
    def point(self):
        return as_array(self.best_point, self.rows.d)
