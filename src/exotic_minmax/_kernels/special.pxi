# Special functions of one argument, in blocks as in elementary.pxi. The library gives their values in floating
# point; their ranges come from series and continued fractions with bounded remainders.

from libc.math cimport erf, erfc, lgamma, tgamma


# The logistic function 1 / (1 + e^-x), and its integral log(1 + e^x)

cdef double sigmoid(double x) noexcept nogil:
    cdef double decay = exp(-fabs(x))
    return (decay if x < 0 else 1) / (1 + decay)

cdef double sigmoid_slope(double x, double value) noexcept nogil:
    return value * sigmoid(-x)

cdef Interval sigmoid_at(double x) noexcept nogil:
    cdef Interval decay = iexp(exactly(-fabs(x)))
    return idiv(decay if x < 0 else exactly(1), iadd(exactly(1), decay))

cdef Interval isigmoid(Interval x) noexcept nogil:
    return rising(sigmoid_at, x, 0, 1)

cdef void sigmoid_series(Interval x, int order, Interval* out) noexcept nogil:
    """It is (1 + tanh(x / 2)) / 2."""
    cdef Interval value = out[0], factor = exactly(0.5)
    cdef int k
    out[0] = itanh(halved(x))
    tanh_series(halved(x), order, out)
    out[0] = value
    for k in range(1, order + 1):
        factor = halved(factor)
        out[k] = imul(factor, out[k])

define(SIGMOID, sigmoid, sigmoid_slope, isigmoid, sigmoid_series)

cdef double softplus(double x) noexcept nogil:
    return larger(0, x) + log1p(exp(-fabs(x)))

cdef double softplus_slope(double x, double value) noexcept nogil:
    return sigmoid(x)

cdef Interval softplus_at(double x) noexcept nogil:
    return iadd(exactly(larger(x, 0)), ilog1p(iexp(exactly(-fabs(x)))))

cdef Interval isoftplus(Interval x) noexcept nogil:
    return rising(softplus_at, x, 0, INFINITY)

cdef void softplus_series(Interval x, int order, Interval* out) noexcept nogil:
    cdef int k
    series(SIGMOID, x, x, order - 1, out + 1)
    for k in range(2, order + 1):
        out[k] = imul(INVERSE[k], out[k])

define(SOFTPLUS, softplus, softplus_slope, isoftplus, softplus_series)


# erf and erfc

cdef double FRACTION_FROM = 1.5  # below it the series is used, and 1 - erf loses at most five bits

cdef Interval bell(Interval x) noexcept nogil:
    """The derivative of erf."""
    return imul(idiv(exactly(2), isqrt(PI)), iexp(ineg(isqr(x))))

cdef Interval erf_by_series(double x) noexcept nogil:
    """bell(x) times the sum of x (2 x^2)^n / (3 5 ... (2 n + 1)). From n = 4 on each term is below half the last."""
    cdef Interval term = exactly(1), total = term, ratio = imul(exactly(2), isqr(exactly(x)))
    cdef int n = 0
    while n < 4 or term.hi > ROUNDOFF:
        n += 1
        term = idiv(imul(term, ratio), exactly(2 * n + 1))
        total = iadd(total, term)
    return imul(imul(bell(exactly(x)), exactly(x)), iadd(total, between(0, term.hi)))

cdef Interval erfc_by_fraction(double x) noexcept nogil:
    """bell(x) / 2 over x + (1/2) / (x + (2/2) / (x + ...)), of which every tail is at least x."""
    cdef Interval tail = between(x, INFINITY)
    cdef int n
    for n in range(12 + <int> (220 / (x * x)), 0, -1):
        tail = iadd(exactly(x), idiv(exactly(0.5 * n), tail))
    return idiv(halved(bell(exactly(x))), tail)

cdef double erf_slope(double x, double value) noexcept nogil:
    return 2 / sqrt(M_PI) * exp(-x * x)

cdef Interval erf_at(double x) noexcept nogil:
    if fabs(x) < FRACTION_FROM:
        return erf_by_series(x)
    cdef Interval size = isub(exactly(1), erfc_by_fraction(fabs(x)))
    return size if x > 0 else ineg(size)

cdef Interval ierf(Interval x) noexcept nogil:
    return rising(erf_at, x, -1, 1)

