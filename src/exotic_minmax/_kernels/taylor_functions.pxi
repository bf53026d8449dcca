# The Taylor model of each operation, from those of its operands and their ranges (`span`).

from libc.math cimport ilogb, ldexp


cdef inline void model_node(Expander e, Tape tape, int i) noexcept nogil:
    cdef int op = tape.op[i]
    cdef Model* out = e.models + i
    cdef Model* a = e.models + tape.left[i]
    cdef Model* b = e.models + tape.right[i]
    if op > MUL:
        model_other_node(e, tape, i)
    elif a.degree == 0 and b.degree == 0:
        e.set_constant(out, tape.ranges[i])
    elif op != MUL:
        e.add(out, a, b, 1 if op == ADD else -1)
    elif a.degree == 0:
        e.scale(out, b, a.c[0], a.remainder)
    else:
        e.multiply(out, a, b)


cdef void model_other_node(Expander e, Tape tape, int i) noexcept nogil:
    cdef int op = tape.op[i], left = tape.left[i], right = tape.right[i]
    cdef Interval* r = tape.ranges
    cdef Model* out = e.models + i
    cdef Model* a = e.models + left
    cdef Model* b = e.models + right
    if op >= ORDER_SUM:
        LIST_OPERATIONS[op].model(e, out, op, tape.lists[i][0], tape.lists[i] + 1, r, r[i])
    elif op == SELECT and is_open_question(r[tape.left[left]]):
        model_either(e, out, e.models + tape.right[left], e.models + tape.right[right])
    elif (op == WHEN or op == UNLESS) and openness(op, r[left]).lo == 1:
        e.assign(out, b)
    elif (a.degree == 0 and b.degree == 0) or op in (AT_MOST, BELOW, WHEN, UNLESS, PAIR):
        e.set_constant(out, r[i])
    elif op == SELECT: e.add(out, a, b, 1)
    elif op == SQR: e.multiply(out, a, a)
    elif op == NEG: e.scale(out, a, -1, 0)
    elif op == ABS: model_absolute(e, out, a, r[left])
    elif op == DIV: model_quotient(e, out, a, b, r[right])
    elif op == MAX or op == MIN: model_extreme(e, out, op == MAX, a, b, isub(r[left], r[right]))
    elif op == POW: model_power(e, out, a, b, r[left], r[right], r[i])
    elif op == ATAN2: model_angle(e, out, a, b, r[left], r[right], r[i])
    elif op == LOGADDEXP: model_logaddexp(e, out, a, b, isub(r[left], r[right]))
    else: compose(e, out, op, a, r[left], r[right], r[i])


cdef void compose(Expander e, Model* out, int op, Model* a, Interval span, Interval p, Interval value) noexcept nogil:
    """out = op(a), whose range is `value`, by Taylor's theorem in the offset (a - centre) * unit."""
    cdef int order = e.basis.order, k
    cdef Interval[MAX_ORDER + 2] terms, on_span
    cdef double centre = clamp(a.c[0], span.lo, span.hi), unit = 1
    if (op == POW or op == SQRT or op == LOG) and TINY < fabs(centre) < INFINITY:
        unit = ldexp(1, -ilogb(centre))  # their coefficients are powers of the argument, which must stay in range
    cdef int series_op = POW if op == SQRT else op
    if op == SQRT:
        p = exactly(0.5)
    cdef Interval offsets = imul(exactly(unit), isub(span, exactly(centre)))
    on_span[0] = value
    continue_series(series_op, imul(exactly(unit), span), p, order + 1, on_span)
    cdef Interval error = imul(on_span[order + 1], whole_power(offsets, order + 1))
    cdef bint is_monotone = on_span[order + 1].lo >= 0 or on_span[order + 1].hi <= 0
    if not (is_continuous(op, span, p, value) and (is_monotone or magnitude(error) < value.hi - value.lo)):
        e.set_constant(out, value)
        return
    terms[0] = enclose(op, exactly(centre), p)
    continue_series(series_op, imul(exactly(unit), exactly(centre)), p, order, terms)
    if is_monotone and on_span[order + 1].hi - on_span[order + 1].lo >= 0.25 * magnitude(on_span[order + 1]):
        # The last derivative keeps its sign, so the error grows on each side of the centre, up to that at the ends.
        value = hull(taylor_error(op, p, span.lo, centre, unit, order, terms), exactly(0))
        value = hull(taylor_error(op, p, span.hi, centre, unit, order, terms), value)
        error = narrowed(error, value.lo, value.hi)
    cdef Model* offset = e.spare
    e.assign(offset, a)
    e.shift(offset, exactly(-centre))
    if unit != 1:
        e.scale(offset, offset, unit, 0)
    if offset.degree == 1 and count_terms(offset.c + 1, e.basis.dimension) == 1:
        substitute_line(e, out, terms, offset)
    else:
        substitute_model(e, out, terms, offset)
    e.shift(out, error)


