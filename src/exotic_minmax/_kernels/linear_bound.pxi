# A plane below a tape, carried backward from the output to the variables.
#
# Invariant: wherever the output is defined and the nodes lie in their ranges,
#     sign * output >= constant + sum of coefficient[i] * node i - ROUNDOFF * rounding.
# Each step replaces the last node of that sum by a linear bound in its operands: a tangent, a chord, one of
# McCormick's planes, or an end of its range. Of these it takes the highest at a reference point. Paths that
# cancel do so before any range is used, and a convex function gets its own tangent on a box of any width.

cdef double UNDERFLOW_GUARD = 1e-290  # ROUNDOFF times this exceeds the error of a product that underflows
cdef double TANGENT_INSET = 1e-3  # of a range: a slope may be infinite at its end


cdef enum:
    MOST_LEVELS = 64  # that are tried for a nest of minima


cdef struct Line:
    double slope
    double height  # at 0


cdef inline Line higher_at(double place, Line first, Line second) noexcept nogil:
    """The first, unless the second is finite and higher."""
    cdef double value = second.height + second.slope * place
    return second if isfinite(value) and not first.height + first.slope * place >= value else first


cdef struct Curve:  # factor * op(a, b), as a function of one operand
    int op
    double factor
    Interval fixed  # the other operand, if there is one
    int moving  # 0: the operation is unary; 1: a; 2: b


cdef inline Interval first_operand(const Curve* curve, Interval u) noexcept nogil:
    return curve.fixed if curve.moving == 2 else u


cdef inline Interval second_operand(const Curve* curve, Interval u) noexcept nogil:
    return curve.fixed if curve.moving == 1 else u


cdef inline Interval unscaled(const Curve* curve, Interval u) noexcept nogil:
    return enclose(curve.op, first_operand(curve, u), second_operand(curve, u))


cdef Line chord(const Curve* curve, Interval span, double most_bend) noexcept nogil:
    """A curve whose second derivative is at most M >= 0 sags at most M width^2 / 8 below its chord."""
    cdef Interval first = imul(exactly(curve.factor), unscaled(curve, exactly(span.lo)))
    cdef Interval last = imul(exactly(curve.factor), unscaled(curve, exactly(span.hi)))
    cdef double slope = (last.lo - first.lo) / (span.hi - span.lo), width = add_up(span.hi, -span.lo)
    if not isfinite(slope):
        return Line(0, -INFINITY)
    cdef double at_ends = smaller(add_down(first.lo, -mul_up(slope, span.lo)), add_down(last.lo, -mul_up(slope, span.hi)))
    return Line(slope, add_down(at_ends, -mul_up(most_bend, mul_up(0.125, mul_up(width, width)))))


cdef Line tangent(const Curve* curve, Interval span, double place, double least_bend) noexcept nogil:
    """Taylor's theorem about a place, for a second derivative of at least least_bend <= 0."""
    cdef Interval at = exactly(place), value = unscaled(curve, at), offset = isub(span, at), da, db
    enclose_slopes(curve.op, first_operand(curve, at), second_operand(curve, at), value, curve.moving == 2, &da, &db)
    cdef Interval slopes = imul(exactly(curve.factor), db if curve.moving == 2 else da)
    cdef double slope = middle(slopes), height = imul(exactly(curve.factor), value).lo
    height = add_down(add_down(height, -mul_up(slope, place)), imul(isub(slopes, exactly(slope)), offset).lo)
    return Line(slope, add_down(height, mul_down(least_bend, mul_up(0.5, isqr(offset).hi))))


