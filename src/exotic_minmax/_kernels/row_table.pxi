# The points of a master problem's rows, each stored once for its function.

@cython.final
cdef class RowTable:
    """A row holds `width` numbers: zeros, and from `offset` on a scenario."""

    cdef ndarray stored
    cdef set seen
    cdef Py_ssize_t offset, width, count

    def __init__(self, Py_ssize_t offset, Py_ssize_t width):
        if not 0 <= offset <= width:
            raise ValueError("the shapes do not fit")
        self.offset, self.width, self.stored, self.seen = offset, width, zeros(32, width), set()

    def add(self, function, y):
        """False if the row is there already."""
        cdef ndarray given = floats(y, 1), earlier = self.stored
        cdef Py_ssize_t size = self.width - self.offset
        key = function, (<const char*> vector(given, size))[: size * sizeof(double)]
        if key in self.seen:
            return False
        if self.count == earlier.shape[0]:
            self.stored = zeros(2 * self.count, self.width)
            copy(data(self.stored), data(earlier), self.count * self.width)
        copy(data(self.stored) + self.count * self.width + self.offset, data(given), size)
        self.seen.add(key)
        self.count += 1
        return True

    def points(self):
        """A view, which later rows leave as it is."""
        return self.stored[: self.count]
