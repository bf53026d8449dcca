"""Check a trace against direct calls of the function."""

import math
import warnings
from typing import Any

import numpy as np

from exotic_minmax._methods.run import Run
from exotic_minmax._proof.instance import Instance


def trace_mismatch(run: Run, instance: Instance) -> str:
    """How f differs from its trace at a few points, the first of them taken twice; empty if it does not."""
    problem, nx, sign = run.problem, instance.nx, -1.0 if run.problem.maximize else 1.0
    tapes = [instance.graph.tape(node) for node in instance.functions]
    # NumPy gets .real and .imag wrong on an array of complex symbols that it built unseen: look harder.
    count = max(min(41, (run.options.max_evals or 99) - 2), 4) if instance.model.has_complex else 4
    points, seen = np.hstack([instance.X.samples(count), instance.Y.samples(count, seed=1)])[1:], []
    for v in [*points, points[0]]:
        run.direct_calls += 1
        try:
            with warnings.catch_warnings(action="ignore"):
                returned = [
                    g(problem._x.arrange(v[:nx]), problem._y.arrange(v[nx:]))
                    for g in (problem.f, *problem.for_all)
                ]
            direct = [float(np.ravel(returned[0])[0]) * sign, *_flattened(returned[1:])]
        except Exception:
            if all(math.isfinite(tape.value(v)) for tape in tapes):
                return f"it fails on plain numbers at {problem._describe(v)}"
            continue
        seen.append(repr(direct))
        wiggle = 1e-12 * np.abs(v)
        for tape, value in zip(tapes, direct, strict=False):
            lo, hi = tape.enclosure(v - wiggle, v + wiggle)
            slack = 1e-12 * abs(tape.value(v)) + hi - lo
            if isinstance(value, bool):
                agrees = (lo <= slack) if value else (hi >= -slack)
            else:
                agrees = lo - slack <= value <= hi + slack or not math.isfinite(slack)
            if not agrees or len(tapes) > len(direct):
                return (
                    f"it gave {value} at {problem._describe(v)}, unlike its trace, "
                    "so it has state or randomness, or tests its argument's type"
                )
    return (
        ""
        if len(seen) <= len(points) or seen[0] == seen[-1]
        else "it gave two values at one point, so it has state or randomness"
    )


def _flattened(returned: Any) -> list[Any]:
    if isinstance(returned, list | tuple):
        return [entry for item in returned for entry in _flattened(item)]
    return list(np.ravel(returned).tolist())
