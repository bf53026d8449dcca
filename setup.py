"""Build the compiled kernels. Everything else is declared in pyproject.toml."""

import sys
from glob import glob

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup

# Proofs need each operation rounded once, as written: no fast-math, no fused multiply-add.
STRICT_FLOATS = ["/fp:strict"] if sys.platform == "win32" else ["-fno-fast-math", "-ffp-contract=off"]
SPEED = [] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno"]

core = Extension(
    "exotic_minmax._kernels.core",
    ["src/exotic_minmax/_kernels/core.pyx"],
    depends=glob("src/exotic_minmax/_kernels/*.pxi"),
    include_dirs=[np.get_include()],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
    extra_compile_args=STRICT_FLOATS + SPEED,
)
setup(ext_modules=cythonize([core], build_dir="build"))
