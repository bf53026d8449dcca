"""Sparse matrices of numbers, times symbols."""

from typing import Any

import numpy as np

from exotic_minmax._tracing.arrays import SymbolArray, as_symbols, plain, wrap
from exotic_minmax._tracing.forms.primitives import total
from exotic_minmax._tracing.library import traced_class
from exotic_minmax._tracing.refusal import Untraceable


def _product(matrix: Any, values: SymbolArray) -> Any:
    if matrix.ndim != 2 or values.ndim not in (1, 2) or matrix.shape[1] != len(values):
        raise ValueError(f"the shapes {matrix.shape} and {values.shape} do not fit for a product")
    rows, columns = matrix.tocsr(), plain(values).reshape(len(values), -1).T.tolist()
    starts, places, weights = rows.indptr.tolist(), rows.indices.tolist(), rows.data.tolist()
    product = np.empty((matrix.shape[0], len(columns)), dtype=object)
    for i, j in np.ndindex(product.shape):
        product[i, j] = total([weights[k] * columns[j][places[k]] for k in range(starts[i], starts[i + 1])])
    return wrap(product.reshape(-1, *values.shape[1:]))


@traced_class("scipy.sparse.spmatrix", "scipy.sparse.sparray")
def _sparse(function: Any, name: str, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    from scipy import sparse

    is_product = (name == "matmul" and not isinstance(function, np.ufunc)) or (
        name == "dot" and function is None
    )
    is_product |= name == "mul" and any(map(sparse.isspmatrix, arguments))
    if is_product and len(arguments) == 2 and not options:
        first, second = arguments
        if sparse.issparse(first) and as_symbols(second).ndim:
            return _product(first, as_symbols(second))
        if sparse.issparse(second) and as_symbols(first).ndim:
            return _product(second.T, as_symbols(first).T).T
    raise Untraceable("it makes a sparse matrix depend on the variables", "use a dense array")
