# What each operation computes: its value, slopes, enclosure and Taylor series.
# A unary operation has its argument as both operands. Checkpoints hold the numbers of the operations.

cpdef enum Op:
    CONST, VAR, UNIT  # UNIT: some fixed number in [-1, 1]; it evaluates to 0 and encloses all of them
    ADD, SUB, MUL, DIV, POW, MAX, MIN
    NEG, ABS, SQR, SQRT, EXP, LOG, SIN, COS, TAN, TANH, ATAN, SINH, COSH
    AT_MOST, BELOW  # tests: 1 where a <= 0, or a < 0; else 0, also where a is NaN
    WHEN, UNLESS  # gates: b where a is not 0, or is 0; else 0, even where b is NaN
    SELECT  # WHEN(t, a) + UNLESS(t, b), whose enclosure is a hull and not a sum
    PAIR  # a link in a list of operands; its own value is 0
    ATAN2, LOGADDEXP, TAIL
    EXPM1, LOG1P, ASIN, ACOS, SIGMOID, SOFTPLUS, ERF, ERFC, GAMMALN, GAMMA, XLOGX, SINC, EXPREL
    ORDER_SUM = 96, EIGENVALUE, EXP_TAIL  # from here on, operations on lists: see lists.pxi

cdef enum:
    OPERATIONS = 128
    MAX_ORDER = 14  # of a Taylor model
    MAX_TERMS = 48  # of a series; the deepest tails need the most

cdef double STEEP = 1e100  # stands for an infinite slope in floating point, so that 0 * slope is 0
cdef Interval[MAX_TERMS] INVERSE, INVERSE_FACTORIAL

cdef struct Domain:
    double lo
    double hi
    bint closed  # at its finite ends, where the slope may then blow up
    bint (*has_pole)(Interval x) noexcept nogil

cdef struct Function:  # of one argument
    double (*value)(double x) noexcept nogil
    double (*slope)(double x, double value) noexcept nogil  # if NULL, the series gives it
    Interval (*enclose)(Interval x) noexcept nogil
    void (*series)(Interval x, int order, Interval* out) noexcept nogil
    Domain domain

cdef Function[OPERATIONS] FUNCTIONS


cdef Function* define(
    int op,
    double (*value)(double) noexcept nogil,
    double (*slope)(double, double) noexcept nogil,
    Interval (*enclose)(Interval) noexcept nogil,
    void (*series)(Interval, int, Interval*) noexcept nogil,
) noexcept:
    FUNCTIONS[op] = Function(value, slope, enclose, series, Domain(-INFINITY, INFINITY, False, NULL))
    return FUNCTIONS + op


include "elementary.pxi"
include "special.pxi"
include "binary.pxi"
include "environment.pxi"


cdef void tabulate() noexcept nogil:
    cdef int k
    INVERSE_FACTORIAL[0] = exactly(1)
    for k in range(1, MAX_TERMS):
        INVERSE[k] = idiv(exactly(1), exactly(k))
        INVERSE_FACTORIAL[k] = idiv(INVERSE_FACTORIAL[k - 1], exactly(k))
    tabulate_coefficients_at_zero()


with StandardArithmetic():
    tabulate()


