# The elementary functions of one argument. Each is one block: its slope in floating point, its range on an
# interval, and its Taylor coefficients f^(k)(x) / k! for 1 <= k <= order, given out[0].
#
# Ranges rest on seven library functions: exp, expm1, log, log1p, sin, cos and atan (see environment.pxi).

from libc.math cimport acos, asin, expm1, log1p


cdef inline Interval libm_range(double lo, double hi) noexcept nogil:
    lo, hi = smaller(lo, DBL_MAX), larger(hi, -DBL_MAX)
    return between(lo - (LIBM_ERROR * fabs(lo) + DBL_MIN), hi + (LIBM_ERROR * fabs(hi) + DBL_MIN))


cdef inline Interval libm_rising(double (*function)(double) noexcept nogil, Interval x) noexcept nogil:
    cdef double first = function(x.lo)
    return libm_range(first, first if x.lo == x.hi else function(x.hi))


cdef inline Interval signed_as(Interval x, Interval out) noexcept nogil:
    """For a function that has the sign of its argument."""
    return within(out, 0 if x.lo >= 0 else -INFINITY, 0 if x.hi <= 0 else INFINITY)


cdef inline Interval rising(Interval (*at)(double) noexcept nogil, Interval x, double least, double most) noexcept nogil:
    """The range of a rising function with values in [least, most], from its enclosures at finite points."""
    cdef Interval out = between(least, most)
    if x.lo > -INFINITY:
        out = at(x.lo)
    if x.lo < x.hi:
        out.hi = at(x.hi).hi if x.hi < INFINITY else most
    return within(out, least, most)


# exp and expm1

cdef double exp_slope(double x, double value) noexcept nogil:
    return value

cdef Interval iexp(Interval x) noexcept nogil:
    return within(libm_rising(exp, x), 1 if x.lo >= 0 else 0, 1 if x.hi <= 0 else INFINITY)

cdef void exp_series(Interval x, int order, Interval* out) noexcept nogil:
    cdef int k
    for k in range(1, order + 1):
        out[k] = imul(INVERSE_FACTORIAL[k], out[0])

define(EXP, exp, exp_slope, iexp, exp_series)

cdef double expm1_slope(double x, double value) noexcept nogil:
    return exp(x)

cdef Interval iexpm1(Interval x) noexcept nogil:
    return within(signed_as(x, libm_rising(expm1, x)), -1, INFINITY)

cdef void expm1_series(Interval x, int order, Interval* out) noexcept nogil:
    cdef Interval value = out[0]
    out[0] = iexp(x)
    exp_series(x, order, out)
    out[0] = value

define(EXPM1, expm1, expm1_slope, iexpm1, expm1_series)


# log and log1p

cdef double log_slope(double x, double value) noexcept nogil:
    return 1 / x if x > 0 else STEEP

cdef Interval ilog(Interval x) noexcept nogil:
    if x.hi < 0:
        return entire()
    x.lo = larger(x.lo, 0)
    return within(libm_rising(log, x), 0 if x.lo >= 1 else -INFINITY, 0 if x.hi <= 1 else INFINITY)

cdef void log_series(Interval x, int order, Interval* out) noexcept nogil:
    cdef Interval inverse = idiv(exactly(1), within(x, 0, INFINITY)), power = exactly(-1)
    cdef int k
    for k in range(1, order + 1):
        power = ineg(imul(power, inverse))
        out[k] = imul(INVERSE[k], power)

define(LOG, log, log_slope, ilog, log_series).domain = Domain(0, INFINITY, False, NULL)

cdef double log1p_slope(double x, double value) noexcept nogil:
    return log_slope(1 + x, value)

cdef Interval ilog1p(Interval x) noexcept nogil:
    return entire() if x.hi < -1 else signed_as(x, libm_rising(log1p, within(x, -1, INFINITY)))

cdef void log1p_series(Interval x, int order, Interval* out) noexcept nogil:
    log_series(iadd(exactly(1), x), order, out)

define(LOG1P, log1p, log1p_slope, ilog1p, log1p_series).domain = Domain(-1, INFINITY, False, NULL)


# sqrt

cdef double sqrt_slope(double x, double value) noexcept nogil:
    return 0.5 / value if value > 0 else STEEP

cdef void sqrt_series(Interval x, int order, Interval* out) noexcept nogil:
    out[1] = idiv(exactly(0.5), out[0])
    continue_power_series(x, exactly(0.5), 2, order, out)

cdef void continue_power_series(Interval x, Interval p, int first, int order, Interval* out) noexcept nogil:
    cdef Interval inverse = idiv(exactly(1), x) if first <= order else x
    cdef int k
    for k in range(first, order + 1):
        out[k] = imul(imul(out[k - 1], inverse), imul(INVERSE[k], isub(p, exactly(k - 1))))
        if is_zero(x):  # 0 / 0, which the product takes for 0
            out[k] = entire()

