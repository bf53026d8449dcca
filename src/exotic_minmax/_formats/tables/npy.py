"""Read an array that numpy.save wrote. Only numbers are taken, so nothing is ever unpickled."""

import io
import math

import numpy as np
from numpy.lib import format as npy

from exotic_minmax._arrays import Floats
from exotic_minmax._errors import InputError
from exotic_minmax._formats.tables.rows import MAX_CELLS

SIGNATURE = b"\x93NUMPY"


def parse_npy(data: bytes, name: str) -> Floats:
    file = io.BytesIO(data)
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
        shape, is_by_columns, dtype = read_header(file)
    except Exception:  # NumPy's parser of headers raises many kinds
        raise InputError(f"{name} is damaged: its NumPy header cannot be read.") from None
    count = math.prod(shape)
    if dtype.kind not in "biuf":
        what = "Python objects, which are never loaded" if dtype.hasobject else f"entries of type {dtype}"
        raise InputError(f"{name} holds {what}. Save a plain array of real numbers.")
    if count > MAX_CELLS:
        raise InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells.")
    if min(shape, default=1) < 1:
        raise InputError(f"{name} is empty.")
    if len(data) - file.tell() != count * dtype.itemsize:
        raise InputError(f"{name} is damaged, or holds several arrays: its length does not fit {shape}.")
    stored = np.frombuffer(data, dtype, count, file.tell()).reshape(
        shape, order="F" if is_by_columns else "C"
    )
    with np.errstate(all="ignore"):
        return stored.astype(float, order="C")
