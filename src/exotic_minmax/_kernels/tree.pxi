# Algorithm 1 of the EXOTIC paper: maximize G over the unit cube with a K-ary tree.
#
# A cell is split across its relatively widest side, the lowest on ties, which is side (depth mod dimension).
# Which cells open at one depth depends on that depth alone, so all their children are evaluated together,
# and only two levels are kept. A node is one record: G, its steps, its cell's centre, then OPT's state.

cdef class NodeSolver:
    """Runs OPT on nodes. A child starts with its parent's state, and differs from it in one coordinate."""

    cdef public int state_size

    cdef int solve_nodes(self, double* nodes, Py_ssize_t count, int dimension, int changed, double deadline) except -1:
        cdef int record = 2 + dimension + self.state_size
        table = as_array(nodes, count * record).reshape(count, record)
        cdef double[:, ::1] view = table
        table[:, 0] = self.solve(table[:, 2 : 2 + dimension], table[:, 2 + dimension :], table[:, 1].astype(int))
        copy(nodes, &view[0, 0], count * record)
        return 0

    def solve(self, centres, states, steps):
        """For subclasses in Python: return G for each centre, and update `states` in place."""
        raise NotImplementedError


@cython.final
cdef class CompiledNodeSolver(NodeSolver):
    """G(w) = the least over x of the largest row, by `Descent`. The state is x, w, and which y_i bind."""

    cdef Arena arena
    cdef Descent descent
    cdef Atlas atlas
    cdef int scenarios, per_scenario, offset

    def __init__(self, Descent descent, Atlas atlas, int scenarios, int per_scenario, int offset, int width, lower, upper):
        """The first `per_scenario` tapes of `descent` read a scenario, at `offset` in v; the rest hold once."""
        self.arena, self.descent, self.atlas = Arena(), descent, atlas
        self.scenarios, self.per_scenario, self.offset = scenarios, per_scenario, offset
        self.state_size = descent.n + scenarios * (atlas.size + 1)
        functions = list(range(per_scenario)) * scenarios + list(range(per_scenario, descent.functions))
        descent.reserve(len(functions))
        descent.function, descent.width = self.arena.ints_of(functions), width
        descent.points = self.arena.doubles(<size_t> len(functions) * width)
        copy(descent.lower, self.arena.doubles_of(lower), descent.n)
        copy(descent.upper, self.arena.doubles_of(upper), descent.n)

    cdef void place(self, int scenario, const double* w) noexcept nogil:
        cdef int row
        for row in range(scenario * self.per_scenario, (scenario + 1) * self.per_scenario):
            copy(self.descent.points + <size_t> row * self.descent.width + self.offset, w + scenario * self.atlas.size, self.atlas.size)

    cdef bint stays_slack(self, int scenario, const double* x, double level) noexcept nogil:
        cdef int k
        for k in range(self.per_scenario):
            if not self.descent.row_value(scenario * self.per_scenario + k, x) <= (level if self.descent.kind[k] == OBJECTIVE else 0):
                return False
        return True

    cdef void solve_node(self, double* node, int dimension, int changed) noexcept nogil:
        cdef int n = self.descent.n, k, outcome
        cdef int moved = changed // self.atlas.dimension if changed >= 0 else -1
        cdef double* x = node + 2 + dimension
        cdef double* w = x + n
        cdef double* binds = w + self.scenarios * self.atlas.size
        for k in range(self.scenarios):
            if k == moved or moved < 0:
                self.atlas.embed(node + 2 + k * self.atlas.dimension, w + k * self.atlas.size)
        if moved >= 0 and not binds[moved]:
            self.place(moved, w)
            if self.stays_slack(moved, x, node[0]):
                return  # the parent's minimizer and value still stand
        for k in range(self.scenarios):
            self.place(k, w)
        copy(self.descent.x, x, n)
        self.descent.qp.forget()  # a node's answer must not depend on the nodes before it
        outcome = self.descent.run(<int> smaller(40 * node[1], 400), 0)
        for k in range(self.scenarios):
            binds[k] = outcome != SOLVED
        for k in range(self.descent.cuts if outcome == SOLVED else 0):
            if self.descent.weight[k] != 0 and self.descent.cut_row[k] < self.scenarios * self.per_scenario:
                binds[self.descent.cut_row[k] // self.per_scenario] = 1
        # An unfinished solve overestimates G by an unknown amount, which would draw the whole search.
        node[0] = self.descent.level if outcome == SOLVED else INFINITY if outcome == CONFLICTING else -INFINITY
        if outcome == SOLVED and fabs(node[0]) < 1e300:
            copy(x, self.descent.x, n)

    cdef int solve_nodes(self, double* nodes, Py_ssize_t count, int dimension, int changed, double deadline) except -1:
        cdef Py_ssize_t k, record = 2 + dimension + self.state_size
        cdef bint late = False
        self.descent.deadline = deadline
        for k in range(count):
            if k & 7 == 7 or self.descent.n > 32:
                PyErr_CheckSignals()
                late = wall_clock() > deadline
            if late:
                nodes[k * record] = -INFINITY
            else:
                self.solve_node(nodes + k * record, dimension, changed)
        return 0


@cython.final
cdef class Tree:
    cdef NodeSolver solver
    cdef int dimension, branching, record
    cdef long hmax
    cdef object level, finalists
    cdef double side  # of the cells at this depth, across the coordinate to be split next
    cdef readonly long depth
    cdef readonly long long nodes, iterations
    cdef readonly list opened  # (depth, steps, G, centre) of the first cells opened, in order
    cdef Py_ssize_t log_size

    def __init__(self, NodeSolver solver, int dimension, int branching, long hmax, state, Py_ssize_t log_size=0):
        if len(state) != solver.state_size or dimension < 0 or branching < 2 or hmax < 1:
            raise ValueError("the tree's arguments do not fit")
        self.solver, self.dimension, self.branching, self.hmax = solver, dimension, branching, hmax
        self.record, self.side, self.opened, self.log_size = 2 + dimension + solver.state_size, 1, [], log_size
        self.level = np.concatenate([[0, hmax], np.full(dimension, 0.5), state])[None]
        self.finalists = np.full((int(hmax).bit_length(), self.record), NAN)

    cdef int evaluate(self, double[:, ::1] nodes, int changed, double deadline) except -1:
        """Run OPT, and keep for each p the best node with at least 2^p steps (line 13)."""
        cdef double[:, ::1] finalists = self.finalists
        cdef Py_ssize_t k
        cdef int p
        self.solver.solve_nodes(&nodes[0, 0], nodes.shape[0], self.dimension, changed, deadline)
        for k in range(nodes.shape[0]):
            self.nodes += 1
            self.iterations += <long> nodes[k, 1]
            if nodes[k, 0] != nodes[k, 0]:
                nodes[k, 0] = -INFINITY
            for p in range(finalists.shape[0]):
                if nodes[k, 1] >= 2.0 ** p and not nodes[k, 0] <= finalists[p, 0]:
                    copy(&finalists[p, 0], &nodes[k, 0], self.record)
        return 0

    def grow(self, double pause, double deadline):
        """Open cells, depth by depth (lines 1 to 11), until the clock passes `pause`. True when done."""
        cdef double[:, ::1] level, children
        cdef const Py_ssize_t[::1] ranking
        cdef Py_ssize_t openings, m, place, first, count
        cdef long steps
        cdef int j, coordinate
        cdef Arena scratch
        cdef int* taken
        if self.dimension == 0 and self.depth == 0:
            self.evaluate(self.level, -1, deadline)
            self.depth = self.hmax + 1
        while self.depth <= self.hmax and self.side / self.branching > 2 * ROUNDOFF and len(self.level):
            level, coordinate = self.level, self.depth % self.dimension
            openings = min(self.hmax // self.depth, level.shape[0]) if self.depth else 1
            table = np.empty((openings * self.branching, self.record))
            children, ranking = table, np.argsort(-self.level[:, 0], kind="stable")
            scratch, first, count = Arena(), 0, 0
            taken = scratch.ints(level.shape[0] + 1)
            for m in range(1, self.hmax // self.depth + 1 if self.depth else 2):
                steps = self.hmax // (self.depth * m) if self.depth else self.hmax
                while taken[first]:
                    first += 1
                if first == level.shape[0]:
                    break
                for place in range(first, level.shape[0]):
                    if not taken[place] and level[ranking[place], 1] >= steps:
                        break
                else:
                    continue
                taken[place], place = 1, ranking[place]
                if len(self.opened) < self.log_size:
                    self.opened.append((self.depth, steps, level[place, 0], as_array(&level[place, 2], self.dimension)))
                for j in range(self.branching):
                    copy(&children[count, 0], &level[place, 0], self.record)
                    children[count, 1] = steps
                    children[count, 2 + coordinate] += self.side * ((j + 0.5) / self.branching - 0.5)
                    count += 1
            if count:
                self.evaluate(children[:count], coordinate if self.depth else -1, deadline)
            self.level = table[:count]
            self.depth += 1
            if coordinate == self.dimension - 1:
                self.side /= self.branching
            PyErr_CheckSignals()
            if wall_clock() > pause:
                return False
        return True

    def leader(self):
        """(G, centre, state) of the best node so far."""
        node = self.finalists[0]
        return float(node[0]), node[2 : 2 + self.dimension].copy(), node[2 + self.dimension :].copy()

    def finish(self, double deadline):
        """Evaluate the finalists again, and return the best as `leader` does (lines 12 to 16)."""
        table = self.finalists[~np.isnan(self.finalists[:, 0])]
        cdef double[:, ::1] nodes = table
        if self.hmax >= 2 and len(table):
            table[:, 1] = self.hmax // 2
            self.solver.solve_nodes(&nodes[0, 0], nodes.shape[0], self.dimension, -1, deadline)
            self.iterations += len(table) * (self.hmax // 2)
            self.finalists[0] = table[np.argmax(np.where(np.isnan(table[:, 0]), -INFINITY, table[:, 0]))]
        return self.leader()
