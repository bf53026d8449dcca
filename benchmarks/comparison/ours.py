"""exotic-minmax, on one core like the others."""

import importlib
import pkgutil

import exotic_minmax as em
from comparison.statement import Answer, Unsupported

# What the solver would import on first use.
for _name in ("highspy", "pyscipopt", "scipy.linalg", "scipy.optimize", "scipy.sparse"):
    importlib.import_module(_name)
for _package in ("_expression", "_methods", "_proof", "_rewrite", "_search"):
    _module = importlib.import_module(f"exotic_minmax.{_package}")
    for _found in pkgutil.walk_packages(_module.__path__, f"{_module.__name__}."):
        importlib.import_module(_found.name)


def solve(statement, time_limit, method="auto"):
    problem = statement.problem
    result = em.solve(
        problem, method=method, rtol=statement.rtol, atol=statement.atol, time_limit=time_limit, workers=1
    )
    x = None if result.x is None else problem._x.flatten(result.x)
    bounds = (-result.upper, -result.lower) if problem.maximize else (result.lower, result.upper)
    return Answer(result.status, x, result.proof if result.status == "optimal" else None, *bounds)


def solve_by_tree(statement, time_limit):
    try:
        return solve(statement, time_limit, "exotic")
    except em.InputError as refusal:  # it needs convexity or concavity, and a tree that fits in memory
        raise Unsupported(str(refusal)[:100]) from None
