# The quadratic model of a finite program at one point: the tangents of its rows, and the curvature of its
# Lagrangian. A row is a tape at one scenario.

cpdef enum Kind:
    OBJECTIVE, INEQUALITY, EQUALITY

cpdef enum Outcome:
    SOLVED, UNFINISHED, CONFLICTING, UNDEFINED


cdef class LocalModel:
    cdef Arena arena, row_arena
    cdef list keep
    cdef Subproblem qp
    cdef void** tapes
    cdef void** climbers  # for each tape, what follows its worst case as x moves
    cdef int* kind
    cdef int* affine
    cdef int* free
    cdef int n, functions, width, spare, capacity
    cdef bint convex, curved, kinked
    cdef readonly long evaluations
    cdef readonly double work  # in arithmetic operations, roughly
    cdef unsigned long long random
    # The program.
    cdef int m
    cdef int* function
    cdef int* follow
    cdef double* points
    cdef double* scale
    cdef double* lower
    cdef double* upper
    cdef double margin  # inequalities keep this distance, in units of `scale`, from their tangent's zero
    cdef double deadline
    # The state. Cuts 0..m-1 are the rows' tangents at `nearby`; later ones come from earlier points.
    cdef double* x
    cdef double* nearby
    cdef double* trial
    cdef double* shift
    cdef double* hessian
    cdef double* normals  # orthonormal, of what binds, in units of `scale`
    cdef double* probe
    cdef int cuts
    cdef int* cut_row
    cdef double* cut_point
    cdef double* cut_value  # at x
    cdef double* inset  # of each row: its margin in its own units
    cdef double* trial_value
    cdef double* weight
    cdef double* row_weight
    cdef double level, steepness, violation
    cdef bint restoring
    cdef bint has_slopes  # those of affine rows are found once in a run

    def __init__(self, list tapes, kinds, affine, free_variables, scale, bint convex, list climbers=None):
        cdef Arena arena = Arena()
        cdef int n = len(free_variables)
        cdef Tape tape
        climbers = climbers or [None] * len(tapes)
        self.arena, self.keep, self.n, self.functions, self.convex = arena, [tapes, climbers], n, len(tapes), convex
        self.tapes, self.climbers = arena.pointers_to(tapes), arena.pointers_to(climbers)
        self.kind, self.affine, self.free = arena.ints_of(kinds), arena.ints_of(affine), arena.ints_of(free_variables)
        self.curved = not all(affine) or any(climbers)
        for tape in tapes:
            self.kinked |= tape.kinked
        self.spare = 4 * n + 40 if self.kinked else 0
        self.scale, self.lower, self.upper = arena.doubles_of(scale), arena.doubles(n), arena.doubles(n)
        self.x, self.nearby, self.trial = arena.doubles(n), arena.doubles(n), arena.doubles(n)
        self.shift, self.probe = arena.doubles(n), arena.doubles(n)
        self.hessian = arena.doubles(<size_t> n * n if self.curved else 0)
        self.normals = arena.doubles(<size_t> (n + 1) * n if self.curved and not convex else 0)
        self.deadline, self.capacity = INFINITY, -1

    cdef int reserve(self, int m) except -1:
        self.m = m
        if m > self.capacity:
            self.capacity = 2 * m + 16
            self.row_arena = arena = Arena()
            m = self.capacity + self.spare
            self.qp = Subproblem(self.n, m, self.curved)
            self.cut_row, self.follow = arena.ints(m), arena.ints(m)
            self.cut_point = arena.doubles(<size_t> self.spare * self.n)
            self.cut_value, self.inset, self.trial_value = arena.doubles(m), arena.doubles(m), arena.doubles(m)
            self.weight, self.row_weight = arena.doubles(m), arena.doubles(m)
        return 0

    cdef double row_value(self, int row, const double* x) noexcept nogil:
        cdef double* v = self.points + <size_t> row * self.width
        cdef void* tape = self.tapes[self.function[row]]
        cdef int j
        if self.follow[row]:
            for j in range(self.n):
                v[self.free[j]] = x[j]
            (<Climber> self.climbers[self.function[row]]).climb(v, 0)
        self.evaluations += 1
        self.work += 5 * (<Tape> tape).size
        (<Tape> tape).load(v)
        return (<Tape> tape).forward(x)

    cdef inline int kind_of(self, int cut) noexcept nogil:
        return self.kind[self.function[self.cut_row[cut]]]

    cdef inline bint has_kinks(self, int row) noexcept nogil:
        return (<Tape> self.tapes[self.function[row]]).kinked

    cdef void jitter(self, double* out, const double* x) noexcept nogil:
        """A point so near x that nothing else changes, yet off every kink, where slopes can be enclosed."""
        cdef double move
        cdef int j
        for j in range(self.n):
            out[j] = x[j]
            if self.kinked:
                self.random = self.random * 6364136223846793005ULL + 1442695040888963407ULL
                move = (1 + (self.random >> 44) / 1048576.0) * (1 if self.random >> 43 & 1 else -1)
                move *= smaller(2e-13 * (fabs(x[j]) + smaller(self.scale[j], 1)), 1e-10 * self.scale[j] + 4e-16 * fabs(x[j]))
                if not self.lower[j] <= x[j] + move <= self.upper[j]:
                    move = -move
                out[j] = clamp(x[j] + move, self.lower[j], self.upper[j])

    cdef bint take_tangent(self, int cut, int row, const double* point) noexcept nogil:
        cdef double* slope = self.qp.slope + <size_t> cut * self.n
        cdef double value = self.row_value(row, point), size = 0
        cdef int j
        if not (self.has_slopes and cut == row and self.affine[self.function[row]] and not self.follow[row]):
            (<Tape> self.tapes[self.function[row]]).backward(slope)
        for j in range(self.n):
            value += slope[j] * (self.x[j] - point[j])
            size += fabs(slope[j] * self.x[j])
        self.cut_row[cut], self.cut_value[cut] = row, value
        self.qp.slack[cut] = 2 * ROUNDOFF * (size + fabs(value))
        return isfinite(value + size)

    cdef bint linearize(self) noexcept nogil:
        cdef double* slope
        cdef double norm
        cdef int i, j
        self.jitter(self.nearby, self.x)
        for i in range(self.m):
            if not self.take_tangent(i, i, self.nearby):
                if self.cut_value[i] != -INFINITY or self.kind_of(i) == EQUALITY:
                    return False
                clear(self.qp.slope + <size_t> i * self.n, self.n)  # such as log 0: the row never binds
                self.cut_value[i], self.qp.slack[i] = -1e300, 0
            self.inset[i] = 0
            if self.kind_of(i) == INEQUALITY and self.margin > 0:
                self.inset[i] = self.margin * self.scaled_norm(i)
        return True

    cdef double scaled_norm(self, int cut) noexcept nogil:
        cdef double total = 0
        cdef int j
        for j in range(self.n):
            total += (self.qp.slope[<size_t> cut * self.n + j] * self.scale[j]) ** 2
        return sqrt(total)

    cdef void measure(self, const double* values, double* objective, double* violation) noexcept nogil:
        cdef int i, kind
        objective[0], violation[0] = -INFINITY, 0
        for i in range(self.m):
            kind = self.kind_of(i)
            if values[i] != values[i]:
                objective[0] = violation[0] = INFINITY
                return
            if kind == OBJECTIVE:
                objective[0] = larger(objective[0], values[i])
            else:
                violation[0] = larger(violation[0], (fabs(values[i]) if kind == EQUALITY else values[i] + self.inset[i]) - 2 * self.qp.slack[i])
        if objective[0] == -INFINITY:
            objective[0] = 0

    cdef double merit(self, const double* values, double penalty) noexcept nogil:
        cdef double objective, violation
        self.measure(values, &objective, &violation)
        return violation if self.restoring else objective + penalty * violation

    cdef double try_step(self, double fraction, double penalty) noexcept nogil:
        cdef int i
        for i in range(self.n):
            self.trial[i] = clamp(self.x[i] + fraction * self.qp.step[i], self.lower[i], self.upper[i])
        for i in range(self.m):
            self.trial_value[i] = self.row_value(i, self.trial)
        return self.merit(self.trial_value, penalty)

    cdef void build_hessian(self) noexcept nogil:
        """The Lagrangian's. A followed row is differenced, so that the move of its worst case counts."""
        cdef int n = self.n, i, j, k
        cdef double* entry = self.hessian
        cdef void* tape
        cdef double h
        clear(entry, <size_t> n * n)
        for j in range(n):
            if self.lower[j] < self.upper[j]:
                break
        else:
            return  # nothing can move, as when all variables are integers
        for i in range(self.m):
            tape = self.tapes[self.function[i]]
            if self.row_weight[i] == 0 or (n > 64 and wall_clock() > self.deadline):
                continue
            if self.follow[i]:
                for j in range(n):
                    h = 1e-6 * (fabs(self.x[j]) + smaller(self.scale[j], 1)) * (1 if self.x[j] < self.upper[j] else -1)
                    copy(self.trial, self.x, n)
                    self.trial[j] += h
                    self.row_value(i, self.trial)
                    (<Tape> tape).backward(self.probe)
                    add_multiple(self.probe, -1, self.qp.slope + <size_t> i * n, n)
                    add_multiple(entry + <size_t> j * n, self.row_weight[i] / h, self.probe, n)
            elif not self.affine[self.function[i]]:
                self.row_value(i, self.nearby)
                (<Tape> tape).backward(self.probe)
                (<Tape> tape).add_hessian(self.row_weight[i], entry)
                self.work += (30.0 + 4 * n) * (<Tape> tape).size
        for j in range(n):
            for k in range(j + 1):
                h = 0.5 * (entry[<size_t> j * n + k] + entry[<size_t> k * n + j])
                entry[<size_t> j * n + k] = h if isfinite(h) else 0

    cdef int find_normals(self) noexcept nogil:
        """Of the rows and bounds that held the last step, with the objective rows taken against the first."""
        cdef int n = self.n, i, j, k, count = 0, first = -1
        cdef double* normal
        cdef double before, after
        for i in range(self.m + n):
            normal = self.normals + <size_t> count * n
            clear(normal, n)
            if i >= self.m:
                j = i - self.m
                normal[j] = self.qp.held[2 * (self.qp.rows + j)] or self.qp.held[2 * (self.qp.rows + j) + 1]
            elif self.row_weight[i] == 0:
                continue
            elif self.kind_of(i) == OBJECTIVE and first < 0:
                first = i
            else:
                copy(normal, self.qp.slope + <size_t> i * n, n)
                if self.kind_of(i) == OBJECTIVE:
                    add_multiple(normal, -1, self.qp.slope + <size_t> first * n, n)
                for j in range(n):
                    normal[j] *= self.scale[j]
            before = sqrt(dot(normal, normal, n))
            for k in range(2 * count):
                add_multiple(normal, -dot(normal, self.normals + <size_t> (k % count) * n, n), self.normals + <size_t> (k % count) * n, n)
            after = sqrt(dot(normal, normal, n))
            if after > 1e-12 * before and count < n:
                for j in range(n):
                    normal[j] /= after
                count += 1
        return count

    cdef int reduce_hessian(self) noexcept nogil:
        """Keep only the curvature along what binds: H = P H P. Returns the number of normals.

        Across it the rows fix the step, and a shift that hid negative curvature there would slow all steps.
        """
        cdef int n = self.n, count = self.find_normals(), i, j, k
        cdef double* entry = self.hessian
        cdef double* normal
        for i in range(n):
            for j in range(i + 1):
                entry[i * n + j] = entry[j * n + i] = entry[i * n + j] * self.scale[i] * self.scale[j] if count < n else 0
        for k in range(count):
            normal = self.normals + <size_t> k * n
            for i in range(n):
                self.probe[i] = dot(entry + i * n, normal, n)
            add_multiple(self.probe, -0.5 * dot(self.probe, normal, n), normal, n)
            for i in range(n):
                add_multiple(entry + i * n, -self.probe[i], normal, n)
                add_multiple(entry + i * n, -normal[i], self.probe, n)
        for i in range(n):
            for j in range(n):
                entry[i * n + j] /= self.scale[i] * self.scale[j]
        return count

    cdef double largest_bend(self) noexcept nogil:
        cdef double bend = 0
        cdef int j
        for j in range(self.n if self.curved else 0):
            bend = larger(bend, fabs(self.hessian[<size_t> j * self.n + j]) * self.scale[j] ** 2)
        return bend

    cdef bint prepare_metric(self, double proximity) noexcept nogil:
        cdef int j, attempt
        cdef double bend = self.largest_bend(), shift = larger(proximity * self.steepness, 1e-13 * bend)
        for attempt in range(60):
            for j in range(self.n):
                self.shift[j] = shift / self.scale[j] ** 2
            if self.qp.factorize(self.hessian, self.shift):
                return True
            if attempt == 0 and not self.convex and self.curved and self.reduce_hessian():
                bend = self.largest_bend()
                shift = larger(proximity * self.steepness, 1e-13 * bend)
            else:
                shift = larger(5 * shift, 1e-7 * bend)
        return False

    cdef bint solve_model(self) noexcept nogil:
        cdef int i
        self.qp.rows = self.cuts
        self.work += 2000 + 2.0 * (self.cuts + 4 * self.n) * self.n * (1 + self.qp.count)
        for i in range(self.cuts):
            self.qp.role[i] = EPIGRAPH if self.kind_of(i) == OBJECTIVE else HARD
            self.qp.two_sided[i] = self.kind_of(i) == EQUALITY
        self.restoring = not self.qp.solve(self.deadline)
        return not self.restoring or self.qp.solve_for_feasibility(self.deadline)
