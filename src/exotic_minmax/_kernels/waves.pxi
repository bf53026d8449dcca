# Bounds on cells of one axis: long sums of waves as polynomials, and the maximum of a Taylor model.

cdef enum:
    MAX_HALVINGS = 30  # of [-1, 1]; the midpoints stay exact


def wave_polynomials(const double[:, :, ::1] waves, const double[::1] centres, const double[::1] radii, int order):
    """Enclose the sum of a cos(w t + p) + b sin(w t + p) on each cell, as a polynomial in (t - centre) / radius.

    `waves` holds the intervals (a, b, w, p) of each. The answer has shape (cells, order + 2): the
    coefficients, then the remainder.
    """
    cdef int count = waves.shape[0], k, j
    if waves.shape[1] != 4 or waves.shape[2] != 2 or centres.shape[0] != radii.shape[0] or not 0 < order < MAX_ORDER:
        raise ValueError("the shapes do not fit")
    cdef Arena scratch = Arena()
    cdef double* mid = scratch.doubles(8 * <size_t> count)
    cdef double* off = mid + 4 * <size_t> count
    cdef double* own
    cdef Interval given
    for k in range(4 * count):
        given = checked(waves[k // 4, k % 4, 0], waves[k // 4, k % 4, 1])
        mid[k] = middle(given)
        off[k] = radius(given, mid[k])
    out = np.zeros((centres.shape[0], order + 2))
    cdef double[:, ::1] view = out
    cdef double[MAX_ORDER + 1] inverse
    cdef double c, angle, step, size, slip, cosine, sine, value, slope, power, mass, growth, rounding, remainder
    cdef Py_ssize_t cell
    for j in range(order + 1):
        inverse[j] = 1.0 / (j + 1)
    with nogil:
        for cell in range(centres.shape[0]):
            c, remainder, rounding = centres[cell], 0, 0
            for k in range(count - 1, -1, -1):  # the last tend to be the smallest
                own = mid + 4 * k
                angle, step, size = own[2] * c + own[3], own[2] * radii[cell], fabs(own[0]) + fabs(own[1])
                # The true argument lies within `slip` of angle + step z, and no wave is steeper than 1.
                slip = off[4 * k + 2] * (fabs(c) + radii[cell]) + off[4 * k + 3] + ROUNDOFF * (fabs(own[2] * c) + fabs(angle) + fabs(step)) + TINY
                cosine, sine = cos(angle), sin(angle)
                value, slope = own[0] * cosine + own[1] * sine, own[1] * cosine - own[0] * sine
                power, growth, mass = 1, 0, 0  # step^j / j!, and the sum of its sizes
                for j in range(order + 1):
                    view[cell, j] += value * power
                    mass += fabs(view[cell, j])  # each sum is within a roundoff of itself
                    growth += fabs(power) * (LIBM_ERROR + (3 * j + 4) * ROUNDOFF)
                    value, slope, power = slope, -value, power * (step * inverse[j])
                rounding += mass
                remainder += size * (slip + growth + fabs(power)) + off[4 * k] + off[4 * k + 1]
            view[cell, order + 1] = (remainder + ROUNDOFF * rounding) * SAFETY + TINY
    return out


cdef double polynomial_top(const double* c, int degree, double enough, double accuracy, double* where) noexcept nogil:
    """Bound a polynomial on [-1, 1] by halving, down to `enough` or to within `accuracy` of its maximum."""
    cdef double[2 * MAX_HALVINGS + 4] pending  # centre, radius
    cdef double bend = 0, rounding = 0, best = -INFINITY, top = -INFINITY, z, h, value, slope, bound
    cdef int k, count = 1
    for k in range(degree + 1):
        bend += k * (k - 1) * fabs(c[k])
        rounding += (k + 1) * (4 * k + 4) * ROUNDOFF * fabs(c[k])  # of Horner's rule, in the value and the slope
    bend, rounding = bend * SAFETY, rounding * SAFETY + TINY
    pending[0], pending[1] = 0, 1
    while count:
        count -= 1
        z, h, value, slope = pending[2 * count], pending[2 * count + 1], c[degree], 0
        for k in range(degree - 1, -1, -1):
            value, slope = value * z + c[k], slope * z + value
        if value > best:
            best, where[0] = value, z
        bound = (fabs(slope) + 0.5 * bend * h) * h * SAFETY
        if value + bound <= larger(enough - rounding, best + larger(accuracy, rounding)) or h < 1.5 / (1 << MAX_HALVINGS):
            top = larger(top, add_up(value, add_up(bound, rounding)))
        else:  # the uphill half comes first
            h = 0.5 * h if slope > 0 else -0.5 * h
            pending[2 * count], pending[2 * count + 2] = z - h, z + h
            pending[2 * count + 1] = pending[2 * count + 3] = fabs(h)
            count += 2
    return top


def cell_maxima(Tape tape, Expander expander, const double[::1] v, const double[:, ::1] extras, const double[:, ::1] cells, double enough, double accuracy):
    """Bound a tape of one free variable on each cell (a, b), where its parameters are v and a row of `extras`.

    The answer has shape (cells, 3): the bound, which is infinite unless the tape is continuous there; a point
    at which the model is high; and the model's remainder.
    """
    cdef Py_ssize_t width = v.shape[0], cell
    tape.require(width + extras.shape[1])
    if not tape.dimension == expander.basis.dimension == 1 or tape.size > expander.size or extras.shape[0] != cells.shape[0] or cells.shape[1] != 2:
        raise ValueError("the shapes do not fit")
    cdef Arena scratch = Arena()
    cdef double* point = scratch.doubles(width + extras.shape[1])
    cdef Model* model
    cdef Interval span
    cdef double z, top
    cdef bint is_sound
    out = np.empty((cells.shape[0], 3))
    cdef double[:, ::1] view = out
    copy(point, &v[0], width)
    with nogil:
        for cell in range(cells.shape[0]):
            copy(point + width, &extras[cell, 0], extras.shape[1])
            is_sound, span, z, top = tape.load_ranges(point, point), between(cells[cell, 0], cells[cell, 1]), 0, INFINITY
            model = expander.expand(tape, &span.lo, &span.hi)
            if is_sound and tape.continuous and fabs(model.c[0]) + model.spread + model.remainder < 1e300:
                top = polynomial_top(model.c, model.degree, enough - model.remainder, larger(accuracy, 0.25 * model.remainder), &z)
                top = smaller(add_up(top, model.remainder), tape.ranges[tape.size - 1].hi)
            view[cell, 0], view[cell, 2] = top, model.remainder
            view[cell, 1] = clamp(middle(span) + z * radius(span, middle(span)), span.lo, span.hi)
    return out
