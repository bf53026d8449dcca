"""Tables of numbers and labels, from files as spreadsheets, scripts and people save them."""

from exotic_minmax._formats.tables.columns import Column
from exotic_minmax._formats.tables.reading import parse_table, read_array, read_table
from exotic_minmax._formats.tables.table import Table

__all__ = ["Column", "Table", "parse_table", "read_array", "read_table"]
