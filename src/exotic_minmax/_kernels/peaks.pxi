# The adversary's search in one call: evaluate samples, climb from the best, keep the distinct ends.

cdef struct Ranked:
    double value
    int place


cdef int compare_ranked(const void* first, const void* second) noexcept nogil:
    cdef const Ranked* a = <const Ranked*> first
    cdef const Ranked* b = <const Ranked*> second
    return (a.value > b.value) - (a.value < b.value) if a.value != b.value else a.place - b.place


cdef enum:
    MANY_PEAKS = 8  # fewer do not fill the vector instructions
    PARABOLA_STEPS = 10
    CALM_STEPS = 2  # in a row that promise no gain; one may do so by symmetry

cdef struct Parabola:
    double[3] t  # the lowest three points so far, the lowest first
    double[3] f
    double lo, hi
    int calm  # -1 once parabolas have failed, as at a kink


cdef double next_vertex(Parabola* p, double tolerance) noexcept nogil:
    """Where to look next; NaN when done."""
    if not 0 <= p.calm < CALM_STEPS:
        return NAN
    cdef double chord = (p.f[1] - p.f[0]) / (p.t[1] - p.t[0])
    cdef double bend = (chord - (p.f[2] - p.f[0]) / (p.t[2] - p.t[0])) / (p.t[1] - p.t[2])
    cdef double step = 0.5 * (p.t[1] - p.t[0] - chord / bend), vertex = p.t[0] + step
    if not (bend > 0 and p.lo < vertex < p.hi):
        p.calm = CALM_STEPS if p.calm and p.f[2] - p.f[0] <= tolerance else -1
        return NAN
    p.calm = p.calm + 1 if bend * step * step <= tolerance + ROUNDOFF * fabs(p.f[0]) else 0
    if p.calm == 1:  # a point so near would tell nothing, so look a little further
        vertex = p.t[0] + 0.01 * (p.t[1] - p.t[0])
    return vertex if p.calm < CALM_STEPS else NAN


cdef void take_point(Parabola* p, double t, double f) noexcept nogil:
    cdef int k = 2
    while k and f < p.f[k - 1]:
        p.t[k], p.f[k], k = p.t[k - 1], p.f[k - 1], k - 1
    p.t[k], p.f[k] = t, f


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
    cdef Parabola* parabolas  # one for each start, if the samples lie along an interval
    cdef readonly long long evaluations

    def __init__(self, Climber climber, ndarray samples, sides, double resolution, int starts, int most):
        """`sides` gives the shape of the grid, in C order, if the samples are one.

        Peaks count as one within the share `resolution` of each continuous variable's scale.
        """
        cdef Arena arena = Arena()
        cdef int n = climber.shape.n, j
        self.samples = entries(samples, 2)
        if samples.shape[1] != n:
            raise ValueError("the shapes do not fit")
        self.arena, self.climber, self.keep = arena, climber, samples
        self.count, self.n, self.axes, self.starts, self.most = samples.shape[0], n, len(sides), min(starts, samples.shape[0]), most
        self.side, self.resolution = arena.ints_of(sides), arena.doubles(n)
        for j in range(n):
            self.resolution[j] = 0 if climber.shape.fixed[j] else resolution * climber.shape.scale[j]
        self.memory, self.values = arena.doubles(<size_t> 2 * most * n), arena.doubles(self.count)
        self.ends, self.v = arena.doubles(<size_t> (self.starts + 2 * most) * n), arena.doubles(climber.width)
        self.ranking = <Ranked*> arena.take((self.count + 2 * most) * sizeof(Ranked))
        if n == self.axes == 1 and climber.constrained is None and not climber.shape.fixed[0]:
            self.parabolas = <Parabola*> arena.take(self.starts * sizeof(Parabola))

    def remember(self, point):
        cdef ndarray given = floats(point, 1)
        copy(self.memory + <size_t> (self.remembered % (2 * self.most)) * self.n, vector(given, self.n), self.n)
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

    cdef int refine_together(self, const double* v, int count, double tolerance) except -1:
        """Successive parabolas through the first `count` of the ranked samples and their neighbours."""
        if not count:
            return 0
        cdef Arena scratch = Arena()
        cdef double* tried = scratch.doubles(2 * <size_t> count)
        cdef int* owner = scratch.ints(count)
        cdef Parabola* p
        cdef int i, k, active
        for k in range(count):
            p, i = self.parabolas + k, self.ranking[k].place
            p.calm = 0 if 0 < i < self.count - 1 else -1
            if not p.calm:
                p.lo, p.hi = self.samples[i - 1], self.samples[i + 1]
                p.t[0], p.f[0], p.t[1], p.f[1] = self.samples[i], self.values[i], p.lo, self.values[i - 1]
                take_point(p, p.hi, self.values[i + 1])
        for i in range(PARABOLA_STEPS):
            active = 0
            for k in range(count):
                tried[active], owner[active] = next_vertex(self.parabolas + k, tolerance), k
                active += isfinite(tried[active]) != 0
            if not active:
                break
            evaluate_rows(self.climber.tape, v, tried, active, tried + count)
            for k in range(active):
                take_point(self.parabolas + owner[k], tried[k], tried[count + k])
            self.evaluations += active
        return 0

    def find(self, ndarray point, double tolerance, double deadline, bint despite_nan):
        """(points, values) of the distinct peaks; None if a sample is NaN, unless that is to be ignored."""
        cdef int n = self.n, i, j, k, refined, chosen = 0, kept = 0
        cdef Climber climber = self.climber
        cdef long before = climber.evaluations
        cdef const double* v = vector(point, climber.width)
        evaluate_rows(climber.tape, v, self.samples, self.count, self.values)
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
        refined = chosen if chosen >= MANY_PEAKS and self.parabolas != NULL else 0
        self.refine_together(v, refined, tolerance)
        copy(self.ends + <size_t> chosen * n, self.memory, <size_t> min(self.remembered, 2 * self.most) * n)
        chosen += min(self.remembered, 2 * self.most)
        copy(self.v, v, climber.width)
        climber.deadline = deadline
        for k in range(chosen):
            if k < refined and self.parabolas[k].calm == CALM_STEPS:
                self.ranking[k].value, self.ranking[k].place, self.ends[k] = self.parabolas[k].f[0], k, self.parabolas[k].t[0]
                continue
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
        cdef ndarray points = zeros(kept, n)
        for k in range(kept):
            copy(data(points) + <size_t> k * n, self.ends + <size_t> self.ranking[k].place * n, n)
        return points, [-self.ranking[k].value for k in range(kept)]


include "waves.pxi"
include "sparse.pxi"
