"""Calls of f that a black-box solve takes, beside nested SciPy; and the speed-up from two workers.

    python benchmarks/black_box.py [FOLDER] [--part calls|workers] [--methods exchange exotic scipy]

FOLDER holds problem files and a reference.json; the default is `exotic_minmax.testproblems`. An answer
counts when both its stated value and the true worst case of its decision are within 1e-4 of the optimum,
relatively, or within 1e-7. Two counts are given: the calls until a run first holds such an answer ("reach"),
and the calls until it stops by itself with one ("finish"). A miss counts as the limit of 200,000.
"""

import argparse
import itertools
import json
import math
import statistics
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import optimize

import exotic_minmax as em
from exotic_minmax._proof.instance import Instance

LIMIT = 200_000
METHODS = ["exchange", "exotic", "scipy"]
LEFT_OUT = {"needle", "fit_tiny_error"}  # no sample can find the first; the second is within 1e-7 of 0


def chosen_problems(folder):
    if folder is None:
        known = {name: em.testproblems.reference(name) for name in em.testproblems.names()}
        entries = [(em.testproblems.path(name), r.optimum, r.tier) for name, r in known.items()]
    else:
        known = json.loads((folder / "reference.json").read_text())
        entries = [(folder / f"{name}.toml", r["value"], r["tier"]) for name, r in known.items()]
    for path, optimum, tier in sorted(entries):
        if tier == "required" and path.stem not in LEFT_OUT:
            problem = em.load(path)
            if problem.X.size <= 6 and problem.Y.size <= 3 and not problem.for_all:
                yield path.stem, problem, optimum


class Judge:
    """Finds a decision's true worst case by proof, which no contestant may use."""

    def __init__(self, problem, optimum):
        self.problem, self.optimum, self.reach = problem, optimum, LIMIT

    def is_right(self, x, value):
        tolerance = max(1e-4 * abs(self.optimum), 1e-7)
        return (
            abs(value - self.optimum) <= tolerance
            and abs(em.worst_case(self.problem, x, time_limit=5).value - self.optimum) <= tolerance
        )

    def offer(self, x, value, calls):
        if calls < self.reach and self.is_right(x, value):
            self.reach = calls

    def counts(self, x, value, calls):
        self.offer(x, value, calls)
        return self.reach, calls if self.is_right(x, value) else LIMIT


def ours(problem, optimum, method):
    judge = Judge(problem, optimum)
    result = em.solve(
        problem,
        method=method,
        black_box=True,
        max_evals=LIMIT,
        callback=lambda so_far: judge.offer(so_far.x, so_far.value, so_far.nfev),
    )
    return judge.counts(result.x, result.value, result.nfev)


class OutOfCalls(Exception):
    pass


def nested(problem, instance, optimum, outer, inner, limit):
    """`minimize` over x, around a global search over y, all with SciPy's defaults but the outer tolerance.

    A set that is not a box is searched through the solver's own map from the unit cube; a finite Y is listed.
    """
    judge, X, Y, calls = Judge(problem, optimum), instance.X, instance.Y, 0
    sign = -1 if problem.maximize else 1
    is_box, listed = X.components[0].region.is_box, Y.components[0].region.listed()
    y_is_box = Y.components[0].region.is_box and (Y.lower < Y.upper).all()
    y_bounds = list(zip(Y.lower, Y.upper, strict=True)) if y_is_box else [(0, 1)] * Y.atlas.dimension

    def f(x, y):
        nonlocal calls
        calls += 1
        if calls > limit:
            raise OutOfCalls
        return instance.value_at(x, y)

    def decision(z):
        return np.clip(z, X.lower, X.upper) if is_box else X.atlas.points(z[None])[0]

    def scenario(u):
        return u if y_is_box else Y.atlas.points(u[None])[0]

    def worst(z):
        x = decision(z)
        if listed is not None:
            value = max(f(x, y) for y in listed)
        else:
            keywords = {"seed": 0} if inner is optimize.differential_evolution else {}
            value = -inner(lambda u: -f(x, scenario(u)), y_bounds, **keywords).fun
        judge.offer(problem._x.arrange(x), sign * value, calls)
        return value

    start = X.anchor if is_box else np.full(X.atlas.dimension, 0.5)
    bounds = optimize.Bounds(X.lower, X.upper) if is_box else optimize.Bounds(0, 1)
    try:
        found = optimize.minimize(worst, start, method=outer, bounds=bounds, tol=1e-7)
    except OutOfCalls:
        return judge.reach, LIMIT
    return judge.counts(problem._x.arrange(decision(found.x)), sign * found.fun, calls)


def best_nested(problem, optimum):
    """The least counts among four pairings, chosen for each problem after the fact."""
    reach = finish = LIMIT
    instance = Instance(problem._model(), math.inf)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        inners = (optimize.differential_evolution, optimize.direct)
        for outer, inner in itertools.product(("SLSQP", "Nelder-Mead"), inners):
            counts = nested(problem, instance, optimum, outer, inner, finish)
            reach, finish = min(reach, counts[0]), min(finish, counts[1])
    return reach, finish


def compare_calls(folder, names):
    table = {name: [] for name in names}
    print(f"{'reach, finish':24}" + "".join(f"{name:>20}" for name in names))
    for title, problem, optimum in chosen_problems(folder):
        for name in names:
            table[name].append(
                best_nested(problem, optimum) if name == "scipy" else ours(problem, optimum, name)
            )
        cells = ["-" if count == LIMIT else f"{count:,}" for name in names for count in table[name][-1]]
        print(f"{title:24}" + "".join(f"{cell:>10}" for cell in cells), flush=True)
    for name, (k, count) in itertools.product(names, enumerate(("reach", "finish"))):
        own = [row[k] for row in table[name]]
        line = f"{name:9}{count:7}{sum(n < LIMIT for n in own)} of {len(own)}"
        line += f", median {statistics.median(own):,.0f} calls"
        if "scipy" in names and name != "scipy":
            both = [(row[k], n) for row, n in zip(table["scipy"], own, strict=True)]
            everywhere = statistics.median(theirs / n for theirs, n in both)
            solved = statistics.median([theirs / n for theirs, n in both if theirs < LIMIT] or [math.nan])
            line += f"; median ratio {everywhere:.1f}, and {solved:.1f} where SciPy succeeds"
        print(line)


def sleep():
    time.sleep(0.01)


def burn():
    """Uses 10 ms of this process's own time, however busy the machine is."""
    end = time.process_time() + 0.01
    while time.process_time() < end:
        pass


def compare_workers():
    for wait in (sleep, burn):

        def f(x, y, wait=wait):
            wait()
            return abs(y[0] * math.exp(y[1]) - x @ [1, y[0], y[1], y[0] ** 2, y[0] * y[1], y[1] ** 2])

        one, two = (
            em.minimax(f, em.Reals(6), em.Box(0, 1, size=2), black_box=True, workers=count)
            for count in (1, 2)
        )
        same = (one.value, one.nfev) == (two.value, two.nfev)
        print(
            f"f that {wait.__name__}s for 10 ms, {one.nfev:,} calls: {one.seconds:.1f} s alone, "
            f"{two.seconds:.1f} s on 2 workers, {one.seconds / two.seconds:.2f} times the speed; "
            f"{'the same' if same else 'ANOTHER'} answer"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--part", choices=["calls", "workers"])
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    arguments = parser.parse_args()
    if arguments.part != "workers":
        compare_calls(arguments.folder, arguments.methods)
    if arguments.part != "calls":
        compare_workers()
