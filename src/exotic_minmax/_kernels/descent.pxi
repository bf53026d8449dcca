# Minimize the largest objective row over a box, subject to constraint rows.
#
# Sequential quadratic programming with exact Hessians and a proximal term; affine rows take one linear
# program. Where a tape has kinks, tangents from earlier points stay as cuts, as in a bundle method.
# On a convex program it finds the minimum, and otherwise a local one.

include "local_model.pxi"


@cython.final
cdef class Descent(LocalModel):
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

    def solve(self, functions, ndarray points, start, lower, upper, double margin=0,
              double tolerance=0, int iterations=200, double deadline=INFINITY, follow=None):
        """Returns (outcome, x, value, violation, pull, rows, weights, points). `pull` is the value's slope
        in the margin; the last three describe the tangents that hold x in place. The worst cases of followed rows are updated in `points`."""
        cdef Arena scratch = Arena()
        cdef int i, k, outcome, n = self.n
        cdef double pull = 0
        cdef double* first_point = entries(points, 2)
        if len(functions) != points.shape[0] or not len(start) == len(lower) == len(upper) == n or not (follow is None or cnp.PyArray_ISWRITEABLE(points)):
            raise ValueError("the shapes do not fit")
        for tape in self.keep[0]:
            (<Tape> tape).require(points.shape[1])
        self.reserve(points.shape[0])
        self.function, self.points, self.width = scratch.ints_of(functions), first_point, points.shape[1]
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
        cdef ndarray where = zeros(len(held), n), weights = zeros(len(held))
        for k, i in enumerate(held):
            data(weights)[k] = self.weight[i]
            copy(data(where) + <size_t> k * n, self.nearby if i < self.m else self.cut_point + <size_t> (i - self.m) * n, n)
            if self.kind_of(i) == INEQUALITY:
                pull += self.weight[i] * self.scaled_norm(i)
        rows = [self.cut_row[i] for i in held]
        return outcome, as_array(self.x, n), self.level, self.violation, pull, rows, weights, where
