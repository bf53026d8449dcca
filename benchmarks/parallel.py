"""How much faster a long proof is on more cores, and on the workers of a local Dask cluster.

    python benchmarks/parallel.py [--workers N] [--repeats R]

Each figure is the median of the repeats, with their range. One thread is timed before and after each
parallel solve. Solves at once show what the machine's cores can give. All brackets must be identical.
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


def speed_up(problem: em.Problem, solve_otherwise) -> tuple[float, float]:
    """Seconds on one thread, and how many times sooner each of the other solves is done."""
    first, others, last = solve(problem, 1), solve_otherwise(problem), solve(problem, 1)
    results = [first, *others, last]
    if len({(r.lower, r.upper) for r in results}) > 1 or any(r.status != "optimal" for r in results):
        raise SystemExit(f"The runs differ, or did not finish: {results}")
    alone = (first.seconds + last.seconds) / 2
    return alone, alone * len(others) / statistics.mean(r.seconds for r in others)


def solve(problem: em.Problem, workers: object) -> em.Result:
    return em.solve(problem, workers=workers, time_limit=120)


def main() -> None:
    from distributed import Client, LocalCluster

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("problems", nargs="*", default=list(PROBLEMS))
    arguments = parser.parse_args()
    count = arguments.workers

    def report(label, solve_otherwise):
        for name in arguments.problems:
            repeats = [speed_up(PROBLEMS[name](), solve_otherwise) for _ in range(arguments.repeats)]
            seconds, speed = (
                f"{statistics.median(own):.2f} ({min(own):.2f} to {max(own):.2f})"
                for own in zip(*repeats, strict=True)
            )
            print(f"{count} {label:16}{name:9}speed {speed}, against {seconds} s on one thread", flush=True)

    report("threads", lambda problem: [solve(problem, count)])
    with ThreadPoolExecutor(count) as pool:
        report("solves at once", lambda problem: list(pool.map(solve, [problem] * count, [1] * count)))
    options = {"n_workers": count, "threads_per_worker": 1, "dashboard_address": None}
    # The cluster starts last, since even idle it takes a tenth of a core.
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        report("Dask workers", lambda problem: [solve(problem, client)])


if __name__ == "__main__":
    main()
