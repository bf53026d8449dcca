# The boxes that a search has yet to settle.
#
# Invariant: no feasible point has a value below min(floor, the bounds of the queued boxes).

cdef struct Header:
    double bound
    int depth
    int idle_splits  # since the bound last rose


cdef struct Box:  # a view of one record
    Header* head
    double* lower
    double* upper
    double* focus  # near where the relaxation of the box's parent was least
    int* notes


cdef inline int record_length(int d, int notes) noexcept nogil:
    """In doubles."""
    return 2 + 3 * d + (notes + 1) // 2


cdef inline Box box_at(double* record, int d) noexcept nogil:
    return Box(<Header*> record, record + 2, record + 2 + d, record + 2 + 2 * d, <int*> (record + 2 + 3 * d))


@cython.final
cdef class BoxQueue:
    """A binary heap of records, least bound first. A box that finds no room leaves its bound in `floor`."""

    cdef double* heap
    cdef Py_ssize_t allocated
    cdef readonly int length
    cdef readonly Py_ssize_t size, capacity
    cdef readonly double floor
    cdef readonly bint full

    def __init__(self, int length, Py_ssize_t capacity, records=None, double floor=INFINITY, bint full=False):
        if length < 2:
            raise ValueError("a record holds at least its header")
        self.length, self.capacity, self.floor, self.full = length, capacity, floor, full
        if records is None:
            return
        cdef ndarray given = floats(records, 2)
        if given.shape[1] != length:
            raise ValueError("the queues do not fit")
        self.push_all(data(given), given.shape[0])

    def __dealloc__(self):
        free(self.heap)

    def __reduce__(self):
        """An array, which Dask sends as it is; bytes would be copied and scanned at each hop."""
        return BoxQueue, (self.length, self.capacity, self.records(), self.floor, self.full)

    cdef inline void set_aside(self, double bound) noexcept nogil:
        self.floor = smaller(self.floor, bound)

    cdef bint make_room(self, Py_ssize_t count) noexcept nogil:
        """For so many more records, as far as capacity and memory allow. Is there room for one?"""
        cdef Py_ssize_t wanted = min(max(2 * self.allocated + 16, self.size + count), self.capacity)
        cdef double* grown
        if self.size + count > self.allocated and wanted > self.allocated:
            grown = <double*> realloc(self.heap, wanted * self.length * sizeof(double))
            if grown != NULL:
                self.heap, self.allocated = grown, wanted
        return self.size < self.allocated

    cdef void push_all(self, const double* records, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t k
        self.make_room(count)
        for k in range(count):
            self.push(records + k * self.length)

    cdef void push(self, const double* record) noexcept nogil:
        cdef Py_ssize_t place = self.size
        if self.size == self.allocated and not self.make_room(1):
            self.full = True
            self.set_aside(record[0])
            return
        self.size += 1
        while place > 0 and self.heap[(place - 1) // 2 * self.length] > record[0]:
            copy(self.heap + place * self.length, self.heap + (place - 1) // 2 * self.length, self.length)
            place = (place - 1) // 2
        copy(self.heap + place * self.length, record, self.length)

    cdef void pop(self, double* record) noexcept nogil:
        cdef Py_ssize_t place = 0, child = 1
        copy(record, self.heap, self.length)
        self.size -= 1
        cdef double* last = self.heap + self.size * self.length
        while child < self.size:
            child += child + 1 < self.size and self.heap[(child + 1) * self.length] < self.heap[child * self.length]
            if last[0] <= self.heap[child * self.length]:
                break
            copy(self.heap + place * self.length, self.heap + child * self.length, self.length)
            place, child = child, 2 * child + 1
        if place != self.size:
            copy(self.heap + place * self.length, last, self.length)

    cpdef void settle(self, double threshold) noexcept nogil:
        """Set all boxes aside if none has a bound below the threshold."""
        if self.size and self.heap[0] >= threshold:
            self.set_aside(self.heap[0])
            self.size = 0

    def split_off(self, Py_ssize_t count):
        """Move the most promising boxes to a queue of their own."""
        cdef BoxQueue part = BoxQueue(self.length, self.capacity)
        cdef Arena scratch = Arena()
        cdef double* record = scratch.doubles(self.length)
        count = min(count, self.size)
        part.make_room(count)
        for _ in range(count):
            self.pop(record)
            part.push(record)
        return part

    def add(self, BoxQueue other):
        """Take on a copy of another queue's boxes, and its floor."""
        if other.length != self.length or other is self:
            raise ValueError("the queues do not fit")
        self.push_all(other.heap, other.size)
        self.set_aside(other.floor)
        self.full |= other.full

    def records(self):
        return as_array(self.heap, self.size * self.length).reshape(self.size, self.length)

    @property
    def bound(self):
        return smaller(self.floor, self.heap[0]) if self.size else self.floor
