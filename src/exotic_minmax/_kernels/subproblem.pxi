# The dense quadratic program behind every step and every linear relaxation:
#
#     minimize t + d' H d / 2   subject to   value_i + slope_i . d <= t   (EPIGRAPH rows)
#                                            value_i + slope_i . d <= 0   (HARD rows),   lower <= d <= upper.
#
# It is solved by the dual active-set method of Goldfarb and Idnani, on a thin QR factorization of the
# active rows in the coordinates z = L' d, H = L L'. With a tiny H this is the dual simplex method, and
# picks the shortest of the optimal steps. t gets a slight curvature of its own, which only rescales H.
# Nothing here needs to be exact for a bound to be true: proofs use the weights, never the optimum.

cdef enum Role:
    IGNORED, EPIGRAPH, HARD


@cython.final
cdef class Subproblem:
    cdef Arena arena
    cdef int n, rows, capacity
    # The data. A two-sided row also holds with its sign turned; `slack` is the violation to overlook.
    cdef double* value
    cdef double* slope
    cdef double* slack
    cdef int* role
    cdef int* two_sided
    cdef double* lower
    cdef double* upper
    cdef double* diagonal  # of L
    cdef double* factor  # L, where `dense`
    cdef bint dense
    # The answer.
    cdef double* step
    cdef double* weight  # signed; those of the epigraph rows sum to 1 in size
    cdef double level  # t
    # Work space. Constraint 2 i is row i, 2 i + 1 its mirror; bounds follow the rows.
    cdef double* basis
    cdef double* triangle  # by columns
    cdef double* entering
    cdef double* part
    cdef double* trade
    cdef double* point
    cdef double* limit
    cdef double* multiplier
    cdef double* length
    cdef double* norm
    cdef int* active
    cdef int* held
    cdef int* favoured  # the rows that held the last answer. They are tried first
    cdef int count
    cdef double top, unit

    def __init__(self, int n, int capacity, bint dense):
        cdef Arena arena = Arena()
        cdef size_t size = n + 1
        self.arena, self.n, self.capacity, self.dense = arena, n, capacity, dense
        self.value, self.slack, self.weight = arena.doubles(capacity), arena.doubles(capacity), arena.doubles(capacity)
        self.slope, self.norm = arena.doubles(<size_t> capacity * n), arena.doubles(capacity)
        self.role, self.two_sided, self.held = arena.ints(capacity), arena.ints(capacity), arena.ints(2 * (capacity + n))
        self.favoured = arena.ints(capacity)
        self.lower, self.upper, self.diagonal, self.step = arena.doubles(n), arena.doubles(n), arena.doubles(n), arena.doubles(n)
        self.factor = arena.doubles(size * size if dense else 0)
        self.basis, self.triangle, self.active = arena.doubles(size * size), arena.doubles(size * size), arena.ints(size)
        self.entering, self.part, self.trade = arena.doubles(size), arena.doubles(size), arena.doubles(size)
        self.point, self.limit = arena.doubles(size), arena.doubles(size)
        self.multiplier, self.length = arena.doubles(size), arena.doubles(size)

    cdef bint factorize(self, const double* hessian, const double* shift) noexcept nogil:
        """Cholesky's factor of hessian + diag(shift); false if that is not positive definite."""
        cdef int n = self.n, i, j
        cdef double* row
        cdef double pivot
        for i in range(n):
            pivot = shift[i]
            if self.dense:
                row = self.factor + <size_t> i * n
                for j in range(i):
                    row[j] = (hessian[<size_t> i * n + j] - long_dot(row, self.factor + <size_t> j * n, j)) / self.diagonal[j]
                pivot += hessian[<size_t> i * n + i] - long_dot(row, row, i)
            if not 0.25 * shift[i] < pivot < INFINITY:
                return False
            self.diagonal[i] = sqrt(pivot)
        return True

    cdef void whiten(self, double* vector) noexcept nogil:
        cdef int i
        for i in range(self.n):
            if self.dense:
                vector[i] -= long_dot(self.factor + <size_t> i * self.n, vector, i)
            vector[i] /= self.diagonal[i]

    cdef bint solve(self, double deadline) noexcept nogil:
        """False if the hard rows conflict."""
        cdef int n = self.n, i, j, highest = -1, attempt
        cdef double steepest = 0, total, scaled
        cdef double* row
        self.top, self.unit = 0, 0
        for j in range(n):
            self.part[j] = 1 / self.diagonal[j]
        for i in range(self.rows):
            if self.role[i] != IGNORED:
                row, total = self.slope + <size_t> i * n, 0
                for j in range(n):
                    scaled = row[j] * self.part[j]
                    total += scaled * scaled
                self.norm[i] = sqrt(total)
            if self.role[i] == EPIGRAPH:
                steepest = larger(steepest, self.norm[i])
                total = fabs(self.value[i]) if self.two_sided[i] else self.value[i]
                if highest < 0 or total > self.top:
                    highest, self.top = i, total
        if highest >= 0:  # t = top + unit * u, and u has curvature 1
            copy(self.entering, self.slope + <size_t> highest * n, n)
            self.whiten(self.entering)
            self.unit = larger(sqrt(long_dot(self.entering, self.entering, n)), 1e-4 * steepest) * (300 if self.dense else 1)
            self.unit = larger(self.unit, sqrt(1e4 * self.slack[highest]))  # or no row would seem to bind
            if not self.unit > 1e-150:
                self.unit = 1
        for attempt in range(4):
            if not self.iterate(deadline):
                return False
            total = 0
            for j in range(self.count):
                i = self.active[j] // 2
                if i < self.rows and self.role[i] == EPIGRAPH:
                    total += self.multiplier[j]
            if total < 2:
                break
            self.unit *= 30 * sqrt(total)  # t rose so far that its curvature told
        clear(self.weight, self.rows)
        self.forget()
        for j in range(self.count):
            i = self.active[j] // 2
            if i < self.rows:
                self.favoured[i] = True
                self.weight[i] += (-1 if self.active[j] & 1 else 1) * self.multiplier[j] / (total if total > 0 else 1)
        return True

    cdef inline void forget(self) noexcept nogil:
        memset(self.favoured, 0, self.capacity * sizeof(int))

    cdef void locate(self) noexcept nogil:
        """The minimizer on the active rows and its multipliers, afresh, so that errors do not pile up."""
        cdef int n = self.n, size = n + 1, k = self.count, i, sweep
        cdef double* z = self.point
        clear(z, size)
        if k < size:
            z[n] = -self.unit
            for sweep in range(2):
                for i in range(k):
                    add_long_multiple(z, -long_dot(z, self.basis + <size_t> i * size, size), self.basis + <size_t> i * size, size)
            if long_dot(z, z, size) < 1e-30 * self.unit * self.unit:
                clear(z, size)
        for i in range(k):
            self.part[i] = (self.limit[i] - long_dot(self.triangle + <size_t> i * size, self.part, i)) / self.triangle[<size_t> i * size + i]
            add_long_multiple(z, self.part[i], self.basis + <size_t> i * size, size)
        for i in range(k):
            self.multiplier[i] = -self.part[i] - self.unit * self.basis[<size_t> i * size + n]
        self.back_substitute(self.multiplier)
        for i in range(k):
            self.multiplier[i] = larger(self.multiplier[i], 0)
        copy(self.step, z, n)
        for i in range(n - 1, -1, -1):
            self.step[i] /= self.diagonal[i]
            if self.dense:
                add_long_multiple(self.step, -self.step[i], self.factor + <size_t> i * n, i)
        self.level = self.top + self.unit * z[n]

    cdef void back_substitute(self, double* vector) noexcept nogil:
        cdef size_t size = self.n + 1
        cdef int i
        for i in range(self.count - 1, -1, -1):
            vector[i] /= self.triangle[i * size + i]
            add_long_multiple(vector, -vector[i], self.triangle + i * size, i)

    cdef int most_violated(self, bint only_favoured, double* excess, double* noise) noexcept nogil:
        cdef int n = self.n, i, side, worst = -1
        cdef double drop = self.unit * self.point[n], best = 0, reach = 0, change, gap, doubt, score, over
        for i in range(n):
            reach += (self.step[i] * self.diagonal[i]) ** 2
        reach = sqrt(reach)
        for i in range(self.rows):
            if only_favoured and not self.favoured[i]:
                continue
            if self.role[i] == IGNORED or ((self.held[2 * i] or self.held[2 * i + 1]) and (self.role[i] == HARD or not self.two_sided[i])):
                continue
            change = long_dot(self.slope + <size_t> i * n, self.step, n)
            for side in range(1 + self.two_sided[i]):
                gap = (-self.value[i] if side else self.value[i]) - (self.top if self.role[i] == EPIGRAPH else 0)
                over = gap + (-change if side else change) - (drop if self.role[i] == EPIGRAPH else 0)
                if over > self.slack[i] and not self.held[2 * i + side]:
                    doubt = self.slack[i] + 8 * ROUNDOFF * (fabs(gap) + fabs(change) + self.norm[i] * reach)
                    score = over / (self.norm[i] + (self.unit if self.role[i] == EPIGRAPH else TINY))
                    if over > doubt and score > best:
                        best, worst, excess[0], noise[0] = score, 2 * i + side, over, doubt
        for i in range(n):
            side = self.step[i] < self.lower[i]
            over = self.lower[i] - self.step[i] if side else self.step[i] - self.upper[i]
            doubt = 8 * ROUNDOFF * reach / self.diagonal[i]
            if over > doubt and over * self.diagonal[i] > best and not self.held[2 * (self.rows + i) + side] and not (self.held[2 * (self.rows + i) + 1 - side] and self.lower[i] == self.upper[i]):
                best, worst, excess[0], noise[0] = over * self.diagonal[i], 2 * (self.rows + i) + side, over, doubt
        return worst

    cdef double fetch(self, int constraint) noexcept nogil:
        """Put a constraint's whitened row in `entering`, and return its right-hand side."""
        cdef int n = self.n, i = constraint // 2
        cdef double sign = -1 if constraint & 1 else 1, limit
        clear(self.entering, n + 1)
        if i >= self.rows:
            self.entering[i - self.rows] = sign
            limit = -self.lower[i - self.rows] if constraint & 1 else self.upper[i - self.rows]
        else:
            add_long_multiple(self.entering, sign, self.slope + <size_t> i * n, n)
            limit = -sign * self.value[i]
            if self.role[i] == EPIGRAPH:
                self.entering[n] = -self.unit
                limit += self.top
        self.whiten(self.entering)
        return limit

    cdef bint iterate(self, double deadline) noexcept nogil:
        cdef int size = self.n + 1, constraint, leaving, i, k, sweep, pivots
        cdef double excess = 0, noise = 0, limit, length, outside, full, partial, overlap
        cdef double* residual
        cdef bint untouched, is_warm = False
        for i in range(self.rows):
            is_warm |= self.favoured[i]
        self.count = 0
        memset(self.held, 0, 2 * (self.rows + self.n) * sizeof(int))
        self.locate()
        for pivots in range(60 + 30 * size):
            constraint = self.most_violated(is_warm, &excess, &noise)
            if constraint < 0 and is_warm:
                constraint, is_warm = self.most_violated(False, &excess, &noise), False
            if constraint < 0 or (size > 64 and wall_clock() > deadline):
                break
            limit = self.fetch(constraint)
            length = sqrt(long_dot(self.entering, self.entering, size))
            self.held[constraint], untouched = 1, True
            while True:
                k, residual = self.count, self.point
                copy(residual, self.entering, size)
                clear(self.part, k)
                for sweep in range(2):
                    for i in range(k):
                        overlap = long_dot(residual, self.basis + <size_t> i * size, size)
                        self.part[i] += overlap
                        add_long_multiple(residual, -overlap, self.basis + <size_t> i * size, size)
                outside = sqrt(long_dot(residual, residual, size))
                copy(self.trade, self.part, k)
                self.back_substitute(self.trade)
                full = excess / (outside * outside) if k < size and outside > 1e-14 * length else INFINITY
                partial, leaving = INFINITY, -1
                for i in range(k):
                    if self.trade[i] * self.length[i] > 1e-13 * length and self.multiplier[i] < partial * self.trade[i]:
                        partial, leaving = self.multiplier[i] / self.trade[i], i
                if not full < INFINITY:  # by overflow too
                    full = INFINITY
                if not partial < INFINITY:
                    partial, leaving = INFINITY, -1
                if full == INFINITY and untouched and excess < 4 * noise:
                    break  # a row that the active ones imply, violated by rounding alone
                if full == INFINITY and leaving < 0:
                    if untouched and excess < 1e6 * noise:
                        break
                    return False
                if full <= partial:
                    for i in range(size):
                        self.basis[<size_t> k * size + i] = residual[i] / outside
                    copy(self.triangle + <size_t> k * size, self.part, k)
                    self.triangle[<size_t> k * size + k] = outside
                    self.active[k], self.limit[k], self.length[k] = constraint, limit, length
                    self.count += 1
                    break
                add_long_multiple(self.multiplier, -partial, self.trade, k)
                if full < INFINITY:
                    excess -= partial * outside * outside
                untouched = False
                self.release(leaving)
            self.locate()
        return True

    cdef void release(self, int leaving) noexcept nogil:
        """Drop an active row, and restore the triangle by Givens rotations."""
        cdef size_t size = self.n + 1
        cdef int i, j
        cdef double c, s, a, b
        self.held[self.active[leaving]] = 0
        self.count -= 1
        for i in range(leaving, self.count):
            self.active[i], self.limit[i] = self.active[i + 1], self.limit[i + 1]
            self.length[i], self.multiplier[i] = self.length[i + 1], self.multiplier[i + 1]
            copy(self.triangle + i * size, self.triangle + (i + 1) * size, i + 2)
        for i in range(leaving, self.count):
            a, b = self.triangle[i * size + i], self.triangle[i * size + i + 1]
            s = sqrt(a * a + b * b)
            c, s = a / s, b / s
            for j in range(i, self.count):
                a, b = self.triangle[j * size + i], self.triangle[j * size + i + 1]
                self.triangle[j * size + i], self.triangle[j * size + i + 1] = c * a + s * b, c * b - s * a
            lanes_rotate(self.basis + i * size, self.basis + (i + 1) * size, c, s, <int> size)

    cdef bint solve_for_feasibility(self, double deadline) noexcept nogil:
        """Minimize the largest violation of the hard rows instead. The roles are left changed."""
        cdef int i
        for i in range(self.rows):
            self.role[i] = EPIGRAPH if self.role[i] == HARD else IGNORED
        return self.solve(deadline)


def solve_linear_rows(values, slopes, hard, lower, upper, diagonal):
    """The subproblem from Python, with H = diag(diagonal). Returns (step, weights), or None if infeasible."""
    cdef ndarray rows = floats(slopes, 2)
    cdef int m = rows.shape[0], n = rows.shape[1], i
    if not (len(values) == len(hard) == m and len(lower) == len(upper) == len(diagonal) == n):
        raise ValueError("the shapes do not fit")
    cdef Subproblem qp = Subproblem(n, m, False)
    qp.rows, qp.value = m, qp.arena.doubles_of(values)
    qp.lower, qp.upper = qp.arena.doubles_of(lower), qp.arena.doubles_of(upper)
    qp.role = qp.arena.ints_of([<int> HARD if flag else <int> EPIGRAPH for flag in hard])
    copy(qp.slope, data(rows), m * n)
    if not (qp.factorize(NULL, qp.arena.doubles_of(diagonal)) and qp.solve(INFINITY)):
        return None
    return as_array(qp.step, n), as_array(qp.weight, m)
