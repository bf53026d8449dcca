# The Taylor model of an eigenvalue.
#
# In the eigenvectors of the centre, the matrix is B(z) = diagonal + small. Where the wanted eigenvalue stands
# apart, an eigenvector is expanded in z, and its Rayleigh quotient is right to twice that order. Where it may
# tie with others, the model is the diagonal entry of B, with Gershgorin's bound on the cluster.

cdef struct Rotated:
    int n
    Model* entries  # of B, by `packed`
    Model* work  # 2 n + 4 models


cdef inline Model* entry_of(Rotated* b, int i, int j) noexcept nogil:
    return b.entries + packed(i, j)


cdef inline double reach_of(Model* model) noexcept nogil:
    return (model.spread + model.remainder) * SAFETY


cdef inline double size_of(Model* model) noexcept nogil:
    return add_up(fabs(model.c[0]), reach_of(model))


cdef void add_scaled(Expander e, Model* total, Model* a, double factor) noexcept nogil:
    if factor != 0:
        e.scale(e.spare, a, factor, 0)
        e.add(total, total, e.spare, 1)


cdef void add_model_product(Expander e, Model* total, Model* a, Model* b, double sign) noexcept nogil:
    e.multiply(e.spare, a, b)
    e.add(total, total, e.spare, sign)


cdef void rotate_models(Expander e, Eigensystem* s, const int* at, Rotated* b) noexcept nogil:
    """B = V A V'."""
    cdef int i, j, k
    for i in range(s.n):
        for j in range(s.n):
            e.set_constant(b.work + j, exactly(0))
            for k in range(s.n):
                add_scaled(e, b.work + j, e.models + at[packed(j, k)], s.vectors[i][k])
        for j in range(i + 1):
            e.set_constant(entry_of(b, i, j), exactly(0))
            for k in range(s.n):
                add_scaled(e, entry_of(b, i, j), b.work + k, s.vectors[j][k])


cdef double block_excess(Expander e, Rotated* b, int start, int stop, int k, int sign) noexcept nogil:
    """A bound on sign * (eigenvalue - B_kk), over the eigenvalues of the block of rows start to stop - 1."""
    cdef Model* difference = e.spare
    cdef double most = -INFINITY, total
    cdef int i, j
    for i in range(start, stop):
        total = 0
        if i != k:
            e.add(difference, entry_of(b, i, i), entry_of(b, k, k), -1)
            total = add_up(sign * difference.c[0], reach_of(difference))
        for j in range(start, stop):
            if j != i:
                total = add_up(total, size_of(entry_of(b, i, j)))
        most = larger(most, total) if total == total else INFINITY
    return most


cdef double cluster_excess(Expander e, Rotated* b, int k, int sign) noexcept nogil:
    """A bound on sign * (eigenvalue k - B_kk).

    For sign 1: by interlacing, the eigenvalue is at most the largest of rows 0 to k. Cut these into a cluster
    with row k, and a far block below it. The far one adds at most its coupling squared over the gap.
    """
    cdef int start = 0 if sign > 0 else k, stop = k + 1 if sign > 0 else b.n, cut, i, j
    cdef double best = block_excess(e, b, start, stop, k, sign), near, far, coupling
    for cut in range(start + 1, stop):
        near, far = block_excess(e, b, cut, stop, k, sign), block_excess(e, b, start, cut, k, sign)
        if sign < 0:
            near, far = far, near
        if far < near < best:
            coupling = 0
            for i in range(cut, stop):
                for j in range(start, cut):
                    coupling = add_up(coupling, mul_up(size_of(entry_of(b, i, j)), size_of(entry_of(b, i, j))))
            best = smaller(best, add_up(near, div_up(coupling, add_down(near, -far))))
    return best


