# Guesses for confinement.pxi, which checks them: lengths, weights, and a near inverse.

cdef int FEW_COLUMNS = 200  # for more, LAPACK is worth its call


def natural_lengths(list functions, slopes):
    """For affine rows, a length for each variable such that steps of those lengths change the rows alike."""
    cdef ndarray rows = floats(slopes, 2)
    cdef dict numbers = {}
    cdef Py_ssize_t n = rows.shape[1], k, j
    if len(functions) != rows.shape[0]:
        raise ValueError("the shapes do not fit")
    cdef Arena scratch = Arena()
    cdef int* owner = scratch.ints_of([numbers.setdefault(function, len(numbers)) for function in functions])
    cdef double* largest = scratch.doubles(len(numbers))
    cdef ndarray out = zeros(n)
    cdef double* relative = data(out)
    cdef double size
    for k in range(rows.shape[0]):
        for j in range(n):
            size = fabs(data(rows)[k * n + j])
            largest[owner[k]] = larger(largest[owner[k]], size if isfinite(size) else 0)
    for k in range(rows.shape[0]):
        for j in range(n):
            size = fabs(data(rows)[k * n + j])
            relative[j] = larger(relative[j], size / larger(largest[owner[k]], 1e-300) if isfinite(size) else 0)
    for j in range(n):
        relative[j] = 1 / relative[j] if relative[j] > 1e-100 else 1
    return out


cdef bint find_spanning_weights(const double* slopes, int m, int n, double deadline, double* weights) except -1:
    """Positive weights that cancel the rows of A: the multipliers of projecting minus their sum on A d <= 0."""
    cdef Subproblem qp = Subproblem(n, m + 1, False)
    cdef double* total = qp.slope + <size_t> m * n
    cdef int i, j
    for i in range(m):
        weights[i] = 1 / sqrt(dot(slopes + <size_t> i * n, slopes + <size_t> i * n, n))
        if not 0 < weights[i] < INFINITY:
            return False
        add_multiple(qp.slope + <size_t> i * n, weights[i], slopes + <size_t> i * n, n)
        add_multiple(total, 1, qp.slope + <size_t> i * n, n)
        qp.role[i] = HARD
    qp.rows, qp.role[m] = m + 1, EPIGRAPH
    for j in range(n):
        qp.lower[j], qp.upper[j], qp.diagonal[j] = -INFINITY, INFINITY, 1
    if not qp.solve(deadline):
        return False
    for i in range(m):
        weights[i] *= 1 + qp.weight[i]
    return True


cdef ndarray left_inverse(ndarray columns):
    """P with P A near I, or None. The rows of `columns` are the columns of A, whose own rows sum to about 0."""
    cdef int n = columns.shape[0], m = columns.shape[1]
    cdef ndarray inverse = zeros(n, m)
    if n <= FEW_COLUMNS:
        return inverse if invert_by_projections(data(columns), m, n, data(inverse)) else None
    try:
        if m != n + 1:
            return floats(np.linalg.pinv(columns.T), 2)
        inverse[:, :n] = np.linalg.inv(columns.T[:n])  # the last row adds nothing
    except np.linalg.LinAlgError:
        return None
    return inverse


cdef bint invert_by_projections(const double* columns, int m, int n, double* inverse) except -1:
    """P = R^-1 Q' for A = Q R, by Gram and Schmidt's method, run twice. Both hold n vectors of length m."""
    cdef Arena scratch = Arena()
    cdef double* triangle = scratch.doubles(<size_t> n * n)
    cdef double* own
    cdef double overlap
    cdef int i, j, k
    copy(inverse, columns, <size_t> n * m)
    for j in range(n):
        own = inverse + <size_t> j * m
        for k in range(2 * j):
            overlap = long_dot(own, inverse + <size_t> (k % j) * m, m)
            triangle[<size_t> (k % j) * n + j] += overlap
            add_long_multiple(own, -overlap, inverse + <size_t> (k % j) * m, m)
        overlap = triangle[<size_t> j * n + j] = sqrt(long_dot(own, own, m))
        if not 0 < overlap < INFINITY:
            return False
        for i in range(m):
            own[i] /= overlap
    for j in range(n - 1, -1, -1):
        own = inverse + <size_t> j * m
        for k in range(j + 1, n):
            add_long_multiple(own, -triangle[<size_t> j * n + k], inverse + <size_t> k * m, m)
        for i in range(m):
            own[i] /= triangle[<size_t> j * n + j]
    return True
