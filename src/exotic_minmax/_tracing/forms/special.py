"""scipy.special and the normal distribution, as formulas in the kernels' functions."""

from typing import Any

import numpy as np

from exotic_minmax._expression import operations as ops
from exotic_minmax._tracing.arrays import as_symbols, each, first_symbol, wrap
from exotic_minmax._tracing.choices import choice
from exotic_minmax._tracing.dispatch import whole_reduction
from exotic_minmax._tracing.forms.primitives import (
    exactly,
    fold,
    is_defined,
    keeping_nan,
    operation,
    range_of,
    undefined,
)
from exotic_minmax._tracing.library import traced_class
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.registry import Form, call_form, traced_form
from exotic_minmax._tracing.scalars import to_number
from exotic_minmax._tracing.symbols import Symbol


def _normal_cdf(z: Any) -> Any:
    return operation(ops.ERFC, -z / np.sqrt(exactly(2.0, z))) / 2


def _times_log(x: Any, y: Any, log: Form = np.log) -> Any:
    """0 where x is, even if the logarithm is infinite."""
    logarithm = log(exactly(y, x))
    return x * logarithm if is_defined(logarithm) else choice(x == 0, keeping_nan(0.0, y), x * logarithm)


def _xlogy(x: Any, y: Any) -> Any:
    if isinstance(x, Symbol) and isinstance(y, Symbol) and x.node == y.node:
        return x.apply(ops.XLOGX)
    return _times_log(x, y)


def _not_negative(name: str, *values: Any) -> None:
    """SciPy gives an infinity there, which the graph cannot hold."""
    if min(range_of(value)[0] for value in values) < 0:
        raise Untraceable(f"it calls scipy.special.{name} on what may be negative")


def _entropy(x: Any) -> Any:
    _not_negative("entr", x)
    return -operation(ops.XLOGX, x)


def _relative_entropy(x: Any, y: Any) -> Any:
    _not_negative("rel_entr", x, y)
    return operation(ops.XLOGX, exactly(x, y)) - _times_log(x, y)


def _huber(delta: Any, r: Any) -> Any:
    _not_negative("huber", delta)
    return choice(abs(r) <= delta, r * r / 2, delta * (abs(r) - delta / 2))


_FORMS: dict[str, Form] = {
    "ndtr": _normal_cdf,
    "log_ndtr": lambda z: np.log(_normal_cdf(z)),
    "log_expit": lambda a: -operation(ops.SOFTPLUS, -a),
    "logit": lambda p: np.log(p) - np.log1p(-p),
    "exp10": lambda a: 10.0**a,
    "xlogy": _xlogy,
    "xlog1py": lambda x, y: _times_log(x, y, np.log1p),
    "entr": _entropy,
    "rel_entr": _relative_entropy,
    "kl_div": lambda x, y: _relative_entropy(x, y) - x + y,
    "huber": _huber,
    "softplus": lambda x: np.logaddexp(0, as_symbols(x)),
}
traced_form.update({f"scipy.special.{name}": form for name, form in _FORMS.items()})


@whole_reduction("numpy.logaddexp")
def _log_sum_exp(entries: list[Any]) -> Any:
    return (
        np.logaddexp.reduce(entries)
        if first_symbol(entries) is None
        else fold(ops.LOGADDEXP, entries, -np.inf)
    )


@traced_form("scipy.special.logsumexp")
def _logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: bool = False) -> Any:
    a = as_symbols(a)
    if b is not None and (first_symbol(b) is not None or np.min(b) < 0):
        return np.log(np.sum(as_symbols(b) * np.exp(a), axis, keepdims=keepdims))
    if b is not None:
        a = as_symbols(
            each(lambda entry, weight: entry + np.log(exactly(weight, a)) if weight else -np.inf, a, b)
        )
    return np.logaddexp.reduce(a, axis=axis, keepdims=keepdims)  # type: ignore[call-overload]


@traced_form("scipy.special.log_softmax")
def _log_softmax(x: Any, axis: Any = None) -> Any:
    return as_symbols(x) - _logsumexp(x, axis, keepdims=True)


@traced_form("scipy.special.softmax")
def _softmax(x: Any, axis: Any = None) -> Any:
    return np.exp(_log_softmax(x, axis))


def _root_of_two_pi(beside: Any) -> Any:
    return np.sqrt(2 * np.arccos(exactly(-1.0, beside)))


def _normal(rule: Form) -> Form:
    def at(x: Any, loc: Any, scale: Any) -> Any:
        return rule(x, loc, scale if range_of(scale)[0] > 0 else choice(scale > 0, scale, undefined(x)))

    def form(x: Any, loc: Any = 0, scale: Any = 1) -> Any:
        values = [wrap(as_symbols(value)) for value in (x, loc, scale)]
        symbol = first_symbol(values)
        return each(lambda x, *rest: at(exactly(to_number(x), symbol), *rest), *values)

    return form


def _quantile(sign: int) -> Form:
    def form(q: Any, loc: Any = 0, scale: Any = 1) -> Any:
        from scipy.special import ndtri

        return _normal(lambda z, loc, scale: loc + z * scale)(sign * ndtri(q), loc, scale)

    return form


_NORMAL: dict[str, Form] = {
    "cdf": _normal(lambda x, loc, scale: _normal_cdf((x - loc) / scale)),
    "sf": _normal(lambda x, loc, scale: _normal_cdf((loc - x) / scale)),
    "logcdf": _normal(lambda x, loc, scale: np.log(_normal_cdf((x - loc) / scale))),
    "logsf": _normal(lambda x, loc, scale: np.log(_normal_cdf((loc - x) / scale))),
    "pdf": _normal(
        lambda x, loc, scale: np.exp(-(((x - loc) / scale) ** 2) / 2) / _root_of_two_pi(x) / scale
    ),
    "logpdf": _normal(
        lambda x, loc, scale: -(((x - loc) / scale) ** 2) / 2 - np.log(_root_of_two_pi(x) * scale)
    ),
    "ppf": _quantile(1),
    "isf": _quantile(-1),
}
traced_form.update({f"scipy.stats.norm.{name}": form for name, form in _NORMAL.items()})


@traced_class("scipy.stats.distributions.rv_frozen")
def _frozen(function: Any, name: str, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if function is not None or arguments[0].dist.name != "norm" or name not in _NORMAL:
        raise Untraceable(f"it calls {name} of a distribution, which has no traced form")
    frozen, *rest = arguments
    return call_form(f"norm.{name}", _NORMAL[name], (*rest, *frozen.args), options | frozen.kwds)
