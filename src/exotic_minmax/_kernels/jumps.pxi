# Conditions on a box. A test fails where its argument is NaN, and a branch that is not taken may be
# undefined, so on a tape with tests each node has `faults`: what may go wrong with it on the box.

cdef enum:
    MAY_BE_NAN = 1
    ALL_NAN = 2
    MAY_BE_POLE = 4  # an infinity whose sign hangs on that of a zero, and so may lie outside the enclosure
    MAY_JUMP = 8  # as the free variables move


cdef inline int own_faults(int op, Interval a, Interval b, Interval value, bint varies) noexcept nogil:
    if is_continuous(op, a, b, value):
        return 0
    if op == ATAN2:
        return MAY_JUMP * varies
    if is_nowhere_defined(op, a, b):
        return MAY_BE_NAN | ALL_NAN | MAY_JUMP * varies
    return MAY_BE_NAN | MAY_BE_POLE * has_pole(op, a, b) | MAY_JUMP * varies


cdef int faults_of(Tape tape, int i) noexcept nogil:
    """From the ranges of the node and its operands, and the faults of the operands."""
    cdef int op = tape.op[i], first = tape.faults[tape.left[i]], second = tape.faults[tape.right[i]], own
    cdef Interval a = tape.ranges[tape.left[i]], b = tape.ranges[tape.right[i]], value = tape.ranges[i]
    if op == AT_MOST or op == BELOW:
        return MAY_JUMP * (i >= tape.first_free and value.lo < value.hi)
    if op == WHEN or op == UNLESS:
        a = openness(op, a)
        if a.lo < a.hi or first:
            return (first | second | MAY_JUMP * (tape.left[i] >= tape.first_free)) & ~ALL_NAN
        return second if a.lo else 0
    if op == POW or op == PAIR:  # NaN ** 0 and 1 ** NaN are 1
        second &= ~ALL_NAN
        if op == PAIR or holds_zero(b) or second:
            first &= ~ALL_NAN
    if op >= ORDER_SUM and (first | second) & MAY_BE_NAN:  # NumPy sorts NaN to the end
        return (first | second | MAY_BE_POLE) & ~ALL_NAN
    own = own_faults(op, a, b, value, i >= tape.first_free)
    return first | second | (own & ~ALL_NAN if (first | second) & MAY_BE_POLE else own)


cdef Interval heed_faults(Tape tape, int i) noexcept nogil:
    """Correct the plain enclosure of a test, and tighten that of a choice."""
    cdef int op = tape.op[i], a = tape.left[i], b = tape.right[i]
    cdef Interval* r = tape.ranges
    cdef Interval out = r[i]
    if op == AT_MOST or op == BELOW:
        if tape.faults[a] & ALL_NAN:
            return exactly(0)
        if tape.faults[a] & MAY_BE_POLE:
            return between(0, 1)
        if tape.faults[a] & MAY_BE_NAN:
            out.lo = 0
    elif op == SELECT and is_open_question(r[tape.left[a]]):
        a, b = tape.right[a], tape.right[b]
        return r[b] if tape.faults[a] & ALL_NAN else r[a] if tape.faults[b] & ALL_NAN else hull(r[a], r[b])
    return out


cdef void find_fixed_faults(Tape tape) noexcept nogil:
    """Those of the parameters' nodes, anew: callers swap the ranges of several scenarios in and out."""
    cdef int i
    for i in range(tape.first_free if tape.has_tests else 0):
        if tape.op[i] > UNIT:
            tape.faults[i] = faults_of(tape, i)


cdef void heed_negative_zeros(Tape tape, int y, int x) noexcept nogil:
    """NumPy's angle takes -0 for a number just below 0, and so may differ by pi or 2 pi. Let the ranges say so."""
    cdef int i, k
    if holds_zero(tape.ranges[y]) and tape.ranges[x].lo <= 0:
        for k in range(2):
            i = x if k else y
            if tape.ranges[i].lo == 0 and may_be_negative_zero(tape, i, 8):
                tape.ranges[i].lo = -DBL_MIN


cdef bint may_be_negative_zero(Tape tape, int i, int depth) noexcept nogil:
    cdef int op = tape.op[i], a = tape.left[i], b = tape.right[i]
    if op <= UNIT or op == ABS or op == SQR or not holds_zero(tape.ranges[i]):
        return False
    if depth == 0 or op not in (ADD, SUB, MUL, DIV, SQRT, SIN):
        return True
    if op == ADD or op == SUB:
        return may_be_negative_zero(tape, a, depth - 1) and (op == SUB or may_be_negative_zero(tape, b, depth - 1))
    if tape.ranges[a].lo < 0 or tape.ranges[b].lo < 0:
        return True
    return may_be_negative_zero(tape, a, depth - 1) or may_be_negative_zero(tape, b, depth - 1)
