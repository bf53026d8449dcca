# Boxes, with simplices and balls on runs of their variables: lengths, centres and projections.

cdef double MODEST_WIDTH = 1e150


def centre_and_scale(box_lower, box_upper):
    """The middle and the width of each side. A vast one has the point nearest 0 instead, and its size or 1."""
    cdef ndarray least = floats(box_lower, 1), most = floats(box_upper, 1)
    cdef Py_ssize_t n = least.shape[0], j
    cdef const double* lower = data(least)
    cdef const double* upper = vector(most, n)
    cdef ndarray centre = zeros(n), scale = zeros(n)
    cdef double width
    for j in range(n):
        width = upper[j] - lower[j]
        data(centre)[j] = lower[j] / 2 + upper[j] / 2 if width < MODEST_WIDTH else smaller(larger(lower[j], 0), upper[j])
        data(scale)[j] = width if 0 < width < MODEST_WIDTH else larger(1, fabs(data(centre)[j]))
    return centre, scale


def window_around(box_lower, box_upper, origin, reach):
    """The box, with whole numbers about `reach` from the origin in place of the sides that it lacks."""
    cdef ndarray lower = copied_rows(box_lower), upper = copied_rows(box_upper), middle = floats(origin, 1), far = floats(reach, 1)
    cdef Py_ssize_t n = middle.shape[0], j
    cdef double* lo = <double*> vector(lower, n)
    cdef double* hi = <double*> vector(upper, n)
    cdef const double* centre = vector(middle, n)
    cdef const double* span = vector(far, n)
    for j in range(n):
        if lo[j] == -INFINITY:
            lo[j] = rint(centre[j]) - ceil(span[j])
        if hi[j] == INFINITY:
            hi[j] = rint(centre[j]) + ceil(span[j])
    return lower, upper


cdef void project_on_simplex(double* y, int size) noexcept nogil:
    """Michelot's method: raise the threshold until the entries above it sum to 1."""
    cdef double top = y[0], threshold = -INFINITY, total
    cdef int j, count, before = -1
    for j in range(size):
        top = larger(top, y[j])
    for j in range(size):
        y[j] -= top
    while True:
        total, count = 0, 0
        for j in range(size):
            if y[j] > threshold:
                total += y[j]
                count += 1
        if count == 0 or 0 <= before <= count:
            break
        before, threshold = count, (total - 1) / count
    for j in range(size):
        y[j] = larger(y[j] - threshold, 0)


@cython.final
cdef class Shape:
    """The part of a set that has a cheap projection: a box, with simplices and balls on runs of variables."""

    cdef Arena arena
    cdef int n, simplices, balls
    cdef int* places  # in v
    cdef int* fixed  # integers and the coordinates of finite sets
    cdef double* lower
    cdef double* upper
    cdef double* scale
    cdef int* simplex_runs  # start, size
    cdef int* ball_runs
    cdef double* centre  # of the ball that a variable is in
    cdef double* radii

    def __init__(self, places, lower, upper, scale, fixed, list simplices, list balls):
        cdef Arena arena = Arena()
        self.arena, self.n, self.simplices, self.balls = arena, len(places), len(simplices), len(balls)
        self.places, self.fixed = arena.ints_of(places), arena.ints_of(fixed)
        self.lower, self.upper, self.scale = arena.doubles_of(lower), arena.doubles_of(upper), arena.doubles_of(scale)
        self.simplex_runs = arena.ints_of([number for run in simplices for number in run])
        self.ball_runs = arena.ints_of([number for start, centre, _ in balls for number in (start, len(centre))])
        self.radii, self.centre = arena.doubles_of([size for _, _, size in balls]), arena.doubles(self.n)
        for start, centre, _ in balls:
            copy(self.centre + <int> start, arena.doubles_of(centre), len(centre))

    cdef void project(self, double* y) noexcept nogil:
        cdef int k, j, start, size
        cdef double distance
        for k in range(self.simplices):
            project_on_simplex(y + self.simplex_runs[2 * k], self.simplex_runs[2 * k + 1])
        for k in range(self.balls):
            start, size, distance = self.ball_runs[2 * k], self.ball_runs[2 * k + 1], 0
            for j in range(start, start + size):
                distance += (y[j] - self.centre[j]) ** 2
            distance = sqrt(distance)
            for j in range(start, start + size if distance > self.radii[k] else start):
                y[j] = self.centre[j] + (y[j] - self.centre[j]) * (self.radii[k] / distance)
        for j in range(self.n):
            y[j] = clamp(y[j], self.lower[j], self.upper[j])

    def clipped(self, point):
        """The nearest point of the box; None unless the point is finite."""
        cdef ndarray given = floats(point, 1), out = as_array(vector(given, self.n), self.n)
        cdef double* y = data(out)
        cdef int j
        for j in range(self.n):
            if not isfinite(y[j]):
                return None
            y[j] = clamp(y[j], self.lower[j], self.upper[j])
        return out

    def has_room_at(self, point):
        """Is some continuous variable strictly between its bounds?"""
        cdef ndarray given = floats(point, 1)
        cdef const double* y = vector(given, self.n)
        cdef int j
        for j in range(self.n):
            if self.lower[j] < y[j] < self.upper[j] and not self.fixed[j]:
                return True
        return False

    def projection(self, point):
        cdef ndarray given = floats(point, 1), out = as_array(vector(given, self.n), self.n)
        self.project(data(out))
        return out
