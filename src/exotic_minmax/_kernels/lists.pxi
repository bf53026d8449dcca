# Operations on lists. The operands of such a node are the leaves of the PAIR nodes under it, in order: `n` of
# them, at the places `at` on the tape. Each operation is continuous, and defined where its operands are.

cdef struct ListOperation:
    double (*value)(int op, int n, const int* at, const double* w) noexcept nogil
    # bar += weight * gradient, and bar += weight * Hessian * tangent
    void (*backward)(int op, int n, const int* at, const double* w, double weight, double* bar) noexcept nogil
    void (*add_bend)(int op, int n, const int* at, const double* w, const double* tangent, double weight, double* bar) noexcept nogil
    Interval (*enclose)(int op, int n, const int* at, const Interval* r) noexcept nogil
    void (*backward_ranges)(int op, int n, const int* at, const Interval* r, Interval weight, Interval* bar) noexcept nogil
    void (*model)(Expander e, Model* out, int op, int n, const int* at, const Interval* r, Interval span) noexcept nogil
    bint kinked

cdef ListOperation[OPERATIONS] LIST_OPERATIONS


cdef int list_leaves(Tape tape, int i, int* out) noexcept nogil:
    """Count the operands under one side of a node, and unless `out` is NULL write their places there."""
    if tape.op[i] != PAIR:
        if out != NULL:
            out[0] = i
        return 1
    cdef int count = list_leaves(tape, tape.left[i], out)
    return count + list_leaves(tape, tape.right[i], NULL if out == NULL else out + count)


cdef int link_list(Tape tape, int i) except -1:
    if LIST_OPERATIONS[tape.op[i]].value == NULL:
        raise ValueError("no such operation")
    if tape.lists == NULL:
        tape.lists = <int**> tape.arena.take(tape.size * sizeof(int*))
    cdef int first = list_leaves(tape, tape.left[i], NULL), count = first + list_leaves(tape, tape.right[i], NULL)
    tape.lists[i] = tape.arena.ints(1 + count)
    tape.lists[i][0] = count
    list_leaves(tape, tape.left[i], tape.lists[i] + 1)
    list_leaves(tape, tape.right[i], tape.lists[i] + 1 + first)
    cdef const int* ends = tape.lists[i] + count - 1
    if tape.op[i] == ORDER_SUM and not (
        tape.op[ends[0]] == CONST == tape.op[ends[1]] and 0 <= tape.values[ends[0]] < tape.values[ends[1]] <= count - 2
    ):
        raise ValueError("the run does not fit its list")
    return 0


# ORDER_SUM is sum(sorted(entries)[start:stop]). Its operands are the entries, then start and stop.

cdef int compare_doubles(const void* a, const void* b) noexcept nogil:
    return ((<double*> a)[0] > (<double*> b)[0]) - ((<double*> a)[0] < (<double*> b)[0])


cdef double* sorted_copy(int n, const int* at, const double* values, int stride) noexcept nogil:
    """To be freed. NULL if an entry is NaN, or memory is short."""
    cdef double* out = <double*> realloc(NULL, (n + 1) * sizeof(double))
    cdef int k
    for k in range(n if out != NULL else 0):
        out[k] = values[stride * at[k]]
        if out[k] != out[k]:
            free(out)
            return NULL
    if out != NULL:
        qsort(out, n, sizeof(double), compare_doubles)
    return out


cdef double order_sum(int op, int n, const int* at, const double* w) noexcept nogil:
    cdef double* ranked = sorted_copy(n - 2, at, w, 1)
    cdef double total = 0
    cdef int k
    if ranked == NULL:
        return NAN
    for k in range(<int> w[at[n - 2]], <int> w[at[n - 1]]):
        total += ranked[k]
    free(ranked)
    return total


