"""Time proved low-pass filters beside `scipy.signal.remez`, which works on a grid and proves nothing.

    python benchmarks/filters.py [TAPS ...]

The number of taps is odd. The stop band has weight 10, and starts 3/taps after the pass band ends.
Times are the least CPU seconds of a few runs in one process, after one that pays for the imports.
"""

import sys

import numpy as np
from rational import timed
from scipy.signal import remez

import exotic_minmax as em

PASS_EDGE, STOP_WEIGHT = 0.2, 10


def bands(taps):
    return (0, PASS_EDGE), (PASS_EDGE + 3 / taps, 0.5)


def lags(taps):
    return 2 * np.pi * np.arange(taps // 2 + 1)


def by_minimax(taps):
    orders = lags(taps)

    def error(a, frequency):
        amplitude = a @ np.cos(orders * frequency)
        if frequency <= PASS_EDGE:
            return abs(amplitude - 1)
        return STOP_WEIGHT * abs(amplitude)

    return em.minimax(error, em.Box(-1, 1, size=len(orders)), em.Union(*bands(taps)), workers=1)


def by_fit(taps):
    orders = lags(taps)
    return em.fit(
        lambda frequency: np.where(frequency <= PASS_EDGE, 1, 0),
        em.Union(*bands(taps)),
        basis=lambda frequency: np.cos(orders * frequency),
        weight=lambda frequency: np.where(frequency <= PASS_EDGE, 1, STOP_WEIGHT),
        workers=1,
    )


def by_remez(taps):
    return remez(taps, np.ravel(bands(taps)), [1, 0], weight=[1, STOP_WEIGHT])


def main():
    print("| taps | call | status | ripple | seconds | seconds of remez | ratio |")
    print("| --- " * 7 + "|")
    for taps in map(int, sys.argv[1:] or (151, 301, 601)):
        for name, call in (("minimax", by_minimax), ("fit", by_fit)):
            (result, seconds), (_, theirs) = timed(call, taps), timed(by_remez, taps)
            print(
                f"| {taps} | {name} | {result.status} | {result.upper:.7g} | {seconds:.3f} "
                f"| {theirs:.4f} | {seconds / theirs:.0f} |"
            )


if __name__ == "__main__":
    main()
