# A tape's Hessian in factors: the sum over its curved nodes of (gradient of operand)' bend (gradient of operand).
# Each factor is sparse wherever the expression is, however many variables there are.

cdef int enclose_node_gradient(Tape tape, int node, const Interval* local, Interval* bar, int* seen, int* found) noexcept nogil:
    """Put a node's varying ancestors in `found`, variables first, and their adjoints in `bar`. Returns their count."""
    cdef int count = 1, done = 0, i, k, operand
    found[0], seen[node] = node, 1
    while done < count:
        i, done = found[done], done + 1
        for k in range(2 if i >= tape.first_varying else 0):
            operand = tape.right[i] if k else tape.left[i]
            if operand >= tape.first_free and not seen[operand]:
                found[count], seen[operand] = operand, 1
                count += 1
    qsort(found, count, sizeof(int), compare_ints)
    for k in range(count):
        bar[found[k]], seen[found[k]] = exactly(found[k] == node), 0
    for k in range(count - 1, -1, -1):
        i = found[k]
        if i >= tape.first_varying:
            add_product(bar + tape.left[i], bar[i], local[2 * i])
            add_product(bar + tape.right[i], bar[i], local[2 * i + 1])
    return count


def hessian_factors(Tape tape, const double[::1] lower, const double[::1] upper, double work):
    """Enclose the Hessian on a box as J' B J. Returns rows (row, column, lo, hi) of J, and of B's upper half.

    The rows of J are numbered by the tape's nodes. None if the tape is not smooth there, or needs more
    than so many steps.
    """
    if tape.lists != NULL or tape.has_tests or not np.isfinite(tape.tangent(lower.base, upper.base)).all() or not tape.continuous:
        return None
    cdef Arena scratch = Arena()
    cdef Interval* r = tape.ranges
    cdef Interval* local = scratch.intervals(3 * <size_t> tape.size)
    cdef Interval* bar = local + 2 * tape.size
    cdef int* needed = scratch.ints(3 * <size_t> tape.size)
    cdef int* found = needed + tape.size
    cdef Interval[3] bends
    cdef Interval bend
    cdef int i, k, a, b, first, second, count
    cdef array.array slopes_found = array.array("d"), bends_found = array.array("d")
    for i in range(tape.first_varying, tape.size):
        a, b = tape.left[i], tape.right[i]
        enclose_slopes(tape.op[i], r[a], r[b], r[i], b >= tape.first_free, local + 2 * i, local + 2 * i + 1)
        enclose_bends(tape.op[i], r[a], r[b], r[i], b >= tape.first_free, bends)
        for k in range(3):
            first, second, bend = b if k == 2 else a, a if k == 0 else b, imul(bends[k], tape.range_adjoints[i])
            if min(first, second) < tape.first_free or is_zero(bend):
                continue
            if not isfinite(bend.hi - bend.lo):
                return None
            needed[first] = needed[second] = 1
            add_entry(bends_found, min(first, second), max(first, second), iadd(bend, bend) if k == 1 and a == b else bend)
    for i in range(tape.first_free, tape.size):
        count = enclose_node_gradient(tape, i, local, bar, found + tape.size, found) if needed[i] else 0
        work -= count
        if work < 0:
            return None
        for k in range(count):
            if found[k] >= tape.first_varying:
                break
            add_entry(slopes_found, i, tape.right[found[k]], bar[found[k]])
    return np.array(slopes_found).reshape(-1, 4), np.array(bends_found).reshape(-1, 4)


cdef int add_entry(array.array entries, int row, int column, Interval value) except -1:
    cdef double[4] entry
    entry[0], entry[1], entry[2], entry[3] = row, column, value.lo, value.hi
    return array.extend_buffer(entries, <char*> entry, 4)
