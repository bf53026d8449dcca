# Taylor models: on the box centre + radius * z, z in [-1, 1]^d, each node of a tape lies within
# `remainder` of a polynomial in z. Coefficients are doubles; every rounding error joins the remainder.

cdef double SAFETY = 1 + 1e-9  # covers the rounding in sums of up to millions of error terms
cdef double TINY = 1e-200  # covers underflow

cdef enum:
    SPARE_MODELS = 6  # the first two serve `compose`, and the others its callers

cdef struct Model:
    double* c  # by rising degree; only the monomials up to `degree` are meaningful
    int degree
    double remainder
    double spread  # sum of |c| without the constant


@cython.final
cdef class Monomials:
    """The monomials in d variables up to an order, by rising degree, with their multiplication table."""

    cdef Arena arena
    cdef readonly int dimension, order, count
    cdef readonly list factors  # of each monomial: its variables, with repeats
    cdef int[MAX_ORDER + 2] up_to  # how many have at most this degree
    cdef int* degree
    cdef int* even
    cdef int* row  # where a monomial's products start in `product`
    cdef int* product
    cdef int* variables  # `order` places for each monomial

    def __init__(self, int dimension, int order):
        from itertools import combinations_with_replacement
        cdef int i, j, k
        if not 0 <= order < MAX_ORDER:
            raise ValueError("order out of range")
        self.arena, self.dimension, self.order, self.factors = Arena(), dimension, order, []
        for k in range(order + 1):
            self.factors += combinations_with_replacement(range(dimension), k)
            self.up_to[k] = len(self.factors)
        self.count = len(self.factors)
        place = {factors: number for number, factors in enumerate(self.factors)}
        products, rows = [], []
        self.variables = self.arena.ints(self.count * order)
        for i, factors in enumerate(self.factors):
            rows.append(len(products))
            for j in range(self.up_to[order - len(factors)]):
                products.append(place[tuple(sorted(factors + self.factors[j]))])
            for j, k in enumerate(factors):
                self.variables[i * order + j] = k
        self.degree = self.arena.ints_of([len(factors) for factors in self.factors])
        self.even = self.arena.ints_of([factors[::2] == factors[1::2] for factors in self.factors])
        self.row, self.product = self.arena.ints_of(rows), self.arena.ints_of(products)


