# The rows of a finite program. Rows share tapes, so a tape's own buffers hold nothing from one call to the
# next: each routine here is given the ranges that it fills or reads.

cdef enum:  # counted work for one node, in about nanoseconds
    POINT_WORK = 3
    RANGE_WORK = 12
    RECURRENCE_WORK = 110


cdef struct Enclosure:  # of one row, on one box
    int row
    Interval* ranges  # of each node
    Interval span  # of the output
    bint continuous


@cython.final
cdef class RowSet:
    cdef Arena arena
    cdef list keep
    cdef int d, count, functions, objectives, longest
    cdef void** tapes
    cdef int* function
    cdef int* kind
    cdef Interval** fixed_ranges  # of the nodes that no free variable reaches
    cdef double** fixed_values
    cdef Enclosure aside
    cdef double work

    def __init__(self, list tapes, kinds, functions, ndarray points, int d):
        cdef Arena arena = Arena()
        cdef Tape tape
        cdef const double* point = entries(points, 2)
        cdef int i
        self.keep, self.arena, self.d = [tapes[function] for function in functions], arena, d
        self.count, self.functions, self.longest = len(self.keep), len(tapes), max([tape.size for tape in self.keep])
        if self.count != points.shape[0] or min(functions) < 0 or any([tape.dimension != d for tape in tapes]):
            raise ValueError("the shapes do not fit")
        self.tapes, self.function = arena.pointers_to(self.keep), arena.ints_of(functions)
        self.kind = arena.ints_of([kinds[function] for function in functions])
        self.fixed_ranges = <Interval**> arena.take(self.count * sizeof(void*))
        self.fixed_values = <double**> arena.take(self.count * sizeof(void*))
        self.aside.ranges = arena.intervals(self.longest)
        for i, tape in enumerate(self.keep):
            tape.require(points.shape[1])
            tape.load(point)
            tape.load_ranges(point, point)
            point += points.shape[1]
            self.fixed_ranges[i], self.fixed_values[i] = arena.intervals(tape.first_free), arena.doubles(tape.first_free)
            memcpy(self.fixed_ranges[i], tape.ranges, tape.first_free * sizeof(Interval))
            copy(self.fixed_values[i], tape.values, tape.first_free)
            self.objectives += self.kind[i] == OBJECTIVE

    cdef inline int size_of(self, int row) noexcept nogil:
        return (<Tape> self.tapes[row]).size

    cdef double value(self, int row, const double* point, double* of_nodes) noexcept nogil:
        """In floating point. `of_nodes` may be NULL."""
        cdef void* tape = self.tapes[row]
        copy((<Tape> tape).values, self.fixed_values[row], (<Tape> tape).first_free)
        cdef double value = (<Tape> tape).forward(point)
        if of_nodes != NULL:
            copy(of_nodes, (<Tape> tape).values, (<Tape> tape).size)
        self.work += POINT_WORK * ((<Tape> tape).size - (<Tape> tape).first_free) + 10
        return value

    cdef inline Interval* lend(self, int row, Interval* ranges) noexcept nogil:
        """Let a row's tape work on these ranges. Returns those that it had."""
        cdef Interval* own = (<Tape> self.tapes[row]).ranges
        (<Tape> self.tapes[row]).ranges = ranges
        return own

    cdef Model* enclose(self, Enclosure* out, const double* lower, const double* upper, Expander expander) noexcept nogil:
        """Given an expander, and a finite box, it also returns the Taylor model, which lasts until the next call."""
        cdef void* tape = self.tapes[out.row]
        cdef Model* model = NULL
        memcpy(out.ranges, self.fixed_ranges[out.row], (<Tape> tape).first_free * sizeof(Interval))
        cdef Interval* own = self.lend(out.row, out.ranges)
        if expander is None:
            (<Tape> tape).forward_ranges(lower, upper)
        else:
            model = expander.expand(<Tape> tape, lower, upper)
        out.span, out.continuous = out.ranges[(<Tape> tape).size - 1], (<Tape> tape).continuous
        self.lend(out.row, own)
        self.count_pass(out.row, RANGE_WORK)
        if expander is not None:
            self.count_models(<Tape> tape, expander)
        return model

    cdef void count_models(self, Tape tape, Expander expander) noexcept nogil:
        cdef int i, op, terms
        self.work += RECURRENCE_WORK * (tape.size - tape.first_varying) * tape.is_recurrence
        for i in range(tape.first_varying, tape.size):
            op, terms = tape.op[i], expander.basis.up_to[expander.models[i].degree]
            if op == ADD or op == SUB or op == NEG or (op == MUL and min(tape.left[i], tape.right[i]) < tape.first_free):
                self.work += RANGE_WORK + 0.5 * terms
            elif op == MUL or op == SQR or op == ABS or op == MAX or op == MIN:
                self.work += 2 * RANGE_WORK + 2 * terms
            else:  # a series, and a product for each of its terms
                self.work += (expander.basis.order + 1) * (8 * RANGE_WORK + 2 * terms)

    cdef const Enclosure* enclose_aside(self, int row, const double* lower, const double* upper) noexcept nogil:
        """In ranges that belong to no box of the search. It lasts until the next call."""
        self.aside.row = row
        self.enclose(&self.aside, lower, upper, None)
        return &self.aside

    cdef void enclose_gradient(self, const Enclosure* known, Interval* gradient) noexcept nogil:
        cdef Interval* own = self.lend(known.row, known.ranges)
        (<Tape> self.tapes[known.row]).continuous = known.continuous
        (<Tape> self.tapes[known.row]).backward_ranges(gradient)
        self.lend(known.row, own)
        self.count_pass(known.row, 2 * RANGE_WORK)

    cdef inline double excess(self, int row, double value, double level) noexcept nogil:
        """By how much a row's value passes 0, or for an objective row the level."""
        return value - level if self.kind[row] == OBJECTIVE else fabs(value) if self.kind[row] == EQUALITY else value

    cdef void mark_inputs(self, int row, int* marks) noexcept nogil:
        cdef void* tape = self.tapes[row]
        cdef int i
        for i in range((<Tape> tape).first_free, (<Tape> tape).first_varying):
            marks[(<Tape> tape).right[i]] = 1

    cdef inline void count_pass(self, int row, double each) noexcept nogil:
        self.work += each * ((<Tape> self.tapes[row]).size - (<Tape> self.tapes[row]).first_free) + 20
