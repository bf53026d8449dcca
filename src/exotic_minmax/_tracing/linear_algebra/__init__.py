"""Traced forms of NumPy's and SciPy's linear algebra. Importing the package registers them."""

from exotic_minmax._tracing.linear_algebra import determinants, exponential, least_squares, solving, spectra

__all__ = ["determinants", "exponential", "least_squares", "solving", "spectra"]
