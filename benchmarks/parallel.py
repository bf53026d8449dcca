"""How much faster a long proof is on more cores, and on the workers of a local Dask cluster.

    python benchmarks/parallel.py [--workers N] [--repeats R]

Each figure is the median of the repeats, with their range. Within a repeat, one thread is timed before and
after the others. Solves at once show what the machine's cores can give. All brackets must be identical.
"""

import argparse
import statistics
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import exotic_minmax as em


def ridges() -> em.Problem:
    """The largest value, 1/4, is reached on whole surfaces, which the boxes must cover."""

    def f(x, y):
        wave = np.sin(y[0] * y[1] + 2 * y[1] * y[2] + y[0])
        return x**2 + wave - wave**2

    return em.Problem(f, em.Box(-1, 1), em.Box(-1, 1, size=3))


def network() -> em.Problem:
    """The largest output of a 7-24-24-1 ReLU network."""
    rng = np.random.default_rng(7)
    first, second = rng.normal(size=(24, 7)) / np.sqrt(3), rng.normal(size=(24, 24)) / np.sqrt(12)
    last, biases = rng.normal(size=24) / np.sqrt(12), rng.normal(0, 0.3, (2, 24))

    def f(x, y):
        return x**2 + last @ np.maximum(second @ np.maximum(first @ y + biases[0], 0) + biases[1], 0)

    return em.Problem(f, em.Box(-1, 1), em.Box(-1, 1, size=7))


PROBLEMS = {"ridges": ridges, "network": network}


def speeds(problem: em.Problem, count: int, client: object) -> list[float]:
    """Seconds on one thread; then the speed on more, on the cluster, and of as many solves at once."""

    def solve(workers):
        return em.solve(problem, workers=workers, time_limit=120)

    first, threads, cluster, last = map(solve, (1, count, client, 1))
    with ThreadPoolExecutor(count) as pool:
        separate = list(pool.map(solve, [1] * count))
    results = [first, threads, cluster, last, *separate]
    if len({(r.lower, r.upper) for r in results}) > 1 or any(r.status != "optimal" for r in results):
        raise SystemExit(f"The runs differ, or did not finish: {results}")
    alone, each = (first.seconds + last.seconds) / 2, statistics.mean(r.seconds for r in separate) / count
    return [alone, alone / threads.seconds, alone / cluster.seconds, alone / each]


def main() -> None:
    from distributed import Client, LocalCluster

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS))
    arguments = parser.parse_args()
    count = arguments.workers
    headings = (
        "seconds on 1 thread",
        f"{count} threads",
        f"{count} Dask workers",
        f"{count} solves at once",
    )
    print(f"{'problem':10}" + "".join(f"{heading:>22}" for heading in headings))
    options = {"n_workers": count, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        for name in arguments.problems:
            repeats = [speeds(PROBLEMS[name](), count, client) for _ in range(arguments.repeats)]
            cells = (
                f"{statistics.median(own):.2f} ({min(own):.2f} to {max(own):.2f})"
                for own in zip(*repeats, strict=True)
            )
            print(f"{name:10}" + "".join(f"{cell:>22}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
