# One tape at many points: a batch of rows to each instruction, so that the arithmetic vectorizes.
# A node holds its batch only until its last use, which keeps the work space in the fastest cache.

include "lanes.pxi"

cdef enum:
    BATCH = 64


cdef inline void apply_to_lanes(int op, double* c, const double* a, const double* b, int count) noexcept nogil:
    cdef int k
    if op == ADD: lanes_add(c, a, b, count)
    elif op == SUB: lanes_subtract(c, a, b, count)
    elif op == MUL or op == SQR: lanes_multiply(c, a, b, count)
    elif op == DIV: lanes_divide(c, a, b, count)
    elif op == NEG: lanes_negate(c, a, b, count)
    elif op == ABS: lanes_abs(c, a, b, count)
    elif op == SQRT: lanes_sqrt(c, a, b, count)
    elif op == SIN or op == COS: lanes_wave(c, a, op == COS, count)
    else:
        for k in range(count):
            c[k] = evaluate(op, a[k], b[k])


cdef int assign_lanes(Tape tape, const int* wanted, int outputs, int* slot, int* last_use, int* vacant) noexcept nogil:
    """Give each node that varies a slot, and return how many there are. Slot 0 is for a parameter."""
    cdef int i, k, operand, slots = 1, free = 0
    for i in range(tape.first_varying, tape.size):
        last_use[tape.left[i]] = last_use[tape.right[i]] = i
    for k in range(outputs):
        last_use[wanted[k]] = tape.size
    for i in range(tape.first_free, tape.size):
        if free:
            free -= 1
            slot[i] = vacant[free]
        else:
            slot[i], slots = slots, slots + 1
        for k in range(2 if i >= tape.first_varying else 0):
            operand = tape.right[i] if k else tape.left[i]
            if operand >= tape.first_free and last_use[operand] == i:
                vacant[free], last_use[operand] = slot[operand], 0
                free += 1
    return slots


cdef int evaluate_nodes(Tape tape, const double* v, const double* rows, Py_ssize_t total, const int* wanted, int outputs, double* out) except -1:
    """Row j of `out` gets the values of the tape's node `wanted[j]`."""
    cdef Py_ssize_t start = 0
    cdef int i, k, count, fixed
    tape.load(v)
    if tape.lists != NULL:  # their operands do not come in pairs
        for start in range(total):
            tape.forward(rows + start * tape.dimension)
            for k in range(outputs):
                out[k * total + start] = tape.values[wanted[k]]
        return 0
    cdef Arena scratch = Arena()
    cdef int* slot = scratch.ints(3 * <size_t> tape.size)
    cdef double* w = scratch.doubles(<size_t> BATCH * assign_lanes(tape, wanted, outputs, slot, slot + tape.size, slot + 2 * tape.size))
    while start < total:
        count = <int> min(<Py_ssize_t> BATCH, total - start)
        for i in range(tape.first_free, tape.first_varying):
            for k in range(count):
                w[<size_t> slot[i] * BATCH + k] = rows[(start + k) * tape.dimension + tape.right[i]]
        for i in range(tape.first_varying, tape.size):
            fixed = min(tape.left[i], tape.right[i])
            if fixed < tape.first_free:
                lanes_fill(w, tape.values + fixed, NULL, count)
            apply_to_lanes(tape.op[i], w + <size_t> slot[i] * BATCH, w + <size_t> slot[tape.left[i]] * BATCH, w + <size_t> slot[tape.right[i]] * BATCH, count)
        for k in range(outputs):
            if wanted[k] < tape.first_free:
                lanes_fill(out + k * total + start, tape.values + wanted[k], NULL, count)
            else:
                copy(out + k * total + start, w + <size_t> slot[wanted[k]] * BATCH, count)
        start += count
    return 0


cdef int evaluate_rows(Tape tape, const double* v, const double* rows, Py_ssize_t total, double* out) except -1:
    cdef int output = tape.size - 1
    return evaluate_nodes(tape, v, rows, total, &output, 1, out)


def node_values_at(Tape tape, nodes, const double[::1] v, const double[:, ::1] rows):
    """The values of some of the graph's nodes on a tape, as an array (nodes, rows)."""
    tape.require(v.shape[0])
    if rows.shape[1] != tape.dimension:
        raise ValueError("the rows do not match the free variables")
    cdef Arena scratch = Arena()
    place = {tape.node[i]: i for i in range(tape.size)}
    out = np.empty((len(nodes), rows.shape[0]))
    cdef double[:, ::1] view = out
    evaluate_nodes(tape, &v[0], &rows[0, 0], rows.shape[0], scratch.ints_of([place[node] for node in nodes]), len(nodes), &view[0, 0])
    return out
