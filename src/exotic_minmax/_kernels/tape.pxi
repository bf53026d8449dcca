# One expression as straight-line code.
#
# A tape reads a point v that holds all variables of the problem. The *free* ones are differentiated and
# ranged over; the rest are parameters. Its nodes come in three runs: those that no free variable
# reaches, the free variables, and the operations on them. The last node is the output.
# A tape carries its own work space: one thread uses it at a time.

from cpython cimport array

include "layout.pxi"
include "jumps.pxi"
include "hessians.pxi"


@cython.final
cdef class Tape:
    cdef Arena arena
    cdef object graph, free_variables
    cdef int output
    cdef readonly int size, dimension, width
    cdef readonly bint kinked  # may the slope jump or blow up?
    cdef readonly bint continuous  # on the box of the last enclosure
    cdef readonly bint defined  # on all of that box, in the parameters too
    cdef readonly bint has_tests  # or gates
    cdef readonly bint is_recurrence
    cdef int first_free, first_varying
    cdef int* faults  # kept only if it has tests
    cdef int* op
    cdef int* left  # of a variable: its place in v
    cdef int* right  # of a free variable: its place among the free ones
    cdef int** lists  # of an operation on a list: its length, then its places; NULL if the tape has none
    cdef int* slot  # of its Taylor model
    cdef int* last_use
    cdef int* node  # its number in the graph
    cdef double* values
    cdef double* adjoints
    cdef double* second
    cdef double* scratch
    cdef Interval* ranges
    cdef Interval* range_adjoints

    def __init__(self, graph, int output, ndarray free_variables):
        """Compile the ancestors of `output`. `free_variables` holds places in v, in rising order."""
        cdef array.array ops = graph.op, lefts = graph.left, rights = graph.right, numbers = graph.constants
        cdef const int* op = ops.data.as_ints
        cdef const int* left = lefts.data.as_ints
        cdef const int* right = rights.data.as_ints
        cdef const double* constants = numbers.data.as_doubles
        if not 0 <= output < len(ops):
            raise ValueError("no such node")
        cdef const Py_ssize_t* chosen = indices(free_variables)
        cdef int i
        self.graph, self.output, self.free_variables, self.dimension = graph, output, free_variables, free_variables.shape[0]
        for i in range(1, self.dimension):
            if chosen[i - 1] >= chosen[i]:
                raise ValueError("the free variables must rise")
        # Only the entries of the tape's own nodes are touched, so that a short tape of a long graph is cheap.
        cdef int* unset = <int*> malloc(3 * (output + <size_t> 1) * sizeof(int) + output // 8 + 1)
        if unset == NULL:
            raise MemoryError()
        try:
            self.compile(op, left, right, constants, chosen, unset)
        finally:
            free(unset)

    cdef int compile(self, const int* op, const int* left, const int* right, const double* constants, const Py_ssize_t* chosen, int* unset) except -1:
        cdef int output = self.output, count, i, k, node
        cdef int* place = unset
        cdef int* run = place + output + 1
        cdef int* found = run + output + 1
        cdef unsigned char* marks = <unsigned char*> (found + output + 1)
        cdef int[3] next_place
        memset(marks, 0, output // 8 + 1)
        count = find_ancestors(op, left, right, output, marks, found)
        next_place[0] = next_place[1] = next_place[2] = 0
        for i in range(count):
            node = found[i]
            if op[node] == VAR:
                run[node] = position_of(left[node], chosen, self.dimension) >= 0
            else:
                run[node] = 2 * (op[node] > UNIT and (run[left[node]] > 0 or run[right[node]] > 0))
            next_place[run[node]] += 1
        self.size, self.first_free, self.first_varying = count, next_place[0], next_place[0] + next_place[1]
        next_place[0], next_place[1], next_place[2] = 0, self.first_free, self.first_varying
        self.arena = Arena()
        self.values = self.arena.doubles(<size_t> (17 if self.dimension else 10) * count + 2 * self.dimension)  # all in one
        self.adjoints, self.ranges = self.values + count, <Interval*> (self.values + 2 * count)
        self.range_adjoints, self.op = self.ranges + count, <int*> (self.values + 6 * count)
        self.scratch = self.values + 10 * count
        self.second = self.scratch + 2 * self.dimension
        self.faults, self.slot, self.last_use = self.op + 4 * count, self.op + 5 * count, self.op + 6 * count
        self.left, self.right, self.node = self.op + count, self.op + 2 * count, self.op + 3 * count
        for i in range(count):
            node = found[i]
            k = place[node] = next_place[run[node]]
            next_place[run[node]] += 1
            self.op[k], self.node[k] = op[node], node
            if op[node] == VAR:
                self.left[k], self.right[k] = left[node], position_of(left[node], chosen, self.dimension)
                self.width = max(self.width, left[node] + 1)
            elif op[node] == CONST:
                self.values[k] = constants[left[node]]
                self.ranges[k] = exactly(self.values[k])
            elif op[node] == UNIT:
                self.ranges[k] = between(-1, 1)
            else:
                self.left[k], self.right[k] = place[left[node]], place[right[node]]
                if op[node] >= ORDER_SUM:
                    link_list(self, k)
                if run[node] and op[node] == POW:
                    self.kinked |= not (op[right[node]] == CONST and is_whole(self.ranges[self.right[k]]))
                elif run[node]:
                    self.kinked |= may_kink(op[node]) or LIST_OPERATIONS[op[node]].kinked
                if op[node] in (AT_MOST, BELOW, WHEN, UNLESS):
                    self.has_tests = True
                    self.kinked |= run[left[node]] > 0
        self.is_recurrence = is_recurrence(self, assign_slots(self, found))
        return 0

    def clone(self):
        return Tape(self.graph, self.output, self.free_variables)

    cdef int require(self, Py_ssize_t width) except -1:
        if width < self.width:
            raise ValueError("the point is shorter than the tape's variables")
        return 0

    cdef const double* point(self, ndarray v) except NULL:
        cdef const double* first = entries(v, 1)
        self.require(v.shape[0])
        return first

    cdef const double* free_rows(self, ndarray rows) except NULL:
        cdef const double* first = entries(rows, 2)
        if rows.shape[1] != self.dimension:
            raise ValueError("the rows do not match the free variables")
        return first

    # Floating point

    cdef inline double evaluate_node(self, int i) noexcept nogil:
        cdef int op = self.op[i]
        if op >= ORDER_SUM:
            return LIST_OPERATIONS[op].value(op, self.lists[i][0], self.lists[i] + 1, self.values)
        return evaluate(op, self.values[self.left[i]], self.values[self.right[i]])

    cdef void load(self, const double* v) noexcept nogil:
        """Evaluate what depends on the parameters alone."""
        cdef double* w = self.values
        cdef int i
        for i in range(self.first_free):
            if self.op[i] > UNIT:
                w[i] = self.evaluate_node(i)
            elif self.op[i] == VAR:
                w[i] = v[self.left[i]]

    cdef double forward(self, const double* x) noexcept nogil:
        """The value at the free variables x, after `load`."""
        cdef double* w = self.values
        cdef int* op = self.op
        cdef int* left = self.left
        cdef int* right = self.right
        cdef int i
        for i in range(self.first_free, self.first_varying):
            w[i] = x[right[i]]
        for i in range(self.first_varying, self.size):
            w[i] = evaluate(op[i], w[left[i]], w[right[i]]) if op[i] < ORDER_SUM else self.evaluate_node(i)
        return w[self.size - 1]

    cdef void backward(self, double* gradient) noexcept nogil:
        """The gradient, after `forward`."""
        cdef double* w = self.values
        cdef double* bar = self.adjoints
        cdef double da, db, weight
        cdef int i, a, b
        clear(bar, self.size)
        clear(gradient, self.dimension)
        bar[self.size - 1] = 1
        for i in range(self.size - 1, self.first_varying - 1, -1):
            weight, a, b = bar[i], self.left[i], self.right[i]
            if weight != 0 and self.op[i] >= ORDER_SUM:
                LIST_OPERATIONS[self.op[i]].backward(self.op[i], self.lists[i][0], self.lists[i] + 1, w, weight, bar)
            elif weight != 0:
                slopes(self.op[i], w[a], w[b], w[i], b >= self.first_free, &da, &db)
                bar[a] += weight * da
                bar[b] += weight * db
        for i in range(self.first_free, self.first_varying):
            gradient[self.right[i]] = bar[i]

    cdef void add_hessian(self, double factor, double* hessian) noexcept nogil:
        """Add factor * Hessian, after `backward`."""
        add_tape_hessian(self, factor, hessian)

    # Intervals

    cdef inline bint enclose_node(self, int i) noexcept nogil:
        """Enclose one operation from its operands. True if it is defined and continuous on their ranges."""
        cdef Interval* r = self.ranges
        cdef int op = self.op[i]
        if op == ATAN2:
            heed_negative_zeros(self, self.left[i], self.right[i])
        if op >= ORDER_SUM:
            r[i] = LIST_OPERATIONS[op].enclose(op, self.lists[i][0], self.lists[i] + 1, r)
        else:
            r[i] = enclose(op, r[self.left[i]], r[self.right[i]])
        if self.has_tests:
            r[i] = heed_faults(self, i)
            self.faults[i] = faults_of(self, i)
        return is_continuous(op, r[self.left[i]], r[self.right[i]], r[i])

    cdef inline void conclude(self, bint continuous) noexcept nogil:
        """After a pass over the varying nodes, which `enclose_node` found continuous or not."""
        self.continuous = not self.faults[self.size - 1] & MAY_JUMP if self.has_tests else continuous

    cdef bint load_ranges(self, const double* lower, const double* upper) noexcept nogil:
        """Enclose what depends on the parameters alone. True if all of that is defined."""
        cdef Interval* r = self.ranges
        cdef bint continuous = True
        cdef int i
        for i in range(self.first_free):
            if self.op[i] > UNIT:
                continuous &= self.enclose_node(i)
            elif self.op[i] == VAR:
                r[i] = checked(lower[self.left[i]], upper[self.left[i]])
        return continuous

    cdef Interval forward_ranges(self, const double* lower, const double* upper) noexcept nogil:
        """The natural enclosure over a box of the free variables, after `load_ranges`."""
        cdef Interval* r = self.ranges
        cdef int i
        cdef bint continuous = True
        find_fixed_faults(self)
        for i in range(self.first_free, self.first_varying):
            r[i] = checked(lower[self.right[i]], upper[self.right[i]])
        for i in range(self.first_varying, self.size):
            continuous &= self.enclose_node(i)
        self.conclude(continuous)
        return r[self.size - 1]

    cdef void backward_ranges(self, Interval* gradient) noexcept nogil:
        """Enclose the gradient over the box last enclosed; entire if the function may jump there."""
        cdef Interval* r = self.ranges
        cdef Interval* bar = self.range_adjoints
        cdef Interval da, db
        cdef int i, a, b, op
        memset(bar, 0, self.size * sizeof(Interval))
        memset(gradient, 0, self.dimension * sizeof(Interval))
        bar[self.size - 1] = exactly(1)
        for i in range(self.size - 1, self.first_varying - 1, -1):
            op, a, b = self.op[i], self.left[i], self.right[i]
            if op == ADD or op == SUB:
                bar[a] = iadd(bar[a], bar[i])
                bar[b] = iadd(bar[b], bar[i] if op == ADD else ineg(bar[i]))
            elif op >= ORDER_SUM:
                LIST_OPERATIONS[op].backward_ranges(op, self.lists[i][0], self.lists[i] + 1, r, bar[i], bar)
            elif not is_zero(bar[i]):
                enclose_slopes(op, r[a], r[b], r[i], b >= self.first_free, &da, &db)
                if a >= self.first_free:
                    bar[a] = iadd(bar[a], imul(bar[i], da))
                if b >= self.first_free and not is_zero(db):
                    bar[b] = iadd(bar[b], imul(bar[i], db))
        for i in range(self.first_free, self.first_varying):
            gradient[self.right[i]] = bar[i] if self.continuous else entire()

    cdef Interval enclose_box(self, const double* lower, const double* upper, double* scratch) noexcept nogil:
        """Enclose over a box of all variables. `scratch` holds twice the free ones."""
        cdef int i
        for i in range(self.first_free, self.first_varying):
            scratch[self.right[i]], scratch[self.dimension + self.right[i]] = lower[self.left[i]], upper[self.left[i]]
        self.defined = self.load_ranges(lower, upper)
        cdef Interval out = self.forward_ranges(scratch, scratch + self.dimension)
        self.defined = not self.faults[self.size - 1] & MAY_BE_NAN if self.has_tests else self.defined and self.continuous
        return out

    cdef double value_at(self, const double* v, double* scratch) noexcept nogil:
        cdef int i
        for i in range(self.first_free, self.first_varying):
            scratch[self.right[i]] = v[self.left[i]]
        self.load(v)
        return self.forward(scratch)

    # From Python. Points and boxes hold all variables, unless they are called `rows`.

    def inputs(self):
        """The places in v of the free variables that the expression reads, in rising order."""
        return sorted([self.left[i] for i in range(self.first_free, self.first_varying)])

    def nodes(self):
        """The graph's nodes that the expression needs, operands first, and how many are not free."""
        return [self.node[i] for i in range(self.size)], self.first_free

    def nodes_over(self, tuple operations):
        """The graph's nodes at or below which one of these operations occurs."""
        cdef Arena scratch = Arena()
        cdef int* wanted = scratch.ints_of(operations)
        cdef int* is_over = scratch.ints(self.size)
        cdef int i, k
        for i in range(self.size):
            is_over[i] = self.op[i] > UNIT and (is_over[self.left[i]] or is_over[self.right[i]])
            for k in range(len(operations)):
                is_over[i] |= self.op[i] == wanted[k]
        return {self.node[i] for i in range(self.size) if is_over[i]}

    def degree(self):
        """A bound on the expression's degree in the free variables; 1000 for none."""
        cdef Arena scratch = Arena()
        return self.find_degrees(scratch)[self.size - 1]

    def degrees(self):
        """The same for each node that the free variables reach, operands first."""
        cdef Arena scratch = Arena()
        cdef int* degree = self.find_degrees(scratch)
        return {self.node[i]: degree[i] for i in range(self.first_free, self.size)}

    cdef int* find_degrees(self, Arena scratch) except NULL:
        cdef int* degree = scratch.ints(self.size)
        cdef int i, op, a, b
        for i in range(self.first_free, self.first_varying):
            degree[i] = 1
        for i in range(self.first_varying, self.size):
            op, a, b = self.op[i], degree[self.left[i]], degree[self.right[i]]
            if op in (ADD, SUB, NEG, SELECT, PAIR) or (op == DIV and b == 0) or (op in (WHEN, UNLESS) and a == 0):
                degree[i] = max(a, b)
            else:
                degree[i] = min(a + b, 1000) if op == MUL or op == SQR else 1000
        for i in range(self.size - 1, self.first_varying - 1 if self.lists != NULL else self.size, -1):
            if self.op[i] >= ORDER_SUM or (self.op[i] == PAIR and degree[i] == 1000):
                for a in (self.left[i], self.right[i]):  # the links of its list must not pass for affine forms
                    degree[a] = 1000 if self.op[a] == PAIR and degree[a] else degree[a]
        return degree

    def value(self, ndarray v):
        return self.value_at(self.point(v), self.scratch)

    def gradient(self, ndarray v):
        """The value and the gradient."""
        cdef double value = self.value_at(self.point(v), self.scratch)
        self.backward(self.scratch)
        return value, as_array(self.scratch, self.dimension)

    def hessian(self, v):
        self.gradient(v)
        cdef ndarray out = zeros(self.dimension, self.dimension)
        self.add_hessian(1, data(out))
        return out

    def values_at(self, ndarray v, ndarray rows):
        """The value at each row of free variables."""
        cdef const double* given = self.free_rows(rows)
        cdef ndarray out = zeros(rows.shape[0])
        evaluate_rows(self, self.point(v), given, rows.shape[0], data(out))
        return out

    def enclosure(self, ndarray lower, ndarray upper):
        cdef Interval out = self.enclose_box(self.point(lower), self.point(upper), self.scratch)
        return out.lo, out.hi

    def node_ranges(self, ndarray lower, ndarray upper):
        """The enclosure of every node over a box, by its number in the graph."""
        self.enclose_box(self.point(lower), self.point(upper), self.scratch)
        return {self.node[i]: (self.ranges[i].lo, self.ranges[i].hi) for i in range(self.size)}

    def enclosures_at(self, ndarray v, ndarray rows):
        """The enclosure at each row of free variables, as an array (rows, 2)."""
        cdef const double* fixed = self.point(v)
        cdef const double* given = self.free_rows(rows)
        cdef Py_ssize_t k, count = rows.shape[0]
        cdef ndarray out = zeros(count, 2)
        cdef Interval* spans = <Interval*> data(out)
        with nogil:
            self.load_ranges(fixed, fixed)
            for k in range(count):
                spans[k] = self.forward_ranges(given + k * self.dimension, given + k * self.dimension)
        return out

    def tangent(self, ndarray lower, ndarray upper):
        """Enclosures of the value (row 0) and of the gradient (the other rows) over a box."""
        cdef ndarray out = zeros(self.dimension + 1, 2)
        cdef Interval* plane = <Interval*> data(out)
        plane[0] = self.enclose_box(self.point(lower), self.point(upper), self.scratch)
        self.backward_ranges(plane + 1)
        return out

    def hessian_enclosure(self, lower, upper, double deadline=INFINITY):
        """Enclose the Hessian over a box, as an array (n, n, 2). Entire near kinks and domain edges."""
        self.tangent(lower, upper)
        cdef ndarray out = zeros(self.dimension, self.dimension, 2)
        if not (self.continuous and enclose_tape_hessian(self, <Interval*> data(out), deadline)):
            out[:] = -INFINITY, INFINITY
        return out
