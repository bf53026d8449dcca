"""Solve the engineering models in models/ as they are written, and hold each answer against its optimum.

python benchmarks/engineering.py [--time-limit 10] [NAME ...]
"""

import argparse
import json
import runpy
from collections import Counter
from pathlib import Path

import exotic_minmax as em

FOLDER = Path(__file__).parent / "models"
OPTIMA = json.loads((FOLDER / "optima.json").read_text(encoding="utf-8"))
RIGHT = 1e-4  # relative


def outcome(result, optimum, slack):
    if not result.lower - slack <= optimum <= result.upper + slack or result.status in (
        "infeasible",
        "unbounded",
    ):
        return "FALSE"
    if result.status == "optimal":
        return "proved"
    return "right value" if abs(result.value - optimum) <= RIGHT * abs(optimum) + slack else "poor value"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", default=list(OPTIMA), metavar="NAME")
    parser.add_argument("--time-limit", type=float, default=10)
    options, counts = parser.parse_args(), Counter()
    for name in options.names:
        if name not in OPTIMA:
            parser.error(f"there is no model {name!r}")
        result = em.solve(
            runpy.run_path(str(FOLDER / f"{name}.py"))["problem"], time_limit=options.time_limit
        )
        mark = outcome(result, OPTIMA[name]["optimum"], OPTIMA[name]["slack"])
        counts[mark] += 1
        bracket = f"[{result.lower:.7g}, {result.upper:.7g}]"
        print(f"{name:26}{mark:12}{result.seconds:7.2f} s  {result.proof!s:9}{bracket}", flush=True)
    print(", ".join(f"{count} {mark}" for mark, count in counts.items()))


if __name__ == "__main__":
    main()
