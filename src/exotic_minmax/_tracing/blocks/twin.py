"""The private copy of the user's code, for a run on blocks.

It sees the calls that NumPy does not dispatch: np.asarray, float, max, `A.dot(x)`, and a sparse matrix's or
a table's own operators.
"""

import builtins
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from exotic_minmax._expression.graph import Graph
from exotic_minmax._tracing.blocks.array import Block, Data, Trace, holds_blocks
from exotic_minmax._tracing.library import Library, real
from exotic_minmax._tracing.recorder import Recorder
from exotic_minmax._tracing.twin import Twins

_MAKERS = (np.zeros, np.empty, np.ones, np.full, np.eye)
_SAME: dict[Any, Any] = {
    operator.add: np.add,
    operator.sub: np.subtract,
    operator.mul: np.multiply,
    operator.matmul: np.matmul,
    operator.le: np.less_equal,
    operator.ge: np.greater_equal,
    operator.eq: np.equal,
    math.sqrt: np.sqrt,
    math.fabs: np.absolute,
}


class _Library(Library):
    def __init__(self, trace: Trace, twin_of: Callable[[Any], Any]) -> None:
        super().__init__(Recorder(Graph()), twin_of, filling=False)
        self.trace = trace

    def call(self, function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
        if not holds_blocks([*arguments, *options.values()]):
            result = super().call(function, arguments, options)
            if self.trace.fills and any(function is maker for maker in _MAKERS) and result.dtype == float:
                return self.trace.lifted(np.zeros_like(result) if function is np.empty else result)
            return result.view(Data) if type(result) is np.ndarray and result.dtype.kind == "f" else result
        if getattr(function, "__name__", "") == "dot" and hasattr(
            getattr(function, "__self__", None), "shape"
        ):
            function, arguments = np.matmul, (function.__self__, *arguments)
        return self.trace.apply(_SAME.get(function, function), *real(arguments), **real(options))


class BlockTwins(Twins):
    def __init__(self, trace: Trace) -> None:
        library = _Library(trace, self.of)
        super().__init__(library.recorder)
        self.library = library
        usual = self.builtins["isinstance"]
        self.builtins["isinstance"] = lambda value, kinds: usual(_like(value), kinds)
        for name, function in (("max", np.max), ("min", np.min)):
            self.builtins[name] = _extreme(trace, getattr(builtins, name), function)

    def _array(self, array: np.ndarray) -> Any:
        twin = super()._array(array)
        return twin.view(Data) if type(twin) is np.ndarray and twin.dtype.kind in "fiub" else twin


def _like(value: Any) -> Any:
    return np.zeros(value.shape)[()] if type(value) is Block else value


def _extreme(trace: Trace, builtin: Callable[..., Any], function: Any) -> Callable[..., Any]:
    def form(*arguments: Any, **options: Any) -> Any:
        values = arguments[0] if len(arguments) == 1 else arguments
        values = values if type(values) is Block else list(values)
        if not holds_blocks(values):
            return builtin(values, **options)
        values = trace.lifted(values)
        return (
            trace.apply(function, values)
            if values.ndim == 1 and not options
            else trace.refuse("it compares arrays")
        )

    return form
