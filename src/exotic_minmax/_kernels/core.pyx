# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False, binding=False
"""The compiled kernels, as one extension so that the small arithmetic routines inline everywhere."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport (
    INFINITY, M_PI, NAN, atan, ceil, cos, cosh, exp, fabs, floor, fma, isfinite, log, pow, sin, sinh, sqrt,
    tan, tanh,
)
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy, memset

import numpy as np

include "memory.pxi"
include "interval.pxi"
include "operations.pxi"
include "tape.pxi"
include "batch.pxi"
include "planes.pxi"
include "taylor.pxi"
include "quadratic_bound.pxi"
include "subproblem.pxi"
include "descent.pxi"
include "climber.pxi"
include "peaks.pxi"
include "branching.pxi"
include "chart.pxi"
include "tree.pxi"
