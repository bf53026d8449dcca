# NumPy's arrays through its C interface, and the few operations on short vectors that every solve repeats.
# A small solve runs each line only a few times, from cold caches. There a typed memoryview, or a call of a NumPy
# function, costs microseconds: more than the arithmetic.

cimport numpy as cnp
from numpy cimport ndarray

cnp.import_array()


cdef inline bint is_plain(ndarray values, int kind, int axes):
    return values is not None and cnp.PyArray_TYPE(values) == kind and values.ndim == axes and cnp.PyArray_ISCARRAY_RO(values)


cdef double* entries(ndarray values, int axes) except NULL:
    if not is_plain(values, cnp.NPY_DOUBLE, axes):
        raise ValueError(f"expected a contiguous array of doubles with {axes} axes")
    return <double*> cnp.PyArray_DATA(values)


cdef const double* vector(ndarray values, Py_ssize_t length) except NULL:
    cdef const double* first = entries(values, 1)
    if values.shape[0] != length:
        raise ValueError("the shapes do not fit")
    return first


cdef const Py_ssize_t* indices(ndarray values) except NULL:
    if not is_plain(values, cnp.NPY_INTP, 1):
        raise ValueError("expected a contiguous vector of indices")
    return <const Py_ssize_t*> cnp.PyArray_DATA(values)


cdef ndarray converted(values, int kind, int axes):
    """A contiguous array of that kind: the given one, if it is."""
    if isinstance(values, ndarray) and is_plain(<ndarray> values, kind, axes):
        return <ndarray> values
    return cnp.PyArray_FROMANY(values, kind, axes, axes, cnp.NPY_ARRAY_CARRAY_RO)


cdef inline ndarray floats(values, int axes):
    return converted(values, cnp.NPY_DOUBLE, axes)


cdef inline double* data(ndarray known):
    """Of an array that `floats` or `zeros` gave."""
    return <double*> cnp.PyArray_DATA(known)


cdef ndarray zeros(Py_ssize_t first, Py_ssize_t second=-1, Py_ssize_t third=-1):
    cdef cnp.npy_intp[3] shape = [first, second, third]
    return cnp.PyArray_ZEROS(1 + (second >= 0) + (third >= 0), shape, cnp.NPY_DOUBLE, 0)


cdef ndarray as_array(const double* values, Py_ssize_t count):
    cdef ndarray out = cnp.PyArray_EMPTY(1, <cnp.npy_intp*> &count, cnp.NPY_DOUBLE, 0)
    copy(data(out), values, count)
    return out


def is_finite(values):
    """Are all entries of an array?"""
    cdef ndarray given = floats(values, (<ndarray?> values).ndim)
    cdef Py_ssize_t k
    for k in range(cnp.PyArray_SIZE(given)):
        if not isfinite(data(given)[k]):
            return False
    return True


def count_true(flags):
    cdef ndarray given = converted(flags, cnp.NPY_BOOL, 1)
    cdef Py_ssize_t k, count = 0
    for k in range(given.shape[0]):
        count += (<char*> cnp.PyArray_DATA(given))[k] != 0
    return count


def joined(first, second):
    """Two vectors, end to end."""
    cdef ndarray a = floats(first, 1), b = floats(second, 1), out = zeros(a.shape[0] + b.shape[0])
    copy(data(out), data(a), a.shape[0])
    copy(data(out) + a.shape[0], data(b), b.shape[0])
    return out


def repeated(row, Py_ssize_t count):
    """A matrix with so many copies of a row."""
    cdef ndarray given = floats(row, 1), out = zeros(count, given.shape[0])
    cdef Py_ssize_t k
    for k in range(count):
        copy(data(out) + k * given.shape[0], data(given), given.shape[0])
    return out


cdef ndarray copied_rows(ndarray points):
    """Of a vector or a matrix."""
    return cnp.PyArray_NewCopy(floats(points, 2 if points.ndim > 1 else 1), cnp.NPY_CORDER)


def placed(ndarray points not None, ndarray places, ndarray values not None):
    """A copy of a vector, or of a matrix, with values at these places of each row: the same, or a row for each."""
    cdef ndarray out = copied_rows(points), given = floats(values, 2 if values.ndim > 1 else 1)
    cdef const Py_ssize_t* place = indices(places)
    cdef Py_ssize_t n = places.shape[0], width = out.shape[out.ndim - 1], rows = out.shape[0] if out.ndim > 1 else 1, j, k
    if given.shape[given.ndim - 1] != n or (given.ndim > 1 and given.shape[0] != rows):
        raise ValueError("the shapes do not fit")
    for j in range(n):
        if not 0 <= place[j] < width:
            raise IndexError("no such place")
    for k in range(rows):
        for j in range(n):
            data(out)[k * width + place[j]] = data(given)[k * n * (given.ndim > 1) + j]
    return out


def clipped(ndarray points not None, lower, upper):
    """A copy of a vector, or of a matrix, with each row moved into a box. NaN stays."""
    cdef ndarray out = copied_rows(points), least = floats(lower, 1), most = floats(upper, 1)
    cdef Py_ssize_t n = out.shape[out.ndim - 1], k
    cdef const double* lo = vector(least, n)
    cdef const double* hi = vector(most, n)
    for k in range(cnp.PyArray_SIZE(out)):
        data(out)[k] = clamp(data(out)[k], lo[k % n], hi[k % n])
    return out
