# Attributes that are computed on first use.

from cpython.object cimport PyObject_GenericSetAttr


@cython.final
cdef class cached_property:
    """As in functools, whose version runs in Python, and in 3.11 under one lock for all instances."""

    cdef object compute, name

    def __init__(self, compute):
        self.compute = compute

    def __set_name__(self, owner, name):
        self.name = name

    def __get__(self, instance, owner):
        if instance is None:
            return self
        value = self.compute(instance)
        PyObject_GenericSetAttr(instance, self.name, value)
        return value
