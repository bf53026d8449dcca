"""The inverse of a large matrix of plain numbers, as a computed one plus errors of proved size.

An elimination in the graph would be exact, but long, and its intervals widen with every step.
"""

from typing import NamedTuple

import numpy as np

from exotic_minmax._arrays import Floats
from exotic_minmax._expression.definite import ROUNDOFF
from exotic_minmax._expression.operations import ADD, MUL
from exotic_minmax._tracing.linear_algebra.entries import (
    Entries,
    each_entry,
    is_real,
    nodes_of,
    real_form,
    recorder_of,
    vector,
)
from exotic_minmax._tracing.symbols import Complex, Symbol

_MOST_RESIDUAL = 1e-7  # about the relative error of the inverse: with more, no bracket would close
_UNDERFLOW = 1e-290  # covers products that underflow


class _Inverse(NamedTuple):
    """What the list of a matrix's entries remembers, since a loop may solve with it again and again."""

    nodes: list[int]


def fixed_inverse(a: Entries) -> Entries | None:
    """None unless all entries are numbers, and the matrix is well enough conditioned."""
    recorder, size = recorder_of(a), len(a)
    graph, real = recorder.graph, real_form(a)
    numbers = [graph.number(node) for node in nodes_of(real.flat)]
    if None in numbers:
        return None
    key = graph.bundle(nodes_of(real.flat))
    if key not in graph.meanings:
        if (found := enclose_inverse(np.reshape(np.array(numbers, dtype=float), real.shape))) is None:
            return None
        nodes = []
        for centre, reach in zip(*(table.ravel().tolist() for table in found), strict=True):
            error = graph.binary(MUL, graph.constant(reach), graph.unit(len(graph.op)))
            nodes.append(graph.binary(ADD, graph.constant(centre), error))
        graph.meanings[key] = _Inverse(nodes)
    table = np.array(graph.meanings[key].nodes, dtype=object).reshape(real.shape)
    table = each_entry(lambda node: Symbol(recorder, node), table)
    if is_real(a):
        return table
    return vector(map(Complex, table[:size, :size].flat, table[size:, :size].flat)).reshape(a.shape)


def enclose_inverse(matrix: Floats) -> tuple[Floats, Floats] | None:
    """A near inverse R, and a bound on each entry of its error, which is inv(I - G) G R for G = I - R A."""
    size = len(matrix)
    with np.errstate(all="ignore"):
        try:
            near = np.linalg.inv(matrix).astype(float)
        except np.linalg.LinAlgError:
            return None
        rounding = (size + 2) * ROUNDOFF * (np.abs(near) @ np.abs(matrix) + np.eye(size))
        residual = np.abs(np.eye(size) - near @ matrix) + rounding + _UNDERFLOW
        norm, first_order = residual.sum(axis=1).max(), residual @ np.abs(near) + _UNDERFLOW
        error = 1.01 * (
            first_order + norm * first_order.max(axis=0)
        )  # 1.01 covers this rounding, and 1 - norm
    return (near, error) if norm < _MOST_RESIDUAL and np.isfinite(error).all() else None