cdef void order_sum_backward(int op, int n, const int* at, const double* w, double weight, double* bar) noexcept nogil:
    """Entries that tie at an end of the run share its places there."""
    cdef double* ranked = sorted_copy(n - 2, at, w, 1)
    cdef int start = <int> w[at[n - 2]], stop = <int> w[at[n - 1]], k, end
    cdef double[2] ends, inside, tied
    if ranked == NULL:
        return
    for end in range(2):
        ends[end], inside[end], tied[end] = ranked[stop - 1 if end else start], 0, 0
        for k in range(n - 2):
            tied[end] += ranked[k] == ends[end]
            inside[end] += ranked[k] == ends[end] and start <= k < stop
    free(ranked)
    for k in range(n - 2):
        if ends[0] <= w[at[k]] <= ends[1]:
            end = w[at[k]] != ends[0]
            bar[at[k]] += weight * (inside[end] / tied[end] if w[at[k]] == ends[end] else 1)


cdef void order_sum_add_bend(int op, int n, const int* at, const double* w, const double* tangent, double weight, double* bar) noexcept nogil:
    """It is linear between its kinks."""


cdef struct Ranking:
    Interval total
    Interval reach  # an entry that misses it is surely outside the run
    Interval core  # an entry strictly within it is surely inside


cdef Ranking rank_ranges(int n, const int* at, const Interval* r, int start, int stop) noexcept nogil:
    """The k-th least entry lies between the k-th least lower end and the k-th least upper end."""
    cdef double* los = sorted_copy(n, at, &r.lo, 2)
    cdef double* his = sorted_copy(n, at, &r.hi, 2)
    cdef Ranking out = Ranking(entire(), entire(), exactly(0))
    cdef int k
    if los != NULL and his != NULL:
        out.total, out.reach = exactly(0), between(los[start], his[stop - 1])
        out.core = between(his[start - 1] if start else -INFINITY, los[stop] if stop < n else INFINITY)
        for k in range(start, stop):
            out.total = iadd(out.total, between(los[k], his[k]))
    free(los)
    free(his)
    return out


cdef inline Ranking ranking_of(int n, const int* at, const Interval* r) noexcept nogil:
    return rank_ranges(n - 2, at, r, <int> r[at[n - 2]].lo, <int> r[at[n - 1]].lo)


cdef inline bint is_in_run(Ranking* ranking, Interval entry) noexcept nogil:
    return ranking.core.lo < entry.lo and entry.hi < ranking.core.hi


cdef Interval enclose_order_sum(int op, int n, const int* at, const Interval* r) noexcept nogil:
    return ranking_of(n, at, r).total


cdef void order_sum_backward_ranges(int op, int n, const int* at, const Interval* r, Interval weight, Interval* bar) noexcept nogil:
    cdef Ranking ranking = ranking_of(n, at, r)
    cdef int k
    for k in range(n - 2):
        if r[at[k]].hi >= ranking.reach.lo and r[at[k]].lo <= ranking.reach.hi:
            bar[at[k]] = iadd(bar[at[k]], weight if is_in_run(&ranking, r[at[k]]) else hull(weight, exactly(0)))


cdef void model_order_sum(Expander e, Model* out, int op, int n, const int* at, const Interval* r, Interval span) noexcept nogil:
    """The models of the entries that are surely in the run, and the range of the shorter run among the others."""
    cdef Ranking ranking = ranking_of(n, at, r)
    cdef int start = <int> r[at[n - 2]].lo, stop = <int> r[at[n - 1]].lo, count = 0
    cdef int* others = <int*> realloc(NULL, n * sizeof(int))
    cdef int k
    e.set_constant(out, span if others == NULL else exactly(0))
    for k in range(n - 2 if others != NULL else 0):
        if is_in_run(&ranking, r[at[k]]):
            e.add(out, out, e.models + at[k], 1)
            stop -= 1
        else:
            others[count] = at[k]
            count += 1
    if others != NULL and start < stop:
        e.shift(out, rank_ranges(count, others, r, start, stop).total)
    free(others)


LIST_OPERATIONS[<int> ORDER_SUM] = ListOperation(
    order_sum, order_sum_backward, order_sum_add_bend, enclose_order_sum, order_sum_backward_ranges, model_order_sum, True
)


include "matrices.pxi"

LIST_OPERATIONS[<int> EIGENVALUE] = LIST_OPERATIONS[<int> EXP_TAIL] = ListOperation(
    matrix_value, matrix_backward, matrix_add_bend, matrix_enclose, matrix_backward_ranges, matrix_model, True
)
LIST_OPERATIONS[<int> EXP_TAIL].kinked = False
