"""Enclosures get the floating-point environment that they assume, or are refused."""

import ctypes
import ctypes.util
import platform
import sys
from contextlib import contextmanager

import mpmath as mp
import numpy as np
import pytest
from random_expressions import tape_of

from exotic_minmax import InputError
from exotic_minmax._expression import arithmetic
from exotic_minmax._expression import operations as ops

X = ("var", 0)


@contextmanager
def sse_flags(bits):
    """glibc keeps the SSE control word in the last of the eight words of an environment."""
    libm, saved = ctypes.CDLL(ctypes.util.find_library("m")), (ctypes.c_uint32 * 8)()
    libm.fegetenv(saved)
    changed = (ctypes.c_uint32 * 8)(*saved[:7], saved[7] | bits)
    libm.fesetenv(changed)
    try:
        yield
    finally:
        libm.fesetenv(saved)


def behaviour(one=1.0, least=sys.float_info.min):
    return one + 2.0**-60 > one, one - 2.0**-60 < one, -one - 2.0**-60 < -one, least / 4 * 4 > 0


@pytest.mark.skipif((platform.machine(), platform.libc_ver()[0]) != ("x86_64", "glibc"), reason="sets MXCSR")
@pytest.mark.parametrize(
    "bits", [0x2000, 0x4000, 0x6000, 0x8000, 0x40], ids=["down", "up", "zero", "FTZ", "DAZ"]
)
def test_another_mode_is_set_aside_and_then_restored(bits):
    tape, standard = tape_of(("subtract", ("add", X, 1e20), 1e20), 1), behaviour()
    with sse_flags(bits):
        foreign = behaviour()
        with arithmetic.standard_arithmetic():
            inside, (lo, hi) = behaviour(), tape.enclosure(np.ones(1), np.ones(1))
        afterwards = behaviour()
    assert inside == standard != foreign == afterwards
    assert lo <= 1 <= hi


def test_the_known_values_are_correctly_rounded():
    with mp.workprec(200):
        for op, values in arithmetic.KNOWN_VALUES.items():
            assert values == {x: float(getattr(mp, ops.FUNCTIONS[op].name)(x)) for x in values}


def test_a_library_that_misses_a_known_value_is_refused(monkeypatch):
    monkeypatch.setitem(arithmetic.KNOWN_VALUES, ops.EXP, {1.0: np.e * (1 + 2e-15)})
    monkeypatch.setattr(arithmetic, "library_fault", arithmetic.library_fault.__wrapped__)
    with pytest.raises(InputError, match=r"exp\(1.0\) wrong"), arithmetic.standard_arithmetic():
        pass
