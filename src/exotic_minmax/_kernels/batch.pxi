# One tape at many points: a batch of rows to each instruction, so that the arithmetic vectorizes.
# Nodes share their slots, which keeps the work space in the fastest cache.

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


cdef int evaluate_nodes(Tape tape, const double* v, const double* rows, Py_ssize_t total, const int* wanted, int outputs, double* out) except -1:
    """Row j of `out` gets the values of the tape's node `wanted[j]`."""
    cdef Py_ssize_t start = 0
    cdef int i, k, count, slots = 0
    tape.load(v)
    if tape.lists != NULL:  # their operands do not come in pairs
        for start in range(total):
            tape.forward(rows + start * tape.dimension)
            for k in range(outputs):
                out[k * total + start] = tape.values[wanted[k]]
        return 0
    cdef Arena scratch = Arena()
    cdef int* first_output = scratch.ints(<size_t> tape.size + outputs)  # of each node, plus 1; then each one's next
    cdef int* next_output = first_output + tape.size
    for k in range(outputs):
        next_output[k], first_output[wanted[k]] = first_output[wanted[k]], k + 1
    for i in range(tape.first_free, tape.size):
        slots = max(slots, tape.slot[i] + 1)
    cdef double* w = scratch.doubles(<size_t> BATCH * (slots + 1))
    cdef double* parameter = w + <size_t> BATCH * slots
    cdef double* a
    cdef double* b
    cdef double* c
    while start < total:
        count = <int> min(<Py_ssize_t> BATCH, total - start)
        for k in range(outputs):
            if wanted[k] < tape.first_free:
                lanes_fill(out + k * total + start, tape.values + wanted[k], NULL, count)
        for i in range(tape.first_free, tape.size):
            c = w + <size_t> BATCH * tape.slot[i]
            if i < tape.first_varying:
                for k in range(count):
                    c[k] = rows[(start + k) * tape.dimension + tape.right[i]]
            elif tape.op[i] != PAIR:
                a = w + <size_t> BATCH * tape.slot[tape.left[i]] if tape.left[i] >= tape.first_free else parameter
                b = w + <size_t> BATCH * tape.slot[tape.right[i]] if tape.right[i] >= tape.first_free else parameter
                if a == parameter or b == parameter:
                    lanes_fill(parameter, tape.values + min(tape.left[i], tape.right[i]), NULL, count)
                apply_to_lanes(tape.op[i], c, a, b, count)
            k = first_output[i]
            while k:
                copy(out + (k - 1) * total + start, c, count)
                k = next_output[k - 1]
        start += count
    return 0


cdef int evaluate_rows(Tape tape, const double* v, const double* rows, Py_ssize_t total, double* out) except -1:
    cdef int output = tape.size - 1
    return evaluate_nodes(tape, v, rows, total, &output, 1, out)


def gradients_at(list tapes, ndarray points):
    """For each tape at its point, a row with the gradient and then the value."""
    cdef const double* point = entries(points, 2)
    cdef Py_ssize_t width = points.shape[1], n = (<Tape?> tapes[0]).dimension if tapes else 0
    cdef ndarray out = zeros(len(tapes), n + 1)
    cdef double* row = data(out)
    cdef Tape tape
    for tape in tapes:
        tape.require(width)
        if tape.dimension != n or len(tapes) != points.shape[0]:
            raise ValueError("the shapes do not fit")
        row[n] = tape.value_at(point, tape.scratch)
        tape.backward(row)
        point, row = point + width, row + n + 1
    return out


def node_values_at(Tape tape, nodes, ndarray v, ndarray rows):
    """The values of some of the graph's nodes on a tape, as an array (nodes, rows)."""
    cdef const double* given = tape.free_rows(rows)
    cdef Arena scratch = Arena()
    place = {tape.node[i]: i for i in range(tape.size)}
    cdef ndarray out = zeros(len(nodes), rows.shape[0])
    evaluate_nodes(tape, tape.point(v), given, rows.shape[0], scratch.ints_of([place[node] for node in nodes]), len(nodes), data(out))
    return out
