# Interval branch and bound: a lower bound on the least, over a box, of the largest objective row,
# subject to constraint rows.
#
# A bound rests on this file, and on box_queue, rows, propagation, linear_bound, relaxation and box_tests.
# The other files below only choose: weights, points, rows, tests and sides. But the tests that keep a face
# of a box rely on the flags `is_complete` and `is_enclosed`, which working_rows and tactics keep true.

cpdef enum Variable:
    CONTINUOUS, INTEGER, AT_AN_END  # AT_AN_END: the objective is concave in it, and no constraint reads it

include "box_queue.pxi"
include "rows.pxi"
include "propagation.pxi"
include "linear_bound.pxi"
include "simplex.pxi"
include "relaxation.pxi"
include "incumbent.pxi"
include "working_rows.pxi"
include "splitting.pxi"
include "neighbours.pxi"
include "box_tests.pxi"
include "tactics.pxi"

cdef enum:
    MOST_ATTEMPTS = 8  # on one box, while it keeps shrinking
    BOX_WORK = 300
    NEIGHBOUR_DEPTH = 2
    ROUNDING_DEPTHS = 8  # in every so many levels, see whether rounding bars the threshold

cdef double SHRUNK_ENOUGH = 0.4  # a side that shrinks to this share earns the box a new relaxation, not a split
cdef double LEAST_PROGRESS = 0.01  # of the gap, for a split not to have been idle


