"""The traced forms of library functions. Importing a module registers its forms."""

from exotic_minmax._tracing.forms import (  # noqa: F401
    elementary,
    interpolation,
    jumps,
    makers,
    math_modules,
    ordering,
    reductions,
    signals,
    sparse,
    special,
    tables,
)
from exotic_minmax._tracing.registry import traced_form

traced_form.deferred["linalg"] = "exotic_minmax._tracing.linear_algebra"
