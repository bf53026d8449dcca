"""Frequency responses, filters and Fourier transforms."""

from typing import Any

import numpy as np

from exotic_minmax._tracing.arrays import SymbolArray, as_symbols, first_symbol, is_complex, plain
from exotic_minmax._tracing.refusal import Untraceable
from exotic_minmax._tracing.registry import Form, traced_form

_FULL_TURN = 2 * np.pi


def _vector(values: Any) -> SymbolArray:
    vector = as_symbols(values)
    if vector.ndim > 1:
        raise Untraceable("it gives scipy.signal an array of more than one axis")
    return vector.reshape(-1)  # type: ignore[return-value]


def _is_count(worN: Any) -> bool:
    return worN is None or (np.ndim(worN) == 0 and np.asarray(worN).dtype.kind in "iu")


@traced_form("scipy.signal.freqz")
def _freqz(
    b: Any,
    a: Any = 1,
    worN: Any = 512,
    whole: bool = False,
    *,
    fs: Any = _FULL_TURN,
    include_nyquist: bool = False,
) -> Any:
    if _is_count(worN):
        from scipy.signal import freqz

        worN = freqz([1.0], 1, worN, whole, fs=fs, include_nyquist=include_nyquist)[0]
    frequencies = _vector(worN)
    angles = frequencies if first_symbol(fs) is None and fs == _FULL_TURN else _FULL_TURN * frequencies / fs

    def response(taps: SymbolArray) -> Any:
        """Each power by its own angle, which a Taylor model follows better than repeated products."""
        return taps[0] if len(taps) == 1 else np.exp(-1j * (angles[:, None] * np.arange(len(taps)))) @ taps

    return frequencies, as_symbols(response(_vector(b)) / response(_vector(a))) + np.zeros(
        len(angles), complex
    )


@traced_form("scipy.signal.freqs")
def _freqs(b: Any, a: Any, worN: Any) -> Any:
    if _is_count(worN):
        raise Untraceable("it lets scipy.signal.freqs choose its frequencies from the poles")
    s = 1j * _vector(worN)
    return _vector(worN), np.polyval(_vector(b), s) / np.polyval(_vector(a), s)


@traced_form("scipy.signal.lfilter")
def _lfilter(b: Any, a: Any, x: Any) -> Any:
    b, a, x = map(_vector, (b, a, x))
    outputs: list[Any] = []
    for driven in np.convolve(b, x)[: len(x)]:
        outputs.append((driven - sum(c * y for c, y in zip(a[1:], reversed(outputs), strict=False))) / a[0])
    return as_symbols(outputs)


@traced_form("scipy.signal.convolve", "scipy.signal.fftconvolve")
def _convolve(in1: Any, in2: Any, mode: Any = "full") -> Any:
    first, second = _vector(in1), _vector(in2)
    if mode != "same":
        return np.convolve(first, second, mode)
    return np.convolve(first, second)[(len(second) - 1) // 2 :][: len(first)]


def _transform(function: str) -> Form:
    """A linear map is its matrix."""

    def form(a: Any, n: int | None = None, axis: int = -1, norm: Any = None) -> Any:
        values = np.moveaxis(as_symbols(a), axis, -1)
        if function == "rfft" and is_complex(values):
            raise Untraceable("it gives rfft complex numbers")
        matrix = getattr(np.fft, function)(np.eye(values.shape[-1]), n, norm=norm)
        return np.moveaxis(plain(values) @ matrix, -1, axis)

    return form


for _name in ("fft", "ifft", "rfft"):
    traced_form.update({f"{library}.fft.{_name}": _transform(_name) for library in ("numpy", "scipy")})
