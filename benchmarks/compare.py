"""Run exotic-minmax and its peers on our test problems and theirs, with one tolerance and one time limit.

    pip install ".[bench]"
    python benchmarks/compare.py --out results

Writes runs.csv, summary.md and profile.png. Each solver has one core, in a child process that has
imported it and solved one problem before any clock starts. The solvers take turns on each problem,
so that a machine's drift touches them alike. Answers are judged after the last timed run.
A problem file that sets its own tolerance keeps it, for every solver.
"""

import argparse
import importlib.metadata
import importlib.util
import os
import platform
import sys
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatch
from pathlib import Path

from comparison import collection, report
from comparison.isolation import Child, Lost
from comparison.solvers import SOLVERS, judged, timed_run, warm_up
from comparison.statement import Answer

from exotic_minmax import __version__

_OVERRUN = 0.5  # seconds past the limit in which a solver may hand in its best x
_KILL = 3.0  # seconds past the limit at which it is killed
_JUDGING = 120.0


def in_children(jobs, tasks, work, preparations):
    """{task: work(children, task)}, `jobs` at a time. Each job has a child for each key of `preparations`."""
    pending, done = deque(tasks), {}

    def drain():
        children = {key: Child(*preparation) for key, preparation in preparations.items()}
        try:
            while True:
                try:
                    task = pending.popleft()
                except IndexError:
                    return
                done[task] = work(children, task)
        finally:
            pending.clear()  # on an error, the others stop too
            for child in children.values():
                child.close()

    with ThreadPoolExecutor(jobs) as pool:
        try:
            for future in [pool.submit(drain) for _ in range(jobs)]:
                future.result()
        finally:
            pending.clear()
    return done


def compare(options):
    tolerance, limit = (options.rtol, options.atol), options.time_limit

    def solve(child, key, name):
        try:
            answer, seconds = child.call(limit + _KILL, timed_run, key, name, *tolerance, limit)
        except Lost as loss:
            answer, seconds = Answer(str(loss)), float("nan")
        print(f"{key:13}{name:23}{seconds:9.4f} s  {answer.status}", file=sys.stderr, flush=True)
        return answer, seconds

    def solve_with_each(children, name):
        keys = (key for key in options.solvers if fnmatch(name, SOLVERS[key].problems))
        return {(key, name): solve(children[key], key, name) for key in keys}

    def assess(children, task):
        (key, name), (answer, seconds) = task, answers[task]
        verdict = children["judge"].call(_JUDGING, judged, name, *tolerance, answer)
        solved = verdict.solved and seconds <= limit + _OVERRUN
        proved = solved and bool(answer.proof) and not verdict.false_claim and seconds <= limit
        is_maximum = collection.load(name).maximize
        lower, upper = (-answer.upper, -answer.lower) if is_maximum else (answer.lower, answer.upper)
        outcome = vars(verdict) | {"solved": solved, "proved": proved, "proof": answer.proof or ""}
        return report.Run(name, key, answer.status, seconds, lower=lower, upper=upper, **outcome)

    warm_ups = {key: (warm_up, key) for key in options.solvers}
    by_problem = in_children(options.jobs, options.problems, solve_with_each, warm_ups)
    answers = {task: answer for own in by_problem.values() for task, answer in own.items()}
    print(f"Judging {len(answers)} answers", file=sys.stderr, flush=True)
    runs = in_children(options.jobs, answers, assess, {"judge": ()})
    return [runs[key, name] for name in options.problems for key in options.solvers if (key, name) in runs]


def conditions(options):
    packages = {"scipy", "highspy", "pyscipopt"}
    packages |= {SOLVERS[key].needs for key in options.solvers} - {None}
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in sorted(packages))
    return (
        f"{len(options.problems)} problems, rtol {options.rtol:g}, atol {options.atol:g}, "
        f"{options.time_limit:g} s each, {options.jobs} at a time on {os.cpu_count()} cores "
        f"({platform.system()} {platform.machine()}). Python {platform.python_version()}, "
        f"exotic-minmax {__version__}, {versions}."
    )


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS), help="default: all")
    parser.add_argument("--problems", nargs="+", default=["*"], help="names, or patterns such as 'cubic_*'")
    parser.add_argument("--sets", nargs="+", choices=collection.SETS, default=list(collection.SETS))
    parser.add_argument("--tier", choices=["required", "stretch"])
    parser.add_argument("--time-limit", type=float, default=5.0, help="seconds for each run (default: 5)")
    parser.add_argument("--rtol", type=float, default=1e-6)
    parser.add_argument("--atol", type=float, default=1e-8)
    parser.add_argument("--jobs", type=int, default=1, help="runs side by side (default: 1)")
    parser.add_argument(
        "--out", type=Path, default=Path("build/comparison"), help="default: build/comparison"
    )
    options = parser.parse_args()
    if options.jobs < 1 or not 0 < options.time_limit < 1e6 or not (options.rtol >= 0 and options.atol >= 0):
        parser.error("--jobs and --time-limit must be positive and finite, and the tolerances at least 0")
    names = [
        name
        for key in options.sets
        for name in collection.SETS[key]
        if options.tier in (None, collection.reference(name).tier)
    ]
    for pattern in options.problems:
        if not any(fnmatch(name, pattern) for name in names):
            parser.error(f"no problem matches {pattern!r}")
    options.problems = [name for name in names if any(fnmatch(name, p) for p in options.problems)]
    options.solvers = [key for key in SOLVERS if key in options.solvers]
    for package in ("matplotlib", *(SOLVERS[key].needs for key in options.solvers)):
        if package and importlib.util.find_spec(package) is None:
            parser.error(f'{package} is missing: pip install ".[bench]", or choose --solvers')
    try:
        options.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot use --out: {error}")
    return options


def main():
    options = parse_options()
    for pool in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[pool] = "1"  # the children inherit it
    runs = compare(options)
    report.write_csv(runs, options.out / "runs.csv")
    summary = report.summary(runs, conditions(options), options.time_limit)
    (options.out / "summary.md").write_text(summary, encoding="utf-8")
    report.draw_profile(runs, options.out / "profile.png")
    print(summary)


if __name__ == "__main__":
    main()
