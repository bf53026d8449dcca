# Taylor models: on the box centre + radius * z, z in [-1, 1]^d, each node of a tape lies within
# `remainder` of a polynomial in z. Coefficients are doubles; every rounding error joins the remainder.

include "monomials.pxi"

cdef double SAFETY = 1 + 1e-9  # covers the rounding in sums of up to millions of error terms
cdef double TINY = 1e-200  # covers underflow

cdef enum:
    SPARE_MODELS = 6  # the first two serve `compose` and `raise_to`, and the others their callers

cdef struct Model:
    double* c  # by rising degree; only the monomials up to `degree` are meaningful
    int degree
    double remainder
    double spread  # sum of |c| without the constant


cdef inline double sum_of_sizes(const double* c, int count) noexcept nogil:
    """Four sums in a fixed order run side by side, and give the same result on any machine."""
    cdef double s0 = 0, s1 = 0, s2 = 0, s3 = 0
    cdef int i = 0
    while i + 4 <= count:
        s0, s1, s2, s3 = s0 + fabs(c[i]), s1 + fabs(c[i + 1]), s2 + fabs(c[i + 2]), s3 + fabs(c[i + 3])
        i += 4
    while i < count:
        s0 += fabs(c[i])
        i += 1
    return (s0 + s1) + (s2 + s3)


cdef inline int count_terms(const double* c, int count) noexcept nogil:
    cdef int i, terms = 0
    for i in range(count):
        terms += c[i] != 0
    return terms


