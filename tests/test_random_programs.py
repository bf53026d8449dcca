"""Random programs with branches, loops, aliases and effects are traced as they run."""

import random
import runpy

import pytest
from tracing_checks import assert_same

HEAD = """import math
import numpy as np
def ramp(t, log):
    log[0] += 1
    if t < 0:
        return 0
    return t if t < 0.5 else 0.5
def f(x, y):
    a, b, flag, items, table = x[0], y[0], False, [0.0, 1], {"k": 0}
    v = np.zeros(3)
    w = v[1:]
    for i in range(3):
"""
TAIL = "    return a + 2 * b + 3 * flag + items[0] + 5 * items[1] + table['k'] + v @ [1, 2, 3] + w[0]\n"
PLACES = ["a", "b", "v[i]", "w[0]", "items[1]", "table['k']"]
NUMBERS = [*PLACES, "x[i]", "y[i]", "x[i]", "y[i]", "0.5", "0.25", "1"]
FORMULAS = ["{} + {}", "{} - {}", "0.5 * {}", "max({}, {})", "abs({})", "ramp({} - 0.25, items)"]


def number(rng, depth=1):
    if depth == 0 or rng.random() < 0.3:
        return rng.choice(NUMBERS)
    if rng.random() < 0.2:
        return f"({number(rng, 0)} if {condition(rng)} else {number(rng, 0)})"
    return f"({rng.choice(FORMULAS).format(number(rng, depth - 1), number(rng, depth - 1))})"


def condition(rng):
    def comparison():
        return (
            f"{rng.choice(NUMBERS[6:10])} {rng.choice(['<', '<=', '>', '>=', '==', '!='])} {number(rng, 0)}"
        )

    pattern = rng.choice(["{}", "{}", "{} and {}", "{} or not {}", "0.25 < {}", "flag or {}"])
    return pattern.format(comparison(), comparison())


def block(rng, depth):
    lines = []
    for _ in range(rng.randint(1, 2) + (depth == 2)):
        kind = rng.random()
        if depth and kind < 0.5:
            lines += [f"if {condition(rng)}:", *block(rng, depth - 1)]
            lines += rng.choice([["    continue"], [], [], ["else:", *block(rng, depth - 1)]])
        elif kind < 0.85:
            lines.append(f"{rng.choice(PLACES)} {rng.choice(['=', '+=', '-='])} {number(rng)}")
        else:
            lines.append(rng.choice([f"flag = {condition(rng)}", f"w += {number(rng)}", "a, b = b, a"]))
    return ["    " + line for line in lines]


@pytest.mark.parametrize("seed", range(20))
def test_a_random_program_is_traced_as_it_runs(seed, tmp_path):
    source = HEAD + "".join(f"    {line}\n" for line in block(random.Random(seed), 2)) + TAIL
    (tmp_path / "program.py").write_text(source)
    assert_same(runpy.run_path(str(tmp_path / "program.py"))["f"], count=40)
