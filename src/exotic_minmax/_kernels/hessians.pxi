# Second derivatives of a tape: for each free variable, one forward sweep of tangents and one reverse sweep.
# Each node has five local terms: its slopes da and db, then its adjoint times daa, dab and dbb.

cdef void add_tape_hessian(Tape tape, double factor, double* hessian) noexcept nogil:
    cdef double* w = tape.values
    cdef double* tangent = tape.second
    cdef double* bar = tape.second + tape.size
    cdef double* local
    cdef Interval[3] bends
    cdef int i, k, a, b, op, seed
    for i in range(tape.first_varying, tape.size):
        op, a, b, local = tape.op[i], tape.left[i], tape.right[i], tape.second + 2 * tape.size + 5 * i
        if op >= ORDER_SUM:
            continue
        slopes(op, w[a], w[b], w[i], b >= tape.first_free, local, local + 1)
        if op <= MUL:
            local[2], local[3], local[4] = 0, tape.adjoints[i] if op == MUL else 0, 0
        else:
            enclose_bends(op, checked(w[a], w[a]), checked(w[b], w[b]), checked(w[i], w[i]), b >= tape.first_free, bends)
            for k in range(3):
                local[2 + k] = tape.adjoints[i] * bends[k].lo if isfinite(bends[k].hi - bends[k].lo) else 0
        for k in range(5 if tape.has_tests else 0):  # a branch that is not taken may be undefined
            local[k] = local[k] if isfinite(local[k]) else 0
    for seed in range(tape.first_free, tape.first_varying):
        clear(tangent, 2 * tape.size)
        tangent[seed] = 1
        for i in range(tape.first_varying, tape.size):
            local = tape.second + 2 * tape.size + 5 * i
            if tape.op[i] >= ORDER_SUM:
                tangent[i] = list_tangent(tape, i, tangent, bar)
            else:
                tangent[i] = local[0] * tangent[tape.left[i]] + local[1] * tangent[tape.right[i]]
        for i in range(tape.size - 1, tape.first_varying - 1, -1):
            op, a, b, local = tape.op[i], tape.left[i], tape.right[i], tape.second + 2 * tape.size + 5 * i
            if op >= ORDER_SUM:
                LIST_OPERATIONS[op].backward(op, tape.lists[i][0], tape.lists[i] + 1, w, bar[i], bar)
                LIST_OPERATIONS[op].add_bend(op, tape.lists[i][0], tape.lists[i] + 1, w, tangent, tape.adjoints[i], bar)
            else:
                bar[a] += bar[i] * local[0] + local[2] * tangent[a] + local[3] * tangent[b]
                bar[b] += bar[i] * local[1] + local[3] * tangent[a] + local[4] * tangent[b]
        for i in range(tape.first_free, tape.first_varying):
            hessian[tape.right[seed] * tape.dimension + tape.right[i]] += factor * bar[i]


cdef double list_tangent(Tape tape, int i, const double* tangent, double* zeros) noexcept nogil:
    cdef const int* at = tape.lists[i] + 1
    cdef double total = 0
    LIST_OPERATIONS[tape.op[i]].backward(tape.op[i], tape.lists[i][0], at, tape.values, 1, zeros)
    for k in range(tape.lists[i][0]):
        total += zeros[at[k]] * tangent[at[k]]
        zeros[at[k]] = 0
    return total


cdef int enclose_tape_hessian(Tape tape, Interval* hessian, double deadline) except -1:
    """After `backward_ranges` on a box where the tape is continuous. Returns 0 if it gave up."""
    cdef Arena scratch = Arena()
    cdef Interval* r = tape.ranges
    cdef Interval* tangent = scratch.intervals(7 * tape.size)
    cdef Interval* bar = tangent + tape.size
    cdef Interval* local
    cdef int i, k, a, b, seed
    for i in range(tape.first_varying, tape.size):
        if tape.op[i] >= ORDER_SUM:
            return 0
        a, b, local = tape.left[i], tape.right[i], tangent + 2 * tape.size + 5 * i
        enclose_slopes(tape.op[i], r[a], r[b], r[i], b >= tape.first_free, local, local + 1)
        enclose_bends(tape.op[i], r[a], r[b], r[i], b >= tape.first_free, local + 2)
        for k in range(2, 5):
            local[k] = imul(local[k], tape.range_adjoints[i])
    for seed in range(tape.first_free, tape.first_varying):
        PyErr_CheckSignals()
        if wall_clock() > deadline:
            return 0
        memset(tangent, 0, 2 * tape.size * sizeof(Interval))
        tangent[seed] = exactly(1)
        for i in range(tape.first_varying, tape.size):
            local = tangent + 2 * tape.size + 5 * i
            add_product(tangent + i, local[0], tangent[tape.left[i]])
            add_product(tangent + i, local[1], tangent[tape.right[i]])
        for i in range(tape.size - 1, tape.first_varying - 1, -1):
            a, b, local = tape.left[i], tape.right[i], tangent + 2 * tape.size + 5 * i
            add_product(bar + a, local[0], bar[i])
            add_product(bar + a, local[2], tangent[a])
            add_product(bar + a, local[3], tangent[b])
            add_product(bar + b, local[1], bar[i])
            add_product(bar + b, local[3], tangent[a])
            add_product(bar + b, local[4], tangent[b])
        for i in range(tape.first_free, tape.first_varying):
            hessian[tape.right[seed] * tape.dimension + tape.right[i]] = bar[i]
    return 1