define(SQRT, sqrt, sqrt_slope, isqrt, sqrt_series).domain = Domain(0, INFINITY, True, NULL)


# sin and cos

cdef bint may_hold_turn(Interval x, double phase, double period) noexcept nogil:
    """False only if no point pi (phase + k period) lies in the interval."""
    cdef double first = (x.lo / M_PI - phase) / period, last = (x.hi / M_PI - phase) / period
    cdef double margin = 16 * ROUNDOFF * (1 + larger(fabs(first), fabs(last)))
    return not (ceil(first - margin) > floor(last + margin))

cdef inline Interval wave(double (*function)(double) noexcept nogil, double crest, Interval x) noexcept nogil:
    if not x.hi - x.lo < 7:
        return between(-1, 1)
    cdef double first = function(x.lo), last = first if x.lo == x.hi else function(x.hi)
    cdef Interval out = libm_range(smaller(first, last), larger(first, last))
    if x.lo < x.hi and may_hold_turn(x, crest, 2):
        out.hi = 1
    if x.lo < x.hi and may_hold_turn(x, crest + 1, 2):
        out.lo = -1
    return within(out, -1, 1)

cdef void alternate(Interval slope, bint turns, int order, Interval* out) noexcept nogil:
    """The series of a function with f'' = -f if it turns, and else f'' = f."""
    cdef int k
    for k in range(1, order + 1):
        out[k] = imul(INVERSE_FACTORIAL[k], slope if k & 1 else out[0])
        if turns and k & 2:
            out[k] = ineg(out[k])

cdef double sin_slope(double x, double value) noexcept nogil:
    return cos(x)

cdef Interval isin(Interval x) noexcept nogil:
    return signed_as(x, wave(sin, 0.5, x)) if magnitude(x) < 3 else wave(sin, 0.5, x)

cdef void sin_series(Interval x, int order, Interval* out) noexcept nogil:
    alternate(icos(x), True, order, out)

define(SIN, sin, sin_slope, isin, sin_series)

cdef double cos_slope(double x, double value) noexcept nogil:
    return -sin(x)

cdef Interval icos(Interval x) noexcept nogil:
    return exactly(1) if is_zero(x) else wave(cos, 0, x)

cdef void cos_series(Interval x, int order, Interval* out) noexcept nogil:
    alternate(ineg(isin(x)), True, order, out)

define(COS, cos, cos_slope, icos, cos_series)


# tan

cdef double tan_slope(double x, double value) noexcept nogil:
    return 1 + value * value

cdef Interval tan_at(double x) noexcept nogil:
    return idiv(isin(exactly(x)), icos(exactly(x)))

cdef bint tan_has_pole(Interval x) noexcept nogil:
    return x.lo < x.hi and may_hold_turn(x, 0.5, 1)

cdef Interval itan(Interval x) noexcept nogil:
    return entire() if tan_has_pole(x) else rising(tan_at, x, -INFINITY, INFINITY)

cdef void tan_series(Interval x, int order, Interval* out) noexcept nogil:
    cdef int k
    out[1] = iadd(exactly(1), isqr(out[0]))
    for k in range(1, order):
        out[k + 1] = imul(INVERSE[k + 1], square_coefficient(out, k))

