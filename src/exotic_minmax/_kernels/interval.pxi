# Outward-rounded interval arithmetic.
#
# An interval encloses a function over the points of a box at which the function is defined. Ends are
# never NaN; `lo` is never +inf and `hi` never -inf. The rounding mode stays at nearest: the exact error
# of + * / sqrt (TwoSum, fma) tells which way each result was rounded, so exact results stay exact.

cdef struct Interval:
    double lo
    double hi

cdef extern from *:
    """
    #define ROUNDOFF 1.1102230246251565e-16       /* 2^-53 */
    #define NEIGHBOUR 1.1102230246251568e-16      /* 2^-53 (1 + 2^-52): reaches the next double */
    #define LIBM_ERROR 8.881784197001252e-16      /* 2^-50: at least 4 ulps */
    #define UNDERFLOW_ZONE 1e-280                 /* below it the error of a product may itself underflow */

    /* a * b + c, rounded once. The instruction spares the library call where the processor has it. */
    #if defined(__x86_64__) && defined(__GNUC__) && !defined(__FMA__)
    static inline double fused(double a, double b, double c) {
        if (!__builtin_expect(__builtin_cpu_supports("fma"), 1)) return fma(a, b, c);
        __asm__ volatile("vfmadd231sd %2, %1, %0" : "+x"(c) : "x"(a), "x"(b));
        return c;
    }
    #else
    #define fused fma
    #endif

    /* The result if its error is at least 0, else the double before it; the result is not 0 then, nor NaN.
       The sign of an error is a coin toss, so there is no branch on it. */
    static inline double rounded_down(double result, double error) {
        long long bits;
        memcpy(&bits, &result, sizeof bits);
        bits -= (long long) (!(error >= 0) & (result >= -DBL_MAX)) * (bits < 0 ? -1 : 1);
        memcpy(&result, &bits, sizeof bits);
        return result;
    }
    """
    const double ROUNDOFF, NEIGHBOUR, LIBM_ERROR, UNDERFLOW_ZONE
    double rounded_down(double result, double error) noexcept nogil
    double fused(double a, double b, double c) noexcept nogil

cdef Interval PI = Interval(3.141592653589793, 3.1415926535897936)


cdef inline Interval between(double lo, double hi) noexcept nogil:
    cdef Interval out
    out.lo = lo
    out.hi = hi
    return out


cdef inline Interval exactly(double value) noexcept nogil:
    return between(value, value)


cdef inline Interval entire() noexcept nogil:
    return between(-INFINITY, INFINITY)


cdef inline Interval checked(double lo, double hi) noexcept nogil:
    return between(lo, hi) if lo <= hi and lo < INFINITY and hi > -INFINITY else entire()


cdef inline bint is_zero(Interval a) noexcept nogil:
    return a.lo == 0 and a.hi == 0


cdef inline bint holds_zero(Interval a) noexcept nogil:
    return a.lo <= 0 <= a.hi


cdef inline bint is_whole(Interval a) noexcept nogil:
    return a.lo == a.hi and a.lo == floor(a.lo) and fabs(a.lo) < 1e9


cdef inline double magnitude(Interval a) noexcept nogil:
    return larger(-a.lo, a.hi)


cdef inline double middle(Interval a) noexcept nogil:
    cdef double centre = 0.5 * a.lo + 0.5 * a.hi
    return clamp(centre if isfinite(centre) else 0, a.lo, a.hi)


cdef inline double radius(Interval a, double centre) noexcept nogil:
    return larger(add_up(a.hi, -centre), add_up(centre, -a.lo))


cdef inline Interval hull(Interval a, Interval b) noexcept nogil:
    return between(smaller(a.lo, b.lo), larger(a.hi, b.hi))


cdef inline double below(double value) noexcept nogil:
    return DBL_MAX if value == INFINITY else value - (NEIGHBOUR * fabs(value) + DBL_MIN)


cdef inline double add_down(double a, double b) noexcept nogil:
    cdef double total = a + b, part = total - a
    return rounded_down(total, (a - (total - part)) + (b - part))


cdef inline double add_up(double a, double b) noexcept nogil:
    return -add_down(-a, -b)


cdef inline double underflowed_down(double result, double a, double b) noexcept nogil:
    return larger(0, below(result)) if (a > 0) == (b > 0) else below(result)


cdef inline double mul_down(double a, double b) noexcept nogil:
    cdef double product = a * b
    if fabs(product) > UNDERFLOW_ZONE:
        return rounded_down(product, fused(a, b, -product))
    return 0 if a == 0 or b == 0 else underflowed_down(product, a, b)


