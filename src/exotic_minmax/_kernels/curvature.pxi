# Quick answers about convexity. `has_cholesky_factor` proves it; the others only spare a hopeless attempt.

def has_cholesky_factor(ndarray enclosure):
    """Symmetric elimination in intervals, on an enclosure of shape (n, n, 2).

    If each pivot is positive, or is not negative and alone in its row, every symmetric matrix within is semidefinite.
    """
    cdef const Interval* given = intervals(enclosure, 3)
    cdef Py_ssize_t n = enclosure.shape[0], i, j, k
    if enclosure.shape[1] != n:
        raise ValueError("the matrix is not square")
    cdef Arena scratch = Arena()
    cdef Interval* upper = scratch.intervals(n * n)
    cdef Interval* row
    cdef Interval pivot
    for i in range(n * n):
        upper[i] = checked(given[i].lo, given[i].hi)
    for i in range(n):
        row = upper + i * n
        pivot = exactly(row[i].lo)  # a larger diagonal only helps
        if not pivot.lo >= 0:
            return False
        for j in range(i + 1, n):
            if is_zero(row[j]):
                continue
            if pivot.lo == 0:
                return False
            upper[j * n + j] = isub(upper[j * n + j], idiv(isqr(row[j]), pivot))
            for k in range(j + 1, n):
                upper[j * n + k] = isub(upper[j * n + k], idiv(imul(row[j], row[k]), pivot))
    return True


def has_indefinite_minor(ndarray enclosure):
    """Of size 1 or 2, in some symmetric matrix within an enclosure? Then no proof can succeed."""
    cdef const Interval* entry = intervals(enclosure, 3)
    cdef Py_ssize_t n = min(enclosure.shape[0], enclosure.shape[1]), width = enclosure.shape[1], i, j
    cdef double across
    for i in range(n):
        if entry[i * width + i].lo < 0:
            return True
        for j in range(i):
            across = magnitude(meet(entry[i * width + j], entry[j * width + i]))
            if entry[i * width + i].lo * entry[j * width + j].lo < across * across:
                return True
    return False


cdef enum:
    PROBES = 3
    CHORD_POINTS = 5
    MOST_PROBED_VARIABLES = 100  # for the Hessian

cdef double WINDOW = 6  # stands for a side without bounds


cdef double* probe_points(Tape tape, ndarray box_lower, ndarray box_upper, Arena scratch) except NULL:
    """Points of the box: near its top, near its bottom, and scattered."""
    cdef const double* lower = tape.point(box_lower)
    cdef Py_ssize_t width = box_lower.shape[0], j
    cdef const double* upper = vector(box_upper, width)
    cdef double* points = scratch.doubles(PROBES * width)
    cdef double lo, hi
    for j in range(width):
        lo = lower[j] if isfinite(lower[j]) else smaller(upper[j], WINDOW / 2) - WINDOW
        hi = upper[j] if isfinite(upper[j]) else lo + WINDOW
        points[j], points[width + j] = lo + 0.97 * (hi - lo), lo + 0.02 * (hi - lo)
        points[2 * width + j] = lo + ((j + 1) * 0.618 - floor((j + 1) * 0.618)) * (hi - lo)
    return points


cdef inline bint bulges(double first, double middle, double last) noexcept nogil:
    return 2 * middle - first - last > 1e-6 * (fabs(first) + fabs(middle) + fabs(last))


def rises_above_a_chord(Tape tape, ndarray lower, ndarray upper, double sign=1):
    """Does sign * f, between two probe points, and by more than rounding explains?"""
    cdef Arena scratch = Arena()
    cdef const double* points = probe_points(tape, lower, upper, scratch)
    cdef Py_ssize_t width = lower.shape[0], d = tape.dimension
    cdef const double* fixed = points + 2 * width
    cdef double* rows = scratch.doubles((CHORD_POINTS + 2) * d)
    cdef double[CHORD_POINTS] values
    cdef double start, end
    cdef int chord, i, k
    tape.load(fixed)
    for chord in range(PROBES):
        for k in range(CHORD_POINTS):
            for i in range(tape.first_free, tape.first_varying):
                start, end = points[(chord + PROBES - 1) % PROBES * width + tape.left[i]], points[chord * width + tape.left[i]]
                rows[k * d + tape.right[i]] = start + k * (end - start) / (CHORD_POINTS - 1)
            values[k] = sign * tape.forward(rows + k * d)
            if k >= 2 and bulges(values[k - 2], values[k - 1], values[k]):
                if surely_bulges(tape, sign, fixed, rows + (k - 2) * d, rows + k * d, rows + CHORD_POINTS * d):
                    return True
    return False


cdef bint surely_bulges(Tape tape, double sign, const double* fixed, const double* first, const double* last, double* box) noexcept nogil:
    cdef int d = tape.dimension, j
    cdef Interval between_them
    for j in range(d):
        between_them = halved(iadd(checked(first[j], first[j]), checked(last[j], last[j])))
        box[j], box[d + j] = between_them.lo, between_them.hi
    tape.load_ranges(fixed, fixed)
    return bulges(
        imul(exactly(sign), tape.forward_ranges(first, first)).hi,
        imul(exactly(sign), tape.forward_ranges(box, box + d)).lo,
        imul(exactly(sign), tape.forward_ranges(last, last)).hi,
    )


def bends_down_somewhere(Tape tape, ndarray lower, ndarray upper):
    """Does the Hessian clearly have a negative eigenvalue at a probe point?"""
    cdef int n = tape.dimension, j, k
    if n > MOST_PROBED_VARIABLES:
        return False
    cdef Subproblem cholesky = Subproblem(n, 0, True)
    cdef const double* points = probe_points(tape, lower, upper, cholesky.arena)
    cdef double* hessian = cholesky.arena.doubles(n * n)
    cdef double* shift = cholesky.arena.doubles(n)
    cdef double size
    for k in range(PROBES):
        tape.value_at(points + k * lower.shape[0], tape.scratch)
        tape.backward(tape.scratch)
        clear(hessian, n * n)
        tape.add_hessian(1, hessian)
        size = 0
        for j in range(n * n):
            size = larger(size, fabs(hessian[j])) if isfinite(hessian[j]) else INFINITY
        for j in range(n):
            shift[j] = 2e-9 * size
        if 1e-290 < size < 1e290 and not cholesky.factorize(hessian, shift):
            return True
    return False
