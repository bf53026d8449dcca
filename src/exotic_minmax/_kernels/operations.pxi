# What each operation computes: its value, slopes, enclosure and Taylor series.
# A unary operation has its argument as both operands.

cpdef enum Op:
    CONST, VAR, UNIT  # UNIT: some fixed number in [-1, 1]; it evaluates to 0 and encloses all of them
    ADD, SUB, MUL, DIV, POW, MAX, MIN
    NEG, ABS, SQR, SQRT, EXP, LOG, SIN, COS, TAN, TANH, ATAN, SINH, COSH
    AT_MOST, BELOW  # tests: 1 where a <= 0, or a < 0; else 0, also where a is NaN
    WHEN, UNLESS  # gates: b where a is not 0, or is 0; else 0, even where b is NaN
    SELECT  # WHEN(t, a) + UNLESS(t, b), whose enclosure is a hull and not a sum
    PAIR  # a link in a list of operands; its own value is 0

cdef enum:
    MAX_ORDER = 14

cdef double STEEP = 1e100  # stands for an infinite slope in floating point, so that 0 * slope is 0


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
    elif op == EXP: return exp(a)
    elif op == LOG: return log(a)
    elif op == SIN: return sin(a)
    elif op == COS: return cos(a)
    elif op == TAN: return tan(a)
    elif op == TANH: return tanh(a)
    elif op == ATAN: return atan(a)
    elif op == SINH: return sinh(a)
    elif op == COSH: return cosh(a)
    elif op == AT_MOST: return a <= 0
    elif op == BELOW: return a < 0
    elif op == WHEN: return b if a != 0 else 0
    elif op == UNLESS: return b if a == 0 else 0
    elif op == PAIR: return 0
    return NAN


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
    elif op == SQRT: da[0] = 0.5 / value if value > 0 else STEEP
    elif op == EXP: da[0] = value
    elif op == LOG: da[0] = 1 / a if a > 0 else STEEP
    elif op == SIN: da[0] = cos(a)
    elif op == COS: da[0] = -sin(a)
    elif op == TAN: da[0] = 1 + value * value
    elif op == TANH: da[0] = 1 - value * value
    elif op == ATAN: da[0] = 1 / (1 + a * a)
    elif op == SINH: da[0] = cosh(a)
    elif op == COSH: da[0] = sinh(a)
    elif op == WHEN or op == UNLESS: da[0], db[0] = 0, (a != 0) == (op == WHEN)
    else: da[0] = 0


cdef inline bint is_open_question(Interval truth) noexcept nogil:
    return holds_zero(truth) and not is_zero(truth)


cdef inline Interval openness(int gate, Interval truth) noexcept nogil:
    """1 where the gate lets its operand through, and 0 where it does not."""
    return between(0, 1) if is_open_question(truth) else exactly(is_zero(truth) == (gate == UNLESS))


cdef Interval enclose(int op, Interval a, Interval b) noexcept nogil:
    if op == ADD or op == SELECT: return iadd(a, b)
    elif op == SUB: return isub(a, b)
    elif op == MUL: return imul(a, b)
    elif op == DIV: return idiv(a, b)
    elif op == POW: return ipow(a, b)
    elif op == MAX: return between(larger(a.lo, b.lo), larger(a.hi, b.hi))
    elif op == MIN: return between(smaller(a.lo, b.lo), smaller(a.hi, b.hi))
    elif op == NEG: return ineg(a)
    elif op == ABS: return iabs(a)
    elif op == SQR: return isqr(a)
    elif op == SQRT: return isqrt(a)
    elif op == EXP: return iexp(a)
    elif op == LOG: return ilog(a)
    elif op == SIN: return wave(a, True)
    elif op == COS: return wave(a, False)
    elif op == TAN: return itan(a)
    elif op == TANH: return within(odd_range(a, tanh(a.lo), tanh(a.hi), HYPERBOLIC_ERROR), -1, 1)
    elif op == ATAN: return odd_range(a, atan(a.lo), atan(a.hi), LIBM_ERROR)
    elif op == SINH: return isinh(a)
    elif op == COSH: return icosh(a)
    elif op == AT_MOST: return between(a.hi <= 0, a.lo <= 0)
    elif op == BELOW: return between(a.hi < 0, a.lo < 0)
    elif op == WHEN or op == UNLESS: return imul(openness(op, a), b)
    elif op == PAIR: return exactly(0)
    return entire()


