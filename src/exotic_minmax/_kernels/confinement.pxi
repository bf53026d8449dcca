# Bound the solutions d of linear inequalities with interval coefficients. Each cut is value + slope . d <= 0.
#
# Take A d <= b with b >= 0, and weights w >= 0 such that r = w'A is tiny. The weighted slacks s = W (b - A d) are
# at least 0, and sum to w'b - r d. For a near inverse P of W A, d = P (W b - s) + (I - P W A) d then bounds |d| by a
# constant plus a small multiple of itself, the leak.

cdef double ROUGH_SLOPE = 1e-6  # a cut whose slope is less certain than this is of no use
cdef double MOST_LEAK = 0.9
cdef double LEAST_DOUBT = 1e-300  # covers underflow


def level_cuts(ndarray tangents, list kinds, double level):
    """The cuts that hold where objective rows are at most `level`, and constraint rows are met."""
    cdef const Interval* given = intervals(tangents, 3)
    cdef Py_ssize_t m = tangents.shape[0], size = tangents.shape[1], k, j
    if len(kinds) != m or not size:
        raise ValueError("the shapes do not fit")
    cdef ndarray out = zeros(m + kinds.count(<int> EQUALITY), size, 2)
    cdef Interval* cut = <Interval*> data(out)
    cdef Interval* mirrored = cut + m * size
    cdef int kind
    memcpy(cut, given, m * size * sizeof(Interval))
    for k, kind in enumerate(kinds):
        if kind == OBJECTIVE:
            cut[k * size] = isub(checked(cut[k * size].lo, cut[k * size].hi), checked(level, level))
        elif kind == EQUALITY:
            for j in range(size):
                mirrored[j] = ineg(cut[k * size + j])
            mirrored += size
    return out


def side_cuts(ndarray moves):
    """The cuts that hold on a box of moves."""
    cdef const Interval* move = intervals(moves, 2)
    cdef Py_ssize_t n = moves.shape[0], j
    cdef ndarray out = zeros(2 * n, n + 1, 2)
    cdef Interval* cut
    for j in range(n):
        cut = <Interval*> data(out) + j * (n + 1)
        cut[0], cut[1 + j] = checked(move[j].lo, move[j].lo), exactly(-1)
        cut += n * (n + 1)
        cut[0], cut[1 + j] = checked(-move[j].hi, -move[j].hi), exactly(1)
    return out


def powers_of_two(lengths):
    """Near these lengths. Scaling by them is exact."""
    cdef ndarray given = floats(lengths, 1), out = zeros(given.shape[0])
    cdef Py_ssize_t j
    cdef int exponent
    for j in range(given.shape[0]):
        frexp(smaller(larger(data(given)[j], 1e-100), 1e100), &exponent)
        data(out)[j] = ldexp(0.5, exponent)
    return out


def reach_of_cuts(ndarray cuts, given_weights, ndarray lengths, double deadline):
    """A bound on each |d|, or None. Without weights it looks for some. `lengths` are the variables' units."""
    cdef const Interval* cut = intervals(cuts, 3)
    cdef int count = cuts.shape[0], size = cuts.shape[1] - 1, m = 0, n = 0, i, j
    cdef const double* scale = vector(lengths, size)
    cdef Arena scratch = Arena()
    if given_weights is not None and len(given_weights) != count:
        raise ValueError("the shapes do not fit")
    cdef double* weights = scratch.doubles(count) if given_weights is None else scratch.doubles_of(given_weights)
    cdef int* rows = scratch.ints(count)  # those of use
    cdef int* moving = scratch.ints(size)  # the variables that these read
    cdef double* room = scratch.doubles(count)
    for i in range(count):
        if is_useful_cut(cut + <size_t> i * (size + 1), scale, size):
            rows[m], weights[m], room[m] = i, weights[i], larger(-cut[<size_t> i * (size + 1)].lo, 0)
            m += 1
    for j in range(size):
        for i in range(m):
            if not is_zero(cut[<size_t> rows[i] * (size + 1) + 1 + j]):
                moving[n] = j
                n += 1
                break
    if not 0 < n <= m or wall_clock() > deadline:
        return None
    cdef double* slopes = scratch.doubles(<size_t> m * n)
    cdef double* doubts = scratch.doubles(<size_t> m * n)  # how far each true slope may be off
    cdef Interval slope
    for i in range(m):
        for j in range(n):
            slope = imul(exactly(scale[moving[j]]), cut[<size_t> rows[i] * (size + 1) + 1 + moving[j]])
            slopes[<size_t> i * n + j] = middle(slope)
            doubts[<size_t> i * n + j] = radius(slope, middle(slope))
    if given_weights is None and not find_spanning_weights(slopes, m, n, deadline, weights):
        return None
    cdef double reach = scaled_reach(slopes, doubts, room, weights, m, n, deadline)
    if not reach < INFINITY:
        return None
    cdef ndarray out = zeros(size)
    for j in range(size):
        data(out)[j] = INFINITY
    for j in range(n):
        data(out)[moving[j]] = mul_up(reach, scale[moving[j]])
    return out


