"""Global min-max optimization with proved bounds. Start with `minimax`."""

import importlib
from typing import TYPE_CHECKING, Any

from exotic_minmax._api import maximin, minimax, solve, verify, worst_case
from exotic_minmax._errors import BlackBoxWarning, EvaluationError, InputError
from exotic_minmax._model.problem import Problem
from exotic_minmax._model.result import Result
from exotic_minmax._model.sets import Ball, Box, Ellipsoid, Points, Polytope, Product, Reals, Simplex, Union

if TYPE_CHECKING:
    from exotic_minmax import games, plot, testproblems, theory
    from exotic_minmax._approximation.center import center
    from exotic_minmax._approximation.fit import fit
    from exotic_minmax._formats.problem_file import load
    from exotic_minmax._search.opt import InnerSolver

__version__ = "0.2.0"
__all__ = [
    "Ball",
    "BlackBoxWarning",
    "Box",
    "Ellipsoid",
    "EvaluationError",
    "InnerSolver",
    "InputError",
    "Points",
    "Polytope",
    "Problem",
    "Product",
    "Reals",
    "Result",
    "Simplex",
    "Union",
    "center",
    "fit",
    "games",
    "load",
    "maximin",
    "minimax",
    "plot",
    "solve",
    "testproblems",
    "theory",
    "verify",
    "worst_case",
]

# Imported on first use, which keeps start-up short.
_MODULES = ("games", "plot", "testproblems", "theory")
_HOMES = {
    "load": "_formats.problem_file",
    "InnerSolver": "_search.opt",
    "fit": "_approximation.fit",
    "center": "_approximation.center",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
