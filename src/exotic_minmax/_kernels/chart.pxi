# Maps from the unit cube onto sets, so that one partition and one sampler serve them all.

@cython.final
cdef class Chart:
    """Onto one region. Points that break a constraint are pulled back towards a feasible anchor."""

    cdef Arena arena
    cdef list keep
    cdef Shape shape
    cdef Climber projector  # for equalities, which no bisection meets
    cdef readonly int dimension
    cdef int tables, constraints
    cdef int* plain  # does the variable take a coordinate of its own?
    cdef int* integer
    cdef int* table_runs  # start, columns, rows
    cdef const double** table_rows
    cdef void** tapes
    cdef double* anchor
    cdef double* outside
    cdef double* v

    def __init__(self, Shape shape, integer, list tables, list tapes, int width, anchor, Climber projector):
        cdef Arena arena = Arena()
        cdef const double[:, ::1] view
        cdef int j, k
        self.arena, self.keep, self.shape, self.projector = arena, [tables, tapes], shape, projector
        self.integer, self.plain = arena.ints_of(integer), arena.ints(shape.n)
        self.tables, self.constraints, self.tapes = len(tables), len(tapes), arena.pointers_to(tapes)
        self.table_runs = arena.ints_of([number for start, rows in tables for number in (start, rows.shape[1], len(rows))])
        self.table_rows = <const double**> arena.take(self.tables * sizeof(void*))
        self.anchor = NULL if anchor is None else arena.doubles_of(anchor)
        self.outside, self.v = arena.doubles(shape.n), arena.doubles(width)
        for j in range(shape.n):
            self.plain[j] = shape.lower[j] < shape.upper[j]
        for k in range(self.tables):
            view = tables[k][1]
            self.table_rows[k] = &view[0, 0]
            self.claim(self.table_runs + 3 * k, view.shape[0] > 1)
        for k in range(shape.simplices):
            self.claim(shape.simplex_runs + 2 * k, shape.simplex_runs[2 * k + 1] - 1)
        for k in range(shape.balls):
            self.claim(shape.ball_runs + 2 * k, shape.ball_runs[2 * k + 1])
        for j in range(shape.n):
            self.dimension += self.plain[j]

    cdef void claim(self, int* run, int coordinates) noexcept:
        memset(self.plain + run[0], 0, run[1] * sizeof(int))
        self.dimension += coordinates

    cdef bint is_feasible(self, const double* y) noexcept nogil:
        cdef int k
        for k in range(self.constraints):
            (<Tape> self.tapes[k]).load(self.v)
            if not (<Tape> self.tapes[k]).forward(y) <= 0:
                return False
        return True

    cdef void embed(self, const double* u, double* y) noexcept nogil:
        cdef int j, k, start, size, rows
        cdef double lo, hi, rest, longest, length
        for j in range(self.shape.n):
            lo, hi = self.shape.lower[j], self.shape.upper[j]
            y[j] = lo
            if self.plain[j]:
                if not isfinite(hi - lo):  # a window of the variable's own scale
                    rest = clamp(0, lo, hi)
                    lo, hi = larger(lo, rest - self.shape.scale[j]), smaller(hi, rest + self.shape.scale[j])
                    if self.integer[j]:
                        lo, hi = ceil(lo), floor(hi)
                y[j] = floor(lo + u[0] * (hi - lo + 1)) if self.integer[j] else lo * (1 - u[0]) + hi * u[0]
                y[j] = clamp(y[j], lo, hi)
                u += 1
        for k in range(self.tables):
            start, size, rows = self.table_runs[3 * k], self.table_runs[3 * k + 1], self.table_runs[3 * k + 2]
            j = min(<int> (u[0] * rows), rows - 1) if rows > 1 else 0
            copy(y + start, self.table_rows[k] + <size_t> j * size, size)
            u += rows > 1
        for k in range(self.shape.simplices):  # break a stick; the powers make the map keep volume
            start, size, rest = self.shape.simplex_runs[2 * k], self.shape.simplex_runs[2 * k + 1], 1
            for j in range(size - 1):
                y[start + j] = rest * (1 - pow(1 - u[j], 1.0 / (size - 1 - j)))
                rest -= y[start + j]
            y[start + size - 1] = rest
            u += size - 1
        for k in range(self.shape.balls):  # shrink each ray of the cube to the ball's radius
            start, size, longest, length = self.shape.ball_runs[2 * k], self.shape.ball_runs[2 * k + 1], 0, 0
            for j in range(size):
                longest = larger(longest, fabs(2 * u[j] - 1))
                length += (2 * u[j] - 1) ** 2
            rest = self.shape.radii[k] * longest / sqrt(length) if length > 0 else 0
            for j in range(size):
                y[start + j] = self.shape.centre[start + j] + rest * (2 * u[j] - 1)
            u += size
        self.pull_in(y)

    cdef void pull_in(self, double* y) noexcept nogil:
        cdef int n = self.shape.n, j, halving
        cdef double inside = 0, beyond = 1
        if self.projector is not None:
            for j in range(n):
                self.v[self.shape.places[j]] = y[j]
            if self.projector.climb(self.v, 0) == 0:
                copy(y, self.projector.y, n)
            elif self.anchor != NULL:
                copy(y, self.anchor, n)
        elif self.anchor != NULL and not self.is_feasible(y):
            copy(self.outside, y, n)
            for halving in range(40):
                self.blend(y, 0.5 * (inside + beyond))
                if self.is_feasible(y):
                    inside = 0.5 * (inside + beyond)
                else:
                    beyond = 0.5 * (inside + beyond)
            self.blend(y, inside)

    cdef void blend(self, double* y, double share) noexcept nogil:
        cdef int j
        for j in range(self.shape.n):
            y[j] = self.anchor[j] + share * (self.outside[j] - self.anchor[j])
            if self.integer[j]:  # staggered, so that integers leave one at a time
                y[j] = floor(y[j] + 0.25 + 0.5 * (j + 0.5) / self.shape.n)
            elif self.shape.fixed[j]:
                y[j] = self.outside[j] if share > 0.25 else self.anchor[j]
            y[j] = clamp(y[j], self.shape.lower[j], self.shape.upper[j])


@cython.final
cdef class Atlas:
    """Onto a union of regions: with several, the first coordinate picks one."""

    cdef Arena arena
    cdef list keep
    cdef void** charts
    cdef int count
    cdef readonly int dimension, size

    def __init__(self, list charts):
        cdef Chart chart
        self.arena, self.keep, self.count = Arena(), charts, len(charts)
        self.charts = self.arena.pointers_to(charts)
        for chart in charts:
            self.dimension, self.size = max(self.dimension, chart.dimension + (self.count > 1)), chart.shape.n

    cdef void embed(self, const double* u, double* y) noexcept nogil:
        cdef int k = min(<int> (u[0] * self.count), self.count - 1) if self.count > 1 else 0
        (<Chart> self.charts[k]).embed(u + (self.count > 1), y)

    def points(self, units):
        """The point of the set for each row of `units`, which lie in [0, 1]^dimension."""
        cdef ndarray rows = floats(units, 2), out = zeros(rows.shape[0], self.size)
        if rows.shape[1] != self.dimension:
            raise ValueError("the rows do not fit the dimension")
        cdef Arena scratch = Arena()
        cdef double* unit = scratch.doubles(self.dimension + 1)
        cdef Py_ssize_t k, j
        for k in range(rows.shape[0]):
            for j in range(self.dimension):
                unit[j] = clamp(data(rows)[k * self.dimension + j], 0, 1)
            self.embed(unit, data(out) + k * self.size)
        return out
