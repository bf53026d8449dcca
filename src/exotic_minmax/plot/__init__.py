"""Pictures of results. They need Matplotlib: install `exotic-minmax[plot]`.

Each function draws on the axes `ax`, or on a new figure, and returns the axes.
"""

from exotic_minmax.plot._applications import ball, fit_error, strategies
from exotic_minmax.plot._progress import bounds, stationarity
from exotic_minmax.plot._scenarios import scenarios
from exotic_minmax.plot._summary import summary
from exotic_minmax.plot._tree import tree, tree_animation
from exotic_minmax.plot._worst_cases import worst_cases

__all__ = [
    "ball",
    "bounds",
    "fit_error",
    "scenarios",
    "stationarity",
    "strategies",
    "summary",
    "tree",
    "tree_animation",
    "worst_cases",
]