cdef void erf_series(Interval x, int order, Interval* out) noexcept nogil:
    """From f'' = -2 x f'."""
    cdef Interval total
    cdef int k
    out[1] = bell(x)
    for k in range(2, order + 1):
        total = iadd(imul(imul(exactly(k - 1), x), out[k - 1]), imul(exactly(k - 2), out[k - 2]))
        out[k] = idiv(total, exactly(-0.5 * k * (k - 1)))

define(ERF, erf, erf_slope, ierf, erf_series)

cdef double erfc_slope(double x, double value) noexcept nogil:
    return -erf_slope(x, value)

cdef Interval erfc_of_negative(double x) noexcept nogil:
    return erfc_by_fraction(-x) if -x >= FRACTION_FROM else iadd(exactly(1), erf_at(x))

cdef Interval ierfc(Interval x) noexcept nogil:
    return rising(erfc_of_negative, ineg(x), 0, 2)

cdef void erfc_series(Interval x, int order, Interval* out) noexcept nogil:
    erf_series(x, order, out)
    negate_series(order, out)

define(ERFC, erfc, erfc_slope, ierfc, erfc_series)


# log |gamma| and gamma. The argument is shifted up to where Stirling's series reaches rounding. Its error, and
# that of its derivatives, lies between 0 and the first term left out.

cdef enum:
    STIRLING_FROM = 12
    STIRLING_TERMS = 7
    LEAST_GAMMA_ARGUMENT = -150  # further down the product of the shifts overflows

cdef double[STIRLING_TERMS] BERNOULLI_NUMERATORS = [1, -1, 1, -1, 5, -691, 7]  # of B_2, B_4, ...
cdef double[STIRLING_TERMS] BERNOULLI_DENOMINATORS = [6, 30, 42, 30, 66, 2730, 6]

cdef Interval stirling_sum(Interval z, int k) noexcept nogil:
    """The sum over n >= 1 of B_2n (k + 2n - 2)! / ((2n)! z^(k + 2n - 1)), divided by (k - 1)! if k > 0."""
    cdef Interval inverse = idiv(exactly(1), z), total = exactly(0), term
    cdef Interval factor = imul(exactly(0.5 * max(k, 1)), whole_power(inverse, k + 1))
    cdef int n
    for n in range(1, STIRLING_TERMS + 1):
        term = idiv(imul(factor, exactly(BERNOULLI_NUMERATORS[n - 1])), exactly(BERNOULLI_DENOMINATORS[n - 1]))
        total = iadd(total, term if n < STIRLING_TERMS else hull(term, exactly(0)))
        factor = imul(imul(factor, isqr(inverse)), exactly((k + 2 * n - 1) * (k + 2 * n)))
        factor = idiv(factor, exactly((2 * n + 1) * (2 * n + 2)))
    return total

cdef bint gamma_has_pole(Interval x) noexcept nogil:
    return x.lo < LEAST_GAMMA_ARGUMENT or ceil(x.lo) <= smaller(x.hi, 0)

cdef Interval gammaln_at(double x) noexcept nogil:
    if x == 1 or x == 2:
        return exactly(0)
    cdef Interval z = exactly(x), product = exactly(1)
    while z.lo < STIRLING_FROM:
        product, z = imul(product, z), iadd(z, exactly(1))
    cdef Interval main = isub(imul(isub(z, exactly(0.5)), ilog(z)), z)
    return iadd(isub(main, ilog(iabs(product))), iadd(halved(ilog(iadd(PI, PI))), stirling_sum(z, 0)))

cdef void gammaln_series(Interval x, int order, Interval* out) noexcept nogil:
    """Coefficient k is (-1)^k / k times the sum of (x + n)^-k over n >= 0; for k = 1, that is -digamma."""
    cdef Interval inverse, power
    cdef int k
    for k in range(1, order + 1):
        out[k] = entire() if gamma_has_pole(x) else exactly(0)
    if gamma_has_pole(x):
        return
    while x.lo < STIRLING_FROM:
        power = inverse = idiv(exactly(1), x)
        for k in range(1, order + 1):
            out[k], power = iadd(out[k], power), imul(power, inverse)
        x = iadd(x, exactly(1))
    for k in range(1, order + 1):
        power = ineg(ilog(x)) if k == 1 else imul(INVERSE[k - 1], whole_power(x, 1 - k))
        power = iadd(iadd(out[k], power), iadd(halved(whole_power(x, -k)), stirling_sum(x, k)))
        out[k] = imul(INVERSE[k], ineg(power) if k & 1 else power)