cdef void take_residual(Expander e, Rotated* b, int k, Model* u, Model* value, Model* residual) noexcept nogil:
    """value = a polynomial near (B u)_k, and residual = B u - value u."""
    cdef int i, j
    for i in range(b.n):
        e.set_constant(residual + i, exactly(0))
        for j in range(b.n):
            add_model_product(e, residual + i, entry_of(b, i, j), u + j, 1)
    e.assign(value, residual + k)
    value.remainder = 0
    for i in range(b.n):
        add_model_product(e, residual + i, value, u + i, -1)


cdef bint expand_simple_eigenvalue(Expander e, Eigensystem* s, Rotated* b, Model* out) noexcept nogil:
    """False unless the other eigenvalues keep away from the Rayleigh quotient q of a vector u with u_k = 1.

    Then, by Temple's inequality, the eigenvalue is within residual^2 / gap of q, on either side.
    """
    cdef int k = s.first, n = s.n, i, step
    cdef Model* u = b.work
    cdef Model* residual = b.work + n
    cdef Model* total = b.work + 2 * n
    cdef double under = block_excess(e, b, 0, k, k, 1), over = block_excess(e, b, s.last + 1, n, k, -1)
    cdef double length = 0, squares = 0
    if not (under < 0 and over < 0):
        return False
    for i in range(n):
        e.set_constant(u + i, exactly(i == k))
    take_residual(e, b, k, u, out, residual)
    for step in range(1 if e.basis.order < 4 else 2):
        for i in range(n):
            if not k <= i <= s.last:
                add_scaled(e, u + i, residual + i, 1 / (s.values[k] - s.values[i]))
                u[i].remainder = 0  # any polynomial will do
        take_residual(e, b, k, u, out, residual)
    e.set_constant(total, exactly(0))
    for i in range(n):
        add_model_product(e, total, u + i, residual + i, 1)
        length = add_up(length, mul_up(size_of(u + i), size_of(u + i)))
        squares = add_up(squares, mul_up(size_of(residual + i), size_of(residual + i)))
    if not isfinite(length + squares + size_of(total)):
        return False
    e.set_constant(total + 1, between(div_down(1, length), 1))
    add_model_product(e, out, total, total + 1, 1)  # q = value + u' residual / u' u
    e.add(total, out, entry_of(b, k, k), -1)
    cdef Interval moved = around(total.c[0], reach_of(total))
    under, over = add_down(moved.lo, -under), add_down(-moved.hi, -over)  # now the gaps from q
    if not (under > 0 and over > 0):
        return False
    e.shift(out, between(-div_up(squares, over), div_up(squares, under)))
    return isfinite(size_of(out))


cdef void model_eigenvalue(Expander e, Model* out, int count, const int* at, const Interval* r, Interval span) noexcept nogil:
    cdef Eigensystem s
    cdef Rotated b
    cdef double size = 0
    cdef int i, j
    e.set_constant(out, span)
    set_shape(&s, count, r[at[0]].lo, r[at[1]].lo)
    for i in range(s.n):
        for j in range(i + 1):
            s.matrix[i][j] = e.models[at[packed(i, j)]].c[0]
            size += size_of(e.models + at[packed(i, j)])
    if not (size < 1e100 and diagonalize(&s)):
        return
    cdef double skew = skewness(&s)
    cdef size_t models = count + 2 * s.n + 4, each = e.basis.count
    b.n, b.entries = s.n, <Model*> calloc(models, sizeof(Model) + each * sizeof(double))
    if b.entries != NULL and skew < 0.5:
        b.work = b.entries + count
        for i in range(<int> models):
            b.entries[i].c = <double*> (b.entries + models) + i * each
        rotate_models(e, &s, at, &b)
        e.assign(out, entry_of(&b, s.first, s.first))
        e.shift(out, between(-cluster_excess(e, &b, s.first, -1), cluster_excess(e, &b, s.first, 1)))
        if expand_simple_eigenvalue(e, &s, &b, b.work + 2 * s.n + 2) and b.work[2 * s.n + 2].remainder < out.remainder:
            e.assign(out, b.work + 2 * s.n + 2)
        e.scale(out, out, 1, 2 * skew)  # from B back to A
    free(b.entries)
