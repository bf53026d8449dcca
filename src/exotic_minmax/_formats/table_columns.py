"""The former home of `Column`."""

from exotic_minmax._formats.tables import Column

__all__ = ["Column"]
