"""Robust programs as their users write them, beside CVXPY on the counterparts derived by hand.

    python benchmarks/robust.py [--no-growth]

Times are processor seconds, with model building, and for us with the proof. Imports are left out.
"""

import argparse
import statistics
from time import process_time

from footprint import in_fresh_process, peak_megabytes
from robust_families import FAMILIES, GROWING, budgeted_portfolio


def timed(function, *arguments, repeats=1):
    best = float("inf")
    for _ in range(repeats):
        began = process_time()
        returned = function(*arguments)
        best = min(best, process_time() - began)
    return returned, best


def speed(repeats):
    import cvxpy

    print("| family | proof | ours, s | CVXPY, s | ratio |\n| --- | --- | --- | --- | --- |")
    ratios = []
    for family in FAMILIES:
        ours, peer = family()
        (result, mine), (value, theirs) = timed(ours, repeats=repeats), timed(peer, cvxpy, repeats=repeats)
        if result.status != "optimal" or abs(result.value - value) > 1e-5 * abs(value):
            raise SystemExit(f"{family.__name__}: {result.status} at {result.value}, against {value}")
        ratios.append(mine / theirs)
        print(
            f"| {family.__name__} | {result.proof} | {mine:.3f} | {theirs:.3f} | {ratios[-1]:.2f} |",
            flush=True,
        )
    print(f"\nGeometric mean {statistics.geometric_mean(ratios):.2f}, largest {max(ratios):.2f}.\n")


def cost(family, size, is_ours):
    """Seconds, the peak of the whole process in megabytes, and the outcome."""
    if is_ours:
        budgeted_portfolio(300)[0]()
        result, seconds = timed(family(size)[0])
        return seconds, peak_megabytes(), result.proof if result.status == "optimal" else result.status
    import cvxpy

    budgeted_portfolio(300)[1](cvxpy)
    return timed(family(size)[1], cvxpy)[1], peak_megabytes(), ""


def growth():
    print("| family | size | ours | CVXPY |\n| --- | --- | --- | --- |")
    for family, largest in GROWING.items():
        for size in (largest // 10, largest):
            costs = (in_fresh_process(cost, family, size, is_ours) for is_ours in (True, False))
            cells = " | ".join(
                f"{seconds:.2f} s, {memory:.0f} MB {outcome}" for seconds, memory, outcome in costs
            )
            print(f"| {family.__name__} | {size:,} | {cells}|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repeats", type=int, default=3, help="the least time of so many runs counts")
    parser.add_argument(
        "--no-growth", action="store_true", help="leave out the large sizes, which take minutes"
    )
    arguments = parser.parse_args()
    speed(arguments.repeats)
    if not arguments.no_growth:
        growth()
