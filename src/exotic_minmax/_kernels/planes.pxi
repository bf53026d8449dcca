# Interval vectors for certificates in Python: tangent planes, their sums, and their ranges over boxes.

cdef const Interval* intervals(ndarray values, int axes) except NULL:
    """The last axis holds the two ends, which are yet to be `checked`."""
    cdef const double* first = entries(values, axes)
    if values.shape[axes - 1] != 2:
        raise ValueError("the shapes do not fit")
    return <const Interval*> first


def tangents_at(list tapes, ndarray points, ndarray free_variables, ndarray box_lower, ndarray box_upper, origin):
    """Enclose the tangent of each tape at its point: the value at `origin`, then the slope. Shape (m, n + 1, 2)."""
    cdef const Py_ssize_t* places = indices(free_variables)
    cdef const double* point = entries(points, 2)
    cdef int n = free_variables.shape[0], width = points.shape[1], k, j
    cdef ndarray centre = floats(origin, 1), out = zeros(points.shape[0], n + 1, 2)
    cdef const double* lower = vector(box_lower, n)
    cdef const double* upper = vector(box_upper, n)
    cdef const double* x = vector(centre, n)
    if len(tapes) != points.shape[0]:
        raise ValueError("the shapes do not fit")
    cdef Arena scratch = Arena()
    cdef double* box = scratch.doubles(2 * width)
    cdef Interval* plane = <Interval*> data(out)
    cdef Tape tape
    for tape in tapes:
        tape.require(width)
        if tape.dimension != n or (n and places[n - 1] >= width):
            raise ValueError("a tape does not fit")
        copy(box, point, width)
        copy(box + width, box, width)
        for j in range(n if tape.kinked else 0):  # the slopes on a box with an interior include a subgradient
            box[places[j]] = larger(below(box[places[j]]), lower[j])
            box[width + places[j]] = smaller(-below(-box[width + places[j]]), upper[j])
        plane[0] = tape.enclose_box(box, box + width, tape.scratch)
        tape.backward_ranges(plane + 1)
        for j in range(n):
            add_product(plane, plane[1 + j], isub(checked(x[j], x[j]), checked(point[places[j]], point[places[j]])))
        point, plane = point + width, plane + n + 1
    return out


def apply_to_range(int op, double lo, double hi):
    """The enclosure of one unary operation."""
    cdef Interval out = enclose(op, checked(lo, hi), checked(lo, hi))
    return out.lo, out.hi


def weighted_sum(weights, terms):
    """Enclose sum_k weights[k] * terms[k], for terms of shape (k, n, 2)."""
    cdef ndarray factors = floats(weights, 1), rows = floats(terms, 3), out = zeros(rows.shape[1], 2)
    cdef const double* weight = data(factors)
    cdef const Interval* term = intervals(rows, 3)
    cdef Py_ssize_t k, j, n = rows.shape[1]
    for k in range(min(rows.shape[0], factors.shape[0])):
        for j in range(n):
            add_product(<Interval*> data(out) + j, checked(weight[k], weight[k]), checked(term[k * n + j].lo, term[k * n + j].hi))
    return out


def inner_product(first, second):
    """Enclose sum_j first[j] * second[j], for intervals of shape (n, 2)."""
    cdef ndarray left = floats(first, 2), right = floats(second, 2)
    cdef const Interval* a = intervals(left, 2)
    cdef const Interval* b = intervals(right, 2)
    cdef Interval total = exactly(0)
    cdef Py_ssize_t j
    for j in range(min(left.shape[0], right.shape[0])):
        add_product(&total, checked(a[j].lo, a[j].hi), checked(b[j].lo, b[j].hi))
    return total.lo, total.hi


def misfit(slopes, proportions):
    """Enclose slopes - proportions * slopes[0], for intervals of shape (n, 2)."""
    cdef ndarray given = floats(slopes, 2), factors = floats(proportions, 1), out = zeros(given.shape[0], 2)
    cdef const Interval* slope = intervals(given, 2)
    cdef const double* factor = vector(factors, given.shape[0])
    cdef Py_ssize_t j
    for j in range(given.shape[0]):
        (<Interval*> data(out))[j] = isub(
            checked(slope[j].lo, slope[j].hi), imul(checked(factor[j], factor[j]), checked(slope[0].lo, slope[0].hi))
        )
    return out


def sum_range(list numbers):
    """Enclose the sum of some numbers."""
    cdef Interval total = exactly(0)
    cdef double number
    for number in numbers:
        total = iadd(total, checked(number, number))
    return total.lo, total.hi


def differences(lower, upper, origin):
    """Enclose [lower, upper] - origin, as intervals of shape (n, 2)."""
    cdef ndarray least = floats(lower, 1), most = floats(upper, 1), centre = floats(origin, 1)
    cdef Py_ssize_t n = centre.shape[0], j
    cdef const double* lo = vector(least, n)
    cdef const double* hi = vector(most, n)
    cdef ndarray out = zeros(n, 2)
    for j in range(n):
        (<Interval*> data(out))[j] = isub(checked(lo[j], hi[j]), checked(data(centre)[j], data(centre)[j]))
    return out


def least_on_plane(ndarray plane, ndarray moves, ndarray reach=None):
    """A lower bound on value + slope . d, for d in `moves` and, if that is given, with |d| <= `reach`."""
    cdef const Interval* own = intervals(plane, 2)
    cdef const Interval* move = intervals(moves, 2)
    cdef Py_ssize_t n = moves.shape[0], j
    cdef const double* limit = NULL if reach is None else vector(reach, n)
    if plane.shape[0] != n + 1:
        raise ValueError("the shapes do not fit")
    cdef Interval total = checked(own[0].lo, own[0].hi), step
    for j in range(n):
        step = checked(move[j].lo, move[j].hi)
        if limit != NULL and limit[j] >= 0:
            step = within(step, -limit[j], limit[j])
        add_product(&total, checked(own[1 + j].lo, own[1 + j].hi), step)
    return total.lo
