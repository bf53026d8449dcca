# The cuts of one box, and what their weighted sums prove.
#
# A cut is a model that, less its remainder, lies below the objective or below 0 at the feasible points that
# still matter. So does a sum of cuts with weights >= 0, once divided by the weight of the objective's. A linear
# program chooses the weights; the sum keeps its terms of higher degree, which often cancel.

cdef enum:
    MOST_SIMPLEX_VARIABLES = 400  # beyond, one cut is used alone

cdef double TIE_BREAK = 1e-10  # a cost for each variable, against cycling
cdef double TAIL_SHARE = 0.5  # of the worst that a cut's higher terms can do, as the linear program sees them


cdef struct Cut:
    Model model
    bint bounds_objective
    int source  # the caller's own
    double height  # of the plane that stands for it in the linear program, at z = 0
    double length  # the 1-norm of that plane's slope
    double weight


cdef inline double slope_of(const Model* model, int j) noexcept nogil:
    return model.c[1 + j] if model.degree > 0 else 0


@cython.final
cdef class Relaxation:
    cdef Arena arena
    cdef Expander algebra
    cdef QuadraticBound bounder
    cdef DualSimplex simplex
    cdef int d, count, capacity
    cdef Cut* cuts
    cdef double* centre  # a point is centre + reach * z, with z in [-1, 1]^d
    cdef double* reach
    cdef double* z  # the solution of the linear program
    cdef double* weights
    cdef double level  # the objective there
    cdef double origin, unit  # the program's last variable is (objective - origin) / unit
    cdef Model total, part
    cdef bint total_bounds_objective
    cdef bint seeks_conflict  # the remembered weights are on constraints alone

    def __init__(self, Monomials basis, int capacity):
        cdef Arena arena = Arena()
        cdef int d = basis.dimension, k
        if basis.order < 1:
            raise ValueError("cuts need the linear monomials")
        self.arena, self.d, self.capacity = arena, d, capacity
        self.algebra, self.bounder = Expander(basis, 0), QuadraticBound(basis)
        self.simplex = DualSimplex(d + 1, capacity) if d <= MOST_SIMPLEX_VARIABLES else None
        self.cuts, self.weights = <Cut*> arena.take(capacity * sizeof(Cut)), arena.doubles(capacity)
        self.centre, self.reach, self.z = arena.doubles(d), arena.doubles(d), arena.doubles(d)
        self.total.c, self.part.c = arena.doubles(basis.count), arena.doubles(basis.count)
        cdef double* block = arena.doubles(<size_t> capacity * basis.count)
        for k in range(capacity):
            self.cuts[k].model.c = block + <size_t> k * basis.count

    cdef void empty(self) noexcept nogil:
        self.count, self.level, self.seeks_conflict = 0, -INFINITY, True
        if self.simplex is not None:
            self.simplex.count = 0

    cdef void begin(self, const double* lower, const double* upper) noexcept nogil:
        """On a finite box, in the coordinates that its Taylor models have."""
        cdef int j
        self.empty()
        for j in range(self.d):
            self.centre[j], self.z[j] = middle(between(lower[j], upper[j])), 0
            self.reach[j] = 0 if lower[j] == upper[j] else radius(between(lower[j], upper[j]), self.centre[j])

    cdef void add(self, Model* model, double sign, bint bounds_objective, int source) noexcept nogil:
        cdef Cut* cut = self.cuts + self.count
        cdef int j
        if self.count == self.capacity or not isfinite(model.c[0] + model.spread + model.remainder):
            return
        if sign > 0:
            self.algebra.assign(&cut.model, model)
        else:
            self.algebra.scale(&cut.model, model, -1, 0)
        cut.bounds_objective, cut.source, cut.weight, cut.length = bounds_objective, source, 0, 0
        cut.height = cut.model.c[0] + TAIL_SHARE * self.bounder.tail(&cut.model, 1) - cut.model.remainder
        for j in range(self.d):
            cut.length += fabs(slope_of(&cut.model, j))
        self.count += 1

    # Choosing the weights. None of it is trusted.

    cdef void choose_weights(self) noexcept nogil:
        """Those of the least objective, or of a conflict."""
        cdef int d = self.d, j, k, anchor = -1
        cdef Cut* cuts = self.cuts
        for k in range(self.count):
            self.weights[k] = 0
            if cuts[k].bounds_objective and (anchor < 0 or cuts[k].height - cuts[k].length > cuts[anchor].height - cuts[anchor].length):
                anchor = k
        self.level = -INFINITY if anchor < 0 else cuts[anchor].height - cuts[anchor].length
        if self.count == 1 or self.simplex is None:
            k = max(anchor, 0)
            self.weights[k] = 1
            for j in range(d):
                self.z[j] = (slope_of(&cuts[k].model, j) < 0) - (slope_of(&cuts[k].model, j) > 0)
            return
        self.load_program(anchor)
        for j in range(d):
            self.simplex.cost[j] = TIE_BREAK * (1 + 0.618 * j / d) * (-1 if anchor >= 0 and slope_of(&cuts[anchor].model, j) < 0 else 1)
        self.simplex.cost[d], self.simplex.lower[d], self.simplex.upper[d] = 1, -2, INFINITY
        self.solve_program()
        for j in range(d):
            self.z[j] = 0
            for k in range(self.count):
                if slope_of(&cuts[k].model, j) != 0:
                    self.z[j] = self.simplex.point[j]
                    break
        if anchor >= 0:
            self.level = self.origin + self.unit * self.simplex.point[d]

    cdef void load_program(self, int anchor) noexcept nogil:
        cdef int d = self.d, j, k
        cdef double* row
        cdef double scale
        cdef Cut* cut
        self.origin = 0 if anchor < 0 else self.cuts[anchor].height
        self.unit = 1 if anchor < 0 else self.cuts[anchor].length
        for k in range(self.count):
            if self.cuts[k].bounds_objective:
                self.unit = larger(self.unit, larger(1e-6 * self.cuts[k].length, TINY))
        for j in range(d):
            self.simplex.lower[j], self.simplex.upper[j] = -1, 1
        for k in range(self.count):
            cut, row = self.cuts + k, self.simplex.rows + <size_t> k * (d + 1)
            scale = self.scale_of(cut)
            for j in range(d):
                row[j] = slope_of(&cut.model, j) * scale
            row[d] = -self.unit * scale * cut.bounds_objective
            self.simplex.limit[k] = (self.origin * cut.bounds_objective - cut.height) * scale
        self.simplex.count = self.count

    cdef inline double scale_of(self, const Cut* cut) noexcept nogil:
        return 1 / (cut.length + (self.unit if cut.bounds_objective else fabs(cut.height) + TINY))

    cdef void solve_program(self) noexcept nogil:
        cdef int k
        self.simplex.solve()
        for k in range(self.count):
            self.weights[k] = self.simplex.weight[k] * self.scale_of(self.cuts + k)

    cdef void choose_weights_to_push(self, int j, double direction, double threshold) noexcept nogil:
        """After `choose_weights`: those that show how far z_j can go in a direction, below the threshold."""
        cdef int k
        for k in range(self.d):
            self.simplex.cost[k] = TIE_BREAK * (1 + 0.618 * k / self.d) * (-1 if self.z[k] > 0 else 1)
        self.simplex.cost[j], self.simplex.cost[self.d] = -direction, 0
        self.simplex.lower[self.d] = self.simplex.upper[self.d] = clamp((threshold - self.origin) / self.unit, -1e9, 1e9)
        self.solve_program()

    cdef const double* innermost(self, double threshold) noexcept nogil:
        """After `choose_weights`: the z that is deepest inside all cuts, the objective's at the threshold."""
        cdef int d = self.d, j, k
        cdef double* row
        cdef Cut* cut
        for k in range(self.count):
            cut, row = self.cuts + k, self.simplex.rows + <size_t> k * (d + 1)
            for j in range(d):
                row[j] = slope_of(&cut.model, j) / (cut.length + TINY)
            row[d] = -1
            self.simplex.limit[k] = clamp(((threshold if cut.bounds_objective else 0) - cut.model.c[0]) / (cut.length + TINY), -2, 2)
        for j in range(d):
            self.simplex.cost[j] = TIE_BREAK * (1 + 0.618 * j / d) * (-1 if self.z[j] > 0 else 1)
        self.simplex.cost[d], self.simplex.lower[d], self.simplex.upper[d] = 1, -1, INFINITY
        self.simplex.solve()
        return self.simplex.point

    cdef void remember_weights(self) noexcept nogil:
        """Keep them with the cuts, in units of the objective."""
        cdef double share = 0
        cdef int k
        for k in range(self.count):
            share += self.weights[k] * self.cuts[k].bounds_objective
        for k in range(self.count):
            self.cuts[k].weight = self.weights[k] / (share if share > 0 else 1)
        self.seeks_conflict = not share > 0

    cdef double take_work(self) noexcept nogil:
        cdef double work = 100 + min(self.count, self.d + 1) * (30 + self.algebra.basis.count) + 2 * self.algebra.basis.count
        if self.simplex is not None:
            work, self.simplex.work = work + self.simplex.work, 0
        return work

    cdef inline bint has_program(self) noexcept nogil:
        """Did `choose_weights` solve a linear program, on the cuts that there are now?"""
        return self.simplex is not None and self.simplex.count == self.count > 1

    cdef void locate(self, const double* z, const double* lower, const double* upper, double* point) noexcept nogil:
        """The point at z, given the box that `begin` had."""
        cdef int j
        for j in range(self.d):
            point[j] = lower[j] if not z[j] > -1 else upper[j] if z[j] >= 1 else clamp(self.centre[j] + self.reach[j] * z[j], lower[j], upper[j])

    # What the weights prove.

    cdef double bound_by_weights(self, double threshold, bint thorough) noexcept nogil:
        """A lower bound on the objective: infinite if no point is feasible."""
        cdef Interval share = exactly(0)
        cdef double bound
        cdef int k
        self.algebra.set_constant(&self.total, exactly(0))
        for k in range(self.count):
            if 0 < self.weights[k] < INFINITY and self.cuts[k].bounds_objective:
                share = iadd(share, exactly(self.weights[k]))
        self.total_bounds_objective = share.hi > 0
        for k in range(self.count):
            if 0 < self.weights[k] < INFINITY:
                self.add_to_total(&self.cuts[k].model, idiv(exactly(self.weights[k]), share if share.hi > 0 else exactly(1)))
        bound = self.bounder.bound(&self.total, -INFINITY if not thorough else threshold if self.total_bounds_objective else TINY)
        return bound if self.total_bounds_objective else INFINITY if bound > 0 else -INFINITY

    cdef inline void add_to_total(self, Model* model, Interval weight) noexcept nogil:
        if weight.lo == weight.hi == 1 and self.total.degree == 0 and self.total.c[0] == self.total.remainder == 0:
            self.algebra.assign(&self.total, model)
        else:
            self.algebra.scale(&self.part, model, weight.lo, add_up(weight.hi, -weight.lo))
            self.algebra.add(&self.total, &self.total, &self.part, 1)

    cdef bint contract(self, double threshold, double* lower, double* upper) noexcept nogil:
        """After `bound_by_weights`, cut off the slabs that it puts above the threshold, or outside. True if there were any."""
        cdef Interval kept
        cdef bint changed = False
        cdef int j
        for j in range(self.d):
            kept = self.bounder.surviving(j, threshold if self.total_bounds_objective else TINY)
            if kept.hi - kept.lo < 1.98 and self.reach[j] > 0:
                kept = iadd(exactly(self.centre[j]), imul(exactly(self.reach[j]), kept))
                changed |= kept.lo > lower[j] or kept.hi < upper[j]
                lower[j], upper[j] = larger(lower[j], kept.lo), smaller(upper[j], kept.hi)
        return changed
