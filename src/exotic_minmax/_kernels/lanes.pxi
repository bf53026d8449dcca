# Loops over many numbers at once, compiled for several sets of vector instructions; the loader picks the
# widest that the processor has. Every set does the same roundings in the same order, so all give one answer.

cdef extern from *:
    """
    #include <math.h>
    #include <stdint.h>
    #include <string.h>
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute)
    #if __has_attribute(target_clones)
    #define WIDE __attribute__((target_clones("avx512f", "avx2", "default")))
    #endif
    #endif
    #ifndef WIDE
    #define WIDE
    #endif

    #define LANEWISE(name, formula) \\
        WIDE static void name(double* __restrict c, const double* a, const double* b, int n) { \\
            for (int k = 0; k < n; k++) c[k] = formula; \\
        }
    LANEWISE(lanes_fill, *a)
    LANEWISE(lanes_add, a[k] + b[k])
    LANEWISE(lanes_subtract, a[k] - b[k])
    LANEWISE(lanes_multiply, a[k] * b[k])
    LANEWISE(lanes_divide, a[k] / b[k])
    LANEWISE(lanes_negate, -a[k])
    LANEWISE(lanes_abs, fabs(a[k]))
    LANEWISE(lanes_sqrt, sqrt(a[k]))

    /* sin(a + quarters pi/2), to 2 ulps, for search alone. pi/2 comes in three parts, of which the first two
       have 33 bits, so that their multiples up to 2^20 are exact. Taylor's series does the rest. */
    WIDE static void lanes_wave(double* __restrict c, const double* a, int quarters, int n) {
        const double whole = 6755399441055744.0;  /* 1.5 * 2^52: adding it leaves an integer in the last bits */
        int far = 0;
        for (int k = 0; k < n; k++) {
            double shifted = a[k] * 0x1.45f306dc9c883p-1 + whole, turns = shifted - whole;
            double r = ((a[k] - turns * 0x1.921fb544p+0) - turns * 0x1.0b4611a6p-34) - turns * 0x1.3198a2e037073p-69;
            double z = r * r;
            double sine = r + r * z * (-1. / 6 + z * (1. / 120 + z * (-1. / 5040 + z * (1. / 362880 + z * (-1. / 39916800
                + z * (1. / 6227020800. + z * (-1. / 1307674368000. + z * (1. / 355687428096000.))))))));
            double cosine = 1 + z * (-0.5 + z * (1. / 24 + z * (-1. / 720 + z * (1. / 40320 + z * (-1. / 3628800
                + z * (1. / 479001600 + z * (-1. / 87178291200. + z * (1. / 20922789888000.))))))));
            uint64_t quadrant, even, odd;
            memcpy(&quadrant, &shifted, 8), memcpy(&even, &sine, 8), memcpy(&odd, &cosine, 8);
            quadrant += quarters;
            even = (even ^ ((even ^ odd) & (0 - (quadrant & 1)))) ^ (quadrant >> 1 << 63);
            memcpy(c + k, &even, 8);
            far |= !(fabs(a[k]) < 1e6);
        }
        for (int k = 0; far && k < n; k++)
            if (!(fabs(a[k]) < 1e6)) c[k] = quarters ? cos(a[k]) : sin(a[k]);
    }

    WIDE static double lanes_dot(const double* a, const double* b, int n) {
        double sums[16] = {0}, rest = 0;
        int k = 0;
        for (; k + 16 <= n; k += 16)
            for (int j = 0; j < 16; j++) sums[j] += a[k + j] * b[k + j];
        for (; k < n; k++) rest += a[k] * b[k];
        for (int j = 0; j < 8; j++) sums[j] += sums[j + 8];
        for (int j = 0; j < 4; j++) sums[j] += sums[j + 4];
        return rest + ((sums[0] + sums[2]) + (sums[1] + sums[3]));
    }

    WIDE static void lanes_add_multiple(double* __restrict c, double factor, const double* a, int n) {
        for (int k = 0; k < n; k++) c[k] += factor * a[k];
    }

    WIDE static void lanes_rotate(double* __restrict a, double* __restrict b, double c, double s, int n) {
        for (int k = 0; k < n; k++) {
            double first = a[k], second = b[k];
            a[k] = c * first + s * second, b[k] = c * second - s * first;
        }
    }
    """
    void lanes_fill(double* c, const double* a, const double* b, int n) noexcept nogil
    void lanes_add(double* c, const double* a, const double* b, int n) noexcept nogil
    void lanes_subtract(double* c, const double* a, const double* b, int n) noexcept nogil
    void lanes_multiply(double* c, const double* a, const double* b, int n) noexcept nogil
    void lanes_divide(double* c, const double* a, const double* b, int n) noexcept nogil
    void lanes_negate(double* c, const double* a, const double* b, int n) noexcept nogil
    void lanes_abs(double* c, const double* a, const double* b, int n) noexcept nogil
    void lanes_sqrt(double* c, const double* a, const double* b, int n) noexcept nogil
    void lanes_wave(double* c, const double* a, int quarters, int n) noexcept nogil
    double lanes_dot(const double* a, const double* b, int n) noexcept nogil
    void lanes_add_multiple(double* c, double factor, const double* a, int n) noexcept nogil
    void lanes_rotate(double* a, double* b, double c, double s, int n) noexcept nogil

cdef enum:
    LONG_VECTOR = 32  # shorter ones do not repay a call


cdef inline double long_dot(const double* a, const double* b, int count) noexcept nogil:
    return dot(a, b, count) if count < LONG_VECTOR else lanes_dot(a, b, count)


cdef inline void add_long_multiple(double* target, double factor, const double* source, int count) noexcept nogil:
    if count < LONG_VECTOR:
        add_multiple(target, factor, source, count)
    else:
        lanes_add_multiple(target, factor, source, count)
