# How a tape is laid out: which nodes it holds, in what order, and where their Taylor models lie.

from libc.stdlib cimport qsort


cdef int compare_ints(const void* a, const void* b) noexcept nogil:
    return (<int*> a)[0] - (<int*> b)[0]


cdef int find_ancestors(const int* op, const int* left, const int* right, int output, unsigned char* marks, int* found) noexcept nogil:
    """Write the output and all under it into `found`, rising, and count them. `marks` has a clear bit for each."""
    cdef int count = 1, done = 0, k, node, operand
    found[0], marks[output >> 3] = output, 1 << (output & 7)
    while done < count:
        node = found[done]
        done += 1
        for k in range(2 if op[node] > UNIT else 0):
            operand = right[node] if k else left[node]
            if not marks[operand >> 3] >> (operand & 7) & 1:
                marks[operand >> 3] |= 1 << (operand & 7)
                found[count] = operand
                count += 1
    if count < output // 32:
        qsort(found, count, sizeof(int), compare_ints)
        return count
    count = 0
    for node in range(output + 1):
        if marks[node >> 3] >> (node & 7) & 1:
            found[count] = node
            count += 1
    return count


cdef int assign_slots(Tape tape, int* vacant) noexcept nogil:
    """Nodes that are not needed at the same time share a slot, so that the models stay in the cache. Returns
    the number of slots. That of a node which no free variable reaches only says whether its model may be read."""
    cdef int i, k, operand, used = 0, vacancies = 0
    cdef int* last_use = tape.last_use
    for i in range(tape.size):
        if tape.op[i] > UNIT and (i >= tape.first_varying or tape.op[i] in (PAIR, WHEN, UNLESS)):
            for k in range(2):
                operand = tape.right[i] if k else tape.left[i]
                tape.slot[operand] = 1
                # A list is read through its links, and a choice through its gates.
                last_use[operand] = max(last_use[operand], tape.size if tape.op[i] in (PAIR, WHEN, UNLESS) else i)
    for i in range(tape.first_free, tape.size):
        tape.slot[i] = vacant[vacancies - 1] if vacancies else used
        used, vacancies = used + (vacancies == 0), max(vacancies - 1, 0)
        for k in range(1 + (tape.left[i] != tape.right[i]) if i >= tape.first_varying else 0):
            operand = tape.right[i] if k else tape.left[i]
            if operand >= tape.first_free and last_use[operand] == i:
                vacant[vacancies] = tape.slot[operand]
                vacancies += 1
    return used


cdef int position_of(Py_ssize_t item, const Py_ssize_t* rising, int count) noexcept nogil:
    cdef int lo = 0, hi = count, mid
    while lo < hi:
        mid = (lo + hi) // 2
        if rising[mid] < item:
            lo = mid + 1
        else:
            hi = mid
    return lo if lo < count and rising[lo] == item else -1
