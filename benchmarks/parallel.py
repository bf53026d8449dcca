"""How much faster a long proof is on more cores, and on the workers of a local Dask cluster.

    python benchmarks/parallel.py [--workers N] [--repeats R]

Each figure is the median of the repeats. Run it on a quiet machine.
"""

import argparse
import statistics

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


def timed(problem: em.Problem, workers: object, repeats: int) -> tuple[float, tuple[float, float]]:
    results = [em.solve(problem, workers=workers, time_limit=120) for _ in range(repeats)]
    brackets = {(result.lower, result.upper) for result in results}
    if len(brackets) > 1 or any(result.status != "optimal" for result in results):
        raise SystemExit(f"The runs differ, or did not finish: {results}")
    return statistics.median(result.seconds for result in results), brackets.pop()


def main() -> None:
    from distributed import Client, LocalCluster

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS))
    arguments = parser.parse_args()
    count, repeats = arguments.workers, arguments.repeats
    print(
        f"{'problem':10}{'1 thread':>10}{f'{count} threads':>20}{f'{count} Dask workers':>20}  same bracket"
    )
    for name in arguments.problems:
        problem = PROBLEMS[name]()
        alone, threads = timed(problem, 1, repeats), timed(problem, count, repeats)
        options = {"n_workers": count, "threads_per_worker": 1, "dashboard_address": None}
        with LocalCluster(**options) as cluster, Client(cluster) as client:
            cluster_run = timed(problem, client, repeats)
        figures = "".join(f"{f'{t:.2f} s, {alone[0] / t:.2f}x':>20}" for t, _ in (threads, cluster_run))
        print(f"{name:10}{alone[0]:8.2f} s{figures}  {alone[1] == threads[1] == cluster_run[1]}", flush=True)


if __name__ == "__main__":
    main()
