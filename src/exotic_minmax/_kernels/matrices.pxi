# The nodes of many operands: an eigenvalue, and one entry of the tail of a matrix's exponential series.
# `at` holds the operands' places on the tape.

include "eigenvalues.pxi"
include "eigenvalue_models.pxi"

# The tail is the sum of B^k / k! over k > p. Its operands are its row, its column, p, and B row by row.
# It makes a Taylor polynomial exactly the exponential, and is meant to be far below rounding.

cdef enum:
    MAX_TAIL_ROWS = 24  # the work of all the tails grows with the fourth power
    MAX_TAIL_TERMS = 200

LARGEST_EXPONENTIAL = MAX_TAIL_ROWS


cdef double exponential_tail(int count, const int* at, const double* w) noexcept nogil:
    """Summed only where B is larger than it was meant to be."""
    cdef int n = <int> sqrt(count - 3.0), column = <int> w[at[1]], degree = <int> w[at[2]], i, j, k
    cdef double[2][MAX_TAIL_ROWS] row  # of B^k / k!, for even and for odd k
    cdef double norm = 0, total
    for i in range(n):
        row[0][i], total = i == <int> w[at[0]], 0
        for j in range(n):
            total += fabs(w[at[3 + i * n + j]])
        norm = larger(norm, total)
    total = 0
    for k in range(1, MAX_TAIL_TERMS if norm > 1 else 0):
        for j in range(n):
            row[k & 1][j] = 0
            for i in range(n):
                row[k & 1][j] += row[~k & 1][i] * w[at[3 + i * n + j]] / k
        total += row[k & 1][column] * (k > degree)
    return total


cdef Interval bound_tail(int count, const int* at, const Interval* r, int derivatives) noexcept nogil:
    """With s the norm of B by rows, the tail is at most e^s s^(p+1) / (p+1)!, and its slopes e^s s^p / p!."""
    cdef int n = <int> sqrt(count - 3.0), i, j
    cdef double norm = 0, total
    for i in range(n):
        total = 0
        for j in range(n):
            total = add_up(total, magnitude(r[at[3 + i * n + j]]))
        norm = larger(norm, total)
    if not norm < 700:
        return entire()
    total = iexp(exactly(norm)).hi
    for i in range(1, <int> r[at[2]].lo + 2 - derivatives):
        total = mul_up(total, div_up(norm, i))
    return between(-total, total)


cdef double matrix_value(int op, int n, const int* at, const double* w) noexcept nogil:
    return eigenvalue(n, at, w) if op == EIGENVALUE else exponential_tail(n, at, w)


cdef void matrix_backward(int op, int n, const int* at, const double* w, double weight, double* bar) noexcept nogil:
    if op == EIGENVALUE:
        eigenvalue_backward(n, at, w, weight, bar)


cdef void matrix_add_bend(int op, int n, const int* at, const double* w, const double* tangent, double weight, double* bar) noexcept nogil:
    if op == EIGENVALUE and weight != 0:
        eigenvalue_add_bend(n, at, w, tangent, weight, bar)


cdef Interval matrix_enclose(int op, int n, const int* at, const Interval* r) noexcept nogil:
    return enclose_eigenvalue(n, at, r) if op == EIGENVALUE else bound_tail(n, at, r, 0)


cdef void matrix_backward_ranges(int op, int n, const int* at, const Interval* r, Interval weight, Interval* bar) noexcept nogil:
    cdef int k
    if op == EIGENVALUE:
        eigenvalue_backward_ranges(n, at, r, weight, bar)
        return
    weight = imul(weight, bound_tail(n, at, r, 1))
    for k in range(3, n):
        bar[at[k]] = iadd(bar[at[k]], weight)


cdef void matrix_model(Expander e, Model* out, int op, int n, const int* at, const Interval* r, Interval span) noexcept nogil:
    if op == EIGENVALUE:
        model_eigenvalue(e, out, n, at, r, span)
    else:
        e.set_constant(out, span)