cdef bint is_useful_cut(const Interval* cut, const double* scale, int size) noexcept nogil:
    cdef double widest = 0, steepest = 0
    cdef int j
    for j in range(size):
        if not (-INFINITY < cut[1 + j].lo <= cut[1 + j].hi < INFINITY and 0 < scale[j] < INFINITY):
            return False
        widest = larger(widest, (cut[1 + j].hi - cut[1 + j].lo) * scale[j])
        steepest = larger(steepest, magnitude(cut[1 + j]) * scale[j])
    return isfinite(cut[0].lo) and widest < ROUGH_SLOPE * steepest < INFINITY


cdef double scaled_reach(
    const double* slopes, const double* doubts, const double* room, const double* weights, int m, int n, double deadline
) except -1:
    """The largest |d| can be; infinity or NaN if that is not shown.

    `rounding` covers the error of each product and of each sum of terms with both signs. Sums of terms that are
    not negative err by a share far below the margin between MOST_LEAK and 1, and below the last factor.
    """
    cdef Arena scratch = Arena()
    cdef ndarray transposed = zeros(n, m)  # of W A
    cdef double* columns = data(transposed)
    cdef double* row_doubt = scratch.doubles(m)
    cdef double* limit = scratch.doubles(m)  # W b
    cdef double rounding = 2 * (m + n + 4.0) * ROUNDOFF, residual = 0, all_limits = 0, leak = 0, gain = 0, reach = 0
    cdef double entry, total, own_leak, own_reach
    cdef int i, j, k
    for i in range(m):
        if not 0 <= weights[i] < INFINITY:
            return INFINITY
        for j in range(n):
            entry = columns[<size_t> j * m + i] = weights[i] * slopes[<size_t> i * n + j]
            row_doubt[i] += weights[i] * doubts[<size_t> i * n + j] + rounding * fabs(entry) + LEAST_DOUBT
        limit[i] = weights[i] * room[i] + LEAST_DOUBT
        residual, all_limits = residual + row_doubt[i], all_limits + limit[i]
    if not residual < INFINITY or wall_clock() > deadline:
        return INFINITY
    cdef ndarray guess = left_inverse(transposed)
    if guess is None or wall_clock() > deadline:
        return INFINITY
    cdef ndarray near_identity = floats(cnp.PyArray_InnerProduct(guess, transposed), 2)
    cdef const double* inverse = entries(guess, 2)
    for j in range(n):
        total = own_leak = own_reach = 0
        for i in range(m):
            entry = fabs(inverse[<size_t> j * m + i])
            total, gain = total + columns[<size_t> j * m + i], larger(gain, entry)
            own_leak, own_reach = own_leak + entry * row_doubt[i], own_reach + entry * limit[i]
        for k in range(n):
            own_leak += fabs((j == k) - data(near_identity)[<size_t> j * n + k])
        if not (own_leak < MOST_LEAK and own_reach < INFINITY):
            return INFINITY
        residual, leak, reach = residual + fabs(total), larger(leak, own_leak), larger(reach, own_reach)
    leak += gain * residual
    return 1.01 * (reach + gain * all_limits + LEAST_DOUBT) / (1 - leak) if leak < MOST_LEAK else INFINITY
