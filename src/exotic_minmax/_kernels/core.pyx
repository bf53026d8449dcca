# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False, binding=False
"""The compiled kernels, as one extension so that the small arithmetic routines inline everywhere."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport (
    INFINITY, M_PI, NAN, atan, ceil, cos, cosh, exp, fabs, floor, fma, frexp, isfinite, ldexp, log, pow, rint, sin, sinh, sqrt,
    tan, tanh,
)
from libc.stdlib cimport calloc, free, malloc, realloc
from libc.string cimport memcpy, memset

import numpy as np

include "arrays.pxi"
include "memory.pxi"
include "attributes.pxi"
include "interval.pxi"
include "operations.pxi"
include "tape.pxi"
include "algebra.pxi"
include "row_table.pxi"
include "batch.pxi"
include "planes.pxi"
include "taylor.pxi"
include "quadratic_bound.pxi"
include "subproblem.pxi"
include "descent.pxi"
include "left_inverse.pxi"
include "confinement.pxi"
include "curvature.pxi"
include "climber.pxi"
include "peaks.pxi"
include "branching.pxi"
include "chart.pxi"
include "tree.pxi"