cdef Interval igammaln(Interval x) noexcept nogil:
    """It is convex between its poles."""
    cdef double least = -0.12148629053585 if x.lo >= 0 else -INFINITY  # its minimum on x > 0, rounded down
    if gamma_has_pole(x) or x.hi == INFINITY:
        return between(gammaln_at(x.lo).lo if x.lo >= 2 else least, INFINITY)
    cdef Interval out = gammaln_at(x.lo), centre = exactly(middle(x))
    cdef Interval[2] terms
    if x.lo < x.hi:
        out = hull(out, gammaln_at(x.hi))
        gammaln_series(x, 1, terms)
        if holds_zero(terms[1]):
            gammaln_series(centre, 1, terms)
            out.lo = iadd(gammaln_at(centre.lo), imul(terms[1], isub(x, centre))).lo
    return within(out, least, INFINITY)

define(GAMMALN, lgamma, NULL, igammaln, gammaln_series).domain.has_pole = gamma_has_pole

cdef Interval igamma(Interval x) noexcept nogil:
    if x.lo < 0 and gamma_has_pole(x):
        return entire()
    cdef Interval size = iexp(igammaln(x))
    return ineg(size) if x.lo < 0 and <long> floor(x.lo) & 1 else size

cdef void gamma_series(Interval x, int order, Interval* out) noexcept nogil:
    """From f' = f (log |f|)'."""
    cdef Interval[MAX_TERMS] logarithm
    cdef Interval total
    cdef int k, j
    gammaln_series(x, order, logarithm)
    for k in range(1, order + 1):
        total = exactly(0)
        for j in range(1, k + 1):
            total = iadd(total, imul(imul(exactly(j), logarithm[j]), out[k - j]))
        out[k] = imul(INVERSE[k], total)

define(GAMMA, tgamma, NULL, igamma, gamma_series).domain.has_pole = gamma_has_pole


# x log x, which is 0 at 0

cdef double xlogx(double x) noexcept nogil:
    return 0 if x == 0 else x * log(x)

cdef double xlogx_slope(double x, double value) noexcept nogil:
    return 1 + log(x) if x > 0 else -STEEP

cdef Interval xlogx_at(double x) noexcept nogil:
    return between(0, INFINITY) if x == INFINITY else imul(exactly(x), ilog(exactly(x)))

cdef Interval ixlogx(Interval x) noexcept nogil:
    if x.hi < 0:
        return entire()
    cdef Interval out = hull(xlogx_at(larger(x.lo, 0)), xlogx_at(x.hi)), bottom = iexp(exactly(-1))
    return between(-bottom.hi, out.hi) if x.lo <= bottom.hi and bottom.lo <= x.hi else out

cdef void xlogx_series(Interval x, int order, Interval* out) noexcept nogil:
    cdef int k
    series(LOG, x, x, order - 1, out + 1)
    out[1] = iadd(exactly(1), out[1])
    for k in range(2, order + 1):
        out[k] = imul(INVERSE[k], out[k])

define(XLOGX, xlogx, xlogx_slope, ixlogx, xlogx_series).domain = Domain(0, INFINITY, True, NULL)


# sin(x) / x and (e^x - 1) / x, which are 1 at 0

cdef double sinc(double x) noexcept nogil:
    return 1 if x == 0 else sin(x) / x

cdef Interval isinc(Interval x) noexcept nogil:
    return exactly(1) if is_zero(x) else within(enclose_tail(SIN, 1, x), -0.21723362821123, 1)

cdef void sinc_series(Interval x, int order, Interval* out) noexcept nogil:
    tail_series(SIN, 1, x, order, out)

define(SINC, sinc, NULL, isinc, sinc_series)

cdef double exprel(double x) noexcept nogil:
    return 1 if x == 0 else x if x == INFINITY else expm1(x) / x

cdef Interval exprel_at(double x) noexcept nogil:
    return enclose_tail(EXPM1, 1, exactly(x))

cdef Interval iexprel(Interval x) noexcept nogil:
    return rising(exprel_at, x, 0, INFINITY)

cdef void exprel_series(Interval x, int order, Interval* out) noexcept nogil:
    tail_series(EXPM1, 1, x, order, out)

define(EXPREL, exprel, NULL, iexprel, exprel_series)