@cython.final
cdef class Expander:
    """Builds the Taylor models of tapes of up to `size` nodes."""

    cdef Arena arena
    cdef Monomials basis
    cdef Model* models
    cdef Model* spare
    cdef int size

    def __init__(self, Monomials basis, int size):
        cdef int i
        self.arena, self.basis, self.size = Arena(), basis, size
        self.models = <Model*> self.arena.take((size + SPARE_MODELS) * sizeof(Model))
        self.spare = self.models + size
        cdef double* block = self.arena.doubles(<size_t> (size + SPARE_MODELS) * basis.count)
        for i in range(size + SPARE_MODELS):
            self.models[i].c = block + <size_t> i * basis.count

    cdef inline void set_constant(self, Model* out, Interval value) noexcept nogil:
        out.c[0], out.degree, out.spread = middle(value), 0, 0
        out.remainder = 0 if value.lo == value.hi else radius(value, out.c[0])

    cdef inline void assign(self, Model* out, Model* a) noexcept nogil:
        copy(out.c, a.c, self.basis.up_to[a.degree])
        out.degree, out.remainder, out.spread = a.degree, a.remainder, a.spread

    cdef inline void shift(self, Model* out, Interval value) noexcept nogil:
        cdef double centre = middle(value)
        out.c[0] += centre
        out.remainder = (out.remainder + larger(value.hi - centre, centre - value.lo) + ROUNDOFF * fabs(out.c[0])) * SAFETY

    cdef void scale(self, Model* out, Model* a, double factor, double doubt) noexcept nogil:
        """out = a * (factor +- doubt); out may be a."""
        cdef double norm = fabs(a.c[0]) + a.spread
        cdef int i
        for i in range(self.basis.up_to[a.degree]):
            out.c[i] = factor * a.c[i]
        out.remainder = (a.remainder * (fabs(factor) + doubt) + norm * (doubt + ROUNDOFF * fabs(factor))) * SAFETY + TINY
        out.degree, out.spread = a.degree, a.spread * fabs(factor) * SAFETY + TINY

    cdef void add(self, Model* out, Model* a, Model* b, double sign) noexcept nogil:
        """out = a + sign * b with sign = +-1; out may be a or b."""
        cdef int i, size_a = self.basis.up_to[a.degree], size_b = self.basis.up_to[b.degree]
        cdef double spread = 0
        for i in range(min(size_a, size_b)):
            out.c[i] = a.c[i] + sign * b.c[i]
        for i in range(size_b, size_a):
            out.c[i] = a.c[i]
        for i in range(size_a, size_b):
            out.c[i] = sign * b.c[i]
        for i in range(1, max(size_a, size_b)):
            spread += fabs(out.c[i])
        out.remainder = (a.remainder + b.remainder + ROUNDOFF * (spread + fabs(out.c[0]))) * SAFETY
        out.degree, out.spread = max(a.degree, b.degree), spread * SAFETY

    cdef void multiply(self, Model* out, Model* a, Model* b) noexcept nogil:
        """out = a * b; out is neither."""
        if a.degree > b.degree:
            a, b = b, a
        if a.degree == 0:
            self.scale(out, b, a.c[0], a.remainder)
            return
        cdef int order = self.basis.order, i, j, k, count, terms = 0
        cdef int* up_to = self.basis.up_to
        cdef int* product
        cdef double[MAX_ORDER + 2] beyond  # beyond[k]: sum of |b| over the degrees above k
        cdef double dropped = 0, spread = 0, factor
        for k in range(order, -1, -1):
            beyond[k] = spread
            if 0 < k <= b.degree:
                for j in range(up_to[k - 1], up_to[k]):
                    spread += fabs(b.c[j])
        out.degree = min(order, a.degree + b.degree)
        clear(out.c, up_to[out.degree])
        for i in range(up_to[a.degree]):
            factor = a.c[i]
            if factor != 0:
                k = order - self.basis.degree[i]
                count, product = up_to[min(k, b.degree)], self.basis.product + self.basis.row[i]
                for j in range(count):
                    out.c[product[j]] += factor * b.c[j]
                dropped += fabs(factor) * beyond[k]
                terms += 1
        spread = 0
        for i in range(1, up_to[out.degree]):
            spread += fabs(out.c[i])
        cdef double norm_a = fabs(a.c[0]) + a.spread, norm_b = fabs(b.c[0]) + b.spread
        # The constant is one product; any other coefficient sums at most `terms` of them.
        cdef double rounding = fabs(out.c[0]) + terms * (fabs(a.c[0]) * b.spread + a.spread * norm_b)
        out.spread = spread * SAFETY
        out.remainder = (dropped + ROUNDOFF * rounding + a.remainder * (norm_b + b.remainder) + b.remainder * norm_a) * SAFETY + TINY

    cdef void raise_to(self, Model* out, Model* a, long exponent) noexcept nogil:
        cdef long bit = 1
        while 2 * bit <= exponent:
            bit *= 2
        self.assign(out, a)
        while bit > 1:
            bit >>= 1
            self.multiply(self.spare, out, out)
            if exponent & bit:
                self.multiply(out, self.spare, a)
            else:
                self.assign(out, self.spare)

    cdef void compose(self, Model* out, int op, Model* a, Interval span, Interval p) noexcept nogil:
        """out = op(a), where a takes values in `span`, by Taylor's theorem with the Lagrange remainder."""
        cdef int order = self.basis.order, k
        cdef Interval[MAX_ORDER + 2] terms
        cdef double centre = clamp(a.c[0], span.lo, span.hi)
        cdef Model* offset = self.spare
        cdef Model* total = out if order % 2 == 0 else self.spare + 1
        cdef Model* other = self.spare + 1 if order % 2 == 0 else out
        series(op, span, p, order + 1, terms)
        cdef double lagrange = magnitude(imul(terms[order + 1], whole_power(isub(span, exactly(centre)), order + 1)))
        if not (lagrange < terms[0].hi - terms[0].lo and is_continuous(op, span, p, terms[0])):
            self.set_constant(out, terms[0])
            return
        series(op, exactly(centre), p, order, terms)
        self.assign(offset, a)
        self.shift(offset, exactly(-centre))
        self.set_constant(total, terms[order])
        for k in range(order - 1, -1, -1):
            self.multiply(other, total, offset)
            self.shift(other, terms[k])
            total, other = other, total
        out.remainder = (out.remainder + lagrange) * SAFETY

    cdef void absolute(self, Model* out, Model* a, Interval span) noexcept nogil:
        """Across the kink, |u| - s u lies in [0, height] for any slope s in [-1, 1]; out may be a."""
        if span.lo >= 0 or span.hi <= 0:
            self.scale(out, a, 1 if span.lo >= 0 else -1, 0)
            return
        cdef double slope = clamp((span.hi + span.lo) / (span.hi - span.lo), -1, 1)
        self.scale(out, a, slope, 0)
        self.shift(out, between(0, larger(span.hi * (1 - slope), -span.lo * (1 + slope)) * SAFETY + TINY))

    cdef void quotient(self, Model* out, Model* a, Model* b, Interval span_b) noexcept nogil:
        cdef Model* inverse = self.spare + 2
        if b.degree == 0:
            self.set_constant(inverse, idiv(exactly(1), span_b))
        else:
            self.compose(inverse, POW, b, span_b, exactly(-1))
        self.multiply(out, a, inverse)

    cdef void angle(self, Model* out, Model* y, Model* x, Interval span_y, Interval span_x, Interval span) noexcept nogil:
        """Turn the point back by the angle of the centre. On a rectangle without a jump the two angles differ
        by at most pi, so where the turned point lies to the right, they differ by the arctangent of its slope."""
        cdef double s = clamp(y.c[0], span_y.lo, span_y.hi), c = clamp(x.c[0], span_x.lo, span_x.hi)
        cdef Model* slope = self.spare + 3
        cdef Model* across = self.spare + 4
        cdef Model* along = self.spare + 5
        self.scale(along, x, c, 0)
        self.scale(slope, y, s, 0)
        self.add(along, along, slope, 1)
        cdef Interval ahead = self.tightened(along, iadd(imul(exactly(c), span_x), imul(exactly(s), span_y)))
        if angle_may_jump(span_y, span_x) or not ahead.lo > 0:
            self.set_constant(out, span)
            return
        self.scale(across, y, c, 0)
        self.scale(slope, x, s, 0)
        self.add(across, across, slope, -1)
        span = idiv(self.tightened(across, isub(imul(exactly(c), span_y), imul(exactly(s), span_x))), ahead)
        self.quotient(slope, across, along, ahead)
        span = self.tightened(slope, span)
        self.compose(out, ATAN, slope, span, span)
        self.shift(out, iatan2(exactly(s), exactly(c)))

    cdef void either(self, Model* out, Model* a, Model* b) noexcept nogil:
        """A model that holds wherever one of the two does: their mean, and half their distance."""
        cdef Model* gap = self.spare
        self.add(gap, a, b, -1)
        self.add(out, a, b, 1)
        out.remainder = (out.remainder + gap.remainder + gap.spread + fabs(gap.c[0])) * SAFETY
        self.scale(out, out, 0.5, 0)

    cdef Interval tightened(self, Model* model, Interval span) noexcept nogil:
        """Intersect a range with the model's, and fall back on the range where the model says less."""
        cdef double reach = (model.spread + model.remainder) * SAFETY
        cdef Interval both = span
        if not isfinite(reach + model.c[0]):
            self.set_constant(model, span)
            return span
        both = between(larger(span.lo, below(model.c[0] - reach)), smaller(span.hi, -below(-model.c[0] - reach)))
        if both.lo <= both.hi:
            span = both
        if 2 * model.remainder > span.hi - span.lo:
            self.set_constant(model, span)
        return span

    cdef Model* expand(self, Tape tape, const double* lower, const double* upper) noexcept nogil:
        """The model of the output over a finite box, after `load_ranges`. It also fills the tape's ranges."""
        cdef Interval* r = tape.ranges
        cdef Model* out
        cdef Model* a
        cdef Model* b
        cdef Model* part = self.spare + 2
        cdef Interval span_a, span_b, span
        cdef int i, j, op
        cdef bint continuous = True
        find_fixed_faults(tape)
        for i in range(tape.first_free):
            self.set_constant(self.models + i, r[i])
        for i in range(tape.first_free, tape.first_varying):
            j, out = tape.right[i], self.models + i
            r[i] = between(lower[j], upper[j])
            self.set_constant(out, r[i])
            if out.remainder > 0:
                clear(out.c + 1, tape.dimension)
                out.c[1 + j], out.spread, out.remainder, out.degree = out.remainder, out.remainder, 0, 1
        for i in range(tape.first_varying, tape.size):
            op, out, a, b = tape.op[i], self.models + i, self.models + tape.left[i], self.models + tape.right[i]
            span_a, span_b = r[tape.left[i]], r[tape.right[i]]
            continuous &= tape.enclose_node(i)
            if op >= ORDER_SUM:
                LIST_OPERATIONS[op].model(self, out, op, tape.lists[i][0], tape.lists[i] + 1, r, r[i])
            elif op == SELECT and is_open_question(r[tape.left[tape.left[i]]]):
                self.either(out, self.models + tape.right[tape.left[i]], self.models + tape.right[tape.right[i]])
            elif (op == WHEN or op == UNLESS) and openness(op, span_a).lo == 1:
                self.assign(out, b)
            elif (a.degree == 0 and b.degree == 0) or op in (AT_MOST, BELOW, WHEN, UNLESS, PAIR):
                self.set_constant(out, r[i])
                continue
            elif op == ADD or op == SUB or op == SELECT:
                self.add(out, a, b, -1 if op == SUB else 1)
            elif op == MUL or op == SQR:
                self.multiply(out, a, b)
            elif op == NEG:
                self.scale(out, a, -1, 0)
            elif op == ABS:
                self.absolute(out, a, span_a)
            elif op == DIV:
                self.quotient(out, a, b, span_b)
            elif op == ATAN2:
                self.angle(out, a, b, span_a, span_b, r[i])
            elif op == LOGADDEXP:  # the larger one + softplus(the other - it)
                if a.c[0] < b.c[0]:
                    a, b, span_a, span_b = b, a, span_b, span_a
                self.add(part, b, a, -1)
                span = self.tightened(part, isub(span_b, span_a))
                self.compose(out, SOFTPLUS, part, span, span)
                self.add(out, out, a, 1)
            elif op == MAX or op == MIN:  # (a + b +- |a - b|) / 2
                self.add(part, a, b, -1)
                span = self.tightened(part, isub(span_a, span_b))
                if span.lo >= 0 or span.hi <= 0:
                    self.assign(out, a if (span.lo >= 0) == (op == MAX) else b)
                else:
                    self.absolute(part, part, span)
                    self.add(out, a, b, 1)
                    self.add(out, out, part, 1 if op == MAX else -1)
                    self.scale(out, out, 0.5, 0)
            elif op == POW and is_whole(span_b) and span_b.lo >= 1:
                self.raise_to(out, a, <long> span_b.lo)
            elif op == POW and b.degree > 0:  # exp(b log a)
                if span_a.lo > 0:
                    self.compose(part, LOG, a, span_a, span_a)
                    self.multiply(part + 1, part, b)
                    span = self.tightened(part + 1, imul(ilog(span_a), span_b))
                    self.compose(out, EXP, part + 1, span, span)
                else:
                    self.set_constant(out, r[i])
            else:
                self.compose(out, op, a, span_a, span_b)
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


include "lists.pxi"
