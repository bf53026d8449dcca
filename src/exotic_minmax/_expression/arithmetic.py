"""What proofs need of the machine: rounding to nearest, subnormal numbers, and an accurate math library."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager

from exotic_minmax._errors import InputError
from exotic_minmax._expression import operations as ops
from exotic_minmax._kernels.core import StandardArithmetic, apply_to_range, product_error

# Correctly rounded values of the library functions under the enclosures, where libraries tend to go wrong:
# near zeros and the ends of the number range, and at angles whose reduction needs many digits of pi.
KNOWN_VALUES = {
    ops.EXP: {
        -700.5: 5.980196118639791e-305,
        -1e-09: 0.999999999,
        0.3: 1.3498588075760032,
        41.7: 1.2884865674535201e18,
        709.5: 1.3549863193146328e308,
    },
    ops.EXPM1: {
        -30.5: -0.9999999999999433,
        1e-10: 1.00000000005e-10,
        0.35: 0.41906754859325723,
        700.5: 1.6721859620674984e304,
    },
    ops.LOG: {
        1e-310: -713.8013788281542,
        0.999999999: -9.999999722180686e-10,
        1.4: 0.3364722366212129,
        1e300: 690.7755278982137,
    },
    ops.LOG1P: {
        -0.999999: -13.815510557935518,
        1e-12: 9.999999999995e-13,
        0.42: 0.35065687161316933,
        1e20: 46.051701859880914,
    },
    ops.SIN: {
        1e-08: 1e-08,
        0.8: 0.7173560908995228,
        3.141592653589793: 1.2246467991473532e-16,
        355.0: -3.014435335948845e-05,
        1e22: -0.8522008497671888,
    },
    ops.COS: {
        0.8: 0.6967067093471654,
        1.5707963267948966: 6.123233995736766e-17,
        52174.0: 5.507508792203807e-06,
        1e300: -0.5753861119575491,
    },
    ops.ATAN: {
        1e-09: 1e-09,
        0.44: 0.41450687458478597,
        -1.2: -0.8760580505981934,
        1000000000.0: 1.5707963257948967,
    },
}


@contextmanager
def standard_arithmetic() -> Iterator[None]:
    """Give this thread the arithmetic that enclosures assume, and afterwards its own again.

    Another library may have changed the rounding mode, or flush small numbers to zero. Each thread has its
    own such settings, so each thread that proves something enters this context.
    """
    with StandardArithmetic() as is_standard:
        fault = (
            library_fault() if is_standard else "it does not round to nearest, or flushes small numbers to 0"
        )
        if fault:
            raise InputError(f"No bound can be proved with this machine's floating point: {fault}.")
        yield


@functools.cache
def library_fault() -> str:
    for op, values in KNOWN_VALUES.items():
        for argument, value in values.items():
            lo, hi = apply_to_range(op, argument, argument)
            if not lo < value < hi:
                return f"its math library gets {ops.FUNCTIONS[op].name}({argument!r}) wrong"
    if product_error(1 + 2.0**-52, 1 - 2.0**-52) != -(2.0**-104):
        return "its fused multiply-add rounds twice"
    return ""