cdef Interval taylor_error(int op, Interval p, double x, double centre, double unit, int order, const Interval* terms) noexcept nogil:
    if not isfinite(x):
        return entire()
    cdef Interval offset = imul(exactly(unit), isub(exactly(x), exactly(centre))), total = terms[order]
    cdef int k
    for k in range(order - 1, -1, -1):
        total = iadd(terms[k], imul(total, offset))
    return isub(enclose(op, exactly(x), p), total)


cdef void substitute_model(Expander e, Model* out, const Interval* terms, Model* offset) noexcept nogil:
    """The polynomial with these coefficients, by Horner's rule."""
    cdef int order = e.basis.order, k
    cdef Model* total = out if order % 2 == 0 else e.spare + 1
    cdef Model* other = e.spare + 1 if order % 2 == 0 else out
    e.set_constant(total, terms[order])
    for k in range(order - 1, -1, -1):
        e.multiply(other, total, offset)
        e.shift(other, terms[k])
        total, other = other, total


cdef void substitute_line(Expander e, Model* out, const Interval* terms, Model* offset) noexcept nogil:
    """The same for an offset within `stray` of slope * z_j. Then its power k is within k stray reach^(k-1) of that."""
    cdef int j = 1, place = 0, k
    while offset.c[j] == 0:
        j += 1
    cdef double stray = fabs(offset.c[0]) + offset.remainder, reach = fabs(offset.c[j]) + stray
    cdef double slope_power = 1, reach_power = 1, centre, size
    out.degree = e.basis.order
    clear(out.c, e.basis.count)
    out.c[0], out.spread = middle(terms[0]), 0
    out.remainder = radius(terms[0], out.c[0])
    for k in range(1, e.basis.order + 1):
        place, centre, size = e.basis.product[e.basis.row[place] + j], middle(terms[k]), magnitude(terms[k])
        out.remainder += size * (k * stray * reach_power + TINY)
        slope_power, reach_power = slope_power * offset.c[j], reach_power * reach
        out.c[place] = centre * slope_power
        out.spread += fabs(out.c[place])
        out.remainder += larger(terms[k].hi - centre, centre - terms[k].lo) * fabs(slope_power) + k * ROUNDOFF * fabs(out.c[place])
    out.remainder, out.spread = out.remainder * SAFETY + TINY, out.spread * SAFETY


cdef void model_absolute(Expander e, Model* out, Model* a, Interval span) noexcept nogil:
    """Across the kink, |u| - s u lies in [0, height] for any slope s in [-1, 1]; out may be a."""
    if span.lo >= 0 or span.hi <= 0:
        e.scale(out, a, 1 if span.lo >= 0 else -1, 0)
        return
    cdef double slope = clamp((span.hi + span.lo) / (span.hi - span.lo), -1, 1)
    e.scale(out, a, slope, 0)
    e.shift(out, between(0, larger(span.hi * (1 - slope), -span.lo * (1 + slope)) * SAFETY + TINY))


cdef void model_extreme(Expander e, Model* out, bint largest, Model* a, Model* b, Interval gaps) noexcept nogil:
    """(a + b +- |a - b|) / 2, where a - b lies in `gaps`."""
    cdef Model* gap = e.spare + 2
    if gaps.lo < 0 < gaps.hi:
        e.add(gap, a, b, -1)
        gaps = e.tightened(gap, gaps)
    if gaps.lo >= 0 or gaps.hi <= 0:
        e.assign(out, a if (gaps.lo >= 0) == largest else b)
        return
    model_absolute(e, gap, gap, gaps)
    e.add(out, a, b, 1)
    e.add(out, out, gap, 1 if largest else -1)
    e.scale(out, out, 0.5, 0)


cdef void model_either(Expander e, Model* out, Model* a, Model* b) noexcept nogil:
    """A model that holds wherever one of the two does: their mean, and half their distance."""
    cdef Model* gap = e.spare
    e.add(gap, a, b, -1)
    e.add(out, a, b, 1)
    out.remainder = (out.remainder + gap.remainder + gap.spread + fabs(gap.c[0])) * SAFETY
    e.scale(out, out, 0.5, 0)


