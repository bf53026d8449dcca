# What the enclosures need of the machine: rounding to nearest, gradual underflow, and an accurate library.

cdef extern from "<fenv.h>" nogil:
    ctypedef struct fenv_t:
        pass
    const fenv_t* FE_DFL_ENV
    int fegetenv(fenv_t* saved)
    int fesetenv(const fenv_t* saved)

cdef extern from *:
    """
    static int is_standard_arithmetic(void) {
        volatile double one = 1, step = DBL_EPSILON, least = DBL_MIN, quarter;
        quarter = least / 4;
        return one + 0.75 * step == one + step && one + 0.25 * step == one && quarter * 4 == least;
    }
    """
    bint is_standard_arithmetic() nogil


@cython.final
cdef class StandardArithmetic:
    """A context in which this thread rounds to nearest and keeps subnormal numbers, if it can be made to."""

    cdef fenv_t saved
    cdef bint changed

    def __enter__(self):
        if not is_standard_arithmetic() and not self.changed and fegetenv(&self.saved) == 0:
            self.changed = True
            fesetenv(FE_DFL_ENV)
        return is_standard_arithmetic()

    def __exit__(self, *error):
        if self.changed:
            self.changed = False
            fesetenv(&self.saved)


def product_error(double a, double b):
    """What rounding took from a * b."""
    return fused(a, b, -(a * b))