@cython.final
cdef class Expander:
    """The arithmetic of Taylor models, and work space for those of tapes of up to `size` nodes."""

    cdef Arena arena
    cdef Monomials basis
    cdef Model* models  # of the last tape; a node's coefficients last until its last use
    cdef Model* spare
    cdef double* slots
    cdef double* constants
    cdef double* noise  # see recurrences.pxi
    cdef int size

    def __init__(self, Monomials basis, int size):
        cdef int i
        self.arena, self.basis, self.size = Arena(), basis, size
        self.models = <Model*> self.arena.take((size + SPARE_MODELS) * sizeof(Model))
        self.spare, self.constants = self.models + size, self.arena.doubles(size)
        self.slots = self.arena.doubles(<size_t> (size + SPARE_MODELS) * basis.count)
        self.noise = self.arena.doubles((min(size, <int> MOST_NOISY_SLOTS) + 1) * (SYMBOLS + 1))
        for i in range(SPARE_MODELS):
            self.spare[i].c = self.slots
            self.slots += basis.count

    cdef inline void set_constant(self, Model* out, Interval value) noexcept nogil:
        out.degree, out.spread = 0, 0
        if value.lo == value.hi:
            out.c[0], out.remainder = value.lo, 0
        else:
            out.c[0] = middle(value)
            out.remainder = radius(value, out.c[0])

    cdef inline void assign(self, Model* out, Model* a) noexcept nogil:
        copy(out.c, a.c, self.basis.up_to[a.degree])
        out.degree, out.remainder, out.spread = a.degree, a.remainder, a.spread

    cdef inline void shift(self, Model* out, Interval value) noexcept nogil:
        cdef double centre = middle(value)
        out.c[0] += centre
        out.remainder = (out.remainder + larger(value.hi - centre, centre - value.lo) + ROUNDOFF * fabs(out.c[0])) * SAFETY

    cdef inline void scale(self, Model* out, Model* a, double factor, double doubt) noexcept nogil:
        """out = a * (factor +- doubt); out may be a."""
        cdef double norm = fabs(a.c[0]) + a.spread
        cdef double* c = out.c
        cdef const double* source = a.c
        cdef int i
        for i in range(self.basis.up_to[a.degree]):
            c[i] = factor * source[i]
        out.remainder = (a.remainder * (fabs(factor) + doubt) + norm * (doubt + ROUNDOFF * fabs(factor))) * SAFETY + TINY
        out.degree, out.spread = a.degree, a.spread * fabs(factor) * SAFETY + TINY

    cdef inline void add(self, Model* out, Model* a, Model* b, double sign) noexcept nogil:
        """out = a + sign * b with sign = +-1; out may be a or b."""
        cdef int i, size_a = self.basis.up_to[a.degree], size_b = self.basis.up_to[b.degree]
        cdef double* c = out.c
        cdef const double* first = a.c
        cdef const double* second = b.c
        for i in range(min(size_a, size_b)):
            c[i] = first[i] + sign * second[i]
        for i in range(size_b, size_a):
            c[i] = first[i]
        for i in range(size_a, size_b):
            c[i] = sign * second[i]
        cdef double spread = sum_of_sizes(c + 1, max(size_a, size_b) - 1)
        out.remainder = (a.remainder + b.remainder + ROUNDOFF * (spread + fabs(c[0]))) * SAFETY
        out.degree, out.spread = max(a.degree, b.degree), spread * SAFETY

    cdef inline void sum_beyond(self, Model* a, double* beyond) noexcept nogil:
        """beyond[k] is the sum of |c| over the degrees above k."""
        cdef int* up_to = self.basis.up_to
        cdef int k
        beyond[self.basis.order] = 0
        for k in range(self.basis.order, 0, -1):
            beyond[k - 1] = beyond[k] + sum_of_sizes(a.c + up_to[k - 1], up_to[k] - up_to[k - 1]) if k <= a.degree else 0

    cdef inline double add_row(self, double* c, int i, double factor, Model* b, int first, const double* beyond) noexcept nogil:
        """Add factor * monomial i * (b from its monomial `first` on). Returns the size of what is beyond the order."""
        cdef int room = self.basis.order - self.basis.degree[i], j
        cdef const int* product = self.basis.product + self.basis.row[i]
        cdef const double* source = b.c
        for j in range(first, self.basis.up_to[min(room, b.degree)]):
            c[product[j]] += factor * source[j]
        return fabs(factor) * beyond[room]

    cdef void multiply(self, Model* out, Model* a, Model* b) noexcept nogil:
        """out = a * b; out is neither."""
        if b.degree == 0:
            a, b = b, a
        if a.degree == 0:
            self.scale(out, b, a.c[0], a.remainder)
            return
        cdef int* up_to = self.basis.up_to
        cdef int i, terms = count_terms(a.c, up_to[a.degree]), others = terms if a == b else count_terms(b.c, up_to[b.degree])
        cdef double[MAX_ORDER + 2] beyond
        cdef double dropped = 0
        if others < terms:
            a, b, terms = b, a, others
        self.sum_beyond(b, beyond)
        out.degree = min(self.basis.order, a.degree + b.degree)
        self.start_with(out, a.c[0], b)
        cdef int with_room = up_to[min(a.degree, self.basis.order - 1)]
        for i in range(1, with_room):
            if a.c[i] != 0:
                dropped += self.add_row(out.c, i, a.c[i], b, 0, beyond)
        if a.degree == self.basis.order:  # these meet only the constant
            add_multiple(out.c + with_room, b.c[0], a.c + with_room, self.basis.count - with_room)
            dropped += sum_of_sizes(a.c + with_room, self.basis.count - with_room) * beyond[0]
        cdef double norm_a = fabs(a.c[0]) + a.spread, norm_b = fabs(b.c[0]) + b.spread
        # The constant is one product; any other coefficient sums at most `terms` of them.
        cdef double rounding = fabs(out.c[0]) + terms * (fabs(a.c[0]) * b.spread + a.spread * norm_b)
        out.spread = sum_of_sizes(out.c + 1, up_to[out.degree] - 1) * SAFETY
        out.remainder = (dropped + ROUNDOFF * rounding + a.remainder * (norm_b + b.remainder) + b.remainder * norm_a) * SAFETY + TINY

    cdef inline void start_with(self, Model* out, double factor, Model* a) noexcept nogil:
        """The coefficients of factor * a, and zeros up to the degree of `out`."""
        cdef int i, count = self.basis.up_to[a.degree]
        cdef double* c = out.c
        for i in range(count):
            c[i] = factor * a.c[i]
        for i in range(count, self.basis.up_to[out.degree]):
            c[i] = 0

    cdef void divide(self, Model* out, Model* a, Model* b, double least) noexcept nogil:
        """out = a / b, where |b| >= least > 0; out is neither. Long division gives q, and a / b - q = (a - q b) / b."""
        cdef double[MAX_ORDER + 2] beyond
        cdef double dropped = 0
        cdef int i, terms = 2
        self.sum_beyond(b, beyond)
        out.degree = self.basis.order
        self.start_with(out, 1, a)
        for i in range(self.basis.count):
            if out.c[i] != 0:
                out.c[i] /= b.c[0]
                dropped += self.add_row(out.c, i, -out.c[i], b, 1, beyond)
                terms += 1
        out.spread = sum_of_sizes(out.c + 1, self.basis.count - 1) * SAFETY
        cdef double norm = fabs(out.c[0]) + out.spread, norm_b = fabs(b.c[0]) + b.spread
        cdef double rounding = fabs(a.c[0]) + terms * (a.spread + fabs(out.c[0]) * b.spread + out.spread * norm_b)
        cdef double residual = dropped + ROUNDOFF * rounding + a.remainder + norm * b.remainder + TINY * (1 + norm_b)
        out.remainder = residual / least * SAFETY + TINY

    cdef inline Interval tightened(self, Model* model, Interval span) noexcept nogil:
        """Intersect a range with the model's, and fall back on the range where the model says less."""
        cdef double reach = (model.spread + model.remainder) * SAFETY
        if not isfinite(reach + model.c[0]):
            self.set_constant(model, span)
            return span
        span = narrowed(span, below(model.c[0] - reach), -below(-model.c[0] - reach))
        if 2 * model.remainder > span.hi - span.lo:
            self.set_constant(model, span)
        return span

    cdef Model* expand(self, Tape tape, const double* lower, const double* upper) noexcept nogil:
        """The model of the output over a finite box, after `load_ranges`. It also fills the tape's ranges."""
        cdef Interval* r = tape.ranges
        cdef Model* out
        cdef int i, j
        cdef bint continuous = True
        find_fixed_faults(tape)
        for i in range(tape.first_free):
            if tape.slot[i] or i == tape.size - 1:
                self.models[i].c = self.constants + i
                self.set_constant(self.models + i, r[i])
        for i in range(tape.first_free, tape.first_varying):
            j, out = tape.right[i], self.models + i
            r[i], out.c = between(lower[j], upper[j]), self.slots + <size_t> tape.slot[i] * self.basis.count
            self.set_constant(out, r[i])
            if out.remainder > 0:
                clear(out.c + 1, tape.dimension)
                out.c[1 + j], out.spread, out.remainder, out.degree = out.remainder, out.remainder, 0, 1
        if tape.is_recurrence:
            continuous = expand_recurrence(self, tape)
        for i in range(tape.size if tape.is_recurrence else tape.first_varying, tape.size):
            out = self.models + i
            out.c = self.slots + <size_t> tape.slot[i] * self.basis.count
            continuous &= tape.enclose_node(i)
            model_node(self, tape, i)
            if out.degree > 0 or tape.op[i] > MUL:
                r[i] = self.tightened(out, r[i])
        tape.conclude(continuous)
        return self.models + tape.size - 1

    def model(self, Tape tape, const double[::1] v, const double[::1] lower, const double[::1] upper):
        """(coefficients, remainder, range) over a box of the free variables."""
        tape.require(v.shape[0])
        if tape.size > self.size or not tape.dimension == lower.shape[0] == upper.shape[0] == self.basis.dimension:
            raise ValueError("the tape or the box does not fit")
        tape.load_ranges(&v[0], &v[0])
        cdef Model* out = self.expand(tape, &lower[0], &upper[0])
        cdef Interval span = tape.ranges[tape.size - 1]
        return as_array(out.c, self.basis.up_to[out.degree]), out.remainder, (span.lo, span.hi)


cdef inline Interval narrowed(Interval span, double lo, double hi) noexcept nogil:
    """The intersection; it can be empty only where the function is nowhere defined."""
    cdef Interval both = between(larger(lo, span.lo), smaller(hi, span.hi))
    return both if both.lo <= both.hi else span


include "taylor_functions.pxi"
include "recurrences.pxi"
include "lists.pxi"
