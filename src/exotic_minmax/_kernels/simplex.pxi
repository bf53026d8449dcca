# The small dense linear programs of a box: minimize cost . z subject to row_i . z <= limit_i and bounds.
#
# The dual simplex method on the n active constraints, from the best corner of the bounds. Nothing here
# needs to be exact for a bound to be true: proofs use the weights, never the optimum.

cdef double FEASIBILITY_TOLERANCE = 1e-11  # on rows of length about 1
cdef double PIVOT_TOLERANCE = 1e-10
cdef double MOST_SIMPLEX_WORK = 3e7


@cython.final
cdef class DualSimplex:
    cdef Arena arena
    cdef int n, count
    cdef double* rows
    cdef double* limit
    cdef double* cost
    cdef double* lower
    cdef double* upper
    cdef double* point
    cdef double* weight  # of each row: its multiplier, or its part in a conflict
    cdef double* edges  # edge k loosens active constraint k by 1, and keeps the others
    cdef double* multiplier
    cdef double* rate
    cdef int* active  # a row, or -1 for a bound
    cdef double work

    def __init__(self, int n, int capacity):
        cdef Arena arena = Arena()
        self.arena, self.n = arena, n
        self.rows, self.limit, self.weight = arena.doubles(<size_t> capacity * n), arena.doubles(capacity), arena.doubles(capacity)
        self.cost, self.lower, self.upper, self.point = arena.doubles(n), arena.doubles(n), arena.doubles(n), arena.doubles(n)
        self.edges, self.multiplier, self.rate, self.active = arena.doubles(<size_t> n * n), arena.doubles(n), arena.doubles(n), arena.ints(n)

    cdef bint solve(self) noexcept nogil:
        """False if the rows conflict."""
        cdef int n = self.n, k, entering = -1
        cdef double excess, each = 0.5 * n * (self.count + 2 * n) + 30
        cdef bint feasible = True
        clear(self.edges, <size_t> n * n)
        for k in range(n):
            self.point[k] = self.lower[k] if self.cost[k] >= 0 else self.upper[k]
            self.edges[<size_t> k * n + k] = 1 if self.cost[k] >= 0 else -1
            self.multiplier[k], self.active[k] = fabs(self.cost[k]), -1
        for _ in range(<int> smaller(20 + 8 * n, MOST_SIMPLEX_WORK / each)):
            self.work += each
            excess = self.most_violated(&entering)
            if not excess > FEASIBILITY_TOLERANCE:
                break
            feasible = self.pivot(entering, excess)
            if not feasible:
                break
        clear(self.weight, self.count)
        for k in range(n):
            if self.active[k] >= 0:
                self.weight[self.active[k]] = larger(self.multiplier[k] if feasible else self.rate[k], 0)
        if not feasible and entering >= 0:
            self.weight[entering] = 1
        return feasible

    cdef double most_violated(self, int* entering) noexcept nogil:
        """Its excess. The rate at which each edge changes it goes in `rate`."""
        cdef int n = self.n, k, variable = 0
        cdef double most = 0, excess, sign = 1
        entering[0] = -1
        for k in range(n):
            excess = larger(self.point[k] - self.upper[k], self.lower[k] - self.point[k])
            if excess > most:
                most, variable, sign = excess, k, 1 if self.point[k] > self.upper[k] else -1
        for k in range(self.count):
            excess = dot(self.rows + <size_t> k * n, self.point, n) - self.limit[k]
            if excess > most:
                most, entering[0] = excess, k
        for k in range(n if most > FEASIBILITY_TOLERANCE else 0):
            if entering[0] < 0:
                self.rate[k] = sign * self.edges[<size_t> k * n + variable]
            else:
                self.rate[k] = dot(self.rows + <size_t> entering[0] * n, self.edges + <size_t> k * n, n)
        return most

    cdef bint pivot(self, int entering, double excess) noexcept nogil:
        cdef int n = self.n, k, leaving = -1
        cdef double step = INFINITY
        for k in range(n):
            if self.rate[k] < -PIVOT_TOLERANCE and self.multiplier[k] < -self.rate[k] * step:
                step, leaving = self.multiplier[k] / -self.rate[k], k
        if leaving < 0:
            return False
        cdef double* edge = self.edges + <size_t> leaving * n
        cdef double inverse = -1 / self.rate[leaving]
        for k in range(n):
            edge[k] *= inverse
        add_multiple(self.point, excess, edge, n)
        for k in range(n):
            if k != leaving and self.rate[k] != 0:
                add_multiple(self.edges + <size_t> k * n, self.rate[k], edge, n)
                self.multiplier[k] = larger(self.multiplier[k] + step * self.rate[k], 0)
        self.multiplier[leaving], self.active[leaving] = step, entering
        return True
