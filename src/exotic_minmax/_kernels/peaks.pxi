# The adversary's search in one call: evaluate samples, climb from the best, keep the distinct ends.

cdef struct Ranked:
    double value
    int place


cdef int compare_ranked(const void* first, const void* second) noexcept nogil:
    cdef const Ranked* a = <const Ranked*> first
    cdef const Ranked* b = <const Ranked*> second
    return (a.value > b.value) - (a.value < b.value) if a.value != b.value else a.place - b.place


@cython.final
cdef class PeakFinder:
    """Like the climber it minimizes, but it reports the values negated: as peaks, highest first."""

    cdef Arena arena
    cdef Climber climber
    cdef object keep
    cdef const double* samples
    cdef int count, n, axes, starts, most, remembered
    cdef int* side
    cdef double* resolution
    cdef double* memory  # the latest points that the samples missed
    cdef double* values
    cdef double* ends
    cdef double* v
    cdef Ranked* ranking
    cdef readonly long long evaluations

    def __init__(self, Climber climber, const double[:, ::1] samples, sides, resolution, int starts, int most):
        """`sides` gives the shape of the grid, in C order, if the samples are one."""
        cdef Arena arena = Arena()
        cdef int n = climber.shape.n
        if samples.shape[1] != n or len(resolution) != n:
            raise ValueError("the shapes do not fit")
        self.arena, self.climber, self.keep, self.samples = arena, climber, samples, &samples[0, 0]
        self.count, self.n, self.axes, self.starts, self.most = samples.shape[0], n, len(sides), min(starts, samples.shape[0]), most
        self.side, self.resolution = arena.ints_of(sides), arena.doubles_of(resolution)
        self.memory, self.values = arena.doubles(<size_t> 2 * most * n), arena.doubles(self.count)
        self.ends, self.v = arena.doubles(<size_t> (self.starts + 2 * most) * n), arena.doubles(climber.width)
        self.ranking = <Ranked*> arena.take((self.count + 2 * most) * sizeof(Ranked))

    def remember(self, const double[:] point):
        cdef int j
        for j in range(min(self.n, point.shape[0])):
            self.memory[<size_t> (self.remembered % (2 * self.most)) * self.n + j] = point[j]
        self.remembered += 1

    cdef bint is_grid_minimum(self, int i) noexcept nogil:
        cdef int axis, along, stride = 1
        for axis in range(self.axes - 1, -1, -1):
            along = i // stride % self.side[axis]
            if along > 0 and self.values[i - stride] <= self.values[i]:
                return False
            if along < self.side[axis] - 1 and i + stride < self.count and self.values[i + stride] < self.values[i]:
                return False
            stride *= self.side[axis]
        return True

    cdef bint is_near(self, int first, int second) noexcept nogil:
        cdef int j
        for j in range(self.n):
            if fabs(self.ends[<size_t> first * self.n + j] - self.ends[<size_t> second * self.n + j]) > self.resolution[j]:
                return False
        return True

    def find(self, const double[::1] v, double tolerance, double deadline, bint despite_nan):
        """(points, values) of the distinct peaks; None if a sample is NaN, unless that is to be ignored."""
        cdef int n = self.n, i, j, k, chosen = 0, kept = 0
        cdef Climber climber = self.climber
        cdef long before = climber.evaluations
        if v.shape[0] != climber.width:
            raise ValueError("the point does not fit")
        evaluate_rows(climber.tape, &v[0], self.samples, self.count, self.values)
        for i in range(self.count):
            if self.values[i] != self.values[i]:
                if not despite_nan:
                    return None
                self.values[i] = INFINITY
        for i in range(self.count):
            if self.is_grid_minimum(i):
                self.ranking[chosen].value, self.ranking[chosen].place = self.values[i], i
                chosen += 1
        qsort(self.ranking, chosen, sizeof(Ranked), compare_ranked)
        chosen = min(chosen, self.starts)
        for k in range(chosen):
            copy(self.ends + <size_t> k * n, self.samples + <size_t> self.ranking[k].place * n, n)
        copy(self.ends + <size_t> chosen * n, self.memory, <size_t> min(self.remembered, 2 * self.most) * n)
        chosen += min(self.remembered, 2 * self.most)
        copy(self.v, &v[0], climber.width)
        climber.deadline = deadline
        for k in range(chosen):
            for j in range(n):
                self.v[climber.shape.places[j]] = self.ends[<size_t> k * n + j]
            self.ranking[k].value, self.ranking[k].place = climber.climb(self.v, tolerance), k
            if self.ranking[k].value != self.ranking[k].value:
                self.ranking[k].value = INFINITY
            copy(self.ends + <size_t> k * n, climber.y, n)
        self.evaluations += self.count + climber.evaluations - before
        qsort(self.ranking, chosen, sizeof(Ranked), compare_ranked)
        for k in range(chosen):
            for i in range(kept):
                if self.is_near(self.ranking[i].place, self.ranking[k].place):
                    break
            else:
                self.ranking[kept] = self.ranking[k]
                kept += 1
                if kept == self.most:
                    break
        points = np.empty((kept, n))
        cdef double[:, ::1] view = points
        for k in range(kept):
            copy(&view[k, 0], self.ends + <size_t> self.ranking[k].place * n, n)
        return points, [-self.ranking[k].value for k in range(kept)]


include "waves.pxi"
include "sparse.pxi"
