# Minimize the largest objective row over a box, subject to constraint rows. A row is a tape at one scenario.
#
# Sequential quadratic programming with exact Hessians and a proximal term; affine rows take one linear
# program. Where a tape has kinks, tangents from earlier points stay as cuts, as in a bundle method.
# On a convex program it finds the minimum, and otherwise a local one.

cpdef enum Kind:
    OBJECTIVE, INEQUALITY, EQUALITY

cpdef enum Outcome:
    SOLVED, UNFINISHED, CONFLICTING, UNDEFINED


@cython.final
cdef class Descent:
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
            self.capacity = 2 * m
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

    cdef int spare_cut(self) noexcept nogil:
        """The place for one more cut: a new one, or else the lowest of those without weight; -1 if none."""
        cdef int i, lowest = -1
        if self.cuts < self.m + self.spare:
            self.cuts += 1
            return self.cuts - 1
        for i in range(self.m, self.cuts):
            if self.weight[i] == 0 and (lowest < 0 or self.cut_value[i] < self.cut_value[lowest]):
                lowest = i
        return lowest

    cdef bint keep_cut(self, int row, const double* point) noexcept nogil:
        cdef int cut = self.spare_cut()
        if cut < 0:
            return False
        self.weight[cut] = TINY
        copy(self.cut_point + <size_t> (cut - self.m) * self.n, point, self.n)
        if not self.take_tangent(cut, row, point):
            copy(self.cut_point + <size_t> (cut - self.m) * self.n, self.nearby, self.n)
            self.take_tangent(cut, row, self.nearby)
            return False
        if not self.convex:  # a tangent above the function is mirrored below it
            self.cut_value[cut] = self.cut_value[row] - fabs(self.cut_value[row] - self.cut_value[cut])
        return True

    cdef bint learn_from_trial(self, double predicted, double penalty) noexcept nogil:
        """Keep the tangents of the rows that most exceeded the model at the trial point."""
        cdef int i, worst, taken = 0
        cdef double excess, most
        self.jitter(self.probe, self.trial)
        while taken < 4:
            worst, most = -1, 0.1 * predicted
            for i in range(self.m):
                if self.restoring:
                    excess = self.trial_value[i] - self.qp.level if self.kind_of(i) != OBJECTIVE else 0
                else:
                    excess = self.trial_value[i] - self.qp.level if self.kind_of(i) == OBJECTIVE else penalty * self.trial_value[i]
                if self.has_kinks(i) and self.kind_of(i) != EQUALITY and excess > most:
                    worst, most = i, excess
            if worst < 0 or not self.keep_cut(worst, self.probe):
                break
            self.trial_value[worst] = -INFINITY
            taken += 1
        return taken > 0

    cdef bint move_to_trial(self) noexcept nogil:
        cdef int n = self.n, i
        if not self.convex:
            self.cuts = self.m
        for i in range(self.m if self.convex and self.kinked else 0):
            if self.weight[i] != 0 and self.has_kinks(i) and not self.follow[i]:
                self.keep_cut(i, self.nearby)
        for i in range(n):
            self.probe[i], self.x[i], self.trial[i] = self.trial[i] - self.x[i], self.trial[i], self.x[i]
        for i in range(self.m, self.cuts):
            self.cut_value[i] += dot(self.qp.slope + <size_t> i * n, self.probe, n)
        if self.linearize():
            return True
        copy(self.x, self.trial, n)
        self.cuts = self.m
        self.linearize()
        return False

    cdef int run(self, int iterations, double tolerance) noexcept nogil:
        """From `x`, which it overwrites. Leaves `level`, and the weights of the cuts."""
        cdef int n = self.n, i, j, iteration, resets = 0, highest = -1, outcome = UNFINISHED
        cdef bint linear = self.convex and not self.curved
        cdef double proximity = 1e-9 if linear else 1e-6 if self.convex else 1
        cdef double penalty = 0, objective, violation, start, reached, predicted, needed, fraction, length, doubt
        self.random, self.cuts, self.restoring, self.has_slopes = 1, self.m, False, False
        for j in range(n):
            self.x[j] = clamp(self.x[j], self.lower[j], self.upper[j])
        clear(self.weight, self.m)
        self.qp.rows = 0
        memset(self.qp.held, 0, 2 * n * sizeof(int))
        if not self.linearize():
            self.level = NAN
            return UNDEFINED
        self.has_slopes = True
        for i in range(self.m):
            if self.kind_of(i) == OBJECTIVE and (highest < 0 or self.cut_value[i] > self.cut_value[highest]):
                highest = i
        clear(self.row_weight, self.m)
        if highest >= 0:
            self.row_weight[highest] = 1
        self.steepness = 0
        for iteration in range(iterations):
            self.measure(self.cut_value, &objective, &violation)
            if iteration == 0 or not linear:
                self.steepness *= 0.1
                for i in range(self.m):
                    if self.kind_of(i) == OBJECTIVE and (linear or self.row_weight[i] != 0):
                        self.steepness = larger(self.steepness, self.scaled_norm(i))
                if not self.steepness > 1e-140:
                    self.steepness = larger(fabs(objective), 1e-8 if highest >= 0 else 1)
            for j in range(n):
                self.qp.lower[j], self.qp.upper[j] = self.lower[j] - self.x[j], self.upper[j] - self.x[j]
            for i in range(self.cuts):
                self.qp.value[i] = self.cut_value[i] + self.inset[self.cut_row[i]]
            if self.curved:
                self.build_hessian()
            if not (self.prepare_metric(proximity) and self.solve_model()):
                break
            copy(self.weight, self.qp.weight, self.cuts)
            clear(self.row_weight, self.m)
            needed = doubt = length = 0
            for i in range(self.cuts):
                if self.weight[i] != 0:
                    self.row_weight[self.cut_row[i]] += self.weight[i]
                    needed += fabs(self.weight[i]) if self.kind_of(i) != OBJECTIVE else 0
                    doubt += fabs(self.weight[i]) * self.qp.slack[i] * 4
                    for j in range(n if self.kinked else 0):
                        doubt += 3 * fabs(self.weight[i] * self.qp.slope[<size_t> i * n + j] * (self.nearby[j] - self.x[j]))
            for j in range(n):
                length += (self.qp.step[j] / self.scale[j]) ** 2
            if not self.restoring:
                penalty = larger(2 * needed, 0.5 * penalty + needed) if highest >= 0 else 1
            start = violation if self.restoring else objective + penalty * violation
            predicted = start - (larger(self.qp.level, 0) if self.restoring else self.qp.level)
            if predicted <= doubt + (1e-9 * violation if self.restoring else tolerance) and (self.restoring or violation == 0 or length < 1e-28):
                if self.convex and proximity > 1e-6 and resets < 2:  # make sure that no long step gains more
                    proximity, resets = 1e-7, resets + 1
                    continue
                outcome = CONFLICTING if self.restoring else SOLVED
                if self.curved and dot(self.weight + self.m, self.weight + self.m, self.cuts - self.m) == 0:
                    if self.try_step(1, penalty) <= start + doubt:  # a last Newton step squares the dual residual
                        copy(self.x, self.trial, n)
                        self.cuts = self.m
                        self.linearize()
                break
            if (n > 16 or iteration & 15 == 15) and wall_clock() > self.deadline:
                break
            if linear:
                for j in range(n):
                    self.trial[j] = clamp(self.x[j] + self.qp.step[j], self.lower[j], self.upper[j])
                proximity = larger(1e-3 * proximity, 1e-12 if iteration < 2 else 1e-40)
                if not self.move_to_trial():
                    break
                if iteration >= 8 and not self.restoring and self.merit(self.cut_value, penalty) >= start:
                    outcome = SOLVED  # rounding in the rows' values is all that is left
                    break
                continue
            reached, fraction = self.try_step(1, penalty), 1
            if not reached <= start - 0.05 * predicted + doubt:
                if self.kinked and reached < INFINITY and self.learn_from_trial(predicted, larger(penalty, self.steepness)):
                    if reached - start > 3 * predicted or not self.convex:
                        proximity = larger(2 * proximity, 0.5 * predicted / (length * self.steepness))
                    continue
                fraction = self.shorten(start, predicted, penalty, reached < INFINITY)
                if fraction == 0:
                    outcome = SOLVED if violation == 0 and predicted < 1e-8 * fabs(start) + 1e3 * doubt else UNFINISHED
                    break
            if fraction < 1:
                proximity = larger(proximity, 0.3 * predicted / (fraction * length * self.steepness))
            elif start - reached > 0.4 * predicted:
                proximity = larger(proximity * (0.3 if self.kinked else 0.05), 1e-30)
            if not self.move_to_trial():
                break
        self.measure(self.cut_value, &self.level, &self.violation)
        return outcome

    cdef double shorten(self, double start, double predicted, double penalty, bint correct) noexcept nogil:
        """After a failed step, try a second-order correction and then shorter steps. Returns the fraction."""
        cdef double fraction = 1
        cdef int i
        if correct and not self.restoring:
            copy(self.shift, self.qp.step, self.n)
            for i in range(self.m):
                self.qp.value[i] = self.trial_value[i] + self.inset[i] - dot(self.qp.slope + <size_t> i * self.n, self.shift, self.n)
            if self.qp.solve(self.deadline) and self.try_step(1, penalty) <= start - 0.05 * predicted:
                return 1
            copy(self.qp.step, self.shift, self.n)
        for i in range(30):
            fraction *= 0.3
            if self.try_step(fraction, penalty) < start - 0.05 * fraction * predicted:
                return fraction
        return 0

    def solve(self, functions, double[:, ::1] points, start, lower, upper, *, double margin=0,
              double tolerance=0, int iterations=200, double deadline=INFINITY, follow=None):
        """Returns (outcome, x, value, violation, pull, rows, weights, points). `pull` is the value's slope
        in the margin; the last three describe the tangents that hold x in place. The worst cases of followed rows are updated in `points`."""
        cdef Arena scratch = Arena()
        cdef int i, k, outcome, n = self.n
        cdef double pull = 0
        if len(functions) != points.shape[0] or not len(start) == len(lower) == len(upper) == n:
            raise ValueError("the shapes do not fit")
        for tape in self.keep[0]:
            (<Tape> tape).require(points.shape[1])
        self.reserve(points.shape[0])
        self.function, self.points, self.width = scratch.ints_of(functions), &points[0, 0], points.shape[1]
        for i in range(self.m):
            if not 0 <= self.function[i] < self.functions:
                raise ValueError("no such function")
            self.follow[i] = follow is not None and follow[i] and self.climbers[self.function[i]] != NULL
        copy(self.x, scratch.doubles_of(start), n)
        copy(self.lower, scratch.doubles_of(lower), n)
        copy(self.upper, scratch.doubles_of(upper), n)
        self.margin, self.deadline = margin, deadline
        with nogil:
            outcome = self.run(iterations, tolerance)
        if follow is not None:  # the last evaluation may have been a probe
            self.linearize()
        held = [i for i in range(self.cuts) if fabs(self.weight[i]) > TINY]
        where = np.empty((len(held), n))
        cdef double[:, ::1] view = where
        for k, i in enumerate(held):
            copy(&view[k, 0], self.nearby if i < self.m else self.cut_point + <size_t> (i - self.m) * n, n)
            if self.kind_of(i) == INEQUALITY:
                pull += self.weight[i] * self.scaled_norm(i)
        rows, weights = [self.cut_row[i] for i in held], np.array([self.weight[i] for i in held])
        return outcome, as_array(self.x, n), self.level, self.violation, pull, rows, weights, where
