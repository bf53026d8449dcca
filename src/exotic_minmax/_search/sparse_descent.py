"""Large smooth programs, by sequential quadratic programming on sparse matrices. Clarabel takes each step."""

import math

import numpy as np
from scipy import sparse

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.sparse_hessian import Factors, factors_of
from exotic_minmax._kernels.core import Outcome, clock
from exotic_minmax._model.program import (
    CONFLICTING,
    EQUALITY,
    MAX_DENSE,
    OBJECTIVE,
    SOLVED,
    UNDEFINED,
    Program,
    Rows,
    Solution,
)
from exotic_minmax._search.libraries import run_clarabel
from exotic_minmax._search.linearization import Linearization

_MOST_STEPS, _MOST_HALVINGS = 200, 30
_ACCURACY = 1e-11  # of a step, in a program scaled to size 1
_SLIGHT_WEIGHT = 1e-10  # an interior-point method leaves such weights on rows that do not bind
_LEAST_STIFFNESS = 1e-10  # relative to the slopes; it keeps steps finite where nothing bends
_MOST_PRODUCTS = 1e7  # in forming a Hessian; beyond that, only its diagonal is used
_DENSE_SHARE = 0.1  # of a Hessian's entries; with more, the dense method wins


class SparseDescent:
    """`work` counts arithmetic operations, roughly."""

    def __init__(self, program: Program, scale: Floats, is_convex: bool) -> None:
        self.program, self.scale, self.is_convex, self.work = program, scale, is_convex, 0.0

    def solve(
        self,
        rows: Rows,
        start: Floats,
        box: tuple[Floats, Floats],
        margin: float,
        tolerance: float,
        deadline: float,
    ) -> Solution | None:
        """What `descend` gives, or None where that is the better method."""
        lines = Linearization(self.program, rows, np.clip(start, *box))
        is_objective, is_small = lines.kinds == OBJECTIVE, len(start) <= MAX_DENSE
        weights = 1.0 * (
            np.where(is_objective, lines.values, -np.inf).argmax() == np.arange(len(lines.values))
        )
        outcome, stiffness, penalty = int(Outcome.UNFINISHED), _LEAST_STIFFNESS, 0.0
        for _ in range(_MOST_STEPS):
            if not lines.is_finite:
                outcome = UNDEFINED
                break
            factors, insets = self._factors(rows, lines.x, weights), margin * lines.margins(self.scale)
            if is_small and (factors is None or _entries(factors) > _DENSE_SHARE * len(start) ** 2):
                return None
            found = self._step(lines, insets, factors, box, stiffness, deadline)
            if found is None:
                if is_small:
                    return None
                outcome = CONFLICTING if clock() < deadline else outcome
                break
            x, weights = found
            penalty = max(2 * np.abs(weights[~is_objective]).sum(), penalty / 2)
            merit = _merit(lines.values + insets, lines.kinds, penalty)
            promised = merit - _merit(lines.values_at(x) + insets, lines.kinds, penalty)
            noise = 1e-14 * abs(merit) + _ACCURACY * np.abs(weights) @ lines.row_sizes(np.abs(x - lines.x))
            for halving in range(_MOST_HALVINGS):
                trial = Linearization(
                    self.program, rows, lines.x + (x - lines.x) / 2**halving if halving else x
                )
                gain = merit - _merit(trial.values + insets, lines.kinds, penalty)
                if trial.is_finite and gain >= promised / 2**halving / 20 - noise - tolerance * (
                    promised <= tolerance
                ):
                    break
            else:
                break
            lines, stiffness = (
                trial,
                stiffness * 4**halving if halving else max(stiffness / 10, _LEAST_STIFFNESS),
            )
            if promised <= tolerance + noise:
                outcome = SOLVED
                break
            if clock() > deadline:
                break
        held = np.flatnonzero(weights).tolist()
        level, violation = _merit(lines.values, lines.kinds, 0), _violation(lines.values, lines.kinds)
        pull, touching = float(weights @ lines.margins(self.scale)), np.tile(lines.x, (len(held), 1))
        return Solution(outcome, lines.x, level, violation, pull, held, weights[held], touching, rows)

    def _factors(self, rows: Rows, x: Floats, weights: Floats) -> Factors | None:
        """Of the Lagrangian."""
        program, terms = self.program, []
        for function, given, weight in zip(*rows, weights.tolist(), strict=True):
            if weight and not program.affine[function]:
                point = program.at(given, x)
                terms.append((weight, program.tapes[function], point, point))
        self.work += 100 * sum(term[1].size for term in terms)
        return factors_of(terms, len(x))

    def _bends(self, factors: Factors | None, n: int) -> tuple[sparse.csr_array, sparse.csr_array]:
        """A matrix H and rows R such that H + R'R is the Hessian, or a stiffer stand-in that is convex."""
        if factors is None:
            return sparse.csr_array((n, n)), sparse.csr_array((0, n))
        is_long, squares = factors.long_squares(), factors.B.diagonal()
        chosen, short = np.flatnonzero(is_long & (squares > 0)), factors.without(is_long)
        roots = sparse.diags_array(np.sqrt(squares[chosen])) @ factors.J[chosen]
        if short.products > _MOST_PRODUCTS:
            return sparse.diags_array(abs(short.J).T @ (abs(short.B) @ (abs(short.J) @ np.ones(n)))), roots
        hessian = short.J.T @ short.B @ short.J
        if not self.is_convex:  # a dominant diagonal makes it convex
            hessian += sparse.diags_array((abs(hessian).sum(axis=1) - 2 * hessian.diagonal().clip(0)).clip(0))
        return hessian, roots

    def _step(
        self,
        lines: Linearization,
        insets: Floats,
        factors: Factors | None,
        box: tuple[Floats, Floats],
        stiffness: float,
        deadline: float,
    ) -> tuple[Floats, Floats] | None:
        """The next point and the rows' weights. The unknowns: the step, the objective's rise, R step."""
        n, units = len(lines.x), np.minimum(self.scale, 1 + np.abs(lines.x))
        is_objective, sizes = lines.kinds == OBJECTIVE, lines.row_sizes(units)
        hessian, roots = self._bends(factors, n)
        to_x = sparse.diags_array(units)
        hessian, roots = to_x @ hessian @ to_x, roots @ to_x
        sizes[is_objective] = unit = max(sizes[is_objective].max(), hessian.diagonal().max())
        lifted, width = roots.shape[0], n + 1 + roots.shape[0]
        row_of, columns, entries = lines.with_rise(lines.slopes * units[lines.columns] / sizes[lines.rows])
        tangents = sparse.csr_array((entries, (row_of, columns)), (len(sizes), width))
        # The rise is counted from the highest row's tangent. What the rows share then cancels.
        highest = tangents[[np.where(is_objective, lines.values, -np.inf).argmax()]] @ sparse.diags_array(
            1.0 * (np.arange(width) < n)
        )
        tangents = tangents - sparse.csr_array(1.0 * is_objective[:, None]) @ highest
        limits = (lines.values[is_objective].max() * is_objective - lines.values - insets) / sizes
        order, identity = (
            np.argsort(lines.kinds != EQUALITY, kind="stable"),
            sparse.eye_array(width, format="csr"),
        )
        lower, upper = ((side - lines.x) / units for side in box)
        # Far bounds would spoil the accuracy, so the point is clipped to them instead.
        floors, ceilings = np.flatnonzero(lower > -1e4), np.flatnonzero(upper < 1e4)
        definitions = sparse.hstack(
            [roots / math.sqrt(unit), sparse.csr_array((lifted, 1)), -sparse.eye_array(lifted)]
        )
        matrix = sparse.vstack(
            [definitions, tangents[order], -identity[floors], identity[ceilings]], format="csc"
        )
        squares = [hessian / unit + stiffness * sparse.eye_array(n), [[0.0]], sparse.eye_array(lifted)]
        equalities = lifted + int((lines.kinds == EQUALITY).sum())
        answer = run_clarabel(
            sparse.triu(sparse.block_diag(squares), format="csc"),
            highest.toarray()[0] + (np.arange(width) == n),
            matrix,
            np.concatenate([np.zeros(lifted), limits[order], -lower[floors], upper[ceilings]]),
            [("Zero", equalities), ("Nonnegative", matrix.shape[0] - equalities)],
            _ACCURACY,
            deadline,
        )
        self.work += 50 * answer.iterations * (matrix.nnz + hessian.nnz)
        x, weights = np.clip(lines.x + units * answer.x[:n], *box), np.empty(len(sizes))
        weights[order] = answer.z[lifted : lifted + len(sizes)]
        weights[np.abs(weights) < _SLIGHT_WEIGHT] = 0
        is_usable = "Infeasible" not in str(answer.status) and np.isfinite([*x, *weights]).all()
        return (x, weights * unit / sizes) if is_usable else None


def _entries(factors: Factors) -> float:
    is_long = factors.long_squares()
    return factors.without(is_long).products + factors.J[np.flatnonzero(is_long)].nnz * max(
        is_long.sum() / 100, 1
    )


def _violation(values: Floats, kinds: Floats) -> float:
    return float(np.where(kinds == EQUALITY, np.abs(values), values)[kinds != OBJECTIVE].max(initial=0))


def _merit(values: Floats, kinds: Floats, penalty: float) -> float:
    return float(values[kinds == OBJECTIVE].max()) + penalty * _violation(values, kinds)
