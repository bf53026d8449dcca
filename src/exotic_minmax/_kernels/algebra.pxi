# The identities of arithmetic that a graph applies to each new node, and sums taken apart into their terms.
# All are exact in real arithmetic, so no constants are folded.

include "nodes.pxi"

cdef enum:
    ZERO, ONE  # the first two nodes


cdef class Algebra(Nodes):
    """A subclass adds what needs more than the nodes: `_times_zero`, `_sum_of_orders` and `_extreme`."""

    cdef int apply_unary(self, int op, int a) except -1:
        cdef int inner = self.op_of(a)
        if op == NEG and inner == NEG:
            return self.left_of(a)
        if op == NEG and inner == CONST:
            return self.node_of(-self.value_of(a))
        if op in (SQR, ABS) and inner in (NEG, ABS):
            return self.apply_unary(op, self.left_of(a))
        if op in (AT_MOST, BELOW) and inner == CONST:
            return ONE if self.value_of(a) < 0 or (a == ZERO and op == AT_MOST) else ZERO
        return self.node(op, a, a)

    cdef int apply_binary(self, int op, int a, int b) except -1:
        if op in (ADD, MUL) and a > b:
            a, b = b, a
        cdef int first = self.op_of(a), second = self.op_of(b)
        if op == ADD:
            if a == ZERO:
                return b
            if first == ORDER_SUM == second:
                return self._sum_of_orders(a, b)
        elif op == MUL:
            if a == ZERO:
                return self._times_zero(b)
            if a == ONE:
                return b
            if a == b:
                return self.apply_unary(SQR, a)
        elif op == SUB:
            if b == ZERO:
                return a
            if a == ZERO:
                return self.apply_unary(NEG, b)
        elif op in (MAX, MIN):
            return self._extreme(op, a, b)
        elif op in (DIV, POW) and b == ONE:
            return a
        elif op == POW and second == CONST:
            if b == ZERO:
                return ONE
            if self.value_of(b) in (2, 0.5):
                return self.apply_unary(SQR if self.value_of(b) == 2 else SQRT, a)
        elif op == LOGADDEXP and ZERO in (a, b):
            return self.apply_unary(SOFTPLUS, max(a, b))
        elif op in (WHEN, UNLESS) and first == CONST:
            return b if (a != ZERO) == (op == WHEN) else ZERO
        elif op == SELECT and not (first == WHEN and second == UNLESS and self.left_of(a) == self.left_of(b)):
            return self.apply_binary(ADD, a, b)
        return self.node(op, a, b)

    def unary(self, int op, int a):
        return self.apply_unary(op, a)

    def binary(self, int op, int a, int b):
        return self.apply_binary(op, a, b)

    def negative(self, int a):
        return self.apply_unary(NEG, a)

    def fold(self, int op, nodes):
        """Combine in pairs, which keeps both the depth and the rounding of a long sum small."""
        cdef list level = list(dict.fromkeys(nodes) if op in (MAX, MIN) else nodes)
        cdef Py_ssize_t count = len(level), k
        while count > 1:
            for k in range(0, count, 2):
                level[k // 2] = self.apply_binary(op, level[k], level[k + 1]) if k + 1 < count else level[k]
            count = (count + 1) // 2
        return level[0] if count else <int> ONE if op == MUL else <int> ZERO

    def terms(self, int node, free_variables):
        """Write node = rest + sum of factor * term, where only the terms depend on the free variables."""
        cdef Tape tape = self.tape(node, free_variables)
        if tape.first_free == tape.size:
            return [], node
        cdef Arena scratch = Arena()
        cdef int* factors = scratch.ints(tape.size)  # of each of the tape's nodes in the sum, plus 1
        cdef list found = [], rest = []
        cdef int i, op, a, b, factor
        factors[tape.size - 1] = ONE + 1
        for i in range(tape.size - 1, tape.first_free - 1, -1):
            op, a, b, factor = tape.op[i], tape.left[i], tape.right[i], factors[i] - 1
            if factor < 0:
                continue
            if op in (ADD, SUB):
                self.hand_down(tape, a, factor, factors, rest)
                self.hand_down(tape, b, factor if op == ADD else self.apply_unary(NEG, factor), factors, rest)
            elif op == NEG:
                self.hand_down(tape, a, self.apply_unary(NEG, factor), factors, rest)
            elif op in (MUL, DIV) and b < tape.first_free:
                self.hand_down(tape, a, self.apply_binary(op, factor, tape.node[b]), factors, rest)
            elif op == MUL and a < tape.first_free:
                self.hand_down(tape, b, self.apply_binary(MUL, factor, tape.node[a]), factors, rest)
            else:
                found.append((factor, tape.node[i]))
        found.reverse()
        return found, self.fold(ADD, rest)

    cdef int hand_down(self, Tape tape, int operand, int factor, int* factors, list rest) except -1:
        if operand < tape.first_free:
            rest.append(self.apply_binary(MUL, factor, tape.node[operand]))
        else:
            factors[operand] = 1 + (self.apply_binary(ADD, factors[operand] - 1, factor) if factors[operand] else factor)
        return 0
