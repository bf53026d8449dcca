# Taylor models of long recurrences, such as the steps of a simulation.
#
# Remainders add by their sizes, so they grow with the number of paths through a tape, even where the errors
# themselves die out. Here each node is a nominal value within its model, plus `noise`: a linear form in symbols
# that lie in [-1, 1] and that all nodes share. Noise passes through an operation by the mean value theorem, with
# its signs. From time to time the remainders of the nodes still in use become new symbols, in place of the least.

cdef extern from *:
    """
    /* c = p a + q b for n = 8 m entries. Returns the sum of |c|, in the same order on any machine. */
    WIDE static double blend(double* __restrict c, double p, const double* a, double q, const double* b, int n) {
        double sums[8] = {0};
        for (int k = 0; k < n; k++) c[k] = p * a[k] + q * b[k];
        for (int k = 0; k < n; k += 8)
            for (int j = 0; j < 8; j++) sums[j] += fabs(c[k + j]);
        return ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
    }
    """
    double blend(double* c, double p, const double* a, double q, const double* b, int n) noexcept nogil

cdef enum:
    SYMBOLS = 32
    MOST_NEW_SYMBOLS = 16
    MOST_NOISY_SLOTS = 1024
    RENEWALS = 40  # on one tape
    LEAST_STRETCH = 32  # of nodes between two renewals

cdef double MANY_PATHS = 1e20  # from the variables to the output; with fewer, noise is not worth its cost


cdef bint is_recurrence(Tape tape, int slots) noexcept nogil:
    cdef double* paths = tape.adjoints
    cdef int i
    if tape.has_tests or tape.lists != NULL or slots > MOST_NOISY_SLOTS:
        return False
    for i in range(tape.first_free, tape.size):
        paths[i] = 1 if i < tape.first_varying else paths[tape.left[i]] + paths[tape.right[i]] * (tape.left[i] != tape.right[i])
    return paths[tape.size - 1] > MANY_PATHS


cdef inline double* noise_of(Expander e, Tape tape, int i) noexcept nogil:
    """Its size, then its coefficients, which count only if the size is not 0."""
    return e.noise + (tape.slot[i] + 1 if i >= tape.first_varying else 0) * (SYMBOLS + 1)


cdef inline Interval nominal_range(Model* model, Interval span, double noise) noexcept nogil:
    if not noise:
        return span
    cdef double reach = (model.spread + model.remainder) * SAFETY
    return narrowed(iadd(span, between(-noise, noise)), add_down(model.c[0], -reach), add_up(model.c[0], reach))


cdef void absorb_noise(Expander e, Tape tape, int i) noexcept nogil:
    cdef double* noise = noise_of(e, tape, i)
    if noise[0]:
        e.models[i].remainder, noise[0] = (e.models[i].remainder + noise[0]) * SAFETY, 0


cdef bint model_with_noise(Expander e, Tape tape, int i) noexcept nogil:
    """Fill the node's range, model and noise. True if it is continuous."""
    cdef int op = tape.op[i], a = tape.left[i], b = tape.right[i]
    cdef Interval* r = tape.ranges
    cdef Model* out = e.models + i
    cdef double* noise = noise_of(e, tape, i)
    cdef double* noise_a = noise_of(e, tape, a)
    cdef double* noise_b = noise_of(e, tape, b)
    cdef bint continuous = tape.enclose_node(i)
    cdef bint needs_ranges = op > MUL or (e.models[a].degree == 0 and e.models[b].degree == 0)
    cdef Interval span_a = r[a], span_b = r[b], span = r[i], nominal_a, nominal_b, da, db
    if (noise_a[0] or noise_b[0]) and (needs_ranges or (op == MUL and min(a, b) >= tape.first_free)):
        nominal_a, nominal_b = nominal_range(e.models + a, span_a, noise_a[0]), nominal_range(e.models + b, span_b, noise_b[0])
        r[a], r[b] = hull(span_a, nominal_a), hull(span_b, nominal_b)  # the slopes are taken between the two
        if op > MUL and not tape.enclose_node(i):
            absorb_noise(e, tape, a)
            absorb_noise(e, tape, b)
            nominal_a, nominal_b = span_a, span_b
        enclose_slopes(op, r[a], r[b], r[i], b >= tape.first_free, &da, &db)
        r[a], r[b] = nominal_a, nominal_b
        r[i] = enclose(op, nominal_a, nominal_b) if needs_ranges else span
    else:  # a sum, or a product with a constant, unless there is no noise
        da, db = span_b if op == MUL else exactly(1), span_a if op == MUL else exactly(1 if op == ADD else -1)
    model_node(e, tape, i)
    noise[0] = 0
    if noise_a[0] or noise_b[0]:
        out.remainder = (out.remainder + pass_noise(noise, da, noise_a, db, noise_b)) * SAFETY
    r[a], r[b] = span_a, span_b
    cdef double reach = (out.spread + out.remainder + noise[0]) * SAFETY
    if isfinite(reach + out.c[0]):
        span = narrowed(span, below(out.c[0] - reach), -below(-out.c[0] - reach))
    if not (isfinite(reach + out.c[0]) and out.remainder + noise[0] <= span.hi - span.lo):  # signs are worth a factor 2
        e.set_constant(out, span)
        noise[0] = 0
    r[i] = span
    return continuous