cdef inline double mul_up(double a, double b) noexcept nogil:
    return -mul_down(-a, b)


cdef inline double div_down(double a, double b) noexcept nogil:
    """For b > 0."""
    if a == 0 or b == INFINITY:
        return 0
    cdef double quotient = a / b
    if fabs(quotient) > UNDERFLOW_ZONE and fabs(a) > UNDERFLOW_ZONE:
        return rounded_down(quotient, fused(-quotient, b, a))
    return underflowed_down(quotient, a, b)


cdef inline Interval iadd(Interval a, Interval b) noexcept nogil:
    return between(add_down(a.lo, b.lo), add_up(a.hi, b.hi))


cdef inline Interval ineg(Interval a) noexcept nogil:
    return between(-a.hi, -a.lo)


cdef inline Interval isub(Interval a, Interval b) noexcept nogil:
    return iadd(a, ineg(b))


cdef inline Interval iabs(Interval a) noexcept nogil:
    return between(larger(0, larger(a.lo, -a.hi)), magnitude(a))


cdef inline Interval imul(Interval a, Interval b) noexcept nogil:
    if a.lo == a.hi or (a.lo >= 0 and b.lo >= 0):
        return between(mul_down(a.lo, b.lo if a.lo >= 0 else b.hi), mul_up(a.hi, b.hi if a.lo >= 0 else b.lo))
    return product_by_signs(a, b)


cdef Interval product_by_signs(Interval a, Interval b) noexcept nogil:
    if a.hi <= 0:
        a, b = ineg(a), ineg(b)
    if a.lo >= 0:
        return between(mul_down(a.lo if b.lo >= 0 else a.hi, b.lo), mul_up(a.hi if b.hi >= 0 else a.lo, b.hi))
    if b.lo >= 0:
        return between(mul_down(a.lo, b.hi), mul_up(a.hi, b.hi))
    if b.hi <= 0:
        return between(mul_down(a.hi, b.lo), mul_up(a.lo, b.lo))
    return between(
        smaller(mul_down(a.lo, b.hi), mul_down(a.hi, b.lo)), larger(mul_up(a.lo, b.lo), mul_up(a.hi, b.hi))
    )


cdef inline Interval halved(Interval a) noexcept nogil:
    return between(mul_down(0.5, a.lo), mul_up(0.5, a.hi))


cdef inline void add_product(Interval* total, Interval a, Interval b) noexcept nogil:
    if not (is_zero(b) or is_zero(a)):
        total[0] = iadd(total[0], imul(a, b))


cdef Interval idiv(Interval a, Interval b) noexcept nogil:
    if b.hi <= 0:
        a, b = ineg(a), ineg(b)
    if b.lo > 0:
        return between(div_down(a.lo, b.hi if a.lo >= 0 else b.lo), -div_down(-a.hi, b.lo if a.hi >= 0 else b.hi))
    if b.lo == 0 and b.hi > 0:
        return imul(a, between(div_down(1, b.hi), INFINITY))
    return entire()


cdef inline Interval isqr(Interval a) noexcept nogil:
    a = iabs(a)
    return between(mul_down(a.lo, a.lo), mul_up(a.hi, a.hi))


cdef Interval whole_power_of_positive(Interval a, long exponent) noexcept nogil:
    cdef Interval out = exactly(1)
    while exponent:
        if exponent & 1:
            out = between(mul_down(out.lo, a.lo), mul_up(out.hi, a.hi))
        exponent >>= 1
        if exponent:
            a = isqr(a)
    return out


cdef Interval whole_power(Interval a, long exponent) noexcept nogil:
    if exponent < 0:
        return idiv(exactly(1), whole_power(a, -exponent))
    if exponent % 2 == 0 or a.lo >= 0:
        return whole_power_of_positive(iabs(a), exponent)
    if a.hi <= 0:
        return ineg(whole_power_of_positive(ineg(a), exponent))
    cdef Interval ends = whole_power_of_positive(between(0, -a.lo), exponent)
    return between(-ends.hi, whole_power_of_positive(between(0, a.hi), exponent).hi)


cdef inline Interval within(Interval a, double lo, double hi) noexcept nogil:
    return between(clamp(a.lo, lo, hi), clamp(a.hi, lo, hi))


cdef Interval isqrt(Interval a) noexcept nogil:
    if a.hi < 0:
        return entire()
    cdef double lo = sqrt(larger(a.lo, 0)), hi = sqrt(a.hi)
    if mul_up(lo, lo) > a.lo:
        lo = larger(0, below(lo))
    if mul_down(hi, hi) < a.hi:
        hi = -below(-hi)
    return between(lo, hi)
