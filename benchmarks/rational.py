"""Time proved rational fits beside baryrat's `brasil`, which proves nothing.

    python benchmarks/rational.py

Times are the least CPU seconds of a few runs in one process, after one that pays for the imports.
"""

import contextlib
import io
import time
import timeit

import baryrat
import numpy as np

import exotic_minmax as em

RUNS = 3
CASES = {
    "cosh on [-1, 1]": (np.cosh, (-1, 1), (2, 2)),
    "log1p on [0, 20]": (np.log1p, (0, 20), (3, 3)),
    "sqrt on [0, 1]": (np.sqrt, (0, 1), (7, 6)),
    "exp on [-1, 1]": (np.exp, (-1, 1), (4, 4)),
    "abs on [-1, 1]": (np.abs, (-1, 1), (8, 8)),
}


def timed(call, *arguments):
    """The answer, and the time."""
    answer = call(*arguments)
    return answer, min(
        timeit.repeat(lambda: call(*arguments), timer=time.process_time, repeat=RUNS, number=1)
    )


def ours(f, on, degrees):
    return em.fit(f, on, degrees[0], denominator=degrees[1], workers=1)


def brasil(f, on, degrees):
    with contextlib.redirect_stdout(io.StringIO()):  # it prints its warnings
        return baryrat.brasil(f, on, degrees, info=True)[1].error


def main():
    print("| function | type | status | error | seconds | brasil's error | its seconds | ratio |")
    print("| --- " * 8 + "|")
    for name, case in CASES.items():
        (result, seconds), (error, theirs) = timed(ours, *case), timed(brasil, *case)
        print(
            f"| {name} | {case[2]} | {result.status} | {result.upper:.6g} | {seconds:.3f} "
            f"| {error:.6g} | {theirs:.3f} | {seconds / theirs:.2f} |"
        )


if __name__ == "__main__":
    main()
