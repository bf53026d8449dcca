"""Traced forms of NumPy's and SciPy's linear algebra. Importing a module registers its forms."""

from exotic_minmax._tracing.linear_algebra import (  # noqa: F401
    determinants,
    exponential,
    least_squares,
    matrix_equations,
    solving,
    spectra,
)
