# The storage of a graph: its nodes in flat arrays, and a hash table by which equal nodes are found.

import array

cdef enum:
    FIRST_SLOTS = 256
    STRIDE = 2048  # nodes between two looks at the clock: a few milliseconds


cdef class Nodes:
    """The columns move as they grow, so copy them and keep no view of one.

    A subclass says how to fail: its `check_time` is called now and then, `check_size` before each node past the
    `limit`, and `refuse_number` for a constant that is not finite.
    """

    cdef readonly array.array op, left, right, constants
    cdef array.array slots  # each holds a node plus 1, or 0; at most half are taken
    cdef Py_ssize_t limit
    cdef dict numbers  # the node of each constant

    def __init__(self, Py_ssize_t limit, op=(), left=(), right=(), constants=()):
        self.op, self.left, self.right = array.array("i", op), array.array("i", left), array.array("i", right)
        self.constants, self.limit = array.array("d", constants), limit
        self.rehash()
        self.numbers = {
            self.constants[self.left.data.as_ints[node]]: node for node in range(len(self.op)) if self.op.data.as_ints[node] == CONST
        }

    cdef int rehash(self) except -1:
        cdef Py_ssize_t count = len(self.op), size = FIRST_SLOTS
        cdef int node
        if not count == len(self.left) == len(self.right):
            raise ValueError("the arrays do not fit")
        while size < 3 * count:
            size *= 2
        self.slots = array.clone(self.op, size, True)
        for node in range(count):
            self.slot_of(self.op.data.as_ints[node], self.left.data.as_ints[node], self.right.data.as_ints[node])[0] = node + 1
        return 0

    cdef int* slot_of(self, int op, int left, int right) noexcept:
        """The node's own, or the vacant one that it would take."""
        cdef size_t mask = len(self.slots) - 1
        cdef unsigned long long mixed = ((<unsigned long long> left << 32 | <unsigned int> right) + op * 0x632BE59BD9B4E019ULL) * 0x9E3779B97F4A7C15ULL
        cdef size_t k = ((mixed ^ mixed >> 32) * 0x9E3779B97F4A7C15ULL >> 32) & mask
        cdef int node
        while (node := self.slots.data.as_ints[k] - 1) >= 0:
            if self.op.data.as_ints[node] == op and self.left.data.as_ints[node] == left and self.right.data.as_ints[node] == right:
                break
            k = (k + 1) & mask
        return self.slots.data.as_ints + k

    def _node(self, int op, int left, int right):
        return self.node(op, left, right)

    cdef int node(self, int op, int left, int right) except -1:
        """The number of the node with these parts; a new one if there is none."""
        cdef int known = self.slot_of(op, left, right)[0]
        if known:
            return known - 1
        if len(self.op) >= self.limit:
            self.check_size()
        if len(self.op) % STRIDE == STRIDE - 1:
            self.check_time()
        cdef Py_ssize_t count = len(self.op)
        for column in (self.left, self.right, self.op):  # `op` last, since its length is the count
            array.resize_smart(column, count + 1)
        self.op.data.as_ints[count], self.left.data.as_ints[count], self.right.data.as_ints[count] = op, left, right
        self.slot_of(op, left, right)[0] = count + 1
        if 2 * count >= len(self.slots):
            self.rehash()
        return count

    cdef inline int op_of(self, int node) except -1:
        if not 0 <= node < len(self.op):
            raise IndexError("no such node")
        return self.op.data.as_ints[node]

    cdef inline int left_of(self, int node) noexcept:
        """After `op_of`, like the next two."""
        return self.left.data.as_ints[node]

    cdef inline int right_of(self, int node) noexcept:
        return self.right.data.as_ints[node]

    cdef inline double value_of(self, int constant) noexcept:
        return self.constants.data.as_doubles[self.left_of(constant)]

    def constant(self, double value):
        return self.node_of(value)

    cdef int node_of(self, double value) except -1:
        if (known := self.numbers.get(value)) is not None:
            return known
        if not isfinite(value):
            self.refuse_number(value)
        cdef int new = self.node(CONST, len(self.constants), 0)
        self.constants.append(value)
        self.numbers[value] = new
        return new

    def variable(self, int place):
        return self.node(VAR, place, 0)

    def number(self, int node):
        return self.value_of(node) if self.op_of(node) == CONST else None

    def tape(self, int node, free_variables=np.empty(0, dtype=np.intp)):
        if node > STRIDE:
            self.check_time()
        return Tape(self, node, free_variables)