cdef inline double pass_noise(double* out, Interval da, const double* a, Interval db, const double* b) noexcept nogil:
    """out = da a + db b at the middles of the slopes. Returns a bound on what that leaves out."""
    if not a[0]:
        a, da, db = b, db, exactly(0)
    if not b[0]:
        b, db = a, exactly(0)
    cdef double p = middle(da), q = middle(db)
    out[0] = blend(out + 1, p, a + 1, q, b + 1, SYMBOLS) * SAFETY
    return (
        (larger(da.hi - p, p - da.lo) + 2 * ROUNDOFF * fabs(p)) * a[0]
        + (larger(db.hi - q, q - db.lo) + 2 * ROUNDOFF * fabs(q)) * b[0]
        + TINY
    )


cdef void renew_symbols(Expander e, Tape tape, int newest, int first) noexcept nogil:
    """Among the nodes from `first` to `newest`, which must include all that are still in use."""
    cdef double[SYMBOLS + 1] weight
    cdef double* noise
    cdef double size
    cdef int[MOST_NEW_SYMBOLS] chosen, symbol
    cdef int count = 0, i, j, k
    clear(weight, SYMBOLS + 1)
    for i in range(newest, first - 1, -1):
        if tape.last_use[i] > newest:
            noise, size = noise_of(e, tape, i), e.models[i].remainder + noise_of(e, tape, i)[0]
            if count < MOST_NEW_SYMBOLS and isfinite(size) and e.models[i].remainder > 0.01 * size:
                chosen[count] = i
                count += 1
            for k in range(1, SYMBOLS + 1 if noise[0] else 0):
                weight[k] += fabs(noise[k]) / size
    for j in range(count):
        symbol[j] = 1
        for k in range(2, SYMBOLS + 1):
            symbol[j] = k if weight[k] < weight[symbol[j]] else symbol[j]
        weight[symbol[j]] = INFINITY
    for i in range(first, newest + 1):
        noise = noise_of(e, tape, i)
        if tape.last_use[i] > newest and noise[0]:
            for j in range(count):
                e.models[i].remainder += fabs(noise[symbol[j]])
                noise[symbol[j]] = 0
            e.models[i].remainder *= SAFETY
            noise[0] = sum_of_sizes(noise + 1, SYMBOLS) * SAFETY
    for j in range(count):
        noise = noise_of(e, tape, chosen[j])
        if not noise[0]:
            clear(noise, SYMBOLS + 1)
        noise[symbol[j]], e.models[chosen[j]].remainder = e.models[chosen[j]].remainder, 0
        noise[0] = (noise[0] + noise[symbol[j]]) * SAFETY


cdef bint expand_recurrence(Expander e, Tape tape) noexcept nogil:
    """The models of the varying nodes, after those of the variables. True if all are continuous."""
    cdef int stretch = max(LEAST_STRETCH, (tape.size - tape.first_varying) // RENEWALS), oldest = tape.first_varying, i
    cdef bint continuous = True
    for i in range(tape.first_varying, tape.size):
        e.models[i].c = e.slots + <size_t> tape.slot[i] * e.basis.count
        continuous &= model_with_noise(e, tape, i)
        if (tape.size - i) % stretch == 0:
            while oldest < i and tape.last_use[oldest] <= i:
                oldest += 1
            renew_symbols(e, tape, i, oldest)
    absorb_noise(e, tape, tape.size - 1)
    return continuous
