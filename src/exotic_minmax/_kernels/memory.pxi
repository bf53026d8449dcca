# Work space, the clock, and the smallest vector routines.

cdef extern from *:
    """
    #include <time.h>
    static double wall_clock(void) {
        struct timespec now;
    #ifdef _WIN32
        timespec_get(&now, TIME_UTC);
    #else
        clock_gettime(CLOCK_MONOTONIC, &now);
    #endif
        return (double) now.tv_sec + 1e-9 * (double) now.tv_nsec;
    }
    """
    double wall_clock() noexcept nogil


def clock():
    """Seconds on the clock that every deadline refers to."""
    return wall_clock()


cdef enum:
    LEAST_BLOCK = 512  # bytes; small requests share a block
    LARGEST_SHARED_BLOCK = 8192


@cython.final
cdef class Arena:
    """Zeroed memory that lives as long as its owner."""

    cdef void** newest  # each block starts with a pointer to the one before
    cdef char* vacant
    cdef size_t room, last_shared

    cdef void* take(self, size_t size) except NULL:
        size = (size | 15) + 1
        if size > self.room:
            if size > LARGEST_SHARED_BLOCK // 4:
                return self.new_block(size)
            self.last_shared = min(max(4 * self.last_shared, size, <size_t> LEAST_BLOCK), <size_t> LARGEST_SHARED_BLOCK)
            self.vacant = self.new_block(self.last_shared)
            self.room = self.last_shared
        self.vacant += size
        self.room -= size
        return self.vacant - size

    cdef char* new_block(self, size_t size) except NULL:
        cdef void** block = <void**> calloc(size + 16, 1)
        if block == NULL:
            raise MemoryError()
        block[0] = self.newest
        self.newest = block
        return <char*> block + 16

    cdef double* doubles(self, size_t count) except NULL:
        return <double*> self.take(count * sizeof(double))

    cdef int* ints(self, size_t count) except NULL:
        return <int*> self.take(count * sizeof(int))

    cdef Interval* intervals(self, size_t count) except NULL:
        return <Interval*> self.take(count * sizeof(Interval))

    cdef double* doubles_of(self, values) except NULL:
        cdef ndarray given = floats(values, 1)
        cdef double* out = self.doubles(given.shape[0])
        copy(out, data(given), given.shape[0])
        return out

    cdef int* ints_of(self, values) except NULL:
        cdef list items = values if type(values) is list else cnp.PyArray_ToList(values) if isinstance(values, ndarray) else list(values)
        cdef int* out = self.ints(len(items))
        cdef Py_ssize_t i
        for i in range(len(items)):
            out[i] = items[i]
        return out

    cdef void** pointers_to(self, list objects) except NULL:
        """Borrowed pointers: the owner keeps the list."""
        cdef void** out = <void**> self.take(len(objects) * sizeof(void*))
        cdef Py_ssize_t i
        for i in range(len(objects)):
            out[i] = NULL if objects[i] is None else <void*> objects[i]
        return out

    def __dealloc__(self):
        cdef void** block
        while self.newest != NULL:
            block = self.newest
            self.newest = <void**> block[0]
            free(block)


cdef inline void copy(double* target, const double* source, Py_ssize_t count) noexcept nogil:
    memcpy(target, source, count * sizeof(double))


cdef inline void clear(double* target, Py_ssize_t count) noexcept nogil:
    memset(target, 0, count * sizeof(double))


cdef inline double dot(const double* a, const double* b, int count) noexcept nogil:
    cdef double s0 = 0, s1 = 0, s2 = 0, s3 = 0
    cdef int i = 0
    while i + 4 <= count:
        s0 += a[i] * b[i]
        s1 += a[i + 1] * b[i + 1]
        s2 += a[i + 2] * b[i + 2]
        s3 += a[i + 3] * b[i + 3]
        i += 4
    while i < count:
        s0 += a[i] * b[i]
        i += 1
    return (s0 + s1) + (s2 + s3)


cdef inline void add_multiple(double* target, double factor, const double* source, int count) noexcept nogil:
    cdef int i
    for i in range(count):
        target[i] += factor * source[i]


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double clamp(double value, double lo, double hi) noexcept nogil:
    return lo if value < lo else hi if value > hi else value
