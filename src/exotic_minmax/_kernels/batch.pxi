# One tape at many points.

cdef enum:
    BATCH = 64


cdef int evaluate_rows(Tape tape, const double* v, const double* rows, Py_ssize_t total, double* out) except -1:
    """A batch of rows to each instruction, so that the arithmetic vectorizes."""
    cdef int batch = <int> min(<Py_ssize_t> BATCH, total), i, k, op, count
    cdef double* w = <double*> realloc(NULL, (<size_t> tape.size * batch + 1) * sizeof(double))
    cdef double* a
    cdef double* b
    cdef double* c
    cdef Py_ssize_t start = 0
    if w == NULL:
        raise MemoryError()
    tape.load(v)
    for i in range(tape.first_free):
        for k in range(batch):
            w[i * batch + k] = tape.values[i]
    while start < total:
        count = <int> min(<Py_ssize_t> batch, total - start)
        for i in range(tape.first_free, tape.first_varying):
            for k in range(count):
                w[i * batch + k] = rows[(start + k) * tape.dimension + tape.right[i]]
        for i in range(tape.first_varying, tape.size):
            op, a, b, c = tape.op[i], w + tape.left[i] * batch, w + tape.right[i] * batch, w + i * batch
            if op == ADD:
                for k in range(count): c[k] = a[k] + b[k]
            elif op == SUB:
                for k in range(count): c[k] = a[k] - b[k]
            elif op == MUL or op == SQR:
                for k in range(count): c[k] = a[k] * b[k]
            else:
                for k in range(count): c[k] = evaluate(op, a[k], b[k])
        copy(out + start, w + (tape.size - 1) * batch, count)
        start += count
    free(w)
    return 0