cdef void model_quotient(Expander e, Model* out, Model* a, Model* b, Interval span_b) noexcept nogil:
    """Where b varies too much for long division, it counts as a constant in doubt."""
    cdef Model* inverse = e.spare + 2
    e.set_constant(inverse, idiv(exactly(1), span_b))
    if b.degree > 0 and not holds_zero(span_b):
        e.divide(out, a, b, iabs(span_b).lo)
        if out.remainder <= (fabs(a.c[0]) + a.spread) * inverse.remainder + a.remainder * (fabs(inverse.c[0]) + inverse.remainder):
            return
    e.multiply(out, a, inverse)


cdef void model_power(Expander e, Model* out, Model* a, Model* b, Interval span_a, Interval span_b, Interval value) noexcept nogil:
    cdef Model* logarithm = e.spare + 2
    cdef Model* exponent = e.spare + 3
    if is_whole(span_b) and span_b.lo >= 1:
        raise_to(e, out, a, <long> span_b.lo)
    elif b.degree == 0:
        compose(e, out, POW, a, span_a, span_b, value)
    elif span_a.lo > 0:  # exp(b log a)
        span_a = composed(e, logarithm, LOG, a, span_a)
        e.multiply(exponent, logarithm, b)
        composed(e, out, EXP, exponent, e.tightened(exponent, imul(span_a, span_b)))
    else:
        e.set_constant(out, value)


cdef Interval composed(Expander e, Model* out, int op, Model* a, Interval span) noexcept nogil:
    """A step on the way to a node's model. Returns its range."""
    cdef Interval value = enclose(op, span, span)
    if a.degree == 0:
        e.set_constant(out, value)
    else:
        compose(e, out, op, a, span, span, value)
    return e.tightened(out, value)


cdef void raise_to(Expander e, Model* out, Model* a, long exponent) noexcept nogil:
    cdef long bit = 1
    while 2 * bit <= exponent:
        bit *= 2
    e.assign(out, a)
    while bit > 1:
        bit >>= 1
        e.multiply(e.spare, out, out)
        if exponent & bit:
            e.multiply(out, e.spare, a)
        else:
            e.assign(out, e.spare)


cdef void model_logaddexp(Expander e, Model* out, Model* a, Model* b, Interval gaps) noexcept nogil:
    """The larger one + softplus(the other - it), where a - b lies in `gaps`."""
    cdef Model* gap = e.spare + 2
    if a.c[0] > b.c[0]:
        a, b, gaps = b, a, ineg(gaps)
    e.add(gap, a, b, -1)
    composed(e, out, SOFTPLUS, gap, e.tightened(gap, gaps))
    e.add(out, out, b, 1)


cdef void model_angle(Expander e, Model* out, Model* y, Model* x, Interval span_y, Interval span_x, Interval value) noexcept nogil:
    """Turn the point back by the angle of the centre. On a rectangle without a jump the two angles differ
    by at most pi, so where the turned point lies to the right, they differ by the arctangent of its slope."""
    cdef double s = clamp(y.c[0], span_y.lo, span_y.hi), c = clamp(x.c[0], span_x.lo, span_x.hi)
    cdef Model* slope = e.spare + 3
    cdef Model* across = e.spare + 4
    cdef Model* along = e.spare + 5
    cdef Interval ahead = combination(e, along, c, x, span_x, s, y, span_y)
    if angle_may_jump(span_y, span_x) or not ahead.lo > 0:
        e.set_constant(out, value)
        return
    cdef Interval aside = combination(e, across, c, y, span_y, -s, x, span_x)
    model_quotient(e, slope, across, along, ahead)
    composed(e, out, ATAN, slope, e.tightened(slope, idiv(aside, ahead)))
    e.shift(out, iatan2(exactly(s), exactly(c)))


cdef Interval combination(Expander e, Model* out, double p, Model* a, Interval span_a, double q, Model* b, Interval span_b) noexcept nogil:
    """out = p a + q b. Returns its range."""
    e.scale(out, a, p, 0)
    e.scale(e.spare, b, q, 0)
    e.add(out, out, e.spare, 1)
    return e.tightened(out, iadd(imul(checked(p, p), span_a), imul(checked(q, q), span_b)))
