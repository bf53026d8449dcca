# Local search on one tape over a set, by projected gradient steps of Barzilai and Borwein's length.
# Like every kernel it minimizes; the adversary hands it -f. Sets with general constraints use `Descent`.

include "shape.pxi"


@cython.final
cdef class Climber:
    cdef Arena arena
    cdef Tape tape
    cdef Shape shape
    cdef Descent constrained
    cdef double* y
    cdef double* trial
    cdef double* gradient
    cdef double* previous
    cdef int width
    cdef public double deadline
    cdef readonly long evaluations

    def __init__(self, Tape tape, Shape shape, int width, Descent constrained=None, double margin=0):
        """`constrained` has the tape as its objective, then the set's constraints. `tape` may be None."""
        cdef Arena arena = Arena()
        cdef int n = shape.n
        self.arena, self.tape, self.shape, self.constrained, self.width = arena, tape, shape, constrained, width
        self.y, self.trial, self.gradient, self.previous = arena.doubles(n), arena.doubles(n), arena.doubles(n), arena.doubles(n)
        self.deadline = INFINITY
        if tape is not None:
            tape.require(width)
        if constrained is not None:
            constrained.reserve(constrained.functions)
            constrained.function = arena.ints_of(range(constrained.functions))
            constrained.points, constrained.width = arena.doubles(<size_t> constrained.functions * width), width
            constrained.margin = margin

    cdef double climb(self, double* v, double tolerance) noexcept nogil:
        """Move the free variables of v to a local minimum, and return the value there."""
        cdef int j
        cdef double value
        for j in range(self.shape.n):
            self.y[j] = v[self.shape.places[j]]
        if self.tape is not None and self.shape.n > 64 and wall_clock() > self.deadline:  # one step may be long
            self.tape.load(v)
            return self.tape.forward(self.y)
        value = self.projected_steps(v, tolerance) if self.constrained is None else self.constrained_steps(v, tolerance)
        for j in range(self.shape.n):
            v[self.shape.places[j]] = self.y[j]
        return value

    cdef double constrained_steps(self, const double* v, double tolerance) noexcept nogil:
        cdef int n = self.shape.n, j
        for j in range(self.constrained.functions):
            copy(self.constrained.points + <size_t> j * self.width, v, self.width)
        for j in range(n):
            self.constrained.lower[j] = self.y[j] if self.shape.fixed[j] else self.shape.lower[j]
            self.constrained.upper[j] = self.y[j] if self.shape.fixed[j] else self.shape.upper[j]
        copy(self.constrained.x, self.y, n)
        self.constrained.deadline, self.constrained.evaluations = self.deadline, 0
        self.constrained.qp.forget()
        j = self.constrained.run(40, tolerance)
        self.evaluations += self.constrained.evaluations // self.constrained.functions
        if j != UNDEFINED and self.constrained.violation < 1e-11:
            copy(self.y, self.constrained.x, n)
        elif self.tape is None:
            return NAN
        if self.tape is None:
            return 0
        self.tape.load(v)
        return self.tape.forward(self.y)

    cdef double projected_steps(self, const double* v, double tolerance) noexcept nogil:
        cdef int n = self.shape.n, j, iteration, failures = 0, quiet = 0
        cdef double* scale = self.shape.scale
        cdef double value, reached, gain, moved, turned, steepest, length = 0
        self.tape.load(v)
        value = self.tape.forward(self.y)
        self.tape.backward(self.gradient)
        for iteration in range(80 if n <= 3 else 400):
            steepest = 0
            for j in range(n):
                if self.shape.fixed[j] or self.gradient[j] != self.gradient[j]:
                    self.gradient[j] = 0
                steepest = larger(steepest, fabs(self.gradient[j]) * scale[j])
            if not 0 < steepest < INFINITY or (self.tape.size > 2000 and wall_clock() > self.deadline):
                break
            length = 0.02 / steepest if length == 0 else smaller(length, 1e8 / steepest)
            for j in range(n):
                self.trial[j] = self.y[j] - length * scale[j] * scale[j] * self.gradient[j]
            self.shape.project(self.trial)
            gain = moved = 0
            for j in range(n):
                gain += self.gradient[j] * (self.y[j] - self.trial[j])
                moved += ((self.y[j] - self.trial[j]) / scale[j]) ** 2
            if moved < 1e-30:
                break
            reached = self.tape.forward(self.trial)
            self.evaluations += 1
            if not reached <= value - 1e-4 * gain + 4 * ROUNDOFF * fabs(value):
                failures += 1
                if failures > 25 or gain <= tolerance:
                    break
                length *= clamp(0.5 * gain / (reached - value + gain), 0.02, 0.5) if isfinite(reached) else 0.1
                continue
            copy(self.previous, self.gradient, n)
            self.tape.backward(self.gradient)
            turned, failures = 0, 0
            for j in range(n):
                turned += (self.gradient[j] - self.previous[j]) * (self.trial[j] - self.y[j])
            length = moved / turned if turned > 0 else 20 * length
            copy(self.y, self.trial, n)
            quiet = quiet + 1 if gain <= tolerance + ROUNDOFF * fabs(value) else 0
            value = reached
            if quiet >= 2:
                break
        return value

    def climb_from(self, ndarray v, starts, double tolerance):
        """Climb from each row of `starts`. Returns the points reached and their values."""
        cdef ndarray points = cnp.PyArray_NewCopy(floats(starts, 2), cnp.NPY_CORDER), values = zeros(points.shape[0])
        cdef int n = self.shape.n, count = points.shape[0], k, j
        if points.shape[1] != n:
            raise ValueError("the shapes do not fit")
        cdef double* row = data(points)
        cdef double* reached = data(values)
        cdef Arena scratch = Arena()
        cdef double* point = scratch.doubles(self.width)
        copy(point, vector(v, self.width), self.width)
        with nogil:
            for k in range(count):
                for j in range(n):
                    point[self.shape.places[j]] = row[j]
                reached[k] = self.climb(point, tolerance)
                copy(row, self.y, n)
                row += n
        return points, values
