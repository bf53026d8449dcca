"""The equations of Sylvester and of Lyapunov, as linear systems in the entries of the unknown."""

from typing import Any

import numpy as np

from exotic_minmax._tracing.linear_algebra.entries import (
    Entries,
    adjoint,
    has_complex,
    identity,
    lift,
    over_stack,
    require_matrices,
)
from exotic_minmax._tracing.linear_algebra.solving import solution
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.registry import traced_form


def _solve_for_matrix(system: Entries, q: Entries) -> Entries:
    """The system acts on the unknown's rows, laid end to end."""
    return solution(system, q.reshape(-1, 1)).reshape(q.shape)


def _require_one_kind(q: Any, *coefficients: Any) -> None:
    """Among complex matrices, SciPy takes a real Schur form for a triangular one, and returns no solution."""
    if any(map(has_complex, (q, *coefficients))) and not all(map(has_complex, coefficients)):
        raise Untraceable(
            "it solves a complex matrix equation with a real coefficient, which SciPy may get wrong",
            "make each coefficient complex, as in A + 0j",
        )


@traced_form("scipy.linalg.solve_sylvester")
def _solve_sylvester(a: Any, b: Any, q: Any) -> Any:
    def solver(a: Entries, b: Entries, q: Entries) -> Entries:
        return _solve_for_matrix(np.kron(a, identity(b)) + np.kron(identity(a), b.T), q)

    _require_one_kind(q, a, b)
    a, b, q = lift(a, b, q)
    require_matrices(a)
    require_matrices(b)
    return over_stack(solver, a, b, q)


@traced_form("scipy.linalg.solve_continuous_lyapunov")
def _solve_continuous_lyapunov(a: Any, q: Any) -> Any:
    _require_one_kind(q, a)
    a, q = lift(a, q)
    require_matrices(a)
    return _solve_sylvester(a, over_stack(adjoint, a), q)


@traced_form("scipy.linalg.solve_discrete_lyapunov")
def _solve_discrete_lyapunov(a: Any, q: Any, method: str | None = None) -> Any:
    def solver(a: Entries, q: Entries) -> Entries:
        product = np.kron(a, adjoint(a).T)
        return _solve_for_matrix(identity(product) - product, q)

    a, q = lift(a, q)
    require_matrices(a)
    return over_stack(solver, a, q)