cdef inline double evaluate(int op, double a, double b) noexcept nogil:
    if op == ADD or op == SELECT: return a + b
    elif op == SUB: return a - b
    elif op == MUL: return a * b
    elif op == DIV: return a / b
    elif op == POW: return power(a, b)
    elif op == MAX: return a if a > b or a != a else b
    elif op == MIN: return a if a < b or a != a else b
    elif op == NEG: return -a
    elif op == ABS: return fabs(a)
    elif op == SQR: return a * a
    elif op == SQRT: return sqrt(a)
    elif op == AT_MOST: return a <= 0
    elif op == BELOW: return a < 0
    elif op == WHEN: return b if a != 0 else 0
    elif op == UNLESS: return b if a == 0 else 0
    elif op == PAIR: return 0
    elif op == ATAN2: return angle(a, b)
    elif op == LOGADDEXP: return logaddexp(a, b)
    elif op == TAIL: return tail_value(<int> b % OPERATIONS, <int> b // OPERATIONS, a)
    return FUNCTIONS[op].value(a) if op < ORDER_SUM else NAN


cdef inline void slopes(int op, double a, double b, double value, bint b_varies, double* da, double* db) noexcept nogil:
    db[0] = 0
    if op == ADD or op == SELECT: da[0], db[0] = 1, 1
    elif op == SUB: da[0], db[0] = 1, -1
    elif op == MUL: da[0], db[0] = b, a
    elif op == DIV: da[0], db[0] = clamp(1 / b, -STEEP, STEEP), clamp(-value / b, -STEEP, STEEP)
    elif op == POW:
        da[0] = 0 if b == 0 else clamp(b * (value / a if a != 0 else pow(0, b - 1)), -STEEP, STEEP)
        db[0] = value * log(a) if b_varies and a > 0 else 0
    elif op == MAX: da[0], db[0] = a > b, not a > b
    elif op == MIN: da[0], db[0] = a < b, not a < b
    elif op == NEG: da[0] = -1
    elif op == ABS: da[0] = 1 if a >= 0 else -1
    elif op == SQR: da[0] = 2 * a
    elif op == WHEN or op == UNLESS: da[0], db[0] = 0, (a != 0) == (op == WHEN)
    elif op == AT_MOST or op == BELOW or op == PAIR: da[0] = 0
    elif op == ATAN2:
        value = larger(a * a + b * b, DBL_MIN)
        da[0], db[0] = b / value, -a / value
    elif op == LOGADDEXP: da[0], db[0] = sigmoid(a - b), sigmoid(b - a)
    elif FUNCTIONS[op].slope != NULL: da[0] = FUNCTIONS[op].slope(a, value)
    else: da[0] = slope_by_series(op, a, b)


cdef double slope_by_series(int op, double a, double b) noexcept nogil:
    cdef Interval[2] terms
    series(op, checked(a, a), exactly(b), 1, terms)
    return middle(terms[1])


cdef inline bint is_open_question(Interval truth) noexcept nogil:
    return holds_zero(truth) and not is_zero(truth)


cdef inline Interval openness(int gate, Interval truth) noexcept nogil:
    """1 where the gate lets its operand through, and 0 where it does not."""
    return between(0, 1) if is_open_question(truth) else exactly(is_zero(truth) == (gate == UNLESS))


cdef inline Interval enclose(int op, Interval a, Interval b) noexcept nogil:
    if op == ADD: return iadd(a, b)
    elif op == SUB: return isub(a, b)
    elif op == MUL: return imul(a, b)
    return enclose_other(op, a, b)


cdef Interval enclose_other(int op, Interval a, Interval b) noexcept nogil:
    if op == DIV: return idiv(a, b)
    elif op == POW: return ipow(a, b)
    elif op == MAX: return between(larger(a.lo, b.lo), larger(a.hi, b.hi))
    elif op == MIN: return between(smaller(a.lo, b.lo), smaller(a.hi, b.hi))
    elif op == NEG: return ineg(a)
    elif op == ABS: return iabs(a)
    elif op == SQR: return isqr(a)
    elif op == AT_MOST: return between(a.hi <= 0, a.lo <= 0)
    elif op == BELOW: return between(a.hi < 0, a.lo < 0)
    elif op == WHEN or op == UNLESS: return imul(openness(op, a), b)
    elif op == SELECT: return iadd(a, b)
    elif op == PAIR: return exactly(0)
    elif op == ATAN2: return iatan2(a, b)
    elif op == LOGADDEXP: return ilogaddexp(a, b)
    elif op == TAIL: return enclose_tail(<int> b.lo % OPERATIONS, <int> b.lo // OPERATIONS, a)
    return FUNCTIONS[op].enclose(a) if FUNCTIONS[op].enclose != NULL else entire()


cdef inline bint is_continuous(int op, Interval a, Interval b, Interval value) noexcept nogil:
    """Is the operation defined and continuous on all of its operands' ranges? For tests see `faults_of`."""
    if op < DIV: return True
    elif op == DIV: return not holds_zero(b)
    elif op == POW: return a.lo > 0 or (a.lo == 0 and b.lo > 0) or (is_whole(b) and (b.lo >= 0 or a.hi < 0))
    elif op == ATAN2: return not angle_may_jump(a, b)
    elif op == TAIL: return is_inside(&FUNCTIONS[<int> b.lo % OPERATIONS].domain, a)
    return FUNCTIONS[op].value == NULL or is_inside(&FUNCTIONS[op].domain, a)


cdef inline bint is_inside(const Domain* domain, Interval x) noexcept nogil:
    if domain.closed:
        return domain.lo <= x.lo and x.hi <= domain.hi
    if domain.has_pole != NULL:
        return not domain.has_pole(x)
    return (domain.lo < x.lo or domain.lo == -INFINITY) and (x.hi < domain.hi or domain.hi == INFINITY)


cdef inline bint is_smooth(int op, Interval x) noexcept nogil:
    cdef Domain* domain = &FUNCTIONS[op].domain
    return is_inside(domain, x) and not (domain.closed and (x.lo == domain.lo or x.hi == domain.hi))


cdef inline bint may_kink(int op) noexcept nogil:
    return op == ABS or op == MAX or op == MIN or op == ATAN2 or FUNCTIONS[op].domain.closed


cdef inline bint is_nowhere_defined(int op, Interval a, Interval b) noexcept nogil:
    if op == POW:
        return a.hi < 0 and ceil(b.lo) > b.hi and a.lo > -INFINITY
    return FUNCTIONS[op].value != NULL and (a.hi < FUNCTIONS[op].domain.lo or a.lo > FUNCTIONS[op].domain.hi)


cdef inline bint has_pole(int op, Interval a, Interval b) noexcept nogil:
    """For an operation that is undefined somewhere on these ranges."""
    if op == POW:
        return not (b.lo > 0 and a.lo > -INFINITY)
    return FUNCTIONS[op].value == NULL or FUNCTIONS[op].domain.has_pole != NULL


cdef void enclose_slopes(int op, Interval a, Interval b, Interval value, bint b_varies, Interval* da, Interval* db) noexcept nogil:
    """At a kink, the hull of the slopes on both sides."""
    cdef Interval one = exactly(1), square
    cdef Interval[2] terms
    db[0] = exactly(0)
    if op == ADD or op == SELECT: da[0], db[0] = one, one
    elif op == SUB: da[0], db[0] = one, ineg(one)
    elif op == MUL: da[0], db[0] = b, a
    elif op == DIV: da[0], db[0] = idiv(one, b), ineg(idiv(value, b))
    elif op == POW:
        da[0] = imul(b, ipow(a, isub(b, one)))
        if b_varies:
            db[0] = imul(value, ilog(a)) if a.lo >= 0 else entire()
    elif op == MAX or op == MIN:
        if op == MIN:
            a, b = b, a
        da[0] = between(a.lo > b.hi, a.hi >= b.lo)
        db[0] = isub(one, da[0])
    elif op == NEG: da[0] = ineg(one)
    elif op == ABS: da[0] = between(1 if a.lo > 0 else -1, -1 if a.hi < 0 else 1)
    elif op == SQR: da[0] = iadd(a, a)
    elif op == WHEN or op == UNLESS: da[0], db[0] = exactly(0), openness(op, a)
    elif op == AT_MOST or op == BELOW or op == PAIR: da[0] = exactly(0)
    elif op == ATAN2:
        square = iadd(isqr(a), isqr(b))
        da[0], db[0] = idiv(b, square), ineg(idiv(a, square))
    elif op == LOGADDEXP: da[0], db[0] = isigmoid(isub(a, b)), isigmoid(isub(b, a))
    else:
        terms[0] = value
        continue_series(op, a, b, 1, terms)
        da[0] = terms[1]


cdef void enclose_bends(int op, Interval a, Interval b, Interval value, bint b_varies, Interval* out) noexcept nogil:
    """The second derivatives (aa, ab, bb); entire where a kink may lie."""
    cdef Interval one = exactly(1), logarithm, fourth
    cdef Interval[3] terms
    out[0] = out[1] = out[2] = exactly(0)
    if op == ADD or op == SUB or op == NEG or AT_MOST <= op <= PAIR: pass
    elif op == MUL: out[1] = one
    elif op == SQR: out[0] = exactly(2)
    elif op == DIV:
        out[1] = ineg(idiv(one, isqr(b)))
        out[2] = idiv(iadd(value, value), isqr(b))
    elif op == POW:
        out[0] = imul(imul(b, isub(b, one)), ipow(a, isub(b, exactly(2))))
        if b_varies:
            logarithm = ilog(a) if a.lo >= 0 else entire()
            out[1] = imul(ipow(a, isub(b, one)), iadd(one, imul(b, logarithm)))
            out[2] = imul(value, isqr(logarithm))
    elif op == MAX or op == MIN:
        if a.hi >= b.lo and b.hi >= a.lo:
            out[0] = out[1] = out[2] = entire()
    elif op == ABS:
        if holds_zero(a):
            out[0] = entire()
    elif op == ATAN2:
        fourth = isqr(iadd(isqr(a), isqr(b)))
        out[2] = idiv(imul(iadd(a, a), b), fourth)
        out[0], out[1] = ineg(out[2]), idiv(isub(isqr(a), isqr(b)), fourth)
    elif op == LOGADDEXP:
        series(SIGMOID, isub(a, b), b, 1, terms)
        out[0], out[1], out[2] = terms[1], ineg(terms[1]), terms[1]
    else:
        series(op, a, b, 2, terms)
        out[0] = iadd(terms[2], terms[2])


cdef void series(int op, Interval x, Interval p, int order, Interval* out) noexcept nogil:
    """Enclose f^(k)(x) / k! for k <= order. POW and TAIL have a fixed p as their second operand."""
    out[0] = enclose(op, x, p)
    if order:
        continue_series(op, x, p, order, out)


cdef void continue_series(int op, Interval x, Interval p, int order, Interval* out) noexcept nogil:
    cdef int k
    if op == POW:
        continue_power_series(x, p, 1, order, out)
    elif op == TAIL:
        tail_series(<int> p.lo % OPERATIONS, <int> p.lo // OPERATIONS, x, order, out)
    elif FUNCTIONS[op].series != NULL:
        FUNCTIONS[op].series(x, order, out)
    else:
        for k in range(1, order + 1):
            out[k] = entire()