cdef Interval square_coefficient(const Interval* series, int k) noexcept nogil:
    cdef Interval total = exactly(0)
    cdef int j
    for j in range((k + 1) // 2):
        total = iadd(total, imul(series[j], series[k - j]))
    total = iadd(total, total)
    return total if k & 1 else iadd(total, isqr(series[k // 2]))

define(TAN, tan, tan_slope, itan, tan_series).domain.has_pole = tan_has_pole


# atan, asin and acos

cdef double atan_slope(double x, double value) noexcept nogil:
    return 1 / (1 + x * x)

cdef Interval iatan(Interval x) noexcept nogil:
    return signed_as(x, libm_rising(atan, x))

cdef void atan_series(Interval x, int order, Interval* out) noexcept nogil:
    """From (1 + x^2) f' = 1. The poles of f' at +-i keep coefficient k below |x - i|^-k / k."""
    cdef int k
    out[1] = idiv(exactly(1), iadd(exactly(1), isqr(x)))
    cdef double nearness = isqrt(exactly(out[1].hi)).hi, cap = nearness
    cdef Interval total
    for k in range(2, order + 1):
        total = iadd(imul(imul(exactly(2 * (k - 1)), x), out[k - 1]), imul(exactly(k - 2), out[k - 2]))
        cap = mul_up(cap, nearness)
        out[k] = imul(INVERSE[k], within(ineg(imul(total, out[1])), -cap, cap))

define(ATAN, atan, atan_slope, iatan, atan_series)

cdef Interval other_leg(Interval x) noexcept nogil:
    """sqrt(1 - x^2), accurate near the ends."""
    x = within(iabs(x), 0, 1)
    return isqrt(between(
        mul_down(add_down(1, -x.hi), add_down(1, x.hi)), mul_up(add_up(1, -x.lo), add_up(1, x.lo))
    ))

cdef double asin_slope(double x, double value) noexcept nogil:
    return 1 / sqrt((1 - x) * (1 + x)) if fabs(x) < 1 else STEEP

cdef Interval asin_at(double x) noexcept nogil:
    return iatan2(exactly(x), other_leg(exactly(x)))

cdef Interval iasin(Interval x) noexcept nogil:
    return entire() if x.lo > 1 or x.hi < -1 else rising(asin_at, within(x, -1, 1), -2, 2)

cdef void asin_series(Interval x, int order, Interval* out) noexcept nogil:
    """From (1 - x^2) f'' = x f'."""
    cdef Interval total
    cdef int k
    out[1] = idiv(exactly(1), other_leg(x))
    for k in range(2, order + 1):
        total = imul(imul(exactly((k - 1) * (2 * k - 3)), x), out[k - 1])
        total = iadd(total, imul(exactly((k - 2) * (k - 2)), out[k - 2]))
        out[k] = idiv(imul(total, isqr(out[1])), exactly(k * (k - 1)))

define(ASIN, asin, asin_slope, iasin, asin_series).domain = Domain(-1, 1, True, NULL)

cdef double acos_slope(double x, double value) noexcept nogil:
    return -asin_slope(x, value)

cdef Interval acos_of_negative(double x) noexcept nogil:
    return iatan2(other_leg(exactly(x)), exactly(-x))

cdef Interval iacos(Interval x) noexcept nogil:
    return entire() if x.lo > 1 or x.hi < -1 else rising(acos_of_negative, within(ineg(x), -1, 1), 0, 4)

cdef void acos_series(Interval x, int order, Interval* out) noexcept nogil:
    asin_series(x, order, out)
    negate_series(order, out)

cdef void negate_series(int order, Interval* out) noexcept nogil:
    cdef int k
    for k in range(1, order + 1):
        out[k] = ineg(out[k])

define(ACOS, acos, acos_slope, iacos, acos_series).domain = Domain(-1, 1, True, NULL)


# sinh, cosh and tanh

cdef double sinh_slope(double x, double value) noexcept nogil:
    return cosh(x)

cdef Interval sinh_at(double x) noexcept nogil:
    return halved(isub(iexpm1(exactly(x)), iexpm1(exactly(-x))))

cdef Interval isinh(Interval x) noexcept nogil:
    return rising(sinh_at, x, -INFINITY, INFINITY)

cdef void sinh_series(Interval x, int order, Interval* out) noexcept nogil:
    alternate(icosh(x), False, order, out)

define(SINH, sinh, sinh_slope, isinh, sinh_series)

cdef double cosh_slope(double x, double value) noexcept nogil:
    return sinh(x)

cdef Interval cosh_at(double x) noexcept nogil:
    cdef Interval growth = iexp(exactly(x))
    return halved(iadd(growth, idiv(exactly(1), growth)))

cdef Interval icosh(Interval x) noexcept nogil:
    return rising(cosh_at, iabs(x), 1, INFINITY)

cdef void cosh_series(Interval x, int order, Interval* out) noexcept nogil:
    alternate(isinh(x), False, order, out)

define(COSH, cosh, cosh_slope, icosh, cosh_series)

cdef double tanh_slope(double x, double value) noexcept nogil:
    return 1 - value * value

cdef Interval tanh_at(double x) noexcept nogil:
    cdef Interval fall = iexpm1(imul(exactly(2), exactly(-fabs(x)))), ratio = idiv(fall, iadd(exactly(2), fall))
    return ratio if x < 0 else ineg(ratio)

cdef Interval itanh(Interval x) noexcept nogil:
    return rising(tanh_at, x, -1, 1)

cdef void tanh_series(Interval x, int order, Interval* out) noexcept nogil:
    """From f' = 1 - f^2. As tanh is the sum of 1 / (x - pole), and that of 1 / |x - pole|^2 is tanh(x) / x,
    coefficient k is at most min(1, 1 / |x|) / |x - i pi / 2|^(k - 1)."""
    cdef int k
    out[1] = isqr(idiv(exactly(1), icosh(x)))
    cdef Interval least = exactly(iabs(x).lo)
    cdef double nearness = idiv(exactly(1), isqrt(iadd(isqr(least), isqr(halved(PI))))).hi
    cdef double cap = -div_down(-1, larger(least.lo, 1))
    for k in range(1, order):
        cap = mul_up(cap, nearness)
        out[k + 1] = within(ineg(imul(INVERSE[k + 1], square_coefficient(out, k))), -cap, cap)

define(TANH, tanh, tanh_slope, itanh, tanh_series)
