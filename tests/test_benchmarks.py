"""The benchmarks run, their baseline is sound, and their judge catches false answers."""

import csv
import importlib
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import exotic_minmax as em

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return importlib.import_module


def test_the_black_box_benchmark_counts_calls(load):
    benchmark, problem = load("black_box"), em.testproblems.load("cubic_1_1")
    optimum = em.testproblems.reference("cubic_1_1").optimum
    reach, finish = benchmark.ours(problem, optimum, "exchange")
    assert reach <= finish < benchmark.LIMIT
    assert benchmark.best_nested(problem, optimum)[0] < benchmark.LIMIT


def test_the_comparison_writes_its_reports(tmp_path):
    solvers, problems = ["default", "expert", "scipy"], ["cubic_1_1", "liu1"]
    flags = ["--solvers", *solvers, "--problems", *problems, "--time-limit", "60", "--out", tmp_path]
    subprocess.run([sys.executable, BENCHMARKS / "compare.py", *flags], check=True, capture_output=True)
    runs = list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))
    assert [(run["problem"], run["solver"]) for run in runs] == [(p, s) for p in problems for s in solvers]
    for run in runs:
        assert (run["solved"], run["false_claim"]) == ("True", "")
        assert run["proved"] == str(run["solver"] != "scipy")
    assert "| Expert's baseline | 2 | 2 | 2 | 0 |" in (tmp_path / "summary.md").read_text()
    assert (tmp_path / "profile.png").read_bytes().startswith(b"\x89PNG")


def test_the_judge_catches_false_claims(load):
    statements, judge = load("comparison.statement"), load("comparison.judge").judge
    cubic, Answer = statements.Statement("cubic_1_1", 1e-6, 1e-8), statements.Answer
    best, poor = np.array([0.75]), np.array([0.0])
    right = judge(cubic, Answer("optimal", best, "solver", 0.25, 0.25))
    assert right.solved and not right.false_claim
    modest = judge(cubic, Answer("converged", poor))
    assert modest.error == pytest.approx(0.75) and not modest.solved and not modest.false_claim
    for false in (
        Answer("optimal", poor, "solver"),
        Answer("time_limit", best, lower=0.26),
        Answer("time_limit", poor, upper=0.9),
        Answer("infeasible"),
    ):
        assert judge(cubic, false).false_claim
    # The unconstrained minimizer breaks 5 x[1] <= x[0] by 3.
    infeasible = judge(statements.Statement("liu1", 1e-6, 1e-8), Answer("converged", np.array([2.0, 1.0])))
    assert infeasible.violation == pytest.approx(3) and not infeasible.solved


@pytest.mark.parametrize("name", ["goerner6", "mwp11", "reemtsen5", "leon4"])
def test_the_peers_get_the_problem_and_its_gradients(load, name):
    statement, rng = load("comparison.statement").Statement(name, 1e-6, 1e-8), np.random.default_rng(0)
    problem, formula = statement.problem, statement.objectives[0]
    x, y = rng.uniform(0.2, 0.8, statement.dx), rng.uniform(0.2, 0.8, statement.dy)
    expected = problem.f(problem._x.arrange(x), problem._y.arrange(y))
    assert max(half.value(x, y) for half in statement.objectives) == pytest.approx(expected)
    by_x = [formula.value(x + h, y) - formula.value(x - h, y) for h in 1e-6 * np.eye(len(x))]
    by_y = [formula.value(x, y + h) - formula.value(x, y - h) for h in 1e-6 * np.eye(len(y))]
    for by, differences in (("x", by_x), ("y", by_y)):
        assert formula.with_gradient(x, y, by)[1] == pytest.approx(np.array(differences) / 2e-6, abs=1e-7)


def test_a_hang_or_a_crash_costs_one_call(load):
    isolation = load("comparison.isolation")
    child = isolation.Child()
    try:
        with pytest.raises(isolation.Lost, match="killed"):
            child.call(0.1, time.sleep, 600)
        with pytest.raises(isolation.Lost, match="crashed"):
            child.call(60, os._exit, 1)
        assert child.call(60, abs, -3) == 3
    finally:
        child.close()


@pytest.mark.skipif(sys.platform == "win32", reason="peak memory is read with the resource module")
class TestSpeedAndScaling:
    @pytest.mark.parametrize("with_highs", [False, True])
    def test_both_trees_reach_the_optimum(self, load, with_highs):
        nodes, _, percent = load("tree_speed").grow(1, 1, 100, with_highs)
        assert nodes > 100 and percent < 1e-3

    def test_the_families_have_their_stated_optima(self, load):
        scaling = load("scaling")
        cases = [family(4) for _, _, family, _ in scaling.FAMILIES if family is not scaling.sum_of_bumps]
        cases += [scaling.disguised_cubic(4, *flags) for flags in scaling.DISGUISES.values()]
        for problem, optimum in cases:
            assert em.solve(problem).value == pytest.approx(optimum, rel=1e-5)
