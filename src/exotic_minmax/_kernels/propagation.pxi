# Constraint propagation: from what a tape's output is allowed to be, back to its nodes and its variables.
#
# The narrowed ranges hold at each point of the box at which the output is defined and allowed. A node is
# narrowed only from a parent that is undefined wherever the node is, so never inside a branch that may not
# be taken. An operation that has no rule here narrows nothing.

cdef inline bint is_empty(Interval a) noexcept nogil:
    return a.lo > a.hi


cdef inline Interval meet(Interval a, Interval b) noexcept nogil:
    """It may be empty."""
    return between(larger(a.lo, b.lo), smaller(a.hi, b.hi))


cdef inline Interval join(Interval a, Interval b) noexcept nogil:
    return b if is_empty(a) else a if is_empty(b) else hull(a, b)


cdef inline bint is_smooth_function(int op) noexcept nogil:
    """Of one number, and smooth inside its domain."""
    return op == SQR or FUNCTIONS[op].value != NULL


cdef inline Interval domain_of(int op) noexcept nogil:
    return between(FUNCTIONS[op].domain.lo, FUNCTIONS[op].domain.hi) if FUNCTIONS[op].value != NULL else entire()


cdef Interval other_factor(Interval product, Interval factor, Interval prior) noexcept nogil:
    """The u in `prior` for which u * factor can lie in `product`."""
    if not holds_zero(factor):
        return meet(prior, idiv(product, factor))
    if holds_zero(product):
        return prior
    cdef Interval none = between(1, 0)
    return join(
        meet(prior, idiv(product, between(0, factor.hi))) if factor.hi > 0 else none,
        meet(prior, idiv(product, between(factor.lo, 0))) if factor.lo < 0 else none,
    )


cdef inline Interval either_sign(Interval size, Interval prior) noexcept nogil:
    return join(meet(prior, size), meet(prior, ineg(size)))


cdef Interval root_of(Interval value, Interval p) noexcept nogil:
    """The u >= 0 with u^p in `value`, for p away from 0."""
    if value.hi < 0:
        return between(1, 0)
    if value.hi == 0 and p.hi < 0:
        return between(0, INFINITY)
    return power_of_positive(between(larger(value.lo, 0), value.hi), idiv(exactly(1), p))


cdef Interval base_of(Interval value, Interval p, Interval prior) noexcept nogil:
    """The u in `prior` with u^p in `value`."""
    if holds_zero(p) or not isfinite(p.hi - p.lo):
        return prior
    if prior.lo >= 0:
        return meet(prior, root_of(value, p))
    if not is_whole(p):
        return prior
    if <long> p.lo % 2 == 0:
        return either_sign(root_of(value, p), prior)
    return join(meet(prior, root_of(value, p)), meet(prior, ineg(root_of(ineg(value), p))))


cdef Interval argument_of(int op, Interval value, Interval prior) noexcept nogil:
    """For a smooth function: by its inverse, or else by the mean value theorem about the middle."""
    cdef Interval span, slope, unused, centre
    if op == SQR: return either_sign(isqrt(value), prior)
    elif op == SQRT: return meet(prior, isqr(meet(value, between(0, INFINITY))))
    elif op == EXP: return meet(prior, ilog(value))
    elif op == LOG: return meet(prior, iexp(value))
    prior = meet(prior, domain_of(op))
    if is_empty(prior):
        return prior
    span, centre = enclose(op, prior, prior), exactly(middle(prior))
    if not is_continuous(op, prior, prior, span):
        return prior
    enclose_slopes(op, prior, prior, span, False, &slope, &unused)
    if holds_zero(slope):
        return prior
    return meet(prior, iadd(centre, idiv(isub(value, enclose(op, centre, centre)), slope)))


