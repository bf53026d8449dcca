"""The sets that decisions and uncertain values range over."""

from exotic_minmax._model.sets.base import Set
from exotic_minmax._model.sets.bounds import as_set
from exotic_minmax._model.sets.combinations import Named, Pinned, Product, Union
from exotic_minmax._model.sets.shapes import Ball, Box, Ellipsoid, Points, Polytope, Reals, Simplex

__all__ = [
    "Ball",
    "Box",
    "Ellipsoid",
    "Named",
    "Pinned",
    "Points",
    "Polytope",
    "Product",
    "Reals",
    "Set",
    "Simplex",
    "Union",
    "as_set",
]