cdef Line line_below(const Curve* curve, Interval span, double place) noexcept nogil:
    cdef Interval a = first_operand(curve, span), b = second_operand(curve, span), value = enclose(curve.op, a, b)
    cdef Interval[3] bends
    cdef Line best = Line(0, -INFINITY)
    cdef double inset = TANGENT_INSET * (span.hi - span.lo)
    if not (0 < inset < INFINITY and is_continuous(curve.op, a, b, value)):
        return best
    enclose_bends(curve.op, a, b, value, curve.moving == 2, bends)
    cdef Interval bend = imul(exactly(curve.factor), bends[2 if curve.moving == 2 else 0])
    if bend.lo < 0 and bend.hi < INFINITY:
        best = chord(curve, span, larger(bend.hi, 0))
    if (bend.hi > 0 or bend.lo == 0) and bend.lo > -INFINITY:
        best = higher_at(place, best, tangent(curve, span, clamp(place, span.lo + inset, span.hi - inset), smaller(bend.lo, 0)))
    return best


@cython.final
cdef class LinearBound:
    cdef Arena arena
    cdef double* reference  # the value of each node at the reference point; the caller fills it
    cdef double* coefficient
    cdef int* entries
    cdef const Interval* ranges
    cdef int size, first_free
    cdef double constant, rounding

    def __init__(self, int size):
        self.arena, self.size = Arena(), size
        self.reference, self.coefficient, self.entries = self.arena.doubles(size), self.arena.doubles(size), self.arena.ints(size + 2)

    cdef bint find(self, Tape tape, const Interval* ranges, double sign, const double* centre, const double* reach, Model* out) noexcept nogil:
        """The plane as a model in z, where the variables are centre + reach * z. False if it is not finite."""
        cdef int i, j
        self.ranges, self.first_free, self.constant, self.rounding = ranges, tape.first_free, 0, 0
        clear(self.coefficient, tape.size)
        self.add_term(tape.size - 1, sign)
        for i in range(tape.size - 1, tape.first_varying - 1, -1):
            if self.coefficient[i] != 0:
                self.replace(tape, i, self.coefficient[i])
        clear(out.c, 1 + tape.dimension)
        out.degree, out.spread = 1, 0
        for i in range(tape.first_free, tape.first_varying):
            j = tape.right[i]
            self.add_constant(self.coefficient[i] * centre[j])
            out.c[1 + j] = self.coefficient[i] * reach[j]
            out.spread += fabs(out.c[1 + j])
        out.c[0], out.spread = self.constant, out.spread * SAFETY
        out.remainder = ROUNDOFF * (self.rounding + out.spread) * SAFETY + TINY
        return isfinite(out.c[0] + out.spread + out.remainder)

    cdef inline double at(self, int node) noexcept nogil:
        cdef double value = self.reference[node]
        return clamp(value, self.ranges[node].lo, self.ranges[node].hi) if value == value else middle(self.ranges[node])

    cdef inline void add_constant(self, double value) noexcept nogil:
        """The value may have been rounded once."""
        self.constant += value
        self.rounding += fabs(value) + fabs(self.constant)

    cdef inline void add_end(self, int node, double factor) noexcept nogil:
        self.add_constant(factor * (self.ranges[node].lo if factor > 0 else self.ranges[node].hi))

    cdef inline void add_term(self, int node, double factor) noexcept nogil:
        """The factor may have been rounded once."""
        if node < self.first_free:
            self.add_end(node, factor)
        else:
            self.coefficient[node] += factor
        self.rounding += (fabs(factor) + fabs(self.coefficient[node]) + UNDERFLOW_GUARD) * magnitude(self.ranges[node])

    cdef void replace(self, Tape tape, int i, double factor) noexcept nogil:
        cdef int op = tape.op[i], a = tape.left[i], b = tape.right[i]
        cdef const Interval* r = self.ranges
        if op == ADD or op == SUB or (op == SELECT and not is_open_question(r[tape.left[a]])):
            self.add_term(a, factor)
            self.add_term(b, -factor if op == SUB else factor)
        elif op == NEG:
            self.add_term(a, -factor)
        elif op == SQR and factor > 0:
            self.add_product(a, a, factor, self.at(a), self.at(a))
        elif op == MUL or op == SQR:
            self.replace_product(a, b, factor)
        elif op == DIV and a >= self.first_free and not holds_zero(r[b]):
            self.replace_quotient(i, a, b, factor)
        elif (op == MAX or op == MIN) and (op == MAX) == (factor > 0):  # either operand is a bound
            self.add_term(a if (self.at(a) > self.at(b)) == (op == MAX) else b, factor)
        elif op == MAX or op == MIN:
            self.replace_least(tape, i, fabs(factor), 1 if op == MIN else -1)
        elif op == ABS and (factor > 0 or r[a].lo >= 0 or r[a].hi <= 0):
            self.add_term(a, factor if self.at(a) > 0 or r[a].lo >= 0 else -factor)
        elif op == LOGADDEXP and factor > 0:
            self.replace_soft_maximum(a, b, factor)
        elif op == ABS or is_smooth_function(op):
            self.replace_curve(i, a, Curve(op, factor, r[a], 0))
        elif op == TAIL or (op == POW and b < self.first_free and not holds_zero(r[b])):
            self.replace_curve(i, a, Curve(op, factor, r[b], 1))
        elif a < self.first_free and (op == DIV or (op == POW and (r[a].lo > 1 or 0 < r[a].lo <= r[a].hi < 1))):
            self.replace_curve(i, b, Curve(op, factor, r[a], 2))
        elif (op == WHEN or op == UNLESS) and openness(op, r[a]).lo == 1:
            self.add_term(b, factor)
        else:
            self.add_end(i, factor)

    cdef inline void add_product(self, int a, int b, double factor, double at_a, double at_b) noexcept nogil:
        """Where factor (a - at_a) (b - at_b) >= 0."""
        self.add_term(a, factor * at_b)
        self.add_term(b, factor * at_a)
        self.add_constant(-factor * at_a * at_b)
        self.rounding += (fabs(factor * at_a) + UNDERFLOW_GUARD) * fabs(at_b)

    cdef void replace_product(self, int a, int b, double factor) noexcept nogil:
        cdef Interval first = self.ranges[a], second = self.ranges[b]
        if factor < 0:
            second.lo, second.hi = second.hi, second.lo
        if fabs((self.at(a) - first.lo) * (self.at(b) - second.lo)) <= fabs((self.at(a) - first.hi) * (self.at(b) - second.hi)):
            self.add_product(a, b, factor, first.lo, second.lo)
        else:
            self.add_product(a, b, factor, first.hi, second.hi)

    cdef void replace_quotient(self, int i, int a, int b, double factor) noexcept nogil:
        """McCormick's planes for a = q b: with k = factor / at_b, take a corner at which k (q - at_q) (b - at_b) <= 0."""
        cdef Interval quotient = self.ranges[i], divisor = self.ranges[b]
        if (factor > 0) == (divisor.lo > 0):
            divisor.lo, divisor.hi = divisor.hi, divisor.lo
        cdef bint low = fabs((self.at(i) - quotient.lo) * (self.at(b) / divisor.lo - 1)) <= fabs((self.at(i) - quotient.hi) * (self.at(b) / divisor.hi - 1))
        cdef double at_q = quotient.lo if low else quotient.hi, at_b = divisor.lo if low else divisor.hi, k = factor / at_b
        self.add_term(a, k)
        self.add_term(b, -k * at_q)
        self.add_constant(k * at_q * at_b)
        self.rounding += (fabs(k * at_q) + UNDERFLOW_GUARD) * fabs(at_b) + (fabs(factor) + UNDERFLOW_GUARD * fabs(at_b)) * magnitude(quotient)

    cdef void replace_soft_maximum(self, int a, int b, double factor) noexcept nogil:
        """Gibbs' inequality: log(e^a + e^b) >= p a + q b - p log p - q log q, for p + q = 1."""
        cdef double q = 1 - sigmoid(self.at(a) - self.at(b)), p = 1 - q
        q = 1 - p  # exact
        cdef Interval entropy = ineg(iadd(enclose(XLOGX, exactly(p), exactly(p)), enclose(XLOGX, exactly(q), exactly(q))))
        self.add_term(a, factor * p)
        self.add_term(b, factor * q)
        self.add_constant(factor * entropy.lo)

    cdef void replace_curve(self, int i, int operand, Curve curve) noexcept nogil:
        cdef Interval span = meet(self.ranges[operand], domain_of(curve.op))
        cdef Line line = Line(0, imul(exactly(curve.factor), self.ranges[i]).lo)
        if 0 < span.hi - span.lo < INFINITY:
            line = higher_at(self.at(operand), line, chord(&curve, span, 0) if curve.op == ABS else line_below(&curve, span, self.at(operand)))
        if line.slope != 0:
            self.add_term(operand, line.slope)
        self.add_constant(line.height)

    cdef inline Interval turned(self, int node, double sign) noexcept nogil:
        return self.ranges[node] if sign > 0 else ineg(self.ranges[node])

    cdef void replace_least(self, Tape tape, int i, double factor, double sign) noexcept nogil:
        """The convex envelope of a whole nest of minima, of the entries u = sign * node.

        For any level t, min u >= t - sum (t - u)+, and each (t - u)+ lies below its chord.
        """
        cdef int count = 1, k = 0, node
        cdef double level, share
        cdef Interval span
        self.entries[0] = i
        while k < count:
            node = self.entries[k]
            if tape.op[node] == tape.op[i] and node >= self.first_free and count <= tape.size:
                self.entries[k], self.entries[count] = tape.left[node], tape.right[node]
                count += 1
            else:
                k += 1
        level = self.best_level(count, sign)
        self.add_constant(factor * level)
        for k in range(count):
            span = self.turned(self.entries[k], sign)
            if span.lo < level:
                share = 1 if span.hi <= level else (level - span.lo) / (span.hi - span.lo)
                self.add_term(self.entries[k], sign * factor * share)
                self.add_constant(-factor * larger(level - span.lo + share * span.lo, larger(level - span.hi, 0) + share * span.hi))
                self.rounding += (4 * factor + UNDERFLOW_GUARD) * (fabs(level) + fabs(span.lo) + share * fabs(span.hi) + UNDERFLOW_GUARD)
                self.rounding += UNDERFLOW_GUARD

    cdef double best_level(self, int count, double sign) noexcept nogil:
        """Raise the level past the entries' lower ends until, at the reference point, their chords take back all that it gains."""
        cdef double top = INFINITY, level = -INFINITY, following, taken = 0, share = 0
        cdef Interval span
        cdef int k
        for k in range(count):
            top = smaller(top, self.turned(self.entries[k], sign).hi)
        for _ in range(MOST_LEVELS):
            following = top
            for k in range(count):
                span = self.turned(self.entries[k], sign)
                if level < span.lo <= following and sign * self.at(self.entries[k]) < span.hi:
                    share = (share if span.lo == following else 0) + (span.hi - sign * self.at(self.entries[k])) / (span.hi - span.lo)
                    following = span.lo
            if following == top:
                return top
            level, taken = following, taken + share
            if not taken < 1:
                break
        return level

    def plane(self, Tape tape, const double[::1] lower, const double[::1] upper, const double[::1] focus, double sign):
        """For a tape without parameters: (constant, slope, remainder) of a plane below sign * tape, or None."""
        if not (tape.size <= self.size and tape.width <= tape.dimension == lower.shape[0] == upper.shape[0]):
            raise ValueError("the tape or the box does not fit")
        cdef Arena scratch = Arena()
        cdef Model out = Model(scratch.doubles(1 + tape.dimension), 0, 0, 0)
        tape.enclosure(lower.base, upper.base)
        tape.value(focus.base)
        copy(self.reference, tape.values, tape.size)
        if not self.find(tape, tape.ranges, sign, scratch.doubles(tape.dimension), scratch.doubles_of(np.ones(tape.dimension)), &out):
            return None
        return out.c[0], as_array(out.c + 1, tape.dimension), out.remainder