@cython.final
cdef class Propagator:
    cdef Arena arena
    cdef Interval* ranges  # the result
    cdef char* narrowed
    cdef bint emptied
    cdef int size

    def __init__(self, int size):
        self.arena, self.size = Arena(), size
        self.ranges, self.narrowed = self.arena.intervals(size), <char*> self.arena.take(size)

    cdef inline void confine(self, int node, Interval allowed) noexcept nogil:
        cdef Interval both = meet(self.ranges[node], allowed)
        if is_empty(both):
            self.emptied = True
        elif both.lo > self.ranges[node].lo or both.hi < self.ranges[node].hi:
            self.ranges[node], self.narrowed[node] = both, True

    cdef bint narrow(self, Tape tape, const Interval* given, Interval allowed, double* lower, double* upper) noexcept nogil:
        """Narrow the ranges that the tape has on a box, and with them that box or a part of it. False if nothing is left."""
        cdef int i, j
        memcpy(self.ranges, given, tape.size * sizeof(Interval))
        memset(self.narrowed, 0, tape.size)
        self.emptied = False
        self.confine(tape.size - 1, allowed)
        for i in range(tape.size - 1, tape.first_varying - 1, -1):
            if self.narrowed[i] and not self.emptied:
                self.pass_back(tape, i)
        for i in range(tape.first_free, tape.first_varying):
            j = tape.right[i]
            self.confine(i, between(lower[j], upper[j]))
            if not self.emptied:
                lower[j], upper[j] = self.ranges[i].lo, self.ranges[i].hi
        return not self.emptied

    cdef void pass_back(self, Tape tape, int i) noexcept nogil:
        cdef int op = tape.op[i], a = tape.left[i], b = tape.right[i]
        cdef Interval* r = self.ranges
        cdef Interval value = r[i]
        if op == SELECT and is_open_question(r[tape.left[a]]):
            a, b = tape.right[a], tape.right[b]
            if is_empty(meet(r[a], value)):
                self.confine(b, value)
            elif is_empty(meet(r[b], value)):
                self.confine(a, value)
        elif op == ADD or op == SELECT:
            self.confine(a, isub(value, r[b]))
            self.confine(b, isub(value, r[a]))
        elif op == SUB:
            self.confine(a, iadd(value, r[b]))
            self.confine(b, isub(r[a], value))
        elif op == MUL:
            if a >= tape.first_free:
                self.confine(a, other_factor(value, r[b], r[a]))
            if b >= tape.first_free:
                self.confine(b, other_factor(value, r[a], r[b]))
        elif op == DIV:
            if isfinite(value.hi - value.lo) or not holds_zero(r[b]):  # keeps the poles, where an infinity is allowed
                self.confine(a, imul(value, r[b]))
                self.confine(b, other_factor(r[a], value, r[b]))
        elif op == POW:
            self.confine(a, base_of(value, r[b], r[a]))
        elif op == MAX:
            self.confine(a, between(value.lo if r[b].hi < value.lo else -INFINITY, value.hi))
            self.confine(b, between(value.lo if r[a].hi < value.lo else -INFINITY, value.hi))
        elif op == MIN:
            self.confine(a, between(value.lo, value.hi if r[b].lo > value.hi else INFINITY))
            self.confine(b, between(value.lo, value.hi if r[a].lo > value.hi else INFINITY))
        elif op == LOGADDEXP:
            self.confine(a, between(-INFINITY, value.hi))
            self.confine(b, between(-INFINITY, value.hi))
        elif op == NEG:
            self.confine(a, ineg(value))
        elif op == ABS:
            self.confine(a, either_sign(value, r[a]))
        elif is_smooth_function(op):
            self.confine(a, argument_of(op, value, r[a]))
        elif (op == WHEN or op == UNLESS) and openness(op, r[a]).lo == 1:
            self.confine(b, value)

    def narrowed_box(self, Tape tape, const double[::1] lower, const double[::1] upper, double least, double most):
        """For a tape without parameters: (lower, upper) where its value may lie in [least, most], or None."""
        if not (tape.size <= self.size and tape.width <= tape.dimension == lower.shape[0] == upper.shape[0]):
            raise ValueError("the tape or the box does not fit")
        box = np.array([lower, upper])
        cdef double[:, ::1] view = box
        tape.enclosure(lower.base, upper.base)
        return box if self.narrow(tape, tape.ranges, checked(least, most), &view[0, 0], &view[1, 0]) else None
