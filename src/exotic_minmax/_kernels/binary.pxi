# Functions of two arguments: powers, the angle of a point, log(e^a + e^b), and the tails of Taylor series.

from libc.math cimport atan2


cdef inline double power(double a, double p) noexcept nogil:
    cdef double out = 1
    cdef int exponent
    if not (0 <= p <= 64 and p == <int> p):
        return pow(a, p)
    exponent = <int> p
    while exponent:
        if exponent & 1:
            out *= a
        exponent >>= 1
        a *= a
    return out


cdef Interval power_of_positive(Interval a, Interval p) noexcept nogil:
    return exactly(0) if a.hi == 0 and p.lo > 0 else iexp(imul(p, ilog(a)))


cdef Interval ipow(Interval a, Interval p) noexcept nogil:
    if is_whole(p):
        return whole_power(a, <long> p.lo)
    cdef Interval out = entire()
    cdef double reach
    if a.hi >= 0:
        out = power_of_positive(between(larger(a.lo, 0), a.hi), p)
    if a.lo < 0 and ceil(p.lo) <= p.hi:  # a negative base is defined at the whole exponents
        reach = power_of_positive(between(larger(-a.hi, 0), -a.lo), p).hi
        out = hull(out, between(-reach, reach)) if a.hi >= 0 else between(-reach, reach)
    return out


# The angle lies in (-pi, pi] and is 0 at the origin. For the sign of a zero see `heed_negative_zeros`.

cdef inline double angle(double y, double x) noexcept nogil:
    return atan2(0 if y == 0 else y, 0 if x == 0 else x)


cdef inline bint angle_may_jump(Interval y, Interval x) noexcept nogil:
    return x.lo <= 0 and holds_zero(y) and (y.lo < 0 or x.hi >= 0)


cdef Interval iatan2(Interval y, Interval x) noexcept nogil:
    if angle_may_jump(y, x):
        return imul(PI if x.lo < 0 else halved(PI), between(-(y.lo < 0), y.hi > 0 or x.lo < 0))
    if x.lo > 0:
        return iatan(idiv(y, x))
    if y.lo == 0:
        return iadd(PI, iatan(idiv(y, x)))
    return isub(halved(PI if y.lo > 0 else ineg(PI)), iatan(idiv(x, y)))


cdef inline double logaddexp(double a, double b) noexcept nogil:
    return a + log(2) if a == b else larger(a, b) + softplus(-fabs(a - b))


cdef Interval logaddexp_at(double a, double b) noexcept nogil:
    """For numbers below infinity."""
    a, b = larger(a, b), smaller(a, b)
    if b == -INFINITY:
        return between(a, larger(a, -DBL_MAX))
    return iadd(exactly(a), isoftplus(isub(exactly(b), exactly(a))))


cdef Interval ilogaddexp(Interval a, Interval b) noexcept nogil:
    cdef double lo = logaddexp_at(a.lo, b.lo).lo
    return between(lo, logaddexp_at(a.hi, b.hi).hi if larger(a.hi, b.hi) < INFINITY else INFINITY)


# The tail of depth k of a function f is (f(x) - its first k Taylor terms at 0) / x^k, and has no pole at 0.
# Its own Taylor coefficient m at x is the divided difference D(k, m) of f on k zeros and m + 1 copies of x, and
#     D(k - 1, m) = D(k, m - 1) + x D(k, m),   where D(k, -1) is the coefficient k - 1 of f at 0.
# A TAIL node has f + OPERATIONS * k as its second operand.

cdef enum:
    MAX_TAIL_DEPTH = 8
    EXTRA_DEPTH = 18  # within NEAR_ZERO, so many more terms of a series with radius 1 reach rounding

cdef double NEAR_ZERO = 0.125
cdef Interval[OPERATIONS][MAX_TAIL_DEPTH + EXTRA_DEPTH] AT_ZERO  # each function's Taylor coefficients
TAIL_DEPTHS, TAIL_STRIDE = MAX_TAIL_DEPTH, OPERATIONS


cdef void tail_series(int op, int depth, Interval x, int order, Interval* out) noexcept nogil:
    """Fill out[0..order]. Away from 0 the recurrence runs up from f. Near 0 it runs down from a deeper tail,
    whose divided differences are Taylor coefficients of f somewhere between 0 and x."""
    cdef Interval[MAX_TERMS] terms
    cdef Interval reach = hull(x, exactly(0)), before
    cdef const Interval* at_zero = AT_ZERO[op]
    cdef int deepest = depth + EXTRA_DEPTH * (magnitude(x) <= NEAR_ZERO), k, m
    for m in range(order + 1):
        out[m] = entire()
    if not holds_zero(x):
        series(op, x, x, order, out)
        for k in range(depth):
            before = at_zero[k]
            for m in range(order + 1):
                out[m] = before = idiv(isub(out[m], before), x)
    if (x.lo < x.hi or deepest > depth) and is_smooth(op, reach):
        series(op, reach, reach, deepest + order, terms)
        for k in range(deepest - 1, depth - 1, -1):  # terms[k + m] becomes D(k, m)
            terms[k] = at_zero[k]
            for m in range(k, k + order + 1):
                terms[m] = iadd(terms[m], imul(x, terms[m + 1]))
        for m in range(order + 1):
            out[m] = within(out[m], terms[depth + m].lo, terms[depth + m].hi)


cdef Interval enclose_tail(int op, int depth, Interval x) noexcept nogil:
    cdef Interval out
    tail_series(op, depth, x, 0, &out)
    return out


cdef double tail_value(int op, int depth, double x) noexcept nogil:
    if not (isfinite(x) and isfinite(FUNCTIONS[op].value(x))):
        return FUNCTIONS[op].value(x) / power(x, depth)
    if depth == 1 and fabs(x) > UNDERFLOW_ZONE and is_zero(AT_ZERO[op][0]):
        return FUNCTIONS[op].value(x) / x
    return middle(enclose_tail(op, depth, exactly(x)))


cdef void tabulate_coefficients_at_zero() noexcept nogil:
    cdef int op
    for op in range(OPERATIONS):
        if FUNCTIONS[op].value != NULL and op != SINC and op != EXPREL and is_smooth(op, exactly(0)):
            series(op, exactly(0), exactly(0), MAX_TAIL_DEPTH + EXTRA_DEPTH - 1, AT_ZERO[op])
