"""The matrix exponential, exactly: in closed form, or as a Taylor polynomial plus a node for its tail."""

import math
from typing import Any

import numpy as np

from exotic_minmax._expression.graph import ONE, ZERO
from exotic_minmax._expression.matrix_definite import enclosures
from exotic_minmax._expression.matrix_polynomials import by_pythagoras, expand, polynomial_node
from exotic_minmax._expression.operations import COS, COSH, EXP, EXP_TAIL, SIN, SINH, SQRT
from exotic_minmax._kernels.core import LARGEST_EXPONENTIAL
from exotic_minmax._tracing.linear_algebra.entries import (
    Entries,
    Entry,
    each_entry,
    identity,
    is_real,
    is_zero,
    lift,
    nodes_of,
    over_stack,
    real_form,
    recorder_of,
    require_matrices,
    stays_positive,
)
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.registry import traced_form
from exotic_minmax._tracing.symbols import Complex, Symbol

_BLOCK = 4  # the polynomial is one in B^4, by Paterson and Stockmeyer: six products reach degree 16
_DEGREE = _BLOCK * _BLOCK
_SCALED_NORM = 0.75  # the tail is then below 5e-17
_MOST_SQUARINGS = 40  # each doubles the rounding error
_MOST_GROWTH = 4.0  # of r in cosh(r) - sinh(r), which loses e^(2r) units of rounding


@traced_form("scipy.linalg.expm")
def _expm(A: Any) -> Any:
    (a,) = lift(A)
    a = a.reshape(1, 1) if a.size == 1 and a.ndim < 2 else a
    require_matrices(a)
    return over_stack(_exponential, a)


def _exponential(a: Entries) -> Entries:
    if all(is_zero(entry) for entry in a[~np.eye(len(a), dtype=bool)]):
        return identity(a) * each_entry(_exp, a.diagonal())
    closed = _in_closed_form(a) if len(a) == 2 else None
    return _by_squaring(a) if closed is None else closed


def _exp(entry: Entry) -> Entry:
    growth = entry.real + 1 if is_zero(entry.real) else entry.real.apply(EXP)
    if isinstance(entry, Symbol):
        return growth
    if is_zero(entry.imag):
        return Complex(growth, entry.imag)
    return Complex(growth * entry.imag.apply(COS), growth * entry.imag.apply(SIN))


def _simplified(entry: Entry) -> Entry:
    """With the terms that cancel exactly taken out, if there are any."""
    if isinstance(entry, Complex):
        return Complex(_simplified(entry.real), _simplified(entry.imag))
    graph = entry.recorder.graph
    (polynomial,) = expand(graph, [entry.node])
    shorter = by_pythagoras(graph, polynomial)
    node = polynomial_node(graph, shorter) if len(shorter) < max(len(polynomial), 1) else None
    return entry if node is None else Symbol(entry.recorder, node)


def _in_closed_form(a: Entries) -> Entries | None:
    """With a = m I + N and N^2 = r^2 I, it is e^m (cosh(r) I + sinh(r) / r N).

    None unless r^2 is real and keeps its sign: the two factors are smooth in it, but r is not.
    """
    mean, half = _simplified(0.5 * (a[0, 0] + a[1, 1])), 0.5 * (a[0, 0] - a[1, 1])
    square = _simplified(half * half + a[0, 1] * a[1, 0])
    if isinstance(square, Complex) and not is_zero(square.imag):
        return None
    for signed, even, odd in ((-square.real, COS, SIN), (square.real, COSH, SINH)):
        if stays_positive(signed if even == COS else signed.minimum(_MOST_GROWTH**2 - signed)):
            root, scale = signed.apply(SQRT), _exp(mean)
            diagonal, factor = scale * root.apply(even), scale * (root.apply(odd) / root)
            rows = [
                [diagonal + factor * half, factor * a[0, 1]],
                [factor * a[1, 0], diagonal - factor * half],
            ]
            return np.array(rows, dtype=object)
    return None


def _by_squaring(a: Entries) -> Entries:
    """exp(a) = exp(a / 2^s)^(2^s), with s chosen for the largest norm on the box."""
    recorder, real = recorder_of(a), real_form(a)
    if len(real) > LARGEST_EXPONENTIAL:
        raise Untraceable(
            f"it takes the exponential of a matrix of {len(a)} rows, which is too many to trace"
        )
    spans = enclosures(recorder.graph, nodes_of(real.flat), recorder.lower, recorder.upper)
    sizes = np.minimum(np.abs(spans).max(axis=1), 2.0 ** (_MOST_SQUARINGS + 1))
    squarings = math.ceil(math.log2(max(sizes.reshape(real.shape).sum(axis=1).max() / _SCALED_NORM, 1)))
    if squarings > _MOST_SQUARINGS:
        raise Untraceable(
            "it takes the exponential of a matrix that may be arbitrarily large",
            "give the variables in it finite bounds, away from any pole",
        )
    scaled = a * 2.0**-squarings
    out = _taylor_polynomial(scaled) + _tail(scaled)
    for _ in range(squarings):
        out = out @ out
    return out


def _taylor_polynomial(b: Entries) -> Entries:
    powers, one = [identity(b), b], Symbol(recorder_of(b), ONE)
    while len(powers) <= _BLOCK:
        powers.append(powers[-1] @ b)

    def term(power: int, degree: int) -> Entries:
        coefficient = one / math.factorial(degree)
        return each_entry(lambda entry: entry * coefficient, powers[power])

    out = term(_BLOCK, _DEGREE)
    for start in reversed(range(0, _DEGREE, _BLOCK)):
        for power in reversed(range(_BLOCK)):
            out = out + term(power, start + power)
        out = out @ powers[_BLOCK] if start else out
    return out


def _tail(b: Entries) -> Entries:
    """The rest of the series. An entry is 0 unless long walks through nonzero entries lead to it."""
    recorder, real, size = recorder_of(b), real_form(b), len(b)
    graph, steps = recorder.graph, ~each_entry(is_zero, real).astype(bool)
    walks = np.linalg.matrix_power(steps, _DEGREE + 1)
    walks = walks @ np.linalg.matrix_power(steps | np.eye(len(real), dtype=bool), len(real))

    def part(i: int, j: int) -> Symbol:
        operands = [*(graph.constant(float(number)) for number in (i, j, _DEGREE)), *nodes_of(real.flat)]
        return Symbol(recorder, graph.many(EXP_TAIL, operands) if walks[i, j] else ZERO)

    out = b.copy()
    for i, j in np.ndindex(b.shape):
        out[i, j] = part(i, j) if is_real(b) else Complex(part(i, j), part(size + i, j))
    return out