@cython.final
cdef class Brancher:
    """With `refuting`, a later search may go on from the queue with more rows."""

    cdef Arena arena
    cdef RowSet rows
    cdef WorkingRows working
    cdef BoxTests tests
    cdef Tactics tactics
    cdef Splitter splitter
    cdef Neighbourhood neighbourhood  # None without integers
    cdef BoxQueue queue
    cdef readonly Incumbent incumbent
    cdef readonly long long boxes
    cdef int length
    cdef bint has_split  # the last box
    cdef Box box, whole, other

    def __init__(
        self, list tapes, kinds, functions, points, variables, ndarray box_lower, ndarray box_upper,
        Monomials basis, bint expands, bint refuting,
    ):
        cdef int d = basis.dimension, noted = min(d, 64) // 2 + 6, j
        cdef const double* lower = vector(box_lower, d)
        cdef const double* upper = vector(box_upper, d)
        if len(variables) != d:
            raise ValueError("the box does not fit")
        self.arena, self.rows = Arena(), RowSet(tapes, kinds, functions, points, d)
        if not refuting and self.rows.count <= 8 * noted:  # the monotonicity test needs them all
            noted = self.rows.count
        self.working, self.length = WorkingRows(self.rows, noted, refuting), record_length(d, 2 + noted)
        self.incumbent = Incumbent(self.rows, variables, refuting, box_lower, box_upper)
        relaxation = Relaxation(basis, 2 * self.working.capacity + CUTS_IN_A_ROUND * MOST_ROUNDS)
        expander = Expander(basis, self.rows.longest) if expands else None
        self.tests = BoxTests(self.rows, self.incumbent, relaxation, expander, variables, self.length)
        self.tactics, self.splitter = Tactics(self.tests, self.working), Splitter(self.rows, basis, variables, box_lower, box_upper)
        self.neighbourhood = Neighbourhood(self.rows, self.incumbent) if self.tactics.has_integers else None
        self.box = self.tests.box
        self.whole, self.other = box_at(self.arena.doubles(self.length), d), box_at(self.arena.doubles(self.length), d)
        self.whole.head.bound = -INFINITY
        for j in range(d):
            self.whole.lower[j], self.whole.upper[j], self.whole.focus[j] = lower[j], upper[j], NAN
        self.working.write_first_notes(self.whole.notes)

    def whole_queue(self, Py_ssize_t memory):
        """A queue that holds the whole box, and may grow to so many bytes."""
        cdef BoxQueue queue = BoxQueue(self.length, max(memory // <Py_ssize_t> (self.length * sizeof(double)), 4))
        queue.push(<double*> self.whole.head)
        return queue

    def run(self, BoxQueue queue, double work, double deadline):
        """Process boxes, at least one, without the interpreter lock. Returns the work done.

        Until the deadline, what happens depends on the queue and the incumbent alone, not on earlier runs.
        """
        cdef double value
        if queue.length != self.length:
            raise ValueError("the queue does not fit")
        self.queue, self.rows.work, self.tests.floor, self.tactics.deadline = queue, 0, INFINITY, deadline
        with nogil:
            self.tactics.forget()
            self.incumbent.update_threshold()
            self.queue.settle(self.incumbent.threshold)
            while self.queue.size and not (self.queue.full or self.incumbent.ends_search()):
                self.queue.pop(<double*> self.box.head)
                value = self.incumbent.value
                self.process()
                self.search_neighbours(value)
                self.queue.set_aside(self.tests.floor)
                self.queue.settle(self.incumbent.threshold)
                if self.rows.work >= work or wall_clock() > deadline:
                    break
        self.queue = None
        return self.rows.work

    def rounding_at_best(self):
        """How far rounding alone keeps a bound from the objective, near the best point."""
        cdef double noise = 0
        cdef int i
        for i in range(self.rows.count):
            if self.rows.kind[i] == OBJECTIVE:
                noise = larger(noise, self.incumbent.rounding_at(i, self.incumbent.best_point, self.tests.expander, self.other.lower))
        return noise

    cdef void process(self) noexcept nogil:
        cdef double inherited = self.box.head.bound
        self.has_split = False
        self.tactics.begin_box()
        for _ in range(MOST_ATTEMPTS):
            self.boxes += 1
            self.rows.work += BOX_WORK + 10 * self.rows.d
            if not (self.tests.round_integers() and self.tactics.propagate() and self.tactics.relax()):
                return
            if not (self.tests.keep_better_faces(self.working) or self.tactics.has_shrunk(SHRUNK_ENOUGH)):
                self.box.head.idle_splits *= not has_risen(inherited, self.box.head.bound, self.incumbent.threshold, LEAST_PROGRESS)
                self.split()
                return
            if self.tactics.must_hurry():
                break
        self.working.write(self.box.notes)
        self.queue.push(<double*> self.box.head)

    cdef void search_neighbours(self, double earlier_value) noexcept nogil:
        """Of a new best point; or, if none has turned up, of the relaxation's solution near the top of the tree."""
        if self.neighbourhood is None or not self.queue.size or wall_clock() > self.tactics.deadline:
            return
        if self.incumbent.value < earlier_value:
            self.neighbourhood.search(self.incumbent.best_point, self.whole)
        elif self.has_split and self.box.head.depth <= NEIGHBOUR_DEPTH:
            self.neighbourhood.search(self.tactics.solution, self.whole)

    cdef void split(self) noexcept nogil:
        cdef int j = self.splitter.choose(self.box, self.working, self.tests.relaxation, self.tactics.solution, self.incumbent.threshold)
        self.working.write(self.box.notes)
        if j < 0:
            self.give_up_box()
            return
        if self.rows.objectives == self.working.count == 1 and self.box.head.depth % ROUNDING_DEPTHS == ROUNDING_DEPTHS - 1:
            self.mind_rounding()
        self.has_split = True
        self.box.head.depth += 1
        self.box.head.idle_splits += 1
        copy(<double*> self.other.head, <double*> self.box.head, self.length)
        self.tests.split(j, self.working, self.other)
        self.queue.push(<double*> self.other.head)
        self.queue.push(<double*> self.box.head)

    cdef void mind_rounding(self) noexcept nogil:
        cdef int row = self.working.members[0].known.row
        if self.working.is_complete and self.rows.kind[row] == OBJECTIVE and self.tests.relaxation.count:
            self.incumbent.yield_to_rounding(row, self.tests.relaxation.centre, self.tests.expander, self.other.lower)

    cdef void give_up_box(self) noexcept nogil:
        """It cannot be split, so every row has its say."""
        cdef int row
        for row in range(0 if self.working.is_complete else self.rows.count):
            if not self.tests.judge(self.rows.enclose_aside(row, self.box.lower, self.box.upper)):
                return
        if self.incumbent.ends_search():
            self.queue.push(<double*> self.box.head)  # a later row may lift this bound
            return
        self.tests.set_aside(self.box.head.bound)
        self.incumbent.threshold = smaller(self.incumbent.threshold, self.box.head.bound)  # no other box can do more