cdef inline bint is_continuous(int op, Interval a, Interval b, Interval value) noexcept nogil:
    """Is the operation defined and continuous on all of its operands' ranges? For tests see `faults_of`."""
    if op == DIV: return not holds_zero(b)
    elif op == SQRT: return a.lo >= 0
    elif op == LOG: return a.lo > 0
    elif op == TAN: return isfinite(value.hi)
    elif op == POW: return a.lo > 0 or (a.lo == 0 and b.lo > 0) or (is_whole(b) and (b.lo >= 0 or a.hi < 0))
    return True


cdef inline bint is_nowhere_defined(int op, Interval a, Interval b) noexcept nogil:
    return a.hi < 0 and (op == SQRT or op == LOG or (op == POW and ceil(b.lo) > b.hi and a.lo > -INFINITY))


cdef inline bint has_pole(int op, Interval a, Interval b) noexcept nogil:
    """For an operation that is not continuous on these ranges."""
    return not (op == SQRT or op == LOG or (op == POW and b.lo > 0 and a.lo > -INFINITY))


cdef void enclose_slopes(int op, Interval a, Interval b, Interval value, bint b_varies, Interval* da, Interval* db) noexcept nogil:
    """At a kink, the hull of the slopes on both sides."""
    cdef Interval one = exactly(1)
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
    elif op == SQRT: da[0] = idiv(exactly(0.5), value)
    elif op == EXP: da[0] = value
    elif op == WHEN or op == UNLESS: da[0], db[0] = exactly(0), openness(op, a)
    elif op == AT_MOST or op == BELOW or op == PAIR: da[0] = exactly(0)
    else:
        series(op, a, b, 1, terms)
        da[0] = terms[1]


cdef void enclose_bends(int op, Interval a, Interval b, Interval value, bint b_varies, Interval* out) noexcept nogil:
    """The second derivatives (aa, ab, bb); entire where a kink may lie."""
    cdef Interval one = exactly(1), logarithm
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
    else:
        series(op, a, b, 2, terms)
        out[0] = iadd(terms[2], terms[2])


cdef void series(int op, Interval x, Interval p, int order, Interval* out) noexcept nogil:
    """Enclose f^(k)(x) / k! for k <= order. POW is x^p for a fixed p."""
    cdef Interval one = exactly(1), inverse, total
    cdef int k, j
    out[0] = enclose(op, x, p)
    if op == EXP:
        for k in range(1, order + 1):
            out[k] = idiv(out[k - 1], exactly(k))
    elif op == LOG:
        inverse = idiv(one, between(larger(x.lo, 0), larger(x.hi, 0)))
        total = ineg(one)
        for k in range(1, order + 1):
            total = ineg(imul(total, inverse))
            out[k] = idiv(total, exactly(k))
    elif op == SQRT or op == POW:
        if op == SQRT:
            p = exactly(0.5)
        inverse = idiv(one, x)
        for k in range(1, order + 1):
            out[k] = imul(imul(out[k - 1], inverse), idiv(isub(p, exactly(k - 1)), exactly(k)))
    elif op == SIN or op == COS or op == SINH or op == COSH:
        out[1] = wave(x, False) if op == SIN else ineg(wave(x, True)) if op == COS else icosh(x) if op == SINH else isinh(x)
        for k in range(2, order + 1):
            out[k] = idiv(out[k - 2], exactly(k * (k - 1) * (-1 if op == SIN or op == COS else 1)))
    elif op == TAN or op == TANH:  # f' = 1 +- f^2
        for k in range(order):
            total = isqr(out[0]) if k == 0 else exactly(0)
            for j in range(k + 1 if k else 0):
                total = iadd(total, imul(out[j], out[k - j]))
            out[k + 1] = idiv(iadd(exactly(k == 0), total if op == TAN else ineg(total)), exactly(k + 1))
    elif op == ATAN:  # (1 + x^2) f' = 1
        inverse = idiv(one, iadd(one, isqr(x)))
        out[1] = inverse
        for k in range(2, order + 1):
            total = iadd(imul(imul(exactly(2 * (k - 1)), x), out[k - 1]), imul(exactly(k - 2), out[k - 2]))
            out[k] = idiv(imul(total, inverse), exactly(-k))
    else:
        for k in range(1, order + 1):
            out[k] = entire()
