"""Sums, means, norms and products of arrays."""

import functools
from typing import Any

import numpy as np

from exotic_minmax._tracing.arrays import (
    as_numbers,
    as_symbols,
    each,
    first_symbol,
    is_complex,
    is_mask,
    plain,
    wrap,
)
from exotic_minmax._tracing.forms.primitives import is_number, or_else
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.registry import Form, traced_form
from exotic_minmax._tracing.scalars import to_number


def _reduction(ufunc: np.ufunc) -> Form:
    def reduce(a: Any, axis: Any = None, **options: Any) -> Any:
        return ufunc.reduce(as_symbols(a), axis=axis, **options)

    return reduce


def _accumulation(ufunc: np.ufunc) -> Form:
    def accumulate(a: Any, axis: Any = None, dtype: Any = None) -> Any:
        values = as_symbols(a)
        return ufunc.accumulate(values.ravel() if axis is None else values, axis=axis or 0, dtype=dtype)

    return accumulate


_sum, _max, _min = _reduction(np.add), _reduction(np.maximum), _reduction(np.minimum)


@traced_form("numpy.mean")
def _mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    total = _sum(a, axis, keepdims=keepdims)
    return total / (as_symbols(a).size // as_symbols(total).size)


@traced_form("numpy.average")
def _average(a: Any, axis: Any = None, weights: Any = None, *, keepdims: bool = False) -> Any:
    if weights is None:
        return _mean(a, axis, keepdims=keepdims)
    a, weights = as_symbols(a), as_symbols(weights)
    if weights.shape != a.shape:
        weights = np.moveaxis(weights.reshape(a.shape[axis], *[1] * (a.ndim - 1)), 0, axis)
    return _sum(a * weights, axis, keepdims=keepdims) / _sum(weights, axis, keepdims=keepdims)


@traced_form("numpy.var")
def _variance(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    total = _sum(abs(as_symbols(a) - _mean(a, axis, keepdims=True)) ** 2, axis, keepdims=keepdims)
    return total / (as_symbols(a).size // as_symbols(total).size - ddof)


@traced_form("numpy.std")
def _deviation(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    return np.sqrt(_variance(a, axis, ddof=ddof, keepdims=keepdims))


@traced_form("numpy.ptp")
def _spread(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _max(a, axis, keepdims=keepdims) - _min(a, axis, keepdims=keepdims)


@traced_form("numpy.cov")
def _covariance(m: Any, y: Any = None, rowvar: bool = True, bias: bool = False, ddof: Any = None) -> Any:
    blocks = [as_symbols(part) for part in (m, y) if part is not None]
    if not rowvar and any(block.ndim == 2 and len(block) == 1 for block in blocks):
        raise Untraceable("it takes the covariance of one row, which changes with the release of NumPy")
    rows = np.vstack([block if rowvar else block.T for block in blocks])
    centred, lost = rows - _mean(rows, 1, keepdims=True), (not bias) if ddof is None else ddof
    return np.squeeze(centred @ np.conjugate(centred).T / (rows.shape[1] - lost))


@traced_form("numpy.corrcoef")
def _correlation(x: Any, y: Any = None, rowvar: bool = True) -> Any:
    covariance = np.atleast_2d(as_symbols(_covariance(x, y, rowvar)))
    deviations = np.sqrt(np.diag(covariance).real)
    return np.squeeze(covariance / deviations[:, None] / deviations)


@traced_form("numpy.linalg.norm", "scipy.linalg.norm")
def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    values = as_symbols(x)
    is_matrix = values.ndim == 2 if axis is None else np.size(axis) == 2
    if is_matrix and ord not in (None, "fro"):
        return _matrix_norm(values, ord, (0, 1) if axis is None else tuple(axis), keepdims)
    sizes = as_symbols(each(to_number, abs(values)))
    if ord in (np.inf, -np.inf):
        return (_max if ord > 0 else _min)(sizes, axis, keepdims=keepdims)
    if ord == 0:
        return _sum(sizes != 0, axis, keepdims=keepdims)
    order = 2 if ord in (None, "fro") else ord
    return _sum(sizes**order, axis, keepdims=keepdims) ** (1 / order)


def _matrix_norm(values: Any, ord: Any, axes: tuple[int, ...], keepdims: bool) -> Any:
    stack = np.moveaxis(values, axes, (-2, -1))
    if ord in (2, -2, "nuc"):
        singular = as_symbols(np.linalg.svdvals(stack))
        norms = _sum(singular, -1) if ord == "nuc" else singular[..., 0 if ord > 0 else -1]
    else:
        norms = (_max if ord > 0 else _min)(_sum(abs(stack), {1: -2, np.inf: -1}[abs(ord)]), -1)
    return np.expand_dims(as_symbols(norms), axes) if keepdims else norms


@traced_form("numpy.linalg.vector_norm")
def _vector_norm(x: Any, *, axis: int | None = None, keepdims: bool = False, ord: Any = 2) -> Any:
    if axis is not None:
        return _norm(x, ord, range(as_symbols(x).ndim)[axis], keepdims)
    length = as_symbols(_norm(as_symbols(x).ravel(), ord))
    return length.reshape([1] * as_symbols(x).ndim) if keepdims else length


_DISTANCES: dict[str, Form] = {
    "euclidean": lambda gaps: _norm(gaps, 2, -1),
    "sqeuclidean": lambda gaps: _sum(gaps**2, -1),
    "cityblock": lambda gaps: _norm(gaps, 1, -1),
    "chebyshev": lambda gaps: _norm(gaps, np.inf, -1),
}


def _lengths(gaps: Any, metric: Any) -> Any:
    if metric not in _DISTANCES:
        raise Untraceable(f"it takes distances in a metric other than {', '.join(_DISTANCES)}")
    return _DISTANCES[metric](gaps)


@traced_form("scipy.spatial.distance.cdist")
def _distances_between(XA: Any, XB: Any, metric: Any = "euclidean") -> Any:
    return _lengths(as_symbols(XA)[:, None] - as_symbols(XB), metric)


@traced_form("scipy.spatial.distance.pdist")
def _distances_among(X: Any, metric: Any = "euclidean") -> Any:
    first, second = np.triu_indices(len(X), 1)
    return _lengths(as_symbols(X)[first] - as_symbols(X)[second], metric)


@traced_form("numpy.gradient")
def _gradient(f: Any, spacing: Any = 1.0, *, axis: int | None = None, edge_order: Any = 1) -> Any:
    """A linear map is its matrix."""
    values, step = as_symbols(f), as_symbols(spacing)
    if step.ndim and first_symbol(step) is not None:
        raise Untraceable("it takes a gradient between places that depend on the variables")

    def along(k: int) -> Any:
        places = [as_numbers(step)] if step.ndim else []
        matrix = np.gradient(np.eye(values.shape[k]), *places, axis=1, edge_order=edge_order)
        return np.moveaxis(np.moveaxis(values, k, -1) @ matrix / (1 if places else step), -1, k)

    return along(axis or 0) if axis is not None or values.ndim == 1 else tuple(map(along, range(values.ndim)))


@traced_form("numpy.dot")
def _dot(a: Any, b: Any) -> Any:
    return np.dot(plain(as_symbols(a)), plain(as_symbols(b)))


@traced_form("numpy.polyval")
def _polyval(p: Any, x: Any) -> Any:
    at = wrap(as_symbols(x))
    return functools.reduce(lambda total, c: total * at + c, as_symbols(p), each(lambda _: 0.0, at))


@traced_form("numpy.correlate")
def _correlate(a: Any, v: Any, mode: Any = "valid") -> Any:
    """NumPy conjugates v only if its dtype is complex."""
    return np.correlate(plain(as_symbols(a)), plain(np.conjugate(as_symbols(v))), mode)


@traced_form("numpy.einsum")
def _einsum(subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    arrays = [as_symbols(operand) for operand in operands]
    if any(map(is_mask, arrays)):
        if all(map(is_mask, arrays)):
            raise Untraceable("it calls numpy.einsum on truth values", "multiply them by 1.0 first")
        arrays = [as_symbols(each(to_number, array)) for array in arrays]
    return np.einsum(subscripts, *map(plain, arrays))


@traced_form("numpy.nansum")
def _nan_sum(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _sum(each(lambda value: or_else(value, 0.0), a), axis, keepdims=keepdims)


@traced_form("numpy.nanmean")
def _nan_mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _nan_sum(a, axis, keepdims=keepdims) / _sum(each(is_number, a), axis, keepdims=keepdims)


_FORMS: dict[str, Form] = {
    "sum": _sum,
    "prod": _reduction(np.multiply),
    **dict.fromkeys(["max", "amax"], _max),
    **dict.fromkeys(["min", "amin"], _min),
    "all": _reduction(np.logical_and),
    "any": _reduction(np.logical_or),
    "nanmax": _reduction(np.fmax),
    "nanmin": _reduction(np.fmin),
    "cumsum": _accumulation(np.add),
    "cumprod": _accumulation(np.multiply),
    "vdot": lambda a, b: _dot(np.conjugate(as_symbols(a).ravel()), as_symbols(b).ravel()),
    "linalg.matrix_norm": lambda x, *, keepdims=False, ord="fro": _norm(x, ord, (-2, -1), keepdims),
    "real": lambda val: as_symbols(val).real,
    "imag": lambda val: as_symbols(val).imag,
    "iscomplexobj": is_complex,
    "isrealobj": lambda x: not is_complex(x),
}
traced_form.update({f"numpy.{name}": form for name, form in _FORMS.items()})
